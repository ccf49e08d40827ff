"""The two recursions of the VDC: motions from the base outwards, forces from the tool inwards.

Each link hangs on the link before it. So do its linkage bodies: a cylinder's barrel and rod, a four-bar's rocker
and coupler, which are all slender bars, and a telescope's stages. The closed chain is resolved by virtual work: a
joint's effort is the power of all its bodies' wrenches at unit joint speed, and the force is that effort over dx/dq.

Links on passive joints are taken to hang at rest. A free pivot passes on neither motion nor moment about its axis.
"""

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Matrix3, Matrix4, Record, Records, Vector3, new_records
from emla_model.kernels.vectors import (
    ZERO,
    Vector,
    across,
    add,
    add_scaled,
    cross,
    dot,
    rotate,
    scaled,
    subtract,
    unrotate,
    vector,
)
from emla_model.linkages.four_bar import FOUR_BAR
from emla_model.linkages.pins import fixed_pin, link_pin
from emla_model.linkages.strokes import PINNED, rod_end, stroke
from emla_model.physics.hanging import is_free, pivot_pose, usual_angles
from emla_model.physics.joint import JointRecord
from emla_vdc.body import STILL, Motion, Twist, acceleration_field, net_wrench, velocity_field
from emla_vdc.mounts import Mount, bar_mounts, link_mount, stage_mount

LINK = 0
"""A joint's bodies are its link, the links on its pivots, and then its linkage bodies."""


class Axis(Record):
    """A joint's motion going in; its stroke x, dx/dq, d²x/dq² and its actuator's required force coming out.

    `weighted_error` is what the adaptation learns from, in the units of q̇.
    """

    q: float
    qd: float
    required_qd: float
    required_qdd: float
    weighted_error: float
    x: float
    slope: float
    curvature: float
    force: float


class Body(Record):
    """A link or a linkage body. Matrices are pseudo-inertias, or have their shape, in the body's own frame."""

    nominal: Matrix4
    """L of the model."""
    tare: Matrix4
    """Mass that is not there, but draws the adaptation to where a payload goes. It is left out of the force."""
    inertia: Matrix4
    """The estimate of L, plus `tare`."""
    gradient: Matrix4
    """S = sym(Eᵀ·A), so that tr(L·S) = θᵀ·Yᵀ·(V_r - V)."""
    change: Matrix4
    """Room for the adaptation to work in."""
    force: Vector3
    moment: Vector3
    """For a link, the required wrench F_r of itself and of what it carries, N and N·m."""
    rotation: Matrix3
    position: Vector3
    """For a link, its pose in the frame of the link before it."""
    is_free: int
    """For a hanging link, whether gravity turns its pivot."""


_TUBE_RADIUS = 1e-5
"""A bar's radius, as a share of its length. It keeps the pseudo-inertia positive definite."""


def nominal_bodies(chain: Records[JointRecord]) -> Records[Body]:
    """The bodies of a chain, in a row for each joint. Those that only fill a row up have no mass."""
    rows = [_pseudo_inertias(joint) for joint in chain]
    bodies = new_records(Body, (len(chain), max(map(len, rows))))
    for own, row in zip(bodies["nominal"], rows, strict=True):
        own[: len(row)] = row
    bodies["inertia"] = bodies["nominal"]
    return bodies


def tool_body(chain: Records[JointRecord]) -> tuple[int, int]:
    """The place among the bodies of the one that has the tool."""
    return len(chain) - 1, LINK + int(chain["pivot_count"][-1])


def _pseudo_inertias(joint: JointRecord) -> list[Array]:
    bodies = [joint["pseudo_inertia"], *joint["pivots"]["pseudo_inertia"][: joint["pivot_count"]]]
    if joint["linkage"] in PINNED:
        bodies += [_bar(joint["barrel_mass"], joint["tube_length"]), _bar(joint["rod_mass"], -joint["tube_length"])]
    if joint["linkage"] == FOUR_BAR:
        bodies += [_bar(joint[f"{name}_mass"], joint[f"{name}_length"]) for name in ("rocker", "coupler")]
    return [*bodies, *joint["stages"]["pseudo_inertia"][: joint["stage_count"]]]


def _bar(mass: float, length: float) -> Array:
    inertia = np.diag([length**2 / 3, (_TUBE_RADIUS * length) ** 2, (_TUBE_RADIUS * length) ** 2, 1.0])
    inertia[0, 3] = inertia[3, 0] = length / 2
    return mass * inertia


