"""Redraw the plots of the experiments, the sizing and the load chart. Run by `make picture`; it needs Chromium.

Each comes from the output of the command that its page of the manual gives.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from photograph import photograph_figure, photograph_plots

from emla_io.pages.theme import COLOURS, MUTED
from emla_tools.simulation.paper import METHODS, PAYLOADS

WIDTH = 1000


def draw_experiments(folder: Path) -> None:
    """From `emla paper`: the limits at work, the tracking with the heaviest payload, and the force errors."""
    report = folder / "report.html"
    photograph_plots(report, [("Before and after the safety limits", 0)], "paper_limits.png", WIDTH, 480)
    photograph_plots(report, [(f"Tracking with {PAYLOADS[-1]} kg", 0)], "paper_tracking.png", WIDTH, 470)

    drifts = json.loads((folder / "metrics.json").read_text())["drift"]
    cases = [f"friction × {drift['friction']:g}\nflux × {drift['flux']:g}" for drift in drifts]
    colours = MUTED, COLOURS[6], COLOURS[1], COLOURS[5], COLOURS[0]
    bars = [
        {"type": "bar", "name": name, "x": cases, "y": [drift["force_errors"][method] for drift in drifts]}
        | {"marker": {"color": colour}}
        for (method, name), colour in zip(METHODS.items(), colours, strict=True)
    ]
    errors = {"title": {"text": "RMS error of the force estimate, N"}, "type": "log", "dtick": 1, "range": [1, 4.5]}
    photograph_figure({"data": bars, "layout": {"height": 360, "yaxis": errors}}, "paper_drift.png", WIDTH)


def draw_sizing(folder: Path) -> None:
    """From `emla size`: the duty, the pick's torque-speed envelope and efficiency map, and the Pareto front."""
    report = folder / "report.html"
    photograph_plots(report, [("Duty cycle", 0)], "sizing_duty.png", WIDTH, 400)
    photograph_plots(report, [("Pareto front", 0)], "sizing_front.png", WIDTH, 360)
    photograph_plots(report, [("Duty cycle", 1), ("Efficiency and energy", 0)], "sizing_pick.png", WIDTH + 180, 420)


def draw_chart(folder: Path) -> None:
    """From `emla chart`: the payloads, and which joint limits each."""
    photograph_plots(folder / "chart.html", [("Capacity", 0), ("What sets it", 0)], "chart.png", WIDTH, 520)


def main() -> None:
    """Run each command, and draw from its folder."""
    for command, draw in (
        ("paper", draw_experiments),
        ("size --machine crane --joint lift --payload 300", draw_sizing),
        ("chart crane", draw_chart),
    ):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, "-m", "emla_bringup", *command.split(), "--out", folder], check=True)
            draw(Path(folder))


if __name__ == "__main__":
    main()
