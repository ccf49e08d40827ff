"""`emla pik` and `emla paper`, as a user runs them."""

import json

import numpy as np
import pytest
import yaml
from recordings import job_for, messages_of, write_bag
from running import here
from synthetic_logs import probes, rms, stepped, wandering

from emla_io.errors import InputError
from emla_io.tables.table import write_table
from emla_model.machine.machine import load_machine
from emla_sensorless import load_model, predict, save_model
from emla_tools.simulation.calibration import calibration_job
from emla_tools.simulation.offline import run_offline


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_fit_maps_names_units_and_signs_and_predict_needs_only_torque_and_speed(tmp_path):
    log, model = stepped(40), tmp_path / "model.json"
    theirs = {
        "ms": 1000 * log["t"],
        "M": log["torque"],
        "n [rpm]": log["speed"] * 30 / np.pi,
        "F": -log["force"] / 1000,
    }
    write_table(tmp_path / "log.csv", theirs)
    mapping = ("t=ms[ms]", "torque=M", "speed=n", "force=-F[kN]")
    output = here(
        "pik", "fit", tmp_path / "log.csv", "--actuator=heavy", "--out", model, *(f"--column={m}" for m in mapping)
    )
    assert "M2L alone: velocity, efficiency, current" in output
    assert "M2L alone against PIK" in (tmp_path / "model.report.html").read_text()

    torque, speed, force = probes()
    torque[7] = np.nan
    write_table(tmp_path / "motor.csv", {"torque": torque, "speed": speed})
    here("pik", "predict", model, tmp_path / "motor.csv", "--out", tmp_path / "out.csv")
    rows = read(tmp_path / "out.csv")
    assert {f"{n}{s}" for n in ("force", "velocity", "efficiency", "current") for s in ("", "_std")} < {
        *rows.dtype.names
    }
    assert np.flatnonzero(np.isnan(rows["force"])).tolist() == [7]
    assert rms(np.delete(rows["force"] - force, 7)) < 30


def test_predict_takes_the_rotors_inertia_out_of_a_timed_log(tmp_path, stepped_fit):
    log = wandering(3)
    save_model(stepped_fit.model, tmp_path / "model.json")
    write_table(tmp_path / "log.csv", log)
    output = here("pik", "predict", tmp_path / "model.json", tmp_path / "log.csv", "--out", tmp_path / "out.csv")
    rows = read(tmp_path / "out.csv")
    assert rms((rows["force"] - log["force"])[rows["at_rest"] == 0]) < 400
    assert "PIK RMSE" in output


def test_a_bag_is_a_log(tmp_path):
    write_bag(tmp_path / "bag", messages_of(run_offline(job_for(feedback="measured"))))
    here("pik", "fit", tmp_path / "bag", "--actuator=heavy", "--points=30", "--out", tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").unmeasured == []
    with pytest.raises(InputError, match="no joint 'lfit'; did you mean 'lift'"):
        here("pik", "fit", tmp_path / "bag", "--actuator=heavy", "--joint=lfit", "--out", tmp_path / "model.json")


def test_the_dynamometer_log_fits_as_it_was_saved(shared, tmp_path):
    mapping = ("torque=Test motor q-axis current", "speed=Output speed", "force=Output torque")
    log, model = shared / "logs/dynamometer.csv", tmp_path / "model.json"
    output = here("pik", "fit", log, "--actuator=ideal", "--out", model, *(f"--column={m}" for m in mapping))
    assert "1 row(s) that have a wild speed" in output
    assert predict(load_model(model), -25.5, -200).mean[0] == pytest.approx(-0.73, abs=0.03)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda model: model | {"format": 2}, "format 2 is newer than this emla reads"),
        (lambda model: model | {"force": model["force"] | {"noise": [1.0]}}, "differ in length"),
        (lambda model: model | {"force": model["force"] | {"length_scales": [1e-300] * 3}}, "is damaged"),
        (lambda model: model | {"nominal": model["nominal"] | {"coulomb": 3}}, "fitted for another actuator"),
        (lambda model: [model], "not a PIK model"),
    ],
)
def test_a_wrong_model_file_is_refused(tmp_path, shipped, spoil, cause):
    model, log = tmp_path / "model.json", tmp_path / "log.csv"
    model.write_text(json.dumps(spoil(shipped.model_dump())))
    log.write_text("torque,speed\n1,2\n")
    with pytest.raises(InputError, match=cause):
        here("pik", "predict", model, log, "--actuator=heavy", "--out", tmp_path / "out.csv")


