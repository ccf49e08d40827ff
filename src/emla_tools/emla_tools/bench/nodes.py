"""What the graph of nodes achieves in real time."""

import math
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emla_bags.recording import Recording
from emla_io.errors import JobError
from emla_io.files import MEGABYTE
from emla_model.constants import CYCLE, MAX_LATENCY
from emla_model.kernels.records import Records
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import RUNNING, DriveState, Mode
from emla_model.machine.machine import build_machine
from emla_node.loop_node import POLL
from emla_node.settings import PRIORITY
from emla_tools.bench.blocks import Sample
from emla_tools.bench.endurance import Endurance
from emla_tools.bench.figure import Figure
from emla_tools.bench.first_motion import time_to_first_motion
from emla_tools.bench.memory_watch import SETTLED, MemoryWatch
from emla_tools.bench.round_trip import round_trips
from emla_tools.ros.processes import Processes
from emla_tools.ros.run import Run
from emla_tools.ros.runner import run_graph
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Job
from emla_tools.simulation.trace import build_trace, tool_error
from emla_trajectory.goals import Move

LAYOUTS = {"five_processes": ("Five processes", False, 99.5), "one_process": ("One process", True, 99.9)}
"""The title, whether the controllers share a process, and the percentage of commands that must be on time."""
_TRIAL = 8.0  # seconds for which each other latency is tried
_EMPTY = 60.0  # seconds for which the empty loop runs, at most
_RETURN = 8.0  # seconds for the way back to the start


class _Outcome(NamedTuple):
    on_time: float  # per cent
    faults: list[str]
    error: float | None  # RMS at the tool, mm
    growth: float | None  # of the node that grew most, MB

    def holds(self, target: float) -> bool:
        return not self.faults and self.on_time >= target


def round_trip_figures(sample: Sample) -> Iterator[Figure]:
    """The way from a drive state to its command, beside an empty ring."""
    ours, ring = (1e6 * seconds for seconds in round_trips(sample.job.configuration, sample.states))
    work, peer = "Drive state to command through the nodes, median", "an empty rclpy ring of three hops"
    yield Figure("round_trip", work, "µs", ours, peer, ring, "at most", 1.2)


def start_figures() -> Iterator[Figure]:
    """The demo's start, when its kernels are in the cache."""
    seconds = time_to_first_motion()
    yield Figure("start", "Second start of emla demo, to first motion", "s", seconds, bound="at most", target=10)


def real_time_figures(job: Job, seconds: float) -> Iterator[Figure]:
    """Each layout at 1 kHz for about `seconds`, and the lowest latency that it holds."""
    yield from _empty_loop_figures(min(seconds, _EMPTY))
    long_job = _lasting(job, seconds)
    exact = _tool_error(run_offline(long_job))
    for key, (title, single_process, target) in LAYOUTS.items():
        run = _run(long_job, single_process)
        span = f"{title} for {long_job.duration:.0f} s at latency {job.configuration.latency}"
        yield Figure(f"{key}_on_time", f"{span}: on time", "%", run.on_time, "", None, "at least", target)
        yield fault_figure(f"{key}_faults", title, run.faults)
        work, peer = f"{title}: RMS error of the tool", "offline, which equals lockstep"
        yield Figure(f"{key}_error", work, "mm", run.error, peer, exact, "at most", 1.5)
        work = f"{title}: most memory that a node gains after {SETTLED * long_job.duration:.0f} s"
        yield Figure(f"{key}_memory", work, "MB", run.growth, "", None, "at most", 5)
        latency = _lowest_latency(_lasting(job, _TRIAL), single_process, target, run.holds(target))
        note = "" if latency else f"none up to {MAX_LATENCY}"
        yield Figure(
            f"{key}_latency", f"{title}: lowest latency with {target:g} % on time", "cycles", latency, note=note
        )


@contextmanager
def empty_loop(cpus: str = "") -> Iterator[list[int]]:
    """Run a loop with no work in it, above all nodes. Afterwards the list has the cycles that it missed, gap by gap."""
    gaps: list[int] = []
    with Processes() as processes:
        command = [sys.executable, "-m", "emla_tools.bench.empty_loop", str(PRIORITY + 1), cpus]
        processes.start_command("empty loop", command)
        while not (ready := processes.output("empty loop")):
            processes.check()
            time.sleep(POLL)
        yield gaps
        processes.check()
        gaps += map(int, processes.output("empty loop").removeprefix(ready).split())


