"""The rod's force as the control laws take it: from a load cell, or from the estimate."""

import math

from emla_model.kernels.jit import kernel
from emla_model.loop.frames import DriveState, Estimate, EstimateFlag
from emla_model.physics.drivetrain import ActuatorRecord

UNLEARNT = EstimateFlag.PHYSICS_ONLY.value | EstimateFlag.OUT_OF_RANGE.value
"""The flags of an estimate that no training data backs."""
WILD_FORCE = 20.0
"""A force above this multiple of a rod's limit is a bad reading."""
FORCE_FLOOR = 0.003
"""The least standard deviation of any rod force, for friction in the joint, as a share of `max_force`. Assumed."""
_UNLEARNT_TRUST = 0.3
"""The weight of the force feedback for an estimate that rests on physics alone."""
_OLDEST_ESTIMATE = 16
"""An older estimate than this is not used, cycles."""
BACK_DRIVABLE = 0.3
"""With a lower load gain than this, the motor's torque says too little about a load that is being lowered."""


@kernel
def known_force(actuator: ActuatorRecord, state: DriveState, estimate: Estimate, index: int) -> tuple[float, float]:
    """One rod's force and its standard deviation, N, or NaNs. Only a load cell knows what a closed brake holds."""
    if state.fresh[index] and state.has_sensors:
        return float(state.force[index]), 0.0
    is_recent = state.fresh[index] and abs(state.cycle - estimate.cycle) <= _OLDEST_ESTIMATE
    if is_recent and not state.braked and estimate.force_std[index] < actuator.max_force:
        return float(estimate.force[index]), float(estimate.force_std[index])
    return math.nan, math.nan


@kernel
def force_error(
    actuator: ActuatorRecord, state: DriveState, estimate: Estimate, index: int, required: float, measured: bool
) -> float:
    """F_r - F of one joint, N, times the trust in F, from 0 to 1. `measured` asks for the load cell."""
    if state.braked:
        return 0.0
    if measured and state.has_sensors:
        return required - float(state.force[index])
    if actuator.back_driven_gain < BACK_DRIVABLE or not 0 <= state.cycle - estimate.cycle <= _OLDEST_ESTIMATE:
        return 0.0
    return (_UNLEARNT_TRUST if estimate.flags[index] & UNLEARNT else 1.0) * (required - float(estimate.force[index]))
