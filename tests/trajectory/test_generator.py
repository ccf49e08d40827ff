import numpy as np
import pytest
from following import Follower, goal, random_instruction
from random_arms import bundled, random_arm

from emla_model import InputError
from emla_model.loop.frames import Limit
from emla_model.machine.geometry import link_frames, tool_positions
from emla_trajectory import Outcome, Trajectory, Twist, Waypoint
from emla_trajectory.planning.limits import STEP, safe_velocity


def test_a_gentle_move_is_the_papers_quintic_on_a_straight_line_with_the_orientation_held():
    crane, target = bundled("crane"), np.array([2.4, 0.5, 1.0])
    run = Follower(crane).run(goal({"to": target, "duration": 6}))
    u = np.minimum(np.arange(len(run["position"])) * STEP / 6, 1)[:, None]
    start = tool_positions(crane, crane.home)
    expected = start + (target - start) * (10 * u**3 - 15 * u**4 + 6 * u**5)
    np.testing.assert_allclose(tool_positions(crane, run["position"]), expected, atol=1e-6)
    ends = [link_frames(crane, q)[-1, :3, :3] for q in run["position"][[0, 700, -1]]]
    np.testing.assert_allclose(ends[1:], [ends[0]] * 2, atol=1e-6)
    assert run.results == [(1, Outcome.SUCCEEDED, "")] and not run["limit"].any()


def test_a_hasty_move_keeps_its_line_and_says_what_slows_it():
    crane, target = bundled("crane"), np.array([2.0, 1.5, 1.8])
    run = Follower(crane).run(goal({"to": target, "duration": 0.5}))
    run.assert_within_limits()
    offsets = tool_positions(crane, run["position"]) - target
    assert np.linalg.norm(np.cross(offsets, offsets[0] / np.linalg.norm(offsets[0])), axis=1).max() < 1e-6
    assert np.linalg.norm(offsets[-1]) < 1e-9 and Limit.SPEED in run["limit"]


@pytest.mark.parametrize("roll", [0.0, 0.01, 0.05])
def test_a_line_through_the_wrist_singularity_is_followed(roll):
    crane = bundled("crane")
    start = crane.pose({"wrist_pitch": 0.2, "wrist_roll": roll})
    target = tool_positions(crane, start) + np.array([0.15, 0, 0.7])
    run = Follower(crane, start).run(goal({"to": target, "duration": 4}))
    run.assert_within_limits()
    np.testing.assert_allclose(tool_positions(crane, run["position"][-1]), target, atol=1e-6)
    assert (Limit.SINGULARITY in run["limit"]) == (roll > 0)


def test_a_four_joint_arm_lets_the_tool_turn_to_reach_a_target():
    arm, random = random_arm(4, 4), np.random.default_rng(0)
    for q in random.uniform(arm.chain["lower"], arm.chain["upper"], (20, 4)) / 3:
        Follower(arm).generator.check(goal({"to": tool_positions(arm, q), "duration": 3}))
    run = Follower(arm).run(goal({"to": tool_positions(arm, q), "duration": 3}))
    np.testing.assert_allclose(tool_positions(arm, run["position"][-1]), tool_positions(arm, q), atol=1e-6)


def test_the_soft_limit_is_the_papers_inside_the_margin_and_never_negative():
    joint = bundled("crane").chain[0]
    edge, margin = joint["upper"] - joint["guard"], joint["margin"] / joint["ratio"]
    assert safe_velocity(joint, edge - margin / 2, 0.1, np.inf) == (pytest.approx(0.05), Limit.POSITION)
    assert safe_velocity(joint, edge - margin / 2, -0.1, np.inf) == (-0.1, Limit.NONE)
    assert safe_velocity(joint, edge + 0.1, 0.1, np.inf)[0] == 0
    assert safe_velocity(joint, 0.0, 9.0, np.inf) == (pytest.approx(0.07 / 0.25), Limit.SPEED)


@pytest.mark.parametrize("seed", range(16))
def test_no_instruction_takes_a_joint_past_a_limit_or_makes_nan(seed):
    machine = bundled("crane") if seed % 2 else random_arm(seed, seed // 2 + 1, cylinders=seed % 4 == 0)
    random, run = np.random.default_rng(seed), Follower(machine)
    for number in range(1, 16):
        run.run(random_instruction(machine, random, number), seconds=random.uniform(0.1, 7))
    run.assert_within_limits()
    assert np.ptp(run["position"], axis=0).max() > 0.1


@pytest.mark.parametrize(
    ("move", "reason"),
    [
        ({"to": [9, 0, 1], "duration": 5}, "move 2: .9, 0, 1. is out of reach"),
        ({"to": [1.2, 0, 3.4], "duration": 5}, "move 2: lift would go to .* past its limits"),
        ({"joints": {"lift": 1.3}, "duration": 5}, "move 2: lift = 1.3 is past its limits"),
        ({"joints": {"lfit": 1.0}, "duration": 5}, "no joint 'lfit'.*lift"),
        ({"wait": 1, "load": 1e3}, "no load emulator"),
    ],
)
def test_an_impossible_goal_is_refused_with_its_reason(move, reason):
    with pytest.raises(InputError, match=reason):
        Follower(bundled("crane")).generator.check(goal({"wait": 1}, move))


def test_a_newer_goal_stops_the_older_on_its_path_and_then_runs():
    run = Follower(bundled("crane")).run(goal({"joints": {"slew": 1.0}, "duration": 7}), seconds=3)
    run.run(goal({"joints": {"slew": -0.2}, "duration": 5}, number=2), seconds=7).assert_within_limits()
    assert [result[:2] for result in run.results] == [(1, Outcome.CANCELED), (2, Outcome.SUCCEEDED)]
    assert run["position"][-1, 0] == pytest.approx(-0.2) and run["position"][:, 0].max() < 0.5


def test_a_trajectory_passes_its_points_on_time_with_joints_in_any_order():
    points = [
        Waypoint(time=0, positions=[0.50001, 0]),
        Waypoint(time=3, positions=[0.6, 0.2]),
        Waypoint(time=6, positions=[0.65, 0.1]),
    ]
    run = Follower(bundled("crane")).run(Trajectory(joint_names=["lift", "slew"], points=points))
    np.testing.assert_allclose(run["position"][[750, 1500], :3], [[0.2, 0.6, -1.2], [0.1, 0.65, -1.2]], atol=1e-9)


def test_a_twist_moves_the_tool_until_it_times_out():
    crane = bundled("crane")
    run = Follower(crane).run(Twist(linear=(0, 0.1, 0.05), timeout=2), seconds=3)
    velocity = np.diff(tool_positions(crane, run["position"]), axis=0) / STEP
    np.testing.assert_allclose(velocity[[400, -1]], [[0, 0.1, 0.05], [0, 0, 0]], atol=1e-3)


def test_success_waits_for_the_machine_and_a_machine_that_never_arrives_aborts():
    run = Follower(bundled("crane"))
    run.state["motor_speed"] = 50.0
    (result,) = run.run(goal({"wait": 0.1})).results
    assert result.outcome == Outcome.ABORTED and "did not come to rest" in result.reason


def test_lost_drive_states_leave_the_reference_as_it_would_have_been():
    whole, gappy = (
        Follower(bundled("crane")).run(goal({"joints": {"slew": 1}, "duration": 2}), seconds=1) for _ in "ab"
    )
    whole.run(seconds=0.1)
    gappy.state["cycle"] += 96
    assert (gappy.run(seconds=STEP)["position"][-1] == whole["position"][-1]).all()
