"""Streams of set-points and rolling windows, without a plant."""

import numpy as np
import pytest
from following import Follower, goal
from planned import turntable
from random_arms import bundled

from emla_model import InputError
from emla_model.loop.frames import Mode
from emla_trajectory import Outcome, Payload, ProtectiveStop, SpeedScale, Stop, Trajectory, Twist, Waypoint
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP

TOP_SPEED, ACCELERATION = 0.28, 0.56
"""The slew's."""


def braking_distance(speed):
    return speed * (speed / ACCELERATION + ACCELERATION_RAMP) / 2


def points(seconds, with_velocity=False):
    def message(signal, t):
        velocities = [(signal(t + 1e-6) - signal(t)) / 1e-6] * with_velocity
        return [Waypoint(time=seconds, positions=[signal(t)], velocities=velocities)]

    return message


def window(signal, t):
    return [points(ahead, True)(signal, max(t + ahead - 0.1, 0))[0] for ahead in np.linspace(0, 0.1, 6)]


class Teleop(Follower):
    """Streams the slew's position as a function of the time since the start."""

    def __init__(self, machine="crane", start=None):
        super().__init__(bundled(machine) if isinstance(machine, str) else machine, start)
        self.sent, self._random = 0, np.random.default_rng(0)

    @property
    def now(self):
        return (int(self.state["cycle"]) - 8) / 1000

    @property
    def slew(self):
        return self["position"][:, 0]

    def stream(self, signal, seconds, rate=50, message=None, jitter=0.0, lost=0.0):
        for t in self.now + np.arange(1, round(seconds * rate) + 1) / rate:
            if self._random.random() >= lost:
                self.sent += 1
                sent = Trajectory(id=self.sent, joint_names=["slew"], points=(message or points(1 / rate))(signal, t))
                self.generator.submit(8 + round(1000 * (t + jitter * self._random.random() / rate)), sent)
        return self.run(seconds=seconds)

    def lag(self, speed, since):
        times = STEP * np.arange(1, len(self.slew) + 1)
        return (times - self.slew / speed)[times > since]

    def assert_one_result_each(self):
        assert sorted(result.id for result in self.results) == list(range(1, self.sent + 1))


@pytest.mark.parametrize("rate", [10, 250])
@pytest.mark.parametrize(
    "message", [None, points(0.0), points(2.0), points(0.02, True), window], ids=["period", "0", "2", "rate", "window"]
)
def test_a_stream_is_followed_steadily_a_tenth_of_a_second_late_and_ends_at_its_last_point(rate, message):
    run = Teleop().stream(lambda t: 0.08 * t, 1.8, rate, message)
    assert run.lag(0.08, since=1.3) == pytest.approx(0.1, abs=0.01)
    assert run["velocity"][-100:, 0] == pytest.approx(0.08, rel=0.05)
    run.run(seconds=1.6).assert_within_limits()
    assert run.slew.max() <= 0.144 + braking_distance(0.08) and run.slew[-1] == pytest.approx(0.144, abs=1e-12)
    assert [result.outcome for result in run.results] == [Outcome.CANCELED] * (run.sent - 1) + [Outcome.SUCCEEDED]
    assert (run["position"][:, 1:] == run.machine.home[1:]).all()


def test_a_slow_stream_never_passes_its_last_point():
    run = Teleop().stream(lambda t: 0.03 * t, 1).run(seconds=0.3)
    assert run.slew.max() == pytest.approx(0.03, abs=1e-9) and not run["velocity"][-1].any()


@pytest.mark.parametrize(("rate", "lost", "lag"), [(5, 0, 0.31), (10, 0, 0.15), (50, 0.2, 0.12), (250, 0.5, 0.11)])
def test_jitter_and_lost_messages_neither_stop_nor_reverse_it(rate, lost, lag):
    run = Teleop().stream(lambda t: 0.1 * t, 4, rate, jitter=0.5, lost=lost)
    assert run.lag(0.1, since=1.5).max() < lag and run["velocity"][375:, 0].min() > 0.05
    run.run(seconds=2).assert_one_result_each()


@pytest.mark.parametrize("rate", [10, 100])
def test_a_stream_that_swings_is_followed_within_its_range(rate):
    def signal(t):
        return 0.1 * (1 - np.cos(1.5 * t))

    run = Teleop().stream(signal, 6, rate)
    assert np.abs(run.slew - signal(STEP * np.arange(len(run.slew)) - 0.096)).max() < 0.003 + 0.03 / rate
    assert run.slew.min() > -0.003 and run.slew.max() < 0.203


