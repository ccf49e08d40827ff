"""A supervised machine whose controllers may be dead, and whose sensors may lie."""

import numpy as np
import pytest
from loaded_runs import tuned
from random_arms import bundled, heavy_with

from emla_control.controller import Controller
from emla_lowlevel.supervision.supervisor import Supervisor
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import HELD, Fault, Mode
from emla_model.machine.geometry import strokes
from emla_plant.plant import Plant
from emla_trajectory import Goal, Move, Payload

LIFT, TILT = 1, 2
BOTH_KINDS = pytest.mark.parametrize("torque_mode", [False, True], ids=["voltage", "torque"])


def without_limiter(machine):
    return tuned(machine, capacity_limiter=False)


def with_motor(**keys):
    return without_limiter(bundled("testbed").with_actuator("lift", heavy_with(motor=keys)))


class Guarded:
    """The `Drives` of its own supervisor. Every cycle checks that no mode says "off" while a motor has power."""

    has_sensors, Plant = False, Plant

    def __init__(self, machine="crane", torque_mode=False, known=None, **simulation):
        self.machine = bundled(machine) if isinstance(machine, str) else machine
        self.plant, self.torque_mode = self.Plant(self.machine, Simulation(**simulation), torque_mode), torque_mode
        self.equip()
        self.supervisor, self.controller = Supervisor(self.machine, self), None
        self.state, self.spoil = self.supervisor.state, lambda state: None
        self.known = simulation.get("payload", 0) if known is None else known
        self.ever_powered, self.recoveries = np.zeros(8, np.uint8), 0
        self.run(0.001).mark()

    def equip(self):
        self.switches, self.automatic_brakes = self.plant.switches, self.plant.automatic_brakes

    def exchange(self, output, state):
        self.plant.exchange(output, state)
        self.spoil(state)

    def recover(self):
        self.recoveries += 1
        return ""

    @property
    def mode(self):
        return Mode(int(self.state["mode"]))

    @property
    def fault(self):
        joint = int(self.state["fault_joint"])
        return Fault(int(self.state["fault"])), self.machine.drive_names[joint] if joint >= 0 else None

    def run(self, seconds, until=None):
        state = self.state
        for cycle in range(int(state["cycle"]) + 1, int(state["cycle"]) + 1 + round(1e3 * seconds)):
            self.supervisor.step(cycle)
            if self.controller:
                self.supervisor.receive(self.controller.step(state))
            self.ever_powered |= state["powered"]
            assert int(state["mode"]) not in HELD or not (state["powered"] & state["fresh"]).any()
            if until and until():
                return self
        assert not until, (self.mode, self.supervisor.fault())
        return self

    def reach(self, mode, within=5):
        return self.run(within, lambda: self.mode == mode)

    def start_controllers(self):
        if not self.controller:
            self.controller = Controller(self.machine)
            self.controller.generator.submit(0, Payload(mass=self.known))
        return self.run(0.03)

    def enable(self, settle=0.4):
        assert self.start_controllers().supervisor.enable() == ""
        return self.reach(Mode.ENABLED).run(settle)

    def move(self, duration, **joints):
        self.controller.generator.submit(int(self.state["cycle"]), Goal(moves=[Move(joints=joints, duration=duration)]))
        return self

    def outcome(self, within=20):
        results = []
        self.run(within, lambda: results.extend(self.controller.generator.take_results()) or results)
        return results[0].outcome

    def wear(self, joint, share):
        for name in ("brake_torque", "brake_dynamic_torque"):
            self.plant._chain["actuator"][name][joint] = share * self.machine.drive_chain["actuator"][name][joint]
        return self

    def mark(self):
        self.marked = strokes(self.machine, self.plant.truth["position"])[0]
        return self

    def travel(self):
        """The most that any stroke has really moved since the mark, mm."""
        return 1e3 * np.abs(strokes(self.machine, self.plant.truth["position"])[0] - self.marked).max()
