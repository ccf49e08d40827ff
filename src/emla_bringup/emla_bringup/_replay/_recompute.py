"""Run the controller on recorded drive states. The loop is open: the states do not answer to the new commands."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from emla_bringup._controller import Controller
from emla_bringup._recording import Recording
from emla_bringup._reports._events import lost_states
from emla_model._configuration import Configuration
from emla_model._errors import InputError
from emla_model._frames import DRIVE_STATE, STRIDE, TOPICS, GoalState
from emla_model._machine import Machine, build_machine
from emla_model._types import Frame, Records, new_frame
from emla_trajectory._generator import TrajectoryGenerator
from emla_trajectory._instructions import Cancel, Goal, Instruction, Trajectory, Twist, parse_instruction

_PROGRESS_CYCLES = 500


def whole_since_enable(states: Records) -> NDArray[np.bool_]:
    """For each drive state, whether the recording has all states from the enable up to it.

    The controllers start afresh at each enable, so only then can their memory be rebuilt.
    """
    holes = np.where(lost_states(states) > 0, states["cycle"], states["cycle"][0])
    return np.asarray(states["enabled_at"] >= np.maximum.accumulate(holes))


def recompute(recording: Recording, configuration: Configuration, progress: Callable[[int], None]) -> Recording:
    """The recording with the four controllers' topics computed anew. `progress` is told the states done."""
    machine, states = build_machine(configuration.machine), recording.frames["drive_state"]
    _check_sufficient(recording, configuration)
    controller = Controller(machine, configuration.feedback)
    generator = controller.generator = _Generator(machine, recording)
    for cycle, instruction in _instructions(recording):
        generator.submit(cycle, instruction)

    commands = recording.frames["command"]
    sent = dict(zip(commands["cycle"].tolist(), range(len(commands)), strict=True))
    outputs = {"estimate": controller.estimator.output, "command": controller.voltage.output}
    all_outputs = outputs | {"reference": generator.output, "demand": controller.vdc.output}
    logs = {topic: bytearray() for topic in all_outputs}
    state = new_frame(DRIVE_STATE)
    for row, cycle in enumerate(states["cycle"].tolist()):
        state[()] = states[row]
        controller.step(state)
        for topic, output in (outputs if cycle % STRIDE else all_outputs).items():
            logs[topic] += output.tobytes()
        if cycle in sent:
            controller.voltage.remember(commands[sent[cycle]])
        if row % _PROGRESS_CYCLES == 0:
            progress(row)
    frames = {topic: np.frombuffer(log, TOPICS[topic][1]) for topic, log in logs.items()}
    return Recording(configuration, recording.frames | frames, recording.instructions)


def _check_sufficient(recording: Recording, configuration: Configuration) -> None:
    is_new = configuration.feedback != recording.configuration.feedback
    if is_new and configuration.feedback == "measured" and not recording.frames["drive_state"]["has_sensors"].any():
        raise InputError("--feedback measured: the recorded machine had no force and velocity sensors")
    if not recording.instructions and not len(recording.frames["reference"]):
        raise InputError("the bag has neither `instructions` nor `reference`, so the machine's goals are unknown")


def _instructions(recording: Recording) -> Iterator[tuple[int, Instruction]]:
    """Of those that precede the first state, settings still hold, but only a goal that waits is still to be made."""
    first, references = recording.frames["drive_state"]["cycle"][0], recording.frames["reference"][:1]
    waiting = references["goal"][references["goal_state"] == GoalState.WAITING]
    for cycle, text in recording.instructions:
        instruction = parse_instruction(text)
        is_motion = isinstance(instruction, Goal | Trajectory | Twist | Cancel)
        if cycle >= first or not is_motion or (isinstance(instruction, Goal) and instruction.id in waiting):
            yield cycle, instruction


class _Generator(TrajectoryGenerator):
    """Gives the recorded reference wherever the recording lacks what that was computed from."""

    def __init__(self, machine: Machine, recording: Recording) -> None:
        super().__init__(machine)
        states, self._recorded = recording.frames["drive_state"], recording.frames["reference"]
        unknown = (states["enabled_at"] > 0) & ~(whole_since_enable(states) & bool(recording.instructions))
        rows = np.flatnonzero(np.isin(self._recorded["cycle"], states["cycle"][unknown]))
        self._rows = dict(zip(self._recorded["cycle"][rows].tolist(), rows.tolist(), strict=True))

    def step(self, state: Frame) -> Frame:
        super().step(state)
        if (row := self._rows.get(int(state["cycle"]))) is not None:
            self.output[()] = self._recorded[row]
        return self.output
