"""The crane beside other software: with a twin, on a tilted base, and driven by the example."""

import math
import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion
from machine_user import joint_goal, simulated_crane
from rcl_interfaces.srv import ListParameters
from rclpy.action import get_action_names_and_types
from running import PATIENCE
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from visualization_msgs.msg import MarkerArray

from emla_bags.ros.recorder import Recorder
from emla_bags.storage.reader import read_recording
from emla_control.graph import GraphNode
from emla_model.loop.configuration import Simulation
from emla_model.machine.geometry import bar_positions, tool_positions
from emla_model.machine.machine import load_machine
from emla_msgs.action import Execute

REPOSITORY = Path(__file__).parents[2]


@pytest.mark.slow
def test_two_cranes_run_at_once_each_on_its_own_goal(tmp_path, domain):
    with (
        simulated_crane(tmp_path, domain, "/left", joint_prefix="l_", frame_prefix="l/") as left,
        simulated_crane(tmp_path, domain, "/right", joint_prefix="r_", frame_prefix="r/") as right,
    ):
        left.switch_on()
        right.switch_on()
        to_left, to_right = left.submit(joint_goal(l_slew=0.05)), right.submit(joint_goal(r_slew=-0.04))
        assert left.finish(to_left).result.outcome == right.finish(to_right).result.outcome == Execute.Result.SUCCEEDED
        for crane in (left, right):
            crane.joints = {}  # what was heard may be from before the move
            crane.until(lambda crane=crane: crane.joints)
        assert left.joints["l_slew"] == pytest.approx(0.05, abs=1e-4)
        assert right.joints["r_slew"] == pytest.approx(-0.04, abs=1e-4)
        assert "unknown joint" in left.finish(left.submit(joint_goal(r_slew=0.0))).result.reason


@pytest.mark.slow
def test_joint_states_has_the_angles_at_which_a_grapple_hangs(tmp_path, domain):
    with simulated_crane(tmp_path, domain, name="timber_crane") as crane:
        crane.switch_on()
        assert crane.finish(crane.submit(joint_goal(lift=0.6))).result.outcome == Execute.Result.SUCCEEDED
        crane.joints = {}
        crane.until(lambda: crane.joints)
        assert list(crane.joints)[5:] == ["swing_fore", "swing_side"]
        assert [crane.joints["swing_fore"], crane.joints["swing_side"]] == pytest.approx([1.4 - 0.6, 0], abs=2e-4)


TILT = (math.radians(8), math.radians(-6))
ATTITUDE = Rotation.from_euler("xyz", [*TILT, 1.0])


@pytest.fixture(scope="module")
def tilted_run(tmp_path_factory, claim_domain):
    """The bag of a move with 300 kg on a base tilted by 10°. The recorder starts after the IMU's message."""
    folder = tmp_path_factory.mktemp("tilted")
    imu = Imu(orientation=Quaternion(**dict(zip("xyzw", ATTITUDE.as_quat(), strict=True))))
    with (
        claim_domain() as domain,
        simulated_crane(folder, domain, simulation=Simulation(payload=300, tilt=TILT)) as crane,
    ):
        crane.until(lambda: len(crane.references))
        crane.publish_until("imu", imu, lambda: crane.reference["gravity"][0] != 0)
        with Recorder(crane.node, folder / "bag") as recorder:
            crane.until(lambda: recorder.connected and recorder.count("drive_state"))
            crane.switch_on()
            goal = joint_goal(1.5, slew=0.1, lift=crane.joints["lift"] + 0.05)
            assert crane.finish(crane.submit(goal)).result.outcome == Execute.Result.SUCCEEDED
    return folder / "bag"


def test_on_a_tilted_base_the_imu_gives_gravity_and_the_tool_tracks(tilted_run):
    frames, machine = read_recording(tilted_run).frames, load_machine("crane")
    assert frames["reference"]["gravity"][-1] == pytest.approx(ATTITUDE.inv().apply([0, 0, -9.81]))
    references = frames["reference"][frames["reference"]["velocity"].any(axis=1)]
    truth = frames["truth"][np.searchsorted(frames["truth"]["cycle"], references["cycle"])]
    errors = tool_positions(machine, truth["position"]) - tool_positions(machine, references["position"])
    assert np.sqrt((errors**2).sum(axis=1).mean()) < 5.5e-4


@pytest.fixture(scope="module")
def plain_crane(tmp_path_factory, claim_domain):
    """Five nodes and the view, with no namespace, as the simulation's launch file starts them."""
    with (
        claim_domain() as domain,
        simulated_crane(tmp_path_factory.mktemp("plain"), domain, single_process=False) as user,
    ):
        view = {"configuration": str(user.configuration), "clock": "lockstep"}
        user.processes.start(GraphNode("emla_bringup", "machine_view", view))
        user.domain = domain
        yield user


