"""Goals, streams, jogs, twists, cancels, scales and faults, mixed at random."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from following import joint_limits
from operator_at_random import Operator

from emla_model import load_machine
from emla_trajectory import Outcome
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP

SHAPING = {"crane": 0.0, "elastic_crane": 1.0}
"""The longest that the shaper delays a motion, s."""
SAG = {"crane": 0.0, "elastic_crane": 0.03}
"""The most that the correction for sag adds to a joint, rad."""
CASES = [
    pytest.param((name, seed), id=f"{name}-{seed}", marks=[pytest.mark.slow] * (seed >= 4))
    for name in SHAPING
    for seed in range(40)
]


class Shift:
    """What an operator asked for, and the reference that came of it. Rows are steps."""

    def __init__(self, name, seed):
        self.machine, self.shaping, self.sag = load_machine(name), SHAPING[name], SAG[name]
        self.operator = operator = Operator(self.machine, seed).work(40)
        self.q, self.qd = operator.follower["position"], operator.follower["velocity"]
        self.tool, self.enabled = np.array(operator.tool), np.array(operator.enabled)
        self.top_speed, self.top_acceleration = joint_limits(self.machine, self.q)
        self.moves = self.qd.any(axis=1)
        self.stopping_time = (self.top_speed / self.top_acceleration).max() * 2 + 0.3 + self.shaping

    def requests(self):
        """Each with the rows until the next."""
        firsts = [request.first for request in self.operator.requests] + [len(self.q)]
        return zip(self.operator.requests, (slice(*ends) for ends in pairwise(firsts)), strict=True)

    def stands_before(self, row):
        return not (self.moves[max(row - 25, 0) : row + 1].any() or self.operator.live[max(row - 1, 0)])


@pytest.fixture(scope="module", params=CASES)
def shift(request):
    return Shift(*request.param)


def test_the_reference_is_continuous_and_within_its_limits(shift):
    chain, q, qd, on = shift.machine.chain, shift.q, shift.qd, shift.enabled[1:]
    assert shift.moves.sum() * STEP > 4, "a shift in which nothing moves would prove nothing"
    assert ((chain["lower"] <= q) & (q <= chain["upper"])).all()
    assert (np.abs(qd) / shift.top_speed).max() < 1.02
    drift = np.diff(q, axis=0) / STEP - (qd[1:] + qd[:-1]) / 2
    assert np.abs(drift / shift.top_speed[1:])[on].max() < 0.01
    assert np.abs(np.diff(qd, axis=0) / STEP / shift.top_acceleration[1:])[on].max() < 1.1
    jerk = np.diff(qd, 2, axis=0) / STEP**2 * ACCELERATION_RAMP
    assert np.abs(jerk / shift.top_acceleration[2:])[on[1:] & on[:-1]].max() < (5 if shift.shaping else 1.5)


def test_joints_stay_between_where_they_could_stop_and_where_they_were_sent(shift):
    low = high = None
    for request, rows in shift.requests():
        start = max(rows.start - 1, 0)
        if request.kind == "enable" or shift.stands_before(start):
            low = high = shift.q[start]
        if request.line is not None:
            low = high = None  # The tool is steered, so the joints may go anywhere.
        if low is not None:
            low, high = np.min([low, *request.poses], axis=0), np.max([high, *request.poses], axis=0)
            excess = np.maximum(low - shift.q[rows], shift.q[rows] - high).max(initial=0)
            assert excess < 0.006 + shift.sag, request.kind


def test_a_tool_that_is_steered_keeps_to_its_line(shift):
    for request, rows in shift.requests():
        if request.line is not None and shift.stands_before(max(rows.start - 1, 0)):
            way = shift.tool[rows] - shift.tool[max(rows.start - 1, 0)]
            along = np.clip(way @ request.line / (request.line @ request.line), 0, 1)
            assert np.linalg.norm(way - np.outer(along, request.line), axis=1).max() < 0.005, request.kind


def test_nothing_moves_without_a_live_input(shift):
    """Without one, a machine that moves comes to rest within its stopping time, and one that stands stays."""
    counts = np.array(shift.operator.live) & ~np.array(shift.operator.barred)
    rows = np.arange(len(counts))
    last_input = np.maximum.accumulate(np.where(counts, rows, 0))
    assert (rows - last_input)[shift.moves].max() * STEP < shift.stopping_time
    starts = np.append(False, shift.moves[1:] & ~shift.moves[:-1])
    assert (rows - last_input)[starts].max() * STEP <= shift.shaping
    assert not shift.moves[~shift.enabled].any()
    for request, span in shift.requests():
        assert request.kind != "enable" or not shift.moves[span].any()


def test_every_goal_gets_one_result_and_success_means_arrival(shift):
    operator = shift.operator
    assert Counter(result.id for result in operator.follower.results) == Counter(list(operator.targets))
    for result in operator.follower.results:
        assert (result.outcome == Outcome.SUCCEEDED) == (not result.reason)
        if result.outcome == Outcome.SUCCEEDED and (target := operator.targets[result.id]) is not None:
            assert np.abs(operator.arrivals[result.id] - target).max() < 0.003 + shift.sag
