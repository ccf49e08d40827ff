"""`emla check` knows each kind of file, and names what is wrong with its line."""

import json
import random
import re
import shutil

import pytest
from arms import BOOM, TELESCOPE, arm
from recordings import messages_of, short_run, write_bag

from emla_io.doubts import collected_doubts
from emla_io.errors import InputError
from emla_model.machine.bundled import config_folder
from emla_tools.cli.commands.check import Kind
from emla_tools.onboarding.check import check_file
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import load_job

FILES = {
    "arm.urdf": arm(BOOM, TELESCOPE),
    "motor.yaml": """format: 1
name: motor
motor:
  pole_pairs: 4
  rated_power: 2600
  rated_speed: 314.159
  rated_torque: 8.3
  peak_torque: 25
  resistance: 0.9
  inductance_d: 0.009
  inductance_q: 0.009
  flux: 0.17
gearbox: {ratio: 5}
screw: {lead: 0.01, radius: 0.016, friction: 0.01}
inertia: 0.0014
brake: {torque: 14}
max_speed: 0.06
""",
    "machine.yaml": """format: 1
urdf: arm.urdf
joints:
  boom:
    actuator: motor.yaml
    linkage:
      type: cylinder
      base_pin: [0.1, 0, -0.5]
      rod_pin: [0.9, 0, 0]
  telescope: {actuator: light, linkage: {type: direct}}
""",
    "scenario.yaml": """format: 1
machine: machine.yaml
moves:
  - {joints: {boom: 0.5}, duration: 4}
  - {to: [2.5, 0, 2], duration: 4}
""",
    "duty.csv": "t,force,velocity\n0,1000,0\n1,2000,0.05\n2,1000,0\n",
    "log.txt": "torque\tspeed\tforce\n1\t10\t500\n2\t20\t900\n",
    "sizing.yaml": "format: 1\nratios: [3, 5]\n",
    "bus.yaml": "format: 1\nslaves:\n  - {profile: dq_voltage, joint: boom}\n",
}


@pytest.fixture
def check(tmp_path, monkeypatch):
    """All that `emla check NAME` finds, after `old` was replaced in the file `edited`."""
    monkeypatch.chdir(tmp_path)

    def check(name, edited="", old="", new="", kind=None, machine=None, mapping=()):
        for path, text in FILES.items():
            assert path != edited or old in text
            (tmp_path / path).write_text(text.replace(old, new) if path == edited else text)
        findings = check_file(str(name), kind, machine, mapping)
        findings.refuse_problems()
        return findings

    return check


@pytest.mark.parametrize(
    ("name", "summary"),
    [
        ("arm.urdf", "URDF arm: 2 moving joint"),
        ("motor.yaml", "actuator motor"),
        ("machine.yaml", "machine machine: 2 joint"),
        ("scenario.yaml", "scenario: 2 move"),
        ("duty.csv", "duty cycle: 2 s, a stroke of 0.05 m, up to 100 W"),
        ("log.txt", "log: 2 row"),
        ("sizing.yaml", "sizing file"),
        ("bus.yaml", "bus: 1 slave"),
        ("dq_voltage", "drive profile"),
        (config_folder() / "actuators/light.pik.json", "PIK model for the actuator light"),
        (config_folder() / "motors/catalogue.csv", "motor catalogue"),
    ],
)
def test_each_kind_is_known_by_its_contents(check, name, summary):
    assert check(name).summary.startswith(summary)
    if name in FILES:
        assert check(shutil.copy(name, "renamed")).summary.startswith(summary.split()[0])


@pytest.mark.parametrize("folder", ["machines", "scenarios", "actuators", "drives", "buses"])
def test_the_bundled_files_have_no_problems(check, folder):
    found = [check(path) for path in (config_folder() / folder).glob("*.*") if path.suffix != ".md"]
    assert found and not [warning for findings in found for warning in findings.warnings]


@pytest.mark.parametrize("kind", list(Kind))
def test_a_missing_file_is_named_whatever_its_kind(check, kind):
    with pytest.raises(InputError, match="absent"):
        check("absent", kind=kind)


