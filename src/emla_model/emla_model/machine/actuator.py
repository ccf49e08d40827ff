"""The actuator file: a PMSM, a gearbox and a screw."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emla_io.doubts import doubt
from emla_io.problems import Problem
from emla_io.settings import NonNegative, Positive, Settings
from emla_io.yaml import read_yaml
from emla_model.constants import TORQUE_SHARE
from emla_model.kernels.records import new_record
from emla_model.machine.bundled import find_file, resolve_path
from emla_model.machine.wrong_units import FASTEST, MILLIMETRES, SPIN_UP
from emla_model.physics.drivetrain import ActuatorRecord, load_gains, screw_efficiencies
from emla_model.physics.heating import AMBIENT, HEAT_LIMIT, Heating

_BrakeTime = Annotated[float, Field(ge=0, le=1)]


class Motor(Settings):
    """A permanent-magnet synchronous motor. dq quantities are phase peak values."""

    pole_pairs: Annotated[int, Field(ge=1, le=100)]
    """Half the number of poles."""
    resistance: NonNegative
    """The resistance r_s of one phase, Ω. It is half of a data sheet's line-to-line value."""
    inductance_d: Positive
    """The d-axis inductance L_d of one phase, H."""
    inductance_q: Positive
    """The q-axis inductance L_q of one phase, H."""
    flux: Positive
    """The magnets' flux linkage ψ_f, Wb. The torque for each ampere of i_q is 1.5 · pole_pairs · flux."""
    rated_power: Positive
    """The rated power at the shaft, W."""
    rated_speed: Positive
    """The rated speed, rad/s."""
    rated_torque: Positive
    """The torque that the motor can give continuously, N·m."""
    peak_torque: Positive
    """The torque that it can give briefly, N·m."""
    iron_loss: NonNegative = 0.0
    """The iron loss at rated speed, W: half hysteresis, half eddy currents. The controllers' model leaves it out."""
    thermal_time_constant: Annotated[float, Field(ge=0.1)] = 1800.0
    """The thermal time constant of the whole motor, s. The default is assumed."""
    winding_time_constant: Annotated[float, Field(ge=0.1)] | None = None
    """The thermal time constant of the winding alone, s. Default: a thirtieth of `thermal_time_constant`."""
    max_temperature: Annotated[float, Field(ge=60, le=250)] = 150.0
    """The winding temperature that trips, if the drive measures it, °C. The default is assumed, for class F."""

    @model_validator(mode="after")
    def _peak_is_highest(self) -> Self:
        if self.peak_torque < self.rated_torque:
            raise ValueError(f"peak_torque {self.peak_torque:g} is below rated_torque {self.rated_torque:g}")
        return self


class Gearbox(Settings):
    """The reduction between motor and screw."""

    ratio: Positive = 1.0
    """The gear ratio N_g: motor turns for one turn of the screw."""
    efficiency: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The gearbox's efficiency η_g, the same in both directions."""


class Screw(Settings):
    """A ball, roller or lead screw."""

    lead: Positive
    """Stroke for one turn, m."""
    radius: Positive
    """Mean radius of the thread, m."""
    friction: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The thread's coefficient of friction μ, from which the screw's efficiencies follow."""

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if screw_efficiencies(self.lead, self.radius, self.friction)[0] <= 0:
            raise ValueError("the thread is too steep to be driven; lead and radius are in metres")
        return self


class Brake(Settings):
    """A spring-applied holding brake on the motor shaft."""

    torque: Positive | None = None
    """The torque that it holds at rest, N·m. Default: 1.5 times the motor's rated torque."""
    dynamic_torque: Positive | None = None
    """The torque that it gives while it slips, N·m. Default: `torque`."""
    delay: _BrakeTime = 0.05
    """Time to close or to open, s."""
    opening_time: _BrakeTime | None = None
    """The time from the command until the shaft is free, s. Default: `delay`."""
    closing_time: _BrakeTime | None = None
    """The time from the command, or the loss of power, until it gives its torque, s. Default: `delay`."""


