"""The path of one move, in the time that it asks for."""

from collections.abc import Collection

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.goals import Move
from emla_trajectory.planning.limits import STEP
from emla_trajectory.planning.lines import FULL_ARM, line_path
from emla_trajectory.planning.quintic import Path, refine
from emla_trajectory.planning.ranges import allowed_range, check_way, clear_of_limits, is_wrapped, short_way

KNOTS = 800
"""The fewest cells of a path that is ready for time scaling."""


def wrapped_joints(machine: Machine, moves: Collection[Move]) -> set[str]:
    """The continuous joints to which a goal's moves give no target beyond ±π."""
    if not any(joint.continuous for joint in machine.joints):
        return set()
    targets = [move.joints for move in moves if move.joints and not move.relative]
    return {
        joint.name
        for joint in machine.joints
        if joint.continuous and is_wrapped(np.array([target.get(joint.name, 0.0) for target in targets]))
    }


def move_path(machine: Machine, start: Array, move: Move, wrapped: Collection[str] = ()) -> Path:
    """The path of a move from the pose `start`. One without a duration gets a second.

    The joints in `wrapped` take the short way round.
    """
    if move.load and not machine.description.load_emulator:
        raise InputError(f"`load` is for a test rig, and {machine.name} has no load emulator")
    try:
        return _move_path(machine, start, move, wrapped, hold=True)
    except InputError:
        if move.to is None or move.rpy is not None or len(start) >= FULL_ARM:
            raise
        return _move_path(machine, start, move, wrapped, hold=False)  # A smaller arm may get there if the tool turns.


def _move_path(machine: Machine, start: Array, move: Move, wrapped: Collection[str], hold: bool) -> Path:
    duration = 1.0 if move.is_untimed else max(move.seconds, STEP)
    if move.steers_tool:
        path = line_path(machine, start, move, duration, hold)
    else:
        knots = np.zeros((2, 3, len(start)))
        knots[:, 0] = start, _target(machine, start, move, wrapped)
        path = Path(np.array([0.0, duration]), knots)
    path = refine(path, KNOTS // (len(path.times) - 1))
    if not move.per_joint:
        check_way(machine, path.knots[:, 0])
    return path


def _target(machine: Machine, start: Array, move: Move, wrapped: Collection[str]) -> Array:
    target, chain, (lowest, highest) = start.copy(), machine.chain, allowed_range(machine, start)
    for name, value in (move.joints or {}).items():
        index = machine.index(name)
        if move.relative:
            target[index] += value
        else:
            target[index] = short_way(machine, index, start[index], value) if name in wrapped else value
        if not (move.per_joint or lowest[index] <= target[index] <= highest[index]):
            joint = machine.joints[index]
            raise InputError(f"{name} = {target[index]:g} is past its limits, {joint.lower:.6g} to {joint.upper:.6g}")
    if not move.per_joint:
        return clear_of_limits(machine, start, target)
    span = chain["upper"] - chain["lower"]
    return np.asarray(np.clip(target, chain["lower"] - 100 * span, chain["upper"] + 100 * span))
