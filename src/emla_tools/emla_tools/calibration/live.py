"""The runs of a calibration on a running machine, each made only once its operator has agreed."""

import os
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emla_bags.ros.listener import POLL_INTERVAL
from emla_bags.ros.recorder import Recorder
from emla_bags.storage.writer import refuse_to_overwrite
from emla_io.console import Progress, say
from emla_io.errors import JobError
from emla_model.kernels.records import Array, Frame
from emla_model.loop.causes import describe_fault
from emla_model.loop.configuration import parse_configuration
from emla_model.loop.frames import HELD, TOPICS, GoalState, Mode
from emla_model.machine.machine import Machine, build_machine
from emla_msgs import msg
from emla_msgs.action import Execute
from emla_node.qos import LATCHED, subscribed
from emla_node.wire import Slot
from emla_sensorless.calibration.procedure import Procedure, Ranges, plan_procedure
from emla_tools.calibration.runs import check_same_machine, moves_of
from emla_tools.ros.client import TIMEOUT, Client, open_node
from emla_tools.ros.namespace import checked_namespace
from emla_tools.ros.signals import caught_signals
from emla_trajectory.goals import Goal

_NEEDED_TOPICS = ("configuration", "drive_state", "reference")
_CANCEL_TIMEOUT = 10.0
"""Seconds after which a machine that has not confirmed a cancel is disabled."""
_POSE_TOLERANCE = 0.005
"""The share of its travel by which a joint may have moved while its operator was asked."""


def record_runs(
    folder: Path,
    namespace: str,
    expected: Machine | None,
    mass: float,
    ranges: Ranges,
    speed: float,
    ask: Callable[[str], bool],
) -> list[Path]:
    """Make the procedure empty and with `mass` (kg), and return the two bags in `folder`. `ask` is the operator."""
    bags = [folder / "empty", folder / "loaded"]
    for bag in bags:
        refuse_to_overwrite(bag)
    with open_node(f"_emla_calibrate_{os.getpid()}", checked_namespace(namespace)) as node:
        live = _LiveMachine(node)
        if expected:
            check_same_machine(expected, live.machine, "the running machine")
        questions = ("Is the tool empty?", f"Hang {mass:g} kg on the tool, with the machine disabled. Is it on?")
        for bag, question in zip(bags, questions, strict=True):
            live.plan(mass, ranges, speed)  # A refusal comes before anyone is asked to do anything.
            if not ask(question):
                raise JobError("stopped at your wish; nothing was calibrated")
            procedure, enable = live.plan(mass, ranges, speed), live.state()["mode"] != Mode.ENABLED
            say(_describe(live.machine, procedure))
            if not ask(f"Is everyone clear? {'Enable the machine and move' if enable else 'Move'} now?"):
                raise JobError("stopped at your wish; nothing was calibrated")
            live.run(procedure, bag, enable)
    return bags


def _describe(machine: Machine, procedure: Procedure) -> str:
    lines = [f"{machine.name} will move these joints, in any combination, and come back to where it stands:"]
    for name, (low, high) in procedure.ranges.items():
        unit = "m" if machine.joints[machine.index(name)].kind == "prismatic" else "rad"
        lines.append(f"  {name} between {low:g} and {high:g} {unit}")
    seconds, fastest = sum(each.seconds + 1 for each in procedure.passes), max(each.speed for each in procedure.passes)
    lines.append(f"That takes about {seconds:.0f} s, at up to {1e3 * fastest:.0f} mm/s of stroke. Ctrl-C stops it.")
    return "\n".join(lines)


def _mode(recorder: Recorder) -> int | None:
    state = recorder.newest("drive_state")
    return None if state is None else int(state["mode"])


