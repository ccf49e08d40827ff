"""The directions and the scales of an axis's sensors, from its strokes."""

import numpy as np

from emla_io.rounding import rounded
from emla_lowlevel.commissioning.axis import Axis
from emla_lowlevel.commissioning.findings import Check, Verdict
from emla_lowlevel.commissioning.stroke_test import StrokePair

_TOLERANCE = 0.02
"""The relative error allowed between the motor's speed and its position. Any measure of a stroke is allowed half."""
_GOOD_UNCERTAINTY = 0.05
"""With a larger relative uncertainty in the gear ratio, a longer stroke is advised."""
_MOST_UNCERTAINTY = 0.2
"""With a larger one still, the gear ratio is not proven."""
_GAUGE_ERROR = 1.5e-4
"""The error of the operator's measurement, m."""
_LEAST_RATIO = 0.02
"""A sensor that shows less than this share of the motion shows none."""


def encoder_ratio(axis: Axis, pair: StrokePair) -> float:
    """The stroke by the joint's encoder over that by the motor, as the files have them. NaN without such an encoder."""
    if not axis.has_encoder:
        return np.nan
    per_radian = np.mean([leg.per_radian(leg.joint_travel) for leg in (pair.forth, pair.back)])
    return float(per_radian * axis.loading.slope * axis.motor["k"])


def encoder_agrees(axis: Axis, pair: StrokePair) -> bool:
    """Whether the two show equally long strokes. Then the operator need not measure."""
    return abs(abs(encoder_ratio(axis, pair)) - 1) <= _tolerance(axis, pair)


def _tolerance(axis: Axis, pair: StrokePair) -> float:
    """The relative uncertainty of `encoder_ratio`.

    Backlash, ringing and coarse counts all show as scatter about one straight line through both ways.
    """
    if not axis.has_encoder:
        return np.nan
    turn, travel = (np.concatenate([getattr(leg, name) for leg in pair[:2]]) for name in ("motor_turn", "joint_travel"))
    scatter = np.ptp(travel - np.polyval(np.polyfit(turn, travel, 1), turn))
    return _TOLERANCE / 2 + float(scatter / (np.ptp(travel) or np.inf))


def judge_directions(axis: Axis, pair: StrokePair) -> int:
    """Note the motor's and the encoder's direction. Returns -1 if the encoder has to be turned round, or else 1."""
    result, ratio = axis.result, encoder_ratio(axis, pair)
    if not axis.sign:
        result.note(Check.MOTOR, Verdict.FAILED, "Nobody saw which way it went. Repeat with a longer --travel.")
        return 1
    if axis.sign > 0:
        result.note(Check.MOTOR, Verdict.PROVEN, f"With a positive torque {axis.loading.lengthening}.")
    else:
        result.drive_keys["motor_sign"] = sign = -axis.drive.entry.motor_sign
        text = f"Reversed motor: with a positive torque {axis.loading.shortening}. The new file has motor_sign: {sign}."
        result.note(Check.MOTOR, Verdict.CORRECTED, text)
    if np.isnan(ratio):
        result.note(Check.ENCODER, Verdict.PROVEN, "The position is the motor's, and counts with its torque.")
    elif abs(ratio) < _LEAST_RATIO:
        text = "The encoder does not follow the joint. Check its coupling, its factor, and that it is this joint's."
        result.note(Check.ENCODER, Verdict.FAILED, text)
    elif ratio * axis.sign > 0:
        result.note(Check.ENCODER, Verdict.PROVEN, "It counts with the joint.")
    else:
        result.encoder_keys["sign"] = sign = -axis.encoder.sign
        text = f"Reversed encoder: it counts against the joint. The new file has encoder.sign: {sign}."
        result.note(Check.ENCODER, Verdict.CORRECTED, text)
        return -1
    return 1


def judge_scales(axis: Axis, pair: StrokePair) -> float:
    """Returns the factor by which the joint encoder's scale has been corrected. Sets `axis.k` to what was found."""
    by_speed = float(np.mean([leg.per_radian(leg.speed_integral) for leg in (pair.forth, pair.back)]))
    scale, factor = _judge_travel(axis, pair, by_speed)
    _judge_speed(axis, by_speed)
    if scale != 1 or axis.result.has_passed(Check.TRAVEL):
        axis.k = float(axis.motor["k"]) / scale
    return factor


def _judge_travel(axis: Axis, pair: StrokePair, by_speed: float) -> tuple[float, float]:
    """Returns the real stroke over the motor's, and over the joint encoder's if that has been corrected."""
    result, ratio, tolerance = axis.result, abs(encoder_ratio(axis, pair)), _tolerance(axis, pair)
    seen = f"The encoder shows {ratio:.3f} times the motor's stroke"
    if encoder_agrees(axis, pair):
        _note_agreement(axis, seen, tolerance)
    elif ratio < _LEAST_RATIO:
        result.note(Check.TRAVEL, Verdict.UNPROVEN, "The encoder shows no stroke.")
    elif pair.measured is not None:
        return _judge_measured(axis, pair, pair.measured, by_speed)
    elif np.isnan(ratio):
        text = "With only the motor's encoder, a wrong gear ratio shows in nothing but a measured stroke."
        result.note(Check.TRAVEL, Verdict.UNPROVEN, text)
    else:
        text = f"a wrong gear ratio (it would be {_gear_ratio(axis) / ratio:.3g}), or a wrong encoder scale or zero"
        result.note(Check.TRAVEL, Verdict.FAILED, f"{seen}: {text}. Measure the stroke, to tell which.")
    return 1.0, 1.0


