"""From a goal to its legs."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array, new_frame
from emla_model.loop.frames import Reference
from emla_model.machine.machine import Machine
from emla_trajectory.generator.motions import Motion, PerJointMotion
from emla_trajectory.generator.path_motion import PathMotion
from emla_trajectory.goals import Goal, Move, Trajectory, Waypoint
from emla_trajectory.planning.blends import blended
from emla_trajectory.planning.limits import STEP, derated
from emla_trajectory.planning.lines import mark_singularities
from emla_trajectory.planning.paths import move_path, wrapped_joints
from emla_trajectory.planning.quintic import Path
from emla_trajectory.planning.shaped import Impulses, near_when_shaped
from emla_trajectory.planning.time_scaling import as_fast_as_allowed, within_limits
from emla_trajectory.planning.timed_path import TimedPath, as_asked
from emla_trajectory.planning.waypoints import plan_points, read_points


class Following(NamedTuple):
    """What the stages after the plan do to it, which the plan must allow for."""

    line_speed: float = 1.0
    """The share of the speed limits that a motion of the tool may take."""
    impulses: Impulses = ()
    """The shaper's for a motion of the joints, at their longest. Empty if nothing is shaped."""
    tool_impulses: Impulses = ()
    """The same for a motion of the tool."""
    corrects_sag: bool = False


_AS_PLANNED = Following()


class Leg(NamedTuple):
    """One planned motion from rest to rest: a trajectory, a move, or moves that blend into each other."""

    start: Array
    end: Array
    load: float
    begin: Callable[[], Motion]
    straight: bool
    """Whether it steers the tool rather than the joints."""
    poses: Array
    """Along the way, (n, joints)."""
    times: Array
    """When each pose is passed at full speed scale, before any shaping, s."""
    asked: Path
    """The motion before the limits."""
    moves: int = 1
    """How many of the goal's moves it makes."""

    @property
    def seconds(self) -> float:
        """How long it takes at full speed scale, before any shaping."""
        return float(self.times[-1])

    def locate(self, progress: float) -> tuple[int, float]:
        """Which of its moves, from 0, is under way at a `progress` of its motion, and the progress along that move."""
        move = min(int(progress * self.moves), self.moves - 1)
        return move, progress * self.moves - move


def plan_goal(machine: Machine, goal: Goal | Trajectory, start: Array, following: Following = _AS_PLANNED) -> list[Leg]:
    """Plan every leg, each from the end of the one before."""
    return list(each_leg(machine, goal, start, following))


def expected_seconds(machine: Machine, goal: Goal, start: Array) -> float:
    """What a goal's moves ask for. A leg with a blend or without a duration counts as planned, if it can be."""
    seconds, number = 0.0, 0
    if any(move.is_untimed or move.blend for move in goal.moves):
        with suppress(InputError):
            for leg in each_leg(machine, goal, start):
                move = goal.moves[number]
                seconds += leg.seconds if move.is_untimed or leg.moves > 1 else move.seconds
                number += leg.moves
    return seconds + sum(move.seconds for move in goal.moves[number:])


def each_leg(
    machine: Machine, goal: Goal | Trajectory, start: Array, following: Following = _AS_PLANNED
) -> Iterator[Leg]:
    """`plan_goal`, one leg at a time."""
    if isinstance(goal, Trajectory):
        yield plan_leg(machine, goal, 0, start, following)
        return
    number, wrapped = 0, wrapped_joints(machine, goal.moves)
    while number < len(goal.moves):
        yield (leg := _plan_moves(machine, goal, number, start, following, wrapped))
        number, start = number + leg.moves, leg.end


def plan_leg(
    machine: Machine, goal: Goal | Trajectory, number: int, start: Array, following: Following = _AS_PLANNED
) -> Leg:
    """Plan the leg that begins with a goal's move `number`, from the pose `start`, or raise InputError."""
    if isinstance(goal, Goal):
        return _plan_moves(machine, goal, number, start, following, wrapped_joints(machine, goal.moves))
    asked, timed = plan_points(machine, read_points(machine, start, goal))
    return _path_leg(machine, near_when_shaped(machine, timed, following.impulses), asked)


