import numpy as np
import pytest
from planned import COUNT, CRANE, assert_keeps_to, follow, trajectory, turntable
from random_arms import random_arm

from emla_model import InputError
from emla_trajectory.generator.legs import plan_goal
from emla_trajectory.planning import waypoints
from emla_trajectory.planning.limits import STEP
from emla_trajectory.planning.quintic import rest_to_rest


def random_points(machine, random):
    """Uneven times and steps, with repeated points and turning points, and derivatives that do not fit them."""
    count, chain = random.integers(1, 16), machine.chain
    times = 0.1 + np.cumsum(10 ** random.uniform(random.choice([-5, -2, -0.5]), 0.5, count))
    steps = random.normal(size=(count, len(chain))) * 10 ** random.uniform(-3.5, -0.7, (count, 1))
    steps *= (random.random(steps.shape) < 0.8) * (random.random((count, 1)) < 0.85)
    q = np.clip(machine.home + np.cumsum(steps, axis=0), chain["lower"] + 0.01, chain["upper"] - 0.01)
    return times, q, *random.normal(size=(random.integers(3), *q.shape)) * random.choice([0, 0.05, 5])


def taught(times, noise=0.0, seed=0):
    """Out and back with a pause between, as the encoders would record it."""
    there, back = (rest_to_rest(np.clip((times / times[-1] - begin) / 0.45, 0, 1))[0] for begin in (0, 0.55))
    q = CRANE.home[:3] + np.outer(there, [0.4, 0.2, 0.2]) - np.outer(back, [0.3, 0.2, 0])
    return np.round((q + noise * np.random.default_rng(seed).normal(size=q.shape)) / COUNT) * COUNT


