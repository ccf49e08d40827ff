"""How each body of a joint moves with it, in the frame of the link that it hangs on. A prime is d/dq."""

from typing import NamedTuple

from emla_model.kernels.jit import kernel
from emla_model.kernels.vectors import (
    ZERO,
    Matrix,
    Vector,
    add_scaled,
    cross,
    norm,
    rotate,
    scaled,
    split_pose,
    vector,
)
from emla_model.linkages.linkage import Stroke
from emla_model.linkages.pins import Pin, span, span_length
from emla_model.physics.joint import JointRecord, Stage, link_pose


class Mount(NamedTuple):
    """A body's pose, and its motion at unit joint speed."""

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


@kernel
def link_mount(joint: JointRecord, q: float) -> Mount:
    """The mount of the joint's link."""
    rotation, position = link_pose(joint, q)
    axis = rotate(rotation, vector(joint.axis))
    if joint.prismatic:
        return Mount(rotation, position, axis, ZERO, ZERO, ZERO)
    return Mount(rotation, position, ZERO, ZERO, axis, ZERO)


@kernel
def stage_mount(stage: Stage, q: float) -> Mount:
    """The mount of a telescope's stage."""
    rotation, position = split_pose(stage.origin)
    return Mount(rotation, add_scaled(position, vector(stage.slide), q), vector(stage.slide), ZERO, ZERO, ZERO)


@kernel
def bar_mounts(start: Pin, end: Pin) -> tuple[Mount, Mount, Stroke]:
    """The mounts of a slender bar at each of two pins, with x from `start` to `end`; and the pins' distance.

    With d = end - start = x·u:  turn = u × d'/x  and  turn' = (u × d'' - 2·x'·turn)/x.
    """
    d = span(start, end)
    length, slope, curvature = span_length(d)
    along = scaled(d.position, 1 / length)
    turn = scaled(cross(along, d.slope), 1 / length)
    turn_1 = scaled(add_scaled(cross(along, d.curvature), turn, -2 * slope), 1 / length)
    across = cross((0.0, 1.0, 0.0) if abs(along[1]) < 0.9 else (1.0, 0.0, 0.0), along)
    across = scaled(across, 1 / norm(across))
    rotation = along, across, cross(along, across)
    return (
        Mount(rotation, start.position, start.slope, start.curvature, turn, turn_1),
        Mount(rotation, end.position, end.slope, end.curvature, turn, turn_1),
        (length, slope, curvature),
    )
