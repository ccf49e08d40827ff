"""Planning, off the cycle's thread.

A plan is a function of its request alone. The sequencer makes the request at one cycle and takes the plan at another,
and neither depends on how long planning really takes. So a replay, which plans when it takes, gives the same numbers.
"""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.generator.legs import Following, Leg, each_leg, plan_leg
from emla_trajectory.goals import Goal, Trajectory
from emla_trajectory.planning.timed_path import even_rows

_PLANNING_TIME, _PER_MOVE, _PER_POINT = 0.036, 0.012, 25e-6
"""The time that planning is allowed, s: for any goal, and for each of its moves or points."""
_LONG_PLAN = round(0.1 / CYCLE)
"""A plan that is allowed more cycles than this is made on a thread of its own, so that no short one waits behind it."""
_REMEMBERED = 4
_POSE_SPACING, _FEWEST_POSES = 0.04, 1000
"""A leg keeps a pose for every so many seconds, but no fewer than so many."""
_KEPT_LEGS = 32
"""Of a goal's plan, at some 300 kB each."""
_OUTLINE_POSES = 16
"""At which each leg of a goal with more is judged ahead. It is judged in full as it begins."""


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


class Route(NamedTuple):
    """The answer to a request."""

    legs: list[Leg]
    """The first `_KEPT_LEGS`."""
    later: list[Request]
    """What gives each of the others again."""
    way: Array
    """Poses, (n, joints), up to the first wait, where the load may be set down."""


class Plan:
    """A route in the making: on a worker's thread, or without a worker when it is taken."""

    def __init__(self, make: Callable[[], Route], worker: ThreadPoolExecutor | None = None) -> None:
        self._make, self._future = make, worker.submit(_route_or_refusal, make) if worker else None

    def take(self) -> Route:
        """Wait for the route. Raises InputError with the reason if there is none."""
        route = self._future.result() if self._future else self._make()
        if isinstance(route, str):
            raise InputError(route)
        return route

    def cancel(self) -> None:
        """Say that it will never be taken, so that the worker can skip it."""
        if self._future:
            self._future.cancel()


def _route_or_refusal(make: Callable[[], Route]) -> Route | str:
    """An exception in a future would close a reference cycle through its traceback, and keep the goal in memory."""
    try:
        return make()
    except InputError as error:
        return str(error)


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
        self._prepared: dict[int, tuple[Request, Route]] = {}
        """By the `id` of the goal object, oldest first."""
        self._workers: tuple[ThreadPoolExecutor, ...] = ()
        """For short plans and for long ones."""

    def start_workers(self) -> None:
        """From the input thread, whose priority the workers inherit. Without them, a plan is made when taken."""
        if not self._workers:
            workers = ThreadPoolExecutor(1, "planner"), ThreadPoolExecutor(1, "planner")
            for worker in workers:
                worker.submit(int)  # The first job makes the thread.
            self._workers = workers

    def prepare(self, request: Request) -> Route:
        """Plan on the caller's thread, in case the cycle makes the same request."""
        route = self._plan(request)
        self._prepared[id(request.goal)] = request, route
        for key in list(self._prepared)[:-_REMEMBERED]:  # These were checked, but perhaps never submitted.
            self._prepared.pop(key, None)
        return route

    def forget(self, goal: Goal | Trajectory) -> None:
        """Let go of a goal that has ended. A long one that stayed would slow every garbage collection."""
        self._prepared.pop(id(goal), None)

    def order(self, request: Request) -> Plan:
        """From the cycle: have a plan made. This returns at once."""
        if (prepared := self._prepared.get(id(request.goal))) and prepared[0].matches(request):
            return Plan(lambda: prepared[1])
        is_long = request.move is None and planning_cycles(request.goal) > _LONG_PLAN
        return Plan(partial(self._plan, request), self._workers[is_long] if self._workers else None)

    def _plan(self, request: Request) -> Route:
        goal, start, following, move = request
        if move is not None:
            leg = _thinned(plan_leg(self._machine, goal, move, start, following))
            return Route([leg], [], leg.poses)
        legs: list[Leg] = []
        later, outlines, move, has_waited = [], [], 0, False
        for leg in each_leg(self._machine, goal, start, following):
            if len(legs) < _KEPT_LEGS:
                legs.append(_thinned(leg))
            else:
                later.append(Request(goal, start, following, move))
            has_waited |= isinstance(goal, Goal) and goal.moves[move].wait is not None
            if not has_waited:
                outlines.append(leg.poses[even_rows(leg.times, _OUTLINE_POSES)])
            move, start = move + leg.moves, leg.end.copy()
        ways = outlines if later else [leg.poses for leg in legs[: len(outlines)]]
        return Route(legs, later, np.concatenate([np.empty((0, len(start))), *ways]))


class LegQueue:
    """The legs of a route that have yet to begin. Those that it did not keep are planned again as their turn nears."""

    def __init__(self, planner: Planner, route: Route | None) -> None:
        self._planner = planner
        self._legs, self._later = deque(route.legs if route else ()), deque(route.later if route else ())
        self._ordered: deque[Plan] = deque()

    def __bool__(self) -> bool:
        """Whether any is left."""
        return bool(self._legs)

    @property
    def first(self) -> Leg:
        """The next to begin."""
        return self._legs[0]

    @first.setter
    def first(self, leg: Leg) -> None:
        self._legs[0] = leg

    def pop(self) -> Leg:
        """Take off the first."""
        leg = self._legs.popleft()
        if self._later:
            self._ordered.append(self._planner.order(self._later.popleft()))
        if self._ordered and not self._legs:
            self._legs.extend(self._ordered.popleft().take().legs)
        return leg
