"""Write docs/ros-reference.md, and config/ros's parameters and policy, from the graph. Run by `make docs`."""

import configparser
import importlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from generate import table
from glossary import with_abbreviations
from policy import policy_text

from emla_bringup.launching.arguments import ARGUMENTS, as_text
from emla_io.docstrings import field_schemas
from emla_io.files import write_text
from emla_io.yaml_writer import remarked
from emla_model.loop.frames import TOPICS
from emla_node.loop_node import LoopNode
from emla_node.settings import LoopParameters

REPOSITORY = Path(__file__).resolve().parents[1]

ACTIONS = [
    ("execute", "emla_msgs/action/Execute", "Tool moves, joint moves and waits, one after the other."),
    ("execute_legs", "emla_msgs/action/ExecuteLegs", "Moves with orientations, relative targets and blends."),
    (
        "follow_joint_trajectory",
        "control_msgs/action/FollowJointTrajectory",
        "For MoveIt. Offered wherever control_msgs is installed.",
    ),
]
SERVICES = [
    ("enable", "std_srvs/srv/Trigger", "Take the load, then open the brakes. Wait for `ready` on `status`."),
    ("disable", "std_srvs/srv/Trigger", "Stop, close the brakes, then switch the motors off."),
    ("reset", "std_srvs/srv/Trigger", "Clear a fault. The machine stays disabled."),
    ("home", "emla_msgs/srv/Home", "Home joints to their switches, or with `positions` say where they stand."),
    ("test_brakes", "std_srvs/srv/Trigger", "Start the brake test. A weak brake latches a fault."),
]
INPUTS = [
    (
        "joint_trajectory",
        "trajectory_msgs/msg/JointTrajectory",
        "A goal or a stream, with no result. An empty one stops.",
    ),
    ("twist", "geometry_msgs/msg/TwistStamped", "The tool's velocity, until `twist_timeout` passes without another."),
    ("jog", "sensor_msgs/msg/JointState", "The named joints' velocities, with the same timeout."),
    ("joint_jog", "control_msgs/msg/JointJog", "As `jog`. Only where control_msgs is installed."),
    ("joy", "sensor_msgs/msg/Joy", "A gamepad. Used only if the parameter `gamepad` names a layout."),
    ("protective_stop", "std_msgs/msg/Bool", "Stops the machine, and holds it under power while it is true."),
    ("speed_scale", "std_msgs/msg/Float64", "Slows all motion, from 1 down to 0, which pauses it."),
    ("payload", "std_msgs/msg/Float64", "A known mass at the tool, kg."),
    (
        "rope",
        "std_msgs/msg/Float64",
        "How far below the tool the payload hangs, m. Motion is shaped against its swing.",
    ),
    ("imu", "sensor_msgs/msg/Imu", "The direction of gravity, for a base that tilts."),
]
OUTPUTS = [
    ("status", "emla_msgs/msg/Status", "Ready, mode, fault and its cause. Latched; at each change, and each second."),
    ("joint_states", "sensor_msgs/msg/JointState", "Positions, velocities and efforts, at `joint_state_rate`."),
    ("tool_pose", "geometry_msgs/msg/PoseStamped", "The tool in the base frame, with its predicted sag."),
    ("tool_wrench", "geometry_msgs/msg/WrenchStamped", "The estimated force and moment on the tool, in its frame."),
    ("tool_wrench_std", "geometry_msgs/msg/WrenchStamped", "The standard deviation of each of those."),
    ("estimated_payload", "std_msgs/msg/Float64", "The weighed or declared payload, kg."),
    ("capacity", "std_msgs/msg/Float64", "The share of the capacity in use. Above 1 is an overload."),
    ("power", "std_msgs/msg/Float64", "Electrical power into all motors, W."),
    ("bus_voltage", "std_msgs/msg/Float64", "The lowest that a drive reports, V."),
    ("slowed_by", "std_msgs/msg/String", "Why the motion is slower than asked, or empty. Latched; at each change."),
    ("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", "Loop timing, drives, estimator and inputs, each second."),
    ("/clock", "rosgraph_msgs/msg/Clock", "Simulated time, in lockstep only."),
    ("actuator_markers", "visualization_msgs/msg/MarkerArray", "Barrels, rods, rockers and couplers, for RViz."),
    ("robot_description", "std_msgs/msg/String", "The prefixed URDF, from robot_state_publisher."),
]
FRAMES = {
    "drive_state": "What the drives report, with the mode and any fault. Every cycle.",
    "drive_status": "Each motor's heat, and its temperature where that is measured. Ten times a second.",
    "reference": "Where the joints should be. Every fourth cycle.",
    "demand": "The force and velocity required of each actuator. Every fourth cycle.",
    "estimate": "Force and velocity without sensors. Every cycle.",
    "condition": "How far each actuator's friction and torque constant have drifted. Ten times a second.",
    "command": "Voltages and torques. Every cycle.",
    "truth": "What the simulated machine really does. No controller reads it.",
    "structure": "Where the simulated tool and load really are, and how far each hinge bends. No controller reads it.",
    "tool_reference": "Where the tool should be, its predicted sag, and the estimated payload. Every fourth cycle.",
}
LOOP = [
    *((topic, f"emla_msgs/msg/{record.__name__}", FRAMES[topic]) for topic, record in TOPICS.items()),
    ("outer_state", "emla_msgs/msg/DriveState", "Every fourth drive state, for the slower nodes. No bag needs it."),
    ("outer_estimate", "emla_msgs/msg/Estimate", "Every fourth estimate, for weighing and efforts. No bag needs it."),
    ("slow_jog", "emla_msgs/msg/Reference", "The jog and the protective stop, for homing. No bag needs it."),
    ("instructions", "emla_msgs/msg/Instruction", "Each input that was taken, with the cycle at which it acts."),
    ("configuration", "emla_msgs/msg/Configuration", "The machine, its models and the settings. Latched."),
]
SET_BY_LAUNCH = {
    *("configuration", "machine", "feedback", "latency", "joint_prefix", "frame_prefix"),
    *("clock", "priority", "cpus", "interface", "drives", "gamepad"),
}


