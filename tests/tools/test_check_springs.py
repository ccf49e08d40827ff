"""`emla check` on stiffness, backlash, flex and picks."""

import re

import pytest
from arms import BOOM, arm

from emla_io.errors import InputError
from emla_tools.onboarding.check import check_file

FILES = {
    "arm.urdf": arm(BOOM),
    "machine.yaml": """format: 1
urdf: arm.urdf
joints:
  boom:
    actuator: heavy
    linkage: {type: rack, radius: 0.25}
    stiffness: 1.0e8
    backlash: 1.0e-4
flex:
  - {link: boom_link, at: [0.6, 0, 0], axis: [0, 1, 0], stiffness: 2.0e5}
home: {boom: 0}
""",
    "scenario.yaml": """format: 1
machine: machine.yaml
moves:
  - {pick: 100}
  - {joints: {boom: 1.1}, duration: 8}
  - {pick: 101}
  - {wait: 1}
""",
}


@pytest.fixture
def check(tmp_path):
    def check(name, old="", new=""):
        assert old in FILES[name]
        for path, text in FILES.items():
            (tmp_path / path).write_text(text.replace(old, new) if path == name else text)
        findings = check_file(str(tmp_path / name), None, None, ())
        findings.refuse_problems()
        return "\n".join(findings.notes)

    return check


def test_sag_and_frequency_are_those_of_a_bar_on_a_spring(check):
    """The 1.2 m beyond the hinge weigh 60 kg. The drive train is made too stiff to count."""
    notes = check("machine.yaml", "1.0e8", "1.0e12")
    frequency, sag = map(float, re.search(r"frequency is (\S+) Hz, and the tool sags (\S+) mm", notes).groups())
    assert frequency == pytest.approx((2e5 / (60 * 1.2**2 / 3)) ** 0.5 / 6.283, rel=0.06)
    assert sag == pytest.approx(1e3 * 60 * 9.81 * 0.6 * 1.2 / 2e5, rel=0.06)


def test_the_drop_under_a_test_mass_includes_the_drive_trains_stretch(check):
    drop, bending = map(float, re.search(r"tool by (\S+) mm, of which (\S+) mm", check("machine.yaml")).groups())
    assert bending == pytest.approx(9810 * 1.2**2 / 2e5, rel=0.01)
    assert drop == pytest.approx(9810 * (1.2**2 / 2e5 + (1.8 / 0.25) ** 2 / 1e8), rel=0.01)


def test_a_machine_without_springs_is_called_rigid():
    assert any("taken as rigid" in note for note in check_file("crane", None, None, ()).notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.0e8", "1.0e5", r"line 7: joints.boom.stiffness: .* looks like N/mm"),
        ("1.0e-4", "0.02", r"line 8: joints.boom.backlash: 0.02 looks like millimetres"),
        ("[0.6, 0, 0]", "[600, 0, 0]", r"line 10: flex\[0\].at: .* looks like millimetres"),
        ("2.0e5", "3490", r"line 10: flex\[0\].stiffness: boom_link would bend by 6°.* not per degree"),
        ("2.0e5", "200", r"line 10: flex\[0\].stiffness: boom_link would collapse.* not in kN·m"),
        ("2.0e5", "2.0e5, damping: 0.05", r"line 10: flex\[0\].damping: .* damping ratio"),
    ],
)
def test_an_implausible_spring_is_named(check, old, new, message):
    with pytest.raises(InputError, match=message):
        check("machine.yaml", old, new)


def test_an_upright_column_that_would_topple_is_named_although_it_does_not_sag(tmp_path):
    (tmp_path / "arm.urdf").write_text(arm(("boom", "continuous", "0 0 1", None, 90, (0, 0, 1.8))))
    text = FILES["machine.yaml"].replace("[0.6, 0, 0]", "[0, 0, 0.6]").replace("2.0e5", "300")
    (tmp_path / "machine.yaml").write_text(text)
    assert "would collapse" in check_file(str(tmp_path / "machine.yaml"), None, None, ()).problems[0]


def test_each_pick_is_tested_in_the_poses_in_which_it_is_carried(check):
    """The rod holds about 950 kg with the boom level, and twice that with it raised."""
    assert "with 1500 kg" in check("scenario.yaml", "101", "1500")
    with pytest.raises(InputError, match=r"line 4: moves\[0\].pick: boom: the actuator cannot hold"):
        check("scenario.yaml", "100", "1500")
    with pytest.raises(InputError, match=r"line 6: moves\[2\].pick: boom_link would bend by"):
        check("scenario.yaml", "101", "5000")
