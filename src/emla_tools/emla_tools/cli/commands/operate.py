"""`emla status`, `enable`, `disable`, `reset`, `home` and `move`: working a machine that is running."""

from typing import Annotated

import typer

Namespace = Annotated[
    str | None, typer.Option(metavar="NS", help="The machine's ROS namespace. Default: that of the only one.")
]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Give up after this long. Default: 10 s to find the machine, 30 s for each step, no limit for a motion.",
    ),
]


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (status, enable, disable, reset, home):
        app.command()(command)
    app.command(context_settings={"ignore_unknown_options": True})(move)  # or -0.3 would be taken for an option


def status(
    namespace: Namespace = None,
    timeout: Timeout = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")] = False,
) -> None:
    """Show a running machine's mode, fault, joints, tool and load."""
    import json

    from emla_tools.ros.operator import open_machine
    from emla_tools.ros.overview import overview, show

    with open_machine(namespace, timeout, watches_only=True) as machine:
        facts = overview(machine)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        show(facts)


def enable(
    namespace: Namespace = None,
    timeout: Timeout = None,
    slow_jog: Annotated[
        bool, typer.Option("--slow-jog", help="For a machine that is not homed: allow its joints to be jogged slowly.")
    ] = False,
) -> None:
    """Wait until a running machine is ready, let its motors take the load, and open its brakes."""
    from emla_io.console import say
    from emla_tools.ros.operator import open_machine

    with open_machine(namespace, timeout) as machine:
        (machine.enable_slow_jog if slow_jog else machine.enable)()
    say(f"{machine.namespace}: enabled{' for slow jogging only' * slow_jog}", "green")


def disable(namespace: Namespace = None, timeout: Timeout = None) -> None:
    """Stop a running machine, and wait until its brakes are closed. This is no emergency stop."""
    from emla_io.console import say
    from emla_tools.ros.operator import open_machine

    with open_machine(namespace, timeout) as machine:
        machine.disable()
        cause = machine.status.cause
    say(f"{machine.namespace}: the brakes are closed" + (cause and f"; fault: {cause}"), "green")


def reset(namespace: Namespace = None, timeout: Timeout = None) -> None:
    """Clear a running machine's fault. It does not enable the machine."""
    from emla_io.console import say
    from emla_tools.ros.operator import open_machine

    with open_machine(namespace, timeout) as machine:
        machine.reset()
        cause = machine.status.cause
    say(f"{machine.namespace}: " + (f"reset, but {cause}" if cause else "no fault"), "yellow" if cause else "green")


def home(
    joints: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[JOINT[=POSITION]]...",
            help="The joints to home, in this order. With positions, nothing moves: they say where the joints "
            "stand. Default: all that are not homed.",
        ),
    ] = None,
    namespace: Namespace = None,
    timeout: Timeout = None,
) -> None:
    """Find where a running machine's joints are, by creeping to their switches. Ctrl-C stops it."""
    from emla_io.console import say
    from emla_io.errors import InputError
    from emla_tools.ros.moving import Mover
    from emla_tools.ros.operator import open_machine
    from emla_tools.ros.targets import read_joints

    named = read_joints(joints or ())
    if len({position is None for position in named.values()}) > 1:
        raise InputError("give a position for every joint, or for none")
    with open_machine(namespace, timeout) as machine:
        Mover(machine).home(named)
    say(f"{machine.namespace}: homed {', '.join(named) or 'all joints'}", "green")


def move(
    target: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[X Y Z | JOINT=POSITION...]",
            help="The tool's point, or joints' positions. In m and rad, unless a unit follows, as in 250mm or -10deg.",
        ),
    ] = None,
    rpy: Annotated[
        tuple[str, str, str] | None,
        typer.Option(metavar="ROLL PITCH YAW", help="Turn the tool to this orientation. Default: it is held."),
    ] = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="Take the target as a step from where the machine is.")
    ] = False,
    frame: Annotated[
        str | None, typer.Option(metavar="NAME", help="The frame of the point and of --rpy. Default: the base.")
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The move's time, which the limits may stretch. Default: the shortest."),
    ] = None,
    namespace: Namespace = None,
    timeout: Timeout = None,
) -> None:
    """Move an enabled machine's tool along a straight line, or its joints, and wait for the end. Ctrl-C stops it."""
    from emla_io.console import say
    from emla_io.errors import InputError
    from emla_tools.ros.targets import read_target

    wanted = read_target(target or (), rpy, frame or "")
    if duration is not None and not 0 < duration < float("inf"):
        raise InputError(f"--duration: give seconds above 0, not {duration:g}")

    from emla_tools.ros.moving import Mover
    from emla_tools.ros.operator import open_machine

    with open_machine(namespace, timeout) as machine:
        Mover(machine).move(wanted, relative, frame or "", duration)
    say(f"{machine.namespace}: arrived", "green")
