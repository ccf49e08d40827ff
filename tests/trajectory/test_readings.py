"""Effort, pose, wrench and power, against the simulated plant's truth."""

import functools

import numpy as np
import pinocchio
import pytest
from random_arms import bundled, random_arm, without_tube_masses
from scipy.spatial.transform import Rotation
from twinned import twinned

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Estimate, Mode, Reference
from emla_model.loop.payload import rough_capacity
from emla_model.machine.geometry import link_frames, strokes
from emla_model.machine.machine import GRAVITY
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory.ros.readings import Readings

fill_efforts = pytest.importorskip("emla_lowlevel.ros.joint_states").fill_efforts

STEP = 20
MOVES = [
    {"joints": {"lift": 0.15, "tilt": -0.1, "wrist_pitch": 0.3, "slew": 0.1}, "relative": True, "duration": 2},
    {"joints": {"lift": -0.15, "tilt": 0.1, "wrist_roll": 0.3}, "relative": True, "duration": 2},
    {"joints": {"lift": 0.1, "tilt": 0.1, "slew": -0.2, "wrist_roll": -0.2}, "relative": True, "duration": 2},
    {"wait": 1},
]


@functools.cache
def sampled(name, payload, torque_mode=False):
    """Each output and its truth at 50 Hz, from before the enable until the brakes hold again."""
    machine = twinned("crane") if name == "twins" else bundled(name)
    count, readings, rows = len(machine.chain), Readings(machine), []
    job = make_job(Scenario(machine="given", payload=payload, moves=MOVES), machine)
    loop = ClosedLoop(job, torque_mode)

    def sample():
        loop.run(STEP)
        state, truth, estimate = loop.supervisor.state, loop.plant.truth, loop.controller.estimator.output
        reference, effort = loop.generator.output, np.zeros(count)
        fill_efforts(state, estimate, machine.chain, effort)
        forces = np.bincount(machine.drive_joints, truth["force"][: len(machine.drive_joints)])
        pose = readings.pose(state, reference, weighed := loop.generator.tool["payload"])
        wrench, deviation = readings.wrench(state, estimate, reference, weighed)
        rows.append({
            "enabled": state["mode"] == Mode.ENABLED, "closed": truth["brake_closed"][:count].all(),
            "move": int(reference["move"]),
            "effort": effort, "true_effort": forces * strokes(machine, truth["position"])[1],
            "pose": pose, "tool": loop.plant.structure["tool"].copy(),
            "unbent": link_frames(machine, state["position"])[-1], "wrench": wrench, "deviation": deviation,
            "power": readings.power(state), "true_power": truth["power"].sum(),
            "voltage": readings.bus_voltage(state),
        })  # fmt: skip

    loop.send(job.goal)
    sample()
    assert not loop.enable()
    while not loop.generator.take_results():
        sample()
    assert not loop.supervisor.fault()
    loop.supervisor.disable()
    while not loop.is_held():
        sample()
    run = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    # The payload pulls on the tool with m·(g - a), and with no moment about it.
    acceleration = np.gradient(np.gradient(run["tool"], STEP / 1000, axis=0), STEP / 1000, axis=0)
    force = np.einsum("nji,nj->ni", run["pose"][:, :3, :3], payload * ([0, 0, -GRAVITY] - acceleration))
    return run | {"true_wrench": np.hstack([force, 0 * force]), "learnt": run["enabled"] & (run["move"] >= 2)}


def rms(values):
    return np.sqrt(np.nanmean(np.square(values), axis=0))


def test_the_efforts_are_the_torques_that_the_rods_exert_on_their_joints():
    run = sampled("crane", 300)
    errors = (run["effort"] - run["true_effort"])[run["enabled"]]
    assert np.isfinite(errors[1:]).all() and (rms(errors) < [40, 85, 45, 3, 7, 0.1]).all()


def test_the_wrench_is_the_pull_of_the_payload_without_the_links():
    run = sampled("crane", 300)
    errors = (run["wrench"] - run["true_wrench"])[run["enabled"]]
    assert np.isfinite(errors).mean() > 0.95 and (rms(errors) < [45, 45, 45, 12, 12, 12]).all()
    assert not (abs(errors) > run["deviation"][run["enabled"]]).any()


@pytest.mark.slow
def test_both_of_twin_actuators_count_in_the_effort_the_wrench_and_the_power():
    run = sampled("twins", 300)
    assert rms((run["effort"] - run["true_effort"])[run["learnt"]])[1] < 150
    assert (rms((run["wrench"] - run["true_wrench"])[run["learnt"]]) < [70, 70, 70, 20, 20, 20]).all()
    assert rms(run["power"] - run["true_power"]) < 7


