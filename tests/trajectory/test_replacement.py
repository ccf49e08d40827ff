"""Goals that replace a motion, stops, and where plans are made."""

import threading

import numpy as np
import pytest
from following import Follower, goal, joint_limits
from random_arms import bundled

from emla_model import InputError
from emla_model.loop.frames import GoalState, Limit, Mode
from emla_model.machine.geometry import tool_positions
from emla_trajectory import (
    Cancel,
    Jog,
    Outcome,
    Payload,
    ProtectiveStop,
    SpeedScale,
    Stop,
    Trajectory,
    Twist,
    Waypoint,
)
from emla_trajectory.generator import planner
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP

CRANE = bundled("crane")
FIRST = {
    "joints": goal({"joints": {"slew": 1.0}, "duration": 8}),
    "line": goal({"to": tool_positions(CRANE, CRANE.pose({"slew": 0.7})), "duration": 6}),
}


def trajectory(times, positions, names=("slew",), number=2):
    points = [Waypoint(time=time, positions=np.atleast_1d(q)) for time, q in zip(times, positions, strict=True)]
    return Trajectory(id=number, joint_names=names, points=points)


def under_way(machine="crane", first="joints", rope=0.0):
    run = Follower(bundled(machine)).run(Payload(mass=200, rope=rope), FIRST[first], seconds=3.5)
    return run, len(run["position"]), run["position"][-1, 0], run["velocity"][-1, 0]


def outcomes(run):
    return [result[:2] for result in run.results]


def greatest_jerk(run):
    """As a share of the limit."""
    limits = joint_limits(run.machine, run["position"])[1]
    return (np.abs(np.diff(run["velocity"], 2, axis=0)) / STEP**2 * ACCELERATION_RAMP / limits[2:]).max()


REPLACEMENTS = {
    "from here": lambda q, v: trajectory(np.linspace(0, 3, 31), q + v * np.linspace(0, 3, 31)),
    "from a moment ago": lambda q, v: trajectory([0, 4], [q - 0.3 * v, q + 0.6]),
    "without a start": lambda q, v: trajectory([1.5, 3, 4.5], q + v * np.array([1.5, 3, 4])),
    "one point": lambda q, v: trajectory([4], [q + 0.7]),
    "joint move": lambda q, v: goal({"joints": {"slew": q + 0.7}, "duration": 4}, number=2),
}


@pytest.mark.parametrize("kind", REPLACEMENTS)
@pytest.mark.parametrize(
    ("machine", "first", "rope"), [("crane", "joints", 0), ("elastic_crane", "line", 0), ("elastic_crane", "line", 1.5)]
)
def test_a_replacement_that_leads_on_neither_stops_nor_backs_up(kind, machine, first, rope):
    run, now, q, v = under_way(machine, first, rope)
    second = REPLACEMENTS[kind](q, v)
    target = second.points[-1].positions[0] if isinstance(second, Trajectory) else second.moves[0].joints["slew"]
    run.run(second, seconds=6.5 + 4 * rope).assert_within_limits()
    assert outcomes(run) == [(1, Outcome.CANCELED), (2, Outcome.SUCCEEDED)]
    assert run["velocity"][now : now + 400, 0].min() > 0.55 * v and greatest_jerk(run) < (
        1.1 if first == "joints" else 2.2
    )
    assert run["position"][-1, 0] == pytest.approx(target, abs=1e-9)
    assert rope or run["position"][:, 0].max() < target + 1e-6


@pytest.mark.parametrize("machine", ["crane", "elastic_crane"])
def test_a_line_that_replaces_a_line_slows_without_stopping_and_ends_at_its_target(machine):
    run, now, _, v = under_way(machine, "line")
    target = tool_positions(CRANE, CRANE.pose({"slew": 1.1}))
    run.run(goal({"to": target, "duration": 4}, {"wait": 0.1}, number=2), seconds=7).assert_within_limits()
    assert outcomes(run) == [(1, Outcome.CANCELED), (2, Outcome.SUCCEEDED)]
    assert run["velocity"][now : now + 400, 0].min() > 0.3 * v
    assert run.generator.tool["position"] == pytest.approx(target, abs=1e-6)


