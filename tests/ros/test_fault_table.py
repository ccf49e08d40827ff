"""Whatever fails while 300 kg is moving, the load ends up held. `fault_table.py` acts the cases out."""

import json
import os
import subprocess
import sys

import fault_table
import pytest
from fault_table import BRIDGE, CASES, NODES

from emla_trajectory.generator.results import Outcome

CAUSES = {
    "cable_cut": ["no frame comes back on emla_master", "feedback stopped"],
    "slave_gone": ["slave 2 (lift, dq_voltage) does not answer", "lift: feedback stopped"],
    "drive_fault": ["lift: the drive has a fault (error code 0x4310)"],
    "nan_command": ["lift: a command is not a finite number"],
    "encoder_freeze": ["lift: the joint's encoder disagrees"],
    "encoder_jump": ["lift: the joint's encoder disagrees"],
    "bus_sag": ["the bus voltage is out of range"],
}

# Starting nodes again takes long, so only these cases run without the slow tests. The other kinds also run offline.
QUICK = {"cable_cut lifting", "drive_fault lowering", "encoder_freeze lifting", f"kill {BRIDGE} lowering"}
assert set(map(str, CASES)) >= QUICK
MARKED = [pytest.param(case, marks=[pytest.mark.slow] * (str(case) not in QUICK)) for case in CASES]

pytestmark = [pytest.mark.parametrize("case", MARKED, ids=str), pytest.mark.timeout(1000)]


@pytest.fixture(scope="module")
def table(request, tmp_path_factory, claim_domain):
    chosen = {str(item.callspec.params["case"]) for item in request.session.items if item.module is request.module}
    path = tmp_path_factory.mktemp("faults") / "table.json"
    with claim_domain() as domain:
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        command = [sys.executable, fault_table.__file__, path, *chosen]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(path.read_text())


def test_the_load_is_held_within_700_ms_and_30_mm(table, case):
    result = table[str(case)]
    assert result["speed"] * {"lifting": 1, "lowering": -1}[case.direction] > 0.06, "the top speed is 0.07 m/s"
    assert result["time"] <= 0.7
    assert result["travel"] <= 0.03
    assert not result["end_stop"]
    assert (result["time"] > 0.35) == (case.kind not in ("drive_fault", "bus_sag")), "a drive with power ramps down"
    if case.kind in CAUSES:
        assert result["time"] < fault_table.FAULT_LASTS, "the machine may have stopped only because the fault ended"


def test_what_still_runs_names_the_cause(table, case):
    result = table[str(case)]
    log = "\n".join(result["log"])
    if case.kind in CAUSES:
        assert all(cause in log for cause in CAUSES[case.kind]), log
    elif case.node == BRIDGE:
        assert "no drive state" in result["reason"]
        assert case.kind == "kill" or "Sync manager watchdog" in log
    elif case.node:
        assert f"{case.node} is silent" in log
    else:
        assert result["exits"] == dict.fromkeys(NODES, 0)
        assert "shutting down" in result["reason"] or "disabled" in result["reason"]


def test_after_reset_and_enable_nothing_moves_and_the_goal_is_over(table, case):
    result = table[str(case)]
    assert result["held"] <= 3e-4
    died_with_its_goal = case[:2] == ("kill", "trajectory_generator")
    assert result["outcome"] == (None if died_with_its_goal else Outcome.ABORTED)
