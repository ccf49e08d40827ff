"""All that comes into the trajectory generator from outside the loop.

Reading and checking a long trajectory takes many cycles, and no stop may wait for that. So the cycle only picks up
finished instructions. Streams, settings, actions, reading goals and announcing instructions each have a thread. So have
the standard outputs, which are made from the same snapshots of the cycle.
"""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from emla_io.errors import InputError, JobError
from emla_model.kernels.records import Frame
from emla_model.loop.frames import DriveState, Estimate, Reference
from emla_msgs.msg import Instruction
from emla_node.executor import events_executor_class
from emla_node.loop_node import POLL, SLOW_JOG, LoopNode
from emla_node.qos import PLAYED_INSTRUCTIONS
from emla_node.realtime import PLANNING_RANK, take_rank
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.instructions import parse_instruction
from emla_trajectory.ros.actions import serve_actions
from emla_trajectory.ros.announcer import Announcer
from emla_trajectory.ros.capacity import CapacityReport
from emla_trajectory.ros.exchange import Exchange
from emla_trajectory.ros.frames import Frames
from emla_trajectory.ros.messages import MessageReader
from emla_trajectory.ros.open_goals import OpenGoals
from emla_trajectory.ros.outputs import Outputs
from emla_trajectory.ros.slow_jog import SlowJog
from emla_trajectory.ros.topics import TopicInputs
from emla_trajectory.ros.transforms import TransformSource

_SWITCH_INTERVAL = 1e-4  # seconds that another thread may keep the cycle waiting for Python's lock
_SHUTDOWN_DELAY = 0.2  # seconds for the last results to reach their clients


class _SideNode:
    """A node beside the loop's, for a thread of its own."""

    def __init__(self, main: LoopNode, name: str, executor: Any) -> None:
        # Its own rule comes before the process's, which would give all nodes one name.
        rename = ["--ros-args", "-r", f"__node:={name}"]
        self.node = Node(name, context=main.context, cli_args=rename)
        self._executor = executor(context=main.context)
        self._executor.add_node(self.node)

    def spin(self, duration: float) -> None:
        end = time.monotonic() + duration
        while time.monotonic() < end:
            # Always the same timeout: with a new one rclpy restarts its round, and a busy topic could starve a stop.
            self._executor.spin_once(POLL)

    def spin_once(self, timeout: float) -> None:
        self._executor.spin_once(timeout)

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()