def test_a_replacement_keeps_to_its_points_once_it_has_joined_them():
    run, now, q, _ = under_way()
    corners = np.array([[q, 0.5], [q + 0.3, 0.5], [q + 0.3, 0.7], [q + 0.1, 0.6]])
    run.run(trajectory([0, 0.1, 0.2, 0.3], corners, ("slew", "lift")), seconds=9).assert_within_limits()
    way = run["position"][now:, :2]
    assert max(np.abs(way - corner).max(axis=1).min() for corner in corners) < 1e-3
    assert (way.min(axis=0) > corners.min(axis=0) - 1e-6).all() and (way.max(axis=0) < corners.max(axis=0) + 1e-6).all()


def test_a_replacement_that_turns_off_goes_on_only_as_far_as_braking_takes():
    run, _, q, v = under_way()
    run.run(trajectory([0, 3], [[q, 0.5], [q, 0.7]], ("slew", "lift")), seconds=5).assert_within_limits()
    assert run["position"][:, 0].max() - q < v * (v / 1.12 + 0.1)
    assert run["position"][-1, :2] == pytest.approx([q, 0.7]) and outcomes(run)[-1] == (2, Outcome.SUCCEEDED)


def test_a_joint_that_the_replacement_does_not_name_stops_without_backing_up():
    run, _, _, _ = under_way()
    run.run(trajectory([0, 2], [0.5, 0.6], ("lift",)), seconds=3.5)
    assert run["velocity"][:, 0].min() > -1e-6 and outcomes(run)[-1] == (2, Outcome.SUCCEEDED)


@pytest.mark.parametrize("period", [0.02, 0.2])
def test_a_planner_that_sends_the_rest_of_its_way_again_and_again_gets_there(period):
    run, times = Follower(CRANE).run(seconds=STEP), np.linspace(0, 1, 11)
    for number in range(round(2 / period)):
        q = run["position"][-1, 0]
        run.run(trajectory(times * (0.8 - q) / 0.2, q + times * (0.8 - q), number=number), seconds=period)
    assert run["velocity"][-1, 0] == pytest.approx(0.2, abs=0.05) and run["velocity"][:, 0].min() > -1e-6
    assert outcomes(run.run(seconds=4))[-1] == (number, Outcome.SUCCEEDED) and len(run.results) == number + 1


@pytest.mark.parametrize("offset", [0.1, -0.17])
def test_a_trajectory_that_starts_elsewhere_is_rejected_and_changes_nothing(offset):
    (run, _, q, _), (alone, *_) = under_way(), under_way()
    elsewhere = trajectory([0, 3], [q + offset, q + 0.5])
    with pytest.raises(InputError, match="starts with slew at"):
        run.generator.check(elsewhere)
    run.run(elsewhere, seconds=1)
    assert (run["position"] == alone.run(seconds=1)["position"]).all() and outcomes(run) == [(2, Outcome.REJECTED)]
    assert (run["goal"][-1], run["goal_state"][-1]) == (1, GoalState.MOVING)


@pytest.mark.parametrize("number", [1, 2])
def test_canceling_a_replacement_before_it_has_taken_over_stops_the_machine(number):
    run, _, q, v = under_way()
    run.run(REPLACEMENTS["from here"](q, v).model_copy(update={"id": number}), Cancel(id=number), seconds=0.8)
    assert sorted(outcomes(run)) == [(1, Outcome.CANCELED), (number, Outcome.CANCELED)]
    assert not run["velocity"][-1].any()


@pytest.mark.parametrize("kind", REPLACEMENTS)
@pytest.mark.parametrize("after", [0.06, 1])
def test_a_replacement_can_be_paused_and_canceled(kind, after):
    run, _, q, v = under_way()
    run.run(REPLACEMENTS[kind](q, v), seconds=after).run(SpeedScale(scale=0), seconds=1.2)
    assert not run["velocity"][-50:].any()
    assert run.run(SpeedScale(scale=1), seconds=0.6)["velocity"][-1, 0] > 0.1
    run.run(Cancel(id=2), seconds=1).assert_within_limits()
    assert outcomes(run)[-1] == (2, Outcome.CANCELED) and not run["velocity"][-1].any()


@pytest.mark.parametrize("scale", [0, 0.2])
def test_the_speed_scale_does_not_stretch_a_wait(scale):
    wait = goal({"wait": 2})
    assert len(Follower(CRANE).run(SpeedScale(scale=scale), wait).log) == len(Follower(CRANE).run(wait).log)


