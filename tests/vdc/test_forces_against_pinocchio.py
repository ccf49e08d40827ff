import json

import numpy as np
import pinocchio as pin
import pytest
from pinocchio_oracle import derivatives, oracle
from random_arms import bundled, random_arm, random_state, without_tube_masses

from emla_model.machine.geometry import strokes, tool_positions
from emla_model.machine.machine import build_machine
from emla_model.machine.machine_file import MachineFile
from emla_vdc import actuator_forces, regressor


def pin_distance(machine, model, data, q, index):
    """A cylinder's span in its parent link's frame, from Pinocchio's kinematics."""
    pin.forwardKinematics(model, data, q)
    linkage = machine.joints[index].linkage
    return data.liMi[index + 1].act(np.array(linkage.rod_pin)) - linkage.base_pin


def levers(machine, model, data, q):
    """dx/dq of each joint, in closed form from Pinocchio's placements."""
    result = []
    for index, joint in enumerate(machine.joints):
        if joint.linkage.type == "cylinder":
            span = pin_distance(machine, model, data, q, index)
            motion = pin.Motion(pin.computeJointJacobian(model, data, q, index + 1).reshape(6, -1)[:, index])
            pin_velocity = data.liMi[index + 1].rotation @ (
                motion.linear + np.cross(motion.angular, joint.linkage.rod_pin)
            )
            result.append(span @ pin_velocity / np.linalg.norm(span))
        else:
            result.append(getattr(joint.linkage, "radius", 1.0))
    return np.array(result)


def assert_matches_rnea(machine, payload):
    model, data = oracle(machine, payload)
    random = np.random.default_rng(1)
    for _ in range(30):
        q, qd, qdd = random_state(machine, random)
        lever = levers(machine, model, data, q)
        expected = pin.rnea(model, data, q, qd, qdd) / lever
        _, velocity, force = actuator_forces(machine, q, qd, qdd, payload)
        np.testing.assert_allclose(force, expected, rtol=1e-10, atol=1e-11 * np.abs(expected).max())
        np.testing.assert_allclose(velocity, lever * qd, rtol=1e-10)
        pin.framesForwardKinematics(model, data, q)
        tool = data.oMf[model.getFrameId(machine.tool)].translation
        np.testing.assert_allclose(tool_positions(machine, q), tool, atol=1e-12)


@pytest.mark.parametrize("joints", range(1, 9))
def test_any_chain_matches_rnea(joints):
    assert_matches_rnea(random_arm(joints, joints), payload=7.0)


def test_the_crane_with_massless_actuators_matches_rnea():
    assert_matches_rnea(without_tube_masses(bundled("crane")), payload=300.0)


def test_a_ur5_with_racks_matches_rnea(shared):
    urdf = shared / "urdf/ur5.urdf"
    names = list(pin.buildModelFromUrdf(str(urdf)).names)[1:]
    joints = {name: {"actuator": "light", "linkage": {"type": "rack", "radius": 0.05}} for name in names}
    assert_matches_rnea(build_machine(MachineFile(urdf=str(urdf), base="base_link", tool="tool0", joints=joints)), 3.0)


def test_the_closed_chains_match_a_tree_that_is_cut_at_the_rod_pins():
    """Pinocchio moves a barrel on a hinge and a rod on a slide. Virtual work then closes each loop."""
    crane = bundled("crane")
    arm, arm_data = oracle(crane)
    tree = arm.copy()
    for index in (1, 2):
        linkage, length = crane.joints[index].linkage, strokes(crane, crane.chain["lower"])[0][index]
        parent, place = index, pin.SE3(np.eye(3), np.array(linkage.base_pin))
        for kind, mass, side in (
            (pin.JointModelRY(), linkage.barrel_mass, 1),
            (pin.JointModelPX(), linkage.rod_mass, -1),
        ):
            parent = tree.addJoint(parent, kind, place, f"{index} {side}")
            place = pin.SE3.Identity()
            bar = pin.Inertia(mass, np.array([side * length / 2, 0, 0]), np.diag([0, 1, 1]) * mass * length**2 / 12)
            tree.appendBodyToJoint(parent, bar, place)

    def closed(q):
        spans = [pin_distance(crane, arm, arm_data, q, index) for index in (1, 2)]
        return np.concatenate([q, *([-np.arctan2(span[2], span[0]), np.linalg.norm(span)] for span in spans)])

    random = np.random.default_rng(2)
    for _ in range(10):
        q, qd, qdd = random_state(crane, random)
        motion = derivatives(lambda t: closed(q + qd * t + qdd * t * t / 2))  # noqa: B023
        efforts = pin.rnea(tree, tree.createData(), *motion)
        partials = np.array([derivatives(lambda h: closed(q + h * unit))[1] for unit in np.eye(6)])  # noqa: B023
        expected = partials @ efforts / levers(crane, arm, arm_data, q)
        force = actuator_forces(crane, q, qd, qdd)[2]
        np.testing.assert_allclose(force, expected, rtol=1e-7, atol=1e-4)
        assert abs(force - actuator_forces(without_tube_masses(crane), q, qd, qdd)[2]).max() > 50


def test_the_regressor_is_pinocchios_when_the_motion_is_the_required_one():
    velocity, rate = np.random.default_rng(3).normal(size=(2, 6))
    gravity = np.array([1.0, -2.0, -9.0])
    expected = pin.bodyRegressor(pin.Motion(velocity), pin.Motion(rate - np.append(gravity, np.zeros(3))))
    np.testing.assert_allclose(regressor(velocity, velocity, rate, gravity), expected, atol=1e-12)


def test_the_coriolis_term_does_no_work_on_the_required_velocity():
    random = np.random.default_rng(4)
    velocity, required = random.normal(size=(2, 6))
    coriolis = regressor(velocity, required, np.zeros(6), np.zeros(3))
    assert np.abs(coriolis).max() > 0.1
    np.testing.assert_allclose(required @ coriolis, 0, atol=1e-12)


def test_the_command_prints_the_same(emla):
    q, qd = [-0.3, 0.4, -1.0, 0.2, 0.5, -0.1], [0.1] * 6
    done = emla(
        "forces", "crane", "--q", ",".join(map(str, q)), "--qd", ",".join(map(str, qd)), "--payload", 300, "--json"
    )
    x, v, force = (column[1] for column in actuator_forces(bundled("crane"), q, qd, payload=300))
    assert json.loads(done.stdout)["lift"] == {"x": x, "v": v, "force": force}


@pytest.mark.parametrize(("q", "cause"), [("1,2", "expected 6 values"), ("0,0,nan,0,0,0", "finite"), ("a", "finite")])
def test_the_command_refuses_a_bad_state(emla, q, cause):
    done = emla("forces", "crane", "--q", q)
    assert done.returncode == 2 and cause in done.stderr
