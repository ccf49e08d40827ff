"""Waypoints, blends and orientations through the whole generator, on a boom that bends and with a rope."""

import numpy as np
import pytest
from following import Follower, goal
from loaded_runs import LoadedRun
from planned import COUNT, assert_keeps_to, trajectory
from random_arms import bundled
from sagging import real_tool
from scipy.spatial.transform import Rotation

from emla_model.machine.geometry import link_frames, tool_positions
from emla_trajectory import Outcome, Payload, SpeedScale
from emla_trajectory.planning.limits import STEP
from emla_trajectory.planning.quintic import rest_to_rest

CRANE = bundled("elastic_crane")
SUCCESS = [(1, Outcome.SUCCEEDED, "")]


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 30))])
def test_a_shaped_trajectory_keeps_to_its_points(seed):
    random = np.random.default_rng(seed)
    times = 0.1 + np.cumsum(10 ** random.uniform(-1, 0.3, 5))
    q = CRANE.home + np.cumsum(random.normal(size=(5, 6)) * 10 ** random.uniform(-2, -0.9, (5, 1)), axis=0)
    if seed % 3 == 2:  # Taught at 100 Hz, with sharp corners.
        dense = np.arange(0, times[-1], 0.01)
        q = np.transpose([np.interp(dense, [0, *times], column) for column in np.vstack([CRANE.home, q]).T])
        times, q = dense, np.round(q / COUNT) * COUNT
    run = Follower(CRANE).run(Payload(mass=300, rope=1.5 * (seed % 2)), trajectory(times, q))
    run.assert_within_limits()
    assert run.results == SUCCESS
    assert_keeps_to(run["position"], [CRANE.home, *q], 6e-3)


def test_shaping_does_not_swallow_a_short_way_back():
    run = Follower(CRANE).run(Payload(mass=300, rope=1.5), trajectory([2, 2.6, 4.6], [0.25, 0.22, 0.47]))
    assert_keeps_to(run["position"][:, :1], [[0], [0.25], [0.22], [0.47]], 5e-3)


def test_a_gentle_taught_path_takes_its_time_and_the_shapers():
    times = np.linspace(0, 10, 1001)
    q = CRANE.home[:3] + np.outer(rest_to_rest(times / 10)[0], [0.8, 0.3, 0.3])
    run = Follower(CRANE).run(Payload(mass=300), trajectory(times, np.round(q / COUNT) * COUNT))
    assert run.results == SUCCESS and len(run["position"]) * STEP < 11


@pytest.mark.parametrize(("kind", "rope"), [("to", 0), ("to", 1.5), ("joints", 0), ("joints", 1.5)])
@pytest.mark.parametrize("blend", [0.01, 0.15])
def test_shaped_blends_keep_their_distance_and_tell_the_current_move(blend, kind, rope):
    poses = CRANE.home + np.array([[0.25, 0, 0], [0.25, 0.15, 0], [0, 0.15, 0.1]]) @ np.eye(3, 6)
    corners = real_tool(poses)
    targets = corners if kind == "to" else [dict(zip(CRANE.joint_names, pose, strict=True)) for pose in poses]
    moves = [{kind: target, "blend": blend} for target in targets]
    moves[0]["speed"] = 0.04
    run = Follower(CRANE).run(Payload(mass=300, rope=rope), goal({"wait": 0.1}, *moves))
    run.assert_within_limits()
    assert run.results == SUCCESS
    misses = np.linalg.norm(real_tool(run["position"][::5])[:, None] - corners, axis=2)
    assert (misses.min(axis=0) < [blend, blend, 1e-3]).all()
    changes = np.flatnonzero(np.diff(run["move"].astype(int))) + 1
    assert run["move"][changes].tolist() == [1, 2, 3]
    assert (misses[changes[1:] // 5, [0, 1]] < 1.5 * blend).all()
    assert np.abs(run["velocity"][changes[1] - 100 : changes[2] + 100]).max(axis=1).min() > 1e-3


def test_with_the_correction_for_sag_a_blend_from_the_tool_to_the_joints_stops_on_its_corner():
    moves = goal({"to": [2.5, 0.4, 1.0], "blend": 0.2}, {"joints": {"lift": 0.7}})
    run = Follower(CRANE).run(Payload(mass=300), moves)
    corner = run["position"][np.argmax(run["move"])]
    assert run.results == SUCCESS and run["position"][-1, 1] == 0.7
    assert np.linalg.norm(real_tool(corner) - [2.5, 0.4, 1.0]) < 4e-6


def test_a_pause_in_a_shaped_blend_leaves_the_current_move_as_it_is():
    moves = ({"joints": {"slew": slew}, "duration": 2, "blend": 0.1} for slew in (0.1, 0.2, 0.3))
    run = Follower(CRANE).run(goal(*moves), seconds=1).run(SpeedScale(scale=0), seconds=2).run(SpeedScale(scale=1))
    assert run.results == SUCCESS and set(np.diff(run["move"].astype(int))) == {0, 1}


def test_the_bent_arms_tool_takes_its_rpy_and_keeps_it_along_the_next_line():
    """On the elastic plant, by its own joints and hinges."""
    run, rpy = LoadedRun(CRANE, payload=300, known_payload=300), [0.1, 0.3, 0.4]
    for move in ({"to": [2.5, 0.4, 1.0], "rpy": rpy}, {"to": [2.8, 0.2, 1.0]}):
        assert np.linalg.norm(run.move(**move)[1][-1] - move["to"]) < 1.7e-3
        frames = [*link_frames(CRANE, run.loop.plant.truth["position"][:6])[:, :3, :3], np.eye(3)]
        angles = run.loop.plant.structure["bending"][CRANE.hinges["entry"]]
        bent = angles @ [frames[hinge["link"]] @ hinge["axis"] for hinge in CRANE.hinges]
        real = Rotation.from_rotvec(bent) * Rotation.from_matrix(frames[6])
        assert np.linalg.norm(bent) > 6e-3 and (real * Rotation.from_euler("xyz", rpy).inv()).magnitude() < 6e-4


def test_an_rpy_that_bending_takes_out_of_reach_is_no_success():
    pose = CRANE.pose({"wrist_pitch": CRANE.joints[4].upper - 0.003})
    rpy = Rotation.from_matrix(link_frames(CRANE, pose)[-1, :3, :3]).as_euler("xyz")
    start = CRANE.pose({"wrist_pitch": 2.0})
    (result,) = (
        Follower(CRANE, start).run(Payload(mass=300), goal({"to": tool_positions(CRANE, pose), "rpy": rpy})).results
    )
    assert result.outcome == Outcome.ABORTED and "wrist_pitch is at its limit" in result.reason
