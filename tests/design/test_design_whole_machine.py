import csv
import json
import shutil

import numpy as np
import pytest
from pin_cases import with_keys
from running import here
from scipy.integrate import trapezoid

from emla_design import SizingSettings
from emla_design.actuator.whole_machine import ChartPoint, WholeMachine
from emla_design.study.study import Study
from emla_io.errors import InputError, JobError
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import load_machine
from emla_tools.electrifying import sizing
from emla_tools.electrifying.brief import Brief
from emla_tools.electrifying.chart import WantedChart
from emla_tools.electrifying.tasks import Track, load_tasks
from emla_vdc.forces import actuator_forces

FEW = ("--ratios", "3,7,10,20", "--leads", "0.01,0.02")
BOOM = """<robot name="boom">
  <link name="base"/>
  <link name="boom"><inertial><origin xyz="1 0 0"/><mass value="40"/>
    <inertia ixx="0.2" iyy="13" izz="13" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="tip"><inertial><mass value="10"/>
    <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="lift" type="revolute"><parent link="base"/><child link="boom"/><axis xyz="0 -1 0"/>
    <limit lower="-0.1" upper="1.1" velocity="1" effort="1"/></joint>
  <joint name="slide" type="prismatic"><parent link="boom"/><child link="tip"/><origin xyz="2 0 0"/><axis xyz="1 0 0"/>
    <limit lower="0" upper="0.5" velocity="1" effort="1"/></joint>
</robot>
"""
MACHINE = """format: 1
urdf: boom.urdf
joints:
  lift:
    actuator: heavy
    linkage: {type: cylinder, base_pin: [0.1, 0, -%s], rod_pin: [0.35, 0, 0], barrel_mass: 500}
  slide: {actuator: light, linkage: {type: direct}}
home: {lift: 0.1, slide: 0.25}
"""
LIFT = "[{pick: 100}, {joints: {lift: 0.9}, duration: 4}, {pick: 0}, {joints: {lift: 0.1}, duration: 4}]"


def boom(folder, drop=1.2, moves=LIFT, more=""):
    """A boom with a slide that its task leaves alone. Returns the task's file."""
    (folder / "boom.urdf").write_text(BOOM)
    (folder / "machine.yaml").write_text(MACHINE % drop)
    (folder / "task.yaml").write_text(f"format: 1\nmachine: machine.yaml\nmoves: {moves}\n{more}\n")
    return folder / "task.yaml"


def record(folder):
    return json.loads((folder / "sizing.json").read_text())


def track(path):
    (task,) = load_tasks(None, [str(path)], None, None)
    return task.job.machine, Track.of(task.plan())


