"""`emla size` for a whole machine, from its options to its last line."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from emla_design.pins.regions import free_sites
from emla_design.study.study import Study
from emla_io.console import Progress, say
from emla_io.errors import InputError, JobError
from emla_io.files import make_folder
from emla_model.machine.bundled import find_file
from emla_model.machine.machine import load_machine
from emla_tools.electrifying import summary
from emla_tools.electrifying.brief import Brief
from emla_tools.electrifying.folder import refuse_to_overwrite, write_folder
from emla_tools.electrifying.sizing import size_machine
from emla_tools.electrifying.tasks import load_tasks
from emla_tools.onboarding.first_files import MACHINE


def size_whole_machine(
    out: Path,
    study: Study,
    reference: str | None,
    scenarios: Sequence[str],
    payload: float | None,
    duration: float | None,
) -> None:
    """Size the machine that `reference` names, or else the scenarios do. Raises JobError if it falls short."""
    if duration is not None and not scenarios:
        raise InputError("--duration stretches a --scenario; the default task's time is machine.traverse in --settings")
    refuse_to_overwrite(out, find_file("machine", reference) if reference else None)
    with study.noting_doubts():
        machine = load_machine(reference) if reference else None
        tasks = load_tasks(machine, scenarios, payload, duration)
    machine = machine or tasks[0].job.machine
    free_sites(machine, study.settings.pins)
    with Progress(f"Planning the tasks of {machine.name}"):
        brief = Brief(machine, tasks, study.settings.machine, payload)
    make_folder(out)
    sized = size_machine(brief, study)
    write_folder(out, sized)

    summary.print_machine(sized)
    say(f"Report: {out / 'report.html'}")
    if sized.failures:
        raise JobError(summary.verdict(sized))
    say(f"Machine: {out / MACHINE}\nNext: emla verify {shlex.quote(str(out))}")
