"""The controllers' model of the structure: one serial chain of joints and hinges, linearised about the unbent pose.

Each joint and each hinge is a segment: one coordinate z, and the body that lies between it and the next coordinate.
Whatever a kernel leaves in a segment is in the base frame.
"""

from typing import Annotated

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Matrix4, Record, Records, Vector3, new_records
from emla_model.kernels.vectors import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    rotate,
    scaled,
    split_pose,
    vector,
)
from emla_model.physics.inertia import lumped_parts
from emla_model.physics.joint import HingeRecord, JointRecord
from emla_model.physics.kinematics import hang_links


class Segment(Record):
    """A joint or a hinge, with the body that follows it. An effort is in N·m, or in N for a joint that slides."""

    link: int
    """The index of the joint that moves its link, or -1 for the base."""
    compliance: float
    """Of a hinge, rad/(N·m). 0 marks a joint."""
    prismatic: int
    at: Vector3
    """A point on the axis, in the link's frame, m."""
    axis: Vector3
    """A unit vector in the link's frame."""
    pseudo_inertia: Matrix4
    """Of the body, in the link's frame."""

    angular: Vector3
    linear: Vector3
    """At ż = 1, a point r beyond the segment has the velocity linear + angular × r."""
    lever: Vector3
    """∂tool/∂z."""
    effort: float
    """The torque or force about this coordinate that holds and accelerates the bodies beyond it."""
    unit_effort: float
    """The same for each kilogram at the tool."""
    give: float
    """The drive train's compliance at the joint, if the joint's encoder does not see it stretch; else 0."""
    hanging: Annotated[Array, (4,)]
    """Of the last segment: [m·c, m] of the links on passive joints, in the tool's frame, kg·m and kg."""
    suspension: Vector3
    """Likewise where they hang from, m."""
    drop: Vector3
    """From there to the tool. Zero if nothing hangs."""


def chain_segments(chain: Records[JointRecord], hinges: Records[HingeRecord]) -> Records[Segment]:
    """The segments from base to tool. The bodies of each linkage are lumped, as by `lumped_parts`."""
    segments = new_records(Segment, len(chain) + len(hinges))
    row = 0
    for link in range(-1, len(chain)):
        own = hinges[hinges["link"] == link]
        if link >= 0:
            joint, segment = chain[link], segments[row]
            segment["link"], segment["prismatic"], segment["axis"] = link, joint["prismatic"], joint["axis"]
            before, moved = lumped_parts(joint)
            segment["pseudo_inertia"] = joint["pseudo_inertia"] - own["beyond"][:1].sum(axis=0) + moved
            if row:
                segments[row - 1]["pseudo_inertia"] += before
            row += 1
        rows = segments[row : row + len(own)]
        for name in ("link", "at", "axis", "pseudo_inertia"):
            rows[name] = own[name]
        rows["compliance"] = np.reciprocal(own["stiffness"])
        row += len(own)
    segments["hanging"][-1], segments["suspension"][-1] = chain["hanging"][:, 3].sum(0), chain["suspension"].sum(0)
    return segments


@kernel
def _frame(segment: Segment, poses: Array) -> tuple[Matrix, Vector]:
    """The pose of a segment's link."""
    return split_pose(poses[segment.link]) if segment.link >= 0 else (IDENTITY, ZERO)


@kernel
def place_segments(segments: Records[Segment], poses: Array) -> None:
    """Fill in each segment's twist and lever, for the `poses` of `place_links`."""
    tool_rotation, tool = split_pose(poses[len(poses) - 1])
    last = segments[len(segments) - 1]
    last.drop[0], last.drop[1], last.drop[2] = scaled(rotate(tool_rotation, vector(last.suspension)), -1.0)
    for index in range(len(segments)):
        segment = segments[index]
        rotation, origin = _frame(segment, poses)
        axis, point = rotate(rotation, vector(segment.axis)), add(origin, rotate(rotation, vector(segment.at)))
        angular, linear = (ZERO, axis) if segment.prismatic else (axis, cross(point, axis))
        lever = add(linear, cross(angular, tool))
        for row in range(3):
            segment.angular[row], segment.linear[row], segment.lever[row] = angular[row], linear[row], lever[row]


@kernel
def _acceleration(twist: tuple[Vector, Vector], rate: tuple[Vector, Vector], point: Vector) -> Vector:
    """a + α × r + ω × (v + ω × r), of the point r on a body whose twist (ω, v) changes at the rate (α, a)."""
    return add(add(rate[1], cross(rate[0], point)), cross(twist[0], add(twist[1], cross(twist[0], point))))


@kernel
def _bear(
    segments: Records[Segment],
    count: int,
    body: Array,
    frame: tuple[Matrix, Vector],
    twist: tuple[Vector, Vector],
    rate: tuple[Vector, Vector],
) -> None:
    """Load the first `count` segments with a `body` [m·c, m] in this frame, which moves as in `_acceleration`."""
    centre = add_scaled(frame[1], rotate(frame[0], vector(body)), 1 / body[3])
    force = scaled(_acceleration(twist, rate, centre), body[3])
    moment = cross(centre, force)
    for index in range(count):
        bearer = segments[index]
        bearer.effort += dot(vector(bearer.linear), force) + dot(vector(bearer.angular), moment)


