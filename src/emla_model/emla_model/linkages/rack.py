"""A rack and pinion."""

from typing import Literal

from pydantic import field_validator

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.linkages.linkage import Linkage, Stroke
from emla_model.physics.joint import JointRecord

RACK = 1


class Rack(Linkage):
    """A rack that turns a revolute joint: x = radius · q."""

    joint_kinds = ("revolute",)

    type: Literal["rack"]
    """The kind of linkage."""
    radius: float
    """The pinion's radius, m. Negative if the rack retracts as the joint's angle grows."""

    @field_validator("radius")
    @classmethod
    def _not_zero(cls, radius: float) -> float:
        if abs(radius) < 1e-6:
            raise ValueError("a pinion's radius cannot be zero")
        return radius

    def fill(self, joint: JointRecord, _parent_origin: Array, /) -> None:
        """See `Linkage`."""
        joint["linkage"], joint["ratio"] = RACK, self.radius


@kernel
def rack_stroke(joint: JointRecord, q: float) -> Stroke:
    """x = radius·q, m."""
    return joint.ratio * q, joint.ratio, 0.0
