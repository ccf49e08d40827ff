"""What `emla init` writes runs as it is, for arms that we did not tune anything on."""

import html
import re

import numpy as np
import pytest
from arms import BOOM, BUCKET, FINGERS, SLEW, STICK, TELESCOPE, TRACK, WRIST, Z, arm
from initialised import assert_tracks, start

from emla_io.errors import InputError, JobError
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import load_machine
from emla_model.machine.structure import StructureModel
from emla_tools.cli.commands.init import init
from emla_tools.reports.results import write_results
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import load_job
from emla_vdc.forces import actuator_forces

SCARA = [
    ("shoulder", "revolute", Z, (-2, 2), 8, (0.4, 0, 0)),
    ("elbow", "revolute", Z, (-2.5, 2.5), 5, (0.3, 0, 0)),
    ("quill", "prismatic", Z, (-0.2, 0), 1, (0, 0, -0.1)),
    ("spin", "continuous", Z, None, 0.3, (0, 0, -0.05)),
]


def test_the_ur5_tracks(shared, tmp_path):
    init(str(shared / "urdf/ur5.urdf"), tmp_path)
    assert load_job(tmp_path / "scenario.yaml").goal.moves[0].to
    assert_tracks(tmp_path, 1.4)


def test_an_arm_with_three_cylinders_tracks(tmp_path):
    machine = load_machine(start(tmp_path, arm(BOOM, STICK, BUCKET), cylinder=["boom", "stick", "bucket"], payload=150))
    assert {joint.linkage.type for joint in machine.joints} == {"cylinder"}
    assert actuator_forces(machine, machine.home)[2][0] > 0, "the boom's cylinder pushes"
    assert_tracks(tmp_path, 1.3, payload=150)


@pytest.mark.parametrize(
    ("urdf", "millimetres"),
    [
        pytest.param(arm(SLEW, BOOM, TELESCOPE), 2.1, id="telescope"),
        pytest.param(
            arm(TRACK, SLEW, BOOM, STICK, TELESCOPE, *WRIST, extra=FINGERS), 2.8, id="eight joints and a gripper"
        ),
        pytest.param(arm(*SCARA), 1.3, id="no joint feels gravity"),
        pytest.param(arm(SLEW, BOOM, STICK, scale=0.05), 0.26, id="20 cm"),
        pytest.param(arm(SLEW, BOOM, STICK, scale=3), 3.6, id="12 m"),
        pytest.param(arm((*BOOM[:4], 0, BOOM[5])), 3.5, id="one massless link"),
    ],
)
def test_other_arms_track(tmp_path, urdf, millimetres):
    start(tmp_path, urdf)
    assert_tracks(tmp_path, millimetres)


@pytest.mark.parametrize("scale", [0.7, 2])
def test_the_assumed_springs_follow_the_arms_size_and_say_that_they_are_assumed(tmp_path, scale):
    path = start(tmp_path, arm(BOOM, (*STICK[:3], (-2.2, 0.3), *STICK[4:]), scale=scale), payload=100 * scale**3)
    machine = load_machine(path)
    sag = -StructureModel(machine).deflection([0, 0], 100 * scale**3)[2]
    assert sag == pytest.approx(machine.size / 500, rel=0.1)
    assert machine.chain["stiffness"].all() and machine.chain["backlash"].all()
    springs = re.findall(r"(?m)^ *(?:stiffness|backlash|flex):.*", path.read_text())
    assert len(springs) == 5 and all("# assumed" in line for line in springs)
    assert "measure them or remove `flex`" in path.read_text().replace("\n# ", " ")


def test_the_actuators_hold_the_payload_but_not_ten_times_as_much(tmp_path):
    machine = load_machine(start(tmp_path, arm(BOOM), payload=400))
    lever = strokes(machine, [0.0])[1][0]
    needed = 9.81 * (400 * 1.8 + 90 * 0.9) / lever
    assert needed < machine.chain["actuator"]["max_force"][0] < 10 * needed


