"""Planning, off the cycle's thread.

A plan is a function of its request alone. The sequencer makes the request at one cycle and takes the plan at another,
and neither depends on how long planning really takes. So a replay, which plans when it takes, gives the same numbers.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.generator.legs import Following, Leg, plan_goal, plan_leg
from emla_trajectory.goals import Goal, Trajectory
from emla_trajectory.planning.timed_path import even_rows

_PLANNING_TIME, _PER_MOVE, _PER_POINT = 0.036, 0.012, 25e-6
"""What a plan is given, s."""
_REMEMBERED = 4
_POSE_SPACING, _FEWEST_POSES = 0.04, 1000
"""A leg keeps a pose for every so many seconds, but no fewer than so many."""

Plan = Callable[[], list[Leg]]
"""Waits for the legs. It raises InputError with the reason if they cannot be made."""


class Request(NamedTuple):
    """All that a plan depends on."""

    goal: Goal | Trajectory
    start: Array
    following: Following
    move: int | None = None
    """Plan only the leg that begins with this move."""

    def matches(self, other: "Request") -> bool:
        """Whether both give the same plan."""
        is_alike = self.goal is other.goal and (self.following, self.move) == (other.following, other.move)
        return is_alike and np.array_equal(self.start, other.start)


def planning_cycles(goal: Goal | Trajectory, moves: int | None = None) -> int:
    """From a request until its plan is taken: for a whole goal, or for so many of its moves."""
    work = _PER_POINT * len(goal.points) if isinstance(goal, Trajectory) else _PER_MOVE * (moves or len(goal.moves))
    return round((_PLANNING_TIME + work) / CYCLE)


def _thinned(leg: Leg) -> Leg:
    """With few enough poses for the cycle to judge them, evenly spaced in time. Its motion stays as it is."""
    count = max(math.ceil(leg.seconds / _POSE_SPACING), _FEWEST_POSES)
    if len(leg.times) <= count:
        return leg
    rows = even_rows(leg.times, count)
    return leg._replace(poses=leg.poses[rows], times=leg.times[rows])


class Planner:
    """Gives the cycle its plans: those that were made in advance, or else from a thread of its own."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._prepared: dict[int, tuple[Request, list[Leg]]] = {}
        """By the `id` of the goal object, oldest first."""
        self._worker: ThreadPoolExecutor | None = None

    def start_worker(self) -> None:
        """From the input thread, whose priority the worker inherits. Without a worker, a plan is made when taken."""
        if not self._worker:
            worker = ThreadPoolExecutor(1, "planner")
            worker.submit(int)  # The first job makes the thread.
            self._worker = worker

    def prepare(self, request: Request) -> list[Leg]:
        """Plan on the caller's thread, in case the cycle makes the same request."""
        legs = self._plan(request)
        self._prepared[id(request.goal)] = request, legs
        for key in list(self._prepared)[:-_REMEMBERED]:  # These were checked, but perhaps never submitted.
            self._prepared.pop(key, None)
        return legs

    def forget(self, goal: Goal | Trajectory) -> None:
        """Let go of a goal that has ended. A long one that stayed would slow every garbage collection."""
        self._prepared.pop(id(goal), None)

    def order(self, request: Request) -> Plan:
        """From the cycle: have a plan made. This returns at once."""
        if (prepared := self._prepared.get(id(request.goal))) and prepared[0].matches(request):
            return prepared[1].copy
        return self._worker.submit(self._plan, request).result if self._worker else partial(self._plan, request)

    def _plan(self, request: Request) -> list[Leg]:
        if request.move is None:
            return [_thinned(leg) for leg in plan_goal(self._machine, request.goal, request.start, request.following)]
        return [_thinned(plan_leg(self._machine, request.goal, request.move, request.start, request.following))]
