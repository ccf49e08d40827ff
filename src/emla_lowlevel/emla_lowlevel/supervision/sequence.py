"""The drive supervision's cycle: what the drives are told, and how the mode moves on.

    DISABLED ─ enable ─► ENABLING ─► ENABLED ─ disable or trip ─► STOPPING ─► DISABLED, or FAULT until reset

ENABLING switches the power on, waits until every motor gives the torque asked of it, and only then opens the
brakes. STOPPING has the drives stop by themselves and closes the brakes, and only then switches the power off.
"""

from emla_lowlevel.supervision.trips import (
    Limits,
    Watch,
    drive_trip,
    follow,
    is_finite_command,
    is_saturated,
    motion_trip,
    silent_node,
)
from emla_model.constants import CYCLE, OUTER_LATENCY
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Record, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Command, DriveOutput, DriveState, Fault, Mode
from emla_model.physics.joint import JointRecord


class Sequence(Record):
    """The state of the enabling and stopping sequence.

    since: the cycle at which the brakes were last told to move. carried: cycles in a row with the load taken. newest: a
    place in the ring of commands. overdue: commands applied two or more cycles late, less the others since.
    """

    limits: Limits
    since: int
    carried: int
    brake_cycles: int
    newest: int
    wants_enable: int
    resets_until: int
    overdue: int


_DISABLED, _ENABLING, _ENABLED, _STOPPING, _FAULT = (mode.value for mode in Mode)
_CARRY_CYCLES = 20
_ENABLE_CYCLES = 3000
_STOP_CYCLES = 500
"""After the brakes' delay, the power stays on for at most this long while a motor still turns."""
_MOST_OVERDUE = 50
"""The voltage law bears a gap in its commands, or one cycle more of delay. With two more, its currents swing."""


@kernel
def stop(state: DriveState, sequence: Sequence) -> None:
    """Begin a stop, if the drives are on."""
    sequence.wants_enable = False
    if state.mode in (_ENABLING, _ENABLED):
        state.mode, state.braked, sequence.since = _STOPPING, True, state.cycle


@kernel
def _trip(state: DriveState, sequence: Sequence, fault: int, joint: int) -> None:
    """Latch the first fault and stop."""
    if fault and not state.fault:
        state.fault, state.fault_joint = fault, joint
        state.fault_code = state.error_code[joint] if joint >= 0 else 0
        stop(state, sequence)


@kernel
def _begin_enabling(state: DriveState, sequence: Sequence, watches: Records[Watch]) -> None:
    state.mode, state.enabled_at = _ENABLING, state.cycle
    state.late_commands = state.lost_frames = state.missed_cycles = 0
    sequence.wants_enable, sequence.carried, sequence.overdue = False, 0, 0
    for watch in watches:
        watch.drift = 0.0


@kernel
def _take_due_command(state: DriveState, sequence: Sequence, ring: Records[Command], joints: int) -> None:
    """Apply the newest command that is due. The ring's last place holds a copy of it."""
    applied, due = len(ring) - 1, state.cycle - state.latency
    for cycle in range(due, max(ring[applied].cycle, due - applied), -1):
        command = ring[cycle % applied]
        if command.cycle == cycle and command.enabled_at == state.enabled_at:
            for index in range(joints):
                if not is_finite_command(command, index):
                    _trip(state, sequence, Fault.NON_FINITE_COMMAND.value, index)
                    return
            ring[applied] = command
            sequence.overdue = max(sequence.overdue + (1 if due - cycle > 1 else -1), 0)
            break
    if ring[applied].cycle != due and due >= state.enabled_at + OUTER_LATENCY:
        state.late_commands += 1


@kernel
def before_exchange(
    cycle: int,
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    watches: Records[Watch],
    ring: Records[Command],
) -> int:
    """Start a cycle and fill in its output. Returns the cycles since the one before."""
    state, output, sequence = state_frame[()], output_frame[()], frame[()]
    cycles = max(cycle - state.cycle, 1)
    state.cycle = cycle
    state.missed_cycles += cycles - 1
    if sequence.wants_enable and cycle % OUTER_LATENCY == 0 and cycle >= sequence.resets_until:
        _begin_enabling(state, sequence, watches)
    if state.mode in (_ENABLING, _ENABLED):
        _take_due_command(state, sequence, ring, len(chain))

    command = ring[len(ring) - 1]
    follows = state.mode in (_ENABLING, _ENABLED) and command.enabled_at == state.enabled_at
    if state.mode != _STOPPING:
        output.load = command.load if follows else 0.0
    for index in range(len(chain)):
        peak = chain[index].actuator.peak_torque
        output.v_d[index], output.v_q[index] = (command.v_d[index], command.v_q[index]) if follows else (0.0, 0.0)
        output.torque[index] = clamp(command.torque[index], -peak, peak) if follows else 0.0
        output.power[index] = state.mode in (_ENABLING, _ENABLED, _STOPPING)
        output.release_brake[index] = not state.braked
        output.quick_stop[index] = state.mode == _STOPPING
        output.reset_fault[index] = cycle < sequence.resets_until
    return cycles


