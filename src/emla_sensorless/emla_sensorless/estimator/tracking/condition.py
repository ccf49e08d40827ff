"""The actuators' condition: how it is forgotten while the filter does not run, and when it counts as drift."""

import math

from emla_model.kernels.jit import kernel
from emla_model.loop.frames import Condition
from emla_sensorless.estimator.tracking.drift import (
    FRICTION_MEMORY,
    FRICTION_PRIOR,
    THERMAL_MEMORY,
    TORQUE_CONSTANT_PRIOR,
)

FRICTION_TOLERANCE = 0.12
TORQUE_CONSTANT_TOLERANCE = 0.03
"""How far each factor may be from 1 before it counts as drift."""
_MEASURED_STD = 0.15
"""A friction with a greater standard deviation has not been measured at its own joint."""


@kernel
def _aged(factor: float, deviation: float, prior: float, kept: float) -> tuple[float, float]:
    return 1 + kept * (factor - 1), math.sqrt(prior**2 + kept**2 * (deviation**2 - prior**2))


@kernel
def age_condition(condition: Condition, joints: int, seconds: float) -> None:
    """Let time pass while the filter does not run."""
    slow, thermal = math.exp(-seconds / FRICTION_MEMORY), math.exp(-seconds / THERMAL_MEMORY)
    for index in range(joints):
        condition.friction[index], condition.friction_std[index] = _aged(
            condition.friction[index], condition.friction_std[index], FRICTION_PRIOR, slow
        )
        condition.torque_constant[index], condition.torque_constant_std[index] = _aged(
            condition.torque_constant[index], condition.torque_constant_std[index], TORQUE_CONSTANT_PRIOR, thermal
        )


@kernel
def has_drifted(condition: Condition, index: int, before: bool) -> bool:
    """Whether a factor is outside its tolerance by two standard deviations. If it was `before`, until it is inside.

    Friction that is only inferred from other joints does not count.
    """
    margin, deviation = 0.0 if before else 2.0, condition.friction_std[index]
    friction = abs(condition.friction[index] - 1) - margin * deviation if before or deviation < _MEASURED_STD else 0.0
    constant = abs(condition.torque_constant[index] - 1) - margin * condition.torque_constant_std[index]
    return bool(friction > FRICTION_TOLERANCE or constant > TORQUE_CONSTANT_TOLERANCE)


def describe_drift(friction: float, torque_constant: float) -> str:
    """One joint's factors in words."""
    return f"{friction:.2f} times the friction and {torque_constant:.3f} times the torque constant of its model"
