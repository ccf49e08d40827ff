"""Which value of its bit closes a brake, and how much the brake holds.

Both come from the supervision's pull test, which needs no knowledge of the load. For the polarity the motor pulls
gently, once behind each value: the one that bears more is the closed one. That holds whatever the torque's scale, for
a weak brake, and for a joint that gravity does not move.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from emla_lowlevel.commissioning.axis import SLIP_STROKE, Axis
from emla_lowlevel.commissioning.bench import Bench
from emla_lowlevel.commissioning.findings import Check, CheckError, Result, Verdict
from emla_lowlevel.supervision.pull import Pull, is_done, is_weak, proof_torque, pulling_torque
from emla_lowlevel.supervision.slip import SPEED_OFFSET
from emla_model.constants import CYCLE
from emla_model.kernels.records import new_record
from emla_model.physics.drivetrain import ActuatorRecord

_POLARITY_PULL = 0.3
"""The pull for the polarity, as a share of the brake's torque. With a torque scale of 3 the brake still holds it, and
with one of 1/3 it still overcomes friction."""
_LEAST_RATIO, _LEAST_DIFFERENCE = 1.5, 0.1
"""The closed brake must bear this many times what the open one does, and exceed it by this share of the pull."""
_LEAST_WAIT = 0.3
"""Seconds for a brake to open, if three times its actuator file's time is less."""
_LONGEST_PULL = 2.5
"""The time in which a pull must reach its torque, s."""
_TORQUE_FALL_TIME = 3 * CYCLE
"""The time for the torque to fall after a pull, s."""
_FALL_STROKE = 1.5e-3
"""The stroke that a fall and its catch are allowed, m."""
_OPPOSITE = {"release-high": "release-low", "release-low": "release-high"}


class Breakaway(NamedTuple):
    """The first turn on an open brake, by the motor's position and by its speed, rad."""

    motor_turn: float
    speed_integral: float
    has_fallen: bool
    """Whether the load made it."""
    stopping_torque: float
    """The mean torque along the motion while the drive stopped it, N·m. It is negative if the signs agree."""


class _Trial(NamedTuple):
    borne: float
    """The most torque at which the motor stood, as the mean of both ways, N·m."""
    breakaway: Breakaway | None
    """None if the motor has not turned."""


def prove_polarity(axis: Axis) -> Breakaway:
    """Find the polarity, and leave the bench set to it."""
    gentle, fall = _with_brake(axis.motor, _POLARITY_PULL), _fall_distance(axis)

    def description() -> str:
        pull = f"the motor pulls each way with up to {proof_torque(gentle):.2g} N·m"
        if axis.is_automatic:
            return f"the drive is enabled and opens its brake, and {pull}. It stops within 1 mm of stroke, either way."
        return (
            f"the drive goes to OP, and {pull}, first with the brake closed and then with it open. It stops within "
            f"1 mm of stroke, either way. If the polarity is wrong, the load may sink by {1e3 * fall:.0f} mm."
        )

    try:
        return axis.perform(Check.POLARITY, description, _FALL_STROKE + fall, lambda: _find_polarity(axis, gentle))
    finally:
        note_reversal(axis.bench, axis.index, axis.result)


def note_reversal(bench: Bench, joint: int, result: Result) -> None:
    """A brake that has let its load fall, and has held it on the other value, is corrected even after an abort."""
    has_failed = Check.POLARITY in result.findings and not result.has_passed(Check.POLARITY)
    if joint in bench.reversed_brakes and not has_failed and (stated := bench.bus.drives[joint].brake) in _OPPOSITE:
        result.drive_keys["brake"] = _OPPOSITE[stated]
        text = (
            f"Reversed brake: it is open on the value that should close it. The new file has brake: {_OPPOSITE[stated]}"
        )
        result.note(Check.POLARITY, Verdict.CORRECTED, f"{text}; put that into the profile too.")


