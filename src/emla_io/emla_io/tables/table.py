"""The one way to read and write tables: logs, duty cycles, catalogues and results.

    table = read_table(path, [Column("t", "s"), Column("force", "N"), Column("motor", text=True, required=False)])
    table["force"]  # newtons, even if the file says "Force [kN]"

Commands show `table.notes` to the user, and pass their `--column` options as `mapping`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from emla_io.errors import InputError
from emla_io.files import MEGABYTE, atomic, open_input
from emla_io.tables.alignment import TIME, align_columns, with_own_times
from emla_io.tables.body import Body
from emla_io.tables.channels import Contents
from emla_io.tables.clock import take_date_order
from emla_io.tables.columns import Column, Request, parse_mapping
from emla_io.tables.layout import MAX_TITLE_LINES, Field, find_header, find_layout, header_score
from emla_io.tables.long_form import long_requests, read_long
from emla_io.tables.numbers import is_number
from emla_io.tables.recorders import read_recorder, recorder_format
from emla_io.tables.scope import is_scope, read_scope, scope_rows, scope_separator
from emla_io.tables.sources import (
    BLOCK_ROWS,
    DELIMITERS,
    Row,
    TextBlock,
    is_workbook,
    split_sheet,
    text_blocks,
    workbook_sheets,
)
from emla_io.tables.text import guarded
from emla_io.wording import listed, suggestion

__all__ = ["Column", "Table", "read_table", "write_table"]

MAX_BYTES = 4000 * MEGABYTE
MAX_ROWS = 40_000_000
SAMPLE_ROWS = MAX_TITLE_LINES + 300

Block = TypeVar("Block")


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file: float arrays in SI units, or object arrays of text. It has at least one row."""

    path: Path
    columns: dict[str, NDArray[Any]]
    """By the caller's names. An optional column that the file lacks is absent."""
    lines: NDArray[np.int64]
    """The line of the file, or the row of the sheet, of each row."""
    notes: list[str]
    """What was understood, assumed and passed over, for the user to see."""
    fields: dict[str, Field] = field(default_factory=dict)
    """The header and the unit that each column had in the file."""
    counted: str = "line"
    """What `lines` count: lines, the samples of a binary file, or the columns of a table that runs across."""

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """The file and line of a row."""
        return f"{self.path}, {self.counted} {self.lines[row]}"

    def error(self, row: int, message: str) -> InputError:
        """An error that names the file and line of a row."""
        return InputError(f"{self.place(row)}: {message}")


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    mapping: Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read delimited text, a workbook (`book.xlsx`, or `book.xlsx#Sheet`), or a MATLAB, TDMS or MDF file.

    Channels with their own times are aligned on one column `t`. `progress` is called now and then with the fraction
    that is done.
    """
    path, sheet = split_sheet(path)
    requests, order = take_date_order(parse_mapping(columns, mapping))
    job, counted = _Job(path, requests, order, max_rows, progress or (lambda _: None), []), "line"
    with open_input(path, MAX_BYTES) as file:
        if kind := recorder_format(file, path):
            contents, counted = read_recorder(kind, file, path, requests, max_rows, job.notes), "sample"
        else:
            contents = _read_workbook(file, sheet, job) if is_workbook(file, path) else _read_text(file, job)
    table = Table(path, contents.columns, contents.lines, list(dict.fromkeys(job.notes)), contents.fields, counted)
    return with_gaps_noted(table, columns)


def with_gaps_noted(table: Table, columns: Sequence[Column]) -> Table:
    """The table, with a note for each column that lacks values. Such a column is refused unless it may have gaps."""
    for column in columns:
        if column.name in table and not column.text and len(gaps := np.flatnonzero(np.isnan(table[column.name]))):
            if not column.gaps:
                raise table.error(gaps[0], f"'{column.name}' has no value")
            table.notes.append(
                f"{column.name}: no value in {len(gaps)} row(s), first on {table.counted} {table.lines[gaps[0]]}"
            )
    return table


class _Job(NamedTuple):
    """What is asked of one file. `order` is that of day and month, if the user gave it."""

    path: Path
    requests: list[Request]
    order: str
    max_rows: int
    progress: Callable[[float], None]
    notes: list[str]


def _read_text(file: BinaryIO, job: _Job) -> Contents:
    path, requests, notes = job.path, job.requests, job.notes
    with closing(text_blocks(file, path, notes)) as source:
        first = next(source, (TextBlock(path, 1, []), 1.0))
        blocks = _reported(chain([first], source), job)
        if separator := scope_separator(first[0].lines):
            rows = chain.from_iterable(scope_rows(block, separator) for block in blocks)
            return read_scope(path, rows, separator, requests, job.max_rows, notes)
        samples = {delimiter: _sample(first[0], delimiter) for delimiter in DELIMITERS}
        if not any(sum(is_number(cell) and cell[-1] != "," for cell in row.cells) > 1 for row in samples[" "]):
            del samples[" "]
        elif _fit(samples[" "], requests)[1] < 2 and any(_fit(rows, requests)[1] > 1 for rows in samples.values()):
            del samples[" "]  # They part the words of the names, not the columns.
        delimiter = max(samples, key=lambda delimiter: _fit(samples[delimiter], requests))
        notes.append(f"text, separated by {DELIMITERS[delimiter]}")
        sample = list(islice(first[0].rows(delimiter), SAMPLE_ROWS))
        return _read_body(job, sample, delimiter, blocks, lambda body, block: body.add_text(block, delimiter))


def _reported(blocks: Iterable[tuple[TextBlock, float]], job: _Job) -> Iterator[TextBlock]:
    for block, done in blocks:
        yield block
        job.progress(done)


def _read_body(
    job: _Job, sample: list[Row], delimiter: str | None, blocks: Iterable[Block], add: Callable[[Body, Block], None]
) -> Contents:
    """The table whose first rows are `sample`."""
    path, requests, notes = job.path, job.requests, job.notes
    long = long_requests(sample, requests)
    layout = find_layout(path, sample, long or with_own_times(sample, requests), notes)
    body = Body(path, layout, delimiter, sample, job.order)
    for block in blocks:
        add(body, block)
        if body.count > job.max_rows:
            raise InputError(f"{path}: the table passes the limit of {job.max_rows} rows")
    columns, lines = body.finish(notes)
    if long:
        return read_long(path, Contents(columns, lines, body.fields), requests, notes)
    columns, lines = align_columns(path, columns, lines, requests, notes)
    # The channels' own time columns have become one.
    return Contents(columns, lines, {name if name in columns else TIME: found for name, found in body.fields.items()})


def _sample(block: TextBlock, delimiter: str) -> list[Row]:
    """The first rows, as far as this delimiter makes sense of them."""
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(islice(block.rows(delimiter), MAX_TITLE_LINES + 10))
    return rows


def _fit(rows: Sequence[Row], requests: list[Request]) -> tuple[int, int]:
    """How well rows were split: the wanted names in the header, then the rows that are as wide as it."""
    header = find_header(rows, requests)
    alike = sum(0 <= len(row.cells) - len(header.cells) <= 1 < len(header.cells) for row in rows)
    return header_score(header, requests)[0], alike


def _read_workbook(file: BinaryIO, name: str, job: _Job) -> Contents:
    path, requests, notes = job.path, job.requests, job.notes
    sheets = workbook_sheets(file, path)
    if not sheets or (name and name not in sheets):
        raise InputError(f"{path}: no sheet '{name}'; {suggestion(name, sheets)}")
    firsts = {title: next(blocks, []) for title, blocks in sheets.items() if name in ("", title)}
    scores = {title: header_score(find_header(rows, requests), requests)[0] for title, rows in firsts.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(f"{path}: the sheets {listed(best)} all have such columns; choose one as '{path}#{best[0]}'")
    notes.append(f"sheet '{best[0]}' of {len(sheets)}")
    sample, blocks = firsts[best[0]][:SAMPLE_ROWS], chain([firsts[best[0]]], sheets[best[0]])
    if is_scope(sample):
        return read_scope(path, chain.from_iterable(blocks), "", requests, job.max_rows, notes)
    return _read_body(job, sample, None, blocks, Body.add_rows)


def write_table(path: str | Path, columns: Mapping[str, Any]) -> None:
    """Write columns of equal length as CSV, atomically. Numbers keep every digit, and text stays text."""
    arrays = [np.asarray(column) for column in columns.values()]
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(map(guarded, columns)) + "\n")
        for start in range(0, max(map(len, arrays), default=0), BLOCK_ROWS):
            cells = [_cells(array[start : start + BLOCK_ROWS]) for array in arrays]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _cells(values: NDArray[Any]) -> Iterator[str]:
    if values.dtype.kind in "biuf":
        return map(repr, (values.astype(int) if values.dtype.kind == "b" else values).tolist())
    return (guarded(value) if isinstance(value, str) else "" if value is None else str(value) for value in values)