def node_parameters() -> dict[str, type[LoopParameters]]:
    """The parameters of each installed program that is a node of the loop."""
    found = {}
    for path in sorted(REPOSITORY.glob("src/*/setup.cfg")):
        setup = configparser.ConfigParser()
        setup.read(path)
        for line in setup["options.entry_points"]["console_scripts"].strip().splitlines():
            name, target = line.split(" = ")
            module = importlib.import_module(target.partition(":")[0])
            for kind in vars(module).values():
                if isinstance(kind, type) and issubclass(kind, LoopNode) and kind.__module__ == module.__name__:
                    found[name] = kind.Parameters
    return found


def own_schemas(model: type[LoopParameters]) -> dict[str, Any]:
    """The parameters that a node has besides the common ones, or with another default."""
    common = field_schemas(LoopParameters)
    return {name: schema for name, schema in field_schemas(model).items() if schema != common.get(name)}


def endpoints(rows: Iterable[tuple[str, str, str]]) -> str:
    """A table of topics, services or actions."""
    cells = ((f"`{name}`", f"`{kind}`", meaning) for name, kind, meaning in rows)
    return "\n".join(table(("Name", "Type", "Meaning"), cells)).strip()


def settings(fields: dict[str, Any]) -> str:
    """A table of parameters or launch arguments."""
    cells = (_row(name, schema) for name, schema in fields.items())
    return "\n".join(table(("Name", "Default", "Range", "Meaning"), cells)).strip()


def _row(name: str, schema: dict[str, Any]) -> tuple[str, ...]:
    default = as_text(schema["default"]) if "default" in schema else None
    if "enum" in schema:
        allowed = ", ".join(f"`{choice}`" for choice in schema["enum"])
    elif "maximum" in schema:
        allowed = f"{schema['minimum']:g} to {schema['maximum']:g}"
    else:
        signs = {"minimum": "≥", "exclusiveMinimum": ">"}
        allowed = "".join(f"{sign} {schema[key]:g}" for key, sign in signs.items() if key in schema)
    shown = "required" if default is None else f"`{default}`" if default else "empty"
    return f"`{name}`", shown, allowed, " ".join(schema["description"].split())


def _page_parts() -> Iterator[str]:
    yield "# ROS reference"
    yield "<!-- Written by `make docs` from docs/generate_ros.py and the nodes' declarations. -->"
    yield (
        "Names without a leading `/` are relative to the machine's namespace. [ros.md](ros.md) explains their use. "
        "`ros2 interface show TYPE` gives each field with its unit."
    )
    sections = {"Actions": ACTIONS, "Services": SERVICES, "Topics in": INPUTS, "Topics out": OUTPUTS}
    for title, rows in (sections | {"Topics of the loop": LOOP}).items():
        yield from (f"## {title}", endpoints(rows))
    yield "## Launch arguments"
    for name, model in ARGUMENTS.items():
        yield from (f"### {name}.launch.py", str(model.__doc__), settings(field_schemas(model)))
    yield "## Parameters"
    yield "Parameters are read once, at start-up. A value out of its range ends the node with status 2."
    yield from ("### Every node", settings(field_schemas(LoopParameters)))
    nodes = node_parameters()
    for model in dict.fromkeys(nodes.values()):
        if own := own_schemas(model):
            yield from (f"### {' and '.join(name for name in nodes if nodes[name] is model)}", settings(own))


def _parameter_lines() -> Iterator[str]:
    yield "# The defaults of the parameters that the launch files do not set. Written by `make docs`."
    yield "# To change one, copy this file and launch with parameters:=FILE."
    for node, model in node_parameters().items():
        yield from ("", f"/**/{node}:", "  ros__parameters:")
        for name, schema in field_schemas(model).items():
            if name not in SET_BY_LAUNCH:
                yield remarked(f"    {name}: {json.dumps(schema['default'])}", schema["description"])


def generated_files() -> dict[Path, str]:
    """The text of each file that this script writes."""
    names = ([row[0] for row in rows] for rows in (ACTIONS, SERVICES, INPUTS, OUTPUTS, LOOP))
    return {
        REPOSITORY / "config/ros/policy.xml": policy_text(*names),
        REPOSITORY / "docs/ros-reference.md": with_abbreviations("\n\n".join(_page_parts()) + "\n"),
        REPOSITORY / "config/ros/parameters.yaml": "\n".join(_parameter_lines()) + "\n",
    }


if __name__ == "__main__":
    for target, text in generated_files().items():
        write_text(target, text)
