"""The motions with which a goal takes over from one that is under way, without a stop between them."""

import math
from functools import partial

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.generator.legs import Leg
from emla_trajectory.generator.motions import Braking, change_velocity
from emla_trajectory.planning.limits import STEP, braking_distance, motion_limits
from emla_trajectory.planning.online import Target, follow, reach, stands
from emla_trajectory.planning.waypoints import AT_ONCE

_MOST_SKIPPED = 48
"""Steps of a path in one step of the reference."""
_JOINED, _HELD_BACK = 0.005, 0.15
"""A path runs freely while the reference is within the first of these, and stands from the second on.

Both are in seconds at top speed.
"""


def leads_on(machine: Machine, velocity: Array, leg: Leg) -> bool:
    """Whether a leg sets off at less than a right angle to the joints' velocity."""
    levers = np.where(machine.chain["prismatic"], 1.0, machine.size)
    way = leg.poses[max(len(leg.poses) // 4, 1)] - leg.start
    return bool((levers**2 * way) @ velocity[: len(way)] > 0)


@kernel
def _reach(
    chain: Records[JointRecord],
    start: Array,
    pose: Array,
    heading: Array,
    wanted: Array,
    stroke_speed: float,
    frame: Frame[Reference],
    seconds: float,
    throttle: float,
    share: float,
) -> bool:
    reference, left, whole = frame[()], 0.0, 0.0
    is_there = reach(reference, chain, pose, seconds, stroke_speed, throttle, share, heading, wanted)
    for index in range(len(chain)):
        left, whole = left + abs(pose[index] - reference.position[index]), whole + abs(pose[index] - start[index])
    reference.progress = 1.0 if is_there else max(reference.progress, min(1 - left / max(whole, 1e-12), 0.999))
    return is_there


class Reaching:
    """Takes the joints from any state to rest at a pose, in about `seconds` or as soon as the limits allow."""

    def __init__(self, machine: Machine, start: Array, pose: Array, seconds: float, stroke_speed: float) -> None:
        self.heading, self._seconds, self._braking = np.zeros(len(pose)), seconds, Braking(machine)
        self._reach = partial(_reach, machine.chain, start, pose, self.heading, self.heading.copy(), stroke_speed)

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        if stopping:
            return self._braking.advance(reference, throttle, stopping, acceleration_share)
        seconds, self._seconds = self._seconds, self._seconds - throttle * STEP
        return self._reach(reference, seconds, throttle, acceleration_share)


@kernel
def _compare(
    path_frame: Frame[Reference], chain: Records[JointRecord], target: Target, frame: Frame[Reference], share: float
) -> tuple[float, float]:
    """Set the target to the path's state, and compare it with where the reference can have the path's velocity.

    Returns how far apart they are, in seconds at top speed, and a number that is positive if the path is behind.
    """
    reference, path = frame[()], path_frame[()]
    distance = behind = 0.0
    for index in range(len(chain)):
        q, velocity = reference.position[index], path.velocity[index]
        target.position[index] = clamp(path.position[index], target.lowest[index], target.highest[index])
        target.velocity[index], target.acceleration[index] = velocity, path.acceleration[index]
        speed, acceleration = motion_limits(chain[index], q, math.inf)
        excess = reference.velocity[index] - velocity
        braking = braking_distance(excess, share * acceleration)
        gap = q + (braking if excess * reference.velocity[index] > 0 else 0.0) - target.position[index]
        distance, behind = max(distance, abs(gap) / speed), behind + gap * velocity / speed**2
    return distance, behind


@kernel
def _pursue(
    path_frame: Frame[Reference],
    chain: Records[JointRecord],
    target: Target,
    heading: Array,
    wanted: Array,
    frame: Frame[Reference],
    fastest: float,
    share: float,
) -> bool:
    """One step after the path. Returns whether the reference stands at the path's position."""
    reference, path, is_there = frame[()], path_frame[()], True
    follow(reference, chain, target, fastest, 1.0, share, heading, wanted)
    for index in range(len(chain)):
        reference.requested_position[index] = path.requested_position[index]
        reference.requested_velocity[index] = path.requested_velocity[index]
        is_there &= reference.position[index] == target.position[index]
    reference.progress, reference.scale = path.progress, path.scale
    reference.limit, reference.limit_joint = path.limit, path.limit_joint
    return is_there and stands(reference, len(chain))


class Joining:
    """Joins a leg that was planned from rest, from any state near its start.

    The leg runs on a frame of its own, which the reference follows. The part of it that the reference has passed is
    skipped, and it waits for a reference that is off it.
    """

    def __init__(self, machine: Machine, reference: Frame[Reference], leg: Leg, resting: Array) -> None:
        """Joints for which `resting` has a number do not follow the leg, but stop there."""
        self._chain, self._braking, joints = machine.chain, Braking(machine), len(machine.chain)
        self._motion, self._path = leg.begin(), reference.copy()
        self._path["position"][:joints], self._path["velocity"], self._path["acceleration"] = leg.start, 0.0, 0.0
        self._path["progress"] = 0.0
        lowest, highest = (np.where(np.isnan(resting), ends, resting) for ends in (leg.poses.min(0), leg.poses.max(0)))
        position, velocity, acceleration, self.heading, self._wanted = np.zeros((5, joints))
        target = Target(position, velocity, acceleration, lowest, highest)
        self._compare = partial(_compare, self._path, machine.chain, target)
        self._pursue = partial(_pursue, self._path, machine.chain, target, self.heading, self._wanted)
        self._steps = 0
        self._is_over = self._has_joined = False

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        share = acceleration_share
        if stopping and not self._has_joined:
            return self._braking.advance(reference, throttle, stopping, share)
        distance, behind = self._compare(reference, share)
        for _ in range(_MOST_SKIPPED):
            is_passed = behind > 0 or (behind == 0 and self._steps * STEP < AT_ONCE and distance > _JOINED)
            if self._has_joined or self._is_over or not (is_passed and throttle):
                break
            self._run_path(throttle, stopping, share)
            distance, behind = self._compare(reference, share)
        else:
            self._wanted[:] = reference["velocity"][: len(self._wanted)]  # Coast, until the path has caught up.
            change_velocity(reference, self._chain, self._wanted, share)
            return False
        self._has_joined |= distance < _JOINED and self._steps * STEP >= AT_ONCE
        speed = 1.0 if self._has_joined else throttle
        is_there = self._pursue(reference, speed, share)
        if self._is_over:
            return is_there
        if self._has_joined or not self.heading.any():
            self.heading[:] = self._motion.heading
        self._run_path(throttle * min(max((_HELD_BACK - distance) / (_HELD_BACK - _JOINED), 0.0), 1.0), stopping, share)
        return False

    def _run_path(self, throttle: float, stopping: bool, share: float) -> None:
        self._steps += 1
        self._is_over = self._motion.advance(self._path, throttle, stopping, share)
        if self._is_over:
            self._path["velocity"] = self._path["acceleration"] = 0.0
