"""A scratch file for what a long run cannot keep in memory."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

import zstandard

from emla_io.errors import JobError

PIECE = 8192
"""Cycles of a long run that are in memory at once."""


@contextmanager
def writing_to(folder: Path | None) -> Iterator[None]:
    """Turn a full disk, or any other failure to write, into a JobError that names the folder."""
    try:
        yield
    except OSError as error:
        raise JobError(f"{folder}: cannot write: {error.strerror or error}; no earlier file was changed") from None


class Spool:
    """Compressed blocks in a file without a name, which is gone when it is closed or the process ends.

    The file lies on the disk of `folder`, which need not exist yet: the system's temporary folder may be in memory.
    Without a folder, the blocks stay in memory. What is spooled is read back `piece` cycles at a time.
    """

    def __init__(self, folder: Path | None, piece: int = PIECE) -> None:
        self.piece, self._size = piece, 0
        self.folder = folder and next(path for path in (folder, *folder.absolute().parents) if path.is_dir())
        with writing_to(self.folder):
            self._file = tempfile.TemporaryFile(dir=self.folder) if folder else io.BytesIO()  # noqa: SIM115
        self._compressor, self._decompressor = zstandard.ZstdCompressor(level=1), zstandard.ZstdDecompressor()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # On a full disk, closing tries the failed write again.
            self._file.close()

    def put(self, data: bytes | bytearray) -> tuple[int, int]:
        """Store a block. Returns its offset and its size, for `get`."""
        offset = self._size
        with writing_to(self.folder):
            self._file.seek(offset)
            self._size += self._file.write(self._compressor.compress(data))
            self._file.flush()
        return offset, self._size - offset

    def get(self, offset: int, size: int) -> bytes:
        """A block that was stored."""
        self._file.seek(offset)
        return self._decompressor.decompress(self._file.read(size))

    def keep(self, data: bytes | bytearray) -> Callable[[], bytes]:
        """Store a block. Returns the function that reads it back."""
        return partial(self.get, *self.put(data))
