"""Energy and the power system, as parts of a page."""

import numpy as np

from emla_design.supply.flows import Cycle, Flows
from emla_design.supply.sizing import PowerSystem
from emla_io.pages.page import Page
from emla_io.pages.series import Panels, curve
from emla_io.pages.theme import COLOURS, INK, MUTED

KWH = 3.6e6
"""J."""
_SLIVER = 0.002
"""A flow under this share of all that is drawn and regenerated is not drawn."""


def add_flows(page: Page, flows: Flows, *cycles: Cycle, plot: Panels | None = None) -> None:
    """The bus power over the cycles, one after the other, and where the energy goes.

    A run that is too long to keep its cycle gives its own `plot` of the power.
    """
    page.tiles(
        {
            "Net energy": f"{flows.net / 1e3:.4g} kJ",
            "Mean power": f"{flows.mean_power / 1e3:.3g} kW",
            "Peak draw": f"{flows.peak_draw / 1e3:.3g} kW",
            "Peak surplus": f"{flows.peak_surplus / 1e3:.3g} kW",
            "Shared between joints": f"{sum(flows.shared.values()) / 1e3:.3g} kJ",
        }
    )
    page.figure((plot or _power_plot(cycles)).figure, "Negative power is regenerated.")
    if any(flows.drawn.values()):
        page.figure(_sankey(flows), "What one joint regenerates goes first to those that draw at that instant.")
    page.table(
        ["Joint", "Draws, kJ", "Of that from other joints, kJ", "Regenerates, kJ", "Of that into other joints, kJ"],
        [
            [name, *np.divide([drawn, _shared(flows, name, 1), flows.regenerated[name], _shared(flows, name, 0)], 1e3)]
            for name, drawn in flows.drawn.items()
        ],
        decimals=2,
    )


def add_power_system(page: Page, system: PowerSystem) -> None:
    """A section with the flows, the battery and the resistor."""
    page.section("Power system", "Calculated for one DC bus that all drives share, through each task once.")
    add_flows(page, system.flows, *system.cycles)
    page.table(["Part", "Figure", "Value", "From"], supply_rows(system))


def supply_rows(system: PowerSystem) -> list[list[str]]:
    """Part, figure, value, and what it follows from."""
    battery, resistor, given = system.battery, system.resistor, system.settings

    def source(*keys: str) -> str:
        return "the sizing file" if given.model_fields_set >= set(keys) else "assumed"

    shift = f"{given.shift / 3600:.3g} h, {given.utilisation:.0%} of it at work: the tasks {battery.repeats:.0f} times"
    rates = f"{given.discharge_rate:g} C out, {given.charge_rate:g} C in"
    ohms = f"{resistor.resistance:.3g} Ω or less" if resistor.peak_power else "none needed"
    return [
        ["Battery", "Capacity", f"{battery.capacity / KWH:.3g} kWh", f"calculated; the {battery.binding} binds"],
        ["", "Peak power", f"{battery.peak_power / 1e3:.3g} kW", "calculated"],
        ["", "Discharged in a shift", f"{battery.discharged / KWH:.3g} kWh", "calculated"],
        ["", "Recovered in a shift", f"{battery.recovered / KWH:.3g} kWh", "calculated"],
        ["", "Shift", shift, source("shift", "utilisation")],
        ["", "Auxiliaries", f"{given.auxiliaries:g} W", source("auxiliaries")],
        ["", "Usable share", f"{given.usable_share:.0%}", source("usable_share")],
        ["", "Efficiency, each way", f"{given.efficiency:.0%}", source("efficiency")],
        ["", "Greatest rates", rates, source("discharge_rate", "charge_rate")],
        ["Braking resistor", "Resistance", ohms, "calculated; mind the least that the chopper allows"],
        ["", "Peak power", f"{resistor.peak_power / 1e3:.3g} kW", "calculated, for a stop at the worst instant"],
        ["", "Continuous power", f"{resistor.mean_power:.3g} W", "calculated, for a battery that is full or cold"],
        ["", "Pulse energy", f"{resistor.pulse_energy / 1e3:.3g} kJ", "calculated, likewise"],
        ["", "Burnt in a shift", f"{battery.burnt / KWH:.3g} kWh", "calculated, while the battery takes its share"],
        ["", "Switched in at", f"{resistor.voltage:.0f} V", source("chopper")],
    ]


def _shared(flows: Flows, name: str, end: int) -> float:
    """What a joint gives (`end` 0) or gets (1), J."""
    return sum(energy for pair, energy in flows.shared.items() if pair[end] == name)


def _power_plot(cycles: tuple[Cycle, ...]) -> Panels:
    starts = np.cumsum([0, *(np.ptp(cycle.t) for cycle in cycles)])
    t = np.concatenate([start + cycle.t - cycle.t[0] for start, cycle in zip(starts, cycles, strict=False)])
    panels = Panels(["Power, kW"], 1, 260, ())
    for name, colour in zip(cycles[0].powers, COLOURS, strict=False):
        panels.add(0, curve(t, np.concatenate([cycle.powers[name] for cycle in cycles]) / 1e3, name, colour, 1))
    panels.add(0, curve(t, np.concatenate([cycle.bus for cycle in cycles]) / 1e3, "bus", INK, 1.8))
    return panels


def _sankey(flows: Flows) -> dict[str, object]:
    """From the supply and the joints that regenerate, to those that draw and the surplus."""
    links = {(f"{giver} regenerates", f"{taker} draws"): energy for (giver, taker), energy in flows.shared.items()}
    colours = {"Supply": MUTED, "Surplus": MUTED}
    for name, colour in zip(flows.drawn, COLOURS, strict=False):
        links["Supply", f"{name} draws"] = flows.drawn[name] - _shared(flows, name, 1)
        links[f"{name} regenerates", "Surplus"] = flows.regenerated[name] - _shared(flows, name, 0)
        colours[f"{name} draws"] = colours[f"{name} regenerates"] = colour
    links = {pair: energy for pair, energy in links.items() if energy > _SLIVER * sum(links.values())}
    nodes = list(dict.fromkeys(end for pair in links for end in pair))
    totals = [sum(energy for pair, energy in links.items() if node in pair) for node in nodes]
    trace = {
        "type": "sankey",
        "valuesuffix": " kJ",
        "node": {
            "label": [f"{node}: {total / 1e3:.3g} kJ" for node, total in zip(nodes, totals, strict=True)],
            "color": [colours[node] for node in nodes],
            "line": {"width": 0},
        },
        "link": {
            "source": [nodes.index(source) for source, _ in links],
            "target": [nodes.index(target) for _, target in links],
            "value": [energy / 1e3 for energy in links.values()],
            "color": "#e2e8f0",
        },
    }
    return {"data": [trace], "layout": {"height": 320, "margin": {"t": 16, "b": 16}}}
