"""The drive supervision's cycle: what the drives are told, and how the mode moves on.

    DISABLED ─ enable ─► ENABLING ─► ENABLED ─ disable or trip ─► STOPPING ─► DISABLED, or FAULT until reset

ENABLING switches the power on, waits until every motor gives the torque asked of it, and only then opens the
brakes. STOPPING ramps the motors down, closes the brakes at standstill, and only then switches the power off.
A motor that cannot be ramped gets its drive's quick stop and its brake at once.
"""

from emla_lowlevel.supervision.ramp import (
    FAULT_SHARE,
    STANDSTILL,
    Ramp,
    begin_ramps,
    follow_ramp,
    is_on_ramp,
    observe_currents,
)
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
from emla_model.constants import CYCLE, OUTER_LATENCY, WATCHDOG
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Record, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Command, DriveOutput, DriveState, Fault, Mode
from emla_model.physics.joint import JointRecord


class Sequence(Record):
    """What the supervision remembers from cycle to cycle, besides the drive state."""

    limits: Limits
    since: int
    """The cycle at which the brakes were last told to move."""
    carried: int
    """Cycles in a row in which every motor has given its torque."""
    opening_cycles: int
    closing_cycles: int
    """What the slowest brake takes."""
    newest: int
    """The newest command's place in the ring."""
    wants_enable: int
    wants_ramps: int
    """Whether the next cycle begins an enable, or the ramps of a stop."""
    stop_time: float
    """Of a ramp from top speed, s."""
    resets_until: int
    """The cycle up to which the drives are told to reset their faults."""
    overdue: int
    """Commands that were applied two or more cycles late, less the others since."""


_DISABLED, _ENABLING, _ENABLED, _STOPPING, _FAULT = (mode.value for mode in Mode)
_CARRY_CYCLES = 20
_ENABLE_CYCLES = 3000
_RAMP_OVERTIME = 0.03
"""Seconds after the end of its ramp at which a motor is braked, even if it still turns."""
_BRAKE_MARGIN = 50
"""Cycles for which the power stays on after the brakes should have closed."""
_MOST_OVERDUE = 50
"""The voltage law bears a gap in its commands, or one cycle more of delay. With two more, its currents swing."""


@kernel
def stop(state: DriveState, sequence: Sequence) -> None:
    """Begin a stop, if the drives are on."""
    sequence.wants_enable = False
    if state.mode == _ENABLED:
        state.mode, sequence.wants_ramps = _STOPPING, True
    elif state.mode == _ENABLING:
        state.mode, state.braked, sequence.since = _STOPPING, True, state.cycle


@kernel
def _trip(state: DriveState, sequence: Sequence, fault: int, joint: int) -> None:
    """Latch the first fault and stop."""
    if fault and not state.fault:
        state.fault, state.fault_joint = fault, joint
        state.fault_code = state.error_code[joint] if joint >= 0 else 0
        stop(state, sequence)


@kernel
def _is_still(joint: JointRecord, watch: Watch) -> bool:
    """Whether the motor was at standstill when it was last heard of."""
    return abs(watch.speed) < STANDSTILL * joint.actuator.max_speed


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
def _ramp_down(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    watches: Records[Watch],
    ramps: Records[Ramp],
    cycles: int,
) -> None:
    """Put the ramps in the place of the quick stop, for as long as each motor can be trusted and its brake is open."""
    if sequence.wants_ramps:
        begin_ramps(chain, watches, ramps, state, sequence.stop_time * (FAULT_SHARE if state.fault else 1.0))
        sequence.wants_ramps = False
    under_way = False
    for index in range(len(chain)):
        joint, watch, ramp = chain[index], watches[index], ramps[index]
        fault = drive_trip(joint, watch, sequence.limits, state, index)
        if not (fault or state.powered[index]):
            fault = Fault.DRIVE.value
        if not state.braked:
            _trip(state, sequence, fault, index)
        if fault or (state.braked and state.cycle - sequence.since > sequence.closing_cycles):
            ramp.active = False
        if ramp.active:
            follow_ramp(joint, ramp, state, output, index, cycles * CYCLE)
            ramp.active = is_on_ramp(joint, watch, ramp, sequence.limits)
        if ramp.active and ramp.elapsed < ramp.duration + (0.0 if _is_still(joint, watch) else _RAMP_OVERTIME):
            under_way = True
    if not (under_way or state.braked):
        state.braked, sequence.since = True, state.cycle
    for index in range(len(chain)):
        output.quick_stop[index] = not ramps[index].active
        output.release_brake[index] = ramps[index].active and not state.braked


@kernel
def before_exchange(
    cycle: int,
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    watches: Records[Watch],
    ramps: Records[Ramp],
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
        output.quick_stop[index] = False
        output.reset_fault[index] = cycle < sequence.resets_until
    if state.mode == _STOPPING:
        _ramp_down(state, output, sequence, chain, watches, ramps, cycles)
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
        if state.cycle - sequence.since >= sequence.opening_cycles:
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
    """Switch off once the brakes have closed. A motor that still turns gets the time for its drive's own stop."""
    closing, own_stop = sequence.closing_cycles + _BRAKE_MARGIN, WATCHDOG + FAULT_SHARE * sequence.stop_time / CYCLE
    still = True
    for index in range(len(chain)):
        still &= _is_still(chain[index], watches[index]) or watches[index].silent > own_stop + closing
    if state.cycle - sequence.since >= closing + (0 if still else own_stop):
        state.mode = _FAULT if state.fault else _DISABLED


@kernel
def after_exchange(
    cycles: int,
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    watches: Records[Watch],
    ramps: Records[Ramp],
    ring: Records[Command],
) -> None:
    """Check what the drives reported, and move the mode on."""
    state, output, sequence = state_frame[()], output_frame[()], frame[()]
    lost = saturated = False
    for index in range(len(chain)):
        follow(chain[index], watches[index], state, index, cycles)
        if not state.torque_mode:
            observe_currents(chain[index].actuator, ramps[index], state, output, index)
        lost |= not state.fresh[index]
        saturated |= is_saturated(chain[index], state, output, index)
    state.lost_frames += lost
    state.saturated = saturated
    if state.mode in (_ENABLING, _ENABLED):
        _check(state, sequence, chain, watches, ring)
    if state.mode == _ENABLING:
        _go_on_enabling(state, output, sequence, chain, ring)
    elif state.mode == _STOPPING and state.braked:
        _go_on_stopping(state, sequence, chain, watches)


@kernel
def store_command(command_frame: Frame[Command], frame: Frame[Sequence], ring: Records[Command]) -> None:
    """Keep a command until it is due."""
    command, sequence = command_frame[()], frame[()]
    place = command.cycle % (len(ring) - 1)
    ring[place] = command
    if command.cycle >= ring[sequence.newest].cycle:
        sequence.newest = place
