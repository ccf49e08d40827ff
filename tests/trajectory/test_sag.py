"""The correction for sag: first on a machine that follows its reference exactly, then on the elastic plant."""

import numpy as np
import pytest
from following import Follower, goal, off_line, random_instruction
from loaded_runs import LoadedRun, tuned
from random_arms import random_arm
from recordings import recompute
from sagging import CRANE, MODEL, real_tool

from emla_model.loop.frames import Mode
from emla_model.machine.geometry import link_frames, strokes, tool_positions
from emla_model.machine.machine import build_machine, tilted_gravity
from emla_model.machine.machine_file import Hinge
from emla_trajectory import (
    Cancel,
    Gravity,
    Outcome,
    Payload,
    SpeedScale,
    Trajectory,
    Twist,
    Waypoint,
)
from emla_trajectory.planning.limits import STEP

TARGET = np.array([2.5, 1.0, 0.5])
LINE = {"to": TARGET, "duration": 4}
LOAD = Payload(mass=300)


def at_target(payload=300):
    """At the end of a line, with an empty log."""
    run = Follower(CRANE).run(Payload(mass=payload), goal(LINE))
    run.log.clear()
    run.results.clear()
    return run, run.generator.output["position"][:6].copy()


def assert_stands_at(run, q):
    assert np.abs(run["position"] - q).max() < 1e-15 and not run["velocity"].any()


@pytest.mark.parametrize("duration", [4, 0.1])
def test_the_bent_arms_tool_goes_straight_from_where_it_is_to_the_target(duration):
    run = Follower(CRANE).run(LOAD, goal({"to": TARGET, "duration": duration}))
    run.assert_within_limits()
    assert run.results == [(1, Outcome.SUCCEEDED, "")]
    assert off_line(real_tool(run["position"][::10]), real_tool(CRANE.home), TARGET) < 8e-6
    assert real_tool(run["position"][-1]) == pytest.approx(TARGET, abs=1e-4)
    assert run.generator.tool["position"] == pytest.approx(TARGET, abs=1e-6)
    assert run.generator.tool["sag"] == pytest.approx(MODEL.deflection(run["position"][-1], 300), abs=1e-4)
    first, last = (link_frames(CRANE, q)[-1, :3, :3] for q in run["position"][[0, -1]])
    assert last == pytest.approx(first, abs=0.01)


def test_velocity_and_acceleration_are_those_of_the_corrected_joints():
    run, _ = at_target(0)
    run.run(goal(LINE), seconds=0.02).run(LOAD)
    velocity = np.gradient(run["position"], STEP, axis=0)
    assert np.abs(run["velocity"] - velocity).max() < 0.03 * np.abs(velocity).max() > 0
    assert np.cumsum(run["acceleration"], axis=0) * STEP == pytest.approx(run["velocity"], abs=1e-6)


def test_on_a_tilted_base_the_sag_follows_gravity():
    gravity = tilted_gravity(0.2, 0.1)
    q = Follower(CRANE).run(LOAD, Gravity(vector=gravity), goal(LINE))["position"][-1]
    assert tool_positions(CRANE, q) + MODEL.deflection(q, 300, gravity) == pytest.approx(TARGET, abs=1e-4)
    assert np.linalg.norm(real_tool(q) - TARGET) > 3e-3


def test_with_the_correction_off_the_joints_go_where_a_rigid_arms_would():
    q = Follower(tuned(CRANE, sag_correction=False)).run(LOAD, goal(LINE))["position"][-1]
    assert tool_positions(CRANE, q) == pytest.approx(TARGET, abs=1e-6)


def test_a_joint_move_ends_at_its_target_and_moves_no_other_joint_and_the_next_line_starts_at_the_real_tool():
    run, q = at_target()
    run.run(goal({"joints": {"tilt": -1.1}, "duration": 2}))
    assert run["position"][-1, 2] == pytest.approx(-1.1, abs=1e-12)
    assert np.abs(np.delete(run["position"] - q, 2, axis=1)).max() < 1e-12
    start = real_tool(run["position"][-1])
    assert run.generator.tool["position"] == pytest.approx(start)
    run.log.clear()
    run.run(goal({"to": np.add(start, [0, -0.5, 0]), "duration": 3})).assert_within_limits()
    assert np.abs(real_tool(run["position"][::10])[:, 2] - start[2]).max() < 3e-6


