"""A change of payload at rest, from the stretch of the drive trains.

Friction hides a standing actuator's force from its motor, but not from its spring. With the stiffness c, the motor's
travel y and the encoder's stroke x, a change of payload δ shows as c·Δ(y - x) = a·δ, where a is the force per kilogram.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record, Records
from emla_model.loop.rod_force import FORCE_FLOOR
from emla_model.physics.joint import JointRecord
from emla_sensorless.estimator.tracking.window import Joint

SIGNIFICANT = 5.0
"""Standard deviations from which a change is believed. While it goes on, one is enough."""
_SAMPLES = 50
"""Samples in one reading."""
_LEAK = 0.01
"""The share by which the baseline follows each reading. y comes from a speed, and drifts over long times."""
_FOLLOW_UP = 5
"""Readings for which a change is taken to go on."""
_PRELOAD = 0.01
"""The share of `max_force` with which the links must keep a drive train on one flank of its backlash."""


class Spring(Record):
    """One drive train, since the machine came to rest."""

    travel: float
    """y, m, from x at that time."""
    force: float
    variance: float
    """Sums over a reading, and then its mean and variance: of c·(y - x) less the model's force, N."""
    baseline: float
    baseline_variance: float
    """The mean and the variance of the reading that changes are counted from."""


class Gauge(Record):
    """All drive trains together."""

    samples: int
    """Samples in the reading under way, or -1 before the first."""
    following: int
    """Readings for which a change is still taken to go on."""
    deviation: float
    """The standard deviation of the last δ, kg. Infinite while no spring can tell."""
    has_baseline: int


@kernel
def reset_gauge(gauge: Gauge) -> None:
    """Forget the readings."""
    gauge.samples, gauge.following, gauge.deviation, gauge.has_baseline = -1, 0, math.inf, False


@kernel
def add_stretch(gauge: Gauge, spring: Spring, stiffness: float, stroke: float, expected: float) -> None:
    """Add one joint's stroke x (m) and the model's force (N) to the reading. Then count the sample in `gauge`."""
    if gauge.samples < 0:
        spring.travel = stroke
    if gauge.samples <= 0:
        spring.force = spring.variance = 0.0
    force = stiffness * (spring.travel - stroke) - expected
    spring.force += force
    spring.variance += force**2


@kernel
def _weight(spring: Spring, joint: Joint, record: JointRecord) -> float:
    """1/σ² of one spring's change in force, 1/N². 0 if it cannot tell, as when y and x are both the motor's."""
    is_preloaded = joint.load.links * math.copysign(1.0, joint.load.per_kilogram) > _PRELOAD * joint.max_force
    is_plausible = abs(spring.force - spring.baseline) < 2 * joint.max_force  # More than that is a slipping encoder.
    if record.motor_encoder or not (record.stiffness > 0 and is_preloaded and is_plausible):
        return 0.0
    rounding = (record.stiffness * record.resolution) ** 2 / 6
    return 1 / (spring.variance + spring.baseline_variance + rounding + (FORCE_FLOOR * joint.max_force) ** 2)


@kernel
def payload_change(
    gauge: Gauge, springs: Records[Spring], joints: Records[Joint], chain: Records[JointRecord]
) -> float:
    """Count a sample. At the end of a reading, returns δ (kg) if it is significant. The model must then take it up."""
    gauge.samples = max(gauge.samples, 0) + 1
    if gauge.samples < _SAMPLES:
        return 0.0
    information = evidence = 0.0
    for index in range(len(chain)):
        spring, lever = springs[index], joints[index].load.per_kilogram
        spring.force /= _SAMPLES
        spring.variance = max(spring.variance / _SAMPLES - spring.force**2, 0.0)
        if not gauge.has_baseline:
            spring.baseline, spring.baseline_variance = spring.force, spring.variance
        weight = _weight(spring, joints[index], chain[index])
        information += weight * lever**2
        evidence += weight * lever * (spring.force - spring.baseline)
    gauge.samples, gauge.has_baseline, gauge.following = 0, True, max(gauge.following - 1, 0)
    gauge.deviation = 1 / math.sqrt(information) if information else math.inf
    if abs(evidence) > (1.0 if gauge.following else SIGNIFICANT) * math.sqrt(information):
        gauge.following = _FOLLOW_UP
        return evidence / information
    for spring in springs:
        if not gauge.following and spring.variance < spring.baseline_variance / 4:  # The ringing has died down.
            spring.baseline, spring.baseline_variance = spring.force, spring.variance
        spring.baseline += _LEAK * (spring.force - spring.baseline)
    return 0.0
