"""One simulated servo drive: its firmware, inverter, motor windings and brake."""

import math

from emla_model.constants import CYCLE, WATCHDOG
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveOutput
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.heating import Heating, heat_after
from emla_model.physics.motor import current_rates, electromagnetic_torque, limit_voltage, steady_voltage


class Drive(Record):
    """The state of one drive, its motor and its brake. Torques (N·m) and speeds (rad/s) are at the motor's shaft."""

    i_d: float
    i_q: float
    """A, phase peak."""
    v_d: float
    v_q: float
    """As the inverter applies them, V."""
    set_v_d: float
    set_v_q: float
    set_torque: float
    """The set-points that were last heard."""
    stop_speed: float
    stop_torque: float
    stop_deceleration: float
    """The speed set-point of the drive's own stop, its integrator, and its rate in rad/s²."""
    fault_deceleration: float
    brake_at_standstill: int
    """Its settings for a lost bus, as `DriveOutput` has them."""
    bus_voltage: float
    torque_constant: float
    """The data sheet's, which the firmware uses, N·m/A."""
    droop: float
    """The share of torque that is lost at peak current."""
    brake_travel: float
    """For how long the brake has been opening or closing, s."""
    velocity: float
    acceleration: float
    force: float
    """Of the stroke: m/s, m/s² and N."""
    lowest: float
    highest: float
    """The end stops, in q."""
    power: float
    """Electrical, into the motor, W."""
    on: int
    stopping: int
    release: int
    """Whether the power stage is on, its own stop is under way, and the master asks for an open brake."""
    silent: int
    """Cycles since a frame was last heard."""
    error: int
    brake_closed: int
    end_stop: int
    sticking: int
    """Whether static friction holds the motor."""
    brake_control: int
    """INTERLOCKED, DIRECT or AUTOMATIC."""
    brake_stuck: int
    torque_off: int
    holds: int
    """Whether the brake cannot open, safe torque off is active, and the drive is in a mode that holds its position."""
    heating: Heating
    temperature: float
    """Of the winding, °C."""


INTERLOCKED, DIRECT, AUTOMATIC = range(3)
"""A brake opens as the master says but only under power, as the master says whatever the power, or with the power."""
OVER_CURRENT, WATCHDOG_EXPIRED = 0x2310, 0x8130
"""Error codes, as CiA 301 numbers them."""
AIR_TEMPERATURE = 25.0
"""Around the motors, which start at it, °C."""
_TRIP_CURRENT = 1.2
"""As a multiple of the current at peak torque."""
_CURRENT_BANDWIDTH, _STOP_BANDWIDTH = 1500.0, 150.0
"""λ of the drive's current loop, and of the speed loop of its own stop, rad/s."""
_STOP_TIME = 0.15
"""With its factory settings, a drive stops from rated speed in this time, s."""


@kernel
def _begin_stop(drive: Drive, motor: ActuatorRecord, deceleration: float) -> None:
    """Start the drive's own stop from the present speed and torque, unless one is under way."""
    if not drive.stopping:
        drive.stop_speed, drive.stop_torque = drive.velocity * motor.k, drive.torque_constant * drive.i_q
        drive.stopping, drive.stop_deceleration = True, deceleration or motor.rated_speed / _STOP_TIME


@kernel
def _obey(drive: Drive, motor: ActuatorRecord, output: DriveOutput, index: int) -> None:
    """Take a frame's set-points and switches.

    A drive with an automatic brake takes neither power nor quick stop as Disable Operation: it stops, and holds its
    position until the brake has closed. A quick stop without power is Disable Voltage, which drops the torque at once.
    """
    power, quick_stop = output.power[index] != 0, output.quick_stop[index] != 0
    automatic = drive.brake_control == AUTOMATIC
    hands_over = automatic and drive.on == 1 and not (power or quick_stop or drive.brake_closed)
    drive.on = power or hands_over
    drive.release = (power if automatic else output.release_brake[index] != 0) and not quick_stop
    drive.set_v_d, drive.set_v_q, drive.set_torque = output.v_d[index], output.v_q[index], output.torque[index]
    drive.fault_deceleration = output.fault_deceleration[index]
    drive.brake_at_standstill = output.brake_at_standstill[index]
    if quick_stop or hands_over or drive.holds:
        _begin_stop(drive, motor, output.quick_stop_deceleration[index])
    else:
        drive.stopping = False


