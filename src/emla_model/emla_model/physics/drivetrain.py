"""Screw and gearbox in four quadrants.

With k the motor's radians per metre and F the force that the rod exerts, positive when extending:

    J·dω/dt = τ_e - τ_c·sgn(ω) - f_v·ω - g·F/k

The load gain g is 1/(η_g·η_f) while the motor drives the load, and η_g·η_b while the load drives the motor.
`direction` stands for sgn(ω). Values between -1 and 1 are the states of a stuck actuator.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record


class DriveTrain(Record):
    """The constants of equations (5) and (6), at the motor's shaft."""

    k: float
    """The motor's radians for a metre of stroke."""
    driving_gain: float
    back_driven_gain: float
    """The load gain g in each direction of power."""
    inertia: float
    """J, kg·m²."""
    coulomb: float
    """τ_c, N·m."""
    viscous: float
    """f_v, N·m·s."""


class ActuatorRecord(DriveTrain):
    """An actuator's constants. Torques (N·m) and speeds (rad/s) are at the motor's shaft."""

    pole_pairs: float
    r_s: float
    """Ω."""
    l_d: float
    l_q: float
    """H."""
    flux: float
    """ψ_f, Wb."""
    torque_constant: float
    """K_t = 1.5·P·ψ_f, N·m/A."""
    rated_torque: float
    peak_torque: float
    rated_speed: float
    iron_torque: float
    """The drag of the iron loss at rated speed."""
    bus_voltage: float
    brake_torque: float
    brake_dynamic_torque: float
    """The brake's holding torque at rest, and its torque while it slips."""
    brake_delay: float
    brake_closing_time: float
    """From the command until the brake is open, and until it is closed, s."""
    max_speed: float
    """Of the stroke, m/s."""
    max_force: float
    """At the rod, N."""


LOCKING_GAIN = 0.05
"""Below this load gain, motor torque tells next to nothing about the load."""


def screw_efficiencies(lead: float, radius: float, friction: float) -> tuple[float, float]:
    """Equation (4): η_f = tan λ / tan(λ + φ) and η_b = tan(λ - φ) / tan λ.

    The lead angle is λ = atan(lead / (2π·radius)), lengths in m, and the friction angle φ = atan(friction).
    η_b ≤ 0 means that the screw is self-locking.
    """
    lead_angle = math.atan(lead / (2 * math.pi * radius))
    friction_angle = math.atan(friction)
    return (
        math.tan(lead_angle) / math.tan(lead_angle + friction_angle),
        math.tan(lead_angle - friction_angle) / math.tan(lead_angle),
    )


def load_gains(lead: float, radius: float, friction: float, gear_efficiency: float) -> tuple[float, float]:
    """The load gain g when (driving, back-driven).

    The motor has to drive a self-locking screw down, through the gearbox: g is then η_b/η_g, and negative.
    """
    forward, backward = screw_efficiencies(lead, radius, friction)
    return 1 / (gear_efficiency * forward), backward * gear_efficiency if backward > 0 else backward / gear_efficiency


@kernel
def load_gain(actuator: DriveTrain, force: float, direction: float) -> float:
    """g for the direction in which power flows through the screw: the choice between equations (5) and (6)."""
    flow = direction if force >= 0 else -direction
    gain = actuator.driving_gain if flow > 0 else actuator.back_driven_gain
    return 1 + (gain - 1) * abs(flow)


@kernel
def friction_torque(actuator: DriveTrain, speed: float, direction: float) -> float:
    """τ_c·sgn(ω) + f_v·ω of equations (5) and (6), N·m. `speed` is ω, rad/s."""
    return actuator.coulomb * direction + actuator.viscous * speed


@kernel
def motor_torque(actuator: DriveTrain, force: float, speed: float, direction: float) -> float:
    """Equations (5) and (6) at constant speed: τ_e = τ_c·sgn(ω) + f_v·ω + g·F/k, N·m.

    `force` is F, N, and `speed` is ω, rad/s.
    """
    return friction_torque(actuator, speed, direction) + load_gain(actuator, force, direction) * force / actuator.k


@kernel
def rod_force(actuator: DriveTrain, torque: float, speed: float, direction: float) -> float:
    """The inverse of `motor_torque`: F = k·(τ_e - τ_c·sgn(ω) - f_v·ω)/g, N.

    A self-locking screw needs torque along the motion whether it lifts or lowers: this is the lifting answer.
    """
    net = torque - friction_torque(actuator, speed, direction)
    return net * actuator.k / max(load_gain(actuator, net, direction), LOCKING_GAIN)


@kernel
def clear_of_friction(actuator: ActuatorRecord, velocity: float) -> float:
    """min(|ẋ| / (0.05·top speed), 1)²: 0 at rest, where friction hides the load. `velocity` is ẋ, m/s."""
    return min(abs(velocity) / (0.05 * actuator.max_speed), 1.0) ** 2
