"""The limiter on its own, told the load. tests/tools/test_overloads.py has it in the closed loop."""

import re
from itertools import pairwise

import numpy as np
import pytest
from loaded_runs import tuned
from random_arms import bundled, with_tipping_moment

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Estimate, Mode, Reference, ToolReference
from emla_model.machine.capacity import LEVEL, CapacityModel
from emla_model.machine.machine import tilted_gravity
from emla_node.health import Level
from emla_trajectory.capacity.limiter import CapacityLimiter
from emla_trajectory.ros.capacity import CapacityReport
from emla_vdc import actuator_forces

CRANE = bundled("crane")
SLEW, OUT = np.array([[1.0, 0, 0, 0, 0, 0], [0, 0, 1, 0, -1, 0]])
IN = -OUT


def pose(lift, tilt, slew=0.0):
    return np.array([slew, lift, tilt, 0, 0.2 - lift - tilt, 0])


def way(*poses):
    return np.vstack([np.linspace(a, b, 200) for a, b in pairwise(poses)])


def payload_for(share, q):
    empty, loaded = (actuator_forces(CRANE, q, payload=mass)[2][1] for mass in (0, 1))
    return (share * 70e3 - empty) / (loaded - empty)


class Told:
    """A limiter that has weighed a payload, and whose rods bear `true` if that is given."""

    def __init__(self, q, weighed, true=None, declared=0.0, deviation=5.0, machine=CRANE, gravity=LEVEL):
        self.reference, self._true = new_frame(Reference, gravity=gravity, payload=declared), true
        self.limiter, self.estimate = CapacityLimiter(machine, self.reference), new_frame(Estimate, force_std=np.inf)
        self.tool = new_frame(ToolReference, payload=weighed, payload_std=deviation)
        state = new_frame(DriveState, mode=Mode.ENABLED)
        self._observe = self.limiter.observer(state, self.estimate, self.reference, self.tool)
        self.limiter.expect()
        self.stand_at(q)

    def stand_at(self, q):
        self.reference["position"][: len(q)] = q
        if self._true is not None:
            self.estimate["force"][:6] = actuator_forces(CRANE, q, payload=self._true)[2]
            self.estimate["force_std"] = 1000
        self._observe()

    def feel(self, estimate):
        self.estimate[()] = estimate
        self._observe()

    def throttle(self, heading):
        return self.limiter.throttle(heading)


def test_a_refusal_names_the_joint_the_force_and_the_limit():
    start, end = pose(0.4, -1.9), pose(0.4, -0.8)
    refusal = Told(start, 800).limiter.refusal(way(start, end))
    force = re.search(r"800 kg would put (\S+) kN on lift, \d+% of its limit of 70.0 kN \(max_force\)", refusal)[1]
    assert 1e3 * float(force) == pytest.approx(actuator_forces(CRANE, end, payload=800)[2][1], abs=200)
    assert "on lift" in Told(start, 800).limiter.refusal(way(start, end, start))


def test_a_way_is_refused_only_if_the_least_that_the_payload_may_be_overloads():
    start, end = pose(0.4, -1.9), pose(0.4, -1.2)
    most = payload_for(1, end)
    refusals = [
        Told(start, most * k, deviation=s).limiter.refusal(way(start, end))
        for k, s in ((0.99, 0), (1.02, 0), (1.1, 80))
    ]
    assert list(map(bool, refusals)) == [False, True, False]


@pytest.mark.parametrize("share", [1.0, 1.3, 1.5])
def test_at_or_past_its_limit_a_load_may_fall_or_stay_but_not_rise(share):
    q = pose(0.4, -1.3)
    told = Told(q, payload_for(share, q), deviation=0)
    assert [bool(told.limiter.refusal(way(q, q + 0.3 * to))) for to in (OUT, IN, SLEW)] == [True, False, False]
    assert told.throttle(0.1 * IN) > 0.2 and told.throttle(0.1 * SLEW) > 0.2 and not told.limiter.reason
    while told.throttle(0.1 * OUT):
        told.stand_at(q := q + 0.001 * OUT)
    assert 0.995 * share < told.tool["capacity"] < 1.012 * share
    assert "on lift" in told.limiter.reason and told.limiter.joint == 1


def test_a_load_may_pass_a_little_over_its_limit_on_its_way_down():
    top, hump, ground = pose(1.2, -0.4), pose(0.7, -0.8), pose(0.2, -1.6)
    mass = payload_for(1.03, hump)
    limiter = Told(top, mass, deviation=0).limiter
    assert not limiter.refusal(way(top, pose(0.7, -0.5), hump, ground))
    assert limiter.refusal(way(top, pose(0.7, -0.5), hump))
    assert Told(top, 1.1 * mass, deviation=0).limiter.refusal(way(top, pose(0.7, -0.5), hump, ground))


