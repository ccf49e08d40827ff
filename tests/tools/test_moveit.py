"""`emla moveit`: the package is whole, and the machine keeps to the times that its limits give."""

import xml.etree.ElementTree as ET

import numpy as np
import pinocchio
import pytest
import yaml
from arms import BOOM, FINGERS, SLEW, STICK, TELESCOPE, WRIST, arm
from random_arms import bundled, random_arm
from running import here
from scipy.interpolate import CubicSpline

from emla_io.errors import InputError
from emla_model.machine.machine import load_machine
from emla_tools.moveit.limits import planning_limits
from emla_tools.moveit.srdf import srdf_text
from emla_trajectory import Trajectory, Waypoint
from emla_trajectory.generator.legs import plan_goal

pytest.importorskip("rclpy")

SHORTEST = 0.2  # seconds; the jerk limit stretches a plan of under a milliradian to about this


def read(folder, name):
    return yaml.safe_load((folder / "config" / f"{name}.yaml").read_text())


def time_optimal(corners, velocity, acceleration):
    """Bang-bang timing of a curve through the corners, sampled every 0.1 s and at its end, as MoveIt samples it."""
    s = np.linspace(0, 1, 2001)
    curve = CubicSpline(np.linspace(0, 1, len(corners)), corners)
    slope, bend, step = np.abs(curve(s, 1)) + 1e-12, np.abs(curve(s, 2)) + 1e-12, s[1]
    squares = np.minimum((velocity / slope) ** 2, acceleration / bend).min(axis=1)
    squares[[0, -1]] = 0
    for rows, back in ((range(1, len(s)), -1), (range(len(s) - 2, -1, -1), 1)):
        for row in rows:
            room = ((acceleration - bend[row + back] * squares[row + back]) / slope[row + back]).min()
            squares[row] = min(squares[row], squares[row + back] + 2 * max(room, 0) * step)
    rates = np.sqrt(squares)
    times = np.append(0, np.cumsum(2 * step / (rates[1:] + rates[:-1])))
    sampled = np.append(np.arange(0, times[-1] - 1e-3, 0.1), times[-1])
    cells = np.minimum(np.searchsorted(times, sampled, "right") - 1, len(s) - 2)
    change, into = (np.diff(rates) / np.diff(times))[cells], sampled - times[cells]
    at, rate = s[cells] + rates[cells] * into + change * into**2 / 2, (rates[cells] + change * into)[:, None]
    return sampled, curve(at), curve(at, 1) * rate, curve(at, 2) * rate**2 + curve(at, 1) * change[:, None]


def stretches(machine, lower, upper, velocity, acceleration, count):
    """How much longer than planned some random plans take: long and short, straight and bent, and to the ends."""
    random = np.random.default_rng(0)
    for number in range(count):
        start, end = random.uniform(lower, upper, (2, len(lower)))
        end = np.where(random.random(len(lower)) < 0.5, lower, upper) if number % 2 else end
        start = end + (start - end) * (1, 0.2, 0.01)[number % 3]
        corners = (
            [start, end] if number % 4 else [start, start + (end - start) * random.uniform(0.3, 0.7, len(end)), end]
        )
        times, *knots = time_optimal(np.array(corners), velocity, acceleration)
        rows = zip(times, *(each.tolist() for each in knots), strict=True)
        points = [Waypoint(time=time, positions=q, velocities=qd, accelerations=qdd) for time, q, qd, qdd in rows]
        (leg,) = plan_goal(machine, Trajectory(joint_names=machine.joint_names, points=points), start)
        yield leg.seconds / max(times[-1], SHORTEST)


@pytest.mark.parametrize("name", ["crane", "testbed"])
def test_plans_within_the_written_limits_take_at_most_a_tenth_longer(name, tmp_path):
    here("moveit", name, "--out", tmp_path)
    joints = read(tmp_path, "joint_limits")["joint_limits"].values()
    keys = ("min_position", "max_position", "max_velocity", "max_acceleration")
    limits = [np.array([joint[key] for joint in joints]) for key in keys]
    machine = bundled(name)
    assert max(stretches(machine, *limits, count=24)) <= 1.1
    assert (limits[1] - limits[0] > 0.8 * (machine.chain["upper"] - machine.chain["lower"])).all()


@pytest.mark.parametrize("seed", range(4))
def test_so_do_those_of_random_arms(seed):
    machine = random_arm(seed, 2 + seed, cylinders=seed % 2 == 1)
    assert max(stretches(machine, *np.array(planning_limits(machine)).T[:4], count=6)) <= 1.1


def test_plans_within_the_limits_of_the_urdf_do_not():
    crane = bundled("crane")
    lower, upper, _, acceleration, _ = np.array(planning_limits(crane)).T
    assert max(stretches(crane, lower, upper, crane.chain["max_velocity"], acceleration, count=4)) > 1.3


