"""Goals' frames: the geometry against SciPy, and what is refused."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from random_arms import bundled
from scipy.spatial.transform import Rotation

from emla_trajectory import Move
from emla_trajectory.ros.frames import EarlyFrameError, FrameError, Frames, Transform, in_base_frame
from emla_trajectory.ros.rotations import from_quaternion, from_rotation_vector, to_quaternion

TURN, SHIFT = Rotation.from_euler("xyz", [0.3, -0.4, 2.0]), (1.0, -2.0, 0.5)
NOW = 100.0


def frames(lookup):
    return Frames(bundled("crane"), "a/", lambda: SimpleNamespace(time=NOW), lookup, 0.5)


def map_pose(stamp=0.0, shift=SHIFT):
    def lookup(base, frame):
        assert (base, frame) == ("a/base_link", "map")
        return Transform(shift, tuple(TURN.as_quat()), stamp)

    return frames(lookup).pose_of("map")


def test_the_forms_of_a_rotation_agree_with_scipy():
    half_turns = Rotation.from_rotvec(np.pi * np.vstack([np.eye(3), np.zeros(3)]))
    for turn in (*Rotation.random(50, random_state=1), *half_turns):
        np.testing.assert_allclose(from_quaternion(tuple(turn.as_quat())), turn.as_matrix(), atol=1e-12)
        np.testing.assert_allclose(from_rotation_vector(turn.as_rotvec()), turn.as_matrix(), atol=1e-12)
        assert abs(np.dot(to_quaternion(turn.as_matrix()), turn.as_quat())) == pytest.approx(1)


def test_a_target_is_the_same_place_and_orientation_in_the_base_frame():
    move = in_base_frame(Move(to=(1, 2, 3), rpy=(0.1, 0.2, 0.3), duration=2), map_pose())
    np.testing.assert_allclose(move.to, TURN.apply([1, 2, 3]) + SHIFT)
    wanted = TURN * Rotation.from_euler("xyz", [0.1, 0.2, 0.3])
    assert (Rotation.from_euler("xyz", move.rpy) * wanted.inv()).magnitude() < 1e-8
    assert move.duration == 2


def test_a_relative_target_goes_along_and_about_the_frames_axes():
    move = in_base_frame(Move(to=(0.5, 0, 0), rpy=(0, 0, 0.2), relative=True), map_pose())
    np.testing.assert_allclose(move.to, TURN.apply([0.5, 0, 0]))
    np.testing.assert_allclose(Rotation.from_euler("xyz", move.rpy).as_rotvec(), TURN.apply([0, 0, 0.2]))


@pytest.mark.parametrize("move", [Move(joints={"slew": 0.1}), Move(wait=1)])
def test_joints_and_waits_are_in_no_frame(move):
    assert in_base_frame(move, map_pose()) == move


def test_a_transform_must_be_recent_on_the_machines_clock_or_the_computers():
    for stamp in (NOW - 0.4, NOW + 1, time.time() + 4):
        np.testing.assert_allclose(map_pose(stamp)[:3, 3], SHIFT)
    for stamp, reason in ((NOW - 0.6, "0.6 s old"), (time.time() - 20, "s old"), (NOW + 60, "60 s ahead")):
        with pytest.raises(FrameError, match=reason):
            map_pose(stamp)


def test_a_transform_with_nan_is_refused():
    with pytest.raises(FrameError, match="no rigid motion"):
        map_pose(shift=(0.0, np.nan, 0.0))


def test_only_a_goal_waits_for_tf_to_be_discovered_and_only_at_first(monkeypatch):
    answers = [None, None, None, Transform(SHIFT, (0, 0, 0, 1), 0.0), None]

    def lookup(*_):
        if not (answer := answers.pop(0)):
            raise LookupError("it is not connected")
        return answer

    known = frames(lookup)
    monkeypatch.setattr("emla_trajectory.ros.frames._DISCOVERY", 1e3)
    with pytest.raises(EarlyFrameError):
        known.pose_of("map")
    np.testing.assert_allclose(known.pose_of("map", may_wait=True)[:3, 3], SHIFT)
    monkeypatch.setattr("emla_trajectory.ros.frames._DISCOVERY", 0.0)
    with pytest.raises(FrameError, match="unknown frame 'map': it is not connected"):
        known.pose_of("map", may_wait=True)


def test_without_tf_the_refusal_says_what_to_do():
    with pytest.raises(FrameError, match="'a/base_link' or 'a/tool0', or install tf2_ros"):
        frames(None).pose_of("map")
