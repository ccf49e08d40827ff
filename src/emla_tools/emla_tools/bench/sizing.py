"""How long sizing takes, for `emla bench`."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from emla_tools.bench.figure import Figure

_COMMAND = ("-m", "emla_bringup", "size", "--machine", "crane", "--joint", "lift", "--payload", "300")
_TIME_LIMIT = 1200


def sizing_figures() -> Iterator[Figure]:
    """The whole command, from its start to its report, with its progress shown. A first run compiles the kernels."""
    _figure("warm-up", "compiling", _TIME_LIMIT)
    yield _figure("sizing", "one sizing of the crane's lift joint", 10)
    yield _figure("envelope", "the same with its 6 x 6 envelope, on two workers", 120, "--envelope", "--jobs", "2")


def _figure(key: str, work: str, target: float, *options: str) -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        start, command = time.perf_counter(), [sys.executable, *_COMMAND, *options, "--out", folder]
        try:
            subprocess.run(command, stdout=subprocess.DEVNULL, timeout=_TIME_LIMIT, check=True)
        except subprocess.SubprocessError as error:
            return Figure(key, work, "s", None, bound="at most", target=target, note=str(error))
        return Figure(key, work, "s", time.perf_counter() - start, bound="at most", target=target)
