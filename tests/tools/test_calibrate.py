"""`emla calibrate` in simulation and from bags. The plant's truth is the oracle, and the fit never sees it."""

from dataclasses import replace

import numpy as np
import pytest
from arms import Y, Z, arm
from calibration_trials import KNOWN_MASS, structure_errors, true_machine, weighings
from recordings import as_on_a_robot, job_for, messages_of, short_run, write_bag
from running import here
from scipy.ndimage import uniform_filter1d
from twinned import twinned

from emla_io.errors import InputError, JobError
from emla_model.loop.frames import Fault, GoalState
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import build_machine, load_machine
from emla_model.machine.machine_file import MachineFile
from emla_model.machine.poses import poses_within
from emla_sensorless.calibration import folder
from emla_sensorless.calibration.loads import rod_loads, standing
from emla_sensorless.calibration.procedure import default_ranges, plan_procedure
from emla_sensorless.calibration.ringing import fit_mode, model_frequency
from emla_sensorless.estimator.model import parse_model
from emla_sensorless.estimator.predictor import predict
from emla_tools.calibration.runs import calibrate_from, simulate_runs
from emla_tools.simulation.offline import run_offline
from emla_trajectory.shaping.boom import Boom

SEED = 9
LEVEL = np.array([0, 0, -9.81])
ELASTIC = load_machine("elastic_crane")


def edited(machine, **changes):
    return build_machine(machine.description.model_copy(update=changes))


def with_frames(recording, topic, frames):
    return replace(recording, frames=recording.frames | {topic: frames})


def with_states(recording, **changes):
    """Each change is a function of the drive states that gives a field's new values."""
    states = recording.frames["drive_state"].copy()
    for name, change in changes.items():
        states[name] = change(states)
    return with_frames(recording, "drive_state", states)


def fit(recordings, mass=KNOWN_MASS, machine=None):
    return calibrate_from(recordings, ["first", "second"][: len(recordings)], mass, machine)


def links_error(machine, truth):
    """At each rod, N RMS over the joints' limits."""
    motion = standing(poses_within(truth.chain["lower"], truth.chain["upper"]), LEVEL)
    return np.sqrt(np.mean((rod_loads(machine, motion).links - rod_loads(truth, motion).links) ** 2, axis=0))


@pytest.fixture(scope="module")
def runs():
    """Without the plant's truth."""
    recordings = simulate_runs(ELASTIC, KNOWN_MASS, None, 0.6, SEED)
    return [replace(as_on_a_robot(each), configuration=each.configuration) for each in recordings]


@pytest.fixture(scope="module")
def result(runs):
    return fit(runs)


@pytest.fixture(scope="module")
def written(result, tmp_path_factory):
    out = tmp_path_factory.mktemp("calibration") / "new"
    folder.write_folder(out, result)
    return out


def test_the_written_machine_weighs_within_5_kg_over_friction_and_flux(written):
    assert np.abs(weighings(load_machine(written / "machine.yaml"), SEED)[:, 0]).max() < 5


def test_the_links_force_is_found_within_its_deviation_and_the_bodies_stay_real(result):
    truth = true_machine(ELASTIC, SEED)
    before, after = links_error(ELASTIC, truth), links_error(result.after, truth)
    assert after[1] < before[1] / 3
    assert all(after[joint] < 2 * record.links_std for joint, record in result.fit.joints.items())
    assert (np.linalg.eigvalsh(result.after.chain["pseudo_inertia"]) > 0).all()


def test_a_urdf_whose_masses_are_a_sixth_too_great_gives_the_same_forces(runs, result):
    urdf = ELASTIC.urdf
    for mass in (80.1, 49.9, 60, 50):
        urdf = urdf.replace(f'<mass value="{mass}"/>', f'<mass value="{mass * 7 / 6}"/>')
    heavy = edited(ELASTIC, urdf=urdf)
    assert links_error(heavy, result.after)[1] > 1500
    again = fit(runs, machine=heavy)
    assert links_error(again.after, result.after).max() < 6
    assert any("off the URDF's" in note for note in again.notes)


