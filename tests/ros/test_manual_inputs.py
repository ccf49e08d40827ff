"""Sticks, stops, latched settings, streams and legs, sent over DDS to one running crane."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from machine_user import joint_goal, refusals, simulated_crane
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.time import Time
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from emla_model.loop.frames import Limit
from emla_model.machine.geometry import link_frames
from emla_msgs.action import Execute
from emla_msgs.msg import Instruction
from emla_node.qos import LATCHED
from emla_tools.ros.client import open_node
from emla_trajectory import Goal, Move, Payload, SpeedScale
from emla_trajectory.instructions import parse_instruction

SLEW = JointState(name=["slew"], velocity=[0.05])


@pytest.fixture(scope="module")
def started_crane(tmp_path_factory, claim_domain):
    """It starts after its settings were latched. The long timeout keeps a stick held on a busy computer."""
    with claim_domain() as domain, open_node("panel", "", domain) as panel:
        latched = {"protective_stop": Bool(data=True), "speed_scale": Float64(data=0.5), "payload": Float64(data=3.0)}
        publishers = {topic: panel.create_publisher(type(one), topic, LATCHED) for topic, one in latched.items()}
        for topic, message in latched.items():
            publishers[topic].publish(message)
        with simulated_crane(tmp_path_factory.mktemp("manual"), domain, parameters={"twist_timeout": 2.0}) as user:
            user.panel, user.taken, user.status = publishers, [], {}
            history = QoSProfile(depth=1000, durability=LATCHED.durability)
            take = user.taken.append
            user.node.create_subscription(
                Instruction, "instructions", lambda m: take(parse_instruction(m.json)), history
            )
            user.node.create_subscription(
                DiagnosticArray, "/diagnostics", lambda m: user.status.update({s.name: s.message for s in m.status}), 10
            )
            user.until(lambda: len(user.taken) == len(latched) and user.is_connected() and len(user.references))
            user.enable()
            user.pass_time(1.0)
            user.while_stopped = user.finish(user.submit(joint_goal(slew=0.1))).result, says(user, "protective stop")
            publishers["protective_stop"].publish(Bool(data=False))
            user.until(lambda: len(user.taken) > len(latched) + 1)
            yield user


@pytest.fixture
def crane(started_crane):
    started_crane.publish("jog", JointState())
    started_crane.pass_time(0.1)
    started_crane.until(lambda: not is_moving(started_crane))
    started_crane.forget_references()
    return started_crane


def is_moving(crane):
    return crane.reference["velocity"].any()


def says(crane, words):
    crane.until(lambda: words in crane.status.get("controller: inputs", ""))
    return crane.status["controller: inputs"]


def hold(crane, seconds, topic="jog", message=SLEW):
    for _ in range(round(seconds / 0.05)):
        crane.publish(topic, message)
        crane.pass_time(0.05)


def test_what_was_latched_before_the_start_is_obeyed_and_each_later_message_once(crane):
    result, status = crane.while_stopped
    assert result.outcome == Execute.Result.REJECTED and "protective stop" in result.reason
    assert status == "the protective stop is set" and crane.reference["payload"] == 3
    crane.publish_until("jog", SLEW, lambda: is_moving(crane))
    hold(crane, 0.3)
    assert crane.reference["velocity"][0] == pytest.approx(0.025)
    for scale in (0.7, 0.8):
        crane.panel["speed_scale"].publish(Float64(data=scale))
    crane.until(lambda: SpeedScale(scale=0.8) in crane.taken)
    crane.publish_until("speed_scale", Float64(data=1.0), lambda: SpeedScale(scale=1) in crane.taken)
    assert [one.scale for one in crane.taken if isinstance(one, SpeedScale) and one.scale < 1] == [0.5, 0.7, 0.8]


def test_a_payload_that_the_arm_could_never_hold_is_refused_and_not_remembered(crane):
    crane.publish_until("payload", Float64(data=9e3), lambda: "payload refused" in refusals(crane))
    crane.publish_until("rope", Float64(data=0.0), lambda: isinstance(crane.taken[-1], Payload))
    assert crane.taken[-1].mass == 3


def test_a_stick_that_is_first_held_while_disabled_moves_nothing_after_the_enable(crane):
    assert not crane.call("disable")
    crane.pass_time(0.3)
    crane.publish_until("jog", SLEW, lambda: "not enabled" in refusals(crane))
    hold(crane, 0.1)
    while crane.call("enable"):
        hold(crane, 0.05)
    hold(crane, 1.0)
    while "neutral" not in crane.status["controller: inputs"]:
        assert not crane.references["velocity"].any()
        hold(crane, 0.05)
    assert not crane.references["velocity"].any()
    hold(crane, 0.1, message=JointState(name=["slew"], velocity=[0.0]))
    hold(crane, 0.2)
    assert is_moving(crane)


@pytest.mark.parametrize("how", ["empty trajectory", "best-effort protective stop"])
def test_a_stop_ends_a_jog_that_is_still_held(crane, how):
    crane.publish_until("jog", SLEW, lambda: is_moving(crane))
    if how == "empty trajectory":
        publisher, message = crane.node.create_publisher(JointTrajectory, "joint_trajectory", 1), JointTrajectory()
    else:
        publisher, message = (
            crane.node.create_publisher(Bool, "protective_stop", qos_profile_sensor_data),
            Bool(data=True),
        )
    for _ in range(200):
        publisher.publish(message)
        hold(crane, 0.05)
        if not is_moving(crane):
            break
    assert (Limit.PROTECTIVE_STOP in crane.references["limit"]) == isinstance(message, Bool)
    crane.panel["protective_stop"].publish(Bool(data=False))
    crane.forget_references()
    hold(crane, 0.3)
    assert not crane.references["velocity"].any()


def test_stale_and_malformed_manual_input_is_refused_in_the_log(crane):
    twist = TwistStamped()
    twist.header.stamp, twist.twist.linear.z = (crane.node.get_clock().now() - Duration(seconds=9)).to_msg(), 0.05
    crane.publish_until("twist", twist, lambda: "s old" in refusals(crane))
    for reason, jog in {
        "unknown joint 'slow'": JointState(name=["slow"], velocity=[0.1]),
        "velocities.slew: expected a finite": JointState(name=["slew"], velocity=[np.nan]),
        "positions": JointState(name=["slew"], position=[0.3], velocity=[0.1]),
    }.items():
        crane.publish_until("jog", jog, lambda reason=reason: reason in refusals(crane))
    assert not crane.references["velocity"].any()


def test_joint_jog_moves_a_joint(crane):
    jog = pytest.importorskip("control_msgs.msg").JointJog(joint_names=["tilt"], velocities=[-0.02])
    crane.publish_until("joint_jog", jog, lambda: is_moving(crane))
    assert np.flatnonzero(crane.reference["velocity"]).tolist() == [2]


def test_a_rolling_window_that_is_stamped_in_the_past_is_followed(crane):
    """As MoveIt Servo sends it: from 0.1 s ago to 0.1 s ahead, stamped with its oldest point."""
    start, begun, known = crane.reference["position"][0], crane.reference["cycle"] / 1e3 + 0.1, len(refusals(crane))

    def point(t, stamp):
        moving = max(t - begun, 0.0)
        since = Duration(seconds=t - stamp).to_msg()
        return JointTrajectoryPoint(
            positions=[start + 0.02 * moving**2], velocities=[0.04 * moving], time_from_start=since
        )

    while (now := crane.reference["cycle"] / 1e3) < begun + 1.5:
        window = JointTrajectory(joint_names=["slew"], points=[point(now + k / 100, now - 0.1) for k in range(-10, 10)])
        window.header.stamp = Time(seconds=now - 0.1).to_msg()
        crane.publish("joint_trajectory", window)
        crane.pass_time(0.01)
    assert crane.reference["position"][0] - start > 0.02 * (1.5 - 0.3) ** 2
    assert refusals(crane)[known:].count("\n") <= 3


def test_legs_turn_the_tool_and_move_it_from_where_it_is(crane):
    before = link_frames(crane.machine, crane.reference["position"])[-1]
    moves = [Move(to=(0, 0, 0.03), relative=True, blend=0.005), Move(to=(0, 0.03, 0), relative=True)]
    crane.start(Goal(moves=[*moves, Move(rpy=(0, 0.05, 0), relative=True)]))
    crane.until(lambda: crane.result)
    assert crane.result.outcome == Execute.Result.SUCCEEDED, crane.result.reason
    crane.pass_time(0.02)
    after = link_frames(crane.machine, crane.reference["position"])[-1]
    assert after[:3, 3] - before[:3, 3] == pytest.approx([0, 0.03, 0.03], abs=1e-4)
    assert Rotation.from_matrix(after[:3, :3] @ before[:3, :3].T).as_rotvec() == pytest.approx([0, 0.05, 0], abs=1e-4)
