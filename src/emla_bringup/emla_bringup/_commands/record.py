"""`emla record`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(record)


def record(
    out: Annotated[Path, typer.Option(metavar="BAG", help="The folder of the new bag. It is never overwritten.")],
    namespace: Annotated[str, typer.Option(metavar="NAME", help="The ROS namespace of the machine's nodes.")] = "/",
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after this long, not only at Ctrl-C.")
    ] = None,
) -> None:
    """Record a running machine into a rosbag2 (MCAP) that is enough for a report and a replay."""
    from emla_bringup._ros._record import record_until_stopped

    record_until_stopped(out, namespace, duration)
