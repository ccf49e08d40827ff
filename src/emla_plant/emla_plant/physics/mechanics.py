"""The arm's equations of motion, by Kane's method in the base frame: M·q̈ + h = τ.

This shares no code with the controller's recursion. Every body is four mass points with the same mass, centre
and inertia, so all that is needed is each point's Jacobian and its acceleration at q̈ = 0.
"""

import math
from typing import Annotated

import numpy as np

from emla_model.constants import MAX_JOINTS
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import (
    Array,
    Matrix3,
    PerJoint,
    Record,
    Records,
    Vector3,
    new_records,
)
from emla_model.kernels.vectors import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    about_axis,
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
from emla_model.linkages.strokes import stroke
from emla_model.physics.joint import JointRecord


class Link(Record):
    """A link's four mass points in its own frame. Its joint's motion goes in; x, dx/dq and d²x/dq² come out."""

    point_mass: float
    q: float
    qd: float
    x: float
    slope: float
    curvature: float
    points: Annotated[Array, (4, 3)]


class _Point(Record):
    """A point's velocity is Σ partials[i]·q̇_i, and its acceleration Σ partials[i]·q̈_i + bias."""

    position: Vector3
    velocity: Vector3
    bias: Vector3
    partials: Annotated[Array, (MAX_JOINTS, 3)]


class LinkFrame(Record):
    """TODO."""

    rotation: Matrix3
    origin: Vector3
    axis: Vector3
    velocity: Vector3
    bias: Vector3
    spin: Vector3
    spin_bias: Vector3
    prismatic: int


class Arm(Record):
    """M and h, and room to work in."""

    gravity: Vector3
    mass: Annotated[Array, (MAX_JOINTS, MAX_JOINTS)]
    bias: PerJoint
    base_pin: _Point
    rod_pin: _Point
    point: _Point


_TETRAHEDRON = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_BAR_POINTS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
"""Two equal masses at these shares of a slender bar's length have its inertia."""


def new_links(pseudo_inertias: Array) -> Records:
    """Links with these (n, 4, 4) pseudo-inertias."""
    links = new_records(Link, len(pseudo_inertias))
    for link, inertia in zip(links, pseudo_inertias, strict=True):
        if (mass := inertia[3, 3]) > 0:
            centre = inertia[:3, 3] / mass
            variances, axes = np.linalg.eigh(inertia[:3, :3] / mass - np.outer(centre, centre))
            link["point_mass"] = mass / 4
            link["points"] = centre + (_TETRAHEDRON * np.sqrt(np.maximum(variances, 0))) @ axes.T
    return links


def new_frames(joints: int) -> Records:
    """Room for the motion of the base and of each link."""
    frames = new_records(LinkFrame, joints + 1)
    frames["rotation"] = np.eye(3)
    return frames


@kernel
def _put(array: Array, value: Vector) -> None:
    array[0], array[1], array[2] = value


@kernel
def _rotation(frame: LinkFrame) -> Matrix:
    return vector(frame.rotation[0]), vector(frame.rotation[1]), vector(frame.rotation[2])


@kernel
def _carried(frame: LinkFrame, arm: Vector) -> tuple[Vector, Vector]:
    """The velocity and the bias acceleration of a point that is fixed in a frame, at `arm` from its origin."""
    spin = vector(frame.spin)
    bias = add(cross(vector(frame.spin_bias), arm), cross(spin, cross(spin, arm)))
    return add(vector(frame.velocity), cross(spin, arm)), add(vector(frame.bias), bias)


@kernel
def _move_frame(joint: JointRecord, link: Link, parent: LinkFrame, frame: LinkFrame) -> None:
    turn, shift = split_pose(joint.origin)
    rotation, arm = compose(_rotation(parent), turn), rotate(_rotation(parent), shift)
    axis, spin = rotate(rotation, vector(joint.axis)), vector(parent.spin)
    slide, swing = (scaled(axis, link.qd), ZERO) if joint.prismatic else (ZERO, scaled(axis, link.qd))
    arm = add_scaled(arm, axis, link.q if joint.prismatic else 0.0)
    rotation = compose(IDENTITY if joint.prismatic else about_axis(axis, link.q), rotation)
    velocity, bias = _carried(parent, arm)
    for column in range(3):
        _put(frame.rotation[column], rotation[column])
    frame.prismatic = joint.prismatic
    _put(frame.axis, axis)
    _put(frame.origin, add(vector(parent.origin), arm))
    _put(frame.velocity, add(velocity, slide))
    _put(frame.bias, add_scaled(bias, cross(spin, slide), 2.0))
    _put(frame.spin, add(spin, swing))
    _put(frame.spin_bias, add(vector(parent.spin_bias), cross(spin, swing)))


