"""Turning the rows below a header into columns of values."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emla_io.errors import InputError
from emla_io.tables.bulk import bare_lines, load_numbers
from emla_io.tables.clock import Clock, may_be_time
from emla_io.tables.layout import Field, Layout, is_blank, is_comment, used_width
from emla_io.tables.numbers import NumberStyle, is_number, tidy
from emla_io.tables.sources import Row, TextBlock
from emla_io.tables.text import unguarded
from emla_io.wording import listed, quoted

PIECE = 200
"""Where one line cannot be read in bulk, so many lines around it are read cell by cell."""
_SPLIT_TIME = re.compile(r":\d\d:\d\d,\d{3},")
"""A time with a decimal comma, between commas."""


class Body:
    """Collects the data of one table. `sample` is its first rows; a workbook has no delimiter.

    `order` is that of day, month and year, if the user has given it.
    """

    def __init__(
        self, path: Path, layout: Layout, delimiter: str | None, sample: Sequence[Row], order: str = ""
    ) -> None:
        self._clock = Clock(path, order)
        self._path, self._layout, self._delimiter = path, layout, delimiter
        self.fields = {field.column.name: field for field in layout.fields}
        self._numeric = [field for field in layout.fields if not field.column.text]
        # These grow in place, so a long log is never held twice.
        self._numbers = {field.column.name: array("d") for field in self._numeric}
        self._texts = {field.column.name: list[str]() for field in layout.fields if field.column.text}
        self._lines = array("q")
        self._comments: list[int] = []
        self._short_row: Row | None = None
        self._style = NumberStyle(delimiter)
        self._named = used_width(layout.header.cells)
        sample = [row for row in sample if row.line > layout.last_line and not is_blank(row) and not is_comment(row)]
        self._most = self._named + self._has_extra_field(sample)
        numbers = [n for row in sample[:1] for n, cell in enumerate(row.cells[: self._most], 1) if is_number(cell)]
        self._least = max(numbers, default=0) if delimiter else 0
        self._learn(sample)

    @property
    def count(self) -> int:
        """The rows so far."""
        return len(self._lines)

    def add_text(self, block: TextBlock, delimiter: str) -> None:
        """Take lines of text: all at once if they are plain numbers, else cell by cell."""
        block = block.after(self._layout.last_line)
        numbers, lines = bare_lines(block, delimiter)
        if (values := self._plain_numbers(lines, delimiter)) is not None:
            self._append(numbers, values.T)
        elif len(block.lines) > PIECE and not any(line.count('"') % 2 for line in block.lines):
            for start in range(0, len(block.lines), PIECE):
                piece = TextBlock(block.path, block.first_line + start, block.lines[start : start + PIECE])
                self.add_text(piece, delimiter)
        else:
            self.add_rows(block.rows(delimiter))

    def add_rows(self, rows: Iterable[Row]) -> None:
        """Take rows of cells."""
        data = [row for row in rows if self._holds_data(row)]
        if self._style.mark is None:
            self._learn(data)
        cells = [[self._value(row, field) for field in self._layout.fields] for row in data]
        if cells:
            self._append(np.array([row.line for row in data]), list(zip(*cells, strict=True)))

    def finish(self, notes: list[str]) -> tuple[dict[str, NDArray[Any]], NDArray[np.int64]]:
        """The columns, and the line of each row."""
        if self._short_row:
            if not self.count or not any(field.column.gaps and field.column.required for field in self._numeric):
                raise self._wrong_width(self._short_row)
            notes.append(f"the last row, line {self._short_row.line}, is cut off and was left out")
        if not self.count:
            raise InputError(f"{self._path}: there are no rows below the header")
        lines = np.frombuffer(self._lines, np.int64)
        columns = {
            name: np.array(self._texts[name], object) if name in self._texts else np.frombuffer(self._numbers[name])
            for name in (field.column.name for field in self._layout.fields)
        }
        if self._style.mark == ",":
            notes.append("numbers have a decimal comma")
        if self._most > self._named:
            notes.append("rows have one field more than the header; the last was ignored")
        if self._comments:
            notes.append(f"passed over as comments: line(s) {listed(self._comments, 10)}")
        self._clock.finish(columns, lines, notes)
        for name in self._clock.columns:
            self.fields[name] = replace(self.fields[name], stated=self.fields[name].stated or "s")
        return columns, lines

    def _has_extra_field(self, sample: Sequence[Row]) -> bool:
        """Whether every row ends with a field that the header does not name, and that shifts no column."""
        widths = [used_width(row.cells) for row in sample]
        if not sample or any(width != self._named + 1 for width in widths[:-1] or widths):
            return False
        if self._delimiter == "," and all(_SPLIT_TIME.search(",".join(row.cells)) for row in sample):
            return False
        if self._delimiter is None or len({row.cells[-1].strip() for row in sample[:-1]}) == 1 < len(sample) - 1:
            return True
        if self._delimiter == "," and not any("." in cell for row in sample for cell in row.cells):
            return not all(is_number(row.cells[-1]) for row in sample)
        row_numbers = [str(n) for n in range(len(sample) + 1)]
        return [row.cells[0] for row in sample] not in (row_numbers[1:], row_numbers[:-1])

    def _learn(self, rows: Sequence[Row]) -> None:
        self._style.learn(row.cells[f.index] for row in rows for f in self._numeric if f.index < len(row.cells))

    def _plain_numbers(self, lines: list[str], delimiter: str) -> NDArray[np.float64] | None:
        """The wanted cells of bare lines, if none of them needs care."""
        widths = {line.count(delimiter) + 1 for line in lines}
        if len(widths) != 1 or self._short_row or len(self._numeric) < len(self._layout.fields):
            return None
        width = widths.pop()
        spare = delimiter * (width - self._most)
        if width < self._least or (spare and not all(line.rstrip(" ").endswith(spare) for line in lines)):
            return None
        text = "\n".join(lines)
        if self._style.mark != "." and delimiter != ",":
            if "." in text or (self._style.mark is None and "," in text):
                return None
            text = text.replace(",", ".")
        elif self._style.mark == ",":
            return None
        values = load_numbers(text, delimiter, [field.index for field in self._numeric])
        strict = [not field.column.gaps for field in self._numeric]
        return values if values is not None and np.isfinite(values[:, strict]).all() else None

    def _append(self, lines: NDArray[np.int64], columns: Iterable[Any]) -> None:
        self._lines.frombytes(lines.tobytes())
        for field, cells in zip(self._layout.fields, columns, strict=True):
            if field.column.text:
                self._texts[field.column.name] += cells
                continue
            with np.errstate(over="ignore"):
                values = np.asarray(cells) * (field.sign * field.unit.factor)
            infinite = np.isinf(values)
            if infinite.any() and not field.column.gaps:
                raise self._error(int(lines[infinite][0]), f"{quoted(field.header)}: the number is too large")
            values[infinite] = math.nan
            self._numbers[field.column.name].frombytes(values.tobytes())

    def _holds_data(self, row: Row) -> bool:
        if row.line <= self._layout.last_line or is_blank(row):
            return False
        if is_comment(row):
            self._comments.append(row.line)
            return False
        if self._short_row or used_width(row.cells) > self._most:
            raise self._wrong_width(self._short_row or row)
        if len(row.cells) < self._least:
            self._short_row = row
        return self._short_row is None

    def _value(self, row: Row, field: Field) -> float | str:
        cell = row.cells[field.index] if field.index < len(row.cells) else ""
        try:
            value = unguarded(cell) if field.column.text else self._number(tidy(cell), field, row.line)
        except ValueError as error:
            cause = "the header is repeated; keep one table in a file" if unguarded(cell) == field.header else error
            raise self._error(row.line, f"{quoted(field.header)}: {cause}") from None
        if not field.column.gaps and (value == "" or value != value):
            found = f"{quoted(cell.strip())} is no value" if cell.strip() else "the cell is empty"
            raise self._error(row.line, f"{quoted(field.header)}: {found}")
        return value

    def _number(self, text: str, field: Field, line: int) -> float:
        """A cell's value in the unit of its column."""
        if field.unit.si == "s" and may_be_time(text):
            if (seconds := self._clock.seconds(field.column.name, line, text)) is None:
                raise ValueError(f"{quoted(text)} is not a number, nor a time such as 2026-03-04 10:00:00.5")
            return seconds / field.unit.factor
        if field.unit.si == "1" and text.endswith("%"):
            return self._style.number(text[:-1].rstrip()) / 100 / field.unit.factor
        return self._style.number(text.removesuffix("%").rstrip() if field.stated == "%" else text)

    def _wrong_width(self, row: Row) -> InputError:
        width = used_width(row.cells)
        if width <= self._most:
            cause = "a value is missing, or the row is cut off"
        elif self._delimiter == ",":
            cause = "a column has no name, or a decimal comma or a comma in a name splits a value"
        else:
            cause = "a column has no name"
        return self._error(row.line, f"{width} field(s), but the header has {self._named}: {cause}")

    def _error(self, line: int, message: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {message}")
