"""Enable, disable, reset and home a running machine, and wait for the outcome. What is not reached is a JobError."""

import math
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data

from emla_io.console import warn
from emla_io.errors import InputError, JobError
from emla_model.loop.frames import HELD, Fault, Mode
from emla_msgs.msg import DriveStatus
from emla_msgs.srv import Home
from emla_tools.ros.client import TIMEOUT, Client, open_node
from emla_tools.ros.machines import SEARCH, SILENCE, StatusWatch, find_machine, refuse_several
from emla_tools.ros.namespace import checked_namespace
from emla_tools.ros.signals import caught_signals

_UNPROVEN_BRAKES = (Fault.BRAKE_SLIP, Fault.BRAKE_STATE, Fault.STALE_FEEDBACK)


@contextmanager
def open_machine(namespace: str | None, timeout: float | None, watches_only: bool = False) -> Iterator["Operator"]:
    """The machine in `namespace`, or the only one, once it has shown itself alive. `timeout` (s) is for all."""
    if timeout is not None and not timeout > 0:
        raise InputError(f"--timeout: give seconds above 0, not {timeout:g}")
    wanted = None if namespace is None else checked_namespace(namespace) or "/"
    deadline, name = timeout and time.monotonic() + timeout, f"_emla_{os.getpid()}"
    with caught_signals() as signals, open_node(name, "") as finder:
        found = find_machine(finder, wanted, timeout or SEARCH, lambda: _check_signals(signals))
        node = Node(
            f"{name}_operator",
            context=finder.context,
            namespace=found,
            enable_rosout=False,
            start_parameter_services=False,
        )
        try:
            yield Operator(
                node, Client(node, watches_only=watches_only), signals, deadline, is_named=wanted is not None
            )
        finally:
            node.destroy_node()


def _check_signals(signals: list[signal.Signals]) -> None:
    if signals:
        raise JobError(f"stopped by {signals[0].name}")


