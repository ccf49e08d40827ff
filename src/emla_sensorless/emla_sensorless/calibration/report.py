"""What a calibration changed, and how well it weighs: the tables and the page."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from emla_io.pages.page import Page
from emla_io.pages.series import Panels, curve
from emla_io.pages.theme import COLOURS
from emla_model.constants import CYCLE
from emla_sensorless.calibration.calibrate import Calibrated
from emla_sensorless.calibration.forces import MASS_PRIOR
from emla_sensorless.calibration.ringing import model_frequency
from emla_sensorless.calibration.validation import long_legs
from emla_sensorless.calibration.windows import WINDOW

_STAGES = (("before", COLOURS[1]), ("after", COLOURS[0]))


class Table(NamedTuple):
    """A table for the terminal and the page alike, with what it shows."""

    title: str
    text: str
    header: tuple[str, ...]
    rows: list[tuple[object, ...]]


def verdict(result: Calibrated) -> str:
    """The outcome in a sentence."""
    legs = long_legs(result.windows, result.trials[1])
    before, after = (
        np.nanmax([0, *(abs(trial.payload_error(rows & result.held_out)) for rows in legs)]) for trial in result.trials
    )
    return (
        f"Calibrated {', '.join(result.after.joint_names[joint] for joint in result.fit.joints)}. On held-out "
        f"stretches, each motion weighs the payload within {after:.1f} kg; before, within {before:.1f} kg."
    )


def tables(result: Calibrated) -> list[Table]:
    """Those that have rows."""
    every = (_hold_out(result), _drive_trains(result), _links(result), _frequencies(result), _hinges(result))
    return [table for table in every if table.rows]


def _hold_out(result: Calibrated) -> Table:
    names, held_out = result.after.joint_names, result.held_out
    rows: list[tuple[object, ...]] = [
        (
            names[joint],
            int(np.sum(held_out & result.windows.moves[:, joint])),
            *(round(trial.force_error(held_out, joint)) for trial in result.trials),
            round(record.links_std),
            round(100 * record.scale_std, 1),
        )
        for joint, record in result.fit.joints.items()
    ]
    text = (
        "The estimated force against that of the links and the stated payload, in stretches of time that no fit has "
        "seen. Before is the machine file as it was. Neither follows drift here, and both include the ringing."
    )
    header = ("joint", "windows", "before, N RMS", "after, N RMS", "σ of the links' force, N", "σ of the scale, %")
    return Table("Hold-out check", text, header, rows)


def _drive_trains(result: Calibrated) -> Table:
    rows: list[tuple[object, ...]] = []
    for joint, physics in result.fit.physics.items():
        record, motor = result.fit.joints[joint], result.after.chain["actuator"][joint]
        pairs = [(motor["flux"], record.flux)]
        pairs += [(motor[name], getattr(physics, name)) for name in ("coulomb", "driving_gain", "back_driven_gain")]
        cells = (f"{old:.4g}, not measured" if new is None else f"{old:.4g} → {new:.4g}" for old, new in pairs)
        figures = round(100 * record.friction_std, 1), round(result.weighed[joint], 1)
        rows.append((result.after.joint_names[joint], *cells, *figures))
    text = (
        "From the actuator file to the machine. Dry friction includes that of the joint, and the motor's hysteresis. "
        "The mass felt is the known mass by the motor's torque and the actuator file alone."
    )
    header = (
        "joint",
        "flux, Wb",
        "dry friction, N·m",
        "driving gain",
        "back-driven gain",
        "σ of the friction, %",
        "mass felt, kg",
    )
    return Table("Drive trains", text, header, rows)


def _links(result: Calibrated) -> Table:
    rows: list[tuple[object, ...]] = []
    masses = (machine.chain["pseudo_inertia"][:, 3, 3] for machine in (result.before, result.after))
    for name, old, new, link, share in zip(
        result.after.joint_names, *masses, result.fit.links, result.fit.mass_std, strict=True
    ):
        known = "yes" if share < MASS_PRIOR / 3 else "only in sums" if share < 0.98 * MASS_PRIOR else "no"
        figures = (old, new, new * share, 1e3 * np.linalg.norm(link.shift))
        rows.append((name, *(round(float(figure), 1) for figure in figures), known if new else "no mass"))
    text = (
        f"Gravity shows sums of the links' masses and centres, and the runs determine {result.fit.combinations} of "
        "them. The URDF decides the rest, so a single mass can be further off than the force that all of them make."
    )
    return Table(
        "Links", text, ("moved by", "before, kg", "after, kg", "σ, kg", "centre moved, mm", "determined"), rows
    )


def _frequencies(result: Calibrated) -> Table:
    rows: list[tuple[object, ...]] = [
        (
            result.after.joint_names[each.joint],
            each.payload,
            *(round(value, 2) for value in (each.frequency, each.deviation)),
            *(round(model_frequency(machine, each), 2) for machine in (result.before, result.after)),
        )
        for each in result.ringing
    ]
    header = ("seen at", "payload, kg", "measured, Hz", "σ, Hz", "model before, Hz", "model after, Hz")
    return Table("Natural frequencies", "From the motor's torque, while that joint alone creeps.", header, rows)


def _hinges(result: Calibrated) -> Table:
    flex, pairs = result.after.description.flex, zip(result.before.hinges, result.after.hinges, strict=True)
    rows: list[tuple[object, ...]] = [
        (hinge.link, ", ".join(f"{part:g}" for part in hinge.axis), *(round(k["stiffness"] / 1e3) for k in (old, new)))
        for old, new in pairs
        if old["stiffness"] != new["stiffness"] and (hinge := flex[old["entry"]])
    ]
    text = (
        "Scaled to ring as measured, for shaping and sag. The frequencies determine how far they give together, not "
        "each one. Hinges that bend sideways took no part, and are assumed to be off by as much as the others."
    )
    return Table("Hinges", text, ("link", "axis", "before, kN·m/rad", "after, kN·m/rad"), rows)


def _weighing_figure(result: Calibrated) -> go.Figure:
    legs, figure = long_legs(result.windows, result.trials[1]), go.Figure()
    numbers, stated = list(range(1, len(legs) + 1)), [f"{result.payload[rows][0]:g} kg" for rows in legs]
    for (name, colour), trial in zip(_STAGES, result.trials, strict=True):
        figure.add_bar(x=[stated, numbers], y=list(map(trial.payload_error, legs)), name=name, marker_color=colour)
    return figure.update_layout(height=340, xaxis_title="motion", yaxis_title="weighed minus stated, kg")


def _force_panels(result: Calibrated) -> Panels:
    windows, joints = result.windows, list(result.fit.joints)
    # A pause of any length is drawn as a short one.
    steps = np.diff(windows.cycle, prepend=windows.cycle[0]) * CYCLE
    t = np.cumsum(np.where((steps >= 0) & (steps < 10 * WINDOW), steps, 10 * WINDOW))
    titles = [f"{result.after.joint_names[joint]}: estimated minus expected force, N" for joint in joints]
    panels = Panels(titles, marks=[float(t[result.payload > 0][0])])
    for panel, joint in enumerate(joints):
        for (name, colour), trial in zip(_STAGES, result.trials, strict=True):
            panels.add(panel, curve(t, trial.error[:, joint], name, colour))
    return panels


def write_report(path: Path, result: Calibrated) -> None:
    """The page of `emla calibrate`."""
    page = Page(f"Calibration of {result.after.name}", f"From {result.source}")
    page.verdict(verdict(result), good=True)
    for note in result.notes:
        page.note(note)
    page.section("Weighing", "Each motion alone, raising or lowering, by all of its windows.")
    page.figure(_weighing_figure(result))
    for table in tables(result):
        page.section(table.title, table.text)
        page.table(table.header, table.rows)
    page.section("Forces", f"Means over {WINDOW:g} s, while each joint moves.")
    page.figure(_force_panels(result).figure, "The mass is on from the red line.")
    page.write(path)