@kernel
def _work_brake(drive: Drive, motor: ActuatorRecord) -> None:
    """The brake closes by itself on any error: at once, or if the drive is set so, at the end of a powered ramp."""
    waits = drive.error == WATCHDOG_EXPIRED and drive.brake_at_standstill == 1 and abs(drive.stop_speed) > 1e-6
    may_open = drive.on == 1 or (drive.brake_control == DIRECT and drive.silent < WATCHDOG)
    should_close = not (may_open and drive.release) or (drive.error != 0 and not waits) or drive.brake_stuck == 1
    drive.brake_travel = drive.brake_travel + CYCLE if should_close != drive.brake_closed else 0.0
    if drive.brake_travel > (motor.brake_closing_time if should_close else motor.brake_delay) + CYCLE / 2:
        drive.brake_closed, drive.brake_travel = should_close, 0.0


@kernel
def run_firmware(drive: Drive, motor: ActuatorRecord, output: DriveOutput, index: int, heard: bool) -> None:
    """One cycle, with the motor's heating. A drive that hears nothing keeps its set-points until its watchdog acts."""
    drive.silent = 0 if heard else drive.silent + 1
    if heard:
        if output.reset_fault[index] and not drive.on:
            drive.error = 0
        if not drive.error:
            _obey(drive, motor, output, index)
    elif drive.on and drive.silent >= WATCHDOG and not drive.error:
        drive.error = WATCHDOG_EXPIRED
        _begin_stop(drive, motor, drive.fault_deceleration)
    torque = math.hypot(drive.i_d, drive.i_q) * drive.torque_constant
    heat = heat_after(drive.heating, torque / motor.rated_torque, CYCLE)
    drive.temperature = AIR_TEMPERATURE + heat * drive.heating.rated_rise
    if torque > _TRIP_CURRENT * motor.peak_torque:
        drive.error, drive.on = OVER_CURRENT, False
    if drive.torque_off or (drive.error and drive.brake_closed and drive.velocity == 0):
        drive.on = False
    drive.stopping &= drive.on
    _work_brake(drive, motor)


@kernel
def brake_torque(drive: Drive, actuator: ActuatorRecord) -> float:
    """The most torque with which the brake opposes the motor's motion, N·m: static at rest, dynamic while it slips."""
    if not drive.brake_closed:
        return 0.0
    return actuator.brake_torque if drive.sticking else actuator.brake_dynamic_torque


@kernel
def _stopping_torque(drive: Drive, motor: ActuatorRecord, speed: float, dt: float) -> float:
    """τ = J·(dω_r/dt + λ·e + λ²/5·∫e dt), N·m, with e = ω_r - ω and ω_r on a ramp to standstill."""
    ramp = clamp(-drive.stop_speed / dt, -drive.stop_deceleration, drive.stop_deceleration)
    drive.stop_speed += ramp * dt
    correction = motor.inertia * _STOP_BANDWIDTH * (drive.stop_speed - speed)
    drive.stop_torque += _STOP_BANDWIDTH / 5 * correction * dt
    drive.stop_torque = clamp(drive.stop_torque, -motor.peak_torque, motor.peak_torque)
    return drive.stop_torque + correction + motor.inertia * ramp


@kernel
def _inverter_voltage(
    drive: Drive, motor: ActuatorRecord, speed: float, torque_mode: bool, dt: float
) -> tuple[float, float]:
    """(v_d, v_q), V: the master's, or the current loop's v = v_steady + λ·L·(i_set - i)."""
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