def test_an_overload_may_be_lowered_inwards_though_its_force_rises():
    start, down = pose(0.0, -2.2), np.array([0, -1, 0, 0, 1, 0])
    before, after = CapacityModel(CRANE).shares([start, start + 0.015 * down], 3000)[:, 2]
    told = Told(start, 3000, deviation=0)
    assert 1.1 < before < after / 1.03
    assert not told.limiter.refusal(way(start, start + 0.015 * down)) and told.throttle(0.01 * down) > 0.5


@pytest.mark.parametrize(("weighed", "true"), [(0, 500), (250, 500), (500, 0)])
def test_the_rods_overrule_a_weighed_payload_that_they_contradict(weighed, true):
    q = CRANE.home
    share = actuator_forces(CRANE, q, payload=true)[2][1] / 70e3
    assert Told(q, weighed, true).tool["capacity"] == pytest.approx(share, abs=0.015)


def test_a_declared_payload_counts_until_the_machine_moves():
    told = Told(CRANE.home, 800, true=0, declared=800)
    assert told.tool["capacity"] > 1.2
    told.reference["velocity"][1] = 0.01
    told.stand_at(CRANE.home)
    assert told.tool["capacity"] < 0.3


def test_a_force_that_no_payload_explains_counts_too():
    told, estimate = Told(CRANE.home, 0), new_frame(Estimate, force_std=500)
    estimate["force"][:6] = actuator_forces(CRANE, CRANE.home)[2] + 66e3 * SLEW
    told.feel(estimate)
    assert told.tool["capacity"] > 0.8 and told.tool["capacity_joint"] == 0


@pytest.mark.parametrize(("amplitude", "counted"), [(0.04, 0.0), (0.15, 0.1)])
def test_wide_ringing_counts_as_load_but_the_limiter_does_not_follow_it(amplitude, counted):
    told, estimate, shares = Told(CRANE.home, 400), new_frame(Estimate, force_std=1000), []
    steady, before = actuator_forces(CRANE, CRANE.home, payload=400)[2], float(told.tool["capacity"])
    for time in np.arange(0, 4, 0.004):
        estimate["force"][:6] = steady * (1 + amplitude / before * np.sin(4 * np.pi * time))
        told.feel(estimate)
        shares.append(float(told.tool["capacity"]) - before)
    assert shares[-250:] == pytest.approx([0.7 * counted] * 250, abs=0.025)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_a_wild_estimate_is_left_out(bad):
    told = Told(CRANE.home, 300)
    before = float(told.tool["capacity"])
    told.feel(new_frame(Estimate, force=bad))
    assert told.tool["capacity"] == before


def test_the_heavier_the_load_the_gentler_the_acceleration():
    q, lift = CRANE.home, np.eye(6)[1]
    for share in (0.9, 0.97, 1.0):
        told = Told(q, mass := payload_for(share, q), deviation=0)
        told.throttle(-0.01 * lift)
        slope = actuator_forces(CRANE, q, lift)[1][1]
        peak = actuator_forces(CRANE, q, 0, told.limiter.acceleration_share * 0.14 / slope * lift, mass)[2][1] / 70e3
        assert told.limiter.acceleration_share == 1 if share == 0.9 else peak == pytest.approx(1.05, abs=0.005)


def test_slewing_downhill_is_refused_where_it_would_tip_the_machine():
    machine, slope = with_tipping_moment(CRANE, 11e3), tilted_gravity(0.0, 0.2)
    uphill, downhill = pose(0.9, -1.2, 2.9), pose(0.9, -1.2, 0.0)
    assert not Told(uphill, 190, machine=machine).limiter.refusal(way(uphill, downhill))
    told = Told(uphill, 190, machine=machine, gravity=slope)
    assert "kN·m of tipping moment" in told.limiter.refusal(way(uphill, downhill))
    assert told.tool["capacity_joint"] == -1


@pytest.mark.parametrize("machine", [tuned(CRANE, capacity_limiter=False), bundled("testbed")])
def test_switched_off_or_on_a_rig_it_only_reports(machine):
    told, up = Told(machine.home, 2000, machine=machine), np.ones(len(machine.home))
    assert told.tool["capacity"] > 2
    assert not told.limiter.refusal(way(machine.home, machine.home + 0.3 * up)) and told.throttle(up) == 1


@pytest.mark.parametrize(("share", "level"), [(0.85, Level.OK), (0.93, Level.WARN), (1.02, Level.ERROR)])
def test_the_diagnostics_warn_on_approach(share, level):
    health = CapacityReport(CRANE, Told(CRANE.home, payload_for(share, CRANE.home)).tool).health()
    assert health.level == level and health.values["set by"] == "lift"
    assert health.values["in use (%)"] == pytest.approx(100 * share, abs=0.3)
