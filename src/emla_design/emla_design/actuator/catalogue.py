"""The motor file: one row of data-sheet figures for each motor."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from emla_io.errors import InputError
from emla_io.tables.table import Column, Table, read_table
from emla_io.units import RPM
from emla_io.wording import quoted
from emla_model.machine.actuator import Motor
from emla_model.machine.bundled import config_folder

_COLUMNS = (
    Column("model", text=True, aliases=("motor", "name", "type")),
    Column("rated_speed", "rpm", aliases=("nominal_speed",)),
    Column("rated_torque", "N·m", aliases=("nominal_torque",)),
    Column("peak_torque", "N·m", aliases=("max_torque", "maximum_torque")),
    Column("r", "Ω", aliases=("r_25C", "r_20C", "resistance")),
    Column("l", "mH", aliases=("inductance",)),
    Column("inertia", "kg·m²", aliases=("rotor_inertia",)),
    Column("ke", "V/krpm", required=False, gaps=True, aliases=("back_emf", "voltage_constant")),
    Column("kt", "N·m/A", required=False, gaps=True, aliases=("torque_constant",)),
    Column("rated_power", "W", required=False, gaps=True, aliases=("nominal_power", "power")),
    Column("stall_torque", "N·m", required=False, gaps=True),
    Column("mains", "V", required=False, gaps=True, aliases=("mains_voltage",)),
    Column("poles", required=False, gaps=True),
    Column("iron_loss", "W", required=False, gaps=True),
    Column("assumed", text=True, required=False, gaps=True),
)
_MOST_MOTORS = 2000
_PLAUSIBLE = 1e-9, 1e8
_POWER_TOLERANCE = 0.05
_KT_TOLERANCE = 0.25
_POLES = 10
_LEAST_IRON_SHARE = 0.015


@dataclass(frozen=True)
class CatalogueMotor:
    """A motor on offer."""

    name: str
    motor: Motor
    inertia: float
    """Of the rotor, kg·m²."""
    stall_torque: float
    """Continuous at rest, N·m."""
    highest_bus_voltage: float = math.inf
    """The peak of the mains that it is wound for, V."""
    assumed: str = ""
    """Which figures are not the maker's, in words."""


Catalogue = Sequence[CatalogueMotor]


def load_catalogue(
    path: str | Path | None = None, mapping: Sequence[str] = (), note: Callable[[str], object] = lambda _: None
) -> list[CatalogueMotor]:
    """Read a motor file, by default the bundled one. `note` is told what was understood or is doubtful.

    `mapping` says where columns are, as in "rated_power=Pn[kW]". The InputError names every row that is wrong.
    """
    table = read_table(path or config_folder() / "motors/catalogue.csv", _COLUMNS, mapping, max_rows=_MOST_MOTORS)
    for text in table.notes if path else ():
        note(f"{path}: {text}")
    motors: dict[str, CatalogueMotor] = {}
    problems = []
    for row, name in enumerate(table["model"]):
        figures, place = _figures(table, row), f"{table.place(row)}: motor {quoted(name)}"
        if problem := "an earlier row has the same name" if name in motors else _problem(figures):
            problems.append(f"{place}: {problem}")
            continue
        motors[name] = _motor(name, figures, table["assumed"][row] if "assumed" in table else "")
        if {"ke", "kt"} <= figures.keys() and abs(figures["kt"] / (math.sqrt(3) * figures["ke"]) - 1) > _KT_TOLERANCE:
            note(
                f"{place}: kt is {figures['kt']:.3g} N·m/A, but ke gives {math.sqrt(3) * figures['ke']:.3g}; ke is used"
            )
    if problems:
        raise InputError("\n".join(problems))
    return list(motors.values())


def _figures(table: Table, row: int) -> dict[str, float]:
    """The numbers that a row has, in SI units."""
    names = (column.name for column in _COLUMNS if not column.text and column.name in table)
    return {name: float(table[name][row]) for name in names if not math.isnan(table[name][row])}


def _problem(figures: dict[str, float]) -> str:
    """Why a row cannot be a motor's, if it cannot."""
    for name, value in figures.items():
        if not (_PLAUSIBLE[0] < value < _PLAUSIBLE[1] or (name, value) == ("iron_loss", 0)):
            return f"{name} must be above zero" if value <= 0 else f"{name} is {value:g} in SI units; check its unit"
    if not figures.keys() & {"ke", "kt"}:
        return "needs a value for ke (V/krpm) or kt (N·m/A)"
    if figures.get("poles", _POLES) not in range(2, 201, 2):
        return f"poles is {figures['poles']:g}, but must be an even number from 2 to 200"
    torque, speed = figures["rated_torque"], figures["rated_speed"]
    if abs(figures.get("rated_power", torque * speed) / (torque * speed) - 1) > _POWER_TOLERANCE:
        product = f"{torque:.4g} N·m × {speed / RPM:.5g} rpm = {torque * speed:.5g} W"
        return f"rated_power {figures['rated_power']:.5g} W contradicts rated_torque × rated_speed: {product}"
    for name in ("rated_torque", "stall_torque"):
        if figures["peak_torque"] < figures.get(name, 0):
            return f"peak_torque {figures['peak_torque']:g} N·m is below {name} {figures[name]:g} N·m"
    return ""


def _motor(name: str, figures: dict[str, float], marked: str) -> CatalogueMotor:
    """Ke, R and L are line to line, and Ke and Kt for RMS values."""
    torque, speed = figures["rated_torque"], figures["rated_speed"]
    stall_torque, power = figures.get("stall_torque", torque), figures.get("rated_power", torque * speed)
    pole_pairs = int(figures.get("poles", _POLES)) // 2
    ke = figures.get("ke") or figures["kt"] / math.sqrt(3)
    # A motor is as hot at its rated point as at stall, so the copper loss that it gives up is its iron loss.
    copper_given_up = 1.5 * figures["r"] * (stall_torque**2 - torque**2) / (3 * ke**2)
    motor = Motor(
        pole_pairs=pole_pairs,
        resistance=figures["r"] / 2,
        inductance_d=figures["l"] / 2,
        inductance_q=figures["l"] / 2,
        flux=ke * math.sqrt(2 / 3) / pole_pairs,
        rated_power=power,
        rated_speed=speed,
        rated_torque=torque,
        peak_torque=figures["peak_torque"],
        iron_loss=figures.get("iron_loss", max(copper_given_up, _LEAST_IRON_SHARE * power)),
    )
    assumed = [marked, *(column.replace("_", " ") for column in ("poles", "iron_loss") if column not in figures)]
    bus_voltage = math.sqrt(2) * figures.get("mains", math.inf)
    return CatalogueMotor(name, motor, figures["inertia"], stall_torque, bus_voltage, "; ".join(filter(None, assumed)))
