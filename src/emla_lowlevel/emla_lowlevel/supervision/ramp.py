"""The controlled stop: the drive side's own speed loop takes each motor down a ramp to standstill.

It needs no controller and no model of the structure. With ω_0 and τ_0 the motor's speed and torque as the stop begins,

    ω_r = ω_0·s(t/T),        τ = τ_0 + J·dω_r/dt + J·λ·(e + λ_I·∫e dt),        e = ω_r - ω.

s falls from 1 to 0 at a rate that is a trapezoid in time. J is the least inertia that the motor drives.
"""

import math

from emla_lowlevel.supervision.trips import Limits, Watch, stroke_range
from emla_model.constants import CYCLE, SPEED_HEADROOM, TORQUE_SHARE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveState
from emla_model.machine.machine import Machine
from emla_model.physics.drivetrain import ActuatorRecord, friction_torque, load_gain
from emla_model.physics.joint import JointRecord, greatest_slip


class Ramp(Record):
    """One motor's controlled stop. Torques (N·m) and speeds (rad/s) are at its shaft."""

    initial_speed: float
    duration: float
    elapsed: float
    """ω_0, and T and t in seconds."""
    error: float
    """e, at the latest reading."""
    integral: float
    """τ_0 and the integral term."""
    initial_stroke: float
    """By the joint's encoder, m."""
    travel: float
    """Of the stroke since then, by the motor, m."""
    is_led: int
    is_braked: int
    """Whether a twin sets the speed, which leaves τ = τ_0 + J·dω_r/dt, and whether the brake closes at once."""


FAULT_SHARE = 2 / 3
"""Of `stop_time`, for the stop after a fault. The rest allows for the time that the fault took to show."""
STANDSTILL = 0.02
"""The speed under which a stroke stands, as a share of its top speed."""
_RISE, _FALL = 0.5, 0.06
"""The shares of T over which the deceleration builds up, and fades. A sudden one would double a flexible rod's load."""
_TRAVEL_FACTOR = 1 - ((1 - (1 - _RISE) ** 3) / _RISE - _FALL**2) / (3 * (2 - _RISE - _FALL))
"""∫s du: the travel on a ramp, over ω_0·T."""
_SPEED_BANDWIDTH = 50.0
"""λ, rad/s. It is low enough for drives that apply their set-points a cycle late."""
_INTEGRAL_CORNER = 6.0
"""λ_I, rad/s. Above it the loop acts as a damper, which takes energy out of the structure's ringing."""
_SPEED_WINDOW = 0.25
"""The most that a motor's speed may stray from the ramp, as a share of its top speed."""
SHORTEST_RAMP = 0.15
"""A ramp that would take less than this from top speed is left to the quick stop, s."""
_OVERRUN = 0.001
"""Stroke past a joint's limit at which a ramp may end, m."""


def fault_deceleration(machine: Machine) -> Array:
    """The rate at which each motor should stop after a fault, rad/s². A drive that loses the bus has to know it."""
    actuators = machine.drive_chain["actuator"]
    top_speeds: Array = actuators["max_speed"] * actuators["k"]
    return top_speeds / (FAULT_SHARE * machine.safety.stop_time)


@kernel
def is_still(motor: ActuatorRecord, speed: float) -> bool:
    """Whether a stroke's `speed` (m/s) counts as standstill."""
    return abs(speed) < STANDSTILL * motor.max_speed


@kernel
def _reference_speed(ramp: Ramp, time: float) -> float:
    """ω_r at `time` seconds into the ramp."""
    if time >= ramp.duration:
        return 0.0
    u = time / ramp.duration
    lost = (u**2 - max(u - _RISE, 0.0) ** 2) / _RISE - max(u - 1 + _FALL, 0.0) ** 2 / _FALL
    return ramp.initial_speed * (1 - lost / (2 - _RISE - _FALL))


