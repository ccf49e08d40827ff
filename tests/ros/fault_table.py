"""Every kind of fault, while lifting and while lowering 300 kg at speed, on real processes, signals and frames.

    python tests/ros/fault_table.py [RESULTS.json [CASE...]]

One lockstep graph serves all cases: between them the machine is reset and enabled, and dead nodes are started again.
"""

import json
import os
import secrets
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emla_control.graph import describe_graph
from emla_io.console import print_table
from emla_model.constants import CYCLE
from emla_model.loop.configuration import Configuration, Simulation
from emla_model.loop.frames import TOPICS, Mode
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import load_machine
from emla_msgs import msg
from emla_node.wire import Slot
from emla_tools.ros.client import Client, open_node
from emla_tools.ros.domain import free_domain
from emla_tools.ros.network import enter_own_network
from emla_tools.ros.processes import LOCAL_DISCOVERY, Processes
from emla_trajectory.goals import Goal, Move

BRIDGE, EMULATOR = "ethercat_bridge", "emulated_drives"
NODES = ("trajectory_generator", "vdc_controller", "pik_estimator", "voltage_controller", BRIDGE)
INJECTED = {
    "cable_cut": {},
    "slave_gone": {"joint": "lift"},
    "drive_fault": {"joint": "lift"},
    "nan_command": {"joint": "lift"},
    "encoder_freeze": {"joint": "lift"},
    "encoder_jump": {"joint": "lift"},
    "bus_sag": {},
}
SIGNALS = {"freeze": signal.SIGSTOP, "kill": signal.SIGKILL, "interrupt": signal.SIGINT, "terminate": signal.SIGTERM}
TARGETS = {"lifting": 1.0, "lowering": 0.05}

FAULT_AT, FAULT_LASTS = 0.75, 0.7
AT_SPEED = 0.065
AT_REST = 1e-5
HOLD = 200
"""Cycles for which the enabled machine is watched before it gets its next goal."""
PATIENCE = 1.0
TIMEOUT = 120
RECONNECTION = 45


class Case(NamedTuple):
    kind: str
    node: str
    direction: str

    def __str__(self):
        return " ".join(filter(None, self))


CASES = [
    Case(kind, node, direction)
    for kind in (*INJECTED, *SIGNALS)
    for node in (NODES if kind in ("freeze", "kill") else [""])
    for direction in TARGETS
]


class Tap:
    """Reads a topic when asked to. An executor would cost more than the nodes do."""

    def __init__(self, node, topic, depth):
        name, self.layout = TOPICS[topic].__name__, TOPICS[topic].dtype
        self._kind, self._slot = getattr(msg, name), Slot(TOPICS[topic])
        self._subscription = node.create_subscription(self._kind, topic, lambda _: None, depth, raw=True)
        self.kept = bytearray()

    def newest(self):
        while taken := self._subscription.handle.take_message(self._kind, True):
            self.kept += self._slot.load(taken[0]).tobytes()
        return self._slot.frame

    def take_all(self):
        self.newest()
        frames, self.kept = np.frombuffer(self.kept, self.layout), bytearray()
        return frames


