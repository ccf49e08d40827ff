"""The folder that a sizing writes."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

from emla_design.actuator.design import Design
from emla_design.actuator.parts import list_parts
from emla_design.search.sizing import Sizing
from emla_design.study import summary
from emla_design.study.envelope import Envelope
from emla_design.study.report import write_report
from emla_design.study.study import Study
from emla_io.files import read_text, write_text
from emla_io.problems import parse_json
from emla_io.settings import Settings
from emla_io.tables.table import write_table
from emla_io.yaml_writer import settings_text
from emla_model.loop.configuration import Configuration
from emla_model.machine.machine import build_machine
from emla_tools.simulation.scenario import Job
from emla_tools.sizing.task import Task
from emla_trajectory.goals import Goal
from emla_trajectory.instructions import Instruction

ACTUATOR, TASK = "actuator.yaml", "task.json"
_RECORD, _ENVELOPE, _DEMAND = "sizing.json", "envelope.csv", "demand.csv"


class StoredJob(Settings):
    """A job that was sized for, with its machine inline, for `emla verify`."""

    name: str
    configuration: Configuration
    goal: Goal
    instructions: tuple[Instruction, ...]

    @classmethod
    def of(cls, job: Job, **more: Any) -> Self:
        """`more` has the keys that a subclass adds."""
        return cls(name=job.name, configuration=job.configuration, goal=job.goal, instructions=job.instructions, **more)

    def job(self) -> Job:
        """The job as it was stored."""
        machine = build_machine(self.configuration.machine)
        return Job(self.name, self.configuration, machine, self.goal, self.instructions)


class _TaskFile(StoredJob):
    format: Literal[1] = 1
    joint: str


def write_folder(
    folder: Path, study: Study, sizing: Sizing, source: Task | Path, envelope: Envelope | None = None
) -> None:
    """Write the results. `source` is the task or the duty file. Nothing of an earlier sizing stays but that file."""
    pick, duty = sizing.pick, sizing.duty
    if (folder / _RECORD).exists():
        for path in (folder / name for name in (ACTUATOR, TASK, _ENVELOPE, _DEMAND)):
            if path.exists() and not (isinstance(source, Path) and path.resolve() == source.resolve()):
                path.unlink()
    write_table(folder / "front.csv", _columns(sizing.front, pick))
    write_text(folder / _RECORD, json.dumps(_record(study, sizing), indent=2, ensure_ascii=False) + "\n")
    if pick.feasible:
        heading = "\n".join([f"Sized for {duty.name}, with the screw {pick.screw.name}.", *summary.cautions(sizing)])
        write_text(folder / ACTUATOR, settings_text(pick.actuator, heading))
    if isinstance(source, Task):
        write_table(folder / _DEMAND, {"t": duty.t, "force": duty.force, "velocity": duty.velocity})
        write_text(folder / TASK, _TaskFile.of(source.job, joint=source.joint).model_dump_json() + "\n")
    if envelope:
        payloads, durations, taken, designs = zip(*envelope.cells, strict=True)
        cells = {"payload": payloads, "duration": durations, "duration_taken": taken}
        write_table(folder / _ENVELOPE, cells | {"feasible": [d.feasible for d in designs]} | _columns(designs, pick))
    write_report(folder / "report.html", study, sizing, envelope)


def read_task(path: Path) -> Task:
    """The task that `write_folder` stored."""
    stored = parse_json(_TaskFile.model_validate_json, read_text(path), path)
    return Task(stored.job(), stored.joint)


def _columns(designs: Sequence[Design], like: Design) -> dict[str, list[object]]:
    """A row for each design. `like` names the checks when there is none."""
    columns: dict[str, list[object]] = {
        "motor": [design.motor.name for design in designs],
        "ratio": [design.ratio for design in designs],
        "lead": [design.screw.lead for design in designs],
        "efficiency": [design.efficiency for design in designs],
        "rated_power": [design.rated_power for design in designs],
    }
    return columns | {
        f"{check.name}_margin": [d.checks[n].margin for d in designs] for n, check in enumerate(like.checks)
    }


def design_record(sizing: Sizing) -> dict[str, object]:
    """The pick, or the nearest design, for programs. A limit that does not exist is null."""
    pick = sizing.pick
    checks = {
        check.name: {
            "demand": check.demand,
            "limit": check.limit if check.limit < math.inf else None,
            "unit": check.unit,
            "margin": check.margin,
        }
        for check in pick.checks
    }
    return {
        "feasible": pick.feasible,
        "motor": pick.motor.name,
        "ratio": pick.ratio,
        "screw": pick.screw.model_dump(),
        "body": pick.body._asdict() | {"mass": pick.body.mass},
        "parts": [part._asdict() | {"figures": [each._asdict() for each in part.figures]} for part in list_parts(pick)],
        "efficiency": pick.efficiency,
        "rated_power": pick.rated_power,
        "load_inertia": pick.load_inertia,
        "binding": pick.binding.name,
        "checks": checks,
        "energy": summary.energies(sizing),
        "rule": summary.rule(sizing),
    }


def _record(study: Study, sizing: Sizing) -> dict[str, object]:
    return {
        "format": 1,
        **design_record(sizing),
        "notes": [*study.remarks, *summary.cautions(sizing)],
        "seed": sizing.seed,
        "network": study.network and study.network.digest,
        "inputs": study.inputs,
        "settings": study.settings.model_dump(),
    }
