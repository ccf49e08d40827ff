"""What the graph of nodes achieves in real time."""

import math
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emla_bringup._bench._blocks import Sample
from emla_bringup._bench._figure import Figure
from emla_bringup._offline import run_offline
from emla_bringup._recording import Recording
from emla_bringup._ros._first_motion import time_to_first_motion
from emla_bringup._ros._round_trip import round_trips
from emla_bringup._ros._run import INTERRUPTED, Run
from emla_bringup._ros._runner import run_graph
from emla_bringup._scenario import Job
from emla_bringup._trace import build_trace, tool_error
from emla_model._errors import JobError
from emla_model._files import MEGABYTE
from emla_model._frames import MAX_LATENCY
from emla_trajectory._instructions import Move

_LAYOUTS = {"five_processes": ("Five processes", False, 99.5), "one_process": ("One process", True, 99.9)}
"""The title, whether the controllers share a process, and the percentage of commands that must be on time."""
_SETTLED = 0.1  # the share of a run after which memory should have stopped growing
_TRIAL = 8.0  # seconds for which each other latency is tried
_RETURN = 8.0  # seconds for the way back to the start


class _Outcome(NamedTuple):
    on_time: float  # per cent
    failure: str
    error: float  # RMS at the tool, mm
    growth: float | None  # of the node that grew most, MB

    def holds(self, target: float) -> bool:
        return not self.failure and self.on_time >= target


def round_trip_figures(sample: Sample) -> Iterator[Figure]:
    """The way from a drive state to its command, beside an empty ring."""
    ours, ring = (1e6 * seconds for seconds in round_trips(sample.job.configuration, sample.states))
    work, peer = "Drive state to command through the nodes, median", "an empty rclpy ring of three hops"
    yield Figure("round_trip", work, "µs", ours, peer, ring, "at most", 1.5)


def start_figures() -> Iterator[Figure]:
    """The demo's start, when its kernels are in the cache."""
    seconds = time_to_first_motion()
    yield Figure("start", "Second start of emla demo, to first motion", "s", seconds, bound="at most", target=10)


def real_time_figures(job: Job, seconds: float) -> Iterator[Figure]:
    """Each layout at 1 kHz for about `seconds`, and the lowest latency that it holds."""
    long_job = _lasting(job, seconds)
    exact = _tool_error(run_offline(long_job))
    for key, (title, single_process, target) in _LAYOUTS.items():
        run = _run(long_job, single_process)
        span = f"{title} for {long_job.duration:.0f} s at latency {job.configuration.latency}"
        fault = run.failure and f"failed: {run.failure}"
        yield Figure(f"{key}_on_time", f"{span}: on time", "%", run.on_time, "", None, "at least", target, fault)
        yield Figure(f"{key}_faults", f"{title}: faults", "", int(bool(fault)), "", None, "at most", 0)
        work, peer = f"{title}: RMS error of the tool", "offline, which equals lockstep"
        yield Figure(f"{key}_error", work, "mm", None if fault else run.error, peer, exact, "at most", 1.5)
        work = f"{title}: most memory that a node gains after {_SETTLED * long_job.duration:.0f} s"
        yield Figure(f"{key}_memory", work, "MB", run.growth, "", None, "at most", 5)
        latency = _lowest_latency(_lasting(job, _TRIAL), single_process, target, run.holds(target))
        note = "" if latency else f"none up to {MAX_LATENCY}"
        yield Figure(
            f"{key}_latency", f"{title}: lowest latency with {target:g} % on time", "cycles", latency, note=note
        )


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


def _lasting(job: Job, seconds: float) -> Job:
    """The job's moves, back to the start and over again, until they ask for `seconds`."""
    simulation = job.configuration.simulation
    start = job.machine.pose(simulation.start if simulation else {}).tolist()
    lap = (*job.goal.moves, Move(joints=dict(zip(job.machine.joint_names, start, strict=True)), duration=_RETURN))
    moves = lap * math.ceil(seconds / (job.duration + _RETURN))
    count = int(np.searchsorted(np.cumsum([move.seconds for move in moves]), seconds)) + 1
    return replace(job, goal=job.goal.model_copy(update={"moves": moves[:count]}))


def _run(job: Job, single_process: bool) -> _Outcome:
    settled: dict[str, int] = {}
    growth: list[float] = []
    next_look = _SETTLED * job.duration

    def watch(run: Run) -> None:
        nonlocal next_look
        if run.time >= next_look:
            next_look += job.duration / 50
            sizes = {name: _resident_bytes(pid) for name, pid in run.processes.pids.items()}
            growth.extend((size - settled.setdefault(name, size)) / MEGABYTE for name, size in sizes.items())

    with tempfile.TemporaryDirectory(prefix="emla-") as folder:
        recording = run_graph(job, Path(folder, "bag"), "realtime", single_process=single_process, watch=watch)
    if recording.failure.startswith(INTERRUPTED):
        raise JobError(recording.failure)
    states = recording.frames["drive_state"]
    states = states[(states["enabled_at"] > 0) & (states["braked"] == 0)]
    if not len(states):
        return _Outcome(0.0, recording.failure, math.nan, None)
    last = states[-1]
    # In a cycle that the drive side itself missed, no command was on time either.
    lateness = (int(last["late_commands"]) + int(last["missed_cycles"])) / int(last["cycle"] - last["enabled_at"])
    return _Outcome(100 * (1 - lateness), recording.failure, _tool_error(recording), max(growth, default=None))


def _tool_error(recording: Recording) -> float:
    return 1e3 * float(np.sqrt(np.mean(tool_error(build_trace(recording)) ** 2)))


def _resident_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
