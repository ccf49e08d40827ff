"""The text exports of Beckhoff's TwinCAT Scope.

Below a title, each row of the header repeats its key above every time column, and has a value for each channel:

    Name            torque  speed  Name            force
    SampleTime[ms]  1       1      SampleTime[ms]  10

    0               2.48    140.7  0               1376.1

A row is no instant: each group of channels runs down the file at its own rate, and is blank once it has ended.
"""

import csv
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emla_io.doubts import doubt
from emla_io.errors import InputError
from emla_io.tables.alignment import Floats
from emla_io.tables.channels import Channel, Contents, choose, read_channels
from emla_io.tables.columns import Request
from emla_io.tables.layout import MAX_TITLE_LINES, is_blank, is_comment, used_width
from emla_io.tables.numbers import OTHER_MARK, NumberStyle, is_number, tidy
from emla_io.tables.sources import BLOCK_ROWS, Row, TextBlock
from emla_io.wording import quoted

_MARKS = "Starttime of export", "StartRecord", "SampleTime[ms]", "Data-Type", "SymbolComment"
_SEPARATOR = re.compile(
    rf'(?mi)^[ "]*(?:{"|".join(map(re.escape, _MARKS))})"?(?: *([\t;,:|])|( ))|^"?Name"?([\t;,:|]).*\3"?Name"?\3'
)
_COUNTED_BY = "Data-Type", "VariableSize", "Port", "IndexGroup", "SymbolName", "Name"
"""Rows with one value for each channel. The earlier ones cannot have a separator inside a value."""
_UNIT = re.compile(r"(?:[^\s(]\S* )?\([^()]*\)")
"""With the name of its quantity: `V (Voltage)`, or `(None)`."""
_FILETIME = 1e17
"""Full time stamps count 100 ns since 1601, and so are above this. Others are ms since the start."""


def scope_separator(lines: Sequence[str]) -> str | None:
    """The separator, if these are the first lines of an export."""
    head = "\n".join(lines[:MAX_TITLE_LINES])
    found = _SEPARATOR.search(head)
    separator = found and (found[1] or found[2] or found[3])
    if not separator:
        return None
    # The title starts with a row `Name` too. An export that does not name its channels so is a plain table.
    keys = re.findall(rf'(?mi)^[ "]*(Name|File|StartRecord|Starttime of export)"? *{re.escape(separator)}', head)
    return separator if keys and keys[-1].lower() == "name" else None


def is_scope(rows: Sequence[Row]) -> bool:
    """Whether these are the first rows of an export that was saved as a workbook."""
    return scope_separator(["\t".join(row.cells) for row in rows[:MAX_TITLE_LINES]]) == "\t"


def scope_rows(block: TextBlock, separator: str) -> Iterator[Row]:
    """Split lines one by one, since a comment from the PLC may hold a lone quote. A space stands for no value."""
    for number, line in enumerate(block.lines, block.first_line):
        if '"' in line:
            yield Row(number, next(csv.reader([line], delimiter=separator)))
        else:
            yield Row(number, re.findall(r"(\S+| )(?: |$)", line) if separator == " " else line.split(separator))


@dataclass(frozen=True)
class _Signal:
    """A channel's entries in the header, its column, and that of its time."""

    entries: dict[str, str]
    column: int
    time_column: int | None

    def number(self, key: str, default: float) -> float:
        with suppress(ValueError):
            return float(self.entries.get(key, "").replace(",", "."))
        return default


