"""What a node must do to run for hours at a real-time priority, and how the benchmark follows it."""

import json
import subprocess
import sys

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from running import PATIENCE, until

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Mode
from emla_msgs import msg
from emla_node.loop_node import OUTER_STATE
from emla_node.wire import serialise
from emla_tools.bench.monitor import Monitor

POLLS = 1000
IDLE_NODE = f"""
import json, os, resource, sys
from pathlib import Path
from emla_node import loop_node
from emla_node.main import ros_process
from emla_node.realtime import set_priority

class Idle(loop_node.LoopNode):
    polls, blocks = 0, []

    def _do_chores(self, now):
        self.polls += 1
        if self.polls % {POLLS} == 0:
            sys._clear_type_cache()
            self.blocks.append(sys.getallocatedblocks())
            self.stopping = len(self.blocks) == 2

with ros_process():
    node, loop_node.POLL, priorities = Idle("idle"), 0.001, dict(main=0)
    if set_priority(10):
        for task in Path("/proc/self/task").iterdir():
            name = "main" if int(task.name) == os.getpid() else (task / "comm").read_text().strip()
            priorities[name] = os.sched_getparam(int(task.name)).sched_priority
        set_priority(0)
    before = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
    node.run()
    sleeps = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw - before
    print(json.dumps(dict(sleeps=sleeps, leaked=node.blocks[1] - node.blocks[0], priorities=priorities)))
    node.close()
"""


@pytest.fixture
def idle_node():
    return json.loads(subprocess.check_output([sys.executable, "-c", IDLE_NODE], text=True, timeout=PATIENCE))


def test_an_idle_node_sleeps_leaks_nothing_and_puts_its_messages_before_discovery(idle_node):
    assert idle_node["sleeps"] > POLLS / 2 and idle_node["leaked"] < POLLS / 10
    priorities = idle_node["priorities"]
    if not priorities["main"] or "dds.ev.0" not in priorities:
        pytest.skip("the threads' ranks need a real-time priority, and Fast DDS")
    ports = {int(name[8:]): priority for name, priority in priorities.items() if name.startswith("dds.udp.")}
    assert ports.pop(max(ports)) == priorities["main"] == 10
    assert set(ports.values()) == {priorities["dds.asyn.0.0"]} == {5} and priorities["dds.ev.0"] == 7


def test_the_monitor_adds_up_late_cycles_over_enables_and_says_when_and_why(ros):
    monitor = Monitor(ros, lambda: "a visitor")
    states = ros.create_publisher(msg.DriveState, OUTER_STATE, 1)
    reports = ros.create_publisher(DiagnosticArray, "diagnostics", 1)

    def show(cycle, enabled_at, late=0, missed=0, mode=Mode.ENABLED):
        counters = {"late_commands": late, "missed_cycles": missed}
        message = serialise(new_frame(DriveState, cycle=cycle, enabled_at=enabled_at, mode=mode, **counters))
        until(lambda: states.publish(message) or monitor.poll() or monitor.state["cycle"] == cycle)

    show(1000, 8, late=50)
    monitor.start()
    show(2000, 8, late=50)
    assert (monitor.on_time, monitor.lateness()) == (100, "")
    monitor.activity = "stream"
    slow = DiagnosticStatus(name="a/plant: loop", values=[KeyValue(key="step max (us)", value="4200")])
    until(reports.get_subscription_count)
    reports.publish(DiagnosticArray(status=[slow]))
    show(3000, 8, late=53, missed=1, mode=Mode.STOPPING)
    assert (
        "at 2.0 s (stream, a visitor) 3 late and 1 missed, longest was a step of plant with 4.2" in monitor.lateness()
    )
    monitor.activity = "goals"
    show(9000, 8000)
    show(11000, 8000, late=4)
    assert monitor.on_time == pytest.approx(100 * (1 - 8 / 4000))
    assert monitor.lateness().startswith("7 late and 1 missed: 4 during the stream, 4 during the goals")
