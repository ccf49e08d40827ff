"""A stop's course: the ramps, the brakes, the hand-over of the load, and only then the power.

A motor that cannot be ramped gets its drive's quick stop and its brake at once.
"""

from emla_lowlevel.supervision.brakes import catch_load, hand_over, holding_drive
from emla_lowlevel.supervision.current_loop import set_torque
from emla_lowlevel.supervision.hold import is_handed_over
from emla_lowlevel.supervision.modes import (
    COMMANDED,
    CREEP,
    DISABLED,
    FAULT,
    HAND_OVER,
    HOLD,
    HOLDING,
    OFF,
    PULL,
    QUICK_STOP,
    RAMP,
    Axis,
    Sequence,
    escalate,
    trip,
)
from emla_lowlevel.supervision.ramp import FAULT_SHARE, begin_ramp, follow_ramp, is_on_ramp, is_still, ramp_duration
from emla_lowlevel.supervision.trips import drive_trip
from emla_lowlevel.supervision.twins import stop_together
from emla_model.constants import CYCLE, WATCHDOG
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveOutput, DriveState, Fault
from emla_model.physics.joint import JointRecord

_RAMP_OVERTIME = 0.03
"""Seconds after the end of its ramp at which a motor is braked, even if it still turns."""
_BRAKE_MARGIN = 45
"""Cycles for which a quick stop keeps its power after the brakes should have closed."""
_SWITCH_OFF_CYCLES = 1000
"""A drive that still reports power after this long has a fault."""
_WITHOUT_RAMP = (Fault.LIMIT_SWITCH.value, Fault.WRONG_MODE.value, Fault.TWINS.value)
"""The faults whose joint has no room for a ramp, or a drive that would not follow it."""
_STALL_TORQUE_SHARE = 0.9
"""A stalled motor is let back to this share of its brake's torque: it may have wound up more than the brake holds."""


@kernel
def _begin_ramps(state: DriveState, sequence: Sequence, chain: Records[JointRecord], axes: Records[Axis]) -> None:
    """All ramps last equally long, which keeps the tool near its path."""
    fastest = 0.0
    for index in range(len(chain)):
        fastest = max(fastest, abs(axes[index].watch.speed) / chain[index].actuator.max_speed)
    duration = ramp_duration(fastest, sequence.stop_time * (FAULT_SHARE if state.fault else 1.0))
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        is_blamed = state.fault_joint >= 0 and axes[state.fault_joint].joint == axis.joint
        may_ramp = state.fault not in _WITHOUT_RAMP or not is_blamed
        if axis.role == COMMANDED and may_ramp and begin_ramp(joint, axis.watch, axis.ramp, state, index, duration):
            axis.role = RAMP
        if state.fault == Fault.STALL.value and is_blamed:
            most = max(_STALL_TORQUE_SHARE * joint.actuator.brake_torque, joint.actuator.rated_torque)
            axis.ramp.integral = clamp(axis.ramp.integral, -most, most)


@kernel
def ramp_down(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    axes: Records[Axis],
    dt: float,
) -> None:
    """Ramp each motor for as long as it can be trusted, and until its brake should hold."""
    if sequence.wants_ramps:
        _begin_ramps(state, sequence, chain, axes)
        sequence.wants_ramps = False
    under_way = False
    for index in range(len(chain)):
        joint, axis, ramp = chain[index], axes[index], axes[index].ramp
        fault = drive_trip(joint, axis.watch, sequence.limits, state, index)
        if not (fault or state.powered[index] or (axis.is_automatic and axis.role not in (COMMANDED, RAMP, CREEP))):
            fault = Fault.DRIVE.value
        if not state.braked:
            trip(state, sequence, fault, index)
        if axis.role == COMMANDED or (axis.role in (RAMP, CREEP) and fault):
            axis.role = QUICK_STOP
        elif axis.role in (PULL, CREEP):
            catch_load(axis, state, index, False)
        elif axis.role == RAMP and axis.slip.is_armed:
            hand_over(axis, ramp.integral)
        elif axis.role == RAMP:
            torque, speed = follow_ramp(joint, ramp, state, index, dt)
            set_torque(joint.actuator, axis.currents, state, output, index, torque, speed)
            axis.role = RAMP if is_on_ramp(joint, axis.watch, ramp, sequence.limits) else QUICK_STOP
        overtime = 0.0 if is_still(joint.actuator, axis.watch.speed) else _RAMP_OVERTIME
        under_way |= axis.role == RAMP and ramp.elapsed < ramp.duration + overtime
    stop_together(state, chain, axes, sequence.limits.timeout)
    if not (under_way or state.braked):
        state.braked, sequence.since = True, state.cycle


@kernel
def _is_unfinished(joint: JointRecord, axis: Axis, sequence: Sequence, braked_for: int) -> bool:
    """Whether the brake has yet to take the load.

    A motor on its drive's own stop gets the time for that, and is switched off only under the slip watch.
    """
    if axis.is_automatic and axis.role in (HAND_OVER, OFF) and axis.watch.silent > sequence.limits.timeout:
        return False
    if axis.is_automatic and axis.role == OFF:
        return not axis.slip.is_armed
    if axis.role == HAND_OVER:
        return not is_handed_over(axis.hold)
    if axis.role != QUICK_STOP:
        return axis.role != OFF and not (axis.role == HOLD and axis.hold.keeps)
    closing, own_stop = sequence.closing_cycles + _BRAKE_MARGIN, WATCHDOG + FAULT_SHARE * sequence.stop_time / CYCLE
    has_stopped = is_still(joint.actuator, axis.watch.speed) or axis.watch.silent > own_stop + closing
    is_watched = bool(axis.slip.is_armed) or axis.watch.silent > 0
    return not is_watched or braked_for < closing + (0 if has_stopped else own_stop)


@kernel
def come_to_rest(state: DriveState, sequence: Sequence, axes: Records[Axis]) -> None:
    """The mode of a machine that neither runs nor stops."""
    held = holding_drive(axes)
    if held >= 0 and state.fault != Fault.BRAKE_SLIP.value:
        escalate(state, sequence, Fault.BRAKE_SLIP.value, held)
    state.mode = HOLDING if held >= 0 else FAULT if state.fault else DISABLED


@kernel
def go_on_stopping(state: DriveState, sequence: Sequence, chain: Records[JointRecord], axes: Records[Axis]) -> None:
    """Switch off once the brakes have the load. The mode says so only when the drives do."""
    if not sequence.off_since:
        for index in range(len(chain)):
            if _is_unfinished(chain[index], axes[index], sequence, state.cycle - sequence.since):
                return
        sequence.off_since = state.cycle
    for index in range(len(chain)):
        if axes[index].role != HOLD and state.powered[index] and axes[index].watch.silent <= sequence.limits.timeout:
            if state.cycle - sequence.off_since < _SWITCH_OFF_CYCLES:
                return
            trip(state, sequence, Fault.DRIVE.value, index)
    sequence.off_since = 0
    for axis in axes:
        if axis.role == HAND_OVER:
            axis.hold.has_slipped = False
        if axis.role != HOLD:
            axis.role = OFF
    come_to_rest(state, sequence, axes)