def _plan_moves(
    machine: Machine, goal: Goal, number: int, start: Array, following: Following, wrapped: Collection[str]
) -> Leg:
    moves = _leg_moves(goal, number, following.corrects_sag)
    if moves[0].per_joint:
        with _Blamed(number):
            return _per_joint_leg(machine, moves[0], start, wrapped)
    parts: list[TimedPath] = []
    for move in moves:
        with _Blamed(number + len(parts)):
            asked, timed = _plan_move(machine, move, parts[-1].knots[-1, 0] if parts else start, wrapped, following)
        parts.append(timed)
    straight = all(move.steers_tool for move in moves)
    if len(moves) > 1:
        with _Blamed(number):
            impulses = following.tool_impulses if straight else following.impulses
            joined = blended(machine, parts, [move.blend for move in moves[:-1]], impulses, straight)
            timed = within_limits(derated(machine, following.line_speed) if straight else machine, joined)
        asked = joined.path
    return _path_leg(machine, timed, asked)._replace(load=moves[0].load, straight=straight, moves=len(moves))


def warm_up_planning(machine: Machine) -> None:
    """Compile all that planning and following a leg needs, with two tiny lines and a hasty trajectory."""
    target = tuple((machine.chain["lower"] + machine.chain["upper"] + 2 * machine.home) / 4)
    way = Trajectory(joint_names=machine.joint_names, points=(Waypoint(time=STEP, positions=target),))
    for goal in (way, Goal(moves=(Move(to=(0.0, 0.0, 1e-6), relative=True, blend=1.0),) * 2)):
        with suppress(InputError):
            leg = plan_leg(machine, goal, 0, machine.home, Following(impulses=((0.0, 0.5), (1.0, 0.5))))
            leg.begin().advance(new_frame(Reference), 1.0, False)


def _leg_moves(goal: Goal, number: int, corrects_sag: bool) -> tuple[Move, ...]:
    """A goal's move `number`, and those that it goes on into without stopping."""
    last = number
    while last + 1 < len(goal.moves) and _goes_on(goal.moves[last], goal.moves[last + 1], corrects_sag):
        last += 1
    return goal.moves[number : last + 1]


def order_of(goal: Goal | Trajectory, number: int) -> Move | Trajectory:
    """A goal's move `number`, with the loosest speed cap and the last `rpy` of the moves that it blends into.

    So it stands for its leg in the correction for sag. A trajectory is its own only move.
    """
    if isinstance(goal, Trajectory):
        return goal
    first, *others = moves = _leg_moves(goal, number, corrects_sag=True)
    if not others:
        return first
    speeds = [move.speed for move in moves if move.speed]
    rpy = next((move.rpy for move in reversed(moves) if move.rpy is not None), None)
    return first.model_copy(update={"rpy": rpy, "speed": max(speeds) if len(speeds) == len(moves) else None})


def unblended(goal: Goal) -> Goal:
    """The same goal with a stop after each move, and so with one leg for each."""
    return goal.model_copy(update={"moves": tuple(move.model_copy(update={"blend": 0.0}) for move in goal.moves)})


def _goes_on(move: Move, after: Move, corrects_sag: bool) -> bool:
    """The correction for sag acts on the tool's moves and not on the joints', and changes over only at rest."""
    if not move.blend or after.wait is not None or after.per_joint or after.load != move.load:
        return False
    return not corrects_sag or move.steers_tool == after.steers_tool


class _Blamed:
    """Names a move in the errors raised within. `contextmanager` would leave cyclic garbage from Python 3.12 on."""

    def __init__(self, number: int) -> None:
        self._number = number

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"move {self._number + 1}: {error}") from None


def _path_leg(machine: Machine, timed: TimedPath, asked: Path) -> Leg:
    poses = timed.knots[:, 0]
    return Leg(poses[0], poses[-1], 0.0, partial(PathMotion, machine, timed, asked), False, poses, timed.times, asked)


def _plan_move(
    machine: Machine, move: Move, start: Array, wrapped: Collection[str], following: Following
) -> tuple[Path, TimedPath]:
    """The path in the time that was asked for, and within the limits."""
    path, share = move_path(machine, start, move, wrapped), following.line_speed if move.steers_tool else 1.0
    timed, slower = as_asked(path, share * (move.speed or math.inf)), derated(machine, share)
    timed = as_fast_as_allowed(slower, timed) if move.is_untimed else within_limits(slower, timed, as_a_whole=True)
    if move.steers_tool:
        mark_singularities(machine, timed, move.is_untimed)
    return timed.path if move.is_untimed else path, timed


def _per_joint_leg(machine: Machine, move: Move, start: Array, wrapped: Collection[str]) -> Leg:
    path, speed, chain = move_path(machine, start, move, wrapped), move.speed or math.inf, machine.chain
    poses = np.clip(path.knots[:, 0], np.minimum(chain["lower"], start), np.maximum(chain["upper"], start))
    begin = partial(PerJointMotion, machine, path, speed)
    return Leg(start, poses[-1], move.load, begin, False, poses, path.times, path)
