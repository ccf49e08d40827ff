"""`emla pik fit`, `emla pik predict` and `emla pik calibrate`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emla_io.errors import InputError
from emla_tools.cli.commands.run import Bus, Clock

if TYPE_CHECKING:
    from emla_model.machine.actuator import Actuator
    from emla_sensorless.fitting.log import Log

LogPath = Annotated[
    Path, typer.Argument(metavar="LOG", help="A table (CSV, xlsx, TwinCAT Scope, MATLAB, TDMS, MDF) or a bag.")
]
ActuatorName = Annotated[str, typer.Option("--actuator", metavar="ACTUATOR", help="A bundled name or a file.")]
Joint = Annotated[str | None, typer.Option(metavar="NAME", help="The joint to take from a bag that has several.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADER",
        help="Map t, torque, speed, force, velocity, efficiency or current to a column, with its sign and unit, as in "
        "'force=-load cell[kN]', 'speed=[rpm]' or 'torque=#3'. 'NAME=' ignores a column. May be repeated.",
    ),
]


def register(app: typer.Typer) -> None:
    """Add the commands."""
    group = typer.Typer(help="Learn an actuator's force and velocity from its motor.", no_args_is_help=True)
    for command in (calibrate, fit, predict):
        group.command()(command)
    app.add_typer(group, name="pik")


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse before the work, not after it."""
    from emla_io.files import make_folder

    for index, path in enumerate(outputs):
        if os.path.isdir(path):
            raise InputError(f"{path}: this is a folder; give the name of a file")
        if os.path.realpath(path) in map(os.path.realpath, [*inputs, *outputs[:index]]):
            raise InputError(f"{path}: this would overwrite another file of this command; choose another name")
        if not os.path.exists(path):
            make_folder(path.parent)


def fit(
    log: LogPath,
    actuator: ActuatorName,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write (JSON).")],
    column: Columns = None,
    joint: Joint = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", help="The most operating points. Fewer make the estimator faster.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Default: MODEL's name + .report.html")] = None,
) -> None:
    """Fit a PIK model to a log of torque, speed and force, and report its error on held-out stretches of time."""
    from emla_model.machine.actuator import load_actuator
    from emla_model.machine.bundled import find_file
    from emla_sensorless.fitting.plausibility import Known
    from emla_tools.simulation.logs import read_log

    described = load_actuator(actuator)
    report = report or out.parent / f"{out.stem}.report.html"
    _check_outputs([out, report], [log, find_file("actuator", actuator)])
    data, notes = read_log(log, column or (), joint, Known.of_actuator(described), fitting=True, scratch=out.parent)
    _fit_and_report(data, described, points, out, report, notes)


def _fit_and_report(
    log: "Log", actuator: "Actuator", points: int | None, out: Path, report: Path, notes: list[str]
) -> None:
    from emla_io.console import Progress, print_table, say, warn
    from emla_sensorless.estimator.model import save_model
    from emla_sensorless.fitting.fit import DEFAULT_POINTS, fit_model
    from emla_sensorless.fitting.report import HEADER, fit_rows, write_fit_report

    with Progress(f"Fitting {len(log)} rows", 1) as progress:
        result = fit_model(log, actuator, DEFAULT_POINTS if points is None else points, progress.update, strict=True)
    save_model(result.model, out)
    write_fit_report(report, result, log.source, notes)
    for note in [*notes, *result.notes]:
        say(note)
    print_table(HEADER, fit_rows(result))
    for warning in result.warnings:
        warn(warning)
    say(f"Model: {out}\nReport: {report}")


