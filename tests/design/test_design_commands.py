import csv
import json

import pytest
from running import here

from emla_io.errors import InputError, JobError
from emla_model.machine.actuator import load_actuator

DUTY = "t,force,velocity\n0,8000,0\n1,8000,0.05\n4,8000,0.05\n6,8000,-0.05\n9,8000,-0.05\n10,8000,0\n"
MOTORS = "model,rated_speed_rpm,rated_torque_Nm,rated_power_W,peak_torque_Nm,ke,r,l,inertia\n"


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def duty(tmp_path):
    (tmp_path / "duty.csv").write_text(DUTY)
    return tmp_path / "duty.csv"


@pytest.fixture(scope="module")
def crane(tmp_path_factory):
    out = tmp_path_factory.mktemp("crane")
    envelope = ("--payloads", "300,5000", "--durations", "10,20", "--jobs", 1)
    here("size", "--machine", "crane", "--joint", "lift", "--payload", 300, *envelope, "--out", out)
    return out


@pytest.mark.slow
def test_one_seed_gives_one_answer_in_any_process(emla, duty, tmp_path):
    options = ("size", "--duty", duty, "--seed", 7, "--out")
    here(*options, tmp_path / "a")
    assert emla(*options, tmp_path / "b", env={"PYTHONHASHSEED": "123"}).returncode == 0
    for name in ("front.csv", "sizing.json", "actuator.yaml", "report.html"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes(), name


def test_the_folder_holds_the_front_and_the_picked_actuator(crane):
    front, record = rows(crane / "front.csv"), json.loads((crane / "sizing.json").read_text())
    assert list(front[0])[:6] == ["motor", "ratio", "lead", "efficiency", "rated_power", "heating_margin"]
    for column in ("efficiency", "rated_power"):
        assert [float(row[column]) for row in front] == sorted({float(row[column]) for row in front})
    assert all(0 <= float(value) <= 1 for row in front for name, value in row.items() if name.endswith("_margin"))
    assert record["binding"] == min(record["checks"], key=lambda name: record["checks"][name]["margin"])
    actuator = load_actuator(crane / "actuator.yaml")
    assert (actuator.gearbox.ratio, actuator.screw.lead) == (record["ratio"], record["screw"]["lead"])
    assert 45e3 < max(float(row["force"]) for row in rows(crane / "demand.csv")) < 55e3


def test_each_cell_of_the_envelope_is_a_sizing_of_its_own(crane):
    cells = {(float(row["payload"]), float(row["duration"])): row for row in rows(crane / "envelope.csv")}
    record = json.loads((crane / "sizing.json").read_text())
    assert (cells[300, 20]["motor"], float(cells[300, 20]["efficiency"])) == (record["motor"], record["efficiency"])
    assert float(cells[300, 10]["rated_power"]) > float(cells[300, 20]["rated_power"])
    assert [row["feasible"] for row in cells.values()] == ["1", "0", "1", "0"]
    assert (crane / "report.html").read_text().count('class="plot"') == 6


@pytest.mark.slow
def test_the_pick_for_the_lift_joint_does_the_task_without_saturating(crane):
    assert "without saturating" in here("verify", crane, "--points", 32)
    metrics = json.loads((crane / "verified/metrics.json").read_text())
    assert (metrics["failure"], metrics["payload"], metrics["cycles"]["saturated"]) == ("", 300, 0)
    assert metrics["duration"] < 20.5
    assert metrics["joints"]["lift"]["position_error"]["max"] < 1.1e-4
    assert "lift" not in metrics["physics_only"]
    assert load_actuator(crane / "verified/actuator.yaml").pik == str(crane / "verified/pik.json")


def test_an_impossible_duty_names_the_nearest_design_and_leaves_no_actuator(emla, duty, tmp_path):
    options = ("size", "--duty", duty, "--ratios", "10,20", "--leads", "0.01,0.025", "--out", tmp_path)
    here(*options)
    assert (tmp_path / "actuator.yaml").exists()
    duty.write_text(DUTY.replace("8000", "400000"))
    result = emla(*options)
    assert result.returncode == 1
    assert "No feasible design. The nearest is NX860VAG*" in result.stderr
    assert "heating (needs" in result.stderr
    assert rows(tmp_path / "front.csv") == []
    assert not (tmp_path / "actuator.yaml").exists()
    with pytest.raises(InputError, match="no actuator.yaml"):
        here("verify", tmp_path)


def test_a_motors_name_stays_text(duty, tmp_path):
    name = "=1+1 <b>Ø"
    (tmp_path / "motors.csv").write_text(f"{MOTORS}{name},3000,10,3140,30,90,1.2,8,0.001\n", encoding="utf-8")
    here("size", "--duty", duty, "--motors", tmp_path / "motors.csv", "--model", "exact", "--out", tmp_path)
    assert rows(tmp_path / "front.csv")[0]["motor"] == f"'{name}"
    assert load_actuator(tmp_path / "actuator.yaml").name.startswith(name)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Ø" in page
    assert "<b>Ø" not in page


def test_a_contradictory_motor_stops_the_command(duty, tmp_path):
    (tmp_path / "motors.csv").write_text(f"{MOTORS}M1,3000,10,31400,30,90,1.2,8,0.001\n")
    with pytest.raises(InputError, match="line 2: motor 'M1': rated_power 31400 W contradicts"):
        here("size", "--duty", duty, "--motors", tmp_path / "motors.csv", "--out", tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--joint lift", "give --duty CSV, or --machine M and --joint J"),
        ("--duty d.csv --payload 300", "--payload is for a machine's task"),
        ("--machine crane --joint lfit", "did you mean 'lift'"),
        ("--machine crane --joint lift --payload nan", "--payload: a payload is between 0"),
        ("--machine crane --joint lift --duration 0", "a task must last more than 0 s"),
        ("--machine crane --joint lift --leads 5,10", r"leads\[0\]"),
        ("--machine crane --joint lift --ratios 20..1", "max 1 is below min 20"),
        ("--machine crane --joint lift --ratios five", "write numbers with commas between"),
        ("--machine crane --joint lift --payloads -1,2", "--payloads: a payload is between 0"),
    ],
)
def test_wrong_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        here("size", *options.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_verify_fails_an_actuator_that_is_too_weak(crane, tmp_path, monkeypatch):
    from emla_tools.sizing import verify

    monkeypatch.setattr(verify, "_fit", lambda *_: None)  # It runs on M2L alone, which saves the calibration.
    (tmp_path / "task.json").write_bytes((crane / "task.json").read_bytes())
    actuator = load_actuator(crane / "actuator.yaml")
    weak = actuator.model_copy(update={"motor": actuator.motor.model_copy(update={"rated_torque": 9.0})})
    (tmp_path / "actuator.yaml").write_text(weak.model_dump_json())
    with pytest.raises(JobError, match="falls short in closed loop: heating"):
        here("verify", tmp_path)


@pytest.mark.parametrize(
    "options",
    [("--duty", "half.csv"), pytest.param(("--machine", "testbed", "--payload", "100"), marks=pytest.mark.slow)],
    ids=["a duty", "a whole machine"],
)
def test_a_warning_about_the_input_is_printed_once_and_kept_in_the_files(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "half.csv").write_text("t,force,velocity\n0,8000,0\n1,8000,0.05\n4,8000,0.05\n5,8000,0\n")
    (settings := tmp_path / "sizing.yaml").write_text("format: 1\nlosses: {switching_frequency: 8}\nratios: [5, 10]\n")
    printed = " ".join(here("size", *options, "--settings", settings, "--model", "exact", "--out", "out").split())
    notes = " ".join(json.loads((tmp_path / "out/sizing.json").read_text())["notes"])
    for warning in ["looks like kHz", *["does not return to its start"] * ("--duty" in options)]:
        assert printed.count(warning) == notes.count(warning) == 1
        assert warning in (tmp_path / "out/report.html").read_text()
