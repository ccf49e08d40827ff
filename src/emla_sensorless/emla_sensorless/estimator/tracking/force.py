"""A rod's force and its variance, from what the filter believes.

In motion it is what the motor measures, with the drift taken out. At rest it is what the model of the load gives,
within what the motor can be holding. One fades into the other over the speeds at which friction falls from breakaway.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.vectors import clamp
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
from emla_sensorless.estimator.tracking.tracker import Course
from emla_sensorless.estimator.tracking.window import BACK_DRIVABLE, Joint, model_force


@kernel
def _in_motion(course: Course, joint: Joint, index: int, force: float) -> float:
    """The variance that the filter's doubts give the measured force, N²."""
    clear_row(course.row)
    x = states_of(course.summary.mean, index)
    force_gradient(joint.losses, x, joint.reading, force, states_of(course.row, index))
    return variance_along(course.summary, course.row)


@kernel
def _modelled(course: Course, joint: Joint, index: int) -> float:
    """The variance of the model's force, N². It grows at rest, by what the payload may have changed unseen."""
    rest, load, own = course.rest, joint.load, states_of(course.row, index)
    clear_row(course.row)
    own[LINKS], own[OFFSET], own[EXTERNAL] = load.links, 1.0, 1.0
    rough = variance_along(course.summary, course.row) + load.per_kilogram**2 * min(rest.rough, rest.any_payload)
    course.row[PAYLOAD] = load.per_kilogram
    unseen = unseen_share(rest) * min(rest.unseen**2, rest.any_payload)
    known = variance_along(course.summary, course.row)
    return (min(known, rough) if math.isfinite(rest.rough) else known) + load.per_kilogram**2 * unseen


@kernel
def _at_rest(course: Course, joint: Joint, index: int) -> tuple[float, float]:
    """The force (N) and its variance. Two standard deviations need never reach beyond the friction band."""
    summary, x = course.summary, states_of(course.summary.mean, index)
    low, high = friction_band(joint.losses, x, joint.reading, friction_std(summary, index))
    if course.is_running:
        expected = model_force(joint.load, x, summary.mean[PAYLOAD])
        variance = math.inf if joint.is_level else _modelled(course, joint, index)
    else:
        expected, variance = frictionless_force(joint.losses, x, joint.reading), math.inf
    force = clamp(expected, low, high)
    widest = max(high - force, force - low, 0.1 * abs(force)) / 2
    return force, min(variance + (force - expected) ** 2, widest**2)


@kernel
def tracked_force(course: Course, joint: Joint, index: int, speed: float, variance: float) -> tuple[float, float]:
    """The force and its standard deviation, N.

    `speed` (rad/s) is how far the motor is clear of rest, and `variance` is PIK's own.
    """
    force, gain = measured_force(joint.losses, states_of(course.summary.mean, index), joint.reading)
    share = clamp(speed / (2 * joint.losses.stribeck_speed), 0.0, 1.0) if gain > BACK_DRIVABLE else 0.0
    if share > 0 and joint.is_loaded and course.summary.covariance[PAYLOAD, PAYLOAD] > course.rest.any_payload / 2:
        share = 1.0  # Even a slip says more than a model whose payload is not known.
    if share > 0:
        variance += joint.doubt + _in_motion(course, joint, index, force)
    if share < 1:
        resting, rest_variance = _at_rest(course, joint, index)
        force = share * force + (1 - share) * resting
        variance = share * variance + (1 - share) * rest_variance
    return force, math.sqrt(variance + (joint.scale_error * force) ** 2)
