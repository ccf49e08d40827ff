"""How the reference plant differs from the model that the controllers are given."""

from dataclasses import dataclass

import numpy as np

from emla_model.kernels.records import Records
from emla_model.machine.actuator import Actuator
from emla_model.physics.drivetrain import ActuatorRecord, load_gains
from emla_model.physics.joint import JointRecord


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
    mass: float = 0.1
    """Each body's mass is off by up to this share."""
    noise: float = 1.0
    """On every sensor's noise."""

    def spoil_actuator(self, record: ActuatorRecord, actuator: Actuator) -> None:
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

    def spoil_masses(self, chain: Records[JointRecord], seed: int) -> None:
        """Scale each link, barrel and rod."""
        links, barrels, rods = 1 + self.mass * np.random.default_rng([seed, 0]).uniform(-1, 1, (3, len(chain)))
        chain["pseudo_inertia"] *= links[:, None, None]
        chain["barrel_mass"] *= barrels
        chain["rod_mass"] *= rods


REFERENCE = Mismatch()
EXACT = Mismatch(1, 1, 1, droop=0, iron_loss=0, friction=1, load_friction=0, breakaway=1, mass=0, noise=0)
"""The actuator file and the URDF as they are."""
