"""`emla chart`."""

from pathlib import Path
from typing import Annotated

import typer


def chart(
    machine: Annotated[str, typer.Argument(help="The machine: a bundled name or a file.")],
    out: Annotated[Path, typer.Option(help="The folder for chart.html and chart.csv.")],
    roll: Annotated[float, typer.Option(help="The base's tilt about its x axis, rad.")] = 0.0,
    pitch: Annotated[float, typer.Option(help="The base's tilt about its y axis, rad.")] = 0.0,
) -> None:
    """Draw a machine's load chart: the payload that it holds, over reach and height."""
    from emla_io.console import say, warn
    from emla_io.doubts import doubt
    from emla_io.errors import InputError
    from emla_io.files import make_folder
    from emla_model.machine.capacity import CapacityModel
    from emla_model.machine.machine import load_machine, tilted_gravity
    from emla_model.machine.wrong_units import tilt_doubt, tilt_refusal
    from emla_tools.reports.chart import NOT_CERTIFIED, write_chart
    from emla_trajectory.capacity.chart import load_chart

    for option, angle in (("--roll", roll), ("--pitch", pitch)):
        if abs(angle) <= 90 and (refusal := tilt_refusal(angle)):
            raise InputError(f"{option}: {refusal}")
        if not abs(angle) <= 3.2:
            raise InputError(f"{option}: expected an angle between -3.2 and 3.2 rad, found {angle:g}")
        if text := tilt_doubt(angle):
            doubt(f"{option}: {text}")
    loaded = load_machine(machine)
    result = load_chart(loaded, tilted_gravity(roll, pitch))
    write_chart(make_folder(out), loaded, result, (roll, pitch))
    say(f"{loaded.name}: {CapacityModel(loaded).describe_rating(result.rating)}.")
    warn(NOT_CERTIFIED)
    say(f"Chart: {out / 'chart.html'}")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(chart)
