import re
from dataclasses import replace

import numpy as np
import pytest
from recordings import as_on_a_robot, job_for, recompute, repeated, short_run

from emla_bags.replay.changes import change_configuration
from emla_bags.replay.comparison import Comparison
from emla_io.pages.series import BUCKETS, thin
from emla_tools.reports.replay import write_replay_report
from emla_tools.reports.results import write_results
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.metrics import measure
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.trace import build_trace

PLOTS = """[...document.querySelectorAll('.plot')].map(plot => ({
    legend: [...plot.querySelectorAll('.legendtext')].map(text => text.textContent),
    lines: [...plot.querySelectorAll('path.js-line')].filter(line => line.getTotalLength() > 50).length,
    nodes: [...plot.querySelectorAll('.node-label')].map(text => text.textContent.split(':')[0]),
    peak: Math.max(...plot._fullData.at(-1).y ?? [0])}))"""
PICTURE = """(share => {
    const [slider, canvas] = ['input', 'canvas'].map(tag => document.querySelector('.scene ' + tag));
    slider.value = Math.round(share * slider.max);
    slider.dispatchEvent(new Event('input'));
    const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
    let [count, height] = [0, 0];
    for (let at = 0; at < pixels.length; at += 4)
        if (pixels[at + 3] == 255 && pixels[at] > 4 * pixels[at + 2] && pixels[at + 1] > 0.7 * pixels[at])
            [count, height] = [count + 1, height + canvas.height - at / 4 / canvas.width];
    return {yellow: count, height: height / count};
})"""


@pytest.fixture
def report(tmp_path):
    def write(recording):
        write_results(tmp_path, recording, trace=False)
        return tmp_path / "report.html"

    return write


def words(path):
    return re.sub(r"<script.*?</script>", "", path.read_text(), flags=re.DOTALL).replace("&#x27;", "'")


def test_a_report_draws_its_plots_and_moves_its_machine_in_a_browser_without_a_network(tab, report):
    start = {"lift": 0.5}
    recording = run_offline(job_for("crane", [{"joints": {"lift": 0.6}, "duration": 1.2}], start=start, payload=300))
    tab.open(report(recording))

    tool, strokes, forces, drift, power, flows, voltages, currents, heat, speeds = tab.evaluate(PLOTS)
    assert tool["legend"] == ["x", "y", "z", "distance"]
    assert tool["peak"] == pytest.approx(1e3 * measure(recording, build_trace(recording))["tool_error"]["max"])
    assert strokes["legend"] == speeds["legend"] == list(recording.machine.joint_names)
    assert {"required", "estimated", "true"} < set(forces["legend"])
    assert voltages["peak"] == pytest.approx(recording.machine.joints[-1].actuator.bus_voltage / 3**0.5, rel=0.02)
    assert heat["legend"] == [*recording.machine.joint_names, "limit"] and heat["peak"] == pytest.approx(121)
    assert {"rated", "peak"} < set(currents["legend"])
    assert {"friction", "torque constant"} < set(drift["legend"])
    assert power["legend"][-1] == "bus" and {"Supply", "lift draws"} <= set(flows["nodes"])
    assert [plot["lines"] for plot in (tool, strokes, forces, voltages, currents, speeds)] == [4, 12, 18, 24, 30, 6]

    first, last = (tab.evaluate(f"{PICTURE}({share})") for share in (0, 1))
    assert first["yellow"] > 10_000
    assert last["height"] > first["height"] + 10
    tab.evaluate("document.querySelector('.scene button').click()")
    clock = "document.querySelector('.scene output').textContent"
    tab.evaluate(f"(async shown => {{ while ({clock} == shown) await new Promise(requestAnimationFrame) }})({clock})")
    assert tab.problems == []


@pytest.mark.slow
def test_the_report_of_a_replay_draws_both_commands(tab, tmp_path):
    changed = change_configuration(short_run().configuration, settings=["control.velocity=30"])
    comparison = Comparison(short_run(), recompute(short_run(), changed, lambda _: None))
    write_replay_report(tmp_path / "report.html", comparison, comparison.summary())
    differences, commands = tab.open(tmp_path / "report.html").evaluate(PLOTS)
    assert differences["peak"] == pytest.approx(comparison.summary()["largest_difference"])
    assert (commands["legend"], commands["lines"]) == (["replayed", "recorded"], 4)
    assert tab.problems == []


def test_a_robots_report_claims_no_truth_and_names_what_the_recording_lacks(report):
    frames = {
        topic: rows[(rows["cycle"] <= 1300) | (rows["cycle"] > 1600)] for topic, rows in short_run().frames.items()
    }
    path = report(as_on_a_robot(replace(short_run(), frames=frames)))
    assert "no force sensors" in words(path) and "lacks 300 drive states" in words(path)
    assert "Simulated" not in words(path) and " true " not in words(path)
    assert '"name":"true"' not in path.read_text()


def test_a_recording_that_ends_in_a_move_says_so(report):
    frames = {topic: rows[rows["cycle"] < 1400] for topic, rows in short_run().frames.items()}
    assert "ends while the machine is moving" in words(report(replace(short_run(), frames=frames)))


def test_a_fault_is_reported_with_its_time_and_cause(report):
    text = words(report(run_offline(job_for(faults=[{"kind": "drive_fault", "joint": "lift", "at": 0.3}]))))
    assert re.search(r'class="bad">Failed at 0\.30\d s: lift: the drive has a fault', text)
    assert "Goal 1 aborted" in text and "Held by the brakes" in text


def test_a_report_says_why_the_machine_was_slow(report):
    text = words(report(run_offline(job_for(moves=[{"joints": {"lift": 0.45}, "duration": 1}], speed_scale=0.9))))
    assert re.search(r"Slowed to \d+ % by lift: its speed limit", text)
    assert "Speed scaling set to 90 %" in text
    assert 'class="good"' in text


def test_a_machine_that_was_never_enabled_has_a_report(report):
    loop = ClosedLoop(job_for())
    loop.run(5)
    assert "never enabled" in words(report(as_on_a_robot(loop.recording())))


def test_a_report_does_not_grow_with_the_run(report):
    shorter, longer = (report(repeated(short_run(), times)).stat().st_size for times in (80, 120))
    assert longer < shorter + 30_000


def test_thinning_keeps_a_lone_spike_beside_a_nan_and_breaks_at_a_gap():
    t, y = np.arange(500_000) * 1e-3, np.zeros(500_000)
    t[400_000:] += 5
    y[[123_456, 123_457, 300_001]] = np.nan, 7, -3
    x, thinned = thin(t, y)
    assert len(x) <= 2 * BUCKETS + 5
    assert (x[np.nanargmax(thinned)], np.nanmax(thinned), np.nanmin(thinned)) == (t[123_457], 7, -3)
    assert x[np.isnan(thinned)].tolist() == [t[399_999]]
