"""`emla record`."""

from pathlib import Path
from typing import Annotated

import typer


def record(
    out: Annotated[Path, typer.Option(help="The folder of the new bag. A bag is never overwritten.")],
    namespace: Annotated[str, typer.Option(help="The ROS namespace of the machine's nodes.")] = "/",
    duration: Annotated[float | None, typer.Option(help="Stop after this many seconds, not only at Ctrl-C.")] = None,
) -> None:
    """Record a running machine into a bag that is enough for a report and a replay."""
    from emla_tools.ros.record import record_until_stopped

    record_until_stopped(out, namespace, duration)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(record)
