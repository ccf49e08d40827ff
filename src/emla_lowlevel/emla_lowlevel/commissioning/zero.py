"""Where a joint stands, by the operator's measurement: the zero of an absolute encoder, or a homing switch's place."""

import math
from typing import NamedTuple

from emla_lowlevel.commissioning.axis import Axis, SkippedError
from emla_lowlevel.commissioning.bench import Bench
from emla_lowlevel.commissioning.findings import Check, Verdict
from emla_lowlevel.commissioning.operator import Ask, Question
from emla_lowlevel.commissioning.servo import stroke_speed
from emla_lowlevel.commissioning.stroke_test import StrokeTest
from emla_lowlevel.ethercat.encoders import bus_encoders
from emla_lowlevel.supervision.encoder import Homing
from emla_lowlevel.supervision.position import OVERSHOOT, can_stand_at
from emla_model.linkages.strokes import position_at, stroke
from emla_model.physics.joint import JointRecord

_ANGLE_ERROR, _LENGTH_ERROR = math.radians(0.3), 1e-3
"""The error of the operator's measurement, rad and m. A zero that is right within it is kept."""
_OVERRUN = 5e-3
"""The stroke past its stated place for which a switch is looked for, m."""


class InitialPosition(NamedTuple):
    """One joint before anything has moved. Positions are in rad or m."""

    measured: float | None
    """What the operator has measured, if they could."""
    shown: float | None
    """What the encoder shows, as the bus file scales it. None if it is incremental."""
    angle: float
    """What the motor's position read, before `motor_sign`, rad."""


def find_initial_position(bench: Bench, joint: int) -> InitialPosition:
    """Read the encoder, and ask the operator. They are not shown the reading, which they would only repeat."""
    own, encoder, record = bench.sensors[joint], bus_encoders(bench.bus)[joint], bench.machine.chain[joint]
    shown, angle = float(own["position"]), float(own["angle"])
    if encoder.on_motor:
        x = (
            stroke(record, encoder.position)[0]
            + _nearest(angle - encoder.reading, encoder.period) / record["actuator"]["k"]
        )
        shown = position_at(record, x, encoder.position)
    measured = _ask_position(bench, joint, "as it stands")
    return InitialPosition(
        measured, shown if encoder.is_absolute else None, angle * bench.bus.drives[joint].entry.motor_sign
    )


def _nearest(value: float, period: float) -> float:
    return math.remainder(value, period) if period else value


def _ask_position(bench: Bench, joint: int, when: str) -> float | None:
    own, record = bench.machine.joints[joint], bench.machine.chain[joint]
    unit, name = ("mm", "mm") if own.kind == "prismatic" else ("deg", "degrees")
    text = f"{own.name}: measure the joint {when}, from the URDF's zero, in {name}. Only Enter if you cannot."
    return bench.ask(
        Question(Ask.POSITION, joint, text, unit, _past(record, own.lower, -1), _past(record, own.upper, 1))
    )


def _past(joint: JointRecord, limit: float, way: float) -> float:
    """The furthest that a joint can stand past a limit."""
    x, slope, _ = stroke(joint, limit)
    return position_at(joint, x + way * math.copysign(OVERSHOOT, slope), limit)


def _tolerance(axis: Axis) -> float:
    return _LENGTH_ERROR if axis.joint["prismatic"] else _ANGLE_ERROR


def _amount(axis: Axis, value: float) -> str:
    return f"{1e3 * value:.1f} mm" if axis.joint["prismatic"] else f"{math.degrees(value):.2f}°"


def judge_zero(axis: Axis, initial: InitialPosition, factor: float) -> None:
    """Check an absolute encoder's zero. `factor` is what its sign and scale have just been multiplied by."""
    result, keys, on_motor = axis.result, axis.encoder, not axis.has_encoder
    if initial.shown is None:
        return
    is_changed = axis.sign < 0 if on_motor else factor != 1
    if initial.measured is None:
        seen = f"The encoder showed {_amount(axis, initial.shown)}"
        if is_changed or not can_stand_at(axis.joint, initial.shown):
            result.note(Check.ZERO, Verdict.FAILED, f"{seen}, and needs a new zero. Measure the joint, and repeat.")
        else:
            result.note(Check.ZERO, Verdict.UNPROVEN, f"{seen}, but the joint was not measured.")
        return
    shown = initial.shown if on_motor else keys.offset + factor * (initial.shown - keys.offset)
    error = _nearest(shown - initial.measured, 2 * math.pi * keys.single_turn)
    if abs(error) <= _tolerance(axis) and not (on_motor and is_changed):
        result.note(
            Check.ZERO, Verdict.PROVEN, f"The encoder is within {_amount(axis, abs(error))} of your measurement."
        )
        return
    if on_motor:
        result.encoder_keys |= {"offset": round(initial.measured, 6), "at_reading": round(initial.angle, 4)}
    else:
        result.encoder_keys["offset"] = round(keys.offset - error, 6)
    result.note(
        Check.ZERO,
        Verdict.CORRECTED,
        f"Wrong zero: the encoder would show {_amount(axis, shown)} for your {_amount(axis, initial.measured)}. "
        f"The new file has encoder.offset: {result.encoder_keys['offset']}.",
    )