class Actuator(Settings):
    """An electromechanical linear actuator."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: str
    """Shown in reports, and recorded in PIK models."""
    motor: Motor
    """The motor."""
    gearbox: Gearbox = Gearbox()
    """The gearbox. Default: none."""
    screw: Screw
    """The screw."""
    inertia: NonNegative
    """The inertia J of rotor, gearbox and screw together, at the motor shaft, kg·m²."""
    coulomb_friction: NonNegative = 0.0
    """The constant friction torque τ_c at the motor shaft, N·m."""
    viscous_friction: NonNegative = 0.0
    """The friction torque for each rad/s, f_v, at the motor shaft, N·m·s."""
    bus_voltage: Positive = 560.0
    """The voltage of the inverter's DC link, V."""
    brake: Brake = Brake()
    """The holding brake."""
    max_speed: Positive | None = None
    """The stroke's top speed, m/s. The motor's rated speed and the bus voltage limit it too."""
    max_force: Positive | None = None
    """The greatest allowed force, N. It defaults to, and is capped at, the force from `overload` times rated torque."""
    overload: Annotated[float, Field(ge=1, le=10)] = 1.0
    """The multiple of the rated torque up to which the motor may be loaded, for work with rests.

    The over-temperature and stall trips still stop a motor that stays above its rated torque for too long.
    """
    pik: str | None = None
    """A PIK model file, relative to this file. Without one the estimator runs on M2L alone."""

    @model_validator(mode="after")
    def _brake_holds_more_than_it_slips(self) -> Self:
        if (dynamic := self.brake.dynamic_torque or 0.0) > (holding := _holding_torque(self)):
            raise ValueError(f"the brake's dynamic_torque {dynamic:g} is above the torque that it holds, {holding:g}")
        return self

    @property
    def radians_per_metre(self) -> float:
        """k = 2π·N_g / lead."""
        return 2 * math.pi * self.gearbox.ratio / self.screw.lead


def _holding_torque(actuator: Actuator) -> float:
    return actuator.brake.torque or 1.5 * actuator.motor.rated_torque


def _working_torque(actuator: Actuator) -> float:
    rated = actuator.motor.rated_torque
    return max(rated, min(actuator.overload * rated, TORQUE_SHARE * actuator.motor.peak_torque))


def actuator_record(actuator: Actuator) -> ActuatorRecord:
    """The actuator's constants as kernels take them."""
    motor, screw, brake, k = actuator.motor, actuator.screw, actuator.brake, actuator.radians_per_metre
    driving, back_driven = load_gains(screw.lead, screw.radius, screw.friction, actuator.gearbox.efficiency)
    torque_constant = 1.5 * motor.pole_pairs * motor.flux
    rated_flux = math.hypot(motor.flux, motor.inductance_q * motor.rated_torque / torque_constant)
    speed_at_voltage = 0.85 * actuator.bus_voltage / math.sqrt(3) / (motor.pole_pairs * rated_flux)
    rated_force = max(_working_torque(actuator) - actuator.coulomb_friction, 0.0) * k / driving
    return new_record(
        ActuatorRecord,
        pole_pairs=motor.pole_pairs,
        r_s=motor.resistance,
        l_d=motor.inductance_d,
        l_q=motor.inductance_q,
        flux=motor.flux,
        torque_constant=torque_constant,
        rated_torque=motor.rated_torque,
        peak_torque=motor.peak_torque,
        rated_speed=motor.rated_speed,
        iron_torque=motor.iron_loss / motor.rated_speed,
        bus_voltage=actuator.bus_voltage,
        k=k,
        driving_gain=driving,
        back_driven_gain=back_driven,
        inertia=actuator.inertia,
        coulomb=actuator.coulomb_friction,
        viscous=actuator.viscous_friction,
        brake_torque=_holding_torque(actuator),
        brake_dynamic_torque=brake.dynamic_torque or _holding_torque(actuator),
        brake_delay=brake.delay if brake.opening_time is None else brake.opening_time,
        brake_closing_time=brake.delay if brake.closing_time is None else brake.closing_time,
        max_speed=min(actuator.max_speed or math.inf, min(motor.rated_speed, speed_at_voltage) / k),
        max_force=min(actuator.max_force or math.inf, rated_force),
    )