@kernel
def _carry_twist(parent: Twist, mount: Mount, qd: float) -> Twist:
    """Equation (7): V = Uᵀ·V_parent + z·q̇, in the body's frame."""
    linear = add_scaled(add(parent.linear, cross(parent.angular, mount.position)), mount.slide, qd)
    return Twist(unrotate(mount.rotation, linear), unrotate(mount.rotation, add_scaled(parent.angular, mount.turn, qd)))


@kernel
def _carry(parent: Motion, mount: Mount, axis: Axis) -> Motion:
    """Equation (7) and its derivative: a body's motion from that of the link it hangs on."""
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
        _carry_twist(parent.weighted_error, mount, axis.weighted_error),
    )


@kernel
def _required_wrench(body: Body, motion: Motion, bandwidth: float) -> tuple[Vector, Vector]:
    """Equation (30): F*_r = Y·θ̂ + K_A·(V_r - V), with K_A = bandwidth·M(θ_nominal). Leaves the body's S."""
    field, error = acceleration_field(motion), velocity_field(motion.weighted_error)
    for row in range(4):
        for column in range(row + 1):
            entry = (dot(error[row], field[column]) + dot(error[column], field[row])) / 2
            body.gradient[row, column] = body.gradient[column, row] = entry
    force, moment = net_wrench(field, body.inertia)
    if body.tare[3, 3]:
        tare_force, tare_moment = net_wrench(field, body.tare)
        force, moment = subtract(force, tare_force), subtract(moment, tare_moment)
    error_force, error_moment = net_wrench(velocity_field(motion.error), body.nominal)
    return add_scaled(force, error_force, bandwidth), add_scaled(moment, error_moment, bandwidth)


@kernel
def _add_wrench(link: Body, force: Vector, moment: Vector) -> None:
    """Add a wrench in the link's frame to its F_r."""
    for index in range(3):
        link.force[index] += force[index]
        link.moment[index] += moment[index]


@kernel
def _hand_back(
    chain: Records[JointRecord], bodies: Records[Body], index: int, position: Vector, force: Vector, moment: Vector
) -> None:
    """Equation (10): F_r of the link before joint `index` gains U·F_r of a body at `position`, in that link's axes."""
    if index > 0:
        _add_wrench(bodies[index - 1, LINK + chain[index - 1].pivot_count], force, add(moment, cross(position, force)))


@kernel
def _store_link(link: Body, motion: Motion, mount: Mount, bandwidth: float) -> None:
    """Leave a link's net wrench and its pose in its record."""
    force, moment = _required_wrench(link, motion, bandwidth)
    for row in range(3):
        link.force[row], link.moment[row], link.position[row] = force[row], moment[row], mount.position[row]
        for column in range(3):
            link.rotation[row, column] = mount.rotation[column][row]


@kernel
def _linkage_body(
    body: Body, parent: Motion, mount: Mount, axis: Axis, bandwidth: float, wrench: tuple[Vector, Vector]
) -> tuple[Vector, Vector]:
    """Add a body's effort to `axis.force`, and its net wrench to `wrench`, in the frame of the link before it."""
    force, moment = _required_wrench(body, _carry(parent, mount, axis), bandwidth)
    force, moment = rotate(mount.rotation, force), rotate(mount.rotation, moment)
    axis.force += dot(mount.slide, force) + dot(mount.turn, moment)
    return add(wrench[0], force), add(wrench[1], add(moment, cross(mount.position, force)))


@kernel
def _linkage_bodies(
    joint: JointRecord, bodies: Records[Body], index: int, parent: Motion, link: Mount, axis: Axis, bandwidth: float
) -> tuple[Vector, Vector]:
    """Leave a joint's stroke and its linkage bodies' effort in `axis`. Gives their wrench on the link before them."""
    first, wrench, axis.force = LINK + joint.pivot_count + 1, (ZERO, ZERO), 0.0
    if joint.linkage not in PINNED:
        axis.x, axis.slope, axis.curvature = stroke(joint, axis.q)
        for stage in range(joint.stage_count):
            mount = stage_mount(joint.stages[stage], axis.q)
            wrench = _linkage_body(bodies[index, first + stage], parent, mount, axis, bandwidth, wrench)
        return wrench
    pin = link_pin(joint, link.rotation, link.position)
    end = rod_end(joint, pin)
    barrel, rod, (axis.x, axis.slope, axis.curvature) = bar_mounts(fixed_pin(joint.base_pin), end)
    for part, mount in enumerate((barrel, rod), first):
        wrench = _linkage_body(bodies[index, part], parent, mount, axis, bandwidth, wrench)
    if joint.linkage == FOUR_BAR:
        for part, start in enumerate((fixed_pin(joint.rocker_pin), pin), first + 2):
            wrench = _linkage_body(bodies[index, part], parent, bar_mounts(start, end)[0], axis, bandwidth, wrench)
    return wrench


