"""What the brake test asks of one brake, without knowing the load on it.

A brake that holds B under the load's torque L gives at the motor's torque B - L one way, and at B + L the other. So B
is the mean of the two. The motor pulls each way up to the test torque T. If the brake gives at T_1 < T, the other way
must bear 2·T - T_1. The brake is weak if it does not.
"""

from typing import Annotated

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record
from emla_model.physics.drivetrain import ActuatorRecord

_TEST_SHARE = 0.9
"""T, as a share of the brake's holding torque. The drive train's dry friction comes on top."""
_MOST_TORQUE = 0.85
"""As a share of the motor's peak torque."""
_RISE_TIME = 1.0
"""From no torque to T, s."""


class Pull(Record):
    """The test of one brake. Torques are magnitudes, N·m. Each pair is for extending and for retracting."""

    side: int
    """The place in each pair of the pull that is under way."""
    elapsed: float
    """Of that pull, s."""
    turned: float
    """The stroke by the motor during it, m."""
    borne: Annotated[Array, (2,)]
    """The most that the motor has given while it stood."""
    gave: Annotated[Array, (2,)]
    """1 where the brake then gave."""


@kernel
def proof_torque(motor: ActuatorRecord) -> float:
    """T."""
    return min(_TEST_SHARE * motor.brake_torque + motor.coulomb, _MOST_TORQUE * motor.peak_torque)


@kernel
def _target_torque(motor: ActuatorRecord, pull: Pull, side: int) -> float:
    missing = max(proof_torque(motor) - pull.borne[1 - side], 0.0) * pull.gave[1 - side]
    return float(min(proof_torque(motor) + missing, _MOST_TORQUE * motor.peak_torque))


@kernel
def is_done(motor: ActuatorRecord, pull: Pull, side: int) -> bool:
    """Whether that way needs no more pulling."""
    return bool(pull.gave[side] or pull.borne[side] >= _target_torque(motor, pull, side))


@kernel
def pulling_torque(motor: ActuatorRecord, pull: Pull, dt: float) -> float:
    """The set-point, `dt` seconds after the last. It ends just past the goal, for the measured torque to reach it."""
    pull.elapsed += dt
    torque = min(proof_torque(motor) * pull.elapsed / _RISE_TIME, 1.05 * _target_torque(motor, pull, pull.side))
    return -torque if pull.side else torque


@kernel
def is_weak(motor: ActuatorRecord, pull: Pull) -> bool:
    """Whether a finished test has failed to show T: the brake gave both ways, or the motor could pull no harder."""
    is_short = pull.borne[0] + pull.borne[1] < 2 * proof_torque(motor) * (1 - 1e-9)
    return bool(is_short) and is_done(motor, pull, 0) and is_done(motor, pull, 1)