def heating_record(actuator: Actuator) -> Heating:
    """The actuator's motor, cold, as the thermal model takes it."""
    motor = actuator.motor
    return new_record(
        Heating,
        winding_time=motor.winding_time_constant or motor.thermal_time_constant / 30,
        frame_time=motor.thermal_time_constant,
        rated_rise=(motor.max_temperature - AMBIENT) / HEAT_LIMIT,
    )


def actuator_problems(actuator: Actuator) -> Iterator[Problem]:
    """Figures that were copied from a data sheet in the data sheet's units."""
    motor, screw = actuator.motor, actuator.screw
    if screw.friction or actuator.inertia:  # An actuator without either is an abstraction, of any size.
        for key, length in ("lead", screw.lead), ("radius", screw.radius):
            if length > 0.5:
                yield ("screw", key), f"{length:g} {MILLIMETRES}"
        if (actuator.max_speed or 0) > FASTEST:
            yield ("max_speed",), f"{actuator.max_speed:g} looks like mm/s; speeds are in m/s"
        for key, inductance in ("inductance_d", motor.inductance_d), ("inductance_q", motor.inductance_q):
            if inductance > max(0.5 * motor.resistance, 0.1):
                yield ("motor", key), f"{inductance:g} looks like mH; inductances are in H"
    product = motor.rated_torque * motor.rated_speed
    if not 0.5 < product / motor.rated_power < 2:
        contradiction = f"rated_torque × rated_speed is {product:.4g} W, but rated_power is {motor.rated_power:g} W"
        if 7 < product / motor.rated_power < 13:
            yield ("motor", "rated_speed"), f"{contradiction}: the speed looks like rpm; speeds are in rad/s"
        elif 500 < product / motor.rated_power < 2000:
            yield ("motor", "rated_power"), f"{contradiction}: the power looks like kW; powers are in W"
        else:
            yield ("motor", "rated_power"), f"{contradiction}; the units are N·m, rad/s and W"


def actuator_doubts(actuator: Actuator) -> Iterator[Problem]:
    """Its problems; or else, since a wrong speed spoils these measures, figures that are possible but unlikely."""
    motor, problems = actuator.motor, list(actuator_problems(actuator))
    yield from problems
    if problems or not actuator.inertia:
        return
    # With a gearbox and a screw, a small motor may take several times as long as its rotor alone.
    if (spin_up := actuator.inertia * motor.rated_speed / motor.rated_torque) > 4 * SPIN_UP[1]:
        slow = f"rated torque would need {spin_up:.0f} s to reach rated speed"
        yield ("inertia",), f"{actuator.inertia:g} looks like kg·cm²; in kg·m², {slow}"
    if (emf := math.sqrt(3) * motor.pole_pairs * motor.flux * motor.rated_speed) > 5 * actuator.bus_voltage:
        high = f"it gives {emf:.0f} V at rated speed, on a bus of {actuator.bus_voltage:g} V"
        yield ("motor", "flux"), f"{motor.flux:g} looks like mWb or a voltage constant; {high}"
    current = motor.rated_torque / (1.5 * motor.pole_pairs * motor.flux)
    if (loss := 1.5 * motor.resistance * current * current) > 3 * motor.rated_power:
        hot = f"in Ω, and with this flux, rated torque loses {loss:.4g} W in the winding"
        yield ("motor", "resistance"), f"{motor.resistance:g} looks like mΩ; {hot}"
    if actuator.max_force and actuator.max_force < (force := motor.rated_torque * actuator.radians_per_metre) / 200:
        yield ("max_force",), f"{actuator.max_force:g} looks like kN; forces are in N, and the motor drives {force:.3g}"


def load_actuator(reference: str | Path, folder: Path = Path()) -> Actuator:
    """Read an actuator by bundled name, or by path relative to `folder`. Its `pik` becomes absolute."""
    path = find_file("actuator", reference, folder)
    document = read_yaml(path)
    actuator = document.validate(Actuator)
    for problem in actuator_doubts(actuator):
        doubt(document.error(*problem))
    if actuator.pik is None:
        return actuator
    return actuator.model_copy(update={"pik": str(resolve_path(actuator.pik, path.parent).resolve())})
