"""The S-curve: the fastest change of one joint's velocity with bounded acceleration and jerk.

The acceleration ramps at the jerk limit to a peak, stays there, and ramps back to zero. Units are rad or m, and s.
"""

import math

from emla_model.kernels.jit import kernel

State = tuple[float, float, float]
"""q, q̇ and q̈."""

_FOR_EVER = 1e9
"""Longer than any S-curve, s. Infinity would make the distance at zero velocity NaN."""


@kernel
def with_jerk(state: State, jerk: float, seconds: float) -> State:
    """The state after some time at a constant jerk."""
    q, v, a = state
    return (
        q + seconds * (v + seconds * (a / 2 + seconds * jerk / 6)),
        v + seconds * (a + seconds * jerk / 2),
        a + seconds * jerk,
    )


@kernel
def coasting_velocity(state: State, jerk: float) -> float:
    """q̇ + q̈·|q̈|/(2·jerk): the velocity once the acceleration has been ramped to zero."""
    return state[1] + state[2] * abs(state[2]) / (2 * jerk)


@kernel
def along_s_curve(state: State, velocity: float, acceleration: float, jerk: float, seconds: float) -> State:
    """The state after some time on the S-curve to `velocity`, within these limits. The joint then cruises."""
    sign = math.copysign(1.0, velocity - coasting_velocity(state, jerk))
    first, gain = sign * state[2], sign * (velocity - state[1])
    peak = min(math.sqrt(max(jerk * gain + first**2 / 2, 0.0)), acceleration)
    rise, fall = abs(peak - first) / jerk, peak / jerk
    hold = max(gain - (first + peak) / 2 * rise - peak / 2 * fall, 0.0) / peak if peak else 0.0
    for span, slope in ((rise, math.copysign(jerk, peak - first)), (hold, 0.0), (fall, -jerk)):
        if seconds < span:
            return with_jerk(state, sign * slope, seconds)
        state, seconds = with_jerk(state, sign * slope, span), seconds - span
    return state[0] + velocity * seconds, velocity, 0.0


@kernel
def stopping_point(state: State, acceleration: float, jerk: float) -> float:
    """Where the joint comes to rest if it brakes now."""
    return along_s_curve(state, 0.0, acceleration, jerk, _FOR_EVER)[0]


@kernel
def stopping_range(state: State, acceleration: float, jerk: float) -> tuple[float, float]:
    """The lowest and the highest position at which the joint stands still if it brakes now.

    They differ if it is decelerating so hard that it turns back before its acceleration is gone.
    """
    _, v, a = state
    turn = end = stopping_point(state, acceleration, jerk)
    if v * coasting_velocity(state, jerk) < 0:
        seconds = (abs(a) - math.sqrt(max(a**2 - 2 * jerk * abs(v), 0.0))) / jerk
        turn = with_jerk(state, math.copysign(jerk, v), seconds)[0]
    return min(turn, end), max(turn, end)
