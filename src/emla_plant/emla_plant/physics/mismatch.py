"""How the reference plant differs from the model that the controllers are given."""

from dataclasses import dataclass, replace

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Records
from emla_model.loop.configuration import Simulation, TwinDifferences
from emla_model.machine.actuator import Actuator
from emla_model.machine.machine import Machine
from emla_model.physics.drivetrain import ActuatorRecord, load_gains
from emla_model.physics.joint import HingeRecord, JointRecord
from emla_plant.physics.twins import train_stiffness, twin_places

_APART, _ALIKE = TwinDifferences(), TwinDifferences(torque_constant=0, friction=0, stiffness=0)


@dataclass(frozen=True)
class Mismatch:
    """Factors on the model's figures, and what the model leaves out. All are assumed."""

    resistance: float = 1.2
    flux: float = 0.95
    inductance: float = 0.9
    droop: float = 0.05
    """The share of torque that is lost by peak current."""
    iron_loss: float = 0.015
    """As a share of rated power, for an actuator that states none."""
    friction: float = 1.3
    """On Coulomb, viscous, thread and gearbox losses alike."""
    load_friction: float = 0.3
    """The share that Coulomb friction gains at rated load."""
    breakaway: float = 1.3
    """Static over Coulomb friction."""
    stribeck_speed: float = 2.0
    """The motor's speed over which static friction fades in a machine with springs, rad/s."""
    joint_friction: float = 0.002
    """Behind an elastic drive train, as a share of the actuator's greatest force."""
    swing_damping: float = 0.05
    """Of a passive joint, over the inertia that hangs on it, 1/s. That is under 1 % of a grapple's critical damping."""
    stiffness: float = 1.0
    spring: float = 0.1
    """Each spring is off by up to this share, besides the factor `stiffness` on all."""
    mass: float = 0.1
    """Each body's mass is off by up to this share."""
    noise: float = 1.0
    """On every sensor's noise."""
    twins: TwinDifferences = _APART

    def spoil(self, machine: Machine, seed: int) -> tuple[Records[JointRecord], Records[HingeRecord]]:
        """A machine's joints and hinges as they really are. One that was calibrated in simulation stays that one."""
        if (calibration := machine.description.calibration) and calibration.seed is not None:
            machine, seed = machine.with_calibration(None), calibration.seed
        chain, hinges = machine.chain.copy(), machine.hinges.copy()
        for record, joint in zip(chain, machine.joints, strict=True):
            if joint.actuator.inertia <= 0:
                raise InputError(f"{joint.name}: the actuator {joint.actuator.name} has no inertia to simulate")
            self._spoil_actuator(record["actuator"], joint.actuator)
        self._spoil_masses(chain, hinges, seed)
        self._spoil_springs(chain, hinges, seed)
        return chain, hinges

    def spoil_drives(self, machine: Machine, chain: Records[JointRecord]) -> Records[JointRecord]:
        """A record for each drive, from the joints' `chain` as it really is. Twins differ about their joint's."""
        drives: Records[JointRecord] = chain[machine.drive_joints]
        places, assumed = twin_places(machine), self.stiffness * train_stiffness(machine)
        for drive in np.flatnonzero(drives["count"] > 1):
            place, actuators = places[drive], drives["actuator"]
            flux, friction = 1 + place * self.twins.torque_constant, 1 + place * self.twins.friction
            actuators[drive] = machine.drive_chain["actuator"][drive]
            own = replace(self, flux=self.flux * flux, friction=self.friction * friction)
            own._spoil_actuator(actuators[drive], machine.joint_of(int(drive)).actuator)
            stiffness = drives["stiffness"][drive] or assumed[drive]
            drives["stiffness"][drive] = stiffness * (1 + place * self.twins.stiffness)
        return drives

    def _spoil_actuator(self, record: ActuatorRecord, actuator: Actuator) -> None:
        """Turn an actuator's nominal constants into its true ones."""
        record["r_s"] *= self.resistance
        record["flux"] *= self.flux
        record["l_d"] *= self.inductance
        record["l_q"] *= self.inductance
        record["coulomb"] *= self.friction
        record["viscous"] *= self.friction
        record["iron_torque"] = record["iron_torque"] or self.iron_loss * record["rated_torque"]
        screw, gears = actuator.screw, max(1 - self.friction * (1 - actuator.gearbox.efficiency), 0.05)
        gains = load_gains(screw.lead, screw.radius, screw.friction * self.friction, gears)
        record["driving_gain"], record["back_driven_gain"] = gains

    def _spoil_masses(self, chain: Records[JointRecord], hinges: Records[HingeRecord], seed: int) -> None:
        """Scale each link with its hinges, the chassis, and each body of a linkage, a telescope or a pivot."""
        random = np.random.default_rng([seed, 0])
        links, barrels, rods = 1 + self.mass * random.uniform(-1, 1, (3, len(chain)))
        chain["pseudo_inertia"] *= links[:, None, None]
        chain["barrel_mass"] *= barrels
        chain["rod_mass"] *= rods
        with_base = np.append(links, 1 + self.mass * random.uniform(-1, 1))
        for name in ("pseudo_inertia", "beyond"):
            hinges[name] *= with_base[hinges["link"], None, None]
        for name in ("rocker_mass", "coupler_mass"):
            chain[name] *= 1 + self.mass * random.uniform(-1, 1, len(chain))
        for parts in (chain["stages"], chain["pivots"]):
            parts["pseudo_inertia"] *= 1 + self.mass * random.uniform(-1, 1, (*parts.shape, 1, 1))

    def _spoil_springs(self, chain: Records[JointRecord], hinges: Records[HingeRecord], seed: int) -> None:
        """Scale each spring, and its damper with it."""
        random = np.random.default_rng([seed, 3])
        chain["stiffness"] *= self.stiffness * (1 + self.spring * random.uniform(-1, 1, len(chain)))
        factors = self.stiffness * (1 + self.spring * random.uniform(-1, 1, len(hinges)))
        hinges["stiffness"] *= factors
        hinges["damping"] *= factors


REFERENCE = Mismatch()
EXACT = Mismatch(
    resistance=1,
    flux=1,
    inductance=1,
    droop=0,
    iron_loss=0,
    friction=1,
    load_friction=0,
    breakaway=1,
    joint_friction=0,
    swing_damping=0,
    spring=0,
    mass=0,
    noise=0,
)
"""The machine file, the actuator files and the URDF as they are."""


def mismatch_of(simulation: Simulation) -> Mismatch:
    """The reference plant or the exact one, with a simulation's factors."""
    base, factors = EXACT if simulation.exact else REFERENCE, simulation.plant
    twins = _ALIKE if simulation.exact and factors.twins == _APART else factors.twins
    return replace(
        base,
        friction=base.friction * factors.friction,
        flux=base.flux * factors.flux,
        stiffness=factors.stiffness,
        twins=twins,
    )
