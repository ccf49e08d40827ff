"""What lies between a slave's values and the plant: mounting, switches, and the drive's CiA 402 state machine."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Record, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveOutput, DriveState, Switch
from emla_plant.emulator.ports import Values
from emla_plant.physics.drive import AUTOMATIC, DIRECT, Drive
from emla_plant.physics.trains import Train
from emla_plant.plant import Flags


class Axis(Record):
    """How one axis of a slave is built into the machine, and its state machine.

    A quantity of the machine is gain · what the slave sees + zero, in rad or m, N and m/s.
    """

    joint: int
    """Negative if it serves none."""
    is_drive: bool
    is_load: bool
    is_automatic: bool
    """Whether it works the brake itself, whatever its output mask says."""
    is_stuck: bool
    stuck_mode: int
    """Whether it stays in one mode of operation whatever it is told, and which that is."""
    hides_mode: bool
    """Whether it displays the mode 0 until it is enabled."""
    motor_sign: float
    """1 if a positive speed extends the rod, or else -1."""
    torque_scale: float
    """The true torque over the drive's."""
    count_sign: float
    count_zero: float
    """The motor's encoder shows count_zero + count_sign · the angle turned since the start, rad."""
    position_gain: float
    position_zero: float
    force_gain: float
    force_zero: float
    velocity_gain: float
    velocity_zero: float
    lower_limit: float
    upper_limit: float
    home_from: float
    home_to: float
    """Where the joint's switches act, rad or m."""
    state: int
    """As the bits of the statusword that tell it."""
    last_controlword: Annotated[int, "u2"]
    """To find the rising edge of a fault reset."""


Switches = NDArray[np.uint16]

TORQUE_MODE, VOLTAGE_MODE = 10, 0
"""Of 0x6060, and of the vendor's own object."""
DISABLED = 0x40

_READY, _SWITCHED_ON, _ENABLED, _QUICK_STOP, _FAULT_REACTION, _FAULT = 0x21, 0x33, 0x37, 0x17, 0x1F, 8
_SWITCH_ON, _ENABLE_VOLTAGE, _NO_QUICK_STOP, _ENABLE_OPERATION, _FAULT_RESET = 0x01, 0x02, 0x04, 0x08, 0x80
_STAYS_IN_QUICK_STOP = 5  # and the option codes above it
_STANDSTILL = 1.0  # rad/s
_SLOW_DOWN_RAMP = 1  # the fault reaction that uses 0x6084; any other is taken as the quick stop
_POSITION_MODE = 8
_EMERGENCY_STOP, _SAFE_TORQUE_OFF = Switch.EMERGENCY_STOP.value, Switch.SAFE_TORQUE_OFF.value
_LOWER_LIMIT, _UPPER_LIMIT, _HOME = Switch.LOWER_LIMIT.value, Switch.UPPER_LIMIT.value, Switch.HOME.value
_INVALID_POSITION, _WRONG_MODE = Switch.INVALID_POSITION.value, Switch.WRONG_MODE.value


@kernel
def _mode(axis: Axis, values: Values, forced: int) -> int:
    """The mode of operation that the drive is in."""
    if forced & _WRONG_MODE:
        return _POSITION_MODE
    return axis.stuck_mode if axis.is_stuck else int(values.mode_demand)


@kernel
def _next_state(state: int, values: Values, has_mode: bool, may_switch_off: bool) -> int:
    """One transition. A drive without a mode does not enable, and a quick stop ends only if it `may_switch_off`."""
    word = int(values.controlword)
    if state in (_FAULT, _FAULT_REACTION):
        return state
    if not word & _ENABLE_VOLTAGE or values.safe_torque_off:
        return DISABLED
    if state == _QUICK_STOP:
        if values.quick_stop_option < _STAYS_IN_QUICK_STOP:
            return DISABLED if abs(values.motor_speed) < _STANDSTILL and may_switch_off else _QUICK_STOP
        return _ENABLED if word & 0x0F == 0x0F else _QUICK_STOP
    if not word & _NO_QUICK_STOP:
        return _QUICK_STOP if state == _ENABLED else DISABLED
    if not word & _SWITCH_ON:
        return _READY
    if state == DISABLED:
        return DISABLED
    return _ENABLED if state != _READY and word & _ENABLE_OPERATION and has_mode else _SWITCHED_ON


