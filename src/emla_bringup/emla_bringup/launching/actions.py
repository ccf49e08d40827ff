"""A plan as launch actions."""

import inspect
import shutil
import tempfile
import traceback
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.logging import get_logger, launch_config
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from emla_bags.ros.ending import LONGEST_STOP
from emla_bringup.launching.arguments import ARGUMENTS, as_text, own_arguments, read_arguments
from emla_bringup.launching.plan import STAGED_BAG, Plan, plan_launch
from emla_control.graph import GraphNode
from emla_io.docstrings import field_schemas
from emla_io.errors import InputError, JobError
from emla_io.paths import package_share
from emla_io.wording import listed
from emla_node.executor import events_executor_class

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_STOPPING_TIME = "15"  # seconds after Ctrl-C in which the drive side brakes the machine, before launch insists
_NO_TIMEOUT = "1e9"  # the bridge stays while a motor holds a load over a failed brake, and ends itself if it hangs
_RECORDING_TIME = str(LONGEST_STOP + 10)  # seconds after Ctrl-C in which the recorder sees the stop out
_SHUTDOWN_DELAY = 1.0  # seconds from the last answer until the end of a replay
_RESPAWN_DELAY = 10.0  # seconds from the flight recorder's death until it is started again


class _DescribedArgument(DeclareLaunchArgument):
    """Is listed by --show-args, but neither checks an including file's value nor leaves a default for it."""

    def execute(self, _context: Any) -> None:
        """Do nothing."""


def describe_launch(name: str) -> Any:
    """The launch description of `name`.launch.py."""
    declarations = [
        _DescribedArgument(
            argument,
            default_value=as_text(schema["default"]) if "default" in schema else None,
            description=schema["description"],
            choices=schema.get("enum"),
        )
        for argument, schema in field_schemas(ARGUMENTS[name]).items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=partial(_start, name))])


def _start(name: str, context: Any) -> list[Any]:
    events_executor_class()  # so that an older ROS is refused once, and not by each node
    includes = _running_includes()
    given = _argument_names(includes[0], context) if includes else context.launch_configurations
    values, ignored = own_arguments(name, context.launch_configurations, given)
    if ignored:
        get_logger("emla").warning(f"{name}.launch.py ignores {listed(ignored)}: it takes only what its include gives")
    arguments = read_arguments(name, values)
    for needed, package in ((arguments.rviz, "rviz2"), (name == "replay", "ros2bag")):
        if needed and not package_share(package):
            raise InputError(f"the ROS package {package} is not installed")
    folder = Path(tempfile.mkdtemp(prefix="emla-", dir=launch_config.log_dir))
    # On the command line, all that launch was handed is one include, of this file.
    handed_in = getattr(context.locals.event, "launch_description", None)
    is_included = not handed_in or handed_in.entities != includes
    outer_namespace = context.launch_configurations.get("ros_namespace", "") if is_included else None
    plan = plan_launch(arguments, folder, outer_namespace)
    for warning in plan.warnings:
        get_logger("emla").warning(warning)

    # A machine's launch outlives a node, since the brakes close and the rest of a robot should go on. A replay fails.
    on_exit = _fail_replay if plan.gate else None
    actions = [
        _node(plan, node, str(plan.parameter_file), additional_env=_ONE_THREAD, on_exit=on_exit) for node in plan.own
    ]
    if plan.state_publisher and package_share(plan.state_publisher.package):
        actions.append(_node(plan, plan.state_publisher))
    elif plan.state_publisher:
        actions.append(LogInfo(msg="robot_state_publisher is not installed, so nothing publishes the machine's frames"))
    if plan.rviz:
        actions.append(_node(plan, plan.rviz, arguments=plan.rviz_arguments))
    if plan.record:
        actions.append(_recorder(plan, "record", ["--out", str(plan.record)], on_exit=on_exit))
    if plan.flight_recorder:
        flight_folder, budget = plan.flight_recorder
        options = ["--flight", "--out", str(flight_folder), "--budget", str(budget)]
        actions.append(_recorder(plan, "flight_recorder", options, respawn=True, respawn_delay=_RESPAWN_DELAY))
    if plan.gate:
        actions.append(_node(plan, plan.gate, str(plan.parameter_file), on_exit=partial(_end_replay, folder)))
    return actions


def _running_includes() -> list[Any]:
    """The includes that have led to this call, innermost first. `ros2 launch` makes one for the command line.

    Launch does not tell a file what included it, but it runs the file from within the include. There is none if a
    program has handed this description to launch by itself.
    """
    values = (value for frame, _ in traceback.walk_stack(inspect.currentframe()) for value in frame.f_locals.values())
    return list(dict.fromkeys(value for value in values if isinstance(value, IncludeLaunchDescription)))


def _argument_names(include: Any, context: Any) -> list[str]:
    names = (normalize_to_list_of_substitutions(name) for name, _ in include.launch_arguments)
    return [perform_substitutions(context, name) for name in names]


def _fail_replay(ended: Any, context: Any) -> None:
    """Launch has status 1 only after an exception."""
    if not context.is_shutdown:
        raise JobError(f"the replay has failed: {ended.process_name} ended with status {ended.returncode}")


def _end_replay(folder: Path, ended: Any, context: Any) -> list[Any]:
    shutil.rmtree(folder / STAGED_BAG, ignore_errors=True)
    if ended.returncode:
        _fail_replay(ended, context)
        return []
    return [TimerAction(period=_SHUTDOWN_DELAY, actions=[Shutdown(reason="the bag has ended")])]


def _recorder(plan: Plan, name: str, arguments: list[str], **options: Any) -> Any:
    return ExecuteProcess(
        cmd=[ExecutableInPackage("emla", "emla_bringup"), "record", *arguments, "--namespace", plan.namespace],
        name=name,
        output="both",
        additional_env=_ONE_THREAD,
        sigterm_timeout=_RECORDING_TIME,
        sigkill_timeout=_STOPPING_TIME,
        **options,
    )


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
        sigkill_timeout=_NO_TIMEOUT if node.executable == "ethercat_bridge" else _STOPPING_TIME,
        **options,
    )
