"""A launch file as a guest: included by a robot that has arguments and a description of its own."""

import json
import xml.etree.ElementTree as ET

import pinocchio
import pytest
from launched import LAUNCH, crane_with_a_wheel, include, launched, plan, write_launch
from machine_user import User, joint_goal
from rcl_interfaces.srv import GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from running import until
from sensor_msgs.msg import JointState

from emla_bringup.launching.arguments import own_arguments
from emla_io.paths import package_share
from emla_model.machine.machine import load_machine
from emla_msgs.action import Execute
from emla_tools.ros.client import open_node

CLASHING = {
    "namespace": "robot1",
    "record": "yes",
    "rviz": "front_camera.rviz",
    "payload": "lidar",
    "clock": "gps",
    "parameters": "navigation.yaml",
    "machine": "localhost",
}


def test_only_the_arguments_given_to_the_include_count():
    configurations = CLASHING | {"latency": "3", "use_sim_time": "true", "machine": "testbed"}
    own, ignored = own_arguments("simulation", configurations, ["machine", "use_sim_time"])
    assert own == {"machine": "testbed"}
    assert set(ignored) == CLASHING.keys() - {"machine"}


@pytest.mark.parametrize("word", ["false", "False", ""])
def test_record_false_is_no_folder(tmp_path, word):
    assert plan("simulation", tmp_path, record=word).record is None


@pytest.mark.parametrize(
    ("has_wheel", "outer", "choice", "publishes"),
    [
        (False, "", "auto", True),
        (False, None, "False", False),
        (True, "", "auto", False),
        (True, None, "auto", True),
        (True, "", "true", True),
    ],
)
def test_a_urdf_with_other_joints_is_left_to_an_including_robot(tmp_path, has_wheel, outer, choice, publishes):
    machine = crane_with_a_wheel(tmp_path) if has_wheel else "crane"
    planned = plan("simulation", tmp_path, outer, machine=machine, publish_description=choice)
    assert bool(planned.state_publisher) == publishes
    assert any("does not drive wheel" in warning for warning in planned.warnings) == (has_wheel and choice == "auto")
    if publishes:
        assert pinocchio.buildModelFromXML(planned.state_publisher.parameters["robot_description"]).nq == 6


def test_a_joint_that_mimics_one_of_ours_is_ours_and_moves(tmp_path):
    machine = crane_with_a_wheel(tmp_path, '<mimic joint="lift"/>')
    published = plan("simulation", tmp_path, "", machine=machine, joint_prefix="a_").state_publisher.parameters
    wheel = ET.fromstring(published["robot_description"]).find("joint[@name='a_wheel']")
    assert (wheel.get("type"), wheel.find("mimic").get("joint")) == ("continuous", "a_lift")


def gather_frames(node, topic, qos):
    from tf2_msgs.msg import TFMessage

    frames = set()
    node.create_subscription(TFMessage, topic, lambda tf: frames.update(t.child_frame_id for t in tf.transforms), qos)
    return frames


def parameters(user, node, *names):
    values = user.ask(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names)).values
    return [value.string_value for value in values]


def test_a_robot_with_clashing_arguments_includes_the_crane_and_owns_the_description(tmp_path, monkeypatch):
    if not package_share("robot_state_publisher"):
        pytest.skip("needs robot_state_publisher")
    machine = crane_with_a_wheel(tmp_path)
    description = {"/**": {"ros__parameters": {"robot_description": load_machine(machine).urdf}}}
    (tmp_path / "description.yaml").write_text(json.dumps(description))
    publisher = {"pkg": "robot_state_publisher", "exec": "robot_state_publisher"}
    robot = [
        *({"arg": {"name": name}} for name in CLASHING),
        {"push_ros_namespace": {"namespace": "$(var namespace)"}},
        {"node": publisher | {"param": [{"from": str(tmp_path / "description.yaml")}]}},
        {"set_remap": {"from": "joint_states", "to": "/$(var namespace)/joint_states"}},
        include(namespace="crane", machine=machine, single_process="true"),
    ]
    file, arguments = write_launch(tmp_path, robot), [f"{name}:={value}" for name, value in CLASHING.items()]
    with launched(tmp_path, monkeypatch, file, *arguments) as launch, open_node("user", "/robot1/crane") as node:
        crane, moving = User(node, launch.check), gather_frames(node, "/tf", 10)
        fixed = gather_frames(node, "/tf_static", QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL))
        node.create_subscription(JointState, "/robot1/joint_states", crane._on_joints, 1)
        crane.switch_on()
        assert crane.finish(crane.submit(joint_goal(slew=0.05))).result.outcome == Execute.Result.SUCCEEDED
        crane.until(lambda: "tool0" in fixed and len(moving) == 6)
        assert "wheel" not in fixed
        assert node.get_node_names().count("robot_state_publisher") == 1
        assert parameters(crane, "plant", "machine", "clock") == [machine, "lockstep"]
    assert not (tmp_path / "yes").exists()


@pytest.mark.parametrize("is_included", [False, True])
def test_the_command_line_is_told_from_an_include_that_starts_late(tmp_path, monkeypatch, is_included):
    machine = crane_with_a_wheel(tmp_path)
    late = write_launch(tmp_path, [{"timer": {"period": 0.1, "children": [include(machine=machine)]}}])
    file = late if is_included else LAUNCH / "simulation.launch.py"
    with launched(tmp_path, monkeypatch, file, f"machine:={machine}") as launch:
        until(lambda: "does not drive wheel" in launch.output)
    assert ("publishes them as fixed" in launch.output) != is_included


def test_nothing_leaks_from_an_include_to_its_parent_or_to_the_next(tmp_path, monkeypatch):
    robot = [
        include(namespace="left", joint_prefix="l_", machine="testbed", single_process="true"),
        {"arg": {"name": "rviz", "default": "mine"}},
        {"log": {"message": "rviz is $(var rviz)"}},
        include(namespace="right", single_process="true"),
    ]
    with launched(tmp_path, monkeypatch, write_launch(tmp_path, robot)) as launch, open_node("user", "") as node:
        user = User(node, launch.check)
        assert parameters(user, "left/plant", "machine", "joint_prefix") == ["testbed", "l_"]
        assert parameters(user, "right/plant", "machine", "joint_prefix") == ["crane", ""]
        assert "rviz is mine" in launch.output
