"""The base of every node in the loop."""

import gc
import time
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future

import emla_msgs.msg
from emla_io.errors import JobError
from emla_model.constants import OUTER_LATENCY, REFERENCE_LAG, STRIDE
from emla_model.kernels.records import Frame
from emla_model.loop.frames import HELD, TOPICS
from emla_model.machine.machine import build_machine
from emla_node.diagnostics import diagnostics
from emla_node.executor import events_executor_class
from emla_node.health import Durations, Health, Level
from emla_node.matching import Matcher, Partner
from emla_node.parameters import declare
from emla_node.qos import PUBLISHED, subscribed
from emla_node.realtime import enter_real_time, freeze_garbage
from emla_node.settings import LoopParameters, configuration_of
from emla_node.wire import cycle_of, serialise

POLL = 0.05
"""Seconds between looks at the things that no message announces: signals and overdue partners."""
OUTER_STATE = "outer_state"
"""The topic with every fourth drive state. It spares the slower nodes three wake-ups in four, and no bag needs it."""
OUTER_ESTIMATE = "outer_estimate"
"""Likewise for the estimates. A slower node uses each at its next step, so that in real time it never waits for one."""
SLOW_JOG = "slow_jog"
"""From the generator to the drive side: the jog and the protective stop, for a machine that is not homed."""
SHUTTING_DOWN = "the node is shutting down"
"""Why a node that is `stopping` refuses a request."""
_REPORT_INTERVAL = 1.0  # seconds
_FULL_COLLECTION_INTERVAL = 30.0  # seconds, while the machine may move
_LONGEST_SPIN = 3600.0  # seconds. Without a timeout, some builds of the executor never sleep.
_REPLAY_PATIENCE = 60.0  # seconds; a replay cannot go on without an answer, as a machine must
_PERIOD_AND_LAG = {"reference": (STRIDE, REFERENCE_LAG), "estimate": (1, 0), "demand": (STRIDE, OUTER_LATENCY)}
"""For each topic that a node waits for: on every how many cycles it comes, and how many cycles later it is used."""
_OUTER_PERIOD_AND_LAG = _PERIOD_AND_LAG | {"reference": (STRIDE, 0), "estimate": (STRIDE, STRIDE)}


