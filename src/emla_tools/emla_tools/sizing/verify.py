"""Closing the loop: fit the sized actuator's PIK model on the simulated testbed, and run the task with it."""

from pathlib import Path

import numpy as np

from emla_bags.recording import Recording
from emla_design.actuator.check import Check
from emla_design.actuator.extremes import settled_heat
from emla_design.study.summary import CHECK_HEADER
from emla_io.console import Progress, print_table, say, warn
from emla_io.errors import InputError, JobError
from emla_io.files import make_folder, write_text
from emla_io.units import RPM
from emla_io.yaml_writer import settings_text
from emla_model.constants import CYCLE, TORQUE_SHARE
from emla_model.machine.actuator import Actuator, heating_record, load_actuator
from emla_model.physics.heating import HEAT_LIMIT
from emla_model.physics.motor import voltage_limit
from emla_sensorless.estimator.model import model_text
from emla_sensorless.fitting.report import HEADER, fit_rows, write_fit_report
from emla_tools.reports.results import write_results
from emla_tools.simulation.calibration import DEFAULT_POINTS, calibrate
from emla_tools.simulation.metrics import Metrics, print_metrics
from emla_tools.simulation.offline import run_offline_with_progress
from emla_tools.sizing.folder import ACTUATOR, TASK, read_task

_MODEL = "pik.json"
_LATE_SHARE, _LATE_SECONDS = 0.05, 0.5
"""What a run may take beyond the plan, which leaves out settling at the target."""


def verify_folder(folder: Path, out: Path, seed: int | None, points: int | None) -> None:
    """Write the actuator with its model, and the run's results, to `out`. Raises JobError if the task is not done."""
    if not (folder / ACTUATOR).is_file():
        raise InputError(f"{folder}: no {ACTUATOR} here; give a folder in which `emla size` found a design")
    if out.resolve() == folder.resolve():
        raise InputError(f"{out}: the run would overwrite the sizing's report; choose another folder")
    actuator = load_actuator(folder / ACTUATOR)
    task = read_task(folder / TASK) if (folder / TASK).exists() else None
    model = _fit(actuator, make_folder(out), seed or 0, DEFAULT_POINTS if points is None else points)
    if task is None:
        warn("This sizing had a duty file and no machine, so there is no task to run.")
        return
    job = task.job_with(actuator, model, seed)
    recording = run_offline_with_progress(job)
    metrics = write_results(out, recording)
    print_metrics(metrics)
    say(f"Report: {out / 'report.html'}")
    if recording.failure:
        raise JobError(f"the task failed: {recording.failure}")
    checks = [*drive_checks(recording, job.machine.index(task.joint)), time_check(recording, task.plan().duration)]
    print_table(CHECK_HEADER[:-1], [check.row for check in checks], "In closed loop")
    if failures := [*(str(check) for check in checks if check.margin < 0), *saturation(metrics)]:
        raise JobError(f"{actuator.name} falls short in closed loop: {', '.join(failures)}")
    say(f"{actuator.name} does the task in simulation, without saturating.", "bold green")


def _fit(actuator: Actuator, out: Path, seed: int, points: int) -> str:
    """The text of a new PIK model, which is also written beside a copy of the actuator that names it."""
    with Progress(f"Calibrating {actuator.name} on the simulated testbed", 1) as progress:
        fit = calibrate(actuator, seed, points, progress.update)
    write_text(out / _MODEL, text := model_text(fit.model))
    heading = "Its PIK model was fitted in simulation. Fit one to the real actuator before relying on it."
    write_text(out / ACTUATOR, settings_text(actuator.model_copy(update={"pik": _MODEL}), heading))
    write_fit_report(out / "pik.report.html", fit, "the simulated testbed", [])
    print_table(HEADER, fit_rows(fit), "PIK model, on held-out data")
    for warning in fit.warnings:
        warn(warning)
    say(f"Actuator with its model: {out / ACTUATOR}")
    return text


def saturation(metrics: Metrics) -> list[str]:
    """A shortfall if a drive has saturated in the run."""
    cycles = metrics["cycles"]["saturated"]
    return [f"a drive saturated in {cycles} cycles"] if cycles else []


def time_check(recording: Recording, planned: float) -> Check:
    """How long the run moved, against the `planned` seconds."""
    return Check("time", len(recording.states_in_motion) * CYCLE, (1 + _LATE_SHARE) * planned + _LATE_SECONDS, "s")


def drive_checks(recording: Recording, index: int) -> list[Check]:
    """What the joint's drives reported during the task, against the motor's limits with no reserve."""
    states = recording.states_in_motion
    actuator, drives = recording.machine.joints[index].actuator, recording.machine.drives_of(index)
    torque, speed, v_d, v_q = (states[name][:, drives] for name in ("motor_torque", "motor_speed", "v_d", "v_q"))
    heating, loadings = heating_record(actuator), np.abs(torque).max(axis=1) / actuator.motor.rated_torque
    heat = settled_heat(heating, loadings, np.full(len(loadings), CYCLE))
    return [
        Check("speed", np.abs(speed).max() / RPM, actuator.motor.rated_speed / RPM, "rpm"),
        Check("peak_torque", np.abs(torque).max(), TORQUE_SHARE * actuator.motor.peak_torque, "N·m"),
        Check("heating", heat * heating["rated_rise"], HEAT_LIMIT * heating["rated_rise"], "K"),
        Check("voltage", np.hypot(v_d, v_q).max(), voltage_limit(actuator.bus_voltage), "V"),
    ]
