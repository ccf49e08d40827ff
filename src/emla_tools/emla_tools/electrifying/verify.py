"""Running a sized machine's tasks in closed loop, just as its files give it."""

from pathlib import Path

import numpy as np

from emla_bags.recording import Recording
from emla_design.actuator.check import Check
from emla_design.study.summary import CHECK_HEADER
from emla_io.console import print_table, say
from emla_io.errors import InputError, JobError
from emla_io.files import make_folder
from emla_model.loop.frames import Limit
from emla_model.machine.machine import load_machine
from emla_tools.electrifying.energy import Prediction
from emla_tools.electrifying.folder import read_tasks
from emla_tools.onboarding.first_files import MACHINE
from emla_tools.reports.results import write_results
from emla_tools.simulation.metrics import Metrics, print_metrics
from emla_tools.simulation.offline import run_offline_with_progress
from emla_tools.sizing.verify import drive_checks, saturation, time_check

_ENERGY_TOLERANCE = 0.1
"""The error allowed in the net energy, as a share of it, or of half of what is drawn if that is more: a task that
lowers may net zero."""


def verify_machine(folder: Path, out: Path, seed: int | None) -> None:
    """Write each task's results to a folder in `out`. Raises JobError if the machine falls short in any."""
    if not (folder / MACHINE).is_file():
        raise InputError(f"{folder}: no {MACHINE} here; give a folder in which `emla size` found a design")
    machine, failures = load_machine(folder / MACHINE), []
    for number, stored in enumerate(read_tasks(folder), 1):
        recording = run_offline_with_progress(stored.job_on(machine, seed))
        metrics = write_results(place := make_folder(out / f"task-{number}"), recording)
        print_metrics(metrics)
        say(f"Report: {place / 'report.html'}")
        found = [metrics["failure"]] if metrics["failure"] else _shortfalls(recording, metrics, stored.predicted)
        failures += [f"{stored.name}: {text}" for text in found]
    if failures:
        raise JobError(f"{machine.name} falls short in closed loop: {'; '.join(failures)}")
    say(f"{machine.name} does its tasks in simulation, without saturating or meeting the limiter.", "bold green")


def _shortfalls(recording: Recording, metrics: Metrics, predicted: Prediction) -> list[str]:
    """Print the checks of a run that reached its end, and tell those that fail."""
    taken, scale = metrics["energy"]["net"], max(abs(predicted.in_service), predicted.drawn / 2, 1.0)
    checks = [
        (name, check)
        for index, name in enumerate(recording.machine.joint_names)
        for check in drive_checks(recording, index)
    ]
    checks.append(("task", time_check(recording, predicted.duration)))
    checks.append(("task", Check("energy_error", abs(taken - predicted.in_service), _ENERGY_TOLERANCE * scale, "J")))
    print_table(("", *CHECK_HEADER[:-1]), [(name, *check.row) for name, check in checks], "In closed loop")
    say(
        f"The motors took {taken / 1e3:.4g} kJ net. Predicted: {predicted.in_service / 1e3:.4g} kJ with the assumed "
        f"allowances for service, and {predicted.as_new / 1e3:.4g} kJ without."
    )
    found = [f"{name}: {check}" for name, check in checks if check.margin < 0] + saturation(metrics)
    if limited := np.count_nonzero(recording.frames["reference"]["limit"] == Limit.CAPACITY):
        found.append(f"the capacity limiter slowed {limited} references")
    return found
