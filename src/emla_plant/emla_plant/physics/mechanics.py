"""The arm's equations of motion, by Kane's method in the base frame: M·q̈ + h = τ.

This shares only the linkages' geometry with the controller. Every body is four mass points with the same mass, centre
and inertia, so all that is needed is each point's Jacobian and its acceleration at q̈ = 0.
"""

import math
from typing import Annotated

import numpy as np

from emla_model.constants import MAX_HINGES, MAX_JOINTS, MAX_STAGES
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Matrix3, Record, Records, Vector3, new_records
from emla_model.kernels.vectors import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    about_axis,
    across,
    add,
    add_scaled,
    compose,
    cross,
    dot,
    norm,
    rotate,
    scaled,
    split_pose,
    subtract,
    vector,
)
from emla_model.linkages.cylinder import CYLINDER
from emla_model.linkages.four_bar import FOUR_BAR, knee_pin
from emla_model.linkages.pins import Pin, link_pin
from emla_model.linkages.strokes import stroke
from emla_model.physics.joint import JointRecord, link_pose

_MAX_BODIES = MAX_JOINTS + MAX_HINGES
PerBody = Annotated[Array, (_MAX_BODIES,)]
BodyMatrix = Annotated[Array, (_MAX_BODIES, _MAX_BODIES)]


class Link(Record):
    """A rigid body, and the joint, hinge or pivot that carries it. The stroke of a hinge or a pivot is its angle."""

    points: Annotated[Array, (4, 3)]
    """The four mass points in the body's frame, m."""
    point_mass: float
    """Of each, kg."""
    q: float
    qd: float
    """The joint's position and velocity, rad or m, and per second."""
    x: float
    slope: float
    curvature: float
    """The stroke (m), dx/dq and d²x/dq²."""
    velocity: float
    """Of the stroke, m/s."""
    stiffness: float
    damping: float
    """Of a hinge, N·m/rad and N·m·s/rad. 0 for a joint. A pivot has only the damping."""
    entry: int
    """A hinge's place under `flex` in the machine file. The pivots' places follow those."""
    passive: int
    """Whether it hangs on a pivot."""
    lower: float
    upper: float
    stop_stiffness: float
    """That pivot's stops, rad and N·m/rad."""
    stage_points: Annotated[Array, (MAX_STAGES - 1, 4, 3)]
    stage_point_masses: Annotated[Array, (MAX_STAGES - 1,)]
    """As `points` and `point_mass`, for each inner stage of a telescope."""


class _Point(Record):
    """A point in the base frame. Its velocity is Σ partials[i]·q̇_i, its acceleration Σ partials[i]·q̈_i + bias."""

    position: Vector3
    velocity: Vector3
    bias: Vector3
    partials: Annotated[Array, (_MAX_BODIES, 3)]


class LinkFrame(Record):
    """The pose and the motion of a body's frame, in the base frame. A bias is an acceleration at q̈ = 0."""

    rotation: Matrix3
    """Each row is one of the frame's axes."""
    origin: Vector3
    axis: Vector3
    """The joint's, as a unit vector."""
    velocity: Vector3
    bias: Vector3
    """Of the origin, m/s and m/s²."""
    spin: Vector3
    spin_bias: Vector3
    """The angular velocity and its bias, rad/s and rad/s²."""
    prismatic: int


class ArmDynamics(Record):
    """The equations of motion in the strokes, F = M·ẍ + h, and room to work them out in."""

    gravity: Vector3
    """In the base frame, m/s²."""
    mass: BodyMatrix
    bias: PerBody
    """M (kg) and h (N)."""
    emulator_gain: float
    """0 unless a load emulator plays the links. Then the share of its force's error that it mends in one step."""
    emulator_load: float
    """What that emulator adds to the links' force, N."""
    tool: _Point
    base_pin: _Point
    rod_pin: _Point
    point: _Point


_TETRAHEDRON = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_BAR_POINTS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
"""Two equal masses at these shares of a slender bar's length have its inertia."""


def _mass_points(pseudo_inertia: Array) -> tuple[Array, float]:
    """Four points with a body's mass, centre and inertia, and the mass of each."""
    if not (mass := pseudo_inertia[3, 3]) > 0:
        return np.zeros((4, 3)), 0.0
    centre = pseudo_inertia[:3, 3] / mass
    variances, axes = np.linalg.eigh(pseudo_inertia[:3, :3] / mass - np.outer(centre, centre))
    return centre + (_TETRAHEDRON * np.sqrt(np.maximum(variances, 0))) @ axes.T, mass / 4


def new_links(bodies: Records[JointRecord]) -> Records[Link]:
    """The links of a chain of bodies."""
    links = new_records(Link, len(bodies))
    for link, body in zip(links, bodies, strict=True):
        link["points"], link["point_mass"] = _mass_points(body["pseudo_inertia"])
        for index, stage in enumerate(body["stages"][: body["stage_count"]]):
            link["stage_points"][index], link["stage_point_masses"][index] = _mass_points(stage["pseudo_inertia"])
    return links


