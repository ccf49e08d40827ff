"""Jogs, and the neutral interlock on both kinds of manual input."""

import math

import numpy as np
import pytest
from following import Follower, goal
from random_arms import bundled

from emla_model import InputError, Mode
from emla_model.loop.frames import Limit
from emla_trajectory import Jog, Outcome, Payload, ProtectiveStop, Stop, Twist
from emla_trajectory.planning.limits import STEP

CRANE = bundled("crane")
TWIST, JOG = Twist(linear=(0, 0.2, 0)), Jog(velocities={"slew": 0.1})
either_stick = pytest.mark.parametrize("stick", [TWIST, JOG], ids=["twist", "jog"])


def hold(run, seconds, *sticks):
    for _ in range(round(seconds * 50)):
        run.run(*sticks, seconds=0.02)
    return run


def moves(run):
    return bool(run["velocity"][-1].any())


def test_a_jog_moves_the_named_joints_alone_until_it_times_out():
    run = hold(Follower(CRANE), 1, Jog(velocities={"tilt": -0.05, "slew": 0.1}))
    assert run["velocity"][-1] == pytest.approx([0.1, 0, -0.05, 0, 0, 0]) and not run.generator.slowed_by()
    run.run(seconds=0.16)
    assert run["velocity"][-1, 0] == pytest.approx(0.1)
    run.run(seconds=0.32).assert_within_limits()
    assert not moves(run) and not np.ptp(run["position"][:, [1, 3, 4, 5]], axis=0).any()


def test_a_joint_that_meets_its_limit_is_named_and_does_not_hold_back_another():
    run = Follower(CRANE, CRANE.pose({"lift": 1.15}))
    run.run(Jog(velocities={"lift": 1e300, "slew": 0.05}, timeout=9), seconds=6).assert_within_limits()
    assert run.generator.slowed_by() == "lift: a position limit ahead"
    assert run["velocity"][-1, :2] == pytest.approx([0.05, 0], abs=1e-4)
    run.run(Jog(velocities={"lift": -9}, timeout=9), seconds=1)
    assert run["limit"][-1] == Limit.SPEED and run["velocity"][-1, 1] < -0.1


def test_a_jog_on_the_elastic_crane_is_shaped_and_moves_no_other_joint():
    run = Follower(bundled("elastic_crane")).run(Payload(mass=300), Twist(linear=(0, 0, 0.1), timeout=1), seconds=3)
    start, steps = run["position"][-1], len(run["position"])
    hold(run, 1, JOG).run(seconds=2.5)
    assert run["position"][-1] - start == pytest.approx([0.118, 0, 0, 0, 0, 0], abs=1e-3)
    assert np.count_nonzero(run["velocity"][steps:, 0]) * STEP > 1.7


def test_a_bad_jog_is_refused_and_moves_nothing():
    run, typo = Follower(CRANE), Jog(velocities={"slew": 0.1, "lfit": 0.1})
    with pytest.raises(InputError, match="no joint 'lfit'.*lift"):
        run.generator.check(typo)
    assert not hold(run, 0.2, typo)["velocity"].any()
    for value in (math.nan, math.inf):
        with pytest.raises(ValueError, match="finite"):
            Jog(velocities={"slew": value})


def fault(run, stick):
    run.state["mode"] = Mode.FAULT
    hold(run, 0.4, stick)
    run.enable()


def protective_stop(run, stick):
    hold(run.run(ProtectiveStop(), seconds=STEP), 0.1, stick).run(ProtectiveStop(active=False), seconds=STEP)


INTERRUPTIONS = {
    "fault": fault,
    "unseen disable": lambda run, stick: run.enable(),
    "stop": lambda run, stick: run.run(Stop(), seconds=STEP),
    "protective stop": protective_stop,
    "goal": lambda run, stick: run.run(goal({"wait": 0.1}), seconds=STEP),
}


@either_stick
@pytest.mark.parametrize("interruption", INTERRUPTIONS)
@pytest.mark.parametrize("neutral", ["zero", "pause"])
def test_a_held_stick_counts_again_only_once_it_has_been_neutral(stick, interruption, neutral):
    run = hold(Follower(CRANE), 0.4, stick)
    assert moves(run)
    INTERRUPTIONS[interruption](run, stick)
    hold(run, 1.6, stick)
    assert not run["velocity"][-200:].any() and run.generator.is_locked_out
    other = Jog() if stick is TWIST else Twist()
    assert not moves(hold(run.run(other, seconds=0.12), 0.1, stick))
    run.run(type(stick)(), seconds=STEP) if neutral == "zero" else run.run(seconds=0.2)
    assert moves(run.run(stick, seconds=3 * STEP)) and not run.generator.is_locked_out


@either_stick
def test_a_stick_that_is_deflected_after_the_enable_works_at_once_and_one_from_before_does_not(stick):
    for is_early in (False, True):
        run = Follower(CRANE)
        run.state["mode"] = Mode.DISABLED
        hold(run, 0.1, stick if is_early else type(stick)())
        run.enable()
        run.state["mode"] = Mode.ENABLING
        assert not hold(run, 0.1, stick)["velocity"].any()
        run.state["mode"] = Mode.ENABLED
        assert moves(run.run(stick, seconds=3 * STEP)) != is_early


@either_stick
def test_a_stick_neither_disturbs_a_goal_nor_takes_over_at_its_end(stick):
    run = hold(Follower(CRANE).run(goal({"joints": {"lift": 0.52}, "duration": 1}), seconds=0.2), 2, stick)
    assert run.results == [(1, Outcome.SUCCEEDED, "")] and not run["velocity"][:, 0].any()


def test_the_stick_that_was_deflected_last_has_the_arm_and_zeros_on_the_other_do_not_take_it():
    lower = Jog(velocities={"lift": -0.05})
    run = hold(Follower(CRANE), 0.6, TWIST, Jog())
    assert run["velocity"][-1, 0] > 0.05
    hold(run, 1, TWIST, lower)
    assert run["velocity"][-1] == pytest.approx([0, -0.05, 0, 0, 0, 0])
    assert not moves(hold(run, 1, TWIST, Jog()))
    run.assert_within_limits()
