"""The flight recorder as a node."""

import json
from collections.abc import Sequence
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from emla_bags.flight.black_box import BlackBox
from emla_bags.flight.folder import FlightFolder
from emla_bags.ros.listener import POLL_INTERVAL, Batch, Listener
from emla_io.files import MEGABYTE
from emla_msgs.msg import Configuration
from emla_node.diagnostics import diagnostics
from emla_node.health import Health, Level

_BACKLOG = 5.0  # seconds that may wait for the disk without a warning


class FlightRecorder(Listener):
    """Keeps the last minutes of the machine in `namespace`, and saves them at each fault, until the context ends.

    All that it keeps in `folder` stays within `budget`, in MB. `report_command` is as for `Reporter`.
    """

    def __init__(self, node: Node, folder: Path, budget: float, namespace: str, report_command: Sequence[str]) -> None:
        super().__init__(node, "flight_recorder", namespace, namespace, logs=True)
        flight_folder = FlightFolder(folder, round(budget * MEGABYTE))
        self._box = BlackBox(flight_folder, self._topics, self._preamble, report_command)
        self._diagnostics = self._node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._polls = 0
        self._hardware_id = ""

    def report(self) -> None:
        """Log the news and publish on /diagnostics. Call this once a second."""
        self._log()
        self._diagnostics.publish(diagnostics(self._node, self._hardware_id, {"recording": self._health()}))

    def _health(self) -> Health:
        health = self._box.health
        if self._batches.qsize() * POLL_INTERVAL > _BACKLOG:
            level = Level.ERROR if self._batches.full() else Level.WARN
            return Health(max(level, health.level), "the disk does not keep up", health.values)
        return health

    def _log(self) -> None:
        logger = self._node.get_logger()
        while self._box.news:
            level, text = self._box.news.popleft()
            if level == Level.OK:  # rclpy ties a severity to each line of code that logs
                logger.info(text)
            elif level == Level.WARN:
                logger.warning(text)
            else:
                logger.error(text)

    def _keep(self, batch: Batch) -> None:
        box = self._box
        for topic, data, received, sent in batch:
            box.write(self._stored_names[topic], data, received, sent)
            self._latched.observe(topic, data)
            if topic == "drive_state":
                box.trigger.observe(data, received)
            elif topic == "configuration":
                self._hardware_id = _hardware_id(data)
        # Time is counted in polls, so that a recorder that was itself held up does not take that for silence.
        self._polls += 1
        box.trigger.advance(self._polls * POLL_INTERVAL)

    def _flush(self) -> None:
        self._box.flush()

    def _close(self) -> None:
        self._box.close()

    def _finish(self) -> None:
        super()._finish()
        self._log()


def _hardware_id(configuration: bytes) -> str:
    """As the loop's nodes give it, by which the console knows whose status this is."""
    try:
        content = json.loads(deserialize_message(configuration, Configuration).json)
        return str(content["joint_prefix"] + content["machine"]["name"])
    except (ValueError, KeyError, TypeError):
        return ""
