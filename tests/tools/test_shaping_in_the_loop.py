"""What shaping does to the real tool and load of `elastic_crane`, with 300 kg that the controller is not told about."""

import numpy as np
import pytest
from recordings import job_for, recompute
from shaping_trials import KINDS, ROPE, Trial, ringing, swing, trials

from emla_tools.simulation.closed_loop import ClosedLoop
from emla_trajectory import Payload, Twist

POSES = np.array([[0, 0.5, -1.2, 0, 0.9, 0], [0.5, 0.7, -1.1, 0, 0.8, 0], [0, 0.5, -1.2, 0, 0.9, 0]])
MOTIONS = [kind if kind == "line" else pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS]


def test_a_twist_that_rings_unshaped_leaves_the_boom_nearly_still():
    trial = trials(5, seed=1)[-1]
    assert trial.kind == "twist"
    assert ringing(trial, shaping=True) < min(2.5e-3, ringing(trial, shaping=False) / 3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_of_motion_leaves_the_boom_ringing(kind):
    assert ringing(Trial(kind, POSES, seconds=1.5, stiffness=0.9, seed=0), shaping=True) < 2.5e-3


@pytest.mark.parametrize("kind", MOTIONS)
def test_a_rope_that_is_declared_a_tenth_wrong_swings_under_a_tenth(kind):
    trial = Trial(kind, POSES, seconds=1.5, stiffness=0.9, seed=0)
    unshaped = swing(trial, shaping=False)
    assert max(swing(trial, shaping=True, declared=ROPE * error) for error in (0.9, 1.1)) < unshaped / 10


def test_a_rope_is_recorded_and_replayed_exactly():
    loop = ClosedLoop(job_for("elastic_crane", payload=300, rope=0.3))
    assert not loop.enable()
    for instruction in (Payload(mass=0, rope=0.3), Twist(linear=(0, 0.2, 0)), Payload(mass=300, rope=0.6)):
        loop.run(401)
        loop.send(instruction)
    loop.run(400)
    recording = loop.recording()
    assert recording.frames["reference"]["velocity"][-1].any(), "unshaped, it would have stopped"
    again = recompute(recording, recording.configuration, lambda _: None)
    assert np.array_equal(again.frames["reference"], recording.frames["reference"])