def test_no_command_overwrites_a_log(tmp_path, heavy):
    (log := tmp_path / "log.csv").write_text("precious")
    for command in (
        ("fit", log, "--actuator=heavy", "--out", log),
        ("predict", heavy.pik, log, "--out", log),
        ("calibrate", "--actuator=heavy", "--out", tmp_path),
    ):
        with pytest.raises(InputError, match="overwrit"):
            here("pik", *command)
    assert log.read_text() == "precious"


def test_the_plan_for_a_real_rig_covers_four_quadrants_within_its_stroke(tmp_path, heavy):
    here("pik", "calibrate", "--actuator=heavy", "--stroke=0.3", "--plan", "--out", tmp_path)
    assert load_machine(tmp_path / "rig.yaml").joints[0].upper == 0.3
    moves = yaml.safe_load((tmp_path / "goal.yaml").read_text())["moves"]
    positions = np.array([move["joint_positions"][0] for move in moves])
    forces, speeds = np.array([[move["load"], move["speed"]] for move in moves[1:]]).T
    assert 0.015 < positions.min() < positions.max() < 0.285
    assert np.histogram2d(forces, np.diff(positions), [[-7e4, 0, 7e4], [-1, 0, 1]])[0].min() > 30
    assert (forces.min(), forces.max(), speeds.max()) == pytest.approx((-7e4, 7e4, 0.07))
    with pytest.raises(InputError, match="needs a stroke of"):
        calibration_job(heavy, stroke=0.1)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """The folder and the metrics of `emla paper`."""
    folder = tmp_path_factory.mktemp("paper")
    here("paper", "--out", folder)
    return folder, json.loads((folder / "metrics.json").read_text())


@pytest.mark.slow
def test_all_32_tracking_errors_are_at_most_half_the_papers(paper):
    ratios = [lift["errors"][name] / limit for lift in paper[1]["tracking"] for name, limit in lift["paper"].items()]
    assert len(ratios) == 32
    assert 0 < min(ratios) < max(ratios) <= 0.5


@pytest.mark.slow
def test_the_lift_reaches_top_speed_and_stops_short_of_the_limit(paper):
    for lift in paper[1]["tracking"]:
        assert lift["top_speed"] == pytest.approx(0.07, rel=0.02)
        assert lift["highest_angle"]["q"] < paper[1]["upper_limit"] < lift["highest_angle"]["q_asked"]


@pytest.mark.slow
def test_in_the_loop_the_force_estimate_is_close_and_far_better_than_m2l(paper):
    for lift in paper[1]["tracking"]:
        errors = lift["force_error"]
        assert max(errors["pik"], errors["tuned_m2l"], errors["tracked"]) <= min(270, errors["m2l"] / 3)


@pytest.mark.parametrize("output", ["force", "velocity", "efficiency", "current"])
@pytest.mark.slow
def test_held_out_operating_points_are_within_the_papers_error(paper, output):
    result = paper[1]["hold_out"][output]
    assert result["pik"] <= result["paper"]
    assert 0.9 <= result["coverage"] <= 0.99


@pytest.mark.slow
def test_the_shipped_model_is_what_calibration_gives(paper, shipped):
    fresh, (torque, speed, _) = load_model(paper[0] / "model.json"), probes()
    assert rms(predict(fresh, torque, speed).mean[0] - predict(shipped, torque, speed).mean[0]) < 20


@pytest.mark.slow
def test_the_report_says_that_it_is_simulated(paper):
    assert "Our figures are simulated" in (paper[0] / "report.html").read_text()