@pytest.mark.parametrize("rate", [5, 10, 100])
@pytest.mark.parametrize("message", [None, points(3.0), window], ids=["points", "slow points", "window"])
def test_a_stream_that_outruns_the_machine_moves_it_at_top_speed_and_stops_it_when_it_ends(rate, message):
    run = Teleop().stream(lambda t: 0.6 * max(t - 1 / rate, 0), 2, rate, message)
    released, speed = run.slew[-1], run["velocity"][-1, 0]
    run.run(seconds=3).assert_one_result_each()
    assert speed == pytest.approx(TOP_SPEED, rel=0.01)
    assert run.slew[-1] - released < braking_distance(speed) + speed * (max(0.1, 1.5 / rate) + STEP)
    assert run.results[-1].outcome == Outcome.ABORTED and "from its last point" in run.results[-1].reason


@pytest.mark.parametrize("message", [window, points(0.01, True)], ids=["window", "rate"])
def test_a_stick_that_has_run_away_stops_the_machine_when_it_is_let_go_though_messages_keep_coming(message):
    run = Teleop().stream(lambda t: 0.6 * min(t, 2), 5, 100, message)
    assert run.slew[-1] - run.slew[500] < braking_distance(TOP_SPEED) + 0.2 * TOP_SPEED


def test_set_points_that_step_are_reached_for_as_long_as_they_keep_coming():
    run = Teleop().stream(lambda t: 0.4 * (t > 0.2), 3)
    assert run.slew[-1] == run.slew.max() == 0.4


def test_set_points_that_allow_much_time_are_not_hurried_to():
    run = Teleop().stream(lambda t: 0.3 + 0.001 * min(t, 0.5), 7, 10, points(6.0))
    assert run["velocity"][:, 0].max() < 0.06 and run.slew[-1] == 0.3005


def test_the_speed_scale_holds_a_stream_to_its_share_of_top_speed():
    run = Teleop().run(SpeedScale(scale=0.4), seconds=STEP).stream(lambda t: 0.2 * t, 2)
    assert run["velocity"][:, 0].max() == pytest.approx(0.4 * TOP_SPEED, rel=0.03)


@pytest.mark.parametrize("gap", [0.3, 1.5])
def test_a_last_message_after_a_drop_out_does_not_send_the_machine_to_what_has_piled_up(gap):
    run = Teleop().stream(lambda t: 0.6 * t, 2).run(seconds=gap)
    resumed = run.slew[-1]
    assert run.stream(lambda t: 0.6 * t, 0.02).run(seconds=4).slew[-1] - resumed < 0.11


def test_a_window_goes_on_after_a_drop_out_but_may_not_begin_elsewhere():
    run = Teleop().stream(lambda t: 0.15 * t, 1, 50, window).run(seconds=0.6)
    run.generator.check(Trajectory(joint_names=["slew"], points=window(lambda t: 0.15 * t, run.now)))
    run.stream(lambda t: 0.15 * t, 2, 50, window)
    assert run.lag(0.15, since=3.4).max() < 0.11
    stale = Teleop().stream(lambda t: 0.5 + 0.1 * t, 1, 50, window)
    assert not stale.slew.any() and {result.outcome for result in stale.results} == {Outcome.REJECTED}


def far(number, position, seconds):
    return Trajectory(id=number, joint_names=["slew"], points=[Waypoint(time=seconds, positions=[position])])


@pytest.mark.parametrize(
    "goals",
    [[(0.4, 0.01)], [(0.4, 3)] * 5, [(0.8, 0.01), (0.4, 0.01)], [(0.8, 4), (-0.3, 4), (0.6, 4), (0.4, 4)]],
    ids=len,
)
def test_single_points_that_are_no_stream_are_goals_however_soon_they_follow_each_other(goals):
    run = Teleop()
    for number, (position, seconds) in enumerate(goals):
        run.run(far(number, position, seconds), seconds=0.1)
    run.run(seconds=5.5)
    assert run.results[-1] == (len(goals) - 1, Outcome.SUCCEEDED, "") and run.slew[-1] == 0.4


def test_a_goal_right_after_a_stream_is_a_goal():
    run = Teleop().stream(lambda t: 0.1 * t, 1).run(far(999, 0, 2), seconds=3.5)
    assert run.results[-1] == (999, Outcome.SUCCEEDED, "") and run.slew[-1] == 0


def interrupted(how):
    run = Teleop().stream(lambda t: 0.1 * t, 1)
    if how in ("fault", "unseen"):
        if how == "fault":
            run.state["mode"] = Mode.FAULT
            run.stream(lambda t: 0.1 * t, 0.5)
        run.enable()
    else:
        run.run(Stop() if how == "stop" else ProtectiveStop(), seconds=STEP).stream(lambda t: 0.1 * t, 0.5)
        run.run(ProtectiveStop(active=False), seconds=STEP)
    return run


