"""A sizing in words and table rows, for the terminal and the report alike."""

from emla_design.actuator.design import Design
from emla_design.actuator.extremes import LESS_FLUX, MORE_FRICTION
from emla_design.search.sizing import Sizing
from emla_io.console import print_table, say, warn

Rows = list[tuple[object, ...]]

CHECK_HEADER = ("check", "demand", "limit", "unit", "margin, %", "")
DESIGN_HEADER = ("motor", "rated power, kW", "ratio", "screw, mm", "efficiency, %", "net energy, kJ", "binds", "")

MEANINGS = {
    "power": "from the bus in the steady state, against the rated power",
    "speed": "against the rated speed",
    "torque": "in the steady state, against the rated torque",
    "heating": "the winding's rise over the air, once the duty has been repeated for ever",
    "peak_torque": "with the inertia of rotor, gearbox and screw",
    "rms_torque": "over the cycle, with that inertia, against the rated torque",
    "holding_torque": "at rest, with no help from friction",
    "voltage": "phase peak, against what the bus can give",
    "controller_speed": "against the top speed that emla's controllers allow",
    "max_force": "against the load at which emla's capacity limiter would warn",
    "screw_speed": "against whirling and the nut's limit",
    "buckling": "the greatest push, against half of Euler's load for the screw",
    "column_buckling": "the same for the extended actuator, whose rod is assumed",
    "static_load": "against the static rating over its safety factor, the core's stress and the maker's cap",
    "life": "L10 required, against L10 of the flank that wears more",
    "bearing_load": "against the thrust bearing's static rating over its safety factor",
    "bearing_life": "L10 required, against L10 of the thrust bearing that wears more",
    "closed_length": "the assumed body, against the room between the pins",
    "emergency_stop": "the rod's force when the brake alone stops it, against static ratings and buckling",
    "brake_energy": "the heat of that stop, against what the brake is assumed to take",
    "load_inertia": "at the motor, against what the drive train's own inertia can steady",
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
    if "dynamic_rating" in pick.screw.assumed:
        notes.append(
            f"No screw in the table has a lead of {1000 * pick.screw.lead:g} mm, so this one would be made to order, "
            "and its ratings are assumed. Give a maker's screws with --screws."
        )
    if pick.actuator.overload > 1:
        held = pick.motor.motor.rated_torque * pick.actuator.radians_per_metre
        notes.append(
            f"The motor may work above its rated torque for a while. If it stands under more than "
            f"{held / 1000:.3g} kN, or overheats in harder work, the supervision stops it and the brake holds."
        )
    if settings.brake_after is not None:
        notes.append(f"The drive must be disabled {settings.brake_after:g} s into each rest, so that the brake holds.")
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

    return [(*check.row, remark(check.name, check.margin)) for check in design.checks]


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
            design.screw.size,
            100 * design.efficiency,
            design.totals.energy / 1000,
            design.binding.name,
            remark(design),
        )
        for design in designs
    ]


def assumptions(sizing: Sizing) -> str:
    """How the motor was judged, in words."""
    settings = sizing.settings
    rests = "The motor holds the load during rests." if settings.brake_after is None else "The brake holds in rests."
    reserve = f"The motor's limits are shown less a reserve of {100 * settings.reserve:g} %"
    if settings.constraints == "paper":
        return f"{reserve}. As in the paper, it may pass no rating at any instant. {rests}"
    wear = f"{100 * (MORE_FRICTION - 1):.0f} % more friction and {100 * (1 - LESS_FLUX):.0f} % less flux"
    return f"{reserve} of its speed, voltage or current. Heating and peak torque are for {wear} than modelled. {rests}"


def energies(sizing: Sizing) -> dict[str, float]:
    """Where the energy of one cycle goes, J."""
    totals, losses = sizing.pick.totals, sizing.pick.drive.losses(sizing.pick.basis.samples)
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
        say(f"Screw: {pick.screw.name}. Thrust bearings: {pick.basis.spindle.bearing.model}.")
        say(rule(sizing))
        say(verdict(sizing), "bold green")
