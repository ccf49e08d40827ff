"""One joint's creep: the hold's speed loop on an open brake, with a reference of a few per cent of top speed.

It needs neither the controllers nor the pose. The load is unknown, so the motor takes it only as it begins to sink.
"""

import math

from emla_lowlevel.supervision.hold import Hold, catch_travel, loop_torque
from emla_lowlevel.supervision.slip import Slip
from emla_lowlevel.supervision.trips import Limits, Watch
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Fault
from emla_model.physics.drivetrain import ActuatorRecord, motor_torque
from emla_model.physics.joint import JointRecord, greatest_slip

PROOF_TORQUE = 0.1
"""The share of its rated torque with which a motor shows that it has any, before its brake opens."""
_FALLING_SPEED, _LEAST_TORQUE_SHARE, _TORQUE_LAG = 0.1, 0.25, 8
"""Above this share of top speed, a motor must give this share of the torque that is asked, within so many cycles."""
_RAMP_TIME = 2.0
"""The reference changes at the rate that would take it to top speed in this time, s."""
_BREAKAWAY = 1.2
"""The torque limit, as a multiple of what the model needs to lift the allowed force."""
_WINDOW = 4.0
"""The encoder is held against the motor over this multiple of the stroke by which they may part."""


class Creep(Record):
    """One joint's creep. Lengths (m) and speeds (m/s) are the stroke's."""

    speed: float
    until: int
    reach: float
    force: float
    """What is asked: this speed until this cycle or over this distance, with at most this share of `max_force`."""
    since: int
    """The cycle at which power was asked for."""
    powered_for: int
    proven_for: int
    open_for: int
    """Cycles in which the motor has had power, has shown torque, and has had power with its brake told to open."""
    asked: float
    """τ, as last sent, N·m."""
    torque_missing_for: int
    """Cycles in a row in which the joint has run away without that torque."""
    is_open: int
    """Whether the brake is told to open."""
    has_arrived: int
    """Whether it has gone its distance. What is asked then counts for nothing, until the brake has the load."""
    target: float
    """The speed that the reference heads for."""
    travel: float
    start: float
    """By the motor: in all creeps, and before this one."""
    lag: float
    """∫e dt."""
    x: float
    turned: float
    """The encoder's stroke as the window began, and the motor's travel since."""
    torque: float
    """What held the load at the end of the last creep, N·m, or 0 if that tells nothing of the next."""


@kernel
def creeping_torque(joint: JointRecord, creep: Creep, hold: Hold, slip: Slip, dt: float) -> float:
    """τ, `dt` seconds after the last."""
    change = joint.actuator.max_speed / _RAMP_TIME * dt
    hold.reference += clamp(creep.target - hold.reference, -change, change)
    creep.lag += (hold.reference - slip.reading) * dt if creep.is_open else 0.0
    creep.asked = loop_torque(joint, hold, slip, creep.is_open != 0, dt)
    return creep.asked


@kernel
def braking_distance(motor: ActuatorRecord, hold: Hold) -> float:
    """The stroke in which the reference comes to rest, m."""
    return hold.reference**2 * _RAMP_TIME / (2 * motor.max_speed)


@kernel
def has_reached(motor: ActuatorRecord, creep: Creep, hold: Hold) -> bool:
    """Whether it is time to slow down, to end at the distance that was asked."""
    return math.copysign(1.0, creep.speed) * (creep.travel - creep.start) + braking_distance(motor, hold) >= creep.reach


@kernel
def is_falling(motor: ActuatorRecord, creep: Creep, speed: float, torque: float) -> bool:
    """Whether the stroke keeps gathering `speed` (m/s) while the motor's `torque` (N·m) is not the one asked for."""
    lacks_torque = abs(creep.asked) > PROOF_TORQUE * motor.rated_torque and torque / creep.asked < _LEAST_TORQUE_SHARE
    runs_away = lacks_torque and abs(speed) > _FALLING_SPEED * motor.max_speed
    creep.torque_missing_for = creep.torque_missing_for + 1 if runs_away else 0
    return creep.torque_missing_for > _TORQUE_LAG


@kernel
def _torque_limit(motor: ActuatorRecord, creep: Creep) -> float:
    """The most torque with which a creep may push, N·m."""
    return _BREAKAWAY * motor_torque(motor, creep.force * motor.max_force, 0.0, 1.0)


@kernel
def creep_trip(
    joint: JointRecord, creep: Creep, hold: Hold, watch: Watch, limits: Limits, spread: float, dt: float
) -> int:
    """Let `dt` seconds pass. Returns the fault that the motion shows, if any.

    The encoder's stroke may be wrong by the factor `spread`, where the linkage's lever is not known.
    """
    motor, slack = joint.actuator, greatest_slip(joint, limits.encoder_error)
    creep.travel, creep.turned = creep.travel + watch.speed * dt, creep.turned + watch.speed * dt
    shown, least, most = watch.x - creep.x, creep.turned / spread, creep.turned * spread
    if not min(least, most) - slack <= shown <= max(least, most) + slack:
        return Fault.ENCODER.value
    if abs(least) > _WINDOW * slack:
        creep.x, creep.turned = watch.x, 0.0
    if hold.reference and math.copysign(1.0, hold.reference) * hold.torque > _torque_limit(motor, creep):
        return Fault.STALL.value
    if abs(creep.lag) > limits.encoder_error + catch_travel(joint, _torque_limit(motor, creep)):
        return Fault.FOLLOWING_ERROR.value
    return Fault.NONE.value
