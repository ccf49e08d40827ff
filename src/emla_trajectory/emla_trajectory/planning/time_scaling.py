"""The path-keeping limiter: one common scale on the path's clock, planned ahead so that every joint can brake."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emla_model.kernels.jit import long_kernel
from emla_model.kernels.records import (
    Array,
    Record,
    Records,
    new_records,
)
from emla_model.loop.frames import Limit
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.limits import motion_limits, soft_scale
from emla_trajectory.planning.paths import Path


class TimeScale(Record):
    """For one knot: path seconds for each second, the most that this may change in a second, and what holds it down."""

    rate: float
    agility: float
    limit: int
    joint: int


_CRAWL = 0.1
"""The soft limit leaves this share of speed, so that a target near a limit is reached."""
_BLEND = 8
"""Knots to each side over which the rate is smoothed."""
_SINGULAR = 15.0
"""Near a singularity, the joints move this many times as fast as the tool's speed would suggest."""


@long_kernel
def _fastest_rates(chain: Records[JointRecord], knots: Array, stroke_speed: float, paces: Records[TimeScale]) -> None:
    for row in range(len(knots)):
        pace = paces[row]
        pace.rate = pace.agility = math.inf
        for index in range(len(chain)):
            joint, q, slope, bend = chain[index], knots[row, 0, index], knots[row, 1, index], knots[row, 2, index]
            speed, acceleration = motion_limits(joint, q, stroke_speed)
            pace.agility = min(pace.agility, acceleration / abs(slope))
            for limit, rate in (
                (Limit.SPEED.value, speed / abs(slope)),
                (Limit.POSITION.value, max(soft_scale(joint, q, slope), _CRAWL) * speed / abs(slope)),
                (Limit.ACCELERATION.value, math.sqrt(acceleration / abs(bend))),
            ):
                if rate < pace.rate:
                    pace.rate, pace.limit, pace.joint = rate, limit, index


@long_kernel
def _leave_room_to_brake(times: Array, paces: Records[TimeScale]) -> None:
    """Backwards and then forwards, lower each rate to what half the agility can reach from its neighbour."""
    last = len(times) - 1
    for first, stop, step in ((last - 1, -1, -1), (1, last + 1, 1)):
        for row in range(first, stop, step):
            pace, before = paces[row], paces[row - step]
            rate = math.sqrt(before.rate**2 + min(pace.agility, before.agility) * abs(times[row] - times[row - step]))
            if rate < pace.rate:
                pace.rate, pace.limit, pace.joint = rate, before.limit, before.joint


def _windows(values: Array) -> Array:
    return sliding_window_view(np.concatenate([[values[0]] * _BLEND, values, [values[-1]] * _BLEND]), 2 * _BLEND + 1)


def plan_paces(machine: Machine, path: Path, stroke_speed: float, straight: bool) -> Records:
    """The pace at each knot of a path. `straight` says that the path is the tool's straight line."""
    paces = new_records(TimeScale, len(path.times))
    _fastest_rates(machine.chain, path.knots, stroke_speed, paces)
    if paces["rate"].min() >= 1:
        paces["rate"], paces["limit"], paces["joint"] = 1.0, Limit.NONE, -1
        return paces
    # A move that asks for far too much is stretched as a whole, so that it still starts and ends gently.
    paces["rate"] = np.minimum(paces["rate"], min(np.sort(paces["rate"])[len(paces) * 2 // 3], 1.0))
    _leave_room_to_brake(path.times, paces)
    paces["rate"] = _windows(_windows(paces["rate"]).min(axis=1)).mean(axis=1)
    if straight:
        q = path.knots[:, 0]
        joint_travel = np.abs(np.gradient(q, axis=0) * np.where(machine.chain["prismatic"], 1.0, machine.size)).max(
            axis=1
        )
        tool_travel = np.linalg.norm(np.gradient(tool_positions(machine, q), axis=0), axis=1)
        paces["limit"][joint_travel > _SINGULAR * tool_travel] = Limit.SINGULARITY
    free = paces["rate"] > 1 - 1e-9
    paces["limit"][free], paces["joint"][free] = Limit.NONE, -1
    return paces
