"""The path-keeping limiter: one common rate on the path's clock, planned ahead so that every joint can brake.

For a path q(τ), each knot first gets the greatest τ̇ at which it could be passed steadily. A backward and a forward
pass leave room to brake and to speed up, as in time-optimal path parameterisation (TOPP). Smoothing bounds the jerk.
The result is then checked against all limits, and slowed wherever it still breaks one.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.jit import kernel, long_kernel
from emla_model.kernels.records import Array, Record, Records, new_records
from emla_model.loop.frames import Limit
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP, jerk_limit, motion_limits, soft_scale
from emla_trajectory.planning.timed_path import (
    Mark,
    TimedPath,
    refined,
    retimed,
    slowed_until,
    smooth_along,
    smooth_below,
)


class _Bound(Record):
    """The greatest steady τ̇ at one knot."""

    rate: float
    limit: int
    """The `Limit` that sets it."""
    joint: int
    """The joint whose limit that is."""


_Smoother = Callable[[Array, Array, float], Array]

_LEAST_SOFT_SCALE = 0.1
"""The soft limit leaves this share of speed, so that a target near a limit is reached."""
_ROUNDING = 1e-6
_MARGIN = 0.998
"""On a rate that a limit sets, for what interpolation adds between knots."""
_RAMP_SHARE = 0.85
"""Of the acceleration that the path leaves, a change of rate takes this much."""
_SMOOTHING = 1.5 * ACCELERATION_RAMP
"""Seconds to each side over which the rate is smoothed."""
_RATE_STEP = 0.05
"""A cell over which the rate changes by more than this share is cut up."""
_REFINEMENTS = 6
_MOST_KNOTS = 100_000
_LONGEST = 1e7
"""Seconds of a path, beyond which its clock would be too coarse to smooth on."""


@kernel
def _peaks(times: Array, knots: Array, cell: int, joint: int) -> tuple[float, float, float]:
    """Upper bounds of |q'|, |q''| and |q'''| of one joint in a cell, from its Bézier control points."""
    span = times[cell + 1] - times[cell]
    start = knots[cell, 0, joint], knots[cell, 1, joint], knots[cell, 2, joint]
    end = knots[cell + 1, 0, joint], knots[cell + 1, 1, joint], knots[cell + 1, 2, joint]
    v0, v1, v3, v4 = start[1], start[1] + start[2] * span / 4, end[1] - end[2] * span / 4, end[1]
    v2 = 5 * (end[0] - start[0]) / span - v0 - v1 - v3 - v4
    a0, a1, a2, a3 = start[2], 4 * (v2 - v1) / span, 4 * (v3 - v2) / span, end[2]
    return (
        max(abs(v0), abs(v1), abs(v2), abs(v3), abs(v4)),
        max(abs(a0), abs(a1), abs(a2), abs(a3)),
        3 * max(abs(a1 - a0), abs(a2 - a0) / 2, abs(a3 - a1) / 2, abs(a3 - a2)) / span,
    )


@long_kernel
def _fill_bounds(
    chain: Records[JointRecord],
    times: Array,
    knots: Array,
    marks: Records[Mark],
    bounds: Records[_Bound],
    limits: Array,
) -> None:
    """The greatest τ̇ with |q'|·τ̇ ≤ s·q̇_max, |q''|·τ̇² ≤ q̈_max and |q'''|·τ̇³ ≤ q⃛_max in the cells beside each knot.

    s is the soft limit. `limits` gets q̈_max, (knots, joints).
    """
    for row in range(len(times)):
        bound, before, after = bounds[row], max(row - 1, 0), min(row + 1, len(times) - 1)
        bound.rate = math.inf
        for index in range(len(chain)):
            slope = bend = jerk = 0.0
            for cell in range(before, after):
                peaks = _peaks(times, knots, cell, index)
                slope, bend, jerk = max(slope, peaks[0]), max(bend, peaks[1]), max(jerk, peaks[2])
            limits[row, index] = math.inf
            if slope == 0:
                continue
            joint, q = chain[index], knots[row, 0, index]
            speed, limits[row, index] = motion_limits(joint, q, marks[row].stroke_speed)
            soft = max(soft_scale(joint, q, knots[after, 0, index] - knots[before, 0, index]), _LEAST_SOFT_SCALE)
            for limit, rate in (
                (Limit.POSITION.value if soft < 1 else Limit.SPEED.value, soft * speed / slope),
                (Limit.ACCELERATION.value, math.sqrt(limits[row, index] / bend)),
                (Limit.ACCELERATION.value, np.cbrt(jerk_limit(limits[row, index]) / jerk)),
            ):
                if rate < bound.rate:
                    bound.rate, bound.limit, bound.joint = rate, limit, index


@long_kernel
def _leave_room_to_brake(times: Array, knots: Array, limits: Array, bounds: Records[_Bound]) -> None:
    """Backwards and then forwards, lower each rate to what its neighbour can reach: τ̇² = τ̇₀² + 2·|τ̈|·|Δτ|.

    τ̈ is the most that keeps |q''·τ̇₀² + q'·τ̈| ≤ q̈_max at both knots.
    """
    last = len(times) - 1
    for first, stop, step in ((last - 1, -1, -1), (1, last + 1, 1)):
        for row in range(first, stop, step):
            bound, before, change = bounds[row], bounds[row - step], math.inf
            for end in (row - step, row):
                for index in range(knots.shape[2]):
                    slope, bend = knots[end, 1, index], knots[end, 2, index]
                    if slope != 0:
                        used = step * math.copysign(1.0, slope) * bend * before.rate**2
                        change = min(change, max(_RAMP_SHARE * limits[end, index] - used, 0.0) / abs(slope))
            rate = math.sqrt(before.rate**2 + 2 * change * abs(times[row] - times[row - step]))
            if rate < bound.rate:
                bound.rate, bound.limit, bound.joint = rate, before.limit, before.joint


def _bounds(machine: Machine, timed: TimedPath) -> tuple[Records[_Bound], Array]:
    bounds, limits = new_records(_Bound, len(timed.times)), np.empty((len(timed.times), len(machine.chain)))
    _fill_bounds(machine.chain, *timed, bounds, limits)
    return bounds, limits


def _needed_rates(machine: Machine, timed: TimedPath) -> Array:
    rates = _bounds(machine, timed)[0]["rate"]
    return np.where(rates >= 1 - _ROUNDING, 1.0, _MARGIN * rates)


def least_delay(machine: Machine, timed: TimedPath) -> float:
    """How much longer the limits make a path at least, s. Exactly 0 if it can be followed as it is timed."""
    return float((_seconds(timed.times, _needed_rates(machine, timed)) - np.diff(timed.times)).sum())


def within_limits(machine: Machine, timed: TimedPath, as_a_whole: bool = False) -> TimedPath:
    """The path, slowed where the limits need it.

    With `as_a_whole`, one that asks for far too much is first stretched evenly, so that it starts and ends gently.
    It then cruises at its speed limit, where any other path eases into the limit and out of it.
    """
    rates = _needed_rates(machine, timed)
    if rates.min() >= 1:
        return timed
    ceiling, smooth = (np.sort(rates)[len(rates) * 2 // 3], smooth_along) if as_a_whole else (1.0, smooth_below)
    timed = _scaled(machine, timed, ceiling, smooth)
    free = timed.marks["rate"] > 1 - _ROUNDING
    timed.marks["limit"][free], timed.marks["joint"][free] = Limit.NONE, -1
    return timed


def as_fast_as_allowed(machine: Machine, timed: TimedPath) -> TimedPath:
    """The path as fast as the limits allow, whatever its own timing. Only a position limit counts as slowing it."""
    timed = _scaled(machine, timed, timed.times[-1] / STEP, smooth_along)
    free = timed.marks["limit"] != Limit.POSITION
    timed.marks["rate"], timed.marks["limit"][free], timed.marks["joint"][free] = 1.0, Limit.NONE, -1
    return timed


def _scaled(machine: Machine, timed: TimedPath, ceiling: float, smooth: _Smoother) -> TimedPath:
    """The path at no more than the rate `ceiling`, on knots that are close enough for its changes of rate."""
    for left in reversed(range(_REFINEMENTS)):
        bounds, limits = _bounds(machine, timed)
        bounds["rate"] = np.minimum(_MARGIN * bounds["rate"], ceiling)
        _leave_room_to_brake(timed.times, timed.knots, limits, bounds)
        rates = bounds["rate"]
        coarse = (np.abs(np.diff(np.log(rates))) > _RATE_STEP) & (_seconds(timed.times, rates) > 2 * STEP)
        if not (left and coarse.any() and len(rates) < _MOST_KNOTS):
            break
        timed = refined(timed, np.where(coarse, 4, 1))
    timed = retimed(timed, _smoothed(timed.times, rates, smooth))
    is_new = (bounds["rate"] < 1) | (timed.marks["limit"] == Limit.NONE)
    timed.marks["limit"][is_new], timed.marks["joint"][is_new] = bounds["limit"][is_new], bounds["joint"][is_new]
    return slowed_until(timed, partial(_needed_rates, machine), _ramp_time(machine.chain, timed.knots[0, 0]))


def _seconds(times: Array, rates: Array) -> Array:
    """What each cell takes at these rates."""
    return np.asarray(np.diff(times) * (1 / rates[:-1] + 1 / rates[1:]) / 2)


def _smoothed(times: Array, rates: Array, smooth: _Smoother) -> Array:
    """The rates, smoothed over time. Beside a deep dip that stretches time itself, and is done again."""
    seconds = _seconds(times, rates)
    if not seconds.sum() < _LONGEST:
        raise InputError(f"within the limits of speed and acceleration, this would take {seconds.sum():.3g} s")
    for _ in range(_REFINEMENTS):
        smoothed = smooth(np.append(0.0, np.cumsum(seconds)), rates, _SMOOTHING)
        stretch = _seconds(times, smoothed) / seconds
        if stretch.max() < 2:
            break
        seconds *= np.sqrt(stretch)
    return smoothed


@kernel
def _ramp_time(chain: Records[JointRecord], q: Array) -> float:
    """The longest that a joint takes to reach its top speed in a pose, s."""
    seconds = _SMOOTHING
    for index in range(len(chain)):
        speed, acceleration = motion_limits(chain[index], q[index], math.inf)
        seconds = max(seconds, speed / acceleration)
    return seconds
