"""An actuator in line with a slide."""

from typing import Literal

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.linkages.linkage import Linkage, Stroke
from emla_model.physics.joint import JointRecord

DIRECT = 2


class Direct(Linkage):
    """An actuator in line with a prismatic joint: x = q."""

    joint_kinds = ("prismatic",)

    type: Literal["direct"]
    """The kind of linkage."""

    def fill(self, joint: JointRecord, _parent_origin: Array, /) -> None:
        """See `Linkage`."""
        joint["linkage"] = DIRECT


@kernel
def direct_stroke(q: float) -> Stroke:
    """x = q, m."""
    return q, 1.0, 0.0
