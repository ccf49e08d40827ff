"""All that comes into the trajectory generator from outside the loop.

Reading and checking a long trajectory takes many cycles. So the actions and topics belong to a second node,
`goal_server`, with a thread of its own, and the cycle only picks up finished instructions.
"""

import os
import sys
import threading
import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from emla_io.errors import InputError, JobError
from emla_model.kernels.records import Frame
from emla_model.loop.frames import DriveState, Reference
from emla_msgs.msg import Instruction
from emla_node.loop_node import POLL, LoopNode
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.instructions import parse_instruction
from emla_trajectory.ros.actions import serve_actions
from emla_trajectory.ros.capacity import CapacityReport
from emla_trajectory.ros.exchange import Exchange
from emla_trajectory.ros.messages import MessageReader
from emla_trajectory.ros.open_goals import OpenGoals
from emla_trajectory.ros.topics import TopicInputs

_HISTORY = 1000  # instructions that a recorder still gets when it starts late
_SWITCH_INTERVAL = 1e-4  # seconds that the input thread may keep the cycle waiting for Python's lock
_SHUTDOWN_DELAY = 0.2  # seconds for the last results to reach their clients


class LiveInputs:
    """Takes goals and topics, and announces each as an instruction with its cycle."""

    def __init__(self, node: LoopNode, generator: TrajectoryGenerator) -> None:
        qos = QoSProfile(depth=_HISTORY, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        publish = node.create_publisher(Instruction, "instructions", qos).publish
        self._exchange = Exchange(generator, lambda cycle, text: publish(Instruction(cycle=cycle, json=text)))
        self._goals = OpenGoals(self._exchange, node.parameters.drive_timeout)
        self._priority = node.parameters.priority
        self._failure: Exception | None = None
        self._closing = False

        # Its own rule comes before the process's, which would give both nodes one name.
        rename = ["--ros-args", "-r", "__node:=goal_server"]
        self._node = Node("goal_server", context=node.context, cli_args=rename, start_parameter_services=False)
        reader = MessageReader(node.machine, node.configuration.joint_prefix, node.configuration.frame_prefix)
        serve_actions(self._node, self._goals, reader)
        node.reports["inputs"] = TopicInputs(self._node, node.parameters, self._exchange, self._goals, reader).health
        node.reports["capacity"] = CapacityReport(node.machine, generator.tool).health
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._node)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._thread = threading.Thread(target=self._serve, name="inputs", daemon=True)
        self._thread.start()

    def before_step(self, state: Frame[DriveState]) -> None:
        """Call before each step of the generator."""
        if self._failure:
            # A machine that can no longer hear a cancel must not go on. Without this node, the brakes close.
            raise JobError(f"the goal server has failed: {self._failure!r}") from self._failure
        self._exchange.before_step(state)

    def after_step(self, state: Frame[DriveState], reference: Frame[Reference]) -> None:
        """Call after each step of the generator."""
        self._exchange.after_step(state, reference)

    def close(self) -> None:
        """Abort the open goals, and end the thread."""
        self._closing = True
        self._thread.join()
        self._executor.shutdown()
        self._node.destroy_node()

    def _serve(self) -> None:
        try:
            while not self._closing:
                self._spin(POLL)
                self._lower_priority()
                self._goals.update()
            self._goals.abandon("the trajectory generator is shutting down")
            self._spin(_SHUTDOWN_DELAY)
        except Exception as error:  # noqa: BLE001 - the cycle raises it
            self._failure = error

    def _spin(self, duration: float) -> None:
        end = time.monotonic() + duration
        while time.monotonic() < end:
            # Always the same timeout: with a new one rclpy restarts its round, and a busy topic could starve a cancel.
            self._executor.spin_once(POLL)

    def _lower_priority(self) -> None:
        """Stay one real-time priority below the cycle: on one core, an equal would never be interrupted."""
        if self._priority > 1 and os.sched_getparam(0).sched_priority == self._priority:
            os.sched_setparam(0, os.sched_param(self._priority - 1))


class ReplayedInputs:
    """Takes the instructions that a bag plays, and nothing else."""

    def __init__(self, node: LoopNode, generator: TrajectoryGenerator) -> None:
        self._generator, self._logger = generator, node.get_logger()
        self._cycle = 0
        node.create_subscription(Instruction, "instructions", self._on_instruction, _HISTORY)

    def before_step(self, state: Frame[DriveState]) -> None:
        """Call before each step of the generator."""
        self._cycle = int(state["cycle"])

    def after_step(self, _state: Frame[DriveState], _reference: Frame[Reference]) -> None:
        """Call after each step of the generator."""
        self._generator.take_results()

    def close(self) -> None:
        """Nothing is held."""

    def _on_instruction(self, message: Any) -> None:
        try:
            instruction = parse_instruction(message.json)
            self._generator.check(instruction)
        except InputError as error:
            self._logger.error(f"the instruction of cycle {message.cycle} is left out: {error}")
            return
        if message.cycle <= self._cycle:
            self._logger.warning(f"the instruction of cycle {message.cycle} came late; play the bag more slowly")
        self._generator.submit(message.cycle, instruction)


def open_inputs(node: LoopNode, generator: TrajectoryGenerator) -> LiveInputs | ReplayedInputs:
    """The inputs that suit the node's clock. Its parameters must be `TrajectoryParameters`."""
    return (ReplayedInputs if node.parameters.clock == "replay" else LiveInputs)(node, generator)
