"""The four controller blocks in one process, with the timing that they have as nodes."""

from collections import deque

from emla_lowlevel.voltage.controller import VoltageController
from emla_model.constants import OUTER_LATENCY, STRIDE
from emla_model.kernels.records import Frame, new_frame
from emla_model.loop.configuration import Feedback
from emla_model.loop.frames import Command, Demand, DriveState, Estimate
from emla_model.machine.machine import Machine
from emla_sensorless.estimator.estimator import PikEstimator
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_vdc.controller import VdcController


class Controller:
    """From each drive state to a command. Give it goals through `generator`."""

    def __init__(self, machine: Machine, feedback: Feedback = "sensorless") -> None:
        self.generator = TrajectoryGenerator(machine)
        self.vdc = VdcController(machine, feedback)
        self.estimator = PikEstimator(machine)
        self.voltage = VoltageController(machine, feedback)
        self._demand = new_frame(Demand)
        self._demand_bytes = self._demand.reshape(1).view("u1").data
        self._outer_estimate = new_frame(Estimate)
        self._estimate_bytes = self._outer_estimate.reshape(1).view("u1").data
        self._waiting: deque[tuple[int, bytes]] = deque()

    def warm_up(self) -> None:
        """Compile everything now, so that no cycle waits for it."""
        self.generator.warm_up()
        self.vdc.warm_up()
        self.estimator.warm_up()
        self.voltage.warm_up()

    def step(self, state: Frame[DriveState]) -> Frame[Command]:
        """The command for one drive state."""
        cycle, waiting = int(state["cycle"]), self._waiting
        if waiting and waiting[-1][0] > cycle + OUTER_LATENCY:
            waiting.clear()
        estimate = self.estimator.step(state)
        if cycle % STRIDE == 0:
            demand = self.vdc.step(state, self.generator.step(state, self._outer_estimate), self._outer_estimate)
            self._estimate_bytes[:] = estimate.tobytes()
            waiting.append((cycle + OUTER_LATENCY, demand.tobytes()))
        while waiting and waiting[0][0] <= cycle:
            self._demand_bytes[:] = waiting.popleft()[1]
        return self.voltage.step(state, estimate, self._demand)