def empty_loop_figure(key: str, work: str, gaps: list[int], seconds: float) -> Figure:
    """What this computer does to a loop with no work in it. No layout can expect better."""
    note = f"{sum(gaps)} missed, at most {max(gaps)} in a row" if gaps else ""
    return Figure(key, f"{work}: cycles kept", "%", 100 * (1 - sum(gaps) * CYCLE / seconds), note=note)


def _empty_loop_figures(seconds: float) -> Iterator[Figure]:
    with empty_loop() as gaps:
        time.sleep(seconds)
    yield empty_loop_figure("empty_loop_on_time", f"An empty loop at 1 kHz for {seconds:.0f} s", gaps, seconds)
    yield Figure("empty_loop_stall", "An empty loop: most cycles missed in a row", "", max(gaps, default=0))


def _lowest_latency(job: Job, single_process: bool, target: float, holds_default: bool) -> int | None:
    def holds(latency: int) -> bool:
        trial = replace(job, configuration=job.configuration.model_copy(update={"latency": latency}))
        return _run(trial, single_process).holds(target)

    latency = job.configuration.latency
    if not holds_default:
        return next(filter(holds, range(latency + 1, MAX_LATENCY + 1)), None)
    while latency > 1 and holds(latency - 1):
        latency -= 1
    return latency


def _way_back(job: Job) -> Move:
    return Move(joints=dict(zip(job.machine.joint_names, job.start.tolist(), strict=True)), duration=_RETURN)


def _lasting(job: Job, seconds: float) -> Job:
    """The job's moves, back to the start and over again, until they ask for `seconds`."""
    moves = (*job.goal.moves, _way_back(job)) * math.ceil(seconds / (job.duration + _RETURN))
    count = int(np.searchsorted(np.cumsum([move.seconds for move in moves]), seconds)) + 1
    return replace(job, goal=job.goal.model_copy(update={"moves": moves[:count]}))


def _run(job: Job, single_process: bool) -> _Outcome:
    memory = MemoryWatch()
    recording = _record(job, single_process, partial(Endurance, way_back=_way_back(job), memory=memory))
    most = max(memory.growth.values()) / MEGABYTE if memory.growth else None
    return _Outcome(on_time(recording.frames["drive_state"]), _faults_of(recording), _tool_error(recording), most)


def _record(job: Job, single_process: bool, conduct: Callable[..., Run]) -> Recording:
    """Run a job in real time. A fault is a finding, and any other failure a JobError."""
    with tempfile.TemporaryDirectory(prefix="emla-") as folder:
        recording = run_graph(job, Path(folder, "bag"), "realtime", single_process=single_process, conduct=conduct)
    if recording.failure and recording.failure not in _faults_of(recording):
        raise JobError(recording.failure)
    return recording


def _faults_of(recording: Recording) -> list[str]:
    """The cause of each fault."""
    states, names = recording.frames["drive_state"], build_machine(recording.configuration.machine).drive_names
    tripped = np.flatnonzero((states["fault"][1:] > 0) & (states["fault"][:-1] == 0)) + 1
    return [describe_fault(states[row], names) for row in tripped]


def fault_figure(key: str, title: str, faults: list[str]) -> Figure:
    """The row that counts faults, with their causes."""
    causes = "; ".join(f"{count} of {cause}" for cause, count in Counter(faults).most_common())
    return Figure(key, f"{title}: faults", "", len(faults), "", None, "at most", 0, causes)


def on_time(states: Records[DriveState]) -> float:
    """Per cent of the cycles with the power on. In one that the drive side missed, no command was on time either."""
    rows = np.flatnonzero(np.isin(states["mode"], RUNNING))
    # The counters start at each enable, and the state that trips still counts.
    ends = rows[np.diff(states["enabled_at"][rows], append=-1) != 0]
    last = states[np.minimum(ends + 1, len(states) - 1)]
    late = last["late_commands"].sum() + last["missed_cycles"].sum()
    return float(100 * (1 - late / max(1, (last["cycle"] - last["enabled_at"]).sum())))


def _tool_error(recording: Recording) -> float | None:
    """RMS in mm, while the machine follows its reference."""
    states, trace = recording.frames["drive_state"], build_trace(recording)
    rows = np.searchsorted(states["cycle"], recording.start_cycle + trace["t"] / CYCLE)
    errors = tool_error(trace)[states["mode"][np.minimum(rows, len(states) - 1)] == Mode.ENABLED]
    return 1e3 * float(np.sqrt(np.mean(errors**2))) if len(errors) else None
