"""`emla record`."""

from pathlib import Path
from typing import Annotated

import typer

from emla_io.errors import InputError


def record(
    out: Annotated[
        Path | None,
        typer.Option(help="The folder of the new bag, which is never overwritten, or that of the flight recorder."),
    ] = None,
    namespace: Annotated[str, typer.Option(help="The ROS namespace of the machine's nodes.")] = "/",
    duration: Annotated[float | None, typer.Option(help="Stop after this many seconds, not only at Ctrl-C.")] = None,
    flight: Annotated[
        bool, typer.Option("--flight", help="Keep only the last minutes, and save them with a report at each fault.")
    ] = False,
    budget: Annotated[float | None, typer.Option(help="With --flight: the most that it keeps, MB (4000).")] = None,
) -> None:
    """Record a running machine into a bag that is enough for a report and a replay."""
    from emla_tools.ros.record import record_until_stopped, run_flight_recorder

    if flight:
        run_flight_recorder(out, budget, namespace, duration)
    elif budget is not None:
        raise InputError("--budget is the flight recorder's; add --flight")
    elif out is None:
        raise InputError("give the folder of the new bag with --out, or choose --flight")
    else:
        record_until_stopped(out, namespace, duration)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(record)