def prove_homing(axis: Axis, strokes: StrokeTest, position: float) -> float | None:
    """Check the homing switch of a joint that was found at `position`. Returns where it stands, if it has moved."""
    result, homing = axis.result, axis.bench.encoders[axis.index].entry.homing
    if homing is None:
        text = "By the bus file it is incremental, with no switch: tell `emla home` the position at each start."
        result.note(Check.ZERO, Verdict.UNPROVEN, text)
        return None
    result.note(Check.ZERO, Verdict.UNPROVEN, f"The place of its {homing.switch} switch has not been measured.")
    if any(each.verdict is Verdict.FAILED for each in result.findings.values()):
        return None
    heading = homing.heading * math.copysign(1.0, axis.loading.slope)
    distance = heading * (stroke(axis.joint, homing.position)[0] - stroke(axis.joint, position)[0]) + _OVERRUN
    if axis.bench.switches(axis.index) & homing.bit or distance < 0:
        text = f"Its {homing.switch} switch is active, or behind it. Check the level, or start before the switch."
        result.note(Check.ZERO, Verdict.UNPROVEN, text)
        return None
    try:
        edge = _creep_to_switch(axis, strokes, homing, heading * axis.sign * distance)
    except SkippedError:
        edge = None
    else:
        _judge_switch(axis, homing, edge)
    return position_at(axis.joint, stroke(axis.joint, position)[0] + axis.sign * axis.stroke, position)


def _creep_to_switch(axis: Axis, strokes: StrokeTest, homing: Homing, goal: float) -> float | None:
    """Returns the stroke at which the switch has closed, or None if it has not before `goal`."""
    velocity = math.copysign(min(stroke_speed(axis), homing.speed * axis.motor["max_speed"]), goal)
    edges: list[float] = []

    def motion() -> None:
        axis.expected_switches |= homing.bit
        servo = strokes.servo()
        servo.open()
        start = servo.reference
        for elapsed in axis.during(0.0 if edges else (goal - start) / velocity):
            servo.reference = start + velocity * elapsed
            servo.step(velocity)
            if axis.bench.switches(axis.index) & homing.bit:
                edges.append(axis.stroke)
                break
        servo.close()

    def description() -> str:
        way = axis.loading.lengthening if goal * axis.sign > 0 else axis.loading.shortening
        return (
            f"A LONG MOTION, to the {homing.switch} switch: the brake opens, and {way}, by up to "
            f"{1e3 * abs(goal - axis.stroke):.0f} mm of stroke, at {1e3 * abs(velocity):.1f} mm/s. The tool moves "
            f"about {axis.loading.tool_ratio * abs(goal - axis.stroke):.2f} m."
        )

    axis.perform(Check.ZERO, description, abs(goal - axis.stroke), motion)
    return edges[0] if edges else None


def _judge_switch(axis: Axis, homing: Homing, edge: float | None) -> None:
    result = axis.result
    if edge is None:
        text = f"The {homing.switch} switch has not closed by {1e3 * _OVERRUN:g} mm past its stated place"
        result.note(Check.ZERO, Verdict.FAILED, f"{text}. Check its wiring, and homing.position.")
    elif (measured := _ask_position(axis.bench, axis.index, "at the switch")) is not None:
        found = position_at(axis.joint, stroke(axis.joint, measured)[0] - axis.sign * (axis.stroke - edge), measured)
        seen = f"The {homing.switch} switch closes at {_amount(axis, found)}"
        if abs(found - homing.position) <= _tolerance(axis):
            result.note(Check.ZERO, Verdict.PROVEN, f"{seen}.")
        else:
            result.homing_keys["position"] = round(found, 6)
            text = f"Wrong zero: {seen.lower()}, not at {_amount(axis, homing.position)}"
            result.note(Check.ZERO, Verdict.CORRECTED, f"{text}. The new file has homing.position: {round(found, 6)}.")
