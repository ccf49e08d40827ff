"""`emla bench`."""

from __future__ import annotations

from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from emla_tools.bench.figure import Figure

SHORT_RUN, LONG_RUN = 20.0, 600.0
"""Seconds in real time, for each layout."""
SHORT_SHIFT, LONG_SHIFT = 40.0, 1800.0
"""Seconds of the shift."""
SHORT_MEMORY, LONG_MEMORY = 240.0, 3600.0
"""Simulated seconds of the run whose memory is measured."""


class Part(StrEnum):
    """The values of `--only`."""

    BLOCKS = "blocks"
    GROWTH = "growth"
    ROUND_TRIP = "round-trip"
    START = "start"
    REALTIME = "realtime"
    INPUTS = "inputs"
    SHIFT = "shift"
    SIZING = "sizing"
    MEMORY = "memory"
    FIRST_RUN = "first-run"


_ONLY_IF_LONG = (Part.SIZING, Part.MEMORY, Part.FIRST_RUN)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(bench)


def bench(
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print a Markdown table.")] = False,
    long: Annotated[bool, typer.Option("--long", help="All parts, at full length. Takes about 80 minutes.")] = False,
    only: Annotated[list[Part] | None, typer.Option(help="Measure just this part. May be repeated.")] = None,
) -> None:
    """Measure how fast this computer runs the loop, and which latency it holds. Takes a few minutes."""
    from emla_io.console import warn
    from emla_io.errors import InputError
    from emla_tools.bench.output import as_json, as_markdown, print_figures

    if json and markdown:
        raise InputError("give either --json or --markdown")
    parts = [part for part in Part if (part in only if only else long or part not in _ONLY_IF_LONG)]
    figures: list[Figure] = []
    for number, part in enumerate(parts, 1):
        warn(f"Measuring {part} ({number} of {len(parts)})")
        figures += _measure(part, long)
    if json or markdown:
        print(as_json(figures) if json else as_markdown(figures))
    else:
        print_figures(figures)


def _measure(part: Part, long: bool) -> Iterator[Figure]:
    from emla_tools.bench.blocks import block_figures, crane_sample
    from emla_tools.bench.first_run import first_run_figures
    from emla_tools.bench.growth import growth_figures
    from emla_tools.bench.sizing import sizing_figures

    if part == Part.SIZING:
        return sizing_figures()
    if part == Part.FIRST_RUN:
        return first_run_figures()
    if part in (Part.BLOCKS, Part.GROWTH):
        return (block_figures if part == Part.BLOCKS else growth_figures)(crane_sample())

    from emla_tools.bench.memory import memory_figures
    from emla_tools.bench.nodes import real_time_figures, round_trip_figures, start_figures
    from emla_tools.bench.shift import input_figures, shift_figures

    if part == Part.MEMORY:
        return memory_figures(LONG_MEMORY if long else SHORT_MEMORY)
    sample = crane_sample()  # which also fills the cache of kernels
    if part == Part.INPUTS:
        return input_figures(sample.job)
    if part == Part.REALTIME:
        return real_time_figures(sample.job, LONG_RUN if long else SHORT_RUN)
    if part == Part.SHIFT:
        return shift_figures(sample.job, LONG_SHIFT if long else SHORT_SHIFT)
    return round_trip_figures(sample) if part == Part.ROUND_TRIP else start_figures()