def new_frames(joints: int) -> Records[LinkFrame]:
    """Room for the motion of the base and of each link."""
    frames = new_records(LinkFrame, joints + 1)
    frames["rotation"] = np.eye(3)
    return frames


@kernel
def put(array: Array, value: Vector) -> None:
    """Store a vector in an array."""
    array[0], array[1], array[2] = value


@kernel
def _rotation(frame: LinkFrame) -> Matrix:
    """From a body's frame to the base frame."""
    return vector(frame.rotation[0]), vector(frame.rotation[1]), vector(frame.rotation[2])


@kernel
def _point_motion(frame: LinkFrame, arm: Vector) -> tuple[Vector, Vector]:
    """The velocity v + ω × r and the bias a + α × r + ω × (ω × r) of a frame's point at r = `arm` from its origin."""
    spin = vector(frame.spin)
    bias = add(cross(vector(frame.spin_bias), arm), cross(spin, cross(spin, arm)))
    return add(vector(frame.velocity), cross(spin, arm)), add(vector(frame.bias), bias)


@kernel
def _move_frame(joint: JointRecord, link: Link, parent: LinkFrame, frame: LinkFrame) -> None:
    """One step outwards: ω = ω_p + z·q̇ across a revolute joint, and v = v_p + ω_p × r + z·q̇ across a prismatic one."""
    turn, shift = split_pose(joint.origin)
    rotation, arm = compose(_rotation(parent), turn), rotate(_rotation(parent), shift)
    axis, spin = rotate(rotation, vector(joint.axis)), vector(parent.spin)
    slide, swing = (scaled(axis, link.qd), ZERO) if joint.prismatic else (ZERO, scaled(axis, link.qd))
    arm = add_scaled(arm, axis, link.q if joint.prismatic else 0.0)
    rotation = compose(IDENTITY if joint.prismatic else about_axis(axis, link.q), rotation)
    velocity, bias = _point_motion(parent, arm)
    for column in range(3):
        put(frame.rotation[column], rotation[column])
    frame.prismatic = joint.prismatic
    put(frame.axis, axis)
    put(frame.origin, add(vector(parent.origin), arm))
    put(frame.velocity, add(velocity, slide))
    put(frame.bias, add_scaled(bias, cross(spin, slide), 2.0))
    put(frame.spin, add(spin, swing))
    put(frame.spin_bias, add(vector(parent.spin_bias), cross(spin, swing)))


@kernel
def locate(point: _Point, frames: Records[LinkFrame], owner: int, local: Vector) -> None:
    """Fill in a point that is at `local` in frame `owner`, where 0 is the base. A partial is z × r, or z on a slide."""
    arm = rotate(_rotation(frames[owner]), local)
    position = add(vector(frames[owner].origin), arm)
    velocity, bias = _point_motion(frames[owner], arm)
    put(point.position, position)
    put(point.velocity, velocity)
    put(point.bias, bias)
    for index in range(owner):
        frame = frames[index + 1]
        axis = vector(frame.axis)
        put(point.partials[index], axis if frame.prismatic else cross(axis, subtract(position, vector(frame.origin))))
    if owner < _MAX_BODIES:
        put(point.partials[owner], ZERO)


@kernel
def _add_point_mass(arm: ArmDynamics, mass: float, joints: int) -> None:
    """Add `arm.point`, which the first `joints` joints move: h += m·Jᵀ·(bias - g), M += m·Jᵀ·J (lower triangle)."""
    point = arm.point
    acceleration = subtract(vector(point.bias), vector(arm.gravity))
    for row in range(joints):
        momentum = scaled(vector(point.partials[row]), mass)
        arm.bias[row] += dot(momentum, acceleration)
        for column in range(row + 1):
            arm.mass[row, column] += dot(momentum, vector(point.partials[column]))


@kernel
def _locate_pin(point: _Point, frames: Records[LinkFrame], index: int, pin: Pin, qd: float) -> None:
    """Fill in a point that moves along p(q) in frame `index`. Its bias gains 2·ω × p'·q̇ + p''·q̇²."""
    locate(point, frames, index, pin.position)
    slope, curvature = rotate(_rotation(frames[index]), pin.slope), rotate(_rotation(frames[index]), pin.curvature)
    coriolis = scaled(cross(vector(frames[index].spin), slope), 2 * qd)
    put(point.velocity, add_scaled(vector(point.velocity), slope, qd))
    put(point.bias, add_scaled(add(vector(point.bias), coriolis), curvature, qd**2))
    put(point.partials[index], slope)


