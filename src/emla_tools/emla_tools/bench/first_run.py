"""What an installation costs before its first run has ended."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator

from emla_io.errors import JobError
from emla_tools.bench.figure import Figure
from emla_tools.executable import EMLA

_PATIENCE = 1800
"""Seconds for each command."""


def first_run_figures() -> Iterator[Figure]:
    """With an empty cache: the last step of an install, which is `emla compile`, and then the first run."""
    with tempfile.TemporaryDirectory(prefix="emla-") as folder:
        yield Figure("compile", "emla compile, the last step of an install", "s", _seconds(folder, "compile"))
        seconds = _seconds(folder, "run", "pick_and_place", "--out", f"{folder}/run")
        yield Figure("first_run", "The first run after it, with its report", "s", seconds, bound="at most", target=20)


def _seconds(cache: str, *arguments: str) -> float:
    start = time.monotonic()
    done = subprocess.run(
        [*EMLA, *arguments],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        capture_output=True,
        text=True,
        timeout=_PATIENCE,
        check=False,
    )
    if done.returncode:
        raise JobError(f"emla {arguments[0]} failed: {done.stderr.strip()[-500:]}")
    return time.monotonic() - start
