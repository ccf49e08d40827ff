"""The ring: a bag that loses its oldest file as it gains new ones, and survives a disk that cannot be written."""

import errno
from collections.abc import Callable, Iterable, Sequence

from emla_bags.flight.folder import FlightFolder
from emla_bags.storage.writer import BagWriter, Topic
from emla_io.files import MEGABYTE
from emla_node.wire import NANOSECONDS

HISTORY = 180.0
"""Seconds that the ring keeps, where budget and disk allow."""
FILE_SECONDS = 10.0
"""It is shortened by this much at a time."""
RESERVE = 200 * MEGABYTE
"""With less than this free on the disk, the ring does not grow."""

_FILES = 4  # at least this many fit into the limit, and are kept in spite of the reserve
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


class Ring:
    """Writes the bag in `folder`. It raises `WRITE_ERRORS`, and then takes no message until a flush has succeeded."""

    def __init__(
        self, folder: FlightFolder, topics: Sequence[Topic], preamble: Callable[[], Iterable[tuple[str, bytes]]]
    ) -> None:
        self._folder = folder
        self._bag = BagWriter(folder.bag, topics, preamble)
        self._is_blocked = False
        self._files_before = 0
        self._lack = "", 0  # what a file was last dropped for, and the time of the newest message then

    @property
    def lacks(self) -> str:
        """What keeps it shorter than `HISTORY` at present: "budget", "disk space" or ""."""
        lack, since = self._lack
        return lack if self._bag.files[-1].end - since < 1.5 * FILE_SECONDS * NANOSECONDS else ""

    @property
    def size(self) -> int:
        """Bytes on disk."""
        return self._bag.size

    @property
    def seconds(self) -> float:
        """From its first message to its last."""
        return (self._bag.files[-1].end - self._bag.files[0].start) / NANOSECONDS

    def write(self, topic: str, data: bytes, received: int, sent: int) -> None:
        """As `BagWriter.write`."""
        if not self._is_blocked:
            self._bag.write(topic, data, received, sent)

    def flush(self, *, is_kept: bool) -> None:
        """Store what was written, in the room of the oldest files if need be. With `is_kept`, only a full disk does."""
        newest = self._bag.files[-1]
        is_long = newest.end - newest.start >= FILE_SECONDS * NANOSECONDS
        if is_long or newest.file.size * _FILES >= self._folder.ring_limit:
            self._bag.end_file()
        if not is_kept:
            self._trim()
        self._store(_FILES - 1 if is_kept else 1)

    def close(self) -> None:
        """Give the newest file its index."""
        self._bag.end_file()
        self._store(_FILES - 1)

    def _trim(self) -> None:
        files = self._bag.files
        while len(files) > 1 and files[-1].end - files[1].start >= HISTORY * NANOSECONDS:
            self._bag.drop_oldest()
        while len(files) > 1 and self.size > self._folder.ring_limit:
            self._drop("budget")
        if len(files) > max(self._files_before, _FILES) and self._folder.free() < RESERVE:
            self._drop("disk space")
        self._files_before = len(files)

    def _store(self, fewest_files: int) -> None:
        self._is_blocked = True
        while self._is_blocked:
            try:
                self._bag.flush()
                self._is_blocked = False
            except OSError as error:
                if error.errno not in _NO_ROOM or len(self._bag.files) <= fewest_files:
                    self._bag.end_file()  # What follows the gap needs a preamble of its own.
                    raise
                self._drop("disk space")

    def _drop(self, lack: str) -> None:
        self._bag.drop_oldest()
        self._lack = lack, self._bag.files[-1].end
