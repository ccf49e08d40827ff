"""Run a real machine. It starts disabled, with its brakes closed.

List the arguments with `ros2 launch emla_bringup robot.launch.py --show-args`.
"""

from launch import LaunchDescription

from emla_bringup.launching.actions import describe_launch


def generate_launch_description() -> LaunchDescription:
    """The controllers and the EtherCAT bridge."""
    return describe_launch("robot")
