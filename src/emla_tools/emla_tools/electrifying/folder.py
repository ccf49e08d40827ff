"""The folder that the sizing of a whole machine writes."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Literal

from emla_io.errors import InputError
from emla_io.files import read_text, write_text
from emla_io.problems import parse_json
from emla_io.settings import Settings
from emla_io.tables.table import write_table
from emla_model.machine.machine import Machine
from emla_tools.electrifying import summary
from emla_tools.electrifying.energy import Prediction
from emla_tools.electrifying.machine_files import ACTUATORS, URDF, machine_texts
from emla_tools.electrifying.record import sizing_record
from emla_tools.electrifying.report import write_report
from emla_tools.electrifying.sizing import SizedMachine
from emla_tools.onboarding.first_files import MACHINE
from emla_tools.simulation.scenario import Job
from emla_tools.sizing.folder import StoredJob

_RECORD, _TASKS, _PARTS = "sizing.json", "tasks.json", "parts.csv"


class StoredTask(StoredJob):
    """A task that was sized for. `configuration` has the sized machine, with the scenario's own `control`."""

    predicted: Prediction

    def job_on(self, machine: Machine, seed: int | None) -> Job:
        """The job on the machine as its file now gives it, with no faults."""
        return self.job().on(machine).without_faults(seed)


class _TasksFile(Settings):
    format: Literal[1] = 1
    tasks: tuple[StoredTask, ...]


def holds_a_machine(folder: Path) -> bool:
    """Whether the folder's last sizing was that of a whole machine."""
    return _earlier_files(folder) is not None


def refuse_to_overwrite(folder: Path, machine_file: Path | None) -> None:
    """Only what an earlier sizing wrote may be replaced, and never the machine that is being sized."""
    if machine_file and machine_file.resolve() == (folder / MACHINE).resolve():
        raise InputError(f"{folder}: the sized machine would replace {machine_file}; choose another --out")
    ours = _earlier_files(folder) or []
    for path in (folder / MACHINE, folder / URDF, folder / _PARTS, *(folder / ACTUATORS).glob("*.yaml")):
        if path.exists() and path not in ours:
            raise InputError(f"{path}: exists, and is not from a sizing; remove it or choose another --out")


def write_folder(folder: Path, sized: SizedMachine) -> None:
    """Write the results in place of an earlier sizing's. Only a machine that meets all demands gets its files."""
    for path in _earlier_files(folder) or ():
        path.unlink(missing_ok=True)
    texts = {} if sized.failures else _texts(sized)
    record = sizing_record(sized) | {"files": [*texts, _PARTS] if texts else []}
    write_text(folder / _RECORD, json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
    write_report(folder / "report.html", sized)
    if texts:
        write_table(
            folder / _PARTS, dict(zip(summary.PARTS_HEADER, zip(*summary.part_rows(sized), strict=True), strict=True))
        )
    for name, text in texts.items():
        write_text(folder / name, text)


def read_tasks(folder: Path) -> tuple[StoredTask, ...]:
    """The tasks that `write_folder` stored."""
    return parse_json(_TasksFile.model_validate_json, read_text(folder / _TASKS), folder / _TASKS).tasks


def _texts(sized: SizedMachine) -> dict[str, str]:
    tasks = (StoredTask.of(job, predicted=predicted) for job, predicted in sized.predictions)
    heading = [f"Written by `emla size`: {sized.brief.name}.", *summary.remarks(sized)]
    return {_TASKS: _TasksFile(tasks=tuple(tasks)).model_dump_json() + "\n"} | machine_texts(sized.machine, heading)


def _earlier_files(folder: Path) -> list[Path] | None:
    """Those that the folder's record lists, of the kinds that a sizing writes. None without such a record."""
    with suppress(InputError, ValueError, LookupError, TypeError):
        listed = set(json.loads(read_text(folder / _RECORD))["files"])
        known = [*(folder / name for name in (MACHINE, URDF, _TASKS, _PARTS)), *(folder / ACTUATORS).glob("*.yaml")]
        return [path for path in known if path.relative_to(folder).as_posix() in listed]
    return None
