"""An actuator between two pins. Vectors are in the frame of the link before the joint, and a prime is d/dq."""

from typing import Literal

from emla_io.settings import NonNegative, Point
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.kernels.vectors import ZERO, Matrix, Vector, add, cross, dot, norm, rotate, subtract, vector
from emla_model.linkages.linkage import Linkage, Stroke
from emla_model.physics.joint import JointRecord, link_pose

CYLINDER = 3


class Cylinder(Linkage):
    """An actuator between two pins: x is the distance between them."""

    joint_kinds = ("revolute", "prismatic")

    type: Literal["cylinder"]
    base_pin: Point
    """In the parent link's frame, m."""
    rod_pin: Point
    """In the child link's frame, m."""
    barrel_mass: NonNegative = 0.0
    """kg. The barrel is a slender bar from the base pin, as long as the shortest x."""
    rod_mass: NonNegative = 0.0
    """kg. The rod is a like bar from the rod pin."""

    def fill(self, joint: JointRecord, parent_origin: Array, /) -> None:
        """See `Linkage`."""
        joint["linkage"] = CYLINDER
        joint["base_pin"], joint["rod_pin"] = parent_origin[:3] @ [*self.base_pin, 1], self.rod_pin
        joint["barrel_mass"], joint["rod_mass"] = self.barrel_mass, self.rod_mass


@kernel
def pin_span(joint: JointRecord, rotation: Matrix, position: Vector) -> tuple[Vector, Vector, Vector]:
    """(d, d', d''), where d = p + R·r - b runs from the base pin b to the rod pin r of a link at (R, p), m."""
    arm, axis = rotate(rotation, vector(joint.rod_pin)), rotate(rotation, vector(joint.axis))
    span = subtract(add(position, arm), vector(joint.base_pin))
    if joint.prismatic:
        return span, axis, ZERO
    swing = cross(axis, arm)
    return span, swing, cross(axis, swing)


@kernel
def span_length(span: Vector, span_1: Vector, span_2: Vector) -> Stroke:
    """x = |d|, x' = d·d'/x and x'' = (d'·d' + d·d'' - x'²)/x."""
    length = norm(span)
    slope = dot(span, span_1) / length
    return length, slope, (dot(span_1, span_1) + dot(span, span_2) - slope * slope) / length


@kernel
def cylinder_stroke(joint: JointRecord, q: float) -> Stroke:
    """x = |d(q)|, m."""
    rotation, position = link_pose(joint, q)
    span, span_1, span_2 = pin_span(joint, rotation, position)
    return span_length(span, span_1, span_2)
