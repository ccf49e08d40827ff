"""The newest word from the machine on each subject, for as long as it is fresh."""

import math
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from emla_model.kernels.records import Array
from emla_model.loop.frames import Mode
from emla_node.health import Health
from emla_trajectory.instructions import LONGEST_ROPE

_Value = TypeVar("_Value")

FAST, SLOW = 0.5, 3.0
"""Seconds by which a message may be overdue: those that motion is watched by, and all others."""


class Reading(Generic[_Value]):
    """A value that goes stale. Times are seconds on the steady clock."""

    def __init__(self) -> None:
        self.last: _Value | None = None
        """However old it is."""
        self._stale_at = -math.inf

    def set(self, value: _Value, stale_at: float) -> None:
        """Take a new value."""
        self.last, self._stale_at = value, stale_at

    def at(self, now: float) -> _Value | None:
        """The value, unless it is stale."""
        return self.last if now < self._stale_at else None


class State(NamedTuple):
    """As in `emla_msgs/Status`."""

    mode: Mode
    homed: bool = True
    not_ready_because: str = ""
    cause: str = ""


class Joints(NamedTuple):
    """As in `sensor_msgs/JointState`, from base to tool, with NaN for what is not known."""

    position: Array
    effort: Array


class Motors(NamedTuple):
    """As in `emla_msgs/DriveStatus`."""

    heat: Array
    temperature: Array


class Tool(NamedTuple):
    """Where the tool is in the base frame (m), and when that was on the machine's clock (s)."""

    position: Array
    stamp: float


@dataclass
class Readings:
    """Of one machine."""

    state: Reading[State] = field(default_factory=Reading)
    joints: Reading[Joints] = field(default_factory=Reading)
    motors: Reading[Motors] = field(default_factory=Reading)
    tool: Reading[Tool] = field(default_factory=Reading)
    payload: Reading[float] = field(default_factory=Reading)
    """kg."""
    capacity: Reading[float] = field(default_factory=Reading)
    """The share that is in use."""
    slowed_by: str = ""
    """It is sent only when it changes, so it is as fresh as `tool`, which has the same source."""
    health: dict[str, Reading[Health]] = field(default_factory=dict)
    """The statuses on /diagnostics, by node and subject: "plant: motors"."""
    clock_offset: float = 0.0
    """The machine's clock less the steady one, s."""

    def figure(self, status: str, key: str, now: float, default: float) -> float:
        """A number on /diagnostics, in the status whose name ends like this."""
        fresh = (reading.at(now) for name, reading in self.health.items() if name.endswith(status))
        try:
            value = float(str(next((health.values for health in fresh if health), {})[key]))
        except (KeyError, ValueError):
            return default
        return value if 0 <= value < math.inf else default

    def payload_std(self, now: float) -> float:
        """The standard deviation of `payload`, kg, or NaN."""
        return self.figure(": inputs", "payload's standard deviation (kg)", now, math.nan)

    def rope(self, now: float) -> float:
        """How far below the tool the payload is declared to hang, m."""
        return min(self.figure(": inputs", "rope (m)", now, 0.0), LONGEST_ROPE)
