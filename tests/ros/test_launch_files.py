"""What the launch files start. The plans are checked everywhere, and run wherever `ros2 launch` is installed."""

import runpy
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pinocchio
import pytest
import yaml
from launched import CONTROLLERS, LAUNCH, configuration_in, include, launched, plan, write_launch
from machine_user import User, joint_goal
from rcl_interfaces.srv import GetParameters
from running import PATIENCE

from emla_bags.storage.reader import read_recording
from emla_bringup.launching.arguments import ARGUMENTS
from emla_io.docstrings import field_schemas
from emla_io.errors import InputError
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import build_machine, load_machine
from emla_model.machine.urdf_prefix import prefixed_urdf
from emla_msgs.action import Execute
from emla_tools.ros.client import open_node
from emla_tools.ros.processes import executable_path

REPOSITORY = Path(__file__).parents[2]


def test_there_is_a_launch_file_for_each_set_of_arguments():
    assert {path.name for path in LAUNCH.glob("*.py")} == {f"{name}.launch.py" for name in ARGUMENTS}


@pytest.mark.parametrize(
    ("name", "values", "executables", "clock"),
    [
        ("simulation", {}, [*CONTROLLERS, "plant", "machine_view"], "lockstep"),
        (
            "simulation",
            {"single_process": "true", "clock": "realtime"},
            ["controller", "plant", "machine_view"],
            "realtime",
        ),
        ("testbed", {}, [*CONTROLLERS, "plant", "machine_view"], "lockstep"),
        ("testbed", {"interface": "none0"}, [*CONTROLLERS, "ethercat_bridge", "machine_view"], "realtime"),
        (
            "robot",
            {"machine": "crane", "interface": "none0", "drives": "cyclic_torque"},
            [*CONTROLLERS, "ethercat_bridge", "machine_view"],
            "realtime",
        ),
    ],
)
def test_a_plan_has_its_nodes_on_one_clock(tmp_path, name, values, executables, clock):
    planned = plan(name, tmp_path, **values)
    assert [node.executable for node in planned.own] == executables
    assert all(executable_path(node) and node.parameters["clock"] == clock for node in planned.own)
    assert planned.state_publisher.parameters["use_sim_time"] == (clock == "lockstep")
    assert (configuration_in(tmp_path).simulation is None) == ("interface" in values)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("simulation", {"machine": "crain"}, "no such machine"),
        ("simulation", {"latency": "0"}, "latency"),
        ("simulation", {"payload": "300 kg"}, "bare number"),
        ("simulation", {"namespace": "my crane"}, "letters, digits"),
        ("simulation", {"parameters": "nowhere.yaml"}, "nowhere.yaml"),
        ("simulation", {"record": str(REPOSITORY / "config")}, "config"),
        ("simulation", {"gamepad": "joystik"}, "joystik"),
        ("simulation", {"record": "true"}, "give the folder"),
        ("simulation", {"publish_description": "maybe"}, "auto"),
        ("testbed", {"machine": "crane"}, "no load_emulator"),
        ("robot", {"machine": "crane", "interface": "none0", "drives": "nosuch"}, "nosuch"),
        ("replay", {"bag": "nowhere"}, "nowhere"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(tmp_path, name, values, message):
    with pytest.raises(InputError, match=message):
        plan(name, tmp_path, **values)


@pytest.mark.parametrize(("outer", "own", "whole"), [("", "", "/"), ("/site", "a", "/site/a"), ("/site", "/a/", "/a")])
def test_a_namespace_goes_below_that_of_an_including_file(tmp_path, outer, own, whole):
    assert plan("simulation", tmp_path, outer, namespace=own).namespace == whole


@pytest.mark.parametrize(("single_process", "node"), [(False, "trajectory_generator"), (True, "controller")])
def test_the_gamepad_goes_to_the_node_that_takes_inputs(tmp_path, single_process, node):
    nodes = plan("simulation", tmp_path, gamepad="xbox", single_process=single_process).own
    assert [one.executable for one in nodes if one.parameters.get("gamepad") == "xbox"] == [node]
    assert "gamepad" not in (REPOSITORY / "config/ros/parameters.yaml").read_text(), "it would override the argument"


def test_a_simulation_can_start_without_being_homed(tmp_path):
    plan("simulation", tmp_path, homed="false")
    assert not configuration_in(tmp_path).simulation.homed


def test_the_prefixed_urdf_is_the_same_machine_under_other_names():
    machine = load_machine("crane")
    model = pinocchio.buildModelFromXML(prefixed_urdf(machine, "j_", "f/"))
    data = model.createData()
    pinocchio.framesForwardKinematics(model, data, machine.home)
    assert list(model.names)[1:] == [f"j_{name}" for name in machine.joint_names]
    assert data.oMf[model.getFrameId("f/tool0")].homogeneous == pytest.approx(link_frames(machine, machine.home)[-1])


def test_a_joint_that_nothing_drives_is_fixed_in_the_published_urdf():
    crane = load_machine("crane").description
    joints = {name: crane.joints[name] for name in ("slew", "lift")}
    boom = ET.fromstring(crane.urdf).find("joint[@name='lift']/child").get("link")
    machine = build_machine(crane.model_copy(update={"joints": joints, "tool": boom, "home": {}}))
    assert pinocchio.buildModelFromXML(prefixed_urdf(machine, "", "")).nq == 2


def test_the_rviz_layout_shows_the_machine_and_its_cylinders():
    displays = yaml.safe_load((REPOSITORY / "config/ros/emla.rviz").read_text())["Visualization Manager"]["Displays"]
    topics = {display[key]["Value"] for display in displays for key in display if key.endswith("Topic")}
    assert topics == {"robot_description", "actuator_markers"}


def test_a_real_time_launch_warns_if_other_programs_would_use_shared_memory(tmp_path, monkeypatch):
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE", raising=False)
    assert not plan("simulation", tmp_path).warnings
    name, _, path = plan("simulation", tmp_path, clock="realtime").warnings[0].split()[-1].partition("=")
    assert Path(path).is_file()
    monkeypatch.setenv(name, path)
    assert not plan("simulation", tmp_path, clock="realtime").warnings


def test_the_reference_page_and_the_default_parameters_are_up_to_date(monkeypatch):
    monkeypatch.syspath_prepend(REPOSITORY / "docs")
    for path, text in runpy.run_path(str(REPOSITORY / "docs/generate_ros.py"))["generated_files"]().items():
        assert path.read_text() == text, "run `make docs`"


@pytest.mark.parametrize("name", ARGUMENTS)
def test_ros2_launch_describes_every_argument(name):
    pytest.importorskip("ros2launch")
    command = ["ros2", "launch", LAUNCH / f"{name}.launch.py", "--show-args"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=PATIENCE).stdout
    assert all(schema["description"] in shown for schema in field_schemas(ARGUMENTS[name]).values())


def test_the_simulation_can_be_included_and_records_a_move(tmp_path, monkeypatch):
    arm = include(namespace="arm", joint_prefix="1_", single_process="True", record=str(tmp_path / "bag"))
    stack = write_launch(tmp_path, [{"group": [{"push_ros_namespace": {"namespace": "site"}}, arm]}])
    with launched(tmp_path, monkeypatch, stack) as launch, open_node("user", "/site/arm") as node:
        crane = User(node, launch.check)
        crane.switch_on()
        assert crane.finish(crane.submit(joint_goal(**{"1_slew": 0.05}))).result.outcome == Execute.Result.SUCCEEDED
    assert launch.output.count("process started") == launch.output.count("finished cleanly")
    assert read_recording(tmp_path / "bag").frames["truth"]["position"][-1, 0] == pytest.approx(0.05, abs=1e-3)


def test_the_testbed_moves_with_the_parameters_of_a_file(tmp_path, monkeypatch):
    parameters = tmp_path / "parameters.yaml"
    parameters.write_text("/**/trajectory_generator: {ros__parameters: {imu_frame: chassis}}")
    file = LAUNCH / "testbed.launch.py"
    with launched(tmp_path, monkeypatch, file, f"parameters:={parameters}") as launch, open_node("user", "") as node:
        rig = User(node, launch.check)
        rig.switch_on()
        goal = joint_goal(lift=rig.joints["lift"] + 0.01)
        assert rig.finish(rig.submit(goal)).result.outcome == Execute.Result.SUCCEEDED
        answer = rig.ask(
            GetParameters, "trajectory_generator/get_parameters", GetParameters.Request(names=["imu_frame"])
        )
        assert answer.values[0].string_value == "chassis"
