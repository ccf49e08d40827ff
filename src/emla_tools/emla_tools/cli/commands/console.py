"""`emla console`."""

from typing import Annotated

import typer


def console(
    simulate: Annotated[bool, typer.Option("--simulate", help="Start a simulated machine, and control it.")] = False,
    machine: Annotated[
        str | None, typer.Option(help="With --simulate: a bundled name or a file. Default: crane.")
    ] = None,
    payload: Annotated[
        float | None, typer.Option(help="With --simulate: the mass at the tool, kg. Default: 0.")
    ] = None,
    namespace: Annotated[
        str | None, typer.Option(help="The running machine's ROS namespace, if there are several.")
    ] = None,
    control: Annotated[bool, typer.Option("--control", help="Let a page move the machine, not only watch.")] = False,
    host: Annotated[str, typer.Option(help="The address to listen on. Nothing is encrypted.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on, or 0 for any free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page, where there is a desktop.")] = True,
) -> None:
    """Watch and drive a machine from a page in the browser."""
    from emla_io.errors import InputError

    if simulate and namespace is not None:
        raise InputError("--namespace is for a machine that already runs; a simulation gets one of its own")
    if not simulate and (machine is not None or payload is not None):
        raise InputError("--machine and --payload need --simulate; a running machine describes itself")
    if not host.strip():
        raise InputError("--host is empty; give an address, or 0.0.0.0 for all")

    from emla_tools.console.run import Console

    if simulate:
        Console(host, port, browser).simulate("crane" if machine is None else machine, payload or 0.0)
    else:
        Console(host, port, browser).attach(namespace, control)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(console)
