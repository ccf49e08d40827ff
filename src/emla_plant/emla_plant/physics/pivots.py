"""Passive joints: bodies that swing freely between two stops. All figures are assumed."""

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records
from emla_model.kernels.vectors import clamp
from emla_plant.physics.mechanics import Link

_STOP_DEFLECTION = 0.002
"""How far a stop yields to the greatest moment of the weight that hangs on it, rad."""
_STOP_DAMPING = 0.01
"""As a multiple of the stop's stiffness, s."""
_LEAST_INERTIA = 1e-6
"""kg·m². A swivel may carry nothing but a point on its axis."""


@kernel
def pivot_torque(link: Link) -> float:
    """-c·θ̇, and past a stop -k·(θ - θ_stop + T·θ̇), which never pulls. N·m."""
    past = link.q - clamp(link.q, link.lower, link.upper)
    push = link.stop_stiffness * (past + _STOP_DAMPING * link.velocity)
    return -link.damping * link.velocity - (push if push * past > 0 else 0.0)


@kernel
def pivot_inertia(link: Link, dt: float) -> float:
    """What its dampers add to a pivot's inertia in an implicit step of `dt` (s), kg·m²."""
    stop = 0.0 if link.lower <= link.q <= link.upper else link.stop_stiffness * _STOP_DAMPING
    return max((link.damping + stop) * dt, _LEAST_INERTIA)


def fit_stops(links: Records[Link], greatest_moment: float) -> None:
    """Make the stops as stiff as the load asks for, whose weight has at most this moment about a pivot, N·m."""
    links["stop_stiffness"] = links["passive"] * greatest_moment / _STOP_DEFLECTION


def toward_rest(pivots: Records[Link], moments: Array) -> Array:
    """How far to turn pivots that gravity loads with -`moments` (N·m), in one step of a relaxation, rad."""
    free = pivots["q"] - moments / (pivots["stop_stiffness"] * _STOP_DEFLECTION)
    within = free.clip(pivots["lower"], pivots["upper"])
    return np.asarray(within + (free - within) * _STOP_DEFLECTION / (1 + _STOP_DEFLECTION) - pivots["q"])
