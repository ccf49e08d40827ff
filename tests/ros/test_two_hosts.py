import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from running import PATIENCE
from two_hosts import crane_job

from emla_bags.storage.reader import read_recording
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.trace import build_trace, tool_error


@pytest.mark.slow
def test_plant_and_controllers_on_two_hosts_make_the_first_move(tmp_path):
    if not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        pytest.skip("needs iproute2 and util-linux")
    if subprocess.run(["unshare", "-rn", "true"], check=False, timeout=PATIENCE).returncode:
        pytest.skip("needs user namespaces")
    expected = build_trace(run_offline(crane_job(moves=1)))

    command = ["unshare", "-rn", sys.executable, Path(__file__).with_name("two_hosts.py"), tmp_path, "1"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=550, check=False)
    assert result.returncode == 0, result.stderr

    recording = read_recording(tmp_path / "bag")
    assert int(result.stdout) > recording.frames["drive_state"].nbytes, "the states did not come over the cable"
    trace = build_trace(recording)
    assert np.sqrt(np.mean(tool_error(trace) ** 2)) < 1.6e-4
    for column, values in expected.items():
        np.testing.assert_allclose(trace[column], values, rtol=0, atol=1e-9, err_msg=column)