@kernel
def _check(
    state: DriveState, sequence: Sequence, chain: Records[JointRecord], watches: Records[Watch], ring: Records[Command]
) -> None:
    """A drive's own fault comes first, since all else may follow from it."""
    limits, command = sequence.limits, ring[len(ring) - 1]
    for index in range(len(chain)):
        _trip(state, sequence, drive_trip(chain[index], watches[index], limits, state, index), index)
        if not state.braked and not state.powered[index]:
            _trip(state, sequence, Fault.DRIVE.value, index)
    # Commands from before the enable are judged only by whether they still come.
    newest = command if command.enabled_at == state.enabled_at else ring[sequence.newest]
    if state.cycle - state.enabled_at > limits.timeout:
        _trip(state, sequence, silent_node(newest, state.cycle - state.latency, limits.timeout + OUTER_LATENCY), -1)
    if sequence.overdue > _MOST_OVERDUE:
        _trip(state, sequence, Fault.LATE_COMMANDS.value, -1)
    for index in range(len(chain)):
        _trip(state, sequence, motion_trip(chain[index], watches[index], limits, state, command, index), index)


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
    state: DriveState, output: DriveOutput, sequence: Sequence, chain: Records[JointRecord], ring: Records[Command]
) -> None:
    if not state.braked:
        if state.cycle - sequence.since >= sequence.brake_cycles:
            state.mode = _ENABLED
        return
    lagging = _lagging_drive(state, output, chain)
    is_carried = lagging < 0 and ring[len(ring) - 1].enabled_at == state.enabled_at and not state.saturated
    sequence.carried = sequence.carried + 1 if is_carried else 0
    if sequence.carried >= _CARRY_CYCLES:
        state.braked, sequence.since = False, state.cycle
    elif state.cycle - state.enabled_at > _ENABLE_CYCLES:
        _trip(state, sequence, Fault.ENABLE_TIMEOUT.value, lagging)


@kernel
def _go_on_stopping(
    state: DriveState, sequence: Sequence, chain: Records[JointRecord], watches: Records[Watch]
) -> None:
    waited = state.cycle - sequence.since - sequence.brake_cycles - round(0.05 / CYCLE)
    still = True
    for index in range(len(chain)):
        still &= abs(watches[index].speed) < 0.02 * chain[index].actuator.max_speed or not state.fresh[index]
    if waited >= (0 if still else _STOP_CYCLES):
        state.mode = _FAULT if state.fault else _DISABLED


@kernel
def after_exchange(
    cycles: int,
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    watches: Records[Watch],
    ring: Records[Command],
) -> None:
    """Check what the drives reported, and move the mode on."""
    state, output, sequence = state_frame[()], output_frame[()], frame[()]
    lost = saturated = False
    for index in range(len(chain)):
        follow(chain[index], watches[index], state, index, cycles)
        lost |= not state.fresh[index]
        saturated |= is_saturated(chain[index], state, output, index)
    state.lost_frames += lost
    state.saturated = saturated
    if state.mode in (_ENABLING, _ENABLED):
        _check(state, sequence, chain, watches, ring)
    if state.mode == _ENABLING:
        _go_on_enabling(state, output, sequence, chain, ring)
    elif state.mode == _STOPPING:
        _go_on_stopping(state, sequence, chain, watches)


@kernel
def store_command(command_frame: Frame[Command], frame: Frame[Sequence], ring: Records[Command]) -> None:
    """Keep a command until it is due."""
    command, sequence = command_frame[()], frame[()]
    place = command.cycle % (len(ring) - 1)
    ring[place] = command
    if command.cycle >= ring[sequence.newest].cycle:
        sequence.newest = place
