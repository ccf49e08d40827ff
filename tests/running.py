"""Run, await and stop what a test starts."""

import subprocess
import time
from pathlib import Path

from typer.testing import CliRunner

from emla_tools.cli.main import build_app

PATIENCE = 240  # seconds; enough to compile every kernel on a busy machine
GRACE = 10  # seconds for a process to stop its own children


def here(*arguments):
    """Run an `emla` command in this process, which saves the imports. Its errors are raised."""
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def children(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def stop(process):
    process.terminate()
    try:
        process.wait(GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
