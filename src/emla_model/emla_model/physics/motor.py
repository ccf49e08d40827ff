"""The PMSM in the rotor's dq frame, and its inverter. The Park transform keeps amplitudes."""

import math

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.physics.drivetrain import ActuatorRecord

_PHASE_ANGLES = np.array([0.0, -2 * math.pi / 3, 2 * math.pi / 3])


def park(phases: Array, electrical_angle: float) -> Array:
    """Equation (2): (a, b, c) to (d, q, 0), at the electrical angle P·θ, rad."""
    angles = electrical_angle + _PHASE_ANGLES
    return np.array([2 * np.cos(angles), -2 * np.sin(angles), np.ones(3)]) @ phases / 3


def inverse_park(dq0: Array, electrical_angle: float) -> Array:
    """The inverse of equation (2): (d, q, 0) to (a, b, c)."""
    angles = electrical_angle + _PHASE_ANGLES
    return np.asarray(dq0[0] * np.cos(angles) - dq0[1] * np.sin(angles) + dq0[2])


def duty_cycles(v_d: float, v_q: float, electrical_angle: float, bus_voltage: float) -> Array:
    """The three phases' duty cycles, 0 to 1, by space-vector modulation."""
    phases = inverse_park(np.array([*limit_voltage(v_d, v_q, bus_voltage), 0.0]), electrical_angle)
    return np.asarray(0.5 + (phases - (phases.max() + phases.min()) / 2) / bus_voltage)


@kernel
def voltage_limit(bus_voltage: float) -> float:
    """V_bus/√3, V: the radius of the largest circle in the dq frame that the inverter can make."""
    return bus_voltage / math.sqrt(3.0)


@kernel
def limit_voltage(v_d: float, v_q: float, bus_voltage: float) -> tuple[float, float]:
    """v·min(1, V_bus/(√3·|v|)), V: the dq voltage, shortened to the inverter's circle."""
    length, limit = math.sqrt(v_d * v_d + v_q * v_q), voltage_limit(bus_voltage)
    scale = limit / length if length > limit else 1.0
    return v_d * scale, v_q * scale


@kernel
def steady_voltage(motor: ActuatorRecord, i_d: float, i_q: float, speed: float) -> tuple[float, float]:
    """Equation (3) with constant currents (A), at the shaft's `speed` ω (rad/s). Returns volts.

    v_d = R_s·i_d - P·ω·L_q·i_q
    v_q = R_s·i_q + P·ω·(L_d·i_d + ψ_f)
    """
    omega = motor.pole_pairs * speed
    return motor.r_s * i_d - omega * motor.l_q * i_q, motor.r_s * i_q + omega * (motor.l_d * i_d + motor.flux)


@kernel
def current_rates(
    motor: ActuatorRecord, i_d: float, i_q: float, speed: float, v_d: float, v_q: float
) -> tuple[float, float]:
    """Equation (3): L·di/dt = v - `steady_voltage`, on each axis. Returns (di_d/dt, di_q/dt), A/s."""
    steady_d, steady_q = steady_voltage(motor, i_d, i_q, speed)
    return (v_d - steady_d) / motor.l_d, (v_q - steady_q) / motor.l_q


@kernel
def electromagnetic_torque(motor: ActuatorRecord, i_d: float, i_q: float) -> float:
    """Equation (3): τ_e = 1.5·P·(ψ_f + (L_d - L_q)·i_d)·i_q, N·m, for currents in A."""
    return 1.5 * motor.pole_pairs * (motor.flux + (motor.l_d - motor.l_q) * i_d) * i_q


@kernel
def iron_drag(motor: ActuatorRecord, speed: float, direction: float) -> float:
    """τ_iron·(sgn(ω) + ω/ω_rated)/2, N·m: iron loss by hysteresis and by eddy currents, equal at rated speed."""
    return 0.5 * motor.iron_torque * (direction + speed / motor.rated_speed)
