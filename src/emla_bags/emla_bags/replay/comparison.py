"""Where the commands of a replay differ from the recorded ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emla_bags.recording import AnyRecording
from emla_bags.replay.changes import list_changes
from emla_bags.storage.gaps import Gaps, memories_at_enables
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.frames import RUNNING, Command

TOLERANCE = 1e-9

_BLOCKS = {
    "trajectory_generator": ("reference", ("position", "required_velocity")),
    "vdc_controller": ("demand", ("force", "velocity")),
    "pik_estimator": ("estimate", ("force", "velocity")),
}


class Compared(NamedTuple):
    """Some cycles in which the drives followed commands, and which both recordings have a command for."""

    times: Array
    exact: NDArray[np.bool_]
    """Whether the same settings must reproduce each: the recording has all that the controllers remembered then."""
    before: Records[Command]
    after: Records[Command]
    distances: Array
    """(cycles, drives), in `Comparison.unit`."""

    @property
    def differs(self) -> NDArray[np.bool_]:
        """For each cycle, whether some joint's command is off by more than the tolerance."""
        return np.asarray((self.distances > TOLERANCE).any(axis=1))


class Comparison:
    """Of a recording and its replay. Iterating gives the compared cycles piece by piece."""

    def __init__(self, recorded: AnyRecording, replayed: AnyRecording) -> None:
        self.recorded, self.replayed, self.names = recorded, replayed, replayed.machine.drive_names
        self.fields: tuple[str, ...] = ("torque",) if recorded.torque_mode else ("v_d", "v_q")
        self.unit = "N·m" if recorded.torque_mode else "V"
        self._remembered = list(memories_at_enables(recorded))

    def __iter__(self) -> Iterator[Compared]:
        gaps, missed_before = Gaps(), False
        for states in self.recorded.topics["drive_state"].pieces():
            whole, cycles = gaps.whole_since_enable(states), states["cycle"]
            missed = missed_before | np.logical_or.accumulate(~whole & (states["enabled_at"] > 0))
            exact, missed_before = whole & (~missed | np.isin(states["enabled_at"], self._remembered)), missed[-1]
            both = self._pair("command", int(cycles[0]), int(cycles[-1]))
            rows = np.isin(states["mode"], RUNNING) & np.isin(cycles, both[0]["cycle"])
            if rows.any():
                before, after = (frames.take(np.searchsorted(frames["cycle"], cycles[rows])) for frames in both)
                distances = _distances(before, after, self.fields)[:, : len(self.names)]
                yield Compared(
                    (cycles[rows] - self.replayed.start_cycle) * CYCLE, exact[rows], before, after, distances
                )

    def summary(self) -> dict[str, Any]:
        """The contents of `metrics.json`."""
        exact, approximate, first = _Tally(len(self.names)), _Tally(len(self.names)), None
        for piece in self:
            exact.add(piece.distances[piece.exact])
            approximate.add(piece.distances[~piece.exact])
            if not first and (differing := piece.differs & piece.exact).any():
                first = self._describe(piece, int(differing.argmax()))
        return {
            "format": 1,
            "machine": self.replayed.machine.name,
            "changes": list_changes(self.recorded.configuration, self.replayed.configuration),
            "unit": self.unit,
            "tolerance": TOLERANCE,
            "compared_cycles": exact.cycles,
            "differing_cycles": exact.differing,
            "largest_difference": _finite(exact.largest.max()),
            "first_difference": first,
            "joints": {
                name: {"differing_cycles": int(count), "largest_difference": _finite(largest)}
                for name, count, largest in zip(self.names, exact.differing_by_drive, exact.largest, strict=True)
            },
            "approximate": {"cycles": approximate.cycles, "largest_difference": _finite(approximate.largest.max())},
        }

    def _pair(self, topic: str, first: int, last: int) -> list[Records]:
        return [recording.topics[topic].between(first, last + 1) for recording in (self.recorded, self.replayed)]

    def _describe(self, piece: Compared, row: int) -> dict[str, Any]:
        return {
            "t": round(float(piece.times[row]), 3),
            "cycle": int(piece.before["cycle"][row]),
            "joint": self.names[np.argmax(piece.distances[row])],
            "node": self._origin(piece.before[row]),
        }

    def _origin(self, command: Command) -> str:
        """The first node of the chain whose share in this command differs."""
        for block, (topic, fields) in _BLOCKS.items():
            used = int(command[f"{topic}_cycle"])
            old, new = self._pair(topic, used, used)
            if len(old) and len(new) and _distances(old[:1], new[:1], fields).any():
                return block
        return "voltage_controller"


class _Tally:
    """Counts cycles and those that differ, and keeps each drive's largest finite distance."""

    def __init__(self, drives: int) -> None:
        self.cycles = self.differing = 0
        self.differing_by_drive, self.largest = np.zeros(drives, int), np.full(drives, -np.inf)

    def add(self, distances: Array) -> None:
        differs = distances > TOLERANCE
        self.cycles += len(distances)
        self.differing += int(differs.any(axis=1).sum())
        self.differing_by_drive += differs.sum(axis=0)
        self.largest = np.maximum(self.largest, distances.max(axis=0, where=np.isfinite(distances), initial=-np.inf))


def _distances(before: Records, after: Records, fields: tuple[str, ...]) -> Array:
    """The length of the difference. It is infinite where only one side is a number."""
    old, new = (np.array([frames[field] for field in fields]) for frames in (before, after))
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.where((old == new) | (np.isnan(old) & np.isnan(new)), 0.0, new - old)
        return np.asarray(np.linalg.norm(np.where(np.isnan(steps), np.inf, steps), axis=0))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
