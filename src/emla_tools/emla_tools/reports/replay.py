"""The report of a replay, and its outcome in words."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emla_bags.replay.comparison import Comparison
from emla_io.pages.page import Page
from emla_io.pages.series import Panels, curve
from emla_io.pages.theme import COLOURS, INK
from emla_io.wording import listed

Summary = Mapping[str, Any]

_PAUSE = 0.25
"""Seconds. Differences that are closer together than this count as one stretch."""
_MAX_STRETCHES = 50


def outcome(summary: Summary) -> str:
    """The result in a sentence."""
    compared, first = summary["compared_cycles"], summary["first_difference"]
    if not compared:
        reason = (
            "the recording holds no enable" if summary["approximate"]["cycles"] else "no recorded command was applied"
        )
        return f"There is nothing to compare exactly: {reason}."
    if not first:
        return f"All {compared} commands are the same as recorded, to {summary['tolerance']:g} {summary['unit']}."
    return (
        f"{summary['differing_cycles']} of {compared} commands differ, by up to {_largest(summary, summary)}. "
        f"The first is {first['joint']}'s at t = {first['t']:.3f} s (cycle {first['cycle']}), "
        f"and begins in {first['node']}."
    )


def caveats(summary: Summary) -> list[str]:
    """What the reader must know besides."""
    notes = [f"Changed: {listed(summary['changes'], 12)}."] if summary["changes"] else []
    if (rough := summary["approximate"])["cycles"]:
        notes.append(
            f"{rough['cycles']} commands follow a late start or a gap in the recording, so what the controllers had "
            f"learnt by then is unknown. They use the recorded references, "
            f"and differ by up to {_largest(rough, summary)}."
        )
    return notes


def joint_table(summary: Summary) -> tuple[list[str], list[list[object]]]:
    """The header and the rows of the differences for each joint."""
    rows = [[name, joint["differing_cycles"], joint["largest_difference"]] for name, joint in summary["joints"].items()]
    return ["Joint", "Commands that differ", f"Largest difference, {summary['unit']}"], rows


def write_replay_report(path: Path, comparison: Comparison, summary: Summary) -> None:
    """Write the report."""
    page = Page(f"Replay of {summary['machine']}", "The recorded drive states and goals, through the controllers again")
    if summary["changes"] or not summary["compared_cycles"]:
        page.note(outcome(summary))
    else:
        page.verdict(outcome(summary), good=not summary["differing_cycles"])
    for note in caveats(summary):
        page.note(note)
    if len(comparison.cycles):
        page.section(
            "Differences",
            "The recorded machine does not answer to the new commands. So this shows what the controllers would have "
            "asked for in the same states, not how the machine would have moved.",
        )
        page.figure(_differences(comparison).figure)
        page.table(*joint_table(summary))
        if stretches := _stretches(comparison):
            page.table(
                ["From, s", "To, s", "Mostly in", f"Largest difference, {comparison.unit}"], stretches, decimals=3
            )
        page.section("Commands")
        page.figure(_commands(comparison).figure)
    page.write(path)


def _largest(entry: Summary, summary: Summary) -> str:
    return f"{entry['largest_difference'] or 0:.3g} {summary['unit']}"


def _differences(comparison: Comparison) -> Panels:
    panels = Panels([f"Distance between the replayed and the recorded command, {comparison.unit}"], height=260)
    for name, colour, distances in zip(comparison.names, COLOURS, comparison.distances.T, strict=False):
        panels.add(0, curve(comparison.times, distances, name, colour, 1))
    return panels


def _commands(comparison: Comparison) -> Panels:
    titles = [f"{name}: {field}, {comparison.unit}" for name in comparison.names for field in comparison.fields]
    panels = Panels(titles, columns=2, height=170)
    for panel in range(len(titles)):
        joint, field = divmod(panel, len(comparison.fields))
        after, before = (frames[comparison.fields[field]][:, joint] for frames in (comparison.after, comparison.before))
        panels.add(panel, curve(comparison.times, after, "replayed", COLOURS[1], 2.5))
        panels.add(panel, curve(comparison.times, before, "recorded", INK, 1))
    return panels


def _stretches(comparison: Comparison) -> list[list[object]]:
    """The first stretches of time in which commands differ."""
    rows = np.flatnonzero(comparison.differs)
    parts = np.split(rows, np.flatnonzero(np.diff(comparison.times[rows]) > _PAUSE) + 1) if len(rows) else []
    table: list[list[object]] = []
    for part in parts[:_MAX_STRETCHES]:
        peaks = comparison.distances[part].max(axis=0)
        table.append([*comparison.times[part[[0, -1]]].tolist(), comparison.names[peaks.argmax()], float(peaks.max())])
    return table