def _fall_distance(axis: Axis) -> float:
    """The stroke, m, that the load would fall until its brake had stopped it again, if the motor did not catch it.

    It falls with a = F/m. That shows after the stroke s, and the brake grips a time t later, at (√s + t·√(a/2))².
    Stopping with the deceleration b adds a/b times that.
    """
    motor, force = axis.motor, abs(axis.loading.force)
    mass = axis.loading.mass + motor["inertia"] * motor["k"] ** 2
    falling, braking = force / mass, max(motor["brake_dynamic_torque"] * motor["k"] - force, force, 1.0) / mass
    fall = (np.sqrt(SLIP_STROKE) + np.sqrt(falling / 2) * motor["brake_closing_time"]) ** 2
    return float(max(fall * (1 + falling / braking), 1e-3))


def _with_brake(motor: ActuatorRecord, share: float) -> ActuatorRecord:
    """A copy with this share of the brake's torque, against which the pull test pulls as much less."""
    weaker = copy(motor)
    weaker["brake_torque"] *= share
    return weaker


def _opening_wait(axis: Axis) -> float:
    return max(3 * axis.opening_time, _LEAST_WAIT)


def _find_polarity(axis: Axis, gentle: ActuatorRecord) -> Breakaway:
    bench, result = axis.bench, axis.result
    _enter_op(axis)
    if axis.is_automatic:
        bench.proven_brakes.add(axis.index)
        if not (breakaway := _pull_both_ways(axis, gentle, True).breakaway):
            raise CheckError(Check.POLARITY, _never_turns("though its drive is enabled", gentle))
        result.note(Check.POLARITY, Verdict.PROVEN, "The drive opens the brake when it is enabled.")
        return breakaway

    reversed_before = set(bench.reversed_brakes)
    closed = _pull_both_ways(axis, gentle, False)
    if axis.index in bench.reversed_brakes ^ reversed_before:
        closed = _pull_both_ways(axis, gentle, False)
    opened = _pull_both_ways(axis, gentle, True)
    if is_reversed := opened.borne > closed.borne:
        closed, opened = opened, closed
    if not opened.breakaway:
        raise CheckError(Check.POLARITY, _never_turns("on either value of the brake's bit", gentle))
    if closed.borne < max(_LEAST_RATIO * opened.borne, opened.borne + _LEAST_DIFFERENCE * proof_torque(gentle)):
        bench.reversed_brakes.discard(axis.index)
        raise CheckError(
            Check.POLARITY,
            f"The motor turns on both values of the brake's bit, at {closed.borne:.2g} and {opened.borne:.2g} N·m. The "
            "bit is the wrong one, the drive works the brake itself (brake: automatic), or it is a very weak brake.",
        )
    if is_reversed:
        bench.reverse_brake(axis.index)
    bench.proven_brakes.add(axis.index)
    result.drive_keys["brake"] = axis.drive.brake
    result.note(Check.POLARITY, Verdict.PROVEN, f"It is {axis.drive.brake}: the motor turns only on an open brake.")
    return opened.breakaway


def _never_turns(when: str, gentle: ActuatorRecord) -> str:
    return (
        f"The motor does not turn at {proof_torque(gentle):.2g} N·m, {when}. The brake does not open (check its "
        "supply and its bit), the joint is blocked, or the torque's factor is far too small."
    )


def _enter_op(axis: Axis) -> None:
    """In OP a drive may obey its brake bit even without power. If the load falls, the bit is turned in that cycle."""
    has_turned = axis.turn_detector()
    axis.engage(has_turned)
    for _ in axis.during(_opening_wait(axis)):
        if has_turned():
            if axis.is_automatic:
                raise CheckError(Check.POLARITY, "The brake opens in OP, with the drive disabled: it is not automatic.")
            axis.bench.reverse_brake(axis.index)
            axis.secure()
            return
        axis.step(0.0)