def read_scope(
    path: Path, rows: Iterator[Row], separator: str, requests: Sequence[Request], max_rows: int, notes: list[str]
) -> Contents:
    """The wanted channels of an export. `separator` is empty for a workbook."""
    notes.append("an export of TwinCAT Scope")
    header, first = _split_header(path, rows)
    sample = [first, *islice(rows, 500)]
    signals, width = _signals(path, header, separator, max(used_width(row.cells) for row in sample))
    channels = [_describe(signal, number) for number, signal in enumerate(signals, 1)]
    chosen = {channels.index(channel): request for request, channel in choose(path, channels, requests).items()}
    wanted = {at for k in chosen for at in (signals[k].column, signals[k].time_column) if at is not None}
    data, lines = _read_columns(path, chain(sample, rows), sorted(wanted), width, separator, max_rows, notes)

    clocks = {at for k in chosen if (at := signals[k].time_column) is not None}
    if clocks:
        # A slow channel has ended, or is repeated, in rows that only other channels need.
        new = np.any([np.isfinite(data[at]) & (np.diff(data[at], prepend=np.nan) != 0) for at in clocks], axis=0)
        data, lines = {at: values[new] for at, values in data.items()}, lines[new]
    stamps = [data[at] for at in clocks]
    start = min((float(np.nanmin(t)) for t in stamps if np.isfinite(t).any()), default=0.0)
    for k, request in chosen.items():
        signal = signals[k]
        values = _scaled(signal, channels[k].name, data[signal.column], request, notes)
        if signal.time_column is None:
            t = np.arange(len(values)) * signal.number("SampleTime[ms]", np.nan)
        else:
            t = (data[signal.time_column] - start) / 1e4 if start > _FILETIME else data[signal.time_column]
        clock = Channel(("time",), len(t), partial(np.asarray, t), "ms") if np.isfinite(t).any() else None
        channels[k] = replace(channels[k], length=len(values), load=partial(np.asarray, values), clock=clock)
    contents = read_channels(path, channels, requests, max_rows, notes)
    return contents._replace(lines=lines[contents.lines - 1])


def _split_header(path: Path, rows: Iterator[Row]) -> tuple[dict[str, Row], Row]:
    """The rows of the channels' header by their keys, and the first row of numbers."""
    header: dict[str, Row] = {}
    for row in islice(rows, 10 * MAX_TITLE_LINES):
        cells = ["Name" if cell.lower() == "name" else cell for cell in map(tidy, row.cells)]
        if cells[:1] == ["Name"]:
            header = {}
        if cells[:2] in (["Unit", "ScaleFactor"], ["Unit", "Offset"]):  # Split by a space as separator.
            cells = re.findall(r"Unit \S+|\S+", " ".join(cells))
        filled = [cell for cell in cells if cell]
        # A comment from the PLC may run over several lines.
        in_comment = list(header)[-1:] == ["SymbolComment"] and len(filled) == 1 and filled[0] not in _MARKS
        if (
            "Name" in header
            and not in_comment
            and sum(map(is_number, filled)) > len(filled) / 2
            and is_number(filled[0])
        ):
            return header, row
        if filled and not in_comment:
            header.setdefault(cells[0], Row(row.line, cells))
    raise InputError(f"{path}: this TwinCAT Scope export has no numbers in its first {10 * MAX_TITLE_LINES} lines")


def _groups(row: Row) -> list[list[str]]:
    """The cells after each repeat of a row's key."""
    cells = row.cells[: used_width(row.cells)]
    starts = [at for at, cell in enumerate(cells) if cell == cells[0]]
    return [cells[start + 1 : end] for start, end in pairwise([*starts, len(cells)])]


def _signals(path: Path, header: dict[str, Row], separator: str, width: int) -> tuple[list[_Signal], int]:
    """The channels, and the number of columns. `width` is that of the first rows of numbers."""
    counted = next(header[key] for key in _COUNTED_BY if key in header)
    sizes = [len(group) for group in _groups(counted)]
    has_times = width != sum(sizes)
    if has_times and width != sum(sizes) + len(sizes):
        cause = "; a comma cannot be both the separator and the decimal mark" * (
            separator == "," and width > sum(sizes)
        )
        raise InputError(
            f"{path}, line {counted.line}: the header has {sum(sizes)} channel(s) and {len(sizes)} time column(s), "
            f"but the rows have {width} fields{cause}"
        )
    signals, column = [], 0
    rows = {key: groups for key, row in header.items() if len(groups := _groups(row)) == len(sizes)}
    for number, size in enumerate(sizes):
        entries = {key: _entries(key, groups[number], size, separator) for key, groups in rows.items()}
        for k in range(size):
            own = {key: values[k] for key, values in entries.items() if values}
            signals.append(_Signal(own, column + has_times + k, column if has_times else None))
        column += size + has_times
    return signals, width


def _entries(key: str, cells: list[str], size: int, separator: str) -> list[str]:
    """A value for each of a group's channels; none if a separator inside a value leaves that in doubt."""
    if size == 1:
        return [separator.join(cells)]
    if key == "Unit" and separator == " ":
        cells = _UNIT.findall(" ".join(cells))
    return cells + [""] * (size - len(cells)) if len(cells) <= size else []


