"""From a goal's arrival until it may start: where it is planned from, when its plan is due, and why it is refused."""

from dataclasses import dataclass

import numpy as np

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_trajectory.generator.legs import Following, order_of
from emla_trajectory.generator.pipeline import Pipeline
from emla_trajectory.generator.planner import Plan, Planner, Request, Route, planning_cycles
from emla_trajectory.generator.sag import steers_tool
from emla_trajectory.generator.stream import poses_of
from emla_trajectory.generator.task import Task, is_plain
from emla_trajectory.goals import Goal, Trajectory
from emla_trajectory.planning.ranges import clear_of_limits, start_tolerance
from emla_trajectory.planning.waypoints import AT_ONCE, check_first_point

_GRACE = round(0.5 / CYCLE)
"""Cycles for which a replaced motion may go on, and by which a trajectory's start may be out of date."""


@dataclass(eq=False)
class Arrival:
    """A goal that has not started. Its plan is ordered once the drives are on, and taken at the cycle `due`."""

    goal: Goal | Trajectory
    cycle: int
    ordered: tuple[Request, Plan] | None = None
    due: int = 0

    @property
    def takes_long(self) -> bool:
        """Whether the motion that it replaces must not go on until then."""
        return self.due - self.cycle > _GRACE


def _has_start(trajectory: Trajectory) -> bool:
    return len(trajectory.points) > 1 and trajectory.points[0].time < AT_ONCE


class Admission:
    """Gets goals planned. All that raises InputError gives the reason why a goal is rejected."""

    def __init__(self, machine: Machine, pipeline: Pipeline) -> None:
        self.planner = Planner(machine)
        self._machine, self._pipeline = machine, pipeline

    def check(self, goal: Goal | Trajectory, cycle: int) -> None:
        """Plan a goal on the caller's thread. If the machine stays as it is, the cycle then finds the plan made."""
        self._check_capacity(self.planner.prepare(self._request(goal, cycle)))

    def check_start(self, trajectory: Trajectory) -> None:
        """Refuse a trajectory that starts off the stretch from where the joints just were to where they can stop."""
        if not _has_start(trajectory):
            return
        machine, poses = self._machine, self._pipeline.recent_stretch()
        first = poses_of(machine, trajectory, poses[-1], poses[-1], 1)[0]
        nearest = np.clip(first, poses.min(axis=0), poses.max(axis=0))
        check_first_point(machine, nearest, first, trajectory.points[0].time)

    def admit(self, arrival: Arrival, cycle: int, may_start: bool) -> Task | None:
        """Have an arrival planned. Returns it as a task once it `may_start` and its plan is due."""
        request, plan = arrival.ordered or self._order(arrival, cycle)
        if not may_start or cycle < arrival.due:
            return None
        route = plan.take()
        self._check_capacity(route)
        return Task(self._machine, self._pipeline, self.planner, request.goal, route, request.following)

    def _order(self, arrival: Arrival, cycle: int) -> tuple[Request, Plan]:
        """The plan is due at once if nothing has changed since `check` could have made it."""
        request, pipeline = self._request(arrival.goal, cycle), self._pipeline
        changed_at = cycle if pipeline.is_busy else pipeline.moved_at
        if request.following != Following():
            changed_at = max(changed_at, pipeline.loaded_at)
        allowance = planning_cycles(arrival.goal)
        arrival.due = cycle + allowance * (cycle - changed_at < 2 * allowance)
        arrival.ordered = request, self.planner.order(request)
        return arrival.ordered

    def _check_capacity(self, route: Route) -> None:
        """Up to the first wait. Later legs are judged as they begin."""
        if len(route.way) and (refusal := self._pipeline.limiter.refusal(route.way)):
            raise InputError(refusal)

    def _request(self, goal: Goal | Trajectory, cycle: int) -> Request:
        return Request(goal, self._start(goal, cycle), Following() if is_plain(goal) else self._pipeline.following)

    def _start(self, goal: Goal | Trajectory, cycle: int) -> Array:
        """The pose to plan from. In motion, that is where a goal could be at rest, or a trajectory's own start."""
        machine, pipeline, order = self._machine, self._pipeline, order_of(goal, 0)
        is_moving, seconds = pipeline.is_moving, planning_cycles(goal) * CYCLE
        here = pipeline.planned_pose() if is_moving else pipeline.sag.start_for(order)
        if isinstance(goal, Trajectory) and _has_start(goal) and (is_moving or cycle - pipeline.moved_at < _GRACE):
            self.check_start(goal)
            first = poses_of(machine, goal, here, pipeline.resting_pose(), 1)[0]
            if is_moving or (np.abs(first - here) > start_tolerance(machine)).any():
                return clear_of_limits(machine, here, first)
        if not is_moving:
            return here
        if isinstance(goal, Trajectory):
            return clear_of_limits(machine, here, pipeline.pose(seconds))
        start = clear_of_limits(machine, here, pipeline.resting_pose(seconds))
        return start - pipeline.sag.offsets() if steers_tool(order) else start
