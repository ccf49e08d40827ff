"""Going to a point by twists alone, on the reference plant."""

import numpy as np
import pytest

from emla_model.loop.frames import Mode
from emla_model.machine.machine import load_machine
from emla_node.health import Health, Level
from emla_tools.console.messages import GoTo, Hold
from emla_tools.console.readings import Joints, Reading, Readings, State, Tool
from emla_tools.console.steering import Steering
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory.goals import Move
from emla_trajectory.instructions import SpeedScale

PERIOD = 50
"""Cycles between the console's commands. Each is made from readings that are as old."""


def read(loop, machine, rope):
    readings, joints = Readings(), len(machine.joints)
    q = loop.supervisor.state["position"][:joints].copy()
    readings.state.set(State(Mode(int(loop.supervisor.state["mode"]))), 1.0)
    readings.joints.set(Joints(q, 0 * q), 1.0)
    readings.tool.set(Tool(loop.generator.tool["position"].copy(), loop.cycle / 1000), 1.0)
    readings.health["controller: inputs"] = Reading()
    readings.health["controller: inputs"].set(Health(Level.OK, "", {"rope (m)": str(rope)}), 1.0)
    return readings


@pytest.mark.parametrize(
    ("name", "rope", "scale", "longest"),
    [
        ("crane", 0.0, 1.0, 6),
        pytest.param("crane", 0.0, 0.3, 20, marks=pytest.mark.slow),
        pytest.param("elastic_crane", 0.0, 1.0, 12, marks=pytest.mark.slow),
        pytest.param("elastic_crane", 2.0, 1.0, 28, marks=pytest.mark.slow),
    ],
)
def test_the_tool_arrives_along_a_line_without_passing_the_point(name, rope, scale, longest):
    machine = load_machine(name)
    job = make_job(Scenario(machine=name, moves=(Move(wait=0),), payload=200, rope=rope), machine)
    loop, steering = ClosedLoop(job), Steering(machine)
    for instruction in (*job.instructions, SpeedScale(scale=scale)):
        loop.send(instruction)
    assert not loop.enable()
    loop.run(machine.start_delay + 1000)
    readings, began, way = read(loop, machine, rope), loop.cycle, np.array([-0.4, 0.5, 0.3])
    start, path = readings.tool.last.position, []
    hold = Hold(press=1, speed=1.0, motion=GoTo(kind="point", target=tuple((start + way).tolist())))
    steering.begin(hold, readings, 0.0)
    while twist := steering.command(hold, readings, 0.0):
        assert loop.cycle - began < 1000 * longest
        readings = read(loop, machine, rope)
        loop.send(twist)
        loop.run(PERIOD)
        path.append(loop.generator.tool["position"] - start)
    loop.run(round(1000 + 2000 * rope))
    path.append(loop.generator.tool["position"] - start)

    direction = way / np.linalg.norm(way)
    along = np.array(path) @ direction
    assert along.max() < np.linalg.norm(way)
    assert np.linalg.norm(path - np.outer(along, direction), axis=1).max() < 2.3e-5
    assert np.linalg.norm(path[-1] - way) < 2e-3
