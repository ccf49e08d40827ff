"""The `replay_gate` node: ends once the controllers listen, so that a bag is not played while they still compile."""

import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions

from emla_node.loop_node import POLL


def main() -> None:
    """Wait until `drive_state` has as many subscribers as the parameter `listeners` says."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("replay_gate", start_parameter_services=False)
        listeners = node.declare_parameter("listeners", 1).value
        while node.count_subscribers("drive_state") < listeners:
            time.sleep(POLL)
    except KeyboardInterrupt:
        sys.exit(1)
    finally:
        rclpy.try_shutdown()
