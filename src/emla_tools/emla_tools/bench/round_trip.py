"""Time the way from a drive state to its command, through the controllers' nodes and through an empty ring."""

import statistics
import sys
import time
from collections.abc import Sequence
from typing import Any

from rclpy.experimental import EventsExecutor
from rclpy.node import Node

from emla_control.graph import describe_graph
from emla_io.errors import JobError
from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.records import Frame
from emla_model.loop.configuration import Configuration
from emla_model.loop.frames import Command
from emla_msgs.msg import Command as CommandMessage
from emla_msgs.msg import DriveState
from emla_node.loop_node import OUTER_STATE, POLL
from emla_node.qos import PUBLISHED, subscribed
from emla_node.realtime import set_priority
from emla_node.settings import PRIORITY
from emla_node.wire import Slot, cycle_of, serialise
from emla_tools.ros.client import open_node
from emla_tools.ros.processes import Processes, ros_arguments
from emla_tools.ros.run import START_TIMEOUT
from emla_tools.ros.site import private_site

_ROUNDS = 6
_RELAYS = (("ring_0", "ring_1", "pik_estimator"), ("ring_1", "ring_2", "voltage_controller"))
"""From which topic to which each passes the states on, and the node whose priority and cores it gets."""


class _Probe:
    """Stands where the drive side would: publishes a state each cycle, and notes when its answer comes."""

    def __init__(self, node: Node, executor: Any, states: Sequence[str], answer: str, answer_type: Any) -> None:
        self.times: list[float] = []
        self._executor = executor
        self._publishers = [node.create_publisher(DriveState, topic, PUBLISHED) for topic in states]
        self._answer, self._is_command = b"", answer_type is CommandMessage
        self._sent: dict[int, float] = {}
        node.create_subscription(answer_type, answer, self._on_answer, subscribed("realtime"), raw=True)

    @property
    def is_answered(self) -> bool:
        """Whether every node on the way has had its say in the newest answer."""
        if not self._answer or not self._is_command:
            return bool(self._answer)
        command = Slot(Command).load(self._answer)
        return bool(command["estimate_cycle"] and command["reference_cycle"])

    def play(self, states: Sequence[Frame], period: float = CYCLE) -> None:
        """Publish the states, one each period."""
        due = time.perf_counter()
        for message in [serialise(state) for state in states]:
            while (left := due - time.perf_counter()) > 0:
                self._executor.spin_once(left)
            cycle = cycle_of(message)
            self._sent[cycle] = now = time.perf_counter()
            for publisher in self._publishers[: 1 if cycle % STRIDE else None]:
                publisher.publish(message)
            due = max(due + period, now)

    def _on_answer(self, message: bytes) -> None:
        self._answer = message
        if sent := self._sent.pop(cycle_of(message), None):
            self.times.append(time.perf_counter() - sent)


def round_trips(configuration: Configuration, states: Sequence[Frame], priority: int = PRIORITY) -> list[float]:
    """The median times in seconds, through the nodes and through the ring. Each way has three hops."""
    with private_site(configuration) as (path, namespace, domain):
        graph = describe_graph(path, "realtime", "none", priority=priority)
        parameters = {node.executable: node.parameters for node in graph}
        with Processes(graph, namespace, domain) as processes, open_node("probe", namespace, domain) as node:
            for source, target, twin in _RELAYS:
                scheduling = [str(parameters[twin][name]) for name in ("priority", "cpus")]
                relay = [sys.executable, "-m", "emla_tools.bench.relay", source, target, *scheduling]
                processes.start_command(source, [*relay, *ros_arguments(namespace, {})])
            executor = EventsExecutor(context=node.context)
            executor.add_node(node)
            probes = [
                _Probe(node, executor, ["drive_state", OUTER_STATE], "command", CommandMessage),
                _Probe(node, executor, ["ring_0"], "ring_2", DriveState),
            ]
            _await_answers(probes, processes, states)
            set_priority(priority)
            try:
                size = len(states) // _ROUNDS
                for start in range(0, _ROUNDS * size, size):
                    for probe in probes:
                        probe.play(states[start : start + size])
            finally:
                set_priority(0)
                executor.shutdown()
    return [statistics.median(probe.times) for probe in probes]


def _await_answers(probes: Sequence[_Probe], processes: Processes, states: Sequence[Frame]) -> None:
    deadline = time.monotonic() + START_TIMEOUT
    while not all(probe.is_answered for probe in probes):
        processes.check()
        if time.monotonic() > deadline:
            raise JobError(f"the nodes did not answer in {START_TIMEOUT:.0f} s")
        for probe in probes:
            probe.play(states[: 6 * STRIDE], POLL / STRIDE)
    for probe in probes:
        probe.times.clear()
