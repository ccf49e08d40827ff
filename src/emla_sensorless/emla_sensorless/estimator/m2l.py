"""M2L, the analytic map from the motor side (torque, speed) to the load side."""

import math
from typing import Any

import numpy as np

from emla_io.settings import NonNegative, Positive, Settings
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, new_record
from emla_model.machine.actuator import Actuator, actuator_record
from emla_model.physics.drivetrain import DriveTrain, rod_force

OUTPUTS = ("force", "velocity", "efficiency", "current")
FORCE, VELOCITY, EFFICIENCY, CURRENT = range(len(OUTPUTS))

REST_FRACTION = 0.002
"""Below this share of its top speed, an actuator counts as at rest."""


class Physics(Settings):
    """The figures that M2L depends on."""

    k: Positive
    """The motor's radians per metre."""
    driving_gain: Positive
    """The load gain while the motor drives the load."""
    back_driven_gain: float
    """The load gain while the load drives the motor."""
    coulomb: NonNegative
    """τ_c, N·m."""
    viscous: float
    """f_v, N·m·s."""
    torque_constant: Positive
    """Reported N·m per ampere of i_q."""
    r_s: NonNegative
    """Ω."""
    inertia: NonNegative
    """J, kg·m²."""
    torque_scale: Positive = 1.0
    """The air gap's torque over the reported torque."""

    @property
    def lossless(self) -> bool:
        """Whether these figures say nothing about friction, like those of the actuator `ideal`."""
        return self.coulomb == 0 and math.isclose(self.driving_gain, 1)

    def record(self) -> "PhysicsRecord":
        """The figures as kernels take them."""
        return new_record(PhysicsRecord, **self.model_dump())


class PhysicsRecord(DriveTrain):
    """`Physics` as kernels take it. torque_constant is in N·m/A and r_s in Ω."""

    torque_constant: float
    r_s: float
    torque_scale: float


def nominal_physics(actuator: Actuator) -> Physics:
    """The figures of an actuator file."""
    record = actuator_record(actuator)
    return Physics(**{name: float(record[name]) for name in Physics.model_fields if name != "torque_scale"})


def nominal_rest_speed(actuator: Actuator) -> float:
    """The motor speed below which the direction of friction is uncertain, rad/s."""
    record = actuator_record(actuator)
    return float(REST_FRACTION * record["max_speed"] * record["k"])


@kernel
def direction_of(speed: Any, rest_speed: float) -> Any:
    """sgn(ω) without chatter: 0 up to half the rest speed, then a ramp that reaches ±1 at the rest speed."""
    return np.copysign(np.minimum(np.maximum(2 * np.abs(speed) / rest_speed - 1, 0.0), 1.0), speed)


@kernel
def steady_torque(physics: PhysicsRecord, torque: Any, acceleration: Any) -> Any:
    """τ - J·(dω/dt)/torque_scale, N·m: the reported torque without what accelerates the rotor (rad/s²)."""
    return torque - physics.inertia / physics.torque_scale * acceleration


@kernel
def efficiency_of(electrical: float, mechanical: float) -> float:
    """Power out over power in, whichever way it flows; 0 while both the terminals and the rod feed the losses."""
    if electrical > 0 and mechanical > 0:
        return min(mechanical / electrical, 1.0)
    if electrical < 0 and mechanical < 0:
        return min(electrical / mechanical, 1.0)
    return 0.0


@kernel
def m2l(physics: PhysicsRecord, output: int, torque: float, speed: float, direction: float) -> float:
    """Equation (24): one output in the steady state, from the reported torque τ (N·m) and the speed ω (rad/s).

    Force is `rod_force` (N), velocity ω/k (m/s), and the phase current |τ|/(√2·K_t) (A RMS), with i_d = 0.
    Efficiency compares the rod's power F·ẋ with the terminals' τ_e·ω + 1.5·R_s·i_q².
    """
    velocity, i_q = speed / physics.k, torque / physics.torque_constant
    if output == VELOCITY:
        return velocity
    if output == CURRENT:
        return abs(i_q) / math.sqrt(2.0)
    air_gap = physics.torque_scale * torque
    force = rod_force(physics, air_gap, speed, direction)
    if output == FORCE:
        return force
    return efficiency_of(air_gap * speed + 1.5 * physics.r_s * i_q * i_q, force * velocity)


@kernel
def m2l_rows(physics: PhysicsRecord, output: int, inputs: Array) -> Array:
    """Equation (24): one output for rows of (torque, speed, direction)."""
    values = np.empty(len(inputs))
    for row in range(len(inputs)):
        values[row] = m2l(physics, output, inputs[row, 0], inputs[row, 1], inputs[row, 2])
    return values


@kernel
def friction_band(physics: PhysicsRecord, torque: float) -> float:
    """|F(ω → 0⁻) - F(ω → 0⁺)|/2, N: half the span of the forces that `torque` (N·m) can hold at rest."""
    return abs(m2l(physics, FORCE, torque, 0.0, -1.0) - m2l(physics, FORCE, torque, 0.0, 1.0)) / 2
