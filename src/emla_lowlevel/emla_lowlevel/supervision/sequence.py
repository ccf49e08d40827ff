"""The drive supervision's cycle: what the drives are told, and how the mode moves on. `modes.py` has the diagram."""

from emla_lowlevel.supervision.brake_test import go_on_testing
from emla_lowlevel.supervision.brakes import drive_behind_brake, watch_brakes
from emla_lowlevel.supervision.commands import take_due_command
from emla_lowlevel.supervision.current_loop import observe_currents
from emla_lowlevel.supervision.heat import follow_heat
from emla_lowlevel.supervision.modes import (
    COMMANDED,
    ENABLED,
    ENABLING,
    HAND_OVER,
    HOLD,
    OFF,
    PULL,
    QUICK_STOP,
    RAMP,
    STOPPING,
    TESTING,
    Axis,
    Sequence,
    clear_fault,
    trip,
)
from emla_lowlevel.supervision.stall import explain_by_stall, is_stalled
from emla_lowlevel.supervision.stopping import come_to_rest, go_on_stopping, ramp_down
from emla_lowlevel.supervision.trips import drive_trip, follow, is_saturated, motion_trip, silent_node
from emla_model.constants import CYCLE, OUTER_LATENCY, WATCHDOG
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Command, DriveOutput, DriveState, DriveStatus, Fault
from emla_model.physics.joint import JointRecord

_CARRY_CYCLES = 20
_ENABLE_CYCLES = 3000
_MOST_OVERDUE = 50
"""The voltage law bears a gap in its commands, or one cycle more of delay. With two more, its currents swing."""


@kernel
def _begin_enabling(state: DriveState, sequence: Sequence, axes: Records[Axis]) -> None:
    """A motor that holds its load goes on doing so until the brakes are open."""
    state.mode, state.enabled_at = ENABLING, state.cycle
    state.late_commands = state.lost_frames = state.missed_cycles = 0
    sequence.wants_enable, sequence.carried, sequence.overdue = False, 0, 0
    clear_fault(state, sequence)
    for axis in axes:
        axis.role = HOLD if axis.role == HOLD else COMMANDED
        axis.watch.drift = axis.stall.excess = axis.stall.saturated_for = 0.0


@kernel
def before_exchange(
    cycle: int,
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    axes: Records[Axis],
    ring: Records[Command],
) -> int:
    """Start a cycle and fill in its output. Returns the cycles since the one before."""
    state, output, sequence = state_frame[()], output_frame[()], frame[()]
    cycles = max(cycle - state.cycle, 1)
    state.cycle = cycle
    state.missed_cycles += cycles - 1
    if sequence.wants_enable and cycle % OUTER_LATENCY == 0 and cycle >= sequence.resets_until:
        _begin_enabling(state, sequence, axes)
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
    if state.mode == STOPPING:
        ramp_down(state, output, sequence, chain, axes, cycles * CYCLE)
    for index in range(len(chain)):
        axis = axes[index]
        if axis.role in (HAND_OVER, HOLD, PULL):
            drive_behind_brake(chain[index], axis, sequence, state, output, index, cycles * CYCLE)
        output.power[index] = axis.role == HOLD or (axis.role != OFF and not sequence.off_since)
        output.quick_stop[index] |= axis.role == QUICK_STOP
        output.release_brake[index] = not state.braked and (state.mode != STOPPING or axis.role == RAMP)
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
        if not state.braked and not state.powered[index]:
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
        # A brake that has slipped would not relieve a hot motor, and the load has to be set down.
        if axis.heat.is_hot and not axis.hold.has_slipped:
            trip(state, sequence, Fault.OVER_TEMPERATURE.value, index)


@kernel
def _lagging_drive(state: DriveState, output: DriveOutput, chain: Records[JointRecord]) -> int:
    """The first drive that does not give the torque asked of it, or -1."""
    for index in range(len(chain)):
        tolerance = 0.03 * chain[index].actuator.rated_torque + 0.05 * abs(output.torque[index])
        if not state.powered[index] or abs(state.motor_torque[index] - output.torque[index]) > tolerance:
            return index
    return -1


@kernel
def _go_on_enabling(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    axes: Records[Axis],
    ring: Records[Command],
) -> None:
    if not state.braked:
        if state.cycle - sequence.since >= sequence.opening_cycles:
            state.mode = ENABLED
            for axis in axes:
                axis.role = COMMANDED
        return
    lagging = _lagging_drive(state, output, chain)
    is_carried = lagging < 0 and ring[len(ring) - 1].enabled_at == state.enabled_at and not state.saturated
    sequence.carried = sequence.carried + 1 if is_carried else 0
    if sequence.carried >= _CARRY_CYCLES:
        state.braked, sequence.since = False, state.cycle
    elif state.cycle - state.enabled_at > _ENABLE_CYCLES:
        trip(state, sequence, Fault.ENABLE_TIMEOUT.value, lagging)


@kernel
def after_exchange(
    cycles: int,
    status_frame: Frame[DriveStatus],
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    axes: Records[Axis],
    ring: Records[Command],
) -> None:
    """Check what the drives reported, and move the mode on."""
    status, state, output, sequence = status_frame[()], state_frame[()], output_frame[()], frame[()]
    status.cycle, dt = state.cycle, cycles * CYCLE
    lost = saturated = False
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        follow(joint, axis.watch, state, index, cycles)
        follow_heat(joint.actuator, axis.heat, state, status, index, dt, axis.watch.silent < WATCHDOG)
        if not state.torque_mode:
            observe_currents(joint.actuator, axis.currents, state, output, index)
        lost |= not state.fresh[index]
        saturated |= is_saturated(joint, state, output, index)
    state.lost_frames += lost
    state.saturated = saturated
    if state.mode in (ENABLING, ENABLED):
        _check(state, output, sequence, chain, axes, ring, dt)
    watch_brakes(state, output, sequence, chain, axes, dt)
    if state.mode == ENABLING:
        _go_on_enabling(state, output, sequence, chain, axes, ring)
    elif state.mode == TESTING:
        go_on_testing(state, sequence, chain, axes, dt)
    elif state.mode == STOPPING and state.braked:
        go_on_stopping(state, sequence, chain, axes)
    elif state.mode not in (ENABLED, STOPPING):
        come_to_rest(state, sequence, axes)