@kernel
def load_segments(segments: Records[Segment], poses: Array, gravity: Vector, qd: Array, qdd: Array) -> None:
    """Fill in the efforts of placed segments, for the joints' velocities and accelerations.

    A body of mass m with its centre at r needs the force f = m·(r̈ - g), of which each segment before it bears
    (linear + angular × r)·f. A body's inertia about its own centre is left out, which is exact at rest.
    """
    twist, rate = (ZERO, ZERO), (ZERO, scaled(gravity, -1.0))
    for index in range(len(segments)):
        segment = segments[index]
        if not segment.compliance:
            angular, linear = vector(segment.angular), vector(segment.linear)
            speed, acceleration = qd[segment.link], qdd[segment.link]
            turning = cross(twist[0], angular), add(cross(twist[0], linear), cross(twist[1], angular))
            rate = (
                add_scaled(add_scaled(rate[0], angular, acceleration), turning[0], speed),
                add_scaled(add_scaled(rate[1], linear, acceleration), turning[1], speed),
            )
            twist = add_scaled(twist[0], angular, speed), add_scaled(twist[1], linear, speed)
        segment.effort = 0.0
        if segment.pseudo_inertia[3, 3] > 0:
            _bear(segments, index + 1, segment.pseudo_inertia[3], _frame(segment, poses), twist, rate)
    tool, hanging = split_pose(poses[len(poses) - 1]), segments[len(segments) - 1].hanging
    if hanging[3] > 0:
        _bear(segments, len(segments), hanging, tool, twist, rate)
    force = _acceleration(twist, rate, tool[1])
    for index in range(len(segments)):
        segments[index].unit_effort = dot(vector(segments[index].lever), force)


@kernel
def load_chain(
    chain: Records[JointRecord],
    tool_origin: Array,
    segments: Records[Segment],
    poses: Array,
    q: Array,
    qd: Array,
    qdd: Array,
    gravity: Vector,
) -> None:
    """Inverse dynamics: place the links and the segments at q, and fill in the segments' efforts."""
    hang_links(chain, tool_origin, q, gravity, 0.0, poses)
    place_segments(segments, poses)
    load_segments(segments, poses, gravity, qd, qdd)


@kernel
def rod_load(joint: JointRecord, segment: Segment, slope: float) -> tuple[float, float]:
    """F = effort/(n·x') on each of a joint's n rods: from the links, N, and from each kilogram at the tool, N/kg."""
    lever = joint.count * slope
    return segment.effort / lever, segment.unit_effort / lever


@kernel
def unseen_turn(segment: Segment, payload: float) -> float:
    """θ = -compliance·(effort + payload·unit_effort) - give·payload·unit_effort, of a loaded segment.

    A drive train's stretch under the links' own weight is left out. Homing has put most of it into the zero.
    """
    carried = payload * segment.unit_effort
    return -segment.compliance * (segment.effort + carried) - segment.give * carried


@kernel
def tool_deflection(segments: Records[Segment], payload: float) -> tuple[Vector, Vector]:
    """The tool's shift Σ lever·θ (m) and its turn Σ angular·θ (rad), over loaded segments.

    A tool that hangs goes with its point of suspension, and turns only about the plumb line.
    """
    shift = turn = ZERO
    for index in range(len(segments)):
        segment = segments[index]
        angle = unseen_turn(segment, payload)
        shift, turn = add_scaled(shift, vector(segment.lever), angle), add_scaled(turn, vector(segment.angular), angle)
    drop = vector(segments[len(segments) - 1].drop)
    if dot(drop, drop) > 0:
        return add(shift, cross(drop, turn)), scaled(drop, dot(turn, drop) / dot(drop, drop))
    return shift, turn


@kernel
def _velocity_field(segment: Segment, rotation: Matrix, origin: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """The columns of E, which maps [r; 1] in a link's frame to that point's velocity at ż = 1."""
    angular = vector(segment.angular)
    at_origin = add(vector(segment.linear), cross(angular, origin))
    return cross(angular, rotation[0]), cross(angular, rotation[1]), cross(angular, rotation[2]), at_origin


@kernel
def fill_mass_matrix(segments: Records[Segment], poses: Array, matrix: Array) -> None:
    """M_ij = Σ tr(E_i·L·E_jᵀ) over the bodies beyond both of two placed segments. Adds to `matrix`."""
    for body in range(len(segments)):
        rotation, origin = _frame(segments[body], poses)
        inertia = segments[body].pseudo_inertia
        for i in range(body + 1):
            first = _velocity_field(segments[i], rotation, origin)
            for j in range(body + 1):
                second = _velocity_field(segments[j], rotation, origin)
                for row in range(4):
                    for column in range(4):
                        matrix[i, j] += inertia[row, column] * dot(first[row], second[column])
