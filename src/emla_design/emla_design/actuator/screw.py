"""Ball screws: their ratings, their limits, and the thinnest one that does a duty."""

import math
from functools import cache

from emla_design.actuator.check import Check, violation
from emla_design.actuator.duty import Duty
from emla_design.actuator.settings import BallScrew, Mounting, SizingSettings
from emla_io.units import RPM

_MM = 1e-3
_DIAMETERS = (6, 8, 10, 12, 16, 20, 25, 32, 40, 50, 63, 80, 100, 125, 160, 200)
"""The usual series, mm."""
_LOADED_TURNS = 6
_CONFORMITY = 0.53
"""The groove's radius over the ball's diameter."""
_NUT_LENGTH = 0.2
_YOUNGS_MODULUS = 206e9
_DENSITY = 7850.0
_EULER_FACTOR = {"fixed-free": 0.25, "supported-supported": 1.0, "fixed-supported": 2.0, "fixed-fixed": 4.0}
_FIRST_MODE = {"fixed-free": 1.875, "supported-supported": math.pi, "fixed-supported": 3.927, "fixed-fixed": 4.730}


@cache
def estimated_screw(diameter: float, lead: float) -> BallScrew:
    """A screw with the largest usual ball and six loaded turns, rated from its geometry as ISO 3408-5 does.

    The equations are in mm and N.
    """
    ball = min(0.635 * lead, 0.16 * diameter)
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
        dynamic_rating=shaft_turn * (1 + shaft_over_nut ** (10 / 3)) ** -0.3 * _LOADED_TURNS**0.86,
        static_rating=stress_factor * balls_in_a_turn * _LOADED_TURNS * (ball / _MM) ** 2 * sine * helix,
    )


def screw_inertia(diameter: float, length: float) -> float:
    """Of a steel cylinder about its axis, kg·m²."""
    return math.pi / 32 * _DENSITY * length * diameter**4


def buckling_load(root_diameter: float, length: float, mounting: Mounting) -> float:
    """Half of Euler's load n·π²·E·I/L², N."""
    area_moment = math.pi / 64 * root_diameter**4
    return 0.5 * _EULER_FACTOR[mounting] * math.pi**2 * _YOUNGS_MODULUS * area_moment / length**2


def whirling_speed(root_diameter: float, length: float, mounting: Mounting) -> float:
    """80 % of the first bending mode (λ/L)²·√(E·I/(density·A)), rad/s."""
    return 0.8 * (_FIRST_MODE[mounting] / length) ** 2 * root_diameter / 4 * math.sqrt(_YOUNGS_MODULUS / _DENSITY)


def rating_life(screw: BallScrew, duty: Duty, load_factor: float) -> float:
    """L10 = (C/F_m)³ million turns, in hours. F_m is the cubic mean of the force over the turns."""
    wear = load_factor**3 * duty.wear_rate / screw.lead
    return 1e6 * screw.dynamic_rating**3 / wear / 3600 if wear else math.inf


def screw_length(duty: Duty, settings: SizingSettings) -> float:
    """Between the bearings, m."""
    return settings.screw_length or duty.stroke + _NUT_LENGTH


def screw_checks(screw: BallScrew, duty: Duty, settings: SizingSettings) -> tuple[Check, ...]:
    """What the duty asks of a screw. Motor and gearbox play no part in it."""
    shaft = screw.root_diameter, screw_length(duty, settings), settings.mounting
    top_speed = min(whirling_speed(*shaft) / RPM, settings.speed_factor * _MM / screw.diameter)
    return (
        Check("screw_speed", 60 * duty.peak_speed / screw.lead, top_speed, "rpm"),
        Check("buckling", duty.peak_push, buckling_load(*shaft), "N"),
        Check("static_load", duty.peak_force, screw.static_rating / settings.static_safety, "N"),
        Check("life", settings.life, rating_life(screw, duty, settings.load_factor), "h"),
    )


def choose_screw(lead: float, duty: Duty, settings: SizingSettings) -> BallScrew:
    """The thinnest screw of this lead that passes its checks, or else the one that comes nearest.

    A thinner screw has less friction and less inertia, so no other can make a better design.
    """
    listed = [screw for screw in settings.screws if screw.lead == lead]
    screws = listed or [estimated_screw(size / 1000, lead) for size in _DIAMETERS if size / 1000 >= lead]
    return min(screws, key=lambda screw: (violation(screw_checks(screw, duty, settings)), screw.diameter))
