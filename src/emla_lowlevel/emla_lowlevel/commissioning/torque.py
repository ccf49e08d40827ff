"""The torque scale g: the motor's true torque, over what the bus file makes of the drive's.

Three things tell it, and each allows a range.

- Inertia. The motor seems to drive J' = μ·J/g, with J the actuator file's. μ is 1 if the links are sprung, and so do
  not follow at 25 Hz, and 1 + m/(J·k²) if they are rigid. Which it is cannot be known, so a payload widens the range.
- Gravity. The mean of the torques for going up and down is free of friction. It needs the pose and the payload.
- The drive's rating, if that is not the motor's. It gives an exact figure, for the other two to accept or refute.

Only the inertia can show that the scale is wrong: a forgotten payload misleads gravity far more.
"""

import math
from typing import NamedTuple

from emla_io.rounding import rounded
from emla_lowlevel.commissioning.axis import Axis
from emla_lowlevel.commissioning.findings import Check, Verdict
from emla_lowlevel.commissioning.servo import Leg
from emla_lowlevel.ethercat.ratings import TOLERANCE
from emla_model.physics.drivetrain import motor_torque

_INERTIA_ERROR, _GRAVITY_ERROR = 1.25, 1.25
"""The factors within which the files are taken to be right."""
_GRAVITY_OVER_FRICTION = 2.0
"""Gravity counts if it takes this many times the torque that friction does."""
_MOST_DEVIATION = 1.5
"""The check fails if the likeliest scale is further from 1 than this factor."""
_WIDEST_RANGE = 2.5
"""A range whose ends are further apart than this factor proves nothing."""
_LEAST_SCALE, _MOST_SCALE = 0.1, 10.0


class _Range(NamedTuple):
    """The values of g that one kind of evidence allows."""

    least: float
    likely: float
    most: float

    def __str__(self) -> str:
        return f"{self.least:.2g} to {self.most:.2g}"

    def allows(self, scale: float) -> bool:
        return self.least <= scale <= self.most


def rating_scale(axis: Axis) -> float:
    """g if the drive is set up for this motor, and only its rating is misread. 1 if the rating is as expected."""
    entry = axis.drive.entry
    if (rating := _rating(axis)) is None or entry.torque_scale != 1:
        return 1.0
    scale = (entry.expected_rating or float(axis.motor["rated_torque"])) / rating[1]
    return 1.0 if 1 / TOLERANCE <= scale <= TOLERANCE else scale


def _rating(axis: Axis) -> tuple[str, float] | None:
    """The key of the rating that the drive's torque is relative to, and the torque that this amounts to, N·m."""
    ratings = axis.bench.drives.ratings[axis.bench.bus.stations.index(axis.drive)]
    factors = {"rated_torque": 1.0, "rated_current": float(axis.motor["torque_constant"])}
    return next(((key, factor * ratings[key]) for key, factor in factors.items() if key in ratings), None)


def _rigid_share(axis: Axis) -> float:
    """μ if the links are rigid: 1 + m/(J·k²)."""
    return 1 + axis.loading.mass / float(axis.motor["inertia"] * axis.k**2)


def inertia_share(axis: Axis) -> float:
    """μ, as the machine file has it."""
    return 1.0 if axis.joint["stiffness"] else _rigid_share(axis)


def _by_gravity(axis: Axis, forth: Leg, back: Leg) -> _Range | None:
    """g = (τ_up + τ_down) by the model, over the same as measured. Negative if the load pulls the wrong way.

    None if the pose or the direction is not known, or friction outweighs the load.
    """
    force = axis.loading.force * float(axis.motor["k"]) / axis.k
    up, down = (motor_torque(axis.motor, force, 0.0, way) for way in (1.0, -1.0))
    if not (axis.loading.is_known and axis.sign) or abs(up + down) < _GRAVITY_OVER_FRICTION * (up - down):
        return None
    likely = axis.sign * (up + down) / ((forth.running_torque + back.running_torque) or math.inf)
    return _Range(likely / _GRAVITY_ERROR, likely, likely * _GRAVITY_ERROR)