@kernel
def _room_ahead(joint: JointRecord, watch: Watch, speed: float) -> float:
    """The stroke that is left in the direction of `speed`, m. What an encoder has jumped or missed is taken off."""
    x, (shortest, longest) = watch.x - watch.drift, stroke_range(joint)
    return _OVERRUN + (longest - x if speed > 0 else x - shortest)


@kernel
def ramp_duration(fastest: float, stop_time: float) -> float:
    """T, s, if the fastest motor is at this share of its top speed. `stop_time` is T from top speed.

    T is shorter under half of top speed, so that a machine at rest is braked at once, and over top speed too.
    """
    return stop_time * min(math.sqrt(2 * fastest), 1 / clamp(fastest, 1.0, SPEED_HEADROOM))


@kernel
def begin_ramp(joint: JointRecord, watch: Watch, ramp: Ramp, state: DriveState, index: int, duration: float) -> bool:
    """Take over a motor at its present speed and torque. Returns whether the limit ahead leaves room for a ramp."""
    in_room = _room_ahead(joint, watch, watch.speed) / max(_TRAVEL_FACTOR * abs(watch.speed), 1e-9)
    ramp.duration = min(duration, in_room)
    ramp.initial_speed, ramp.integral = state.motor_speed[index], state.motor_torque[index]
    ramp.initial_stroke, ramp.travel, ramp.elapsed, ramp.error = watch.x, 0.0, 0.0, 0.0
    ramp.is_led = ramp.is_braked = False
    return in_room >= SHORTEST_RAMP * abs(watch.speed) / joint.actuator.max_speed


@kernel
def _drop_friction(motor: ActuatorRecord, ramp: Ramp) -> None:
    """Take the motion's friction out of the integrator, so that the motor sticks and does not creep into its brake."""
    direction = clamp(ramp.initial_speed / (STANDSTILL * motor.max_speed * motor.k), -1.0, 1.0)
    net = ramp.integral - friction_torque(motor, 0.0, direction)
    ramp.integral = net / max(load_gain(motor, net, direction), 1.0)


@kernel
def follow_ramp(joint: JointRecord, ramp: Ramp, state: DriveState, index: int, dt: float) -> tuple[float, float]:
    """τ and the speed to expect, `dt` seconds after the last. Without a new reading, the last error stands."""
    motor, inertia = joint.actuator, joint.mass / joint.actuator.k**2
    reference = _reference_speed(ramp, ramp.elapsed)
    if state.fresh[index]:
        ramp.error = reference - state.motor_speed[index]
    ramp.travel += (reference - ramp.error) / motor.k * dt
    if ramp.elapsed < ramp.duration <= ramp.elapsed + dt:
        _drop_friction(motor, ramp)
    ramp.elapsed += dt
    acceleration = (_reference_speed(ramp, ramp.elapsed + CYCLE) - _reference_speed(ramp, ramp.elapsed)) / CYCLE

    limit = TORQUE_SHARE * motor.peak_torque
    correction = 0.0 if ramp.is_led else inertia * _SPEED_BANDWIDTH * ramp.error
    ramp.integral = clamp(ramp.integral + _INTEGRAL_CORNER * correction * dt, -limit, limit)
    torque = clamp(ramp.integral + correction + inertia * acceleration, -limit, limit)
    return torque, reference - ramp.error + acceleration * CYCLE


@kernel
def is_on_ramp(joint: JointRecord, watch: Watch, ramp: Ramp, limits: Limits) -> bool:
    """Whether the motor keeps to its ramp, and the joint's encoder shows no travel that the motor denies.

    An encoder that shows less has frozen, which the ramp can do without. If it shows more, the motor's speed may be
    the reading that is wrong.
    """
    shown, slack = watch.x - ramp.initial_stroke, greatest_slip(joint, limits.encoder_error)
    agrees = min(ramp.travel, 0.0) - slack <= shown <= max(ramp.travel, 0.0) + slack
    return agrees and abs(ramp.error) <= _SPEED_WINDOW * joint.actuator.max_speed * joint.actuator.k
