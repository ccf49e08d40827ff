"""A supervisor on the simulated plant."""

import numpy as np
from random_arms import bundled

from emla_control.controller import Controller
from emla_lowlevel.supervision.supervisor import Supervisor
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import Mode
from emla_plant.plant import Plant


class Rig:
    def __init__(self, latency=3, torque_mode=True, start=0.2):
        machine = bundled("testbed")
        self.plant = Plant(machine, Simulation(start={"lift": start}), torque_mode)
        self.supervisor, self.controller = Supervisor(machine, self.plant, latency), Controller(machine)
        self.state, self.rows = self.supervisor.state, []

    def run(self, cycles, spoil=lambda command: None):
        for _ in range(cycles):
            command = self.controller.step(self.supervisor.step(int(self.state["cycle"]) + 1)).copy()
            spoil(command)
            self.supervisor.receive(command)
            self.rows.append((self.state.copy(), self.plant.truth.copy(), command))
        return tuple(np.array(column) for column in zip(*self.rows, strict=True))

    def enable(self):
        self.run(20)
        assert self.supervisor.enable() == ""
        self.run(400)
        assert self.state["mode"] == Mode.ENABLED
        return self
