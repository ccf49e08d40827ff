"""From a trajectory's points to a path within the limits, and the check of that path against the points."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.goals import Trajectory
from emla_trajectory.planning.limits import STEP, top_speeds
from emla_trajectory.planning.paths import KNOTS
from emla_trajectory.planning.quintic import Path, refine, sample
from emla_trajectory.planning.ranges import (
    allowed_range,
    check_range,
    check_way,
    clear_of_limits,
    path_tolerance,
    start_tolerance,
    unwound,
)
from emla_trajectory.planning.splines import LEAD, monotone_spline, smoothing_spline
from emla_trajectory.planning.time_scaling import least_delay, within_limits
from emla_trajectory.planning.timed_path import TimedPath, as_asked

AT_ONCE = 0.1
"""A first point that is due sooner than this says where the trajectory starts, s."""
_FADE = 4.0
"""An offset at the start is gone once the joint has moved this many times as far."""
_DENSE = 0.25
_FEWEST_DENSE = 8
"""Points may be smoothed if this many follow another within `_DENSE` seconds."""
_SMOOTHING_SHARE = 0.7
"""Of the tolerance."""
_JITTER = 0.03
"""How far off the times of dense points may be, as stamps are, or samples of a value that changes less often, s."""
_NOTICEABLE = 0.03
"""Their times are taken as inexact only if keeping to them takes this share longer."""
_MARGIN_SHARE = 0.04
"""Of a short trajectory's time, what its start and its end may each gain to keep the jerk within its limit."""
_FEWEST_NOISY = 20
_DEVIATIONS = 7.0
"""For noisy points the tolerance is this many standard deviations."""
_NOISIEST = 10.0
"""Scatter that would take more than this many times the usual tolerance is not noise, and is followed."""
_FAR_TOO_FAST = 4.0
"""No step between points is taken as faster than this many times the speed limit."""


class Points(NamedTuple):
    """What a trajectory asks of all joints, beginning with where they start. Arrays are (points, joints)."""

    times: Array
    positions: Array
    velocities: Array | None
    accelerations: Array | None
    tolerance: Array
    """How far each joint may pass from its points, and leave their range between two of them, rad or m."""


def read_points(machine: Machine, start: Array, trajectory: Trajectory) -> Points:
    """A trajectory's points, for a machine at rest at `start`. Raises InputError if it cannot go through them."""
    points, named = trajectory.points, [machine.index(name) for name in trajectory.joint_names]

    def table(rows: list[tuple[float, ...]], others: Array) -> Array:
        values = np.tile(others, (len(rows) + 1, 1))
        # Through a generator, which lets the cycle's thread in. NumPy would hold Python's lock for all the rows.
        values[1:, named] = np.fromiter((value for row in rows for value in row), float).reshape(len(rows), -1)
        return values

    times, q = np.array([0.0, *(point.time for point in points)]), table([point.positions for point in points], start)
    q[1:], speeds = unwound(machine, start, q[1:]), top_speeds(machine, start)
    first = 0
    if len(points) > 1 and times[1] < AT_ONCE:
        check_first_point(machine, start, q[1], times[1])
        first = int(times[1] < STEP)
        if first:
            times[1], q[1:] = 0.0, _faded_in(start, times[1:], q[1:])
    times, q = times[first:], q[first:]
    check_range(machine, q, *allowed_range(machine, start))
    q = clear_of_limits(machine, start, q)

    velocities = accelerations = None
    if all(point.velocities for point in points):
        velocities = table([point.velocities for point in points], 0 * start)[first:]
        if all(point.accelerations for point in points):
            accelerations = table([point.accelerations for point in points], 0 * start)[first:]
    tolerance = _tolerance(machine, times, q)
    noise, shortest = (2 * tolerance, 0.0) if _dense(times).any() else (0.0, CYCLE)
    least = ((np.abs(np.diff(q, axis=0)) - noise) / (_FAR_TOO_FAST * speeds)).max(axis=1, initial=shortest)
    times[1:] += np.cumsum(np.maximum(least - np.diff(times), 0.0))
    times[-1] = max(times[-1], STEP)
    return Points(times, q, velocities, accelerations, tolerance)


def _dense(times: Array) -> NDArray[np.bool_]:
    """Which steps are between dense points. A few short ones do not make points dense."""
    short = np.diff(times) < _DENSE
    return short & bool(short.sum() >= _FEWEST_DENSE)


def check_first_point(machine: Machine, start: Array, first: Array, time: float) -> None:
    """Refuse a first pose that is further from `start` than the tolerance and what the joints can travel in `time`."""
    tolerance = start_tolerance(machine) + time * top_speeds(machine, start)
    index = int(np.argmax(np.abs(first - start) - tolerance))
    if abs(first[index] - start[index]) > tolerance[index]:
        raise InputError(
            f"the trajectory starts with {machine.joint_names[index]} at {first[index]:.6g}, but that joint is at "
            f"{start[index]:.6g}; they may differ by {tolerance[index]:.2g}"
        )


def _faded_in(start: Array, times: Array, q: Array) -> Array:
    """Points that begin at `start`. The offset fades with each joint's travel, so that none backs up or jumps."""
    offset, travel = start - q[0], np.maximum.accumulate(np.abs(q - q[0]), axis=0)
    way = np.maximum(_FADE * np.abs(offset), 1e-12)
    share = np.where(travel[-1] >= way, np.minimum(travel, way) / way, (times / times[-1])[:, None])
    faded = q + offset * (1 - share**2 * (3 - 2 * share))
    faded[0] = start
    return np.asarray(faded)


