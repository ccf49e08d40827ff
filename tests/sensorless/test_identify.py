import json

import numpy as np
import pytest
from running import here
from scipy.io import loadmat

from emla_io.errors import InputError, JobError
from emla_io.tables.table import write_table
from emla_model.kernels.records import new_frame
from emla_model.loop.configuration import PlantFactors, Simulation
from emla_model.loop.frames import DriveOutput, DriveState
from emla_model.machine.machine import build_machine
from emla_model.machine.machine_file import MachineFile
from emla_plant import Plant
from emla_sensorless import Log
from emla_sensorless.identification.identify import FIGURES, identify

TRUE = np.array([0.009, 0.003, 1.8, -0.7])
RIG = """<robot name="rig"><link name="base"/>
  <link name="rod"><inertial><mass value="20"/>
    <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="stroke" type="prismatic"><parent link="base"/><child link="rod"/><axis xyz="1 0 0"/>
    <limit lower="-1" upper="1" velocity="1" effort="1e5"/></joint></robot>"""


def two_sines(t):
    return 120 * np.sin(1.1 * t) + 60 * np.sin(4.3 * t)


def with_pauses(t):
    """Trapezoids of four speeds, with the axis standing in between."""
    peaks = np.array([200, -90, 60, -170])[(t // 2.5).astype(int) % 4]
    return peaks * np.interp(t % 2.5, [0, 0.4, 1.2, 1.6], [0, 1, 1, 0])


def columns(motion=two_sines, rate=1000, noise=0.05, skew=0.0, seed=0):
    random, t = np.random.default_rng(seed), np.arange(20 * rate) / rate
    speed, acceleration = motion(t), (motion(t + 1e-6) - motion(t)) / 1e-6
    direction = np.where(speed == 0, random.uniform(-1, 1), np.sign(speed))
    torque = TRUE @ [acceleration, speed, direction, np.ones_like(t)] + random.normal(0, 0.05, len(t))
    return {"t": t, "torque": torque, "speed": motion(t - skew) + random.normal(0, noise, len(t))}


def found(log, actuator):
    return identify(Log.from_columns(log), actuator)


@pytest.mark.parametrize("wear", [1.0, 1.3])
@pytest.mark.parametrize("exact", [True, False])
def test_the_plants_figures_are_found(heavy, exact, wear):
    """A drive reports the torque that its data sheet gives for the current, so that is the unit of all figures."""
    joints = {"stroke": {"actuator": heavy.model_copy(update={"pik": None}), "linkage": {"type": "direct"}}}
    machine = build_machine(MachineFile(urdf=RIG, base="base", tool="rod", joints=joints))
    plant = Plant(machine, Simulation(exact=exact, plant=PlantFactors(friction=wear)), torque_mode=True)
    output, state, rows = new_frame(DriveOutput, power=1, release_brake=1), new_frame(DriveState), []
    for t in np.arange(12_000) / 1000:
        plant.sense(state)
        rows.append((t, state["motor_torque"][0], state["motor_speed"][0]))
        output["torque"][0] = 0.2 * (two_sines(max(t - 0.1, 0)) - rows[-1][2])
        plant.advance(output, plant.reachable)
    result = found(dict(zip(("t", "torque", "speed"), np.transpose(rows), strict=True)), heavy)

    friction, flux = (wear, 1.0) if exact else (1.3 * wear, 0.95)
    iron = heavy.motor.iron_loss / heavy.motor.rated_speed / 2
    expected = np.array([0.007, 0.002 * friction + iron / 314.159, 1.5 * friction + iron]) / flux
    np.testing.assert_allclose(result.values[:3], expected, rtol=0.015)
    assert abs(result.values[3]) < 3e-4


@pytest.mark.parametrize(
    "changes",
    [{}, {"motion": with_pauses}, {"rate": 100}, {"noise": 2.0}, {"motion": with_pauses, "skew": 0.002}],
    ids=["clean", "pauses", "100 Hz", "noisy", "late speed"],
)
def test_figures_are_found_in_logs_as_they_come(heavy, changes):
    result = found(columns(**changes), heavy)
    np.testing.assert_allclose(result.values, TRUE, rtol=0.02)
    assert not result.warnings


def test_gaps_jitter_and_wild_values_change_nothing(heavy):
    log, random = columns(), np.random.default_rng(1)
    log["t"] += 1.7e9 + random.uniform(-2e-4, 2e-4, 20_000) + 3600 * (log["t"] > 11)
    log["speed"][[500, 9000]], log["torque"][[77, 4000]] = (np.nan, 1e6), (-1e5, np.inf)
    kept = (random.random(20_000) > 0.1) & (np.abs(np.arange(20_000) - 7000) > 400)
    np.testing.assert_allclose(found({name: log[name][kept] for name in log}, heavy).values, TRUE, rtol=0.01)


def test_a_load_that_changes_along_the_stroke_is_not_taken_for_inertia(heavy):
    log = columns()
    weight = 8 * np.cos(0.4 + np.cumsum(log["speed"]) / 3e5)
    log["torque"] += weight
    result = found(log, heavy)
    np.testing.assert_allclose(result.values, TRUE + np.array([0, 0, 0, weight.mean()]), rtol=0.015)
    assert "changes along the stroke" in result.notes[0]
    assert "lost to the load" in result.notes[1]


def test_what_the_screw_loses_in_accelerating_a_load_is_not_taken_for_friction(heavy):
    log = columns()
    speed = two_sines(log["t"])
    log["torque"] += 0.001 * np.abs(np.gradient(speed, log["t"])) * np.sign(speed)
    np.testing.assert_allclose(found(log, heavy).values, TRUE, rtol=0.015)


def test_two_deviations_cover_the_error_and_are_not_much_wider(heavy):
    results = [found(columns(with_pauses, rate=250, seed=seed), heavy) for seed in range(30)]
    errors = np.array([(result.values - TRUE) / result.deviations for result in results])
    assert np.mean(np.abs(errors) < 2) > 0.85
    assert np.sqrt(np.mean(errors**2)) > 0.5


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda log: {"torque": log["torque"], "speed": log["speed"]}, "no column 't'"),
        (lambda log: {name: log[name][:30] for name in log}, "too few rows"),
        (lambda log: log | {"t": log["t"] % 7}, "t goes back from 6.999 to 0"),
        (lambda log: log | {"t": log["t"].round(1)}, "more decimals"),
        (lambda log: log | {"t": log["t"] * 1e-6}, "too few stretches"),
        (lambda log: log | {"speed": log["speed"] * 0}, "too few stretches"),
        (lambda log: log | {"speed": log["speed"] * 30 / np.pi}, "looks like rpm"),
        (lambda log: log | {"torque": -log["torque"]}, "opposite signs"),
        (lambda _: columns(lambda t: 100 + 50 * np.sin(t)), "only one way"),
        (lambda _: columns(lambda t: np.clip(2000 * np.sin(t / 2), -100, 100) * (abs(np.sin(t / 2)) > 0.1)), "speed"),
    ],
)
def test_a_log_that_cannot_tell_the_figures_is_refused(heavy, spoil, cause):
    with pytest.raises(InputError, match=cause):
        found(spoil(columns()), heavy)