def _describe(signal: _Signal, number: int) -> Channel:
    """The channel, as yet without its values."""
    symbol = signal.entries.get("SymbolName", "")
    unit = re.sub(r"(?:^|\s)\([^()]*\)$", "", signal.entries.get("Unit", ""))
    name = signal.entries.get("Name") or symbol or f"#{number}"
    return Channel((name,), 0, partial(np.zeros, 0), unit, symbol or name)


def _scaled(signal: _Signal, name: str, values: Floats, request: Request, notes: list[str]) -> Floats:
    """An export does not say whether its scale factors have been applied. Only an integer channel can show it."""
    factor, unit_factor = signal.number("ScaleFactor", 1), signal.number("Unit ScaleFactor", 1)
    offset = signal.number("Offset", 0) * unit_factor + signal.number("Unit Offset", 0)
    factor *= unit_factor
    if (factor, offset) == (1, 0) or request.unit:
        return values
    scale = f"{quoted(name)} has the scale factor {factor:g} and the offset {offset:g} in Scope"
    distinct = np.unique(values[np.isfinite(values)])
    is_whole = "INT" in signal.entries.get("Data-Type", "") and len(distinct) > 10 and not (distinct % 1).any()
    if is_whole and (abs(factor) < 1 or (np.abs(((distinct - offset) / factor + 0.5) % 1 - 0.5) > 1e-3).any()):
        notes.append(f"{scale}; it holds raw integers, so they were applied")
        return values * factor + offset
    doubt(f"{scale}; they were taken to be applied already, as by the export's option 'Scale values'")
    return values


def _data_rows(path: Path, rows: Iterator[Row], width: int, notes: list[str]) -> Iterator[Row]:
    """Up to `EOF`, or the tables of triggers and markers that may follow an empty line."""
    after_blank, rest = False, []
    for row in rows:
        key = row.cells[0].strip() if row.cells else ""
        if key in ("EOF", "Name") or (after_blank and key[:1].isalpha()):
            rest = [row] * (key != "EOF")
            break
        after_blank = not key and is_blank(row)
        if len(row.cells) > width < used_width(row.cells):
            raise InputError(f"{path}, line {row.line}: {used_width(row.cells)} fields, but the header has {width}")
        if not after_blank and not is_comment(row):
            yield row
    for number, row in enumerate(row for row in chain(rest, rows) if not is_blank(row)):
        if row.cells[0].strip() in _MARKS:
            raise InputError(f"{path}, line {row.line}: a second export follows the first; keep one in a file")
        if not number:
            notes.append(f"passed over what follows the samples, from line {row.line}")


def _read_columns(
    path: Path, rows: Iterator[Row], wanted: list[int], width: int, separator: str, max_rows: int, notes: list[str]
) -> tuple[dict[int, Floats], NDArray[np.int64]]:
    """Some columns, with NaN where they are blank, and the line of each row."""
    columns, lines, style = {at: array("d") for at in wanted}, array("q"), NumberStyle(separator or None)
    data = _data_rows(path, rows, width, notes)
    while block := list(islice(data, BLOCK_ROWS)):
        lines.extend(row.line for row in block)
        if len(lines) > max_rows:
            raise InputError(f"{path}: the table passes the limit of {max_rows} rows")
        cells = {at: [row.cells[at] if at < len(row.cells) else "" for row in block] for at in wanted}
        if style.mark is None:
            style.learn(chain(*cells.values()))
        for at, texts in cells.items():
            columns[at].extend(_numbers(path, block, texts, at, style))
    return {at: np.frombuffer(values) for at, values in columns.items()}, np.frombuffer(lines, np.int64)


def _numbers(path: Path, rows: list[Row], texts: list[str], column: int, style: NumberStyle) -> list[float]:
    joined = "".join(texts)
    # Scope groups no digits, so a mark that nothing contradicts is a decimal mark.
    if OTHER_MARK.get(style.mark or "", "_") not in joined and "_" not in joined:
        with suppress(ValueError):
            return [float(text.replace(",", ".")) if text.strip() else np.nan for text in texts]
    values = []
    for row, text in zip(rows, texts, strict=True):
        try:
            values.append(style.number(tidy(text)))
        except ValueError as error:
            raise InputError(f"{path}, line {row.line}: column {column + 1}: {error}") from None
    return values
