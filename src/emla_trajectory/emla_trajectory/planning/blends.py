"""Moves that go on into each other: each starts before the one before has ended, and their motions are added.

Outside an overlap a move is as it would be alone. Within it, q = q₁(t) + q₂(t - t₂) - corner, which stays smooth.
"""

from collections.abc import Sequence

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import Machine
from emla_trajectory.planning.limits import STEP
from emla_trajectory.planning.paths import KNOTS
from emla_trajectory.planning.quintic import sample
from emla_trajectory.planning.ranges import check_way
from emla_trajectory.planning.shaped import Impulses, filtered, sampled_for_shaping, shaper_length
from emla_trajectory.planning.timed_path import TimedPath, marks_at

_CELLS, _SPACING = 32, 0.025
"""An overlap has at least so many cells, and more if they would be longer than this, s."""
_LEVER = 1.0
"""A joint's distance from the corner counts as the tool's would on a lever of this length, m/rad."""
_MARGIN = 0.8
"""Of the blend distance. The rest is for what time scaling and the real shaper change."""
_BACKING_OFF = 8
"""Steps from the longest overlap to a full stop."""


def blended(
    machine: Machine, moves: Sequence[TimedPath], distances: Sequence[float], impulses: Impulses, straight: bool
) -> TimedPath:
    """One path for moves of which each starts where the one before ends. It passes each corner within its distance.

    Each move has an equal share of its progress. Where a shaper would cut a corner by more, the overlap is shortened,
    or the plan waits there while its shaped copy moves on. `straight` says that the shaper filters the tool's position.
    """
    longest = np.array([_overlap(machine, *corner) for corner in zip(moves, moves[1:], distances, strict=False)])
    corners, steps = np.array([move.knots[-1, 0] for move in moves[:-1]]), np.zeros(len(longest))
    while True:
        overlaps = longest - (longest + shaper_length(impulses)) * steps / _BACKING_OFF
        joined = _joined(moves, overlaps)
        too_far = _misses(machine, joined, corners, impulses, straight) > _MARGIN * np.array(distances)
        too_far |= _leaves_range(machine, joined)
        too_far &= steps < _BACKING_OFF
        if not too_far.any():
            return joined
        steps += too_far


def _overlap(machine: Machine, first: TimedPath, second: TimedPath, distance: float) -> float:
    """For how long both moves are within `distance` of their corner, and in their nearer half, s."""
    seconds = []
    for times, q in ((first.times[-1] - first.times[::-1], first.knots[::-1, 0]), (second.times, second.knots[:, 0])):
        tool = tool_positions(machine, q)
        away = np.maximum(np.linalg.norm(tool - tool[0], axis=1), _LEVER * np.abs(q - q[0]).max(axis=1))
        seconds += [times[-1] / 2, float(np.interp(distance, np.maximum.accumulate(away), times))]
    return min(seconds)


def _joined(moves: Sequence[TimedPath], overlaps: Array) -> TimedPath:
    """A negative overlap is a wait at the corner. Progress passes from one move to the next in an overlap's middle."""
    overlaps = np.where(np.abs(overlaps) < STEP, -STEP, overlaps)
    shared = np.pad(np.maximum(overlaps, 0.0), 1)
    begins = np.append(0.0, np.cumsum([move.times[-1] for move in moves[:-1]] - overlaps))
    pieces: list[TimedPath] = []
    for number, move in enumerate(moves):
        alone = _between(move, shared[number], move.times[-1] - shared[number + 1])
        alone.marks["progress"] += number
        if number:
            corner = _corner(moves[number - 1], move, overlaps[number - 1])
            ends = pieces[-1].marks["progress"][-1], number, alone.marks["progress"][0]
            corner.marks["progress"] = np.interp(np.linspace(0, 2, len(corner.times) + 2)[1:-1], (0, 1, 2), ends)
            pieces.append(corner._replace(times=begins[number] + corner.times))
        pieces.append(alone._replace(times=begins[number] + alone.times))
    joined = TimedPath._make(map(np.concatenate, zip(*pieces, strict=True)))
    joined.marks["progress"] /= len(moves)
    return joined


def _between(move: TimedPath, first: float, last: float) -> TimedPath:
    """The part of a move between two times, with no cell that is next to empty."""
    gap = move.times[-1] * 1e-4
    inner = move.times[(move.times > first + gap) & (move.times < last - gap)]
    times = np.concatenate([[first], inner, [last] if last - first > gap else []])
    return TimedPath(times, sample(move.path, times), marks_at(move, times))


def _corner(first: TimedPath, second: TimedPath, overlap: float) -> TimedPath:
    """The knots inside an overlap, on the second move's clock. Their number is odd, so that one is in the middle."""
    cells = 2 * max(_CELLS // 2, min(round(abs(overlap) / _SPACING / 2), KNOTS))
    times = np.linspace(min(overlap, 0.0), max(overlap, 0.0), cells + 1)[1:-1]
    earlier, knots = times + first.times[-1] - overlap, sample(second.path, times)
    knots[:, 0] -= second.knots[0, 0]
    marks, half = marks_at(second, np.maximum(times, 0.0)), len(times) // 2
    marks[:half] = marks_at(first, earlier[:half])
    return TimedPath(times, knots + sample(first.path, earlier), marks)


def _moves_at(joined: TimedPath, count: int) -> Array:
    """The time at which each move's middle is reached, for `count` moves."""
    return np.asarray(np.interp((np.arange(count) + 0.5) / count, joined.marks["progress"], joined.times))


def _misses(machine: Machine, joined: TimedPath, corners: Array, impulses: Impulses, straight: bool) -> Array:
    """How near the tool comes to each corner, between the middles of the two moves there, m."""
    if shaper_length(impulses):
        times, q, taps = sampled_for_shaping(joined.path, impulses)
        tool = filtered(tool_positions(machine, q), taps) if straight else tool_positions(machine, filtered(q, taps))
    else:
        times, tool = joined.times, tool_positions(machine, joined.knots[:, 0])
    rows = np.searchsorted(times, _moves_at(joined, len(corners) + 1))
    return np.array(
        [
            np.linalg.norm(tool[first : last + 1] - corner, axis=1).min()
            for first, last, corner in zip(rows, rows[1:], tool_positions(machine, corners), strict=False)
        ]
    )


def _leaves_range(machine: Machine, joined: TimedPath) -> bool:
    try:
        check_way(machine, joined.knots[:, 0])
    except InputError:
        return True
    return False
