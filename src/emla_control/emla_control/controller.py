"""The four controller blocks in one process, with the timing that they have as nodes."""

from collections import deque

from emla_lowlevel.voltage.controller import VoltageController
from emla_model.constants import OUTER_LATENCY, REFERENCE_LAG, STRIDE
from emla_model.kernels.records import Frame, Record, byte_view, new_frame
from emla_model.loop.configuration import Feedback
from emla_model.loop.frames import Command, Demand, DriveState, Estimate, Reference
from emla_model.machine.machine import Machine
from emla_sensorless.estimator.estimator import PikEstimator
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_vdc.controller import VdcController


class _Delay:
    """Holds frames back for a fixed number of cycles."""

    def __init__(self, layout: type[Record], cycles: int) -> None:
        self._frame, self._cycles = new_frame(layout), cycles
        self._bytes = byte_view(self._frame)
        self._waiting: deque[tuple[int, bytes]] = deque()

    def put(self, cycle: int, frame: Frame) -> None:
        """Take the frame of this cycle. If time has jumped back, those that wait are dropped."""
        waiting, due = self._waiting, cycle + self._cycles
        if waiting and waiting[-1][0] > due:
            waiting.clear()
        waiting.append((due, frame.tobytes()))

    def at(self, cycle: int) -> Frame:
        """The newest frame that is due at this cycle, or zeros before the first."""
        waiting = self._waiting
        while waiting and waiting[0][0] <= cycle:
            self._bytes[:] = waiting.popleft()[1]
        return self._frame


class Controller:
    """From each drive state to a command. Give it goals through `generator`."""

    def __init__(self, machine: Machine, feedback: Feedback = "sensorless") -> None:
        self.generator = TrajectoryGenerator(machine)
        self.vdc = VdcController(machine, feedback)
        self.estimator = PikEstimator(machine)
        self.voltage = VoltageController(machine, feedback)
        self._demands = _Delay(Demand, OUTER_LATENCY)
        self._estimates = _Delay(Estimate, STRIDE)
        self._references = _Delay(Reference, REFERENCE_LAG)

    def warm_up(self) -> None:
        """Compile everything now, so that no cycle waits for it."""
        for block in (self.generator, self.vdc, self.estimator, self.voltage):
            block.warm_up()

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
