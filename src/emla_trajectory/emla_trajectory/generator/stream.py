"""Streams: brief trajectories that come so fast after each other that each is only the newest set-point.

Three in a row make a stream. The first two are ordinary goals, and so is a slow goal that is only sent again and again.
"""

from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.goals import Goal, Trajectory, Waypoint
from emla_trajectory.planning.limits import top_speeds
from emla_trajectory.planning.ranges import allowed_range, check_range, clear_of_limits, start_tolerance, unwound

DELAY = 0.1
"""By which the reference trails a stream, s. A window is read this far ahead."""
LONGEST_GAP = 0.35
"""Between two messages of a stream, s."""
_LONGEST_DROP_OUT = 2.0
"""After a longer gap than `LONGEST_GAP`, and up to this, a stream is known by going on where it left off, s."""
LONGEST_WINDOW = 0.5
"""The latest time of a point in a message of several, s."""
_FEWEST = 3
"""Messages in a row that make a stream."""
_JUMP = 0.5
"""A point that lies further from the last than this, in seconds at top speed, may be a goal of its own."""
_NEUTRAL_TIME, _NEUTRAL_BAND = 0.2, 0.25
"""A stream is neutral once it has asked for the present pose for this many seconds, within this share of the guard."""


class Role(Enum):
    """What a brief trajectory is taken for."""

    GOAL = auto()
    SET_POINT = auto()
    LOCKED_OUT = auto()


class SetPoint(NamedTuple):
    """One message, for all joints."""

    cycle: int
    position: Array
    """Its point, or where its window is after `DELAY`."""
    last: Array
    asked: Waypoint
    """Its last point as it was sent, which `last` has for all joints."""
    is_window: bool

    @property
    def seconds(self) -> float:
        """When its last point is due."""
        return self.asked.time


def is_brief(goal: Goal | Trajectory) -> bool:
    """Whether a goal could be part of a stream: a single point, or a short window of them."""
    return isinstance(goal, Trajectory) and (len(goal.points) == 1 or goal.points[-1].time <= LONGEST_WINDOW)


def poses_of(machine: Machine, trajectory: Trajectory, near: Array, others: Array, count: int | None = None) -> Array:
    """The first `count` points, (n, joints). Unnamed joints are at `others`. Angles are unwound from `near`."""
    points = trajectory.points[:count]
    poses = np.empty((len(points), len(others)))
    poses[:] = others
    poses[:, [machine.index(name) for name in trajectory.joint_names]] = [point.positions for point in points]
    return unwound(machine, near, poses)


