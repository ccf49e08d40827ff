"""The estimate on a plant that is no longer the one that was calibrated, and is never told what it carries."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from loaded_runs import LoadedRun
from random_arms import bundled
from recordings import job_for
from scipy.stats import norm

from emla_model.kernels.records import new_frame, new_records
from emla_model.loop.frames import DriveState, EstimateFlag, GoalState
from emla_node.health import Level
from emla_sensorless import PikEstimator
from emla_sensorless.estimator.tracking.bank import Gaussian, Row, update
from emla_tools.reports.results import write_results
from emla_tools.simulation.offline import run_offline


def lift(q, duration=1.5):
    return {"joints": {"lift": q}, "duration": duration}


def line(x, z):
    return {"to": [x, 0, z], "duration": 2.5}


WAIT = {"wait": 1}
MOTIONS = {  # In each, the first three moves raise and lower.
    "brisk": [lift(0.65), {"wait": 0}, lift(0.5), WAIT, lift(0.62), WAIT],
    "paused": [lift(0.65), {"wait": 1.5}, lift(0.5), WAIT, lift(0.62), WAIT],
    "crawling": [lift(0.53, 4), {"wait": 0}, lift(0.5, 4), WAIT, lift(0.55, 3), WAIT],
    "lines": [line(2.4, 1.3), {"wait": 0}, line(2.4, 0.9), WAIT, line(2.2, 1.2), WAIT],
}


class Errors:
    """Of one rod's estimate against the plant's truth, at every fourth cycle of a run."""

    def __init__(self, recording, joint="lift", estimates=None):
        assert not recording.failure
        truth, reference, index = (
            recording.frames["truth"],
            recording.frames["reference"],
            recording.machine.index(joint),
        )
        estimates = (recording.frames["estimate"] if estimates is None else estimates)[truth["cycle"] - 1]
        self.error = (estimates["force"] - truth["force"])[:, index]
        self.deviation, self.drifted = estimates["force_std"][:, index], estimates["flags"] & EstimateFlag.DRIFTED > 0
        self.move = np.where(reference["goal_state"] == GoalState.MOVING, reference["move"].astype(int), -1)
        self.moving = np.abs(truth["velocity"][:, index]) > 0.001

    def rms(self, rows):
        return np.sqrt(np.mean(self.error[rows] ** 2))

    def coverage(self, rows):
        return np.mean(np.abs(self.error[rows]) <= 2 * self.deviation[rows])


@cache
def drifted_run(machine, motion, payload, friction, flux, seed=1):
    plant, start = {"friction": friction, "flux": flux}, {"lift": 0.5}
    return run_offline(job_for(machine, MOTIONS[motion], payload=payload, plant=plant, start=start, seed=seed))


COLD = ("crane", "paused", 300, 1.3, 0.92)


def assert_follows(case):
    errors, friction, flux = Errors(drifted_run(*case)), *case[3:5]
    later = (errors.move == 4) & errors.moving
    assert errors.rms(later) < (750 if friction > 1.3 else 550)
    assert np.median(errors.deviation[later]) < 1300
    assert errors.coverage(errors.moving & (errors.move == 0)) > 0.85
    assert errors.coverage(errors.move >= 0) > 0.89
    assert errors.rms(errors.move == 3) < 1600
    assert errors.rms(errors.move == 5) < (2000 if friction > 1.3 else 500)
    last, index = drifted_run(*case).frames["condition"][-1], bundled(case[0]).index("lift")
    assert last["friction"][index] == pytest.approx(friction, abs=0.08 if friction < 1 else 0.055)
    assert last["torque_constant"][index] == pytest.approx(flux, abs=0.002)
    assert errors.drifted[-1, index] if (friction, flux) != (1, 1) else not errors.drifted.any()


@pytest.mark.parametrize(
    "case",
    [
        COLD,
        ("crane", "lines", 100, 1, 1),
        ("crane", "crawling", 0, 0.7, 1),
        ("elastic_crane", "brisk", 300, 2, 0.92),
        ("elastic_crane", "lines", 300, 0.7, 0.95),
        ("testbed", "paused", 300, 2, 1),
    ],
    ids=str,
)
def test_one_raise_and_lower_finds_the_drift_and_the_deviation_covers_it_before(case):
    assert_follows(case)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_so_it_does_for_seeded_machines_loads_and_days(seed):
    random = np.random.default_rng([seed, 14])
    machine, motion = ("crane", "elastic_crane", "testbed")[seed % 3], list(MOTIONS)[seed % 4]
    motion = "brisk" if (machine, motion) == ("testbed", "lines") else motion
    friction, flux = random.choice([0.7, 1.3, 2.0]), random.uniform(0.92, 1)
    assert_follows((machine, motion, random.uniform(0, 300 if friction == 2 else 400), friction, flux, seed))


def test_a_ringing_boom_is_not_taken_for_stiff_friction_before_the_first_reversal():
    moves = [{"joints": {"lift": 0.85, "tilt": -0.9}, "duration": 3.5}]
    recording = run_offline(job_for("elastic_crane", moves, payload=400, seed=9))
    errors = Errors(recording)
    assert errors.rms(errors.moving & (errors.move == 0)) < 800
    assert np.abs(recording.frames["condition"]["friction"][:, :6] - 1).max() < 0.06


def test_the_estimate_does_not_jump_at_a_stop():
    errors = Errors(drifted_run(*COLD))
    assert np.abs(errors.error[errors.move >= 3]).max() < 2500


def test_a_joint_that_stands_follows_what_the_others_do_to_it_on_a_tilted_base():
    moves = [lift(0.65), lift(0.5), {"joints": {"slew": 0.8, "tilt": -0.7}, "duration": 4}]
    recording = run_offline(job_for("crane", moves, payload=250, plant={"friction": 1.3}, tilt=[0.15, 0.1]))
    errors = Errors(recording)
    assert np.ptp(recording.frames["truth"]["force"][errors.move == 2, 1]) > 2500
    assert np.abs(errors.error[errors.move == 2]).max() < 1000


@pytest.mark.parametrize(
    ("machine", "mass", "at_rest"),
    [("crane", 60, None), ("crane", 350, 140), ("elastic_crane", 60, 550), ("elastic_crane", 300, 2000)],
)
def test_a_load_that_is_taken_up_at_rest_is_noticed_or_covered_and_is_not_taken_for_friction(machine, mass, at_rest):
    moves = [lift(0.65), lift(0.5), {"pick": mass}, WAIT, lift(0.62), {"pick": 0}, WAIT]
    errors = Errors(run_offline(job_for(machine, moves, seed=2)))
    waits = np.isin(errors.move, (3, 6))
    assert errors.coverage(waits) > 0.95 and not errors.drifted.any()
    if at_rest:  # Friction hides the rigid crane's light load.
        assert errors.rms(waits) < at_rest
    assert errors.rms((errors.move == 4) & errors.moving) < 450


@pytest.mark.parametrize("machine", ["crane", "elastic_crane"])
def test_a_gross_load_shows_before_anything_moves(machine):
    run = LoadedRun(bundled(machine), payload=1000)
    estimate, truth = run.loop.controller.estimator.output, run.loop.plant.truth
    assert estimate["force"][1] == pytest.approx(truth["force"][1], rel=0.012)
    assert abs(run.tool["payload"] - 1000) < min(35, 2 * run.tool["payload_std"])


def estimated_again(recording, change):
    """By a lone estimator, as a program of the release would run it, from drive states that `change` has altered."""
    states, estimator = recording.frames["drive_state"].copy(), PikEstimator(recording.machine)
    change(states)
    return np.array([estimator.step(states[row, ...]).copy() for row in range(len(states))]), estimator.condition


@pytest.mark.parametrize("factor", [0, 3**0.5, 0.5**0.5, np.nan], ids=["none", "line to line", "RMS", "no number"])
def test_without_usable_voltages_friction_is_still_found_and_the_deviation_covers_the_flux(factor):
    def spoil(states):
        states["v_q"] *= factor

    estimates, condition = estimated_again(drifted_run(*COLD), spoil)
    errors = Errors(drifted_run(*COLD), estimates=estimates)
    later = (errors.move == 4) & errors.moving
    assert errors.coverage(later) > 0.95 and errors.rms(later) < 3500
    assert 0.02 < condition["torque_constant_std"][1] > abs(condition["torque_constant"][1] - 0.92) / 2


def test_wild_readings_leave_no_trace():
    def spoil(states):
        for row, (field, value) in enumerate(
            [("motor_torque", np.nan), ("motor_torque", 9e4), ("position", np.inf), ("motor_speed", 1e200)], 4
        ):
            states[field][400 * row] = value

    estimates, condition = estimated_again(drifted_run(*COLD), spoil)
    assert np.isfinite(estimates["force"]).all() and np.isfinite(estimates["force_std"]).all()
    assert condition["friction"][1] == pytest.approx(1.3, abs=0.035)


def test_a_steady_force_on_a_joint_that_no_payload_loads_is_not_taken_for_friction():
    recording = run_offline(job_for("crane", [{"joints": {"slew": 0.4}, "duration": 3}], payload=200, tilt=[0.12, 0]))
    errors = Errors(recording, "slew", estimated_again(recording, lambda _: None)[0])
    assert np.abs(recording.frames["truth"]["force"][errors.moving, 0]).min() > 1500
    assert errors.rms(errors.moving) < 600 and not errors.drifted.any()


def test_what_was_learnt_survives_a_disable_and_fades_with_time():
    run = LoadedRun(bundled("crane"), {"friction": 1.3, "flux": 0.94}, payload=250)
    run.raise_and_lower()
    run.loop.supervisor.disable()
    run.loop.run(1500)
    assert not run.loop.enable()
    run.loop.run(1000)
    assert run.tool["payload"] == pytest.approx(250, abs=14)
    run.move(joints={"lift": 0.6}, duration=1.5)
    assert abs(run.tool["payload"] - 250) < 7 and run.tool["payload_std"] < 25

    estimator, state = run.loop.controller.estimator, new_frame(DriveState, braked=1)
    state["cycle"], state["enabled_at"] = run.loop.cycle + 1, run.loop.supervisor.state["enabled_at"]
    estimator.step(state)
    assert estimator.output["flags"][1] & EstimateFlag.DRIFTED
    state["cycle"] += 12 * 3600_000
    estimator.step(state)
    assert (
        estimator.condition["friction"][1] == pytest.approx(1, abs=0.01)
        and estimator.condition["friction_std"][1] > 0.5
    )
    assert not estimator.output["flags"][1] & EstimateFlag.DRIFTED


def test_reports_name_the_joint_that_has_drifted_and_do_without_the_topic(tmp_path):
    recording = drifted_run(*COLD)
    drift = write_results(tmp_path, recording)["drift"]
    assert [name for name, joint in drift.items() if joint["drifted"]] == ["lift"]
    assert "lift has drifted: 1." in (tmp_path / "report.html").read_text()
    old = replace(recording, frames=recording.frames | {"condition": recording.frames["condition"][:0]})
    assert write_results(tmp_path, old)["drift"] is None


def test_the_diagnostics_warn_of_drift_once_it_is_found():
    node = pytest.importorskip("emla_sensorless.ros.estimator_node")
    states, estimator = drifted_run(*COLD).frames["drive_state"], PikEstimator(bundled("crane"))
    for rows, level in ((range(1000), Level.OK), (range(1000, len(states)), Level.WARN)):
        for row in rows:
            estimator.step(states[row, ...])
        health = node._drift(estimator, bundled("crane").joint_names, "left_")
        assert health[0] == level
    assert health[1].startswith("left_lift has 1.") and "tilt" not in health[1]
    assert float(health[2]["left_lift torque constant (factor)"]) == pytest.approx(0.92, abs=0.002)


def test_the_kalman_update_is_bayes_rule():
    random, gaussian = np.random.default_rng(0), new_records(Gaussian, 1)[0]
    root, h = random.normal(size=(4, 4)), np.array([1.0, 0.0, -2.0, 0.5])
    gaussian["size"], gaussian["covariance"][:4, :4] = 4, root @ root.T
    row = new_records(Row, 1)[0]
    row["states"][:3], row["h"][:3] = [0, 2, 3], h[[0, 2, 3]]
    update(gaussian, row, 0.7, 0.3, 0.0)
    posterior = np.linalg.inv(np.linalg.inv(root @ root.T) + np.outer(h, h) / 0.3)
    np.testing.assert_allclose(gaussian["covariance"][:4, :4], posterior, atol=1e-9)
    np.testing.assert_allclose(gaussian["mean"][:4], posterior @ h * 0.7 / 0.3, atol=1e-9)
    spread = np.sqrt(h @ root @ root.T @ h + 0.3)
    assert gaussian["log_weight"] == pytest.approx(norm.logpdf(0.7, scale=spread) + np.log(2 * np.pi) / 2)
