"""What follows when a brake slips: the fault, and the motors that work behind closed brakes."""

import math

from emla_lowlevel.supervision.current_loop import set_torque
from emla_lowlevel.supervision.hold import (
    begin_hand_over,
    begin_hold,
    fading_torque,
    follow_shaft,
    holding_torque,
    is_speed_suspect,
)
from emla_lowlevel.supervision.modes import HAND_OVER, HOLD, OFF, PULL, QUICK_STOP, Axis, Sequence, escalate, trip
from emla_lowlevel.supervision.pull import pulling_torque
from emla_lowlevel.supervision.ramp import is_still
from emla_lowlevel.supervision.slip import Verdict, disarm, forget_travel, judge_brake
from emla_lowlevel.supervision.trips import drive_trip
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Records
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveOutput, DriveState, Fault
from emla_model.physics.joint import JointRecord, greatest_slip

_SETTLING_TIME = 0.05
"""Seconds of standstill after which a hold that need not last hands the load back."""
_TEST_TRAVEL = 0.003
"""Stroke after which the catch of a brake that gave in its test has become a slip, m."""
_POWER_TIMEOUT = 1.0
"""Seconds for which power is asked of a drive that gives none, once its load has come to rest."""
_RESET_PERIOD = 10
"""Cycles between attempts to reset the fault of a drive that is needed for a falling load."""


@kernel
def holding_drive(axes: Records[Axis]) -> int:
    """The first drive whose motor has to keep its load, or -1."""
    for index in range(len(axes)):
        if axes[index].role == HOLD and axes[index].hold.keeps:
            return index
    return -1


@kernel
def catch_load(axis: Axis, state: DriveState, index: int, keeps: bool) -> None:
    """Give a motor to the hold. The test's pull is let go; any other torque that the motor has is kept."""
    torque = state.motor_torque[index]
    carries = axis.role != PULL and state.powered[index] and math.isfinite(torque)
    begin_hold(axis.hold, axis.slip, torque if carries else 0.0)
    axis.role, axis.hold.keeps = HOLD, keeps
    axis.hold.has_slipped |= keeps


@kernel
def hand_over(axis: Axis, torque: float) -> None:
    """Start to take `torque` (N·m) off a motor whose brake has closed. An automatic brake only now begins to."""
    if axis.is_automatic:
        disarm(axis.slip, axis.slip.cycle + axis.closing_cycles)
    begin_hand_over(axis.hold, axis.slip, torque)
    forget_travel(axis.slip)
    axis.role = HAND_OVER


@kernel
def _verdict(joint: JointRecord, axis: Axis, sequence: Sequence, state: DriveState, index: int, dt: float) -> int:
    """The `Verdict` on one brake. During a hand-over the motor's speed alone counts, since it is powered already."""
    if not state.fresh[index]:
        axis.slip.confirmed = 0.0
        return Verdict.HOLDS.value
    x = axis.watch.x if axis.watch.tracking else stroke(joint, state.position[index])[0]
    slack = greatest_slip(joint, sequence.limits.encoder_error)
    verdict = judge_brake(joint, axis.slip, state.cycle, x, state.motor_speed[index] / joint.actuator.k, slack)
    is_handing_over = axis.role == HAND_OVER and (axis.slip.is_armed or not axis.is_automatic)
    if is_handing_over and follow_shaft(joint, axis.hold, axis.slip, dt) and not axis.slip.has_jumped:
        return Verdict.SLIPS.value
    return verdict


@kernel
def _sheds_load(joint: JointRecord, axis: Axis, dt: float) -> bool:
    """Whether a twin that is off turns. The other's brake then takes its load, so the joint does not follow."""
    is_judged = axis.role == OFF and axis.slip.is_armed != 0 and not axis.slip.has_jumped
    return is_judged and follow_shaft(joint, axis.hold, axis.slip, dt)