@pytest.mark.parametrize("torque", [lambda t: 0 * t, lambda t: 0 * t + 3, lambda t: 20 * np.sin(2.9 * t)])
def test_a_torque_that_the_equation_does_not_explain_is_no_success(heavy, torque):
    log = columns()
    with pytest.raises(JobError, match="do not explain"):
        found(log | {"torque": torque(log["t"])}, heavy)


def test_the_command_prints_a_table_or_only_json(tmp_path, emla):
    write_table(tmp_path / "log.csv", columns(rate=200))
    assert "in heavy" in here("identify", tmp_path / "log.csv", "--actuator", "heavy")
    figures = json.loads(emla("identify", tmp_path / "log.csv", "--actuator", "heavy", "--json").stdout)
    np.testing.assert_allclose([figures[name] for name in FIGURES], TRUE, rtol=0.01)
    assert all(0 < figures[f"{name}_std"] < 0.05 * abs(figures[name]) for name in FIGURES)


@pytest.mark.parametrize("differentiate", [np.gradient, lambda q: np.diff(q, prepend=q[0])])
def test_a_measured_ball_screw_gives_its_published_figures(shared, ideal, differentiate):
    """The EMPS benchmark of Janot, Gautier and Brunot (2019), with the figures that come with it."""
    if not (path := shared / "logs/DATA_EMPS.mat").exists():
        pytest.skip(f"needs third-party data: {path.name}")
    data = loadmat(path, squeeze_me=True)
    log = {"t": data["t"], "torque": data["gtau"] * data["vir"], "speed": differentiate(data["qm"]) * 1000}
    np.testing.assert_allclose(found(log, ideal).values, [95.1089, 203.5034, 20.3935, -3.1648], rtol=0.015)
