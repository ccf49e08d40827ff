"""The environment and the fixtures that all tests share."""

import os
import subprocess
from pathlib import Path

import pytest

from emla_tools.executable import EMLA

# Set before NumPy and rclpy load, and inherited by every process that a test starts.
os.environ.update(
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    MKL_NUM_THREADS="1",
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
)
os.environ.pop("ROS_STATIC_PEERS", None)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data, which is not part of the repository. docs/contributing.md lists its files."""
    folder = os.environ.get("EMLA_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party data: set EMLA_TEST_DATA to its folder")
    if not Path(folder).is_dir():
        pytest.skip(f"needs third-party data, but EMLA_TEST_DATA names no folder: {folder}")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def emla():
    """`emla("check", path)` runs the command and returns the CompletedProcess, with its output as text.

    `env` adds to the environment. A command that takes longer than `timeout` seconds is stopped and fails the test.
    """
    from running import stop  # not at the top, since it loads NumPy

    def run(*arguments, timeout=300, cwd=None, env=None):
        command = [*EMLA, *map(str, arguments)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, cwd=cwd, env=os.environ | (env or {}), text=True, **pipes) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            finally:
                stop(process)
        return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)

    return run
