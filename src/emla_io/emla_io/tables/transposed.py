"""Tables that run across the page, as data sheets do: a line for each figure, and a column for each item.

The cells are turned and read as any table's. Each keeps its place, so in messages only "line" and "column" change over.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from emla_io.errors import InputError
from emla_io.files import open_input
from emla_io.tables.body import Body
from emla_io.tables.columns import Column, Request, parse_mapping
from emla_io.tables.layout import MAX_COLUMNS, find_layout, header_score, is_comment
from emla_io.tables.numbers import is_number, tidy
from emla_io.tables.recorders import recorder_format
from emla_io.tables.sources import DELIMITERS, Row, is_workbook, split_sheet, text_blocks, workbook_sheets
from emla_io.tables.table import MAX_BYTES, Table, with_gaps_noted

_LEAST_NAMES = 3
_NAME_COLUMNS = 3
"""The names stand in one of the first few columns."""


def read_transposed(path: str | Path, columns: Sequence[Column], mapping: Sequence[str], max_rows: int) -> Table | None:
    """Read a table whose wanted names stand below each other; None if they do not. `columns[0]` names the items.

    Columns without numbers, such as those of symbols and units, count as parts of the names.
    """
    requests, notes = parse_mapping(columns, mapping), ["the names stand below each other, so it is read across"]
    path, sheet = split_sheet(path)
    grids = [
        (header_score(Row(0, [_cell(row, at) for row in rows]), requests)[0], at, delimiter, rows)
        for delimiter, rows in _readings(path, sheet, notes)
        for at in range(_NAME_COLUMNS)
    ]
    count, at, delimiter, rows = max(grids, key=lambda grid: grid[0], default=(0, 0, None, []))
    if count < _LEAST_NAMES or len(turned := _turn(rows, at, requests)) < 2:
        return None
    if len(turned) - 1 > max_rows:
        raise InputError(f"{path}: the table passes the limit of {max_rows} columns")
    try:
        body = Body(path, find_layout(path, turned, requests, notes), delimiter, turned)
        body.add_rows(turned)
        values, lines = body.finish(notes)
    except InputError as error:
        error.args = (f"{path}{_changed_over(str(error).removeprefix(str(path)))}",)
        raise
    return with_gaps_noted(Table(path, values, lines, list(map(_changed_over, notes)), body.fields, "column"), columns)


def _readings(path: Path, sheet: str, notes: list[str]) -> Iterator[tuple[str | None, list[Row]]]:
    """The first rows of each sheet, or as each delimiter splits them."""
    with open_input(path, MAX_BYTES) as file:
        if recorder_format(file, path):
            return
        if is_workbook(file, path):
            sheets = workbook_sheets(file, path)
            yield from ((None, next(sheets[title], [])[:MAX_COLUMNS]) for title in sheets if sheet in ("", title))
            return
        with closing(text_blocks(file, path, notes)) as blocks:
            for block, _ in islice(blocks, 1):
                for delimiter in DELIMITERS.keys() - {" "}:
                    with suppress(InputError):
                        yield delimiter, list(islice(block.rows(delimiter), MAX_COLUMNS))


def _turn(rows: list[Row], at: int, requests: list[Request]) -> list[Row]:
    """The header from column `at` and its like, and a row for each column of numbers."""
    rows = [row for row in rows if not is_comment(row)]
    figures = [row for row in rows if header_score(Row(0, [_cell(row, at)]), requests[1:])[0]]
    others = range(at + 1, max((len(row.cells) for row in figures), default=0))
    items = [index for index in others if _holds_figures([_cell(row, index) for row in figures])]
    if not items:
        return []
    labels = [index for index in others if index not in items]
    names = {row.line: _name(row, at, labels) for row in rows if _cell(row, at)}
    titles = [row for row in rows if requests[0].rank(_cell(row, at)) is not None and _cell(row, items[0])]
    if titles:
        names |= {row.line: _cell(row, at) for row in titles}
    else:
        tops = [row for row in rows if row.line < figures[0].line and all(_cell(row, index) for index in items)]
        names |= {row.line: requests[0].column.name for row in tops[:1]}
    by_line, lines = {row.line: row for row in rows}, range(1, max(names) + 1)
    cells = ([_cell(by_line[line], index) if line in names else "" for line in lines] for index in items)
    return [Row(at + 1, [names.get(line, "") for line in lines]), *map(Row, (index + 1 for index in items), cells)]


def _holds_figures(cells: list[str]) -> bool:
    """Numbers that cannot be read count too, so that they are refused and their item is not left out."""
    return sum(map(is_number, cells)) > 1 or sum(cell[:1].isdigit() for cell in cells) > len(cells) / 2


def _name(row: Row, at: int, labels: list[int]) -> str:
    parts = [text for index in labels if (text := _cell(row, index).strip("[] -–"))]
    return " ".join([_cell(row, at), *(f"[{text}]" for text in parts)])


def _cell(row: Row, index: int) -> str:
    return row.cells[index].strip() if index < len(row.cells) and tidy(row.cells[index]) else ""


def _changed_over(text: str) -> str:
    other = {"line": "column", "column": "line"}
    return re.sub(r"\b(line|column)(?=s? \d|s are | ')", lambda word: other[word[0]], text)
