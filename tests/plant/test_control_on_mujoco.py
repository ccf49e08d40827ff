"""The controller and the supervision on a plant that is not ours: MuJoCo's crane, behind the released `Drives`."""

import numpy as np
import pytest
from mujoco_crane import TRAINS, MujocoCrane
from random_arms import bundled

from emla_bringup import Controller, load_job
from emla_lowlevel import Supervisor
from emla_trajectory import Goal

MOVES = load_job("pick_and_place").goal.moves


class MujocoDrives:
    """Ideal torque drives. Their friction and brakes are MuJoCo's dry friction, which creeps where ours sticks."""

    torque_mode, has_sensors = True, False

    def __init__(self, machine, payload, backlash, joint_friction):
        self.crane = crane = MujocoCrane(machine.urdf, machine.home, payload, backlash=backlash)
        self._actuators, self._quantum = machine.chain["actuator"], machine.chain["quantum"]
        self._k = np.array([train["k"] for train in TRAINS.values()])
        self._torque, self._random = np.zeros(6), np.random.default_rng(0)
        crane.model.dof_frictionloss[crane.joints] = joint_friction * self._actuators["max_force"] * 0.2
        crane.model.dof_solimp[:, :2], crane.model.dof_solref[:, 0] = 0.9999, 0.002

    def exchange(self, output, state):
        crane, actuators = self.crane, self._actuators
        state["position"][:6] = np.round(crane.data.qpos[crane.joints] / self._quantum) * self._quantum
        state["motor_speed"][:6] = crane.data.qvel[crane.motors] * self._k + self._random.normal(0, 0.05, 6)
        state["motor_torque"][:6], state["i_q"][:6] = self._torque, self._torque / actuators["torque_constant"]
        state["bus_voltage"][:6], state["fresh"][:6], state["powered"][:6] = 560, 1, output["power"][:6]
        self._torque = output["torque"][:6] * output["power"][:6]
        losses = 1.3 * actuators["coulomb"] + 0.15 * np.abs(crane.start_forces) / self._k
        brakes = actuators["brake_torque"] * (output["release_brake"][:6] == 0)
        crane.model.dof_frictionloss[crane.motors] = (losses + brakes) * self._k
        crane.run([self._torque])

    def recover(self):
        return ""

    def close(self):
        pass


def run(machine, moves, **plant):
    """The drives, and the motors' strokes in the second from 2 s after the goal."""
    drives = MujocoDrives(bundled("crane"), **plant)
    supervisor, controller = Supervisor(machine, drives), Controller(machine)
    controller.generator.submit(0, Goal(moves=moves, await_enable=True))
    strokes, results = [], []
    for cycle in range(1, 60_000):
        supervisor.receive(controller.step(supervisor.step(cycle)))
        if cycle == 32:
            assert supervisor.enable() == ""
        results += controller.generator.take_results()
        if results:
            strokes.append(drives.crane.data.qpos[drives.crane.motors])
        if len(strokes) == 3000:
            break
    assert [result.reason for result in results] == [""] and not supervisor.state["fault"]
    return drives, np.array(strokes[2000:])


@pytest.mark.slow
@pytest.mark.parametrize(("payload", "backlash", "joint_friction"), [(300, 1, 0.002), (0, 3, 0.002), (400, 3, 0)])
def test_told_nothing_the_crane_finishes_its_moves_and_rests(payload, backlash, joint_friction):
    _, strokes = run(bundled("crane"), MOVES, payload=payload, backlash=backlash, joint_friction=joint_friction)
    assert np.ptp(strokes, axis=0).max() < 5e-5


@pytest.mark.slow
def test_told_its_flex_the_real_tool_ends_within_a_few_millimetres():
    drives, _ = run(bundled("elastic_crane"), MOVES, payload=300, backlash=1, joint_friction=0.002)
    assert np.linalg.norm(drives.crane.tool - MOVES[-2].to) < 3.3e-3