@kernel
def _without_turning(motion: Motion, axis: Vector) -> Motion:
    """A motion without its turning about a unit axis."""
    return Motion(
        across(motion.spin, axis),
        across(motion.required_spin, axis),
        across(motion.spin_rate, axis),
        motion.acceleration,
        Twist(motion.error.linear, across(motion.error.angular, axis)),
        Twist(motion.weighted_error.linear, across(motion.weighted_error.angular, axis)),
    )


@kernel
def _hang(
    joint: JointRecord, bodies: Records[Body], index: int, motion: Motion, axis: Axis, down: Vector, bandwidth: float
) -> Motion:
    """Algorithm 5 through a joint's pivots. `motion` and gravity, `down`, are its link's. Gives the last one's."""
    angles = usual_angles(joint, down)
    for number in range(joint.pivot_count):
        pivot, link = joint.pivots[number], bodies[index, LINK + number + 1]
        rotation, position = pivot_pose(pivot, angles[number])
        mount, link.is_free = Mount(rotation, position, ZERO, ZERO, ZERO, ZERO), is_free(pivot, angles[number])
        motion = _without_turning(_carry(motion, mount, axis), vector(pivot.axis) if link.is_free else ZERO)
        _store_link(link, motion, mount, bandwidth)
    return motion


@kernel
def _outwards(
    chain: Records[JointRecord], bodies: Records[Body], axes: Records[Axis], gravity: Vector, bandwidth: float
) -> None:
    """Algorithm 5. Leaves each link's net wrench. Linkage bodies carry nothing, so theirs go back at once."""
    motion, down = Motion(ZERO, ZERO, ZERO, scaled(gravity, -1.0), STILL, STILL), gravity
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        mount = link_mount(joint, axis.q)
        force, moment = _linkage_bodies(joint, bodies, index, motion, mount, axis, bandwidth)
        _hand_back(chain, bodies, index, ZERO, force, moment)
        motion, down = _carry(motion, mount, axis), unrotate(mount.rotation, down)
        _store_link(bodies[index, LINK], motion, mount, bandwidth)
        if joint.pivot_count:
            motion = _hang(joint, bodies, index, motion, axis, down, bandwidth)


@kernel
def _to_parent(link: Body, value: Vector) -> Vector:
    """A vector in a link's axes, in those of the link before it."""
    return unrotate((vector(link.rotation[0]), vector(link.rotation[1]), vector(link.rotation[2])), value)


@kernel
def _inwards(chain: Records[JointRecord], bodies: Records[Body], axes: Records[Axis]) -> None:
    """Algorithm 6: sum the wrenches from the tool to the base. Each of n actuators exerts zᵀ·F_r/(n·x'), N."""
    for index in range(len(chain) - 1, -1, -1):
        joint, axis = chain[index], axes[index]
        for number in range(joint.pivot_count - 1, -1, -1):
            link = bodies[index, LINK + number + 1]
            moment = across(vector(link.moment), vector(joint.pivots[number].axis) if link.is_free else ZERO)
            force = _to_parent(link, vector(link.force))
            moment = add(_to_parent(link, moment), cross(vector(link.position), force))
            _add_wrench(bodies[index, LINK + number], force, moment)
        link = bodies[index, LINK]
        force, moment = vector(link.force), vector(link.moment)
        effort = axis.force + dot(vector(joint.axis), force if joint.prismatic else moment)
        axis.force = effort / (joint.count * axis.slope)
        _hand_back(chain, bodies, index, vector(link.position), _to_parent(link, force), _to_parent(link, moment))


@kernel
def required_forces(
    chain: Records[JointRecord], bodies: Records[Body], axes: Records[Axis], gravity: Vector, bandwidth: float
) -> None:
    """Fill in the outputs of `axes`. `gravity` is in the base frame, and `bandwidth` (rad/s) sets K_A."""
    _outwards(chain, bodies, axes, gravity, bandwidth)
    _inwards(chain, bodies, axes)
