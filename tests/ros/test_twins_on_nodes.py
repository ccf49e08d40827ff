"""Twin actuators through the nodes, the emulated bus, a bag and its replay."""

import json

import numpy as np
import pytest
import yaml
from recordings import trace_columns
from twinned import twinned

from emla_io.yaml_writer import settings_text

pytestmark = pytest.mark.slow


@pytest.fixture
def scenario(tmp_path):
    def write(**keys):
        (tmp_path / "twins.yaml").write_text(settings_text(twinned().description, "Twin actuators."))
        moves = [{"joints": {"lift": 0.35}, "duration": 1.5}]
        content = {"format": 1, "machine": "twins.yaml", "payload": 300, "moves": moves, **keys}
        (tmp_path / "lift.yaml").write_text(yaml.safe_dump(content))
        return tmp_path / "lift.yaml"

    return write


def test_the_nodes_give_the_offline_trace_and_their_bag_replays_exactly(emla, scenario, tmp_path):
    for out, options in (("offline", ()), ("nodes", ("--ros", "lockstep"))):
        done = emla("run", scenario(), "--out", tmp_path / out, *options)
        assert done.returncode == 0, done.stderr
    for column in ("lift.force", "lift_2.force", "lift_2.v_q"):
        np.testing.assert_allclose(*(trace_columns(tmp_path / out)[column] for out in ("nodes", "offline")), atol=1e-9)
    assert emla("replay", tmp_path / "nodes/bag", "--out", tmp_path / "replay").returncode == 0
    replayed = json.loads((tmp_path / "replay/metrics.json").read_text())
    assert list(replayed["joints"]) == ["lift", "lift_2"]
    assert replayed["compared_cycles"] > 2000 and replayed["differing_cycles"] == 0


@pytest.mark.parametrize("drives", ["dq_voltage", "cyclic_torque"])
def test_twins_share_their_load_on_the_emulated_bus(emla, scenario, tmp_path, drives):
    done = emla("run", scenario(), "--bus", "emulated", "--drives", drives, "--one-process", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    trace = trace_columns(tmp_path / "out")
    assert np.abs(trace["lift_2.force"] / trace["lift.force"] - 1).max() < 0.1


def test_a_twin_that_leaves_the_emulated_bus_is_named(emla, scenario, tmp_path):
    gone = scenario(faults=[{"kind": "slave_gone", "joint": "lift_2", "at": 0.7}])
    done = emla("run", gone, "--bus", "emulated", "--one-process", "--out", tmp_path / "out")
    assert done.returncode == 1 and "lift_2: feedback stopped" in done.stderr
    assert json.loads((tmp_path / "out/metrics.json").read_text())["joints"]["lift"]["force"]["max"] < 70e3