def test_nothing_is_said_of_forces_that_the_brakes_hold():
    run = sampled("crane", 300)
    assert run["closed"][0] and run["closed"][-1]
    assert np.isnan(run["effort"][run["closed"]]).all() and np.isnan(run["wrench"][run["closed"]]).all()


@pytest.mark.parametrize("torque_mode", [False, True])
def test_the_power_is_that_at_the_motors_terminals(torque_mode):
    run = sampled("crane", 300, torque_mode)
    assert run["true_power"].min() < -300 and rms(run["power"] - run["true_power"]) < 7
    assert (run["voltage"] == 560).all()


def test_a_drive_that_tells_no_voltages_gets_those_of_its_motors_model():
    machine = bundled("testbed")
    motor = machine.chain["actuator"][0]
    state = new_frame(DriveState, torque_mode=True, fresh=True, powered=True, i_q=10, motor_speed=-100)
    expected = 1.5 * motor["r_s"] * 10**2 - 100 * 10 * motor["torque_constant"]
    assert Readings(machine).power(state) == pytest.approx(expected)
    state["fresh"] = False
    assert np.isnan([Readings(machine).power(state), Readings(machine).bus_voltage(state)]).all()


def test_the_pose_has_the_sag_of_an_elastic_arm():
    run = sampled("elastic_crane", 300)
    misses = {
        key: np.linalg.norm(run[key][:, :3, 3] - run["tool"], axis=1)[run["learnt"]] for key in ("pose", "unbent")
    }
    assert misses["pose"].max() < 0.005 and misses["unbent"].min() > 0.025
    turn = Rotation.from_matrix(run["pose"][-1, :3, :3] @ run["unbent"][-1, :3, :3].T).as_rotvec()
    assert np.cross(turn, run["tool"][-1])[2] < -0.01  # the boom dips
    assert (rms((run["wrench"] - run["true_wrench"])[run["enabled"]]) < [85, 85, 85, 30, 30, 30]).all()


def pushed(machine, q, wrench, velocity=0.0, acceleration=0.0):
    """The wrench that is read from exact load cells, whose forces Pinocchio gives. No payload is known."""
    count, model = len(machine.chain), pinocchio.buildModelFromXML(machine.description.urdf)
    data, velocity, acceleration = model.createData(), np.full(count, velocity), np.full(count, acceleration)
    jacobian = pinocchio.computeFrameJacobian(model, data, q, model.getFrameId(machine.tool), pinocchio.LOCAL)
    efforts = pinocchio.rnea(model, data, q, velocity, acceleration) - jacobian.T @ wrench
    state = new_frame(DriveState, mode=Mode.ENABLED, fresh=True, has_sensors=True)
    reference = new_frame(Reference, gravity=(0, 0, -GRAVITY))
    state["position"][:count], state["force"][:count] = q, efforts / strokes(machine, q)[1]
    reference["velocity"][:count], reference["acceleration"][:count] = velocity, acceleration
    return Readings(machine).wrench(state, new_frame(Estimate), reference, 0.0)


PUSH = np.array([900.0, -600, 1200, 60, -90, 40])


def test_an_outside_wrench_is_found_while_the_links_accelerate():
    machine = without_tube_masses(bundled("crane"))
    wrench, _ = pushed(machine, machine.home, PUSH, velocity=0.1, acceleration=0.5)
    np.testing.assert_allclose(wrench, PUSH, atol=3)


def test_at_the_wrists_singularity_what_no_joint_feels_is_nan():
    machine = without_tube_masses(bundled("crane"))
    wrench, deviation = pushed(machine, machine.home * [1, 1, 1, 1, 0, 1], PUSH)
    known = np.isfinite(wrench)
    assert 3 <= known.sum() < 6 and (abs(wrench - PUSH) < deviation)[known].all()


@pytest.mark.parametrize("joints", [1, 2, 3, 4, 5, 7])
def test_any_arm_says_only_what_its_joints_can_tell(joints):
    machine = random_arm(joints, joints)
    push = PUSH * rough_capacity(machine) / 500
    wrench, deviation = pushed(machine, machine.home, push)
    known = np.isfinite(wrench)
    assert known.sum() <= joints and (abs(wrench - push) < deviation)[known].all()
    assert known.all() or joints < 6
