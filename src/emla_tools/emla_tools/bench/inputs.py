"""The heaviest inputs, in real time: a stream of set-points, and long trajectories that pre-empt."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from emla_bags.recording import Recording
from emla_model.loop.frames import GoalState
from emla_tools.bench.figure import Figure
from emla_tools.bench.nodes import LAYOUTS, fault_figure, faults_of, on_time, record
from emla_tools.ros.run import Run
from emla_tools.simulation.scenario import Job
from emla_trajectory.goals import Goal, Move, Trajectory
from emla_trajectory.instructions import parse_instruction

RATE, POINTS = 100, 10_000
_ROUNDS = 2
_STREAM_TIME, _PATH_TIME = 4.0, 2.5
"""Seconds of each stream, and for which each long trajectory is left to be read and to run."""
_SWING = 0.05
"""Of every joint, rad."""


def input_figures(job: Job) -> Iterator[Figure]:
    """Faults and late commands of each layout, and how many of the inputs really moved the machine."""
    job = replace(job.standing_still(), goal=Goal(moves=(Move(wait=3600),), await_enable=True))
    for key, (title, single_process, _) in LAYOUTS.items():
        recording = record(job, single_process, _Streaming)
        work = f"{title}, with a {RATE} Hz stream and pre-empting trajectories of {POINTS} points"
        yield fault_figure(f"{key}_input_faults", work, faults_of(recording))
        yield Figure(
            f"{key}_input_on_time", f"{title}: on time meanwhile", "%", on_time(recording.frames["drive_state"])
        )
        streamed, long = count_followed(recording)
        share = 100 * streamed / (_ROUNDS * _STREAM_TIME * RATE)
        yield Figure(f"{key}_input_stream", f"{title}: set-points taken", "%", share, bound="at least", target=95)
        work = f"{title}: long trajectories that ran"
        yield Figure(f"{key}_input_paths", work, "", long, bound="at least", target=2 * _ROUNDS)


def count_followed(recording: Recording) -> tuple[int, int]:
    """The set-points that the generator was given, and the long trajectories that it set off on."""
    references = recording.frames["reference"]
    moving = set(references["goal"][references["goal_state"] == GoalState.MOVING].tolist())
    taken = [one for _, text in recording.instructions if isinstance(one := parse_instruction(text), Trajectory)]
    return sum(len(one.points) == 1 for one in taken), sum(len(one.points) > 1 and one.id in moving for one in taken)


class _Streaming(Run):
    """In each round a stream is pre-empted by a long trajectory, that by another, and that by the next stream."""

    def __init__(self, job: Job, node: Node, *arguments: Any) -> None:
        super().__init__(job, node, *arguments)
        self._publisher = node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        stream = np.arange(1, _STREAM_TIME * RATE + 1) / RATE
        set_points = [self._message([self._point(t, _STREAM_TIME, 1 / RATE)]) for t in stream]
        # So slow at first that the machine is still at its start when the second one comes.
        path = self._message([self._point(t, POINTS / RATE, t) for t in np.arange(POINTS) / RATE])
        self._script = ([(message, 1 / RATE) for message in set_points] + [(path, _PATH_TIME)] * 2) * _ROUNDS

    def _point(self, t: float, period: float, time_from_start: float) -> Any:
        """Of a swing away from the start pose and back."""
        start, rate = self._job.start, 2 * math.pi / period
        return JointTrajectoryPoint(
            positions=(start + _SWING / 2 * (1 - math.cos(rate * t))).tolist(),
            velocities=[_SWING / 2 * rate * math.sin(rate * t)] * len(start),
            accelerations=[_SWING / 2 * rate**2 * math.cos(rate * t)] * len(start),
            time_from_start=Duration(seconds=time_from_start).to_msg(),
        )

    def _message(self, points: list[Any]) -> bytes:
        return bytes(serialize_message(JointTrajectory(joint_names=self._job.machine.joint_names, points=points)))

    def _verdict(self) -> str | None:
        if self.time < 0 or not self._publisher.get_subscription_count():
            return "" if self._fault() else super()._verdict()
        due = time.monotonic()
        for message, pause in self._script:
            if self._signals or self.processes.ended():
                return super()._verdict()
            if self._fault():
                break
            self._publisher.publish(message)
            due += pause
            time.sleep(max(due - time.monotonic(), 0.0))
        return ""
