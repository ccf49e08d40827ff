"""How the links on passive joints swing."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emla_model.kernels.records import Array
from emla_model.machine.geometry import carrier_of, hanging_frames, link_frames
from emla_model.machine.machine import Machine
from emla_model.physics.inertia import point_mass, transformed

_HEAVIEST = 10.0
"""The greatest payload that is allowed for, as a multiple of the mass that hangs."""
_TURNS = 9
"""So many positions of a rotator are tried."""
_SHORTEST = 0.01
"""A pivot with a shorter lever than this on its load does not swing, m."""


class Pendulum(NamedTuple):
    """The range of the lengths l = I/(m·c) of the simple pendulums that swing as fast, m."""

    shortest: float
    longest: float


@lru_cache(8)
def pendulum_of(machine: Machine) -> Pendulum | None:
    """The lengths about all passive joints, empty and loaded, at any angle of a rotator. None if nothing swings."""
    if not machine.passive_joints:
        return None
    chain = machine.chain
    turns = np.arange(len(chain)) > carrier_of(machine)
    poses = np.where(turns, np.linspace(chain["lower"], chain["upper"], _TURNS), machine.home)
    lengths = [length for q in poses for share in (0.0, _HEAVIEST) for length in _lengths(machine, q, share)]
    return Pendulum(min(lengths), max(lengths)) if lengths else None


def _lengths(machine: Machine, q: Array, payload_share: float) -> list[float]:
    """The equivalent length about each pivot that gravity turns, with the others held."""
    chain, carrier = machine.chain, carrier_of(machine)
    frames, links = hanging_frames(machine, q), link_frames(machine, q)
    pivots = chain["pivots"][carrier, : len(frames)]
    bodies = [
        *map(transformed, pivots["pseudo_inertia"], frames),
        *map(transformed, chain["pseudo_inertia"][carrier + 1 :], links[carrier + 1 :]),
    ]
    bodies.append(point_mass(payload_share * sum(body[3, 3] for body in bodies), links[-1, :3, 3]))
    lengths = []
    for index in np.flatnonzero(pivots["is_swivel"] == 0):
        beyond = transformed(np.sum(bodies[index:], axis=0), np.asarray(np.linalg.inv(frames[index]), float))
        axis, second = pivots["axis"][index], beyond[:3, :3]
        moment = np.linalg.norm(np.cross(axis, beyond[:3, 3])) * np.linalg.norm(np.cross(axis, frames[index][2, :3]))
        if moment > _SHORTEST * beyond[3, 3]:
            lengths.append(float((np.trace(second) - axis @ second @ axis) / moment))
    return lengths
