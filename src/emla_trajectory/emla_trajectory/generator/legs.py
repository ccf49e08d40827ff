"""From a goal to its legs."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.generator.motions import Motion, PathMotion, PerJointMotion
from emla_trajectory.goals import Goal, Trajectory
from emla_trajectory.planning.limits import derated
from emla_trajectory.planning.paths import move_path, trajectory_path
from emla_trajectory.planning.time_scaling import plan_time_scaling


class Leg(NamedTuple):
    """One planned move: the poses at its ends, a rig's load, what starts it, and whether it is the tool's line."""

    start: Array
    end: Array
    load: float
    begin: Callable[[], Motion]
    straight: bool


def count_legs(goal: Goal | Trajectory) -> int:
    """A trajectory is one leg."""
    return len(goal.moves) if isinstance(goal, Goal) else 1


def plan_leg(machine: Machine, goal: Goal | Trajectory, number: int, start: Array, line_speed: float = 1.0) -> Leg:
    """Plan one leg from the pose `start`. Raises InputError with the reason if it cannot be made.

    A straight line takes only the share `line_speed` of the speed limits.
    """
    if isinstance(goal, Trajectory):
        path = trajectory_path(machine, start, goal)
        scaling = plan_time_scaling(machine, path, math.inf, False)
        return Leg(start, path.knots[-1, 0], 0.0, partial(PathMotion, path, scaling), False)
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
        return Leg(start, end, move.load, partial(PerJointMotion, machine, path, speed), False)
    if straight:
        machine, speed = derated(machine, line_speed), speed * line_speed
    scaling = plan_time_scaling(machine, path, speed, straight)
    return Leg(start, end, move.load, partial(PathMotion, path, scaling), straight)


def plan_goal(machine: Machine, goal: Goal | Trajectory, start: Array, line_speed: float = 1.0) -> list[Leg]:
    """Plan every leg, each from the end of the one before."""
    legs: list[Leg] = []
    for number in range(count_legs(goal)):
        legs.append(plan_leg(machine, goal, number, legs[-1].end if legs else start, line_speed))
    return legs
