"""The topics that steer the trajectory generator. A topic cannot answer, so refusals go to the log and /diagnostics."""

import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory

from emla_io.errors import InputError
from emla_model.loop.frames import GoalState
from emla_node.health import Health, Level
from emla_trajectory.generator.results import Outcome
from emla_trajectory.instructions import Gravity, Payload, SpeedScale
from emla_trajectory.ros.exchange import Exchange
from emla_trajectory.ros.gravity import GravityFilter
from emla_trajectory.ros.messages import MessageReader, check_frame, seconds, validated
from emla_trajectory.ros.open_goals import Client, OpenGoals
from emla_trajectory.ros.parameters import TrajectoryParameters

_STREAM = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_LOG_INTERVAL = 1.0  # seconds between two refusals of one stream in the log
_WARNING_TIME = 5.0  # seconds that a refusal stays on /diagnostics
_IMU_SILENCE = 2.0


class TopicInputs(Client):
    """Subscribes a node to the topics, and is the client of the trajectories that come on one."""

    def __init__(
        self, node: Node, parameters: TrajectoryParameters, exchange: Exchange, goals: OpenGoals, reader: MessageReader
    ) -> None:
        self._node, self._parameters = node, parameters
        self._exchange, self._goals, self._reader = exchange, goals, reader
        self._gravity = GravityFilter(parameters)
        self._payload = Payload(mass=0)
        self._imu_heard: float | None = None
        self._refusals = 0
        self._last_refusal = ("", -_WARNING_TIME)
        self._logged: dict[str, float] = {}
        self._subscribe(JointTrajectory, "joint_trajectory", self._on_trajectory, 10)
        self._subscribe(TwistStamped, "twist", self._on_twist, _STREAM)
        self._subscribe(Imu, "imu", self._on_imu, _STREAM)
        self._subscribe(Float64, "speed_scale", self._on_speed_scale, 10)
        self._subscribe(Float64, "payload", self._on_payload, 10)
        self._subscribe(Float64, "rope", self._on_rope, 10)

    def health(self) -> Health:
        """The inputs' status. Any thread may ask."""
        values: dict[str, object] = {"refused messages": self._refusals}
        if snapshot := self._exchange.newest:
            values["goal"] = GoalState(int(snapshot.reference["goal_state"])).name.lower()
            values["known payload (kg)"] = float(snapshot.reference["payload"])
            values["rope (m)"] = self._payload.rope
            values["gravity (m/s^2)"] = " ".join(f"{part:.3f}" for part in snapshot.reference["gravity"])
        refusal, refused_at = self._last_refusal
        if time.monotonic() - refused_at < _WARNING_TIME:
            return Health(Level.WARN, refusal, values)
        if self._imu_heard is not None and time.monotonic() - self._imu_heard > _IMU_SILENCE:
            return Health(Level.WARN, "the IMU is silent; gravity stays as it was last heard", values)
        return Health(Level.OK, "listening", values)

    def end(self, outcome: Outcome, reason: str) -> None:
        """Log the failure of a trajectory that came on the topic."""
        if outcome == Outcome.REJECTED:
            self._refuse("joint_trajectory", reason, 0.0)
        elif outcome == Outcome.ABORTED:
            self._node.get_logger().error(f"joint_trajectory aborted: {reason}")

    def _subscribe(self, kind: Any, topic: str, take: Callable[[Any], None], qos: Any) -> None:
        def callback(message: Any) -> None:
            try:
                take(message)
            except InputError as error:
                self._refuse(topic, str(error), _LOG_INTERVAL if qos is _STREAM else 0.0)

        self._node.create_subscription(kind, topic, callback, qos)

    def _refuse(self, topic: str, reason: str, log_interval: float) -> None:
        text, now = f"{topic} refused: {reason}", time.monotonic()
        self._refusals += 1
        self._last_refusal = (text, now)
        if now >= self._logged.get(topic, -log_interval) + log_interval:
            self._logged[topic] = now
            self._node.get_logger().warning(text)

    def _on_speed_scale(self, message: Any) -> None:
        self._exchange.send(validated(SpeedScale, scale=message.data))

    def _on_payload(self, message: Any) -> None:
        self._declare(message.data, self._payload.rope)

    def _on_rope(self, message: Any) -> None:
        self._declare(self._payload.mass, message.data)

    def _declare(self, mass: float, rope: float) -> None:
        self._payload = validated(Payload, mass=mass, rope=rope)
        self._exchange.send(self._payload)

    def _on_trajectory(self, message: Any) -> None:
        if not message.points:
            self._goals.cancel_all()
            return
        trajectory = self._reader.trajectory(next(self._goals.numbers), message)
        self._goals.start(trajectory, self, seconds(message.header.stamp))

    def _on_twist(self, message: Any) -> None:
        # A twist that had to wait for the cycle would move the machine after its sender has let go.
        snapshot, timeout = self._exchange.newest, self._parameters.twist_timeout
        if snapshot and snapshot.enabled and time.monotonic() - snapshot.taken < timeout:
            self._exchange.send(self._reader.twist(message, timeout, snapshot.reference["position"]))
        elif message.twist != Twist():
            raise InputError("the drives are not enabled, or their states do not arrive")

    def _on_imu(self, message: Any) -> None:
        check_frame(message.header.frame_id, self._parameters.imu_frame or self._reader.base)
        snapshot = self._exchange.newest
        gravity = self._gravity.update(message, snapshot.time if snapshot else 0.0)
        self._imu_heard = time.monotonic()
        if gravity is not None:
            self._exchange.send(validated(Gravity, vector=gravity.tolist()))
