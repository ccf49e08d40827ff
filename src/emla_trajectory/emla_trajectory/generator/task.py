"""A goal under way: its legs, one after the other, and how the first takes over from the motion before it."""

import math
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from emla_io.errors import InputError
from emla_model.machine.machine import Machine
from emla_trajectory.generator.blending import Joining, Reaching, leads_on
from emla_trajectory.generator.legs import Following, Leg, order_of
from emla_trajectory.generator.motions import Motion, Waiting
from emla_trajectory.generator.pipeline import Pipeline
from emla_trajectory.generator.planner import LegQueue, Plan, Planner, Request, Route, planning_cycles
from emla_trajectory.generator.results import Outcome
from emla_trajectory.goals import Goal, Move, Trajectory


def is_plain(goal: Goal | Trajectory) -> bool:
    """Whether a goal has only joint moves without blends. Those are planned alike whatever the load."""
    return isinstance(goal, Goal) and not any(move.steers_tool or move.blend for move in goal.moves)


class Task:
    """Hands a goal's legs to the pipeline. One that has no legs was given its motion by the sequencer."""

    def __init__(
        self,
        machine: Machine,
        pipeline: Pipeline,
        planner: Planner,
        goal: Goal | Trajectory,
        route: Route | None = None,
        following: Following | None = None,
    ) -> None:
        self.goal = goal
        self.halt: tuple[Outcome, str] | None = None
        """How it is to end once it has stopped, if it is being stopped."""
        self.settling_since: int | None = None
        """The cycle at which the reference arrived."""
        self.moves_begun = 0
        self._machine, self._pipeline, self._following = machine, pipeline, following
        self._planner, self._legs, self._is_plain = planner, LegQueue(planner, route), is_plain(goal)
        self._leg: Leg | None = None
        self._replanning: tuple[int, Plan] | None = None

    @property
    def has_legs(self) -> bool:
        """Whether a leg has yet to begin."""
        return bool(self._legs)

    @property
    def move(self) -> int:
        """The first move of the leg that began last, from 0."""
        return self.moves_begun - self._leg.moves if self._leg else 0

    def stop(self, outcome: Outcome, reason: str) -> None:
        """Have it brought to a stop. The first reason stands."""
        self.halt = self.halt or (outcome, reason)

    def show_progress(self) -> None:
        """Where moves blend into one leg, turn the leg's progress in the reference into that of its present move."""
        if self._leg and self._leg.moves > 1:
            reference = self._pipeline.reference
            move, reference["progress"] = self._leg.locate(float(reference["progress"]))
            reference["move"] = self.move + move

    def can_blend(self) -> bool:
        """Whether it can take over from a plan that is moving. A goal that would turn back waits for a stop instead."""
        order, pipeline = order_of(self.goal, 0), self._pipeline
        if isinstance(order, Trajectory):
            return True
        if order.wait is not None or order.per_joint or not pipeline.can_take_over(order):
            return False
        return leads_on(self._machine, pipeline.planned["velocity"], self._legs.first)

    def blend(self) -> None:
        """Begin the first leg from the state that the plan is in."""
        machine, pipeline, order, leg = self._machine, self._pipeline, order_of(self.goal, 0), self._legs.first
        pipeline.take_over(order)
        if isinstance(order, Move) and order.joints is not None and leg.moves == 1:
            pose = np.where(self._is_named(order.joints), leg.end, pipeline.resting_pose())
            motion = Reaching(machine, pipeline.planned_pose(), pose, order.seconds, order.speed or math.inf)
            self._begin(motion, is_timed=False)
            return
        follows = self._is_named(order.joint_names if isinstance(order, Trajectory) else machine.joint_names)
        resting = np.where(follows, np.nan, pipeline.resting_pose())
        self._begin(Joining(machine, pipeline.planned, leg, resting), is_timed=False)

    def begin_leg(self, cycle: int) -> None:
        """At rest, begin the next leg, or have it planned again if the plan no longer fits the pose or the load.

        Raises InputError with the reason if it cannot be made.
        """
        pipeline, order = self._pipeline, order_of(self.goal, self.moves_begun)
        if isinstance(order, Move) and order.wait is not None:
            pipeline.place(pipeline.sag.start_for(order), order)
            self._begin(Waiting(self._machine, order.wait), is_timed=False)
            return
        if self._replanning:
            if cycle < self._replanning[0]:
                return
            self._legs.first, self._replanning = self._replanning[1].take().legs[0], None
        else:
            start, following = pipeline.sag.start_for(order), Following() if self._is_plain else pipeline.following
            is_here = np.array_equal(start, self._legs.first.start)
            if isinstance(order, Trajectory) and not is_here:
                self.blend()
                return
            if isinstance(order, Move) and not (is_here and following == self._following):
                plan = self._planner.order(Request(self.goal, start, following, self.moves_begun))
                self._replanning = cycle + planning_cycles(self.goal, self._legs.first.moves), plan
                return
        leg = self._legs.first
        if self.moves_begun and (refusal := pipeline.limiter.refusal(leg.poses)):
            raise InputError(f"move {self.moves_begun + 1}: {refusal}")
        pipeline.place(leg.start, order)
        self._begin(leg.begin(), is_timed=not (isinstance(order, Move) and order.per_joint))

    def _begin(self, motion: Motion, is_timed: bool) -> None:
        self._leg = leg = self._legs.pop()
        self._pipeline.begin(motion, order_of(self.goal, self.moves_begun), leg, is_timed)
        self._pipeline.reference["move"], self._pipeline.reference["progress"] = self.moves_begun, 0.0
        self.moves_begun += leg.moves

    def _is_named(self, names: Container[str]) -> NDArray[np.bool_]:
        return np.array([name in names for name in self._machine.joint_names])
