"""The inputs of a shift: streams of set-points, and goals or long trajectories that pre-empt them and each other."""

import math
import re
import time
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from emla_io.errors import JobError
from emla_model.loop.frames import GoalState
from emla_msgs.action import Execute
from emla_msgs.msg import Instruction
from emla_tools.bench.monitor import Monitor
from emla_tools.ros.client import Client, believed_result
from emla_tools.simulation.scenario import Job
from emla_trajectory.goals import Goal, Move

RATE, POINTS = 100, 10_000
"""Set-points per second in a stream, and the points of a long trajectory."""
_SWING, _PERIOD = 0.05, 4.0
"""The stream swings every joint this far from the start pose and back (rad), in this time (s)."""
_PATH_TIME, _GOAL_TIME = 2.5, 1.0
"""Seconds after which a long trajectory, and a goal, is pre-empted."""
_RETURN_TIME, _PATIENCE = 2.0, 30.0
"""Seconds that the way back to the start asks for, and for which its end is awaited."""
_LOOK_STRIDE = 5  # set-points between looks at the machine
_ID = re.compile(rb'"kind":"trajectory","id":(\d+)')


class Tally:
    """How many inputs of one kind were due, and how many of them had their effect."""

    def __init__(self) -> None:
        self.due = self.effective = 0

    @property
    def percent(self) -> float:
        """0 if none was due."""
        return 100 * self.effective / max(self.due, 1)


class Script:
    """Sends one round of inputs at a time. Each begins and ends at the job's start pose."""

    def __init__(self, job: Job, client: Client, monitor: Monitor) -> None:
        self.set_points, self.swings, self.goals, self.paths = Tally(), Tally(), Tally(), Tally()
        self._job, self._client, self._monitor = job, client, monitor
        self._publisher = monitor.node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        times = np.arange(1, _PERIOD * RATE + 1) / RATE
        self._set_points = [self._message([self._point(t, _PERIOD, 1 / RATE)]) for t in times]
        self._path, self._path_id = b"", -1
        monitor.listen(Instruction, "instructions", self._count_instruction, QoSProfile(depth=1000))

    @property
    def is_connected(self) -> bool:
        """Whether the generator listens."""
        return bool(self._publisher.get_subscription_count())

    def stream_and_goals(self) -> None:
        """A goal pre-empts the stream at its top speed. A second goal pre-empts that, and the way back the second."""
        self._stream(2.25)
        self._monitor.activity = "goals"
        targets = [move for move in self._job.goal.moves if move.wait is None]
        results = []
        for move in (targets[0], targets[len(targets) // 2]):
            self.goals.due += 1
            results.append(self._start(move))
            self._client.wait(lambda: False, _GOAL_TIME)
        self.go_back()
        ends = [believed_result(result.result()) for result in results if result.done()]
        self.goals.effective += sum(end.outcome == end.CANCELED and "pre-empted" in end.reason for end in ends)

    def stream_and_paths(self) -> None:
        """A long trajectory pre-empts the stream, a second one the first, and the next round's stream the second."""
        # So slow at first that the machine is still at its start when it is pre-empted.
        self._path = self._path or self._message([self._point(t, POINTS / RATE, t) for t in np.arange(POINTS) / RATE])
        self._stream(1)
        self._monitor.activity = "long trajectories"
        for _ in range(2):
            self.paths.due, self._path_id = self.paths.due + 1, -1
            self._publisher.publish(self._path)
            self._client.wait(lambda: False, _PATH_TIME)
            reference = self._monitor.reference
            self.paths.effective += (reference["goal"], reference["goal_state"]) == (self._path_id, GoalState.MOVING)

    def go_back(self) -> None:
        """Bring the machine to rest at the start pose."""
        joints = dict(zip(self._job.machine.joint_names, self._job.start.tolist(), strict=True))
        self._start(Move(joints=joints, duration=_RETURN_TIME))
        if not self._client.wait(lambda: self._client.result, _PATIENCE):
            raise JobError(f"the machine was not back at its start within {_PATIENCE:g} s")
        if self._client.result.outcome != Execute.Result.SUCCEEDED:
            self._client.wait(lambda: False, _GOAL_TIME)  # The result may be here before the fault that caused it.
            raise JobError(f"the machine did not get back to its start: {self._client.result.reason}")

    def _start(self, move: Move) -> Any:
        return self._client.start(Goal(moves=(move,)), self._job.configuration.joint_prefix)

    def _stream(self, periods: float) -> None:
        """A set-point whose time has passed is left out, and counts as not taken."""
        self._monitor.activity = "stream"
        start, furthest = time.monotonic(), np.zeros(len(self._job.start))
        for index in range(round(periods * len(self._set_points))):
            self.set_points.due += 1
            if (left := start + index / RATE - time.monotonic()) > -1 / RATE:
                time.sleep(max(left, 0.0))
                self._publisher.publish(self._set_points[index % len(self._set_points)])
            if index % _LOOK_STRIDE == 0:
                self._client.check()
                furthest = np.maximum(furthest, self._monitor.state["position"][: len(furthest)] - self._job.start)
        self.swings.due += 1
        self.swings.effective += bool((abs(furthest / _SWING - 1) < 0.1).all())

    def _count_instruction(self, message: bytes) -> None:
        """By a look at the bytes, since parsing a long trajectory would be a load of its own."""
        if found := _ID.search(message):
            if message.count(b'"positions"') == 1:
                self.set_points.effective += 1
            else:
                self._path_id = int(found[1])

    def _point(self, t: float, period: float, time_from_start: float) -> Any:
        """q = q₀ + swing·(1 - cos ωt)/2, with ω = 2π/period."""
        start, rate = self._job.start, 2 * math.pi / period
        return JointTrajectoryPoint(
            positions=(start + _SWING / 2 * (1 - math.cos(rate * t))).tolist(),
            velocities=[_SWING / 2 * rate * math.sin(rate * t)] * len(start),
            accelerations=[_SWING / 2 * rate**2 * math.cos(rate * t)] * len(start),
            time_from_start=Duration(seconds=time_from_start).to_msg(),
        )

    def _message(self, points: list[Any]) -> bytes:
        names = [self._job.configuration.joint_prefix + name for name in self._job.machine.joint_names]
        return bytes(serialize_message(JointTrajectory(joint_names=names, points=points)))
