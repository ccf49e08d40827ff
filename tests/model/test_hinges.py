import numpy as np
import pytest
from random_arms import bundled

from emla_model import InputError, load_actuator, load_machine
from emla_model.loop.configuration import Configuration, parse_configuration
from emla_model.machine.bundled import config_folder
from emla_model.machine.machine import build_machine

SLEEVE = """<link name="sleeve"/><link name="lamp"/>
  <joint name="weld" type="fixed"><parent link="lift_boom"/><child link="sleeve"/>
    <origin xyz="0.5 0 0" rpy="1.5707963267948966 0 0"/></joint>
  <joint name="bracket" type="fixed"><parent link="lift_boom"/><child link="lamp"/></joint>
  <joint name="tilt" type="revolute">
    <parent link="sleeve"/>"""


@pytest.fixture
def edited(tmp_path):
    """`elastic_crane` with a fixed link between the lift boom and the tilt joint, and another beside the chain."""

    def load(old, new):
        urdf = (config_folder() / "machines/crane.urdf").read_text()
        urdf = urdf.replace('<joint name="tilt" type="revolute">\n    <parent link="lift_boom"/>', SLEEVE)
        (tmp_path / "crane.urdf").write_text(urdf)
        text = (config_folder() / "machines/elastic_crane.yaml").read_text()
        assert old in text
        line = text[: text.index(old)].count("\n") + 1
        (tmp_path / "mine.yaml").write_text(text.replace(old, new, 1))
        return tmp_path / "mine.yaml", line

    return load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "link: tilt_boom",
            "link: tilt_bom",
            r"flex\[4\].link: 'tilt_bom' is no link from base_link to tool0.*tilt_boom",
        ),
        ("link: tilt_boom", "link: lamp", r"flex\[4\].link: 'lamp' is no link from base_link to tool0"),
        ("axis: [0, 0, 1]", "axis: [0, 0, 0]", r"flex\[3\].axis: the axis has no length"),
        ("mass: 500, ", "", r"flex\[1\].inertia: an inertia needs a `mass`"),
        ("stiffness: 2.5e6", "stiffness: 0", r"flex\[2\].stiffness"),
        ("stiffness: 1.0e8, backlash", "backlash", r"joints.slew.backlash: the flanks need a `stiffness`"),
    ],
)
def test_a_wrong_spring_is_refused_with_its_line(edited, old, new, message):
    path, line = edited(old, new)
    with pytest.raises(InputError, match=rf"mine.yaml, line {line}: {message}"):
        load_machine(path)


def test_a_hinge_in_a_fixed_link_belongs_to_the_moving_link_before_it_and_hinges_are_ordered_outwards(edited):
    path, _ = edited("flex:\n", "flex:\n  - {link: sleeve, at: [0.6, 0.1, 0], axis: [0, 0, 3], stiffness: 1.0e6}\n")
    hinges = load_machine(path).hinges
    assert hinges["entry"].tolist() == [1, 2, 3, 4, 0, 5, 6] and hinges["link"].tolist() == [-1, -1, 1, 1, 1, 2, 2]
    np.testing.assert_allclose([hinges["at"][4], hinges["axis"][4]], [[1.1, 0, 0.1], [0, -1, 0]], atol=1e-12)
    np.testing.assert_allclose(hinges["pseudo_inertia"][2:5].sum(axis=0), hinges["beyond"][2], atol=1e-12)


def test_a_hinge_cuts_a_boom_into_two_real_bodies():
    crane = bundled("elastic_crane")
    beyond = crane.hinges["beyond"][2]
    # The lift boom is as a uniform bar of 1.55 m that ends 1.536 m out, and the hinge is 0.7 m out.
    assert beyond[3, 3] == pytest.approx(80.1 * 0.836 / 1.55, rel=0.005)
    assert beyond[0, 3] / beyond[3, 3] == pytest.approx((0.7 + 1.536) / 2, rel=0.005)
    assert np.linalg.eigvalsh([beyond, crane.chain["pseudo_inertia"][1] - beyond]).min() > 0


def test_springs_survive_a_change_of_actuator_and_a_stored_configuration():
    crane = bundled("elastic_crane")
    stored = parse_configuration(Configuration(machine=crane.description).model_dump_json(), "bag").machine
    for again in (crane.with_actuator("lift", load_actuator("light")), build_machine(stored)):
        assert (again.hinges == crane.hinges).all() and len(again.hinges) == 6
        assert again.chain[["stiffness", "backlash"]][1].tolist() == (1e8, 1e-4)
