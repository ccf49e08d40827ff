"""The units that tables may use, and their sizes in SI."""

import math
import re
import unicodedata
from typing import NamedTuple

RPM = math.tau / 60
"""rad/s."""
_DEGREE = math.tau / 360
_GRAVITY = 9.80665
_INCH = 0.0254
_POUND = 0.45359237
_LBF = _POUND * _GRAVITY

UNITS: dict[str, dict[str, float]] = {
    "1": {"1 fraction pu ratio": 1, "% percent pct": 1e-2},
    "s": {
        "s sec secs second seconds": 1,
        "ms msec millis milliseconds": 1e-3,
        "µs us usec microseconds": 1e-6,
        "ns nsec nanoseconds": 1e-9,
        "min minutes": 60,
        "h hr hours": 3600,
    },
    "m": {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm um": 1e-6, "in inch": _INCH, "ft": 12 * _INCH},
    "m/s": {
        "m/s m/sec mps": 1,
        "cm/s": 1e-2,
        "mm/s mm/sec mmps": 1e-3,
        "µm/s um/s": 1e-6,
        "m/min": 1 / 60,
        "mm/min": 1e-3 / 60,
        "in/s ips": _INCH,
        "in/min ipm": _INCH / 60,
        "ft/s": 12 * _INCH,
        "ft/min fpm": 12 * _INCH / 60,
    },
    "rad": {"rad": 1, "mrad": 1e-3, "deg ° degrees": _DEGREE, "rev turns": math.tau},
    "rad/s": {
        "rad/s rad/sec radps": 1,
        "rpm r/min rev/min 1/min min⁻¹ U/min tr/min": RPM,
        "krpm": 1e3 * RPM,
        "rps rev/s turns/s": math.tau,
        "deg/s °/s dps": _DEGREE,
    },
    "N": {
        "N newton newtons": 1,
        "mN": 1e-3,
        "daN": 10,
        "kN": 1e3,
        "MN": 1e6,
        "kgf": _GRAVITY,
        "tf": 1e3 * _GRAVITY,
        "lbf lb lbs": _LBF,
        "kip": 1e3 * _LBF,
    },
    "N·m": {
        "N·m": 1,
        "N·cm": 1e-2,
        "N·mm mN·m": 1e-3,
        "kN·m": 1e3,
        "kgf·m": _GRAVITY,
        "kgf·cm": 1e-2 * _GRAVITY,
        "lbf·ft lb·ft ft·lbf ft·lb": 12 * _INCH * _LBF,
        "lbf·in lb·in in·lbf in·lb": _INCH * _LBF,
        "oz·in": _INCH * _LBF / 16,
    },
    "kg": {"kg": 1, "g": 1e-3, "t": 1e3, "lb lbs": _POUND},
    "kg·m²": {"kg·m²": 1, "kg·cm²": 1e-4, "kg·mm²": 1e-6, "g·cm²": 1e-7, "lb·in²": _POUND * _INCH**2},
    "W": {"W watt watts": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6, "hp": 550 * 12 * _INCH * _LBF},
    "A": {"A Arms amp amps": 1, "mA": 1e-3},
    "V": {"V Vrms Vac volt volts": 1, "mV": 1e-3, "kV": 1e3},
    "Ω": {"Ω ohm ohms": 1, "mΩ mohm": 1e-3},
    "H": {"H": 1, "mH": 1e-3, "µH uH": 1e-6},
    "Wb": {"Wb V·s": 1, "mWb mV·s": 1e-3},
    "N·m/A": {"N·m/A N·m/Arms": 1, "mN·m/A": 1e-3},
    "V·s/rad": {
        "V·s/rad V/(rad/s) Vrms·s/rad": 1,
        "V/krpm Vrms/krpm mV/rpm V/1000rpm": 1e-3 / RPM,
        "V/rpm Vrms/rpm": 1 / RPM,
    },
}
"""For each SI unit, the spellings of its relatives and their sizes."""

_CASE_MATTERS = {"mn", "mw"}
"""Milli or mega."""


class Unit(NamedTuple):
    """A value in this unit, times `factor`, is in the unit `si`."""

    si: str
    factor: float


def _key(spelling: str) -> str:
    """What is left of a spelling without case and punctuation: `mm/s`, `mm_per_s` and `MM s-1` are one."""
    text = unicodedata.normalize("NFKC", spelling).replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?i)(?<![a-z])per(?![a-z])|(?<=s)\^?-1", "", text)
    text = re.sub(r"(?i)^\W*min\^?-1", "1min", text)
    text = re.sub(r"[\s_·⋅*./^()\[\]{}-]", "", text)
    return text if text.casefold() in _CASE_MATTERS else text.casefold()


_BY_KEY = {
    si: {_key(spelling): float(factor) for spellings, factor in sizes.items() for spelling in spellings.split()}
    for si, sizes in UNITS.items()
}


def declared_unit(spelling: str) -> Unit:
    """The unit that our own code means by one of the exact spellings in `UNITS`."""
    for si, sizes in UNITS.items():
        for spellings, factor in sizes.items():
            if spelling in spellings.split():
                return Unit(si, float(factor))
    return next(unit for si in UNITS if (unit := find_unit(spelling, [si])))


def find_unit(spelling: str, quantities: list[str]) -> Unit | None:
    """The unit that a user means, among the relatives of the SI units in `quantities`."""
    key = _key(spelling)
    return next((Unit(si, _BY_KEY[si][key]) for si in quantities if key in _BY_KEY[si]), None)


def usual_spellings(quantities: list[str]) -> list[str]:
    """One spelling of each relative of the SI units in `quantities`."""
    return [spellings.split()[0] for si in quantities for spellings in UNITS[si]]
