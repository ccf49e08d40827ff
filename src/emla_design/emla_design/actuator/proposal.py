"""A first actuator for a joint of which only the load and the speed are known."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from emla_design.actuator.catalogue import CatalogueMotor, load_catalogue
from emla_design.actuator.design import Design
from emla_design.actuator.duty import Duty
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.settings import SizingSettings
from emla_io.errors import JobError
from emla_model.machine.actuator import Actuator

_SETTINGS = SizingSettings(
    ratios=(1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 70, 100),
    leads=(0.004, 0.005, 0.01, 0.016, 0.02, 0.025, 0.032, 0.04),
    reserve=0.2,
    life=1000,
    constraints="paper",
)
_MOTOR_SPEED = 200.0
"""The motor's speed at the stroke's top speed, rad/s. That is enough reduction for the rotor's inertia to dominate the
load's, and slow enough for a 1 kHz current loop."""
_SLOWING = 0.8
"""The factor by which the speed is lowered while no motor has the power."""
_SLOWEST = 1e-4
"""The speed at which that search gives up, m/s."""


def propose_actuator(force: float, speed: float, stroke: float, motors: Sequence[CatalogueMotor] = ()) -> Actuator:
    """The smallest motor that carries `force` (N) out and back at `speed` (m/s) over `stroke` (m).

    Without `motors`, the bundled ones are tried.
    The speed is lowered until a motor has the power: the actuator's `max_speed` is the one that it does.
    Raises JobError if the force is too much at any speed.
    """
    which, motors = "motor" if motors else "bundled motor", motors or load_catalogue()
    while not (design := _smallest(force, speed, stroke, motors)).feasible:
        speed *= _SLOWING
        if speed < _SLOWEST:
            raise JobError(f"no {which} and screw carry {force:.4g} N over {stroke:.3g} m: {design.failures}")
    return design.actuator.model_copy(update={"max_speed": float(speed)})


def can_carry(force: float, speed: float, stroke: float, motors: Sequence[CatalogueMotor]) -> bool:
    """Whether `propose_actuator` finds a motor without lowering the speed."""
    return _smallest(force, speed, stroke, motors).feasible


def _smallest(force: float, speed: float, stroke: float, motors: Sequence[CatalogueMotor]) -> Design:
    """The feasible design with the smallest motor, or else the best with the largest."""
    duty = Duty([0, 1, 2, 4, 5, 6], np.full(6, force), speed * np.array([0, 1, 1, -1, -1, 0]), stroke=stroke)
    evaluator = Evaluator(duty, _SETTINGS)
    for motor in sorted(motors, key=lambda entry: entry.motor.rated_power):
        design = min(_geared_down(evaluator, motor), key=lambda d: (d.violation, d.screw.diameter, -d.efficiency))
        if design.feasible:
            break
    return design


def _geared_down(evaluator: Evaluator, motor: CatalogueMotor) -> Iterator[Design]:
    """For each lead that can, the highest ratio that keeps the motor within `_MOTOR_SPEED`."""
    for lead in _SETTINGS.leads:
        most = _MOTOR_SPEED * lead / (math.tau * evaluator.duty.peak_speed)
        if most >= 1 or lead == _SETTINGS.leads[-1]:
            yield evaluator.design(motor, max(ratio for ratio in _SETTINGS.ratios if ratio <= max(most, 1)), lead)
