"""`emla calibrate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emla_io.errors import InputError
from emla_io.wording import listed, quoted

if TYPE_CHECKING:
    from emla_model.machine.machine import Machine
    from emla_sensorless.calibration.calibrate import Calibrated

_RANGE_HELP = "A joint that may move, and how far, in rad or m. May be repeated. In simulation, by default all."
_BAG_HELP = "Fit to the empty run's bag and then the loaded one's, or to one bag of both. Nothing moves."


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(calibrate)


def calibrate(
    mass: Annotated[float, typer.Option(metavar="KG", help="The known mass. About half the rated load is best.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the machine file and the report.")],
    machine: Annotated[
        str | None,
        typer.Option(
            "--machine",
            metavar="MACHINE",
            help="The machine: a bundled name or a file. Default: the one that runs or ran.",
        ),
    ] = None,
    ranges: Annotated[list[str] | None, typer.Option("--range", metavar="JOINT=LOW:HIGH", help=_RANGE_HELP)] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The moves' share of top speed, 0.1 to 1. Default: 0.6.")
    ] = None,
    live: Annotated[bool, typer.Option("--live", help="Move the running machine, asking before each run.")] = False,
    bag: Annotated[list[Path] | None, typer.Option("--bag", metavar="BAG", help=_BAG_HELP)] = None,
    namespace: Annotated[
        str | None, typer.Option(metavar="NAME", help="The ROS namespace of the running machine, or in the bags.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, max=2**32 - 1, metavar="N", help="The random seed of the simulated machine's errors."),
    ] = None,
    torque_mode: Annotated[bool, typer.Option("--torque-mode", help="Simulate drives that take torque.")] = False,
) -> None:
    """Calibrate the force estimators, link masses and natural frequencies with one known mass.

    The machine is simulated, unless --live or --bag is given.
    """
    from emla_io.console import Progress, say
    from emla_model.machine.machine import load_machine
    from emla_sensorless.calibration.folder import check_new_folder
    from emla_sensorless.calibration.procedure import DEFAULT_SPEED
    from emla_tools.calibration.runs import calibrate_from_bags

    given = {"--range": ranges, "--speed": speed, "--live": live or None, "--namespace": namespace}
    given |= {"--seed": seed, "--torque-mode": torque_mode or None}
    way, allowed = "a simulation", {"--range", "--speed", "--seed", "--torque-mode"}
    if bag or live:
        way, allowed = (
            ("--bag", {"--namespace"}) if bag else ("--live", {"--live", "--range", "--speed", "--namespace"})
        )
    if extra := [name for name, value in given.items() if value is not None and name not in allowed]:
        raise InputError(f"{way} takes no {listed(extra)}")
    described = None if machine is None else load_machine(machine)
    limits, speed = _parse_ranges(ranges or []), DEFAULT_SPEED if speed is None else speed
    check_new_folder(out)
    if live:
        if not limits:
            raise InputError("--live moves only what you allow: give --range JOINT=LOW:HIGH for each joint")
        from emla_tools.calibration.live import record_runs

        bag = record_runs(Path(f"{out.resolve()}-runs"), namespace or "", described, mass, limits, speed, _ask)
        say(f"To fit these runs again: --bag {bag[0]} --bag {bag[1]}")
        namespace = None
    if bag:
        with Progress("Fitting"):
            result = calibrate_from_bags(bag, mass, described, namespace)
    elif described:
        result = _simulate(described, mass, limits, speed, seed, torque_mode)
    else:
        raise InputError("give --machine to calibrate in simulation, --live for a running machine, or --bag")
    _conclude(out, result)


def _parse_ranges(texts: list[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for text in texts:
        name, _, ends = text.rpartition("=")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise InputError(f"--range: {quoted(text)} is not JOINT=LOW:HIGH, as in lift=0.2:0.9") from None
        if name in ranges:
            raise InputError(f"--range: {quoted(name)} is given twice")
        ranges[name] = (low, high)
    return ranges


def _ask(question: str) -> bool:
    """No is the default. What was typed before the question is no answer to it."""
    if sys.stdin.isatty():
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    return typer.confirm(question)


def _simulate(
    machine: "Machine",
    mass: float,
    ranges: dict[str, tuple[float, float]],
    speed: float,
    seed: int | None,
    torque_mode: bool,
) -> "Calibrated":
    from emla_io.console import Progress
    from emla_tools.calibration.runs import calibrate_from, simulate_runs

    if seed is None:
        seed = (machine.description.calibration and machine.description.calibration.seed) or 0
    with Progress(f"Calibrating the simulated {machine.name}", 1) as progress:
        recordings = simulate_runs(machine, mass, ranges, speed, seed, torque_mode, progress.update)
        progress.update(1, "fitting")
        return calibrate_from(recordings, ["the empty run", "the loaded run"], mass, machine)


def _conclude(out: Path, result: "Calibrated") -> None:
    from emla_io.console import print_table, say, warn
    from emla_sensorless.calibration.folder import MACHINE_FILE, REPORT_FILE, write_folder
    from emla_sensorless.calibration.report import tables, verdict

    write_folder(out, result)
    for table in tables(result):
        print_table(table.header, table.rows, table.title)
    for note in result.notes:
        warn(note)
    say(verdict(result), "bold green")
    say(f"Machine: {out / MACHINE_FILE}\nReport: {out / REPORT_FILE}")
