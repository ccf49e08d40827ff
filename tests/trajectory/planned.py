"""Plan goals and follow their legs, without a sequencer."""

from functools import cache
from typing import NamedTuple

import numpy as np
from following import joint_limits
from random_arms import bundled, rebuilt

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import Reference
from emla_trajectory import Trajectory, Waypoint
from emla_trajectory.generator.legs import plan_goal
from emla_trajectory.planning.limits import STEP, jerk_limit

CRANE = bundled("crane")
COUNT = 2 * np.pi / 2**17


class Followed(NamedTuple):
    machine: object
    q: np.ndarray
    qd: np.ndarray
    qdd: np.ndarray

    @property
    def seconds(self):
        return (len(self.q) - 1) * STEP

    def shares_of_limits(self):
        """The most of the limits of speed, acceleration and jerk that a joint takes, by differences."""
        speed, acceleration = joint_limits(self.machine, self.q[1:])
        limits = speed, acceleration, acceleration * jerk_limit(1.0)
        return [(np.abs(np.diff(x, axis=0)) / STEP / limit).max() for x, limit in zip(self[1:], limits, strict=True)]

    def assert_within_limits(self):
        np.testing.assert_array_less(self.shares_of_limits(), 1.005)
        assert not self.qd[-1].any()


def follow(goal, start=None, machine=CRANE, throttle=lambda _time: 1.0, stop_at=np.inf):
    start = machine.home if start is None else start
    reference, joints = new_frame(Reference), len(start)
    reference["position"][:joints] = start
    log, time = bytearray(reference.tobytes()), 0.0
    for leg in plan_goal(machine, goal, start):
        motion, is_over = leg.begin(), False
        while not is_over:
            is_over, time = motion.advance(reference, throttle(time), time >= stop_at), time + STEP
            log += reference.tobytes()
    rows = np.frombuffer(log, reference.dtype)
    return Followed(machine, *(rows[name][:, :joints] for name in ("position", "velocity", "acceleration")))


def trajectory(times, positions, velocities=None, accelerations=None, machine=CRANE):
    """For the first joints, a column each."""
    tables = {"positions": positions, "velocities": velocities, "accelerations": accelerations}
    tables = {name: np.reshape(rows, (len(times), -1)).tolist() for name, rows in tables.items() if rows is not None}
    points = [Waypoint(time=time, **{name: tables[name][row] for name in tables}) for row, time in enumerate(times)]
    return Trajectory(joint_names=machine.joint_names[: len(points[0].positions)], points=points)


def assert_keeps_to(q, points, tolerance):
    """The poses q can be cut into runs of which each stays in the box of two points, and ends at the second.

    q may step over a point, so a pose is at a point if the box of it and the next pose holds that point.
    """
    lowest, highest = np.minimum(q[:-1], q[1:]), np.maximum(q[:-1], q[1:])

    def touches(first, second):
        low, high = np.minimum(first, second) - tolerance, np.maximum(first, second) + tolerance
        return ((lowest <= high) & (highest >= low)).all(axis=1)

    rows = np.arange(len(lowest))
    reached = rows == 0
    for number in range(1, len(points)):
        inside = touches(points[number - 1], points[number])
        entered, left = (np.maximum.accumulate(np.where(mask, rows, -1)) for mask in (reached, ~inside))
        reached = (entered > left) & touches(points[number], points[number])
        assert reached.any(), f"point {number} is not reached from the one before"
    assert reached[-1]


@cache
def turntable():
    """The crane with a continuous slew."""
    return rebuilt(CRANE, ('<joint name="slew" type="revolute"', '<joint name="slew" type="continuous"'))
