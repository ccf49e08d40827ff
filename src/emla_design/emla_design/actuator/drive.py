"""A motor, a gearbox and a screw put together as an actuator, with its operating points and its losses."""

import math

import numpy as np

from emla_design.actuator.catalogue import CatalogueMotor
from emla_design.actuator.duty import Sample
from emla_design.actuator.power import OperatingPoint, inverter_drop, operating_points
from emla_design.actuator.screw import screw_inertia
from emla_design.actuator.settings import BallScrew, SizingSettings
from emla_model.constants import TORQUE_SHARE
from emla_model.kernels.records import Array, Records
from emla_model.machine.actuator import Actuator, Brake, Gearbox, Screw, actuator_record, heating_record
from emla_model.physics.drivetrain import load_gains
from emla_model.physics.heating import Heating
from emla_model.physics.motor import voltage_limit

_GEARBOX_SHARE_OF_ROTOR = 0.2
"""The gearbox's inertia over the rotor's, where the sizing file gives none."""
_BRAKE_OVER_STALL_TORQUE, _BRAKE_OVER_LOAD = 1.5, 1.25
"""The brake holds at least these multiples of the motor's stall torque, and of the greatest load's torque."""
MOST_OVERLOAD = 10.0
"""The greatest `overload` that an actuator file takes."""


class Drive:
    """The parts put together, as the exact model takes them. `length` is the screw's, m.

    It may be loaded up to `force` (N), or as far as the rated torque drives if that is more, but never past
    `force_limit`. A force F takes the torque τ = F·g/k + τ_c, with the driving gain g and k = 2π·ratio/lead. The
    actuator's `overload` is that over the rated torque, and its brake is sized for the same load.
    """

    def __init__(
        self,
        motor: CatalogueMotor,
        ratio: float,
        screw: BallScrew,
        length: float,
        settings: SizingSettings,
        force: float = 0.0,
        force_limit: float = math.inf,
    ) -> None:
        losses, rated = settings.losses, motor.motor
        gearbox_inertia = settings.gearbox_inertia
        if gearbox_inertia is None:
            gearbox_inertia = _GEARBOX_SHARE_OF_ROTOR * motor.inertia
        gears, coulomb = losses.stage_efficiency ** losses.stages(ratio), losses.coulomb_friction * rated.rated_torque
        driving, back_driven = load_gains(screw.lead, screw.diameter / 2, losses.screw_friction, gears)
        k = math.tau * ratio / screw.lead
        needed = min(min(force, force_limit) * driving / k + coulomb, TORQUE_SHARE * rated.peak_torque)
        overload = min(max(math.ceil(100 * needed / rated.rated_torque) / 100, 1.0), MOST_OVERLOAD)
        driven = (overload * rated.rated_torque - coulomb) * k / driving
        load_torque = min(driven, force_limit) * back_driven / k
        self.actuator = Actuator(
            name=f"{motor.name}, {ratio:g}:1, {screw.size} mm",
            motor=rated,
            gearbox=Gearbox(ratio=ratio, efficiency=gears),
            screw=Screw(lead=screw.lead, radius=screw.diameter / 2, friction=losses.screw_friction),
            inertia=motor.inertia + gearbox_inertia + screw_inertia(screw.diameter, length) / ratio**2,
            coulomb_friction=coulomb,
            viscous_friction=losses.viscous_friction * rated.rated_torque / rated.rated_speed,
            bus_voltage=min(losses.bus_voltage, motor.highest_bus_voltage),
            brake=Brake(torque=max(_BRAKE_OVER_STALL_TORQUE * motor.stall_torque, _BRAKE_OVER_LOAD * load_torque)),
            max_force=force_limit if force_limit < driven else None,
            overload=overload,
        )
        self.record = actuator_record(self.actuator)
        self.drop = inverter_drop(losses, self.actuator.bus_voltage)

    @property
    def heating(self) -> Heating:
        """The motor's thermal model, cold."""
        return heating_record(self.actuator)

    def operate(self, samples: Records[Sample]) -> Records[OperatingPoint]:
        """Speed, torque, current, voltage and bus power at each sample."""
        return operating_points(self.record, self.drop, samples)

    def highest_torque(self, speeds: Array) -> Array:
        """The most that the motor gives at these speeds (rad/s) within its peak torque and the bus voltage, N·m.

        With i_d = 0, the current i at the voltage limit V solves (R·i + E)² + (X·i)² = V², for the back-EMF E = p·ω·ψ
        and the reactance X = p·ω·L_q.
        """
        motor, limit = self.actuator.motor, voltage_limit(self.actuator.bus_voltage)
        emf, reactance = (motor.pole_pairs * speeds * factor for factor in (motor.flux, motor.inductance_q))
        impedance_squared = motor.resistance**2 + reactance**2
        root = np.sqrt(np.maximum(impedance_squared * limit**2 - (reactance * emf) ** 2, 0))
        current = (root - motor.resistance * emf) / impedance_squared
        return np.asarray(np.clip(self.record["torque_constant"] * current, 0, motor.peak_torque))

    def losses(self, samples: Records[Sample]) -> dict[str, float]:
        """The energy that each part turns into heat, J. The iron's is what the others leave of the air-gap power."""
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
