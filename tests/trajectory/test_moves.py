import numpy as np
import pytest
from following import Follower, goal
from planned import COUNT, CRANE, follow, turntable
from random_arms import random_arm
from scipy.spatial.transform import Rotation

from emla_model import InputError
from emla_model.machine.geometry import link_frames, tool_positions
from emla_trajectory import Move
from emla_trajectory.generator.legs import expected_seconds, plan_goal

HERE = tool_positions(CRANE, CRANE.home)


def orientation(q, machine=CRANE):
    return Rotation.from_matrix(link_frames(machine, q)[-1, :3, :3])


def off_path(points, corners):
    """How far each point is from a broken line."""
    starts, ways = np.array(corners[:-1]), np.diff(corners, axis=0)
    offsets = points[:, None] - starts
    shares = np.clip((offsets * ways).sum(axis=2) / (ways**2).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * ways, axis=2).min(axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_the_tool_turns_about_one_axis_to_its_rpy_while_it_keeps_its_line(seed):
    pose = CRANE.home + np.random.default_rng(seed).uniform(-0.4, 0.4, 6)
    target, wanted = tool_positions(CRANE, pose), orientation(pose)
    run = follow(goal({"to": target, "rpy": wanted.as_euler("xyz")}))
    run.assert_within_limits()
    tool = tool_positions(CRANE, run.q)
    assert off_path(tool, [HERE, target]).max() < 1e-6 and np.linalg.norm(tool[-1] - target) < 1e-9
    whole, middle = (wanted * orientation(CRANE.home).inv()).as_rotvec(), len(tool) // 2
    for row in (middle, -1):
        share = np.linalg.norm(tool[row] - HERE) / np.linalg.norm(target - HERE)
        turn = orientation(run.q[row]) * orientation(CRANE.home).inv()
        np.testing.assert_allclose(turn.as_rotvec(), share * whole, atol=1e-5)


def test_relative_moves_count_from_the_end_of_the_move_before_in_the_base_frames_axes():
    start, turn = CRANE.pose({"slew": 1.0}), [0.2, -0.1, 0.3]
    moves = {"to": [0.1, 0, 0]}, {"to": [0, 0, 0.2]}, {"rpy": turn}, {"joints": {"slew": 0.25}}
    legs = plan_goal(CRANE, goal(*(move | {"relative": True} for move in moves)), start)
    shifts = tool_positions(CRANE, np.array([legs[1].end, *legs[2].poses])) - tool_positions(CRANE, start)
    assert np.abs(shifts - [0.1, 0, 0.2]).max() < 1e-6
    assert (Rotation.from_euler("xyz", turn) * orientation(start) * orientation(legs[2].end).inv()).magnitude() < 1e-6
    np.testing.assert_allclose(legs[3].end - legs[2].end, [0.25, 0, 0, 0, 0, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("move", "reason"),
    [
        ({"rpy": [0, 0, np.pi], "relative": True}, "half a turn"),
        ({"rpy": [0, 0, 5], "relative": True}, "half a turn"),
        ({"rpy": (Rotation.from_rotvec([np.pi, 0, 0]) * orientation(CRANE.home)).as_euler("xyz")}, "half a turn"),
        ({"rpy": [0, -1.8, 0], "relative": True}, "wrist_pitch would go to .* past its limits"),
        ({"joints": {"lift": 0.8}, "relative": True}, "lift = 1.3 is past its limits"),
        ({"to": [9, 0, 0], "rpy": [0, 0, 0.1], "relative": True}, "out of reach .* while the tool turns"),
    ],
)
def test_a_pose_that_cannot_be_reached_is_refused(move, reason):
    with pytest.raises(InputError, match=f"move 1: .*{reason}"):
        follow(goal(move))


@pytest.mark.parametrize("seed", range(12))
def test_at_the_wrist_singularity_a_turn_is_made_or_refused_but_never_missed(seed):
    random = np.random.default_rng(seed)
    poses = np.tile(CRANE.home, (2, 1))
    poses[:, 3:] = random.uniform(-0.5, 0.5, (2, 3))
    poses[seed % 2, 4] = random.choice([0, 1e-3, 0.02])
    wanted = orientation(poses[1])
    try:
        run = follow(goal({"rpy": wanted.as_euler("xyz")}), poses[0])
    except InputError as error:
        reason = str(error)
    else:
        run.assert_within_limits()
        reason = "made" if (orientation(run.q[-1]) * wanted.inv()).magnitude() <= 1e-3 else "missed"
    assert reason == "made" or "singularity" in reason or "past its limits" in reason


def test_an_arm_of_four_joints_takes_only_the_orientation_that_it_can_have():
    arm = random_arm(4, 4)
    pose = arm.home + 0.05
    move = {"to": tool_positions(arm, pose), "rpy": orientation(pose, arm).as_euler("xyz")}
    np.testing.assert_allclose(follow(goal(move), machine=arm).q[-1], pose, atol=1e-3)
    with pytest.raises(InputError, match=r"would be missed by .* only 4 joint"):
        follow(goal(move | {"rpy": move["rpy"] + 0.05}), machine=arm)


@pytest.mark.parametrize(("way", "speed"), [(1.5, None), (0.3, None), (0.3, 0.02)])
def test_a_move_without_a_duration_is_nearly_as_fast_as_the_limits_allow(way, speed):
    moves, top = goal({"joints": {"slew": way}, "speed": speed}, {"wait": 1}), (speed or 0.07) / 0.25
    run, trapezoid = follow(moves), way / top + top / 0.56
    run.assert_within_limits()
    assert trapezoid < run.seconds - 1 < 1.1 * trapezoid + 0.3 and np.abs(run.qd).max() <= top
    assert expected_seconds(CRANE, moves, CRANE.home) == pytest.approx(run.seconds, abs=0.01)


@pytest.mark.parametrize("kinds", ["tool", "joints", "mixed"])
@pytest.mark.parametrize("seed", range(5))
def test_blended_moves_pass_each_corner_within_its_distance_without_stopping(seed, kinds):
    random = np.random.default_rng(seed)
    poses = CRANE.home + random.uniform(-0.25, 0.25, (4, 6))
    corners, blends = tool_positions(CRANE, poses), 10 ** random.uniform(-2, 0, 4)
    moves = [
        {"joints": dict(zip(CRANE.joint_names, pose, strict=True))}
        if kinds == "joints" or (kinds == "mixed" and row % 2)
        else {"to": corners[row]}
        for row, pose in enumerate(poses)
    ]
    moves = [move | {"duration": random.choice([None, 0.1, 5.0])} for move in moves]
    run = follow(goal(*(move | {"blend": blend} for move, blend in zip(moves, blends, strict=True))))
    run.assert_within_limits()
    tool = tool_positions(CRANE, run.q)
    misses = np.linalg.norm(tool[:, None] - corners, axis=2)
    assert (misses.min(axis=0) < blends).all() and misses[-1, -1] < 1e-9
    assert np.abs(run.qd[100:-100]).max(axis=1).min() > 1e-3
    assert run.seconds < follow(goal(*moves)).seconds
    if kinds == "tool":
        assert off_path(tool[(misses > blends).all(axis=1)], [HERE, *corners]).max(initial=0) < 1e-5


def test_each_blended_move_keeps_its_own_speed_cap():
    run = follow(goal({"joints": {"slew": 0.5}, "blend": 0.05}, {"joints": {"slew": 0.7}, "speed": 0.01}))
    assert run.qd[:, 0].max() > 0.27 and run.qd[run.q[:, 0] > 0.52, 0].max() <= 0.04


@pytest.mark.parametrize("after", [[], [{"wait": 1}], [{"joints": {"slew": 0}, "duration": 2, "per_joint": True}]])
def test_a_blend_with_nothing_to_go_on_into_stops_on_its_target(after):
    leg = plan_goal(CRANE, goal({"joints": {"slew": 0.2}, "blend": 0.1}, *after), CRANE.home)[0]
    assert (leg.moves, leg.end[0]) == (1, 0.2)


def test_a_refusal_names_the_move_within_a_blend():
    with pytest.raises(InputError, match="move 3: lift = 2"):
        follow(goal({"wait": 0}, {"joints": {"slew": 0.1}, "blend": 0.1}, {"joints": {"lift": 2}}))


@pytest.mark.parametrize(
    ("start", "targets", "ends"),
    [
        (3.0, [-3.0, -2.0], [2 * np.pi - 3, 2 * np.pi - 2]),
        (0.0, [np.pi], [np.pi]),
        (0.0, [5.0, -1.0], [5.0, -1.0]),
        (5.0, [0.0], [0.0]),
    ],
)
def test_a_continuous_joint_takes_the_short_way_unless_the_goal_counts_turns_or_a_limit_bars_it(start, targets, ends):
    moves = goal(*({"joints": {"slew": target}} for target in targets))
    legs = plan_goal(turntable(), moves, turntable().pose({"slew": start}))
    assert [leg.end[0] for leg in legs] == pytest.approx(ends)


def test_a_joint_past_its_limit_may_be_told_to_stay_or_to_come_part_of_the_way_back():
    start = CRANE.home.copy()
    start[0] = CRANE.joints[0].upper + 0.02
    for change, end in ((COUNT, 0), (-0.01, -0.01)):
        assert follow(goal({"joints": {"slew": start[0] + change}}), start).q[-1, 0] == start[0] + end


@pytest.mark.parametrize(
    "fields",
    [
        {"rpy": [0, 0, 1], "joints": {"slew": 0}},
        {"wait": 1, "relative": True},
        {"joints": {"slew": 0}, "per_joint": True},
        {"to": [2, 0, 1], "duration": 1, "per_joint": True, "blend": 0.1},
        {"to": [2, 0, 1], "blend": -1},
        {"rpy": [0, 0, np.nan]},
    ],
)
def test_fields_that_make_no_sense_are_refused(fields):
    with pytest.raises(ValueError, match="validation error"):
        Move(**fields)


@pytest.mark.parametrize(("angle", "speed"), [(0.1, 0.01), (0.3, 0.03), (0.03, 0.005)])
def test_a_move_that_its_speed_holds_back_cruises_at_that_speed(angle, speed):
    run = Follower(CRANE).run(goal({"joints": {"slew": angle}, "duration": 1, "speed": speed}))
    strokes = 0.25 * np.trim_zeros(run["velocity"][:, 0])
    middle = strokes[len(strokes) // 4 : -len(strokes) // 4]
    assert 0.975 * speed < middle.min() <= strokes.max() <= speed
