"""A plan as launch actions."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown, TimerAction
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from emla_bringup.launching.arguments import ARGUMENTS, as_text, read_arguments
from emla_bringup.launching.plan import Plan, plan_launch
from emla_control.graph import GraphNode
from emla_io.docstrings import field_schemas
from emla_io.errors import InputError
from emla_io.paths import package_share

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_STOPPING_TIME = "15"  # seconds after Ctrl-C in which the drive side brakes the machine, before launch insists
_NEVER = "1e9"  # the bridge stays for as long as a motor holds a load over a failed brake, and ends itself if it hangs
_SHUTDOWN_DELAY = 5.0  # seconds from the end of a bag until the end of its replay


def describe_launch(name: str) -> Any:
    """The launch description of `name`.launch.py."""
    declarations = [
        DeclareLaunchArgument(
            argument,
            default_value=as_text(schema["default"]) if "default" in schema else None,
            description=schema["description"],
            choices=schema.get("enum"),
        )
        for argument, schema in field_schemas(ARGUMENTS[name]).items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=partial(_start, name))])


def _start(name: str, context: Any) -> list[Any]:
    given = context.launch_configurations
    arguments = read_arguments(name, {argument: given[argument] for argument in ARGUMENTS[name].model_fields})
    folder = Path(tempfile.mkdtemp(prefix="emla-", dir=launch_config.log_dir))
    plan = plan_launch(arguments, folder, given.get("ros_namespace", ""))
    for needed, package in ((plan.rviz, "rviz2"), (plan.player, "ros2bag")):
        if needed and not package_share(package):
            raise InputError(f"the ROS package {package} is not installed")
    if plan.warning:
        get_logger("emla").warning(plan.warning)

    actions = [_node(plan, node, str(plan.parameter_file), additional_env=_ONE_THREAD) for node in plan.own]
    if package_share(plan.state_publisher.package):
        actions.append(_node(plan, plan.state_publisher))
    else:
        actions.append(LogInfo(msg="robot_state_publisher is not installed, so nothing publishes the machine's frames"))
    if plan.rviz:
        actions.append(_node(plan, plan.rviz, arguments=plan.rviz_arguments))
    if plan.record:
        command = [ExecutableInPackage("emla", "emla_bringup"), "record", "--out", str(plan.record)]
        actions.append(ExecuteProcess(cmd=[*command, "--namespace", plan.namespace], name="record", output="screen"))
    if plan.gate:
        actions.append(_node(plan, plan.gate, on_exit=partial(_play, plan)))
    return actions


def _play(plan: Plan, gate_exit: Any, context: Any) -> list[Any]:
    if context.is_shutdown or gate_exit.returncode != 0:
        return []
    end = TimerAction(period=_SHUTDOWN_DELAY, actions=[Shutdown(reason="the bag has ended")])
    return [ExecuteProcess(cmd=plan.player, name="play", output="screen", on_exit=[end])]


def _node(plan: Plan, node: GraphNode, *parameter_files: str, **options: Any) -> Any:
    # Without a type, launch would read a prefix such as "1_" or a whole URDF as YAML.
    values = {name: ParameterValue(value, value_type=type(value)) for name, value in node.parameters.items()}
    return Node(
        package=node.package,
        executable=node.executable,
        namespace=plan.namespace,
        parameters=[values, *parameter_files],
        remappings=plan.remappings,
        output="screen",
        sigterm_timeout=_STOPPING_TIME,
        sigkill_timeout=_NEVER if node.executable == "ethercat_bridge" else _STOPPING_TIME,
        **options,
    )
