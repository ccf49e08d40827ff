"""What becomes of goals when drive states do not come."""

import pytest

from emla_io.errors import InputError
from emla_model.constants import STRIDE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, GoalState, Mode
from emla_model.machine.machine import load_machine
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.generator.results import Outcome
from emla_trajectory.goals import Goal, Move, Trajectory, Waypoint
from emla_trajectory.ros.exchange import LEAD, Exchange
from emla_trajectory.ros.open_goals import Client, OpenGoals, StampError

LIFT = (Move(joints={"lift": 0.5}, duration=30),)


class Bench(Client):
    def __init__(self):
        machine = load_machine("testbed")
        self.generator = TrajectoryGenerator(machine)
        self.exchange = Exchange(self.generator, lambda cycle, text: None)
        self.goals = OpenGoals(self.exchange, drive_timeout=3600)
        self.state = new_frame(DriveState, mode=Mode.ENABLED, enabled_at=8, cycle=8)
        self.state["position"][0] = machine.home[0]
        self.ends = []

    def run(self, cycles):
        for _ in range(cycles // STRIDE):
            self.state["cycle"] += STRIDE
            self.exchange.before_step(self.state)
            self.exchange.after_step(self.state, self.generator.step(self.state))

    def end(self, outcome, reason):
        self.ends.append((outcome, reason))


def test_before_the_first_state_only_a_goal_that_awaits_the_enable_is_taken():
    bench = Bench()
    with pytest.raises(InputError, match="no drive states"):
        bench.goals.start(Goal(moves=LIFT), bench)
    bench.goals.start(Goal(id=2, moves=LIFT, await_enable=True), bench)
    bench.goals.cancel(2)
    bench.goals.update()
    assert [outcome for outcome, _ in bench.ends] == [Outcome.CANCELED]


def test_a_goal_that_was_aborted_for_silence_does_not_resume():
    bench = Bench()
    bench.run(STRIDE)
    bench.goals.start(Goal(moves=LIFT), bench)
    bench.run(4 * LEAD)
    assert bench.generator.output["goal_state"] == GoalState.MOVING
    bench.exchange.newest = bench.exchange.newest._replace(taken=bench.exchange.newest.taken - 4000)
    bench.goals.update()
    assert bench.ends == [(Outcome.ABORTED, "no drive state for 3600 s")]
    bench.run(2000)
    bench.goals.update()
    assert bench.generator.output["goal_state"] == GoalState.CANCELED and len(bench.ends) == 1


def test_a_stamp_from_another_clock_is_refused_and_a_waiting_trajectory_ends_at_a_disable():
    bench = Bench()
    bench.run(STRIDE)
    trajectory = Trajectory(joint_names=("lift",), points=(Waypoint(time=30, positions=(0.5,)),))
    with pytest.raises(StampError, match="ahead"):
        bench.goals.start(trajectory, bench, stamp=1.8e9)
    bench.goals.start(trajectory, bench, stamp=10.0)
    bench.state["mode"] = Mode.DISABLED
    bench.run(STRIDE)
    bench.goals.update()
    bench.goals.update()
    assert bench.ends == [(Outcome.ABORTED, "the drives are not enabled")]
