"""Heavy loads in the closed loop, and what a run says of them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from capacity_trials import Crane, heavy_trial, lawful_trial
from random_arms import bundled, with_tipping_moment
from recordings import as_on_a_robot, job_for

from emla_model import InputError
from emla_model.machine.geometry import tool_positions
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.overloads import find_overloads
from emla_tools.simulation.scenario import Scenario, load_job, make_job
from emla_trajectory import Jog, Outcome, Payload, Twist

CRANE = bundled("crane")
FOLDED, OUT = CRANE.pose({"lift": 0.4, "tilt": -1.7, "wrist_pitch": 0.2}), {"lift": 0.4, "tilt": -0.7}


TRIPS = "the supervision trips on oscillation"
ON_A_ROPE = "the plan waits for the machine while the payload is uncertain"


def seeds(quick, shortfalls):
    """Thirty seeds. `shortfalls` has the reason for each that is known to fail; docs/capacity.md lists them."""
    for seed in range(30):
        marks = [] if seed in quick else [pytest.mark.slow]
        marks += [pytest.mark.xfail(reason=shortfalls[seed], strict=False)] if seed in shortfalls else []
        yield pytest.param(seed, marks=marks)


@pytest.mark.parametrize("seed", list(seeds((5, 7, 13), {9: TRIPS})))
def test_no_command_takes_a_rod_a_tenth_past_its_limit_and_the_load_gets_back_down(seed):
    trial = heavy_trial(seed)
    assert trial.peak < 1.1 and not trial.failure, trial


@pytest.mark.parametrize("seed", list(seeds((2, 3), {6: ON_A_ROPE, 18: "slowed briefly", 20: TRIPS, 22: ON_A_ROPE})))
def test_at_nine_tenths_of_the_chart_the_limiter_never_acts(seed):
    trial = lawful_trial(seed)
    assert not trial.slowed and not trial.failure, trial


def test_a_declared_overload_is_refused_before_anything_moves():
    crane = Crane(CRANE, FOLDED, 800, declared=800)
    result = crane.move(joints=OUT, duration=5)
    assert result.outcome == Outcome.REJECTED and "kN on lift" in result.reason
    assert crane.q == pytest.approx(FOLDED, abs=1e-3)


def test_a_stick_that_is_held_stops_at_the_limit_and_can_go_back():
    crane = Crane(CRANE, FOLDED, 800)
    crane.steer((Twist(linear=(0.4, 0, 0)), 4))
    assert 0.93 < crane.share <= crane.peak < 1.08
    crane.steer((Jog(velocities={"tilt": -0.2}), 1.5))
    assert crane.share < 0.9


@pytest.mark.parametrize("declared", [0, 1200])
def test_a_machine_that_starts_overloaded_sets_its_load_down_and_reaches_no_further(declared):
    crane = Crane(CRANE, CRANE.pose({"lift": 0.55, "tilt": -1.6, "wrist_pitch": 0.0}), 1200, declared)
    start, (x, y, z) = crane.share, crane.loop.plant.structure["tool"].tolist()
    assert start > 1.2
    assert "on lift" in crane.move(to=(x + 0.5, y, z), duration=3).reason
    assert crane.move(to=(x, y, z - 0.5), duration=2).outcome == Outcome.SUCCEEDED
    assert crane.peak < 1.08 * start


def test_an_overload_that_rang_until_it_tripped_is_set_down_after_a_reset():
    machine = bundled("elastic_crane")
    crane = Crane(machine, machine.pose({"lift": 0.6, "tilt": -1.8, "wrist_pitch": 0.0}), 2300, 2300, picked=True)
    assert "oscillation" in crane.move(to=(0, 0, -0.6), relative=True).reason
    crane.loop.run(15_000)
    assert not (crane.loop.supervisor.reset() or crane.loop.enable())
    crane.loop.run(machine.start_delay)
    height = tool_positions(machine, crane.q)[2]
    reason = crane.move(to=(0, 0, -0.1), relative=True).reason
    assert tool_positions(machine, crane.q)[2] == pytest.approx(height - 0.1, abs=0.02)
    assert not reason or "stalled" in reason, "standing with twice its load, the lift may stall before it has settled"


@pytest.mark.parametrize(("true", "before", "after"), [(0, 0, 400), (400, 400, 0), (400, 0, 400)])
def test_a_payload_that_is_declared_under_power_does_not_jolt_the_arm(true, before, after):
    crane = Crane(CRANE, CRANE.home, true, before)
    tool, share, worst = crane.loop.plant.structure["tool"].copy(), crane.share, 0.0
    crane.loop.send(Payload(mass=after))
    for _ in range(120):
        crane.tick()
        worst = max(worst, np.linalg.norm(crane.loop.plant.structure["tool"] - tool))
    assert worst < 1e-3 and crane.peak < share + 0.025
    assert crane.loop.controller.vdc.output["force"][1] == pytest.approx(17.9e3 + 84.5 * after, rel=0.03)


def test_a_payload_that_is_declared_before_the_enable_is_held_from_the_start():
    recording = run_offline(job_for("crane", [{"wait": 0.1}], payload=400, known_payload=400))
    assert recording.frames["demand"]["force"][2:, 1] == pytest.approx(51.7e3, rel=0.03)


def write_scenario(tmp_path, text):
    (tmp_path / "task.yaml").write_text(f"format: 1\nmachine: crane\n{text}")
    return tmp_path / "task.yaml"


def test_a_payload_in_grams_is_refused_in_a_scenario_with_its_place(tmp_path):
    with pytest.raises(InputError, match=r"task.yaml, line 3: known_payload: crane could never hold 300000 kg.*grams"):
        load_job(write_scenario(tmp_path, "known_payload: 300000\nmoves: [{wait: 1}]\n"))


def test_a_move_cannot_blend_into_a_pick(tmp_path):
    with pytest.raises(InputError, match=r"line 3: moves\[0\].blend: the arm must stand"):
        load_job(write_scenario(tmp_path, "moves: [{joints: {lift: 0.6}, blend: 0.1}, {pick: 10}]\n"))


@pytest.mark.parametrize("options", [(), pytest.param(("--ros", "lockstep"), marks=pytest.mark.slow)])
def test_a_run_that_passes_a_limit_says_so_and_ends_with_status_1(emla, tmp_path, options):
    task = write_scenario(tmp_path, "moves: [{pick: 700}, {pick: 0}]\n")
    done = emla("run", task, "--out", tmp_path / "out", *options)
    assert done.returncode == 1 and "a limit was passed" in done.stderr and "on lift" in done.stderr
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    assert metrics["limits_passed"][0].startswith(f"{metrics['joints']['lift']['force']['max'] / 1e3:.1f} kN on lift")
    assert "Failed at" in (tmp_path / "out/report.html").read_text()
    assert np.genfromtxt(tmp_path / "out/trace.csv", delimiter=",", names=True)["capacity"].max() > 0.9


def test_a_passed_tipping_moment_is_found_in_simulation_and_on_a_robot():
    scenario = Scenario(machine="given", moves=[{"wait": 0.2}], payload=300, known_payload=300)
    within, past = (run_offline(make_job(scenario, with_tipping_moment(CRANE, limit))) for limit in (14e3, 12e3))
    assert not find_overloads(within)
    assert [("tipping moment" in text, "estimate" in text) for _, text in find_overloads(past)] == [(True, False)]
    assert "by the estimate" in find_overloads(as_on_a_robot(past))[0].text


@pytest.mark.parametrize(("share", "found"), [(0.98, 0), (1.05, 1)])
def test_a_minute_above_the_continuous_torque_is_found(share, found):
    recording = run_offline(job_for("crane", [{"wait": 0.05}]))
    states = np.resize(recording.states_in_motion, 70_000)
    states["cycle"], states["motor_torque"][:, 2] = np.arange(len(states)), share * 37
    references = recording.frames["reference"][[0, -1]]
    references["cycle"] = 0, len(states)
    long = replace(recording, frames=recording.frames | {"drive_state": states, "reference": references})
    assert sum("motor of tilt, 105% of its continuous torque" in text for _, text in find_overloads(long)) == found
