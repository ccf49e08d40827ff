"""The standard outputs: what the rest of a stack wants to know of the machine, in message types that it has."""

import math
import time
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.node import Node
from std_msgs.msg import Float64, String

from emla_model.kernels.records import Array
from emla_model.loop.frames import Mode
from emla_model.loop.payload import rough_capacity
from emla_msgs.msg import Status
from emla_node.loop_node import LoopNode
from emla_node.qos import LATCHED
from emla_trajectory.ros.exchange import Exchange, Snapshot
from emla_trajectory.ros.readings import Readings
from emla_trajectory.ros.rotations import to_quaternion

_DEPTH = 10
_WRENCHES = ("tool_wrench", "tool_wrench_std")
_NUMBERS = ("estimated_payload", "capacity", "power", "bus_voltage")


class Outputs:
    """Publishes on `node` from the newest snapshot of the cycle in `loop`. What nobody listens to is not worked out."""

    def __init__(self, node: Node, loop: LoopNode, exchange: Exchange) -> None:
        machine, prefix = loop.machine, loop.configuration.frame_prefix
        self._exchange, self._interval = exchange, 1 / loop.parameters.output_rate
        self._base, self._tool, self._joints = prefix + machine.base, prefix + machine.tool, len(machine.chain)
        self._readings, self._unweighed_std = Readings(machine), rough_capacity(machine)
        self._readings.warm_up()
        self._pose = node.create_publisher(PoseStamped, "tool_pose", _DEPTH)
        self._wrenches = [node.create_publisher(WrenchStamped, topic, _DEPTH) for topic in _WRENCHES]
        self._numbers = [node.create_publisher(Float64, topic, _DEPTH) for topic in _NUMBERS]
        self._slowed_by = node.create_publisher(String, "slowed_by", LATCHED)
        node.create_subscription(Status, "status", self._on_status, LATCHED)
        self._is_homed = False
        self._published: Snapshot | None = None
        self._due = 0.0

    def update(self) -> float:
        """Publish if it is time, and the cycle has gone on. Returns the seconds until the next time."""
        now, snapshot = time.monotonic(), self._exchange.newest
        if now >= self._due:
            self._due += self._interval * (1 + (now - self._due) // self._interval)
            if snapshot and snapshot is not self._published:
                self._publish(snapshot)
                self._published = snapshot
        return max(self._due - time.monotonic(), 0.0)

    def _on_status(self, message: Any) -> None:
        self._is_homed = message.homed

    def _publish(self, snapshot: Snapshot) -> None:
        if not self._published or snapshot.slowed_by != self._published.slowed_by:
            self._slowed_by.publish(String(data=snapshot.slowed_by))
        if any(map(_has_subscribers, self._numbers)):
            for publisher, number in zip(self._numbers, self._numbers_of(snapshot), strict=True):
                publisher.publish(Float64(data=number))
        if self._is_homed and any(map(_has_subscribers, (self._pose, *self._wrenches))):
            self._publish_tool(snapshot)

    def _numbers_of(self, snapshot: Snapshot) -> tuple[float, ...]:
        state, tool = snapshot.state, snapshot.tool
        has_payload = 0 < tool["payload_std"] < self._unweighed_std or snapshot.reference["payload"] > 0
        # Under way, the rods' forces count towards the capacity even where no payload explains them.
        has_capacity = self._is_homed and (has_payload or state["mode"] == Mode.ENABLED)
        return (
            float(tool["payload"]) if has_payload else math.nan,
            float(tool["capacity"]) if has_capacity else math.nan,
            self._readings.power(state),
            self._readings.bus_voltage(state),
        )

    def _publish_tool(self, snapshot: Snapshot) -> None:
        state, joints = snapshot.state, self._joints
        if not (state["fresh"][:joints].all() and np.isfinite(state["position"][:joints]).all()):
            return
        stamp = Time(sec=int(state["sec"]), nanosec=int(state["nanosec"]))
        payload = float(snapshot.tool["payload"])
        self._pose.publish(_pose_message(stamp, self._base, self._readings.pose(state, snapshot.reference, payload)))
        if any(map(_has_subscribers, self._wrenches)):
            wrenches = self._readings.wrench(state, snapshot.estimate, snapshot.reference, payload)
            for publisher, wrench in zip(self._wrenches, wrenches, strict=True):
                publisher.publish(_wrench_message(stamp, self._tool, wrench))


def _has_subscribers(publisher: Any) -> bool:
    return bool(publisher.get_subscription_count())


def _pose_message(stamp: Any, frame: str, pose: Array) -> Any:
    message = PoseStamped()
    message.header.stamp, message.header.frame_id = stamp, frame
    point, turn = message.pose.position, message.pose.orientation
    point.x, point.y, point.z = pose[:3, 3].tolist()
    turn.x, turn.y, turn.z, turn.w = to_quaternion(pose[:3, :3])
    return message


def _wrench_message(stamp: Any, frame: str, wrench: Array) -> Any:
    message = WrenchStamped()
    message.header.stamp, message.header.frame_id = stamp, frame
    force, torque = message.wrench.force, message.wrench.torque
    force.x, force.y, force.z, torque.x, torque.y, torque.z = wrench.tolist()
    return message
