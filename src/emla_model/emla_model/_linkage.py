"""One joint as kernels see it, and the stroke x(q) of its actuator.

Vectors are in the frame of the link before the joint, unless a name says otherwise. A prime is d/dq.
"""

from emla_model._drivetrain import ACTUATOR
from emla_model._jit import kernel
from emla_model._types import Record, record_layout
from emla_model._vectors import (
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
    split_pose,
    subtract,
    vector,
)

JOINT = record_layout(
    "ratio barrel_mass rod_mass tube_length lower upper guard margin max_velocity max_acceleration "
    "quantum resolution mass",
    origin=(4, 4),
    axis=3,
    base_pin=3,
    rod_pin=3,
    pseudo_inertia=(4, 4),
    prismatic="i8",
    cylinder="i8",
    actuator=ACTUATOR,
)
"""A joint, the link that it moves and its actuator.

ratio             x/q of a rack or a direct drive
tube_length       of the barrel and of the rod, each a slender bar from its own pin, m
lower, upper      the limits of q; references stay `guard` inside them and slow down within `margin`
max_velocity      of q
max_acceleration  of the stroke, m/s²
quantum           one count of the encoder, in q; `resolution` is the most stroke that it stands for, m
mass              the least mass that the motor feels at the stroke, its rotor included, kg
origin            the joint's pose at q = 0; `axis` and `rod_pin` are in the moved link's frame
"""


@kernel
def link_pose(joint: Record, q: float) -> tuple[Matrix, Vector]:
    """The rotation and the position of the link that the joint moves."""
    rotation, position = split_pose(joint.origin)
    if joint.prismatic:
        return rotation, add_scaled(position, rotate(rotation, vector(joint.axis)), q)
    return compose(rotation, about_axis(vector(joint.axis), q)), position


@kernel
def pin_span(joint: Record, rotation: Matrix, position: Vector) -> tuple[Vector, Vector, Vector]:
    """(d, d', d''), where d runs from a cylinder's base pin to its rod pin, for a pose of the link."""
    arm, axis = rotate(rotation, vector(joint.rod_pin)), rotate(rotation, vector(joint.axis))
    span = subtract(add(position, arm), vector(joint.base_pin))
    if joint.prismatic:
        return span, axis, ZERO
    swing = cross(axis, arm)
    return span, swing, cross(axis, swing)


@kernel
def span_length(span: Vector, span_1: Vector, span_2: Vector) -> tuple[float, float, float]:
    """(x, x', x'') for x = |d|."""
    length = norm(span)
    slope = dot(span, span_1) / length
    return length, slope, (dot(span_1, span_1) + dot(span, span_2) - slope * slope) / length


@kernel
def stroke(joint: Record, q: float) -> tuple[float, float, float]:
    """(x, x', x''): the stroke in metres, and its derivatives by q."""
    if not joint.cylinder:
        return joint.ratio * q, joint.ratio, 0.0
    rotation, position = link_pose(joint, q)
    span, span_1, span_2 = pin_span(joint, rotation, position)
    return span_length(span, span_1, span_2)