class _LiveMachine:
    """The machine in the namespace of `node`."""

    def __init__(self, node: Any) -> None:
        self._node, self._client = node, Client(node)
        self._announced = self._configuration()
        configuration = parse_configuration(self._announced, "the running machine's configuration")
        self.machine, self._prefix = build_machine(configuration.machine), configuration.joint_prefix
        self._tolerance = _POSE_TOLERANCE * (self.machine.chain["upper"] - self.machine.chain["lower"])
        if not self._client.wait(self._client.is_connected, TIMEOUT):
            raise JobError("the machine's services and its `execute` action do not answer")

    def state(self) -> Frame:
        """The drive state, of a machine that is free to be moved."""
        state = self._frame("drive_state", msg.DriveState)
        if state["fault"]:
            raise JobError(f"the machine has a fault: {describe_fault(state, self.machine.drive_names)}")
        reference = self._frame("reference", msg.Reference)
        is_busy = reference["goal_state"] in (GoalState.WAITING, GoalState.MOVING) or reference["velocity"].any()
        if is_busy or state["mode"] not in (Mode.DISABLED, Mode.ENABLED):
            raise JobError("the machine is busy with something else; let it come to rest first")
        return state

    def plan(self, mass: float, ranges: Ranges, speed: float) -> Procedure:
        """From where the machine stands."""
        start, gravity = self._pose(self.state()), np.array(self._frame("reference", msg.Reference)["gravity"])
        for name, (low, high) in ranges.items():  # At the end of its range, a joint may stand a hair beyond it.
            index = self.machine.index(name)
            if abs((nearest := min(max(start[index], low), high)) - start[index]) <= self._tolerance[index]:
                start[index] = nearest
        return plan_procedure(self.machine, mass, ranges, speed, start, gravity)

    def run(self, procedure: Procedure, bag: Path, enable: bool) -> None:
        """Record the procedure. With `enable` the machine is enabled for it, and disabled again whatever happens."""
        with caught_signals() as signals, Recorder(self._node, bag, self._node.get_namespace(), "") as recorder:
            if not self._client.wait(lambda: signals or all(map(recorder.count, _NEEDED_TOPICS)), TIMEOUT):
                raise JobError(f"{bag}: the machine's topics cannot be recorded")
            state = self.state()
            has_moved = (np.abs(self._pose(state) - procedure.start) > 2 * self._tolerance).any()
            if has_moved or (state["mode"] != Mode.ENABLED) != enable or self._configuration() != self._announced:
                raise JobError("the machine has changed since you were asked; start again")
            try:
                if enable and not signals:
                    self._enable(recorder, signals)
                self._follow(Goal(moves=moves_of(procedure)), recorder, signals, bag.name)
            finally:
                if enable:
                    self._disable(recorder)
            recorder.drain()

    def _disable(self, recorder: Recorder) -> None:
        """Returns once the machine is on its brakes, since its operator goes to the tool next."""
        refusal = self._client.call("disable")
        if refusal or not self._client.wait(lambda: _mode(recorder) in HELD, TIMEOUT):
            raise JobError(
                f"the machine may still be under power: {refusal or 'it has not come to rest on its brakes'}"
            )

    def _enable(self, recorder: Recorder, signals: list[signal.Signals]) -> None:
        if refusal := self._client.call("enable"):
            raise JobError(f"cannot enable the machine: {refusal}")
        self._client.wait(lambda: signals or _mode(recorder) in (Mode.ENABLED, Mode.FAULT), TIMEOUT)
        if not signals and self.state()["mode"] != Mode.ENABLED:
            raise JobError("the machine was not enabled")

    def _follow(self, goal: Goal, recorder: Recorder, signals: list[signal.Signals], title: str) -> None:
        client, heard, count = self._client, time.monotonic(), 0
        if signals:
            raise JobError(f"stopped by {signals[0].name} before anything moved")
        try:
            client.start(goal, self._prefix)
            with Progress(f"The {title} run", len(goal.moves)) as progress:
                while not client.wait(lambda: client.result, POLL_INTERVAL):
                    if signals:
                        raise JobError(f"stopped by {signals[0].name}; nothing was calibrated")
                    if count != (count := recorder.count("reference")):
                        heard = time.monotonic()
                    if time.monotonic() - heard > TIMEOUT:
                        raise JobError("the machine has fallen silent")
                    progress.update(client.feedback.move + client.feedback.progress, client.feedback.slowed_by)
        finally:
            client.cancel()
            if not client.wait(lambda: client.result, _CANCEL_TIMEOUT):
                client.call("disable")
        if client.result.outcome != Execute.Result.SUCCEEDED:
            raise JobError(f"the {title} run failed: {client.result.reason}")

    def _pose(self, state: Frame) -> Array:
        return np.array(state["position"][: len(self.machine.chain)])

    def _configuration(self) -> str:
        return str(self._receive("configuration", msg.Configuration, LATCHED, raw=False).json)

    def _frame(self, topic: str, kind: type) -> Frame:
        return Slot(TOPICS[topic]).load(self._receive(topic, kind, subscribed("realtime"), raw=True))

    def _receive(self, topic: str, kind: type, qos: Any, *, raw: bool) -> Any:
        """The next message. A subscription that stayed would hold stale ones after a question."""
        messages: list[Any] = []
        subscription = self._node.create_subscription(kind, topic, messages.append, qos, raw=raw)
        self._client.wait(lambda: messages, TIMEOUT)
        self._node.destroy_subscription(subscription)
        if not messages:
            name = self._node.resolve_topic_name(topic)
            raise JobError(f"no machine publishes {name}; check that it runs, its ROS_DOMAIN_ID and --namespace")
        return messages[-1]
