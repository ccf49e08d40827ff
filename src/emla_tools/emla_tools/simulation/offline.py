"""Run a job in one process, with no ROS, as fast as it goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from emla_bags.recording import Recording, SpooledRecording
from emla_bags.spool import Spool
from emla_bags.timeline import Timeline
from emla_io.console import Progress
from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.loop.frames import TOPICS
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.precompile import compile_kernels
from emla_tools.simulation.scenario import Job
from emla_trajectory.instructions import SpeedScale

LONGEST_JOB = 86400.0
"""Simulated seconds. A job of more than a day is taken for a mistake in its units."""
_GRACE, _STRETCH = 1800.0, 10
"""A move is given up once it has taken so many seconds more than so many times its duration."""
_SLICE = 64
"""Cycles between two looks at the goal."""
_STOPPING = 5.0
"""Seconds for which a stop is awaited."""
_RING_OUT = 1000
"""Cycles for which a structure is watched on its brakes. The greatest force of a stop often comes then."""


def check_duration(job: Job) -> None:
    """Refuse a job that is too long for an offline run."""
    if job.duration > LONGEST_JOB:
        raise InputError(
            f"{job.name}: the moves take {job.duration:g} s; the limit for an offline run is {LONGEST_JOB:g} s"
        )


def run_offline(job: Job, progress: Callable[[float], None] | None = None, torque_mode: bool = False) -> Recording:
    """Enable, make the job's moves and stop. `progress` is told the seconds since the start of the first move."""
    check_duration(job)
    loop = ClosedLoop(job, torque_mode)
    return loop.recording(_carry_out(loop, job, progress or (lambda _: None)))


def run_offline_with_progress(job: Job) -> Recording:
    """`run_offline`, with a bar in the terminal."""
    with _progress_bar(job) as progress:
        return run_offline(job, progress)


def run_spooled(job: Job, spool: Spool) -> SpooledRecording:
    """As `run_offline_with_progress`, in the same memory however long the job."""
    check_duration(job)
    topics = {topic: Timeline(layout, spool) for topic, layout in TOPICS.items()}
    instructions: list[tuple[int, str]] = []

    def spool_log() -> None:
        piece = loop.take_recording()
        instructions.extend(piece.instructions)
        for topic, rows in piece.frames.items():
            topics[topic].append(rows.tobytes())

    def after_slice(time: float) -> None:
        spool_log()
        progress(time)

    with _progress_bar(job) as progress:
        loop = ClosedLoop(job)
        failure = _carry_out(loop, job, after_slice)
    spool_log()
    return SpooledRecording(job.configuration, topics, instructions, failure)


@contextmanager
def _progress_bar(job: Job) -> Iterator[Callable[[float], None]]:
    compile_kernels()
    with Progress(job.name, job.duration) as bar:
        yield lambda time: bar.update(min(time, job.duration), f"t = {time:.1f} s")


def _carry_out(loop: ClosedLoop, job: Job, progress: Callable[[float], None]) -> str:
    """Returns why the job failed, or ""."""
    for instruction in (*job.instructions, job.goal):
        loop.send(instruction)
    failure = loop.enable() or _follow(loop, job, progress)
    loop.run(_SLICE)
    loop.supervisor.disable()
    for _ in range(round(_STOPPING / CYCLE) // _SLICE):
        if loop.is_held():
            break
        loop.run(_SLICE)
    if job.machine.is_elastic or job.machine.has_twins:
        loop.run(_RING_OUT)
    return loop.supervisor.fault() or failure


def _follow(loop: ClosedLoop, job: Job, progress: Callable[[float], None]) -> str:
    """Run until the goal has ended. Returns why it failed, or ""."""
    scale = min((each.scale for each in job.instructions if isinstance(each, SpeedScale) and each.scale), default=1)
    move, since = 0, 0.0
    while not (loop.stopped_by or loop.supervisor.state["fault"]):
        loop.run(_SLICE)
        progress(max(loop.time, 0.0))
        for result in loop.generator.take_results():
            return loop.stopped_by or result.reason
        if (current := int(loop.generator.output["move"])) != move:
            move, since = current, loop.time
        if loop.time - since > (longest := _GRACE + _STRETCH * job.goal.moves[move].seconds / scale):
            return f"move {move + 1} has not ended after {longest:g} s"
    return loop.stopped_by
