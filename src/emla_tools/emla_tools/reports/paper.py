"""The report of `emla paper`, and the tables that the terminal shows too."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emla_io.pages.page import Page
from emla_io.pages.series import Panels, curve
from emla_io.pages.theme import ALARM, COLOURS, INK, MUTED
from emla_model.kernels.records import Array
from emla_sensorless.fitting.report import UNITS, add_hold_out
from emla_tools.simulation.paper import JOINT, METHODS, PAPER_RMSE, PAYLOADS, Experiments, Lift

CAVEAT = (
    "Our figures are simulated; the paper's were measured on hardware. The simulated plant has model errors, friction "
    "and sensor noise. Only the elastic testbed has backlash and compliance. Its geometry and motion are assumed. "
    "Smaller errors here show that the method works in this software, not that it would beat the paper on a rig."
)


class Table(NamedTuple):
    """The arguments of `print_table`."""

    header: Sequence[str]
    rows: list[tuple[object, ...]]
    title: str


def tracking_table(experiments: Experiments) -> Table:
    """The paper's 32 cells, each beside ours."""
    header = ["payload, kg", "feedback"]
    for name in ("RMS, mm", "max, mm", "RMS, mm/s", "max, mm/s"):
        header += [name, "paper"]
    rows: list[tuple[object, ...]] = [
        (lift.payload, lift.feedback, *np.column_stack([np.round(lift.errors, 3), lift.paper]).ravel().tolist())
        for lift in experiments.lifts
    ]
    return Table(header, rows, "Tracking errors")


def force_table(experiments: Experiments) -> Table:
    """The methods side by side, on the actuator as it was calibrated."""
    rows: list[tuple[object, ...]] = [
        (lift.payload, *(round(lift.force_errors[method]) for method in METHODS)) for lift in _sensorless(experiments)
    ]
    return Table(("payload, kg", *METHODS.values()), rows, "Error of the force estimate above 5 mm/s, N RMS")


def drift_table(experiments: Experiments) -> Table:
    """The same on an actuator that has changed since."""
    rows: list[tuple[object, ...]] = [
        (
            drift.friction,
            drift.flux,
            *(round(drift.force_errors[method]) for method in METHODS),
            round(drift.first_error),
            round(100 * drift.coverage),
        )
        for drift in experiments.drifts
    ]
    header = ("friction", "flux", *METHODS.values(), "while learning", "within ±2σ, %")
    return Table(header, rows, f"With drift and {PAYLOADS[-1]} kg, after one raise and lower, N RMS")


def hold_out_table(experiments: Experiments) -> Table:
    """The four outputs at held-out operating points."""
    rows: list[tuple[object, ...]] = []
    for name, result in experiments.fit.points.items():
        unit, factor = UNITS[name]
        errors = (factor * error for error in (result.m2l_rmse, result.pik_rmse, PAPER_RMSE[name]))
        rows.append((f"{name}, {unit}", *errors, round(100 * result.coverage, 1)))
    return Table(("RMSE", "M2L alone", "PIK", "paper", "within ±2σ, %"), rows, "Held-out operating points")


def _sensorless(experiments: Experiments) -> list[Lift]:
    return [lift for lift in experiments.lifts if lift.feedback == "sensorless"]


def _column(lift: Lift, name: str) -> Array:
    return lift.trace[f"{JOINT}.{name}"]


def _limits(lift: Lift, upper: float, top_speed: float) -> dict[str, Any]:
    panels, t = Panels(["joint angle, rad", "joint velocity, rad/s", "stroke velocity, mm/s"]), lift.trace["t"]
    for panel, name in enumerate(("q", "qd")):
        panels.add(panel, curve(t, _column(lift, f"{name}_asked"), "asked for", COLOURS[1]))
        panels.add(panel, curve(t, _column(lift, f"{name}_ref"), "after the limits", COLOURS[0]))
    panels.add(2, curve(t, 1e3 * _column(lift, "v_ref"), "after the limits", COLOURS[0]))
    for panel, level in ((0, upper), (2, 1e3 * top_speed), (2, -1e3 * top_speed)):
        panels.add(panel, curve(t[[0, -1]], np.full(2, level), "limit", ALARM, width=1))
    return panels.figure


