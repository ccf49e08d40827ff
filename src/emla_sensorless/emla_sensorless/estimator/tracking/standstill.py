"""The payload while no loaded joint travels, when it is most likely to change and hardest to see.

| Evidence                                               | The payload                                          |
| A drive train's stretch changes                        | Follows it                                           |
| A joint gives way, or holds a force outside its band   | Is put where the motors allow, until they stay still |
| Another is declared, and no stretch could show it      | Is as declared                                       |
| None                                                   | Stays, and may have changed by less than would show  |

Apart from the stretch, this evidence is rough and one-sided. So it only moves the filter's mean. The payload's variance
is opened wide, and the next motion weighs it afresh and learns nothing false about friction.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.rod_force import BACK_DRIVABLE, FORCE_FLOOR
from emla_sensorless.estimator.tracking.bank import Gaussian, branch, decorrelate, prune
from emla_sensorless.estimator.tracking.drift import PAYLOAD, friction_std, states_of
from emla_sensorless.estimator.tracking.losses import friction_band, frictionless_force, measured_force
from emla_sensorless.estimator.tracking.stretch import SIGNIFICANT, Gauge, reset_gauge
from emla_sensorless.estimator.tracking.window import Joint, model_force

_HANDLING_TIME = 1.0
"""The time that it takes to change a load, s."""
_UNSEEN_ODDS = 0.1
"""The prior odds that the payload has changed unseen during a long rest."""
_RANDOM_WALK = 6e-4
"""The payload's random walk in motion, per √s, as a share of the standard deviation of one that is not known."""
_GIVING_WAY = 0.2
"""A motor that turns, although its torque overcomes less than this share of its friction, is being pushed."""
_SLIP_ERROR = 0.2
"""The standard deviation of the force at a slip, as a share of dry friction."""
_STIFFNESS_ERROR = 0.1
"""The standard deviation of a drive train's `stiffness`, as a share of it."""


class Standstill(Record):
    """What has happened since a loaded joint last travelled."""

    payload_prior: float
    """The variance of a payload that is not known, kg²."""
    idle: float
    """Seconds since the payload was last measured."""
    unseen_std: float
    """The standard deviation of a change that would not show, kg."""
    changing: float
    """Seconds for which the payload is still taken to be changing."""
    rough_variance: float
    """The variance of a payload that rough evidence has set, kg². Infinite without any."""
    stretched: float
    """The change that the stretch has shown, kg."""
    gauge: Gauge


@kernel
def reset_standstill(rest: Standstill) -> None:
    """The payload is being measured, or nothing is known of it."""
    rest.idle, rest.changing, rest.rough_variance, rest.stretched = 0.0, 0.0, math.inf, 0.0
    reset_gauge(rest.gauge)


@kernel
def unseen_share(rest: Standstill) -> float:
    """1 - exp(-(t/T)²): how far the time t at rest has sufficed to change a load, which takes T."""
    return 1 - math.exp(-((rest.idle / _HANDLING_TIME) ** 2))


@kernel
def resume_weighing(rest: Standstill, bank: Records[Gaussian], seconds: float) -> None:
    """A loaded joint has travelled for this long. The payload wanders, and after a rest it may be another."""
    for gaussian in bank:
        gaussian.covariance[PAYLOAD, PAYLOAD] += _RANDOM_WALK**2 * rest.payload_prior * seconds
    if unseen_share(rest) > 0.01 and math.isfinite(rest.unseen_std):
        branch(bank, prune(bank), PAYLOAD, rest.unseen_std**2, _UNSEEN_ODDS * unseen_share(rest))
    reset_standstill(rest)


@kernel
def set_payload(rest: Standstill, bank: Records[Gaussian], change: float, variance: float) -> None:
    """Move the payload by `change` (kg), on rough evidence with this variance."""
    for gaussian in bank:
        gaussian.mean[PAYLOAD] += change
        decorrelate(gaussian, PAYLOAD, rest.payload_prior)
    rest.rough_variance, rest.stretched = variance, 0.0
    reset_gauge(rest.gauge)


