"""The flight recorder's folder: its ring, its incidents and its budget.

    ring/bag/                             the last minutes
    ring/at_rest                          there while the ring ends with the machine on its brakes, and nothing to save
    previous_ring/                        such a ring, from the run before
    2026-03-01T14-05-09Z_over_speed/bag/  an incident, with its report beside the bag

A ring becomes an incident by being renamed, which needs no room and cannot be left half done.
"""

import fcntl
import itertools
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from emla_bags.storage.writer import WRITE_ERRORS
from emla_io.errors import InputError
from emla_io.files import MEGABYTE, make_folder

BUDGET = 4000.0
"""MB, unless the user gives another."""
SMALLEST_BUDGET = 50.0
"""MB."""
REPORT = "report.html"
REPORT_SIZE = 10 * MEGABYTE
"""What is set aside for an incident's report until that is made."""

_SPARE = 10 * MEGABYTE  # of the budget, which incidents leave for the ring to go on in
_INCIDENT = "????-??-??T??-??-??Z_*"


def default_folder(namespace: str) -> Path:
    """A folder in the ROS home for each ROS domain and namespace, such as `emla_flight/domain0.site.crane`."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    domain = f"domain{os.environ.get('ROS_DOMAIN_ID') or 0}"
    return home / "emla_flight" / ".".join([domain, *filter(None, namespace.split("/"))])


class FlightFolder:
    """One recorder at a time has it. `budget` is in bytes. Methods raise `WRITE_ERRORS`."""

    def __init__(self, path: Path, budget: int) -> None:
        self.path, self.budget = path, budget
        self.bag = path / "ring/bag"
        self.incidents: list[Path] = []
        """Oldest first, as of the last `survey`."""
        self.used = 0
        """Bytes of the budget that all but the ring takes, as of the last `survey`."""
        self._ring, self._previous = self.bag.parent, path / "previous_ring"
        self._lock: int | None = None

    @property
    def left(self) -> int:
        """Bytes that the ring may have at most if it is to be saved."""
        return self.budget - self.used - REPORT_SIZE - _SPARE

    @property
    def ring_limit(self) -> int:
        """Bytes. Half of what the incidents leave, so that there is room for a stop and for the next ring."""
        return max(self.left, _SPARE) // 2

    def claim(self) -> Path | None:
        """Take the folder, and put away the ring that a recorder has left. Returns the incident, if that made one."""
        self.release()
        descriptor = os.open(make_folder(self.path), os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError("another flight recorder is using this folder") from None
        self._lock = descriptor
        self.survey()
        files, incident = list(self.bag.glob("*.mcap")), None
        if files and not (self._ring / "at_rest").exists() and size_of(self._ring) <= self.left:
            incident = self.save("interrupted", max(file.stat().st_mtime for file in files))
        elif files:
            _remove_ring(self._previous)
            self._ring.rename(self._previous)
        _remove_ring(self._ring)
        self.survey()
        if self.used > self.budget - _SPARE:
            _remove_ring(self._previous)
            self.survey()
        return incident

    def release(self) -> None:
        """Let another recorder have the folder."""
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def survey(self) -> None:
        """Count the incidents anew, since the user may have taken some away."""
        self.incidents = sorted(path for path in self.path.glob(_INCIDENT) if path.is_dir())
        unreported = sum(not (incident / REPORT).exists() for incident in self.incidents)
        self.used = sum(map(size_of, [self._previous, *self.incidents])) + unreported * REPORT_SIZE

    def free(self) -> int:
        """Bytes that are free on its disk."""
        return shutil.disk_usage(self.path).free

    def mark(self, *, at_rest: bool) -> None:
        """Leave word for the next start. Without the mark, that saves the ring as an incident."""
        mark = self._ring / "at_rest"
        with suppress(*WRITE_ERRORS):
            if not at_rest:
                mark.unlink(missing_ok=True)
            elif not mark.exists():
                mark.touch()

    def save(self, cause: str, moment: float) -> Path:
        """Make the ring an incident. `moment` is in seconds since the epoch."""
        name = f"{time.strftime('%Y-%m-%dT%H-%M-%SZ', time.gmtime(moment))}_{cause}"
        names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
        incident = next(path for each in names if not os.path.lexists(path := self.path / each))
        self.mark(at_rest=False)
        self._ring.rename(incident)
        with suppress(OSError):
            if self._lock is not None:
                os.fsync(self._lock)
            self.survey()
        return incident


def size_of(folder: Path) -> int:
    """The bytes of all files in a folder and below it."""
    size = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                size += Path(parent, name).lstat().st_size
    return size


def _remove_ring(ring: Path) -> None:
    """Only what a recorder has put there: a folder with anything else in it raises."""
    written = ("bag/bag_*.mcap", "bag/metadata.yaml", "bag/.emla-*", "at_rest")
    for path in [path for pattern in written for path in ring.glob(pattern)]:
        path.unlink()
    for folder in (ring / "bag", ring):
        with suppress(FileNotFoundError):
            folder.rmdir()
