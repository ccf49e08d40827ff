"""Run one actuator against a load emulator, in simulation or on a real rig.

List the arguments with `ros2 launch emla_bringup testbed.launch.py --show-args`.
"""

from launch import LaunchDescription

from emla_bringup.launching.actions import describe_launch


def generate_launch_description() -> LaunchDescription:
    """The controllers, and the plant or the EtherCAT bridge."""
    return describe_launch("testbed")
