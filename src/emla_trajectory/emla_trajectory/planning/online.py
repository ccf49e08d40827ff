"""The online generator: one step from any position, velocity and acceleration, within all limits.

A law proposes each joint's acceleration. The step is taken if the joint can still brake in time afterwards, on an
S-curve. Otherwise bisection finds the fastest S-curve for which it can. So a joint that heads for a bound arrives there
at rest in the least time, and a target is just such a bound.

`share` is the share of the acceleration limits that may be used. Arrays have a value for each joint, in rad or m.
"""

import math
from typing import NamedTuple

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Limit, Reference
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP, jerk_limit, motion_limits, travel_range
from emla_trajectory.planning.s_curve import (
    State,
    along_s_curve,
    coasting_velocity,
    stopping_point,
    stopping_range,
    with_jerk,
)

Interval = tuple[float, float]

_ANY = (-math.inf, math.inf)
_BISECTIONS = 30
_ROUNDING = 1e-13
_NEGLIGIBLE = 1e-9
"""A distance or a velocity that counts as none."""
_OWN_RAMP = (1 / _NEGLIGIBLE, 1.0)
"""In place of `_common_ramp`, for a joint that changes its velocity as fast as it can."""
_HARDEST_BRAKING = 3.0
"""In acceleration limits, for a joint that was handed over too fast to stop before its position limit."""
_POSITION_GAIN = 8.0
_VELOCITY_GAIN = 30.0
"""With which a moving target is followed, 1/s. Together they are about critically damped."""
_CLOSING_SPEED = 0.02
"""The least share of its top speed with which a joint closes in on a target that stands."""


class Target(NamedTuple):
    """A state to follow, and the positions that the joints are not to pass meanwhile."""

    position: Array
    velocity: Array
    acceleration: Array
    lowest: Array
    highest: Array


@kernel
def _state(reference: Reference, index: int) -> State:
    return reference.position[index], reference.velocity[index], reference.acceleration[index]


@kernel
def limits_ahead(joint: JointRecord, q: float, velocity: float, stroke_speed: float) -> tuple[float, float]:
    """The least limits of speed and acceleration within braking distance. A stroke's limits depend on the pose."""
    speed, acceleration = motion_limits(joint, q, stroke_speed)
    distance = velocity * (abs(velocity) / (2 * acceleration) + ACCELERATION_RAMP)
    for part in (0.5, 1.0):
        there = motion_limits(joint, clamp(q + part * distance, joint.lower, joint.upper), stroke_speed)
        speed, acceleration = min(speed, there[0]), min(acceleration, there[1])
    return speed, acceleration


@kernel
def resting_point(reference: Reference, joint: JointRecord, index: int, share: float) -> float:
    """Where a joint comes to rest if it brakes now."""
    state = _state(reference, index)
    acceleration = limits_ahead(joint, state[0], state[1], math.inf)[1]
    return stopping_point(state, share * acceleration, jerk_limit(acceleration))


@kernel
def _stops_within(state: State, bounds: Interval, acceleration: float, jerk: float) -> bool:
    lowest, highest = stopping_range(state, acceleration, jerk)
    return bounds[0] - _ROUNDING <= lowest and highest <= bounds[1] + _ROUNDING


@kernel
def _fastest_safe_step(state: State, velocity: float, bounds: Interval, acceleration: float, jerk: float) -> State:
    """A step on the S-curve to as much of `velocity` as leaves the joint able to stop within `bounds`."""
    safe, unsafe, trial = 0.0, velocity, velocity
    for _ in range(_BISECTIONS):
        if _stops_within(along_s_curve(state, trial, acceleration, jerk, STEP), bounds, acceleration, jerk):
            safe = trial
        else:
            unsafe = trial
        if safe == unsafe:
            break
        trial = (safe + unsafe) / 2
    return along_s_curve(state, safe if abs(safe) > _NEGLIGIBLE else 0.0, acceleration, jerk, STEP)


