"""The motor file: one row of data-sheet figures for each motor."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from emla_design.actuator.data_sheet import COLUMNS, conversions, unknown_remarks
from emla_io.doubts import doubt
from emla_io.errors import InputError
from emla_io.tables.columns import ColumnsError
from emla_io.tables.table import Table, read_table
from emla_io.tables.transposed import read_transposed
from emla_io.units import RPM
from emla_io.wording import quoted
from emla_model.machine.actuator import Motor
from emla_model.machine.bundled import config_folder
from emla_model.machine.wrong_units import SPIN_UP

_BUNDLED = "SizingLab's sizing_course"
"""The source of the bundled motors."""
_MOST_MOTORS = 2000
_PLAUSIBLE = 1e-9, 1e8
"""The least and the most that any figure may be, in SI units."""
_POWER_TOLERANCE = 0.05
_POWER_HINTS = {
    1e-3: "the power looks like kW",
    1e3: "the power looks like W",
    1 / 745.7: "the power looks like hp",
    RPM: "the speed looks like rpm",
    1 / RPM: "the speed looks like rad/s",
}
"""What it means if the power is this many times torque × speed."""
_KT_TOLERANCE = 0.25
_POLES = 10
"""The number of poles where the file gives none."""
_THERMAL_TIME: float = Motor.model_fields["thermal_time_constant"].default
_LONGEST_THERMAL_TIME = 4 * 3600.0
_LEAST_IRON_SHARE = 0.015
"""The least iron loss that is assumed, as a share of the rated power."""
_WINDING_TIME = 3e-5, 0.3
"""The least and the most L/R, s."""
_HIGHEST_EMF = 1200.0
"""The greatest plausible back-EMF, line to line at rated speed, V RMS."""
_LEAST_RATED_SPEED = 500 * RPM


@dataclass(frozen=True)
class CatalogueMotor:
    """A motor on offer."""

    name: str
    motor: Motor
    inertia: float
    """The rotor's inertia, kg·m²."""
    stall_torque: float
    """The continuous torque at standstill, N·m."""
    highest_bus_voltage: float = math.inf
    """The peak of the mains that it is wound for, V."""
    assumed: str = ""
    """Which figures are not the maker's, in words."""
    listed_mass: float | None = None
    """The mass that the maker gives, kg."""
    source: str = "the motor file"
    """Where its figures are from."""

    @property
    def mass(self) -> float:
        """kg. If none is listed, 1.35·T^0.8 for the stall torque T in N·m, which the bundled motors roughly follow."""
        return self.listed_mass or float(1.35 * self.stall_torque**0.8)

    def is_assumed(self, figure: str) -> bool:
        """Whether `assumed` names a figure such as "rated torque", or begins with "all" and does not except it."""
        first, *others = (text.strip() for text in self.assumed.lower().replace("_", " ").split(";"))
        if first.startswith("all"):
            return figure.removeprefix("rated ") not in first or figure in others
        return any(figure in text for text in (first, *others))


Catalogue = Sequence[CatalogueMotor]


def load_catalogue(
    path: str | Path | None = None,
    mapping: Sequence[str] = (),
    note: Callable[[str], object] | None = None,
    warn: Callable[[str], object] | None = None,
) -> list[CatalogueMotor]:
    """Read a motor file, by default the bundled one. `note` is told what was understood.

    `mapping` says where columns are, as in "rated_power=Pn[kW]". The InputError names every row that is wrong.
    Figures that look like wrong units go to `warn`, or else to `note`, or else to stderr.
    """
    table, warn = _read(path or config_folder() / "motors/catalogue.csv", mapping), warn or note or doubt
    converted = conversions(table)
    if note and path:
        for text in [*table.notes, *(f"{name}: taken {how}" for name, (_, how) in converted.items())]:
            note(f"{path}: {text}")
    source = table.path.name if path else _BUNDLED
    motors: dict[str, CatalogueMotor] = {}
    problems, doubts = [], dict[str, list[str]]()
    for row, name in enumerate(table["model"]):
        figures, place = _figures(table, row, converted), f"{table.place(row)}: motor {quoted(name)}"
        if problem := "an earlier row has the same name" if name in motors else _problem(figures):
            problems.append(f"{place}: {problem}")
            continue
        motors[name] = _motor(name, figures, table["assumed"][row] if "assumed" in table else "", source)
        for column, text in _doubts(figures, table):
            doubts.setdefault(column, []).append(f"{place}: {text}")
    if problems:
        raise InputError("\n".join(problems))
    for text in unknown_remarks(table):
        warn(f"{table.path}: {text}")
    for first, *others in doubts.values():
        warn(first + (f" ({len(others)} more motor(s) likewise)" if others else ""))
    return list(motors.values())


