"""An MCAP file that is valid after every write, and after one that fails."""

import os
from pathlib import Path

from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC


def _seal() -> bytes:
    """What ends an MCAP file that has no index."""
    builder = RecordBuilder()
    DataEnd(data_section_crc=0).write(builder)
    Footer(summary_start=0, summary_offset_start=0, summary_crc=0).write(builder)
    return bytes(builder.end() + MCAP0_MAGIC)  # type: ignore[no-untyped-call]


_SEAL = _seal()


class SealedFile:
    """The stream of an MCAP writer. Only `store` touches the disk: it appends to a new file at `path`, and seals it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = 0
        """Bytes on disk."""
        self._pending = bytearray()
        self._offset = 0  # where the seal begins
        self._ending = _SEAL

    def write(self, data: bytes) -> None:
        """Take bytes for the next `store`."""
        self._pending += data

    def tell(self) -> int:
        """How many bytes were taken."""
        return self._offset + len(self._pending)

    def flush(self) -> None:
        """Do nothing."""

    def finish(self) -> None:
        """The writer has ended the file with an index and a footer of its own, so it needs no seal."""
        self._ending = b""

    def store(self) -> None:
        """Write and sync what is pending. After an OSError it is still pending, and the file is as it was."""
        if not self._pending:
            return
        data, overlap = bytes(self._pending + self._ending), self.size - self._offset
        with self.path.open("r+b" if self.size else "xb", buffering=0) as file:
            try:
                # All that needs room goes behind the old seal first. That is overwritten last, and in place.
                _write_at(file.fileno(), data[overlap:], self.size)
                _write_at(file.fileno(), data[:overlap], self._offset)
                os.fdatasync(file)
            except OSError:
                self._restore(file.fileno())
                raise
        self._offset, self.size = self.tell(), self._offset + len(data)
        self._pending.clear()

    def _restore(self, descriptor: int) -> None:
        if self.size:
            os.ftruncate(descriptor, self.size)
            _write_at(descriptor, _SEAL, self._offset)
        else:
            self.path.unlink()


def _write_at(descriptor: int, data: bytes, offset: int) -> None:
    """A disk that fills takes a part without an error, which only the next call raises."""
    while data:
        written = os.pwrite(descriptor, data, offset)
        data, offset = data[written:], offset + written
