"""The load chart: what a machine holds at rest, over the tool's reach and height."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.records import Array
from emla_model.kernels.vectors import Vector
from emla_model.machine.capacity import CapacityModel, Rating
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import LEVEL, Machine
from emla_model.machine.poses import trial_poses

_POSES = 2**18
_BATCHES = 16
_CELLS = 40
"""At least this many span the arm's reach or its height."""


class LoadChart(NamedTuple):
    """An entry for each square cell that the tool can reach. Many poses put it there, and the weakest counts."""

    rating: Rating
    step: float
    """The side of a cell, m."""
    reach: Array
    height: Array
    """Of the cell's centre: from the base frame's z axis, and along it, m."""
    payload: Array
    """That every pose in the cell holds, kg. Infinite if no payload loads the arm."""
    load: NDArray[np.intp]
    """The index of the load that reaches its limit first."""
    pose: Array
    """In which it does: (cells, joints)."""
    best_payload: Array
    """That the strongest pose in the cell holds, kg."""


def _round_step(most: float) -> float:
    """1, 2 or 5 times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(most))
    return float(max(factor * decade for factor in (1, 2, 5) if factor * decade <= most * (1 + 1e-9)))


def load_chart(machine: Machine, gravity: Vector = LEVEL) -> LoadChart:
    """Sort poses from the whole of the joints' ranges into cells."""
    model = CapacityModel(machine)
    rating = model.rating(gravity)
    poses = np.vstack([rating.pose, trial_poses(machine.chain, _POSES)])
    by_load = np.vstack([model.payloads(batch, gravity) for batch in np.array_split(poses, _BATCHES)])
    payloads, tools = by_load.min(axis=1), tool_positions(machine, poses)
    places = np.column_stack([np.hypot(tools[:, 0], tools[:, 1]), tools[:, 2]])
    step = _round_step(max(np.ptp(places, axis=0).max(), machine.size / 10) / _CELLS)
    cells = np.round(places / step)

    order = np.lexsort((payloads, cells[:, 1], cells[:, 0]))
    firsts = np.flatnonzero(np.diff(cells[order], axis=0, prepend=np.nan).any(axis=1))
    weakest, strongest = order[firsts], order[np.append(firsts[1:], len(order)) - 1]
    reach, height = np.round(cells[weakest].T * step, 9) + 0.0
    loads = by_load[weakest].argmin(axis=1)
    return LoadChart(rating, step, reach, height, payloads[weakest], loads, poses[weakest], payloads[strongest])
