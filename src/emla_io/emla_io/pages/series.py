"""Time series in a report, at a size that does not grow with the length of the run."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emla_io.pages.theme import ALARM

Array = NDArray[np.float64]

Line = dict[str, Any]
"""A plotly trace."""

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


def curve(t: Array, y: Array, name: str, colour: str, width: float = 1.5, dash: str = "solid") -> Line:
    """A thinned line. Lines of one name are switched on and off together."""
    return _scatter(*thin(t, y), name, mode="lines", line={"color": colour, "width": width, "dash": dash})


def band(t: Array, middle: Array, reach: Array, name: str, colour: str) -> Line:
    """The area within `reach` of a series, thinned."""
    known = np.isfinite(middle + reach)
    edges = [np.array(thin(t[known], (middle + sign * reach)[known])) for sign in (1, -1)]
    tops, bottoms = (np.split(edge, np.flatnonzero(np.isnan(edge[1])) + 1, axis=1) for edge in edges)
    # Each piece but the last ends in the NaN that parts it from the next.
    pieces = [
        part
        for top, bottom in zip(tops, bottoms, strict=True)
        for part in (bottom[:, ~np.isnan(bottom[1])][:, ::-1], top)
    ]
    x, y = np.hstack(pieces)
    return _scatter(x, y, name, mode="none", fill="toself", fillcolor=colour, opacity=0.16, hoverinfo="skip")


def packed(values: Array) -> str:
    """Single-precision numbers as base64. What is too large for them becomes NaN."""
    return base64.b64encode(np.where(np.abs(values) < 1e38, values, np.nan).astype("<f4").tobytes()).decode()


def _scatter(x: Array, y: Array, name: str, **style: object) -> Line:
    points = {axis: {"dtype": "f4", "bdata": packed(values)} for axis, values in (("x", x), ("y", y))}
    return {"type": "scatter", "name": name, "legendgroup": name, **points, **style}


def stretches(values: NDArray[Any]) -> list[tuple[int, int]]:
    """The first and the last index of each run of equal values."""
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]])[: len(values)])
    return list(zip(starts.tolist(), [*(starts[1:] - 1).tolist(), len(values) - 1], strict=False))


class Panels:
    """Plots on one time axis, each with a title that names its quantity and unit, and a red line at each mark.

    `figure` is plain data, since plotly's own classes take seconds to check it.
    """

    def __init__(self, titles: Sequence[str], columns: int = 1, height: int = 190, marks: Sequence[float] = ()) -> None:
        columns = min(columns, len(titles))
        rows = -(-len(titles) // columns)
        layout: dict[str, Any] = {
            "height": rows * height + 90,
            "hovermode": "x unified",
            "annotations": [],
            "shapes": [],
        }
        for panel, title in enumerate(titles):
            (row, column), (x, y) = divmod(panel, columns), _axes(panel)
            layout[f"xaxis{x[1:]}"] = {
                "domain": _share(column, columns, 0.06),
                "anchor": y,
                "matches": "x" if panel else None,
                "hoverformat": ".3f",
                "title": {"text": "time, s" if panel >= len(titles) - columns else ""},
            }
            domain = _share(rows - 1 - row, rows, 52 / (rows * height))
            layout[f"yaxis{y[1:]}"] = {"domain": domain, "anchor": x, "hoverformat": ".4~g", "exponentformat": "e"}
            above = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
            layout["annotations"].append({"text": title, "showarrow": False, "font": {"size": 13}, **above})
            upright = {"type": "line", "xref": x, "yref": f"{y} domain", "y0": 0, "y1": 1}
            layout["shapes"] += [{"x0": t, "x1": t, "line": {"color": ALARM, "width": 1}, **upright} for t in marks]
        self.figure: dict[str, Any] = {"data": [], "layout": layout}

    def add(self, panel: int, line: Line) -> None:
        """Draw in a panel, counted from 0. Each name appears in the legend once."""
        x, y = _axes(panel)
        is_new = all(other["name"] != line["name"] for other in self.figure["data"])
        self.figure["data"].append(line | {"xaxis": x, "yaxis": y, "showlegend": is_new})


def _axes(panel: int) -> tuple[str, str]:
    return (f"x{panel + 1}", f"y{panel + 1}") if panel else ("x", "y")


def _share(index: int, count: int, gap: float) -> list[float]:
    """One of `count` equal parts of 0 to 1, with gaps between."""
    pitch = (1 + gap) / count
    return [index * pitch, min((index + 1) * pitch - gap, 1.0)]
