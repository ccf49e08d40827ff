"""A sizing in words and table rows, for the terminal and the report alike."""

import numpy as np

from emla_design.actuator.design import Design
from emla_design.actuator.screw import rating_life, screw_length
from emla_design.search.sizing import Sizing
from emla_io.console import print_table, say, warn
from emla_io.units import RPM

Rows = list[tuple[object, ...]]

CHECK_HEADER = ("check", "demand", "limit", "unit", "margin, %", "")
DESIGN_HEADER = ("motor", "rated power, kW", "ratio", "screw, mm", "efficiency, %", "net energy, kJ", "binds", "")

MEANINGS = {
    "power": "from the bus in the steady state, against the rated power",
    "speed": "against the rated speed",
    "torque": "in the steady state, against the rated torque",
    "peak_torque": "with the inertia of rotor, gearbox and screw",
    "rms_torque": "over the cycle, with that inertia, against the rated torque",
    "holding_torque": "for the peak force with no help from friction, against the stall torque",
    "voltage": "phase peak, against what the bus can give",
    "controller_speed": "against the top speed that emla's controllers allow",
    "screw_speed": "against whirling and the nut's limit",
    "buckling": "the greatest push, against half of Euler's load",
    "static_load": "against the static rating over its safety factor",
    "life": "L10 required, against L10 reached",
    "energy": "from the bus in one cycle, less what is regenerated",
}


def verdict(sizing: Sizing) -> str:
    """The outcome in one sentence."""
    pick = sizing.pick
    if not pick.feasible:
        return f"No feasible design. The nearest is {pick.actuator.name}, which violates {pick.failures}."
    binding = f"{pick.binding.name} binds, with a margin of {100 * pick.binding.margin:.1f} %"
    return f"Picked {pick.actuator.name}: efficiency {100 * pick.efficiency:.1f} %; {binding}."


def rule(sizing: Sizing) -> str:
    """How the design was picked."""
    if not sizing.front:
        return "The nearest design has the least sum of ln(demand / limit) over the checks that fail."
    points, best = 100 * sizing.settings.tolerance, 100 * sizing.front[-1].efficiency
    return f"The pick is the smallest motor on the front within {points:g} points of the best efficiency, {best:.1f} %."


def cautions(sizing: Sizing) -> list[str]:
    """What to settle before ordering parts."""
    pick, settings, notes = sizing.pick, sizing.settings, []
    if pick.motor.assumed:
        notes.append(f"Assumed for motor {pick.motor.name}: {pick.motor.assumed}.")
    if not settings.screws:
        notes.append("The screw's ratings are estimated from its size. Give a maker's screws in the sizing file.")
    if len(settings.ratio_choices) > 1 and pick.ratio == settings.ratio_choices[-1]:
        notes.append(f"The ratio is the highest on offer, {pick.ratio:g}. With a higher one a smaller motor may do.")
    if not sizing.duty.peak_speed:
        notes.append("The duty never moves, so it has no efficiency: the smallest motor that holds the load is picked.")
    elif pick.drive.record["back_driven_gain"] <= 0:
        notes.append("The screw is self-locking: it regenerates nothing, and its motor cannot sense a lowering force.")
    return notes


def check_rows(design: Design) -> Rows:
    """Rows under CHECK_HEADER."""

    def remark(name: str, margin: float) -> str:
        return "violated" if margin < 0 else "binds" if name == design.binding.name else ""

    return [(*check, round(100 * check.margin, 1), remark(check.name, check.margin)) for check in design.checks]


def design_rows(sizing: Sizing, designs: list[Design]) -> Rows:
    """Rows under DESIGN_HEADER."""

    def remark(design: Design) -> str:
        if design is sizing.pick:
            return "picked" if design.feasible else "nearest"
        return "on the front" if design in sizing.front else "dominated" if design.feasible else "infeasible"

    return [
        (
            design.motor.name,
            design.rated_power / 1000,
            design.ratio,
            f"{1000 * design.screw.diameter:g} x {1000 * design.screw.lead:g}",
            100 * design.efficiency,
            design.totals.energy / 1000,
            design.binding.name,
            remark(design),
        )
        for design in designs
    ]


def parts(sizing: Sizing) -> dict[str, str]:
    """What to ask each supplier for."""
    pick, duty, settings = sizing.pick, sizing.duty, sizing.settings
    motor, screw, record = pick.motor.motor, pick.screw, pick.drive.record
    points = pick.drive.operate(duty.samples)
    amperes_rms = 1 / (record["torque_constant"] * np.sqrt(2))
    least_rating = screw.dynamic_rating * (settings.life / rating_life(screw, duty, settings.load_factor)) ** (1 / 3)
    return {
        "motor": f"{pick.motor.name}: {motor.rated_power / 1000:g} kW, {motor.rated_torque:g} N·m at "
        f"{motor.rated_speed / RPM:.0f} rpm; load inertia {pick.load_inertia:.3g} kg·m² at its shaft",
        "gearbox": f"{pick.ratio:g}:1, for {np.abs(points['speed']).max() / RPM:.0f} rpm in and "
        f"{pick.ratio * pick.totals.peak_torque:.4g} N·m out; up to {pick.ratio * record['brake_torque']:.4g} N·m "
        "when the brake stops it",
        "screw": f"{1000 * screw.diameter:g} mm with a {1000 * screw.lead:g} mm lead, "
        f"{screw_length(duty, settings):.3g} m between {settings.mounting} bearings for a {duty.stroke:.3g} m stroke; "
        f"C ≥ {least_rating / 1000:.4g} kN, C0 ≥ {settings.static_safety * duty.peak_force / 1000:.4g} kN",
        "brake": f"{record['brake_torque']:.4g} N·m on the motor shaft",
        "drive": f"{pick.actuator.bus_voltage:.4g} V bus; {amperes_rms * motor.rated_torque:.3g} A RMS for the rated "
        f"torque and {amperes_rms * motor.peak_torque:.3g} A for the peak; must take back "
        f"{max(0, -points['power'].min()):.4g} W",
    }


def energies(sizing: Sizing) -> dict[str, float]:
    """Where the energy of one cycle goes, J."""
    totals, losses = sizing.pick.totals, sizing.pick.drive.losses(sizing.duty.samples)
    return {
        "drawn from the bus": totals.drawn,
        "regenerated": totals.regenerated,
        "net": totals.energy,
        "work on the load": totals.work,
        "work by the load": totals.absorbed,
    } | {f"lost in {part}": energy for part, energy in losses.items()}


def print_sizing(sizing: Sizing, notes: list[str]) -> None:
    """The front, the pick's checks and what to bear in mind."""
    pick = sizing.pick
    print_table(
        DESIGN_HEADER, design_rows(sizing, sizing.front or [pick]), "Pareto front" if sizing.front else "Nearest design"
    )
    print_table(CHECK_HEADER, check_rows(pick), f"Checks of {pick.actuator.name}")
    for note in [*notes, *cautions(sizing)]:
        warn(note)
    if sizing.front:
        say(rule(sizing))
        say(verdict(sizing), "bold green")
