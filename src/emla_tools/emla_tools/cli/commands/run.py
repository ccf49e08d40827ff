"""`emla run` and `emla demo`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from emla_bags.recording import AnyRecording
    from emla_bags.spool import Spool
    from emla_tools.simulation.metrics import Metrics
    from emla_tools.simulation.scenario import Job


class Feedback(StrEnum):
    """The values of `--feedback`."""

    SENSORLESS = "sensorless"
    MEASURED = "measured"


class Clock(StrEnum):
    """The values of `--ros`."""

    LOCKSTEP = "lockstep"
    REALTIME = "realtime"


class Bus(StrEnum):
    """The values of `--bus`."""

    EMULATED = "emulated"


def run(
    scenario: Annotated[str, typer.Argument(help="A bundled name or a path.")],
    out: Annotated[Path, typer.Option(help="The folder for the report, the metrics, the trace and the bag.")],
    machine: Annotated[str | None, typer.Option(help="A bundled name or a path, in place of the scenario's.")] = None,
    payload: Annotated[
        float | None, typer.Option(help="kg at the tool, until a pick. The controller is not told.")
    ] = None,
    feedback: Annotated[Feedback | None, typer.Option(help="The PIK estimate (the default), or sensors.")] = None,
    latency: Annotated[int | None, typer.Option(help="Cycles until a command is applied, 1 to 8 (3).")] = None,
    seed: Annotated[int | None, typer.Option(help="For the plant's mass errors and noise (0).")] = None,
    ros: Annotated[Clock | None, typer.Option(help="Run as ROS 2 nodes, and record a bag.")] = None,
    bus: Annotated[Bus | None, typer.Option(help="Go through EtherCAT. Implies --ros lockstep.")] = None,
    drives: Annotated[str | None, typer.Option(help="With --bus: a drive profile or a bus file (dq_voltage).")] = None,
    one_process: Annotated[
        bool, typer.Option("--one-process", help="With --ros: all controllers in one node.")
    ] = False,
) -> None:
    """Simulate a scenario on the reference plant."""
    from emla_io.errors import InputError
    from emla_tools.ros.network import enter_own_network

    if drives and not bus:
        raise InputError("--drives needs --bus emulated")
    if one_process and not (ros or bus):
        raise InputError("--one-process needs --ros")
    if bus:
        enter_own_network()

    from emla_tools.simulation.scenario import load_job

    job = load_job(scenario, machine, payload, feedback.value if feedback else None, latency, seed)
    _carry_out(job, out, ros or (Clock.LOCKSTEP if bus else None), bus, drives, one_process)


def demo(out: Annotated[Path | None, typer.Option(help="The folder for the results (runs/demo-N).")] = None) -> None:
    """Move 300 kg with the crane, sensorless, as five ROS 2 nodes."""
    from emla_tools.simulation.scenario import load_job

    folder = out or next(path for number in count(1) if not (path := Path("runs", f"demo-{number}")).exists())
    _carry_out(load_job("lift_and_carry"), folder, Clock.LOCKSTEP)


def _carry_out(
    job: Job,
    out: Path,
    clock: Clock | None,
    bus: Bus | None = None,
    drives: str | None = None,
    one_process: bool = False,
) -> None:
    from dataclasses import replace

    from emla_bags.storage.reader import spool_recording
    from emla_bags.storage.writer import refuse_to_overwrite
    from emla_io.console import say
    from emla_io.errors import JobError
    from emla_io.files import make_folder
    from emla_tools.simulation.offline import run_spooled

    refuse_to_overwrite(out / "bag")
    make_folder(out)
    if refusal := job.refusal():
        job = job.standing_still()
    with spool_for(out) as spool:
        if clock:
            from emla_lowlevel.ethercat.bus import DEFAULT_DRIVES
            from emla_tools.ros.runner import record_graph

            failure = record_graph(job, out / "bag", clock.value, bus, drives or DEFAULT_DRIVES, one_process)
            recording = replace(spool_recording(out / "bag", spool), failure=failure)
        else:
            recording = run_spooled(job, spool)
        if refusal:
            recording = replace(recording, failure=f"the goal was refused: {refusal}")
        metrics = report_on(recording, out)
    say(f"Report: {out / 'report.html'}")
    if recording.failure or metrics["limits_passed"]:
        raise JobError(metrics["failure"])


@contextmanager
def spool_for(out: Path) -> Iterator[Spool]:
    """A spool on the disk of the folder `out`, for a job that says so if Ctrl-C ends it."""
    from emla_bags.spool import Spool
    from emla_io.console import warn

    try:
        with Spool(out) as spool:
            yield spool
    except KeyboardInterrupt:
        warn(f"emla: stopped by SIGINT; no results were written, and no earlier file in {out} was changed")
        raise


def report_on(recording: AnyRecording, out: Path, *, trace: bool = True) -> Metrics:
    """Write a run's results, and print its metrics."""
    # Not before now: the report's libraries would hold up the start of the nodes.
    from emla_io.console import Progress
    from emla_tools.reports.results import write_results
    from emla_tools.simulation.metrics import print_metrics

    with Progress("Writing", 1) as progress:
        metrics = write_results(out, recording, progress.update, trace=trace)
    print_metrics(metrics)
    return metrics


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(demo)
    app.command()(run)