@kernel
def _add_bar(arm: ArmDynamics, pin: _Point, other: _Point, mass: float, length: float, joints: int) -> None:
    """A point of a slender bar is at its `pin` plus s·u, with u the unit vector toward the `other` pin."""
    span = subtract(vector(other.position), vector(pin.position))
    distance, closing = norm(span), subtract(vector(other.velocity), vector(pin.velocity))
    along = scaled(span, 1 / distance)
    swing = scaled(across(closing, along), 1 / distance)
    swing_bias = across(subtract(vector(other.bias), vector(pin.bias)), along)
    swing_bias = add_scaled(swing_bias, swing, -2 * dot(closing, along))
    swing_bias = add_scaled(scaled(swing_bias, 1 / distance), along, -dot(swing, swing))
    for share in _BAR_POINTS:
        put(arm.point.bias, add_scaled(vector(pin.bias), swing_bias, share * length))
        for column in range(joints):
            partial = across(subtract(vector(other.partials[column]), vector(pin.partials[column])), along)
            put(
                arm.point.partials[column], add_scaled(vector(pin.partials[column]), partial, share * length / distance)
            )
        _add_point_mass(arm, mass / 2, joints)


@kernel
def _add_tubes(arm: ArmDynamics, joint: JointRecord, frames: Records[LinkFrame], index: int) -> None:
    """The barrel and the rod of an actuator whose `arm.rod_pin` is located."""
    locate(arm.base_pin, frames, index, vector(joint.base_pin))
    _add_bar(arm, arm.base_pin, arm.rod_pin, joint.barrel_mass, joint.tube_length, index + 1)
    _add_bar(arm, arm.rod_pin, arm.base_pin, joint.rod_mass, joint.tube_length, index + 1)


@kernel
def _add_cylinder(arm: ArmDynamics, joint: JointRecord, link: Link, frames: Records[LinkFrame], index: int) -> None:
    """Add a cylinder, and find its stroke."""
    locate(arm.rod_pin, frames, index + 1, vector(joint.rod_pin))
    _add_tubes(arm, joint, frames, index)
    span = subtract(vector(arm.rod_pin.position), vector(arm.base_pin.position))
    link.x, lever = norm(span), vector(arm.rod_pin.partials[index])
    along = scaled(span, 1 / link.x)
    link.slope = dot(along, lever)
    bend = ZERO if joint.prismatic else cross(vector(frames[index + 1].axis), lever)
    link.curvature = (dot(lever, lever) - link.slope**2) / link.x + dot(along, bend)


@kernel
def _add_four_bar(arm: ArmDynamics, joint: JointRecord, link: Link, frames: Records[LinkFrame], index: int) -> None:
    """Add the four bodies that meet at the knee."""
    rotation, position = link_pose(joint, link.q)
    knee, pin = arm.rod_pin, arm.base_pin
    _locate_pin(knee, frames, index, knee_pin(joint, link_pin(joint, rotation, position)), link.qd)
    _add_tubes(arm, joint, frames, index)
    locate(pin, frames, index, vector(joint.rocker_pin))
    _add_bar(arm, pin, knee, joint.rocker_mass, joint.rocker_length, index + 1)
    locate(pin, frames, index + 1, vector(joint.rod_pin))
    _add_bar(arm, pin, knee, joint.coupler_mass, joint.coupler_length, index + 1)


@kernel
def _add_stages(arm: ArmDynamics, joint: JointRecord, link: Link, frames: Records[LinkFrame], index: int) -> None:
    """Add the inner stages of a telescope."""
    for stage in range(joint.stage_count):
        rotation, origin = split_pose(joint.stages[stage].origin)
        slide = vector(joint.stages[stage].slide)
        for corner in range(4):
            start = add(origin, rotate(rotation, vector(link.stage_points[stage, corner])))
            _locate_pin(arm.point, frames, index, Pin(add_scaled(start, slide, link.q), slide, ZERO), link.qd)
            _add_point_mass(arm, link.stage_point_masses[stage], index + 1)


@kernel
def stroke_dynamics(
    arm: ArmDynamics, chain: Records[JointRecord], links: Records[Link], frames: Records[LinkFrame]
) -> None:
    """Leave in `arm` the M (kg) and h (N) of the strokes: a joint's rods together exert M·ẍ + h."""
    joints = len(chain)
    for row in range(joints):
        arm.bias[row] = 0.0
        for column in range(joints):
            arm.mass[row, column] = 0.0
    for index in range(joints):
        joint, link = chain[index], links[index]
        _move_frame(joint, link, frames[index], frames[index + 1])
        for corner in range(4 if link.point_mass else 0):
            locate(arm.point, frames, index + 1, vector(link.points[corner]))
            _add_point_mass(arm, link.point_mass, index + 1)
        if joint.linkage == CYLINDER:
            _add_cylinder(arm, joint, link, frames, index)
        else:
            link.x, link.slope, link.curvature = stroke(joint, link.q)
        if joint.linkage == FOUR_BAR:
            _add_four_bar(arm, joint, link, frames, index)
        if joint.stage_count:
            _add_stages(arm, joint, link, frames, index)

    # ẍ = x'·q̈ + x''·q̇², and a rod's force is its joint's effort over x'.
    for row in range(joints):
        for column in range(row + 1):
            arm.mass[row, column] /= links[row].slope * links[column].slope
            arm.mass[column, row] = arm.mass[row, column]
    for row in range(joints):
        arm.bias[row] /= links[row].slope
        for column in range(joints):
            arm.bias[row] -= arm.mass[row, column] * links[column].curvature * links[column].qd ** 2
