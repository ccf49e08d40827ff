"""An actuator between two pins."""

from typing import Literal

from emla_io.settings import NonNegative, Point
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.linkages.linkage import Linkage, Stroke
from emla_model.linkages.pins import fixed_pin, link_pin, span, span_length
from emla_model.physics.joint import JointRecord, link_pose

CYLINDER = 3


class Cylinder(Linkage):
    """An actuator between two pins: x is the distance between them."""

    joint_kinds = ("revolute", "prismatic")

    type: Literal["cylinder"]
    """The kind of linkage."""
    base_pin: Point
    """The barrel's pin, in the parent link's frame, m."""
    rod_pin: Point
    """The rod's pin, in the child link's frame, m."""
    barrel_mass: NonNegative = 0.0
    """The barrel's mass, kg. It is a slender bar from the base pin, as long as the shortest x."""
    rod_mass: NonNegative = 0.0
    """The rod's mass, kg. It is a bar of the same length from the rod pin."""

    def fill(self, joint: JointRecord, parent_origin: Array, /) -> None:
        """See `Linkage`."""
        joint["linkage"] = CYLINDER
        joint["base_pin"], joint["rod_pin"] = parent_origin[:3] @ [*self.base_pin, 1], self.rod_pin
        joint["barrel_mass"], joint["rod_mass"] = self.barrel_mass, self.rod_mass


@kernel
def cylinder_stroke(joint: JointRecord, q: float) -> Stroke:
    """x = |rod pin - base pin|, m."""
    rotation, position = link_pose(joint, q)
    return span_length(span(fixed_pin(joint.base_pin), link_pin(joint, rotation, position)))