def _read(path: str | Path, mapping: Sequence[str]) -> Table:
    """The table with a row for each motor, or else with a column for each."""
    try:
        table = read_table(path, COLUMNS, mapping, max_rows=_MOST_MOTORS)
    except ColumnsError:
        if (transposed := read_transposed(path, COLUMNS, mapping, _MOST_MOTORS)) is None:
            raise
        table = transposed
    for names in ("l", "ld", "lq"), ("ke", "kt"):
        if not any(name in table for name in names):
            unused = [text for text in table.notes if text.startswith("not used")]
            raise InputError("; ".join([f"{table.path}: no column {' or '.join(map(quoted, names))}", *unused]))
    return table


def _figures(table: Table, row: int, converted: dict[str, tuple[float, str]]) -> dict[str, float]:
    """The numbers that a row has, in SI units. Ke, R and L are line to line, and Ke and Kt for RMS values."""
    names = (column.name for column in COLUMNS if not column.text and column.name in table)
    values = {name: float(table[name][row]) * converted.get(name, (1.0,))[0] for name in names}
    figures = {name: value for name, value in values.items() if not math.isnan(value)}
    if "pole_pairs" in figures:
        figures.setdefault("poles", 2 * figures["pole_pairs"])
    return figures


def _voltage_constant(figures: dict[str, float]) -> float:
    """Ke, line to line and RMS, V·s/rad. Without one it is Kt/√3."""
    return figures.get("ke") or figures["kt"] / math.sqrt(3)


def _inductances(figures: dict[str, float]) -> tuple[float, float]:
    """L_d and L_q, line to line, H. If only one is given, it stands for both."""
    given = [figures[name] for name in (("l",) if "l" in figures else ("ld", "lq")) if name in figures]
    return given[0], given[-1]


def _problem(figures: dict[str, float]) -> str:
    """Why a row cannot be a motor's, if it cannot."""
    for name, value in figures.items():
        if not (_PLAUSIBLE[0] < value < _PLAUSIBLE[1] or (name, value) == ("iron_loss", 0)):
            return f"{name} must be above zero" if value <= 0 else f"{name} is {value:g} in SI units; check its unit"
    if not 1 <= (seconds := figures.get("thermal_time_constant", _THERMAL_TIME)) <= _LONGEST_THERMAL_TIME:
        return f"thermal_time_constant is {seconds:g} s; state its unit in the header, as in '[s]' or '[min]'"
    if not figures.keys() & {"ke", "kt"}:
        return "needs a value for ke (V/krpm) or kt (N·m/A)"
    if not figures.keys() & {"l", "ld", "lq"}:
        return "needs a value for l, or for ld and lq"
    if "pole_pairs" in figures and figures["poles"] != 2 * figures["pole_pairs"]:
        return f"{figures['poles']:g} poles contradict {figures['pole_pairs']:g} pole pairs"
    if figures.get("poles", _POLES) not in range(2, 201, 2):
        return f"poles is {figures['poles']:g}, but must be an even number from 2 to 200"
    torque, speed = figures["rated_torque"], figures["rated_speed"]
    if abs((share := figures.get("rated_power", torque * speed) / (torque * speed)) - 1) > _POWER_TOLERANCE:
        hints = (f"; {text}" for factor, text in _POWER_HINTS.items() if abs(share / factor - 1) < _POWER_TOLERANCE)
        product = f"{torque:.4g} N·m × {speed / RPM:.5g} rpm = {torque * speed:.5g} W"
        return f"rated_power {figures['rated_power']:.5g} W contradicts rated_torque × rated_speed: {product}" + next(
            hints, ""
        )
    for name in ("rated_torque", "stall_torque"):
        if figures["peak_torque"] < figures.get(name, 0):
            return f"peak_torque {figures['peak_torque']:g} N·m is below {name} {figures[name]:g} N·m"
    return ""


