"""The topics that steer the trajectory generator. A topic cannot answer, so refusals go to the log and /diagnostics."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool, Float64
from trajectory_msgs.msg import JointTrajectory

from emla_io.errors import InputError
from emla_io.wording import quoted
from emla_model.loop.frames import GoalState
from emla_node.health import Health, Level
from emla_node.qos import NEWEST
from emla_trajectory.generator.results import Outcome
from emla_trajectory.generator.stream import LONGEST_GAP
from emla_trajectory.instructions import Gravity, Payload, SpeedScale, Stop
from emla_trajectory.ros.exchange import Exchange, Snapshot
from emla_trajectory.ros.gravity import GravityFilter
from emla_trajectory.ros.held_topic import HeldTopic
from emla_trajectory.ros.manual import ManualInputs
from emla_trajectory.ros.messages import MessageReader, seconds, validated
from emla_trajectory.ros.open_goals import Client, OpenGoals, Order
from emla_trajectory.ros.parameters import TrajectoryParameters
from emla_trajectory.ros.protective_stop import ProtectiveStopInput

_LOG_BURST = 3  # lines about one topic that the log takes in as many seconds
_WARNING_TIME = 5.0  # seconds that a refusal stays on /diagnostics
_IMU_SILENCE = 2.0
_SEARCH_INTERVAL = 0.1  # seconds between looks for latched publishers
_SHORT = 4096  # bytes of a trajectory that is unpacked at once, to see whether it is empty


class TopicInputs(Client):
    """Subscribes to the topics, and is the client of the trajectories that come on one.

    Those whose last message holds go to `settings_node`, and all others to `node`.
    """

    def __init__(
        self,
        node: Node,
        settings_node: Node,
        parameters: TrajectoryParameters,
        exchange: Exchange,
        goals: OpenGoals,
        reader: MessageReader,
    ) -> None:
        self._node, self._parameters = node, parameters
        self._exchange, self._goals, self._reader = exchange, goals, reader
        self._gravity = GravityFilter(parameters)
        self._protective_stop = ProtectiveStopInput(exchange, goals, parameters.protective_stop_timeout)
        self._payload = Payload(mass=0)
        self._speed_scale = 1.0
        self._imu_heard: float | None = None
        self._trajectory_heard = self._searched = -math.inf
        self._refusals = 0
        self._last_refusal = ("", -math.inf)
        self._logged: dict[str, deque[float]] = defaultdict(lambda: deque([-math.inf] * _LOG_BURST, _LOG_BURST))

        node.create_subscription(JointTrajectory, "joint_trajectory", self._on_trajectory, 10, raw=True)
        for kind, topic, take in [*ManualInputs(parameters, exchange, reader).topics(), (Imu, "imu", self._on_imu)]:
            node.create_subscription(kind, topic, self._refusing(topic, take), NEWEST)
        held = [
            (Bool, "protective_stop", self._protective_stop.take),
            (Float64, "speed_scale", self._on_speed_scale),
            (Float64, "payload", self._on_payload),
            (Float64, "rope", self._on_rope),
        ]
        self._held = [HeldTopic(settings_node, kind, topic, self._refusing(topic, take)) for kind, topic, take in held]

    def keep_watch(self) -> None:
        """Look at what no message announces. Call this many times a second, on the thread of `settings_node`."""
        self._protective_stop.keep_watch()
        if (now := time.monotonic()) > self._searched + _SEARCH_INTERVAL:
            self._searched = now
            for topic in self._held:
                topic.find_publishers()

    def health(self) -> Health:
        """The inputs' status. Any thread may ask."""
        values: dict[str, object] = {"refused messages": self._refusals}
        if snapshot := self._exchange.newest:
            values["goal"] = GoalState(int(snapshot.reference["goal_state"])).name.lower()
            values["slowed by"] = snapshot.slowed_by
            values["speed scale"] = self._speed_scale
            values["known payload (kg)"] = float(snapshot.reference["payload"])
            values["payload's standard deviation (kg)"] = round(float(snapshot.tool["payload_std"]), 3)
            values["rope (m)"] = self._payload.rope
            values["gravity (m/s^2)"] = " ".join(f"{part:.3f}" for part in snapshot.reference["gravity"])
        if warning := self._warning(snapshot):
            return Health(Level.WARN, warning, values)
        return Health(Level.OK, f"slowed by {values['slowed by']}" if values.get("slowed by") else "listening", values)

    def end(self, outcome: Outcome, reason: str) -> None:
        """Log the failure of a trajectory that came on the topic."""
        if outcome == Outcome.REJECTED:
            self._refuse("joint_trajectory", reason)
        elif outcome == Outcome.ABORTED and self._may_log("joint_trajectory"):
            self._node.get_logger().error(f"joint_trajectory aborted: {reason}")

    def _warning(self, snapshot: Snapshot | None) -> str:
        (refusal, refused_at), now = self._last_refusal, time.monotonic()
        if self._protective_stop.cause:
            return self._protective_stop.cause
        if snapshot and (snapshot.enabled or snapshot.creeps) and snapshot.is_locked_out:
            return "a twist or jog is held; it counts again once it has been neutral"
        if now - refused_at < _WARNING_TIME:
            return refusal
        if self._imu_heard is not None and now - self._imu_heard > _IMU_SILENCE:
            return "the IMU is silent; gravity stays as it was last heard"
        return ""

    def _refusing(self, topic: str, take: Callable[[Any], None]) -> Callable[[Any], None]:
        def callback(message: Any) -> None:
            try:
                take(message)
            except InputError as error:
                self._refuse(topic, str(error))

        return callback

    def _refuse(self, topic: str, reason: str) -> None:
        text = f"{topic} refused: {reason}"
        self._refusals += 1
        self._last_refusal = (text, time.monotonic())
        if self._may_log(topic):
            self._node.get_logger().warning(text)

    def _may_log(self, topic: str) -> bool:
        times, now = self._logged[topic], time.monotonic()
        if may := now - times[0] >= _LOG_BURST:
            times.append(now)
        return may

    def _on_speed_scale(self, message: Any) -> None:
        self._exchange.send(validated(SpeedScale, scale=message.data))
        self._speed_scale = message.data

    def _on_payload(self, message: Any) -> None:
        self._declare(message.data, self._payload.rope)

    def _on_rope(self, message: Any) -> None:
        self._declare(self._payload.mass, message.data)

    def _declare(self, mass: float, rope: float) -> None:
        payload = validated(Payload, mass=mass, rope=rope)
        self._exchange.check(payload)
        self._payload = payload
        self._exchange.send(payload)

    def _on_trajectory(self, data: bytes) -> None:
        short = deserialize_message(data, JointTrajectory) if len(data) <= _SHORT else None
        if short and not short.points:
            self._goals.stop(Stop(), Outcome.CANCELED, "canceled before its start")
            return
        now = time.monotonic()
        is_streamed, self._trajectory_heard = now - self._trajectory_heard < LONGEST_GAP, now

        def read(number: int) -> Order:
            message = short or deserialize_message(data, JointTrajectory)
            return Order(self._reader.trajectory(number, message), seconds(message.header.stamp), is_streamed)

        self._goals.receive(self, read)

    def _on_imu(self, message: Any) -> None:
        frame, expected = message.header.frame_id, self._parameters.imu_frame or self._reader.frames.base
        if frame not in ("", expected):
            raise InputError(f"unknown frame {quoted(frame)}; transform it to {quoted(expected)}, or set imu_frame")
        snapshot = self._exchange.newest
        gravity = self._gravity.update(message, snapshot.time if snapshot else 0.0)
        self._imu_heard = time.monotonic()
        if gravity is not None:
            self._exchange.send(validated(Gravity, vector=gravity.tolist()))
