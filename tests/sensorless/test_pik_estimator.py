"""The estimate in the loop: honest at rest, while accelerating and outside what it has learnt."""

import numpy as np
import pytest

from emla_io.errors import InputError
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, EstimateFlag
from emla_model.machine.machine import load_machine
from emla_sensorless import PikEstimator, predict
from emla_sensorless.estimator.model import model_text
from emla_sensorless.estimator.predictor import Untrained
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import load_job


@pytest.fixture(scope="module")
def testbed():
    return load_machine("testbed")


@pytest.fixture(scope="module")
def shadow_run():
    """The way up and the wait at the top with 300 kg, on the sensors: the loop, its truth and its estimates."""
    job = load_job("paper_lift", payload=300, feedback="measured")
    loop = ClosedLoop(job)
    loop.send(job.goal)
    assert not loop.enable()
    loop.run(job.machine.start_delay + 10_000)
    frames = loop.recording().frames
    return loop, frames["truth"], frames["estimate"][frames["truth"]["cycle"] - 1]


def feed(estimator, torques, speeds, first=1, **fields):
    """The estimates for a run of drive states."""
    states = [
        new_frame(DriveState, cycle=cycle, motor_torque=torque, motor_speed=speed, **fields)
        for cycle, (torque, speed) in enumerate(np.broadcast(torques, speeds), first)
    ]
    return np.array([estimator.step(state).copy() for state in states])


def test_in_the_steady_state_every_axis_gives_what_predict_gives(shipped):
    estimate = feed(PikEstimator(load_machine("crane")), np.full(30, 4.0), -80.0)[-1]
    expected = predict(shipped, 4.0, -80.0)
    for output, name in enumerate(("force", "velocity", "efficiency", "current")):
        assert estimate[name][:3] == pytest.approx(expected.mean[output, 0])
        if name == "force":  # Nothing is known of the drift yet.
            assert (estimate["force_std"][:3] > 2 * expected.deviation[output, 0]).all()
        else:
            assert estimate[f"{name}_std"][:3] == pytest.approx(expected.deviation[output, 0])
    assert estimate["force"][3] != pytest.approx(estimate["force"][0], rel=0.01)


def test_velocity_follows_a_step_in_the_same_cycle(testbed, heavy):
    estimates = feed(PikEstimator(testbed), 10.0, [50.0] * 30 + [60.0])
    assert estimates["velocity"][-1, 0] == pytest.approx(60 / heavy.radians_per_metre, rel=1e-3)


def test_the_rotors_inertia_is_not_read_as_load(shadow_run, shipped):
    loop, truth, estimates = shadow_run
    velocity = truth["velocity"][:, 0]
    speeding = (np.gradient(velocity, 0.004) > 0.03) & (velocity > 0.005)
    states = loop.recording().frames["drive_state"][truth["cycle"][speeding] - 1]
    naive = predict(shipped, states["motor_torque"][:, 0], states["motor_speed"][:, 0]).mean[0]
    force = truth["force"][speeding, 0]
    assert abs(np.mean(estimates["force"][speeding, 0] - force)) < 100
    assert np.mean(naive - force) > 1500


def test_at_rest_the_band_covers_the_true_force(shadow_run):
    _, truth, estimates = shadow_run
    resting = truth["velocity"][:, 0] == 0
    errors = np.abs(estimates["force"] - truth["force"])[resting, 0]
    assert errors[-100:].max() < 450
    assert np.mean(errors <= 2 * estimates["force_std"][resting, 0]) > 0.99
    assert np.mean(estimates["flags"][resting, 0] & EstimateFlag.AT_REST > 0) > 0.95


def test_shadow_mode_reports_the_error_against_the_sensors(shadow_run, testbed):
    force, velocity = shadow_run[0].controller.estimator.shadow_errors()["lift"]
    assert 100 < force < 400
    assert velocity == pytest.approx(2e-4, rel=0.1)
    blind = PikEstimator(testbed)
    feed(blind, np.full(30, 10.0), 50.0)
    assert blind.shadow_errors() == {}


def test_noise_at_rest_makes_no_chatter(testbed):
    estimates = feed(PikEstimator(testbed), 10.0, np.random.default_rng(0).normal(0, 0.05, 1000))[20:]
    assert np.ptp(estimates["force"][:, 0]) < 600
    assert (estimates["flags"][:, 0] == EstimateFlag.AT_REST).all()


def test_outside_the_training_range_the_estimate_returns_to_the_physics_smoothly(shipped):
    torque = np.linspace(20, 110, 901)
    pik, alone = (predict(model, torque, 100.0) for model in (shipped, Untrained(shipped.nominal, shipped.rest_speed)))
    assert (pik.flags[torque < shipped.torque.high] == 0).all()
    assert (pik.flags[torque > 1.2 * shipped.torque.high] == EstimateFlag.OUT_OF_RANGE).all()
    assert pik.mean[:, -1] == pytest.approx(alone.mean[:, -1])
    assert pik.deviation[0, -1] > 20 * pik.deviation[0, 0]
    assert 0 < np.diff(pik.mean[0]).min() < np.diff(pik.mean[0]).max() < 2 * np.diff(alone.mean[0]).max()


def test_without_a_model_the_estimate_is_m2l_and_says_so(testbed, heavy):
    estimator = PikEstimator(testbed.with_actuator("lift", heavy.model_copy(update={"pik": None})))
    estimate = feed(estimator, np.full(9, 20.0), 100.0)[-1]
    screw = np.tan(angle := np.arctan(0.016 / (2 * np.pi * 0.025))) / np.tan(angle + np.arctan(0.01))
    assert estimate["force"][0] == pytest.approx((20 - 1.5 - 0.2) * heavy.radians_per_metre * 0.95 * screw)
    assert estimate["flags"][0] == EstimateFlag.PHYSICS_ONLY


def test_a_model_for_another_actuator_is_refused(testbed, heavy, shipped):
    other = heavy.model_copy(update={"name": "other", "screw": heavy.screw.model_copy(update={"lead": 0.02})})
    with pytest.raises(InputError, match="fitted for another actuator: 'heavy' had k"):
        PikEstimator(testbed.with_actuator("lift", other, model_text(shipped)))


def test_readings_that_are_no_numbers_never_reach_the_estimate(testbed):
    estimates = feed(PikEstimator(testbed), [np.nan, 10, np.inf, 10, 1e300] * 4, [50, np.nan, 50, -np.inf, 50] * 4)
    assert all(np.isfinite(estimates[name]).all() for name in estimates.dtype.names)


def test_no_reading_before_an_enable_lingers_in_the_filters_after_it(testbed):
    used, new = PikEstimator(testbed), PikEstimator(testbed)
    used.warm_up()
    feed(used, np.linspace(-30, 30, 63), 150.0)
    torques = np.linspace(5, 9, 20)
    assert (feed(used, torques, 20.0, 64, enabled_at=64) == feed(new, torques, 20.0, 64, enabled_at=64)).all()
