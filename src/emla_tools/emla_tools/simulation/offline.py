"""Run a job in one process, with no ROS, as fast as it goes."""

from collections.abc import Callable

from emla_bags.recording import Recording
from emla_io.console import Progress
from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import Job

LONGEST_RUN = 1800.0
"""Simulated seconds. A run is kept in memory, at 1.9 MB a second."""
_SLICE = 64
_RING_OUT = 1000
"""Cycles for which a structure is watched on its brakes. The greatest force of a stop often comes then."""


def check_duration(job: Job) -> None:
    """Refuse a job that is too long for an offline run."""
    if job.duration > LONGEST_RUN:
        raise InputError(
            f"{job.name}: the moves take {job.duration:g} s; the limit for an offline run is {LONGEST_RUN:g} s"
        )


def run_offline(job: Job, progress: Callable[[float], None] | None = None, torque_mode: bool = False) -> Recording:
    """Enable, make the job's moves and stop. `progress` is told the seconds since the start of the first move."""
    check_duration(job)
    loop = ClosedLoop(job, torque_mode)
    for instruction in (*job.instructions, job.goal):
        loop.send(instruction)
    failure = loop.enable() or _follow(loop, progress)
    loop.run(_SLICE)
    loop.supervisor.disable()
    for _ in range(round(5 / CYCLE) // _SLICE):
        if loop.is_held():
            break
        loop.run(_SLICE)
    if job.machine.is_elastic or job.machine.has_twins:
        loop.run(_RING_OUT)
    return loop.recording(loop.supervisor.fault() or failure)


def run_offline_with_progress(job: Job) -> Recording:
    """`run_offline`, with a bar in the terminal."""
    with Progress(job.name, job.duration) as progress:
        progress.update(0, "compiling kernels")
        return run_offline(job, lambda time: progress.update(min(time, job.duration), f"t = {time:.1f} s"))


def _follow(loop: ClosedLoop, progress: Callable[[float], None] | None) -> str:
    """Run until the goal has ended. Returns why it failed, or ""."""
    while not (loop.stopped_by or loop.supervisor.state["fault"]):
        loop.run(_SLICE)
        if progress:
            progress(max(loop.time, 0.0))
        for result in loop.generator.take_results():
            return loop.stopped_by or result.reason
        if loop.time > LONGEST_RUN:
            return f"the limits stretch the moves past {LONGEST_RUN:g} s, the longest offline run"
    return loop.stopped_by
