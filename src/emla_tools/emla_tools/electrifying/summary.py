"""A sized machine in words and table rows, for the terminal and the report alike."""

import math
from collections.abc import Iterator

from emla_design.actuator.extremes import LESS_FLUX, MORE_FRICTION
from emla_design.actuator.parts import list_parts
from emla_design.pins import report as pins
from emla_design.study import summary
from emla_design.study.summary import Rows
from emla_design.supply.report import KWH
from emla_io.console import print_table, say, warn
from emla_io.wording import listed
from emla_model.machine.capacity import CapacityModel
from emla_tools.electrifying.energy import MORE_RESISTANCE
from emla_tools.electrifying.sizing import SizedMachine

ACTUATOR_HEADER = ("joint", "count", "motor", "kW", "ratio", "screw", "kg", "binds", "margin, %")
ORDER_HEADER = ("joint", "thrust bearings, two", "screw's length, mm", "brake, N·m", "bus, V", "rated load, kN")
FIT_HEADER = ("joint", "stroke, mm", "between the pins, mm", "closed length, mm", "mount", "N/µm", "backlash, mm")
CHART_HEADER = ("wanted", "reached, kg", "limited by")
ENERGY_HEADER = ("task", "takes, s", "motors as new, kJ", "motors in service, kJ", "inverters, kJ")
PARTS_HEADER = ("joint", "count", "part", "model", "figure", "value", "unit", "source")
ALLOWANCES = (
    f"Energies are net of what is regenerated. Assumed in service: {MORE_FRICTION:g} times the friction, "
    f"{MORE_RESISTANCE:g} times the resistance and {LESS_FLUX:g} times the flux."
)


def totals(sized: SizedMachine) -> tuple[float, float]:
    """The rated power (W) and the mass (kg) of all actuators."""
    power = sum(joint.site.count * joint.design.rated_power for joint in sized.joints)
    return power, sum(joint.site.count * sum(joint.masses) for joint in sized.joints)


def verdict(sized: SizedMachine) -> str:
    """The outcome in one sentence."""
    if sized.failures:
        return f"{sized.machine.name} cannot be sized as asked: {'; '.join(sized.failures)}."
    power, mass = totals(sized)
    settled = f"Their masses settled in {len(sized.rounds)} rounds."
    return f"Sized every joint of {sized.machine.name}: {power / 1e3:.3g} kW of motors, in {mass:.0f} kg. {settled}"


def remarks(sized: SizedMachine) -> list[str]:
    """For the files: the warnings about the input, and what to settle before ordering parts."""
    return [*sized.study.remarks, *_cautions(sized)]


def _cautions(sized: SizedMachine) -> Iterator[str]:
    brief = sized.brief
    if not brief.asked.chart:
        yield f"The load chart is the heaviest payload, {brief.chart.points[0]}. Give your own with --chart."
        yield from (f"With a level base {each.shortfall}." for each in sized.reached if each.shortfall)
    for joint in sized.joints:
        if joint.overhang and joint.design.feasible:
            yield (
                f"{joint.name}: closed, the actuator is {1e3 * joint.overhang:.0f} mm longer than its pins allow. "
                "A trunnion at the base pin is assumed, with that much room behind it."
            )
    if unpinned := [joint.name for joint in sized.joints if not joint.site.pins]:
        yield (
            f"The actuators of {listed(unpinned)} are added to the URDF's links, as actuator_mass. If those include "
            "the old ones, take them out. Racks, pinions and guides are not sized."
        )
    if len({joint.design.actuator.bus_voltage for joint in sized.joints}) > 1:
        yield "The motors are for different bus voltages. The power system is for the lowest."
    for placing in sized.placings.values():
        yield from pins.cautions(placing)
        name, found = placing.site.name, placing.pick.design.actuator.name
        if (final := sized.joints[sized.machine.index(name)].design.actuator.name) != found:
            yield f"{name}: the pins were placed for {found}, but the settled masses need {final}. Order that."
    yield from (note for track in sized.tracks for note in track.notes)


