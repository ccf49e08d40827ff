"""The messages in a bag's storage files, in the order in which they were recorded.

`metadata.yaml` is not followed: a recorder that was killed leaves none, and the storage files say all that is needed.
"""

import io
import os
import re
import sqlite3
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader, get_chunk_data_stream
from mcap.writer import MCAP0_MAGIC

from emla_bags.spool import writing_to
from emla_io.errors import InputError
from emla_io.files import open_input
from emla_io.wording import listed

_STORAGE_NAME = re.compile(r"(?P<bag>.*?)(_(?P<number>\d+))?\.(mcap|db3)(?P<packed>\.zstd)?", re.IGNORECASE)
_SQLITE_MAGIC = b"SQLite format 3\0"
_MAX_RECORD = 2**30
_RECORD_HEAD, _MESSAGE_HEAD = struct.Struct("<BQ"), struct.Struct("<H20x")
"""An MCAP record's opcode and length, and a message's channel, which its sequence number and times follow."""
_DECLARATIONS: dict[int, type[records.Schema | records.Channel]] = {
    Opcode.SCHEMA: records.Schema,
    Opcode.CHANNEL: records.Channel,
}
_ROWS_AT_ONCE = 4096
_DAMAGE = (
    *(McapError, sqlite3.Error, zstandard.ZstdError, struct.error, ValueError),
    RuntimeError,  # from lz4
    KeyError,  # a message of no known channel
    *(MemoryError, OverflowError),  # an absurd length
)


def is_bag(path: Path) -> bool:
    """Whether `path` is meant as a bag, rather than as a table."""
    return path.is_dir() or path.name == "metadata.yaml" or bool(_STORAGE_NAME.fullmatch(path.name))


class Storage:
    """A bag given as its folder, one of its files, or a run's folder that holds it as `bag/`.

    Reading fills in `types`, each topic's message type, and `remarks`, on files that could be read in part only.
    A compressed file is unpacked into `scratch`. `progress` is told the share of the bag that has been read.
    """

    def __init__(
        self, path: Path, scratch: Path | None = None, progress: Callable[[float], None] = lambda _: None
    ) -> None:
        self._files, self._scratch, self._progress = _storage_files(path), scratch, progress
        self._files_read = 0
        self.types: dict[str, str] = {}
        self.remarks: list[str] = []

    def messages(self, wanted: Callable[[str, str], bool]) -> Iterator[tuple[str, bytes]]:
        """The topic and the CDR bytes of each message for which `wanted(topic, type)` holds."""
        for number, path in enumerate(self._files):
            self._files_read = number
            try:
                for topic, data in self._read(path, wanted):
                    yield topic, zstandard.decompress(data) if data.startswith(zstandard.FRAME_HEADER) else data
            except InputError:
                raise
            except _DAMAGE:
                self.remarks.append(f"{path} is cut off or damaged; it was read as far as it is whole")

    def _read(self, path: Path, wanted: Callable[[str, str], bool]) -> Iterator[tuple[str, bytes]]:
        with ExitStack() as stack:
            file = stack.enter_context(open_input(path, max_bytes=2**63))
            stored = path
            if path.suffix.lower() == ".zstd":
                with writing_to(self._scratch):
                    plain = stack.enter_context(NamedTemporaryFile(dir=self._scratch, prefix=".emla-"))
                    zstandard.ZstdDecompressor().copy_stream(file, plain)
                    plain.flush()
                stored = Path(plain.name)
                file = stack.enter_context(stored.open("rb"))
            head = file.read(len(_SQLITE_MAGIC))
            file.seek(0)
            if head.startswith(MCAP0_MAGIC):
                yield from self._read_mcap(file, wanted)
            elif head == _SQLITE_MAGIC:
                yield from self._read_sqlite(stored, wanted)
            elif head.startswith(b"#ROSBAG"):
                raise InputError(f"{path}: this is a ROS 1 bag; emla reads the MCAP and SQLite bags of ROS 2")
            elif head or len(self._files) == 1:
                cause = "this is not a bag" if head else "the file is empty"
                raise InputError(f"{path}: {cause}; expected an MCAP or SQLite file, or the folder of one")
            else:
                self.remarks.append(f"{path} is empty")

    def _report(self, share_of_file: float) -> None:
        self._progress((self._files_read + share_of_file) / len(self._files))

    def _read_mcap(self, file: BinaryIO, wanted: Callable[[str, str], bool]) -> Iterator[tuple[str, bytes]]:
        schemas: dict[int, str] = {}
        topics: dict[int, str | None] = {}
        for record in self._mcap_records(file):
            if isinstance(record, tuple):
                if topic := topics[record[0]]:
                    yield topic, record[1]
            elif isinstance(record, records.Schema):
                schemas[record.id] = record.name
            elif isinstance(record, records.Channel):
                self.types[record.topic] = schemas.get(record.schema_id, "")
                topics[record.id] = record.topic if wanted(record.topic, self.types[record.topic]) else None

    def _mcap_records(self, file: BinaryIO) -> Iterator[records.McapRecord | tuple[int, bytes]]:
        """The records in and outside chunks. A message is its channel and its data."""
        size = os.fstat(file.fileno()).st_size
        reader = StreamReader(file, emit_chunks=True, validate_crcs=True, record_size_limit=_MAX_RECORD)
        for number, record in enumerate(reader.records):
            if isinstance(record, records.Chunk):
                yield from _chunk_records(record)
            else:
                yield (record.channel_id, record.data) if isinstance(record, records.Message) else record
            if isinstance(record, records.Chunk) or number % _ROWS_AT_ONCE == 0:
                self._report(file.tell() / size)

    def _read_sqlite(self, path: Path, wanted: Callable[[str, str], bool]) -> Iterator[tuple[str, bytes]]:
        # An immutable database can be read on a read-only disk, but its write-ahead log would be passed over.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            _refuse_computed_tables(database, path)
            rows = [
                (n, str(name), str(kind)) for n, name, kind in database.execute("SELECT id, name, type FROM topics")
            ]
            self.types |= {name: kind for _, name, kind in rows}
            topics = {number: name for number, name, kind in rows if wanted(name, kind)}
            query = f"SELECT topic_id, data FROM messages WHERE topic_id IN ({','.join('?' * len(topics))}) ORDER BY id"
            size, done = path.stat().st_size, 0
            for row, (number, stored) in enumerate(database.execute(query, list(topics))):
                yield topics[number], (data := stored if isinstance(stored, bytes) else b"")
                done += len(data)
                if row % _ROWS_AT_ONCE == 0:
                    self._report(min(done / size, 1))


