"""The exact model: torque, voltage and power from the bus to the rod, with i_d = 0 and settled currents."""

import math
from typing import NamedTuple

import numpy as np

from emla_design.actuator.duty import Sample
from emla_design.actuator.settings import Losses
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Records, new_records
from emla_model.physics.drivetrain import ActuatorRecord, motor_torque
from emla_model.physics.motor import iron_drag, steady_voltage


class OperatingPoint(Record):
    """Motor speed (rad/s), air-gap torque (N·m), phase peak current (A) and voltage (V), power from the bus (W)."""

    speed: float
    torque: float
    current: float
    voltage: float
    power: float


class Totals(NamedTuple):
    """One cycle of a duty. "Steady" leaves out the inertia of rotor, gearbox and screw."""

    efficiency: float
    """In the steady state, or a heavy rotor that takes energy and gives it back would pass for an efficient drive."""
    steady_power: float
    """The most that the bus gives in the steady state, W."""
    steady_torque: float
    peak_torque: float
    rms_torque: float
    """The greatest torque in the steady state, the greatest with the inertia, and its RMS with the inertia, N·m."""
    voltage: float
    """The greatest phase peak voltage, V."""
    drawn: float
    """Energy from the bus, J."""
    regenerated: float
    """Energy returned to the bus, J."""
    work: float
    """Work done on the load, J."""
    absorbed: float
    """Work done by the load, J."""

    @property
    def energy(self) -> float:
        """What the cycle costs if the bus can take the regenerated energy, J."""
        return self.drawn - self.regenerated


@kernel
def cycle_efficiency(drawn: float, regenerated: float, work: float, absorbed: float) -> float:
    """(work + regenerated) / (drawn + absorbed): the usual ratio when only driving or only regenerating."""
    return (work + regenerated) / (drawn + absorbed) if drawn + absorbed > 0 else 0.0


def point_efficiency(rod_power: Array, bus_power: Array) -> Array:
    """Power out over power in. Zero where both the bus and the load put power in."""
    power_out = np.maximum(rod_power, 0) + np.maximum(-bus_power, 0)
    power_in = np.maximum(bus_power, 0) + np.maximum(-rod_power, 0)
    return np.asarray(np.divide(power_out, power_in, out=np.zeros_like(power_in), where=power_in > 0))


def inverter_drop(losses: Losses, bus_voltage: float) -> float:
    """The inverter's loss for each ampere of peak current, V.

    Each of three half bridges carries a mean current of 2/π of the peak, and conducts and switches it.
    """
    return 6 / math.pi * (losses.switch_drop + losses.switching_frequency * losses.switching_time * bus_voltage)


@kernel
def _operate(
    actuator: ActuatorRecord, drop: float, sample: Sample, inertia: float
) -> tuple[float, float, float, float, float]:
    """The fields of `OperatingPoint` at one sample: equations (5) and (6), then (3) in the steady state with i_d = 0.

    ω = k·ẋ, τ_e = `motor_torque` + `iron_drag` + J·k·ẍ, i_q = τ_e/K_t, and the power is 1.5·v_q·i_q + drop·|i_q|.
    `inertia` is J, kg·m², and `drop` the inverter's, V.
    """
    speed = actuator.k * sample.velocity
    torque = (
        motor_torque(actuator, sample.force, speed, sample.direction)
        + iron_drag(actuator, speed, sample.direction)
        + inertia * actuator.k * sample.acceleration
    )
    i_q = torque / actuator.torque_constant
    v_d, v_q = steady_voltage(actuator, 0.0, i_q, speed)
    return speed, torque, i_q, math.sqrt(v_d * v_d + v_q * v_q), 1.5 * v_q * i_q + drop * abs(i_q)


@kernel
def _fill(actuator: ActuatorRecord, drop: float, samples: Records[Sample], points: Records[OperatingPoint]) -> None:
    """`_operate` for each sample, with the inertia of the drive train."""
    for index in range(len(samples)):
        point = points[index]
        values = _operate(actuator, drop, samples[index], actuator.inertia)
        point.speed, point.torque, point.current, point.voltage, point.power = values


def operating_points(actuator: ActuatorRecord, drop: float, samples: Records[Sample]) -> Records[OperatingPoint]:
    """The operating point at each sample. `drop` is the `inverter_drop`."""
    points = new_records(OperatingPoint, len(samples))
    _fill(actuator, drop, samples, points)
    return points


@kernel
def cycle_totals(actuator: ActuatorRecord, drop: float, samples: Records[Sample]) -> Totals:
    """Peaks and integrals over the samples of a duty. The RMS torque is √(∫τ_e² dt / ∫dt), N·m."""
    steady_power = steady_torque = peak_torque = peak_voltage = 0.0
    steady_drawn = steady_regenerated = time = heat = drawn = regenerated = work = absorbed = 0.0
    for sample in samples:
        _, torque, _, _, power = _operate(actuator, drop, sample, 0.0)
        steady_power, steady_torque = max(steady_power, power), max(steady_torque, abs(torque))
        steady_drawn += sample.weight * max(power, 0.0)
        steady_regenerated += sample.weight * max(-power, 0.0)
        _, torque, _, voltage, power = _operate(actuator, drop, sample, actuator.inertia)
        peak_torque, peak_voltage = max(peak_torque, abs(torque)), max(peak_voltage, voltage)
        time += sample.weight
        heat += sample.weight * torque * torque
        drawn += sample.weight * max(power, 0.0)
        regenerated += sample.weight * max(-power, 0.0)
        work += sample.weight * max(sample.force * sample.velocity, 0.0)
        absorbed += sample.weight * max(-sample.force * sample.velocity, 0.0)
    efficiency, rms = cycle_efficiency(steady_drawn, steady_regenerated, work, absorbed), math.sqrt(heat / time)
    return Totals(
        efficiency, steady_power, steady_torque, peak_torque, rms, peak_voltage, drawn, regenerated, work, absorbed
    )
