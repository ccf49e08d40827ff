"""Turn moves and trajectories into joint-space splines, and refuse those that leave the machine's range."""

from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array, new_records
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import Machine
from emla_trajectory.goals import Move, Trajectory
from emla_trajectory.planning.jacobian import JacobianColumn, follow_line
from emla_trajectory.planning.limits import STEP
from emla_trajectory.planning.quintic import refine, rest_to_rest

_KNOTS = 800
_LINE_KNOTS = 200
_POSITION_TOLERANCE = 5e-4
"""m."""
_TURN_TOLERANCE = 0.1
"""How far the tool of an arm with six joints or more may turn, which it does near a wrist singularity, rad."""
_FULL_ARM = 6
_LARGEST_JUMP = 0.6
_LEAD_IN = 1.0
"""Seconds for reaching a first point that is due at once but lies elsewhere."""


class Path(NamedTuple):
    """A quintic spline in the time that was asked for. `knots` is (times, 3, joints): q, q' and q''."""

    times: Array
    knots: Array


def move_path(machine: Machine, start: Array, move: Move) -> Path:
    """The path of a move from the pose `start`."""
    try:
        return _move_path(machine, start, move, hold=True)
    except InputError:
        if move.to is None or len(start) >= _FULL_ARM:
            raise
        return _move_path(machine, start, move, hold=False)  # A smaller arm may get there if it lets the tool turn.


def _move_path(machine: Machine, start: Array, move: Move, hold: bool) -> Path:
    duration = max(move.seconds, STEP)
    if move.to is not None:
        path = _line(machine, start, np.array(move.to), duration, hold)
    else:
        knots = np.zeros((2, 3, len(start)))
        knots[:, 0] = start, _target(machine, start, move.joints or {}, move.per_joint)
        path = Path(np.array([0.0, duration]), knots)
    path = Path(*refine(*path, _KNOTS // (len(path.times) - 1)))
    if not move.per_joint:
        _check_range(machine, path)
    return path


def trajectory_path(machine: Machine, start: Array, trajectory: Trajectory) -> Path:
    """The spline from the pose `start` through a trajectory's points."""
    points, named = trajectory.points, [machine.index(name) for name in trajectory.joint_names]
    times = np.array([0.0, *(point.time for point in points)])
    knots = np.zeros((len(times), 3, len(start)))
    knots[:, 0] = start
    knots[1:, 0, named] = [point.positions for point in points]
    _check_range(machine, Path(times, knots), guarded=False)
    knots[:, 0] = _clear_of_limits(machine, start, knots[:, 0])
    if all(point.velocities for point in points):
        knots[1:-1, 1, named] = np.array([point.velocities for point in points])[:-1]
    if all(point.velocities and point.accelerations for point in points):
        knots[1:-1, 2, named] = np.array([point.accelerations for point in points])[:-1]

    if times[1] < 1e-6:  # A planner's first point is the measured pose, a few encoder counts from the reference.
        if len(times) > 2 and np.all(np.abs(knots[1, 0] - start) <= 3 * machine.chain["guard"]):
            times, knots = np.delete(times, 1), np.delete(knots, 1, axis=0)
        else:
            times[1:] += _LEAD_IN
    if not all(point.velocities for point in points):
        knots[1:-1, 1] = _monotone_velocities(times, knots[:, 0])
    if not all(point.velocities and point.accelerations for point in points):
        knots[:, 2] = np.where(knots[:, 1] == 0, 0.0, np.gradient(knots[:, 1], times, axis=0))
    path = Path(*refine(times, knots, max(_KNOTS // (len(times) - 1), 6)))
    _check_range(machine, path)
    return path


def _monotone_velocities(times: Array, q: Array) -> Array:
    """At the inner knots: the harmonic mean of the slopes on both sides, and zero where the motion turns."""
    slopes = np.diff(q, axis=0) / np.diff(times)[:, None]
    product, total = slopes[:-1] * slopes[1:], slopes[:-1] + slopes[1:]
    return np.asarray(np.divide(2 * product, total, out=np.zeros_like(total), where=product > 0))


def _clear_of_limits(machine: Machine, start: Array, q: Array) -> Array:
    chain = machine.chain
    lowest, highest = chain["lower"] + chain["guard"], chain["upper"] - chain["guard"]
    return np.asarray(np.clip(q, np.minimum(lowest, start), np.maximum(highest, start)))


def _target(machine: Machine, start: Array, joints: dict[str, float], past_limits: bool) -> Array:
    if not past_limits:
        return _clear_of_limits(machine, start, machine.pose(joints, start))
    target, chain = start.copy(), machine.chain
    target[[machine.index(name) for name in joints]] = list(joints.values())
    span = chain["upper"] - chain["lower"]
    return np.asarray(np.clip(target, chain["lower"] - 100 * span, chain["upper"] + 100 * span))


def _check_range(machine: Machine, path: Path, guarded: bool = True) -> None:
    """A joint that starts past a limit may stay there or come back, but go no further."""
    chain, q = machine.chain, path.knots[:, 0]
    guard = chain["guard"] / 2 if guarded else 0.0
    lowest, highest = np.minimum(chain["lower"] + guard, q[0]), np.maximum(chain["upper"] - guard, q[0])
    excess = np.nan_to_num(np.maximum(lowest - q, q - highest), nan=np.inf)
    if excess.max() > 1e-9:
        row, index = np.unravel_index(excess.argmax(), excess.shape)
        joint = machine.joints[index]
        raise InputError(
            f"{joint.name} would go to {q[row, index]:.6g}, past its limits, {joint.lower:.6g} to {joint.upper:.6g}"
        )


def _line(machine: Machine, start: Array, target: Array, duration: float, hold: bool) -> Path:
    """The tool's straight line, mapped to the joints knot by knot."""
    chain, origin = machine.chain, tool_positions(machine, start)
    place = "[" + ", ".join(f"{value:g}" for value in target) + "]"
    if np.abs(target - origin).max() > 4 * machine.size:
        raise InputError(f"{place} is out of reach; the arm is about {machine.size:.3g} m long")
    share = np.linspace(0, 1, _LINE_KNOTS + 1)
    along, speed, acceleration = (part[:, None] for part in rest_to_rest(share))
    q, misses = np.tile(start, (len(share), 1)), np.zeros((len(share), 2))
    work = np.empty((len(chain) + 1, 4, 4)), new_records(JacobianColumn, len(chain))
    follow_line(chain, machine.tool_origin, machine.size, hold, origin + along * (target - origin), q, misses, *work)

    holds_orientation = len(chain) >= _FULL_ARM
    lost = ~(misses[:, 0] <= _POSITION_TOLERANCE) | (holds_orientation & (misses[:, 1] > _TURN_TOLERANCE))
    lost[1:] |= np.abs(np.diff(q, axis=0) / np.where(chain["prismatic"], machine.size, 1.0)).max(axis=1) > _LARGEST_JUMP
    if lost.any():
        how = "along a straight line" + (" with the tool's orientation held" if holds_orientation else "")
        raise InputError(f"{place} is out of reach {how}: the arm gets {along[lost.argmax() - 1, 0]:.0%} of the way")
    slope = np.gradient(q, along[:, 0], axis=0)
    bend = np.gradient(slope, along[:, 0], axis=0)
    knots = np.stack([q, slope * speed / duration, (slope * acceleration + bend * speed**2) / duration**2], axis=1)
    return Path(share * duration, knots)
