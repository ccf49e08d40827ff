"""The online generator's kernels, from random states."""

import numpy as np
import pytest
from following import joint_limits
from random_arms import bundled, random_arm
from scipy.optimize import linprog

from emla_model.kernels.records import new_record
from emla_model.loop.frames import Limit, Reference
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP
from emla_trajectory.planning.online import accelerate, reach, track_velocity

CRANE = bundled("crane")


class Stepper:
    def __init__(self, machine, q, v=0.0, a=0.0):
        self.machine, self.joints, self.reference = machine, len(q), new_record(Reference)
        for name, value in (("position", q), ("velocity", v), ("acceleration", a)):
            self.reference[name][: len(q)] = value
        self.log = [self.reference.copy()]

    def run(self, step, most=20_000):
        for _ in range(most):
            is_over = step(self.reference)
            self.log.append(self.reference.copy())
            if is_over:
                break
        return self

    def reach(self, pose, seconds=0.0, most=20_000):
        left, work = iter(seconds - STEP * np.arange(most)), np.zeros((2, self.joints))
        return self.run(lambda at: reach(at, self.machine.chain, pose, next(left), np.inf, 1.0, 1.0, *work), most)

    def __getitem__(self, field):
        return np.array(self.log)[field][:, : self.joints]

    def assert_within_limits(self):
        q, v, a, chain = self["position"], self["velocity"], self["acceleration"], self.machine.chain
        speed, acceleration = joint_limits(self.machine, q)
        assert (q >= chain["lower"] + 0.9 * chain["guard"]).all() and (q <= chain["upper"] - 0.9 * chain["guard"]).all()
        assert (np.abs(v) <= 1.002 * speed).all() and (np.abs(a) <= 1.005 * acceleration).all()
        jerk = 1.005 * acceleration[1:] / ACCELERATION_RAMP
        assert (np.abs(np.diff(a, axis=0)) <= jerk * STEP).all()
        assert (np.abs(np.diff(v, axis=0) - (a[1:] + a[:-1]) / 2 * STEP) <= jerk * STEP**2 / 4).all()
        assert (np.abs(np.diff(q, axis=0) - (v[1:] + v[:-1]) / 2 * STEP) <= jerk * STEP**3 / 12 + 2e-9).all()


@pytest.mark.parametrize("seed", range(8))
def test_targets_that_change_at_any_moment_are_reached_exactly_within_all_limits(seed):
    machine = CRANE if seed % 2 else random_arm(seed, seed // 2 + 2, cylinders=True)
    chain, random = machine.chain, np.random.default_rng(seed)
    ends, run = (chain["lower"] + chain["guard"], chain["upper"] - chain["guard"]), Stepper(machine, machine.home)
    for _ in range(20):
        near = run["position"][-1] + random.normal(size=len(chain)) * 10 ** random.uniform(-5, 0.5)
        run.reach(pose := np.clip(near, *ends), most=int(10 ** random.uniform(0, 3)))
    run.reach(pose).assert_within_limits()
    assert (run["position"][-1] == pose).all() and not run["velocity"][-1].any()


def is_reachable(distance, v, a, seconds, steps=150):
    """By linear programming over piecewise constant jerks, for the slew."""
    speed, acceleration = (limit[0] for limit in joint_limits(CRANE, CRANE.home))
    dt, times = seconds / steps, seconds / steps * np.arange(1, steps + 1)
    since = np.maximum(times[:, None] - times[None, :] + dt, 0)
    to_a, to_v, to_q = ((since**n - np.maximum(since - dt, 0) ** n) / f for n, f in ((1, 1), (2, 2), (3, 6)))
    free_v, jerk = v + a * times, acceleration / ACCELERATION_RAMP
    room = np.concatenate([acceleration - a + 0 * times, acceleration + a + 0 * times, speed - free_v, speed + free_v])
    end = [-a, -free_v[-1], distance - v * seconds - a * seconds**2 / 2]
    rows = np.vstack([to_a, -to_a, to_v, -to_v])
    return linprog(np.zeros(steps), rows, room, [to_a[-1], to_v[-1], to_q[-1]], end, (-jerk, jerk)).status == 0


@pytest.mark.parametrize(
    ("distance", "v", "a"), [(0.5, 0, 0), (0.01, 0, 0), (0.3, 0.2, 0.4), (-0.1, 0.25, -0.3), (0.1, -0.1, 0.5)]
)
def test_a_joint_arrives_within_three_steps_of_the_least_time_and_does_not_pass_its_target(distance, v, a):
    slew = np.eye(6)[0]
    run = Stepper(CRANE, CRANE.home, v * slew, a * slew).reach(CRANE.home + distance * slew)
    seconds = (len(run.log) - 1) * STEP
    assert is_reachable(distance, v, a, seconds + STEP) and not is_reachable(distance, v, a, seconds - 3 * STEP)
    assert (run["position"][:, 0] / distance).max() <= 1 + 1e-9


def test_joints_that_are_given_time_take_it_and_keep_to_a_line():
    way = np.array([0.5, 0.2, -0.1, 0.3, 0, 0])
    run = Stepper(CRANE, CRANE.home).reach(CRANE.home + way, seconds=5)
    along = (run["position"] - CRANE.home)[:, :4] / way[:4]
    assert len(run.log) * STEP == pytest.approx(5.1, abs=0.1) and np.ptp(along, axis=1).max() < 0.005


@pytest.mark.parametrize("sign", [1, -1])
def test_no_acceleration_takes_a_joint_past_its_limit(sign):
    causes = []
    run = Stepper(CRANE, CRANE.home)
    run.run(lambda at: causes.append([accelerate(at, CRANE.chain, j, sign * 1e3, 1.0) for j in range(6)]), 3000)
    run.assert_within_limits()
    edge = CRANE.chain["upper" if sign > 0 else "lower"] - sign * CRANE.chain["guard"]
    assert run["position"][-1] == pytest.approx(edge, abs=1e-5) and not run["velocity"][-1].any()
    assert causes[-1] == [Limit.POSITION] * 6 and causes[300][0] == Limit.SPEED


def test_a_joint_that_is_handed_over_too_fast_brakes_harder_than_its_limit_rather_than_hit_the_end():
    q, still = CRANE.pose({"slew": CRANE.joints[0].upper - 0.05}), np.zeros(6)
    run = Stepper(CRANE, q, 0.28 * np.eye(6)[0])
    run.run(lambda at: track_velocity(at, CRANE.chain, still, np.inf, 1.0, False))
    assert CRANE.joints[0].upper - 0.003 < run["position"][:, 0].max() < CRANE.joints[0].upper


@pytest.mark.parametrize("share", [1.0, 0.2])
def test_joints_that_change_speed_together_keep_their_direction_and_their_share_of_the_acceleration(share):
    wanted, run = np.array([0.25, 0.05, -0.1, 0.01, 0, 0]), Stepper(CRANE, CRANE.home)
    run.run(lambda at: track_velocity(at, CRANE.chain, wanted, np.inf, share, True), 700)
    assert (run["velocity"][-1] == wanted).all()
    run.run(lambda at: track_velocity(at, CRANE.chain, 0 * wanted, np.inf, share, True)).assert_within_limits()
    assert np.ptp((run["position"] - CRANE.home)[:, :4] / wanted[:4], axis=1).max() < 1e-3
    assert np.abs(run["acceleration"][:, 0]).max() == pytest.approx(share * 0.56)
    assert (len(run.log) - 700) * STEP == pytest.approx(0.25 / 0.56 / share + ACCELERATION_RAMP * share, abs=0.02)
