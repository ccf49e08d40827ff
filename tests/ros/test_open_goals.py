"""What becomes of goals on their way to the generator: while they are read, wait for a stamp, or get no cycles."""

import time

import pytest
from goal_bench import LIFT, Bench
from std_msgs.msg import Bool

from emla_model.constants import STRIDE
from emla_model.loop.frames import GoalState, Mode
from emla_trajectory.generator.results import Outcome
from emla_trajectory.goals import Goal, Trajectory, Waypoint
from emla_trajectory.instructions import ProtectiveStop, Stop, parse_instruction
from emla_trajectory.ros.exchange import LEAD, to_json
from emla_trajectory.ros.protective_stop import ProtectiveStopInput
from emla_trajectory.ros.stamps import StampError, check_fresh, on_time


def test_before_the_first_state_only_a_goal_that_awaits_the_enable_is_taken():
    bench = Bench()
    bench.start(Goal(moves=LIFT))
    assert "no drive states" in bench.ends.pop()[1]
    bench.goals.cancel(bench.start(Goal(moves=LIFT, await_enable=True)))
    bench.goals.update()
    assert [outcome for outcome, _ in bench.ends] == [Outcome.CANCELED]


def test_a_goal_that_was_aborted_for_silence_does_not_resume():
    bench = Bench()
    bench.run(STRIDE)
    bench.start(Goal(moves=LIFT))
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
    bench.start(trajectory, 1.8e9)
    assert "ahead" in bench.ends.pop()[1]
    bench.start(trajectory, 10.0)
    bench.state["mode"] = Mode.DISABLED
    bench.run(STRIDE)
    bench.goals.update()
    bench.goals.update()
    assert bench.ends == [(Outcome.ABORTED, "the drives are not enabled")]


def set_point(position, time=0.01):
    return Trajectory(joint_names=("lift",), points=(Waypoint(time=time, positions=(position,)),))


@pytest.mark.parametrize("how", ["stop", "cancel"])
def test_a_stop_overtakes_a_goal_that_is_being_read_and_that_goal_never_starts(how):
    bench = Bench()
    bench.run(STRIDE)

    def interrupt():
        bench.goals.stop(Stop(), Outcome.CANCELED, "stopped") if how == "stop" else bench.goals.cancel(1)
        bench.run(STRIDE)
        assert [sent for _, sent in bench.sent] == [Stop()] * (how == "stop")

    bench.start(Goal(moves=LIFT), meanwhile=interrupt)
    bench.run(4 * LEAD)
    assert [outcome for outcome, _ in bench.ends] == [Outcome.CANCELED] and not bench.generator.output["goal"]


def test_a_stream_does_not_queue_behind_a_slow_reader():
    bench = Bench()
    bench.run(STRIDE)
    home = float(bench.state["position"][0])
    for step in range(50):
        bench.receive(set_point(home + step * 1e-4))
    for _ in range(3):
        bench.goals.prepare()
    bench.run(STRIDE)
    bench.goals.update()
    assert [sent.id for _, sent in bench.sent] == [1, 50] and len(bench.ends) == 48


def test_each_piece_of_a_stream_that_is_stamped_ahead_acts_at_its_stamp():
    bench = Bench()
    bench.run(STRIDE)
    home, stamps = float(bench.state["position"][0]), []
    for step in range(30):
        if step < 10:
            stamps.append(int(bench.state["cycle"]) + 62)
            bench.start(set_point(home + step * 1e-4), stamps[-1] / 1000, step > 0)
        bench.goals.prepare()
        bench.run(STRIDE)
    assert [cycle for cycle, _ in bench.sent] == pytest.approx([stamp + STRIDE for stamp in stamps], abs=STRIDE)


def test_a_rolling_window_loses_its_past_points_and_a_path_runs_whole():
    def through(seconds, last_velocity):
        points = [Waypoint(time=k * seconds / 20, positions=(k,), velocities=(last_velocity,)) for k in range(21)]
        return Trajectory(joint_names=("lift",), points=points)

    for window, follows_another in ((through(0.2, 1), False), (through(0.2, 0), True)):
        first, *_, last = on_time(window, 5.0, 5.105, follows_another).points
        assert (first.time, *first.positions, last.time) == pytest.approx((0.005, 11, 0.095))
        assert [(point.time, *point.positions) for point in on_time(window, 5.0, 5.3, True).points] == [(0, 20)]
        with pytest.raises(StampError, match="ago"):
            on_time(window, 5.0, 5.6, True)
    for path, follows_another in ((through(0.2, 0), False), (through(9, 1), True)):
        assert on_time(path, 5.0, 5.105, follows_another) is path


@pytest.mark.parametrize("machine_clock", [lambda: 20.0, time.time])
def test_a_stale_stamp_is_refused_on_the_machines_clock_and_on_the_computers(machine_clock):
    for stamp in (0.0, machine_clock() - 1, machine_clock() + 9, time.time()):
        check_fresh(stamp, machine_clock(), timeout=10)
    for stamp in (machine_clock() - 11, time.time() - 11):
        with pytest.raises(StampError, match="old"):
            check_fresh(stamp, machine_clock(), timeout=10)


@pytest.mark.parametrize("goal", [Goal(id=7, moves=LIFT * 3, await_enable=True), set_point(0.1 + 0.2), Stop()])
def test_json_that_is_written_in_pieces_reads_back_exactly(goal):
    assert parse_instruction(to_json(goal)) == goal


def test_a_watched_protective_stop_holds_until_it_is_heard_and_again_when_it_falls_silent():
    bench = Bench()
    stop = ProtectiveStopInput(bench.exchange, bench.goals, timeout=0.01)
    assert "not been heard" in stop.cause
    for _ in range(2):
        stop.take(Bool(data=False))
    bench.run(2 * LEAD)
    bench.start(set_point(0.5, time=30), 10.0)
    time.sleep(0.02)
    stop.keep_watch()
    bench.run(STRIDE)
    bench.goals.update()
    assert [sent for _, sent in bench.sent] == [ProtectiveStop(active=active) for active in (True, False, True)]
    assert bench.ends == [(Outcome.ABORTED, "the protective stop has fallen silent")]