def test_a_trajectory_from_the_measured_pose_starts_at_once_and_ends_at_its_last_point():
    run, q = at_target()
    points = [Waypoint(time=time, positions=q + time / 40) for time in (0, 1, 2)]
    run.run(Trajectory(joint_names=CRANE.joint_names, points=points))
    assert run["position"][-1] == pytest.approx(q + 0.05, abs=1e-12)
    assert np.ptp(run["position"] - q, axis=1).max() < 1e-9 and len(run["position"]) * STEP < 2.9


@pytest.mark.parametrize(
    "idling",
    [
        [],
        [Gravity(vector=tilted_gravity(0.2, 0.2))],
        [Twist(timeout=1)],
        [goal({"wait": 1})],
        [goal({"joints": {}, "duration": 1})],
        [goal({"to": (9, 0, 0), "duration": 1})],
        [SpeedScale(scale=0), goal({"to": (2.4, 0, 1), "duration": 1})],
    ],
    ids=["idle", "tilted", "neutral stick", "wait", "no joints", "rejected", "paused"],
)
def test_a_new_payload_moves_nothing_unasked(idling):
    run, q = at_target(0)
    run.run(LOAD, *idling, seconds=0.5).run(Payload(mass=150), seconds=2)
    assert_stands_at(run, q)


def test_an_enable_moves_nothing():
    run, q = at_target()
    run.state["mode"] = Mode.DISABLED
    run.run(seconds=0.1)
    run.enable()
    assert_stands_at(run.run(seconds=3), q)


def test_a_goal_waits_for_a_correction_that_comes_late_and_that_leaves_the_boom_at_rest():
    run, q = at_target(0)
    run.run(goal({"to": TARGET, "duration": 0.1}), seconds=0.05).run(LOAD)
    heights = real_tool(run["position"])[:, 2] - TARGET[2]
    assert run.results == [(1, Outcome.SUCCEEDED, "")]
    assert heights[0] < -0.015 and abs(heights[-1]) < 4e-4 and heights.max() < 1e-4
    phases = MODEL.modes(q, 300).frequency[0] * STEP * np.arange(len(heights) - 1)
    assert abs(np.diff(heights) @ np.exp(1j * phases)) < 0.02 * np.ptp(heights)


@pytest.mark.parametrize("stop", [Cancel(id=1), SpeedScale(scale=0)])
def test_a_cancel_or_a_pause_stops_a_correction_halfway(stop):
    run, _ = at_target(0)
    run.run(goal({"to": TARGET, "duration": 0.1}), seconds=0.05).run(LOAD, seconds=0.5).run(stop, seconds=0.4)
    q = run["position"][-1].copy()
    run.log.clear()
    assert_stands_at(run.run(seconds=8), q)
    assert -0.014 < real_tool(q)[2] - TARGET[2] < -0.003
    assert [result.outcome for result in run.results] == [Outcome.CANCELED] * isinstance(stop, Cancel)


def test_a_moves_speed_cap_holds_for_the_correction_too():
    run, _ = at_target(0)
    run.run(goal({"to": TARGET, "duration": 0.1, "speed": 5e-4}), seconds=0.05).run(LOAD)
    assert np.abs(run["velocity"] * strokes(CRANE, run["position"])[1]).max() == pytest.approx(5e-4, rel=0.01)
    assert real_tool(run["position"][-1]) == pytest.approx(TARGET, abs=1e-3)


def test_a_level_twist_keeps_the_real_tool_level_and_all_stops_with_it():
    run = Follower(CRANE).run(LOAD, Twist(linear=(-0.2, 0, 0), timeout=4), seconds=6)
    tools = real_tool(run["position"][::10])
    assert np.ptp(tools[:, 0]) > 0.7 and np.ptp(tools[:, 2]) < 1e-3 < 4e-3 < np.ptp(
        tool_positions(CRANE, run["position"])[:, 2]
    )
    assert not run["velocity"][-100:].any()


def test_a_goal_whose_correction_a_limit_prevents_is_aborted_with_the_reason():
    high = CRANE.pose({"lift": CRANE.joints[1].upper - 0.003})
    run = Follower(CRANE, high).run(LOAD, goal({"to": tool_positions(CRANE, high), "duration": 3}))
    run.assert_within_limits()
    assert run.results[0].outcome == Outcome.ABORTED
    assert "mm from its target: lift is at its limit" in run.results[0].reason


def test_an_absurd_sag_gets_a_bounded_correction_and_no_success():
    flex = tuple(hinge.model_copy(update={"stiffness": hinge.stiffness / 25}) for hinge in CRANE.description.flex)
    run = Follower(build_machine(CRANE.description.model_copy(update={"flex": flex}))).run(LOAD, goal(LINE))
    run.assert_within_limits()
    assert "300 kg bend the arm too far" in run.results[0].reason