class LiveInputs:
    """Takes goals and topics, and announces each as an instruction with its cycle."""

    def __init__(self, node: LoopNode, generator: TrajectoryGenerator) -> None:
        self._announcer = announcer = Announcer(node, node.parameters.clock == "realtime")
        slow_jog = SlowJog(node.machine, node.configuration.joint_prefix, node.sender("reference", SLOW_JOG))
        node.listen("drive_status", slow_jog.take_status)
        self._exchange = Exchange(generator, announcer.announce, slow_jog)
        self._goals = OpenGoals(self._exchange, node.parameters.drive_timeout)
        self._priority = node.parameters.priority
        self._failure: Exception | None = None
        self._closing = False

        self._actions = _SideNode(node, "goal_server", SingleThreadedExecutor)
        # The events executor costs far less for each message, but does not say when one was sent, as `HeldTopic` needs.
        self._streams = _SideNode(node, "stream_listener", events_executor_class())
        self._settings = _SideNode(node, "setting_listener", SingleThreadedExecutor)
        self._outputs = _SideNode(node, "state_publisher", events_executor_class())
        outputs = Outputs(self._outputs.node, node, self._exchange)
        frames = Frames(
            node.machine,
            node.configuration.frame_prefix,
            lambda: self._exchange.newest,
            TransformSource(self._outputs.node) if TransformSource.is_installed else None,
            node.parameters.transform_timeout,
        )
        reader = MessageReader(node.machine, node.configuration.joint_prefix, frames)
        serve_actions(self._actions.node, self._goals, reader)
        self._topics = TopicInputs(
            self._streams.node, self._settings.node, node.parameters, self._exchange, self._goals, reader
        )
        node.reports["inputs"] = self._topics.health
        node.reports["capacity"] = CapacityReport(node.machine, generator.tool).health
        sys.setswitchinterval(_SWITCH_INTERVAL)
        jobs = (
            (announcer.work, 1),
            (self._watch, 1),
            (partial(self._streams.spin, POLL), 1),
            (self._serve, 2),
            (partial(self._publish, outputs), 3),
            (self._goals.prepare, PLANNING_RANK),
        )
        self._threads = [threading.Thread(target=self._repeat, args=job, daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def before_step(self, state: Frame[DriveState]) -> None:
        """Call before each step of the generator."""
        if self._failure:
            # A machine that can no longer hear a cancel must not go on. Without this node, the brakes close.
            raise JobError(f"the goal server has failed: {self._failure!r}") from self._failure
        self._exchange.before_step(state)

    def after_step(self, state: Frame[DriveState], reference: Frame[Reference], estimate: Frame[Estimate]) -> None:
        """Call after each step of the generator."""
        self._exchange.after_step(state, reference, estimate)

    def close(self) -> None:
        """End the threads, and abort the open goals."""
        self._closing = True
        for thread in self._threads:
            thread.join()
        self._announcer.flush()
        self._goals.abandon("the trajectory generator is shutting down")
        self._actions.spin(_SHUTDOWN_DELAY)
        for side in (self._actions, self._streams, self._settings, self._outputs):
            side.close()

    def _repeat(self, work: Callable[[], None], rank: int) -> None:
        """Work until closed, `rank` real-time priorities below the cycle: one core never interrupts an equal."""
        try:
            while not self._closing:
                take_rank(self._priority, rank)
                work()
        except Exception as error:  # noqa: BLE001 - the cycle raises it
            self._failure = error

    def _watch(self) -> None:
        self._settings.spin(POLL)
        self._topics.keep_watch()

    def _publish(self, outputs: Outputs) -> None:
        self._outputs.spin_once(min(outputs.update(), POLL))

    def _serve(self) -> None:
        self._actions.spin(POLL)
        self._goals.update()


class ReplayedInputs:
    """Takes the instructions that a bag plays, and nothing else."""

    def __init__(self, node: LoopNode, generator: TrajectoryGenerator) -> None:
        self._generator, self._logger = generator, node.get_logger()
        self._cycle = 0
        node.create_subscription(Instruction, "instructions", self._on_instruction, PLAYED_INSTRUCTIONS)

    def before_step(self, state: Frame[DriveState]) -> None:
        """Call before each step of the generator."""
        self._cycle = int(state["cycle"])

    def after_step(self, _state: Frame[DriveState], _reference: Frame[Reference], _estimate: Frame[Estimate]) -> None:
        """Call after each step of the generator."""
        self._generator.take_results()

    def close(self) -> None:
        """Nothing is held."""

    def _on_instruction(self, message: Any) -> None:
        try:
            instruction = parse_instruction(message.json)
        except InputError as error:
            self._logger.error(f"the instruction of cycle {message.cycle} is left out: {error}")
            return
        with suppress(InputError):  # This only plans ahead. The generator judges it again at its cycle.
            self._generator.check(instruction)
        if message.cycle <= self._cycle:
            raise JobError(
                f"the instruction of cycle {message.cycle} came after that cycle, so the replay would be wrong; "
                "replay.launch.py plays instructions ahead of their cycles"
            )
        self._generator.submit(message.cycle, instruction)


def open_inputs(node: LoopNode, generator: TrajectoryGenerator) -> LiveInputs | ReplayedInputs:
    """The inputs that suit the node's clock. Its parameters must be `TrajectoryParameters`."""
    return (ReplayedInputs if node.parameters.clock == "replay" else LiveInputs)(node, generator)
