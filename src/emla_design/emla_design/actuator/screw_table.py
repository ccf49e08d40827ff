"""The screw file, with a row for each screw and nut, and the bundled thrust bearings."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from emla_design.actuator.settings import BallScrew, ThrustBearing
from emla_io.doubts import doubt
from emla_io.errors import InputError
from emla_io.rounding import rounded
from emla_io.tables.table import Column, Table, read_table
from emla_io.wording import quoted
from emla_model.machine.bundled import config_folder

_MOST_SCREWS = 5000
_REMARKS = r"(?<![a-z])(?:basic|axial|screw shaft|nominal)(?![a-z])|1 ?x ?10\^?6 ?revs?"
_TOTAL = r"(?i)\W*((grand |sub)?totals?|sum|summe|gesamt|mean|average)\W*"
_RATING_OVER_AREA = 1e6, 5e8
"""The least and the most for C over the diameter squared, Pa. The bundled screws have 12 to 152 N/mm²."""


def _figure(name: str, unit: str, aliases: str, *, required: bool = False) -> Column:
    return Column(name, unit, required, aliases=tuple(aliases.split()), gaps=not required, remarks=_REMARKS)


COLUMNS = (
    Column("model", text=True, aliases=("name", "type", "model_no", "model_number", "designation", "part_number")),
    _figure("diameter", "mm", "dia outer_diameter shaft_diameter screw_diameter d0 d_0", required=True),
    _figure("lead", "mm", "ph p_h", required=True),
    _figure("dynamic_rating", "N", "dynamic_load dynamic_load_rating dynamic c ca c_a c_dyn", required=True),
    _figure("static_rating", "N", "static_load static_load_rating static c0 co c0a c_0a coa c_0", required=True),
    _figure("root_diameter", "mm", "minor_diameter thread_minor_diameter core_diameter rd dc"),
    _figure("ball_diameter", "mm", "ball_dia dw"),
    _figure("pitch_diameter", "mm", "ball_center_to_center_diameter ball_circle_diameter dp"),
    _figure("max_load", "N", "permissible_load fp"),
    _figure("nut_length", "mm", "length_of_nut"),
    _figure("speed_factor", "1", "dn_value dm_n"),
    Column("source", text=True, required=False, gaps=True),
)
_BEARING_COLUMNS = (
    *(Column(name, text=True) for name in ("model", "source")),
    *(Column(name, "mm") for name in ("bore", "width")),
    *(Column(name, "N") for name in ("dynamic_rating", "static_rating")),
    Column("mass", "kg"),
)


def load_screws(
    path: str | Path,
    mapping: Sequence[str] = (),
    note: Callable[[str], object] | None = None,
    warn: Callable[[str], object] = doubt,
) -> tuple[BallScrew, ...]:
    """Read a screw file. `mapping` says where columns are, and `note` is told what was understood.

    The InputError names every row that is wrong. Ratings that look like wrong units go to `warn`.
    """
    table = read_table(path, COLUMNS, mapping, max_rows=_MOST_SCREWS)
    if note:
        for text in table.notes:
            note(f"{path}: {text}")
    screws, problems, doubts = [], [], []
    for row, name in enumerate(table["model"]):
        place = f"{table.place(row)}: screw {quoted(name)}"
        if re.fullmatch(_TOTAL, name):
            problems.append(f"{place}: this looks like a row of totals, not a screw; remove it")
            continue
        try:
            screws.append(screw := _screw(_cells(table, row), f"{table.path.name}, line {table.lines[row]}"))
        except ValidationError as error:
            first = error.errors()[0]
            what = "".join(f"{key} is {first['input']!r} in SI units: " for key in first["loc"])
            problems.append(f"{place}: {what}{first['msg'].removeprefix('Value error, ')}")
        else:
            doubts += [f"{place}: {text}"] if (text := _doubt(screw)) else []
    if problems:
        raise InputError("\n".join(problems))
    if doubts:
        warn(doubts[0] + (f" ({len(doubts) - 1} more screw(s) likewise)" if doubts[1:] else ""))
    return tuple(screws)


@cache
def bundled_screws() -> tuple[BallScrew, ...]:
    """The screws that come with emla, from THK's and HIWIN's catalogues."""
    return load_screws(config_folder() / "screws/catalogue.csv")


@cache
def bundled_bearings() -> tuple[ThrustBearing, ...]:
    """The thrust bearings that come with emla, from IBC's and NKE's catalogues."""
    table = read_table(config_folder() / "screws/bearings.csv", _BEARING_COLUMNS)
    return tuple(ThrustBearing(**_cells(table, row)) for row in range(len(table)))


def _cells(table: Table, row: int) -> dict[str, Any]:
    """A row's filled cells. Numbers lose the last digits of the unit's conversion, so that like leads are equal."""
    cells = {name: column[row] for name, column in table.columns.items()}
    texts = {name: cell for name, cell in cells.items() if isinstance(cell, str)}
    numbers = {name: rounded(cell, 9) for name, cell in cells.items() if name not in texts}
    return {name: text for name, text in texts.items() if text} | {
        name: number for name, number in numbers.items() if not math.isnan(number)
    }


def _screw(cells: dict[str, Any], place: str) -> BallScrew:
    """A root diameter that is not listed is a whole ball under the nominal one, which errs on the thin side."""
    ball = cells.pop("ball_diameter", min(0.8 * cells["lead"], 0.25 * cells["diameter"]))
    if "root_diameter" not in cells:
        cells |= {"root_diameter": round(cells["diameter"] - ball, 9), "assumed": ("root_diameter",)}
    return BallScrew.model_validate({"source": place} | cells)


def _doubt(screw: BallScrew) -> str:
    advice = "state the unit in the header, as in 'dynamic_rating [kN]' or '[kgf]'"
    for name, rating in ("dynamic_rating", screw.dynamic_rating), ("static_rating", screw.static_rating / 4):
        if not _RATING_OVER_AREA[0] < rating / screw.diameter**2 < _RATING_OVER_AREA[1]:
            return f"{name} is {getattr(screw, name):g} N, unlike any screw of {1000 * screw.diameter:g} mm; {advice}"
    if screw.static_rating < screw.dynamic_rating:
        return "static_rating is below dynamic_rating, which is rare; are the columns swapped?"
    return ""
