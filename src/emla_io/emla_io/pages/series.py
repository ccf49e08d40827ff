"""Time series in a report, at a size that does not grow with the length of the run."""

import base64
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from emla_io.pages.theme import ALARM

Array = NDArray[np.float64]

Piece = TypeVar("Piece")
Points = tuple[Array, Array]
"""Times and values."""
Line = dict[str, Any]
"""A plotly trace."""

BUCKETS = 800
"""About one for each pixel of a plot's width."""
GAP = 0.1
"""Seconds without a sample, after which a line is broken."""


class _Thinning:
    """Keeps of a series the first and last sample, the lowest and highest of each bucket, and the ends of each gap.

    The series is given twice, in the same pieces: all of it to `count`, and then to `add`.
    """

    def __init__(self) -> None:
        self._length = self._added = self._gaps = 0
        self._usual_steps: list[float] = []
        self._last_time, self._last_sample = np.zeros(0), np.zeros((0, 3))
        self._kept: list[Array] = []
        """Rows of position, time and value. A break in the line has a position between two samples."""
        self._peaks = np.full((2, BUCKETS, 3), np.nan)
        self._heights = np.full((2, BUCKETS), np.nan)

    def count(self, t: Array) -> None:
        times = np.append(self._last_time, t)
        if len(times) > 1:
            self._usual_steps.append(float(np.median(np.diff(times))))
        self._length, self._last_time = self._length + len(t), times[-1:].copy()

    def add(self, t: Array, y: Array) -> None:
        if not len(t):
            return
        samples = np.column_stack([self._added + np.arange(len(t)), t, y])
        if not self._added:
            self._kept.append(samples[:1].copy())
            self._usual_steps = [float(np.median(self._usual_steps or [0.0]))]
        self._keep_peaks(samples)
        self._keep_gaps(np.vstack([self._last_sample, samples]))
        self._added, self._last_sample = self._added + len(t), samples[-1:].copy()

    def points(self) -> Points:
        """With NaN where the series has a gap."""
        rows = np.vstack([*self._kept, self._last_sample, self._peaks[~np.isnan(self._heights)]])
        _, t, y = rows[np.unique(rows[:, 0], return_index=True)[1]].T
        return t, y

    def _keep_peaks(self, samples: Array) -> None:
        size = -(-self._length // BUCKETS)
        buckets = np.arange(self._added // size, (self._added + len(samples) - 1) // size + 1)
        starts = (buckets * size - self._added).clip(min=0)
        for sign, peaks, heights in zip((1, -1), self._peaks, self._heights, strict=True):
            values = np.fmax(sign * samples[:, 2], -np.inf)  # A NaN would hide the peak beside it.
            highest = np.maximum.reduceat(values, starts)
            reached = np.flatnonzero(values == np.repeat(highest, np.diff(starts, append=len(values))))
            is_new = ~(highest <= heights[buckets])
            heights[buckets[is_new]] = highest[is_new]
            peaks[buckets[is_new]] = samples[reached[np.searchsorted(reached, starts[is_new])]]

    def _keep_gaps(self, samples: Array) -> None:
        gaps = np.flatnonzero(np.diff(samples[:, 1]) > max(GAP, 3 * self._usual_steps[0]))[: BUCKETS - self._gaps]
        if len(gaps):
            self._gaps += len(gaps)
            self._kept += [samples[gaps], samples[gaps] + [0.5, 0, np.nan], samples[gaps + 1]]


def thin(t: Array, y: Array) -> Points:
    """The first and last sample, and the lowest and highest of each bucket, with NaN where the record has a gap."""
    thinning = _Thinning()
    thinning.count(t)
    thinning.add(t, y)
    return thinning.points()


class Curve(NamedTuple):
    """A line, or a piece of one. Lines of one name are switched on and off together."""

    t: Array
    y: Array
    name: str
    colour: str
    width: float = 1.5
    dash: str = "solid"

    def edges(self) -> list[Points]:
        """What is to be thinned."""
        return [(self.t, self.y)]

    def draw(self, edges: Sequence[Points]) -> Line:
        """With the thinned `edges` in place of its own."""
        style = {"color": self.colour, "width": self.width, "dash": self.dash}
        return _scatter(*edges[0], self.name, mode="lines", line=style)


class Band(NamedTuple):
    """The area within `reach` of a series, or a piece of it."""

    t: Array
    middle: Array
    reach: Array
    name: str
    colour: str

    def edges(self) -> list[Points]:
        """What is to be thinned: the top and the bottom."""
        known = np.isfinite(self.middle + self.reach)
        return [(self.t[known], (self.middle + sign * self.reach)[known]) for sign in (1, -1)]

    def draw(self, edges: Sequence[Points]) -> Line:
        """With the thinned `edges` in place of its own."""
        tops, bottoms = (np.split(np.array(edge), np.flatnonzero(np.isnan(edge[1])) + 1, axis=1) for edge in edges)
        # Each area but the last ends in the NaN that parts it from the next.
        outlines = [
            part
            for top, bottom in zip(tops, bottoms, strict=True)
            for part in (bottom[:, ~np.isnan(bottom[1])][:, ::-1], top)
        ]
        style = {"mode": "none", "fill": "toself", "fillcolor": self.colour, "opacity": 0.16, "hoverinfo": "skip"}
        x, y = np.hstack(outlines)
        return _scatter(x, y, self.name, **style)


class Level(NamedTuple):
    """A dashed line at a constant `value`, from the first to the last of the times `t`."""

    t: Array
    value: float
    name: str
    colour: str

    def edges(self) -> list[Points]:
        """What is to be thinned. Only its ends are drawn."""
        return [(self.t[[0, -1]], np.full(2, self.value))]

    def draw(self, edges: Sequence[Points]) -> Line:
        """With the thinned `edges` in place of its own."""
        return curve(edges[0][0][[0, -1]], np.full(2, self.value), self.name, self.colour, 1, "dash")


Shapes = Iterable[tuple[int, Curve | Band | Level]]
"""What to draw in which panel."""


def curve(t: Array, y: Array, name: str, colour: str, width: float = 1.5, dash: str = "solid") -> Line:
    """A whole `Curve`, thinned."""
    return Curve(t, y, name, colour, width, dash).draw([thin(t, y)])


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

    def add_pieces(self, pieces: Callable[[], Iterable[Piece]], shapes: Callable[[Piece], Shapes]) -> None:
        """Draw series that do not fit in memory. `shapes` gives the same ones, in the same order, for each piece.

        `pieces` is called twice. The plot does not depend on where the pieces part.
        """
        lines: dict[int, tuple[int, Curve | Band | Level, list[_Thinning]]] = {}
        for is_counted in (False, True):
            for piece in pieces():
                for number, (panel, shape) in enumerate(shapes(piece)):
                    edges = shape.edges()
                    if number not in lines:
                        lines[number] = panel, shape, [_Thinning() for _ in edges]
                    for thinning, (t, y) in zip(lines[number][2], edges, strict=True):
                        if is_counted:
                            thinning.add(t, y)
                        else:
                            thinning.count(t)
        for panel, shape, thinnings in lines.values():
            self.add(panel, shape.draw([thinning.points() for thinning in thinnings]))


def _axes(panel: int) -> tuple[str, str]:
    return (f"x{panel + 1}", f"y{panel + 1}") if panel else ("x", "y")


def _share(index: int, count: int, gap: float) -> list[float]:
    """One of `count` equal parts of 0 to 1, with gaps between."""
    pitch = (1 + gap) / count
    return [index * pitch, min((index + 1) * pitch - gap, 1.0)]
