"""Run the controller on recorded drive states. The loop is open: the states do not answer to the new commands.

Each message names the cycles that it was computed from. The blocks are fed by that record, so a
run in which a node was late or skipped a state comes out the same again too.
"""

import heapq
from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from emla_bags.recording import AnyRecording, SpooledRecording
from emla_bags.spool import Spool
from emla_bags.storage.gaps import Gaps, memories_at_enables
from emla_bags.timeline import Timeline, joined
from emla_control.controller import Controller
from emla_io.errors import InputError
from emla_model.constants import OUTER_LATENCY, REFERENCE_LAG, STRIDE
from emla_model.kernels.records import Frame, Records, new_frame, new_records, view_records
from emla_model.loop.configuration import Configuration
from emla_model.loop.frames import TOPICS, Command, Demand, DriveState, Estimate, GoalState, Reference
from emla_model.machine.machine import build_machine
from emla_trajectory.goals import Goal, Trajectory
from emla_trajectory.instructions import Cancel, Jog, Stop, Twist, parse_instruction

Cycles = NDArray[np.int64]
Frames = dict[str, Records]

_OUTPUTS = ("estimate", "reference", "demand", "command")
_REACH = 1000
"""Cycles by which a message may be on its way to another node. A tenth of that is a fault."""


def recompute_spooled(
    recording: AnyRecording, configuration: Configuration, spool: Spool, progress: Callable[[float], None]
) -> SpooledRecording:
    """The recording with the four controllers' topics computed anew. `progress` is told the share that is done."""
    replay, timeline = _Replay(recording, configuration), recording.topics["drive_state"]
    topics = {topic: Timeline(TOPICS[topic], spool) for topic in (*_OUTPUTS, "tool_reference", "condition")}
    first, last = timeline.next_from()["cycle"][0], timeline.last()["cycle"][0]
    for states in timeline.pieces():
        for topic, rows in replay.run(states).items():
            topics[topic].append(rows.tobytes())
        progress(float((states["cycle"][-1] - first) / max(last - first, 1)))
    return SpooledRecording(configuration, {**recording.topics, **topics}, recording.instructions)


def _check_sufficient(recording: AnyRecording, configuration: Configuration) -> None:
    """Raise InputError if the recording lacks what a replay with this configuration needs."""
    is_new = configuration.feedback != recording.configuration.feedback
    if is_new and configuration.feedback == "measured" and not recording.has_sensors:
        raise InputError("--feedback measured: the recorded machine had no force and velocity sensors")
    if not any(recording.instructions) and not recording.topics["reference"]:
        raise InputError("the bag lacks both instructions and reference, so the machine's goals are unknown")


def instructions_in_force(recording: AnyRecording) -> Iterator[tuple[int, str]]:
    """Of those that precede the first state, settings still hold, but only a goal that waits is still to be made."""
    first, references = (
        recording.topics["drive_state"].next_from()["cycle"][0],
        recording.topics["reference"].next_from(),
    )
    waiting = references["goal"][references["goal_state"] == GoalState.WAITING]

    def still_holds(text: str) -> bool:
        instruction = parse_instruction(text)
        is_motion = isinstance(instruction, Goal | Trajectory | Twist | Jog | Cancel | Stop)
        return not is_motion or (isinstance(instruction, Goal) and instruction.id in waiting)

    return ((cycle, text) for cycle, text in recording.instructions if cycle >= first or still_holds(text))


class _Outbox:
    """One node's messages in a piece, `new`, after those of the pieces before that may still be on their way."""

    def __init__(self, topic: str) -> None:
        self.topic, self._layout = topic, TOPICS[topic]
        self.frames = self.new = new_records(self._layout, 0)
        self.cycles: Cycles = np.zeros(0, np.int64)
        self.new_cycles = self.cycles

    def start_piece(self, cycles: Cycles) -> None:
        """Make room for a message in each of these cycles."""
        kept = slice(-_REACH, None)
        self.frames = joined(self._layout, [self.frames[kept], new_records(self._layout, len(cycles))])
        self.cycles = np.append(self.cycles[kept], cycles)
        self.new, self.new_cycles = self.frames[len(self.frames) - len(cycles) :], cycles


