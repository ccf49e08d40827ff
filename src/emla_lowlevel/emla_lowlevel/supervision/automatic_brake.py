"""A drive that works its own brake: the brake is open for as long as the drive is in operation.

So its power takes the place of the brake's release, and a stop ends in one of two ways. A motor that stands gets
CiA 402's Disable Operation (no `power`), and its drive holds it until the brake has closed. One that its drive
cannot stop gets Disable Voltage (no `power`, and `quick_stop`), which drops the torque and closes the brake at once.
"""

import math

from emla_lowlevel.supervision.brakes import hand_over
from emla_lowlevel.supervision.modes import HOLD, OFF, QUICK_STOP, RAMP, Axis, Sequence
from emla_lowlevel.supervision.ramp import is_still
from emla_lowlevel.supervision.slip import disarm
from emla_model.kernels.jit import kernel
from emla_model.loop.frames import DriveOutput, DriveState
from emla_model.physics.joint import JointRecord


@kernel
def close_own_brake(joint: JointRecord, axis: Axis, state: DriveState, index: int) -> None:
    """Have the brake closed at the end of a ramp, or once a quick stop has stopped the motor or no longer slows it."""
    torque = state.motor_torque[index]
    if axis.role == RAMP and state.braked:
        if is_still(joint.actuator, axis.watch.speed):
            hand_over(axis, axis.ramp.integral)
        else:
            axis.role = QUICK_STOP
    elif axis.role == QUICK_STOP and (axis.slip.is_armed or not state.powered[index]):
        if is_still(joint.actuator, axis.slip.speed):
            hand_over(axis, torque if math.isfinite(torque) else 0.0)
        else:
            axis.role = OFF
            disarm(axis.slip, state.cycle + axis.closing_cycles)


@kernel
def switch_power(axis: Axis, sequence: Sequence, output: DriveOutput, index: int) -> None:
    """Fill in `power` and `quick_stop`, given `release_brake`."""
    is_stopping = axis.role == QUICK_STOP and not sequence.off_since
    output.power[index] = output.release_brake[index] or axis.role == HOLD or is_stopping
    output.quick_stop[index] |= axis.role == OFF
