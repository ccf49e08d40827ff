"""Redraw docs/shaping.png from two simulated runs. Run by `make picture`; it needs Chromium."""

import sys

import numpy as np
from photograph import photograph_figure

from emla_bringup import build_trace, run_offline
from emla_io.pages.series import Panels, curve
from emla_io.pages.theme import COLOURS
from emla_model import load_machine
from emla_tools.simulation.scenario import Scenario, make_job

WIDTH, PANEL, SECONDS = 1000, 260, 14


def main() -> None:
    """Slew `elastic_crane` at top speed with 300 kg on a rope, without shaping and with it."""
    machine = load_machine("elastic_crane")
    panels = Panels(["The tool's reference speed, m/s", "The load's sideways distance from the tool, mm"], 2, PANEL)
    for name, colour in ("unshaped", COLOURS[1]), ("shaped", COLOURS[0]):
        settings = {"machine": machine.name, "payload": 300, "rope": 1.5, "control": {"shaping": name == "shaped"}}
        scenario = Scenario.model_validate(settings | {"moves": [{"joints": {"slew": 0.6}}, {"wait": SECONDS}]})
        recording = run_offline(make_job(scenario, machine))
        if recording.failure:
            sys.exit(f"the {name} run failed: {recording.failure}")
        trace = build_trace(recording)
        shown = {column: values[trace["t"] <= SECONDS] for column, values in trace.items()}
        t = shown["t"]
        speed = np.hypot(*(np.gradient(shown[f"tool.{axis}_ref"], t) for axis in "xy"))
        panels.add(0, curve(t, speed, name, colour, 2))
        panels.add(1, curve(t, 1e3 * (shown["load.y"] - shown["tool.y"]), name, colour, 2))
    photograph_figure(panels.figure, "shaping.png", WIDTH)


if __name__ == "__main__":
    main()
