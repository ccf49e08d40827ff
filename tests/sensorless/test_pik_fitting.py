"""From logs, good and bad, to models."""

import warnings

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from synthetic_logs import INERTIA, K, log_of, probes, rms, stepped, wandering

from emla_io.errors import InputError
from emla_sensorless import Log, fit_model, predict


def fit(columns, actuator, points=60):
    with warnings.catch_warnings(action="error"):
        return fit_model(Log.from_columns(columns, "rig.csv"), actuator, points)


def force_error(model):
    torque, speed, force = probes()
    return rms(predict(model, torque, speed).mean[0] - force)


def without(columns, *names):
    return {name: values for name, values in columns.items() if name not in names}


def test_each_steady_stretch_becomes_an_operating_point(stepped_fit):
    assert len(stepped_fit.model.force.points) == len(stepped_fit.points["force"].measured) == 60
    assert force_error(stepped_fit.model) < 40
    assert stepped_fit.points["force"].m2l_rmse > 100 * stepped_fit.points["force"].pik_rmse


def test_an_output_that_was_not_measured_falls_back_to_m2l(stepped_fit, heavy):
    assert stepped_fit.model.unmeasured == ["efficiency", "current"]
    assert "M2L alone: efficiency, current" in stepped_fit.notes[-1]
    current = 10 / (1.5 * 4 * heavy.motor.flux) / np.sqrt(2)
    assert predict(stepped_fit.model, 10, 100).mean[3] == pytest.approx(current)


def test_a_log_without_steady_stretches_gives_a_model_and_the_rotors_inertia(heavy):
    result = fit(wandering(), heavy)
    assert not result.points
    assert force_error(result.model) < 16
    assert result.model.force.tuned.inertia == pytest.approx(INERTIA, rel=0.05)
    assert 0.93 < result.rows["force"].coverage < 0.98


def test_a_stretch_of_time_has_no_say_in_its_own_held_out_prediction(ideal):
    torque, speed = np.random.default_rng(0).uniform(1, 9, (2, 480))
    stretch = np.arange(480) // 20 == 5
    first, second = (
        fit({"torque": torque, "speed": speed, "force": torque + np.sin(speed) + shift * stretch}, ideal, 20).rows[
            "force"
        ]
        for shift in (0, 1)
    )
    shifted = first.measured != second.measured
    assert shifted.sum() == 20
    assert (first.pik[shifted] == second.pik[shifted]).all()
    assert (first.pik != second.pik).any()


def test_an_actuator_about_which_nothing_is_known_is_learnt_at_any_scale(ideal):
    model = fit(stepped(), ideal).model
    assert force_error(model) < 30
    assert predict(model, 10, 100).mean[1] == pytest.approx(100 / K, rel=1e-3)


def test_a_list_of_operating_points_is_not_differentiated(heavy):
    torque, speed, force = probes()
    assert (
        force_error(fit({"t": np.arange(400) / 1000, "torque": torque, "speed": speed, "force": force}, heavy).model)
        < 6
    )


def test_gaps_nan_and_wild_values_hardly_change_the_model(heavy):
    rng, columns = np.random.default_rng(0), stepped()
    for values in columns.values():
        values[rng.random(len(values)) < 0.03] = np.nan
        values[rng.integers(0, len(values), 9)] = [1e300, -9999999, np.inf] * 3
    kept = np.arange(36000) % 5000 > 300
    result = fit({name: values[kept] for name, values in columns.items()}, heavy)
    assert force_error(result.model) < 35
    assert {"lack torque, speed or force", "have a wild speed"} <= {
        note.partition(" that ")[2] for note in result.notes
    }


def test_acceleration_is_not_taken_across_a_gap_or_a_jump():
    t = np.arange(3000) / 1000
    speed = 20 * t + 50 * (t >= 1) + 0.5 * (t >= 2)
    log = Log.from_columns({"t": t + 60 * (t >= 2), "torque": np.ones(3000), "speed": speed})
    assert log.acceleration() == pytest.approx(20)


@pytest.mark.parametrize("name", ["t", "torque", "speed", "velocity"])
def test_a_constant_column_gives_a_finite_model_and_is_named(heavy, name):
    result = fit(stepped(25) | {name: np.full(15000, 5.0)}, heavy, 25)
    assert np.isfinite(predict(result.model, *probes()[:2])[:2]).all()
    said = " ".join(result.warnings + result.notes).replace("'", "")
    assert ("not a timed series" if name == "t" else f"{name} is constant") in said


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (log_of(np.full(2000, 1e4), np.zeros(2000)), "a standstill log"),
        ({"torque": [1.0], "speed": [50.0], "force": [100.0]}, "too few rows: 1"),
        ({"torque": [1.0] * 50, "speed": [50.0] * 50, "force": range(50)}, "both constant"),
        (stepped(2) | {"force": np.full(1200, np.nan)}, "'force' holds no numbers"),
        (stepped(5) | {"force": np.zeros(3000)}, "force is constant, at 0 N.*`emla identify`"),
        (stepped(5) | {"force": np.full(3000, 5e3)}, "force is constant, at 5000 N.*`emla identify`"),
        (stepped(5) | {"force": np.random.default_rng(0).normal(40, 100, 3000)}, "force does not follow torque"),
        (without(stepped(2), "speed"), "no column 'speed'"),
        (stepped(2) | {"force": [1.0]}, "equal length"),
        (wandering(5) | {"force": -wandering(5)["force"]}, "force has the opposite sign"),
        (wandering(5) | {"velocity": -wandering(5)["velocity"]}, "velocity has the opposite sign"),
    ],
)
def test_a_refusal_names_the_log_and_the_cause(heavy, columns, cause):
    with pytest.raises(InputError, match=f"rig.csv: .*{cause}"):
        fit(columns, heavy)


def test_a_wrong_unit_gets_a_warning(heavy):
    columns = without(wandering(5), "velocity")
    (warning,) = fit(columns | {"force": columns["force"] / 1000}, heavy, 20).warnings
    assert "check the units" in warning


def test_on_a_measured_log_pik_is_as_good_as_scikit_learn(shared, ideal):
    t, _, sensor, torque, _, speed = np.loadtxt(
        shared / "logs/geared_actuator.csv", delimiter=",", skiprows=1, usecols=range(6), unpack=True
    )
    force, held_out = -sensor, np.arange(len(t)) // 150 % 3 == 2
    inputs = np.column_stack([torque, speed])
    inputs = (inputs - inputs[~held_out].mean(axis=0)) / inputs[~held_out].std(axis=0)
    some = np.random.default_rng(0).permutation(np.flatnonzero(~held_out))[:600]
    peer = GaussianProcessRegressor(ConstantKernel() * RBF([1, 1]) + WhiteKernel(), normalize_y=True)
    peer_errors = (force - torque)[held_out] - peer.fit(inputs[some], (force - torque)[some]).predict(inputs[held_out])

    log = Log.from_columns({"t": t, "torque": torque, "speed": speed, "force": force}).select(~held_out)
    ours = predict(fit_model(log, ideal).model, torque[held_out], speed[held_out])
    errors = force[held_out] - ours.mean[0]
    assert rms(errors) <= 1.05 * rms(peer_errors)
    assert 0.88 <= np.mean(np.abs(errors) <= 2 * ours.deviation[0]) <= 0.99