class LoopNode(Node):
    """A node that is built from a configuration, and moves frames between topics and one block."""

    Parameters: ClassVar[type[LoopParameters]] = LoopParameters

    def __init__(self, name: str) -> None:
        executor_class = events_executor_class()
        super().__init__(name)
        self.parameters: Any = declare(self, self.Parameters, self._configure)
        self.stopping = False
        """Set by SIGINT and SIGTERM."""
        self.step_times = Durations()
        self.reports: dict[str, Callable[[], Health]] = {"loop": self.loop_health}
        """What goes out on /diagnostics each second, by name."""
        self.refusals: list[str] = []
        self._matcher: Matcher | None = None
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._next_poll = self._next_report = self._next_full_collection = 0.0
        self._events = executor_class(context=self.context)
        self._events.add_node(self)

    def sender(self, topic: str, name: str = "") -> Callable[[Frame], None]:
        """A function that publishes a frame on one of the loop's topics, or under `name` with that topic's type."""
        publish = self.create_publisher(_message_type(topic), name or topic, PUBLISHED).handle.publish_raw
        return lambda frame: publish(serialise(frame))

    def listen(self, topic: str, callback: Callable[[bytes], None], name: str = "") -> Any:
        """Subscribe to one of the loop's topics, for its serialised messages."""
        qos = subscribed(self.parameters.clock)
        return self.create_subscription(_message_type(topic), name or topic, callback, qos, raw=True)

    def on_each_state(self, step: Callable[..., None], *partners: str, outer: bool = False) -> None:
        """Call `step(state, *frames)` for each drive state, with the frame of each topic in `partners` that is due.

        With `outer`, only for the cycles that are multiples of STRIDE. The frames are reused from call to call.
        """

        def timed(*frames: Frame) -> None:
            start = time.perf_counter()
            step(*frames)
            self.step_times.add(time.perf_counter() - start)

        # In lockstep a node waits for a share of the patience, and in real time for `deadline` cycles. The shares rise
        # along the chain of nodes: each gives up before the one that waits for it, so the fault names the silent one.
        share, deadline = {
            (True, False): (1 / 6, 0),  # the generator
            (True, True): (1 / 3, OUTER_LATENCY),  # the VDC
            (False, True): (1 / 2, 0),  # the estimator
            (False, False): (2 / 3, self.configuration.latency),  # the voltage controller
        }[outer, "reference" in partners]
        timing = _OUTER_PERIOD_AND_LAG if outer else _PERIOD_AND_LAG
        patience = _REPLAY_PATIENCE if self.parameters.clock == "replay" else share * self.parameters.patience
        waited_for = [Partner(TOPICS[topic], *timing[topic]) for topic in partners]
        matcher = Matcher(timed, waited_for, patience, deadline if self.parameters.clock == "realtime" else None)
        for topic, partner in zip(partners, waited_for, strict=True):
            is_thinned = outer and topic == "estimate" and self.parameters.clock != "replay"
            self.listen(topic, partial(matcher.on_partner, partner), OUTER_ESTIMATE if is_thinned else "")
        if not outer:
            self.listen("drive_state", matcher.on_state)
        elif self.parameters.clock == "replay":
            self.listen("drive_state", lambda state: None if cycle_of(state) % STRIDE else matcher.on_state(state))
        else:
            self.listen("drive_state", matcher.on_state, OUTER_STATE)
        self._matcher = matcher

    def settle(self) -> None:
        """The last step before the first cycle: from here on nothing is compiled, collected or paged."""
        self.spin_once(0.001)
        freeze_garbage()
        if self.parameters.clock == "realtime":
            self.refusals = enter_real_time(self.parameters.priority, self.parameters.lock_memory, self.parameters.cpus)
            for refusal in self.refusals:
                self.get_logger().warning(refusal)

    def run(self) -> None:
        """Work until a signal comes."""
        end = Future()

        def poll() -> None:
            try:
                self._do_chores(time.monotonic())
            except JobError as error:  # which the executor would log with a traceback
                end.set_exception(error)
            if self.stopping:
                end.set_result(None)

        # One call for all messages: each costs as much as a block's step, and leaks a little memory in rclpy 7.1.
        self.create_timer(POLL, poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        while not end.done():
            self._events.spin_until_future_complete(end, _LONGEST_SPIN)
        end.result()

    def spin_once(self, timeout: float) -> None:
        """Run one callback, or wait `timeout` seconds for one."""
        self._events.spin_once(timeout)

    def keep_house(self) -> None:
        """Do the chores that are due. A subclass with a `run` of its own calls this many times a second."""
        if (now := time.monotonic()) >= self._next_poll:
            self._next_poll = now + POLL
            self._do_chores(now)

    def loop_health(self) -> Health:
        """How the last second went."""
        steps, values = self.step_times.take("step")
        values["steps"] = steps
        if self._matcher:
            values["overdue partners"] = self._matcher.overdue
        if not steps:
            return Health(Level.WARN, "no drive states", values)
        return Health(Level.WARN if self.refusals else Level.OK, "; ".join(self.refusals) or "running", values)

    def close(self) -> None:
        """Let go of what the node holds besides ROS."""
        self._events.shutdown()

    def _configure(self, parameters: LoopParameters) -> dict[str, object]:
        """Build the machine. Returns the values in force of the parameters that a configuration file overrules."""
        self.configuration = configuration_of(parameters)
        self.machine = build_machine(self.configuration.machine)
        in_force = self.configuration.model_dump(include={"feedback", "latency", "joint_prefix", "frame_prefix"})
        if parameters.configuration and parameters.machine == LoopParameters().machine:
            in_force["machine"] = self.machine.name
        return in_force

    def _do_chores(self, now: float) -> None:
        if self._matcher:
            self._matcher.poll(now)
            if self._matcher.overdue and self.parameters.clock == "replay":
                raise JobError(f"another node of the replay has not answered for {_REPLAY_PATIENCE:g} s")
        if now >= self._next_report:
            self._next_report = now + _REPORT_INTERVAL
            self._report()
            self._collect_garbage(now)

    def _collect_garbage(self, now: float) -> None:
        """Of the last second's objects, which takes microseconds. With a long goal, all objects take milliseconds."""
        is_held = self._matcher and int(self._matcher.state.frame["mode"]) in HELD
        if is_held or now >= self._next_full_collection:
            self._next_full_collection = now + _FULL_COLLECTION_INTERVAL
            gc.collect()
        else:
            gc.collect(0)

    def _report(self) -> None:
        healths = {subject: report() for subject, report in self.reports.items()}
        self._diagnostics.publish(diagnostics(self, self.configuration.joint_prefix + self.machine.name, healths))


def _message_type(topic: str) -> Any:
    return getattr(emla_msgs.msg, TOPICS[topic].__name__)
