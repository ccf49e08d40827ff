"""The envelope: one sizing for each payload and task duration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from emla_design.actuator.design import Design
from emla_io.console import print_table, warn
from emla_io.pages.theme import ALARM, INK
from emla_model.kernels.records import Array


class Cell(NamedTuple):
    """`taken` (s) is longer than `duration` where the machine's limits slow the task down."""

    payload: float
    duration: float
    taken: float
    design: Design


@dataclass(frozen=True)
class Envelope:
    """The cells are a row of payloads for each duration."""

    payloads: Sequence[float]
    durations: Sequence[float]
    cells: list[Cell]
    notes: list[str]

    def grid(self, value: Callable[[Design], float]) -> Array:
        """A figure of each cell's design, (durations, payloads), or NaN where none is feasible."""
        values = [value(cell.design) if cell.design.feasible else np.nan for cell in self.cells]
        return np.reshape(values, (len(self.durations), len(self.payloads)))

    def labels(self, separator: str) -> list[list[str]]:
        """Each cell's motor, ratio and lead, in rows like `grid`'s."""
        labels = [
            f"{d.motor.name}{separator}{d.ratio:g}:1, {1000 * d.screw.lead:g} mm"
            if d.feasible
            else f"none{separator}{d.binding.name}"
            for d in (cell.design for cell in self.cells)
        ]
        return [labels[start : start + len(self.payloads)] for start in range(0, len(labels), len(self.payloads))]


def print_envelope(envelope: Envelope) -> None:
    """The configuration grid, for the terminal."""
    rows = [(f"{duration:g} s", *row) for duration, row in zip(envelope.durations, envelope.labels("\n"), strict=True)]
    print_table(("", *(f"{payload:g} kg" for payload in envelope.payloads)), rows, "Envelope")
    for note in envelope.notes:
        warn(note)


def grid_plot(envelope: Envelope) -> go.Figure:
    """The paper's configuration grid, coloured by the motor's rated power."""
    power = envelope.grid(lambda design: design.rated_power / 1000)
    x, y = ([f"{value:g}" for value in axis] for axis in (envelope.payloads, envelope.durations))
    colours = [[0, "#eff6ff"], [1, "#60a5fa"]]
    figure = go.Figure(
        go.Heatmap(x=x, y=y, z=power, xgap=3, ygap=3, colorscale=colours, colorbar_title="kW", hoverinfo="skip")
    )
    notes = [
        {
            "x": column,
            "y": row,
            "text": label,
            "showarrow": False,
            "font_color": ALARM if np.isnan(power[row, column]) else INK,
        }
        for row, labels in enumerate(envelope.labels("\n"))
        for column, label in enumerate(labels)
    ]
    axis = {"type": "category", "showgrid": False}
    figure.update_layout(annotations=notes, xaxis=axis, yaxis=axis, height=120 + 56 * len(y))
    return figure.update_layout(xaxis_title="payload, kg", yaxis_title="task duration, s")


def contour_plot(envelope: Envelope) -> go.Figure:
    """The paper's efficiency contours, with isolines of gear-to-lead ratio and of rated power."""
    axes = {"x": list(envelope.payloads), "y": list(envelope.durations)}

    def isolines(values: Array, name: str, colour: str, dash: str) -> go.Contour:
        contours = {"coloring": "none", "showlabels": True, "labelfont_color": colour}
        line = {"color": colour, "dash": dash, "width": 1.5}
        return go.Contour(
            **axes, z=values, name=name, contours=contours, line=line, ncontours=6, showscale=False, hoverinfo="skip"
        )

    efficiency = go.Contour(
        **axes,
        z=envelope.grid(lambda design: 100 * design.efficiency),
        line_width=0,
        colorscale=[[0, "#fefce8"], [0.5, "#a7f3d0"], [1, "#38bdf8"]],
        colorbar_title="%",
        hovertemplate="%{x} kg, %{y} s: %{z:.1f} %<extra></extra>",
    )
    traces = [
        efficiency,
        isolines(envelope.grid(lambda d: d.ratio / (1000 * d.screw.lead)), "ratio over lead, 1/mm", INK, "solid"),
        isolines(envelope.grid(lambda d: d.rated_power / 1000), "rated power, kW", ALARM, "dash"),
    ]
    return go.Figure(traces, {"xaxis_title": "payload, kg", "yaxis_title": "task duration, s", "height": 520})
