"""The brake test's course: one motor after the other is powered, and pulls against its closed brake.

Behind a twin's weak brake the motor does not run off, but winds up the drive trains against the other brake. So there
the least turn counts, however slow it is.
"""

from emla_lowlevel.supervision.brakes import catch_load
from emla_lowlevel.supervision.hold import SLIP_TRAVEL, begin_hand_over, follow_shaft, is_handed_over
from emla_lowlevel.supervision.modes import HAND_OVER, OFF, PULL, TESTING, Axis, Sequence, stop, trip
from emla_lowlevel.supervision.pull import is_done, is_weak
from emla_lowlevel.supervision.trips import drive_trip
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Records
from emla_model.loop.frames import DriveState, Fault
from emla_model.physics.joint import JointRecord

_TWIN_SHARE = 0.05
"""The share of its torque that a brake may pass on to its twin, unseen."""
_LONGEST_PULL = 5000
"""Cycles, with the drive's switching on, and the hand-over afterwards."""


@kernel
def begin_test(state: DriveState, sequence: Sequence, axes: Records[Axis]) -> None:
    """Forget the last test, and start with the first joint."""
    state.mode, sequence.tested, sequence.wants_enable = TESTING, 0, False
    for axis in axes:
        for side in range(2):
            axis.pull.borne[side] = axis.pull.gave[side] = 0.0


@kernel
def _loads_twin(joint: JointRecord, axis: Axis) -> bool:
    """Whether the motor has turned by `SLIP_TRAVEL`, or by what loads two stiff drive trains with `_TWIN_SHARE`."""
    pull, motor, give = axis.pull, joint.actuator, SLIP_TRAVEL
    if joint.stiffness:
        give = min(give, _TWIN_SHARE * motor.brake_torque * motor.k * 2 / joint.stiffness)
    way = -1.0 if pull.side else 1.0
    return way * pull.turned - max(way * axis.hold.offset, 0.0) * pull.elapsed > give


@kernel
def _pull(joint: JointRecord, axis: Axis, state: DriveState, index: int, dt: float) -> None:
    """Note what the brake bears, and let go as soon as it gives or has borne enough."""
    pull, torque = axis.pull, state.motor_torque[index]
    pull.turned += axis.slip.reading * dt
    if follow_shaft(joint, axis.hold, axis.slip, dt) or (joint.count > 1 and _loads_twin(joint, axis)):
        pull.gave[pull.side] = 1.0
    elif axis.hold.turned == 0:
        pull.borne[pull.side] = max(pull.borne[pull.side], -torque if pull.side else torque)
    if is_done(joint.actuator, pull, pull.side):
        catch_load(axis, state, index, False)


@kernel
def _begin_next_pull(joint: JointRecord, axis: Axis) -> bool:
    """Returns whether the brake needs another. An automatic one would open, and so gets none."""
    for side in range(0 if axis.is_automatic else 2):
        if not is_done(joint.actuator, axis.pull, side):
            axis.role, axis.pull.side, axis.pull.elapsed, axis.pull.turned = PULL, side, 0.0, 0.0
            begin_hand_over(axis.hold, axis.slip, 0.0)
            return True
    return False


@kernel
def go_on_testing(
    state: DriveState, sequence: Sequence, chain: Records[JointRecord], axes: Records[Axis], dt: float
) -> None:
    """A weak brake that still holds its load does not end the test. It latches its fault when all have been tried."""
    index = sequence.tested
    joint, axis = chain[index], axes[index]
    trip(state, sequence, drive_trip(joint, axis.watch, sequence.limits, state, index), index)
    if axis.heat.is_hot:
        trip(state, sequence, Fault.OVER_TEMPERATURE.value, index)
    if state.fault or state.cycle < sequence.resets_until:
        return
    if axis.role == PULL and state.fresh[index]:
        _pull(joint, axis, state, index, dt)
    if axis.role == OFF or (axis.role == HAND_OVER and is_handed_over(axis.hold)):
        sequence.since = state.cycle
        if not _begin_next_pull(joint, axis):
            axis.role, axis.hold.has_slipped, sequence.tested = OFF, False, index + 1
    elif state.cycle - sequence.since > _LONGEST_PULL:
        trip(state, sequence, Fault.ENABLE_TIMEOUT.value, index)
    if sequence.tested == len(chain):
        for each in range(len(chain)):
            if is_weak(chain[each].actuator, axes[each].pull):
                trip(state, sequence, Fault.BRAKE_SLIP.value, each)
        stop(state, sequence)