def actuator_rows(sized: SizedMachine) -> Rows:
    """Rows under ACTUATOR_HEADER."""
    return [
        (
            joint.name,
            joint.site.count,
            design.motor.name,
            design.rated_power / 1e3,
            design.ratio,
            design.screw.name,
            round(sum(joint.masses), 1),
            design.binding.name,
            round(100 * design.binding.margin, 1),
        )
        for joint in sized.joints
        for design in [joint.design]
    ]


def order_rows(sized: SizedMachine) -> Rows:
    """Rows under ORDER_HEADER."""
    rows: Rows = []
    for joint in sized.joints:
        spindle, record = joint.design.basis.spindle, joint.design.drive.record
        figures = record["brake_torque"], record["bus_voltage"], record["max_force"] / 1e3
        rows.append((joint.name, spindle.bearing.model, round(1e3 * spindle.length), *map(float, figures)))
    return rows


def fit_rows(sized: SizedMachine) -> Rows:
    """Rows under FIT_HEADER."""
    rows: Rows = []
    for joint in sized.joints:
        body, mount = joint.design.body, "pin to pin" if joint.room else "fixed to its link"
        if joint.overhang:
            kind = "trunnion" if sized.brief.asked.trunnion else "does not fit"
            mount = f"{kind}, {1e3 * joint.overhang:.0f} mm behind the base pin"
        lengths = (
            value and round(1e3 * value) for value in (joint.design.basis.duty.stroke, joint.room, body.closed_length)
        )
        rows.append((joint.name, *lengths, mount, round(body.stiffness / 1e6, 1), round(1e3 * body.backlash, 3)))
    return rows


def chart_rows(sized: SizedMachine) -> Rows:
    """Rows under CHART_HEADER. What is reached is rounded down."""
    model = CapacityModel(sized.machine)
    causes = {name: f"{name}: {cause}" for name, cause in zip(model.names, model.causes, strict=True)}
    return [
        (str(wanted), math.floor(10 * payload) / 10 if load else "any", causes.get(load, ""))
        for wanted, payload, load in sized.reached
    ]


def energy_rows(sized: SizedMachine) -> Rows:
    """Rows under ENERGY_HEADER."""
    return [
        (job.name, round(each.duration, 1), each.as_new / 1e3, each.in_service / 1e3, each.inverters / 1e3)
        for job, each in sized.predictions
    ]


def part_rows(sized: SizedMachine) -> Rows:
    """Rows under PARTS_HEADER: every figure of every part."""
    return [
        (joint.name, joint.site.count, part.name, part.model, *figure)
        for joint in sized.joints
        for part in list_parts(joint.design)
        for figure in part.figures
    ]


def print_machine(sized: SizedMachine) -> None:
    """The actuators, the pins, the chart, the energy and what to bear in mind."""
    print_table(ACTUATOR_HEADER, actuator_rows(sized), sized.brief.name)
    for joint in sized.joints:
        if not joint.design.feasible:
            print_table(summary.CHECK_HEADER, summary.check_rows(joint.design), f"The nearest design for {joint.name}")
    for name, placing in sized.placings.items():
        print_table(pins.HEADER, pins.comparison(placing), f"Pins of {name}")
    if sized.energy:
        print_table(CHART_HEADER, chart_rows(sized), "Load chart")
        print_table(ENERGY_HEADER, energy_rows(sized), ALLOWANCES)
        system = sized.energy.system
        battery = f"Battery: {system.battery.capacity / KWH:.3g} kWh for {system.settings.shift / 3600:.3g} h."
        say(f"{battery} Braking resistor: {system.resistor.peak_power / 1e3:.3g} kW at its peak.")
    for note in _cautions(sized):
        warn(note)
    if not sized.failures:
        say(verdict(sized), "bold green")
