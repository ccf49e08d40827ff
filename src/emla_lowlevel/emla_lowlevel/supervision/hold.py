"""A motor behind its closed brake: how it hands its load over, and how it takes back one that slips.

The hand-over fades the torque out, and goes on only while the motor stands. The hold is a speed loop,

    τ = J·λ·(e + λ_I·∫e dt),        e = ω_r - ω,

whose ω_r falls from the speed of the catch to zero. The brake stays closed, so the motor bears only what the brake
cannot. Below `SPEED_OFFSET` the integrator takes only half of each step that the encoder confirms: an offset in the
speed's reading would otherwise wind it up until the motor turned through the brake.
"""

from emla_lowlevel.supervision.ramp import SHORTEST_RAMP, STANDSTILL
from emla_lowlevel.supervision.slip import SPEED_OFFSET, Slip
from emla_model.constants import TORQUE_SHARE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp
from emla_model.physics.joint import JointRecord

BANDWIDTH, INTEGRAL_CORNER = 80.0, 20.0
"""λ and λ_I, rad/s. Higher than a stop's: a load of torque τ sinks by τ/(J·λ·λ_I) before the integrator has it."""
_FADE_START, _FADE_END, _HANDED_OVER = 0.016, 0.028, 0.045
"""Seconds of standstill after which the torque starts to fade, is gone, and the hand-over is complete."""
_EXTRA_WAIT = 0.5
"""Seconds more for which a brake that has slipped must hold by itself."""
SLIP_TRAVEL = 5e-5
"""The stroke by a powered motor that shows its brake to give, m. It is far more than a brake's own play."""


class Hold(Record):
    """One motor behind its brake. Torques (N·m) are at its shaft, and speeds (m/s) are the stroke's."""

    torque: float
    """The hold's integral term, or that from which the hand-over fades."""
    reference: float
    """ω_r/k."""
    x: float
    """The stroke at the catch, m."""
    offset: float
    """What the speed read as the hand-over began."""
    turned: float
    """The stroke by the motor since it last stood, m."""
    still_for: float
    """Seconds for which the motor has stood."""
    unpowered_for: float
    """Seconds for which the drive has given no power to a load at rest."""
    keeps: int
    """Whether the hold lasts until the operator ends it. The brake test's ends at standstill."""
    has_slipped: int
    """Whether the brake has slipped, and has not held the load by itself since."""


@kernel
def begin_hold(hold: Hold, slip: Slip, torque: float) -> None:
    """Take over the motor at its present speed and `torque`."""
    hold.torque, hold.reference, hold.x, hold.still_for = torque, slip.reading, slip.x, 0.0


@kernel
def holding_torque(joint: JointRecord, hold: Hold, slip: Slip, dt: float) -> float:
    """τ, `dt` seconds after the last."""
    slowing = joint.actuator.max_speed / SHORTEST_RAMP * dt
    hold.reference -= clamp(hold.reference, -slowing, slowing)
    return loop_torque(joint, hold, slip, False, dt)


@kernel
def catch_travel(joint: JointRecord, torque: float) -> float:
    """τ/(k·J·λ·λ_I): the stroke by which a load of this `torque` (N·m) sinks before the integrator has it, m."""
    return torque * joint.actuator.k / (joint.mass * BANDWIDTH * INTEGRAL_CORNER)


@kernel
def loop_torque(joint: JointRecord, hold: Hold, slip: Slip, is_free: bool, dt: float) -> float:
    """τ for the present ω_r. A motor that `is_free` of its brake integrates every error."""
    motor = joint.actuator
    gain, limit = BANDWIDTH * joint.mass / motor.k, TORQUE_SHARE * motor.peak_torque
    error, turns = hold.reference - slip.reading, is_free or abs(slip.speed) > SPEED_OFFSET * motor.max_speed
    lag = error * dt if turns else -slip.confirmed / 2
    hold.torque = clamp(hold.torque + INTEGRAL_CORNER * gain * lag, -limit, limit)
    hold.still_for = 0.0 if abs(slip.speed) > STANDSTILL * motor.max_speed else hold.still_for + dt
    return clamp(hold.torque + gain * error, -limit, limit)


@kernel
def is_speed_suspect(hold: Hold, slip: Slip, slack: float) -> bool:
    """Whether the speed's reading may be false: it has jumped, or the motor has driven the joint back by `slack`, m."""
    return bool(slip.has_jumped) or (slip.x - hold.x) * (1.0 if hold.torque > 0 else -1.0) > slack


@kernel
def begin_hand_over(hold: Hold, slip: Slip, torque: float) -> None:
    """Start to fade from `torque`."""
    hold.torque, hold.offset, hold.turned, hold.still_for = torque, slip.speed, 0.0, 0.0


@kernel
def follow_shaft(joint: JointRecord, hold: Hold, slip: Slip, dt: float) -> bool:
    """Let `dt` seconds of a hand-over or of a test's pull pass. Returns whether the brake has given."""
    speed = slip.speed if abs(slip.speed) < abs(slip.speed - hold.offset) else slip.speed - hold.offset
    if abs(speed) > SPEED_OFFSET * joint.actuator.max_speed:
        hold.turned += speed * dt
    else:
        hold.turned, hold.still_for = 0.0, hold.still_for + dt
    return abs(hold.turned) > SLIP_TRAVEL


@kernel
def fading_torque(hold: Hold) -> float:
    """The hand-over's τ."""
    return hold.torque * clamp((_FADE_END - hold.still_for) / (_FADE_END - _FADE_START), 0.0, 1.0)


@kernel
def is_handed_over(hold: Hold) -> bool:
    """Whether the brake has held the load by itself for long enough, and still does."""
    return hold.turned == 0 and hold.still_for > _HANDED_OVER + (_EXTRA_WAIT if hold.has_slipped else 0.0)
