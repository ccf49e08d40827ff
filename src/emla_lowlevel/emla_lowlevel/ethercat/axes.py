"""Each joint's drive in one cycle: from the supervision's output to signals, and from signals to the drive state."""

import math

from emla_lowlevel.ethercat.cia402 import (
    COMMUNICATION_ERROR,
    DriveStatus,
    drive_status,
    is_powered,
    next_controlword,
    reported_error,
)
from emla_lowlevel.ethercat.image import Signals
from emla_lowlevel.ethercat.speed_trim import SpeedTrim, derived_speed, trimmed_speed
from emla_lowlevel.ethercat.stations import Bus
from emla_lowlevel.ethercat.switches import Words
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Record, Records, new_records
from emla_model.loop.frames import DriveOutput, DriveState, Switch
from emla_model.physics.motor import limit_voltage


class Axis(Record):
    """What is known of one joint's drive besides its signals."""

    torque_constant: float
    """N·m/A."""
    v_d: float
    v_q: float
    """As sent in the frame before, V."""
    gives_speed: bool
    gives_torque: bool
    gives_current: bool
    gives_v_d: bool
    gives_v_q: bool
    """Which of the optional inputs its profile maps."""
    mode: float
    """The mode of operation that it must display, or NaN if it sends none."""
    automatic_brake: bool
    """Whether the drive works its brake itself."""
    fresh: bool
    """Whether every slave that serves the joint has answered the latest frame."""
    left_op: bool
    """Whether one of them has left OP, and so ignores its outputs."""
    trim: SpeedTrim


@kernel
def command(output_frame: Frame[DriveOutput], axes: Records[Axis], signals_frame: Frame[Signals]) -> None:
    """Turn the supervision's output into each drive's controlword and set-points."""
    output, signals = output_frame[()], signals_frame[()]
    for j, axis in enumerate(axes):
        axis.v_d, axis.v_q = limit_voltage(signals.v_d_demand[j], signals.v_q_demand[j], signals.bus_voltage[j])
        signals.controlword[j] = next_controlword(
            drive_status(int(signals.statusword[j])),
            int(signals.controlword[j]),
            output.power[j] != 0,
            output.quick_stop[j] != 0,
            output.reset_fault[j] != 0,
            axis.automatic_brake,
        )
        signals.v_d_demand[j], signals.v_q_demand[j] = output.v_d[j], output.v_q[j]
        signals.torque_demand[j] = output.torque[j]
        signals.release_brake[j] = output.release_brake[j] != 0
        signals.load[j] = output.load


@kernel
def report(signals_frame: Frame[Signals], axes: Records[Axis], state_frame: Frame[DriveState]) -> None:
    """Fill the drive state from the signals of each joint whose slaves have answered.

    What a drive does not give is worked out: τ = K_t·i_q or the reverse, and the voltages from the last command.
    """
    signals, state = signals_frame[()], state_frame[()]
    for j, axis in enumerate(axes):
        state.fresh[j] = axis.fresh
        if not axis.fresh:
            continue
        status = drive_status(int(signals.statusword[j]))
        error = reported_error(status, int(signals.error_code[j]))
        state.error_code[j] = COMMUNICATION_ERROR if axis.left_op and not error else error
        state.powered[j] = is_powered(status)
        state.position[j] = signals.position[j]
        angle, speed = signals.motor_position[j], signals.motor_speed[j]
        if axis.gives_speed:
            state.motor_speed[j] = trimmed_speed(axis.trim, state.cycle, angle, speed)
        else:
            state.motor_speed[j] = derived_speed(axis.trim, state.cycle, angle)
        state.motor_torque[j] = signals.motor_torque[j] if axis.gives_torque else axis.torque_constant * signals.i_q[j]
        state.i_q[j] = signals.i_q[j] if axis.gives_current else signals.motor_torque[j] / axis.torque_constant
        state.i_d[j], state.bus_voltage[j] = signals.i_d[j], signals.bus_voltage[j]
        state.v_d[j] = signals.v_d[j] if axis.gives_v_d else axis.v_d * state.powered[j]
        state.v_q[j] = signals.v_q[j] if axis.gives_v_q else axis.v_q * state.powered[j]
        state.force[j], state.velocity[j] = signals.force[j], signals.velocity[j]


@kernel
def report_bits(
    signals_frame: Frame[Signals], inputs: Words, axes: Records[Axis], statuswords: Words, switches: Words
) -> None:
    """Each drive's statusword, and the switches that `inputs` has for it.

    The mode counts only in operation: until then many drives display none, or the one that they had before.
    """
    signals = signals_frame[()]
    for j, axis in enumerate(axes):
        statuswords[j] = int(signals.statusword[j])
        is_enabled = drive_status(int(signals.statusword[j])) == DriveStatus.OPERATION_ENABLED
        is_wrong = is_enabled and not math.isnan(axis.mode) and signals.mode[j] != axis.mode
        switches[j] = inputs[j] | Switch.WRONG_MODE.value * is_wrong


def new_axes(bus: Bus) -> Records[Axis]:
    """One for each drive."""
    axes = new_records(Axis, len(bus.drives))
    actuators = bus.machine.drive_chain["actuator"]
    axes["torque_constant"] = actuators["torque_constant"]
    axes["trim"]["top_speed"] = actuators["max_speed"] * actuators["k"]
    for joint, station in enumerate(bus.drives):
        mode = station.profile.mode(station.axis) if "mode" in station.readings else None
        axes["mode"][joint] = math.nan if mode is None else mode
        axes["automatic_brake"][joint] = station.brake == "automatic"
        for channel in station.inputs:
            if channel.signal == "motor_position":
                axes["trim"]["period"][joint], axes["trim"]["count"][joint] = channel.period, abs(channel.factor)
    optional = {"speed": "motor_speed", "torque": "motor_torque", "current": "i_q", "v_d": "v_d", "v_q": "v_q"}
    for flag, signal in optional.items():
        axes[f"gives_{flag}"] = [signal in bus.readings(joint) for joint in range(len(axes))]
    return axes
