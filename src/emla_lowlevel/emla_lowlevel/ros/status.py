"""The latched `status`: how the machine is, for people and for the rest of a stack."""

import time

from emla_lowlevel.supervision.supervisor import Supervisor
from emla_model.loop.frames import HELD, RUNNING, Mode
from emla_msgs.msg import Status
from emla_node.loop_node import POLL, SHUTTING_DOWN, LoopNode
from emla_node.qos import LATCHED

_INTERVAL = 1.0  # seconds between messages while nothing changes


class StatusTopic:
    """Publishes at each change, and once a second.

    A change of mode or fault goes out in its own cycle. All else takes longer to work out, and is looked at every
    `POLL` seconds, but only while the machine is not enabled.
    """

    def __init__(self, node: LoopNode, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._names = [node.configuration.joint_prefix + name for name in node.machine.drive_names]
        self._publisher = node.create_publisher(Status, "status", LATCHED)
        self._seen = (-1, 0, False)
        self._sent: dict[str, object] = {}
        self._next_look = self._next_message = 0.0
        self._has_been_ready = False

    def update(self) -> None:
        """Call this in every cycle."""
        state = self._supervisor.state
        seen = int(state["mode"]), int(state["fault"]), self._node.stopping
        if seen != self._seen or time.monotonic() >= self._next_look:
            self._seen = seen
            self.refresh()

    def refresh(self) -> None:
        """Look now, and publish if anything has changed or a message is due."""
        supervisor, state, now = self._supervisor, self._supervisor.state, time.monotonic()
        mode, fault, joint = Mode(int(state["mode"])), int(state["fault"]), int(state["fault_joint"])
        obstacle = SHUTTING_DOWN if self._node.stopping else supervisor.enable_obstacle()
        fields: dict[str, object] = {
            "ready": not obstacle,
            "not_ready_because": obstacle,
            "homed": supervisor.homed,
            "mode": mode.value,
            "mode_name": mode.name.lower(),
            "fault": fault,
            "fault_joint": self._names[joint] if fault and joint >= 0 else "",
            "cause": supervisor.fault() if fault else "",
        }
        if fields != self._sent or now >= self._next_message:
            message = Status(**fields)
            message.stamp.sec, message.stamp.nanosec = int(state["sec"]), int(state["nanosec"])
            self._publisher.publish(message)
            self._sent, self._next_message = fields, now + _INTERVAL
        self._next_look = self._next_message if mode in RUNNING else now + POLL
        if not obstacle and not self._has_been_ready and mode in HELD:  # logging can block, but the brakes hold
            self._has_been_ready = True
            self._node.get_logger().info("the machine is ready: enable it to move")