def test_the_payload_that_a_machine_holds_is_that_of_a_lever(check):
    cylinder = FILES["machine.yaml"].partition("linkage:")[2].partition("\n  tele")[0]
    notes = check("machine.yaml", "machine.yaml", cylinder, " {type: rack, radius: 0.5}").notes
    force = {row[0]: row[1] for row in check("motor.yaml").rows}["continuous force"]
    expected = (force * 0.5 / 9.81 - 90 * 0.9 - 40 * 3.45) / 3.9
    assert float(re.search(r"payload of (\S+) kg.*boom limits", "\n".join(notes))[1]) == pytest.approx(expected, 1e-3)


MISTAKES = [
    ("machine.yaml", "[0.1, 0, -0.5]", "[0.5, 0, 0.2]", "line 6: joints.boom.linkage: .*dead centre"),
    ("machine.yaml", "[0.1, 0, -0.5]", "[100, 0, -500]", "line 8: .*base_pin: .*looks like millimetres"),
    ("machine.yaml", "[0.1, 0, -0.5]", "[0, 0, -0.05]", "line 5: .*the actuator cannot hold the arm: it takes"),
    ("machine.yaml", "    linkage:\n", "    limits: [-5, 60]\n    linkage:\n", "line 6: .*looks like degrees"),
    ("machine.yaml", "light,", "light, stroke: [0, 900],", "line 10: .*looks like millimetres"),
    ("machine.yaml", "joints:", "home: {boom: 30}\njoints:", "line 3: home.boom: 30 looks like degrees"),
    ("machine.yaml", "joints:", "joint:", "line 3: joint: unknown key; did you mean 'joints'"),
    ("motor.yaml", "torque: 14", "torque: 0.5", None),
    ("motor.yaml", "lead: 0.01, radius: 0.016", "lead: 10, radius: 16", "line 14: screw.lead: 10 looks like milli"),
    ("motor.yaml", "314.159", "3000", "line 6: .*looks like rpm"),
    ("motor.yaml", "2600", "2.6", "line 5: .*but rated_power is 2.6 W: the power looks like kW"),
    ("motor.yaml", "_q: 0.009", "_q: 9", "line 11: .*looks like mH"),
    ("motor.yaml", "0.06", "60", "line 17: .*looks like mm/s"),
    ("arm.urdf", 'izz="26.73"', 'izz="80"', "line 4: link 'boom_link': impossible inertia"),
    ("arm.urdf", 'ixx="2.43"', 'ixx="-2.43"', "line 4: .*none can be negative"),
    ("arm.urdf", '26.73"', '26.73e6"', "line 4: .*looks like kg·mm²"),
    ("arm.urdf", '"1.8 0 0"', '"1800 0 0"', "line 5: joint 'telescope': .*looks like millimetres"),
    ("arm.urdf", '"0.45 0 0"', '"450 0 0"', "line 6: .*centre of mass.*looks like millimetres"),
    ("arm.urdf", '"-0.2" upper="1.2"', '"-10" upper="70"', "line 3: joint 'boom': .*looks like degrees"),
    ("arm.urdf", '"0" upper="1.2"', '"0" upper="1200"', "line 5: .*looks like millimetres"),
    ("scenario.yaml", "moves:", "payload: 900\nmoves:", "line 3: payload: boom: the actuator cannot hold"),
    ("scenario.yaml", "0.5}", "30}", r"line 4: moves\[0\]: .*looks like degrees"),
    ("scenario.yaml", "2.5, 0, 2", "2500, 0, 2000", r"line 5: moves\[1\]: .*looks like millimetres"),
    ("scenario.yaml", "2.5, 0, 2", "6, 0, 2", r"line 5: moves\[1\]: "),
    ("scenario.yaml", "moves:", "tilt: [3, 2]\nmoves:", "line 3: tilt: .*looks like degrees"),
    ("scenario.yaml", "moves:", "tilt: [0, -5]\nmoves:", "line 3: tilt: .*looks like degrees"),
    ("scenario.yaml", "moves:", "start: {boom: 10}\nmoves:", "line 3: start.boom: .*looks like degrees"),
    ("scenario.yaml", "2],", "2], rpy: [0, 45, 0],", r"line 5: moves\[1\].rpy: .*looks like degrees"),
    ("scenario.yaml", "moves:", "plant: {brake: {bom: 0.5}}\nmoves:", "line 3: plant.brake: .*did you mean 'boom'"),
]