def test_the_package_names_what_the_launched_machine_has(tmp_path):
    here("moveit", "crane", "--out", tmp_path, "--namespace", "left", "--joint-prefix", "l_", "--frame-prefix", "l/")
    names = [f"l_{name}" for name in bundled("crane").joint_names]
    model = pinocchio.buildModelFromUrdf(str(tmp_path / "config/crane.urdf"))
    pinocchio.loadReferenceConfigurations(model, str(tmp_path / "config/crane.srdf"))
    assert list(model.names)[1:] == names == list(read(tmp_path, "joint_limits")["joint_limits"])
    assert model.referenceConfigurations["home"] == pytest.approx(bundled("crane").home)
    chain = ET.parse(tmp_path / "config/crane.srdf").find("group/chain")
    assert chain.attrib == {"base_link": "l/base_link", "tip_link": "l/tool0"} and model.existFrame("l/tool0")
    controllers = read(tmp_path, "moveit_controllers")
    manager = controllers[controllers["moveit_controller_manager"].partition("/")[0]]
    assert manager["controller_names"] == ["left"] and manager["left"]["joints"] == names
    assert manager["left"]["action_ns"] == "follow_joint_trajectory"
    assert read(tmp_path, "servo")["command_out_topic"] == "/left/joint_trajectory"
    launch = (tmp_path / "launch/moveit.launch.py").read_text()
    assert compile(launch, "launch", "exec") and '"/left/joint_states"' in launch


@pytest.mark.parametrize(
    ("arguments", "timed"), [(["crane"], True), (["crane", "--rope"], False), (["elastic_crane"], False)]
)
def test_only_moves_that_are_not_shaped_are_timed(arguments, timed, tmp_path):
    here("moveit", *arguments, "--out", tmp_path)
    assert read(tmp_path, "moveit_controllers")["trajectory_execution"]["execution_duration_monitoring"] is timed


def test_edits_are_not_overwritten(tmp_path):
    here("moveit", "testbed", "--out", tmp_path)
    here("moveit", "testbed", "--out", tmp_path)
    (edited := tmp_path / "config/servo.yaml").write_text("mine")
    with pytest.raises(InputError, match="servo.yaml: exists"):
        here("moveit", "testbed", "--out", tmp_path)
    assert edited.read_text() == "mine"


def test_a_robot_keeps_its_other_joints_and_is_told_what_moveit_cannot_do(tmp_path):
    (tmp_path / "arm.urdf").write_text(arm(SLEW, BOOM, STICK, extra=FINGERS))
    here("init", tmp_path / "arm.urdf", "--tool", "tool0", "--out", tmp_path / "arm")
    output = " ".join(here("moveit", tmp_path / "arm/machine.yaml", "--out", tmp_path / "out").split())
    assert "left, right" in output and "fewer than six joints" in output and "no collision geometry" in output
    name = load_machine(tmp_path / "arm/machine.yaml").name
    assert ET.parse(tmp_path / f"out/config/{name}.urdf").find("joint[@name='left']").get("type") == "prismatic"
    assert "max_position" not in read(tmp_path / "out", "joint_limits")["joint_limits"]["slew"]


def test_links_that_touch_by_design_are_not_checked_for_collisions():
    urdf = arm(SLEW, BOOM, STICK, *WRIST).replace("visual", "collision")
    pairs = ET.fromstring(srdf_text(urdf, "base", "tool0", {})).findall("disable_collisions")
    pairs = {frozenset((pair.get("link1"), pair.get("link2"))) for pair in pairs}
    assert {"boom_link", "stick_link"} in pairs and {"stick_link", "spin_link"} in pairs  # the wrist has no shapes
    assert {"slew_link", "stick_link"} not in pairs and {"boom_link", "spin_link"} not in pairs


def test_a_telescope_is_planned_as_its_leader_and_passive_joints_are_refused(tmp_path):
    with pytest.raises(InputError, match="passive joints, swing_fore, swing_side"):
        here("moveit", "timber_crane", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    text = arm(BOOM, TELESCOPE, ("stage", *TELESCOPE[1:]))
    mimic = '<child link="stage_link"/>'
    (tmp_path / "arm.urdf").write_text(text.replace(mimic, mimic + '<mimic joint="telescope"/>'))
    here("init", tmp_path / "arm.urdf", "--out", tmp_path)
    output = here("moveit", tmp_path / "machine.yaml", "--out", tmp_path / "out", "--joint-prefix", "l_")
    assert "does not drive" not in output
    assert list(read(tmp_path / "out", "joint_limits")["joint_limits"]) == ["l_boom", "l_telescope"]
    assert ET.parse(tmp_path / "out/config/arm.urdf").find("joint[@name='l_stage']/mimic").get("joint") == "l_telescope"
