"""A node runs for hours with automatic garbage collection off, and its cycle must never wait long."""

import gc
import sys
import threading
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from following import Follower, goal
from random_arms import bundled

from emla_model import InputError
from emla_trajectory import Cancel, Jog, Outcome, Payload, Trajectory, Twist, Waypoint
from emla_trajectory.generator import planner
from emla_trajectory.generator.legs import Following
from emla_trajectory.planning.limits import STEP

CRANE = bundled("elastic_crane")


def slewing(number, times, positions):
    points = [Waypoint(time=time, positions=(q,)) for time, q in zip(times, positions, strict=True)]
    return Trajectory(id=number, joint_names=("slew",), points=points)


def use_everything(run, side):
    """As a node does it: each instruction is checked first, and so is planned on the workers' threads."""

    def send(instruction, seconds):
        with suppress(InputError):
            run.generator.check(instruction)
        run.run(instruction, seconds=seconds)

    def slew():
        return float(run.generator.output["position"][0])

    send(Payload(mass=200 + 50 * side), STEP)
    send(goal({"to": (2.5, 0.2 * side, 1.2)}, {"wait": 1}), 0.3)
    send(goal({"to": (9, 0, 0)}, number=2), 0.1)
    send(slewing(3, np.linspace(0, 3, 300), slew() + np.linspace(0, 0.05 * side, 300)), 0.3)
    send(goal({"joints": {"slew": 0.1 * side}}, number=4), 0.2)
    for number in range(5, 105):
        send(slewing(number, [0.01], [slew() - 1e-3 * side]), 2 * STEP)
    send(Cancel(id=104), 1.5)
    send(Twist(linear=(0, 0.05 * side, 0)), 1.5)
    send(Jog(velocities={"slew": -0.05 * side}), 1.5)
    assert len(run.results) == 104 and run.results[0][:2] == (2, Outcome.REJECTED)
    run.log.clear()
    run.results.clear()


def test_goals_set_points_and_sticks_leave_no_garbage_and_take_no_more_memory():
    run, sizes = Follower(CRANE), []
    for side in (1, -1):
        use_everything(run, side)
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        for _ in range(3):
            use_everything(run, 1)
            use_everything(run, -1)
            # Python's free lists, which a collection empties, and its cache of names fill slowly but are bounded.
            assert gc.collect() == 0
            sys._clear_type_cache()
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        gc.enable()
    assert sizes[2] - sizes[1] < 1000, sizes  # That is 5 bytes for each goal or set-point between them.


def to_and_fro(count):
    return goal(*({"joints": {"slew": 0.002 * (number % 2)}, "duration": 0.1} for number in range(1, count + 1)))


def test_a_goal_of_many_moves_keeps_few_of_their_plans():
    sizes = []
    for count in (40, 120):
        run = Follower(bundled("crane"))
        tracemalloc.start()
        run.run(to_and_fro(count), seconds=0.1)
        sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        assert run["velocity"].any()
    assert sizes[1] < 1.1 * sizes[0]


@pytest.mark.parametrize("machine", ["crane", "elastic_crane"])
def test_legs_that_are_planned_again_give_the_same_motion(machine, monkeypatch):
    moves = goal(*to_and_fro(4).model_dump()["moves"], {"wait": 0.1}, {"to": (0, 0.01, 0), "relative": True})
    kept = Follower(bundled(machine)).run(moves)
    monkeypatch.setattr(planner, "_KEPT_LEGS", 2)
    again = Follower(bundled(machine)).run(moves)
    assert again.log == kept.log and again.results == [(1, Outcome.SUCCEEDED, "")]


def test_a_short_plan_does_not_wait_behind_a_long_one(monkeypatch):
    short_is_taken, plan, waits = threading.Event(), planner.Planner._plan, []

    def held_up(self, request):
        if isinstance(request.goal, Trajectory):
            waits.append(short_is_taken.wait(10))
        return plan(self, request)

    monkeypatch.setattr(planner.Planner, "_plan", held_up)
    planning, times = planner.Planner(CRANE), np.linspace(0, 3, 3000)
    planning.start_workers()
    goals = slewing(1, times, times / 100), to_and_fro(1)
    long, short = (planning.order(planner.Request(each, CRANE.home, Following())) for each in goals)
    short.take()
    short_is_taken.set()
    long.take()
    assert waits == [True]