def _forces(lifts: Sequence[Lift]) -> dict[str, Any]:
    panels = Panels([f"{lift.payload} kg: force, kN" for lift in lifts], columns=2, height=240)
    for panel, lift in enumerate(lifts):
        for column, name, colour, width in (
            ("force_m2l", METHODS["m2l"], MUTED, 0.7),
            ("force_est", METHODS["tracked"], COLOURS[2], 1),
            ("force_req", "required", COLOURS[1], 1.5),
            ("force", "true", INK, 1.5),
        ):
            panels.add(panel, curve(lift.trace["t"], _column(lift, column) / 1e3, name, colour, width=width))
    return panels.figure


def _tracking(lifts: Sequence[Lift]) -> dict[str, Any]:
    panels = Panels(["stroke, mm", "velocity, mm/s", "position error, mm", "velocity error, mm/s"], columns=2)
    for panel, name in enumerate("xv"):
        for lift, colour in zip(lifts, COLOURS, strict=False):
            t, actual, reference = lift.trace["t"], _column(lift, name), _column(lift, f"{name}_ref")
            if lift is lifts[0]:
                panels.add(panel, curve(t, 1e3 * reference, "reference", "#cbd5e1", width=5))
            panels.add(panel, curve(t, 1e3 * actual, lift.feedback, colour))
            panels.add(panel + 2, curve(t, 1e3 * (actual - reference), lift.feedback, colour, width=1))
    return panels.figure


def write_paper_report(path: Path, experiments: Experiments) -> None:
    """All of the paper's figures and tables."""
    lifts, sensorless, machine = experiments.lifts, _sensorless(experiments), experiments.machine
    page = Page(
        "The paper's experiments, simulated", f"arXiv 2509.15778 on the machine {machine.name}, seed {experiments.seed}"
    )
    page.note(CAVEAT)
    ratio = experiments.worst_ratio
    page.verdict(f"The largest of the 32 tracking errors is {ratio:.2f} times the paper's.", good=ratio <= 1)
    page.tiles(
        {
            "Worst sensorless error, mm": round(max(lift.errors.position_max for lift in sensorless), 2),
            "Force error in the loop, N RMS": round(max(lift.force_errors["tracked"] for lift in sensorless)),
            "With tuned M2L alone, N RMS": round(max(lift.force_errors["tuned_m2l"] for lift in sensorless)),
            "With nominal M2L, N RMS": round(max(lift.force_errors["m2l"] for lift in sensorless)),
            "Top speed, mm/s": round(1e3 * float(np.abs(_column(lifts[0], "v_ref")).max()), 1),
        }
    )
    page.section("Tracking errors", "Of the stroke, against the reference after the limits: ours, then the paper's.")
    page.table(*tracking_table(experiments)[:2])
    page.section("Before and after the safety limits", "The move asks for too much speed, and aims past the limit.")
    page.figure(_limits(lifts[0], machine.joints[0].upper, float(machine.chain["actuator"]["max_speed"][0])))
    page.section(
        "Required against true force",
        "Sensorless. The controller is not told the payload: it adapts to it.",
    )
    page.figure(_forces(sensorless))
    page.section(
        "What each part buys",
        "Nominal M2L has the data sheet's figures. Tuned M2L has them fitted to the sweep, and PIK adds the Gaussian "
        "process to that. Tracking follows friction and the torque constant online; it is what the loop runs on.",
    )
    for table in (force_table(experiments), drift_table(experiments)):
        page.paragraph(f"{table.title}:")
        page.table(*table[:2])
    for payload in PAYLOADS:
        page.section(f"Tracking with {payload} kg")
        page.figure(_tracking([lift for lift in lifts if lift.payload == payload]))
    page.section(
        "The PIK model",
        f"Fitted to the sensors' log of a sweep through {len(experiments.fit.points['force'].measured)} operating "
        "points in all four quadrants. Each was predicted by a model that had not seen its stretch of time.",
    )
    page.table(*hold_out_table(experiments)[:2])
    add_hold_out(page, experiments.fit)
    page.write(path)
