"""`emla report` and `emla replay`."""

from pathlib import Path
from typing import Annotated

import typer

from emla_tools.cli.commands.run import Feedback, report_on, spool_for

Bag = Annotated[Path, typer.Argument(help="An MCAP or SQLite bag: its folder, one of its files, or a run's folder.")]
Results = Annotated[Path, typer.Option(help="The folder for the report, the metrics and the trace.")]
Namespace = Annotated[str | None, typer.Option(help="The machine's ROS namespace, if the bag holds several.")]
Run = Annotated[int | None, typer.Option(help="Which run, from 1, if the bag's time jumps back (the longest).")]


def report(
    bag: Bag,
    out: Results,
    namespace: Namespace = None,
    run: Run = None,
    no_trace: Annotated[bool, typer.Option("--no-trace", help="Leave out trace.csv, which is large.")] = False,
) -> None:
    """Write the report of a recorded run."""
    from emla_bags.storage.reader import spool_recording
    from emla_io.console import say, warn
    from emla_io.files import make_folder

    with spool_for(out) as spool:
        metrics = report_on(spool_recording(bag, spool, namespace, run), make_folder(out), trace=not no_trace)
    if metrics["failure"]:
        warn(f"The recorded run failed: {metrics['failure']}")
    say(f"Report: {out / 'report.html'}")


def replay(
    bag: Bag,
    out: Results,
    machine: Annotated[str | None, typer.Option(help="A bundled name or a path, in place of the recorded one.")] = None,
    feedback: Annotated[Feedback | None, typer.Option(help="In place of the recorded kind.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change an entry of the machine file: control.velocity=30, joints.lift.pik=model.json. Repeatable.",
        ),
    ] = None,
    namespace: Namespace = None,
    run: Run = None,
) -> None:
    """Feed a bag's drive states and goals through the controllers again, and say where the commands differ."""
    from emla_bags.replay.changes import change_configuration
    from emla_bags.replay.comparison import Comparison
    from emla_bags.replay.recompute import recompute_spooled
    from emla_bags.storage.reader import spool_recording
    from emla_io.console import Progress, print_table, say, warn
    from emla_io.files import make_folder
    from emla_tools.reports.replay import caveats, joint_table, outcome
    from emla_tools.reports.results import write_replay_results

    with spool_for(out) as spool:
        recorded = spool_recording(bag, spool, namespace, run, needs=())
        configuration = change_configuration(
            recorded.configuration, machine, feedback.value if feedback else None, settings or ()
        )
        make_folder(out)
        with Progress("Replaying", 1) as progress:
            replayed = recompute_spooled(recorded, configuration, spool, progress.update)
        with Progress("Writing", 1) as progress:
            summary = write_replay_results(out, Comparison(recorded, replayed), progress.update)
    if summary["differing_cycles"]:
        print_table(*joint_table(summary))
    for caveat in caveats(summary):
        warn(caveat)
    say(outcome(summary), "bold")
    say(f"Report: {out / 'report.html'}")


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (report, replay):
        app.command()(command)
