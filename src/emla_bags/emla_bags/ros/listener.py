"""Take the loop's topics from DDS in batches, and hand them to a thread that may wait for the disk."""

import threading
import time
from collections import Counter
from contextlib import suppress
from operator import itemgetter
from queue import Full, Queue
from typing import Self

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from emla_bags.ros.latched import Latched
from emla_bags.storage.topics import MESSAGE_NAMES, MESSAGE_TYPES, full_name
from emla_bags.storage.writer import Topic
from emla_io.errors import JobError
from emla_model.constants import STRIDE
from emla_model.kernels.records import Frame
from emla_model.loop.frames import SIMULATED_TOPICS, SLOW_TOPICS, TOPICS
from emla_msgs import msg
from emla_node.executor import PolledNode, take_all
from emla_node.qos import PUBLISHED
from emla_node.wire import Slot, cycle_of

POLL_INTERVAL = 0.05
"""Seconds. Taking messages in batches costs a fraction of what an executor's wake-up for each one does."""
FLUSH_INTERVAL = 1.0
"""Seconds: the most that a killed recorder loses."""
QUEUE_DEPTH = 4000
"""Messages that may wait in DDS on each topic."""
DISK_STALL = 60.0
"""Seconds of the loop that may wait in memory for the disk."""

Batch = list[tuple[str, bytes, int, int]]
"""For each message: its topic without the namespace, its data, and when it was received and sent, in ns."""


class Listener:
    """What the recorders share. Within its context it listens to the machine in `namespace`, as a node called `name`.

    It shares only the ROS context of `node`, and works in threads of its own, so nothing need spin. One thread listens
    and never waits for the other, which calls a subclass's `_keep`, `_flush` and `_close`. The stored topics are under
    `stored_namespace`.
    """

    def __init__(self, node: Node, name: str, namespace: str, stored_namespace: str, *, logs: bool = False) -> None:
        self._names = {topic: full_name(namespace, topic) for topic in MESSAGE_TYPES}
        self._stored_names = {topic: full_name(stored_namespace, topic) for topic in MESSAGE_TYPES}
        self._topics = [
            Topic(stored, MESSAGE_TYPES[topic], PUBLISHED.depth, latched=topic not in TOPICS)
            for topic, stored in self._stored_names.items()
        ]
        self._node = PolledNode(
            name, node.context, namespace=full_name(namespace, ""), use_global_arguments=False, enable_rosout=logs
        )
        self._subscriptions: dict[str, Subscription] = {}
        self._newest: dict[str, bytes] = {}
        self._counts: Counter[str] = Counter()
        self._latched = Latched()
        self._epoch = time.time_ns() - time.monotonic_ns()
        self._stop = threading.Event()
        self._batches: Queue[Batch | None] = Queue(round(DISK_STALL / POLL_INTERVAL))
        self._lost_batches = 0
        self._has_closed = False
        self._listening = threading.Thread(target=self._listen, daemon=True)
        self._storing = threading.Thread(target=self._store, daemon=True)

    def __enter__(self) -> Self:
        self._listening.start()
        self._storing.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finish()
        self._node.destroy_node()
        self.check()

    @property
    def connected(self) -> bool:
        """Whether every topic that a robot has is matched with a publisher."""
        wanted = (self._subscriptions.get(topic) for topic in self._names if topic not in SIMULATED_TOPICS)
        return all(subscription and subscription.get_publisher_count() for subscription in wanted)

    def newest(self, topic: str) -> Frame | None:
        """The newest frame that has arrived on one of the loop's topics."""
        data = self._newest.get(topic)
        return Slot(TOPICS[topic]).load(data) if data else None

    def count(self, topic: str) -> int:
        """How many messages of a topic have arrived."""
        return self._counts[topic]

    def check(self) -> None:
        """Raise if the recorder has broken down."""
        is_storing = self._storing.is_alive() or self._has_closed
        if not is_storing or not (self._listening.is_alive() or self._stop.is_set()):
            raise JobError("the recorder has broken down")

    def drain(self, timeout: float = 2.0) -> None:
        """Wait until all that was published before this call is in, as far as its nodes still answer."""
        time.sleep(2 * POLL_INTERVAL)
        deadline, target = time.monotonic() + timeout, self._cycle("drive_state") - STRIDE
        awaited = TOPICS.keys() - SLOW_TOPICS
        while time.monotonic() < deadline and any(0 < self._cycle(topic) < target for topic in awaited):
            time.sleep(POLL_INTERVAL)

    def _cycle(self, topic: str) -> int:
        data = self._newest.get(topic)
        return cycle_of(data) if data else 0

    def _keep(self, batch: Batch) -> None:
        """Take what has arrived in one `POLL_INTERVAL`, which may be nothing."""
        raise NotImplementedError

    def _flush(self) -> None:
        """Called after each `FLUSH_INTERVAL` of batches."""
        raise NotImplementedError

    def _close(self) -> None:
        """Called after the last batch."""
        raise NotImplementedError

    def _preamble(self) -> list[tuple[str, bytes]]:
        return [(self._stored_names[topic], data) for topic, data in self._latched.messages()]

    def _finish(self) -> None:
        """Take what still waits in DDS, and see all of it stored."""
        self._stop.set()
        self._listening.join()
        while self._storing.is_alive():
            with suppress(Full):
                self._batches.put(None, timeout=POLL_INTERVAL)
            self._storing.join(POLL_INTERVAL)

    def _listen(self) -> None:
        while not self._stop.wait(POLL_INTERVAL) and self._node.context.ok():
            self._subscribe()
            self._node.serve()
            self._take()
        self._take()

    def _store(self) -> None:
        # Batches are counted, not seconds, so that a backlog goes to the disk in pieces of the usual size.
        for number, batch in enumerate(iter(self._batches.get, None), 1):
            self._keep(batch)
            if number % round(FLUSH_INTERVAL / POLL_INTERVAL) == 0:
                self._flush()
        self._close()
        self._has_closed = True

    def _subscribe(self) -> None:
        """Subscribe to each topic once it appears, with the best service that all its publishers offer."""
        for topic in self._names.keys() - self._subscriptions.keys():
            offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(self._names[topic])]
            if offers:
                reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
                latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
                qos = QoSProfile(
                    depth=QUEUE_DEPTH,
                    reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
                    durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
                )
                self._subscriptions[topic] = self._node.create_subscription(
                    getattr(msg, MESSAGE_NAMES[topic]), self._names[topic], lambda _: None, qos, raw=True
                )

    def _take(self) -> None:
        """Empty the subscriptions' queues into one batch, in the order of arrival."""
        # The bag's time runs steadily, even if the wall clock is set meanwhile.
        correction = self._epoch + time.monotonic_ns() - time.time_ns()
        batch: Batch = []
        # Cyclone DDS stamps a message when it is taken. So the order counts: instructions come before drive states.
        for topic in filter(self._subscriptions.__contains__, self._names):
            taken = [
                (topic, data, info["received_timestamp"] + correction, info["source_timestamp"])
                for data, info in take_all(self._subscriptions[topic])
            ]
            if taken:
                batch += taken
                self._newest[topic] = taken[-1][1]
                self._counts[topic] += len(taken)
        try:
            self._batches.put_nowait(sorted(batch, key=itemgetter(2)))
        except Full:
            self._lost_batches += 1
