import random

import pytest

from emla_model.constants import OUTER_LATENCY, STRIDE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import Demand, DriveState, Estimate
from emla_node.matching import Matcher, Partner
from emla_node.wire import serialise


class Rig:
    """The voltage controller's matcher. `steps` holds the cycles of the state, estimate and demand of each step."""

    def __init__(self, deadline=None):
        self.steps = []
        self._estimates, self._demands = Partner(Estimate), Partner(Demand, STRIDE, OUTER_LATENCY)
        self.matcher = Matcher(self._step, [self._estimates, self._demands], 2.0, deadline)

    def _step(self, *frames):
        self.steps.append(tuple(int(frame["cycle"]) for frame in frames))

    def state(self, cycle):
        self.matcher.on_state(serialise(new_frame(DriveState, cycle=cycle)))

    def estimate(self, cycle):
        self.matcher.on_partner(self._estimates, serialise(new_frame(Estimate, cycle=cycle)))

    def demand(self, cycle):
        if cycle % STRIDE == 0:
            self.matcher.on_partner(self._demands, serialise(new_frame(Demand, cycle=cycle)))

    def play(self, cycles, *streams):
        for cycle in cycles:
            for send in streams or (self.state, self.estimate, self.demand):
                send(cycle)


def on_time(cycles):
    return [(n, n, max([m for m in cycles if m % 4 == 0 and m <= n - 8], default=0)) for n in cycles]


@pytest.mark.parametrize("seed", range(10))
def test_steps_do_not_depend_on_how_the_topics_interleave_or_on_gaps(seed):
    rng, rig = random.Random(seed), Rig()
    cycles = [n for n in range(5001, 5200) if seed % 2 or rng.random() < 0.7]
    streams = {send: iter(cycles) for send in (rig.state, rig.estimate, rig.demand)}
    for send in rng.sample([*streams] * len(cycles), 3 * len(cycles)):
        send(next(streams[send]))
    assert rig.steps == on_time(cycles)


def test_a_demand_for_a_skipped_cycle_is_not_waited_for():
    rig, cycles = Rig(), [*range(1, 20), 33, 34, 35]
    rig.play(cycles)
    assert rig.steps == on_time(cycles)


def test_a_lost_estimate_is_bridged_by_the_one_before():
    rig = Rig()
    rig.play([1])
    rig.state(2)
    rig.play([3])
    assert rig.steps == [(1, 1, 0), (2, 1, 0), (3, 3, 0)]


def test_in_real_time_a_partner_is_waited_for_until_the_command_would_be_late():
    rig = Rig(deadline=3)
    rig.play([1])
    rig.play([2, 3, 4], rig.state)
    assert rig.steps == [(1, 1, 0)]
    rig.play([5, 6], rig.state)
    assert rig.steps == [(n, 1, 0) for n in range(1, 7)]
    assert rig.matcher.overdue == 1


def test_patience_is_spent_once_and_a_partner_that_returns_is_waited_for_again():
    rig = Rig()
    rig.play([1, 2], rig.state)
    rig.matcher.poll(100.0)
    rig.matcher.poll(101.9)
    assert rig.steps == []
    rig.matcher.poll(102.0)
    rig.state(3)
    assert rig.steps == [(1, 0, 0), (2, 0, 0), (3, 0, 0)]
    rig.estimate(3)
    rig.state(4)
    assert len(rig.steps) == 3
    rig.estimate(4)
    assert rig.steps[-1] == (4, 4, 0)


@pytest.mark.parametrize("estimate_first", [False, True])
def test_nothing_from_before_a_jump_back_is_used_after_it(estimate_first):
    rig = Rig()
    rig.play(range(900, 930))
    rig.steps.clear()
    rig.play([1], *((rig.estimate, rig.state) if estimate_first else (rig.state, rig.estimate)))
    rig.play(range(2, 30))
    assert rig.steps[1:] == on_time(range(1, 30))[1:]
    assert max(rig.steps[0]) == 1


def test_a_repeated_state_is_stepped_once():
    rig = Rig()
    rig.play([1, 1, 2])
    assert rig.steps == on_time([1, 2])