@pytest.mark.parametrize("seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 300))])
def test_any_waypoints_are_passed_in_order_and_within_their_range(seed):
    machine = CRANE if seed % 3 else random_arm(seed, seed % 5 + 1, cylinders=seed % 2 == 0)
    times, q, *derivatives = random_points(machine, np.random.default_rng(seed))
    run, points = follow(trajectory(times, q, *derivatives, machine=machine), machine=machine), [machine.home, *q]
    run.assert_within_limits()
    assert_keeps_to(run.q, points, 1e-3)
    assert (run.q >= np.min(points, axis=0) - 1e-6).all() and (run.q <= np.max(points, axis=0) + 1e-6).all()
    np.testing.assert_allclose(run.q[-1], q[-1], atol=1e-12)
    assert run.seconds >= times[-1] - STEP


@pytest.mark.parametrize(("times", "q"), [([0.1, 10], [0.01, 0.5]), ([9.9, 10], [0.01, 0.03]), ([5, 5.1], [0.5, 0.51])])
def test_a_short_step_beside_a_long_one_neither_overshoots_nor_backs_up(times, q):
    run = follow(trajectory(times, q))
    assert np.diff(run.q[:, 0]).min() > -1e-9 and run.q[-1, 0] == q[-1] and run.seconds < times[-1] + 0.6


def test_given_velocities_and_accelerations_are_met_where_they_fit():
    run = follow(trajectory([2, 4], [0.15, 0.3], [0.1, 0], [0.02, 0]))
    assert (run.q[500, 0], run.qd[500, 0], run.qdd[500, 0]) == pytest.approx((0.15, 0.1, 0.02))


def test_a_last_point_in_motion_is_stopped_on():
    times = np.linspace(0.1, 2, 20)
    run = follow(trajectory(times, 0.05 * times**2, 0.1 * times))
    run.assert_within_limits()
    assert run.q[:, 0].max() == pytest.approx(0.2, abs=1e-9) and run.seconds < 2.7


@pytest.mark.parametrize("noise", [0, 1e-4, 5e-4])
@pytest.mark.parametrize("rate", [5, 20, 100, 1000])
def test_a_taught_path_takes_the_time_that_it_was_taught_in(rate, noise):
    times = np.linspace(0, 10, 10 * rate + 1)
    times[1:-1] += np.random.default_rng(rate).uniform(-0.3, 0.3, len(times) - 2) / rate
    q = taught(times, noise, rate)
    run = follow(trajectory(times, q))
    run.assert_within_limits()
    assert 10 - STEP <= run.seconds < 10.2
    assert_keeps_to(run.q[:, :3], [CRANE.home[:3], *q[1 :: rate // 20 + 1], q[-1]], max(1e-3, 9 * noise))


@pytest.mark.parametrize("kind", ["stamped late", "held"])
def test_a_taught_path_with_poor_times_takes_the_time_that_it_was_taught_in(kind):
    times = np.linspace(0, 10, 2001)
    late = times % 0.04 if kind == "held" else np.random.default_rng(0).exponential(0.004, len(times))
    q = taught(np.append(np.maximum.accumulate(times - late)[:-1], 10))
    run = follow(trajectory(times, q))
    assert run.seconds < 10.2
    assert_keeps_to(run.q[:, :3], q[::10], 1e-3)


def test_dense_points_with_velocities_of_zero_are_not_stopped_at():
    times = np.linspace(0, 10, 101)
    assert follow(trajectory(times, taught(times), np.zeros((101, 3)))).seconds < 10.2


@pytest.mark.parametrize("given", [1, 2, 3])
@pytest.mark.parametrize("spacing", [0.01, 0.1, 0.5])
def test_a_trapezoid_near_the_limits_takes_its_planned_time_and_that_of_the_jerk_limit(spacing, given):
    times = np.linspace(0, 4, round(4 / spacing) + 1)
    speeds = 0.5 * np.minimum(np.minimum(times, 4 - times), 0.5)
    q = np.append(0, np.cumsum(speeds[1:] + speeds[:-1]) * spacing / 2)
    run = follow(trajectory(times, *(q, speeds, np.gradient(speeds, times))[:given]))
    run.assert_within_limits()
    assert run.seconds < 4.2


def test_a_plan_that_strays_from_its_points_is_refused(monkeypatch):
    spline = waypoints.monotone_spline

    def overshooting(*arguments):
        path = spline(*arguments)
        path.knots[1, 1, 0] = 0.2
        return path

    monkeypatch.setattr(waypoints, "monotone_spline", overshooting)
    with pytest.raises(InputError, match=r"no smooth path keeps slew within 0\.001 of the points"):
        follow(trajectory([1, 10], [0.1, 0.12]))


@pytest.mark.parametrize(("time", "offset"), [(0, 1.5), (0, -0.012), (0.001, 0.012), (0.05, 0.03)])
def test_a_trajectory_that_starts_elsewhere_is_refused(time, offset):
    with pytest.raises(InputError, match=f"starts with slew at {offset}, but that joint is at 0"):
        follow(trajectory([time, 2], [offset, offset + 0.05]))


@pytest.mark.parametrize("offset", [-0.011, -COUNT, COUNT, 0.011])
@pytest.mark.parametrize("count", [2, 11, 401])
def test_a_small_offset_at_the_start_neither_backs_up_nor_costs_time(offset, count):
    times = np.linspace(0, 4, count)
    run = follow(trajectory(times, offset + 0.4 * rest_to_rest(times / 4)[0]))
    assert np.diff(run.q[:, 0]).min() > -1e-9 and run.q[-1, 0] == pytest.approx(offset + 0.4) and run.seconds < 4.1


@pytest.mark.parametrize("past", [0.0, 0.02])
@pytest.mark.parametrize("count", [2, 201])
def test_a_way_back_from_past_a_limit_may_start_a_count_further_out(past, count):
    start, times = CRANE.home.copy(), np.linspace(0, 2, count)
    start[0] = CRANE.joints[0].upper + past
    way = start[0] + COUNT - 0.1 * rest_to_rest(times / 2)[0]
    assert follow(trajectory(times, way), start).q[:, 0].max() <= start[0] + 1e-9
    with pytest.raises(InputError, match="past its limits"):
        follow(trajectory(times, 2 * start[0] - way), start)


@pytest.mark.parametrize(
    ("start", "points", "end"),
    [
        (3.0, [3.0, 3.1, -3.1, -3.0], 2 * np.pi - 3),
        (-3.0, [-3.0, 3.0], 3 - 2 * np.pi),
        (3.3, [3.3 - 2 * np.pi, -2.9], 2 * np.pi - 2.9),
        (-3.3, [2 * np.pi - 3.3, 3.2], 3.2 - 2 * np.pi),
        (0.0, [0.0, 3.5], 3.5),
        (3.5, [3.5, 0.0], 0.0),
    ],
)
def test_a_continuous_joint_takes_the_short_way_unless_the_points_count_turns(start, points, end):
    machine = turntable()
    (leg,) = plan_goal(machine, trajectory(np.arange(len(points)), points), machine.pose({"slew": start}))
    assert leg.end[0] == pytest.approx(end) and np.ptp(leg.poses[:, 0]) == pytest.approx(abs(end - start))


def test_wrapped_points_that_lead_past_a_limit_are_refused_and_a_bounded_joint_never_wraps():
    with pytest.raises(InputError, match="past its limits"):
        plan_goal(turntable(), trajectory([0, 1, 2], [-0.2, -0.1, 0.1]), turntable().pose({"slew": 2 * np.pi - 0.2}))
    (leg,) = plan_goal(CRANE, trajectory([0, 9], [2.9, -2.9]), CRANE.pose({"slew": 2.9}))
    assert leg.end[0] == -2.9


@pytest.mark.parametrize("seed", range(12))
def test_a_changing_speed_scale_and_a_stop_keep_the_limits(seed):
    random = np.random.default_rng(seed)
    scales, goal = random.choice([0, 0.3, 1, 1], 100), trajectory(*random_points(CRANE, random))
    run = follow(goal, throttle=lambda time: scales[int(time / 0.37)], stop_at=random.uniform(3, 9))
    run.assert_within_limits()
