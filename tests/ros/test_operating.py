"""The commands for a running machine, its status and its standard outputs, on a crane with a namespace and prefixes."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped, WrenchStamped
from machine_user import joint_goal, simulated_crane
from rclpy.task import Future
from running import PATIENCE, here, stop
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState, Joy
from std_msgs.msg import Float64, String

from emla_io.errors import InputError, JobError
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import GoalState, Mode
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import load_machine
from emla_msgs.msg import Status
from emla_node.qos import LATCHED
from emla_tools.executable import EMLA
from emla_tools.ros.client import open_node
from emla_tools.ros.machines import StatusWatch, running_machines
from emla_tools.ros.moving import Mover
from emla_tools.ros.operator import open_machine
from emla_tools.ros.targets import read_target

NAMED = ("--namespace", "left", "--timeout", PATIENCE)
OUTPUTS = {"joint_states": JointState, "tool_pose": PoseStamped, "tool_wrench": WrenchStamped}
OUTPUTS |= dict.fromkeys(("estimated_payload", "capacity", "power", "bus_voltage"), Float64)


@pytest.fixture(scope="module")
def started_crane(tmp_path_factory, claim_domain):
    settings = {"joint_prefix": "l_", "frame_prefix": "l/", "parameters": {"gamepad": "xbox", "twist_timeout": 2.0}}
    with (
        claim_domain() as domain,
        simulated_crane(tmp_path_factory.mktemp("op"), domain, "/left", Simulation(payload=200), **settings) as user,
    ):
        user.domain, user.watch = domain, StatusWatch(user.node)
        user.until(lambda: user.watch.status and user.watch.status.ready)
        user.when_ready = heard(user)
        yield user


@pytest.fixture
def crane(started_crane, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(started_crane.domain))
    here("enable", *NAMED)
    now = heard(started_crane, {"joint_states": JointState})["joint_states"].header.stamp
    started_crane.until(lambda: started_crane.reference["cycle"] > now.sec * 1000 + now.nanosec / 1e6)
    return started_crane


def heard(user, topics=OUTPUTS):
    """The next message on each topic."""
    found = {}
    subscriptions = [
        user.node.create_subscription(kind, topic, lambda message, topic=topic: found.setdefault(topic, message), 1)
        for topic, kind in topics.items()
    ]
    user.until(lambda: len(found) == len(topics))
    for subscription in subscriptions:
        user.node.destroy_subscription(subscription)
    return found


def joints(user):
    return np.array(heard(user, {"joint_states": JointState})["joint_states"].position)


def tool(user):
    return link_frames(user.machine, joints(user))[-1]


def parts(vector):
    return [getattr(vector, name) for name in "xyzw" if hasattr(vector, name)]


def test_a_machine_says_once_that_it_is_ready_and_knows_no_load_before_its_brakes_open(crane):
    assert crane.processes.output("plant").count("the machine is ready") == 1
    before = crane.when_ready
    assert np.isnan([*before["joint_states"].effort, *parts(before["tool_wrench"].wrench.force)]).all()
    assert np.isnan([before["estimated_payload"].data, before["capacity"].data]).all() and before["power"].data == 0


def test_joints_move_by_name_with_or_without_prefix_and_unit(crane):
    start = joints(crane)
    assert "/left: arrived" in here("move", "lift=3deg", "l_slew=-0.02", "--relative", *NAMED)
    np.testing.assert_allclose(joints(crane) - start, [-0.02, np.radians(3), 0, 0, 0, 0], atol=5e-4)


@pytest.mark.slow
def test_the_tool_moves_to_a_point_and_along_its_own_axes(crane):
    target = tool(crane)[:3, 3] + [0, -0.05, -0.1]
    here("move", *target, *NAMED)
    start = tool(crane)
    np.testing.assert_allclose(start[:3, 3], target, atol=2e-4)
    here("move", 0, 0, "-30mm", "--rpy", 0, 0, -0.05, "--relative", "--frame", "tool0", *NAMED)
    moved = np.linalg.inv(start) @ tool(crane)
    np.testing.assert_allclose(moved[:3, 3], [0, 0, -0.03], atol=3e-4)
    np.testing.assert_allclose(Rotation.from_matrix(moved[:3, :3]).as_rotvec(), [0, 0, -0.05], atol=2e-4)


def test_the_outputs_have_the_machines_frames_clock_and_load(crane):
    here("move", "lift=0.05", "--relative", *NAMED)
    outputs, pose = heard(crane), tool(crane)
    point, wrench = outputs["tool_pose"], outputs["tool_wrench"]
    assert (point.header.frame_id, wrench.header.frame_id) == ("l/base_link", "l/tool0")
    assert 0 < point.header.stamp.sec < 1000 and 0 < wrench.header.stamp.sec < 1000
    np.testing.assert_allclose(parts(point.pose.position), pose[:3, 3], atol=1e-4)
    np.testing.assert_allclose(Rotation.from_quat(parts(point.pose.orientation)).as_matrix(), pose[:3, :3], atol=1e-4)
    np.testing.assert_allclose(pose[:3, :3] @ parts(wrench.wrench.force), [0, 0, -1962], atol=60)
    assert outputs["estimated_payload"].data == pytest.approx(200, abs=6) and 0.2 < outputs["capacity"].data < 1
    assert outputs["power"].data > 10 and outputs["bus_voltage"].data == 560
    assert 1e4 < outputs["joint_states"].effort[1] < 1.5e4


def test_status_finds_the_only_machine(crane):
    facts = json.loads(here("status", "--json", "--timeout", PATIENCE))
    assert (facts["namespace"], facts["mode"], facts["ready"], facts["fault"]) == ("/left", "enabled", True, None)
    assert facts["tool"]["frame"] == "l/base_link" and facts["joints"]["l_lift"]["effort"] > 1e4
    assert "/left: enabled, ready" in here("status", *NAMED)


@pytest.mark.slow
def test_of_several_machines_none_is_chosen(crane):
    with open_node("plant", "/right", crane.domain) as other:
        other.create_publisher(Status, "status", LATCHED)
        crane.until(lambda: running_machines(crane.node) == ["/left", "/right"])
        with pytest.raises(InputError, match="--namespace: /left, /right"):
            here("disable")
        with pytest.raises(JobError, match="no machine"):
            here("disable", "--namespace", "middle", "--timeout", 2)
    assert "/left: enabled" in here("status", *NAMED)


@pytest.mark.parametrize(
    ("words", "error", "reason"),
    [
        ((30, 0, 0), JobError, "the move was refused"),
        (("lyft=0.1",), InputError, "unknown joint 'lyft'"),
        (("lift=10mm",), InputError, "its position is an angle"),
        ((0, 0, 0.1, "--relative", "--frame", "nowhere"), JobError, "unknown frame 'nowhere'"),
    ],
)
def test_a_move_that_cannot_be_made_fails_with_the_reason(crane, words, error, reason):
    with pytest.raises(error, match=reason):
        here("move", *words, *NAMED)


@pytest.mark.parametrize(
    "number", [signal.SIGINT, *(pytest.param(one, marks=pytest.mark.slow) for one in (signal.SIGTERM, signal.SIGHUP))]
)
def test_a_signal_cancels_the_move_and_the_command_waits_for_rest(crane, number):
    command = [*EMLA, "move", "slew=0.9", "--duration", "3000", *map(str, NAMED)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            crane.until(lambda: crane.reference["goal_state"] == GoalState.MOVING)
            process.send_signal(number)
            errors = process.communicate(timeout=PATIENCE)[1]
        finally:
            stop(process)
    assert process.returncode == 1 and f"stopped by {number.name}; the machine stands" in errors
    crane.until(lambda: crane.reference["goal_state"] == GoalState.CANCELED)


def test_a_gamepad_jogs_a_joint(crane):
    start, axes = joints(crane)[0], [0.0, 0, 1, 0, 0, 1, 0, 0]
    held = {"buttons": [int(index == 5) for index in range(11)]}

    def push():
        for slew in (0.0, -0.5):
            crane.publish("joy", Joy(axes=[slew, *axes[1:]], **held))
            crane.wait(lambda: False, 0.1)
        return crane.reference["position"][0] < start - 0.002

    crane.until(push)
    crane.publish_until("joy", Joy(axes=axes, **held), lambda: not crane.reference["velocity"].any())


def test_what_slows_the_machine_is_latched(crane):
    said = []
    crane.node.create_subscription(String, "slowed_by", lambda message: said.append(message.data), LATCHED)
    crane.until(lambda: said == [""])
    crane.finish(crane.submit(joint_goal(0.1, l_slew=0.1)))
    crane.until(lambda: any(text.startswith("slew: its") for text in said) and not said[-1])


def test_goals_and_twists_in_a_frame_of_tf(crane):
    tf2_ros = pytest.importorskip("tf2_ros")
    frame = TransformStamped(child_frame_id="l/base_link")
    frame.header.frame_id, frame.transform.translation.x = "map", 10.0
    frame.transform.rotation.z = frame.transform.rotation.w = 0.5**0.5
    tf2_ros.StaticTransformBroadcaster(crane.node).sendTransform(frame)
    x, y, z = tool(crane)[:3, 3] + [-0.05, 0, 0]
    here("move", 10 - y, x, z, "--frame", "map", *NAMED)
    np.testing.assert_allclose(tool(crane)[:3, 3], [x, y, z], atol=2e-3)

    twist = TwistStamped()
    twist.header.frame_id, twist.twist.linear.x = "map", 0.02
    crane.publish_until("twist", twist, lambda: tool(crane)[1, 3] < y - 0.01)
    crane.publish_until("twist", TwistStamped(), lambda: not crane.reference["velocity"].any())
    assert tool(crane)[0, 3] == pytest.approx(x, abs=2e-3)

    frame.header.frame_id, frame.child_frame_id, frame.header.stamp.nanosec = "map", "pallet", 1
    broadcaster = tf2_ros.TransformBroadcaster(crane.node)

    def refusal():
        broadcaster.sendTransform(frame)
        with pytest.raises(JobError) as error:
            here("move", 0, 0, 0.01, "--relative", "--frame", "pallet", *NAMED)
        return str(error.value)

    crane.until(lambda: "s old" in refusal())


def test_disable_waits_for_the_brakes_and_a_move_never_enables(crane):
    assert "the brakes are closed" in here("disable", *NAMED)
    assert json.loads(here("status", "--json", *NAMED))["mode"] == "disabled"
    with pytest.raises(JobError, match="not enabled: `emla enable` comes first"):
        here("move", "slew=0", *NAMED)


@pytest.mark.slow
def test_a_fault_is_named_and_a_dead_controller_keeps_the_machine_from_being_ready(tmp_path, domain):
    with simulated_crane(tmp_path, domain, single_process=False, patience=0.5) as crane:
        watch = StatusWatch(crane.node)
        crane.until(lambda: watch.status and watch.status.ready)
        heard(crane)  # every output, before any enable
        crane.processes.send("plant", signal.SIGSTOP)
        crane.until(lambda: watch.status is None)
        crane.processes.send("plant", signal.SIGCONT)
        here("enable", "--timeout", PATIENCE)
        crane.until(lambda: np.isfinite(heard(crane)["joint_states"].effort).all())
        crane.processes.send("vdc_controller", signal.SIGSTOP)
        crane.until(lambda: watch.status and watch.status.mode == Mode.FAULT)
        with pytest.raises(JobError, match="reset the fault first: .* is silent"):
            here("enable", "--timeout", PATIENCE)
        assert "no fault" in here("reset", "--timeout", PATIENCE)
        with pytest.raises(JobError, match="timed out"):
            here("enable", "--namespace", "/", "--timeout", 5)
        crane.processes.send("vdc_controller", signal.SIGCONT)
        assert "/: enabled" in here("enable", "--timeout", PATIENCE)


@pytest.mark.slow
def test_a_machine_that_is_not_homed_is_not_ready_until_emla_home_has_ended(tmp_path, domain):
    near_its_switch = {"wrist_pitch": float(load_machine("crane").chain["lower"][4]) + 0.01}
    simulation = Simulation(homed=False, start=near_its_switch)
    with simulated_crane(tmp_path, domain, simulation=simulation, joint_prefix="l_") as crane:
        wait = ("--timeout", PATIENCE)
        facts = json.loads(here("status", "--json", *wait))
        assert (facts["homed"], facts["ready"], facts["tool"], facts["capacity"]) == (False, False, None, None)
        with pytest.raises(JobError, match="cannot enable"):
            here("enable", *wait)
        watch = StatusWatch(crane.node)
        crane.until(lambda: watch.status and "homed" in watch.status.not_ready_because)
        assert "slow jogging" in here("enable", "--slow-jog", *wait)
        here("disable", *wait)
        with open_machine("/", PATIENCE) as machine:

            def interrupt():
                if machine.is_alive and machine.status.mode == Mode.HOMING:
                    signal.raise_signal(signal.SIGINT)

            machine.client.check = interrupt
            with pytest.raises(JobError, match="stopped by SIGINT"):
                Mover(machine).home({"tilt": None})
            assert machine.status.mode == Mode.DISABLED and not machine.status.homed
        home = dict(zip(crane.machine.joint_names, crane.machine.home, strict=True))
        here("home", *(f"{name}={value}" for name, value in home.items() if name != "wrist_pitch"), *wait)
        assert "homed all joints" in here("home", *wait)
        assert "/: enabled" in here("enable", *wait)


@pytest.mark.slow
def test_a_status_that_was_latched_long_ago_is_not_believed(ros):
    publisher = ros.create_publisher(Status, "status", LATCHED)
    publisher.publish(Status(ready=True))
    ros.executor.spin_until_future_complete(Future(), 1.6)
    with pytest.raises(JobError, match="does not answer|no machine"):
        here("status", "--namespace", "/", "--timeout", 4)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["1", "2"], "give a point"),
        (["1", "2", "nan"], "Z: 'nan' is not a number"),
        (["1", "2", "3deg"], "not one of the units"),
        (["1", "2", "lift=3"], "give a point"),
        (["lift=1", "lift=2"], "named twice"),
        (["lift=1e999"], "not a number"),
        (["1", "2", "3", "--relativ"], "no such option"),
    ],
)
def test_a_target_that_makes_no_sense_is_bad_input(words, reason):
    with pytest.raises(InputError, match=reason):
        read_target(words, None, "")


def test_the_commands_that_move_nothing_start_without_numba():
    code = "import sys, emla_tools.ros.overview; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=PATIENCE, check=False).returncode == 0
