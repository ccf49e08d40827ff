"""Ball screws and their thrust bearings: ratings, limits, and which of them do a duty."""

import math
from functools import cache
from typing import NamedTuple

from emla_design.actuator.body import DENSITY, YOUNGS_MODULUS, allowed_push, closed_length, column_load, nut_length
from emla_design.actuator.check import Check, violation
from emla_design.actuator.duty import Duty
from emla_design.actuator.screw_table import bundled_bearings, bundled_screws
from emla_design.actuator.settings import BallScrew, Mounting, SizingSettings, ThrustBearing
from emla_io.units import RPM

_MM = 1e-3
_DIAMETERS = (6, 8, 10, 12, 16, 20, 25, 32, 40, 50, 63, 80, 100, 125, 160, 200)
"""The usual series, mm."""
_LOADED_TURNS = 5
_LARGEST_BALL = 0.009525
_DERATING = 0.74
"""Keeps an estimate from passing the makers' standard nuts of as many turns."""
_CONFORMITY = 0.53
"""The groove's radius over the ball's diameter."""
_SHAFT_STRESS = 147e6
"""The greatest stress that THK allows in the core, Pa."""
_LEAST_BORE = 0.6
"""The least bore of a thrust bearing, over the screw's diameter."""
_EULER_FACTOR = {"fixed-free": 0.25, "supported-supported": 1.0, "fixed-supported": 2.0, "fixed-fixed": 4.0}
_FIRST_MODE = {"fixed-free": 1.875, "supported-supported": math.pi, "fixed-supported": 3.927, "fixed-fixed": 4.730}


@cache
def estimated_screw(diameter: float, lead: float) -> BallScrew:
    """A screw that no catalogue lists: five loaded turns, rated from its geometry as ISO 3408-5 does, and derated.

    The equations are in mm and N.
    """
    ball = min(0.635 * lead, 0.16 * diameter, _LARGEST_BALL)
    balls_in_a_turn = math.pi * diameter / ball
    sine = cosine = math.sqrt(0.5)  # of the contact angle
    helix = math.cos(math.atan(lead / (math.pi * diameter)))
    gamma, osculation = cosine * ball / diameter, 2 - 1 / _CONFORMITY
    geometry = (
        93.2 * (1 - sine / 3) * gamma**0.3 * (1 - gamma) ** 1.39 / (1 + gamma) ** (1 / 3) * (2 / osculation) ** 0.41
    )
    shaft_turn = geometry * cosine**0.86 * balls_in_a_turn ** (2 / 3) * (ball / _MM) ** 1.8 * helix**1.3
    shaft_over_nut = ((1 - gamma) / (1 + gamma)) ** 1.7233
    stress_factor = 27.74 / math.sqrt(osculation * 2 / (1 - gamma))
    return BallScrew(
        diameter=diameter,
        lead=lead,
        root_diameter=diameter - ball,
        dynamic_rating=_DERATING * shaft_turn * (1 + shaft_over_nut ** (10 / 3)) ** -0.3 * _LOADED_TURNS**0.86,
        static_rating=_DERATING * stress_factor * balls_in_a_turn * _LOADED_TURNS * (ball / _MM) ** 2 * sine * helix,
        assumed=("diameter", "lead", "root_diameter", "dynamic_rating", "static_rating"),
    )


def screw_inertia(diameter: float, length: float) -> float:
    """π·density·L·d⁴/32, for a steel cylinder about its axis, kg·m²."""
    return math.pi / 32 * DENSITY * length * diameter**4


def buckling_load(root_diameter: float, length: float, mounting: Mounting) -> float:
    """Half of Euler's load n·π²·E·I/L² for the screw's core, N, where n depends on how its ends are held."""
    return _EULER_FACTOR[mounting] * allowed_push(root_diameter, 0.0, length)


def whirling_speed(root_diameter: float, length: float, mounting: Mounting) -> float:
    """80 % of the first bending mode (λ/L)²·√(E·I/(density·A)), rad/s."""
    return 0.8 * (_FIRST_MODE[mounting] / length) ** 2 * root_diameter / 4 * math.sqrt(YOUNGS_MODULUS / DENSITY)


def nut_speed(screw: BallScrew, speed_factor: float) -> float:
    """The greatest speed that the balls' return allows, rad/s. `speed_factor` is in mm·rpm."""
    return min(speed_factor, screw.speed_factor or math.inf) * _MM * RPM / (screw.pitch_diameter or screw.diameter)


def shaft_load(root_diameter: float) -> float:
    """The push or pull that the core may bear, N."""
    return _SHAFT_STRESS * math.pi / 4 * root_diameter**2