@pytest.fixture(scope="module")
def sized(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boom")
    here("size", "--scenario", boom(folder), "--chart", "100,250@1.5", *FEW, "--out", folder / "out")
    return folder / "out"


def test_a_picked_load_counts_only_while_it_is_carried(tmp_path):
    machine, made = track(boom(tmp_path))
    work = trapezoid((made.forces(machine) * made.velocities(machine)).sum(axis=1), made.t)
    assert work == pytest.approx(100 * 9.81 * np.ptp(tool_positions(machine, made.q)[:, 2]), rel=0.01)


def test_a_load_that_swings_on_its_rope_goes_on_pulling_at_the_arm(tmp_path):
    def forces_at_rest(rope):
        more = f"payload: 100\nrope: {rope}\ncontrol: {{shaping: false}}"
        machine, made = track(boom(tmp_path, moves="[{joints: {slide: 0.45}, duration: 1}, {wait: 4}]", more=more))
        return made.forces(machine)[made.t > 2, 1]

    # A quick step d leaves a swing of nearly ±d, and so a pull of ±m·g·d/l.
    assert np.ptp(forces_at_rest(4)) == pytest.approx(2 * 100 * 9.81 * 0.2 / 4, rel=0.1)
    assert np.ptp(forces_at_rest(0)) < 1


def test_the_kinetic_energy_is_that_of_load_and_rotor(tmp_path):
    machine, made = track(boom(tmp_path, moves="[{joints: {slide: 0.45}, duration: 2}]", more="payload: 100"))
    actuator = machine.joints[1].actuator
    mass = 110 + actuator.inertia * actuator.radians_per_metre**2
    assert made.kinetic_energy(machine) == pytest.approx(mass * made.qd[:, 1] ** 2 / 2, abs=1e-6)


@pytest.mark.parametrize("name", ["crane", "timber_crane"])
def test_the_mass_of_an_actuator_on_a_rack_weighs_on_the_joints_before_it(name):
    machine = load_machine(name)
    heavier = with_keys(machine, machine.joint_names[-1], actuator_mass=30.0)
    bare, laden = (actuator_forces(each, machine.home)[2] for each in (machine, heavier))
    at_tool = actuator_forces(machine, machine.home, payload=30)[2]
    assert 0.85 < (laden - bare)[1] / (at_tool - bare)[1] < 1.01
    assert laden[-1] == pytest.approx(bare[-1], abs=1e-6)


def test_the_masses_in_the_file_are_those_of_the_parts_and_were_sized_for(sized):
    machine, found = load_machine(sized / "machine.yaml"), record(sized)
    lift, slide = machine.description.driven.values()
    bodies = [joint["body"] for joint in found["joints"].values()]
    assert lift.linkage.barrel_mass == pytest.approx(bodies[0]["barrel_mass"], rel=1e-3)
    assert slide.actuator_mass == pytest.approx(bodies[1]["mass"], rel=1e-3)
    assert (lift.stiffness, lift.backlash) == pytest.approx((bodies[0]["stiffness"], bodies[0]["backlash"]), rel=0.01)
    assert found["masses_by_round"][-1] == found["masses_by_round"][-2]
    chart = WantedChart(machine, [ChartPoint(payload=100), ChartPoint(payload=250, reach=1.5)], 0.05)
    assert found["joints"]["lift"]["checks"]["static_load"]["demand"] > 1.1 * chart.forces(machine)[..., 0].max()


def test_the_machine_holds_the_chart_from_anywhere(sized, tmp_path):
    machine = load_machine(shutil.copytree(sized, tmp_path / "moved") / "machine.yaml")
    model, (anywhere, close) = CapacityModel(machine), record(sized)["chart"]
    assert model.rating().payload == pytest.approx(anywhere["reached"])
    assert model.payloads([0.87, 0.3]).min() >= close["reached"] > 250 and anywhere["reached"] > 100
    assert str(sized.parent) not in (sized / "machine.yaml").read_text()


def test_a_joint_that_the_task_leaves_alone_can_cross_its_range(sized):
    slide = load_machine(sized / "machine.yaml").chain["actuator"][1]
    assert slide["max_speed"] >= 15 / 8 * 0.4 / 30 and slide["max_force"] > 260 * 9.81 * np.sin(1.1)


def test_each_figure_of_the_parts_list_has_its_source(sized):
    with open(sized / "parts.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["joint"] for row in rows} == {"lift", "slide"}
    assert {row["source"].partition(":")[0] for row in rows} == {"catalogue", "assumed", "calculated"}
    page = (sized / "report.html").read_text()
    assert all(f"<h2>{title}" in page for title in ("Actuators", "Load chart", "Energy", "Power system", "lift: "))


def test_sizing_a_sized_machine_counts_no_actuator_twice(sized, tmp_path):
    options = ("--scenario", sized.parent / "task.yaml", "--chart", "100,250@1.5", *FEW)
    here("size", "--machine", sized / "machine.yaml", *options, "--out", tmp_path)
    assert (tmp_path / "machine.yaml").read_text() == (sized / "machine.yaml").read_text()


def test_a_sizing_that_fails_leaves_no_machine_behind(sized, tmp_path):
    out = shutil.copytree(sized, tmp_path / "out")
    with pytest.raises(JobError, match=r"lift has no feasible design: the nearest, .* violates"):
        here("size", "--scenario", sized.parent / "task.yaml", "--chart", 20_000, *FEW, "--out", out)
    assert sorted(path.name for path in out.rglob("*.*")) == ["report.html", "sizing.json"]
    assert record(out)["feasible"] is False
    with pytest.raises(InputError, match=r"no machine\.yaml here"):
        here("verify", out)


def test_an_actuator_that_is_too_long_gets_a_trunnion_or_fails(sized, tmp_path):
    assert record(sized)["joints"]["lift"]["overhang"] == 0
    options = ("size", "--scenario", boom(tmp_path, drop=0.3), *FEW, "--out", tmp_path / "out")
    here(*options)
    lift = record(tmp_path / "out")["joints"]["lift"]
    assert lift["overhang"] == pytest.approx(lift["body"]["closed_length"] - lift["room"])
    assert f"{1000 * lift['overhang']:.0f} mm longer than its pins allow" in (tmp_path / "out/machine.yaml").read_text()
    (tmp_path / "sizing.yaml").write_text("format: 1\nmachine: {trunnion: false}\n")
    with pytest.raises(JobError, match="closed_length"):
        here(*options, "--settings", tmp_path / "sizing.yaml")


def test_an_easy_task_does_not_hide_a_hard_one(sized, tmp_path):
    (tmp_path / "rest.yaml").write_text(f"format: 1\nmachine: {sized.parent}/machine.yaml\nmoves: [{{wait: 60}}]\n")
    tasks = ("--scenario", sized.parent / "task.yaml", "--scenario", tmp_path / "rest.yaml")
    here("size", *tasks, "--chart", "100,250@1.5", *FEW, "--out", tmp_path)
    alone, both = record(sized)["joints"]["lift"], record(tmp_path)["joints"]["lift"]
    assert [task["name"] for task in record(tmp_path)["tasks"]] == ["task", "rest"]
    wear = [
        joint["screw"]["dynamic_rating"] ** 3 * joint["screw"]["lead"] / joint["checks"]["life"]["limit"]
        for joint in (alone, both)
    ]
    assert wear[1] == pytest.approx(wear[0], rel=0.05)


def test_masses_that_do_not_settle_are_a_failure(tmp_path, catalogue, monkeypatch):
    (task,) = load_tasks(None, [str(boom(tmp_path))], None, None)
    brief = Brief(task.job.machine, [task], WholeMachine(), None)
    settings = SizingSettings(ratios=(3, 7, 10, 20), leads=(0.01, 0.02))
    masses = iter(range(1, 1000))
    monkeypatch.setattr(sizing.SizedJoint, "masses", property(lambda _: (next(masses) / 10, 1.0)))
    monkeypatch.setattr(sizing, "MOST_ROUNDS", 2)
    assert "masses do not settle" in sizing.size_machine(brief, Study(catalogue, settings)).failures[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--chart", "300kg"), "write KG or KG@METRES"),
        (("--chart", "-5"), "machine.chart"),
        (("--chart", "300@0.01"), "the reach of machine is"),
        (("--free-pins", "150"), "the unit is m"),
        (("--envelope",), "is for one joint"),
        (("--joint", "lift", "--chart", "3"), "is for a whole machine"),
        (("--scenario", "paper_lift"), "are for different machines"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        here("size", "--scenario", boom(tmp_path), *options, "--out", tmp_path / "out")


def test_no_machine_file_of_the_users_is_replaced(sized, tmp_path):
    with pytest.raises(InputError, match="is not from a sizing"):
        here("size", "--scenario", boom(tmp_path), "--out", tmp_path)
    with pytest.raises(InputError, match="would replace"):
        here("size", "--machine", sized / "machine.yaml", "--out", sized)


@pytest.mark.slow
def test_free_pins_go_into_the_machine_file_and_keep_the_range(tmp_path):
    (tmp_path / "sizing.yaml").write_text("format: 1\npins: {generations: 10}\n")
    options = ("--settings", tmp_path / "sizing.yaml", "--free-pins", 0.2, *FEW)
    here("size", "--scenario", boom(tmp_path), *options, "--out", tmp_path / "out")
    before, after = (load_machine(tmp_path / path).joints[0] for path in ("machine.yaml", "out/machine.yaml"))
    assert 0 < np.linalg.norm(np.subtract(after.linkage.rod_pin, before.linkage.rod_pin)) <= 0.2
    assert (after.lower, after.upper) == (before.lower, before.upper)
    assert "Pins of lift" in (tmp_path / "out/report.html").read_text()
    assert "without saturating" in here("verify", tmp_path / "out")


def test_the_sized_boom_does_its_task_in_closed_loop(sized, tmp_path):
    assert "without saturating or meeting the limiter" in here("verify", sized, "--out", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("machine", ["elastic_crane", "crane"])
def test_the_sized_crane_lifts_and_carries_with_the_energy_that_was_predicted(machine, tmp_path):
    here("size", "--machine", machine, "--scenario", "lift_and_carry", "--out", tmp_path)
    assert "without saturating or meeting the limiter" in here("verify", tmp_path)
    metrics, (predicted,) = (
        json.loads((tmp_path / "verified/task-1/metrics.json").read_text()),
        record(tmp_path)["tasks"],
    )
    assert (metrics["failure"], metrics["payload"], metrics["cycles"]["saturated"]) == ("", 300, 0)
    assert metrics["capacity"] < 0.9 and metrics["duration"] < 35
    assert predicted["in_service"] == pytest.approx(metrics["energy"]["net"], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["dig_and_dump", "load_a_log"])
def test_four_bars_twins_telescopes_and_passive_joints_are_sized_and_run(scenario, tmp_path):
    here("size", "--scenario", scenario, "--out", tmp_path)
    assert "without saturating" in here("verify", tmp_path)


@pytest.mark.slow
def test_a_machine_from_init_is_sized_for_the_default_task(tmp_path):
    (tmp_path / "boom.urdf").write_text(BOOM)
    here("init", tmp_path / "boom.urdf", "--out", tmp_path / "first")
    here("size", "--machine", tmp_path / "first/machine.yaml", "--payload", 40, "--out", tmp_path / "out")
    assert "without saturating" in here("verify", tmp_path / "out")


@pytest.mark.slow
def test_verify_fails_a_machine_that_was_weakened(sized, tmp_path):
    path = shutil.copytree(sized, tmp_path / "out") / "actuators/lift.yaml"
    path.write_text(path.read_text().replace("coulomb_friction: ", "coulomb_friction: 1 #"))
    with pytest.raises(JobError, match="falls short in closed loop"):
        here("verify", tmp_path / "out")
