"""Four-bars, telescopes, twins and passive joints, against Pinocchio's open trees and virtual work."""

import numpy as np
import pinocchio as pin
import pytest
from pinocchio_oracle import derivatives, oracle
from random_arms import bundled, random_state, rebuilt
from scipy.optimize import brentq, fsolve

from emla_model.machine.capacity import CapacityModel
from emla_model.machine.geometry import hanging_positions, strokes, tool_positions
from emla_model.machine.machine import tilted_gravity
from emla_model.machine.structure import StructureModel
from emla_vdc import actuator_forces


def heading(span):
    """The angle about y that turns x onto a span."""
    return -np.arctan2(span[2], span[0])


class Tree:
    """The URDF with every joint free, and each bar of a linkage on a hinge of its own. All bars turn about y."""

    def __init__(self, machine, payload=0.0, mimic=(1.0, 0.0)):
        self.machine, self.mimic, self.arm = machine, mimic, oracle(machine, payload)[0]
        self.model, self.pinned = self.arm.copy(), [j for j in machine.joints if hasattr(j.linkage, "base_pin")]
        for joint in self.pinned:
            linkage, child = joint.linkage, self.arm.getJointId(joint.name)
            count, parent = machine.description.joints[joint.name].count, self.arm.parents[child]
            length = min(np.linalg.norm(self.pins(joint, q)[1] - linkage.base_pin) for q in (joint.lower, joint.upper))
            barrel = self._bar(parent, pin.JointModelRY(), linkage.base_pin, count * linkage.barrel_mass, length)
            self._bar(barrel, pin.JointModelPX(), np.zeros(3), count * linkage.rod_mass, -length)
            if linkage.type == "four_bar":
                rocker, coupler = self.lengths(joint)
                knee = self._bar(parent, pin.JointModelRY(), linkage.rocker_pin, linkage.rocker_mass, rocker)
                self._bar(knee, pin.JointModelRY(), [rocker, 0, 0], linkage.coupler_mass, coupler)

    def _bar(self, parent, kind, at, mass, length):
        joint = self.model.addJoint(parent, kind, pin.SE3(np.eye(3), np.array(at, float)), f"bar {self.model.njoints}")
        bar = pin.Inertia(mass, np.array([length / 2, 0, 0]), np.diag([0, 1, 1]) * mass * length**2 / 12)
        self.model.appendBodyToJoint(joint, bar, pin.SE3.Identity())
        return joint

    def link_pin(self, joint, q):
        placement = self.arm.jointPlacements[self.arm.getJointId(joint.name)]
        local = getattr(joint.linkage, "rod_pin", None) or joint.linkage.coupler_pin
        return placement.act(pin.exp3(np.array([0, -q, 0])) @ local)

    def lengths(self, joint):
        knee = np.array(joint.linkage.knee)
        return np.linalg.norm(knee - joint.linkage.rocker_pin), np.linalg.norm(knee - self.link_pin(joint, 0.0))

    def pins(self, joint, q):
        """The pin on the moved link, and the rod's end. A knee is searched for, on the upper side of its bars."""
        moved = self.link_pin(joint, q)
        if joint.linkage.type == "cylinder":
            return moved, moved
        (rocker, coupler), start = self.lengths(joint), np.array(joint.linkage.rocker_pin)

        def knee(angle):
            return start + rocker * np.array([np.cos(angle), 0, np.sin(angle)])

        toward = -heading(moved - start)
        return moved, knee(
            brentq(lambda a: np.linalg.norm(knee(a) - moved) - coupler, toward, toward + np.pi, xtol=1e-15)
        )

    def closed(self, q):
        """All the tree's coordinates, and then the strokes. Joints that the machine lacks stay at zero."""
        named = dict(zip(self.machine.joint_names, q, strict=True))
        named["telescope_2"] = self.mimic[0] * named.get("telescope", 0.0) + self.mimic[1]
        coordinates = [named.get(name, 0.0) for name in list(self.arm.names)[1:]]
        lengths = {joint.name: named[joint.name] * getattr(joint.linkage, "radius", 1) for joint in self.machine.joints}
        for joint in self.pinned:
            moved, end = self.pins(joint, named[joint.name])
            lengths[joint.name] = np.linalg.norm(end - joint.linkage.base_pin)
            coordinates += [heading(end - joint.linkage.base_pin), lengths[joint.name]]
            if joint.linkage.type == "four_bar":
                rocker = heading(end - joint.linkage.rocker_pin)
                coordinates += [rocker, (heading(moved - end) - rocker) % (2 * np.pi)]
        return np.array([*coordinates, *lengths.values()])

    def forces(self, q, qd, qdd):
        """By virtual work: Σ τ·∂θ/∂q = count·F·dx/dq."""
        size, motion = self.model.nq, derivatives(lambda t: self.closed(q + qd * t + qdd * t * t / 2))
        efforts = pin.rnea(self.model, self.model.createData(), *(part[:size] for part in motion))
        partials = np.array([derivatives(lambda h, unit=unit: self.closed(q + h * unit))[1] for unit in np.eye(len(q))])
        counts = [self.machine.description.joints[name].count for name in self.machine.joint_names]
        return partials[:, :size] @ efforts / partials[:, size:].diagonal() / counts


