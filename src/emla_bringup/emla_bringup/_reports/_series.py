"""Time series in a report, at a size that does not grow with the length of the run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray
from plotly.subplots import make_subplots

from emla_bringup._reports._theme import ALARM
from emla_model._types import Array

BUCKETS = 800
"""About one for each pixel of a plot's width."""
GAP = 0.1
"""Seconds without a sample, after which a line is broken."""


def thin(t: Array, y: Array) -> tuple[Array, Array]:
    """The first and last sample, and the lowest and highest of each bucket, with NaN where the record has a gap."""
    if len(t) < 2:
        return t, y
    size = -(-len(y) // BUCKETS)
    buckets = np.pad(np.asarray(y, float), (0, -len(y) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(buckets))
    # argmin and argmax both stop at a NaN, which would hide the peak beside it.
    peaks = [np.nan_to_num(sign * buckets, nan=-np.inf).argmax(axis=1) + starts for sign in (1, -1)]
    steps = np.diff(t)
    gaps = np.flatnonzero(steps > max(GAP, 3 * float(np.median(steps))))[:BUCKETS]
    kept = np.unique(np.concatenate([[0, len(y) - 1], *peaks, gaps, gaps + 1]).clip(max=len(y) - 1))
    breaks = np.searchsorted(kept, gaps + 1)
    return np.insert(t[kept], breaks, t[gaps]), np.insert(np.asarray(y[kept], float), breaks, np.nan)


def curve(t: Array, y: Array, name: str, colour: str, width: float = 1.5, dash: str = "solid") -> go.Scatter:
    """A thinned line. Lines of one name are switched on and off together."""
    x, values = (np.nan_to_num(a, nan=np.nan, posinf=np.nan, neginf=np.nan).clip(-1e30, 1e30) for a in thin(t, y))
    line = {"color": colour, "width": width, "dash": dash}
    return go.Scatter(x=x.astype("f4"), y=values.astype("f4"), name=name, legendgroup=name, mode="lines", line=line)


def band(t: Array, lower: Array, upper: Array, name: str, colour: str) -> go.Scatter:
    """The area between two series, thinned."""
    (t_low, low), (t_high, high) = thin(t, lower), thin(t, upper)
    x, y = np.concatenate([t_high, t_low[::-1]]), np.concatenate([high, low[::-1]])
    known = np.isfinite(y)
    area = {"mode": "none", "fill": "toself", "fillcolor": colour, "opacity": 0.16, "hoverinfo": "skip"}
    return go.Scatter(x=x[known].astype("f4"), y=y[known].astype("f4"), name=name, legendgroup=name, **area)


def stretches(values: NDArray[Any]) -> list[tuple[int, int]]:
    """The first and the last index of each run of equal values."""
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]])[: len(values)])
    return list(zip(starts.tolist(), [*(starts[1:] - 1).tolist(), len(values) - 1], strict=False))


class Panels:
    """Plots on one time axis, each with a title that names its quantity and unit."""

    def __init__(self, titles: Sequence[str], columns: int = 1, height: int = 190) -> None:
        self._columns = min(columns, len(titles))
        rows = -(-len(titles) // self._columns)
        cells = [{} if index < len(titles) else None for index in range(rows * self._columns)]
        self.figure = make_subplots(
            rows,
            self._columns,
            specs=[cells[row * self._columns : (row + 1) * self._columns] for row in range(rows)],
            subplot_titles=titles,
            vertical_spacing=52 / (rows * height),
            horizontal_spacing=0.06,
        )
        self.figure.update_layout(height=rows * height + 90, hovermode="x unified")
        self.figure.update_annotations(font_size=13)
        self.figure.update_xaxes(matches="x", hoverformat=".3f")
        self.figure.update_xaxes(title_text="time, s", row=rows)
        self.figure.update_yaxes(hoverformat=".4~g", exponentformat="e")
        self._count = len(titles)

    def add(self, panel: int, trace: go.Scatter) -> None:
        """Draw in a panel, counted from 0. Each name appears in the legend once."""
        trace.showlegend = all(other.name != trace.name for other in self.figure.data)
        self.figure.add_trace(trace, *self._cell(panel))

    def marked(self, marks: Sequence[float]) -> go.Figure:
        """The figure, with a red line through every panel at each of the times in `marks`."""
        axes = ["" if panel == 0 else str(panel + 1) for panel in range(self._count)]
        line = {"color": ALARM, "width": 1}
        self.figure.layout.shapes = [
            {"type": "line", "xref": f"x{n}", "yref": f"y{n} domain", "x0": t, "x1": t, "y0": 0, "y1": 1, "line": line}
            for n in axes
            for t in marks
        ]
        return self.figure

    def _cell(self, panel: int) -> tuple[int, int]:
        row, column = divmod(panel, self._columns)
        return row + 1, column + 1
