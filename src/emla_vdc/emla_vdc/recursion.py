"""The two recursions of the VDC: motions from the base outwards, forces from the tool inwards.

Each link hangs on the link before it. So do the barrel and the rod of its cylinder, which are slender bars
along the line between the pins. The closed chain is resolved by virtual work: a joint's effort is the power
of all three bodies' wrenches at unit joint speed, and the actuator's force is that effort over dx/dq.
"""

from typing import NamedTuple

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import (
    Array,
    Matrix3,
    Matrix4,
    Record,
    Records,
    Vector3,
    new_records,
)
from emla_model.kernels.vectors import (
    ZERO,
    Matrix,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    rotate,
    scaled,
    subtract,
    unrotate,
    vector,
)
from emla_model.linkages.cylinder import CYLINDER, pin_span, span_length
from emla_model.linkages.strokes import stroke
from emla_model.physics.joint import JointRecord, link_pose
from emla_vdc.body import STILL, Motion, Twist, acceleration_field, net_wrench, velocity_field

LINK, BARREL, ROD = range(3)


class Axis(Record):
    """A joint's motion going in; its stroke x, dx/dq, d²x/dq² and its actuator's required force coming out.

    `weight`, from 0 to 1, is how much the adaptation may learn from this joint's velocity error.
    """

    q: float
    qd: float
    required_qd: float
    required_qdd: float
    weight: float
    x: float
    slope: float
    curvature: float
    force: float


class Body(Record):
    """One rigid body.

    inertia: the estimate of L, plus `tare`: mass that is not there, but draws the adaptation to where a payload goes.
    gradient: S = sym(Eᵀ·A), so that tr(L·S) = θᵀ·Yᵀ·(V_r - V). change: room for the adaptation.

    A link also keeps its pose, and the required wrench of itself and of what it carries, for the way back.
    """

    nominal: Matrix4
    tare: Matrix4
    inertia: Matrix4
    gradient: Matrix4
    change: Matrix4
    force: Vector3
    moment: Vector3
    rotation: Matrix3
    position: Vector3


_TUBE_RADIUS = 1e-5
"""As a share of the length. It keeps a bar's pseudo-inertia positive definite."""


class Mount(NamedTuple):
    """How a body moves with its joint, in the frame of the link that it hangs on. A prime is d/dq."""

    rotation: Matrix
    position: Vector
    slide: Vector
    """position'."""
    slide_1: Vector
    """position''."""
    turn: Vector
    """Angular velocity at unit joint speed."""
    turn_1: Vector
    """turn'."""


def nominal_bodies(chain: Records[JointRecord]) -> Records:
    """The (n, 3) bodies of a chain: each joint's link, barrel and rod."""
    bodies = new_records(Body, (len(chain), 3))
    bodies["nominal"][:, LINK] = chain["pseudo_inertia"]
    for index, joint in enumerate(chain):
        bodies[index, BARREL]["nominal"] = _bar(joint["barrel_mass"], joint["tube_length"])
        bodies[index, ROD]["nominal"] = _bar(joint["rod_mass"], -joint["tube_length"])
    bodies["inertia"] = bodies["nominal"]
    return bodies


def _bar(mass: float, length: float) -> Array:
    inertia = np.diag([length**2 / 3, (_TUBE_RADIUS * length) ** 2, (_TUBE_RADIUS * length) ** 2, 1.0])
    inertia[0, 3] = inertia[3, 0] = length / 2
    return mass * inertia


@kernel
def _link_mount(joint: JointRecord, q: float) -> Mount:
    rotation, position = link_pose(joint, q)
    axis = rotate(rotation, vector(joint.axis))
    if joint.prismatic:
        return Mount(rotation, position, axis, ZERO, ZERO, ZERO)
    return Mount(rotation, position, ZERO, ZERO, axis, ZERO)


@kernel
def _cylinder_mounts(joint: JointRecord, link: Mount, axis: Axis) -> tuple[Mount, Mount]:
    """The barrel's frame is at the base pin and the rod's at the rod pin. Both have x along the stroke."""
    span, span_1, span_2 = pin_span(joint, link.rotation, link.position)
    axis.x, axis.slope, axis.curvature = span_length(span, span_1, span_2)
    along = scaled(span, 1 / axis.x)
    turn = scaled(cross(along, span_1), 1 / axis.x)
    turn_1 = scaled(add_scaled(cross(along, span_2), turn, -2 * axis.slope), 1 / axis.x)
    across = cross((0.0, 1.0, 0.0) if abs(along[1]) < 0.9 else (1.0, 0.0, 0.0), along)
    across = scaled(across, 1 / norm(across))
    rotation, pin = (along, across, cross(along, across)), vector(joint.base_pin)
    return Mount(rotation, pin, ZERO, ZERO, turn, turn_1), Mount(rotation, add(pin, span), span_1, span_2, turn, turn_1)


@kernel
def _carry_twist(parent: Twist, mount: Mount, qd: float) -> Twist:
    """V = Uᵀ·V_parent + z·q̇."""
    linear = add_scaled(add(parent.linear, cross(parent.angular, mount.position)), mount.slide, qd)
    return Twist(unrotate(mount.rotation, linear), unrotate(mount.rotation, add_scaled(parent.angular, mount.turn, qd)))


