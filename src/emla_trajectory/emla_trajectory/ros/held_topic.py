"""A topic whose last message holds until the next, from publishers of any quality of service."""

from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

_DEPTH = 10
_RELIABLE = QoSProfile(depth=_DEPTH)
_LATCHED = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_BEST_EFFORT = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)


class HeldTopic:
    """Hands on each message once, and never an older one after a newer.

    No one subscription hears both what was latched before it and a volatile publisher. So there is a volatile one, and
    another for each kind of publisher that it cannot serve. Those are made only once such a publisher is there, since
    all others would be warned of a subscription that does not fit them. Copies are known by their time of sending.
    """

    def __init__(self, node: Node, kind: Any, topic: str, take: Callable[[Any], None]) -> None:
        self._node, self._kind, self._topic, self._take = node, kind, topic, take
        self._sent: deque[int] = deque(maxlen=10 * _DEPTH)
        self._missing = [_LATCHED, _BEST_EFFORT]
        self._name = self._subscribe(_RELIABLE).topic_name

    def find_publishers(self) -> None:
        """Subscribe to the kinds of publisher that have appeared. Call this several times a second."""
        for publisher in self._node.get_publishers_info_by_topic(self._name) if self._missing else ():
            offered, needed = publisher.qos_profile, None
            if offered.reliability == ReliabilityPolicy.BEST_EFFORT:
                needed = _BEST_EFFORT
            elif offered.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                needed = _LATCHED
            if needed and needed in self._missing:
                self._missing.remove(needed)
                self._subscribe(needed)

    def _subscribe(self, qos: QoSProfile) -> Any:
        def on_message(message: Any, info: Any) -> None:
            sent = info["source_timestamp"]
            if (sent and sent in self._sent) or (qos is _LATCHED and self._sent and sent <= self._sent[-1]):
                return
            # If it has come out of turn, the copies of those after it must count again.
            while self._sent and self._sent[-1] > sent:
                self._sent.pop()
            self._sent.append(sent)
            self._take(message)

        quiet = SubscriptionEventCallbacks(incompatible_qos=lambda _event: None)
        return self._node.create_subscription(self._kind, self._topic, on_message, qos, event_callbacks=quiet)