def test_what_gravity_does_not_load_is_left_as_it_was_and_named(result):
    slew = result.after.joints[0]
    assert (slew.calibration, slew.pik) == (None, ELASTIC.joints[0].pik)
    assert result.after.chain["pseudo_inertia"][0] == pytest.approx(ELASTIC.chain["pseudo_inertia"][0])
    assert result.fit.mass_std[0] == pytest.approx(0.15)
    assert "slew is not calibrated, and keeps its PIK model: the mass does not load it" in result.notes[0]


def test_the_flux_is_that_of_the_plant(result):
    assert result.after.joints[1].calibration.flux == pytest.approx(0.95 * 0.1886, rel=1e-3)


def test_the_pik_model_holds_for_twice_the_mass_at_top_speed(result):
    moves = [{"joints": {"lift": 0.9}, "duration": 1}, {"joints": {"lift": 0.5}, "duration": 1}]
    recording = run_offline(job_for("elastic_crane", moves, payload=400, seed=SEED))
    states = recording.frames["drive_state"]
    truth = recording.frames["truth"]
    rows = np.searchsorted(states["cycle"], truth["cycle"])
    torque, speed = states["motor_torque"][rows, 1], states["motor_speed"][rows, 1]
    fast = np.abs(speed) > 180
    model = parse_model(result.after.joints[1].pik, "lift")
    estimate = predict(model, torque[fast], speed[fast], np.gradient(uniform_filter1d(speed, 5), 0.004)[fast])
    errors = estimate.mean[0] - truth["force"][fast, 1]
    assert fast.sum() > 200 and not estimate.flags.any()
    assert np.sqrt(np.mean(errors**2)) < 500
    assert np.mean(np.abs(errors) < 2 * estimate.deviation[0]) > 0.85


@pytest.mark.parametrize("factor", [0.4, 2.5])
def test_hinges_that_are_far_off_are_scaled_until_shaping_and_sag_are_right(runs, factor):
    flex = tuple(each.model_copy(update={"stiffness": factor * each.stiffness}) for each in ELASTIC.description.flex)
    wrong, truth = edited(ELASTIC, flex=flex), true_machine(ELASTIC, SEED)
    result = fit(runs, machine=wrong)
    assert {each.payload for each in result.ringing} == {0, KNOWN_MASS}
    assert all(each.frequency == pytest.approx(model_frequency(truth, each), rel=0.02) for each in result.ringing)
    assert abs(structure_errors(wrong, truth)[1]) > 0.5
    assert np.abs(structure_errors(result.after, truth)).max() < 0.03
    shaped, real = (Boom(each).lowest_frequency(truth.home, truth.home, 500) for each in (result.after, truth))
    assert shaped == pytest.approx(real, rel=0.03)


def test_a_machine_without_flex_is_told_that_it_rings(runs):
    result = fit(runs, machine=edited(ELASTIC, flex=()))
    assert result.ringing and not len(result.after.hinges)
    assert "add hinges" in result.notes[-1]


def test_noise_is_no_mode():
    random, speed = np.random.default_rng(0), 30 * np.minimum(np.arange(1, 251) / 50, 1)
    assert not any(fit_mode(speed, 10 + 0.02 * random.standard_normal(250), 0.002) for _ in range(5))


def test_a_ripple_of_the_motor_does_not_change_the_hinges(runs):
    def rippled(states):
        return states["motor_torque"] + 0.5 * np.sin(np.cumsum(states["motor_speed"], axis=0) * 1e-3)

    result = fit([with_states(each, motor_torque=rippled) for each in runs])
    assert not result.after.description.calibration.stiffness
    assert "`flex` is not calibrated" in result.notes[-1]


