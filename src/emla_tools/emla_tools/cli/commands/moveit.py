"""`emla moveit`."""

from pathlib import Path
from typing import Annotated

import typer


def moveit(
    machine: Annotated[str, typer.Argument(help="The machine: a bundled name or a file.")],
    out: Annotated[Path, typer.Option(help="The folder for the package.")],
    namespace: Annotated[str, typer.Option(help="The ROS namespace that the machine is launched with.")] = "",
    joint_prefix: Annotated[str, typer.Option(help="The prefix of joint names that it is launched with.")] = "",
    frame_prefix: Annotated[str, typer.Option(help="The prefix of frame names that it is launched with.")] = "",
    rope: Annotated[
        bool, typer.Option("--rope", help="Loads will hang on a rope, which makes moves take longer.")
    ] = False,
) -> None:
    """Write a MoveIt configuration package, with joint limits that the actuators can keep."""
    from emla_io.console import say, warn
    from emla_io.files import write_new_files
    from emla_model.machine.machine import load_machine
    from emla_tools.moveit.package import caveats, package_files, package_name
    from emla_tools.ros.namespace import checked_namespace

    loaded = load_machine(machine)
    write_new_files(out, package_files(loaded, checked_namespace(namespace), joint_prefix, frame_prefix, rope))
    for caveat in caveats(loaded):
        warn(caveat)
    say(f"Wrote {out}. Build it in your workspace, then: ros2 launch {package_name(loaded)} moveit.launch.py")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(moveit)