def bending_arm(seed):
    if seed % 2:
        return CRANE
    arm = random_arm(seed, seed // 2 % 8 + 1, cylinders=seed % 4 == 0)
    flex = [Hinge(link=link, at=(0.1, 0, 0), axis=axis, stiffness=2e5) for link in ("l0", "l1") for axis in np.eye(3)]
    return build_machine(arm.description.model_copy(update={"flex": tuple(flex)}))


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_no_instruction_or_payload_takes_the_corrected_reference_past_a_limit(seed):
    machine, random = bending_arm(seed), np.random.default_rng(seed)
    run = Follower(machine)
    for number in range(1, 25):
        payload = Payload(mass=random.choice([0, 100, 400]))
        run.run(random_instruction(machine, random, number), seconds=random.uniform(0.01, 2))
        run.run(payload, seconds=random.uniform(0.01, 2))
    run.assert_within_limits()


def carry(machine, payload, seed, **plant):
    """Pick up a load, raise and lower it, and make three seeded moves. Returns the run, and their (end, RMS) errors."""
    random = np.random.default_rng([seed, 3])
    run = LoadedRun(machine, plant, seed=seed)
    run.pick(payload)
    run.raise_and_lower()
    angle, errors = 0.0, []
    for _ in range(3):
        angle, radius = angle + random.uniform(-0.4, 0.4), random.uniform(2.0, 2.8)
        target = radius * np.cos(angle), radius * np.sin(angle), random.uniform(0.4, 1.6)
        errors.append(run.errors(target, random.uniform(2, 5)))
    return run, np.array(errors)


def test_with_an_unknown_load_the_real_tool_keeps_its_path_and_arrives_and_a_replay_is_exact():
    run, errors = carry(CRANE, 300, seed=0)
    assert errors.max() < 0.003
    recording = run.loop.recording()
    again = recompute(recording, recording.configuration, lambda _: None)
    for topic in ("reference", "tool_reference", "command"):
        assert np.array_equal(again.frames[topic], recording.frames[topic]), topic


def test_a_replay_leaves_out_the_estimates_that_came_late_in_the_run():
    run = LoadedRun(CRANE, payload=300)
    generator, step = run.loop.generator, run.loop.generator.step
    generator.step = lambda state, estimate: step(
        state, np.zeros_like(estimate) if state["cycle"] % 20 == 0 else estimate
    )
    run.move(to=(2.8, 0, 0.9), duration=1)
    recording = run.loop.recording()

    def replayed():
        return recompute(recording, recording.configuration, lambda _: None).frames["reference"]["position"]

    references = recording.frames["reference"] = recording.frames["reference"].copy()
    assert np.array_equal(replayed(), references["position"])
    references["reserved"] = 0
    assert not np.array_equal(replayed(), references["position"])


def test_without_the_correction_the_real_tool_is_far_off():
    run = LoadedRun(tuned(CRANE, sag_correction=False), payload=300)
    assert min(run.errors((2.6, 0, 1), 1)) > 0.02


@pytest.mark.slow
@pytest.mark.parametrize("friction", [0.7, 1.0, 1.3])
@pytest.mark.parametrize("seed", range(1, 9))
def test_the_real_tool_is_within_five_millimetres_for_any_seed_payload_and_friction(seed, friction):
    payload = (300, 300, 0, 300, 150, 300, 400, 300)[seed - 1]
    run, errors = carry(CRANE, payload, 100 * seed + round(10 * friction), friction=friction)
    weighed, (end, rms) = f"{run.tool['payload']:.0f} ± {run.tool['payload_std']:.0f}", 1e3 * errors.max(axis=0)
    print(f"{payload} kg, weighed as {weighed}: {end:.1f} mm at the end, {rms:.1f} mm RMS")
    assert errors.max() < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(11, 17))
def test_the_real_tool_is_within_five_millimetres_at_top_speed(seed):
    run = LoadedRun(CRANE, seed=seed)
    run.pick(300)
    run.raise_and_lower()
    end, rms = 1e3 * np.max([run.errors(to, 0.1) for to in ((2.9, 0.3, 1.5), (1.8, -0.5, 0.6), TARGET)], axis=0)
    print(f"weighed as {run.tool['payload']:.0f}: {end:.1f} mm at the end, {rms:.1f} mm RMS")
    assert max(end, rms) < 5
