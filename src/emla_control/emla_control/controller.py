"""The four controller blocks in one process, with the timing that they have as nodes."""

from collections import deque

from emla_lowlevel.voltage.controller import VoltageController
from emla_model.constants import OUTER_LATENCY, REFERENCE_LAG, STRIDE
from emla_model.kernels.records import Frame, new_frame
from emla_model.loop.configuration import Feedback
from emla_model.loop.frames import Command, Demand, DriveState, Estimate, Reference
from emla_model.machine.machine import Machine
from emla_sensorless.estimator.estimator import PikEstimator
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_vdc.controller import VdcController


class _Delay:
    """Holds frames back for a fixed number of cycles. `frame` is the newest that is due."""

    def __init__(self, frame: Frame, cycles: int) -> None:
        self.frame, self._cycles = frame, cycles
        self._bytes = frame.reshape(1).view("u1").data
        self._waiting: deque[tuple[int, bytes]] = deque()

    def put(self, cycle: int, frame: Frame) -> None:
        """Take the frame of this cycle. If time has jumped back, those that wait are dropped."""
        if self._waiting and self._waiting[-1][0] > cycle + self._cycles:
            self._waiting.clear()
        self._waiting.append((cycle + self._cycles, frame.tobytes()))

    def at(self, cycle: int) -> Frame:
        """The frame that is due at this cycle."""
        while self._waiting and self._waiting[0][0] <= cycle:
            self._bytes[:] = self._waiting.popleft()[1]
        return self.frame


class Controller:
    """From each drive state to a command. Give it goals through `generator`."""

    def __init__(self, machine: Machine, feedback: Feedback = "sensorless") -> None:
        self.generator = TrajectoryGenerator(machine)
        self.vdc = VdcController(machine, feedback)
        self.estimator = PikEstimator(machine)
        self.voltage = VoltageController(machine, feedback)
        self._demands = _Delay(new_frame(Demand), OUTER_LATENCY)
        self._estimates = _Delay(new_frame(Estimate), STRIDE)
        self._references = _Delay(new_frame(Reference), REFERENCE_LAG)

    def warm_up(self) -> None:
        """Compile everything now, so that no cycle waits for it."""
        self.generator.warm_up()
        self.vdc.warm_up()
        self.estimator.warm_up()
        self.voltage.warm_up()

    def step(self, state: Frame[DriveState]) -> Frame[Command]:
        """The command for one drive state."""
        cycle = int(state["cycle"])
        estimate = self.estimator.step(state, self._references.at(cycle))
        if cycle % STRIDE == 0:
            outer_estimate = self._estimates.at(cycle)
            reference = self.generator.step(state, outer_estimate)
            self._demands.put(cycle, self.vdc.step(state, reference, outer_estimate))
            self._references.put(cycle, reference)
            self._estimates.put(cycle, estimate)
        return self.voltage.step(state, estimate, self._demands.at(cycle))