def _chunk_records(chunk: records.Chunk) -> Iterator[records.McapRecord | tuple[int, bytes]]:
    """The library makes an object of each message, which would take most of the time that a bag needs."""
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    data, end = stream.read(size), 0
    while end < size:
        opcode, length = _RECORD_HEAD.unpack_from(data, end)
        start = end + _RECORD_HEAD.size
        if (end := start + length) > size:
            raise ValueError("a record is longer than its chunk")
        if opcode == Opcode.MESSAGE:
            yield _MESSAGE_HEAD.unpack_from(data, start)[0], data[start + _MESSAGE_HEAD.size : end]
        elif opcode in _DECLARATIONS:
            yield _DECLARATIONS[opcode].read(ReadDataStream(io.BytesIO(data[start:end])))


def _refuse_computed_tables(database: sqlite3.Connection, path: Path) -> None:
    """Reading a view, a virtual table or a generated column would run the file's own SQL."""
    for table in ("topics", "messages"):
        kinds = {kind for _, _, kind, *_ in database.execute(f"PRAGMA table_list({table})")}
        if kinds - {"table"} or any(hidden for *_, hidden in database.execute(f"PRAGMA table_xinfo({table})")):
            raise InputError(f"{path}: '{table}' is computed by SQL in the file, but a bag holds only plain tables")


def _storage_files(path: Path) -> list[Path]:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if not path.exists():
        offline = "; `emla run` records one only with --ros" if (path.parent / "trace.csv").exists() else ""
        raise InputError(f"{path}: no such bag{offline}")
    if not path.is_dir():
        return [path]
    # A name that starts with "._" is what macOS leaves beside a file on a memory stick.
    names = sorted(file.name for file in path.iterdir() if file.is_file() and not file.name.startswith("._"))
    matches = [match for name in names if (match := _STORAGE_NAME.fullmatch(name))]
    if not matches:
        if (path / "bag").is_dir():
            return _storage_files(path / "bag")
        raise InputError(f"{path}: this folder is not a bag: it holds no .mcap or .db3 file")
    if len({match["bag"] for match in matches}) > 1:
        raise InputError(f"{path}: holds the files of several bags; name one of {listed(m[0] for m in matches)}")
    # Where a file was being compressed, the plain one is the whole one. It sorts first, so it comes last here.
    by_number = {int(match["number"] or -1): path / match[0] for match in reversed(matches)}
    return [by_number[number] for number in sorted(by_number)]
