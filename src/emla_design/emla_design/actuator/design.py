"""A design: one motor, gear ratio and screw, checked against a duty with the exact model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emla_design.actuator.catalogue import CatalogueMotor
from emla_design.actuator.check import Check, violation
from emla_design.actuator.duty import Duty, Sample
from emla_design.actuator.power import OperatingPoint, Totals, cycle_totals, inverter_drop, operating_points
from emla_design.actuator.screw import choose_screw, screw_checks, screw_inertia, screw_length
from emla_design.actuator.settings import BallScrew, SizingSettings
from emla_io.units import RPM
from emla_model.kernels.records import Array, Records
from emla_model.machine.actuator import Actuator, Brake, Gearbox, Screw, actuator_record
from emla_model.physics.drivetrain import load_gains
from emla_model.physics.motor import voltage_limit

_GEARBOX_SHARE_OF_ROTOR = 0.2
_BRAKE_OVER_STALL_TORQUE = 1.5


class Drive:
    """The parts put together, as the exact model takes them. `length` is the screw's, m."""

    def __init__(
        self, motor: CatalogueMotor, ratio: float, screw: BallScrew, length: float, settings: SizingSettings
    ) -> None:
        losses, rated = settings.losses, motor.motor
        gearbox_inertia = settings.gearbox_inertia
        if gearbox_inertia is None:
            gearbox_inertia = _GEARBOX_SHARE_OF_ROTOR * motor.inertia
        self.actuator = Actuator(
            name=f"{motor.name}, {ratio:g}:1, {1000 * screw.diameter:g} x {1000 * screw.lead:g} mm",
            motor=rated,
            gearbox=Gearbox(ratio=ratio, efficiency=losses.stage_efficiency ** losses.stages(ratio)),
            screw=Screw(lead=screw.lead, radius=screw.diameter / 2, friction=losses.screw_friction),
            inertia=motor.inertia + gearbox_inertia + screw_inertia(screw.diameter, length) / ratio**2,
            coulomb_friction=losses.coulomb_friction * rated.rated_torque,
            viscous_friction=losses.viscous_friction * rated.rated_torque / rated.rated_speed,
            bus_voltage=min(losses.bus_voltage, motor.highest_bus_voltage),
            brake=Brake(torque=_BRAKE_OVER_STALL_TORQUE * motor.stall_torque),
        )
        self.record = actuator_record(self.actuator)
        self.drop = inverter_drop(losses, self.actuator.bus_voltage)

    def operate(self, samples: Records[Sample]) -> Records[OperatingPoint]:
        """Speed, torque, current, voltage and bus power at each sample."""
        return operating_points(self.record, self.drop, samples)

    def highest_torque(self, speeds: Array) -> Array:
        """The most that the motor gives at these speeds (rad/s) within its peak torque and the bus voltage, N·m."""
        motor, limit = self.actuator.motor, voltage_limit(self.actuator.bus_voltage)
        emf, reactance = (motor.pole_pairs * speeds * factor for factor in (motor.flux, motor.inductance_q))
        impedance_squared = motor.resistance**2 + reactance**2
        root = np.sqrt(np.maximum(impedance_squared * limit**2 - (reactance * emf) ** 2, 0))
        current = (root - motor.resistance * emf) / impedance_squared
        return np.asarray(np.clip(self.record["torque_constant"] * current, 0, motor.peak_torque))

    def losses(self, samples: Records[Sample]) -> dict[str, float]:
        """The energy that each part turns into heat, J."""
        record, screw, points = self.record, self.actuator.screw, self.operate(samples)
        speed, rod_power = np.abs(points["speed"]), samples["force"] * samples["velocity"]

        def transmission(driving_gain: float, back_driven_gain: float) -> Array:
            return np.asarray((np.where(rod_power > 0, driving_gain, back_driven_gain) - 1) * rod_power)

        thread = transmission(*load_gains(screw.lead, screw.radius, screw.friction, 1.0))
        bearings = (record["coulomb"] + record["viscous"] * speed) * speed
        gearbox = transmission(record["driving_gain"], record["back_driven_gain"]) - thread
        copper = 1.5 * record["r_s"] * points["current"] ** 2
        acceleration = record["inertia"] * record["k"] * samples["acceleration"] * points["speed"]
        iron = points["torque"] * points["speed"] - acceleration - rod_power - thread - gearbox - bearings
        powers = {
            "inverter": self.drop * np.abs(points["current"]),
            "copper": copper,
            "iron": iron,
            "bearings and seals": bearings,
            "gearbox": gearbox,
            "screw": thread,
        }
        return {part: float(samples["weight"] @ power) for part, power in powers.items()}


