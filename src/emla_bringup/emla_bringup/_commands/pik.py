"""`emla pik fit`, `emla pik predict` and `emla pik calibrate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from emla_model._errors import InputError

LogPath = Annotated[Path, typer.Argument(metavar="LOG", help="A table (CSV, text, xlsx) or a bag.")]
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
    for command in (fit, predict):
        group.command()(command)
    app.add_typer(group, name="pik")


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse before the work, not after it."""
    from emla_model._files import make_folder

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
    from emla_bringup._console import Progress, print_table, say, warn
    from emla_bringup._pik_logs import read_log
    from emla_bringup._reports._pik import HEADER, fit_rows, write_fit_report
    from emla_model._actuator import load_actuator
    from emla_model._paths import find_file
    from emla_sensorless._fitting import DEFAULT_POINTS, fit_model
    from emla_sensorless._m2l import nominal_physics
    from emla_sensorless._model import save_model

    described = load_actuator(actuator)
    report = report or out.parent / f"{out.stem}.report.html"
    _check_outputs([out, report], [log, find_file("actuator", actuator)])
    data, notes = read_log(log, column or (), joint, rotary=nominal_physics(described).lossless, fitting=True)
    with Progress(f"Fitting {len(data)} rows", 1) as progress:
        result = fit_model(data, described, DEFAULT_POINTS if points is None else points, progress.update)
    save_model(result.model, out)
    write_fit_report(report, result, str(log), notes)
    for note in [*notes, *result.notes]:
        say(note)
    print_table(HEADER, fit_rows(result))
    for warning in result.warnings:
        warn(warning)
    say(f"Model: {out}\nReport: {report}")


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file from `emla pik fit`.")],
    log: LogPath,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Gets a row for each row of the log.")],
    column: Columns = None,
    joint: Joint = None,
    actuator: Annotated[
        str | None, typer.Option("--actuator", metavar="ACTUATOR", help="Refuse a model that is not for this one.")
    ] = None,
) -> None:
    """Predict force, velocity, efficiency and current from torque and speed. Reports the error where it can."""
    import numpy as np

    from emla_bringup._console import Progress, print_table, say, warn
    from emla_bringup._pik_logs import read_log
    from emla_bringup._reports._pik import HEADER, error_rows
    from emla_model._actuator import load_actuator
    from emla_model._frames import EstimateFlag
    from emla_model._tables import write_table
    from emla_sensorless import _predictor
    from emla_sensorless._holdout import compare_log
    from emla_sensorless._m2l import OUTPUTS
    from emla_sensorless._model import check_actuator, load_model

    pik = load_model(model)
    if actuator is not None:
        check_actuator(pik, load_actuator(actuator), str(model))
    _check_outputs([out], [log, model])
    data, notes = read_log(log, column or (), joint, rotary=pik.nominal.lossless, fitting=False)
    with Progress(f"Predicting {len(data)} rows", 1) as progress:
        result = _predictor.predict(pik, data.torque, data.speed, data.acceleration(), progress=progress.update)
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
    if outside := np.count_nonzero(flags["out_of_range"]):
        warn(f"{outside} of {len(data)} rows are outside the training range, or not numbers: see out_of_range")
    say(f"Predictions: {out}")