class _Node:
    """A block's `step(state, *inputs)`, with the outbox and the usual lag of each input."""

    def __init__(self, outbox: _Outbox, step: Callable[..., Frame], *inputs: tuple[_Outbox, int]) -> None:
        self._outbox, self._step, self._inputs = outbox, step, inputs
        self._frames: list[Frame] = [new_frame(DriveState), *(new_frame(TOPICS[source.topic]) for source, _ in inputs)]

    def steps(self, states: Records[DriveState], recorded: Records) -> Iterator[tuple[int, Callable[[], None]]]:
        """The cycle and the call of each step in a piece. `recorded` is what the node sent then."""
        cycles, outputs = self._outbox.new_cycles, self._outbox.new
        sources = [(states, np.searchsorted(states["cycle"], cycles))]
        for source, lag in self._inputs:
            rows = np.searchsorted(source.cycles, self._used(recorded, source.topic, lag), "right") - 1
            sources.append((source.frames, rows))
        copies = [
            (_bytes_of(frame.reshape(1))[0], _bytes_of(frames), rows.tolist())
            for frame, (frames, rows) in zip(self._frames, sources, strict=True)
        ]
        output_bytes = _bytes_of(outputs)

        def step(number: int) -> None:
            for frame, frames, rows in copies:
                if rows[number] >= 0:
                    frame[:] = frames[rows[number]]
            output_bytes[number] = self._step(*self._frames).reshape(1).view("u1")

        return ((cycle, partial(step, number)) for number, cycle in enumerate(cycles.tolist()))

    def _used(self, recorded: Records, topic: str, lag: int) -> Cycles:
        """For each step, the cycle of the message of `topic` that it had."""
        cycles = self._outbox.new_cycles
        used = cycles - lag
        _, ours, theirs = np.intersect1d(cycles, recorded["cycle"], return_indices=True)
        if self._outbox.topic == "reference":  # It says only whether its estimate was late; then any older one will do.
            used[ours[recorded["reserved"][theirs, 0] > 0]] -= STRIDE
        elif f"{topic}_cycle" in (recorded.dtype.names or ()):  # For the others, a node waits as long as is of use.
            used[ours] = recorded[f"{topic}_cycle"][theirs]
        return used


