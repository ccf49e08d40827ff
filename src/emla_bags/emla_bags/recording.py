"""What a run leaves behind, whether it was run offline or read from a bag: in memory, or spooled to a disk."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, takewhile
from typing import Any, NamedTuple

import numpy as np

from emla_bags.timeline import Timeline
from emla_model.kernels.records import Records
from emla_model.loop.causes import describe_fault
from emla_model.loop.configuration import Configuration
from emla_model.loop.frames import TOPICS, DriveState, GoalState
from emla_model.machine.machine import Machine, build_machine


class Stretch(NamedTuple):
    """Successive records that agree in some fields: the first, the last, and the one that follows, if any."""

    first: Any
    last: Any
    following: Any


class AnyRecording:
    """A recording that is read piece by piece. All figures and reports are computed from this.

    `topics` has every topic of the loop. `truth` and `structure` are empty on a robot, and all topics that are newer
    than a bag are empty in it. `instructions` are (cycle, JSON). `failure` is why the run failed, if that is known.
    """

    configuration: Configuration
    topics: Mapping[str, Timeline]
    instructions: Iterable[tuple[int, str]]
    failure: str

    @cached_property
    def machine(self) -> Machine:
        """The machine that ran."""
        return build_machine(self.configuration.machine)

    @cached_property
    def fault(self) -> str:
        """The first fault in words, and any worse one that took its place, or ""."""
        changes = (stretch.first for stretch in self.stretches("drive_state", "fault"))
        latched = takewhile(lambda state: state["fault"], dropwhile(lambda state: not state["fault"], changes))
        return "; then ".join(describe_fault(state, self.machine.drive_names) for state in latched)

    @property
    def has_truth(self) -> bool:
        """Whether the simulated plant's own motion and forces were recorded."""
        return bool(self.topics["truth"])

    @property
    def has_sensors(self) -> bool:
        """Whether the drives reported load cells and velocity sensors."""
        return "has_sensors" in self._flags

    @property
    def torque_mode(self) -> bool:
        """Whether the drives took torque, not voltage."""
        return "torque_mode" in self._flags

    @property
    def start_cycle(self) -> int:
        """The cycle of t = 0: the start of the first move, or of the recording if nothing moved."""
        return self._span[0]

    @property
    def end_cycle(self) -> int:
        """Where the last motion ended, or the recording if it was aborted."""
        return self._span[1]

    def in_motion(self, topic: str, multiple: int = 1) -> Iterator[Records]:
        """A topic from `start_cycle` to `end_cycle`, in pieces that part at a `multiple` of cycles from the start."""
        return self.topics[topic].pieces(self.start_cycle, self.end_cycle + 1, multiple)

    def stretches(self, topic: str, *fields: str) -> Iterator[Stretch]:
        """A topic, cut wherever one of these fields changes."""
        first = last = None
        for rows in self.topics[topic].pieces():
            changes = np.zeros(len(rows), bool)
            for field in fields:
                changes[1:] |= rows[field][1:] != rows[field][:-1]
                changes[0] |= last is None or rows[field][0] != last[field]
            for row in np.flatnonzero(changes):
                following = rows[row].copy()
                if first is not None:
                    yield Stretch(first, rows[row - 1].copy() if row else last, following)
                first = following
            last = rows[-1].copy()
        if first is not None:
            yield Stretch(first, last, None)

    @cached_property
    def _flags(self) -> set[str]:
        pieces = self.topics["drive_state"].pieces()
        return {flag for states in pieces for flag in ("has_sensors", "torque_mode") if states[flag].any()}

    @cached_property
    def _span(self) -> tuple[int, int]:
        references, moved = self.topics["reference"], list[int]()
        for rows in references.pieces():
            moving = rows["cycle"][(rows["goal_state"] == GoalState.MOVING) | rows["velocity"].any(axis=1)]
            if len(moving):
                moved = [moved[0] if moved else int(moving[0]), int(moving[-1])]
        whole = references or self.topics["drive_state"]
        first, last = int(whole.next_from()["cycle"][0]), int(whole.last()["cycle"][0])
        if not moved:
            return first, last
        ending = references.next_from(moved[1] + 1)
        is_cut_short = not len(ending) or ending["goal_state"][0] == GoalState.ABORTED
        return moved[0], last if is_cut_short else int(ending["cycle"][0])


@dataclass(frozen=True, eq=False)
class Recording(AnyRecording):
    """In memory, at 1.9 MB for each second. `frames` has each topic whole, sorted by cycle."""

    configuration: Configuration
    frames: dict[str, Records]
    instructions: list[tuple[int, str]]
    failure: str = ""

    @cached_property
    def topics(self) -> Mapping[str, Timeline]:  # type: ignore[override]
        """Each topic as a single piece."""
        return {topic: Timeline.of(TOPICS[topic], rows) for topic, rows in self.frames.items()}

    @cached_property
    def states_in_motion(self) -> Records[DriveState]:
        """The drive states from `start_cycle` to `end_cycle`."""
        return self.topics["drive_state"].between(self.start_cycle, self.end_cycle + 1)


@dataclass(frozen=True, eq=False)
class SpooledRecording(AnyRecording):
    """In a spool, and usable for as long as that is open. It takes the same memory however long it is."""

    configuration: Configuration
    topics: Mapping[str, Timeline]
    instructions: Iterable[tuple[int, str]]
    failure: str = ""

    def whole(self) -> Recording:
        """All of it, in memory."""
        frames = {topic: np.require(rows.between(), requirements="W") for topic, rows in self.topics.items()}
        return Recording(self.configuration, frames, list(self.instructions), self.failure)
