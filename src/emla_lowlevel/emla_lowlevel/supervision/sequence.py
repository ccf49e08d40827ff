"""The drive supervision's cycle: what the drives are told, and how the mode moves on. `modes.py` has the diagram."""

from emla_lowlevel.supervision.automatic_brake import close_own_brake, switch_power
from emla_lowlevel.supervision.brake_test import go_on_testing
from emla_lowlevel.supervision.brakes import drive_behind_brake, watch_brakes
from emla_lowlevel.supervision.commands import take_due_command
from emla_lowlevel.supervision.creep import creeping_torque
from emla_lowlevel.supervision.current_loop import observe_currents, set_torque
from emla_lowlevel.supervision.enabling import begin_enabling, go_on_enabling
from emla_lowlevel.supervision.heat import follow_heat
from emla_lowlevel.supervision.modes import (
    CREEP,
    ENABLED,
    ENABLING,
    HAND_OVER,
    HOLD,
    HOMING,
    OFF,
    PULL,
    QUICK_STOP,
    RAMP,
    STOPPING,
    TESTING,
    Axis,
    Sequence,
    escalate,
    must_cool,
    trip,
)
from emla_lowlevel.supervision.stall import explain_by_stall, is_stalled
from emla_lowlevel.supervision.stopping import come_to_rest, go_on_stopping, ramp_down
from emla_lowlevel.supervision.switches import follow_switches, switch_trip
from emla_lowlevel.supervision.trips import drive_trip, follow_stroke, is_saturated, motion_trip, silent_node
from emla_lowlevel.supervision.twins import joint_switches, share_integrals, watch_twins
from emla_model.constants import CYCLE, OUTER_LATENCY, WATCHDOG
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Command, DriveOutput, DriveState, DriveStatus, Fault, WordPerJoint
from emla_model.physics.joint import JointRecord

_MOST_OVERDUE = 50
"""The limit of `Sequence.overdue`. The voltage law bears a gap in its commands, or one cycle more of delay.
With two more, its currents swing."""
_LOSS_OF_POWER = (Fault.DRIVE.value, Fault.BUS_VOLTAGE.value, Fault.SAFE_TORQUE_OFF.value)
"""What an emergency stop or safe torque off may cause before its own input is seen."""


@kernel
def before_exchange(
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    axes: Records[Axis],
    ring: Records[Command],
    cycle: int,
) -> int:
    """Start a cycle and fill in its output. Returns the cycles since the one before."""
    state, output, sequence = state_frame[()], output_frame[()], frame[()]
    cycles = max(cycle - state.cycle, 1)
    state.cycle = cycle
    state.missed_cycles += cycles - 1
    if sequence.wants_enable and cycle % OUTER_LATENCY == 0 and cycle >= sequence.resets_until:
        begin_enabling(state, sequence, axes)
    if state.mode in (ENABLING, ENABLED):
        take_due_command(state, sequence, ring, len(chain))

    command = ring[len(ring) - 1]
    follows = state.mode in (ENABLING, ENABLED) and command.enabled_at == state.enabled_at
    if state.mode != STOPPING:
        output.load = command.load if follows else 0.0
    for index in range(len(chain)):
        peak = chain[index].actuator.peak_torque
        output.v_d[index], output.v_q[index] = (command.v_d[index], command.v_q[index]) if follows else (0.0, 0.0)
        output.torque[index] = clamp(command.torque[index], -peak, peak) if follows else 0.0
        output.quick_stop[index], output.reset_fault[index] = False, cycle < sequence.resets_until
    share_integrals(state, axes)
    if state.mode == STOPPING:
        ramp_down(state, output, sequence, chain, axes, cycles * CYCLE)
    for index in range(len(chain)):
        axis = axes[index]
        if axis.is_automatic:
            close_own_brake(chain[index], axis, state, index)
        if axis.role in (HAND_OVER, HOLD, PULL):
            drive_behind_brake(chain[index], axis, sequence, state, output, index, cycles * CYCLE)
        elif axis.role == CREEP:
            torque = creeping_torque(chain[index], axis.creep, axis.hold, axis.slip, cycles * CYCLE)
            set_torque(chain[index].actuator, axis.currents, state, output, index, torque, state.motor_speed[index])
        output.power[index] = axis.role == HOLD or (axis.role != OFF and not sequence.off_since)
        output.quick_stop[index] |= axis.role == QUICK_STOP
        is_ramping = axis.role == RAMP and not axis.ramp.is_braked
        output.release_brake[index] = not state.braked and (state.mode != STOPPING or is_ramping)
        output.release_brake[index] |= axis.role == CREEP and axis.creep.is_open != 0
        if axis.is_automatic:
            switch_power(axis, sequence, output, index)
    return cycles


