"""The three ways in which the reference moves. None of them reads a sensor."""

import math
from typing import Protocol

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import (
    Array,
    Frame,
    Records,
    new_frame,
    new_records,
)
from emla_model.kernels.vectors import Vector, clamp
from emla_model.loop.frames import Limit, Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import place_links
from emla_trajectory.generator.path_motion import PathClock, request
from emla_trajectory.instructions import Twist
from emla_trajectory.planning.jacobian import TURN_DAMPING, JacobianColumn, fill_jacobian, joint_steps
from emla_trajectory.planning.limits import STEP, motion_limits, room_ahead, safe_velocity, soft_scale
from emla_trajectory.planning.quintic import Path

_EASING = 0.05
"""The time constant with which a limited joint closes in on the velocity that it is allowed, s."""
_CATCH_UP = 4.0
"""The rate at which a joint that was held back returns to the requested position, 1/s."""
_SHORT_OF_LIMIT = 0.1
"""Once its time is up, a per-joint move gives up on a joint whose soft scale has fallen below this."""
_AT_REST = 1e-3
"""As a share of top speed."""
_TWIST_DAMPING = 0.01


class Motion(Protocol):
    """Something that moves the reference."""

    def advance(self, reference: Frame[Reference], throttle: float, stopping: bool) -> bool:
        """Move on by one step at this speed scale. Returns whether the motion is over and at rest."""


@kernel
def _track_velocity(
    reference: Reference, chain: Records[JointRecord], wanted: Array, stroke_speed: float, together: bool
) -> bool:
    """Steer each joint toward its safe share of the `wanted` velocity. Returns whether all is at rest.

    `together` gives all joints the scale of the one that is held back most, which keeps the tool's direction.
    """
    reference.scale, reference.limit, reference.limit_joint = 1.0, Limit.NONE.value, -1
    for index in range(len(chain)):
        velocity, limit = safe_velocity(chain[index], reference.position[index], wanted[index], stroke_speed)
        if abs(wanted[index]) > 1e-9 and velocity / wanted[index] < reference.scale:
            reference.scale, reference.limit, reference.limit_joint = velocity / wanted[index], limit, index
        wanted[index] = wanted[index] if together else velocity
    share, resting = 1.0, True
    for index in range(len(chain)):
        speed, acceleration = motion_limits(chain[index], reference.position[index], stroke_speed)
        wanted[index] *= reference.scale if together else 1.0
        share = min(share, acceleration * _EASING / abs(wanted[index] - reference.velocity[index]))
        resting &= max(abs(wanted[index]), abs(reference.velocity[index])) < _AT_REST * speed
    for index in range(len(chain)):
        joint, q, before = chain[index], reference.position[index], reference.velocity[index]
        most = motion_limits(joint, q, stroke_speed)[1]
        velocity = before + clamp((wanted[index] - before) / _EASING * (share if together else 1.0), -most, most) * STEP
        # Whatever was wanted, the joint stays able to stop before its limit, and under its stroke's top speed.
        room = room_ahead(joint, q, velocity)
        bound = min(math.sqrt(2 * most * room), room / STEP, motion_limits(joint, q + velocity * STEP, stroke_speed)[0])
        velocity = 0.0 if resting else clamp(velocity, -bound, bound)
        reference.position[index] += (before + velocity) / 2 * STEP
        reference.velocity[index] = velocity
        reference.acceleration[index] = 0.0 if resting else (velocity - before) / STEP
    return resting


@kernel
def _limit_each(
    frame: Frame[Reference],
    clock_frame: Frame[PathClock],
    chain: Records[JointRecord],
    times: Array,
    knots: Array,
    wanted: Array,
    throttle: float,
) -> bool:
    """The paper's limiter on the requested motion. A negative `throttle` stops."""
    reference, clock = frame[()], clock_frame[()]
    clock.time = min(clock.time + max(throttle, 0.0) * STEP, times[-1])
    request(reference, times, knots, clock.time, max(throttle, 0.0))
    is_over = clock.time == times[-1]
    for index in range(len(chain)):
        joint, q = chain[index], reference.position[index]
        behind = reference.requested_position[index] - q
        catch_up = min(_CATCH_UP * abs(behind), math.sqrt(motion_limits(joint, q, math.inf)[1] * abs(behind)))
        wanted[index] = reference.requested_velocity[index] + math.copysign(catch_up, behind)
        if throttle <= 0 or (is_over and soft_scale(joint, q, behind) < _SHORT_OF_LIMIT):
            wanted[index] = 0.0
    reference.progress = clock.time / times[-1]
    resting = _track_velocity(reference, chain, wanted, clock.stroke_speed, False)
    return resting and (throttle < 0 or (is_over and throttle > 0))


class PerJointMotion:
    """Follows a path with each joint limited on its own."""

    def __init__(self, machine: Machine, path: Path, stroke_speed: float) -> None:
        clock = new_frame(PathClock, stroke_speed=stroke_speed)
        self._arguments = (clock, machine.chain, *path, np.zeros(len(machine.chain)))

    def advance(self, reference: Frame[Reference], throttle: float, stopping: bool) -> bool:
        """See `Motion`."""
        return _limit_each(reference, *self._arguments, -1.0 if stopping else throttle)


@kernel
def _follow_twist(
    frame: Frame[Reference],
    chain: Records[JointRecord],
    tool_origin: Array,
    size: float,
    poses: Array,
    columns: Records[JacobianColumn],
    wanted: Array,
    linear: Vector,
    angular: Vector,
    throttle: float,
) -> bool:
    """q̇ = J⁺·(linear, angular), in m/s and rad/s in the base frame, within the limits. Returns whether at rest."""
    reference = frame[()]
    for index in range(len(chain)):
        wanted[index] = reference.position[index]
    place_links(chain, tool_origin, wanted, poses)
    fill_jacobian(chain, poses, size, columns)
    joint_steps(chain, columns, size, linear, angular, _TWIST_DAMPING, TURN_DAMPING)
    for index in range(len(chain)):
        wanted[index] = reference.requested_velocity[index] = columns[index].step * throttle
        reference.requested_position[index] = reference.position[index]
    return _track_velocity(reference, chain, wanted, math.inf, True)


class TwistMotion:
    """Moves the tool at a velocity, until the twists stop coming."""

    def __init__(self, machine: Machine, twist: Twist) -> None:
        joints = len(machine.chain)
        work = np.empty((joints + 1, 4, 4)), new_records(JacobianColumn, joints), np.zeros(joints)
        self._arguments = (machine.chain, machine.tool_origin, machine.size, *work)
        self.renew(twist)

    def renew(self, twist: Twist) -> None:
        """Take a newer twist. One that is absurdly fast keeps its direction."""
        parts = np.array([twist.linear, twist.angular])
        self._linear, self._angular = map(tuple, parts / max(np.abs(parts).max() / 1e3, 1.0))
        self._left = twist.timeout

    def advance(self, reference: Frame[Reference], throttle: float, stopping: bool) -> bool:
        """See `Motion`."""
        self._left -= STEP
        stopping = stopping or self._left < 0
        return (
            _follow_twist(reference, *self._arguments, self._linear, self._angular, 0.0 if stopping else throttle)
            and stopping
        )