@pytest.mark.parametrize(("edited", "old", "new", "message"), MISTAKES)
def test_a_mistake_is_found_from_the_scenario_with_its_file_and_line(check, edited, old, new, message):
    message = f"{edited}, {message}" if message else "machine.yaml, line 5: .*the brake cannot hold the arm"
    with pytest.raises(InputError, match=message):
        check("scenario.yaml", edited, old, new)


DOUBTS = [
    ("motor.yaml", "inertia: 0.0014", "inertia: 14", "line 15: inertia: 14 looks like kg·cm²"),
    ("motor.yaml", "resistance: 0.9", "resistance: 900", "line 9: motor.resistance: 900 looks like mΩ"),
    ("motor.yaml", "flux: 0.17", "flux: 170", "line 12: motor.flux: 170 looks like mWb"),
    ("motor.yaml", "max_speed: 0.06", "max_force: 20", "line 17: max_force: 20 looks like kN"),
    (
        "machine.yaml",
        "    linkage:\n",
        "    limits: [-5, 10]\n    linkage:\n",
        "line 6: .*limits: .* looks like degrees",
    ),
    ("scenario.yaml", "moves:", "tilt: [0.5, 0]\nmoves:", "line 3: tilt: 0.5 would tilt the base by 29°"),
    ("scenario.yaml", "0.5},", "0.5}, speed: 20,", r"line 4: moves\[0\].speed: 20 looks like mm/s"),
]


@pytest.mark.parametrize(("edited", "old", "new", "message"), DOUBTS)
def test_a_doubt_is_a_warning_of_the_check_and_of_the_command(check, edited, old, new, message):
    (warning,) = check(edited, edited, old, new).warnings
    assert re.search(f"{edited}, {message}", warning)
    with collected_doubts(shown=False) as doubts:
        load_job("scenario.yaml")
    assert doubts == [warning]


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("gearbox_inertia: 8", "gearbox_inertia: 8 looks like kg·cm²"),
        ("losses: {switching_frequency: 8}", "losses.switching_frequency: 8 looks like kHz"),
        (
            "screws: [{diameter: 0.063, lead: 0.02, root_diameter: 0.053, dynamic_rating: 150, static_rating: 4e5}]",
            "screws[0].dynamic_rating: 150 looks like kN",
        ),
    ],
)
def test_a_sizing_file_in_a_catalogues_units_is_warned_of(check, line, warning):
    (found,) = check("sizing.yaml", "sizing.yaml", "ratios: [3, 5]", line).warnings
    assert f"line 2: {warning}" in found


@pytest.mark.parametrize(
    ("ratios", "message"),
    [("{min: 5, max: 2}", "max 2 is below min 5"), ("{min: 5}", "a range has the keys"), ("[]", "expected at least 1")],
)
def test_a_wrong_range_is_named_with_its_key(check, ratios, message):
    with pytest.raises(InputError, match=f"line 2: ratios: {message}"):
        check("sizing.yaml", "sizing.yaml", "[3, 5]", ratios)


def test_a_command_warns_of_what_the_check_refuses(check, capsys, tmp_path):
    with pytest.raises(InputError) as refusal:
        check("motor.yaml", "motor.yaml", "314.159", "3000")
    assert str(refusal.value).count("looks like rpm") == 1 and not capsys.readouterr().err
    for _ in range(2):
        load_job(tmp_path / "scenario.yaml")
    assert capsys.readouterr().err.count("looks like rpm") == 1


@pytest.mark.parametrize("tilt", ["[0.3, -0.1]", "[3.1416, 0]", "[0, -1.57]"])
def test_a_slope_a_wall_and_a_ceiling_raise_no_doubt(check, tilt):
    check("motor.yaml", "scenario.yaml", "moves:", f"tilt: {tilt}\nmoves:")
    with collected_doubts(shown=False) as doubts:
        load_job("scenario.yaml")
    assert not doubts


@pytest.mark.parametrize(
    ("edited", "old", "new", "message"),
    [
        ("scenario.yaml", "duration: 4", "duration: 50000", "the limit for an offline run is 86400 s"),
        ("scenario.yaml", "moves:", "payload: 5\nrope: 0.001\nmoves:", "too short to simulate"),
        ("machine.yaml", "light,", "ideal,", "has no inertia to simulate"),
    ],
)
def test_what_a_run_refuses_is_found(check, edited, old, new, message):
    with pytest.raises(InputError, match=message):
        check("scenario.yaml", edited, old, new)
    with pytest.raises(InputError, match=message):
        run_offline(load_job("scenario.yaml"))


