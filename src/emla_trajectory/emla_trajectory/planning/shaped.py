"""What a shaper will make of a plan, and how to keep that near it.

A shaper puts out a mean of the plan's recent past. That lies inside each bend, and short of each turning point.
"""

import math
from functools import partial

import numpy as np

from emla_model.kernels.jit import kernel, long_kernel
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.planning.quintic import Path, sample
from emla_trajectory.planning.time_scaling import within_limits
from emla_trajectory.planning.timed_path import TimedPath, slowed_until

Impulses = tuple[tuple[float, float], ...]
"""A shaper's (delay in s, amplitude)."""

SHAPED_TOLERANCE = 5e-3
"""How far the shaped copy of a trajectory may be from its plan, for each joint, rad or m."""
_TAPS = 48
_MOST_SAMPLES = 100_000
_AIM, _SLOW_FROM, _FINAL = 0.7, 0.85, 0.95
"""Shares of the tolerance: what slowing aims at, where it begins, and what the final plan must keep."""
_LEAST_RATE = 0.6
"""One round slows no more than this, so that a sharp corner becomes a short pause rather than a long crawl."""
_ROUNDS = 16


def shaper_length(impulses: Impulses) -> float:
    """The last impulse's delay, s."""
    return max((delay for delay, _ in impulses), default=0.0)


def sampled_for_shaping(path: Path, impulses: Impulses) -> tuple[Array, Array, Array]:
    """Even times from well before a path until well after it, its poses then, and the shaper's taps at that spacing."""
    delays, amplitudes = np.array(impulses).T
    length = delays.max()
    count = int(np.clip(_MOST_SAMPLES * length / path.times[-1], 2, _TAPS))
    taps = np.maximum(1 - np.abs(np.arange(count + 1)[:, None] - delays * count / length), 0.0) @ amplitudes
    times = np.arange(-length, path.times[-1] + length, length / count)
    return times, np.ascontiguousarray(sample(path, times)[:, 0]), taps


def filtered(values: Array, taps: Array) -> Array:
    """The shaped copy of columns that begin and end at rest, brought forward by half the shaper's length."""
    padded = np.pad(values, ((len(taps) // 2, (len(taps) - 1) // 2), (0, 0)), mode="edge")
    return np.stack([np.convolve(column, taps, "valid") for column in padded.T], axis=1)


@kernel
def _distance(point: Array, start: Array, end: Array) -> float:
    """The greatest coordinate of the way from a point to the nearest place on a segment."""
    along = length = distance = 0.0
    for axis in range(len(point)):
        along += (point[axis] - start[axis]) * (end[axis] - start[axis])
        length += (end[axis] - start[axis]) ** 2
    share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
    for axis in range(len(point)):
        distance = max(distance, abs(start[axis] + share * (end[axis] - start[axis]) - point[axis]))
    return distance


@long_kernel
def _match(points: Array, line: Array, window: int, near: float, distances: Array) -> None:
    """Raise `distances` to how far each point is from a broken line, which is walked along but never back.

    A point takes the first segment that is `near`, or else the nearest, within `window` rows of its own.
    """
    place = 0
    for row in range(len(points)):
        least = math.inf
        for segment in range(max(place, row - window), min(row + window, len(line) - 1)):
            distance = _distance(points[row], line[segment], line[segment + 1])
            if distance < least:
                least, place = distance, segment
            if least <= near:
                break
        distances[row] = max(distances[row], least)


def _needed_rates(impulses: Impulses, allowed: float, timed: TimedPath) -> Array:
    """From the distance between plan and shaped copy, each way. In a bend that grows with the rate squared."""
    times, planned, taps = sampled_for_shaping(timed.path, impulses)
    shaped, distances = filtered(planned, taps), np.zeros(len(times))
    _match(planned, shaped, len(taps), _AIM * SHAPED_TOLERANCE, distances)
    _match(shaped, planned, len(taps), _AIM * SHAPED_TOLERANCE, distances)
    shares, rates = distances / SHAPED_TOLERANCE, np.ones(len(timed.times))
    far = shares > allowed
    after = np.clip(np.searchsorted(timed.times, times[far]), 1, len(rates) - 1)
    for rows in (after - 1, after):
        np.minimum.at(rates, rows, np.maximum(np.sqrt(_AIM / shares[far]), _LEAST_RATE))
    return rates


def near_when_shaped(machine: Machine, timed: TimedPath, impulses: Impulses) -> TimedPath:
    """A path that is within the limits, slowed at its corners until its shaped copy keeps `SHAPED_TOLERANCE`."""
    if not (length := shaper_length(impulses)):
        return timed
    allowed = _SLOW_FROM
    while (slowed := slowed_until(timed, partial(_needed_rates, impulses, allowed), length / 4, _ROUNDS)) is not timed:
        timed, allowed = within_limits(machine, slowed), _FINAL
    return timed
