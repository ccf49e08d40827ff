"""A creep's course: power, then the brake, the motion, and the load back onto the brake. One joint at a time.

A joint's first drive keeps what is asked, and decides for its twin too.
"""

from emla_lowlevel.supervision.brakes import catch_load
from emla_lowlevel.supervision.creep import PROOF_TORQUE, braking_distance, creep_trip, has_reached, is_falling
from emla_lowlevel.supervision.hold import begin_hold, is_handed_over
from emla_lowlevel.supervision.modes import CREEP, HAND_OVER, HOLD, OFF, QUICK_STOP, Axis, Sequence, must_cool, trip
from emla_lowlevel.supervision.position import Position
from emla_lowlevel.supervision.trips import drive_trip
from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Records
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, Fault, Switch
from emla_model.physics.joint import JointRecord

_POWER_CYCLES, _POWER_TIMEOUT = 20, 3000
"""For which a motor shows torque before its brake opens, and for which that is waited for."""
_MARGIN = 0.001
"""A joint whose position is known stops this much stroke before its limit, m."""


@kernel
def is_busy(axis: Axis) -> bool:
    """Whether the joint creeps, or its brake has yet to take the load back."""
    return axis.role != OFF and not (axis.role == HOLD and axis.hold.keeps)


@kernel
def _is_barred(joint: JointRecord, axis: Axis, position: Position) -> bool:
    """Whether the speed that is asked leads onto a closed limit switch, or past a limit that is known."""
    slope = stroke(joint, position.q)[1]
    rises = axis.creep.speed * slope > 0
    room = (joint.upper - position.q if rises else position.q - joint.lower) * abs(slope)
    room -= braking_distance(joint.actuator, axis.hold)
    is_closed = axis.switches.active & (Switch.UPPER_LIMIT.value if rises else Switch.LOWER_LIMIT.value)
    return axis.creep.speed != 0 and (is_closed != 0 or (not position.doubt and room < _MARGIN))


@kernel
def _needs_proof(axis: Axis) -> bool:
    """A motor that keeps a load has shown its torque. An automatic brake leaves no time for that."""
    return not (axis.role == HOLD or axis.is_automatic)


@kernel
def _begin(joint: JointRecord, axis: Axis, position: Position, cycle: int, opens: bool) -> None:
    """A motor that keeps a load goes on from that torque."""
    creep, needs_proof = axis.creep, _needs_proof(axis)
    creep.torque = axis.hold.torque if axis.role == HOLD else creep.torque
    begin_hold(axis.hold, axis.slip, PROOF_TORQUE * joint.actuator.rated_torque if needs_proof else creep.torque)
    axis.role, axis.hold.reference, position.is_distrusted = CREEP, 0.0, position.doubt != 0
    creep.since, creep.is_open, creep.has_arrived, creep.target = cycle, opens, False, 0.0
    creep.powered_for = creep.open_for = creep.torque_missing_for = 0
    creep.proven_for = 0 if needs_proof else _POWER_CYCLES + 1
    creep.start, creep.lag, creep.x, creep.turned = creep.travel, 0.0, axis.watch.x, 0.0


@kernel
def _steer(joint: JointRecord, axes: Records[Axis], position: Position, sequence: Sequence, state: DriveState) -> None:
    """Open the joint's brakes once its motors have torque, move once they are open, and let go at standstill."""
    first, is_proven, is_open, is_powered = axes[position.joint], True, True, True
    for index, axis in enumerate(axes):
        if axis.joint == position.joint:
            axis.creep.proven_for += state.motor_torque[index] > PROOF_TORQUE * joint.actuator.rated_torque / 2
            is_proven &= axis.creep.proven_for > _POWER_CYCLES
            is_open &= axis.creep.open_for > sequence.opening_cycles
            is_powered &= axis.creep.powered_for > 0
    first.creep.has_arrived |= has_reached(joint.actuator, first.creep, first.hold)
    is_asked = state.cycle < first.creep.until and not first.creep.has_arrived
    target = first.creep.speed if is_asked and is_open and not _is_barred(joint, first, position) else 0.0
    ends = not is_asked and first.hold.reference == 0 and is_powered
    for index, axis in enumerate(axes):
        if axis.joint == position.joint:
            creep, hold = axis.creep, axis.hold
            if is_proven and not creep.is_open:
                creep.is_open, hold.torque = True, creep.torque
            creep.target = target
            if ends:
                creep.torque = hold.torque if creep.is_open else creep.torque
                catch_load(axis, state, index, False)


@kernel
def _check(
    joint: JointRecord, axis: Axis, position: Position, sequence: Sequence, state: DriveState, index: int, cycles: int
) -> None:
    """A motor that does not do as it is told is left to its drive's quick stop."""
    creep, spread = axis.creep, position.spread if position.doubt else 1.0
    if state.powered[index]:
        creep.powered_for, creep.open_for = creep.powered_for + cycles, creep.open_for + cycles * creep.is_open
    elif creep.powered_for:
        trip(state, sequence, Fault.DRIVE.value, index)
    fault = creep_trip(joint, creep, axis.hold, axis.watch, sequence.limits, spread, cycles * CYCLE)
    is_overdue = not creep.open_for and state.cycle - creep.since > _POWER_TIMEOUT
    if is_overdue or is_falling(joint.actuator, creep, axis.watch.speed, state.motor_torque[index]):
        fault = Fault.ENABLE_TIMEOUT.value
    trip(state, sequence, fault, index)
    if fault not in (Fault.NONE.value, Fault.STALL.value):
        axis.role = QUICK_STOP
    if must_cool(axis):
        trip(state, sequence, Fault.OVER_TEMPERATURE.value, index)


@kernel
def go_on_creeping(
    cycles: int,
    state_frame: Frame[DriveState],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    axes: Records[Axis],
    positions: Records[Position],
) -> None:
    """One step of the mode HOMING, `cycles` after the last."""
    state, sequence, any_busy = state_frame[()], frame[()], False
    for index in range(len(chain)):
        trip(state, sequence, drive_trip(chain[index], axes[index].watch, sequence.limits, state, index), index)
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        if axis.role == CREEP:
            _check(joint, axis, positions[axis.joint], sequence, state, index, cycles)
        elif axis.role == QUICK_STOP:
            trip(state, sequence, Fault.ENCODER.value, index)  # its speed has jumped while it handed over
        if state.fault:
            return
        if axis.role == CREEP and axis.joint == index:
            _steer(joint, axes, positions[index], sequence, state)
        elif axis.role == HAND_OVER and is_handed_over(axis.hold):
            axis.role, axis.hold.has_slipped = OFF, False
            axis.creep.until = 0 if axis.creep.has_arrived else axis.creep.until
        any_busy |= is_busy(axis)
    if any_busy or state.cycle < sequence.resets_until:
        return
    for index in range(len(positions)):
        if state.cycle < axes[index].creep.until and not _is_barred(chain[index], axes[index], positions[index]):
            opens = True
            for axis in axes:
                opens &= axis.joint != index or not _needs_proof(axis)
            for axis in axes:
                if axis.joint == index:
                    _begin(chain[index], axis, positions[index], state.cycle, opens)
            return