def test_a_cylinder_narrows_a_range_that_it_cannot_cover(tmp_path):
    (joint,) = load_machine(start(tmp_path, arm(SLEW), cylinder=["slew"])).joints
    assert 2 < joint.upper - joint.lower < np.pi


def test_a_range_that_the_exporter_left_at_zero_is_assumed_and_cannot_be_left_out(tmp_path):
    path = start(tmp_path, arm((*BOOM[:3], (0, 0), *BOOM[4:])))
    assert "the limits 0 to 0 in the URDF" in path.read_text()
    assert load_machine(path).joints[0].upper == 3.14
    path.write_text(path.read_text().replace("    limits:", "#"))
    with pytest.raises(InputError, match="no range"):
        load_machine(path)


def test_awkward_names_stay_names(tmp_path):
    names = ["../up: #1", "..\\up: #1", "no", "1e3"]
    members = [(name, *member[1:]) for name, member in zip(names, [SLEW, BOOM, STICK, BUCKET], strict=True)]
    start(tmp_path, arm(*members))
    assert list(load_job(tmp_path / "scenario.yaml").machine.joint_names) == names
    assert len(list((tmp_path / "actuators").iterdir())) == 4


def test_names_stay_text_in_the_report_and_the_trace(tmp_path):
    name = "=1+1</script><b>x"
    start(tmp_path, arm((html.escape(name), *BOOM[1:])).replace('name="arm"', f'name="{html.escape(name)}"'))
    write_results(tmp_path, run_offline(load_job(tmp_path / "scenario.yaml").standing_still()))
    report, header = (tmp_path / "report.html").read_text(), (tmp_path / "trace.csv").read_text().partition("\n")[0]
    assert html.escape(name) in report
    assert "<b>x" not in report
    assert f",'{name}.q," in header


def test_the_commented_settings_are_the_defaults(tmp_path):
    path = start(tmp_path, arm(BOOM))
    before = load_machine(path).description
    head, mark, tail = path.read_text().partition("# control:")
    path.write_text(head + re.sub(r"(?m)^# (?=\w+:|  )", "", mark + tail))
    after = load_machine(path).description
    assert after.model_dump() == before.model_dump()
    assert after.safety.model_fields_set


def test_the_folder_can_be_moved(tmp_path):
    (tmp_path / "a").mkdir()
    start(tmp_path / "a", arm(BOOM))
    assert load_job((tmp_path / "a").rename(tmp_path / "b") / "scenario.yaml").machine.joint_names == ("boom",)


def test_edits_are_never_overwritten(tmp_path):
    start(tmp_path, arm(BOOM))
    path = start(tmp_path, arm(BOOM))
    path.write_text("mine")
    (tmp_path / "scenario.yaml").unlink()
    with pytest.raises(InputError, match="machine.yaml: exists"):
        start(tmp_path, arm(BOOM))
    assert path.read_text() == "mine"
    assert not (tmp_path / "scenario.yaml").exists()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"cylinder": ["bom"]}, InputError, "did you mean 'boom'"),
        ({"cylinder": ["telescope"]}, InputError, "no revolute joint"),
        ({"payload": float("nan")}, InputError, "--payload"),
        ({"tool": "base"}, InputError, "0 moving joints"),
        ({"payload": 1e6}, JobError, "joint 'boom' needs .* N"),
    ],
)
def test_what_cannot_be_done_is_explained_and_writes_nothing(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        start(tmp_path, arm(BOOM, TELESCOPE), **options)
    assert [path.name for path in tmp_path.iterdir()] == ["arm.urdf"]


def test_doubts_about_the_urdf_are_printed_and_kept(tmp_path, capsys):
    path = start(tmp_path, arm((*BOOM[:3], (-10, 70), *BOOM[4:])))
    assert "looks like degrees" in capsys.readouterr().err
    assert "looks like degrees" in path.read_text()
