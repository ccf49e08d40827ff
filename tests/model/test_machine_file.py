import shutil

import numpy as np
import pytest
from random_arms import bundled

from emla_model import InputError, load_machine
from emla_model.loop.configuration import Configuration, parse_configuration
from emla_model.machine.bundled import config_folder
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import build_machine


@pytest.fixture
def edited(tmp_path):
    def load(old, new):
        shutil.copy(config_folder() / "machines/crane.urdf", tmp_path)
        text = (config_folder() / "machines/crane.yaml").read_text()
        assert old in text
        (tmp_path / "mine.yaml").write_text(text.replace(old, new, 1))
        return load_machine(tmp_path / "mine.yaml")

    return load


def test_the_cranes_cylinders_stay_within_their_published_lengths():
    crane = bundled("crane")
    lengths = strokes(crane, [crane.chain["lower"], crane.chain["upper"]])[0][:, 1:3]
    assert lengths.min() > 0.83 and lengths.max() < 1.42


def test_a_stored_configuration_builds_the_same_machine_without_any_file():
    crane = bundled("crane")
    text = Configuration(machine=crane.description).model_dump_json()
    assert str(config_folder()) not in text
    again = build_machine(parse_configuration(text, "bag").machine)
    assert (again.chain == crane.chain).all() and (again.home == crane.home).all()
    assert [joint.pik for joint in again.joints] == [joint.pik for joint in crane.joints]


def test_stroke_limits_narrow_the_joints(edited):
    machine = edited("  lift:\n", "  lift:\n    stroke: [0.9, 1.2]\n")
    lengths = strokes(machine, [machine.chain["lower"], machine.chain["upper"]])[0][:, 1]
    np.testing.assert_allclose(lengths, [0.9, 1.2], atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  slew:", "  slow:", r"line 7: joints.slow: no such moving joint.*slew"),
        ("  slew:", "  #", r"joints: every moving joint needs an actuator, or `passive: true`; add slew"),
        ("type: rack, radius: 0.25", "type: direct", r"line 7: joints.slew.linkage: a revolute joint takes type rack"),
        ("radius: 0.25", "radius: 0", r"line 7.*cannot be zero"),
        ("[0.185, 0, -0.085]", "[0.185, 0, 1.0]", r"joints.lift.linkage: the cylinder reaches dead centre"),
        ("actuator: heavy", "actuator: hevy", r"line 7: joints.slew.actuator: .*bundled actuators are heavy"),
        ("lift: 0.5", "lift: 50", r"home.lift: lift = 50 is past its limits"),
        ("urdf: crane.urdf", "urdf: gone.urdf", r"line 3: urdf: .*gone.urdf"),
        ("  lift:\n", "  lift:\n    stroke: [830, 1420]\n", r"joints.lift.stroke: .* x runs from 0.8569 to 1.286 m"),
    ],
)
def test_a_mistake_is_named_with_its_place(edited, old, new, message):
    with pytest.raises(InputError, match="mine.yaml.*" + message):
        edited(old, new)
