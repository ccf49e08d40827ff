"""A twist moves the tool one way, and holds all the others."""

import numpy as np
import pytest
from following import Follower
from random_arms import bundled, random_arm
from twisting import assert_smooth, hold, off, travel

from emla_model.loop.frames import Limit
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import build_machine
from emla_model.machine.structure import StructureModel
from emla_trajectory import Payload, SpeedScale, Twist
from emla_trajectory.planning.limits import STEP

CRANE = bundled("crane")


def rock(run, angular, seconds, times):
    for turn in range(times):
        hold(run, seconds if turn else seconds / 2, angular=np.multiply(angular, (-1) ** turn))
    return run


@pytest.mark.parametrize(
    ("pose", "angular", "seconds", "times", "limit"),
    [
        ({}, (0, 0.3, 0), 2, 30, Limit.NONE),
        ({}, (1, 3, 2), 2, 5, Limit.SPEED),
        ({"wrist_pitch": 0.05}, (0, 0, 0.3), 4, 4, Limit.SINGULARITY),
        ({"wrist_pitch": 0.0}, (0, 0, 0.3), 2, 3, Limit.SINGULARITY),
        ({"wrist_pitch": 0.02, "wrist_roll": 0.3}, (0, 0.3, 0), 4, 4, Limit.SINGULARITY),
        ({"wrist_pitch": 2.0}, (0, -1, 0), 6, 3, Limit.POSITION),
    ],
)
def test_a_rotation_leaves_the_tools_origin_and_keeps_its_axis(pose, angular, seconds, times, limit):
    run = rock(Follower(CRANE, CRANE.pose(pose)), angular, seconds, times)
    shift, turn = travel(run)
    assert off(shift) < 2e-5 and off(turn, angular) < 5.5e-3
    assert limit in run["limit"] and run["limit"].any() == bool(limit)
    assert off(turn) > (0.05 if pose != {"wrist_pitch": 0.0} else 0)
    assert_smooth(run)


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (-1, 0, -1)])
def test_a_translation_keeps_its_line_into_a_limit_and_leaves_it_at_once(direction):
    run = hold(Follower(CRANE), 14, np.multiply(direction, 3))
    assert "a position limit" in run.generator.slowed_by() and not run["velocity"][-1].any()
    at_limit = tool_positions(CRANE, run["position"][-1])
    hold(run, 0.5, np.multiply(direction, -3))
    assert (at_limit - tool_positions(CRANE, run["position"][-1])) @ direction > 0.015
    shift, turn = travel(hold(run, 2, np.multiply(direction, -3)))
    assert off(shift, direction) < 3e-5 and off(turn) < 3e-5
    assert_smooth(run)


@pytest.mark.parametrize("roll", [0, 0.002, 0.01, 0.3])
def test_a_translation_passes_the_wrists_singularity(roll):
    run = hold(Follower(CRANE, CRANE.pose({"wrist_pitch": 0.2, "wrist_roll": roll})), 9, (0.06, 0, 0.3))
    shift, turn = travel(run)
    assert shift[-1, 2] > 0.9 and off(shift, (0.06, 0, 0.3)) < 5e-4 and off(turn) < 5.5e-3
    assert (Limit.SINGULARITY in run["limit"]) == (roll > 0)
    assert_smooth(run)


def test_an_arm_that_can_stretch_stops_short_of_full_reach_and_comes_back():
    description = CRANE.description.model_dump()
    description["urdf"] = description["urdf"].replace('upper="-0.3490658503988659"', 'upper="1.0"')
    description["joints"]["tilt"]["linkage"] = {"type": "rack", "radius": 0.25}
    run = hold(Follower(build_machine(type(CRANE.description).model_validate(description))), 12, (0.5, 0, 0.3))
    assert "tilt: a singularity" in run.generator.slowed_by() and not run["velocity"][-100:].any()
    shift, turn = travel(hold(run, 4, (-0.5, 0, -0.3)))
    assert off(shift, (0.5, 0, 0.3)) < 1.5e-5 and off(turn) < 3e-5 and shift[-1, 0] < shift[:, 0].max() - 0.2
    assert_smooth(run)