def _tolerance(machine: Machine, times: Array, q: Array) -> Array:
    """The path tolerance, or more for noisy points.

    A fifth divided difference of dense points holds next to nothing of a smooth motion. With weights of norm 1, it has
    the standard deviation of white noise, which is 1.48 times its median size.
    """
    usual, windows = path_tolerance(machine), np.arange(len(times) - 5)[:, None] + np.arange(6)
    windows = windows[times[windows[:, -1]] - times[windows[:, 0]] < 3 * _DENSE]
    if len(windows) < _FEWEST_NOISY:
        return usual
    windows = windows[:: len(windows) // 1000 + 1]
    weights = 1 / (times[windows][:, :, None] - times[windows][:, None, :] + np.eye(6)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    noise = _DEVIATIONS * 1.48 * np.median(np.abs(np.einsum("wk,wkj->wj", weights, q[windows])), axis=0)
    return np.where(noise <= _NOISIEST * usual, np.maximum(noise, usual), usual)


def plan_points(machine: Machine, points: Points) -> tuple[Path, TimedPath]:
    """The path in the time that was asked for, and within the limits.

    It goes exactly through the points, unless they are dense and that breaks a limit.
    """
    path = monotone_spline(points.times, points.positions, points.velocities, points.accelerations)
    is_dense, margin = _dense(points.times).any(), _MARGIN_SHARE * path.times[-1]
    is_brief = margin < LEAD and len(points.times) > 2 and np.diff(points.times).max() < _DENSE
    if not (is_dense or is_brief) or not _stretch(machine, path):
        return _checked(machine, points, path, points.times)
    if is_dense:
        path = _by_dense_positions(points, path)
    plans = [_smoothed(machine, points, path) if is_dense else _checked(machine, points, path, points.times)]
    if is_brief:
        with suppress(InputError):
            brisk = smoothing_spline(path, _SMOOTHING_SHARE * points.tolerance, _JITTER, margin)
            plans.append(_checked(machine, points, *brisk))
    return min(plans, key=lambda plan: plan[1].times[-1])


def _smoothed(machine: Machine, points: Points, path: Path) -> tuple[Path, TimedPath]:
    """The smoothing spline that keeps to the points' times, unless allowing for their jitter is noticeably faster."""
    tolerance = _SMOOTHING_SHARE * points.tolerance
    on_time = smoothing_spline(path, tolerance)
    if (stretch := _stretch(machine, on_time[0])) > _NOTICEABLE:
        near_time = smoothing_spline(path, tolerance, _JITTER)
        if _stretch(machine, near_time[0]) < stretch:
            with suppress(InputError):
                return _checked(machine, points, *near_time)
    return _checked(machine, points, *on_time)


def _by_dense_positions(points: Points, path: Path) -> Path:
    """The exact path with no regard to the velocities of dense points, which make stairs if they do not fit."""
    if points.velocities is None:
        return path
    times, q, dense = points.times, points.positions, np.pad(_dense(points.times), 1)
    estimated = monotone_spline(times, q, None, None).knots[:, 1]
    return monotone_spline(times, q, np.where((dense[:-1] | dense[1:])[:, None], estimated, points.velocities), None)


def _stretch(machine: Machine, path: Path) -> float:
    """By what share the limits make a path longer, at least."""
    return least_delay(machine, as_asked(_fine(path, 1))) / float(path.times[-1])


def _checked(machine: Machine, points: Points, path: Path, passing: Array) -> tuple[Path, TimedPath]:
    """A path that passes the points at the times `passing`, and its copy within the limits."""
    path = _fine(path, 4)
    timed = within_limits(machine, as_asked(path))
    _check_plan(machine, points._replace(times=passing), timed, timed.marks["progress"] * path.times[-1])
    return path, timed


def _fine(path: Path, parts: int) -> Path:
    """With each segment in at least `parts`, and at least `KNOTS` cells in all."""
    spans = np.diff(path.times)
    return refine(path, np.maximum(np.ceil(KNOTS * spans / path.times[-1]), parts).astype(int))


def _check_plan(machine: Machine, points: Points, timed: TimedPath, due: Array) -> None:
    """Refuse a plan that misses a point, or leaves the range of the points before and after it.

    `due` is the time on the points' clock of each of the plan's knots.
    """
    q, planned = points.positions, timed.knots[:, 0]
    check_way(machine, planned)
    after = np.clip(np.searchsorted(points.times, due), 1, len(q) - 1)
    outside = np.maximum(np.minimum(q[after - 1], q[after]) - planned, planned - np.maximum(q[after - 1], q[after]))
    passing = sample(timed.path, np.interp(points.times, due, timed.times))[:, 0]
    excess = np.nan_to_num(np.concatenate([np.abs(passing - q), outside]) - points.tolerance, nan=np.inf)
    if excess.max() > 0:
        row, index = np.unravel_index(excess.argmax(), excess.shape)
        raise InputError(
            f"no smooth path keeps {machine.joint_names[index]} within {points.tolerance[index]:.2g} of the points "
            f"near {np.append(points.times, due)[row]:.3g} s; space them more evenly in time"
        )
