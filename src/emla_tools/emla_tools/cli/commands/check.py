"""`emla check`."""

from enum import StrEnum
from typing import Annotated

import typer

from emla_tools.cli.commands.init import XacroArguments
from emla_tools.cli.commands.pik import Joint

Kind = StrEnum(
    "Kind", "machine scenario actuator urdf log duty catalogue screws sizing model profile bus esi gamepad bag"
)
LogCommand = StrEnum("LogCommand", "fit predict identify")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(check)


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Any file that emla reads, or a bundled name.")],
    kind: Annotated[Kind | None, typer.Option(help="What the file is. Default: what its contents say.")] = None,
    machine: Annotated[
        str | None,
        typer.Option(metavar="M", help="The machine to check a scenario, a bus file or a gamepad layout against."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEADER", help="Where a table's column is, as in 'force=-load[kN]'. May be repeated."
        ),
    ] = None,
    arguments: XacroArguments = None,
    actuator: Annotated[
        str | None, typer.Option("--actuator", metavar="ACTUATOR", help="The actuator to compare a log with.")
    ] = None,
    command: Annotated[
        LogCommand | None,
        typer.Option("--for", help="The command that a log is meant for. Default: fit, if it has a force."),
    ] = None,
    joint: Joint = None,
) -> None:
    """Say what was understood in a file and what is wrong with it. The exit status is 2 if anything is."""
    from emla_io.console import say
    from emla_tools.onboarding.check import check_file
    from emla_tools.onboarding.check_log import LogOptions

    findings = check_file(file, kind, machine, column or (), arguments or (), log=LogOptions(actuator, command, joint))
    findings.show()
    findings.refuse_problems()
    if findings.warnings:
        say(f"It can be used, but see the {len(findings.warnings)} warning(s) above.", "yellow")
    else:
        say("No problems found.", "green")
