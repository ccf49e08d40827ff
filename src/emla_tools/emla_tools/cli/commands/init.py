"""`emla init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

XacroArguments = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME:=VALUE]...", help="Arguments of a xacro file.", show_default=False)
]


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(init)


def init(
    urdf: Annotated[str, typer.Argument(metavar="URDF", help="A URDF or xacro file, by path or as package://.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the new files. Files that you have edited are kept.")
    ] = Path(),
    payload: Annotated[
        float | None,
        typer.Option(
            metavar="KG",
            help="The load to size for. Default: a quarter of the mass that moves, or what can be lifted.",
        ),
    ] = None,
    cylinder: Annotated[
        list[str] | None,
        typer.Option(
            metavar="JOINT",
            help="Turn this joint with a cylinder, through a four-bar if it spans over 130°. May be repeated.",
        ),
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="LINK", help="The link that stands still. Default: the URDF's root.")
    ] = None,
    tool: Annotated[
        str | None, typer.Option(metavar="LINK", help="The link to steer. Default: the end of the arm, as guessed.")
    ] = None,
    motors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of motors to choose from. Default: the bundled ones.")
    ] = None,
    motor_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADER", help="Where a column of --motors is, as in 'rated_power=Pn[kW]'."),
    ] = None,
    passive: Annotated[
        list[str] | None,
        typer.Option(metavar="JOINT", help="A joint that hangs freely. May be repeated, or 'none'. Default: a guess."),
    ] = None,
    arguments: XacroArguments = None,
) -> None:
    """Write a machine file with proposed actuators, and a first scenario, for a URDF."""
    from emla_design.actuator.catalogue import load_catalogue
    from emla_io.console import Progress, say, warn
    from emla_io.errors import InputError
    from emla_io.xacro import parse_arguments
    from emla_model.loop.payload import check_mass
    from emla_model.machine.bundled import resolve_path
    from emla_model.machine.urdf import read_urdf
    from emla_tools.onboarding.check_machine import describe_machine, describe_urdf
    from emla_tools.onboarding.draft import draft_machine
    from emla_tools.onboarding.first_files import MACHINE, SCENARIO, write_first_files
    from emla_tools.onboarding.first_moves import first_moves
    from emla_tools.onboarding.hanging import with_passive_joints

    check_mass(payload)
    if motor_column and not motors:
        raise InputError("--motor-column goes with --motors")
    path = resolve_path(urdf)
    xacro = parse_arguments(arguments or ())
    text = read_urdf(path, xacro)
    arm, of_urdf = describe_urdf(text, str(path), base, tool)
    for problem in of_urdf.problems:
        warn(problem)
    arm, of_hanging = with_passive_joints(text, str(path), arm, passive or ())
    catalogue = load_catalogue(motors, motor_column or (), say)
    with Progress("Proposing actuators"):
        draft = draft_machine(text, arm, payload, catalogue, cylinder or ())
        notes, warnings = [*of_urdf.notes, *of_hanging, *draft.notes], [*of_urdf.warnings, *draft.warnings]
        remarks = [*notes, *of_urdf.problems, *warnings]
        write_first_files(out, draft.machine, urdf, xacro, draft.payload, first_moves(draft.machine), remarks)
    findings = describe_machine(draft.machine)
    findings.notes[:0], findings.warnings[:0] = notes, warnings
    findings.show()
    say(
        f"Machine: {out / MACHINE}\nNext: {shlex.join(['emla', 'run', str(out / SCENARIO), '--out', str(out / 'run')])}"
    )
