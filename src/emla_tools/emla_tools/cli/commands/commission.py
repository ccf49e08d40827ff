"""`emla commission`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emla_io.errors import InputError, JobError
from emla_tools.cli.commands.run import Bus
from emla_tools.cli.commands.scan import Interface, choose_network

if TYPE_CHECKING:
    from emla_lowlevel.commissioning.job import Job

_STANDARD_INPUT = 0
_PATIENCE = 10.0
"""Seconds for which emulated drives and the master wait for each other."""


def commission(
    interface: Interface = "",
    machine: Annotated[str | None, typer.Option(help="The machine file. Default on emulated drives: crane.")] = None,
    drives: Annotated[str | None, typer.Option(help="The bus file or drive profile to start from.")] = None,
    out: Annotated[Path, typer.Option(help="The new bus file. It must not exist.")] = Path("commissioned.yaml"),
    joint: Annotated[list[str] | None, typer.Option(help="Commission only this joint. May be repeated.")] = None,
    travel: Annotated[float, typer.Option(help="How far each rod moves to either side, mm.")] = 2.0,
    bus: Annotated[Bus | None, typer.Option(help="Commission emulated drives in place of an interface.")] = None,
    unattended: Annotated[
        bool, typer.Option("--unattended", help="On emulated drives: a simulated operator answers and holds on.")
    ] = False,
    payload: Annotated[float, typer.Option(help="On emulated drives: the mass at the tool, kg.")] = 0.0,
    unpinned: Annotated[
        list[str] | None, typer.Option(help="A twin actuator whose rod is off its pin, so that the other can be tried.")
    ] = None,
) -> None:
    """Prove each axis's brake, directions, scales and zero, and write what was found into a new bus file.

    It asks before each motion, and moves only while you hold the space bar. The exit status is 1 unless every axis is
    fit to run.
    """
    if not bus and (unattended or payload):
        raise InputError(
            "--unattended and --payload are for `--bus emulated`: real drives need a person at the machine"
        )
    if not bus and not (interface and machine and drives):
        raise InputError("give an interface with --machine and --drives, or try `--bus emulated`")
    choose_network(interface, bus)

    from emla_io.console import warn
    from emla_lowlevel.commissioning.job import Job
    from emla_lowlevel.ethercat.bus import DEFAULT_DRIVES, load_bus
    from emla_model.loop.configuration import Configuration, Simulation
    from emla_model.loop.payload import check_mass
    from emla_model.machine.machine import load_machine

    check_mass(payload, "--payload")
    loaded = load_machine(machine or "crane")
    configuration = Configuration(machine=loaded.description, simulation=Simulation() if bus else None)
    expected = load_bus(drives or DEFAULT_DRIVES, configuration, proven=False)
    job = Job(loaded, expected, out, joint or (), travel / 1e3, unpinned or ())
    for warning in expected.warnings:
        warn(warning)
    if bus:
        _run_emulated(job, payload, unattended)
    else:
        _run(job, interface)
    _report(job)


def _run(job: "Job", interface: str) -> None:
    from emla_lowlevel.commissioning.terminal import Terminal
    from emla_node.realtime import enter_real_time, freeze_garbage
    from emla_node.settings import PRIORITY
    from emla_tools.ros.signals import caught_signals

    with caught_signals() as signals, Terminal(_STANDARD_INPUT) as terminal:
        for refusal in enter_real_time(PRIORITY, lock_memory=True, cpus=""):
            terminal.tell(refusal)
        freeze_garbage()
        job.run(interface, terminal, signals)


def _run_emulated(job: "Job", payload: float, unattended: bool) -> None:
    from emla_io.console import say
    from emla_lowlevel.commissioning.operator import Operator
    from emla_lowlevel.commissioning.terminal import Terminal
    from emla_lowlevel.ethercat.emulated import MASTER_END, SLAVE_END
    from emla_model.loop.configuration import Simulation
    from emla_plant.emulator.emulator import Emulator, in_background
    from emla_plant.emulator.segment import Segment
    from emla_tools.ros.signals import caught_signals
    from emla_tools.simulation.operator import SimulatedOperator, Witness

    terminal = None if unattended else Terminal(_STANDARD_INPUT)
    segment = Segment(job.bus, job.machine, Simulation(payload=payload))
    for name in job.unpinned:
        segment.plant.unpin(job.machine.drive_index(name))
    witness = Witness(job.machine, segment.plant)
    with caught_signals() as signals, ExitStack() as stack:
        stack.enter_context(in_background(Emulator(SLAVE_END, segment, 2 * _PATIENCE, witness.look)))
        operator: Operator = stack.enter_context(terminal) if terminal else SimulatedOperator(witness, payload, say)
        job.run(MASTER_END, operator, signals, _PATIENCE, is_paced=not unattended)
    name, furthest = max(zip(job.machine.drive_names, witness.excursions, strict=True), key=lambda pair: pair[1])
    say(f"\nIn the simulation, no stroke went further than {1e3 * furthest:.1f} mm from its start ({name}).")


def _report(job: "Job") -> None:
    from emla_io.console import say
    from emla_lowlevel.commissioning.findings import Verdict

    say("")
    for result in job.results.values():
        say(result.summary(), "bold green" if result.is_fit else "bold red")
        for check, (verdict, text) in result.findings.items():
            if verdict is not Verdict.PROVEN:
                say(f"  {check.value}: {verdict.value}. {text}")
    if others := [name for index, name in enumerate(job.machine.drive_names) if index not in job.results]:
        say(f"Not tried in this run: {', '.join(others)}.")
    say(f"Wrote {job.out}." if job.out.exists() else "Nothing was found, so no file was written.")
    if not job.is_fit:
        unfit = ", ".join(result.joint for result in job.results.values() if not result.is_fit)
        raise JobError(job.abort or f"not fit to run: {unfit}")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(commission)