class _Replay:
    """The controller's four blocks as nodes. Give `run` each piece of the drive states in turn."""

    def __init__(self, recording: AnyRecording, configuration: Configuration) -> None:
        _check_sufficient(recording, configuration)
        self._recording, self._gaps, self._has_instructions = recording, Gaps(), any(recording.instructions)
        self._controller = Controller(build_machine(configuration.machine), configuration.feedback)
        self._instructions = instructions_in_force(recording)
        self._next_instruction = next(self._instructions, None)
        # What was learnt about other actuators, or against other models, says nothing about these.
        is_same = configuration.machine.joints == recording.configuration.machine.joints
        memories = memories_at_enables(recording).values() if is_same else ()
        self._memories = {int(estimate["cycle"]): (condition, estimate) for condition, estimate in memories}
        self._tools, self._conditions = bytearray(), bytearray()
        self._sent: dict[int, Frame[Command]] = {}

        self._outboxes = {topic: _Outbox(topic) for topic in _OUTPUTS}
        estimates, references, demands, commands = self._outboxes.values()
        self._followed = _Outbox("reference")
        """The references that the VDC gets: the recorded ones wherever they cannot be computed again."""
        self._nodes = {
            "estimate": _Node(estimates, self._estimate, (references, REFERENCE_LAG)),
            "reference": _Node(references, self._reference, (estimates, STRIDE)),
            "demand": _Node(demands, self._controller.vdc.step, (self._followed, 0), (estimates, STRIDE)),
            "command": _Node(commands, self._command, (estimates, 0), (demands, OUTER_LATENCY)),
        }

    def run(self, states: Records[DriveState]) -> Frames:
        """The controllers' topics for one piece."""
        first, last = states["cycle"][[0, -1]].tolist()
        topics = ("drive_state", "tool_reference", *_OUTPUTS)
        recorded = {topic: self._recording.topics[topic].around(first, last + _REACH) for topic in topics}
        for topic, cycles in _answered_cycles(states["cycle"], recorded).items():
            self._outboxes[topic].start_piece(cycles)
        self._submit_until(last)
        self._tools, self._conditions = bytearray(), bytearray()
        sent = recorded["command"]
        self._sent = {cycle: sent[row, ...] for row, cycle in enumerate(sent["cycle"].tolist())}

        def step_in_order(*topics: str) -> None:
            steps = (self._nodes[topic].steps(states, recorded[topic]) for topic in topics)
            for _, step in heapq.merge(*steps, key=itemgetter(0)):
                step()

        step_in_order("estimate", "reference")
        self._followed.start_piece(self._outboxes["reference"].new_cycles)
        self._followed.new[:] = self._outboxes["reference"].new
        generated = {
            "reference": self._followed.new,
            "tool_reference": view_records(TOPICS["tool_reference"], self._tools),
        }
        unknown = (states["enabled_at"] > 0) & ~(self._gaps.whole_since_enable(states) & self._has_instructions)
        for topic, rows in generated.items():
            _restore(rows, recorded[topic], states["cycle"][unknown])
        step_in_order("demand")
        step_in_order("command")
        frames = {topic: outbox.new for topic, outbox in self._outboxes.items()}
        return frames | generated | {"condition": view_records(TOPICS["condition"], self._conditions)}

    def _submit_until(self, cycle: int) -> None:
        generator = self._controller.generator
        generator.take_results()
        while self._next_instruction and self._next_instruction[0] <= cycle:
            generator.submit(self._next_instruction[0], parse_instruction(self._next_instruction[1]))
            self._next_instruction = next(self._instructions, None)

    def _estimate(self, state: Frame[DriveState], reference: Frame[Reference]) -> Frame[Estimate]:
        estimator = self._controller.estimator
        output = estimator.step(state, reference)
        if memory := self._memories.get(int(state["cycle"])):
            estimator.remember(*memory)
        if estimator.is_condition_due:
            self._conditions += estimator.condition.tobytes()
        return output

    def _reference(self, state: Frame[DriveState], estimate: Frame[Estimate]) -> Frame[Reference]:
        output = self._controller.generator.step(state, estimate)
        self._tools += self._controller.generator.tool.tobytes()
        return output

    def _command(self, state: Frame[DriveState], estimate: Frame[Estimate], demand: Frame[Demand]) -> Frame[Command]:
        output = self._controller.voltage.step(state, estimate, demand)
        if (sent := self._sent.get(int(state["cycle"]))) is not None:
            self._controller.voltage.remember(sent)
        return output


def _answered_cycles(cycles: Cycles, recorded: Frames) -> dict[str, Cycles]:
    """For each node, the cycles that it did not skip: its message is in the bag, or has arrived at another node."""
    states, outer = recorded["drive_state"], cycles[cycles % STRIDE == 0]
    late = (states["cycle"] - states["latency"])[1:][np.diff(states["late_commands"].astype(np.int64)) > 0]

    def answered(topic: str, due: Cycles, arrived: Cycles) -> Cycles:
        stored = recorded[topic]["cycle"]
        if not len(stored):
            return due
        return np.asarray(due[(due < stored[0]) | (due > stored[-1]) | np.isin(due, stored) | np.isin(due, arrived)])

    return {
        "reference": answered("reference", outer, recorded["demand"]["reference_cycle"]),
        "demand": answered("demand", outer, recorded["command"]["demand_cycle"]),
        "estimate": answered("estimate", cycles, recorded["command"]["estimate_cycle"]),
        "command": answered("command", cycles, np.setdiff1d(cycles, late)),
    }


def _restore(references: Records, recorded: Records, unknown: Cycles) -> None:
    """Put back the recorded references in the cycles for which the recording lacks what they were computed from."""
    cycles = np.intersect1d(unknown, np.intersect1d(references["cycle"], recorded["cycle"]))
    references[np.searchsorted(references["cycle"], cycles)] = recorded[np.searchsorted(recorded["cycle"], cycles)]


def _bytes_of(records: Records) -> NDArray[np.uint8]:
    """(records, bytes). Bytes are copied several times faster than records are."""
    return np.ascontiguousarray(records).view(np.uint8).reshape(len(records), records.dtype.itemsize)
