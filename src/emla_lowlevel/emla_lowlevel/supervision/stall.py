"""The watch for a stalled motor. At standstill one phase takes the most current, and heats long before the motor does.

With u the current over the rated current, a joint that gets nowhere has stalled when ∫(u² - 1) dt reaches what twice
the rated current gives in `stall_time`. It has stalled at once if the controller has no more torque to ask for.
"""

from emla_lowlevel.supervision.ramp import STANDSTILL, is_still
from emla_lowlevel.supervision.trips import Limits, Watch
from emla_model.constants import TORQUE_SHARE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.loop.frames import Fault
from emla_model.physics.joint import JointRecord, greatest_slip

_OVERLOAD = 1.04
"""The u up to which a motor may stand for ever."""
_SATURATED_FOR = 0.25
"""For which a motor may stand while all its torque is asked for, s."""
_WIND_UP_TORQUE = 0.7
"""The share of peak torque above which a motor that is ahead of its encoder has stretched its drive train."""


class Stall(Record):
    """What the watch remembers of one joint."""

    x: float
    """The stroke at which it stands, m."""
    excess: float
    """∫(u² - 1) dt since it came there, s."""
    saturated_for: float
    """Seconds."""


@kernel
def is_stalled(
    joint: JointRecord, watch: Watch, stall: Stall, limits: Limits, loading: float, asked: float, dt: float
) -> bool:
    """Let `dt` seconds pass at the `loading` u, with the torque `asked` for, N·m."""
    motor = joint.actuator
    if abs(watch.x - stall.x) > greatest_slip(joint, limits.encoder_error):
        stall.x, stall.excess = watch.x, 0.0
    if not 1 < loading <= _OVERLOAD:
        stall.excess = max(stall.excess + (loading**2 - 1) * dt, 0.0)
    is_stuck = abs(asked) >= TORQUE_SHARE * motor.peak_torque and is_still(motor, watch.speed)
    stall.saturated_for = stall.saturated_for + dt if is_stuck else 0.0
    return stall.excess > (2**2 - 1) * limits.stall_time or stall.saturated_for > _SATURATED_FOR


@kernel
def explain_by_stall(joint: JointRecord, watch: Watch, torque: float, fault: int) -> int:
    """STALL in the place of a `fault` that is only its consequence. `torque` is the motor's, N·m."""
    motor, side = joint.actuator, 1.0 if torque > 0 else -1.0
    is_wound_up = abs(torque) > _WIND_UP_TORQUE * motor.peak_torque and side * watch.drift < 0
    strains = abs(torque) > _OVERLOAD * motor.rated_torque and side * watch.speed < STANDSTILL * motor.max_speed
    if (fault == Fault.FOLLOWING_ERROR.value and strains) or (fault == Fault.ENCODER.value and is_wound_up):
        return Fault.STALL.value
    return fault
