"""Play a bag through the controllers. No drive side starts, and none can hear them.

List the arguments with `ros2 launch emla_bringup replay.launch.py --show-args`.
"""

from launch import LaunchDescription

from emla_bringup.launching.actions import describe_launch


def generate_launch_description() -> LaunchDescription:
    """The controllers and `ros2 bag play`."""
    return describe_launch("replay")