def rating_life(rating: float, lead: float, duty: Duty, load_factor: float) -> float:
    """L10 = (C/F_m)³ million turns, in hours. F_m is the cubic mean of one flank's force over all the turns."""
    wear = load_factor**3 * duty.wear_rate / lead
    return 1e6 * rating**3 / wear / 3600 if wear else math.inf


class Spindle(NamedTuple):
    """A screw in its thrust bearings, with what a duty asks of them. Motor and gearbox play no part in it."""

    screw: BallScrew
    bearing: ThrustBearing
    length: float
    """Between the bearings, m."""
    checks: tuple[Check, ...]
    working_load: float
    """The greatest force in normal work, with the safety factors, N."""
    strength: float
    """The greatest force in an emergency stop: the static ratings, without a safety factor, N."""
    buckling: float
    """The greatest push, N."""


def mount(screw: BallScrew, bearing: ThrustBearing, duty: Duty, settings: SizingSettings) -> Spindle:
    """Check this screw in these bearings."""
    length = settings.screw_length or duty.stroke + nut_length(screw)
    shaft, closed = (screw.root_diameter, length, settings.mounting), closed_length(screw, bearing, length)
    top_speed = min(whirling_speed(*shaft), nut_speed(screw, settings.speed_factor))
    of_screw, of_column = buckling_load(*shaft), column_load(screw, duty.extended_length or closed + duty.stroke)
    cap = min(screw.max_load or math.inf, shaft_load(screw.root_diameter))
    static = min(screw.static_rating / settings.static_safety, cap)
    bearing_life, bearing_load = _bearing_checks(bearing, screw, duty, settings)
    checks = (
        Check("screw_speed", 60 * duty.peak_speed / screw.lead, top_speed / RPM, "rpm"),
        Check("buckling", duty.greatest_push, of_screw, "N"),
        Check("column_buckling", duty.greatest_push, of_column, "N"),
        Check("static_load", duty.greatest_force, static, "N"),
        Check("life", settings.life, rating_life(screw.dynamic_rating, screw.lead, duty, settings.load_factor), "h"),
        bearing_load,
        bearing_life,
        *([Check("closed_length", closed, duty.closed_length, "m")] if duty.closed_length else []),
    )
    buckling = min(of_screw, of_column)
    working_load = min(static, bearing_load.limit, buckling if duty.greatest_push else math.inf)
    strength = min(screw.static_rating, bearing.static_rating, cap)
    return Spindle(screw, bearing, length, checks, working_load, strength, buckling)


def _bearing_checks(
    bearing: ThrustBearing, screw: BallScrew, duty: Duty, settings: SizingSettings
) -> tuple[Check, Check]:
    """Rollers are given the balls' exponent of 3 too, which errs on the short side."""
    life = rating_life(bearing.dynamic_rating, screw.lead, duty, settings.load_factor)
    return (
        Check("bearing_life", settings.life, life, "h"),
        Check("bearing_load", duty.greatest_force, bearing.static_rating / settings.static_safety, "N"),
    )


def screws_of(lead: float, settings: SizingSettings) -> list[BallScrew]:
    """The screws on offer with this lead, thinnest first. If none is listed, they are estimated, as made to order."""
    listed = [screw for screw in settings.screws or bundled_screws() if screw.lead == lead]
    screws = listed or [estimated_screw(size / 1000, lead) for size in _DIAMETERS if size / 1000 >= lead]
    return sorted(screws, key=lambda screw: (screw.diameter, screw.dynamic_rating))


def bearings_for(screw: BallScrew, duty: Duty, settings: SizingSettings) -> list[ThrustBearing]:
    """The bearings that pass, lightest first, or else the nearest. A bore wider than the shaft takes a sleeve."""
    offered = sorted(settings.bearings or bundled_bearings(), key=lambda bearing: bearing.mass)
    fitting = [bearing for bearing in offered if bearing.bore >= _LEAST_BORE * screw.diameter] or offered
    misses = [violation(_bearing_checks(bearing, screw, duty, settings)) for bearing in fitting]
    return [bearing for bearing, miss in zip(fitting, misses, strict=True) if miss == min(misses)]


def spindles_for(lead: float, duty: Duty, settings: SizingSettings) -> list[Spindle]:
    """Those of this lead that pass their checks, thinnest first, or else the one that comes nearest.

    A thinner screw has less friction and less inertia. A heavier bearing is listed only where it adds strength.
    """
    passing, failing = list[Spindle](), list[Spindle]()
    for screw in screws_of(lead, settings):
        for bearing in bearings_for(screw, duty, settings):
            spindle = mount(screw, bearing, duty, settings)
            (failing if violation(spindle.checks) else passing).append(spindle)
            if bearing.static_rating >= screw.static_rating or spindle.strength < bearing.static_rating / 2:
                break
    return passing or [min(failing, key=lambda spindle: violation(spindle.checks))]