@kernel
def _step_joint(
    reference: Reference,
    joint: JointRecord,
    index: int,
    wanted: float,
    speeds: Interval,
    bounds: Interval,
    share: float,
) -> int:
    """One step toward the `wanted` acceleration. Returns the `Limit` that overruled it.

    The joint's velocity is kept within `speeds` and its position within `bounds`, or as near as braking allows.
    """
    q, v, a = _state(reference, index)
    speed, limit = limits_ahead(joint, q, v, math.inf)
    most, jerk = share * limit, jerk_limit(limit)
    if a * v > 0:  # Another motion may have left more acceleration than can be ramped down below the speed limit.
        spare = max(motion_limits(joint, q, math.inf)[0] * 1.005 - abs(v), 0.0)
        a = math.copysign(min(abs(a), math.sqrt(2 * jerk * spare)), a)
    state = (q, v, a)
    while most < _HARDEST_BRAKING * limit and not _stops_within(state, travel_range(joint, q, 0.5), most, jerk):
        most *= 1.05
        jerk = jerk_limit(max(most, limit))

    lower, upper = joint.lower + joint.guard, joint.upper - joint.guard
    nearest, furthest = stopping_range(state, most, jerk)
    room = min(max(bounds[0], lower), nearest), max(min(bounds[1], upper), furthest)
    after = with_jerk(state, clamp((clamp(wanted, -most, most) - a) / STEP, -jerk, jerk), STEP)
    coasting = coasting_velocity(after, jerk)
    velocity = clamp(clamp(coasting, speeds[0], speeds[1]), -speed, speed)
    cause = Limit.SPEED.value if abs(velocity) == speed else Limit.NONE.value
    if not _stops_within(after, (min(lower, nearest), max(upper, furthest)), most, jerk):
        cause = Limit.POSITION.value
    if velocity != coasting or not _stops_within(after, room, most, jerk):
        after = _fastest_safe_step(state, velocity, room, most, jerk)
    reference.position[index], reference.velocity[index], reference.acceleration[index] = after
    return cause


@kernel
def accelerate(reference: Reference, chain: Records[JointRecord], index: int, wanted: float, share: float) -> int:
    """Step one joint at the nearest acceleration to `wanted` that is safe. Returns the `Limit` that overruled it."""
    return _step_joint(reference, chain[index], index, wanted, _ANY, _ANY, share)


@kernel
def stands(reference: Reference, joints: int) -> bool:
    """Whether every joint is at rest."""
    is_still = True
    for index in range(joints):
        is_still &= reference.velocity[index] == 0 and reference.acceleration[index] == 0
    return is_still


@kernel
def _common_ramp(reference: Reference, chain: Records[JointRecord], wanted: Array, share: float) -> tuple[float, float]:
    """(g, r) for q̈ += r·(g·Δq̇ - q̈): the greatest with which every joint stays within its own S-curve.

    Being common to all, they change the joints' velocities in proportion, which keeps the direction.
    """
    gain, ramp = 1 / STEP, 1.0
    for index in range(len(chain)):
        q, v, a = _state(reference, index)
        limit = limits_ahead(chain[index], q, v, math.inf)[1]
        gap = abs(wanted[index] - v)
        gain = min(gain, share * limit / gap, math.sqrt(2 * jerk_limit(limit) / gap))
    for index in range(len(chain)):
        q, v, a = _state(reference, index)
        jerk = jerk_limit(motion_limits(chain[index], q, math.inf)[1])
        ramp = min(ramp, jerk * STEP / abs(gain * (wanted[index] - v) - a))
    return gain, ramp


@kernel
def _step_to_velocity(
    reference: Reference,
    joint: JointRecord,
    index: int,
    wanted: float,
    ramp: tuple[float, float],
    bounds: Interval,
    share: float,
) -> int:
    """One step toward a velocity, with no overshoot and no needless reversal. `ramp` is from `_common_ramp`."""
    _, v, a = _state(reference, index)
    gap, speeds = wanted - v, (wanted, wanted)
    if gap > _NEGLIGIBLE:
        speeds = (0.0 if v >= 0 else -math.inf, wanted)
    elif gap < -_NEGLIGIBLE:
        speeds = (wanted, 0.0 if v <= 0 else math.inf)
    return _step_joint(reference, joint, index, a + ramp[1] * (ramp[0] * gap - a), speeds, bounds, share)


@kernel
def track_velocity(
    reference: Reference, chain: Records[JointRecord], wanted: Array, stroke_speed: float, share: float, together: bool
) -> bool:
    """One step of every joint toward its `wanted` velocity. Returns whether all are at rest.

    `together` lets them change their velocities in proportion. Otherwise each does so as fast as it can.
    """
    ramp = _common_ramp(reference, chain, wanted, share) if together else _OWN_RAMP
    reference.scale, reference.limit, reference.limit_joint = 1.0, Limit.NONE.value, -1
    for index in range(len(chain)):
        speed = limits_ahead(chain[index], reference.position[index], reference.velocity[index], stroke_speed)[0]
        cause = _step_to_velocity(
            reference, chain[index], index, clamp(wanted[index], -speed, speed), ramp, _ANY, share
        )
        if cause == Limit.POSITION.value:
            reference.limit, reference.limit_joint = cause, index
    return stands(reference, len(chain))