class Operator:
    """Works the machine in the namespace of `node`, until one of `signals` comes or the steady clock's `deadline`.

    Without a deadline each wait has a limit of its own, except those for a motion. Unless the machine `is_named`,
    a second one that is discovered late is still a reason to do nothing.
    """

    def __init__(
        self, node: Node, client: Client, signals: list[signal.Signals], deadline: float | None, is_named: bool
    ) -> None:
        self.node, self.namespace, self.client = node, node.get_namespace(), client
        self._signals, self._deadline, self._watch = signals, deadline, StatusWatch(node)
        silent = f"the machine in {self.namespace} does not answer: its drive side hangs or has died"

        def is_heard() -> bool:
            if not is_named:
                refuse_several(node)
            return self.is_alive

        self.wait(is_heard, lambda: silent, SEARCH)

    @property
    def is_alive(self) -> bool:
        """Whether a status has come lately."""
        return self._watch.status is not None

    @property
    def status(self) -> Any:
        """The newest `emla_msgs/Status`. A silence raises."""
        if not self.client.wait(lambda: self.is_alive, SILENCE):
            raise JobError(f"the machine in {self.namespace} has fallen silent")
        return self._watch.status

    def wait(self, done: Callable[[], object], problem: Callable[[], str], limit: float = TIMEOUT) -> None:
        """Spin until `done()` holds. When the time is up, `problem()` says what is still amiss."""
        left = limit if self._deadline is None else self._deadline - time.monotonic()
        is_done = self.client.wait(lambda: self._signals or done(), left)
        _check_signals(self._signals)
        if not is_done:
            raise JobError(f"timed out: {problem()}")

    def follow(self, kind: Any, topic: str, qos: QoSProfile = qos_profile_sensor_data) -> list[Any]:
        """A list that holds a topic's newest message, once there is one."""
        newest: list[Any] = []

        def take(message: Any) -> None:
            newest[:] = [message]

        self.node.create_subscription(kind, topic, take, qos)
        return newest

    def enable(self) -> None:
        """Wait until the machine is ready, and then until its brakes are open. One that gets no further is disabled."""
        if not self._is_ready():
            warn(f"waiting: {self.status.not_ready_because}")
        self._reach("enable")
        self.wait(self._is_ready, lambda: f"the machine is not ready: {self.status.not_ready_because}")
        if self.status.mode == Mode.ENABLED:
            return
        with self._disabling_on_failure():
            self._call("enable")
            self.wait(self._is_enabled, self._describe_mode)

    def enable_slow_jog(self) -> None:
        """Let the joints of a machine that is not homed be jogged, slowly and one at a time."""
        if self.status.homed:
            raise JobError("the machine is homed, so an enable would allow all motion: leave out --slow-jog")
        with self._disabling_on_failure():
            self._call("enable")
            self.wait(lambda: self.status.mode == Mode.HOMING or self.status.fault, self._describe_mode)
        if self.status.fault:
            raise JobError(f"the machine was not enabled: {self.status.cause}")

    def disable(self) -> None:
        """Stop the machine, and wait until its brakes hold it with the power off."""
        self._call("disable")
        if self.status.mode == Mode.HOLDING:  # which a disable ends only after a reset
            self._await_fresh_status()
        self.wait(lambda: self.status.mode in (*HELD, Mode.HOLDING), self._describe_mode)
        if self.status.mode == Mode.HOLDING or self.status.fault in _UNPROVEN_BRAKES:
            raise JobError(f"the brakes are not known to hold: {self.status.cause}")

    def reset(self) -> None:
        """Clear a fault. While a motor holds its load, the fault stays until the enable or disable that this allows."""
        self.wait(lambda: self.status.mode != Mode.STOPPING, self._describe_mode)
        self._call("reset")
        self.wait(
            lambda: not self.status.fault or self.status.mode == Mode.HOLDING,
            lambda: f"the fault stays: {self.status.cause}",
        )

    def home(self, joints: Sequence[str], names: Sequence[str], positions: Sequence[float]) -> None:
        """Home those of `joints` in `names`, or all that need it, and wait for the end. Giving up stops the machine."""
        service, drives = self.node.create_client(Home, "home"), self.follow(DriveStatus, "drive_status")
        self.wait(lambda: drives and service.service_is_ready(), lambda: "the service home does not answer")

        def missing() -> str:
            return ", ".join(name for name in names or joints if not drives[0].homed[joints.index(name)])

        with self._disabling_on_failure():
            answer = service.call_async(Home.Request(joint_names=list(names), positions=list(positions)))
            self.wait(answer.done, lambda: "the service home does not answer")
            searches = answer.result().success and not positions
            if searches:
                self._await_fresh_status()
                self.wait(lambda: self.status.mode not in (Mode.HOMING, Mode.STOPPING), self._describe_mode, math.inf)
        if not answer.result().success:
            raise JobError(f"home was refused: {answer.result().message}")
        if (searches and self.status.fault) or not self.client.wait(lambda: not missing(), SILENCE):
            raise JobError(self.status.cause or f"homing was cut short; not homed: {missing()}")

    def _is_ready(self) -> bool:
        """What only a person can put right is not waited for."""
        status = self.status
        if not status.ready and (status.fault or not status.homed):
            raise JobError(f"cannot enable: {status.not_ready_because}")
        return bool(status.ready)

    def _is_enabled(self) -> bool:
        status = self.status
        if not status.ready and (status.fault or status.mode == Mode.STOPPING):
            raise JobError(f"the machine was not enabled: {status.cause or 'something else has disabled it'}")
        return bool(status.mode == Mode.ENABLED)

    def _describe_mode(self) -> str:
        return f"the machine is {self.status.mode_name}"

    def _await_fresh_status(self) -> None:
        """Wait for a status that is surely newer than the last answer. The next may have been on its way already."""
        count = self._watch.count + 2
        self.wait(lambda: self.status and self._watch.count >= count, self._describe_mode)

    def _reach(self, service: str) -> None:
        self.wait(lambda: self.client.offers(service), lambda: f"the service {service} is not there")

    def _call(self, service: str) -> None:
        self._reach(service)
        answer = self.client.request(service)
        self.wait(answer.done, lambda: f"the service {service} does not answer")
        if not answer.result().success:
            raise JobError(f"{service} was refused: {answer.result().message}")

    @contextmanager
    def _disabling_on_failure(self) -> Iterator[None]:
        """A command that says it has failed must not leave the machine to go on with it."""
        self._reach("disable")
        try:
            yield
        except JobError:
            if not (self.is_alive and self.status.fault):
                self.client.call("disable", SILENCE)
                with suppress(JobError):
                    self.client.wait(lambda: self.status.mode in (*HELD, Mode.HOLDING), TIMEOUT)
            raise
