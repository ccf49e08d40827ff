"""One simulated servo drive: its firmware, inverter, motor windings and brake."""

import math

from emla_model.constants import CYCLE, WATCHDOG
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveOutput
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.motor import current_rates, electromagnetic_torque, limit_voltage, steady_voltage


class Drive(Record):
    """One drive with its motor and stroke.

    torque_constant: the data sheet's, which the firmware uses. droop: the share of torque lost at peak current.
    brake_travel: seconds for which the brake has been on its way. velocity, acceleration, force: of the stroke. lowest,
    highest: the end stops, in q.
    """

    i_d: float
    i_q: float
    v_d: float
    v_q: float
    set_v_d: float
    set_v_q: float
    set_torque: float
    stop_speed: float
    stop_torque: float
    bus_voltage: float
    torque_constant: float
    droop: float
    brake_travel: float
    velocity: float
    acceleration: float
    force: float
    lowest: float
    highest: float
    power: float
    on: int
    stopping: int
    release: int
    silent: int
    error: int
    brake_closed: int
    end_stop: int
    sticking: int


OVER_CURRENT, WATCHDOG_EXPIRED = 0x2310, 0x8130
"""Error codes, as CiA 301 numbers them."""
_TRIP = 1.2
"""As a multiple of the current at peak torque."""
_CURRENT_BANDWIDTH = 1500.0
_STOP_BANDWIDTH = 150.0
_STOP_TIME = 0.15
"""A quick stop from rated speed takes this long, s."""


@kernel
def _begin_stop(drive: Drive, speed: float) -> None:
    if not drive.stopping:
        drive.stopping, drive.stop_speed, drive.stop_torque = True, speed, drive.torque_constant * drive.i_q


@kernel
def run_firmware(drive: Drive, motor: ActuatorRecord, output: DriveOutput, index: int, heard: bool) -> None:
    """One cycle. A drive that hears nothing keeps its set-points until its watchdog stops it.

    The brake opens only under power. It closes by itself on any error.
    """
    speed = drive.velocity * motor.k
    drive.silent = 0 if heard else drive.silent + 1
    if heard:
        if output.reset_fault[index] and not drive.on:
            drive.error = 0
        if not drive.error:
            drive.on, drive.release = output.power[index], output.release_brake[index]
            drive.set_v_d, drive.set_v_q, drive.set_torque = output.v_d[index], output.v_q[index], output.torque[index]
            if output.quick_stop[index]:
                _begin_stop(drive, speed)
    elif drive.on and drive.silent >= WATCHDOG and not drive.error:
        drive.error = WATCHDOG_EXPIRED
        _begin_stop(drive, speed)
    if math.hypot(drive.i_d, drive.i_q) * drive.torque_constant > _TRIP * motor.peak_torque:
        drive.error, drive.on = OVER_CURRENT, False
    if drive.error and drive.brake_closed and drive.velocity == 0:
        drive.on = False
    drive.stopping &= drive.on

    should_close = not (drive.on and drive.release) or drive.stopping == 1 or drive.error != 0
    drive.brake_travel = drive.brake_travel + CYCLE if should_close != drive.brake_closed else 0.0
    if drive.brake_travel > motor.brake_delay + CYCLE / 2:
        drive.brake_closed, drive.brake_travel = should_close, 0.0


@kernel
def _stopping_torque(drive: Drive, motor: ActuatorRecord, speed: float, dt: float) -> float:
    """A PI loop on a ramp to standstill."""
    ramp = clamp(-drive.stop_speed / dt, -motor.rated_speed / _STOP_TIME, motor.rated_speed / _STOP_TIME)
    drive.stop_speed += ramp * dt
    correction = motor.inertia * _STOP_BANDWIDTH * (drive.stop_speed - speed)
    drive.stop_torque += _STOP_BANDWIDTH / 5 * correction * dt
    drive.stop_torque = clamp(drive.stop_torque, -motor.peak_torque, motor.peak_torque)
    return drive.stop_torque + correction + motor.inertia * ramp


@kernel
def _inverter_voltage(
    drive: Drive, motor: ActuatorRecord, speed: float, torque_mode: bool, dt: float
) -> tuple[float, float]:
    if not (torque_mode or drive.stopping):
        return limit_voltage(drive.set_v_d, drive.set_v_q, drive.bus_voltage)
    torque = _stopping_torque(drive, motor, speed, dt) if drive.stopping else drive.set_torque
    current = clamp(torque, -motor.peak_torque, motor.peak_torque) / drive.torque_constant
    v_d, v_q = steady_voltage(motor, drive.i_d, drive.i_q, speed)
    v_d -= _CURRENT_BANDWIDTH * motor.l_d * drive.i_d
    v_q += _CURRENT_BANDWIDTH * motor.l_q * (current - drive.i_q)
    return limit_voltage(v_d, v_q, drive.bus_voltage)


@kernel
def run_motor(drive: Drive, motor: ActuatorRecord, torque_mode: bool, dt: float) -> float:
    """Integrate the currents over `dt` by Runge-Kutta, and return the mean torque, N·m."""
    if not drive.on:
        drive.i_d = drive.i_q = drive.v_d = drive.v_q = drive.power = 0.0
        return 0.0
    speed = (drive.velocity + drive.acceleration * dt / 2) * motor.k
    drive.v_d, drive.v_q = v_d, v_q = _inverter_voltage(drive, motor, speed, torque_mode, dt)
    i_d, i_q = drive.i_d, drive.i_q
    rate_d = rate_q = 0.0
    for reach, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        rate_d, rate_q = current_rates(motor, i_d + reach * dt * rate_d, i_q + reach * dt * rate_q, speed, v_d, v_q)
        drive.i_d += weight * dt * rate_d
        drive.i_q += weight * dt * rate_q
    i_d, i_q = (i_d + drive.i_d) / 2, (i_q + drive.i_q) / 2
    drive.power = 1.5 * (v_d * i_d + v_q * i_q)
    loading = math.sqrt(i_d * i_d + i_q * i_q) * drive.torque_constant / motor.peak_torque
    return electromagnetic_torque(motor, i_d, i_q) * (1 - drive.droop * loading)
