"""What nodes say about themselves on /diagnostics. Nothing here needs ROS."""

from enum import IntEnum
from typing import NamedTuple


class Level(IntEnum):
    """As in `diagnostic_msgs/DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


class Health(NamedTuple):
    """One status. The keys of `values` carry their units."""

    level: Level
    message: str
    values: dict[str, object]


class Durations:
    """The count, mean and largest of the times that were added since they were last taken."""

    def __init__(self) -> None:
        self._count, self._sum, self._largest = 0, 0.0, 0.0

    def add(self, seconds: float) -> None:
        """Count one more."""
        self._count += 1
        self._sum += seconds
        self._largest = max(self._largest, seconds)

    def take(self, name: str) -> tuple[int, dict[str, object]]:
        """The count and the values for a status. Counting starts again."""
        count, mean, largest = self._count, self._sum / max(self._count, 1), self._largest
        self._count, self._sum, self._largest = 0, 0.0, 0.0
        return count, {f"{name} mean (us)": round(mean * 1e6), f"{name} max (us)": round(largest * 1e6)}
