"""Checking a motor, a gear ratio and a lead against a duty, with the exact model."""

from emla_design.actuator.catalogue import CatalogueMotor
from emla_design.actuator.check import Check
from emla_design.actuator.design import Basis, Design
from emla_design.actuator.drive import MOST_OVERLOAD, Drive
from emla_design.actuator.duty import Duty
from emla_design.actuator.extremes import LESS_FLUX, emergency_stop, peak_and_heat, worn
from emla_design.actuator.power import Totals, cycle_totals
from emla_design.actuator.screw import Spindle, spindles_for
from emla_design.actuator.settings import SizingSettings
from emla_io.units import RPM, STANDARD_GRAVITY
from emla_model.constants import TORQUE_SHARE
from emla_model.machine.capacity import WARNING
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.heating import HEAT_LIMIT
from emla_model.physics.motor import voltage_limit

_BRAKE_ENERGY = 80.0
"""What a holding brake is assumed to take in one stop, J for each N·m."""
_HEADROOM = 1.25
"""The load that the actuator file allows over the duty's greatest, so that the capacity limiter lets it work."""


class Evaluator:
    """Makes designs for one duty."""

    def __init__(self, duty: Duty, settings: SizingSettings) -> None:
        self.duty, self.settings = duty, settings
        self._samples = duty.braked(settings.brake_after)
        self._standing_force = duty.standing_force(self._samples)
        self._known_mass = max(duty.mass, settings.moving_mass)
        self._mass = self._known_mass or duty.greatest_force / STANDARD_GRAVITY
        self._usable = 1 - settings.reserve
        """The share of each of the motor's limits that the duty may use."""
        self._usable_force = min(self._usable, WARNING)
        """The same for the rod's force, which must also stay below the capacity limiter's warning."""
        self._spindles: dict[float, list[Spindle]] = {}

    def design(self, motor: CatalogueMotor, ratio: float, lead: float) -> Design:
        """Put the motor and ratio on the thinnest screw of this lead that will do, and check the whole."""
        duty, settings = self.duty, self.settings
        spindle, drive, stop_checks = self._fit(motor, ratio, lead)
        totals = cycle_totals(drive.record, drive.drop, self._samples)
        if settings.constraints == "paper":
            checks = self._rating_checks(drive, motor.stall_torque, totals)
        else:
            checks = self._thermal_checks(drive)
        checks += self._drive_checks(drive, spindle, totals) + spindle.checks + stop_checks
        if settings.energy is not None:
            checks += (Check("energy", totals.energy, settings.energy, "J"),)
        load_inertia = self._known_mass / drive.actuator.radians_per_metre**2
        if settings.inertia_ratio is not None:
            checks += (Check("load_inertia", load_inertia, settings.inertia_ratio * drive.actuator.inertia, "kg·m²"),)
        inertia = drive.actuator.inertia - motor.inertia + load_inertia
        basis = Basis(spindle, duty, self._samples, self._mass)
        return Design(motor, spindle.screw, drive, totals, checks, inertia, basis)

    def _fit(self, motor: CatalogueMotor, ratio: float, lead: float) -> tuple[Spindle, Drive, tuple[Check, Check]]:
        """The first spindle that bears this motor's emergency stop too, or else the strongest, and that stop."""
        duty, settings = self.duty, self.settings
        if lead not in self._spindles:
            spindles = spindles_for(lead, duty, settings)
            strong_enough = [
                spindle for spindle in spindles if duty.greatest_force <= self._usable_force * spindle.working_load
            ]
            self._spindles[lead] = strong_enough or spindles[-1:]
        spindles, added = self._spindles[lead], 0.0
        force = (
            max(_HEADROOM, 1 / self._usable_force) * duty.greatest_force if settings.constraints == "thermal" else 0.0
        )
        while True:
            loads = [self._stop_load(spindle, added).margin for spindle in spindles]
            index = next((n for n, margin in enumerate(loads) if margin >= 0), loads.index(max(loads)))
            spindle, spindles = spindles[index], spindles[index + 1 :]
            drive = Drive(motor, ratio, spindle.screw, spindle.length, settings, force, spindle.working_load)
            added, energy = emergency_stop(drive.record, self._samples, self._mass)
            load = self._stop_load(spindle, added)
            if load.margin >= 0 or all(self._stop_load(other, added).margin <= load.margin for other in spindles):
                allowed = settings.brake_energy or _BRAKE_ENERGY * float(drive.record["brake_torque"])
                return spindle, drive, (load, Check("brake_energy", energy, allowed, "J"))

    def _stop_load(self, spindle: Spindle, added: float) -> Check:
        """The duty's greatest force with what a stop has `added` (N), against buckling or strength if that is less."""
        force, push = self.duty.greatest_force + added, self.duty.greatest_push + added
        if push / spindle.buckling > force / spindle.strength:
            return Check("emergency_stop", push, spindle.buckling, "N")
        return Check("emergency_stop", force, spindle.strength, "N")

    def _slow_torque(self, record: ActuatorRecord) -> float:
        """The torque F·g/k + τ_c that moves the load chart's force slowly, N·m."""
        force = max(self.duty.push, self.duty.pull)
        return float(force * record["driving_gain"] / record["k"] + record["coulomb"]) if force else 0.0

    def _thermal_checks(self, drive: Drive) -> tuple[Check, ...]:
        """Heat and torques with a worn drive train. The supervision lets no motor stand above its rated torque.

        Heat goes with the current squared, so the reserve counts twice in it.
        """
        actuator, heating, usable = drive.actuator, drive.heating, self._usable
        record, motor, rise = worn(actuator, drive.record), actuator.motor, float(heating["rated_rise"])
        peak, heat = peak_and_heat(record, heating, self._samples)
        peak = max(peak, self._slow_torque(record) / LESS_FLUX)
        return (
            Check("heating", heat * rise, usable**2 * HEAT_LIMIT * rise, "K"),
            Check("peak_torque", peak, usable * TORQUE_SHARE * motor.peak_torque, "N·m"),
            Check(
                "holding_torque", self._standing_force / actuator.radians_per_metre, usable * motor.rated_torque, "N·m"
            ),
        )

    def _rating_checks(self, drive: Drive, stall_torque: float, totals: Totals) -> tuple[Check, ...]:
        """The first two are the paper's. Its P_req ≤ η·P_N is read as P_req/η ≤ P_N at every instant."""
        motor, k, usable = drive.actuator.motor, drive.actuator.radians_per_metre, self._usable
        torque = max(totals.steady_torque, self._slow_torque(drive.record))
        return (
            Check("power", totals.steady_power, usable * motor.rated_power, "W"),
            Check("torque", torque, usable * motor.rated_torque, "N·m"),
            Check("peak_torque", totals.peak_torque, usable * motor.peak_torque, "N·m"),
            Check("rms_torque", totals.rms_torque, usable * motor.rated_torque, "N·m"),
            Check("holding_torque", self.duty.greatest_force / k, usable * stall_torque, "N·m"),
        )

    def _drive_checks(self, drive: Drive, spindle: Spindle, totals: Totals) -> tuple[Check, ...]:
        """Speed, voltage and force, which count under either set of constraints."""
        duty, actuator, usable = self.duty, drive.actuator, self._usable
        motor, k = actuator.motor, actuator.radians_per_metre
        torque = motor.rated_torque
        if self.settings.constraints == "thermal":
            torque = max(torque, min(TORQUE_SHARE * motor.peak_torque, MOST_OVERLOAD * torque))
        driven = (torque - actuator.coulomb_friction) * k / float(drive.record["driving_gain"])
        return (
            Check("speed", k * duty.peak_speed / RPM, usable * motor.rated_speed / RPM, "rpm"),
            Check("voltage", totals.voltage, usable * voltage_limit(actuator.bus_voltage), "V"),
            Check("controller_speed", duty.peak_speed, float(drive.record["max_speed"]), "m/s"),
            Check("max_force", duty.greatest_force, self._usable_force * min(driven, spindle.working_load), "N"),
        )
