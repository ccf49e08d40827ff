"""How the loop's messages are delivered."""

import os
from contextlib import suppress

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from emla_io.errors import InputError
from emla_model.machine.bundled import config_folder
from emla_node.matching import BACKLOG
from emla_node.settings import Clock

PUBLISHED = QoSProfile(depth=2000, reliability=ReliabilityPolicy.RELIABLE)
"""Reliable, so that a recorder misses nothing, with two seconds for it to catch up. A full history never blocks."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_RELIABLE = QoSProfile(depth=BACKLOG, reliability=ReliabilityPolicy.RELIABLE)
_BEST_EFFORT = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


def choose_dds_profile() -> None:
    """Use the bundled Fast DDS profile, unless the environment names another. Call this before ROS starts."""
    if not _names_profile():
        with suppress(InputError):  # a workspace without emla_bringup has no bundled files
            os.environ[_PROFILE_VARIABLES[0]] = _bundled_profile()


def shared_memory_warning() -> str:
    """What to tell a user whose other programs would be reached through shared memory, or ""."""
    local = os.getenv("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST" or os.getenv("ROS_LOCALHOST_ONLY") == "1"
    if _names_profile() or not local:
        return ""
    return (
        "With discovery kept to localhost, Fast DDS uses shared memory, and a ROS program that starts can stall the "
        f"loop and stop the machine. In every shell: export {_PROFILE_VARIABLES[0]}={_bundled_profile()}"
    )


def _names_profile() -> bool:
    return any(name in os.environ for name in _PROFILE_VARIABLES)


def _bundled_profile() -> str:
    return str(config_folder() / "ros/fastdds.xml")


def subscribed(clock: Clock) -> QoSProfile:
    """In real time a message that is sent again is too late, and holds up those behind it. Otherwise each counts."""
    return _BEST_EFFORT if clock == "realtime" else _RELIABLE
