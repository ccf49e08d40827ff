"""The `emla` command. Exit status: 0 done, 1 the job ran and failed, 2 bad input."""

import gc
import importlib
import io
import pkgutil
import sys
import xml.etree.ElementTree as ET
from typing import Annotated, NoReturn

import typer

from emla_io.errors import InputError, JobError
from emla_io.paths import package_share
from emla_io.wording import printable
from emla_tools.cli import commands


def build_app() -> typer.Typer:
    """The command with all its subcommands."""
    app = typer.Typer(
        help="Size, simulate and control all-electric heavy-duty manipulators.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_before_any_command)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        share = package_share("emla_bringup")
        print("emla", ET.parse(share / "package.xml").findtext("version") if share else "from an unbuilt checkout")
        raise typer.Exit


def _before_any_command(
    _version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Holds the options that stand before a command."""


def _leave(status: int, message: object) -> NoReturn:
    print(printable(f"emla: {message}"), file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # imports leave little garbage, and looking for it often would slow every start
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII locale has no sign for N·m
    try:
        build_app()(prog_name="emla")
    except InputError as error:
        _leave(2, error)
    except (JobError, OSError) as error:
        _leave(1, error)