def test_drives_that_report_no_voltages_or_currents_give_the_same_forces(runs, result):
    blind = fit([with_states(each, **dict.fromkeys(("v_d", "v_q", "i_d", "i_q"), lambda _: 0)) for each in runs])
    assert blind.after.joints[1].calibration.flux is None
    assert any("no flux was measured" in note for note in blind.notes)
    assert links_error(blind.after, result.after).max() < 20
    assert blind.trials[1].force_error(blind.held_out, 1) < 150


def test_one_recording_of_both_runs_is_split_where_the_mass_was_hung_on(runs, result):
    frames = {}
    for topic, first in runs[0].frames.items():
        second = runs[1].frames[topic].copy()
        second["cycle"] += 100_000
        frames[topic] = np.concatenate([first, second])
    joined = fit([replace(runs[0], frames=frames)])
    assert np.array_equal(joined.payload, result.payload)
    assert len(joined.ringing) == len(result.ringing)


def test_a_calibrated_file_simulates_the_machine_that_it_was_made_on(result):
    made_on, simulated = true_machine(ELASTIC, SEED), true_machine(result.after, SEED + 1)
    assert made_on.chain.tobytes() == simulated.chain.tobytes()
    assert made_on.hinges.tobytes() == simulated.hinges.tobytes()


def test_calibrating_again_starts_from_the_urdf_and_a_new_actuator_is_uncalibrated(runs, result):
    assert fit(runs, machine=result.after).after.description == result.after.description
    changed = result.after.with_actuator("lift", ELASTIC.joints[1].actuator)
    assert changed.joints[1].calibration is None and changed.joints[2].calibration


def test_the_command_moves_only_the_joints_that_have_a_range(tmp_path):
    options = ["--range", "lift=0.6:0.9", "--speed", 1, "--torque-mode", "--seed", SEED, "--out", tmp_path / "out"]
    output = here("calibrate", "--machine", "crane", "--mass", KNOWN_MASS, *options)
    assert "Calibrated lift. " in output and "tilt is not calibrated" in output and "has no `flex`" in output
    assert load_machine(tmp_path / "out/machine.yaml").description.calibration.seed == SEED


@pytest.mark.slow
def test_bags_of_a_real_machine_give_a_folder_that_can_be_moved_and_checked(runs, result, tmp_path):
    bags = []
    for name, recording in zip("ab", map(as_on_a_robot, runs), strict=True):
        frames = {"drive_state": recording.frames["drive_state"], "reference": recording.frames["reference"][::10]}
        bags += ["--bag", write_bag(tmp_path / name, messages_of(replace(recording, frames=frames)))]
    output = here("calibrate", *bags, "--mass", KNOWN_MASS, "--out", tmp_path / "out")
    assert "Calibrated lift, tilt, wrist_roll, wrist_pitch" in output and "simulated" not in output
    (tmp_path / "out").rename(tmp_path / "moved")
    machine = load_machine(tmp_path / "moved/machine.yaml")
    assert machine.description.calibration.seed is None
    assert machine.chain.tobytes() == result.after.chain.tobytes()
    assert machine.hinges.tobytes() == result.after.hinges.tobytes()
    here("check", tmp_path / "moved/machine.yaml")


def test_the_page_shows_without_errors(written, tab):
    tab.open(written / "report.html")
    assert not tab.problems
    assert tab.evaluate("document.querySelectorAll('.plot .main-svg').length") >= 2
    assert "Natural frequencies" in tab.evaluate("document.body.innerText")


def test_a_folder_is_written_whole_or_not_at_all(result, written, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="never overwrites"):
        folder.write_folder(written, result)

    def full_disk(*_):
        raise OSError("no space")

    monkeypatch.setattr(folder, "write_report", full_disk)
    with pytest.raises(OSError, match="no space"):
        folder.write_folder(tmp_path / "out", result)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("order", "mass", "cause"),
    [
        ((0, 0), 200, "feels 0 kg more.*was the mass hung on"),
        ((1, 1), 200, "was the mass hung on"),
        ((0,), 200, "was the mass hung on|no joint can be"),
        ((1, 0), 200, "are they swapped"),
        ((0, 1), 441, "in pounds"),
        ((0, 1), 200e3, "in kilograms"),
        ((0, 1), 1962, "in kilograms"),
        ((0, 1), 0.2, "too light"),
        ((0, 1), 220, r"feels (19|20)\d kg more in the second run, not 220"),
        ((0, 1), 185, "not 185 kg"),
        ((0, 1), float("nan"), "above 0 kg"),
    ],
)
def test_a_mass_that_is_not_as_stated_is_refused(runs, order, mass, cause):
    with pytest.raises(InputError, match=cause):
        fit([runs[index] for index in order], mass)


