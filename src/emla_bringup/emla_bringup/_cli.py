"""The `emla` command. Exit status: 0 done, 1 the job ran and failed, 2 bad input."""

import gc
import importlib
import pkgutil
import sys
from typing import NoReturn

import typer

from emla_bringup import _commands
from emla_model._errors import InputError, JobError


def build_app() -> typer.Typer:
    """The command with all its subcommands."""
    app = typer.Typer(
        help="Size, simulate and control all-electric heavy-duty manipulators.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(_commands.__path__):
        importlib.import_module(f"{_commands.__name__}.{module.name}").register(app)
    return app


def _leave(status: int, message: object) -> NoReturn:
    print(f"emla: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # imports leave little garbage, and looking for it often would slow every start
    try:
        build_app()(prog_name="emla")
    except InputError as error:
        _leave(2, error)
    except (JobError, OSError) as error:
        _leave(1, error)
