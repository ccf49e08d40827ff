"""What happened during a run, in words: enables, goals, slowing and faults."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import chain, count, islice
from typing import Any, NamedTuple

import numpy as np

from emla_bags.recording import AnyRecording
from emla_model.constants import CYCLE
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import GoalState, Mode
from emla_tools.simulation.overloads import Overload
from emla_trajectory.generator.generator import describe_limit
from emla_trajectory.instructions import Payload, SpeedScale, parse_instruction

_MODES = {
    Mode.DISABLED: "Drives disabled, brakes on",
    Mode.ENABLING: "Enabling: the motors take the load",
    Mode.ENABLED: "Drives enabled, brakes open",
    Mode.STOPPING: "Stopping",
    Mode.FAULT: "Held by the brakes until a reset",
    Mode.HOLDING: "A motor keeps the load that its brake does not hold",
    Mode.TESTING: "Testing the brakes",
    Mode.HOMING: "Homing",
}
_PAUSE = 250
"""Cycles. Slowing for one reason that resumes sooner than this counts as one event."""


class Event(NamedTuple):
    """`time` is in seconds from the start of the first move. A moment has no `duration`."""

    time: float
    duration: float | None
    text: str
    is_bad: bool = False


def list_events(recording: AnyRecording, overloads: Iterable[Overload], most: int) -> tuple[list[Event], int]:
    """The first `most` events in order, and how many are left out. Of too many, the bad ones are the last to go."""
    passed = (Event(_seconds(recording, cycle), None, f"A limit was passed: {text}", True) for cycle, text in overloads)
    kinds = (_drive_events, _goal_events, _slowing_events, _setting_events)
    numbers = count()
    events = (event for event, _ in zip(chain(*(kind(recording) for kind in kinds), passed), numbers, strict=False))
    shown = heapq.nsmallest(most, events, key=lambda event: (not event.is_bad, event.time))
    return sorted(shown, key=lambda event: event.time), next(numbers) - len(shown)


def _seconds(recording: AnyRecording, cycle: int) -> float:
    return round((int(cycle) - recording.start_cycle) * CYCLE, 3)


def _drive_events(recording: AnyRecording) -> Iterator[Event]:
    for state, *_ in recording.stretches("drive_state", "fault"):
        if fault := describe_fault(state, recording.machine.drive_names):
            yield Event(_seconds(recording, state["cycle"]), None, f"Fault: {fault}", is_bad=True)
    for state, *_ in islice(recording.stretches("drive_state", "mode"), 1, None):
        yield Event(_seconds(recording, state["cycle"]), None, _MODES[Mode(int(state["mode"]))])


def _goal_events(recording: AnyRecording) -> Iterator[Event]:
    for number, (first, last, following) in enumerate(recording.stretches("reference", "goal", "move", "goal_state")):
        state = GoalState(int(first["goal_state"]))
        time, goal = _seconds(recording, first["cycle"]), f"Goal {first['goal']}"
        if state == GoalState.MOVING:
            duration = _seconds(recording, (last if following is None else following)["cycle"]) - time
            yield Event(time, duration, f"{goal}, move {first['move'] + 1}")
        elif number and state not in (GoalState.NONE, GoalState.WAITING):
            yield Event(time, None, f"{goal} {state.name.lower()}", is_bad=state == GoalState.ABORTED)


def _setting_events(recording: AnyRecording) -> Iterator[Event]:
    """Only changes count, since a node may send the same value again and again."""
    scale, load = 1.0, (0.0, 0.0)
    for cycle, text in recording.instructions:
        instruction = parse_instruction(text)
        if isinstance(instruction, SpeedScale) and instruction.scale != scale:
            scale = instruction.scale
            yield Event(_seconds(recording, cycle), None, f"Speed scaling set to {100 * scale:.0f} %")
        elif isinstance(instruction, Payload) and (instruction.mass, instruction.rope) != load:
            load = mass, rope = instruction.mass, instruction.rope
            hanging = f", on {rope:g} m of rope" if rope else ""
            yield Event(_seconds(recording, cycle), None, f"Known payload set to {mass:g} kg{hanging}")


class _Slowing(NamedTuple):
    """Its first reference, its last cycle so far, and the lowest scale."""

    first: Any
    last_cycle: int
    scale: float

    def event(self, recording: AnyRecording) -> Event:
        start, end = _seconds(recording, self.first["cycle"]), _seconds(recording, self.last_cycle)
        reason = describe_limit(self.first, recording.machine)
        return Event(start, end - start, f"Slowed to {100 * self.scale:.0f} % by {reason}")


def _slowing_events(recording: AnyRecording) -> Iterator[Event]:
    latest: dict[tuple[int, int], _Slowing] = {}
    for references in recording.topics["reference"].pieces():
        slowed = references[["cycle", "limit", "limit_joint", "scale"]][references["limit"] > 0]
        for limit, joint in set(slowed[["limit", "limit_joint"]].tolist()):
            rows = slowed[(slowed["limit"] == limit) & (slowed["limit_joint"] == joint)]
            for part in np.split(rows, np.flatnonzero(np.diff(rows["cycle"]) > _PAUSE) + 1):
                slowing = _Slowing(part[0].copy(), part["cycle"][-1], part["scale"].min())
                before = latest.get((limit, joint))
                if before and part["cycle"][0] - before.last_cycle <= _PAUSE:
                    slowing = _Slowing(before.first, slowing.last_cycle, min(before.scale, slowing.scale))
                elif before:
                    yield before.event(recording)
                latest[limit, joint] = slowing
    yield from (slowing.event(recording) for slowing in latest.values())