def _pull_both_ways(axis: Axis, motor: ActuatorRecord, release: bool) -> _Trial:
    """Pull both ways. A load that falls before any pull, on a brake that should be closed, turns the bit."""
    pull, breakaway = new_record(Pull), None
    for side in range(2):
        before = copy(axis.sensors)
        has_fallen = _pull(axis, motor, pull, side, release)
        if has_fallen and not release:
            axis.bench.reverse_brake(axis.index)
        axis.secure()
        if pull["gave"][side]:
            turn, integral = (axis.sensors[name] - before[name] for name in ("motor_turn", "speed_integral"))
            breakaway = Breakaway(turn, integral, has_fallen, axis.stopping_torque)
        if has_fallen:
            return _Trial(0.0, breakaway)
    return _Trial(float(pull["borne"].mean()), breakaway)


def _pull(axis: Axis, motor: ActuatorRecord, pull: Pull, side: int, release: bool) -> bool:
    """Pull one way until the motor turns, or has borne enough. Returns whether it turned without a pull."""
    has_turned, direction = axis.turn_detector(), -1 if side else 1
    pull["side"], pull["elapsed"] = side, 0.0
    axis.power_on(0.0, has_turned)
    axis.set_brake(release)
    for _ in axis.during(0.0 if axis.index in axis.bench.proven_brakes and not release else _opening_wait(axis)):
        if has_turned():
            pull["gave"][side] = 1.0
            return True
        axis.step(0.0)

    demand = 0.0
    for elapsed in axis.during(_LONGEST_PULL):
        demand = pulling_torque(motor, pull, elapsed - pull["elapsed"])
        axis.step(demand)
        if has_turned():
            pull["gave"][side] = 1.0
        elif abs(axis.sensors["speed"]) <= SPEED_OFFSET * motor["max_speed"] * axis.k:
            pull["borne"][side] = max(pull["borne"][side], direction * axis.torque)
        if is_done(motor, pull, side):
            break
    else:
        raise CheckError(
            Check.TORQUE,
            f"The drive reports {axis.torque:.3g} N·m when it is asked for {demand:.3g} N·m. Check its torque and "
            "current limits, and that the profile's factors for the demand and for the reading belong together.",
        )
    for _ in axis.during(_TORQUE_FALL_TIME):
        axis.step(0.0)
    return False


def prove_holding(axis: Axis) -> None:
    """The supervision's brake test, at the torque scale that has been found."""
    motor, result, proof = axis.motor, axis.result, proof_torque(axis.motor)
    if axis.is_automatic:
        text = "The brake holds the present load. It opens with the power, so the motor cannot pull against it"
        result.note(Check.HOLDING, Verdict.UNPROVEN, f"{text}: use the drive's own brake test, or a test weight.")
        return

    def motion() -> Pull:
        pull = new_record(Pull)
        while sides := [side for side in range(2) if not is_done(motor, pull, side)]:
            _pull(axis, motor, pull, sides[0], False)
            axis.secure()
        return pull

    text = f"the motor pulls each way against the closed brake, with {proof:.3g} N·m or more. Nothing should move."
    pull = axis.perform(
        Check.HOLDING, lambda: f"{text} If the brake gives, it stops within 1 mm.", _FALL_STROKE, motion
    )
    held, rated = float(pull["borne"].mean()), float(motor["brake_torque"])
    if not is_weak(motor, pull):
        result.measured_brake["torque"] = None
        text = f"With the friction, it holds {held:.3g} N·m or more"
        if axis.is_torque_proven:
            result.note(Check.HOLDING, Verdict.PROVEN, f"{text}.")
        else:
            result.note(
                Check.HOLDING, Verdict.UNPROVEN, f"{text}, if the torque scale is as it seems. Repeat unloaded."
            )
    elif pull["gave"].all():
        result.measured_brake["torque"] = round(min(held, 0.99 * rated), 2)
        text = f"Weak brake: it slips at {held:.3g} N·m, and the actuator file counts on {rated:.3g} N·m"
        result.note(Check.HOLDING, Verdict.FAILED, f"{text}. Mend or replace it.")
    else:
        text = f"The brake may be weak: the motor could show only {held:.3g} of {proof:.3g} N·m"
        result.note(Check.HOLDING, Verdict.FAILED, f"{text}. Take the load off, and repeat.")
