"""`emla paper`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(paper)


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path("runs/paper"),
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, metavar="N", help="For mass errors and noise.")] = 0,
    elastic: Annotated[bool, typer.Option("--elastic", help="On a testbed that bends and has backlash.")] = False,
) -> None:
    """Repeat the experiments of arXiv 2509.15778 on the simulated testbed: calibration, eight lifts, then drift."""
    from emla_io.console import Progress, print_table, say
    from emla_io.files import make_folder, write_text
    from emla_io.tables.table import write_table
    from emla_sensorless.estimator.model import save_model
    from emla_tools.reports.paper import (
        CAVEAT,
        drift_table,
        force_table,
        hold_out_table,
        tracking_table,
        write_paper_report,
    )
    from emla_tools.simulation.paper import run_experiments, summarise

    make_folder(out)
    with Progress("The paper's experiments", 1) as progress:
        experiments = run_experiments(seed, progress.update, "elastic_testbed" if elastic else "testbed")
    save_model(experiments.fit.model, out / "model.json")
    for lift in experiments.lifts:
        write_table(out / f"{lift.payload}kg-{lift.feedback}.csv", lift.trace)
    write_text(out / "metrics.json", json.dumps(summarise(experiments), indent=2) + "\n")
    write_paper_report(out / "report.html", experiments)
    for table in (tracking_table, force_table, drift_table, hold_out_table):
        print_table(*table(experiments))
    say(f"{CAVEAT}\nReport: {out / 'report.html'}")
