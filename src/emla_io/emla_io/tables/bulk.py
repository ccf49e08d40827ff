"""Reading many lines of plain numbers at once."""

from contextlib import suppress
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from emla_io.tables.sources import TextBlock


def bare_lines(block: TextBlock, delimiter: str) -> tuple[NDArray[np.int64], list[str]]:
    """The numbers and the texts of the lines that are not blank, without quotes around whole cells.

    There are none if the block has a comment, or quotes that do more than that.
    """
    lines, text = block.lines, "\n".join(block.lines)
    if "#" in text:
        lines = []
    elif '"' in text:
        lines = _unquoted(text, delimiter)
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    padding = f"{delimiter} \t"
    filled = [line.lstrip(padding) != "" for line in lines]
    return np.flatnonzero(filled) + block.first_line, list(compress(lines, filled))


def _unquoted(text: str, delimiter: str) -> list[str]:
    parts = text.split('"')
    cells = delimiter + text.replace("\n", delimiter) + delimiter
    inside = "".join(parts[1::2])
    at_cell_ends = cells.count(f'{delimiter}"') == cells.count(f'"{delimiter}') == (len(parts) - 1) / 2
    plain = at_cell_ends and delimiter not in inside and "\n" not in inside and delimiter != " "
    return "".join(parts).split("\n") if plain else []


def load_numbers(text: str, delimiter: str, indices: list[int]) -> NDArray[np.float64] | None:
    """Some columns of lines with decimal points, with NaN for empty cells; None if a cell is no number."""
    for fill in (False, True):
        with suppress(ValueError):
            lines = (_filled(text, delimiter) if fill else text).split("\n")
            return np.loadtxt(lines, delimiter=delimiter, usecols=indices, ndmin=2)
    return None


def _filled(text: str, delimiter: str) -> str:
    """The text with "nan" in each empty cell. Neighbouring cells share a delimiter, so that pair is replaced twice."""
    text = f"\n{text}\n"
    for before, after in ("\n", delimiter), (delimiter, "\n"), (delimiter, delimiter), (delimiter, delimiter):
        text = text.replace(before + after, f"{before}nan{after}")
    return text[1:-1]
