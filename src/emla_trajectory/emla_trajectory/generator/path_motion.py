"""The motion that keeps to a timed path q(τ), at a speed scale k = τ̇ that changes within the limits.

q̇ = k·q',   q̈ = k²·q'' + k̇·q'
"""

import math

import numpy as np

from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_frame
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.limits import STEP, jerk_limit, motion_limits, stoppable_speed
from emla_trajectory.planning.quintic import Path, hermite, segment_at
from emla_trajectory.planning.timed_path import Mark, TimedPath

_THROTTLE_RATE = 3.0
"""The greatest |k̇|, 1/s."""
_THROTTLE_ACCELERATION = 40.0
"""The greatest |k̈|, 1/s²."""
_ACCELERATION_SHARE = 0.98
"""Of the limit, up to which a change of k may take q̈. The rest is for what q̈ gains within a step."""
_JERK_SHARE = 0.4
"""Of the limit, for each of the terms 3·k·k̇·q'' and k̈·q'."""
_CLOSING, _CREEP = 4.0, 0.01
"""A rise ends gently, with k̇ ≤ closing·(wanted - k) + creep, both in 1/s. The path may leave no jerk to end it with."""


class PathClock(Record):
    """How far a motion has come."""

    time: float
    """τ, along the path, s."""
    elapsed: float
    """Since the move began, s."""
    throttle: float
    """k."""
    change: float
    """k̇, 1/s."""
    stroke_speed: float
    """The move's cap on every stroke's speed, m/s."""


@kernel
def request(reference: Reference, times: Array, knots: Array, time: float, rate: float) -> None:
    """The motion before the limits: q(τ) and q'(τ)·τ̇, for τ = `time` and τ̇ = `rate`."""
    segment = segment_at(times, time)
    for index in range(knots.shape[2]):
        position, slope, _ = hermite(times, knots, segment, index, time)
        reference.requested_position[index], reference.requested_velocity[index] = position, slope * rate


@kernel
def _throttle_change(clock: PathClock, chain: Records[JointRecord], state: Array, wanted: float, share: float) -> float:
    """The k̇ that takes k to `wanted`. The rows of `state` are q, q', q'', and q̈ a step ago.

    Its part of q̈ stays within `share` of the limit, all of q̈ within the limit, and q̈'s change within the jerk's.
    """
    k, before = clock.throttle, clock.change
    fastest, bend, least, most = _THROTTLE_RATE, _THROTTLE_ACCELERATION, -math.inf, math.inf
    braking, speeding = k / STEP, (1 - k) / STEP
    for index in range(len(chain)):
        slope, sign = abs(state[1, index]), math.copysign(1.0, state[1, index])
        if slope == 0:
            continue
        acceleration, own = motion_limits(chain[index], state[0, index], math.inf)[1], sign * k**2 * state[2, index]
        jerk, room = jerk_limit(acceleration), _ACCELERATION_SHARE * acceleration
        fastest = min(fastest, share * acceleration / slope, _JERK_SHARE * jerk / abs(3 * k * state[2, index]))
        bend = min(bend, _JERK_SHARE * share * jerk / slope)
        braking, speeding = min(braking, max(room + own, 0.0) / slope), min(speeding, max(room - own, 0.0) / slope)
        steady = (sign * state[3, index] - own) / slope
        least, most = max(least, steady - jerk * STEP / slope), min(most, steady + jerk * STEP / slope)
    gap, step = abs(wanted - k), 2 * bend * STEP
    if wanted > k:
        fastest = min(fastest, _CLOSING * gap + _CREEP)
    change = math.copysign(min(fastest, gap / STEP, stoppable_speed(gap, bend, STEP / 2)), wanted - k)
    change = clamp(change, clamp(least, before - step, before), clamp(most, before, before + step))
    return clamp(change, -braking, speeding)


@kernel
def _keep_path(
    clock_frame: Frame[PathClock],
    chain: Records[JointRecord],
    times: Array,
    knots: Array,
    marks: Records[Mark],
    asked_times: Array,
    asked_knots: Array,
    state: Array,
    frame: Frame[Reference],
    wanted: float,
    share: float,
) -> bool:
    """One step. Returns whether the path's end is reached."""
    reference, clock = frame[()], clock_frame[()]
    clock.throttle = wanted if clock.elapsed == 0 else clock.throttle
    clock.time += (clock.throttle + clock.change * STEP / 2) * STEP
    clock.time = times[-1] if clock.time > times[-1] * (1 - 1e-9) else clock.time
    clock.elapsed, k = clock.elapsed + STEP, clock.throttle + clock.change * STEP
    clock.throttle = k = wanted if abs(k - wanted) < 1e-12 else k

    segment = segment_at(times, clock.time)
    for index in range(len(chain)):
        state[0, index], state[1, index], state[2, index] = hermite(times, knots, segment, index, clock.time)
    if k != wanted or clock.change:
        clock.change = _throttle_change(clock, chain, state, wanted, share)
    for index in range(len(chain)):
        reference.position[index], reference.velocity[index] = state[0, index], k * state[1, index]
        reference.acceleration[index] = state[3, index] = k**2 * state[2, index] + clock.change * state[1, index]
    request(reference, asked_times, asked_knots, clock.elapsed, 1.0)
    mark, after = marks[segment], marks[segment + 1]
    left = (times[segment + 1] - clock.time) / (times[segment + 1] - times[segment])
    reference.progress = after.progress + left * (mark.progress - after.progress)
    reference.scale = k * (after.rate + left * (mark.rate - after.rate))
    reference.limit, reference.limit_joint = mark.limit, mark.joint
    return bool(clock.time == times[-1])


class PathMotion:
    """Follows a timed path exactly. `asked` is the motion before the limits."""

    def __init__(self, machine: Machine, timed: TimedPath, asked: Path) -> None:
        self._clock, state = new_frame(PathClock), np.zeros((4, len(machine.chain)))
        self._arguments = (self._clock, machine.chain, *timed, *asked, state)
        self._bound_to: Frame[Reference] | None = None
        self.heading: Array = state[1]
        """The joints' velocity here at full speed scale."""

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        if reference is not self._bound_to:
            self._bound_to, self._keep_path = reference, bind(_keep_path, *self._arguments, reference, float, float)
        arrived = self._keep_path(0.0 if stopping else throttle, acceleration_share)
        return arrived or (stopping and bool(self._clock["throttle"] == 0))