def _note_agreement(axis: Axis, seen: str, error: float) -> None:
    text = f"{seen}, so the gear ratio is right within {100 * error:.0f} %."
    advice = " A longer --travel would show it more closely." * (error > _GOOD_UNCERTAINTY)
    axis.result.note(Check.TRAVEL, Verdict.PROVEN if error <= _MOST_UNCERTAINTY else Verdict.UNPROVEN, text + advice)


def _judge_measured(axis: Axis, pair: StrokePair, measured: float, by_speed: float) -> tuple[float, float]:
    """The operator's stroke decides between the motor and the encoder."""
    result, ratio, tolerance = axis.result, abs(encoder_ratio(axis, pair)), _tolerance(axis, pair)
    scale = measured * float(axis.motor["k"]) / pair.marked
    error = (_GAUGE_ERROR + float(axis.joint["backlash"])) / measured + _TOLERANCE / 2
    motor_is_right, encoder_is_right = (abs(scale - each) <= error * scale for each in (1.0, ratio))
    if not motor_is_right:
        scale = ratio if encoder_is_right else scale
        result.note(Check.TRAVEL, Verdict.FAILED, _wrong_gear(axis, scale, by_speed))
        return scale, 1.0
    if np.isnan(ratio):
        _note_agreement(axis, f"You measured {scale:.2f} times the motor's stroke", error)
    elif abs(ratio - 1) < 2 * error + tolerance:
        blames_motor = abs(scale - ratio) < abs(scale - 1)
        text = f"the encoder shows {ratio:.3f} times the motor's stroke, and you measured {scale:.2f} times"
        first, second = ("gear ratio", "encoder scale")[:: 1 if blames_motor else -1]
        result.note(Check.TRAVEL, Verdict.FAILED, f"Wrong {first}, or else {second}: {text}. Use a longer --travel.")
    else:
        result.encoder_keys["scale"] = corrected = rounded(axis.encoder.scale / ratio, 4)
        result.note(
            Check.TRAVEL,
            Verdict.CORRECTED,
            f"Wrong encoder scale: it shows {ratio:.3f} times the stroke. The new file has encoder.scale: "
            f"{corrected:g}, good to {100 * tolerance:.0f} %. Put the data sheet's exact figure in its place.",
        )
        return 1.0, corrected / axis.encoder.scale
    return 1.0, 1.0


def _gear_ratio(axis: Axis) -> float:
    return axis.bench.machine.joint_of(axis.index).actuator.gearbox.ratio


def _wrong_gear(axis: Axis, scale: float, by_speed: float) -> str:
    own = axis.sensors
    if own["angle_period"] and own["has_speed"] and abs(by_speed / scale - 1) < abs(by_speed - 1) / 3:
        return f"The motor's position is out of scale. Multiply the factor of motor_position by {scale:.3g}."
    other_cause = f", or else the factor of {axis.motor_signal} in the profile"
    is_confirmed = own["angle_period"] and abs(by_speed - 1) <= _TOLERANCE
    return (
        f"Wrong gear ratio: the stroke is {scale:.3g} times as long as it should be, as with a ratio near "
        f"{_gear_ratio(axis) / scale:.3g} for the actuator file's {_gear_ratio(axis):g}. Correct the gearbox's ratio "
        f"or the screw's lead there{'' if is_confirmed else other_cause}."
    )


def _judge_speed(axis: Axis, by_speed: float) -> None:
    own, result = axis.sensors, axis.result
    if not (own["angle_period"] and own["has_speed"]):
        text = "The motor has one sensor for speed and position, so this stands or falls with the position scale."
        result.note(Check.SPEED, Verdict.PROVEN if result.has_passed(Check.TRAVEL) else Verdict.UNPROVEN, text)
    elif abs(by_speed - 1) <= _TOLERANCE:
        result.note(Check.SPEED, Verdict.PROVEN, f"The speed is {by_speed:.3f} times the rate of the motor's position.")
    elif by_speed <= 0:
        text = (
            "The speed reads zero, or against the motor's position. Correct the factor of motor_speed in the profile."
        )
        result.note(Check.SPEED, Verdict.FAILED, text)
    elif not result.has_passed(Check.TRAVEL):
        text = f"The speed is {by_speed:.4g} times the rate of the motor's position, and neither is proven"
        result.note(Check.SPEED, Verdict.FAILED, f"{text}. Settle the position scale first.")
    else:
        result.drive_keys["speed_scale"] = scale = rounded(axis.drive.entry.speed_scale / by_speed, 4)
        text = f"Wrong speed unit: it reads {by_speed:.4g} times the speed. The new file has speed_scale: {scale:g}"
        result.note(Check.SPEED, Verdict.CORRECTED, f"{text}. The factor of the profile's deceleration may be off too.")
