"""The report of a whole machine, to order its parts from."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from emla_design.pins.report import add_pins
from emla_design.study import plots
from emla_design.study import summary as of_joint
from emla_design.study.report import add_checks, add_parts, setting_rows
from emla_design.supply.report import KWH, add_power_system
from emla_io.pages.page import Page
from emla_io.pages.theme import COLOURS
from emla_io.wording import listed
from emla_tools.electrifying import summary
from emla_tools.electrifying.joint import SizedJoint
from emla_tools.electrifying.sizing import SizedMachine
from emla_tools.reports.chart import NOT_CERTIFIED

_REACHES = 60


def write_report(path: Path, sized: SizedMachine) -> None:
    """Write the report, whether or not every joint has a design."""
    page = Page("Electrifying a machine", f"{sized.brief.name}. Calculated; nothing was measured on hardware.")
    page.verdict(summary.verdict(sized), good=not sized.failures)
    for note in summary.remarks(sized):
        page.note(note)
    if sized.energy:
        (power, mass), system = summary.totals(sized), sized.energy.system
        page.tiles(
            {
                "Installed power": f"{power / 1e3:.3g} kW",
                "Mass of the actuators": f"{mass:.0f} kg",
                "Peak on the bus": f"{system.flows.peak_draw / 1e3:.3g} kW",
                "Battery": f"{system.battery.capacity / KWH:.3g} kWh",
            }
        )
    _add_actuators(page, sized)
    if sized.energy:
        _add_chart(page, sized)
        page.section("Energy", f"Calculated for the tasks as the sized machine makes them. {summary.ALLOWANCES}")
        page.table(summary.ENERGY_HEADER, summary.energy_rows(sized))
        add_power_system(page, sized.energy.system)
    for joint in sized.joints:
        _add_joint(page, joint)
        if placing := sized.placings.get(joint.name):
            add_pins(page, placing)
    page.section("Inputs", "A setting that no sizing file or option gave is assumed.")
    study = sized.study
    page.table(("input", "value"), [*study.inputs.items(), ("seed", str(study.seed)), *setting_rows(study.settings)])
    page.write(path)


def _add_actuators(page: Page, sized: SizedMachine) -> None:
    brief = sized.brief
    page.section(
        "Actuators",
        "Masses and margins are calculated, for one actuator. Each joint's section has every check, and says of every "
        "figure whether it is from a catalogue or assumed.",
    )
    page.table(summary.ACTUATOR_HEADER, summary.actuator_rows(sized))
    page.table(summary.ORDER_HEADER, summary.order_rows(sized))
    if brief.traversing:
        traverse = f"80 % of their range in {brief.asked.traverse:g} s"
        page.paragraph(f"The tasks move {listed(brief.traversing)} slowly, so they are also sized to cross {traverse}.")
    page.paragraph("The stroke is the linkage's. Length, stiffness and backlash follow from assumed proportions.")
    page.table(summary.FIT_HEADER, summary.fit_rows(sized))
    page.paragraph("Each round was sized with the masses that the one before gave, kg.")
    rows = [(number, *(sum(joint.masses) for joint in joints)) for number, joints in enumerate(sized.rounds, 1)]
    page.table(("round", *sized.machine.joint_names), rows, decimals=1)


def _add_chart(page: Page, sized: SizedMachine) -> None:
    asked = sized.brief.asked
    page.section(
        "Load chart",
        f"Reached is what the sized machine holds on a level base. It was sized for a slope of {asked.slope:g} rad, a "
        f"payload that is off centre, and {asked.headroom:.0%} more force, which are assumed. {NOT_CERTIFIED}",
    )
    page.table(summary.CHART_HEADER, summary.chart_rows(sized))
    chart = sized.brief.chart
    held, reaches = chart.held(sized.machine), np.linspace(chart.reach.min(), chart.reach.max(), _REACHES)
    reached = np.array([held[chart.reach <= reach].min() for reach in reaches])
    if np.isfinite(reached).all():
        wanted = [max((p.payload for p in chart.points if (p.reach or reach) >= reach), default=0) for reach in reaches]
        traces = [
            go.Scatter(x=reaches, y=reached, name="reached", mode="lines", line_color=COLOURS[0]),
            go.Scatter(x=reaches, y=wanted, name="wanted", mode="lines", line={"color": COLOURS[1], "shape": "vh"}),
        ]
        layout = {"xaxis_title": "reach, m", "yaxis": {"title": "payload, kg", "rangemode": "tozero"}, "height": 340}
        page.figure(
            go.Figure(traces, layout), "In the weakest pose within each reach. The command emla chart adds the height."
        )


def _add_joint(page: Page, joint: SizedJoint) -> None:
    design, sizing = joint.design, joint.sizing
    count = f"{joint.site.count} × " if joint.site.count > 1 else ""
    page.section(f"{joint.name}: {count}{design.actuator.name}", of_joint.verdict(sizing))
    for note in of_joint.cautions(sizing):
        page.note(note)
    if design.feasible:
        add_parts(page, design)
    page.paragraph(f"Each check is for the task that is worst for it. {of_joint.assumptions(sizing)}")
    add_checks(page, design)
    if len(sizing.best_of_each_motor) > 1:
        page.figure(plots.front_plot(sizing), f"The best design found for each motor. {of_joint.rule(sizing)}")
    page.figure(plots.duty_plot(design, sizing.duty), f"The duty of {sizing.duty.name}.")
