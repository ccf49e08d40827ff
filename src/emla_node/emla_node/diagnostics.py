"""A node's health as a message for /diagnostics."""

from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from emla_node.health import Health


def diagnostics(node: Node, hardware_id: str, healths: Mapping[str, Health]) -> Any:
    """A `DiagnosticArray` with a status "NAMESPACE/NODE: SUBJECT" for each subject in `healths`."""
    message = DiagnosticArray()
    message.header.stamp = node.get_clock().now().to_msg()
    message.status = [
        DiagnosticStatus(
            level=bytes([level]),
            name=f"{node.get_fully_qualified_name().lstrip('/')}: {subject}",
            message=text,
            hardware_id=hardware_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        for subject, (level, text, values) in healths.items()
    ]
    return message