def _doubts(figures: dict[str, float], table: Table) -> Iterator[tuple[str, str]]:
    """The columns whose figures do not go with the others, and why."""
    torque, speed, inertia, ke = (
        figures["rated_torque"],
        figures["rated_speed"],
        figures["inertia"],
        _voltage_constant(figures),
    )
    advice = "state the unit in the header, as in"
    if not SPIN_UP[0] < (seconds := inertia * speed / torque) < SPIN_UP[1]:
        kind = "looks like kg·cm²" if seconds > 1 else "is too light"
        why = f"its rated torque would take it to rated speed in {seconds:.3g} s"
        yield "inertia", f"a rotor inertia of {inertia:g} kg·m² {kind}: {why}; {advice} 'inertia [kg·cm²]'"
    if (emf := ke * speed) > min(_HIGHEST_EMF, 2 * figures.get("mains", math.inf)):
        why = f"the back-EMF at {speed / RPM:.5g} rpm would be {emf:.4g} V"
        yield "ke", f"{why}, so the speed looks like rpm taken for rad/s, or ke like V/krpm taken for V/rpm"
    elif speed < _LEAST_RATED_SPEED and "rated_power" not in figures and not table.fields["rated_speed"].stated:
        yield (
            "rated_speed",
            f"a rated speed of {speed / RPM:g} looks like rad/s, not rpm; {advice} 'rated_speed [rad/s]'",
        )
    if (loss := figures["r"] * torque**2 / (2 * ke**2)) > 3 * torque * speed:
        why = f"the winding would lose {loss:.4g} W to give {torque * speed:.4g} W"
        yield "r", f"{why}, so r looks like mΩ, or ke like V·s/rad; {advice} 'r [mΩ]'"
    elif not _WINDING_TIME[0] < (seconds := _inductances(figures)[1] / figures["r"]) < _WINDING_TIME[1]:
        kind = "mH taken for H, or µH for mH" if seconds > _WINDING_TIME[0] else "H taken for mH"
        yield "l", f"L/R is {seconds:.3g} s, so the inductance looks like {kind}; {advice} 'l [mH]'"
    if "kt" in figures and abs(figures["kt"] / (math.sqrt(3) * ke) - 1) > _KT_TOLERANCE:
        why = f"kt is {figures['kt']:.3g} N·m/A, but ke gives {math.sqrt(3) * ke:.3g}"
        yield "kt", f"{why}; ke is used. If one is a peak value or a phase's, say so, as in 'ke (peak)'"


def _motor(name: str, figures: dict[str, float], marked: str, source: str) -> CatalogueMotor:
    torque, speed = figures["rated_torque"], figures["rated_speed"]
    stall_torque, power = figures.get("stall_torque", torque), figures.get("rated_power", torque * speed)
    pole_pairs = int(figures.get("poles", _POLES)) // 2
    ke, (l_d, l_q) = _voltage_constant(figures), _inductances(figures)
    # A motor is as hot at its rated point as at stall, so the copper loss that it gives up is its iron loss.
    copper_given_up = 1.5 * figures["r"] * (stall_torque**2 - torque**2) / (3 * ke**2)
    motor = Motor(
        pole_pairs=pole_pairs,
        resistance=figures["r"] / 2,
        inductance_d=l_d / 2,
        inductance_q=l_q / 2,
        flux=ke * math.sqrt(2 / 3) / pole_pairs,
        rated_power=power,
        rated_speed=speed,
        rated_torque=torque,
        peak_torque=figures["peak_torque"],
        iron_loss=figures.get("iron_loss", max(copper_given_up, _LEAST_IRON_SHARE * power)),
        thermal_time_constant=figures.get("thermal_time_constant", _THERMAL_TIME),
    )
    guessed = (name for name in ("poles", "iron_loss", "thermal_time_constant", "mass") if name not in figures)
    assumed = "; ".join(filter(None, [marked, *(name.replace("_", " ") for name in guessed)]))
    bus_voltage = math.sqrt(2) * figures.get("mains", math.inf)
    return CatalogueMotor(
        name, motor, figures["inertia"], stall_torque, bus_voltage, assumed, figures.get("mass"), source
    )
