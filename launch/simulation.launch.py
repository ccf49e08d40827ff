"""Run a machine in simulation.

List the arguments with `ros2 launch emla_bringup simulation.launch.py --show-args`.
"""

from launch import LaunchDescription

from emla_bringup.launching.actions import describe_launch


def generate_launch_description() -> LaunchDescription:
    """The controllers and the plant."""
    return describe_launch("simulation")