@pytest.mark.parametrize("how", ["fault", "unseen", "stop", "protective stop"])
@pytest.mark.parametrize("neutral", ["pause", "present pose"])
def test_a_stream_that_is_held_through_a_stop_moves_nothing_until_it_has_been_neutral(how, neutral):
    run = interrupted(how)
    stopped = run.slew[-1]
    run.stream(lambda t: 0.1 * t, 1).run(seconds=0.6).stream(lambda t: 0.1 * t, 0.5)
    assert run.slew[-1] == stopped and "must pause" in run.results[-1].reason
    run = run.run(seconds=0.4) if neutral == "pause" else run.stream(lambda _: stopped, 0.3)
    began = run.now
    assert run.stream(lambda t: stopped - 0.1 * (t - began), 1)["velocity"][-1, 0] == pytest.approx(-0.1, rel=0.05)
    run.run(seconds=2).assert_one_result_each()


def test_a_goal_that_is_repeated_through_a_fault_moves_nothing():
    run = Teleop()
    run.state["mode"] = Mode.FAULT
    run.stream(lambda _: 0.5, 1, 10, points(5.0))
    run.enable()
    assert not run.stream(lambda _: 0.5, 1, 10, points(5.0)).slew.any()


def test_a_stream_that_ends_while_the_brakes_open_or_during_a_pause_leaves_nothing_to_do():
    opening, paused = Teleop(), Teleop().run(SpeedScale(scale=0), seconds=STEP)
    opening.state["mode"] = Mode.ENABLING
    for run in (opening, paused):
        run.stream(lambda t: 0.6 * t, 0.5).run(seconds=0.2)
        run.state["mode"] = Mode.ENABLED
        run.run(SpeedScale(scale=1), seconds=1).assert_one_result_each()
        assert np.abs(run.slew).max() < 1e-15


def test_a_stream_that_runs_into_a_limit_stops_before_it_and_is_told_so():
    crane = bundled("crane")
    start = crane.joints[0].upper - 0.3
    run = Teleop(start=crane.pose({"slew": start})).stream(lambda t: start + 0.22 * t, 2.5)
    run.assert_within_limits()
    assert run.slew[-1] > crane.joints[0].upper - 0.01 and "past its limits" in run.results[-1].reason
    with pytest.raises(InputError, match="past its limits"):
        run.generator.check(far(1, 4, 0.02))


def test_a_stream_may_bring_a_joint_back_from_past_its_limit():
    crane = bundled("crane")
    start = crane.joints[0].upper + 0.02
    run = Teleop(start=crane.pose({}) + start * np.eye(6)[0]).stream(
        lambda t: start + 5e-5 - 0.1 * max(t - 0.2, 0), 1.5
    )
    assert run.slew.max() == start and run.slew[-1] < start - 0.11
    assert Outcome.REJECTED not in {result.outcome for result in run.results}


def test_a_stream_of_wrapped_angles_takes_a_continuous_joint_on_through_half_a_turn():
    machine = turntable()
    run = Teleop(machine, machine.pose({"slew": 3.05}))
    run.stream(lambda t: (3.05 + 0.1 * t + np.pi) % (2 * np.pi) - np.pi, 2).run(seconds=1.5)
    assert run.slew[-1] == pytest.approx(3.25) and run.results[-1].outcome == Outcome.SUCCEEDED


@pytest.mark.parametrize(("rope", "shaping"), [(0, 0.82), (1.5, 0.82 + 3.93)])
def test_with_shaping_and_sag_it_lags_by_half_the_shapers_length_more(rope, shaping):
    run = Teleop("elastic_crane").run(Payload(mass=300, rope=rope), seconds=0.2)
    run.stream(lambda t: 0.08 * (t - 0.2), 6, 20)
    assert run.lag(0.08, since=6) == pytest.approx(0.2 + 0.1 + shaping / 2, abs=0.02)
    run.run(seconds=shaping + 1.5).assert_within_limits()
    assert run.slew[-1] == pytest.approx(0.48, abs=1e-12) and run.results[-1].outcome == Outcome.SUCCEEDED


@pytest.mark.parametrize(
    "before", [goal({"to": [2.6, 0, 1.6], "duration": 3}, number=999), Twist(linear=(0, 0, 0.3), timeout=9)]
)
def test_joints_that_a_stream_does_not_name_stop_when_it_takes_over(before):
    run = Teleop("elastic_crane").run(Payload(mass=300), before, seconds=1.2)
    assert run["velocity"][-1, 1:].any()
    run.stream(lambda t: 0.1 * (t - 1.2), 3).assert_within_limits()
    assert np.abs(run["velocity"][-300:, 1:]).max() < 1e-9 and run["velocity"][-1, 0] == pytest.approx(0.1, rel=0.01)
