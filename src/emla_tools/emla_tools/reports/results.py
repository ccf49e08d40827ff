"""Write the folder of a run or a replay: `trace.csv`, `metrics.json` and `report.html`, all or none."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from emla_bags.recording import AnyRecording
from emla_bags.replay.comparison import Comparison
from emla_bags.spool import Spool, writing_to
from emla_io.files import atomic
from emla_io.tables.text import guarded
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_tools.reports.replay import write_replay_report
from emla_tools.reports.run import write_run_report
from emla_tools.simulation.metrics import Metrics, assess
from emla_tools.simulation.trace import SpooledTrace, Trace, trace_pieces

Report = Callable[[float, str], None]
"""Is told the share that is done, and what is being written."""

_TRACE_DONE, _METRICS_DONE = 0.4, 0.5
_ROWS_AT_ONCE = 1024


def _silent(_share: float, _what: str) -> None:
    pass


def write_results(folder: Path, recording: AnyRecording, progress: Report = _silent, *, trace: bool = True) -> Metrics:
    """Those of a run, with or without its `trace`."""
    with _new_files(folder) as new_file, Spool(folder) as spool:
        traces, pieces = SpooledTrace(spool), _pieces(recording, progress)
        for piece in _written(new_file("trace.csv"), pieces) if trace else pieces:
            traces.append(piece)
        progress(_TRACE_DONE, "metrics")
        findings = assess(recording, traces)
        _write_json(new_file("metrics.json"), findings.metrics)

        def drawn(share: float) -> None:
            progress(_METRICS_DONE + (1 - _METRICS_DONE) * share, "report")

        write_run_report(new_file("report.html"), recording, traces, findings, drawn)
    return findings.metrics


def write_replay_results(folder: Path, comparison: Comparison, progress: Report = _silent) -> dict[str, Any]:
    """Those of a replay. Returns the comparison's summary."""
    with _new_files(folder) as new_file:
        for _ in _written(new_file("trace.csv"), _pieces(comparison.replayed, progress)):
            pass
        progress(_TRACE_DONE, "metrics")
        _write_json(new_file("metrics.json"), summary := comparison.summary())
        progress(_METRICS_DONE, "report")
        write_replay_report(new_file("report.html"), comparison, summary)
    return summary


@contextmanager
def _new_files(folder: Path) -> Iterator[Callable[[str], Path]]:
    """Gives a temporary path for each name. They all take their places once the block has ended well."""
    with writing_to(folder), ExitStack() as stack:
        yield lambda name: stack.enter_context(atomic(folder / name))


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    with path.open("w", encoding="utf-8") as file:
        json.dump(content, file, indent=2)
        file.write("\n")


def _pieces(recording: AnyRecording, progress: Report) -> Iterator[Trace]:
    seconds = (recording.end_cycle + 1 - recording.start_cycle) * CYCLE
    for piece in trace_pieces(recording):
        yield piece
        progress(_TRACE_DONE * float(piece["t"][-1]) / seconds, "trace")


def _written(path: Path, pieces: Iterator[Trace]) -> Iterator[Trace]:
    """Pass the pieces of a trace on, and write them as CSV on the way."""
    with path.open("wb") as file:
        for number, piece in enumerate(pieces):
            if not number:
                file.write(",".join(map(guarded, piece)).encode(errors="replace") + b"\n")
            table = np.column_stack(list(piece.values()))
            for start in range(0, len(table), _ROWS_AT_ONCE):
                file.write(_csv_lines(table[start : start + _ROWS_AT_ONCE]))
            yield piece


def _csv_lines(table: Array) -> bytes:
    """With every digit of each number. A JSON encoder prints them several times faster than `repr` does."""
    lines = to_json(table.tolist(), inf_nan_mode="constants")[2:-2].replace(b"],[", b"\n")
    return lines.replace(b"NaN", b"nan").replace(b"Infinity", b"inf") + b"\n"
