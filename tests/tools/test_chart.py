import csv

import numpy as np
import pytest
from arms import SLEW, TELESCOPE, TRACK, arm
from random_arms import bundled, random_arm, with_tipping_moment

from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import build_machine, tilted_gravity
from emla_model.machine.machine_file import MachineFile
from emla_tools.onboarding.check import check_file
from emla_tools.reports.chart import write_chart
from emla_trajectory.capacity.chart import load_chart
from emla_vdc import actuator_forces

MAPS = "[...document.querySelectorAll('.plot')].map(plot => plot.querySelectorAll('.hm image').length)"


def rows_of(folder):
    return list(csv.DictReader((folder / "chart.csv").read_text().splitlines()))


def test_each_entry_brings_the_rod_that_it_names_to_its_limit(emla, tab, tmp_path):
    done, crane = emla("chart", "crane", "--out", tmp_path, "--pitch", 0.1), bundled("crane")
    assert done.returncode == 0 and "not a certified" in done.stderr
    for row in rows_of(tmp_path)[::20]:
        q = [float(row[f"{name}.q"]) for name in crane.joint_names]
        forces = actuator_forces(crane, q, payload=float(row["payload"]), gravity=tilted_gravity(0, 0.1))[2]
        shares, (x, y, z) = np.abs(forces) / crane.chain["actuator"]["max_force"], tool_positions(crane, q)
        assert [shares.max(), shares[crane.index(row["limited_by"])]] == pytest.approx([1, 1], abs=3e-3)
        assert [np.hypot(x, y), z] == pytest.approx([float(row["reach"]), float(row["height"])], abs=0.0501)
    tab.open(tmp_path / "chart.html")
    assert tab.evaluate(MAPS) == [1, 3] and not tab.problems
    assert "not a certified" in tab.evaluate("document.body.innerText")


def test_the_chart_and_the_check_give_one_rating():
    chart = load_chart(bundled("crane"))
    assert chart.payload.min() == pytest.approx(chart.rating.payload, 1e-3)
    assert f"payload of {chart.rating.payload:.4g} kg" in check_file("crane", None, None, ()).notes[0]


def level_arm(*members):
    linkages = {True: {"type": "direct"}, False: {"type": "rack", "radius": 0.2}}
    joints = {name: {"actuator": "heavy", "linkage": linkages[kind == "prismatic"]} for name, kind, *_ in members}
    return build_machine(MachineFile(urdf=arm(*members), joints=joints))


@pytest.mark.parametrize(
    ("machine", "limits"),
    [
        (bundled("testbed"), {"lift"}),
        (level_arm(TRACK), {""}),
        (with_tipping_moment(level_arm(SLEW, TELESCOPE), 5000), {"tipping"}),
        (with_tipping_moment(level_arm(SLEW, TELESCOPE), 1), {"tipping"}),
        (random_arm(1, 2, cylinders=True), {"j0", "j1"}),
    ],
)
def test_any_machine_has_a_chart(machine, limits, tab, tmp_path):
    write_chart(tmp_path, machine, load_chart(machine), (0, 0))
    found = {row["limited_by"] for row in rows_of(tmp_path)}
    assert found and found <= limits
    assert not tab.open(tmp_path / "chart.html").problems


def test_a_tilt_that_is_no_angle_is_refused(emla, tmp_path):
    done = emla("chart", "crane", "--out", tmp_path / "out", "--roll", "nan")
    assert done.returncode == 2 and "--roll" in done.stderr and not (tmp_path / "out").exists()
