"""The actuator as a body between two pins: a barrel that holds screw and bearings, and a hollow rod on the nut.

No maker lists these for parts that are bought apart, so the proportions are assumed. They go by the screw's diameter d.
"""

import math
from typing import NamedTuple

from emla_design.actuator.settings import BallScrew, ThrustBearing

YOUNGS_MODULUS = 206e9
DENSITY = 7850.0
"""Steel's modulus and density, Pa and kg/m³."""
ROD = 1.1, 1.4
BARREL = 2.6, 2.8
_NUT = 1.0, 2.0
"""The inner and the outer diameter of the rod, the barrel and the nut, over d."""
_ENDS = 3.0
"""The length of two eyes and the rod's guide, over d."""
_END_VOLUME = 4.0
"""The steel in each eye with its housing, over d³."""
_NUT_LENGTH = 0.2
"""A nut's length where the catalogue lists none, m."""
_BRAKE_OVER_MOTOR = 0.15
"""The brake's mass over the motor's."""
_GEAR_PLAY = math.radians(10 / 60)
"""A gearbox's backlash, and also its twist under the greatest force, at its output."""
_AXIAL_PLAY = 1e-4
"""The axial play of nut and pins together, m."""
_CONTACT_YIELD = 0.04
"""By how much a nut, or a bearing, would yield under its static rating, over the depth of the thread."""
_PIN_STIFFNESS = 2e10
"""The stiffness of both pins with their eyes, over d, N/m²."""


class Body(NamedTuple):
    """The whole actuator. Motor, brake and gearbox lie beside the barrel, and count to its mass."""

    barrel_mass: float
    rod_mass: float
    """The masses of the part that stays and of the part that extends, kg."""
    closed_length: float
    """From pin to pin, m."""
    stiffness: float
    """From the motor to the pin at half the stroke, N/m."""
    backlash: float
    """The play at the rod, m."""

    @property
    def mass(self) -> float:
        """The whole actuator's mass, kg."""
        return self.barrel_mass + self.rod_mass


def nut_length(screw: BallScrew) -> float:
    """The nut's length as listed, or else as assumed, m."""
    return screw.nut_length or _NUT_LENGTH


def closed_length(screw: BallScrew, bearing: ThrustBearing, length: float) -> float:
    """From pin to pin, for a screw of this `length` between its bearings, m."""
    return length + 2 * bearing.width + _ENDS * screw.diameter


def allowed_push(diameter: float, bore: float, length: float) -> float:
    """Half of Euler's load π²·E·I/L² for a steel tube between two pins, N, with I = π·(diameter⁴ - bore⁴)/64."""
    return 0.5 * math.pi**2 * YOUNGS_MODULUS * (math.pi / 64 * (diameter**4 - bore**4)) / length**2


def column_load(screw: BallScrew, extended_length: float) -> float:
    """The `allowed_push` of the extended actuator, N, as if the rod were as long as the whole."""
    return allowed_push(ROD[1] * screw.diameter, ROD[0] * screw.diameter, extended_length)


def gearbox_mass(ratio: float, torque: float) -> float:
    """0.1·T^0.8 kg, for a planetary gearbox that gives the `torque` T, N·m. A ratio of 1 needs none."""
    return float(0.1 * torque**0.8) if ratio != 1 else 0.0


def assemble(
    screw: BallScrew, bearing: ThrustBearing, length: float, *, ratio: float, force: float, motor_mass: float
) -> Body:
    """The body around a screw of this `length` (m), that is loaded up to `force` (N). Its springs are in series."""
    d, travel = screw.diameter, screw.lead / math.tau
    rod, barrel, nut = (math.pi / 4 * (outer**2 - inner**2) * d**2 for inner, outer in (ROD, BARREL, _NUT))
    core, end = math.pi / 4 * screw.root_diameter**2, _END_VOLUME * d**3
    shaft, gear_play = (core + math.pi / 4 * d**2) / 2, _GEAR_PLAY * travel * (ratio != 1)
    bought = (1 + _BRAKE_OVER_MOTOR) * motor_mass + gearbox_mass(ratio, force * travel) + 2 * bearing.mass
    depth = max(d - screw.root_diameter, 0.05 * d)
    compliances = (
        (length / 2 / core + length / rod) / YOUNGS_MODULUS,
        _CONTACT_YIELD * depth * (1 / screw.static_rating + 1 / bearing.static_rating),
        1 / (_PIN_STIFFNESS * d),
        gear_play / force,
    )
    return Body(
        barrel_mass=bought + DENSITY * ((barrel + shaft) * length + end),
        rod_mass=DENSITY * (rod * length + nut * nut_length(screw) + end),
        closed_length=closed_length(screw, bearing, length),
        stiffness=1 / sum(compliances),
        backlash=_AXIAL_PLAY + gear_play,
    )
