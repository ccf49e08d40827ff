"""`emla identify`."""

import json
from typing import Annotated

import typer

from emla_tools.cli.commands.pik import ActuatorName, Columns, Joint, LogPath


def identify(
    log: LogPath,
    actuator: ActuatorName,
    column: Columns = None,
    joint: Joint = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Identify inertia, friction and torque offset at the motor's shaft, from a log of time, torque and speed."""
    from emla_io.console import print_table, say, warn
    from emla_model.machine.actuator import load_actuator
    from emla_sensorless.fitting.plausibility import Known
    from emla_sensorless.identification import identify as identification
    from emla_tools.simulation.logs import read_log

    described = load_actuator(actuator)
    data, notes = read_log(log, column or (), joint, Known.of_actuator(described), fitting=False)
    result = identification.identify(data, described)
    rows = list(zip(identification.FIGURES, result.values.tolist(), result.deviations.tolist(), strict=True))
    for note in [*notes, *result.notes]:
        (warn if as_json else say)(note)
    if as_json:
        print(json.dumps({name: value for name, value, _ in rows} | {f"{name}_std": std for name, _, std in rows}))
    else:
        table = [(*row, getattr(described, row[0], None), identification.FIGURES[row[0]]) for row in rows]
        print_table(["figure", "identified", "standard deviation", f"in {described.name}", "unit"], table)
        say(f"These leave {result.residual:.3g} N·m RMS of the torque unexplained.")
    for warning in result.warnings:
        warn(warning)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(identify)