class Stream:
    """Tells a stream from goals, and keeps one that was cut off from moving the machine again by itself."""

    def __init__(self, machine: Machine) -> None:
        self.recent: deque[SetPoint] = deque(maxlen=_FEWEST)
        """The last few messages that came in a row."""
        self.is_admitted = False
        """Whether one of that row was found to start where the machine is."""
        self._is_locked = self._has_changed = False
        self._neutral_since: int | None = None
        chain, self._machine, self._speeds = machine.chain, machine, top_speeds(machine, machine.home)
        self._tolerance, self._band = start_tolerance(machine), _NEUTRAL_BAND * chain["guard"]
        self._lowest, self._highest = chain["lower"] + chain["guard"], chain["upper"] - chain["guard"]

    def expects(self, cycle: int, trajectory: Trajectory) -> bool:
        """Whether a brief trajectory at this cycle may well be part of a stream. Safe to call from another thread."""
        recent = self.recent.copy()
        gap = _LONGEST_DROP_OUT if len(recent) == _FEWEST and len(trajectory.points) > 1 else LONGEST_GAP
        return len(recent) >= _FEWEST - 1 and (cycle - recent[-1].cycle) * CYCLE <= gap

    def lock(self) -> None:
        """Cut off the stream, if there is one. It must then pause, or be neutral."""
        self._is_locked, self._neutral_since = len(self.recent) == _FEWEST, None

    def read(self, cycle: int, trajectory: Trajectory, pose: Array, resting: Array) -> tuple[SetPoint, str]:
        """A brief trajectory's set-point, and why it is past a limit or "".

        The joints are at `pose`. Those that it does not name are to stop, at `resting`.
        """
        machine, refusal, recent = self._machine, "", self.recent.copy()
        near = recent[-1].position if recent and (cycle - recent[-1].cycle) * CYCLE <= LONGEST_GAP else resting
        poses, times = poses_of(machine, trajectory, near, resting), [point.time for point in trajectory.points]
        if not ((poses >= self._lowest) & (poses <= self._highest)).all():
            try:
                check_range(machine, poses, *allowed_range(machine, pose))
            except InputError as error:
                refusal = str(error)
            poses = clear_of_limits(machine, pose, poses)
        position = poses[-1]
        if len(times) > 1 and times[-1] > DELAY:
            position = np.array([np.interp(DELAY, times, column) for column in poses.T])
        return SetPoint(cycle, position, poses[-1], trajectory.points[-1], len(times) > 1), refusal

    def hear(self, point: SetPoint, pose: Array, is_held_off: bool) -> Role:
        """Take in a set-point, whatever the machine at `pose` is doing. `is_held_off` locks a stream out."""
        recent = self.recent
        if recent and not self._follows(point, pose):
            recent.clear()
        if recent and self._is_goal(point, pose):
            if len(recent) == _FEWEST:
                return Role.GOAL
            recent.clear()
        if not recent:
            self._is_locked, self.is_admitted, self._has_changed = False, False, False
        else:
            self._has_changed |= point.asked.positions != recent[-1].asked.positions
            if recent[-1].cycle == point.cycle:
                recent.pop()
        recent.append(point)
        if len(recent) < _FEWEST:
            return Role.GOAL
        distances = np.abs(point.last - pose)
        if is_held_off or not self._is_locked or (distances > self._band).any():
            self._neutral_since = None
        elif self._neutral_since is None:
            self._neutral_since = point.cycle
        is_neutral = self._neutral_since is not None and (point.cycle - self._neutral_since) * CYCLE >= _NEUTRAL_TIME
        self._is_locked = is_held_off or (self._is_locked and not is_neutral)
        if self._is_locked:
            return Role.LOCKED_OUT
        repeats_goal = not self._has_changed and point.seconds > LONGEST_WINDOW and (distances > self._tolerance).any()
        return Role.GOAL if repeats_goal else Role.SET_POINT

    def _follows(self, point: SetPoint, pose: Array) -> bool:
        """Whether a point comes soon enough after the last, or is where a stream that dropped out would have got to."""
        first, last = self.recent[0], self.recent[-1]
        gap = (point.cycle - last.cycle) * CYCLE
        if 0 <= gap <= LONGEST_GAP:
            return True
        if len(self.recent) < _FEWEST or not 0 <= gap <= _LONGEST_DROP_OUT:
            return False
        speeds = np.abs(last.position - first.position) / ((last.cycle - first.cycle) * CYCLE)
        goes_on = (np.abs(point.position - last.position) <= 2 * speeds * gap + self._tolerance).all()
        return bool(goes_on and (np.abs(point.position - pose) > self._tolerance + DELAY * self._speeds).any())

    def _is_goal(self, point: SetPoint, pose: Array) -> bool:
        """Whether a point takes far longer than the last, or jumps to somewhere that can be reached in its time."""
        last = self.recent[-1]
        if point.seconds <= LONGEST_WINDOW:
            return False
        jumps = (np.abs(point.position - last.position) > _JUMP * self._speeds).any()
        is_feasible = (np.abs(point.position - pose) <= point.seconds * self._speeds).all()
        return bool(point.seconds > 2 * last.seconds + LONGEST_WINDOW or (jumps and is_feasible))