def _by_inertia(axis: Axis, forth: Leg, back: Leg) -> _Range:
    """g = μ·J/J', for any μ from sprung links to rigid ones."""
    bare = float(axis.motor["inertia"]) / math.sqrt(forth.inertia * back.inertia)
    return _Range(bare / _INERTIA_ERROR, bare * inertia_share(axis), bare * _rigid_share(axis) * _INERTIA_ERROR)


def judge_torque(axis: Axis, forth: Leg, back: Leg) -> bool:
    """Set `axis.torque_scale` for the brake's tests. Returns whether it is known well enough for them."""
    result, found = axis.result, _by_inertia(axis, forth, back)
    source, is_wrong = "inertia", not found.allows(1.0)
    if (gravity := _by_gravity(axis, forth, back)) and -found.most * 2 < gravity.likely < 0:
        text = "The load pulls the other way than your answers imply. Check the direction and the pose, and repeat."
        result.note(Check.MOTOR, Verdict.FAILED, text)
    elif gravity and gravity.least <= found.most and found.least <= gravity.most:
        least, most = max(found.least, gravity.least), min(found.most, gravity.most)
        likely = min(max(math.sqrt(gravity.likely * found.likely), least), most)
        found, source = _Range(least, likely, most), "inertia and gravity"
    seen = f"by {source}, the motor gives {found.likely:.2f} times ({found}) the torque that it is asked for"

    axis.is_torque_proven = found.most / found.least <= _WIDEST_RANGE
    rated, (key, rating), axis.torque_scale = rating_scale(axis), _rating(axis) or ("", 0.0), 1.0
    if rated != 1 and abs(math.log(found.likely / rated)) < abs(math.log(found.likely)) and found.allows(rated):
        axis.torque_scale, result.drive_keys[key] = rated, "actuator"
        text = f"The drive's rating is {1 / rated:.3g} times the motor's. The new file has {key}: actuator."
        result.note(Check.TORQUE, Verdict.CORRECTED, f"{_off_by(rated)}: {seen}. {text}")
    elif (
        is_wrong and _LEAST_SCALE <= (scale := rounded(axis.drive.entry.torque_scale * found.likely, 3)) <= _MOST_SCALE
    ):
        axis.torque_scale, result.drive_keys["torque_scale"] = scale / axis.drive.entry.torque_scale, scale
        text = f"The new file has torque_scale: {scale:g}. Look for the cause in the drive's motor data."
        result.note(Check.TORQUE, Verdict.CORRECTED, f"{_off_by(found.likely)}: {seen}. {text}")
    elif is_wrong or abs(math.log(found.likely)) > math.log(_MOST_DEVIATION):
        text = (
            "Check the profile's factors, the drive's motor data and the actuator file's inertia, and repeat unloaded."
        )
        result.note(Check.TORQUE, Verdict.FAILED, f"{_off_by(found.likely)}, it seems: {seen}. {text}")
        return False
    elif not axis.is_torque_proven:
        result.note(
            Check.TORQUE, Verdict.UNPROVEN, f"{seen.capitalize()}. A payload, or heavy links, widen that range."
        )
    else:
        axis.torque_scale = min(found.likely, 1.0)  # or a weak motor would hide a weak brake
        result.note(Check.TORQUE, Verdict.PROVEN, f"{seen.capitalize()}.")
    if rated != 1 and key not in result.drive_keys:
        result.drive_keys["expected_rating"] = rounded(rating, 4)
        verdict, text = result.findings[Check.TORQUE]
        text += f" The drive's rating, {rating:.4g} N·m, is not the motor's. The new file has it as expected_rating."
        result.note(Check.TORQUE, Verdict.CORRECTED if verdict is Verdict.PROVEN else verdict, text)
    return True


def _off_by(scale: float) -> str:
    return f"Torque scale off by {max(scale, 1 / scale):.2g}"
