"""An enable's course: the motors take the load, and only then do the brakes open.

A drive with an automatic brake gives no torque without opening it. So it is switched on last, where a brake would be
released, and its motor has to take the load within the brake's opening time.
"""

from emla_lowlevel.supervision.modes import COMMANDED, ENABLED, ENABLING, HOLD, Axis, Sequence, clear_fault, trip
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Records
from emla_model.loop.frames import Command, DriveOutput, DriveState, Fault, Switch
from emla_model.physics.joint import JointRecord

_CARRY_CYCLES = 20
"""For which a motor must give its torque. It is more than the cycles in which a drive just switched on gets zeros."""
_ENABLE_CYCLES = 3000
"""After which an enable that is not complete trips."""
_FALLING_SPEED = 0.1
"""The share of top speed from which a motor that gives no torque has dropped its load."""


@kernel
def begin_enabling(state: DriveState, sequence: Sequence, axes: Records[Axis]) -> None:
    """A motor that holds its load goes on doing so until the brakes are open."""
    state.mode, state.enabled_at = ENABLING, state.cycle
    state.late_commands = state.lost_frames = state.missed_cycles = 0
    sequence.wants_enable, sequence.carried, sequence.overdue = False, 0, 0
    clear_fault(state, sequence)
    for axis in axes:
        axis.role = HOLD if axis.role == HOLD else COMMANDED
        axis.watch.drift = axis.stall.excess = axis.stall.saturated_for = 0.0
        axis.powered_for = axis.carried = 0


@kernel
def _gives_torque(joint: JointRecord, state: DriveState, output: DriveOutput, index: int) -> bool:
    tolerance = 0.03 * joint.actuator.rated_torque + 0.05 * abs(output.torque[index])
    return bool(state.powered[index]) and abs(state.motor_torque[index] - output.torque[index]) <= tolerance


@kernel
def _take_load(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    axes: Records[Axis],
    command: Command,
) -> int:
    """Release the brakes once the motors behind them carry. Returns the first drive that does not, or -1."""
    lagging = -1
    for index in range(len(chain) - 1, -1, -1):
        if not (axes[index].is_automatic or _gives_torque(chain[index], state, output, index)):
            lagging = index
    is_carried = lagging < 0 and command.enabled_at == state.enabled_at and not state.saturated
    sequence.carried = sequence.carried + 1 if is_carried else 0
    if sequence.carried >= _CARRY_CYCLES:
        state.braked, sequence.since = False, state.cycle
    return lagging


@kernel
def _open_brakes(
    state: DriveState, output: DriveOutput, sequence: Sequence, chain: Records[JointRecord], axes: Records[Axis]
) -> int:
    """Be enabled once every brake is open. Returns the first joint that is waited for beyond its time, or -1."""
    awaited = -1
    for index in range(len(chain) - 1, -1, -1):
        axis = axes[index]
        if axis.is_automatic:
            gives_torque = _gives_torque(chain[index], state, output, index)
            axis.powered_for, axis.carried = axis.powered_for + state.powered[index], axis.carried + gives_torque
            # Some drives hold the motor themselves until the brake is open, and only then follow their set-point.
            is_overdue = axis.powered_for > sequence.opening_cycles + 2 * _CARRY_CYCLES
            is_falling = not gives_torque and abs(axis.watch.speed) > _FALLING_SPEED * chain[index].actuator.max_speed
            if axis.carried < _CARRY_CYCLES and (is_overdue or is_falling):
                trip(state, sequence, Fault.ENABLE_TIMEOUT.value, index)
            if axis.carried < _CARRY_CYCLES or axis.powered_for < sequence.opening_cycles:
                awaited = index
        if axis.switches.active & Switch.BRAKE_CLOSED.value:
            awaited = index
    if awaited < 0 and state.cycle - sequence.since >= sequence.opening_cycles:
        state.mode = ENABLED
        for axis in axes:
            axis.role = COMMANDED
    return awaited


@kernel
def go_on_enabling(
    state: DriveState,
    output: DriveOutput,
    sequence: Sequence,
    chain: Records[JointRecord],
    axes: Records[Axis],
    command: Command,
) -> None:
    """One cycle. `command` is the one that has been applied."""
    if state.braked:
        awaited = _take_load(state, output, sequence, chain, axes, command)
    else:
        awaited = _open_brakes(state, output, sequence, chain, axes)
    if (state.braked or awaited >= 0) and state.cycle - state.enabled_at > _ENABLE_CYCLES:
        trip(state, sequence, Fault.ENABLE_TIMEOUT.value, awaited)
