"""What lies between a slave's objects and the plant: units, mounting, and the drive's CiA 402 state machine."""

from typing import Annotated

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import (
    Array,
    Frame,
    Record,
    Records,
)
from emla_model.loop.frames import DriveOutput, DriveState
from emla_plant.emulator.devices import MOTOR_COUNTS, POSITION_UNIT, SPEED_UNIT, TEMPERATURE_UNIT, Objects
from emla_plant.plant import Flags


class Wiring(Record):
    """How one slave is connected. A quantity of the machine is gain · what the slave sees + zero.

    Positions are in rad or m, forces in N and velocities in m/s. motor_sign is 1 if a positive speed extends the rod,
    or else -1. last_controlword is kept to find the rising edge of a fault reset.
    """

    motor_sign: float
    position_gain: float
    position_zero: float
    force_gain: float
    force_zero: float
    velocity_gain: float
    velocity_zero: float
    joint: int
    is_drive: bool
    is_load: bool
    last_controlword: Annotated[int, "u2"]


TORQUE_MODE, VOLTAGE_MODE = 10, 0

_DISABLED, _READY, _SWITCHED_ON, _ENABLED, _QUICK_STOP, _FAULT_REACTION, _FAULT = 0x40, 0x21, 0x33, 0x37, 0x17, 0x1F, 8
_SWITCH_ON, _ENABLE_VOLTAGE, _NO_QUICK_STOP, _ENABLE_OPERATION, _FAULT_RESET = 0x01, 0x02, 0x04, 0x08, 0x80
_SET_BRAKE = 0x01
_STAYS_IN_QUICK_STOP = 5  # and the option codes above it
_STANDSTILL = 1.0  # rad/s
_SLOW_DOWN_RAMP = 1  # the fault reaction that uses 0x6084; any other is taken as the quick stop
_FIRST_COUNT = 2**31 - MOTOR_COUNTS  # a turn before the counter wraps, so that a master has to cope with that


@kernel
def _counts(value: float, limit: int) -> int:
    """`value` as an integer that saturates at ±`limit`."""
    return int(min(max(np.rint(value), -limit), limit))


@kernel
def _next_state(drive: Objects) -> int:
    """One transition, on a drive's objects. A drive that has no mode of operation does not enable."""
    state, word = drive.statusword, drive.controlword
    if state in (_FAULT, _FAULT_REACTION):
        return int(state)
    if not word & _ENABLE_VOLTAGE:
        return _DISABLED
    if state == _QUICK_STOP:
        if drive.quick_stop_option < _STAYS_IN_QUICK_STOP:
            return _DISABLED if abs(drive.speed) * SPEED_UNIT < _STANDSTILL else _QUICK_STOP
        return _ENABLED if word & 0x0F == 0x0F else _QUICK_STOP
    if not word & _NO_QUICK_STOP:
        return _QUICK_STOP if state == _ENABLED else _DISABLED
    if not word & _SWITCH_ON:
        return _READY
    if state == _DISABLED:
        return _DISABLED
    has_mode = drive.mode == TORQUE_MODE or drive.vendor_mode == VOLTAGE_MODE
    return _ENABLED if state != _READY and word & _ENABLE_OPERATION and has_mode else _SWITCHED_ON


@kernel
def obey(values: Records[Objects], wiring: Records[Wiring], heard: Flags, output_frame: Frame[DriveOutput]) -> None:
    """Turn the slaves' output objects into what the plant takes. `heard` marks the joints whose drives got new ones."""
    output = output_frame[()]
    for index, wire in enumerate(wiring):
        slave, j = values[index], wire.joint
        if wire.is_load:
            output.load = slave.load
        if not (wire.is_drive and heard[j]):
            continue
        slave.statusword = _next_state(slave)
        output.power[j] = slave.statusword in (_ENABLED, _QUICK_STOP, _FAULT_REACTION)
        output.quick_stop[j] = slave.statusword == _QUICK_STOP
        output.reset_fault[j] = slave.controlword & ~wire.last_controlword & _FAULT_RESET != 0
        wire.last_controlword = slave.controlword
        output.release_brake[j] = output.power[j] and not slave.outputs & slave.output_mask & _SET_BRAKE
        output.v_d[j], output.v_q[j] = slave.v_d_demand, wire.motor_sign * slave.v_q_demand
        output.torque[j] = wire.motor_sign * 1e-6 * slave.torque_demand * slave.rated_torque
        slows_down = slave.fault_reaction_option == _SLOW_DOWN_RAMP
        reaction = slave.profile_deceleration if slows_down else slave.quick_stop_deceleration
        output.quick_stop_deceleration[j] = SPEED_UNIT * slave.quick_stop_deceleration
        output.fault_deceleration[j] = SPEED_UNIT * reaction
        output.brake_at_standstill[j] = slave.brake_at_standstill != 0


@kernel
def report(
    state_frame: Frame[DriveState],
    angles: Array,
    temperatures: Array,
    wiring: Records[Wiring],
    values: Records[Objects],
) -> None:
    """Turn what the plant's sensors show, and its motors' angles (rad) and temperatures (°C), into input objects."""
    state = state_frame[()]
    for index, wire in enumerate(wiring):
        slave, j, sign = values[index], wire.joint, wire.motor_sign
        position = (state.position[j] - wire.position_zero) / wire.position_gain
        slave.position = slave.encoder_position = _counts(position / POSITION_UNIT, 2**31 - 1)
        slave.force = (state.force[j] - wire.force_zero) / wire.force_gain
        slave.velocity = (state.velocity[j] - wire.velocity_zero) / wire.velocity_gain
        if not (wire.is_drive and state.fresh[j]):
            continue
        slave.error_code = state.error_code[j]
        if slave.error_code:
            slave.statusword = _FAULT_REACTION if state.powered[j] else _FAULT
        elif slave.statusword & _FAULT or (slave.statusword in (_ENABLED, _QUICK_STOP) and not state.powered[j]):
            slave.statusword = _DISABLED
        count = _FIRST_COUNT + round(sign * angles[j] / (2 * np.pi) * MOTOR_COUNTS)
        slave.motor_position = (count + 2**31) % 2**32 - 2**31
        slave.speed = _counts(sign * state.motor_speed[j] / SPEED_UNIT, 2**31 - 1)
        slave.torque = _counts(sign * 1e6 * state.motor_torque[j] / slave.rated_torque, 2**15 - 1)
        slave.current = _counts(sign * 1e6 * state.i_q[j] / slave.rated_current, 2**15 - 1)
        slave.i_d, slave.i_q = state.i_d[j], sign * state.i_q[j]
        slave.v_d, slave.v_q = state.v_d[j], sign * state.v_q[j]
        slave.bus_voltage = _counts(1e3 * state.bus_voltage[j], 2**32 - 1)
        slave.temperature = _counts(temperatures[j] / TEMPERATURE_UNIT, 2**15 - 1)
