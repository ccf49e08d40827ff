"""What a motion is, and three simple ones: waiting, braking, and the paper's limiter for each joint."""
# ruff: noqa: ARG002 - not every motion needs every argument of `Motion.advance`

import math
from functools import partial
from typing import Protocol

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Records, new_frame
from emla_model.loop.frames import Limit, Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.generator.path_motion import PathClock, request
from emla_trajectory.planning.limits import STEP, motion_limits, safe_velocity, soft_scale, stoppable_speed
from emla_trajectory.planning.online import track_velocity
from emla_trajectory.planning.quintic import Path

_CATCH_UP = 4.0
"""The rate at which a joint that was held back returns to the requested position, 1/s."""
_SHORT_OF_LIMIT = 0.1
"""Once its time is up, a per-joint move gives up on a joint whose soft scale has fallen below this."""
_AT_REST = 1e-3
"""As a share of top speed."""


class Motion(Protocol):
    """Something that moves the reference. None reads a sensor."""

    heading: Array
    """The joint velocities that it wants at full speed scale."""

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """Move on by one step, at this speed scale and with this share of the acceleration limits.

        Returns whether the motion is over and at rest.
        """


class Waiting:
    """Stands still for a time, which no speed scale stretches."""

    def __init__(self, machine: Machine, seconds: float) -> None:
        self.heading = np.zeros(len(machine.chain))
        self._steps, self._done = max(math.ceil(seconds / STEP - 1e-6), 1), 0

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        self._done += 1
        reference["progress"] = self._done / self._steps
        return stopping or self._done == self._steps


@kernel
def change_velocity(frame: Frame[Reference], chain: Records[JointRecord], wanted: Array, share: float) -> bool:
    """One step of all joints, in proportion, toward the `wanted` velocities. Returns whether all are at rest."""
    return track_velocity(frame[()], chain, wanted, math.inf, share, True)


class Braking:
    """Stops from any state. The joints slow down in proportion, so the tool keeps its direction."""

    def __init__(self, machine: Machine) -> None:
        self.heading, self._chain = np.zeros(len(machine.chain)), machine.chain

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        return change_velocity(reference, self._chain, self.heading, acceleration_share)


@kernel
def _track_each(
    reference: Reference, chain: Records[JointRecord], heading: Array, wanted: Array, stroke_speed: float, share: float
) -> bool:
    """Steer each joint toward the paper's safe share of its `wanted` velocity. Returns whether all is at rest."""
    scale, cause, slowest, is_over = 1.0, Limit.NONE.value, -1, True
    for index in range(len(chain)):
        q = reference.position[index]
        velocity, limit = safe_velocity(chain[index], q, wanted[index], stroke_speed)
        if abs(wanted[index]) > 1e-9 and velocity / wanted[index] < scale:
            scale, cause, slowest = velocity / wanted[index], limit, index
        wanted[index], heading[index] = velocity, safe_velocity(chain[index], q, heading[index], stroke_speed)[0]
        is_over &= abs(velocity) < _AT_REST * motion_limits(chain[index], q, stroke_speed)[0]
    for index in range(len(chain)):
        wanted[index] *= not is_over
    resting = track_velocity(reference, chain, wanted, stroke_speed, share, False)
    reference.scale, reference.limit, reference.limit_joint = scale, cause, slowest
    return is_over and resting


@kernel
def _limit_each(
    clock_frame: Frame[PathClock],
    chain: Records[JointRecord],
    times: Array,
    knots: Array,
    heading: Array,
    wanted: Array,
    frame: Frame[Reference],
    throttle: float,
    share: float,
) -> bool:
    """The paper's limiter on the requested motion. A negative `throttle` stops."""
    reference, clock = frame[()], clock_frame[()]
    clock.time = min(clock.time + max(throttle, 0.0) * STEP, times[-1])
    request(reference, times, knots, clock.time, 1.0)
    is_over = clock.time == times[-1]
    for index in range(len(chain)):
        joint, q = chain[index], reference.position[index]
        behind = reference.requested_position[index] - q
        braking = stoppable_speed(abs(behind), share * motion_limits(joint, q, math.inf)[1] / 2, 0.0)
        catch_up = math.copysign(min(_CATCH_UP * abs(behind), braking), behind)
        heading[index] = reference.requested_velocity[index] + catch_up
        reference.requested_velocity[index] *= max(throttle, 0.0)
        wanted[index] = reference.requested_velocity[index] + catch_up
        if throttle <= 0 or (is_over and soft_scale(joint, q, behind) < _SHORT_OF_LIMIT):
            wanted[index] = 0.0
    reference.progress = clock.time / times[-1]
    resting = _track_each(reference, chain, heading, wanted, clock.stroke_speed, share)
    return resting and (throttle < 0 or (is_over and throttle > 0))


class PerJointMotion:
    """Follows a path with each joint limited on its own."""

    def __init__(self, machine: Machine, path: Path, stroke_speed: float) -> None:
        clock, self.heading = new_frame(PathClock, stroke_speed=stroke_speed), np.zeros(len(machine.chain))
        self._limit_each = partial(_limit_each, clock, machine.chain, *path, self.heading, self.heading.copy())

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        return self._limit_each(reference, -1.0 if stopping else throttle, acceleration_share)
