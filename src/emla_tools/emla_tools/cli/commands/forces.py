"""`emla forces`."""

import json
import math
from collections.abc import Sequence
from typing import Annotated

import typer

from emla_io.errors import InputError


def forces(
    machine: Annotated[str, typer.Argument(help="The machine: a bundled name or a file.")],
    q: Annotated[str, typer.Option(help="Joint positions from base to tool, as A,B,… in rad or m.")],
    qd: Annotated[str | None, typer.Option(help="Joint velocities, in rad/s or m/s. Default: zero.")] = None,
    qdd: Annotated[str | None, typer.Option(help="Joint accelerations, in rad/s² or m/s². Default: zero.")] = None,
    payload: Annotated[float, typer.Option(help="The mass at the tool, kg.")] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Print each actuator's stroke, velocity and force at one state, as the machine file gives them."""
    from emla_io.console import print_table
    from emla_model.loop.payload import check_mass
    from emla_model.machine.machine import load_machine
    from emla_vdc.forces import actuator_forces

    loaded = load_machine(machine)
    names = loaded.joint_names
    check_mass(payload)
    state = _numbers("--q", q, names), _numbers("--qd", qd, names), _numbers("--qdd", qdd, names)
    rows = list(zip(names, *(column.tolist() for column in actuator_forces(loaded, *state, payload)), strict=True))
    for name, *values in rows:
        if not all(map(math.isfinite, values)):
            raise InputError(f"{name}: no finite force at this state; is its cylinder at dead centre?")
    if as_json:
        print(json.dumps({name: {"x": x, "v": v, "force": force} for name, x, v, force in rows}))
    else:
        print_table(["joint", "x, m", "v, m/s", "force, N"], rows)


def _numbers(option: str, text: str | None, names: Sequence[str]) -> list[float]:
    try:
        values = [0.0] * len(names) if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise InputError(f"{option}: expected finite numbers with commas between, found {text!r}")
    if len(values) != len(names):
        raise InputError(f"{option}: expected {len(names)} values, for {', '.join(names)}, but found {len(values)}")
    return values


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(forces)
