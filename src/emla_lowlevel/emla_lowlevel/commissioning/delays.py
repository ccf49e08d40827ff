"""How long a brake takes to open and to close, from the command on the bus to the motor's answer."""

import math

import numpy as np

from emla_lowlevel.commissioning.axis import Axis
from emla_lowlevel.commissioning.findings import Check, Verdict
from emla_lowlevel.commissioning.servo import Servo, stroke_speed
from emla_lowlevel.commissioning.stroke_test import StrokePair, StrokeTest, describe_strokes
from emla_lowlevel.ethercat.bus_checks import TIMING_ERROR
from emla_model.constants import CYCLE

_EXTRA_TORQUE = 0.15
"""The torque beyond that of a steady stroke, as a share of the rated one."""
_STARTING_STROKE = 6e-5
"""The stroke at which the motor has started, m."""
_SPEED_SHARE = 0.4
"""The speed at which the brake closes, as a share of that of the other strokes."""
_RISE_TIME, _SETTLING_TIME, _LONGEST_DELAY = 0.05, 0.25, 1.0
"""Seconds: for the torque to rise, for the speed to settle, and the most that a brake may take."""
_ROUND_TRIP = 2 * CYCLE
"""From a command to the reading that shows it, s. It is no part of the brake's time."""


def prove_delays(axis: Axis, strokes: StrokeTest, pair: StrokePair) -> None:
    """Time the brake's opening and closing, in one slow stroke back towards where the axis was found."""
    speed = _SPEED_SHARE * stroke_speed(axis)
    span = speed * (_SETTLING_TIME + _LONGEST_DELAY)

    def way() -> float:
        return -math.copysign(1.0, axis.stroke)

    def motion() -> tuple[float | None, float | None]:
        direction = way()
        running = (pair.forth if direction > 0 else pair.back).running_torque
        opening = _opening_time(
            axis, axis.torque_scale * running + direction * _EXTRA_TORQUE * axis.motor["rated_torque"]
        )
        if opening is None:
            return None, None
        servo = strokes.servo(running)
        start = servo.reference
        for elapsed in axis.during(_SETTLING_TIME):
            servo.reference = start + direction * speed * elapsed
            servo.step(direction * speed)
        closing = None if axis.is_automatic else _closing_time(axis, servo, direction * speed)
        servo.close()
        return opening, closing

    def description() -> str:
        return f"{describe_strokes(axis, [way() * span])} The brake is to close on it, and stop it sooner."

    _judge(axis, *axis.perform(Check.DELAYS, description, span, motion))


def _opening_time(axis: Axis, torque: float) -> float | None:
    """The time t₀ at which a constant torque starts the motor, s, or None if it does not.

    From then on the stroke is x = a·(t - t₀)²/2, so √x is a straight line in t, which is followed back to 0.
    """
    axis.power_on(torque)
    for _ in axis.during(0.0 if axis.is_automatic else _RISE_TIME):
        axis.step(torque)
    axis.set_brake(True)
    start, times, roots = axis.stroke, [0.0], [0.0]
    for elapsed in axis.during(_LONGEST_DELAY):
        axis.step(torque)
        times.append(elapsed + CYCLE)
        roots.append(max(math.sqrt(abs(axis.stroke - start) / _STARTING_STROKE), roots[-1]))
        if roots[-1] >= 1:
            half, whole = np.interp([0.5, 1.0], roots, times)
            return max(float(2 * half - whole) - _ROUND_TRIP, 0.0)
    return None


def _closing_time(axis: Axis, servo: Servo, speed: float) -> float | None:
    """The time until the motor has lost half of its speed for good, s. The loop does not push harder meanwhile."""
    lag, turning = servo.reference - axis.stroke, 0.0
    axis.set_brake(False)
    for elapsed in axis.during(_LONGEST_DELAY):
        servo.reference = axis.stroke + lag
        servo.step(speed)
        if axis.sensors["speed"] / axis.k / speed > 0.5:
            turning = elapsed + CYCLE
        elif elapsed - turning > _RISE_TIME:
            return max(turning - _ROUND_TRIP, 0.0)
    return None


def _judge(axis: Axis, opening: float | None, closing: float | None) -> None:
    result = axis.result
    if opening is None or (closing is None and not axis.is_automatic):
        what = "open" if opening is None else "stop the motor"
        result.note(
            Check.DELAYS, Verdict.FAILED, f"The brake does not {what} within {_LONGEST_DELAY:g} s. Have it looked at."
        )
        return
    times = {"opening_time": (opening, axis.motor["brake_delay"])}
    seen = f"It opens in {1e3 * opening:.0f} ms"
    if closing is not None:
        times["closing_time"] = closing, axis.motor["brake_closing_time"]
        seen += f" and closes in {1e3 * closing:.0f} ms"
        axis.dwell = max(axis.dwell, 2 * closing)
    result.measured_brake |= {key: round(found, 3) for key, (found, _) in times.items()}
    late = [
        f"{key}: {math.ceil(110 * found) / 100:g}"
        for key, (found, allowed) in times.items()
        if round(found, 3) > allowed + TIMING_ERROR
    ]
    if late:
        text = f"Slow brake: {seen.lower()}, which is longer than the supervision waits"
        result.note(Check.DELAYS, Verdict.FAILED, f"{text}. Give the actuator file's brake {' and '.join(late)}.")
    elif closing is None:
        text = "The drive holds the motor itself while the brake closes, so that time does not show."
        result.note(Check.DELAYS, Verdict.UNPROVEN, f"{seen}. {text}")
    else:
        result.note(Check.DELAYS, Verdict.PROVEN, f"{seen}.")
