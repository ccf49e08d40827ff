"""How well a PIK model predicts what it has not seen: the table and the figures."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from emla_io.pages.page import Page
from emla_io.pages.theme import ALARM, COLOURS, GRID, INK, MUTED
from emla_model.kernels.records import Array
from emla_sensorless.fitting.fit import Fit
from emla_sensorless.fitting.holdout import FOLDS, Comparison

UNITS = {"force": ("N", 1.0), "velocity": ("mm/s", 1e3), "efficiency": ("%", 100.0), "current": ("A", 1.0)}
"""The unit in which each output is shown, and the factor from SI."""
HEADER = ("output", "held out", "count", "M2L RMSE", "PIK RMSE", "unit", "within ±2σ, %")
_MOST_MARKERS = 1000


def error_rows(comparisons: Mapping[str, Comparison], kind: str) -> list[tuple[object, ...]]:
    """Rows for a table under `HEADER`."""
    rows: list[tuple[object, ...]] = []
    for name, result in comparisons.items():
        unit, factor = UNITS[name]
        errors = (result.m2l_rmse * factor, result.pik_rmse * factor)
        rows.append((name, kind, len(result.measured), *errors, unit, round(100 * result.coverage, 1)))
    return rows


def fit_rows(fit: Fit) -> list[tuple[object, ...]]:
    """The hold-out errors of a fit, under `HEADER`."""
    return error_rows(fit.points, "operating points") + error_rows(fit.rows, "raw rows")


def _dots(x: Array, y: Array, name: str, **marker: object) -> go.Scatter:
    marker = {"size": 5, "opacity": 0.8} | marker
    return go.Scatter(x=x, y=y, name=name, legendgroup=name, mode="markers", marker=marker)


def _grid(titles: list[str], columns: int, height: int) -> go.Figure:
    rows = -(-len(titles) // columns)
    spacing = {"vertical_spacing": 85 / (rows * height), "horizontal_spacing": 0.08}
    figure = make_subplots(rows, columns, subplot_titles=titles, **spacing)
    return figure.update_layout(height=rows * height + 70).update_annotations(font_size=13)


def _one_legend(figure: go.Figure) -> go.Figure:
    names = [trace.name for trace in figure.data]
    for index, trace in enumerate(figure.data):
        trace.showlegend = bool(trace.name) and names.index(trace.name) == index
    return figure


def _shown(name: str, result: Comparison) -> Comparison:
    """Few enough values to draw, in the output's unit."""
    some = np.array(result)[:, :: len(result.measured) // _MOST_MARKERS + 1]
    some[2:] *= UNITS[name][1]
    return Comparison(*some)


def _residual_maps(comparisons: Mapping[str, Comparison]) -> go.Figure:
    titles = [f"{name}: {what}" for name in comparisons for what in ("residual over 2σ", f"residual, {UNITS[name][0]}")]
    figure = _grid(titles, 2, 310)
    for row, (name, whole) in enumerate(comparisons.items(), 1):
        result = _shown(name, whole)
        errors, band = result.measured - result.pik, 2 * result.deviation
        outside, order = np.abs(errors) > band, np.argsort(result.torque)
        scale = {"colorscale": "RdBu", "reversescale": True, "cmin": -1.5, "cmax": 1.5, "size": 8}
        outline = {"width": np.where(outside, 1.5, 0.5), "color": np.where(outside, INK, MUTED).tolist()}
        dots = _dots(result.torque, result.speed, "", color=errors / band, line=outline, **scale)
        figure.add_trace(dots.update(text=np.round(errors / band, 2), hoverinfo="x+y+text"), row, 1)
        bars = {"array": band[order], "width": 0, "thickness": 3, "color": GRID}
        zero = _dots(result.torque[order], np.zeros(len(order)), "±2σ", color=GRID, symbol="square")
        figure.add_trace(zero.update(error_y=bars), row, 2)
        figure.add_trace(_dots(result.torque[~outside], errors[~outside], "within ±2σ", color=COLOURS[0]), row, 2)
        figure.add_trace(_dots(result.torque[outside], errors[outside], "outside", color=ALARM), row, 2)
    figure.update_xaxes(title_text="torque, N·m").update_yaxes(title_text="speed, rad/s", col=1)
    return _one_legend(figure)


def _true_against_predicted(comparisons: Mapping[str, Comparison]) -> go.Figure:
    columns = min(2, len(comparisons))
    figure = _grid([f"{name}, {UNITS[name][0]}" for name in comparisons], columns, 360)
    for index, (name, whole) in enumerate(comparisons.items()):
        result, cell = _shown(name, whole), (index // columns + 1, index % columns + 1)
        ends = [result.measured.min(), result.measured.max()]
        figure.add_trace(go.Scatter(x=ends, y=ends, mode="lines", line={"color": MUTED, "width": 1}), *cell)
        figure.add_trace(_dots(result.measured, result.m2l, "M2L alone", color=COLOURS[1], symbol="x", size=4), *cell)
        figure.add_trace(_dots(result.measured, result.pik, "PIK", color=COLOURS[0]), *cell)
    return _one_legend(figure.update_xaxes(title_text="measured").update_yaxes(title_text="predicted"))


def add_hold_out(page: Page, fit: Fit) -> None:
    """Sections with the residual maps, and with true against predicted."""
    comparisons, kind = (fit.points, "operating points") if fit.points else (fit.rows, "rows")
    page.section("Residual maps", f"Measured minus PIK at held-out {kind}.")
    caption = "Left: red is measured above the prediction, blue below; a dark rim lies outside ±2σ."
    page.figure(_residual_maps(comparisons), caption)
    page.section("True against predicted", f"At held-out {kind}.")
    page.figure(_true_against_predicted(comparisons))


def write_fit_report(path: Path, fit: Fit, source: str, notes: list[str]) -> None:
    """The report of `emla pik fit`."""
    model, force = fit.model, (fit.points or fit.rows)["force"]
    page = Page(f"PIK model of '{model.actuator}'", f"Fitted to {source}")
    page.verdict(
        f"On held-out stretches of time, the force error is {force.pik_rmse:.4g} N RMS with PIK, "
        f"and {force.m2l_rmse:.4g} N with M2L alone.",
        good=force.pik_rmse <= force.m2l_rmse and not fit.warnings,
    )
    for warning in fit.warnings:
        page.note(warning)
    page.tiles(
        {
            "Torque range, N·m": f"{model.torque.low:.3g} to {model.torque.high:.3g}",
            "Speed range, rad/s": f"{model.speed.low:.3g} to {model.speed.high:.3g}",
            "Operating points": max(len(process.points) for process in model.processes if process),
            "Outputs learnt": f"{len(model.processes) - len(model.unmeasured)} of {len(model.processes)}",
        }
    )
    page.section(
        "M2L alone against PIK",
        f"The log was cut into stretches of time, and each was predicted by one of {FOLDS} models that had not seen "
        "it. The saved model was then trained on the whole log.",
    )
    page.table(HEADER, fit_rows(fit))
    add_hold_out(page, fit)
    page.section("How the log was read")
    for note in [*notes, *fit.notes]:
        page.paragraph(note)
    page.write(path)
