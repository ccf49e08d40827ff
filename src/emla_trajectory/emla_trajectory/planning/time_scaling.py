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
    """The time scaling at one knot of a path q(τ)."""

    rate: float
    """τ̇: seconds of the path for each second."""
    max_acceleration: float
    """The greatest |τ̈| that the joints' acceleration limits allow, 1/s."""
    limit: int
    """The `Limit` that holds the rate down."""
    joint: int
    """The joint whose limit that is, or -1."""


_LEAST_SOFT_SCALE = 0.1
"""The soft limit leaves this share of speed, so that a target near a limit is reached."""
_BLEND = 8
"""Knots to each side over which the rate is smoothed."""
_SINGULAR = 15.0
"""Near a singularity, the joints move this many times as fast as the tool's speed would suggest."""


@long_kernel
def _fastest_rates(chain: Records[JointRecord], knots: Array, stroke_speed: float, scaling: Records[TimeScale]) -> None:
    """At each knot, the greatest τ̇ with |q'|·τ̇ ≤ s·q̇_max and |q''|·τ̇² ≤ q̈_max, where s is the soft limit."""
    for row in range(len(knots)):
        knot = scaling[row]
        knot.rate = knot.max_acceleration = math.inf
        for index in range(len(chain)):
            joint, q, slope, bend = chain[index], knots[row, 0, index], knots[row, 1, index], knots[row, 2, index]
            speed, acceleration = motion_limits(joint, q, stroke_speed)
            knot.max_acceleration = min(knot.max_acceleration, acceleration / abs(slope))
            for limit, rate in (
                (Limit.SPEED.value, speed / abs(slope)),
                (Limit.POSITION.value, max(soft_scale(joint, q, slope), _LEAST_SOFT_SCALE) * speed / abs(slope)),
                (Limit.ACCELERATION.value, math.sqrt(acceleration / abs(bend))),
            ):
                if rate < knot.rate:
                    knot.rate, knot.limit, knot.joint = rate, limit, index


@long_kernel
def _leave_room_to_brake(times: Array, scaling: Records[TimeScale]) -> None:
    """Backwards and then forwards, lower each rate to what its neighbour can reach: τ̇² = τ̇₀² + τ̈_max·|Δτ|."""
    last = len(times) - 1
    for first, stop, step in ((last - 1, -1, -1), (1, last + 1, 1)):
        for row in range(first, stop, step):
            knot, before = scaling[row], scaling[row - step]
            acceleration = min(knot.max_acceleration, before.max_acceleration)
            rate = math.sqrt(before.rate**2 + acceleration * abs(times[row] - times[row - step]))
            if rate < knot.rate:
                knot.rate, knot.limit, knot.joint = rate, before.limit, before.joint


def _windows(values: Array) -> Array:
    return sliding_window_view(np.concatenate([[values[0]] * _BLEND, values, [values[-1]] * _BLEND]), 2 * _BLEND + 1)


def plan_time_scaling(machine: Machine, path: Path, stroke_speed: float, straight: bool) -> Records[TimeScale]:
    """The time scaling at each knot of a path. `straight` says that the path is the tool's straight line."""
    scaling = new_records(TimeScale, len(path.times))
    _fastest_rates(machine.chain, path.knots, stroke_speed, scaling)
    if scaling["rate"].min() >= 1:
        scaling["rate"], scaling["limit"], scaling["joint"] = 1.0, Limit.NONE, -1
        return scaling
    # A move that asks for far too much is stretched as a whole, so that it still starts and ends gently.
    scaling["rate"] = np.minimum(scaling["rate"], min(np.sort(scaling["rate"])[len(scaling) * 2 // 3], 1.0))
    _leave_room_to_brake(path.times, scaling)
    scaling["rate"] = _windows(_windows(scaling["rate"]).min(axis=1)).mean(axis=1)
    if straight:
        q = path.knots[:, 0]
        joint_travel = np.abs(np.gradient(q, axis=0) * np.where(machine.chain["prismatic"], 1.0, machine.size)).max(
            axis=1
        )
        tool_travel = np.linalg.norm(np.gradient(tool_positions(machine, q), axis=0), axis=1)
        scaling["limit"][joint_travel > _SINGULAR * tool_travel] = Limit.SINGULARITY
    free = scaling["rate"] > 1 - 1e-9
    scaling["limit"][free], scaling["joint"][free] = Limit.NONE, -1
    return scaling