@kernel
def _check(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    axes: Records[Axis],
    ring: Records[Command],
    dt: float,
) -> None:
    """A drive's own fault comes first, since all else may follow from it."""
    limits, command = sequence.limits, ring[len(ring) - 1]
    for index in range(len(chain)):
        trip(state, sequence, drive_trip(chain[index], axes[index].watch, limits, state, index), index)
        is_awaited = axes[index].is_automatic and not axes[index].powered_for
        if not (state.braked or state.powered[index] or is_awaited):
            trip(state, sequence, Fault.DRIVE.value, index)
    # Commands from before the enable are judged only by whether they still come.
    newest = command if command.enabled_at == state.enabled_at else ring[sequence.newest]
    if state.cycle - state.enabled_at > limits.timeout:
        trip(state, sequence, silent_node(newest, state.cycle - state.latency, limits.timeout + OUTER_LATENCY), -1)
    if sequence.overdue > _MOST_OVERDUE:
        trip(state, sequence, Fault.LATE_COMMANDS.value, -1)
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        fault = motion_trip(joint, axis.watch, limits, state, command, index)
        trip(state, sequence, explain_by_stall(joint, axis.watch, state.motor_torque[index], fault), index)
        if is_stalled(joint, axis.watch, axis.stall, limits, axis.heat.loading, output.torque[index], dt):
            trip(state, sequence, Fault.STALL.value, index)
        if must_cool(axis):
            trip(state, sequence, Fault.OVER_TEMPERATURE.value, index)


@kernel
def _check_switches(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    axes: Records[Axis],
    switches: WordPerJoint,
    cycles: int,
) -> None:
    """These come before the other checks, since they name a cause where those see only its effect."""
    brake_cycles = max(sequence.opening_cycles, sequence.closing_cycles)
    for index in range(len(chain)):
        axis, is_powered = axes[index], state.powered[index] != 0
        is_released = is_powered if axis.is_automatic else output.release_brake[index] != 0
        active = joint_switches(axes, switches, index) if chain[index].count > 1 else int(switches[index])
        follow_switches(axis.switches, active, is_powered, is_released, cycles)
        fault = switch_trip(chain[index], axis.watch, axis.switches, state, index, brake_cycles)
        joint = -1 if fault == Fault.EMERGENCY_STOP.value else index
        is_cause = fault in (Fault.EMERGENCY_STOP.value, Fault.SAFE_TORQUE_OFF.value) and state.mode == STOPPING
        if is_cause and state.fault in _LOSS_OF_POWER and state.fault != fault:
            escalate(state, sequence, fault, joint)
        trip(state, sequence, fault, joint)


@kernel
def after_exchange(
    switches: WordPerJoint,
    status_frame: Frame[DriveStatus],
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    axes: Records[Axis],
    ring: Records[Command],
    cycles: int,
) -> int:
    """Check what the drives reported `cycles` after their last report, and move the mode on. Returns it."""
    status, state, output, sequence = status_frame[()], state_frame[()], output_frame[()], frame[()]
    status.cycle, dt = state.cycle, cycles * CYCLE
    lost = saturated = False
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        follow_stroke(joint, axis.watch, state, index, cycles)
        follow_heat(joint.actuator, axis.heat, state, status, index, dt, axis.watch.silent < WATCHDOG)
        if not state.torque_mode:
            observe_currents(joint.actuator, axis.currents, state, output, index)
        lost |= not state.fresh[index]
        saturated |= is_saturated(joint, state, output, index)
    state.lost_frames += lost
    state.saturated = saturated
    _check_switches(state, output, sequence, chain, axes, switches, cycles)
    if state.mode in (ENABLING, ENABLED):
        _check(state, output, sequence, chain, axes, ring, dt)
    watch_twins(state, sequence, chain, axes, dt)
    watch_brakes(state, output, sequence, chain, axes, dt)
    if state.mode == ENABLING:
        go_on_enabling(state, output, sequence, chain, axes, ring[len(ring) - 1])
    elif state.mode == TESTING:
        go_on_testing(state, sequence, chain, axes, dt)
    elif state.mode == STOPPING and state.braked:
        go_on_stopping(state, sequence, chain, axes)
    elif state.mode not in (ENABLED, STOPPING, HOMING):
        come_to_rest(state, sequence, axes)
    return state.mode
