"""Moves that any machine can make from its home pose, well within its limits."""

from contextlib import suppress
from itertools import product

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.geometry import strokes, tool_positions
from emla_model.machine.machine import GRAVITY, Machine
from emla_tools.onboarding.hanging import swing_room
from emla_tools.onboarding.home import jacobian_columns, tidy_positions
from emla_trajectory.generator.legs import plan_leg
from emla_trajectory.goals import Goal, Move

_DURATION = 4.0  # s
_PEAK_SPEED, _PEAK_ACCELERATION = 15 / 8, 10 / 3**0.5
"""Of a quintic that covers 1 in a time of 1."""
_SHARE = 0.6
"""Of the limits on speed and acceleration."""
_MOST_LAG = 0.004
"""How far a tool that hangs may lag behind its suspension, m."""


def first_moves(machine: Machine) -> list[Move]:
    """A straight line if the arm can follow one, then every joint at once, and back home."""
    home, steps = machine.home, _joint_steps(machine)
    line, reached = _straight_line(machine, steps)
    away = home + steps * np.minimum(1 + reached / steps, 1)  # No more than a step from there, and from home.
    moves = [*line, _joint_move(machine, away), _joint_move(machine, home)]
    duration = max(_DURATION, _hanging_duration(machine, steps))
    return [*(move.model_copy(update={"duration": duration}) for move in moves), Move(wait=0.5)]


def _hanging_duration(machine: Machine, steps: Array) -> float:
    """A pendulum of length l lags by l·a/g at the acceleration a. The duration that keeps this to `_MOST_LAG`, s."""
    length = np.linalg.norm(machine.chain["suspension"], axis=1).max()
    travel = np.linalg.norm(tool_positions(machine, machine.home + steps) - tool_positions(machine, machine.home))
    return float(np.ceil(np.sqrt(_PEAK_ACCELERATION * travel * length / (GRAVITY * _MOST_LAG))))


def _joint_move(machine: Machine, q: Array) -> Move:
    return Move(
        joints=dict(zip(machine.joint_names, tidy_positions(machine, q).tolist(), strict=True)), duration=_DURATION
    )


def _joint_steps(machine: Machine) -> Array:
    """How far each joint goes in one move, towards the side that has more room."""
    chain, home = machine.chain, machine.home
    slopes = np.abs(strokes(machine, np.linspace(chain["lower"], chain["upper"], 20))[1]).max(axis=0)
    speeds = np.minimum(chain["max_velocity"], chain["actuator"]["max_speed"] / slopes)
    accelerations = chain["max_acceleration"] / slopes
    in_time = _SHARE * np.minimum(speeds * _DURATION / _PEAK_SPEED, accelerations * _DURATION**2 / _PEAK_ACCELERATION)
    room = np.where(chain["upper"] - home >= home - chain["lower"], chain["upper"], chain["lower"]) - home
    steps = np.sign(room) * np.minimum(in_time, _SHARE * np.abs(room))
    # Together, the steps may use up half of the room that passive joints have to their stops.
    free = swing_room(machine, home)
    used = sum(max(free - swing_room(machine, home + step), 0) for step in np.diag(steps)) if free < np.inf else 0
    return np.asarray(steps * (free / 2 / used if used > free / 2 > 0 else 1))


def _straight_line(machine: Machine, steps: Array) -> tuple[list[Move], Array]:
    """The longest of some lines that takes no joint further than its step, if there is one, and how far each goes."""
    start = tool_positions(machine, machine.home)
    turning = jacobian_columns(machine, machine.home, machine.size)["angular"].T * steps
    without_turning = steps * (1 - np.linalg.pinv(turning, 1e-6) @ turning.sum(axis=1))
    for share, direction in product((0.6, 0.3, 0.15, 0.07), (steps, without_turning)):
        end = np.round(tool_positions(machine, machine.home + share * direction), 3 if machine.size > 0.5 else 4) + 0.0
        move = Move(to=tuple(end.tolist()), duration=_DURATION)
        with suppress(InputError):
            reached = plan_leg(machine, Goal(moves=(move,)), 0, machine.home).end - machine.home
            if np.linalg.norm(end - start) > machine.size / 500 and np.all(np.abs(reached) < np.abs(steps)):
                return [move], reached
    return [], np.zeros_like(steps)
