"""`emla size` for one actuator, from its duty file or its task to the last line."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emla_design.actuator.duty import Duty
from emla_design.actuator.duty_file import read_duty
from emla_design.search.sizing import Sizing
from emla_design.study import summary
from emla_design.study.envelope import Envelope, print_envelope
from emla_design.study.study import Study, obtain_network
from emla_io.console import say
from emla_io.doubts import doubt
from emla_io.errors import JobError
from emla_io.files import make_folder
from emla_tools.sizing.envelope import Grid, size_envelope
from emla_tools.sizing.folder import ACTUATOR, write_folder
from emla_tools.sizing.task import Task, load_task


def size_for_file(out: Path, study: Study, path: Path, columns: Sequence[str], *, with_network: bool) -> None:
    """Size an actuator for a duty file. Raises JobError if no design is feasible."""
    with study.noting_doubts():
        duty = read_duty(path, columns, say, doubt)
    study = _prepared(out, study, duty, with_network)
    _conclude(out, study, study.size(duty), path, None)


def joint_task(
    study: Study, machine: str | None, joint: str, scenario: str | None, payload: float | None, duration: float | None
) -> Task:
    """The task that the options name, with one payload throughout: by default the scenario's heaviest."""
    with study.noting_doubts():
        task = load_task(machine, joint, scenario, payload, duration)
    if not task.job.simulation.picks:
        return task
    carried = task.job.simulation.heaviest if payload is None else payload
    study.notes.append(f"The scenario's load changes. This is for {carried:g} kg through all of its moves.")
    return Task(task.job.carrying(carried), joint)


def size_for_task(out: Path, study: Study, task: Task, grid: Grid | None, *, with_network: bool) -> None:
    """Size the actuator of the task's joint, and its envelope over `grid`. Raises JobError if no design is feasible."""
    with study.noting_doubts():
        motion = task.plan()
        duty = motion.duty(task.payload)
    study.notes.extend(motion.notes)
    if not task.payload:
        study.notes.append("This is for no payload: give one with --payload.")
    study = _prepared(out, study, duty, with_network)
    sizing = study.size(duty)
    if sizing.front:
        study.notes.extend(task.shortfalls(sizing.pick.actuator))
    _conclude(out, study, sizing, task, size_envelope(task, study, grid) if grid else None)


def _prepared(out: Path, study: Study, duty: Duty, with_network: bool) -> Study:
    """The folder is made first, so that a bad one is refused before a network is trained."""
    make_folder(out)
    network = obtain_network(study.catalogue, study.settings) if with_network else None
    return replace(study, network=network, inputs={"demand": duty.name} | study.inputs)


def _conclude(out: Path, study: Study, sizing: Sizing, source: Task | Path, envelope: Envelope | None) -> None:
    write_folder(out, study, sizing, source, envelope)
    summary.print_sizing(sizing, study.notes)
    if envelope:
        print_envelope(envelope)
    say(f"Report: {out / 'report.html'}")
    if not sizing.front:
        raise JobError(summary.verdict(sizing))
    say(f"Actuator: {out / ACTUATOR}\nNext: emla verify {shlex.quote(str(out))}")
