"""`emla scan`."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from emla_io.errors import InputError, JobError
from emla_tools.cli.commands.run import Bus

if TYPE_CHECKING:
    from emla_lowlevel.ethercat.scan import Listing
    from emla_lowlevel.ethercat.stations import Bus as Expected

Interface = Annotated[str, typer.Argument(help="The network interface, such as enp3s0.", show_default=False)]


def scan(
    interface: Interface = "",
    machine: Annotated[
        str | None, typer.Option(help="The machine whose bus is expected: a bundled name or a file.")
    ] = None,
    drives: Annotated[str | None, typer.Option(help="The bus file or drive profile to compare with.")] = None,
    bus: Annotated[Bus | None, typer.Option(help="Scan emulated drives in place of an interface.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the slaves on an EtherCAT bus, and what differs from the configuration. Nothing is enabled.

    Every slave is taken to the state PREOP, where it has no outputs, so never scan a bus that another master is
    running. A profile's mapping of the process data is tried on its slave, and then put back.
    """
    with cable(interface, bus, machine, drives) as (master_end, expected):
        from emla_lowlevel.ethercat import scan as scanning

        listings, differences = scanning.scan(master_end, expected)
    if as_json:
        print(json.dumps({"slaves": list(map(asdict, listings)), "differences": differences}, indent=2))
    else:
        _show(listings, expected.source if expected and not differences else "")
    if differences:
        raise JobError("\n  ".join(["the bus differs from the configuration:", *differences]))


def choose_network(interface: str, bus: Bus | None) -> None:
    """For emulated drives, start the command again in a network of its own. All that came before runs twice."""
    from emla_tools.ros.network import enter_own_network

    if bus and interface:
        raise InputError("give an interface or `--bus emulated`, not both")
    if bus:
        enter_own_network()


@contextmanager
def cable(
    interface: str, bus: Bus | None, machine: str | None, drives: str | None
) -> "Iterator[tuple[str, Expected | None]]":
    """The interface to use, and what is expected on it. Emulated slaves answer there until the block ends."""
    choose_network(interface, bus)

    from emla_io.console import warn
    from emla_lowlevel.ethercat.bus import DEFAULT_DRIVES, load_bus
    from emla_lowlevel.ethercat.emulated import MASTER_END, SLAVE_END
    from emla_model.loop.configuration import Configuration, Simulation
    from emla_model.machine.machine import load_machine
    from emla_plant.emulator.emulator import Emulator, in_background
    from emla_plant.emulator.segment import Segment

    expected = None
    with ExitStack() as stack:
        if machine or drives or bus:
            loaded = load_machine(machine or "crane")
            expected = load_bus(drives or DEFAULT_DRIVES, Configuration(machine=loaded.description), emulated=bool(bus))
            for warning in expected.warnings:
                warn(warning)
            if bus:
                emulator = Emulator(SLAVE_END, Segment(expected, loaded, Simulation()), None, lambda _: None)
                stack.enter_context(in_background(emulator))
        yield MASTER_END if bus else interface, expected


def _show(listings: "list[Listing]", matched: str) -> None:
    from emla_io.console import print_table, say

    rows = [
        (
            each.position,
            each.name,
            *(f"0x{number:08X}" for number in (each.vendor_id, each.product_id, each.revision)),
            each.serial,
            each.state,
            each.joint,
            None if each.encoder is None else f"{each.encoder:.5f}",
            None if each.error_code is None else f"0x{each.error_code:04X}",
        )
        for each in listings
    ]
    print_table(
        ["slave", "name", "vendor", "product", "revision", "serial", "state", "joint", "encoder", "error"], rows
    )
    if matched:
        say(f"The bus matches {matched}.", "bold green")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(scan)
