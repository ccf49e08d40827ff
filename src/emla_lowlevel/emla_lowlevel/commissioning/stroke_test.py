"""The strokes that show an axis's directions and scales, and what the operator is asked about them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emla_lowlevel.commissioning.axis import Axis
from emla_lowlevel.commissioning.brake import Breakaway
from emla_lowlevel.commissioning.findings import Check, CheckError
from emla_lowlevel.commissioning.operator import Ask, Question
from emla_lowlevel.commissioning.servo import Leg, Servo, stroke_speed
from emla_lowlevel.commissioning.torque import inertia_share
from emla_model.linkages.strokes import stroke

_FIRST_STROKE, _BACKLASH_STROKE = 1e-3, 5e-4
"""The first stroke, and the one that closes the backlash before a measured one, m."""
_LEAST_STROKE = 1.5e-4
"""A stroke that is too short to be worth a word, m."""
_SCALE_UNCERTAINTY = 2.0
"""The factor within which a stroke of a millimetre tells a scale."""
_LONGEST_MEASURE = 2.0
"""The longest stroke that an operator may report, m."""
_SCALE_CHANGE = 0.4
"""The |ln| of the least factor by which the first stroke's inertia corrects the torque scale."""


class StrokePair(NamedTuple):
    """One steady stroke each way, as the bus file signs the motor."""

    forth: Leg
    back: Leg
    marked: float
    """The motor's turn between the operator's mark and their measurement, rad."""
    measured: float | None
    """The stroke that they measured, m."""


class StrokeTest:
    """Moves one axis by `travel` m to each side of where it was found, at `position` (rad or m)."""

    def __init__(self, axis: Axis, position: float, travel: float) -> None:
        self._axis, self._position, self._travel = axis, position, travel
        self.inertia, self.torque = float(axis.motor["inertia"]) / axis.torque_scale, 0.0
        """For the loop: what the motor drives (kg·m²) and holds (N·m), as the bus file scales its torque."""
        self._uncertainty = _SCALE_UNCERTAINTY

    def servo(self, torque: float | None = None) -> Servo:
        """The loop as it is tuned so far, starting from `torque` if that is given."""
        scale = self._axis.torque_scale
        return Servo(
            self._axis, scale * self.inertia, scale * (self.torque if torque is None else torque), self._uncertainty
        )

    def first_stroke(self, breakaway: Breakaway) -> None:
        """One millimetre, against the load. It gives the direction, and scales that make longer strokes safe."""
        axis, start = self._axis, self._axis.stroke
        _check_breakaway(axis, breakaway)
        way = (
            -math.copysign(1.0, breakaway.motor_turn)
            if breakaway.has_fallen
            else math.copysign(1.0, self._centre() or 1.0)
        )
        ends = start, start + way * _FIRST_STROKE

        def goal() -> float:
            return max(ends, key=lambda end: abs(end - axis.stroke))

        def motion() -> tuple[Leg | None, float, float]:
            servo, begin = self.servo(), axis.stroke
            end = goal()
            servo.open()
            leg = servo.move(end, reach=_SCALE_UNCERTAINTY * _FIRST_STROKE)
            servo.close()
            return leg, axis.stroke - begin, axis.encoder_travel

        mark = math.nan if axis.has_encoder else self._mark()
        leg, by_motor, by_encoder = axis.perform(Check.MOTOR, lambda: self._describe([goal()]), _FIRST_STROKE, motion)
        if abs(by_motor) < _LEAST_STROKE:
            raise CheckError(Check.TRAVEL, "The motor has not followed. Look for what blocks it, or limits its torque.")
        self._ask_direction(by_motor)
        if leg:
            self.inertia, self.torque, self._uncertainty = leg.inertia, leg.running_torque, 1.0
            scale = inertia_share(axis) * axis.motor["inertia"] / leg.inertia
            if abs(math.log(scale / axis.torque_scale)) > _SCALE_CHANGE:
                axis.torque_scale = scale
        if axis.has_encoder:
            ratio = by_encoder / abs(by_motor)
        else:
            ratio = (self._measure() or 0.0) * axis.k / abs(axis.sensors["motor_turn"] - mark)
        axis.k /= max(ratio, 1.0)

    def both_ways(self, is_measured: bool) -> StrokePair:
        """Back, and then forth, over the whole travel. The operator measures the second if it `is_measured`."""
        axis, centre = self._axis, self._centre()
        low, high = centre - self._travel, centre + self._travel
        back = self._go([max(centre + self._travel / 2, axis.stroke), low, low + _BACKLASH_STROKE], 1)
        mark = self._mark() if is_measured else math.nan
        forth = self._go([low + _BACKLASH_STROKE, high], 1)
        if not axis.sign:
            self._ask_direction(1.0)
        self.torque = (forth.running_torque + back.running_torque) / 2
        return StrokePair(forth, back, abs(axis.sensors["motor_turn"] - mark), self._measure() if is_measured else None)

    def _centre(self) -> float:
        """The middle of the strokes, from where the axis was found, m. It is 0 unless a limit is near."""
        axis = self._axis
        here, *ends = (stroke(axis.joint, q)[0] for q in (self._position, axis.joint["lower"], axis.joint["upper"]))
        inside = np.clip(here, min(ends) + self._travel, max(ends) - self._travel) - here
        return (axis.sign or 1) * float(np.clip(inside, -self._travel, self._travel))

    def _go(self, goals: Sequence[float], wanted: int) -> Leg:
        axis = self._axis

        def motion() -> list[Leg | None]:
            servo = self.servo()
            servo.open()
            legs = [servo.move(goal) for goal in goals]
            servo.close()
            return legs

        span = float(np.ptp([axis.stroke, *goals]))
        if leg := axis.perform(Check.TRAVEL, lambda: self._describe(goals), span, motion)[wanted]:
            return leg
        raise CheckError(Check.TRAVEL, "The motor does not turn steadily. Look for what binds, or rubs on the brake.")

    def _describe(self, goals: Sequence[float]) -> str:
        steps = [
            end - start for start, end in pairwise([self._axis.stroke, *goals]) if abs(end - start) > _LEAST_STROKE
        ]
        return describe_strokes(self._axis, steps)

    def _ask_direction(self, by_motor: float) -> None:
        axis = self._axis
        heading, expected = (1, axis.loading.lengthening) if by_motor > 0 else (-1, axis.loading.shortening)
        text = f"{axis.name}: did you see that {expected}? y, n for the other way, or only Enter if you cannot tell."
        axis.sign = int(axis.bench.ask(Question(Ask.DIRECTION, axis.index, text, heading=heading)) or 0)

    def _mark(self) -> float:
        axis = self._axis
        text = (
            f"{axis.name}: put a gauge on the stroke, or note its length to 0.1 mm. Then stand clear, and press Enter."
        )
        axis.bench.ask(Question(Ask.MARK, axis.index, text))
        return float(axis.sensors["motor_turn"])

    def _measure(self) -> float | None:
        axis = self._axis
        text = f"{axis.name}: by how many mm has the stroke moved since then? Only Enter if you cannot measure it."
        return axis.bench.ask(Question(Ask.TRAVEL, axis.index, text, "mm", 1e-5, _LONGEST_MEASURE))


