"""`crane`'s controller, which is told nothing of elasticity, on cranes that stretch, have play and bend."""

import numpy as np
import pytest
from family import CORNERS, Member, family_member
from family_runs import DEMO, HASTY, force_ratio, run
from random_arms import bundled
from recordings import job_for

from emla_tools.simulation.offline import run_offline
from emla_trajectory import Move

DOWN_AND_UP = DEMO[:2]
MAX_FORCE = bundled("crane").chain["actuator"]["max_force"]
QUICK = ("nominal", "soft", "stiff_and_loose", "soft_trains")


def assert_survives(member, moves, **options):
    result = run(member, moves, **options)
    assert result.failure == ""
    assert force_ratio(member, moves, result) < 1
    assert result.creep < 6e-6


@pytest.mark.parametrize(
    "corner", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in CORNERS]
)
def test_the_corners_finish_their_moves_without_overload_and_then_rest(corner):
    assert_survives(CORNERS[corner], DEMO)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_so_do_random_members(seed):
    assert_survives(family_member(seed), DEMO)


@pytest.mark.parametrize("options", [{"feedback": "measured"}, {"latency": 8}], ids=str)
def test_sensors_beyond_the_backlash_and_a_long_latency_are_stable_too(options):
    assert_survives(CORNERS["nominal"], DOWN_AND_UP, **options)


def test_a_joint_is_brought_to_its_target_across_the_backlash():
    result = run(Member(hinges=0, backlash=3), (Move(joints={"slew": 0.1}, duration=1.5),))
    assert result.failure == ""
    assert abs(result.errors[result.ended - 1 :, 0]).max() * 0.25 < 2e-4


@pytest.mark.parametrize("corner", ["nominal", "soft_and_tight"])
def test_a_boom_that_rings_after_hasty_moves_is_no_fault_and_dies_down(corner):
    result = run(CORNERS[corner], HASTY, rest=6000)
    assert result.failure == ""
    after = result.forces[result.ended :, 1]
    assert np.ptp(after[-500:]) < np.ptp(after[:500])


@pytest.mark.parametrize(
    ("corner", "tuning"),
    [
        ("nominal", {"current": 40}),
        ("soft_trains", {"position": 50, "velocity": 20}),
        ("soft_trains", {"adaptation": 20}),
    ],
    ids=str,
)
def test_a_tuning_that_rings_up_is_stopped_before_a_rod_is_overloaded(corner, tuning):
    moves = (Move(to=(2.5, -0.8, 0.35), duration=4), Move(to=(2.4, -0.7, 1.2), duration=3))
    result = run(CORNERS[corner], moves, **tuning)
    assert "oscillation" in result.failure
    assert (np.abs(result.forces) < MAX_FORCE).all()


def test_a_trim_behind_a_frozen_encoder_ends_in_a_fault():
    moves = [{"joints": {"lift": 0.505}, "duration": 1}, {"wait": 20}]
    faults = [{"kind": "encoder_freeze", "joint": "lift", "at": 0.75}]
    recording = run_offline(job_for("crane", moves, faults=faults))
    assert "encoder disagrees" in recording.failure
    assert np.ptp(recording.frames["truth"]["position"][:, 1]) < 0.005 + 0.02
