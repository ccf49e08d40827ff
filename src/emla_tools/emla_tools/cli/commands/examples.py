"""`emla examples`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(examples)


def examples(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the files. Files that you have edited are kept.")
    ] = Path("examples"),
) -> None:
    """Copy the files that the tutorial and the manual use."""
    from emla_io.console import say
    from emla_io.errors import InputError
    from emla_io.files import write_new_files
    from emla_model.machine.bundled import config_folder

    folder = config_folder().parent / "examples"
    texts = {path.name: path.read_bytes() for path in sorted(folder.glob("*.*"))}
    if not texts:
        raise InputError(f"{folder}: the examples are missing from this installation")
    write_new_files(out, texts)
    say(f"In {out}: {', '.join(texts)}")
