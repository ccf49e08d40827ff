"""A load that is picked up during a run, with the plant in a node of its own."""

import numpy as np
import pytest
from recordings import trace_columns

SCENARIO = """format: 1
machine: elastic_crane
rope: 0.3
plant: {friction: 1.1, stiffness: 0.9}
moves: [{to: [2.83, 0, 0.85], duration: 0.1}, {pick: 200}]
"""


def trace_of(emla, folder, *options):
    folder.mkdir()
    (folder / "s.yaml").write_text(SCENARIO)
    done = emla("run", folder / "s.yaml", "--out", folder, *options)
    assert done.returncode == 0, done.stderr
    return trace_columns(folder)


@pytest.mark.slow
def test_nodes_pick_up_a_load_exactly_as_an_offline_run_does(emla, tmp_path):
    offline, nodes = trace_of(emla, tmp_path / "a"), trace_of(emla, tmp_path / "b", "--ros", "lockstep")
    assert offline["payload"][[0, -1]].tolist() == [0, 200]
    for name in offline.dtype.names:
        np.testing.assert_array_equal(nodes[name], offline[name], name)


@pytest.mark.slow
def test_a_load_is_picked_up_behind_the_emulated_drives(emla, tmp_path):
    offline, wire = trace_of(emla, tmp_path / "a"), trace_of(emla, tmp_path / "b", "--bus", "emulated", "--one-process")
    rows = min(len(offline), len(wire))
    assert wire["payload"][:rows] == pytest.approx(offline["payload"][:rows], abs=1)
    assert wire["sag"][rows - 1] == pytest.approx(offline["sag"][rows - 1], abs=0.002)
