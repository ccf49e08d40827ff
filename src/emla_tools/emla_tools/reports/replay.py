"""The report of a replay, and its outcome in words."""

from collections.abc import Iterator, Mapping
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from emla_bags.replay.comparison import Compared, Comparison
from emla_io.pages.page import Page
from emla_io.pages.series import Curve, Panels, Shapes
from emla_io.pages.theme import COLOURS, INK
from emla_io.wording import listed
from emla_model.kernels.records import Array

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
    if summary["compared_cycles"] or summary["approximate"]["cycles"]:
        page.section(
            "Differences",
            "The recorded machine does not answer to the new commands. So this shows what the controllers would have "
            "asked for in the same states, not how the machine would have moved.",
        )
        page.figure(_differences(comparison).figure)
        page.table(*joint_table(summary))
        stretches = [
            [start, end, comparison.names[peaks.argmax()], float(peaks.max())]
            for start, end, peaks in islice(_stretches(comparison), _MAX_STRETCHES)
        ]
        if stretches:
            page.table(
                ["From, s", "To, s", "Mostly in", f"Largest difference, {comparison.unit}"], stretches, decimals=3
            )
        page.section("Commands")
        page.figure(_commands(comparison).figure)
    page.write(path)


def _largest(entry: Summary, summary: Summary) -> str:
    return f"{entry['largest_difference'] or 0:.3g} {summary['unit']}"


def _differences(comparison: Comparison) -> Panels:
    def shapes(piece: Compared) -> Shapes:
        for name, colour, distances in zip(comparison.names, COLOURS, piece.distances.T, strict=False):
            yield 0, Curve(piece.times, distances, name, colour, 1)

    panels = Panels([f"Distance between the replayed and the recorded command, {comparison.unit}"], height=260)
    panels.add_pieces(lambda: comparison, shapes)
    return panels


def _commands(comparison: Comparison) -> Panels:
    def shapes(piece: Compared) -> Shapes:
        for panel, (drive, field) in enumerate(product(range(len(comparison.names)), comparison.fields)):
            yield panel, Curve(piece.times, piece.after[field][:, drive], "replayed", COLOURS[1], 2.5)
            yield panel, Curve(piece.times, piece.before[field][:, drive], "recorded", INK, 1)

    titles = [f"{name}: {field}, {comparison.unit}" for name in comparison.names for field in comparison.fields]
    panels = Panels(titles, columns=2, height=170)
    panels.add_pieces(lambda: comparison, shapes)
    return panels


def _stretches(comparison: Comparison) -> Iterator[tuple[float, float, Array]]:
    """The start and the end of each stretch of time in which commands differ, and each drive's largest distance."""
    latest = None
    for piece in comparison:
        rows = np.flatnonzero(piece.differs)
        for part in np.split(rows, np.flatnonzero(np.diff(piece.times[rows]) > _PAUSE) + 1) if len(rows) else ():
            (start, end), peaks = piece.times[part[[0, -1]]].tolist(), piece.distances[part].max(axis=0)
            if latest and start - latest[1] <= _PAUSE:
                start, peaks = latest[0], np.maximum(latest[2], peaks)
            elif latest:
                yield latest
            latest = start, end, peaks
    if latest:
        yield latest
