"""Goals, trajectories, twists and the other inputs, sent over DDS to one running crane."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Point, TwistStamped
from machine_user import joint_goal, refusals, simulated_crane
from rclpy.duration import Duration
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from emla_model.constants import CYCLE, STRIDE
from emla_model.loop.frames import GoalState
from emla_model.machine.geometry import link_frames, strokes, tool_positions
from emla_msgs.action import Execute
from emla_msgs.msg import Move
from emla_trajectory import Payload

Result = Execute.Result


@pytest.fixture(scope="module")
def running_crane(tmp_path_factory, claim_domain):
    folder = tmp_path_factory.mktemp("goals")
    with claim_domain() as domain, simulated_crane(folder, domain, joint_prefix="a_", frame_prefix="a/") as user:
        user.switch_on()
        yield user


@pytest.fixture
def crane(running_crane):
    running_crane.pass_time(0.05)
    running_crane.forget_references()
    return running_crane


def trajectory(names, *points):
    """From (time, positions) pairs."""
    return JointTrajectory(
        joint_names=names,
        points=[JointTrajectoryPoint(positions=q, time_from_start=Duration(seconds=t).to_msg()) for t, q in points],
    )


def far_slew(crane):
    """A goal that is still under way whenever a test gets round to interrupting it."""
    return joint_goal(20.0, a_slew=-math.copysign(2.5, crane.joints["a_slew"]))


def wait_for_motion(crane):
    crane.until(lambda: abs(crane.reference["velocity"][0]) > 2e-3)


def assert_smooth(crane):
    references = crane.references
    assert (np.diff(references["cycle"]) == STRIDE).all()
    slopes = strokes(crane.machine, references["position"])[1][1:]
    accelerations = np.diff(references["velocity"][:, :6], axis=0) / (STRIDE * CYCLE) * slopes
    assert (np.abs(accelerations) <= 1.05 * crane.machine.chain["max_acceleration"]).all()
    steps = (references["velocity"][1:] + references["velocity"][:-1]) / 2 * STRIDE * CYCLE
    assert np.diff(references["position"], axis=0) == pytest.approx(steps, abs=1e-5)


def test_a_goal_succeeds_once_its_joints_have_arrived_and_stopped(crane):
    targets = {"a_lift": crane.joints["a_lift"] + 0.03, "a_slew": crane.joints["a_slew"] + 0.05}  # not in chain order
    feedback = []
    end = crane.finish(crane.submit(joint_goal(**targets), feedback=feedback))
    assert (end.status, end.result.outcome) == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCEEDED)
    crane.until(lambda: crane.reference["goal_state"] == GoalState.SUCCEEDED)
    assert not crane.reference["velocity"].any()
    assert {name: crane.joints[name] for name in targets} == pytest.approx(targets, abs=1e-4)
    progress = [one.progress for one in feedback]
    assert progress == sorted(progress) and progress[-1] == 1


def test_a_tool_move_in_the_base_frame_arrives(crane):
    x, y, z = tool_positions(crane.machine, crane.reference["position"])
    move = Move(position=Point(x=x - 0.03, y=y, z=z + 0.02), duration=1.0)
    end = crane.finish(crane.submit(Execute.Goal(moves=[move], frame_id="a/base_link")))
    assert end.result.outcome == Result.SUCCEEDED, end.result.reason
    reached = tool_positions(crane.machine, list(crane.joints.values()))
    assert reached == pytest.approx([x - 0.03, y, z + 0.02], abs=2e-4)


BAD_GOALS = {
    "finite": joint_goal(a_lift=math.nan),
    "unknown joint 'lift'; did you mean 'a_lift'": joint_goal(lift=0.5),
    "limit": joint_goal(a_lift=3.0),
    "duration": joint_goal(-1.0, a_lift=0.5),
    "no moves": Execute.Goal(),
    "unknown frame 'base_link'": Execute.Goal(moves=[Move(kind=Move.WAIT)], frame_id="base_link"),
    "reach": Execute.Goal(moves=[Move(position=Point(x=30.0), duration=5.0)]),
    "unknown kind": Execute.Goal(moves=[Move(kind=9)]),
    "its kind is TOOL": Execute.Goal(moves=[Move(joint_names=["a_lift"], joint_positions=[0.5], duration=1.0)]),
    "1 joint names but 0": Execute.Goal(moves=[Move(kind=Move.JOINTS, joint_names=["a_lift"], duration=1.0)]),
    "twice": Execute.Goal(moves=[Move(kind=Move.JOINTS, joint_names=["a_lift"] * 2, joint_positions=[0.5, 0.6])]),
}


@pytest.mark.parametrize("reason", BAD_GOALS)
def test_a_bad_goal_is_rejected_with_its_reason_and_moves_nothing(crane, reason):
    end = crane.finish(crane.submit(BAD_GOALS[reason]))
    assert (end.status, end.result.outcome) == (GoalStatus.STATUS_ABORTED, Result.REJECTED)
    assert reason in end.result.reason
    crane.pass_time(0.05)
    assert not crane.references["velocity"].any()


def test_a_cancel_stops_smoothly_and_a_bad_goal_before_it_does_not_interrupt(crane):
    handle = crane.submit(far_slew(crane))
    wait_for_motion(crane)
    assert crane.finish(crane.submit(joint_goal(a_lift=3.0))).result.outcome == Result.REJECTED
    crane.pass_time(0.1)
    assert crane.reference["goal_state"] == GoalState.MOVING
    assert crane.get(handle.cancel_goal_async()).goals_canceling
    end = crane.finish(handle)
    assert (end.status, end.result.outcome) == (GoalStatus.STATUS_CANCELED, Result.CANCELED)
    crane.until(lambda: crane.reference["goal_state"] == GoalState.CANCELED)
    assert not crane.reference["velocity"].any()
    assert_smooth(crane)


def test_a_new_goal_pre_empts_smoothly(crane):
    start = crane.joints["a_slew"]
    first = crane.submit(far_slew(crane))
    wait_for_motion(crane)
    second = crane.submit(joint_goal(a_slew=start))
    end = crane.finish(first).result
    assert end.outcome == Result.CANCELED and "pre-empted" in end.reason
    assert crane.finish(second).result.outcome == Result.SUCCEEDED
    assert crane.joints["a_slew"] == pytest.approx(start, abs=1e-4)
    assert_smooth(crane)


def test_a_speed_scale_of_zero_holds_a_goal_back_until_it_is_lifted(crane):
    crane.publish_until("speed_scale", Float64(data=1.5), lambda: "speed_scale refused" in refusals(crane))
    crane.publish("speed_scale", Float64(data=0.0))
    crane.publish_until("payload", Float64(data=1.0), lambda: crane.reference["payload"] == 1.0)
    result = crane.submit(joint_goal(0.5, a_slew=crane.joints["a_slew"] + 0.01)).get_result_async()
    crane.pass_time(0.8)
    assert not result.done() and not crane.references["velocity"].any()
    crane.publish("speed_scale", Float64(data=1.0))
    assert crane.get(result).result.outcome == Result.SUCCEEDED


def test_a_known_payload_reaches_the_reference_and_a_negative_one_does_not(crane):
    crane.publish_until("payload", Float64(data=5.0), lambda: crane.reference["payload"] == 5.0)
    crane.publish_until("payload", Float64(data=-5.0), lambda: "payload refused" in refusals(crane))
    crane.pass_time(0.05)
    assert crane.reference["payload"] == 5.0


def test_a_declared_rope_shapes_motion_and_neither_it_nor_the_payload_resets_the_other(crane):
    def steps_of_a_move():
        crane.forget_references()
        goal = joint_goal(0.5, a_slew=crane.joints["a_slew"] + 0.01)
        assert crane.finish(crane.submit(goal)).result.outcome == Result.SUCCEEDED
        return np.count_nonzero(crane.references["velocity"][:, 0])

    crane.publish_until("rope", Float64(data=-1.0), lambda: "rope refused" in refusals(crane))
    crane.send(Payload(mass=7.0, rope=0.1))
    assert steps_of_a_move() == pytest.approx(125 + 254, abs=5)
    crane.publish("rope", Float64(data=0.0))
    crane.pass_time(0.3)
    assert steps_of_a_move() == pytest.approx(125, abs=5) and crane.reference["payload"] == 7.0


def test_a_joint_trajectory_is_matched_by_name(crane):
    slew, lift = crane.reference["position"][:2]
    message = trajectory(["a_lift", "a_slew"], (0.5, [lift + 0.005, slew + 0.01]), (1.0, [lift + 0.01, slew + 0.02]))
    before = crane.reference["goal"]
    crane.publish_until("joint_trajectory", message, lambda: crane.reference["goal"] != before)
    crane.until(lambda: crane.reference["goal_state"] == GoalState.SUCCEEDED)
    assert (crane.joints["a_slew"], crane.joints["a_lift"]) == pytest.approx((slew + 0.02, lift + 0.01), abs=1e-4)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (trajectory(["a_lift"], (2.0, [0.5]), (1.0, [0.6])), "times must increase"),
        (trajectory(["a_lift"], (1.0, [math.inf])), "points[0].positions[0]"),
        (trajectory(["a_lift", "a_slew"], (1.0, [0.5])), "one value for each"),
        (trajectory(["a_lift"], (9.0, [3.0])), "limit"),
    ],
)
def test_a_bad_joint_trajectory_is_refused_in_the_log(crane, message, reason):
    known = len(refusals(crane))
    crane.publish_until("joint_trajectory", message, lambda: reason in refusals(crane)[known:])
    assert not crane.references["velocity"].any()


def test_a_stamped_trajectory_waits_for_its_time_and_an_empty_one_stops_it(crane):
    stale = trajectory(["a_slew"], (0.01, [0.0]))
    stale.header.stamp.nanosec = 1
    crane.publish_until("joint_trajectory", stale, lambda: "ago" in refusals(crane))
    message = trajectory(["a_slew"], (20.0, far_slew(crane).moves[0].joint_positions))
    message.header.stamp.sec = int(crane.reference["sec"]) + 2
    crane.publish("joint_trajectory", message)
    wait_for_motion(crane)
    references = crane.references
    assert references["sec"][references["velocity"].any(axis=1)].min() >= message.header.stamp.sec
    crane.publish("joint_trajectory", JointTrajectory())
    crane.until(lambda: crane.reference["goal_state"] == GoalState.CANCELED)


@pytest.mark.parametrize("frame", ["a/base_link", "a/tool0"])
def test_a_twist_moves_the_tool_until_it_times_out(crane, frame):
    start = link_frames(crane.machine, crane.reference["position"])[-1]
    message = TwistStamped()
    message.header.frame_id, message.twist.linear.z = frame, 0.03
    crane.publish_until("twist", message, lambda: np.any(crane.references["velocity"]))
    crane.pass_time(0.2)
    crane.until(lambda: not crane.reference["velocity"].any())
    moved = tool_positions(crane.machine, crane.reference["position"]) - start[:3, 3]
    direction = start[:3, 2] if frame == "a/tool0" else np.array([0, 0, 1])
    assert moved @ direction > 0.99 * np.linalg.norm(moved) > 2e-3


def test_a_twist_in_an_unknown_frame_is_refused(crane):
    message = TwistStamped()
    message.header.frame_id, message.twist.linear.z = "map", 0.03
    crane.publish_until("twist", message, lambda: "unknown frame 'map'" in refusals(crane))
    assert not crane.references["velocity"].any()


def test_follow_joint_trajectory_reports_progress_errors_and_tolerances(crane):
    action = pytest.importorskip("control_msgs.action").FollowJointTrajectory
    tolerance = pytest.importorskip("control_msgs.msg").JointTolerance
    feedback = []

    def follow(names=("a_slew",), **tolerances):
        slew = crane.reference["position"][0]
        message = trajectory(list(names), (0.0, [crane.joints["a_slew"]]), (1.0, [slew + 0.03]))
        goal = action.Goal(trajectory=message, **tolerances)
        end = crane.finish(crane.submit(goal, action, "follow_joint_trajectory", feedback))
        crane.pass_time(0.05)
        return end.status, end.result.error_code

    start = crane.joints["a_slew"]
    loose, tight = ([tolerance(name="a_slew", position=bound)] for bound in (0.01, 1e-12))
    assert follow(path_tolerance=loose, goal_tolerance=loose) == (GoalStatus.STATUS_SUCCEEDED, action.Result.SUCCESSFUL)
    assert feedback[-1].joint_names[0] == "a_slew"
    assert feedback[-1].actual.positions[0] == pytest.approx(start + 0.03, abs=1e-3)
    assert follow(["slew"]) == (GoalStatus.STATUS_ABORTED, action.Result.INVALID_JOINTS)
    assert follow(goal_tolerance=tight) == (GoalStatus.STATUS_ABORTED, action.Result.GOAL_TOLERANCE_VIOLATED)
    assert follow(path_tolerance=tight) == (GoalStatus.STATUS_ABORTED, action.Result.PATH_TOLERANCE_VIOLATED)


def test_a_disable_aborts_the_goal_and_later_goals_are_rejected(crane):
    handle = crane.submit(far_slew(crane))
    wait_for_motion(crane)
    assert not crane.call("disable")
    aborted = crane.finish(handle).result
    rejected = crane.finish(crane.submit(far_slew(crane))).result
    crane.switch_on()
    assert (aborted.outcome, aborted.reason) == (Result.ABORTED, "the drives were disabled")
    assert (rejected.outcome, rejected.reason) == (Result.REJECTED, "the drives are not enabled")
