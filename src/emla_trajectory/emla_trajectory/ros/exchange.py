"""What passes between the threads that take inputs and the thread that runs the cycle, which never waits for them."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emla_model.constants import STRIDE
from emla_model.kernels.records import Frame
from emla_model.loop.frames import RUNNING, DriveState, Estimate, Mode, Reference, ToolReference
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.generator.results import GoalResult
from emla_trajectory.goals import Goal, Trajectory
from emla_trajectory.instructions import Instruction
from emla_trajectory.ros.slow_jog import SlowJog

LEAD = 4 * STRIDE
"""Cycles from announcing an instruction until it acts, so that a bag holds it well before that cycle's drive state."""


def to_json(instruction: Instruction) -> str:
    """An instruction's JSON. A goal's is written a piece at a time, since each call holds Python's lock throughout."""
    if not isinstance(instruction, Goal | Trajectory):
        return instruction.model_dump_json()
    key = "moves" if isinstance(instruction, Goal) else "points"
    pieces = ",".join([piece.model_dump_json() for piece in getattr(instruction, key)])
    return f'{instruction.model_dump_json(exclude={key})[:-1]},"{key}":[{pieces}]}}'


def _copy(frame: Frame) -> Frame:
    """NumPy's own `copy` goes field by field, which takes many times as long."""
    copy: Frame = np.ndarray((), frame.dtype, bytearray(frame.tobytes()))  # type: ignore[assignment]
    return copy


class Snapshot(NamedTuple):
    """A drive state, the reference computed from it, why that is slowed, and when that was on the steady clock."""

    state: Frame[DriveState]
    reference: Frame[Reference]
    slowed_by: str
    taken: float
    is_locked_out: bool
    """Whether a stick is held that must first return to neutral."""
    estimate: Frame[Estimate]
    tool: Frame[ToolReference]

    @property
    def time(self) -> float:
        """The drive state's stamp, s."""
        return float(self.state["sec"] + self.state["nanosec"] * 1e-9)

    @property
    def enabled(self) -> bool:
        """Whether the machine is free to move, or about to be."""
        return int(self.state["mode"]) in RUNNING

    @property
    def creeps(self) -> bool:
        """Whether it is being homed, or takes a slow jog."""
        return int(self.state["mode"]) == Mode.HOMING


class Exchange:
    """Instructions go in and get their cycle; results and the newest frames come out."""

    def __init__(self, generator: TrajectoryGenerator, announce: Callable[[int, str], None], slow_jog: SlowJog) -> None:
        self.slow_jog = slow_jog
        self.newest: Snapshot | None = None
        self.results: deque[GoalResult] = deque()
        self.check = generator.check
        self._generator, self._announce = generator, announce
        self._waiting: deque[tuple[Instruction, str]] = deque()

    def send(self, instruction: Instruction, text: str = "") -> None:
        """From any thread: queue an instruction, with its JSON if that is at hand. A goal must have passed `check`."""
        self._waiting.append((instruction, text or to_json(instruction)))

    def before_step(self, state: Frame[DriveState]) -> None:
        """From the cycle: hand the queued instructions to the generator."""
        while self._waiting:
            instruction, text = self._waiting.popleft()
            cycle = int(state["cycle"]) + LEAD
            self._announce(cycle, text)
            self._generator.submit(cycle, instruction)
            self.slow_jog.hear(state, instruction)
        self.slow_jog.step(state)

    def after_step(self, state: Frame[DriveState], reference: Frame[Reference], estimate: Frame[Estimate]) -> None:
        """From the cycle: leave what the other threads report from."""
        generator = self._generator
        self.newest = Snapshot(
            _copy(state),
            _copy(reference),
            generator.slowed_by(),
            time.monotonic(),
            self.slow_jog.is_locked_out(state) if int(state["mode"]) == Mode.HOMING else generator.is_locked_out,
            _copy(estimate),
            _copy(generator.tool),
        )
        self.results.extend(generator.take_results())