@pytest.mark.parametrize("joints", range(1, 9))
def test_any_arm_keeps_the_line_or_stops_and_says_why(joints):
    arm = random_arm(joints, joints, cylinders=joints % 4 == 0)
    direction = np.random.default_rng(joints).normal(size=3)
    line = hold(hold(Follower(arm), 3, direction), 5, -direction)
    shift, turn = travel(line)
    assert off(shift, direction) < 1.6e-3 and (joints < 6 or off(turn) < 4e-6)
    assert off(shift) > 0.02 if joints >= 3 else "singularity" in line.generator.slowed_by()
    turning = rock(Follower(arm), direction, 2, 3)
    assert off(travel(turning)[0]) < 6e-6 and (joints < 6 or off(travel(turning)[1]) > 5e-3)
    assert joints > 3 or ("singularity" in turning.generator.slowed_by() and not turning["velocity"].any())
    assert_smooth(line)
    assert_smooth(turning)


def test_tapping_the_stick_does_not_add_up_what_an_arm_cannot_hold():
    run = Follower(random_arm(2, 2))
    for _ in range(12):
        hold(run, 0.3, (0.3, 0.5, -0.2)).run(seconds=0.6)
    assert 5e-4 < off(travel(run)[0], (0.3, 0.5, -0.2)) < 1.2e-3


def test_a_twist_that_was_too_fast_leaves_nothing_to_catch_up():
    run = hold(Follower(CRANE), 3, (0, 5, 0)).run(Twist(), seconds=STEP)
    speed, start = np.abs(run["velocity"][-1]), run["position"][-1]
    run.run(seconds=0.85)
    assert not run["velocity"][-1].any() and (np.abs(run["position"][-1] - start) < 0.35 * speed.max()).all()


@pytest.mark.parametrize("speed", [0.1, 9.0])
def test_the_speed_scale_slows_a_twist_whether_or_not_a_limit_does(speed):
    full, half = (hold(Follower(CRANE).run(SpeedScale(scale=s), seconds=STEP), 0.9, (0, speed, 0)) for s in (1, 0.5))
    assert half["velocity"][-1, 0] == pytest.approx(full["velocity"][-1, 0] / 2, rel=0.02)


@pytest.mark.parametrize("rope", [0, 1.5])
def test_on_the_elastic_crane_the_bent_tool_stays_where_it_is_while_it_turns(rope):
    crane = bundled("elastic_crane")
    run = rock(Follower(crane).run(Payload(mass=300, rope=rope), seconds=STEP), (0, 0.3, 0), 4, 6).run(seconds=5)
    poses = run["position"][::25]
    tools = tool_positions(crane, poses) + np.apply_along_axis(StructureModel(crane).deflection, -1, poses, 300)
    assert off(tools - tools[0]) < 7e-6 and off(travel(run)[1]) > 0.3 and not run["velocity"][-1].any()


def test_a_restless_stick_that_only_turns_holds_the_origin_whatever_its_size_and_the_speed_scale():
    random, run = np.random.default_rng(0), Follower(CRANE)
    for size, scale in zip([1, 1e-160, 1e300, 0.1, 1e-8, 2] * 8, [1, 0.2, 1e-200, 0, 1] * 10, strict=False):
        run.run(SpeedScale(scale=scale), seconds=STEP)
        for _ in range(4):
            hold(run, random.uniform(0.01, 0.3), angular=size * random.normal(size=3))
    assert off(travel(run)[0]) < 2e-5 and off(travel(run)[1]) > 0.1
    assert_smooth(run)


def test_the_capacity_limiter_stops_a_twist_on_its_line_and_lets_it_return():
    start = CRANE.pose({"lift": 0.6, "tilt": -2.0})
    run = hold(Follower(CRANE, start).run(Payload(mass=800), seconds=3), 20, (0.3, 0, 0))
    assert "capacity" in run.generator.slowed_by() and np.abs(run["velocity"][-1]).max() < 1e-3
    shift = travel(hold(run, 3, (-0.3, 0, 0)))[0]
    assert off(shift, (1, 0, 0)) < 1e-5 and shift[:, 0].max() > 0.05 and shift[-1, 0] < 0
