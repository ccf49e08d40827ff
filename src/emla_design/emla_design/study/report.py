"""The sizing report."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from emla_design.actuator.design import Design
from emla_design.actuator.parts import list_parts
from emla_design.actuator.settings import BallScrew, ThrustBearing
from emla_design.search.evolution import GENERATIONS, POPULATION
from emla_design.search.sizing import Sizing
from emla_design.study import plots, summary
from emla_design.study.envelope import Envelope, contour_plot, grid_plot
from emla_design.study.study import Study
from emla_io.pages.page import Page
from emla_io.wording import listed


def write_report(path: Path, study: Study, sizing: Sizing, envelope: Envelope | None) -> None:
    """Write the report of a sizing, feasible or not."""
    pick, duty = sizing.pick, sizing.duty
    page = Page("Actuator sizing", f"{duty.name}. Calculated from models; nothing was measured on hardware.")
    page.verdict(summary.verdict(sizing), good=pick.feasible)
    for note in [*study.remarks, *summary.cautions(sizing)]:
        page.note(note)
    page.tiles(
        {
            "motor": pick.motor.name,
            "rated power": f"{pick.rated_power / 1000:g} kW",
            "gear ratio": f"{pick.ratio:g}:1",
            "screw, mm": f"{1000 * pick.screw.diameter:g} × {1000 * pick.screw.lead:g}",
            "efficiency": f"{100 * pick.efficiency:.1f} %",
            "net energy a cycle": f"{pick.totals.energy / 1000:.3g} kJ",
        }
    )
    if pick.feasible:
        page.section("Parts", "Calculated figures follow from the duty and the others. Confirm the assumed ones.")
        add_parts(page, pick)

    page.section("Checks", f"The margin is the share of the limit that is left. {summary.assumptions(sizing)}")
    add_checks(page, pick)

    page.section("Pareto front", summary.rule(sizing))
    page.figure(plots.front_plot(sizing), "The best design found for each motor. Every figure is the exact model's.")
    page.table(summary.DESIGN_HEADER, summary.design_rows(sizing, sizing.best_of_each_motor))

    page.section("Duty cycle")
    page.figure(plots.duty_plot(pick, duty), "Force and velocity are positive when extending.")
    page.figure(plots.torque_speed_plot(pick, duty), "The duty on the motor's torque-speed envelope, as magnitudes.")

    page.section(
        "Efficiency and energy",
        "Efficiency is all energy that comes out, at the rod or the bus, over all that goes in.",
    )
    caption = "The steady state. The motor drives where force and velocity have one sign, and regenerates elsewhere."
    page.figure(plots.efficiency_map(pick, duty), caption)
    page.table(("in one cycle", "J"), summary.energies(sizing).items())

    if envelope:
        _add_envelope(page, envelope)
    page.section("Inputs")
    page.table(("input", "value"), [*study.inputs.items(), *_search_rows(study, sizing), *setting_rows(study.settings)])
    page.write(path)


def add_parts(page: Page, design: Design) -> None:
    """A table for each part, with the source of each figure."""
    for part in list_parts(design):
        page.table((f"{part.name}: {part.model}", "value", "unit", "source"), part.figures)


def add_checks(page: Page, design: Design) -> None:
    """A table of the checks, with what each means."""
    rows = [(*row, summary.MEANINGS[str(row[0])]) for row in summary.check_rows(design)]
    page.table((*summary.CHECK_HEADER, "what it is"), rows)


def _add_envelope(page: Page, envelope: Envelope) -> None:
    page.section("Envelope", "The design that the same rule picks for each payload and task duration.")
    for note in envelope.notes:
        page.note(note)
    page.figure(
        grid_plot(envelope), "Motor, gear ratio and screw lead; where none is feasible, the check that fails most."
    )
    if min(len(envelope.payloads), len(envelope.durations)) > 1:
        page.figure(contour_plot(envelope), "Efficiency of the picked designs, interpolated between the cells.")


def _search_rows(study: Study, sizing: Sizing) -> Iterator[tuple[str, str]]:
    steered = "the exact model"
    if network := study.network:
        error = f"mean absolute error {100 * network.test_error:.2f} points on its test set"
        steered = f"network {network.digest}: {network.points} points, {error}"
    yield "seed", str(sizing.seed)
    if sizing.checked < sizing.possible:
        yield "search", f"NSGA-II, {GENERATIONS} generations of {POPULATION}, then small steps on the exact model"
        yield "steered by", steered
    yield "designs checked", f"{sizing.checked} of {sizing.possible}"


def _named(value: object) -> object:
    return value.name if isinstance(value, BallScrew) else value.model if isinstance(value, ThrustBearing) else value


def setting_rows(settings: BaseModel, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key that has a value, with that value."""
    for name, value in settings:
        if isinstance(value, BaseModel):
            yield from setting_rows(value, f"{name}.")
        elif isinstance(value, tuple) and value:
            yield prefix + name, listed(map(_named, value))
        elif name != "format" and value not in (None, ()):
            yield prefix + name, str(value)
