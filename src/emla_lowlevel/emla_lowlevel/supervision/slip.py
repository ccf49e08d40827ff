"""The evidence that a closed brake slips. It decides whether a motor is powered unasked, so one sensor is not enough.

The brake is on the motor's shaft. The joint's encoder also moves when the boom rings, when backlash is crossed and when
a load stretches the drive train, and it can jump. The motor's speed has noise and an offset. So the brake slips if

- four times in a row, the motor turns by a step and the encoder follows it. However slowly, that is 1 mm of stroke; or
- the encoder has gone further than stretch and backlash allow, and the motor with it; or
- the motor has gathered speed as a falling load makes it, without a jump. The encoder may have frozen.

Travel that only one of the two shows is a fault too, but no reason for power.
"""

import math
from enum import IntEnum

from emla_lowlevel.supervision.ramp import STANDSTILL
from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp
from emla_model.physics.joint import JointRecord


class Verdict(IntEnum):
    """What the two sensors say of a closed brake."""

    HOLDS = 0
    ONLY_MOTOR_MOVES = 1
    ONLY_JOINT_MOVES = 2
    SLIPS = 3


SPEED_OFFSET = 0.003
"""The share of top speed under which a motor's speed may be the offset of its reading."""
_STEP, _STEP_COUNTS, _STEPS = 0.25e-3, 4, 4
"""A step is this much stroke (m), or so many of the encoder's counts. So many steps are a slip."""
_FALLING_SPEED = 0.15
_SPEED_JUMP = 0.1
"""Shares of top speed: that of a falling load, and a change within one cycle that no motor makes."""
_SMOOTHING = 0.005
"""The time constant of the speed's filter, s."""
_ENCODER_LAG = 0.02
"""The most by which the encoder's reading may trail the motor's, s."""
_SLOWING_TIME = 0.05
"""s. A brake that takes less than `STANDSTILL` off the speed in this time is not stopping its motor."""


class Span(Record):
    """What the two sensors have shown since some moment."""

    x: float
    """The encoder's stroke then, m."""
    turned: float
    """The stroke by the motor since, m."""
    is_smooth: int
    """Whether the encoder has made no jump since."""


class Slip(Record):
    """What the watch remembers of one joint. Speeds are the stroke's by the motor, m/s."""

    cycle: int
    x: float
    reading: float
    """The latest cycle in which the drive answered (0 before the first), and its stroke (m) and speed."""
    speed: float
    """Smoothed."""
    has_jumped: int
    """Whether the speed has jumped, and has neither come to rest nor been confirmed since."""
    closes_at: int
    """The cycle by which the brake should have closed."""
    slowest: float
    slowed_at: int
    """The speed that the brake has brought the motor down to, and in which cycle."""
    is_armed: int
    """Whether the brake should be holding: it has closed, and the motor has stopped or no longer slows down."""
    step: Span
    whole: Span
    steps: int
    """Confirmed in a row, with their sign."""
    confirmed: float
    """The step that the latest reading has confirmed, m, or 0."""
    run: float
    """The stroke by the motor since it last stood still, m."""


@kernel
def _restart(span: Span, x: float) -> None:
    span.x, span.turned, span.is_smooth = x, 0.0, True


@kernel
def _agrees(span: Span, x: float) -> bool:
    """Whether the encoder has gone between half and twice as far as the motor."""
    return bool(span.is_smooth and span.turned != 0 and 0.5 <= (x - span.x) / span.turned <= 2)


@kernel
def forget_travel(slip: Slip) -> None:
    """Count from where the joint is now."""
    _restart(slip.step, slip.x)
    _restart(slip.whole, slip.x)
    slip.steps, slip.run = 0, 0.0


@kernel
def disarm(slip: Slip, closes_at: int) -> None:
    """The brake is told to open. Told to close in the next cycle, it would be closed by `closes_at`."""
    slip.is_armed, slip.closes_at, slip.slowest, slip.confirmed = False, closes_at, math.inf, 0.0


@kernel
def _arm(slip: Slip, standstill: float) -> None:
    """A brake that closes on a turning motor slips by right, for as long as it slows it down."""
    speed = abs(slip.speed)
    if speed < slip.slowest - standstill:
        slip.slowest, slip.slowed_at = speed, slip.cycle
    slows = speed < slip.slowest + standstill and (slip.cycle - slip.slowed_at) * CYCLE < _SLOWING_TIME
    slip.is_armed = speed < standstill or not slows
    forget_travel(slip)


@kernel
def _count_steps(slip: Slip, step: float) -> None:
    slip.confirmed = 0.0
    if abs(slip.step.turned) < step:
        return
    side = 1 if slip.step.turned > 0 else -1
    if _agrees(slip.step, slip.x):
        slip.steps, slip.confirmed, slip.has_jumped = side + side * max(side * slip.steps, 0), slip.step.turned, False
    else:
        slip.steps = 0
    _restart(slip.step, slip.x)


@kernel
def judge_brake(joint: JointRecord, slip: Slip, cycle: int, x: float, speed: float, slack: float) -> int:
    """The value of a `Verdict`, on a new reading of the stroke `x` (m) and of its `speed` by the motor (m/s).

    `slack` is how far the two may part, m. A sensor that gives no number is taken to show no motion.
    """
    top, step = joint.actuator.max_speed, max(_STEP, _STEP_COUNTS * joint.resolution)
    x, speed = x if math.isfinite(x) else slip.x, speed if math.isfinite(speed) else 0.0
    if not slip.cycle:
        slip.x, slip.is_armed = x, True
        forget_travel(slip)
    dt = min((cycle - slip.cycle) * CYCLE, _ENCODER_LAG)
    travel = (speed + slip.reading) / 2 * dt
    is_smooth = abs(x - slip.x) < step + _ENCODER_LAG * abs(speed)
    is_jump = abs(speed - slip.reading) > _SPEED_JUMP * top
    slip.has_jumped = abs(speed) > STANDSTILL * top and (is_jump or slip.has_jumped != 0)
    slip.speed += min(dt / _SMOOTHING, 1.0) * (speed - slip.speed)
    slip.cycle, slip.x, slip.reading = cycle, x, speed
    if not slip.is_armed:
        if cycle > slip.closes_at:
            _arm(slip, STANDSTILL * top)
        return Verdict.HOLDS.value

    for span in (slip.step, slip.whole):
        span.turned, span.is_smooth = clamp(span.turned + travel, -slack, slack), span.is_smooth != 0 and is_smooth
    slip.run = slip.run + travel if abs(slip.speed) > STANDSTILL * top else 0.0
    _count_steps(slip, min(step, slack))
    has_left = abs(x - slip.whole.x) > slack
    falls = abs(slip.run) > _STEPS * step and abs(slip.speed) > _FALLING_SPEED * top and not slip.has_jumped
    if abs(slip.steps) >= _STEPS or falls or (has_left and _agrees(slip.whole, x)):
        forget_travel(slip)
        return Verdict.SLIPS.value
    if has_left:
        _restart(slip.whole, x)
        return Verdict.ONLY_JOINT_MOVES.value
    return Verdict.ONLY_MOTOR_MOVES.value if abs(slip.run) > 2 * slack else Verdict.HOLDS.value
