"""Picks, ropes and bending, from the scenario file to the trace, the metrics and the report."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from recordings import as_on_a_robot, assert_same_frames, job_for, messages_of, short_run, write_bag
from running import here

from emla_bags.storage.reader import read_recording
from emla_io.errors import InputError
from emla_model.machine.geometry import tool_positions
from emla_tools.reports.bending import body_poses, joints_making_up
from emla_tools.reports.results import write_results
from emla_tools.simulation.metrics import measure
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import load_job
from emla_tools.simulation.trace import build_trace, positions, resampled, row_cycles

TOO_FAST = {"to": [2.7, 0, 0.95], "duration": 0.1}


@cache
def lift(rope=0.0):
    recording = run_offline(job_for("elastic_crane", [TOO_FAST, {"pick": 300}, {"wait": 1.5}, {"pick": 0}], rope=rope))
    assert recording.failure == ""
    trace = build_trace(recording)
    return recording, trace, measure(recording, trace)


def joints(recording, trace):
    return np.column_stack([trace[f"{name}.q"] for name in recording.machine.joint_names])


def test_a_load_changes_within_its_move_however_long_the_limits_made_the_one_before():
    recording, trace, metrics = lift()
    first, pick, wait, _ = metrics["moves"]
    assert first["end"] > 0.5
    changing = trace["t"][(trace["payload"] > 0) & (trace["payload"] < 300) & (trace["t"] < wait["end"])]
    assert changing[0] == pytest.approx(pick["start"] + 0.2, abs=0.02) and changing[-1] < pick["end"] - 0.1
    assert [move["payload"] for move in metrics["moves"]] == [0, 300, 300, 0] and metrics["payload"] == 300
    assert not recording.frames["reference"]["payload"].any()
    assert "300" not in str(recording.instructions)


def test_the_tool_is_where_its_joints_and_its_bending_put_it():
    """The report's kinematics and the plant's share no code for the hinges."""
    recording, trace, metrics = lift()
    machine, q = recording.machine, joints(recording, trace)
    angles = resampled(recording.frames["structure"], "bending", row_cycles(recording, trace))
    angles = angles[:, machine.hinges["entry"]]
    np.testing.assert_allclose(body_poses(machine, q, angles)[:, 7, :3, 3], positions(trace, "tool"), atol=1e-9)
    assert 0.015 < metrics["sag"]["max"] < 0.04
    drawn = body_poses(machine, joints_making_up(machine, q, angles, 10), 10 * angles)[:, 7, :3, 3]
    np.testing.assert_allclose(drawn, positions(trace, "tool"), atol=6e-4)


def test_the_tools_reference_leaves_out_the_correction_for_sag():
    recording, trace, _ = lift()
    assert positions(trace, "tool", "_ref")[-1] == pytest.approx(TOO_FAST["to"], abs=1e-4)
    assert tool_positions(recording.machine, joints(recording, trace)[-1])[2] > TOO_FAST["to"][2] + 0.005


def test_a_robots_tool_is_its_encoders_plus_the_predicted_sag():
    recording, true, _ = lift()
    trace = build_trace(as_on_a_robot(recording))
    unbent = tool_positions(recording.machine, joints(recording, trace))
    np.testing.assert_allclose(unbent[:, 2] - trace["tool.z"], trace["sag_est"], atol=1e-12)
    loaded = np.flatnonzero(true["payload"] == 300)[-1]
    assert true["sag"][loaded] > 0.02 and abs(trace["tool.z"] - true["tool.z"])[loaded] < 5e-4
    assert np.isnan(trace["payload"]).all() and np.isnan(trace["sag"]).all()


def test_ringing_and_swing_are_those_of_a_waits_end():
    recording, trace, metrics = lift()
    wait, t = metrics["moves"][2], trace["t"]
    wave = np.sin(4 * np.pi * t) * np.where(t < wait["start"] + 0.9, 5, 1)
    shaken = {"tool.z": 0.002 * wave, "load.x": trace["tool.x"] + 0.03 * wave, "load.y": trace["tool.y"] - 0.04 * wave}
    moves = measure(recording, trace | shaken)["moves"]
    assert (moves[2]["ringing"], moves[2]["swing"]) == pytest.approx((0.004, 0.1), rel=0.01)
    assert [move["ringing"] is None for move in moves] == [True, True, False, True]


def test_the_controller_is_told_the_rope_but_not_its_error():
    recording = run_offline(job_for("crane", [{"wait": 0.1}], payload=100, rope=1.5, plant={"rope": 1.1}))
    trace = build_trace(recording)
    assert trace["tool.z"] - trace["load.z"] == pytest.approx(1.65, abs=0.01)
    assert recording.frames["tool_reference"]["rope"][-1] == 1.5
    assert np.isnan(build_trace(as_on_a_robot(recording))["load.x"]).all()


def test_lift_and_carry_weighs_its_load_and_ends_each_line_on_target():
    job = load_job("lift_and_carry")
    recording = run_offline(job)
    metrics = measure(recording, build_trace(recording))
    assert (metrics["failure"], metrics["payload"], job.instructions) == ("", 300, ())
    lines = [result for result, move in zip(metrics["moves"], job.goal.moves, strict=True) if move.to]
    assert [line["payload"] for line in lines] == [0, 300, 300, 300, 300, 0]
    assert max(line["end_error"] for line in lines) < 0.0013 < metrics["sag"]["max"] / 10
    assert max(abs(line["payload_est"] - line["payload"]) for line in lines) < 7


def test_a_job_that_is_refused_picks_up_nothing():
    assert job_for(moves=[{"pick": 300}]).standing_still().simulation.heaviest == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("moves: [{pick: -1}]", r"moves\[0\].pick: should be greater"),
        ("moves: [{pick: 300 kg}]", r"moves\[0\].pick: .* bare number"),
        ("moves: [{pick: true}]", r"moves\[0\].pick: expected a number"),
        ("moves: [{pick: 300, wait: 1}]", r"moves\[0\]: .* no other key"),
        ("moves: [{pik: 300}]", r"moves\[0\].pik: .*did you mean 'pick'"),
        ("rope: 1500\nmoves: [{wait: 1}]", r"rope: should be less"),
        ("plant: {stifness: 0.9}\nmoves: [{wait: 1}]", r"plant.stifness: .*'stiffness'"),
    ],
)
def test_a_mistake_about_the_load_is_named(tmp_path, line, message):
    (tmp_path / "s.yaml").write_text(f"format: 1\nmachine: crane\n{line}\n")
    with pytest.raises(InputError, match=f"line 3: {message}"):
        load_job(tmp_path / "s.yaml")


def test_a_bag_keeps_the_structure_and_a_robots_bag_is_reported_without_it(tmp_path):
    recording = lift()[0]
    assert_same_frames(read_recording(write_bag(tmp_path / "whole", messages_of(recording))), recording)
    here("report", write_bag(tmp_path / "robot", messages_of(as_on_a_robot(recording))), "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out/metrics.json").read_text())["sag"]["max"] is None
    assert "the sag that the model predicts" in (tmp_path / "out/report.html").read_text()


def test_a_recording_without_the_tools_topics_gives_a_rigid_machines_trace():
    lacking = {topic: short_run().frames[topic][:0] for topic in ("structure", "tool_reference")}
    old, new = build_trace(replace(short_run(), frames=short_run().frames | lacking)), build_trace(short_run())
    for name in ("tool.x", "tool.z", "tool.z_ref", "load.z", "payload"):
        np.testing.assert_allclose(old[name], new[name], atol=1e-12)


def test_a_bending_machine_that_was_recorded_without_its_tools_reference_gets_no_tool_error(tmp_path):
    recording = lift()[0]
    frames = recording.frames | {"tool_reference": recording.frames["tool_reference"][:0]}
    for lacking in (replace(recording, frames=frames), as_on_a_robot(replace(recording, frames=frames))):
        assert write_results(tmp_path, lacking)["tool_error"]["max"] is None
        assert "record the topic tool_reference" in (tmp_path / "report.html").read_text()


def test_only_a_machine_without_springs_is_reported_as_rigid(tmp_path):
    for recording, is_rigid in (short_run(), True), (lift()[0], False):
        write_results(tmp_path, recording)
        assert ("taken as rigid" in (tmp_path / "report.html").read_text()) == is_rigid


@pytest.mark.slow
def test_the_report_draws_the_bending_and_the_load_on_its_rope(tab, tmp_path):
    write_results(tmp_path, lift(rope=1.0)[0])
    tab.open(tmp_path / "report.html")
    assert "magnified 10 times" in tab.evaluate("document.querySelector('figcaption').textContent")
    titles = tab.evaluate("[...document.querySelectorAll('.annotation-text')].map(text => text.textContent)")
    assert {"Payload, kg", "Sag of the tool, mm", "The load beside the tool, mm"} < set(titles)
    tool, hook = tab.evaluate("""(() => {
        const scene = JSON.parse(document.querySelector('.scene').nextElementSibling.textContent);
        const rope = scene.parts.find(part => part.start[0] == 7 && part.end[0] > 7);
        const walls = faces(rope, floats(scene.poses)).slice(2);
        return [0, 2].map(corner => walls[0].corners[corner][2]);
    })()""")
    assert tool - hook == pytest.approx(1.0, abs=0.01)
    assert tab.problems == []


@pytest.mark.slow
def test_sizing_goes_by_the_heaviest_pick(tmp_path):
    said = here("size", "--scenario", "lift_and_carry", "--joint", "lift", "--model", "exact", "--out", tmp_path)
    assert "300 kg through all of its moves" in said
    assert np.loadtxt(tmp_path / "demand.csv", delimiter=",", skiprows=1)[:, 1].max() > 40e3
