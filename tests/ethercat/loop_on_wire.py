"""The controllers and the supervision in the test's process, in front of the drives on the wire."""

from functools import cache

from emla_lowlevel.supervision.supervisor import Supervisor
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import load_job
from emla_trajectory.generator.results import Outcome


@cache
def load_kernels():
    """Call this before the fork, or each child loads them again."""
    loop = ClosedLoop(load_job("pick_and_place"))
    loop.controller.warm_up()
    loop.supervisor.warm_up()


def loop_on(wire, job):
    loop = ClosedLoop(job)
    loop.supervisor = Supervisor(job.machine, wire.drives)
    return loop


def reach_goal(loop, job):
    loop.send(job.goal)
    assert loop.enable() == ""
    while not (results := loop.generator.take_results()):
        assert loop.supervisor.fault() == "" and loop.cycle < 60_000
        loop.run(100)
    assert results[0].outcome == Outcome.SUCCEEDED, results