def calibrate(
    actuator: ActuatorName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the log, the model and the report.")],
    points: Annotated[int | None, typer.Option(metavar="N", help="Operating points to visit, 32 to 400 (144).")] = None,
    stroke: Annotated[float | None, typer.Option(metavar="METRES", help="The rig's travel.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, metavar="N", help="For the simulated sensors' noise.")] = 0,
    ros: Annotated[Clock | None, typer.Option(help="Run as ROS 2 nodes, and record a bag.")] = None,
    bus: Annotated[Bus | None, typer.Option(help="Go through EtherCAT. Implies --ros lockstep.")] = None,
    plan: Annotated[bool, typer.Option("--plan", help="Only write the machine and the goal for a real rig.")] = False,
) -> None:
    """Sweep force and speed through all four quadrants on the simulated rig, log its sensors and fit a model."""
    from emla_tools.ros.network import enter_own_network

    if plan and (ros or bus):
        raise InputError("--plan runs nothing, so it takes neither --ros nor --bus")
    if bus:
        enter_own_network()

    from emla_bags.storage.writer import refuse_to_overwrite
    from emla_io.console import Progress, say
    from emla_io.files import make_folder
    from emla_io.tables.table import write_table
    from emla_model.machine.actuator import load_actuator
    from emla_sensorless.fitting.log import Log
    from emla_tools.simulation.calibration import DEFAULT_POINTS, calibration_job, run_sweep, sweep_log, write_plan

    described = load_actuator(actuator)
    job = calibration_job(described, seed, DEFAULT_POINTS if points is None else points, stroke)
    make_folder(out)
    if plan:
        write_plan(out, job)
        say(f"Machine: {out / 'rig.yaml'}\nGoal: {out / 'goal.yaml'}")
        return
    refuse_to_overwrite(out / "bag")
    if (out / "log.csv").exists():
        raise InputError(f"{out / 'log.csv'}: a log is never overwritten; choose another --out")
    if ros or bus:
        from emla_tools.ros.runner import run_graph

        columns = sweep_log(run_graph(job, out / "bag", (ros or Clock.LOCKSTEP).value, bus))
    else:
        with Progress(job.name, 1) as progress:
            columns = run_sweep(job, progress.update)
    write_table(out / "log.csv", columns)
    notes = ["the log is simulated: the sensors of the reference plant"]
    log = Log.from_columns(columns, str(out / "log.csv"))
    _fit_and_report(log, described, None, out / "model.json", out / "report.html", notes)


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file from `emla pik fit`.")],
    log: LogPath,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Gets a row for each row of the log.")],
    column: Columns = None,
    joint: Joint = None,
    actuator: Annotated[
        str | None,
        typer.Option("--actuator", metavar="ACTUATOR", help="Refuse a model, or a log, that is not for this one."),
    ] = None,
) -> None:
    """Predict force, velocity, efficiency and current from torque and speed. Reports the error where it can."""
    import numpy as np

    from emla_io.console import Progress, print_table, say, warn
    from emla_io.tables.table import write_table
    from emla_model.loop.frames import EstimateFlag
    from emla_model.machine.actuator import load_actuator
    from emla_sensorless.estimator import predictor
    from emla_sensorless.estimator.m2l import OUTPUTS
    from emla_sensorless.estimator.model import check_actuator, load_model
    from emla_sensorless.fitting.holdout import compare_log
    from emla_sensorless.fitting.plausibility import Known, unit_warnings
    from emla_sensorless.fitting.report import HEADER, error_rows
    from emla_tools.simulation.logs import read_log

    pik = load_model(model)
    known = Known.of_model(pik)
    if actuator is not None:
        check_actuator(pik, described := load_actuator(actuator), str(model))
        known = Known.of_actuator(described)
    _check_outputs([out], [log, model])
    data, notes = read_log(log, column or (), joint, known, fitting=False, scratch=out.parent)
    warnings = unit_warnings(data, known)
    with Progress(f"Predicting {len(data)} rows", 1) as progress:
        result = predictor.predict(pik, data.torque, data.speed, data.acceleration(), progress=progress.update)
    columns = {} if data.t is None else {"t": data.t}
    for name, mean, deviation in zip(OUTPUTS, result.mean, result.deviation, strict=True):
        columns |= {name: mean, f"{name}_std": deviation}
    flags = {flag.name.lower(): result.flags & flag > 0 for flag in (EstimateFlag.OUT_OF_RANGE, EstimateFlag.AT_REST)}
    with Progress(f"Writing {out.name}"):
        write_table(out, columns | flags)
    for note in notes:
        say(note)
    if pik.unmeasured:
        say(f"not measured for this model, so predicted by M2L alone: {', '.join(pik.unmeasured)}")
    if comparisons := compare_log(pik, data, result):
        print_table(("output", "at", *HEADER[2:]), error_rows(comparisons, "moving rows"))
    for warning in warnings:
        warn(warning)
    if outside := np.count_nonzero(flags["out_of_range"]):
        warn(f"{outside} of {len(data)} rows are outside the training range, or not numbers: see out_of_range")
    say(f"Predictions: {out}")
