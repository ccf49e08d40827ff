"""The tool's straight line and its turn about one axis, mapped to the joints."""

import math

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.jit import long_kernel
from emla_model.kernels.records import Array, Records
from emla_model.kernels.vectors import about_axis, compose, norm, split_pose, subtract, vector
from emla_model.loop.frames import Limit
from emla_model.machine.geometry import link_frames, tool_positions
from emla_model.machine.machine import Machine
from emla_model.machine.urdf_tree import rpy_pose
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import place_links
from emla_trajectory.goals import Move
from emla_trajectory.planning.jacobian import (
    JacobianColumn,
    fill_jacobian,
    jacobian_workspace,
    joint_steps,
    pseudo_inverse,
    turn_between,
)
from emla_trajectory.planning.quintic import Path, rest_to_rest
from emla_trajectory.planning.ranges import passed_limits
from emla_trajectory.planning.timed_path import TimedPath

FULL_ARM = 6
"""The fewest joints that can give the tool any orientation."""
_KNOTS = 200
_POSITION_TOLERANCE = 5e-4
"""m."""
_TURN_TOLERANCE = 0.1
"""How far the tool of a full arm may turn off its way, which it does near a wrist singularity, rad."""
_ORIENTATION_TOLERANCE = 1e-3
"""How far the tool may end from its `rpy`, rad."""
_LARGEST_TURN = math.pi - 0.01
_LARGEST_JUMP = 0.6
"""Of a joint from one knot to the next, in rad or in arm's lengths."""
_TURN_DAMPING = 0.03
_STEPS, _TURN_STEPS = 30, 4
"""The most Newton steps at a knot, and how many of the first also correct the orientation."""
_SINGULAR = 15.0
"""Near a singularity, the joints move this many times as fast as the tool's speed would suggest."""
_RETRIES, _WEIGHT_CUT, _LEAST_WEIGHT = 10, 0.4, 0.03
"""A joint that passes a limit has its weight cut by a factor, and below the least weight stands still."""

_Way = tuple[Array, Array, Array]
"""The tool's points, the axis that it turns about, and its angles."""


@long_kernel
def _follow_line(
    chain: Records[JointRecord],
    tool_origin: Array,
    size: float,
    hold: bool,
    weights: Array,
    points: Array,
    axis: Array,
    angles: Array,
    q: Array,
    misses: Array,
    poses: Array,
    columns: Records[JacobianColumn],
) -> None:
    """Fill each row of `q` after the first with the pose that has the tool at that row of `points`.

    With `hold`, the tool is turned from its first orientation by that row of `angles` about `axis`, as well as the arm
    allows. `weights` are those of `JacobianColumn`. `misses` gets each row's errors, in m and rad.
    """
    place_links(chain, tool_origin, q[0], poses)
    first = split_pose(poses[len(chain)])[0]
    for row in range(1, len(points)):
        wanted = compose(about_axis(vector(axis), angles[row]), first)
        for index in range(len(chain)):
            q[row, index] = q[row - 1, index]
        for step in range(_STEPS + 1):
            rotation, position = split_pose(poses[len(chain)])
            shift = subtract(vector(points[row]), position)
            turn, misses[row, 1] = turn_between(rotation, wanted)
            misses[row, 0] = norm(shift)
            if step == _STEPS or (step >= _TURN_STEPS and misses[row, 0] < 1e-11 * size):
                break
            fill_jacobian(chain, poses, size, columns)
            for index in range(len(chain)):
                columns[index].weight = weights[index]
            turn_damping = _TURN_DAMPING if hold and step < _TURN_STEPS else math.inf
            # Damping that grows with the error keeps a step under half a radian at full reach.
            inverse = pseudo_inverse(columns, misses[row, 0] / size + 1e-3, turn_damping)
            joint_steps(chain, columns, size, inverse, shift, turn)
            for index in range(len(chain)):
                q[row, index] += columns[index].step
            place_links(chain, tool_origin, q[row], poses)
        if misses[row, 0] > 0.01 * size:
            return


def _axis_and_angle(rotation: Array) -> tuple[Array, float]:
    sine = (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]] / 2
    length = float(np.linalg.norm(sine))
    return sine / (length or 1.0), math.atan2(length, (np.trace(rotation) - 1) / 2)


def _turn(move: Move, rotation: Array) -> tuple[Array, float]:
    """The axis in the base frame, and the angle, by which a move turns a tool that starts at `rotation`."""
    if move.rpy is None:
        return np.zeros(3), 0.0
    wanted = rpy_pose(move.rpy)[:3, :3]
    axis, angle = _axis_and_angle(wanted if move.relative else wanted @ rotation.T)
    if angle > _LARGEST_TURN or (move.relative and max(map(abs, move.rpy)) > _LARGEST_TURN):
        raise InputError(
            f"rpy {_listed(move.rpy)} asks for half a turn or more, which could go either way; make it two moves"
        )
    return axis, angle


def _listed(values: Array | tuple[float, ...]) -> str:
    return "[" + ", ".join(f"{value:g}" for value in values) + "]"


