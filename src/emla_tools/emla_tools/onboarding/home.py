"""A home pose from which the tool can move in every direction that the arm has."""

import numpy as np

from emla_model.kernels.records import Array, Records, new_records
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import Machine
from emla_tools.onboarding.demand import sobol_poses
from emla_tools.onboarding.hanging import swing_room
from emla_trajectory.planning.jacobian import JacobianColumn, fill_jacobian

_GOOD_ENOUGH = 0.5
"""The least singular value of the Jacobian, as a share of the best among the poses that are tried."""
_FURTHEST = 1.6
"""From the default home, rad."""
_SWING_ROOM = 0.5  # rad


def choose_home(machine: Machine) -> Array:
    """Near the default home, but clear of singularities and passive joints' stops and, if it can, above its base."""
    lower, upper = machine.chain["lower"], machine.chain["upper"]
    span = upper - lower
    reach = np.where(machine.chain["prismatic"], span, _FURTHEST)
    least, most = np.maximum(lower + span / 5, machine.home - reach), np.minimum(upper - span / 5, machine.home + reach)
    poses = np.vstack([machine.home, least + (sobol_poses(machine) - lower) / span * (most - least)])

    singular_values = np.array([_singular_values(machine, q) for q in poses])
    last = max(int(np.count_nonzero(singular_values.max(axis=0) > 1e-3)) - 1, 0)
    lowest_points = np.array([_lowest_point(machine, q) for q in poses])
    floor = min(0.0, np.median(lowest_points))
    above = lowest_points >= floor
    rooms = np.array([swing_room(machine, q) for q in poses])
    room = min(_SWING_ROOM, _GOOD_ENOUGH * rooms[above].max())
    above &= rooms >= room
    needed = _GOOD_ENOUGH * singular_values[above, last].max()

    def is_good(q: Array) -> bool:
        is_clear = _lowest_point(machine, q) >= floor and swing_room(machine, q) >= room
        return bool(is_clear and _singular_values(machine, q)[last] >= needed)

    good = poses[above & (singular_values[:, last] >= needed)]
    home = good[(np.abs(good - machine.home) / reach).sum(axis=1).argmin()]
    for index in range(len(home)):
        simpler = np.where(np.arange(len(home)) == index, machine.home, home)
        home = simpler if is_good(simpler) else home
    return tidy_positions(machine, home)


def tidy_positions(machine: Machine, q: Array) -> Array:
    """Rounded to about a hundredth of each joint's range, or finer."""
    digits = np.maximum(np.ceil(-np.log10((machine.chain["upper"] - machine.chain["lower"]) / 100)), 2)
    return np.array([round(float(value), int(places)) + 0.0 for value, places in zip(q, digits, strict=True)])


def jacobian_columns(machine: Machine, q: Array, length: float) -> Records[JacobianColumn]:
    """Each joint's `linear` and `angular` effect on the tool, with `length` (m) as the unit of length."""
    columns = new_records(JacobianColumn, len(q))
    fill_jacobian(machine.chain, link_frames(machine, q), length, columns)
    return columns


def _singular_values(machine: Machine, q: Array) -> Array:
    """Of the Jacobian: of its position rows alone, unless the arm has the joints to hold its orientation too."""
    columns = jacobian_columns(machine, q, machine.size)
    jacobian = np.hstack([columns["linear"], columns["angular"]]) if len(q) >= 6 else columns["linear"]
    return np.asarray(np.linalg.svd(jacobian, compute_uv=False))


def _lowest_point(machine: Machine, q: Array) -> float:
    return float(link_frames(machine, q)[:, 2, 3].min())