@kernel
def _locate(point: _Point, frames: Records[LinkFrame], owner: int, local: Vector) -> None:
    """A point that is fixed in frame `owner`, where 0 is the base."""
    arm = rotate(_rotation(frames[owner]), local)
    position = add(vector(frames[owner].origin), arm)
    velocity, bias = _carried(frames[owner], arm)
    _put(point.position, position)
    _put(point.velocity, velocity)
    _put(point.bias, bias)
    for index in range(owner):
        frame = frames[index + 1]
        axis = vector(frame.axis)
        _put(point.partials[index], axis if frame.prismatic else cross(axis, subtract(position, vector(frame.origin))))
    if owner < MAX_JOINTS:
        _put(point.partials[owner], ZERO)


@kernel
def _weigh(arm: Arm, mass: float, joints: int) -> None:
    """Add `arm.point`, which the first `joints` joints move, to h and to the lower triangle of M."""
    point = arm.point
    acceleration = subtract(vector(point.bias), vector(arm.gravity))
    for row in range(joints):
        momentum = scaled(vector(point.partials[row]), mass)
        arm.bias[row] += dot(momentum, acceleration)
        for column in range(row + 1):
            arm.mass[row, column] += dot(momentum, vector(point.partials[column]))


@kernel
def _across(value: Vector, along: Vector) -> Vector:
    return add_scaled(value, along, -dot(value, along))


@kernel
def _weigh_cylinder(arm: Arm, joint: JointRecord, link: Link, frames: Records[LinkFrame], index: int) -> None:
    """A point of the barrel or the rod is at its pin plus s·u, with u the unit vector between the pins."""
    base, rod = arm.base_pin, arm.rod_pin
    _locate(base, frames, index, vector(joint.base_pin))
    _locate(rod, frames, index + 1, vector(joint.rod_pin))
    span, lever = subtract(vector(rod.position), vector(base.position)), vector(rod.partials[index])
    link.x = norm(span)
    along = scaled(span, 1 / link.x)
    link.slope = dot(along, lever)
    bend = ZERO if joint.prismatic else cross(vector(frames[index + 1].axis), lever)
    link.curvature = (dot(lever, lever) - link.slope**2) / link.x + dot(along, bend)

    closing = subtract(vector(rod.velocity), vector(base.velocity))
    swing = scaled(_across(closing, along), 1 / link.x)
    swing_bias = add_scaled(
        _across(subtract(vector(rod.bias), vector(base.bias)), along), swing, -2 * dot(closing, along)
    )
    swing_bias = add_scaled(scaled(swing_bias, 1 / link.x), along, -dot(swing, swing))
    for pin, mass, length in ((base, joint.barrel_mass, joint.tube_length), (rod, joint.rod_mass, -joint.tube_length)):
        for share in _BAR_POINTS:
            _put(arm.point.bias, add_scaled(vector(pin.bias), swing_bias, share * length))
            for column in range(index + 1):
                partial = _across(subtract(vector(rod.partials[column]), vector(base.partials[column])), along)
                _put(
                    arm.point.partials[column],
                    add_scaled(vector(pin.partials[column]), partial, share * length / link.x),
                )
            _weigh(arm, mass / 2, index + 1)


@kernel
def stroke_dynamics(arm: Arm, chain: Records[JointRecord], links: Records[Link], frames: Records[LinkFrame]) -> None:
    """Leave in `arm` the M (kg) and h (N) of the strokes: the rods' forces are M·ẍ + h."""
    joints = len(chain)
    for row in range(joints):
        arm.bias[row] = 0.0
        for column in range(joints):
            arm.mass[row, column] = 0.0
    for index in range(joints):
        joint, link = chain[index], links[index]
        _move_frame(joint, link, frames[index], frames[index + 1])
        for corner in range(4):
            _locate(arm.point, frames, index + 1, vector(link.points[corner]))
            _weigh(arm, link.point_mass, index + 1)
        if joint.linkage == CYLINDER:
            _weigh_cylinder(arm, joint, link, frames, index)
        else:
            link.x, link.slope, link.curvature = stroke(joint, link.q)

    # ẍ = x'·q̈ + x''·q̇², and a rod's force is its joint's effort over x'.
    for row in range(joints):
        for column in range(row + 1):
            arm.mass[row, column] /= links[row].slope * links[column].slope
            arm.mass[column, row] = arm.mass[row, column]
    for row in range(joints):
        arm.bias[row] /= links[row].slope
        for column in range(joints):
            arm.bias[row] -= arm.mass[row, column] * links[column].curvature * links[column].qd ** 2
