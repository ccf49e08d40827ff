"""`emla init` and `emla check` on heavy machines: four-bars, telescopes, what hangs, twins, and placeholder masses."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from arms import BOOM, BUCKET, SLEW, STICK, TELESCOPE, WRIST, X, Y, Z, arm, joint, link
from initialised import assert_tracks, start

from emla_io.errors import InputError, JobError
from emla_model.machine.bundled import config_folder
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import load_machine
from emla_tools.cli.commands.check import check
from emla_tools.onboarding.check import check_file

MOTORS = Path(__file__).parents[2] / "examples/supplier_motors.csv"
STAGE = ("stage", *TELESCOPE[1:])
HANGER = [
    ("fore", "revolute", Y, (-1.5, 2.5), 5, (0, 0, -0.15)),
    ("side", "revolute", X, (-0.8, 0.8), 8, (0, 0, -0.2)),
    ("grapple", "continuous", Z, None, 60, (0, 0, -0.6)),
]


def renamed(members, *names):
    return [(name, *member[1:]) for name, member in zip(names, members, strict=True)]


def timber_crane():
    side_hook = [link("hook", 1, (0, 0, -0.1)), joint("hook", "fixed", "stick_link", "hook", (1, 0, -0.1))]
    text = arm(SLEW, BOOM, (*STICK[:3], (-2.8, -0.1), *STICK[4:]), TELESCOPE, STAGE, *HANGER, extra=side_hook)
    return text.replace('<child link="stage_link"/>', '<child link="stage_link"/><mimic joint="telescope"/>')


def notes(path):
    return "\n".join(check_file(str(path), None, None, ()).notes)


def test_a_timber_crane_gets_a_four_bar_one_telescope_and_a_grapple_that_hangs_and_it_runs(tmp_path, capsys):
    machine = load_machine(start(tmp_path, timber_crane(), cylinder=["boom", "stick"], payload=100))
    assert machine.joint_names == ("slew", "boom", "stick", "telescope", "grapple")
    assert machine.passive_joints == ("fore", "side")
    assert [each.linkage.type for each in machine.joints[1:3]] == ["cylinder", "four_bar"]
    said = capsys.readouterr().out
    for words in ["could also be hook .after stick", "guessed.*fore, side", "moves 2 stages", "transmission angle"]:
        assert re.search(words, said)
    assert_tracks(tmp_path, 5.0, payload=100)


@pytest.mark.parametrize("limits", [(-2.6, 0.5), (-2, 2), (1.2, 3.9)])
def test_a_four_bar_keeps_the_whole_range_and_a_lever_throughout(tmp_path, limits):
    machine = load_machine(start(tmp_path, arm(BOOM, (*BUCKET[:3], limits, *BUCKET[4:])), cylinder=["bucket"]))
    assert (machine.joints[1].lower, machine.joints[1].upper) == limits
    lengths, slopes = (each[:, 1] for each in strokes(machine, np.linspace([0, limits[0]], [0, limits[1]], 200)))
    assert np.abs(slopes).min() > 0.2 * np.abs(slopes).max()
    assert lengths.max() < 2 * lengths.min(), "the rod fits into the barrel"
    assert not check_file(str(tmp_path / "machine.yaml"), None, None, ()).warnings


@pytest.mark.slow
def test_a_range_that_no_four_bar_covers_is_narrowed_and_that_is_said(tmp_path, capsys):
    machine = load_machine(start(tmp_path, arm(BOOM, (*BUCKET[:3], (-3, 3), *BUCKET[4:])), cylinder=["bucket"]))
    assert machine.joints[1].upper - machine.joints[1].lower > math.pi
    assert re.search(r"keeps 2\d\d° of its 344°", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("members", "passive"),
    [
        (HANGER, "fore, side"),
        (renamed(HANGER[:2], "fore", "hook"), "fore, hook"),
        (renamed(HANGER, "swing_1", "swing_2", "turn"), "swing_1, swing_2"),
        (renamed(HANGER[1:], "pendulum", "turn"), "pendulum"),
        (renamed(HANGER, "bucket", "tilt", "rotator"), ""),
        (renamed(HANGER, "a", "b", "c"), ""),
        (WRIST, ""),
    ],
    ids=["grapple", "hook", "named", "one", "tiltrotator", "unnamed", "wrist"],
)
def test_only_what_evidently_hangs_is_taken_to(tmp_path, members, passive):
    (tmp_path / "arm.urdf").write_text(arm(("swing", *SLEW[1:]), BOOM, *members))
    assert "".join(re.findall("hang freely: (.*)", notes(tmp_path / "arm.urdf"))) == passive


def test_the_guess_can_be_overruled_and_joints_can_be_marked_afterwards(tmp_path):
    path = start(tmp_path, arm(BOOM, *HANGER), passive=["none"])
    assert len(load_machine(path).joints) == 4
    path.write_text(re.sub(r"(?m)^  (fore|side):\n(    .*\n)+", r"  \1: {passive: true}\n", path.read_text()))
    assert load_machine(path).passive_joints == ("fore", "side")
    with pytest.raises(InputError, match="--passive: 'for' .* did you mean 'fore'"):
        start(tmp_path, arm(BOOM, *HANGER), passive=["for"])
    with pytest.raises(InputError, match="side: .*only a rotator can be driven.*--passive names"):
        start(tmp_path, arm(BOOM, *HANGER), passive=["fore"])


def test_the_swing_period_is_that_of_the_pendulum(tmp_path):
    path = start(tmp_path, arm(BOOM, ("bar", "continuous", Y, None, 30, (0, 0, -1.5))), passive=["bar"])
    period = math.tau * math.sqrt((1.1 / 12 + 1 / 4) * 1.5**2 / (9.81 * 0.75))
    assert f"30 kg hang on bar, and swing with a period of {period:.2f} s to" in notes(path)


def test_a_four_bar_near_dead_centre_or_in_millimetres_is_found(tmp_path):
    text = (config_folder() / "machines/excavator.yaml").read_text()
    text, path = text.replace("urdf: ", f"urdf: {config_folder()}/machines/"), tmp_path / "machine.yaml"
    pins = re.sub(r"knee: .*", "knee: [1.16, 0, 1.4]", text)
    path.write_text(pins.replace("    actuator: light\n", "    actuator: light\n    limits: [-0.9, 0]\n"))
    assert "of a straight line" in "".join(check_file(str(path), None, None, ()).warnings)
    path.write_text(re.sub(r"knee: .*", "knee: [990, 0, 330]", text))
    with pytest.raises(InputError, match="knee.*looks like millimetres"):
        check(str(path))


def test_the_motors_come_from_the_users_table(tmp_path):
    assert load_machine(start(tmp_path, arm(BOOM), motors=MOTORS)).joints[0].actuator.name.startswith("SM ")


def test_a_default_payload_that_is_too_heavy_is_lowered_and_a_given_one_gets_twins(tmp_path, capsys):
    urdf, (lower, twins) = arm(BOOM, scale=5.5), (tmp_path / "lower", tmp_path / "twins")
    lower.mkdir()
    twins.mkdir()
    assert load_machine(start(lower, urdf)).chain["count"] == 1
    usual, lifted = map(
        float, re.search(r"payload of (\d+) kg.*files are for (\d+) kg", capsys.readouterr().out).groups()
    )
    assert 0 < lifted < usual
    assert float(re.search(r"holds a payload of (\S+) kg", notes(lower / "machine.yaml"))[1]) > lifted
    assert load_machine(start(twins, urdf, payload=usual)).chain["count"] == 2
    assert float(re.search(r"holds a payload of (\S+) kg", notes(twins / "machine.yaml"))[1]) > usual


def test_an_arm_that_cannot_lift_itself_is_refused(tmp_path):
    with pytest.raises(JobError, match="for the arm alone"):
        start(tmp_path, arm(BOOM, scale=20))


@pytest.mark.parametrize(
    ("masses", "sign"),
    [
        ((0.03, 0.03, 0.03), "an arm of 3.9 m weighs 0.09 kg"),
        ((1, 1, 50), "2 links have exactly 1 kg"),
        ((10, 10, 10), "every link has 10 kg"),
        ((120, 0.01, 50), "'boom_link', 1.8 m long, has 0.01 kg"),
        ((0, 0, 0), "no link that moves has any"),
    ],
)
def test_placeholder_masses_get_a_warning(tmp_path, capsys, masses, sign):
    members = [(*member[:4], mass, member[5]) for member, mass in zip((SLEW, BOOM, STICK), masses, strict=True)]
    (tmp_path / "arm.urdf").write_text(arm(*members))
    check(str(tmp_path / "arm.urdf"))
    said = capsys.readouterr()
    assert f"look like placeholders: {sign}" in said.out
    assert "No problems" not in said.out


def test_init_keeps_that_warning_and_a_small_arm_gets_none(tmp_path, capsys):
    path = start(tmp_path, arm((*BOOM[:4], 0.03, BOOM[5])))
    assert "placeholders" in capsys.readouterr().out
    assert "placeholders" in path.read_text()
    assert "placeholders" in check_file(str(path), None, None, ()).warnings[0]
    (tmp_path / "arm.urdf").write_text(arm(SLEW, BOOM, STICK, scale=0.05))
    assert not check_file(str(tmp_path / "arm.urdf"), None, None, ()).warnings
