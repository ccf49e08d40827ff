"""What a job shows in the terminal: progress on stderr, results on stdout. No text is read as markup."""

import math
import time
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Self

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from emla_io.wording import printable

LOG_INTERVAL = 5.0
"""Seconds between lines of progress where there is no terminal."""


def format_cell(value: object, decimals: int | None = None) -> str:
    """Text for a table: floats to four digits or to `decimals`, and a dash for None or NaN."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    if isinstance(value, float) and decimals is not None:
        return f"{value:.{decimals}f}"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def number_columns(count: int, rows: Sequence[Sequence[object]]) -> list[bool]:
    """For each of `count` columns, whether it holds a number."""
    return [any(isinstance(row[column], Real) for row in rows) for column in range(count)]


def say(text: str, style: str = "") -> None:
    """Print a line of results, in a rich style such as "bold green"."""
    Console().print(_plain(text, style), soft_wrap=True)


def warn(text: str) -> None:
    """Print a line to stderr."""
    Console(stderr=True).print(_plain(text, "yellow"), soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print the table that ends a job."""
    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD)
    for name, number in zip(header, number_columns(len(header), body), strict=True):
        table.add_column(_plain(name), justify="right" if number else "left", overflow="fold")
    for row in body:
        table.add_row(*(_plain(format_cell(cell)) for cell in row))
    if title:
        say(title, "bold")
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table)


class Progress:
    """A context that shows a bar in a terminal, and elsewhere a line every few seconds.

    `total` is the amount of work in any unit, or None if that is not known.
    """

    def __init__(self, title: str, total: float | None = None) -> None:
        self._console = Console(stderr=True)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", style="bold", markup=False),
            progress.BarColumn(bar_width=24),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[status]}", markup=False),
            console=self._console,
            refresh_per_second=4,
            transient=True,
        )
        self._task = self._bar.add_task(_plain(title).plain, total=total, status="")
        self._logged = time.monotonic()

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._bar.start()
        else:
            self._log("...")
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_interactive:
            self._bar.stop()

    def update(self, done: float, status: str = "", *, total: float | None = None) -> None:
        """Show how much is done and what is going on. `total` replaces the earlier one."""
        self._bar.update(self._task, completed=done, total=total, status=_plain(status).plain)
        if not self._console.is_interactive and time.monotonic() - self._logged >= LOG_INTERVAL:
            task = self._bar.tasks[0]
            self._log(f"{task.percentage:.0f} % {status}" if task.total else status)

    def _log(self, text: str) -> None:
        self._logged = time.monotonic()
        self._console.print(_plain(f"{self._bar.tasks[0].description} {text}".rstrip()), soft_wrap=True)


def _plain(text: str, style: str = "") -> Text:
    """The text without control characters, which would steer the terminal."""
    return Text(printable(text), style)
