"""A rod's force and its variance, from the filter's states.

In motion it is what the motor measures, with the drift taken out. At rest it is what the model of the load gives,
within what the motor can be holding. One fades into the other over the speeds at which friction falls from breakaway.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.vectors import clamp
from emla_model.loop.rod_force import BACK_DRIVABLE
from emla_sensorless.estimator.tracking.bank import variance_along
from emla_sensorless.estimator.tracking.drift import PAYLOAD, clear_row, friction_std, states_of
from emla_sensorless.estimator.tracking.losses import (
    EXTERNAL,
    LINKS,
    OFFSET,
    force_gradient,
    friction_band,
    frictionless_force,
    measured_force,
)
from emla_sensorless.estimator.tracking.standstill import unseen_share
from emla_sensorless.estimator.tracking.tracker import Filter
from emla_sensorless.estimator.tracking.window import Joint, model_force


@kernel
def _measured_variance(kalman: Filter, joint: Joint, index: int, force: float) -> float:
    """hᵀ·P·h with h = ∂F/∂x: the variance that the filter's covariance gives the measured force F, N²."""
    clear_row(kalman.row, index)
    force_gradient(joint.losses, states_of(kalman.summary.mean, index), joint.reading, force, kalman.row.h[1:])
    return variance_along(kalman.summary, kalman.row)


@kernel
def _modelled_variance(kalman: Filter, joint: Joint, index: int) -> float:
    """The variance of the model's force, N². It grows at rest, by what the payload may have changed unseen."""
    rest, load, row, own = kalman.rest, joint.load, kalman.row, kalman.row.h[1:]
    clear_row(row, index)
    own[LINKS], own[OFFSET], own[EXTERNAL] = load.links, 1.0, 1.0
    roughly = variance_along(kalman.summary, row) + load.per_kilogram**2 * min(rest.rough_variance, rest.payload_prior)
    row.h[PAYLOAD] = load.per_kilogram
    change = unseen_share(rest) * min(rest.unseen_std**2, rest.payload_prior)
    known = variance_along(kalman.summary, row)
    return (min(known, roughly) if math.isfinite(rest.rough_variance) else known) + load.per_kilogram**2 * change


@kernel
def _at_rest(kalman: Filter, joint: Joint, index: int) -> tuple[float, float]:
    """The force (N) and its variance. Two standard deviations need never reach beyond the friction band."""
    summary, x = kalman.summary, states_of(kalman.summary.mean, index)
    low, high = friction_band(joint.losses, x, joint.reading, friction_std(summary, index))
    if kalman.is_running:
        expected = model_force(joint.load, x, summary.mean[PAYLOAD])
        variance = math.inf if joint.is_level else _modelled_variance(kalman, joint, index)
    else:
        expected, variance = frictionless_force(joint.losses, x, joint.reading), math.inf
    force = clamp(expected, low, high)
    widest = max(high - force, force - low, 0.1 * abs(force)) / 2
    return force, min(variance + (force - expected) ** 2, widest**2)


@kernel
def tracked_force(kalman: Filter, joint: Joint, index: int, speed: float, variance: float) -> tuple[float, float]:
    """The force and its standard deviation, N.

    `speed` (rad/s) is how far the motor is clear of rest, and `variance` is PIK's own.
    """
    force, gain = measured_force(joint.losses, states_of(kalman.summary.mean, index), joint.reading)
    share = clamp(speed / (2 * joint.losses.stribeck_speed), 0.0, 1.0) if gain > BACK_DRIVABLE else 0.0
    if share > 0 and joint.is_loaded and kalman.summary.covariance[PAYLOAD, PAYLOAD] > kalman.rest.payload_prior / 2:
        share = 1.0  # Even a slip says more than a model whose payload is not known.
    if share > 0:
        variance += joint.untrained_variance + _measured_variance(kalman, joint, index, force)
    if share < 1:
        resting, rest_variance = _at_rest(kalman, joint, index)
        force = share * force + (1 - share) * resting
        variance = share * variance + (1 - share) * rest_variance
    return force, math.sqrt(variance + (joint.scale_error * force) ** 2)
