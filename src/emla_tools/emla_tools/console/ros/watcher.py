"""Listens to a machine without ever holding it up: best effort, short queues, and none of the loop's fast topics."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String

from emla_model.loop.frames import Mode
from emla_model.machine.machine import Machine
from emla_msgs.msg import Configuration, DriveStatus, Status
from emla_node.health import Health, Level
from emla_node.qos import LATCHED, NEWEST
from emla_tools.console.readings import FAST, SLOW, Joints, Motors, Reading, Readings, State, Tool
from emla_trajectory.ros.messages import seconds

_Take = Callable[[Any, float], None]
"""Takes a message, and when it came on the steady clock."""

_SHARED = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For a topic on which the rest of a robot speaks too."""
_LONGEST_INTERVAL = 1.0  # seconds between joint states, at the lowest `joint_state_rate`


class Watcher:
    """Keeps `readings` of the machine in the namespace of `node`. No executor runs: `poll` fetches what has come."""

    def __init__(self, node: Node) -> None:
        self.configuration = ""
        """The JSON that the machine has latched."""
        self.readings = Readings()
        self._names: list[str] = []
        self._drives: list[list[int]] = []
        self._hardware_id: str | None = None
        self._node, self._namespace = node, node.get_namespace().strip("/")
        self._joints_stamp = -math.inf
        self._subscriptions: dict[str, tuple[Any, _Take]] = {}
        self._listen(Configuration, "configuration", LATCHED, self._on_configuration)
        self._listen(String, "slowed_by", LATCHED, self._on_slowed_by)
        self._listen(Status, "status", NEWEST, self._on_status)
        self._listen(JointState, "joint_states", _SHARED, self._on_joints)
        self._listen(DriveStatus, "drive_status", NEWEST, self._on_motors)
        self._listen(PoseStamped, "tool_pose", NEWEST, self._on_tool)
        self._listen(
            Float64, "estimated_payload", NEWEST, lambda got, at: self.readings.payload.set(got.data, at + SLOW)
        )
        self._listen(Float64, "capacity", NEWEST, lambda got, at: self.readings.capacity.set(got.data, at + SLOW))
        self._listen(DiagnosticArray, "/diagnostics", _SHARED, self._on_diagnostics)

    def follow(self, machine: Machine, joint_prefix: str) -> None:
        """Forget all readings that are not latched, and take those of this machine from now on."""
        self.readings, self._hardware_id = Readings(slowed_by=self.readings.slowed_by), joint_prefix + machine.name
        self._names = [joint_prefix + name for name in machine.joint_names]
        self._drives = [machine.drives_of(joint) for joint in range(len(self._names))]
        if self._node.count_publishers("diagnostics"):  # as a simulation's, which keeps all inside its namespace
            self._listen(DiagnosticArray, "diagnostics", _SHARED, self._on_diagnostics)

    def poll(self) -> None:
        """Take what has come. A message is as old as its arrival, however long it has waited here."""
        for subscription, take in self._subscriptions.values():
            for _ in range(subscription.qos_profile.depth):
                if not (taken := subscription.handle.take_message(subscription.msg_type, False)):
                    break
                arrived = taken[1]["received_timestamp"] * 1e-9 or time.time()
                take(taken[0], time.monotonic() - max(time.time() - arrived, 0.0))

    def _listen(self, kind: Any, topic: str, qos: QoSProfile, take: _Take) -> None:
        if (name := self._node.resolve_topic_name(topic)) not in self._subscriptions:
            self._subscriptions[name] = self._node.create_subscription(kind, topic, lambda _message: None, qos), take

    def _on_configuration(self, message: Any, _at: float) -> None:
        self.configuration = message.json

    def _on_slowed_by(self, message: Any, _at: float) -> None:
        self.readings.slowed_by = message.data

    def _on_status(self, message: Any, at: float) -> None:
        if message.mode in list(Mode):
            state = State(Mode(message.mode), message.homed, message.not_ready_because, message.cause)
            self.readings.state.set(state, at + SLOW)

    def _on_joints(self, message: Any, at: float) -> None:
        if set(message.name).isdisjoint(self._names):
            return
        columns = [dict(zip(message.name, column, strict=False)) for column in (message.position, message.effort)]
        values = np.array([[column.get(name, math.nan) for name in self._names] for column in columns])
        stamp = seconds(message.header.stamp)
        interval, self._joints_stamp = min(abs(stamp - self._joints_stamp), _LONGEST_INTERVAL), stamp
        self.readings.joints.set(Joints(*np.where(np.isfinite(values), values, math.nan)), at + interval + FAST)
        self.readings.clock_offset = stamp - at

    def _on_motors(self, message: Any, at: float) -> None:
        """Of twin actuators, the hotter counts."""
        columns = message.heat, message.temperature
        hottest = (np.array([np.fmax.reduce(column[drives]) for drives in self._drives]) for column in columns)
        self.readings.motors.set(Motors(*hottest), at + SLOW)
        self.readings.clock_offset = seconds(message.stamp) - at

    def _on_tool(self, message: Any, at: float) -> None:
        point = message.pose.position
        if np.isfinite(position := np.array([point.x, point.y, point.z])).all():
            self.readings.tool.set(Tool(position, seconds(message.header.stamp)), at + FAST)

    def _on_diagnostics(self, message: Any, at: float) -> None:
        for status in message.status:
            node, _, subject = status.name.partition(": ")
            namespace, _, node = node.rpartition("/")
            if namespace == self._namespace and status.hardware_id == self._hardware_id:
                level = Level(min(status.level[0], Level.STALE))
                health = Health(level, status.message, {pair.key: pair.value for pair in status.values})
                self.readings.health.setdefault(f"{node}: {subject}", Reading()).set(health, at + SLOW)
