"""Write a run's folder."""

import json
from pathlib import Path

from emla_bringup._metrics import Metrics, measure
from emla_bringup._recording import Recording
from emla_bringup._reports._run import write_run_report
from emla_bringup._trace import build_trace
from emla_model._files import write_text
from emla_model._tables import write_table


def write_results(folder: Path, recording: Recording) -> Metrics:
    """Write `trace.csv`, `metrics.json` and `report.html`."""
    trace = build_trace(recording)
    metrics = measure(recording, trace)
    write_table(folder / "trace.csv", trace)
    write_text(folder / "metrics.json", json.dumps(metrics, indent=2) + "\n")
    write_run_report(folder / "report.html", recording, trace, metrics)
    return metrics