def test_the_example_enables_the_crane_and_moves_it(plain_crane, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(plain_crane.domain))
    subprocess.run([sys.executable, REPOSITORY / "examples/move_crane.py"], check=True, timeout=PATIENCE)
    plain_crane.until(lambda: plain_crane.joints.get("slew") == pytest.approx(0.2, abs=1e-4))
    assert not plain_crane.call("disable")


def test_the_cylinders_are_drawn_between_their_pins(plain_crane):
    arrays = []
    plain_crane.node.create_subscription(MarkerArray, "actuator_markers", arrays.append, 1)
    plain_crane.until(lambda: arrays and plain_crane.joints)
    machine = plain_crane.machine
    bars = bar_positions(machine, list(plain_crane.joints.values()))
    pins = {name: ends["actuator"] for name, ends in bars.items()}
    assert len(arrays[0].markers) == 2 * len(pins) == 4
    for marker in arrays[0].markers:
        turn, place = marker.pose.orientation, marker.pose.position
        half = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply([0, 0, marker.scale.z / 2])
        own, other = pins[machine.joint_names[marker.id]][:: 1 if marker.ns == "barrel" else -1]
        towards = (other - own) / np.linalg.norm(other - own)
        assert marker.header.frame_id == machine.base
        assert abs(half @ towards) == pytest.approx(marker.scale.z / 2, rel=1e-4)
        assert [place.x, place.y, place.z] == pytest.approx(own + towards * marker.scale.z / 2, abs=5e-3)


def test_the_reference_page_names_all_that_the_nodes_offer(plain_crane):
    node, page = plain_crane.node, (REPOSITORY / "docs/ros-reference.md").read_text()
    expected = {"trajectory_generator", "goal_server", "vdc_controller", "pik_estimator", "voltage_controller", "plant"}
    plain_crane.until(lambda: expected | {"machine_view"} <= set(node.get_node_names()) and plain_crane.joints)
    offered = {
        (name.lstrip("/"), kinds[0])
        for name, kinds in node.get_topic_names_and_types() + node.get_service_names_and_types()
        if "/_action/" not in name and not kinds[0].startswith(("rcl_interfaces", "type_description_interfaces"))
    } | {(name.lstrip("/"), kinds[0]) for name, kinds in get_action_names_and_types(node)}
    assert {"execute", "enable", "drive_state", "twist"} <= {name for name, _ in offered}
    rows = {tuple(row) for row in re.findall(r"^\| `/?(\w+)` \| `([\w/]+)` \|", page, re.MULTILINE)}
    assert not offered - rows

    for name in ("goal_server", "stream_listener", "setting_listener"):
        assert plain_crane.ask(ListParameters, f"{name}/list_parameters", ListParameters.Request()).result.names
    for name in sorted(expected - {"goal_server"}):
        declared = plain_crane.ask(ListParameters, f"{name}/list_parameters", ListParameters.Request()).result.names
        assert "clock" in declared
        assert not {one for one in declared if f"| `{one}` |" not in page} - {
            "use_sim_time",
            "start_type_description_service",
        }


def permitted(enclave, kind, verb):
    """The absolute names and patterns that the shipped SROS 2 policy allows."""
    policy = ET.parse(REPOSITORY / "config/ros/policy.xml")
    names = policy.findall(f".//enclave[@path='/emla/{enclave}']//{kind}s[@{verb}='ALLOW']/{kind}")
    return {"/" + name.text.lstrip("/") for name in names}


def test_the_policy_lets_the_nodes_do_all_that_they_do_and_nobody_else_speak_for_them(plain_crane):
    node = plain_crane.node
    plain_crane.until(lambda: {"plant", "goal_server", "voltage_controller"} <= set(node.get_node_names()))
    others = [each for each in node.get_node_names_and_namespaces() if each[0] != node.get_name()]
    used = {}
    for kind, verb, of_node in (
        ("topic", "publish", node.get_publisher_names_and_types_by_node),
        ("topic", "subscribe", node.get_subscriber_names_and_types_by_node),
        ("service", "reply", node.get_service_names_and_types_by_node),
    ):
        used[verb] = {name for other in others for name, _ in of_node(*other) if "/_action/" not in name}
        patterns = permitted("machine", kind, verb)
        assert not [name for name in used[verb] if not any(fnmatch(name, pattern) for pattern in patterns)]
    assert {"/command", "/status"} <= used["publish"] <= permitted("observer", "topic", "subscribe")
    assert used["publish"] & permitted("operator", "topic", "publish") <= {"/rosout", "/parameter_events"}
    assert not used["subscribe"] & permitted("observer", "topic", "publish") - {"/parameter_events"}
    assert "/enable" in permitted("operator", "service", "request") - permitted("observer", "service", "request")