@kernel
def _settle(reference: Reference, index: int, position: float) -> None:
    """Put a joint exactly at the position at which it has come to rest."""
    q, v, a = _state(reference, index)
    if max(abs(position - q), abs(v) * STEP, abs(a) * STEP**2) < _NEGLIGIBLE:
        reference.position[index], reference.velocity[index], reference.acceleration[index] = position, 0.0, 0.0


@kernel
def _up_to(q: float, position: float) -> Interval:
    return (-math.inf, position) if q < position else (position, math.inf)


@kernel
def _cap_speeds(
    reference: Reference, chain: Records[JointRecord], velocities: Array, stroke_speed: float, fastest: float
) -> float:
    """Scale all `velocities` alike to within this share of the speed limits, and note the limit. Returns the scale."""
    reference.scale, reference.limit, reference.limit_joint = 1.0, Limit.NONE.value, -1
    for index in range(len(chain)):
        speed = limits_ahead(chain[index], reference.position[index], reference.velocity[index], stroke_speed)[0]
        if abs(velocities[index]) * reference.scale > fastest * speed:
            reference.scale = fastest * speed / abs(velocities[index])
            reference.limit, reference.limit_joint = Limit.SPEED.value, index
    for index in range(len(chain)):
        velocities[index] *= reference.scale
    return reference.scale


@kernel
def reach(
    reference: Reference,
    chain: Records[JointRecord],
    pose: Array,
    seconds: float,
    stroke_speed: float,
    throttle: float,
    share: float,
    heading: Array,
    wanted: Array,
) -> bool:
    """One step toward a pose. Returns whether the joints are there and at rest.

    `heading` is set to the steady velocity that gets all of them there in `seconds`, or as soon as they can, and
    `wanted` to `throttle` times that.
    """
    for index in range(len(chain)):
        heading[index] = (pose[index] - reference.position[index]) / max(seconds, STEP)
        reference.requested_position[index], reference.requested_velocity[index] = pose[index], heading[index]
    _cap_speeds(reference, chain, heading, stroke_speed, 1.0)
    for index in range(len(chain)):
        wanted[index] = throttle * heading[index]
    ramp, is_there = _common_ramp(reference, chain, wanted, share), True
    for index in range(len(chain)):
        bounds = _up_to(reference.position[index], pose[index])
        _step_to_velocity(reference, chain[index], index, wanted[index], ramp, bounds, share)
        _settle(reference, index, pose[index])
        is_there &= reference.position[index] == pose[index]
    return is_there and stands(reference, len(chain))


@kernel
def _closing_velocities(
    reference: Reference, chain: Records[JointRecord], target: Target, share: float, velocities: Array
) -> None:
    """q̇_t + K_p·(q_t - q). K_p falls for a large error, so that half the acceleration limit suffices to close it."""
    gain = _POSITION_GAIN
    for index in range(len(chain)):
        q = reference.position[index]
        limit = share * motion_limits(chain[index], q, math.inf)[1]
        gain = min(gain, math.sqrt(limit / abs(target.position[index] - q)))
    for index in range(len(chain)):
        error = target.position[index] - reference.position[index]
        velocities[index] = target.velocity[index] + gain * error
        if error and not target.velocity[index]:
            least = _CLOSING_SPEED * motion_limits(chain[index], reference.position[index], math.inf)[0]
            velocities[index] = math.copysign(max(abs(velocities[index]), least), error)


@kernel
def follow(
    reference: Reference,
    chain: Records[JointRecord],
    target: Target,
    fastest: float,
    throttle: float,
    share: float,
    heading: Array,
    wanted: Array,
) -> None:
    """One step after a target, given for the time before the step: q̈ = q̈_t + K_v·(q̇_t + K_p·(q_t - q) - q̇).

    A joint whose target stands reaches it exactly. `heading` is set to the velocity that closes the error within the
    share `fastest` of the speed limits, and `wanted` to `throttle` times that.
    """
    _closing_velocities(reference, chain, target, share, heading)
    scale = throttle * _cap_speeds(reference, chain, heading, math.inf, fastest)
    for index in range(len(chain)):
        joint, (q, v, _) = chain[index], _state(reference, index)
        wanted[index] = throttle * heading[index]
        if target.velocity[index] and scale:
            gap = wanted[index] - v
            gain = min(_VELOCITY_GAIN, math.sqrt(jerk_limit(motion_limits(joint, q, math.inf)[1]) / abs(gap)))
            bounds = target.lowest[index], target.highest[index]
            _step_joint(reference, joint, index, scale * target.acceleration[index] + gain * gap, _ANY, bounds, share)
        else:
            _step_to_velocity(
                reference, joint, index, wanted[index], _OWN_RAMP, _up_to(q, target.position[index]), share
            )
            _settle(reference, index, target.position[index])