@kernel
def _command(axis: Axis, values: Values, drive: Drive, forced: int, output: DriveOutput) -> None:
    """In any mode but those of torque and voltage, a drive holds its position."""
    j, word, mode = axis.joint, int(values.controlword), _mode(axis, values, forced)
    takes_voltage = values.vendor_mode == VOLTAGE_MODE
    automatic = axis.is_automatic or not values.brake_mask
    drive.brake_control = AUTOMATIC if automatic else DIRECT
    drive.holds = forced & _WRONG_MODE != 0 or not (mode == TORQUE_MODE or takes_voltage)
    axis.state = _next_state(axis.state, values, mode != 0 or takes_voltage, drive.brake_closed == 1 or not automatic)
    output.power[j] = axis.state in (_ENABLED, _QUICK_STOP, _FAULT_REACTION)
    output.quick_stop[j] = axis.state == _QUICK_STOP or (automatic and axis.state in (DISABLED, _READY))
    output.reset_fault[j] = word & ~axis.last_controlword & _FAULT_RESET != 0
    axis.last_controlword = word
    output.release_brake[j] = values.release_brake > 0.5
    output.v_d[j], output.v_q[j] = values.v_d_demand, axis.motor_sign * values.v_q_demand
    output.torque[j] = axis.motor_sign * axis.torque_scale * clamp(values.torque, -values.max_torque, values.max_torque)
    slows_down = values.fault_reaction_option == _SLOW_DOWN_RAMP
    output.quick_stop_deceleration[j] = values.quick_stop_deceleration
    output.fault_deceleration[j] = values.profile_deceleration if slows_down else values.quick_stop_deceleration
    output.brake_at_standstill[j] = values.brake_at_standstill != 0


@kernel
def apply_outputs(
    axes: Records[Axis],
    values: Records[Values],
    drives: Records[Drive],
    forced: Switches,
    heard: Flags,
    operational: Flags,
    output_frame: Frame[DriveOutput],
) -> None:
    """Turn the slaves' outputs into what the plant takes.

    For each joint's drive, `heard` says whether outputs have come in this cycle, and `operational` whether it is in OP.
    Outside OP, a drive without power acts as if it had heard "disable, and close the brake".
    """
    output = output_frame[()]
    for index, axis in enumerate(axes):
        own, j = values[index], axis.joint
        if axis.is_load:
            output.load = own.load
        if not axis.is_drive:
            continue
        if not (operational[j] or drives[j].on):
            own.controlword, own.release_brake, heard[j] = 0.0, 0.0, True
        if heard[j]:
            _command(axis, own, drives[j], forced[j], output)


@kernel
def _report_drive(axis: Axis, values: Values, state: DriveState, drive: Drive, train: Train, forced: int) -> None:
    """A drive that holds its motor for a closing brake still shows Operation Enabled."""
    j, sign = axis.joint, axis.motor_sign
    values.error_code = state.error_code[j]
    if values.error_code:
        axis.state = _FAULT_REACTION if state.powered[j] else _FAULT
    elif axis.state & _FAULT or (axis.state in (_ENABLED, _QUICK_STOP) and not state.powered[j]):
        axis.state = DISABLED
    values.statusword = _ENABLED if axis.state == _SWITCHED_ON and state.powered[j] else axis.state
    values.mode = 0 if axis.hides_mode and not state.powered[j] else _mode(axis, values, forced)
    if not forced & _INVALID_POSITION:
        values.motor_position = axis.count_zero + axis.count_sign * train.angle
    values.motor_speed = sign * state.motor_speed[j]
    values.motor_torque = sign * state.motor_torque[j] / axis.torque_scale
    values.i_d, values.i_q = state.i_d[j] / axis.torque_scale, sign * state.i_q[j] / axis.torque_scale
    values.v_d, values.v_q, values.bus_voltage = state.v_d[j], sign * state.v_q[j], state.bus_voltage[j]
    values.lower_limit = forced & _LOWER_LIMIT != 0 or train.position <= axis.lower_limit
    values.upper_limit = forced & _UPPER_LIMIT != 0 or train.position >= axis.upper_limit
    values.home = forced & _HOME != 0 or axis.home_from <= train.position <= axis.home_to
    values.brake_open, values.brake_closed = not drive.brake_closed, drive.brake_closed
    values.invalid_position = forced & _INVALID_POSITION != 0


@kernel
def report(
    state_frame: Frame[DriveState],
    drives: Records[Drive],
    trains: Records[Train],
    temperatures: Array,
    forced: Switches,
    axes: Records[Axis],
    values: Records[Values],
) -> None:
    """Turn what the plant's sensors show, its motors' temperatures (°C) and its `forced` switches into inputs."""
    state, anywhere = state_frame[()], 0
    for bits in forced:
        anywhere |= bits
    for index, axis in enumerate(axes):
        own, j = values[index], axis.joint
        switches = anywhere if j < 0 else forced[j]
        own.emergency_stop, own.safe_torque_off = switches & _EMERGENCY_STOP != 0, switches & _SAFE_TORQUE_OFF != 0
        if j < 0:
            own.mode = own.mode_demand
            continue
        own.position = (state.position[j] - axis.position_zero) / axis.position_gain
        own.force = (state.force[j] - axis.force_zero) / axis.force_gain
        own.velocity = (state.velocity[j] - axis.velocity_zero) / axis.velocity_gain
        own.motor_temperature = temperatures[j]
        if axis.is_drive and state.fresh[j]:
            _report_drive(axis, own, state, drives[j], trains[j], forced[j])
