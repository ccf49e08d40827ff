"""What `emla status` shows of a running machine."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from emla_io.console import print_table, say
from emla_model.loop.frames import Fault
from emla_tools.ros.operator import Operator

_NUMBERS = {
    "estimated_payload": "payload: {:.0f} kg",
    "capacity": "capacity in use: {:.0%}",
    "power": "power: {:.0f} W",
    "bus_voltage": "bus voltage: {:.0f} V",
}
_READY_TIMEOUT = 3.0  # seconds for the outputs of a machine that is ready
_UNREADY_TIMEOUT = 0.7  # and of one whose controllers may not be running


def overview(machine: Operator) -> dict[str, Any]:
    """The status and the standard outputs, fit for JSON: what is not known is None."""
    joints, pose = machine.follow(JointState, "joint_states"), machine.follow(PoseStamped, "tool_pose")
    numbers = {topic: machine.follow(Float64, topic) for topic in _NUMBERS}
    machine.client.wait(
        lambda: all((joints, pose, *numbers.values())), _READY_TIMEOUT if machine.status.ready else _UNREADY_TIMEOUT
    )
    status = machine.status
    return {
        "namespace": machine.namespace,
        "ready": status.ready,
        "not_ready_because": status.not_ready_because,
        "homed": status.homed,
        "mode": status.mode_name,
        "fault": Fault(status.fault).name.lower() if status.fault else None,
        "fault_joint": status.fault_joint or None,
        "cause": status.cause,
        "joints": _joints(joints[0]) if joints else {},
        "tool": _tool(pose[0]) if pose else None,
    } | {topic: _known(newest[0].data) if newest else None for topic, newest in numbers.items()}


def show(facts: dict[str, Any]) -> None:
    """Print an overview."""
    say(f"{facts['namespace']}: {facts['mode']}, {'ready' if facts['ready'] else 'not ready'}", "bold")
    if facts["cause"]:
        say(f"fault: {facts['cause']}", "red")
    elif not facts["ready"]:
        say(facts["not_ready_because"], "yellow")
    if facts["joints"]:
        rows = [(name, *map(_cell, joint.values(), (4, 4, 0))) for name, joint in facts["joints"].items()]
        print_table(("joint", "position, rad or m", "velocity, per s", "effort, N·m or N"), rows)
    if tool := facts["tool"]:
        say(f"tool: {' '.join(f'{part:.3f}' for part in tool['position'])} m in {tool['frame']}")
    for topic, line in _NUMBERS.items():
        if facts[topic] is not None:
            say(line.format(facts[topic]))


def _cell(value: float | None, decimals: int) -> str:
    return "unknown" if value is None else f"{value:z.{decimals}f}"


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _joints(message: Any) -> dict[str, dict[str, float | None]]:
    rows = zip(message.name, message.position, message.velocity, message.effort, strict=True)
    keys = ("position", "velocity", "effort")
    return {name: dict(zip(keys, map(_known, values), strict=True)) for name, *values in rows}


def _tool(message: Any) -> dict[str, Any]:
    point, turn = message.pose.position, message.pose.orientation
    return {
        "frame": message.header.frame_id,
        "position": [point.x, point.y, point.z],
        "orientation": [turn.x, turn.y, turn.z, turn.w],
    }