@kernel
def watch_brakes(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    axes: Records[Axis],
    dt: float,
) -> None:
    """Judge each brake that is told to hold, in any mode. A load that moves outranks whatever fault came first."""
    for index in range(len(chain)):
        axis = axes[index]
        if output.release_brake[index]:
            disarm(axis.slip, state.cycle + sequence.closing_cycles)
        verdict = _verdict(chain[index], axis, sequence, state, index, dt)
        if verdict == Verdict.SLIPS.value:
            # The brake test lets a brake give, but only a little. A motor that keeps its load can do no more.
            has_sunk = abs(axis.slip.x - axis.hold.x) > _TEST_TRAVEL and not axis.hold.keeps
            if axis.role != PULL and (axis.role != HOLD or has_sunk):
                catch_load(axis, state, index, True)
                sequence.acknowledged = False
                escalate(state, sequence, Fault.BRAKE_SLIP.value, holding_drive(axes))
        elif verdict == Verdict.ONLY_JOINT_MOVES.value and state.fault != Fault.BRAKE_SLIP.value:
            escalate(state, sequence, Fault.ENCODER.value, index)
        elif verdict == Verdict.ONLY_MOTOR_MOVES.value:
            trip(state, sequence, Fault.ENCODER.value, index)
        elif chain[index].count > 1 and state.fresh[index] and _sheds_load(chain[index], axis, dt):
            trip(state, sequence, Fault.BRAKE_SLIP.value, index)


@kernel
def _await_power(joint: JointRecord, axis: Axis, state: DriveState, output: DriveOutput, index: int, dt: float) -> None:
    """Wait for a drive's power. A fault of its own is reset: it will trip again if it must, and the load is falling."""
    hold, rests = axis.hold, is_still(joint.actuator, axis.slip.speed)
    hold.unpowered_for = hold.unpowered_for + dt if rests else 0.0
    begin_hold(hold, axis.slip, 0.0)
    output.reset_fault[index] |= state.error_code[index] != 0 and state.cycle % _RESET_PERIOD == 0
    if hold.unpowered_for > _POWER_TIMEOUT:
        axis.role, hold.unpowered_for = OFF, 0.0


@kernel
def _hold(
    joint: JointRecord, axis: Axis, sequence: Sequence, state: DriveState, output: DriveOutput, index: int, dt: float
) -> float:
    """The hold's torque. Where its readings cannot be trusted, the drive's quick stop holds in its place."""
    hold = axis.hold
    if axis.watch.silent > sequence.limits.timeout:
        axis.role = HOLD if hold.keeps else QUICK_STOP
        return hold.torque  # the drive may still hear it
    if not state.powered[index]:
        _await_power(joint, axis, state, output, index, dt)
        return 0.0
    hold.unpowered_for, torque = 0.0, state.motor_torque[index]
    is_readable = math.isfinite(torque + state.motor_speed[index] + state.i_d[index] + state.i_q[index])
    if not is_readable or is_speed_suspect(hold, axis.slip, greatest_slip(joint, sequence.limits.encoder_error)):
        output.quick_stop[index], hold.reference = True, 0.0
        hold.still_for += dt
    else:
        torque = holding_torque(joint, hold, axis.slip, dt)
    if not hold.keeps and hold.still_for > _SETTLING_TIME and (axis.slip.is_armed or axis.is_automatic):
        hand_over(axis, hold.torque)
    return torque if is_readable else hold.torque


@kernel
def drive_behind_brake(
    joint: JointRecord, axis: Axis, sequence: Sequence, state: DriveState, output: DriveOutput, index: int, dt: float
) -> None:
    """Fill in the set-points of a motor that hands over, holds or pulls, `dt` seconds after the last."""
    if axis.role == HOLD:
        torque = _hold(joint, axis, sequence, state, output, index, dt)
    elif axis.is_automatic:
        torque = axis.hold.torque  # the drive drops it, once its brake has closed
    elif drive_trip(joint, axis.watch, sequence.limits, state, index) or axis.slip.has_jumped:
        axis.role = QUICK_STOP
        return
    elif axis.role == PULL:
        torque = pulling_torque(joint.actuator, axis.pull, dt if state.powered[index] else 0.0)
    else:
        torque = fading_torque(axis.hold)
    set_torque(joint.actuator, axis.currents, state, output, index, torque, axis.slip.reading * joint.actuator.k)
