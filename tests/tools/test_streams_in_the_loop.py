"""A stream and a replacement on the reference plant, and their replay."""

import numpy as np
import pytest
from recordings import job_for, recompute

from emla_model.loop.frames import Mode
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_trajectory import Outcome, Trajectory, Waypoint


@pytest.mark.parametrize(("machine", "shaping"), [("crane", 0.0), ("elastic_crane", 0.41)])
def test_the_real_joints_follow_a_stream_and_what_replaces_it_and_a_replay_is_exact(machine, shaping):
    loop, names, speeds = ClosedLoop(job_for(machine, payload=300)), ("slew", "lift"), np.array([0.1, 0.05])
    assert not loop.enable()
    loop.run(300)
    start = loop.supervisor.state["position"][:2].copy()
    for number in range(1, 101):
        point = Waypoint(time=0.02, positions=start + speeds * 0.02 * number)
        loop.send(Trajectory(id=number, joint_names=names, points=[point]))
        loop.run(20)
    here = loop.supervisor.state["position"][:2].copy()
    assert (point.positions - here) / speeds + 0.02 == pytest.approx(0.1 + shaping, abs=0.008)

    points = [Waypoint(time=time, positions=here + speeds * time) for time in (0, 0.5, 1, 1.5)]
    loop.send(Trajectory(id=101, joint_names=names, points=points))
    loop.run(4500)
    assert loop.generator.take_results()[-1] == (101, Outcome.SUCCEEDED, "")
    assert loop.supervisor.state["mode"] == Mode.ENABLED
    recording = loop.recording()
    references = recording.frames["reference"]
    assert references["velocity"][references["goal"] == 101][:200, 0].min() > 0.07
    again = recompute(recording, recording.configuration, lambda _: None)
    for topic in ("reference", "command"):
        assert np.array_equal(again.frames[topic], recording.frames[topic]), topic
