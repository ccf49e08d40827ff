import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from emla_control.graph import describe_graph
from emla_node.realtime import metronome, parse_cpus

# In a process of its own, which first gives up what would allow it more.
UNPRIVILEGED = """
import os, resource
from emla_node.realtime import enter_real_time
for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK):
    resource.setrlimit(limit, (0, 0))
os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
if os.getuid() == 0:
    os.setuid(65534)
core = min(os.sched_getaffinity(0))
print(*enter_real_time(60, True, str(core)), os.sched_getaffinity(0) == {core}, sep="\\n")
"""


def test_cores_are_listed_as_for_taskset():
    assert parse_cpus("0,2-4,7") == {0, 2, 3, 4, 7}


@pytest.mark.parametrize(("cores", "lower", "upper"), [({0, 1}, "0", "1"), ({2, 3, 6}, "2", "3,6"), ({5}, "", "5")])
def test_the_estimator_and_the_voltage_controller_work_on_different_halves_of_the_cores(
    monkeypatch, cores, lower, upper
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: cores)
    cpus = {node.executable: node.parameters["cpus"] for node in describe_graph(Path(), "realtime", "plant")}
    assert cpus.pop("plant") == cpus.pop("voltage_controller") == cpus.pop("vdc_controller") == lower
    assert cpus["pik_estimator"] == cpus["trajectory_generator"] == upper


def test_missed_cycles_are_counted_and_not_made_up(monkeypatch):
    now = [10.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))
    cycles = metronome()
    assert next(cycles) == (0, 0)
    now[0] += 0.0045
    assert next(cycles) == (3, pytest.approx(0.0035))
    assert next(cycles)[0] == 0 and now[0] == pytest.approx(10.005)


def test_what_is_not_allowed_is_said_and_the_rest_is_done():
    output = subprocess.check_output([sys.executable, "-c", UNPRIVILEGED], text=True, timeout=60)
    memory, priority, pinned = output.splitlines()
    assert "memlock" in memory and "rtprio" in priority and pinned == "True"