def _follow(machine: Machine, start: Array, hold: bool, weights: Array, way: _Way) -> tuple[Array, Array]:
    """`_follow_line` from `start`: the poses and their misses."""
    q, misses = np.tile(start, (len(way[0]), 1)), np.zeros((len(way[0]), 2))
    work = jacobian_workspace(len(start))
    _follow_line(machine.chain, machine.tool_origin, machine.size, hold, weights, *way, q, misses, *work)
    return q, misses


def _within_limits(machine: Machine, start: Array, hold: bool, way: _Way) -> tuple[Array, Array]:
    """The way of least joint motion. If that passes a limit, an arm with a joint to spare lets the others do more.

    A joint's weight is the same all along the line, so the path stays smooth. Where no weights help, or the tool would
    be turned further off for them, the first way stands, and is refused for its limit.
    """
    weights = np.ones(len(start))
    first = tried = _follow(machine, start, hold, weights, way)
    for _ in range(_RETRIES):
        misses = tried[1].max(axis=0)
        if not misses[0] <= _POSITION_TOLERANCE or (hold and misses[1] > first[1][:, 1].max() + _ORIENTATION_TOLERANCE):
            break
        if not (passed := passed_limits(machine, tried[0])).any():
            return tried
        weights[passed] *= _WEIGHT_CUT * (weights[passed] > _LEAST_WEIGHT)
        tried = _follow(machine, start, hold, weights, way)
    return first


def line_path(machine: Machine, start: Array, move: Move, duration: float, hold: bool) -> Path:
    """The paper's quintic along the tool's line and turn, knot by knot. Without `hold` the tool is free to turn."""
    pose = link_frames(machine, start)[-1]
    origin, (axis, angle) = pose[:3, 3], _turn(move, pose[:3, :3])
    target = origin if move.to is None else np.array(move.to) + move.relative * origin
    if np.abs(target - origin).max() > 4 * machine.size:
        raise InputError(f"{_listed(target)} is out of reach; the arm is about {machine.size:.3g} m long")
    share = np.linspace(0, 1, _KNOTS + 1)
    along, speed, acceleration = (part[:, None] for part in rest_to_rest(share))
    q, misses = np.tile(start, (len(share), 1)), np.zeros((len(share), 2))
    if angle > 1e-9 or np.abs(target - origin).max() > 1e-9:
        q, misses = _within_limits(
            machine, start, hold, (origin + along * (target - origin), axis, angle * along[:, 0])
        )
    _check_line(machine, move, _listed(target), along[:, 0], q, misses)
    slope = np.gradient(q - start, along[:, 0], axis=0)
    bend = np.gradient(slope, along[:, 0], axis=0)
    knots = np.stack([q, slope * speed / duration, (slope * acceleration + bend * speed**2) / duration**2], axis=1)
    return Path(share * duration, knots)


def _check_line(machine: Machine, move: Move, place: str, along: Array, q: Array, misses: Array) -> None:
    is_full, chain = len(machine.chain) >= FULL_ARM, machine.chain
    lost = ~(misses[:, 0] <= _POSITION_TOLERANCE) | (is_full & (misses[:, 1] > _TURN_TOLERANCE))
    lost[1:] |= np.abs(np.diff(q, axis=0) / np.where(chain["prismatic"], machine.size, 1.0)).max(axis=1) > _LARGEST_JUMP
    if lost.any():
        how = " with the tool's orientation held" if is_full else ""
        how = how if move.rpy is None else f" while the tool turns to rpy {_listed(move.rpy)}"
        reached = along[lost.argmax() - 1]
        raise InputError(f"{place} is out of reach along a straight line{how}: the arm gets {reached:.0%} of the way")
    if move.rpy is not None and misses[-1, 1] > _ORIENTATION_TOLERANCE:
        cause = "the arm is too near a singularity there" if is_full else f"the arm has only {len(chain)} joint(s)"
        raise InputError(f"rpy {_listed(move.rpy)} at {place} would be missed by {misses[-1, 1]:.2g} rad: {cause}")


def mark_singularities(machine: Machine, line: TimedPath, is_untimed: bool) -> None:
    """Name a singularity as what limits a line, wherever the joints move far faster than the tool."""
    q, marks = line.knots[:, 0], line.marks
    first, last = (link_frames(machine, pose)[-1, :3, :3] for pose in q[[0, -1]])
    length = math.dist(*tool_positions(machine, q[[0, -1]])) + machine.size * _axis_and_angle(last @ first.T)[1]
    travel = np.abs(np.gradient(q, axis=0) * np.where(machine.chain["prismatic"], 1.0, machine.size))
    singular = travel.max(axis=1) > _SINGULAR * length * np.gradient(rest_to_rest(marks["progress"])[0]) + 1e-9
    singular &= is_untimed | (marks["limit"] != Limit.NONE)
    marks["limit"][singular], marks["joint"][singular] = Limit.SINGULARITY, travel.argmax(axis=1)[singular]
