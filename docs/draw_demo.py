"""Redraw docs/demo.png from the report of `lift_and_carry`. Run by `make picture`; it needs Chromium."""

import sys

from photograph import photograph

from emla_io.pages.page import Page
from emla_io.pages.series import Panels, curve
from emla_io.pages.theme import COLOURS, INK
from emla_tools.reports.scene import build_scene
from emla_tools.simulation.offline import run_offline_with_progress
from emla_tools.simulation.scenario import load_job
from emla_tools.simulation.trace import Trace, build_trace, tool_error

WIDTH, HEIGHT = 1180, 480
MOMENT = 0.6
"""When the machine is shown, as a share of the run."""

_ARRANGE = """
const [scene, plot] = ['.scene canvas', '.plot'].map(name => document.querySelector(name));
const slider = document.querySelector('.scene input');
const place = (element, style) => Object.assign(element.style, {position: 'fixed', top: 0, zIndex: 1}, style);
place(scene, {left: 0, width: '660px', borderRadius: 0});
place(plot, {left: '660px', width: '520px'});
place(document.querySelector('figcaption'), {left: '14px', top: '450px'});
slider.value = Math.round(MOMENT * slider.max);
slider.dispatchEvent(new Event('input'));
"""


def plots(trace: Trace) -> Panels:
    """The weighing, and the tool's error beside its sag."""
    (blue, orange, green, *_), t = COLOURS, trace["t"]
    panels = Panels(["Payload, kg, with no force sensor", "Tool, mm"], 1, (HEIGHT - 90) // 2)
    panels.add(0, curve(t, trace["payload"], "true", INK))
    panels.add(0, curve(t, trace["payload_est"], "estimated", orange))
    panels.add(1, curve(t, 1e3 * trace["sag"], "sag", green))
    panels.add(1, curve(t, 1e3 * tool_error(trace), "error", blue))
    return panels


def main() -> None:
    """Run the scenario, and photograph a page that has its animation and two plots."""
    recording = run_offline_with_progress(load_job("lift_and_carry"))
    trace = build_trace(recording)
    if recording.failure or not (scene := build_scene(recording, trace)):
        sys.exit(f"lift_and_carry failed: {recording.failure}")
    page = Page("lift_and_carry")
    page.animation(scene, f"Simulated. Bending × {scene['magnification']}; the thin line is unbent.")
    page.figure(plots(trace).figure)
    photograph(page, _ARRANGE.replace("MOMENT", str(MOMENT)), "demo.png", WIDTH, HEIGHT)


if __name__ == "__main__":
    main()
