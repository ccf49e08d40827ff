"""Rows of text cells from delimited text or from a workbook, a block at a time."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from emla_io.errors import InputError
from emla_io.files import LEGACY_NOTE, MEGABYTE, decode, is_legacy, wide_encoding

MAX_LINE = 100_000
"""Characters."""
MAX_WORKBOOK_BYTES = 500 * MEGABYTE
"""Unpacked."""
MAX_SHEET_ROWS = 1_048_576
BLOCK_CHARACTERS = 1_000_000
BLOCK_ROWS = 5000
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as plain .xlsx or as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF; save the table as CSV or .xlsx",
    b"PAR1": "a Parquet file; save the table as CSV",
}


class Row(NamedTuple):
    """The cells that start on one line of the file."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class TextBlock:
    """Whole lines of a text file, without their line ends."""

    path: Path
    first_line: int
    lines: list[str]

    def after(self, line: int) -> "TextBlock":
        """The lines below `line`."""
        skipped = max(line + 1 - self.first_line, 0)
        return TextBlock(self.path, self.first_line + skipped, self.lines[skipped:])

    def rows(self, delimiter: str) -> Iterator[Row]:
        """Split the lines. A quoted cell may span several."""
        lines = self.lines
        if delimiter == " ":
            lines = [re.sub(r"^#\s+", "#", line.strip()).replace("\t", " ") for line in lines]
        lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
        reader = csv.reader((f"{line}\n" for line in [*lines, ""]), delimiter=delimiter, skipinitialspace=True)
        start = 0
        try:
            for cells in reader:
                if start < len(lines) < reader.line_num:
                    raise csv.Error
                yield Row(self.first_line + start, cells)
                start = reader.line_num
        except csv.Error:
            raise InputError(f"{self.path}, line {self.first_line + start}: a quote is never closed") from None


def split_sheet(reference: str | Path) -> tuple[Path, str]:
    """The file of `book.xlsx#Sheet`, and the sheet's name or ""."""
    book, mark, sheet = str(reference).partition(".xlsx#")
    return Path(f"{book}.xlsx" if mark else reference), sheet


def is_workbook(file: BinaryIO, path: Path) -> bool:
    """Whether the file is a zip archive, as .xlsx is. Other binary formats are refused by name."""
    head = file.read(8)
    file.seek(0)
    for mark, kind in _FOREIGN.items():
        if head.startswith(mark):
            raise InputError(f"{path}: this is {kind}")
    return head.startswith(b"PK\x03\x04")


def text_blocks(file: BinaryIO, path: Path, notes: list[str]) -> Generator[tuple[TextBlock, float], None, None]:
    """The lines of a text file, each block with the fraction of the file that is done after it."""
    encoding, size = wide_encoding(file.read(400)), os.fstat(file.fileno()).st_size
    file.seek(0)
    line = 1
    with io.TextIOWrapper(file, encoding or "utf-8-sig", "strict" if encoding else "surrogateescape") as stream:
        while text := _read_block(stream, path):
            if is_legacy(data := text.encode(errors="surrogateescape")):
                notes.append(LEGACY_NOTE)
            lines = decode(data, path).removesuffix("\n").split("\n")
            if len(longest := max(lines, key=len)) >= MAX_LINE:
                raise InputError(f"{path}, line {line + lines.index(longest)}: over the limit of {MAX_LINE} characters")
            yield TextBlock(path, line, lines), file.tell() / size
            line += len(lines)


def _read_block(stream: io.TextIOWrapper, path: Path) -> str:
    """Text that ends with a line, and not inside a quoted cell."""
    try:
        parts = [stream.read(BLOCK_CHARACTERS), stream.readline(MAX_LINE)]
        quotes = sum(part.count('"') for part in parts)
        while quotes % 2 and len(parts) < 100:
            parts.append(stream.readline(MAX_LINE))
            quotes += parts[-1].count('"')
    except UnicodeError:
        raise InputError(f"{path}: starts as {stream.encoding.upper()} text, but is cut off or damaged") from None
    return "".join(parts)


def workbook_sheets(file: BinaryIO, path: Path) -> dict[str, Iterator[list[Row]]]:
    """The blocks of rows of each sheet. A formula counts as the value that was saved with it."""
    import openpyxl

    try:
        members = zipfile.ZipFile(file).infolist()
        if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_WORKBOOK_BYTES // MEGABYTE} MB, the limit; save it as CSV")
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"{path}: this is an .ods file or a zip archive; save the table as .xlsx or as CSV")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # The zip, XML and workbook layers each raise their own kinds.
        raise InputError(f"{path}: the workbook is damaged: {error}") from error
    return {sheet.title: _sheet_blocks(sheet, path) for sheet in book.worksheets}


def _sheet_blocks(sheet: Any, path: Path) -> Iterator[list[Row]]:
    sheet.reset_dimensions()  # Some programs store a wrong size, which would cut the table short.
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                block = [
                    Row(line, [_cell_text(value) for value in values]) for line, values in islice(rows, BLOCK_ROWS)
                ]
        except Exception as error:  # As above.
            raise InputError(f"{path}: the sheet '{sheet.title}' is damaged: {error}") from error
        if not block:
            return
        if block[-1].line > MAX_SHEET_ROWS:
            raise InputError(f"{path}: the sheet '{sheet.title}' passes the limit of {MAX_SHEET_ROWS} rows")
        yield block


def _cell_text(value: object) -> str:
    return "" if value is None else str(value)
