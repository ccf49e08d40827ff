"""`emla run --bus emulated` and the bridge's refusals, as users meet them."""

import json
import subprocess

import pytest

from emla_control.graph import GraphNode
from emla_tools.ros.processes import executable_path, ros_arguments


@pytest.mark.slow
def test_pick_and_place_with_voltage_drives_is_within_twice_its_usual_error(emla, tmp_path):
    options = "--payload", 300, "--bus", "emulated", "--one-process", "--out", tmp_path
    done = emla("run", "pick_and_place", *options, timeout=550)
    assert done.returncode == 0, done.stderr
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["duration"] > 22
    assert metrics["tool_error"]["rms"] < 1.6e-4 and metrics["tool_error"]["max"] < 9e-4
    assert metrics["cycles"]["lost_frames"] == 0


def test_without_its_interface_the_bridge_ends_and_does_not_simulate():
    program = executable_path(GraphNode("emla_lowlevel", "ethercat_bridge", {}))
    command = [program, *ros_arguments("", {"machine": "testbed", "interface": "no_such_port"})]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 2
    assert "'no_such_port' is not an Ethernet interface" in done.stderr
    assert "Traceback" not in done.stderr