class Bench:
    def __init__(self, stack, cases):
        self.machine = load_machine("crane")
        self.lift = self.machine.index("lift")
        faults = [
            {"kind": case.kind, "enable": number, "at": FAULT_AT, "duration": FAULT_LASTS, **INJECTED[case.kind]}
            for number, case in enumerate(cases, 1)
            if case.kind in INJECTED
        ]
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "configuration.json")
        simulation = Simulation(payload=300, faults=faults)
        path.write_text(Configuration(machine=self.machine.description, simulation=simulation).model_dump_json())
        self.graph = {each.executable: each for each in describe_graph(path, "lockstep", "emulated")}
        for each in self.graph.values():
            each.parameters["patience"] = PATIENCE
        self.graph[BRIDGE].parameters["real_time_factor"] = 1000.0
        self.graph["trajectory_generator"].parameters["drive_timeout"] = 2 * PATIENCE

        domain = None if "ROS_DOMAIN_ID" in os.environ else stack.enter_context(free_domain())
        namespace = f"/faults_{secrets.token_hex(4)}"
        self.processes = stack.enter_context(Processes(self.graph.values(), namespace, domain))
        taps = stack.enter_context(open_node("taps", namespace, domain))
        self.truth, self.state = Tap(taps, "truth", 10_000), Tap(taps, "drive_state", 1)
        self.command = Tap(taps, "command", 1)
        self.client = Client(stack.enter_context(open_node("operator", namespace, domain)), self.check)

    def check(self):
        for name, status in self.processes.ended().items():
            assert status <= 0, f"{name} has failed: {self.processes.output(name)}"

    def wait(self, done, what):
        if not self.client.wait(done, TIMEOUT, poll=0.005):
            logs = "\n".join(f"{name}: {self.processes.output(name)[-2000:]}" for name in self.graph)
            raise TimeoutError(f"waited in vain for {what}\n{logs}")

    def wait_until(self, cycle):
        self.wait(lambda: self.truth.newest()["cycle"] >= cycle, f"cycle {cycle}")

    def make_ready(self):
        """What an operator does after a fault: start what has died, see that all of it runs, and reset."""
        for name in self.processes.ended():
            self.processes.start(self.graph[name])
        self.state.take_all(), self.command.take_all()
        if not self.client.wait(self.is_flowing, RECONNECTION, poll=0.005):
            print("DDS did not reconnect; starting all nodes again", file=sys.stderr)
            for name in NODES:
                self.processes.send(name, signal.SIGTERM)
            self.wait(lambda: set(self.processes.ended()) == set(NODES), "the nodes to end")
            for name in NODES:
                self.processes.start(self.graph[name])
            self.state.take_all(), self.command.take_all()
            self.wait(self.is_flowing, "commands")
        self.wait(lambda: self.client.is_connected() and self.client.call("reset", 5) == "", "a reset")
        self.wait(lambda: self.state.newest()["mode"] == Mode.DISABLED, "the reset to show")

    def is_flowing(self):
        state, command = self.state.newest(), self.command.newest()
        lags = [state["cycle"] - command[name] for name in ("estimate_cycle", "reference_cycle")]
        return self.state.kept and self.command.kept and command["reference_cycle"] and max(lags) < 30

    def enable(self):
        self.truth.take_all()
        self.client.enable()
        self.wait(lambda: self.state.newest()["mode"] in (Mode.ENABLED, Mode.FAULT), "the enable")
        assert self.state.newest()["mode"] == Mode.ENABLED, self.processes.output(BRIDGE)
        return int(self.state.newest()["enabled_at"])

    def travel(self, truth):
        """The furthest that any stroke gets from where it was in the first frame."""
        x = strokes(self.machine, truth["position"][:, : len(self.machine.joints)])[0]
        return float(np.abs(x - x[0]).max())

    def watch_holding(self):
        self.wait_until(int(self.state.newest()["cycle"]) + HOLD)
        return self.travel(self.truth.take_all())

    def is_held(self):
        truth = self.truth.newest()
        return truth["brake_closed"][:6].all() and np.abs(truth["velocity"]).max() < AT_REST

    def begin(self, case):
        """Enable and start the move. Returns the cycle at which the fault begins, and how the machine held before."""
        moves = [Move(joints={"lift": TARGETS[case.direction]}, duration=0.1)]
        if case.kind in INJECTED:
            self.client.start(Goal(moves=moves, await_enable=True))
            start = self.enable() + self.machine.start_delay
            self.wait_until(start)
            truth = np.frombuffer(bytes(self.truth.kept), self.truth.layout)
            return start + round(FAULT_AT / CYCLE), self.travel(truth[truth["cycle"] <= start])
        self.enable()
        held = self.watch_holding()
        self.client.start(Goal(moves=moves))
        self.wait(lambda: abs(self.truth.newest()["velocity"][self.lift]) > AT_SPEED or self.client.result, "speed")
        began = int(self.truth.newest()["cycle"])
        for name in [case.node] if case.node else NODES:
            self.processes.send(name, SIGNALS[case.kind])
        return began, held

    def said(self, told):
        """The bridge's errors after the first `told`, once one of them names a fault."""
        lines = self.processes.complaints(BRIDGE, "ERROR")[told:]
        return lines if any(line.startswith("fault: ") for line in lines) else []

    def run(self, case):
        """Returns what the fault did, and how far the machine had moved on being enabled for it."""
        self.make_ready()
        told = len(self.processes.complaints(BRIDGE, "ERROR"))
        began, held = self.begin(case)
        self.wait_until(began + (round(FAULT_LASTS / CYCLE) + 20 if case.kind in INJECTED else 0))
        self.wait(self.is_held, "the machine to stop")
        if not case.node and case.kind in SIGNALS:
            self.wait(lambda: set(self.processes.ended()) == set(NODES), "the nodes to end")
        elif case.node != BRIDGE:
            self.wait(lambda: self.said(told), "the bridge to name the fault")
        if case.node != "trajectory_generator":
            self.wait(lambda: self.client.result, "the goal to end")
        truth = self.truth.take_all()
        truth = truth[truth["cycle"] >= began]
        moving = truth["cycle"][np.abs(truth["velocity"]).max(axis=1) >= AT_REST]
        result = {
            "speed": float(truth["velocity"][0, self.lift]),
            "time": float(truth["cycle"][truth["cycle"] > moving[-1]][0] - began) * CYCLE,
            "travel": self.travel(truth),
            "end_stop": bool(truth["end_stop"].any()),
            "exits": self.processes.ended(),
        }
        if case.kind == "freeze":
            self.processes.send(case.node, signal.SIGCONT)
            self.wait(lambda: self.client.result and self.said(told), "the goal to end")
        goal = self.client.result
        return result | {"log": self.said(told), "outcome": goal and goal.outcome, "reason": goal and goal.reason}, held


def run_table(cases):
    """The result of each case. `held` is the motion at the enable that followed it."""
    results, previous = {}, {}
    with ExitStack() as stack:
        bench = Bench(stack, cases)
        for case in cases:
            results[str(case)], previous["held"] = bench.run(case)
            previous = results[str(case)]
        bench.make_ready()
        bench.enable()
        previous["held"] = bench.watch_holding()
    return results


def show(results):
    rows = [
        [
            name,
            *(round(1e3 * each[key], 2) for key in ("speed", "time", "travel", "held")),
            "; ".join(each["log"]) or each["reason"],
        ]
        for name, each in results.items()
    ]
    print_table(["fault", "mm/s", "at rest after, ms", "travel, mm", "at the next enable, mm", "cause given"], rows)


if __name__ == "__main__":
    enter_own_network()
    os.environ.update(LOCAL_DISCOVERY)
    table = run_table([case for case in CASES if str(case) in sys.argv[2:]] or CASES)
    show(table)
    if sys.argv[1:]:
        Path(sys.argv[1]).write_text(json.dumps(table))
