"""From the filtered sample to the joints' reference: closed-loop inverse kinematics, within the limits.

The joints' mean over a straight line is not on that line, so it is corrected toward the mean of the tool's poses.
That can ask a few percent more of a joint than the plan did. Then all joints are slowed alike, and catch up later.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, PerJoint, Record, Records
from emla_model.kernels.vectors import Vector, clamp, split_pose, subtract, vector
from emla_model.loop.frames import Limit, Reference
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.jacobian import (
    JacobianColumn,
    PseudoInverse,
    joint_steps,
    pseudo_inverse,
    tool_twist,
    turn_between,
)
from emla_trajectory.planning.limits import STEP, motion_limits, next_position, stoppable_speed, travel_range
from emla_trajectory.shaping.history import Sample

_GAIN = 40.0
"""K, with which a small error is closed, 1/s."""
_CATCH_UP = 0.25
"""The share of the acceleration limit that closing a large error may take."""
_DAMPING = 0.005
_TURN_DAMPING = 0.2
"""Large, so that near a wrist singularity the joints keep to the plan's way through it."""
_ARRIVED = 1e-6
"""As a share of what a joint travels in a second at top speed."""


class Pursuit(Record):
    """What the joints are asked for in one step: q̇ = feedforward + K·error. In rad or m."""

    predicted: PerJoint
    """Where they will be if their acceleration stays."""
    feedforward: PerJoint
    error: PerJoint
    """From `predicted` to where they should be."""
    wanted: PerJoint
    """q̇, as far as the limits allow it."""
    top_speed: PerJoint
    top_acceleration: PerJoint
    """The limits at `predicted`."""


@kernel
def aim_joints(pursuit: Pursuit, reference: Reference, target: Sample, joints: int) -> None:
    """Aim at the target's joint positions."""
    for index in range(joints):
        pursuit.predicted[index] = next_position(reference, index)
        pursuit.error[index] = target.position[index] - pursuit.predicted[index]
        pursuit.feedforward[index] = target.velocity[index]


@kernel
def _correct(
    chain: Records[JointRecord],
    columns: Records[JacobianColumn],
    size: float,
    inverse: PseudoInverse,
    u: Array,
    shift: Vector,
    turn: Vector,
) -> None:
    """u += J⁺·((shift, turn) - J·u). A second pass squares the share that the damping leaves undone."""
    for _ in range(2):
        linear, angular = tool_twist(chain, columns, size, u)
        joint_steps(chain, columns, size, inverse, subtract(shift, linear), subtract(turn, angular))
        for index in range(len(chain)):
            u[index] += columns[index].step


@kernel
def aim_tool(
    pursuit: Pursuit,
    target: Sample,
    chain: Records[JointRecord],
    columns: Records[JacobianColumn],
    size: float,
    tool_pose: Array,
) -> None:
    """Correct the aim toward the target's tool pose. `columns` and `tool_pose` are those of the predicted joints."""
    rotation, position = split_pose(tool_pose)
    turn = turn_between(rotation, (vector(target.axes[0]), vector(target.axes[1]), vector(target.axes[2])))[0]
    inverse = pseudo_inverse(columns, _DAMPING, _TURN_DAMPING)
    _correct(chain, columns, size, inverse, pursuit.error, subtract(vector(target.tool), position), turn)
    _correct(chain, columns, size, inverse, pursuit.feedforward, vector(target.linear), vector(target.angular))


@kernel
def _choose_velocity(pursuit: Pursuit, reference: Reference, chain: Records[JointRecord]) -> None:
    """q̇ = s·(feedforward + K·error), with one K that lets every joint brake, and one s that keeps every speed limit."""
    gain, scale = _GAIN, 1.0
    for index in range(len(chain)):
        speed, acceleration = motion_limits(chain[index], pursuit.predicted[index], math.inf)
        pursuit.top_speed[index], pursuit.top_acceleration[index] = speed, acceleration
        gain = min(gain, math.sqrt(2 * _CATCH_UP * acceleration / abs(pursuit.error[index])))
    for index in range(len(chain)):
        pursuit.wanted[index] = pursuit.feedforward[index] + gain * pursuit.error[index]
        share = pursuit.top_speed[index] / abs(pursuit.wanted[index])
        if share < scale:
            scale, reference.limit, reference.limit_joint = share, Limit.SPEED.value, index
    for index in range(len(chain)):
        pursuit.wanted[index] *= scale


@kernel
def _most_acceleration(joint: JointRecord, q: float, planned: float) -> float:
    """The limit. Where the plan itself asks for nearly that or more, what it asks and the share for catching up."""
    limit = motion_limits(joint, q, math.inf)[1]
    return max(limit, abs(planned) + _CATCH_UP * limit)


@kernel
def pursue(pursuit: Pursuit, reference: Reference, target: Sample, chain: Records[JointRecord]) -> None:
    """Move the reference on by one step. It is the integral of a bounded acceleration, so it cannot jump."""
    _choose_velocity(pursuit, reference, chain)
    share = 1.0
    for index in range(len(chain)):
        most = _most_acceleration(chain[index], reference.position[index], target.acceleration[index])
        share = min(share, most * STEP / abs(pursuit.wanted[index] - reference.velocity[index]))
    for index in range(len(chain)):
        joint, q, before = chain[index], reference.position[index], reference.velocity[index]
        velocity = before + share * (pursuit.wanted[index] - before)
        # Whatever was wanted, the joint stays able to stop before its limit, and under its top speed.
        lowest, highest = travel_range(joint, target.position[index], 0.5)
        midway = q + before * STEP / 2
        speed, acceleration = pursuit.top_speed[index], pursuit.top_acceleration[index]
        bound = min(
            speed, stoppable_speed(highest - midway if velocity > 0 else midway - lowest, acceleration, STEP / 2)
        )
        velocity = clamp(velocity, -bound, bound)
        reference.position[index] += (before + velocity) / 2 * STEP
        reference.velocity[index], reference.acceleration[index] = velocity, (velocity - before) / STEP


@kernel
def has_arrived(reference: Reference, target: Sample, chain: Records[JointRecord]) -> bool:
    """Whether the reference is so near a target at rest that it can be put there."""
    for index in range(len(chain)):
        tolerance = _ARRIVED * motion_limits(chain[index], reference.position[index], math.inf)[0]
        error = target.position[index] - reference.position[index]
        if abs(error) > tolerance or abs(reference.velocity[index]) * STEP > tolerance:
            return False
    return True
