"""From a goal to its legs."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.generator.motions import Motion, PerJointMotion
from emla_trajectory.generator.path_motion import PathMotion
from emla_trajectory.goals import Goal, Trajectory
from emla_trajectory.planning.limits import derated
from emla_trajectory.planning.paths import Path, move_path, trajectory_path
from emla_trajectory.planning.time_scaling import plan_time_scaling


class Following(NamedTuple):
    """What the stages after the plan do to it, which the plan must allow for."""

    line_speed: float = 1.0
    """The share of the speed limits that a motion of the tool may take."""
    impulses: tuple[tuple[float, float], ...] = ()
    """The shaper's, at their longest: (delay in s, amplitude). Empty if nothing is shaped."""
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
    seconds: float
    """How long it takes at full speed scale, before any shaping."""
    moves: int = 1
    """How many of the goal's moves it makes."""

    def locate(self, progress: float) -> tuple[int, float]:
        """Which of its moves, from 0, is under way at a `progress` of its motion, and the progress along that move."""
        move = min(int(progress * self.moves), self.moves - 1)
        return move, progress * self.moves - move


def _way(path: Path) -> tuple[Array, float]:
    return path.knots[:, 0], float(path.times[-1])


def count_legs(goal: Goal | Trajectory) -> int:
    """A trajectory is one leg."""
    return len(goal.moves) if isinstance(goal, Goal) else 1


def plan_leg(
    machine: Machine, goal: Goal | Trajectory, number: int, start: Array, following: Following = _AS_PLANNED
) -> Leg:
    """Plan one leg from the pose `start`. Raises InputError with the reason if it cannot be made."""
    if isinstance(goal, Trajectory):
        path = trajectory_path(machine, start, goal)
        scaling = plan_time_scaling(machine, path, math.inf, False)
        return Leg(start, path.knots[-1, 0], 0.0, partial(PathMotion, path, scaling), False, *_way(path))
    move = goal.moves[number]
    try:
        if move.load and not machine.description.load_emulator:
            raise InputError(f"`load` is for a test rig, and {machine.name} has no load emulator")
        path = move_path(machine, start, move)
    except InputError as error:
        raise InputError(f"move {number + 1}: {error}") from None
    speed, end, straight = move.speed or math.inf, path.knots[-1, 0], move.to is not None
    if move.per_joint:
        end = np.clip(end, machine.chain["lower"], machine.chain["upper"])
        return Leg(start, end, move.load, partial(PerJointMotion, machine, path, speed), False, *_way(path))
    if straight:
        machine, speed = derated(machine, following.line_speed), speed * following.line_speed
    scaling = plan_time_scaling(machine, path, speed, straight)
    return Leg(start, end, move.load, partial(PathMotion, path, scaling), straight, *_way(path))


def plan_goal(machine: Machine, goal: Goal | Trajectory, start: Array, following: Following = _AS_PLANNED) -> list[Leg]:
    """Plan every leg, each from the end of the one before."""
    legs: list[Leg] = []
    for number in range(count_legs(goal)):
        legs.append(plan_leg(machine, goal, number, legs[-1].end if legs else start, following))
    return legs