@kernel
def _carry(parent: Motion, mount: Mount, axis: Axis) -> Motion:
    """A body's motion from that of the link it hangs on."""
    spin, required_spin, arm = parent.spin, parent.required_spin, mount.position
    turning = add_scaled(cross(spin, mount.turn), mount.turn_1, axis.qd)
    spin_rate = add_scaled(add_scaled(parent.spin_rate, mount.turn, axis.required_qdd), turning, axis.required_qd)
    arm_rate = add_scaled(cross(spin, arm), mount.slide, axis.qd)
    sliding = add_scaled(cross(spin, mount.slide), mount.slide_1, axis.qd)
    acceleration = add(parent.acceleration, add(cross(parent.spin_rate, arm), cross(required_spin, arm_rate)))
    acceleration = add_scaled(add_scaled(acceleration, mount.slide, axis.required_qdd), sliding, axis.required_qd)
    error = axis.required_qd - axis.qd
    return Motion(
        unrotate(mount.rotation, add_scaled(spin, mount.turn, axis.qd)),
        unrotate(mount.rotation, add_scaled(required_spin, mount.turn, axis.required_qd)),
        unrotate(mount.rotation, spin_rate),
        unrotate(mount.rotation, acceleration),
        _carry_twist(parent.error, mount, error),
        _carry_twist(parent.telling_error, mount, axis.weight * error),
    )


@kernel
def _required_wrench(body: Body, motion: Motion, bandwidth: float) -> tuple[Vector, Vector]:
    """F*_r = Y·θ̂ + K_A·(V_r - V), with K_A = bandwidth·M(θ_nominal). Leaves the body's S."""
    field, error = acceleration_field(motion), velocity_field(motion.telling_error)
    for row in range(4):
        for column in range(4):
            body.gradient[row, column] = (dot(error[row], field[column]) + dot(error[column], field[row])) / 2
    force, moment = net_wrench(field, body.inertia)
    if body.tare[3, 3]:
        tare_force, tare_moment = net_wrench(field, body.tare)
        force, moment = subtract(force, tare_force), subtract(moment, tare_moment)
    push, twist = net_wrench(velocity_field(motion.error), body.nominal)
    return add_scaled(force, push, bandwidth), add_scaled(moment, twist, bandwidth)


@kernel
def _load(link: Body, force: Vector, moment: Vector) -> None:
    for index in range(3):
        link.force[index] += force[index]
        link.moment[index] += moment[index]


@kernel
def _hand_back(bodies: Records[Body], index: int, position: Vector, force: Vector, moment: Vector) -> None:
    """F_r of the link before joint `index` gains U·F_r of a body at `position`. The wrench is in that link's axes."""
    if index > 0:
        _load(bodies[index - 1, LINK], force, add(moment, cross(position, force)))


@kernel
def _outwards(
    chain: Records[JointRecord], bodies: Records[Body], axes: Records[Axis], gravity: Vector, bandwidth: float
) -> None:
    """Leaves each link's net wrench. Barrels and rods carry nothing, so theirs go back at once."""
    motion = Motion(ZERO, ZERO, ZERO, scaled(gravity, -1.0), STILL, STILL)
    for index in range(len(chain)):
        joint, axis, link = chain[index], axes[index], bodies[index, LINK]
        mount = _link_mount(joint, axis.q)
        axis.force = 0.0
        if joint.linkage == CYLINDER:
            for offset, tube in enumerate(_cylinder_mounts(joint, mount, axis)):
                force, moment = _required_wrench(bodies[index, BARREL + offset], _carry(motion, tube, axis), bandwidth)
                force, moment = rotate(tube.rotation, force), rotate(tube.rotation, moment)
                axis.force += (dot(tube.slide, force) + dot(tube.turn, moment)) / axis.slope
                _hand_back(bodies, index, tube.position, force, moment)
        else:
            axis.x, axis.slope, axis.curvature = stroke(joint, axis.q)
        motion = _carry(motion, mount, axis)
        force, moment = _required_wrench(link, motion, bandwidth)
        for row in range(3):
            link.force[row], link.moment[row], link.position[row] = force[row], moment[row], mount.position[row]
            for column in range(3):
                link.rotation[row, column] = mount.rotation[column][row]


@kernel
def _inwards(chain: Records[JointRecord], bodies: Records[Body], axes: Records[Axis]) -> None:
    for index in range(len(chain) - 1, -1, -1):
        joint, link = chain[index], bodies[index, LINK]
        force, moment = vector(link.force), vector(link.moment)
        axes[index].force += dot(vector(joint.axis), force if joint.prismatic else moment) / axes[index].slope
        rows = vector(link.rotation[0]), vector(link.rotation[1]), vector(link.rotation[2])
        _hand_back(bodies, index, vector(link.position), unrotate(rows, force), unrotate(rows, moment))


@kernel
def required_forces(
    chain: Records[JointRecord], bodies: Records[Body], axes: Records[Axis], gravity: Vector, bandwidth: float
) -> None:
    """Fill in the outputs of `axes`. `gravity` is in the base frame, and `bandwidth` (rad/s) sets K_A."""
    _outwards(chain, bodies, axes, gravity, bandwidth)
    _inwards(chain, bodies, axes)