def test_a_run_that_was_cut_short_is_refused(runs):
    references = runs[1].frames["reference"]
    cases = {"ends during a move": with_frames(runs[1], "reference", references[: len(references) // 2])}
    cases["following error"] = with_states(runs[1], fault=lambda s: (s["cycle"] > 60_000) * Fault.FOLLOWING_ERROR)
    for state in (GoalState.CANCELED, GoalState.ABORTED):
        ended = references.copy()
        ended["goal_state"][len(ended) // 2 :] = state
        cases[state.name.lower()] = with_frames(runs[1], "reference", ended)
    for cause, run in cases.items():
        with pytest.raises(InputError, match=f"second: the run was cut short: .*{cause}"):
            fit([runs[0], run])


def test_a_run_of_another_machine_is_refused(runs):
    configuration = runs[1].configuration
    other_seed = configuration.model_copy(
        update={"simulation": configuration.simulation.model_copy(update={"seed": 0})}
    )
    for second in (short_run(), replace(runs[1], configuration=other_seed), as_on_a_robot(runs[1])):
        with pytest.raises(InputError, match="second: this is another machine"):
            fit([runs[0], second])
    longer = edited(ELASTIC, urdf=ELASTIC.urdf.replace("1.5969 0 0.1", "1.7 0 0.1"))
    for machine in (load_machine("crane"), longer):
        with pytest.raises(InputError, match="first: this is another machine"):
            fit(runs, machine=machine)


def test_runs_over_too_small_a_range_are_refused():
    moves = [{"joints": {"lift": q}, "duration": 2} for q in (0.55, 0.5)]
    with pytest.raises(InputError, match="lift: its range is too small"):
        fit([run_offline(job_for("crane", moves, payload=mass)) for mass in (0, KNOWN_MASS)])


def test_a_poor_fit_fails(runs):
    def snagged(states):
        is_lift = np.arange(states["motor_torque"].shape[1]) == 1
        return states["motor_torque"] * np.where((states["cycle"] // 1000 % 30 < 3)[:, None] & is_lift, 1.25, 1)

    with pytest.raises(JobError, match="the fit is poor.*did the load change"):
        fit([runs[0], with_states(runs[1], motor_torque=snagged)])


def test_a_load_that_was_left_on_is_not_taken_for_the_links(runs):
    light = edited(ELASTIC, urdf=ELASTIC.urdf.replace('<mass value="60"/>', '<mass value="15"/>'))
    with pytest.raises(JobError, match="take all load off"):
        fit(runs, machine=light)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--mass", 900], r"900 kg would put .* on lift, 1\d\d% of its limit"),
        (["--mass", 0], "above 0 kg"),
        (["--mass", 2], "too light"),
        (["--range", "lift=0.5:0.55"], "lift is too small"),
        (["--range", "lift=10:60"], "past its limits"),
        (["--range", "lift=0.9:0.2"], "not below"),
        (["--range", "lift=nan:1"], "not below"),
        (["--range", "lfit=0:1"], "did you mean 'lift'"),
        (["--range", "lift"], "is not JOINT=LOW:HIGH"),
        (["--range", "lift=0:1", "--range", "lift=0:1"], "twice"),
        (["--range", "slew=-1:1"], "slew: no weight at the tool"),
        (["--speed", 60], "share of the top speed"),
        (["--machine", "testbed"], "is a test rig"),
        (["--live"], "give --range"),
        (["--live", "--seed", 1], "--live takes no --seed"),
        (["--bag", "a", "--live"], "--bag takes no --live"),
        (["--bag", "a"] * 3, "not 3"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        here("calibrate", "--machine", "crane", "--mass", 200, "--out", tmp_path / "out", *arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(5))
def test_the_procedure_keeps_to_the_ranges_and_the_speed_and_comes_back(seed):
    random, ranges = np.random.default_rng(seed), default_ranges(ELASTIC)
    ranges = {name: ends for name, ends in ranges.items() if name == "tilt" or random.random() < 0.5}
    start, speed = ELASTIC.pose({name: random.uniform(*ends) for name, ends in ranges.items()}), random.uniform(0.1, 1)
    pose = start
    for each in plan_procedure(ELASTIC, KNOWN_MASS, ranges, speed, start, LEVEL).passes:
        assert all(ranges[name][0] - 1e-12 <= q <= ranges[name][1] + 1e-12 for name, q in each.joints.items())
        assert all(each.speed <= speed * ELASTIC.chain["actuator"]["max_speed"][ELASTIC.index(n)] for n in each.joints)
        pose = ELASTIC.pose(each.joints, pose)
    assert np.array_equal(pose, start)


def test_a_continuous_joint_gets_no_range_that_a_goal_would_leave_the_short_way():
    entry = {"actuator": "light", "linkage": {"type": "rack", "radius": 0.05}}
    wheel = build_machine(
        MachineFile(urdf=arm(("wheel", "continuous", Y, None, 20, (0.5, 0, 0))), joints={"wheel": entry})
    )
    assert plan_procedure(wheel, 30, default_ranges(wheel), 0.6, wheel.home, LEVEL).ranges == {"wheel": (-1.5, 1.5)}
    with pytest.raises(InputError, match="narrower than π"):
        plan_procedure(wheel, 30, {"wheel": (-2, 2)}, 0.6, wheel.home, LEVEL)


@pytest.mark.slow
def test_another_arm_with_torque_drives_and_no_pik_model_is_calibrated_by_the_command(tmp_path):
    members = [
        ("turn", "continuous", Z, None, 80, (0, 0, 0.5)),
        ("mast", "prismatic", Z, (0, 0.6), 150, (0.2, 0, 0.3)),
        ("boom", "revolute", Y, (-0.3, 1.0), 90, (1.6, 0, 0)),
    ]
    light = ELASTIC.joints[3].actuator.model_copy(update={"pik": None})
    linkages = {"turn": {"type": "rack", "radius": 0.2}, "mast": {"type": "direct"}}
    linkages["boom"] = {"type": "rack", "radius": 0.25}
    file = MachineFile(urdf=arm(*members), joints={k: {"actuator": light, "linkage": v} for k, v in linkages.items()})
    (tmp_path / "arm.yaml").write_text(file.model_dump_json())
    options = ["--mass", 120, "--seed", 2, "--torque-mode", "--out", tmp_path / "out"]
    assert "Calibrated mast, boom." in here("calibrate", "--machine", tmp_path / "arm.yaml", *options)
    drawn, machine = load_machine(tmp_path / "arm.yaml"), load_machine(tmp_path / "out/machine.yaml")
    assert np.array_equal(strokes(drawn, drawn.home), strokes(machine, machine.home))
    truth = true_machine(drawn, 2)
    assert links_error(machine, truth).max() < min(25, links_error(drawn, truth).max() / 4)


@pytest.mark.slow
def test_twin_actuators_are_calibrated_as_the_mean_of_the_two():
    machine = twinned("crane")
    after = fit(simulate_runs(machine, KNOWN_MASS, None, 0.6, SEED)).after
    assert after.drive_names == machine.drive_names and after.joints[1].calibration
    assert links_error(after, true_machine(machine, SEED))[1] < 65
    assert np.abs(weighings(after, SEED)[:, 0]).max() < 5
