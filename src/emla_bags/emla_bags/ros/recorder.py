"""Record the loop's topics into a bag."""

import os
from collections.abc import Callable
from pathlib import Path

from rclpy.node import Node

from emla_bags.ros.listener import DISK_STALL, Batch, Listener
from emla_bags.storage.writer import WRITE_ERRORS, BagWriter, cause_of
from emla_io.errors import JobError


class Recorder(Listener):
    """Records the machine in `namespace` into a new bag at `path`, until the context ends.

    The bag has the topics under `stored_namespace`, if that is given. If the disk fills, the bag keeps what it holds,
    `newest` and `count` go on, and the context's end raises.
    """

    def __init__(self, node: Node, path: Path, namespace: str = "", stored_namespace: str | None = None) -> None:
        stored = namespace if stored_namespace is None else stored_namespace
        super().__init__(node, f"recorder_{os.getpid()}", namespace, stored)
        self._path = path
        self._bag = BagWriter(path, self._topics, self._preamble)
        self._failure = ""

    def discard(self) -> None:
        """Remove the bag, once the context has ended."""
        self._bag.discard()

    def check(self) -> None:
        """Raise if the bag lacks something that has arrived."""
        super().check()
        if failure := self._failure or (self._lost_batches and f"the disk stalled for over {DISK_STALL:g} s"):
            raise JobError(f"{self._path}: the recording is incomplete: {failure}. What came before can be read")

    def _keep(self, batch: Batch) -> None:
        if not self._failure:
            for topic, data, received, sent in batch:
                self._bag.write(self._stored_names[topic], data, received, sent)
                self._latched.observe(topic, data)

    def _flush(self) -> None:
        self._attempt(self._bag.flush)

    def _close(self) -> None:
        self._attempt(self._bag.close)

    def _attempt(self, write: Callable[[], None]) -> None:
        try:
            if not self._failure:
                write()
        except WRITE_ERRORS as error:
            self._failure = cause_of(error)