@dataclass(frozen=True)
class Design:
    """A candidate, with all that the exact model says about it on one duty."""

    motor: CatalogueMotor
    screw: BallScrew
    drive: Drive
    totals: Totals
    checks: tuple[Check, ...]
    load_inertia: float
    """All that the motor accelerates but its own rotor, at its shaft, kg·m²."""

    @property
    def actuator(self) -> Actuator:
        """The design as the simulator and the controllers take it."""
        return self.drive.actuator

    @property
    def ratio(self) -> float:
        """Motor turns for one turn of the screw."""
        return self.actuator.gearbox.ratio

    @property
    def efficiency(self) -> float:
        """The steady-state efficiency over the cycle, as a fraction."""
        return self.totals.efficiency

    @property
    def rated_power(self) -> float:
        """The motor's, W."""
        return self.motor.motor.rated_power

    @cached_property
    def violation(self) -> float:
        """How far the design is from passing its checks: zero if it does."""
        return violation(self.checks)

    @property
    def feasible(self) -> bool:
        """Whether every check passes."""
        return self.violation == 0

    @property
    def binding(self) -> Check:
        """The check with the least margin."""
        return min(self.checks, key=lambda check: check.margin)

    @property
    def failures(self) -> str:
        """The checks that fail, in words."""
        return ", ".join(str(check) for check in self.checks if check.margin < 0)


class Evaluator:
    """Makes designs for one duty."""

    def __init__(self, duty: Duty, settings: SizingSettings) -> None:
        self.duty, self.settings = duty, settings
        self._screws: dict[float, tuple[BallScrew, tuple[Check, ...]]] = {}

    def design(self, motor: CatalogueMotor, ratio: float, lead: float) -> Design:
        """Put the motor and ratio on the thinnest screw of this lead that will do, and check the whole."""
        duty, settings = self.duty, self.settings
        if lead not in self._screws:
            screw = choose_screw(lead, duty, settings)
            self._screws[lead] = screw, screw_checks(screw, duty, settings)
        screw, of_screw = self._screws[lead]
        drive = Drive(motor, ratio, screw, screw_length(duty, settings), settings)
        totals = cycle_totals(drive.record, drive.drop, duty.samples)
        reflected_mass = settings.moving_mass / drive.actuator.radians_per_metre**2
        checks = self._motor_checks(drive, motor.stall_torque, totals) + of_screw
        if settings.energy is not None:
            checks += (Check("energy", totals.energy, settings.energy, "J"),)
        return Design(motor, screw, drive, totals, checks, drive.actuator.inertia - motor.inertia + reflected_mass)

    def _motor_checks(self, drive: Drive, stall_torque: float, totals: Totals) -> tuple[Check, ...]:
        """The first three are the paper's. Its P_req ≤ η·P_N is read as P_req/η ≤ P_N at every instant."""
        duty, actuator, usable = self.duty, drive.actuator, 1 - self.settings.reserve
        motor, k = actuator.motor, actuator.radians_per_metre
        return (
            Check("power", totals.steady_power, usable * motor.rated_power, "W"),
            Check("speed", k * duty.peak_speed / RPM, usable * motor.rated_speed / RPM, "rpm"),
            Check("torque", totals.steady_torque, usable * motor.rated_torque, "N·m"),
            Check("peak_torque", totals.peak_torque, usable * motor.peak_torque, "N·m"),
            Check("rms_torque", totals.rms_torque, usable * motor.rated_torque, "N·m"),
            Check("holding_torque", duty.peak_force / k, usable * stall_torque, "N·m"),
            Check("voltage", totals.voltage, usable * voltage_limit(actuator.bus_voltage), "V"),
            Check("controller_speed", duty.peak_speed, float(drive.record["max_speed"]), "m/s"),
        )