def test_a_model_that_cannot_predict_is_found(check, tmp_path):
    model = json.loads((config_folder() / "actuators/light.pik.json").read_text())
    model["force"]["length_scales"] = [1e-300, 1e-300, 1e-300]
    (tmp_path / "model.json").write_text(json.dumps(model))
    with pytest.raises(InputError, match="model.json: .*is damaged"):
        check("model.json")


def test_a_catalogue_with_tabs_is_not_taken_for_a_log(check, tmp_path):
    header = "Type,Rated speed [rpm],Rated torque [Nm],Peak torque [Nm],Ke,Resistance,Inductance,Rotor inertia"
    (tmp_path / "motors.tsv").write_text(f"{header}\nSM 80,3000,3.2,9.6,96,6.2,21,2.6\n".replace(",", "\t"))
    findings = check("motors.tsv")
    assert findings.summary.startswith("motor catalogue") and "looks like kg·cm²" in findings.warnings[0]


def test_a_guessed_encoding_is_noted(check, tmp_path):
    (tmp_path / "old.yaml").write_text(FILES["motor.yaml"].replace("name: motor", "name: Подъём"), "cp1251")
    assert any("Windows-1252" in note for note in check("old.yaml").notes)
    assert not any("Windows-1252" in note for note in check("motor.yaml").notes)


def test_a_bus_is_checked_against_a_machine(check):
    with pytest.raises(InputError, match="joint telescope needs one drive"):
        check("bus.yaml", machine="machine.yaml")


def test_a_table_is_judged_as_the_kind_that_it_is_nearest_to(check):
    with pytest.raises(InputError, match=r"(?s)no column 'velocity'.*taken as a duty file"):
        check("duty.csv", "duty.csv", "velocity", "rate")
    assert check("duty.csv", "duty.csv", "velocity", "rate", mapping=["velocity=rate"]).summary.startswith("duty")


def test_the_wild_speed_in_the_dynamometer_log_is_found(check, shared):
    mapping = ["torque=Test motor q-axis current", "speed=Output Speed", "force=Output Torque"]
    assert any(
        note.startswith("speed: 1 wild") for note in check(shared / "logs/dynamometer.csv", mapping=mapping).notes
    )


def test_a_bag_is_described_with_what_it_lacks(check, tmp_path):
    states = short_run().frames["drive_state"]["cycle"]
    lost = {(cycle, "drive_state") for cycle in states[100:103]}
    findings = check(write_bag(tmp_path / "bag", [each for each in messages_of(short_run()) if each[:2] not in lost]))
    assert findings.summary == f"bag: {len(states) / 1000:.1f} s of the machine testbed"
    assert findings.notes == ["3 cycle(s) have no drive state"]
    assert dict(findings.rows)["instructions"] == len(short_run().instructions)


def test_a_foreign_bag_is_described(check, shared):
    with pytest.raises(InputError, match="lacks /drive_state.*it holds .*/topic"):
        check(shared / "bags/mcap")


@pytest.mark.filterwarnings("error")
def test_odd_values_give_findings_or_a_message(check):
    rng, refused = random.Random(0), 0
    for _ in range(100):
        edited = rng.choice(list(FILES))
        word = rng.choice(re.findall(r"[\w.-]+", FILES[edited])[2:] + re.findall(r"\d[\d.]*", FILES[edited]) * 3)
        value = rng.choice(["0", "-1", "1e-300", "1e300", "1e14", "x", "", "[]", "null"])
        try:
            check("scenario.yaml" if edited in list(FILES)[:3] else edited, edited, word, value).show()
        except InputError:
            refused += 1
    assert 30 < refused < 100


def test_the_exit_status_says_whether_anything_is_wrong(emla, tmp_path):
    (tmp_path / "a.urdf").write_text(FILES["arm.urdf"].replace('izz="26.73"', 'izz="80"'))
    done = emla("check", tmp_path / "a.urdf")
    assert done.returncode == 2
    assert "2 moving joint(s)" in done.stdout
    assert "impossible inertia" in done.stderr


def test_an_ascii_terminal_gets_the_result_too(emla):
    done = emla("check", config_folder() / "motors/catalogue.csv", env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and "No problems found" in done.stdout
