"""Follows a machine in real time without recording it, and notes when and why its cycles were late."""

import heapq
import os
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from emla_model.constants import CYCLE
from emla_model.loop.frames import DriveState, Mode, Reference
from emla_msgs import msg
from emla_node.executor import take_all
from emla_node.loop_node import OUTER_STATE
from emla_node.qos import NEWEST
from emla_node.wire import Slot

_WORST = 5
"""Bursts that are described."""
_BURST = 1.2
"""Seconds from a late cycle until each node has reported on the second in which it fell."""


class Monitor:
    """Listens on `node`, which no executor may spin: `poll` fetches what has come.

    A cycle with the power on is late if its command was, or if the drive side missed it. A burst is a late cycle and
    all that follow it within about a second.
    """

    def __init__(self, node: Node, visit: Callable[[], str]) -> None:
        self.node = node
        self.activity = "start"
        """What the machine is being sent."""
        self.counts = Counter[str]()
        """Of "cycles", "late_commands" and "missed_cycles", since `start`."""
        self._visit, self._state, self._reference = visit, Slot(DriveState), Slot(Reference)
        self.state, self.reference = self._state.frame, self._reference.frame
        self._counters: dict[str, int] = {}
        self._start, self._stolen = 0, _stolen_time()
        self._late_by_activity = Counter[str]()
        self._worst: list[tuple[int, str]] = []
        self._burst: _Burst | None = None
        self._takers: list[tuple[Any, Callable[[bytes], object]]] = []
        self.listen(msg.DriveState, OUTER_STATE, self._on_state, NEWEST)
        self.listen(msg.Reference, "reference", self._reference.load, NEWEST)
        self.listen(DiagnosticArray, "diagnostics", self._on_diagnostics, QoSProfile(depth=50))

    @property
    def is_connected(self) -> bool:
        """Whether all topics have a publisher, and the loop's are heard."""
        is_matched = all(subscription.get_publisher_count() for subscription, _ in self._takers)
        return bool(is_matched and self.state["cycle"] and self.reference["cycle"])

    @property
    def seconds(self) -> float:
        """Since `start`, on the drive side's clock."""
        return (int(self.state["cycle"]) - self._start) * CYCLE

    @property
    def on_time(self) -> float:
        """Per cent of the cycles."""
        late = self.counts["late_commands"] + self.counts["missed_cycles"]
        return 100 * (1 - late / max(self.counts["cycles"], 1))

    def listen(self, kind: Any, topic: str, take: Callable[[bytes], object], qos: QoSProfile) -> None:
        """Have `poll` hand a topic's serialised messages to `take`."""
        self._takers.append((self.node.create_subscription(kind, topic, take, qos, raw=True), take))

    def start(self) -> None:
        """Begin to count."""
        self._start = int(self.state["cycle"])

    def poll(self) -> None:
        """Call this many times a second."""
        stolen = _stolen_time()
        for subscription, take in self._takers:
            for data, _ in take_all(subscription):
                take(data)
        if self._burst:
            self._burst.stolen = max(self._burst.stolen, stolen - self._stolen)
            if time.monotonic() > self._burst.began + _BURST:
                self._end_burst()
        self._stolen = stolen

    def lateness(self) -> str:
        """How many cycles were late during what, and the worst bursts, in words."""
        self._end_burst()
        if not self._worst:
            return ""
        during = ", ".join(f"{count} during the {activity}" for activity, count in self._late_by_activity.most_common())
        worst = "; ".join(text for _, text in sorted(self._worst, reverse=True))
        return f"{_describe(self.counts)}: {during}. The worst: {worst}"

    def _on_state(self, message: bytes) -> None:
        """The drive side's counters begin again at each enable."""
        was_enabled, enabled_at = self.state["mode"] == Mode.ENABLED, int(self.state["enabled_at"])
        state, before = self._state.load(message), self._counters
        self._counters = {name: int(state[name]) for name in ("late_commands", "missed_cycles")}
        self._counters["cycles"] = int(state["cycle"])
        if not (self._start and was_enabled and state["enabled_at"] == enabled_at):
            return
        new = {name: count - before[name] for name, count in self._counters.items()}
        self.counts.update(new)
        if late := new["late_commands"] + new["missed_cycles"]:
            self._late_by_activity[self.activity] += late
            self._burst = self._burst or _Burst(f"at {self.seconds:.1f} s ({self.activity}, {self._visit()})")
            self._burst.counts.update(new)

    def _on_diagnostics(self, data: bytes) -> None:
        if self._burst:
            self._burst.hear(deserialize_message(data, DiagnosticArray))

    def _end_burst(self) -> None:
        if burst := self._burst:
            size = burst.counts["late_commands"] + burst.counts["missed_cycles"]
            self._worst, self._burst = heapq.nlargest(_WORST, [*self._worst, (size, str(burst))]), None


class _Burst:
    def __init__(self, when: str) -> None:
        self.began, self.counts = time.monotonic(), Counter[str]()
        self.stolen = 0.0
        """The most seconds that a virtual machine's host took from its cores between two looks."""
        self._when, self._longest = when, (0, "")

    def hear(self, diagnostics: Any) -> None:
        """Keep the longest of the times that the nodes report."""
        for status in diagnostics.status:
            node = status.name.partition(": ")[0].rpartition("/")[2]
            for pair in status.values:
                if pair.key.endswith(" max (us)"):
                    what = f"{pair.key.removesuffix(' max (us)')} of {node}"
                    self._longest = max(self._longest, (int(pair.value), what))

    def __str__(self) -> str:
        microseconds, what = self._longest
        longest = f", longest was a {what} with {microseconds / 1e3:.1f} ms" if what else ""
        host = f", the host took {1e3 * self.stolen:.0f} ms" if self.stolen else ""
        return f"{self._when} {_describe(self.counts)}{longest}{host}"


def _describe(counts: Counter[str]) -> str:
    return f"{counts['late_commands']} late and {counts['missed_cycles']} missed"


def _stolen_time() -> float:
    """Linux's steal time of all cores, s."""
    with Path("/proc/stat").open() as file:
        return int(file.readline().split()[8]) / os.sysconf("SC_CLK_TCK")
