"""`emla sdo`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emla_io.errors import InputError, JobError
from emla_tools.cli.commands.run import Bus
from emla_tools.cli.commands.scan import Interface, cable

if TYPE_CHECKING:
    from emla_lowlevel.ethercat.dictionary import ObjectValue


def sdo(
    slave: Annotated[int, typer.Option(help="The slave's place on the cable, from 1, as `emla scan` shows it.")],
    interface: Interface = "",
    objects: Annotated[
        list[str] | None,
        typer.Option("--object", help="An object to read, as in 0x6076 or 0x60FE:01. May be repeated. Default: all."),
    ] = None,
    kind: Annotated[str, typer.Option("--type", help="The type of the --object, such as int8 or float32.")] = "",
    listing: Annotated[
        str | None,
        typer.Option(
            "--from", help="The vendor's XML description of the slave (ESI), or a profile, that lists the objects."
        ),
    ] = None,
    bus: Annotated[Bus | None, typer.Option(help="Read emulated drives in place of an interface.")] = None,
    machine: Annotated[str | None, typer.Option(help="With --bus: the machine to emulate.")] = None,
    drives: Annotated[str | None, typer.Option(help="With --bus: the bus file or drive profile to emulate.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Read objects of an EtherCAT slave, or its whole dictionary. No object is written, and nothing is enabled.

    Every slave is taken to the state PREOP, where it has no outputs, so never use a bus that another master is running.
    """
    if not bus and (machine or drives):
        raise InputError("--machine and --drives go with `--bus emulated`; to list a profile's objects, use --from")
    with cable(interface, bus, machine, drives) as (master_end, _):
        from emla_lowlevel.ethercat.dictionary import read_dictionary

        wanted = _wanted(objects or [], kind)
        readings = read_dictionary(master_end, slave, wanted, _find(listing) if listing else None)
    if as_json:
        print(json.dumps({"slave": slave, "objects": list(map(asdict, readings))}, indent=2))
    else:
        _show(readings)
    if failed := sum(each.error is not None for each in readings if wanted):
        raise JobError(f"slave {slave}: {failed} of {len(readings)} object(s) could not be read")


def _wanted(objects: list[str], kind: str) -> "list[ObjectValue]":
    from emla_lowlevel.ethercat.dictionary import ObjectValue
    from emla_lowlevel.ethercat.entries import known_type
    from emla_lowlevel.ethercat.esi.options import address

    if kind and not objects:
        raise InputError("--type is that of an --object; name one")
    try:
        kind = kind and known_type(kind)
    except ValueError as error:
        raise InputError(f"--type: {error}") from None
    return [ObjectValue(*address("--object", text), type=kind) for text in objects]


def _find(listing: str) -> Path:
    from emla_model.machine.bundled import find_file

    return Path(listing) if listing.lower().endswith(".xml") else find_file("drive", listing)


def _show(readings: "list[ObjectValue]") -> None:
    from emla_io.console import print_table
    from emla_lowlevel.ethercat.entries import label

    def shown(each: "ObjectValue") -> str:
        if isinstance(each.value, int):
            return f"{each.value} (0x{bytes.fromhex(each.data or '')[::-1].hex().upper()})"
        return each.error or str(each.data if each.value is None else each.value)

    rows = [(label(each.index, each.sub_index), each.name, each.type, shown(each)) for each in readings]
    print_table(["object", "name", "type", "value"], rows)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(sdo)
