"""`emla compile`."""

import typer


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("compile")(compile_loop)


def compile_loop() -> None:
    """Compile the control loop for this computer and user, so that no first start waits for it."""
    from emla_io.console import say
    from emla_io.errors import JobError
    from emla_io.files import make_folder
    from emla_model.kernels.cache import kernel_folder
    from emla_tools.simulation.precompile import compile_kernels

    folder = make_folder(kernel_folder())
    if not compile_kernels():
        raise JobError(f"{folder}: the compiled kernels could not be stored; is the disk full?")
    say(f"The compiled kernels are in {folder}")
