"""Work a running machine through its public interface, as any other program would."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import rclpy
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Vector3
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from emla_io.errors import JobError
from emla_msgs.action import Execute, ExecuteLegs
from emla_msgs.msg import Instruction as InstructionMessage
from emla_node.dds import choose_dds_profile

if TYPE_CHECKING:  # emla_trajectory loads numba, which `emla disable` should not wait for
    from emla_trajectory.goals import Goal
    from emla_trajectory.instructions import Instruction

TIMEOUT = 30.0
"""Seconds for which a node that runs may fail to answer."""

_POLL = 0.05
_RETRY = 1.0  # seconds; a message or its answer can be lost while only one side has discovered the other
_GOAL_RETRY = 5.0  # longer, since a goal that was only slow to be answered is pre-empted by its repeat


@contextmanager
def open_node(name: str, namespace: str, domain: int | None = None) -> Iterator[Node]:
    """A node in a ROS context of its own, which leaves signals alone."""
    choose_dds_profile()
    context = rclpy.Context()
    context.init(["--ros-args", "--disable-external-lib-logs"], domain_id=domain)
    try:
        node = Node(name, context=context, namespace=namespace, enable_rosout=False, start_parameter_services=False)
        yield node
        node.destroy_node()
    except rclpy_implementation.RCLError as error:
        if os.getenv("ROS_SECURITY_ENABLE") != "true":
            raise
        raise JobError(f"DDS has refused this program; check its enclave's keys and permissions: {error}") from None
    finally:
        context.try_shutdown()


class Client:
    """Calls the services and sends the inputs of the machine in the namespace of `node`.

    `check` is called all through every wait, and raises if there is no point in going on. One that `watches_only` can
    only `wait`, and so needs no right to send anything.
    """

    def __init__(self, node: Node, check: Callable[[], None] = lambda: None, watches_only: bool = False) -> None:
        self.check = check
        self.feedback: Any = None
        """The newest feedback of the goal."""
        self._handle: Any = None
        self._result: Any = None
        self._announced = 0
        self._rope = 0.0
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        if watches_only:
            return
        self._services = {name: node.create_client(Trigger, name) for name in ("enable", "disable", "reset")}
        actions = {"execute": Execute, "execute_legs": ExecuteLegs}
        self._servers = {action.Goal: ActionClient(node, action, name) for name, action in actions.items()}
        kinds = {"payload": Float64, "rope": Float64, "speed_scale": Float64, "imu": Imu}
        self._inputs = {topic: node.create_publisher(kind, topic, 1) for topic, kind in kinds.items()}
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(InstructionMessage, "instructions", self._on_announcement, latched)

    @property
    def result(self) -> Any:
        """The goal's result, with its `outcome` and `reason`, or None until it has ended."""
        return believed_result(self._result.result()) if self._result and self._result.done() else None

    def wait(self, done: Callable[[], object], timeout: float, poll: float = _POLL) -> bool:
        """Spin until `done()` holds, or for `timeout` seconds. Returns whether it held."""
        deadline = time.monotonic() + timeout
        while not done():
            self.check()
            if time.monotonic() > deadline:
                return False
            self._executor.spin_once(poll)
        return True

    def is_connected(self) -> bool:
        """Whether the services and the actions are there."""
        services = all(service.service_is_ready() for service in self._services.values())
        return services and all(action.server_is_ready() for action in self._servers.values())

    def offers(self, service: str) -> bool:
        """Whether "enable", "disable" or "reset" is there."""
        return bool(self._services[service].service_is_ready())

    def request(self, service: str) -> Any:
        """Call one of those, and give the future of its answer."""
        return self._services[service].call_async(Trigger.Request())

    def call(self, service: str, timeout: float = TIMEOUT) -> str:
        """Call "enable", "disable" or "reset". Returns the reason for a refusal, or nothing."""
        future = self.request(service)
        if not self.wait(future.done, timeout):
            return f"the service {service} does not answer"
        return "" if future.result().success else str(future.result().message)

    def enable(self) -> None:
        """Enable the machine. It refuses until commands flow, so this asks again for a while."""
        deadline = time.monotonic() + TIMEOUT
        while refusal := self.call("enable"):
            if time.monotonic() > deadline:
                raise JobError(f"cannot enable the machine: {refusal}")
            self.wait(lambda: False, _POLL)

    def send(self, instruction: "Instruction") -> None:
        """Send a payload with its rope, a speed scale or gravity, and wait until the generator has taken it."""
        if instruction.kind == "payload" and instruction.rope != self._rope:
            self._publish("rope", Float64(data=instruction.rope))
            self._rope = instruction.rope
        self._publish(*_input_message(instruction))

    def _publish(self, topic: str, message: Any) -> None:
        before = self._announced
        for _ in range(round(TIMEOUT / _RETRY)):
            self._inputs[topic].publish(message)
            if self.wait(lambda: self._announced > before, _RETRY):
                return
        raise JobError(f"the trajectory generator does not take the input on {topic}")

    def start(self, goal: "Goal", joint_prefix: str = "", frame: str = "") -> Any:
        """Send a goal, and wait until the trajectory generator has it or has refused it. Gives its result's future."""
        from emla_trajectory.ros.moves import goal_message

        self.feedback = self._handle = self._result = None
        message = goal_message(goal, joint_prefix, frame)
        # The repeat of a goal that counts from where the machine is would take it further than asked.
        patience = TIMEOUT if frame or any(move.relative for move in goal.moves) else _GOAL_RETRY
        for _ in range(round(TIMEOUT / patience)):
            accepted = self._servers[type(message)].send_goal_async(message, self._on_feedback)
            if self.wait(accepted.done, patience):
                self._handle = accepted.result()
                self._result = self._handle.get_result_async()
                if self.wait(lambda: self.feedback or self.result, TIMEOUT):
                    return self._result
                break
        raise JobError("the trajectory generator does not answer the goal")

    def cancel(self) -> None:
        """Ask for the goal to be stopped, and return at once. Its `result` comes when the machine stands."""
        if self._handle and not self.result:
            self._handle.cancel_goal_async()

    def _on_feedback(self, message: Any) -> None:
        self.feedback = message.feedback

    def _on_announcement(self, _message: Any) -> None:
        self._announced += 1


def believed_result(response: Any) -> Any:
    """The result in an answer of `execute` or `execute_legs`. It is a success only if the goal's status says so too.

    An empty result reads as one, and is what a server gives for a goal that it does not know, or has failed to answer.
    """
    result = response.result
    if result.outcome != result.SUCCEEDED or response.status == GoalStatus.STATUS_SUCCEEDED:
        return result
    outcome = result.CANCELED if response.status == GoalStatus.STATUS_CANCELED else result.ABORTED
    return type(result)(outcome=outcome, reason="the goal has ended without success, and its server gave no reason")


def _input_message(instruction: "Instruction") -> tuple[str, Any]:
    if instruction.kind == "payload":
        return "payload", Float64(data=instruction.mass)
    if instruction.kind == "speed_scale":
        return "speed_scale", Float64(data=instruction.scale)
    if instruction.kind == "gravity":
        # An accelerometer at rest reads the opposite of gravity.
        x, y, z = instruction.vector
        return "imu", Imu(linear_acceleration=Vector3(x=-x, y=-y, z=-z))
    raise TypeError(f"{type(instruction).__name__} is not sent on a topic")