def describe_strokes(axis: Axis, steps: Sequence[float]) -> str:
    """What the operator is told of a motion that is made of these strokes, m."""
    loading = axis.loading
    parts = [
        f"{loading.lengthening if step * (axis.sign or 1) > 0 else loading.shortening}, by {1e3 * abs(step):.1f} mm"
        for step in steps
    ]
    tool = loading.tool_ratio * max(map(abs, steps), default=0.0)
    caveats = ["If the motor is reversed, it goes the other way."] * (not axis.sign)
    caveats += ["With a wrong gear ratio, it may go further."] * (not axis.has_encoder)
    return (
        f"the brake opens, and {'; then '.join(parts)} of stroke, at up to {1e3 * stroke_speed(axis):.0f} mm/s. "
        f"The tool moves about {1e3 * tool:.0f} mm. {' '.join(caveats)}"
    ).rstrip()


def _check_breakaway(axis: Axis, breakaway: Breakaway) -> None:
    """No loop is closed round a position that counts against the torque, or that may hide most of the stroke."""
    if breakaway.stopping_torque > axis.motor["rated_torque"] / 50:
        text = f"Reversed encoder on the motor: its {axis.motor_signal} counts against its torque"
        raise CheckError(Check.ENCODER, f"{text}. Turn it in the drive, or negate its factor in the profile.")
    if not axis.has_encoder and abs(breakaway.speed_integral) > _SCALE_UNCERTAINTY * abs(breakaway.motor_turn):
        raise CheckError(Check.SPEED, "Only a joint encoder could say which of the motor's readings is right.")