@kernel
def follow_stretch(rest: Standstill, bank: Records[Gaussian], change: float) -> None:
    """Move the payload by a `change` (kg) that the stretch has shown. An error in stiffness acts on the sum of them."""
    before, rest.stretched = rest.stretched, rest.stretched + change
    variance = _STIFFNESS_ERROR**2 * max(rest.stretched**2 - before**2, 0.0)
    variance += 0.0 if before else rest.gauge.deviation**2
    rest.rough_variance += variance
    for gaussian in bank:
        gaussian.mean[PAYLOAD] += change
        gaussian.covariance[PAYLOAD, PAYLOAD] += variance


@kernel
def _shows_change(rest: Standstill, summary: Gaussian, joint: Joint, index: int) -> bool:
    """Whether a loaded joint that does not travel contradicts the payload."""
    x, reading = states_of(summary.mean, index), joint.sums.reading
    expected = model_force(joint.sums.load, x, summary.mean[PAYLOAD])
    margin = 3 * FORCE_FLOOR * joint.max_force + 0.05 * abs(expected)
    low, high = friction_band(joint.losses, x, reading, 2 * friction_std(summary, index))
    variance = summary.covariance[PAYLOAD, PAYLOAD]  # More friction would also have put the payload off.
    deviation = math.sqrt(variance) if variance < rest.payload_prior / 2 else 0.0
    reach = margin + 2 * abs(joint.load.per_kilogram) * deviation
    if not low - reach < expected < high + reach:
        return not rest.gauge.following
    if not reading.direction or math.isfinite(rest.gauge.deviation):
        return False
    unopposed, (force, gain) = frictionless_force(joint.losses, x, reading), measured_force(joint.losses, x, reading)
    shortfall = reading.direction * (expected - force)
    return gain > BACK_DRIVABLE and shortfall > max((1 - _GIVING_WAY) * abs(unopposed - force), margin)


@kernel
def follow_motors(rest: Standstill, bank: Records[Gaussian], summary: Gaussian, joints: Records[Joint]) -> None:
    """While the payload changes: put it where the motors that slip measure it, within the bands of all."""
    payload, least, most, information, evidence = summary.mean[PAYLOAD], -math.inf, math.inf, 0.0, 0.0
    for index in range(len(joints)):
        joint, x = joints[index], states_of(summary.mean, index)
        if not joint.is_loaded:
            continue
        reading, lever, empty = joint.sums.reading, joint.sums.load.per_kilogram, model_force(joint.sums.load, x, 0.0)
        low, high = friction_band(joint.losses, x, reading, friction_std(summary, index))
        ends = (low - empty) / lever, (high - empty) / lever
        least, most = max(least, min(ends)), min(most, max(ends))
        force, gain = measured_force(joint.losses, x, reading)
        if reading.direction and gain > BACK_DRIVABLE:
            losses = abs(force - frictionless_force(joint.losses, x, reading))
            variance = (friction_std(summary, index) * losses) ** 2 + (_SLIP_ERROR * joint.losses.dry) ** 2
            sums, floor = joint.sums, FORCE_FLOOR * joint.max_force
            variance += (0.03 * force) ** 2 + floor**2 + sums.net_variance + sums.untrained_variance
            information += lever**2 / variance
            evidence += lever * (force - empty) / variance
    if information:
        set_payload(rest, bank, evidence / information - payload, 2 / information)
        rest.idle = 0.0
    elif not least <= payload <= most:
        set_payload(rest, bank, clamp(payload, min(least, most), max(least, most)) - payload, math.inf)


@kernel
def check_standstill(rest: Standstill, summary: Gaussian, joints: Records[Joint], seconds: float) -> None:
    """Let a window pass in which the payload was not measured."""
    rest.idle += seconds
    rest.changing -= seconds
    rest.unseen_std = SIGNIFICANT / 2 * rest.gauge.deviation
    for index in range(len(joints)):
        joint = joints[index]
        if joint.is_loaded:
            low, high = friction_band(joint.losses, states_of(summary.mean, index), joint.sums.reading, 0.0)
            rest.unseen_std = min(rest.unseen_std, (high - low) / 4 / abs(joint.sums.load.per_kilogram))
            if _shows_change(rest, summary, joint, index):
                rest.changing = 1.5 * _HANDLING_TIME