MOTIONS = [
    FIRST["joints"],
    FIRST["line"],
    Twist(linear=(0, 0.5, 0), timeout=60),
    Jog(velocities={"slew": 1}, timeout=60),
]


@pytest.mark.parametrize("motion", MOTIONS, ids=["joints", "line", "twist", "jog"])
@pytest.mark.parametrize(("machine", "rope"), [("crane", 0), ("elastic_crane", 1.5)])
def test_a_protective_stop_brakes_without_shaping_and_nothing_resumes_when_it_clears(motion, machine, rope):
    run = Follower(bundled(machine)).run(Payload(mass=200, rope=rope), motion, seconds=3.5)
    assert run["velocity"][-1, 0] > 0.08
    stopped = run.run(ProtectiveStop(), seconds=0.72)["position"][-1]
    assert run["limit"][-1] == Limit.PROTECTIVE_STOP and run.generator.slowed_by() == "the protective stop"
    run.run(ProtectiveStop(active=False), seconds=5).assert_within_limits()
    assert np.abs(run["position"][-1250:] - stopped).max() < 1e-12 and not run["limit"][-1]
    assert run.results == [(1, Outcome.ABORTED, "the protective stop was set")] * (motion.kind == "goal")


def test_a_protective_stop_holds_across_an_enable_and_refuses_all_that_would_move():
    run = Follower(CRANE).run(ProtectiveStop(), seconds=STEP)
    run.state["mode"] = Mode.DISABLED
    run.run(FIRST["joints"].model_copy(update={"await_enable": True}), seconds=STEP)
    run.enable()
    run.run(*MOTIONS, seconds=1.5).run(ProtectiveStop(active=False), seconds=1)
    assert not run["velocity"].any() and run.results == [(1, Outcome.REJECTED, "the protective stop is set")] * 3
    assert run.run(goal({"joints": {"slew": 0.1}})).results[-1].outcome == Outcome.SUCCEEDED


def test_a_stop_cancels_the_goal_under_way_and_the_one_that_was_to_replace_it():
    run, _, _, _ = under_way()
    run.run(goal({"joints": {"slew": -1}}, number=2), seconds=0.1).run(Stop(), seconds=2)
    assert sorted(outcomes(run)) == [(1, Outcome.CANCELED), (2, Outcome.CANCELED)] and run["velocity"][:, 0].min() >= 0


def test_a_payload_that_the_machine_could_never_hold_is_refused_and_ignored():
    run = Follower(CRANE).run(Payload(mass=200), Payload(mass=2e5), seconds=STEP)
    assert run["payload"][-1] == 200
    with pytest.raises(InputError, match="could never hold"):
        run.generator.check(Payload(mass=2e5))


@pytest.mark.parametrize("machine", ["crane", "elastic_crane"])
def test_checked_goals_are_never_planned_on_the_cycles_thread_and_give_the_same_numbers(machine, monkeypatch):
    legs = {"to": [2.5, 0.2, 1.2]}, {"joints": {"slew": 0}, "per_joint": True, "duration": 1}, {"to": [2.6, 0, 1.1]}
    script = [
        (lambda q: goal(*legs), 1),
        (lambda q: trajectory([0, 1], [q, q + 0.1]), 0.5),
        (lambda q: goal({"joints": {"slew": -0.1}}, number=3), 4),
        (lambda q: Payload(mass=150, rope=0.1), 0),
        (lambda q: goal(*legs, number=4), 3),
        (lambda q: Payload(mass=300), 22),
    ]
    on_the_cycle, is_stepping, plan = [], False, planner.Planner._plan

    def spy(self, request):
        on_the_cycle.append(is_stepping and threading.current_thread() is threading.main_thread())
        return plan(self, request)

    monkeypatch.setattr(planner.Planner, "_plan", spy)
    runs = {}
    for checks in (True, False):
        runs[checks] = run = Follower(bundled(machine)).run(seconds=STEP)
        for make, seconds in script:
            instruction, is_stepping = make(run["position"][-1, 0]), False
            if checks:
                run.generator.check(instruction)
            run.generator.submit(0, instruction)
            is_stepping = True
            if seconds:
                run.run(seconds=seconds)
        assert on_the_cycle and any(on_the_cycle) != checks
    assert runs[True].log == runs[False].log and outcomes(run)[-1] == (4, Outcome.SUCCEEDED)
