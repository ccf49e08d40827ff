"""`emla size` and `emla verify`."""

from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from emla_io.errors import InputError


class Steering(StrEnum):
    """What gives NSGA-II its efficiencies."""

    NETWORK = "network"
    EXACT = "exact"


class Constraints(StrEnum):
    """What judges a motor."""

    THERMAL = "thermal"
    PAPER = "paper"


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(size)
    app.command()(verify)


def _option(name: str, metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, **more)


def _given(options: Mapping[str, object]) -> dict[str, str]:
    return {name: str(value) for name, value in options.items() if value is not None}


def _refuse(options: Mapping[str, object], why: str) -> None:
    for name in _given(options):
        raise InputError(f"{name} {why}")


def size(
    out: Annotated[Path, _option("--out", "DIR", "The folder for the report, and the actuator or machine file.")],
    duty: Annotated[
        Path | None,
        _option("--duty", "CSV", "A table of t or duration, force, and velocity or position, in place of a machine."),
    ] = None,
    machine: Annotated[str | None, _option("--machine", "M", "The machine: a bundled name or a file.")] = None,
    joint: Annotated[str | None, _option("--joint", "J", "The joint whose actuator is sought. Default: all.")] = None,
    scenario: Annotated[
        list[str] | None,
        _option("--scenario", "S", "The task; repeat it for a whole machine. Default: 80 % of the range and back."),
    ] = None,
    payload: Annotated[
        float | None,
        _option("--payload", "KG", "The mass at the tool; for a whole machine, until a pick. Default: the scenario's."),
    ] = None,
    duration: Annotated[
        float | None,
        _option("--duration", "SECONDS", "The whole task's time. Default: the scenario's, or 20 for a joint."),
    ] = None,
    motors: Annotated[
        Path | None, _option("--motors", "FILE", "A table of motors. Default: the 20 bundled ones.")
    ] = None,
    ratios: Annotated[str | None, _option("--ratios", "LIST", "Gear ratios, as 3,5,7 or as the range 1..20.")] = None,
    leads: Annotated[
        str | None, _option("--leads", "LIST", "Screw leads in metres, as 0.005,0.01 or 0.002..0.025.")
    ] = None,
    settings: Annotated[
        Path | None, _option("--settings", "YAML", "A sizing file: screws, life, reserve, losses and more.")
    ] = None,
    model: Annotated[
        Steering,
        typer.Option(help="The efficiency model that steers the search. Results are always the exact model's."),
    ] = Steering.NETWORK,
    seed: Annotated[
        int,
        _option("--seed", "N", "The search's random seed. The same one gives the same answer.", min=0, max=2**32 - 1),
    ] = 0,
    envelope: Annotated[bool, typer.Option("--envelope", help="Also size for six payloads and six durations.")] = False,
    payloads: Annotated[
        str | None, _option("--payloads", "LIST", "The envelope's payloads, kg. Default: from 0 to --payload.")
    ] = None,
    durations: Annotated[
        str | None, _option("--durations", "LIST", "The envelope's task times, s. Default: 0.5 to 3 times --duration.")
    ] = None,
    jobs: Annotated[
        int | None, _option("--jobs", "N", "Workers for the envelope. Default: one for each core.", min=1)
    ] = None,
    dask: Annotated[
        str | None, _option("--dask", "ADDRESS", "Size the envelope on this Dask scheduler's workers.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _option("--column", "NAME=HEADER", "Say where a column of the duty is, as in 'force=-load[kN]'."),
    ] = None,
    motor_column: Annotated[
        list[str] | None,
        _option("--motor-column", "NAME=HEADER", "Say where a column of the motors is, as in 'rated_power=Pn[kW]'."),
    ] = None,
    screws: Annotated[
        Path | None, _option("--screws", "FILE", "A table of screws. Default: the bundled ones of THK and HIWIN.")
    ] = None,
    screw_column: Annotated[
        list[str] | None, _option("--screw-column", "NAME=HEADER", "Say where a column of the screws is.")
    ] = None,
    constraints: Annotated[
        Constraints | None,
        typer.Option(help="Judge motors by heat and peak torque (the default), or by their ratings as the paper does."),
    ] = None,
    chart: Annotated[
        str | None,
        _option("--chart", "LIST", "A whole machine's load chart: 300,500@2.5 is 300 kg anywhere, 500 within 2.5 m."),
    ] = None,
    free_pins: Annotated[
        float | None,
        _option(
            "--free-pins", "METRES", "Let a whole machine's pins move this far. --settings can give a region for each."
        ),
    ] = None,
) -> None:
    """Choose motor, gear ratio and screw for a duty cycle, for a joint and its task, or for a whole machine."""
    of_envelope = {
        "--envelope": envelope or None,
        "--payloads": payloads,
        "--durations": durations,
        "--jobs": jobs,
        "--dask": dask,
    }
    of_task = {
        "--machine": machine,
        "--joint": joint,
        "--scenario": scenario,
        "--payload": payload,
        "--duration": duration,
    }
    if duty:
        _refuse(of_task | of_envelope, "is for a machine's task, and cannot go with --duty")
    elif not (machine or scenario):
        raise InputError("give --duty CSV, or --machine M and --joint J; without a joint, all are sized")
    if whole := not duty and joint is None:
        _refuse(of_envelope, "is for one joint: name it with --joint")
    else:
        _refuse({"--chart": chart, "--free-pins": free_pins}, "is for a whole machine: leave out --joint and --duty")
    if (column and not duty) or (motor_column and not motors) or (screw_column and not screws):
        raise InputError("--column goes with --duty, --motor-column with --motors, and --screw-column with --screws")

    from emla_design.actuator.catalogue import load_catalogue
    from emla_design.actuator.screw_table import load_screws
    from emla_design.study.study import Study
    from emla_io.console import say, warn
    from emla_io.doubts import collected_doubts, doubt
    from emla_model.loop.payload import check_mass
    from emla_tools.cli import size_options

    check_mass(payload)
    if joint and scenario and len(scenario) > 1:
        warn(f"One joint is sized for one scenario, the last: {scenario[-1]}. Without --joint, all count.")
    with collected_doubts(shown=True) as doubts:
        table = load_screws(screws, screw_column or (), say) if screws else None
        rule = constraints.value if constraints else None
        chosen = size_options.sizing_settings(settings, ratios, leads, screws=table, constraints=rule)
        catalogue = load_catalogue(motors, motor_column or (), say, doubt)
    if whole:
        from emla_tools.electrifying.command import size_whole_machine

        inputs = _given({"machine": machine, "sizing file": settings, "motor file": motors, "screw file": screws})
        chosen = size_options.machine_settings(chosen, chart, free_pins)
        study = Study(catalogue, chosen, seed, inputs=inputs, doubts=doubts)
        size_whole_machine(out, study, machine, scenario or [], payload, duration)
        return

    from emla_tools.sizing.command import joint_task, size_for_file, size_for_task
    from emla_tools.sizing.envelope import Grid

    last = scenario[-1] if scenario else None
    files = {"duty file": duty, "machine": machine, "scenario": last, "sizing file": settings, "screw file": screws}
    inputs = {"motors": f"{len(catalogue)} from {motors or 'the bundled catalogue'}"} | _given(files)
    study, with_network = Study(catalogue, chosen, seed, inputs=inputs, doubts=doubts), model is Steering.NETWORK
    if duty:
        size_for_file(out, study, duty, column or (), with_network=with_network)
        return
    task, grid = joint_task(study, machine, str(joint), last, payload, duration), None
    if _given(of_envelope):
        grid = Grid(*size_options.envelope_axes(task, payloads, durations), jobs or -1, dask)
    size_for_task(out, study, task, grid, with_network=with_network)


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `emla size` wrote.")],
    out: Annotated[
        Path | None, _option("--out", "DIR", "The folder for the results. Default: `verified` inside the sizing's.")
    ] = None,
    seed: Annotated[
        int | None, _option("--seed", "N", "The random seed of the simulated machine's errors and noise.", min=0)
    ] = None,
    points: Annotated[
        int | None, _option("--points", "N", "The calibration's number of operating points, 32 to 400. Default: 144.")
    ] = None,
) -> None:
    """Run a sizing's tasks in closed loop. For one actuator, first fit its force estimator on the simulated testbed."""
    from emla_tools.electrifying.folder import holds_a_machine
    from emla_tools.electrifying.verify import verify_machine
    from emla_tools.sizing.verify import verify_folder

    if holds_a_machine(folder):
        _refuse({"--points": points}, "is for one actuator: a whole machine is run as its files give it")
        verify_machine(folder, out or folder / "verified", seed)
    else:
        verify_folder(folder, out or folder / "verified", seed, points)
