"""A complementary filter that makes the integral of a motor's reported speed follow its position.

The position loop integrates that speed, and a drive's own reading ω of it may be biased, late or out of scale. So where
a drive also gives the motor's angle θ, the bridge reports

    ω̂ = ω + 2·λ·e + λ²·∫e dt,        e = θ - ∫ω̂ dt.

Where a drive gives only θ, the speed is derived from that.
"""

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp


class SpeedTrim(Record):
    """The filter of one motor. Angles are in rad, and speeds in rad/s."""

    period: float
    """The angle after which the drive's counter wraps round, or 0 if it gives no position."""
    count: float
    """The angle of one count."""
    top_speed: float
    cycle: int
    angle: float
    speed: float
    """The latest reading: its cycle (0 before the first), θ and ω̂."""
    error: float
    """e."""
    bias: float
    """λ²·∫e dt."""


_BANDWIDTH = 10.0
"""λ, rad/s. A higher one would turn more of the jitter in the time of sampling into noise."""
_MAX_CORRECTION = 0.1
"""As a share of top speed. Past this the position is wrong rather than the speed, and the encoder check will trip."""
_LONGEST_GAP = 0.02
"""Seconds without a reading, over which the speed no longer tells how far the motor went."""
_RIPPLE = 0.002
"""The step that one count may make in a derived speed, as a share of top speed."""


@kernel
def _wrapped(trim: SpeedTrim, angle: float) -> float:
    """The angle, less the whole periods of the counter that bring it nearest to 0."""
    return (angle + trim.period / 2) % trim.period - trim.period / 2


@kernel
def _correction(trim: SpeedTrim) -> float:
    """ω̂ - ω = 2·λ·e + λ²·∫e dt, within its limit."""
    most = _MAX_CORRECTION * trim.top_speed
    return clamp(trim.bias + 2 * _BANDWIDTH * trim.error, -most, most)


@kernel
def trimmed_speed(trim: SpeedTrim, cycle: int, angle: float, speed: float) -> float:
    """ω̂ for one reading of θ and ω. A jump of the counter, as when a drive restarts, is not taken for motion."""
    if not trim.period:
        return speed
    dt, most = (cycle - trim.cycle) * CYCLE, _MAX_CORRECTION * trim.top_speed
    expected = (trim.speed + speed + _correction(trim)) / 2 * dt
    residual = _wrapped(trim, angle - trim.angle - expected)
    if trim.cycle and 0 < dt <= _LONGEST_GAP and abs(residual) < trim.top_speed * (dt + CYCLE):
        trim.error = clamp(trim.error + residual, -most / _BANDWIDTH, most / _BANDWIDTH)
        trim.bias = clamp(trim.bias + _BANDWIDTH**2 * trim.error * dt, -most, most)
    trim.cycle, trim.angle = cycle, angle
    trim.speed = speed + _correction(trim)
    return trim.speed


@kernel
def derived_speed(trim: SpeedTrim, cycle: int, angle: float) -> float:
    """ω̂ ← ω̂ + a·(Δθ/Δt - ω̂), whose integral follows θ. The gain a is 1 unless the counts are coarse.

    a = min(`_RIPPLE`·top speed·Δt / count, 1). A jump of the counter, as when a drive restarts, is not taken for
    motion. After a long gap ω̂ starts from 0.
    """
    dt = (cycle - trim.cycle) * CYCLE
    residual = _wrapped(trim, angle - trim.angle - trim.speed * dt)
    if not (trim.cycle and 0 <= dt <= _LONGEST_GAP):
        trim.speed = 0.0
    elif dt and abs(residual) < trim.top_speed * (dt + CYCLE) + trim.count:
        trim.speed += min(_RIPPLE * trim.top_speed * dt / trim.count, 1.0) * residual / dt
    trim.cycle, trim.angle = cycle, angle
    return trim.speed
