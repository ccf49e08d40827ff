"""How the loop's messages are delivered."""

from typing import TYPE_CHECKING

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from emla_node.dds import HISTORY
from emla_node.matching import BACKLOG

if TYPE_CHECKING:  # the settings load numba, which a client should not wait for
    from emla_node.settings import Clock

PUBLISHED = QoSProfile(depth=HISTORY, reliability=ReliabilityPolicy.RELIABLE)
"""Reliable, so that a recorder misses nothing, with two seconds for it to catch up. A full history never blocks."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For a listener that needs only the newest message."""
PLAYED_INSTRUCTIONS = QoSProfile(depth=10 * BACKLOG)
"""How a replay takes instructions. A node that falls behind loses drive states first, which shows."""

_RELIABLE = QoSProfile(depth=BACKLOG, reliability=ReliabilityPolicy.RELIABLE)
_BEST_EFFORT = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)


def subscribed(clock: "Clock") -> QoSProfile:
    """In real time a message that is sent again is too late, and holds up those behind it. Otherwise each counts."""
    return _BEST_EFFORT if clock == "realtime" else _RELIABLE
