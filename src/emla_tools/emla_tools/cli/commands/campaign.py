"""`emla campaign`."""

from typing import Annotated

import typer


def campaign(
    machine: Annotated[str, typer.Argument(help="A bundled name or a path.")],
    payload: Annotated[float, typer.Option(help="kg at the tool.")] = 0.0,
    count: Annotated[int, typer.Option(min=1, help="How many faults.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="Picks the faults, the poses and the plants.")] = 0,
) -> None:
    """Inject random faults into simulated moves at full speed, and check that each ends with the load held."""
    from emla_io.console import Progress, print_table, say
    from emla_io.errors import JobError
    from emla_model.loop.payload import check_mass
    from emla_model.machine.machine import load_machine
    from emla_tools.simulation.campaign import run_campaign

    check_mass(payload)
    trials = []
    with Progress("faults", count) as progress:
        for trial in run_campaign(load_machine(machine), payload, count, seed):
            trials.append(trial)
            progress.update(len(trials))
    kinds: list[str] = sorted({trial.scenario.faults[0].kind for trial in trials})
    groups = {kind: [trial.stop for trial in trials if trial.scenario.faults[0].kind == kind] for kind in kinds}
    groups["all with power"] = [trial.stop for trial in trials if trial.keeps_power]
    rows = [
        [
            name,
            len(stops),
            sum(stop.holds_load for stop in stops),
            round(max(stop.time for stop in stops), 2),
            round(1e3 * max(stop.travel for stop in stops), 1),
            round(max(stop.force for stop in stops), 2),
        ]
        for name, stops in groups.items()
        if stops
    ]
    print_table(
        ["fault", "runs", "held", "longest to rest, s", "longest travel, mm", "rod force over max_force"],
        rows,
        "Simulated",
    )
    if failed := [trial for trial in trials if not trial.stop.holds_load]:
        scenario, torque_mode, stop = failed[0]
        say(f"The first that failed, on {'torque' if torque_mode else 'voltage'} drives: {stop}\nIts scenario file:")
        say(scenario.model_copy(update={"format": 1, "machine": machine}).model_dump_json(exclude_none=True))
        raise JobError(f"{len(failed)} of {count} stops were too slow, too long or unexplained")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(campaign)
