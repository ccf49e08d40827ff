"""The force on each rod by inverse dynamics of the links, from the motion of the strokes."""

from typing import Annotated

from emla_model.constants import MAX_JOINTS
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Matrix4, PerJoint, Record, Records
from emla_model.kernels.vectors import Vector
from emla_model.linkages.strokes import stroke
from emla_model.physics.joint import JointRecord
from emla_model.physics.structure import Segment, load_chain, rod_load


class Rods(Record):
    """The strokes' motion going in, and the rods' forces coming out."""

    tool_origin: Matrix4
    """The machine's."""
    velocity: PerJoint
    acceleration: PerJoint
    """ẋ and ẍ, m/s and m/s²."""
    links: PerJoint
    per_kilogram: PerJoint
    """The force from the links, N, and from each kilogram at the tool, N/kg."""
    slope: PerJoint
    qd: PerJoint
    qdd: PerJoint
    poses: Annotated[Array, (MAX_JOINTS + 1, 4, 4)]
    """Room for x' = dx/dq, q̇, q̈ and the links' poses."""


@kernel
def load_rods(rods: Rods, chain: Records[JointRecord], segments: Records[Segment], q: Array, gravity: Vector) -> None:
    """Fill in each joint's `rod_load`, for q̇ = ẋ/x' and q̈ = (ẍ - x''·q̇²)/x'."""
    for index in range(len(chain)):
        _, slope, curvature = stroke(chain[index], q[index])
        rods.slope[index], rods.qd[index] = slope, rods.velocity[index] / slope
        rods.qdd[index] = (rods.acceleration[index] - curvature * rods.qd[index] ** 2) / slope
    load_chain(chain, rods.tool_origin, segments, rods.poses[: len(chain) + 1], q, rods.qd, rods.qdd, gravity)
    for index in range(len(chain)):
        rods.links[index], rods.per_kilogram[index] = rod_load(chain[index], segments[index], rods.slope[index])
