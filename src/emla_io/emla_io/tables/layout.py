"""Finding a table's header, the wanted columns in it, and their units."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emla_io.errors import InputError
from emla_io.tables.clock import is_time_format
from emla_io.tables.columns import Column, ColumnsError, Request
from emla_io.tables.numbers import GAPS, is_number, tidy
from emla_io.tables.sources import Row
from emla_io.tables.text import unguarded
from emla_io.units import Unit, declared_unit, find_share, usual_spellings
from emla_io.wording import listed, quoted

MAX_TITLE_LINES = 200
MAX_COLUMNS = 2000


@dataclass(frozen=True)
class Field:
    """Where a wanted column is, and how its cells turn into SI values."""

    column: Column
    index: int
    header: str
    unit: Unit
    sign: float
    note: str
    stated: str = ""
    """The unit as the file or the user spells it; empty if it is assumed."""


@dataclass(frozen=True)
class Layout:
    """What stands above the data."""

    header: Row
    fields: list[Field]
    last_line: int
    """Of the header, or of the row of units below it."""


def is_blank(row: Row) -> bool:
    """Whether a row has nothing in any cell."""
    return not any(map(tidy, row.cells))


def is_comment(row: Row) -> bool:
    """Whether a row starts with '#', other than as a spreadsheet's error value, or is a fence of Markdown."""
    return bool(row.cells) and row.cells[0].startswith(("#", "```")) and row.cells[0].lower() not in GAPS


def used_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def header_names(row: Row) -> list[str]:
    """The cells of a row as the names of columns."""
    return [unguarded(cell.strip("\ufeff\u200b")) for cell in row.cells[: used_width(row.cells)]]


def header_score(row: Row, requests: Sequence[Request]) -> tuple[int, bool, int]:
    """How much a row looks like the header: the wanted names in it, that it is no comment, and its words."""
    words = [name for name in header_names(row)[:MAX_COLUMNS] if name and not is_number(name)]
    found = sum(any(request.rank(word) is not None for word in words) for request in requests)
    return found, not is_comment(row), len(words)


def find_header(rows: Sequence[Row], requests: Sequence[Request]) -> Row:
    """The row that looks most like the header."""
    return max(rows[:MAX_TITLE_LINES] or [Row(0, [])], key=lambda row: header_score(row, requests))


def find_layout(path: Path, rows: Sequence[Row], requests: Sequence[Request], notes: list[str]) -> Layout:
    """Work out the layout from the first rows of a table."""
    rows = [row for row in rows if not is_blank(row)]
    if not rows:
        raise InputError(f"{path}: the file is empty")
    header = find_header(rows, requests)
    names = header_names(header)
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{path}, line {header.line}: {len(names)} columns; the limit is {MAX_COLUMNS}")
    if header_score(header, requests)[0] == 0 and any(map(is_number, names)):
        header, names = Row(header.line - 1, [f"#{n}" for n in range(1, len(names) + 1)]), []
    place = f"{path}, line {max(header.line, 1)}"
    try:
        indices = _assign(place, names, len(names or header.cells), requests)
    except ColumnsError as error:
        if (
            not any(is_number(cell) for row in rows[:MAX_TITLE_LINES] for cell in row.cells[1:])
            and rows[MAX_TITLE_LINES:]
        ):
            error.args = (f"{error}; the limit for the lines above the header is {MAX_TITLE_LINES - 1}",)
        raise
    below = next((row for row in rows if row.line > header.line and not _is_remark(row, indices)), None)
    units = below if below and _states_units(below, indices) else None
    fields = [make_field(place, request, index, names, units) for request, index in indices.items()]
    if above := sum(row.line < header.line for row in rows):
        notes.append(f"the header is on line {header.line}; {above} line(s) above it were passed over")
    notes += [field.note for field in fields]
    if unused := [name for index, name in enumerate(names) if name and index not in indices.values()]:
        notes.append(f"not used: {listed(unused)}")
    return Layout(header, fields, (units or header).line)


def _assign(place: str, names: list[str], width: int, requests: Sequence[Request]) -> dict[Request, int]:
    """The index of each request. The best matches choose first; a header serves twice only if the user says so."""
    indices = {request: at for request in requests if (at := request.position) is not None and at < width}
    ties = []
    matches = [(r.rank(name), r, at) for r in requests if r.position is None for at, name in enumerate(names)]
    for rank in sorted({rank for rank, _, _ in matches if rank is not None}):
        for request in requests:
            free = [
                at for k, r, at in matches if (k, r) == (rank, request) and (rank < 0 or at not in indices.values())
            ]
            if request.column.rated:  # A value goes before its share of the rated one.
                free = [at for at in free if not find_share(request.unit_in(names[at]))] or free
            if free and request not in indices:
                if len(free) > 1:
                    both = " and ".join(f"{at + 1} ({quoted(names[at])})" for at in free[:2])
                    ties.append(f"{place}: columns {both} could both be '{request.column.name}'; rename one")
                indices[request] = free[0]
    if missing := [r for r in requests if r not in indices and (r.column.required or r != Request(r.column))]:
        wanted = listed(quoted(request.header or request.column.name) for request in missing)
        found = f"the columns are {listed(names)}" if names else "the file has no header"
        raise ColumnsError(f"{place}: no column {wanted}; {found}", len(indices) - len(missing))
    if ties:  # Only now, since a table that lacks columns may be of another kind.
        raise InputError(ties[0])
    return {request: indices[request] for request in requests if request in indices}


def _cell(row: Row | None, index: int) -> str:
    return tidy(row.cells[index]).lstrip("# ") if row and index < len(row.cells) else ""


def _is_remark(row: Row, indices: dict[Request, int]) -> bool:
    return is_comment(row) and not _states_units(row, indices)


def _states_units(row: Row, indices: dict[Request, int]) -> bool:
    cells = [(request.column, _cell(row, index)) for request, index in indices.items() if not request.column.text]
    if {cell.strip("[]()") for _, cell in cells} - {""} in ({"-"}, {"–"}):
        return True
    cells = [(column, cell) for column, cell in cells if cell != "1"]
    return any(column.find_unit(cell) for column, cell in cells) and not any(is_number(cell) for _, cell in cells)


def make_field(place: str, request: Request, index: int, names: list[str], units: Row | None) -> Field:
    """The column at `index`, in the unit that the user, its name or the row of `units` states."""
    column, header = request.column, names[index] if names else f"#{index + 1}"
    origin = f"{column.name}: column {index + 1}, {quoted(header)}"
    if column.text:
        return Field(column, index, header, Unit("1", 1.0), 1.0, origin)
    stated = [request.unit] if request.unit else [request.unit_in(header), _cell(units, index)]
    stated = [spelling for spelling in stated if spelling.strip("[]() -–")]
    if column.quantities == ["s"]:
        stated = [spelling for spelling in stated if not is_time_format(spelling)]
    found = {column.find_unit(spelling) for spelling in stated}
    for spelling in stated:
        if column.find_unit(spelling) is None:
            known = listed(usual_spellings(column.quantities))
            raise InputError(f"{place}: {quoted(spelling)} is no unit of '{column.name}'; the units are {known}")
    if len(found) > 1:
        raise InputError(f"{place}: {quoted(header)} is in '{stated[0]}' here, but in '{stated[1]}' in the row below")
    assumed = column.spellings[0] or "1"
    unit = next(iter(found), None) or declared_unit(assumed)
    how = f", in {stated[0]}" if stated else "" if assumed == "1" else f", {assumed} assumed"
    note = origin + how + (", sign turned" * (request.sign < 0))
    return Field(column, index, header, unit, request.sign, note, stated[0] if stated else "")
