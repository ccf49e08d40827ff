import csv
import json

import numpy as np
import pytest

from emla_model import InputError
from emla_tools.simulation.scenario import load_job

HEAD = "format: 1\nmachine: crane\n"


def scenario(tmp_path, text):
    (tmp_path / "task.yaml").write_text(HEAD + text)
    return tmp_path / "task.yaml"


def test_a_run_leaves_a_report_metrics_and_a_trace(emla, tmp_path):
    task = scenario(tmp_path, "start: {lift: 0.6}\nmoves:\n  - {joints: {lift: 0.7}, duration: 2}\n")
    done = emla("run", task, "--out", tmp_path / "out", "--payload", 100, "--seed", 2, "--latency", 2)
    assert done.returncode == 0, done.stderr
    with open(tmp_path / "out/trace.csv") as file:
        trace = {name: np.array(values, float) for name, *values in zip(*csv.reader(file), strict=True)}
    fields = ["q", "x", "x_ref", "v", "v_ref", "force", "force_req", "force_est", "v_d", "v_q"]
    assert {f"tilt.{field}" for field in fields} | {"tool.x", "tool.z_ref"} < set(trace)
    assert trace["t"][0] == 0 and np.diff(trace["t"]).max() <= 0.01
    assert trace["lift.q"][[0, -1]] == pytest.approx([0.6, 0.7], abs=2.5e-5)
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    worst = np.abs(trace["lift.x"] - trace["lift.x_ref"]).max()
    assert metrics["joints"]["lift"]["position_error"]["max"] == worst and metrics["payload"] == 100
    assert "report.html" in done.stdout and (tmp_path / "out/report.html").stat().st_size > 1e5


def test_an_unreachable_goal_ends_with_status_1_and_a_reason(emla, tmp_path):
    done = emla("run", scenario(tmp_path, "moves:\n  - {to: [8, 0, 1], duration: 5}\n"), "--out", tmp_path / "out")
    assert done.returncode == 1 and "move 1: [8, 0, 1] is out of reach" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("moves:\n  - {wait: 1, blend: 1}\n", r"line 4: moves\[0\]: a wait takes no"),
        ("moves:\n  - {to: [2, 0, .nan], duration: 1}\n", r"line 4: moves\[0\].to"),
        ("moves:\n  - {joints: {lfit: 1}, duration: 1}\n", r"line 4: moves\[0\].joints.lfit: .*lift"),
        ("start: {lift: 30}\nmoves: [{wait: 1}]\n", r"line 3: start.lift: lift = 30 is past its limits"),
        ("moves: [{wait: 1}]\nfaults: [{kind: kill}]\n", r"line 4: faults\[0\]: kill needs a `node`"),
        ("moves: [{wait: 1}]\nfaults: [{kind: bus_sag, node: controller}]\n", r"line 4: faults\[0\]: .* no `node`"),
        ("moves: []\n", r"line 3: moves"),
    ],
)
def test_a_mistake_in_a_scenario_is_named_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match="task.yaml, " + message):
        load_job(scenario(tmp_path, text))


@pytest.mark.parametrize("option", [{"latency": 0}, {"payload": -1.0}, {"payload": float("nan")}, {"seed": -1}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        load_job("pick_and_place", **option)
