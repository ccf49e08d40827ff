"""Write a run's folder."""

import json
from pathlib import Path

from emla_bags.recording import Recording
from emla_io.files import write_text
from emla_io.tables.table import write_table
from emla_tools.reports.run import write_run_report
from emla_tools.simulation.metrics import Metrics, measure
from emla_tools.simulation.trace import build_trace


def write_results(folder: Path, recording: Recording) -> Metrics:
    """Write `trace.csv`, `metrics.json` and `report.html`."""
    trace = build_trace(recording)
    metrics = measure(recording, trace)
    write_table(folder / "trace.csv", trace)
    write_text(folder / "metrics.json", json.dumps(metrics, indent=2) + "\n")
    write_run_report(folder / "report.html", recording, trace, metrics)
    return metrics