def stiff_timber_crane(*replacements):
    """Up to the telescope's end. The grapple is then a side branch, held at zero."""
    hanging = ("swing_fore", "swing_side", "rotator")
    return rebuilt(bundled("timber_crane"), *replacements, without=hanging, tool="second_stage")


GEARED = ('<mimic joint="telescope"/>', '<mimic joint="telescope" multiplier="0.7" offset="0.05"/>')


@pytest.mark.parametrize(
    ("build", "mimic"),
    [
        (lambda: bundled("excavator"), (1, 0)),
        (stiff_timber_crane, (1, 0)),
        (lambda: stiff_timber_crane(GEARED), (0.7, 0.05)),
    ],
    ids=["four-bar", "twins, four-bar and telescope", "a stage with a multiplier and an offset"],
)
def test_the_forces_match_an_open_tree_and_virtual_work(build, mimic):
    machine, random = build(), np.random.default_rng(5)
    tree = Tree(machine, 120.0, mimic)
    for _ in range(8):
        q, qd, qdd = random_state(machine, random)
        expected = tree.forces(q, qd, qdd)
        x, _, force = actuator_forces(machine, q, qd, qdd, 120.0)
        np.testing.assert_allclose(force, expected, rtol=1e-7, atol=1e-9 * np.abs(expected).max())
        np.testing.assert_allclose(x, tree.closed(q)[tree.model.nq :], atol=1e-12)
        data = tree.arm.createData()
        pin.framesForwardKinematics(tree.arm, data, tree.closed(q)[: tree.arm.nq])
        tool = data.oMf[tree.arm.getFrameId(machine.tool)].translation
        np.testing.assert_allclose(tool_positions(machine, q), tool, atol=1e-12)


LOPSIDED = ('<origin xyz="0 0 -0.28"/>', '<origin xyz="0.04 -0.03 -0.28"/>')


@pytest.mark.parametrize(("payload", "tilt"), [(0, (0, 0)), (200, (0, 0)), (200, (0.1, -0.08))])
def test_a_lopsided_grapple_hangs_where_gravity_has_no_moment_on_it(payload, tilt):
    crane, gravity, random = rebuilt(bundled("timber_crane"), LOPSIDED), tilted_gravity(*tilt), np.random.default_rng(6)
    tree, passive = Tree(crane, payload), [5, 6]
    tree.model.gravity.linear, data = np.array(gravity), tree.model.createData()
    for _ in range(5):
        q = random_state(crane, random)[0]
        closed = tree.closed(q)[: tree.model.nq]

        def efforts(angles, closed=closed):
            closed[passive] = angles
            return pin.computeGeneralizedGravity(tree.model, data, closed).copy()

        angles = fsolve(lambda angles: efforts(angles)[passive], [-q[1] - q[2], 0.0], xtol=1e-12)
        np.testing.assert_allclose(hanging_positions(crane, q, gravity, payload), angles, atol=1e-5)

        partials = np.array([derivatives(lambda h, q=q, u=u: tree.closed(q + h * u))[1] for u in np.eye(5)])
        expected = partials[:, : tree.model.nq] @ efforts(angles) / strokes(crane, q)[1] / crane.chain["count"]
        # The VDC leaves out how the payload and the rotator shift the balance.
        np.testing.assert_allclose(actuator_forces(crane, q, payload=payload, gravity=gravity)[2], expected, atol=100)
        model = CapacityModel(crane)
        np.testing.assert_allclose(
            model.shares(q, payload, gravity)[0, :5], abs(expected) / model.limits[:5], atol=0.015
        )

        pin.framesForwardKinematics(tree.model, data, closed)
        tool = tool_positions(crane, q) + StructureModel(crane).deflection(q, payload, gravity)
        np.testing.assert_allclose(tool, data.oMf[tree.model.getFrameId("tool0")].translation, atol=1e-5)
