"""What passes between the thread that takes inputs and the thread that runs the cycle. Neither waits for the other."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from emla_model.constants import STRIDE
from emla_model.kernels.records import Frame
from emla_model.loop.frames import RUNNING, DriveState, Reference
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.generator.results import GoalResult
from emla_trajectory.instructions import Instruction

LEAD = 4 * STRIDE
"""Cycles from announcing an instruction until it acts, so that a bag holds it well before that cycle's drive state."""


class Snapshot(NamedTuple):
    """A drive state, the reference computed from it, why that is slowed, and when that was on the steady clock."""

    state: Frame[DriveState]
    reference: Frame[Reference]
    slowed_by: str
    taken: float

    @property
    def time(self) -> float:
        """The drive state's stamp, s."""
        return float(self.state["sec"] + self.state["nanosec"] * 1e-9)

    @property
    def enabled(self) -> bool:
        """Whether the machine is free to move, or about to be."""
        return int(self.state["mode"]) in RUNNING


class Exchange:
    """Instructions go in and get their cycle; results and the newest frames come out."""

    def __init__(self, generator: TrajectoryGenerator, announce: Callable[[int, str], None]) -> None:
        self.newest: Snapshot | None = None
        self.results: deque[GoalResult] = deque()
        self.check = generator.check
        self._generator, self._announce = generator, announce
        self._waiting: deque[tuple[Instruction, str]] = deque()

    def send(self, instruction: Instruction) -> None:
        """From the input thread: queue an instruction. A goal must have passed `check`."""
        self._waiting.append((instruction, instruction.model_dump_json()))

    def before_step(self, state: Frame[DriveState]) -> None:
        """From the cycle: hand the queued instructions to the generator."""
        while self._waiting:
            instruction, text = self._waiting.popleft()
            cycle = int(state["cycle"]) + LEAD
            self._announce(cycle, text)
            self._generator.submit(cycle, instruction)

    def after_step(self, state: Frame[DriveState], reference: Frame[Reference]) -> None:
        """From the cycle: leave what the input thread reports from."""
        self.newest = Snapshot(state.copy(), reference.copy(), self._generator.slowed_by(), time.monotonic())
        self.results.extend(self._generator.take_results())
