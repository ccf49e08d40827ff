"""Twin actuators: the watch on their working together, and the rules by which they stop together.

Their rods are tied by the joint, so a motor that gets ahead of its twin by Δ loads one rod against the other with the
drive train's stiffness times Δ. Each twin is held against its joint's first drive.
"""

import math

from emla_lowlevel.supervision.modes import COMMANDED, CREEP, ENABLED, HOLD, OFF, QUICK_STOP, RAMP, Axis, Sequence, trip
from emla_lowlevel.supervision.slip import SPEED_OFFSET
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveState, Fault, Switch, WordPerJoint
from emla_model.physics.joint import JointRecord, lost_motion

_LEAK_TIME = 1.0
"""The time constant with which Δ leaks away, so that an offset in a speed's reading never adds up to a fault, s."""
_SMOOTHING = 0.5
"""The time constant of the filter on the difference in torque, s."""
_TORQUE_GAP, _TORQUE_GAP_SHARE = 0.1, 0.2
"""The motors' torques may differ by the first share of the rated torque, plus the second of their mean."""
_JOINT_SWITCHES = Switch.LOWER_LIMIT.value | Switch.UPPER_LIMIT.value | Switch.HOME.value


@kernel
def greatest_lead(joint: JointRecord, encoder_error: float) -> float:
    """The greatest Δ, m: a third of `encoder_error`, or the declared backlash and stretch at `max_force`."""
    return max(encoder_error / 3, lost_motion(joint))


@kernel
def joint_switches(axes: Records[Axis], switches: WordPerJoint, index: int) -> int:
    """One drive's switches, with the limit and home switches that are wired to any drive of its joint."""
    active = int(switches[index])
    for other in range(len(axes)):
        if axes[other].joint == axes[index].joint:
            active |= switches[other] & _JOINT_SWITCHES
    return active


@kernel
def _rest_in_hold(joint: JointRecord, axis: Axis, first: Axis) -> bool:
    """Whether one of two motors holds its load, and neither reads more speed than may be an offset.

    A hold can last for hours and Δ does not leak meanwhile, so an offset would add up and trip the next enable.
    """
    fastest = max(abs(axis.slip.speed), abs(first.slip.speed))
    return HOLD in (axis.role, first.role) and fastest <= SPEED_OFFSET * joint.actuator.max_speed


@kernel
def watch_twins(
    state: DriveState, sequence: Sequence, chain: Records[JointRecord], axes: Records[Axis], dt: float
) -> None:
    """Let `dt` seconds pass, and trip on motors that part or pull unevenly.

    The brakes keep the Δ at which they closed. That much may unwind once they open again.
    """
    for index in range(state.joints, len(axes)):
        joint, axis, first = chain[index], axes[index], axes[axes[index].joint]
        deviation, is_heard = axis.deviation, state.fresh[index] and state.fresh[axis.joint]
        if axis.role == OFF and first.role == OFF:
            deviation.kept, deviation.lead, deviation.torque = deviation.kept + deviation.lead, 0.0, 0.0
        elif is_heard and axis.watch.tracking and first.watch.tracking and not _rest_in_hold(joint, axis, first):
            deviation.lead += (axis.watch.speed - first.watch.speed) * dt
        leak = min(dt / _LEAK_TIME, 1.0) * (axis.role in (COMMANDED, CREEP))
        deviation.lead, deviation.kept = deviation.lead * (1 - leak), deviation.kept * (1 - leak)
        uneven = state.motor_torque[index] - state.motor_torque[axis.joint]
        most = greatest_lead(joint, sequence.limits.encoder_error)
        if state.mode == ENABLED and is_heard and math.isfinite(uneven) and abs(deviation.kept) < most / 4:
            explained = _TORQUE_GAP_SHARE * abs(state.motor_torque[index] - uneven / 2)
            deviation.torque += min(dt / _SMOOTHING, 1.0) * (
                uneven - clamp(uneven, -explained, explained) - deviation.torque
            )
        has_parted = not min(-deviation.kept, 0.0) - most <= deviation.lead <= max(-deviation.kept, 0.0) + most
        is_uneven = abs(deviation.torque) > _TORQUE_GAP * joint.actuator.rated_torque
        if axis.role in (COMMANDED, CREEP) and (has_parted or is_uneven):
            trip(state, sequence, Fault.TWINS.value, axis.joint)


@kernel
def share_integrals(state: DriveState, axes: Records[Axis]) -> None:
    """Give twins that ramp or creep the mean of their integrals, which makes one integrator of the mean error."""
    for index in range(state.joints, len(axes)):
        axis, first = axes[index], axes[axes[index].joint]
        if axis.role == first.role == RAMP:
            axis.ramp.integral = first.ramp.integral = (axis.ramp.integral + first.ramp.integral) / 2
        elif axis.role == first.role == CREEP and axis.creep.is_open and first.creep.is_open:
            axis.hold.torque = first.hold.torque = (axis.hold.torque + first.hold.torque) / 2


@kernel
def stop_together(state: DriveState, chain: Records[JointRecord], axes: Records[Axis], timeout: int) -> None:
    """A twin's quick stop, which closes its brake at once, is the other's too, unless its drive cannot make one.

    A drive that has been silent for `timeout` cycles ramps down by itself, and one without power coasts until its brake
    has closed. A speed loop would fight either. So the other twin does likewise, without feedback.
    """
    for index, axis in enumerate(axes):
        if chain[index].count == 1 or axis.role not in (QUICK_STOP, OFF):
            continue
        is_silent = axis.watch.silent > timeout
        for twin in axes:
            if twin.joint == axis.joint and twin.role == RAMP:
                twin.ramp.is_braked |= not is_silent
                twin.ramp.is_led = is_silent or not (state.powered[index] or twin.is_automatic)
                twin.ramp.integral *= is_silent
                twin.role = RAMP if twin.ramp.is_led else QUICK_STOP
