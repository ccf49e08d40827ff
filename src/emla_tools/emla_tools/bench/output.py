"""The figures as a table, as Markdown and as JSON."""

import json
import os
import platform
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from emla_io.console import format_cell, print_table, say
from emla_io.rounding import rounded
from emla_tools.bench.figure import Figure

_HEADER = ("Work", "Measured", "Beside", "Ratio", "Target", "Met")


def describe_computer() -> str:
    """The hardware and the software that the figures belong to."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.+)", cpuinfo.read_text() if cpuinfo.exists() else "", re.MULTILINE)
    processor = model[1] if model else platform.machine()
    kernel = platform.release().partition("-")[0] + (" with PREEMPT_RT" if "PREEMPT_RT" in platform.version() else "")
    return f"{len(os.sched_getaffinity(0))} cores of {processor}, Linux {kernel}, Python {platform.python_version()}"


def as_json(figures: Sequence[Figure]) -> str:
    """All fields of each figure, under its key."""
    rows = {figure.key: asdict(figure) | {"result": figure.result, "met": figure.met} for figure in figures}
    return json.dumps({"format": 1, "computer": describe_computer(), "figures": rows}, indent=2, ensure_ascii=False)


def as_markdown(figures: Sequence[Figure]) -> str:
    """The computer, the table and its notes."""
    rows = [_HEADER, ["---"] * len(_HEADER), *map(_cells, figures)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"{describe_computer()}.", table, *_notes(figures)])


def print_figures(figures: Sequence[Figure]) -> None:
    """Show the table in the terminal."""
    print_table(_HEADER, map(_cells, figures), describe_computer())
    for note in _notes(figures):
        say(note)


def _notes(figures: Sequence[Figure]) -> list[str]:
    return [f"{figure.work}: {figure.note}." for figure in figures if figure.note]


def _cells(figure: Figure) -> list[str]:
    def amount(value: float | None, unit: str = figure.unit) -> str:
        if value is None:
            return format_cell(None)
        digits = 5 if unit == "%" else 3
        return f"{rounded(value, digits):g} {unit}".rstrip()

    beside = figure.peer and f"{figure.peer}: {amount(figure.peer_value)}"
    ratio = figure.peer and amount(figure.result, "×")
    target = figure.bound and f"{figure.bound} {amount(figure.target, '×' if figure.peer else figure.unit)}"
    return [figure.work, amount(figure.value), beside, ratio, target, {True: "yes", False: "NO", None: ""}[figure.met]]
