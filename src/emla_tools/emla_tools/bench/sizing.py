"""How long sizing takes, for `emla bench`."""

import subprocess
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from emla_design import Duty, SizingSettings, load_catalogue, size
from emla_tools.bench.figure import Figure
from emla_tools.executable import EMLA

_COMMAND = (*EMLA, "size", "--machine", "crane")
_LIFT = ("--joint", "lift", "--payload", "300")
_WHOLE = ("--scenario", "lift_and_carry")
_ROWS = 2000
_TIME_LIMIT = 1200


def sizing_figures() -> Iterator[Figure]:
    """The whole command, from its start to its report, with its progress shown. A first run compiles the kernels."""
    for options in _LIFT, _WHOLE:
        _figure("warm-up", "compiling", _TIME_LIMIT, *options)
    yield _figure("sizing", "one sizing of the crane's lift joint", 10, *_LIFT)
    yield _figure(
        "envelope", "the same with its 6 x 6 envelope, on two workers", 120, *_LIFT, "--envelope", "--jobs", "2"
    )
    yield _figure("whole-machine", "the whole crane, for lift_and_carry", 60, *_WHOLE)
    yield _figure("free-pins", "the same with its pins free within 0.15 m", 300, *_WHOLE, "--free-pins", "0.15")
    _, few, many = (_search_time(rows) for rows in (_ROWS, _ROWS, 10 * _ROWS))
    yield Figure(
        "duty-rows", f"the search for a duty of {10 * _ROWS} rows", "s", many, f"{_ROWS} rows", few, "at most", 10
    )


def _search_time(rows: int) -> float:
    """From the columns of a lift of about 10 kN to its front, s."""
    t, catalogue, start = np.linspace(0, 16, rows), load_catalogue(), time.perf_counter()
    phase = 2 * np.pi * t / t[-1]
    size(Duty(t, 10e3 + 2e3 * np.cos(phase), 0.06 * np.sin(phase)), catalogue, SizingSettings())
    return time.perf_counter() - start


def _figure(key: str, work: str, target: float, *options: str) -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        start, command = time.perf_counter(), [*_COMMAND, *options, "--out", folder]
        try:
            subprocess.run(command, stdout=subprocess.DEVNULL, timeout=_TIME_LIMIT, check=True)
        except subprocess.SubprocessError as error:
            return Figure(key, work, "s", None, bound="at most", target=target, note=str(error))
        return Figure(key, work, "s", time.perf_counter() - start, bound="at most", target=target)
