"""Goals and their moves, one after the other: from instructions to the planned reference."""

from collections import deque
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.records import Array, Frame, new_frame
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import RUNNING, DriveState, GoalState, Mode, Reference
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import GRAVITY, Machine
from emla_trajectory.capacity.limiter import CapacityLimiter
from emla_trajectory.generator.legs import Following, Leg, count_legs, plan_goal, plan_leg, warm_up_planning
from emla_trajectory.generator.motions import Motion, TwistMotion
from emla_trajectory.generator.sag import Order, SagCorrection
from emla_trajectory.generator.standstill import ramp_load, rest, stand_at_measured
from emla_trajectory.goals import Goal, Move, Trajectory, awaits_enable
from emla_trajectory.instructions import Cancel, Gravity, Instruction, SpeedScale, Twist
from emla_trajectory.planning.limits import derated
from emla_trajectory.shaping.shaper import Shaper

_STILL = round(0.1 / CYCLE)
"""Cycles for which the machine must stand at its target before a goal succeeds."""
_SETTLING_TIMEOUT = round(10 / CYCLE)
"""Cycles after the reference's arrival at which a goal is aborted if the machine has not come to rest."""
_LONGEST_GAP = 64
"""Steps that the reference makes up for after lost drive states."""


class Outcome(IntEnum):
    """How a goal ended, numbered as in the `Execute` action."""

    SUCCEEDED = 0
    REJECTED = 1
    CANCELED = 2
    ABORTED = 3


class GoalResult(NamedTuple):
    """The end of one goal."""

    id: int
    outcome: Outcome
    reason: str


_LAST_STATE = (GoalState.SUCCEEDED, GoalState.ABORTED, GoalState.CANCELED, GoalState.ABORTED)


@dataclass
class _Task:
    """A goal under way. `legs` counts those begun. `halt` is why it is being stopped."""

    goal: Goal | Trajectory
    legs: int = 0
    halt: str = ""
    settling_since: int | None = None


def _order(goal: Goal | Trajectory, leg: int) -> Order:
    return goal.moves[leg] if isinstance(goal, Goal) else goal


class Sequencer:
    """Runs goals, and keeps `reference` where they have come to.

    A new goal stops the motion before it on its path, and starts from there. While the drives are off, the
    reference stays at the measured pose. Motions move a plan, of which `reference` is the shaped copy. Each waits
    until the one before has come out of the shaper, so no corner is cut. With `corrects_sag`, each also waits for
    `sag`, whose offsets are to be added to `reference`.
    """

    def __init__(self, machine: Machine, corrects_sag: bool = False) -> None:
        self.reference = new_frame(Reference, gravity=(0, 0, -GRAVITY))
        self.reference["position"][: len(machine.home)] = machine.home
        self._planned = self.reference.copy()
        self._shaper = Shaper(machine, self._planned, self.reference)
        self.sag = SagCorrection(machine, self.reference, corrects_sag)
        self.limiter = CapacityLimiter(machine)
        self._machine, self._chain = machine, machine.chain
        self._delay, self._is_rig = machine.start_delay, machine.description.load_emulator is not None
        self._inbox: deque[tuple[int, Instruction]] = deque()
        self._results: list[GoalResult] = []
        self._checked: tuple[Instruction | None, float, list[Leg]] = (None, 1.0, [])
        self._task: _Task | None = None
        self._next: Goal | Trajectory | None = None
        self._motion: Motion | None = None
        self._cycle = self._enabled_at = self._moved_at = 0
        self._mode, self._scale, self._load = int(Mode.DISABLED), 1.0, 0.0

    @property
    def rope(self) -> float:
        """How far below the tool the payload is declared to hang, m."""
        return self._shaper.rope

    def warm_up(self) -> None:
        """Compile everything now, by running each kind of motion on a twin, so that no cycle waits for it."""
        twin, home = Sequencer(self._machine, corrects_sag=True), self._machine.home
        state = new_frame(DriveState, position=self.reference["position"], mode=Mode.ENABLED, enabled_at=1)
        twin.step(state)
        nudge = {joint.name: joint.upper for joint in self._machine.joints}
        moves = (Move(to=tuple(tool_positions(self._machine, home)), duration=1), Move(joints=nudge, duration=1e-3))
        for move in (*moves, Move(joints=nudge, duration=1, per_joint=True)):
            plan_leg(self._machine, Goal(moves=(move,)), 0, home).begin().advance(twin.reference, 1.0, False)
        TwistMotion(self._machine, Twist()).advance(twin.reference, 1.0, False)
        warm_up_planning(self._machine)
        rest(twin.reference, self._chain)
        ramp_load(twin.reference, self._chain, 0.0)
        twin._shaper.warm_up()
        twin.sag.warm_up()

    def check(self, instruction: Instruction) -> None:
        """Raise InputError with the reason if a goal cannot be made from here. Safe to call from another thread."""
        if isinstance(instruction, Goal | Trajectory):
            start, speed = self.sag.start_for(_order(instruction, 0)), self._tool_speed()
            self._checked = instruction, speed, plan_goal(self._machine, instruction, start, Following(speed))

    def submit(self, cycle: int, instruction: Instruction) -> None:
        """Act on an instruction at the first step from `cycle` on. Instructions act in the order of submission."""
        self._inbox.append((cycle, instruction))

    def assume_payload(self, mass: float) -> None:
        """Take this as the best guess of the whole payload, kg. It sets the sag, and the frequencies to shape for."""
        self._shaper.payload = self.sag.payload = mass

    def take_results(self) -> list[GoalResult]:
        """The goals that have ended since the last call."""
        results, self._results = self._results, []
        return results

    def step(self, state: Frame[DriveState]) -> None:
        """Bring the reference to the cycle of a drive state."""
        was_running = self._mode in RUNNING
        cycle, enabled_at, self._mode = int(state["cycle"]), int(state["enabled_at"]), int(state["mode"])
        if self._mode not in RUNNING or enabled_at != self._enabled_at or cycle < self._cycle:
            cause = describe_fault(state, self._machine.joint_names)
            self._give_up(f"the drives have a fault: {cause}" if cause else "the drives were disabled", was_running)
            stand_at_measured(self._planned, state, self._chain)
            self._shaper.reset()
            self.sag.reset()
            self._cycle = cycle - STRIDE
        self._enabled_at = enabled_at
        for moment in range(max(self._cycle + STRIDE, cycle - _LONGEST_GAP * STRIDE), cycle + 1, STRIDE):
            self._tick(moment)
        self._cycle = cycle

    def observe(self, arrived: bool) -> None:
        """Take in whether the machine is at the reference and at rest, which is what lets a goal succeed."""
        if not arrived:
            self._moved_at = self._cycle
        if self._task and self._task.settling_since is not None:
            self._await_arrival(self._task.settling_since)

    def _tool_speed(self) -> float:
        """The share of the speed limits that is left for planning a motion of the tool."""
        return self._shaper.tool_speed * self.sag.tool_speed

    def _start_from(self, start: Array, order: Order) -> None:
        """Put the plan where the correction for sag needs it. The corrected reference stays where it is."""
        if self.sag.begin(start, order):
            self._planned["position"][: len(start)] = start
            rest(self._planned, self._chain)
            self._shaper.reset()

    def _tick(self, cycle: int) -> None:
        while self._inbox and self._inbox[0][0] <= cycle:
            self._obey(self._inbox.popleft()[1])
        task = self._task
        stopping = bool(task.halt) if task else self._next is not None
        if self._motion and self._motion.advance(self._planned, self._scale, stopping):
            self._motion = None
            rest(self._planned, self._chain)
        if self._is_rig:
            ramp_load(self._planned, self._chain, self._load)
        self._shaper.step()
        is_moving = bool(self._motion or self._shaper.is_busy)
        self.sag.step(self._scale, is_moving, stopping)
        if is_moving or self.sag.is_busy:
            return
        if task and task.halt:
            self._end(Outcome.CANCELED, task.halt)
        elif task and task.legs and self.sag.shortfall:
            self._end(Outcome.ABORTED, f"move {task.legs}: {self.sag.shortfall}")
        if self._next and not self._task and self._may_start(self._next, cycle):
            self._task, self._next = _Task(self._next), None
        if self._task and self._task.settling_since is None:
            self._begin_leg(self._task, cycle)

    def _may_start(self, goal: Goal | Trajectory, cycle: int) -> bool:
        return self._mode == Mode.ENABLED and not (awaits_enable(goal) and cycle < self._enabled_at + self._delay)

    def _obey(self, instruction: Instruction) -> None:
        if isinstance(instruction, Goal | Trajectory):
            self._take_goal(instruction)
        elif isinstance(instruction, Twist):
            self._take_twist(instruction)
        elif isinstance(instruction, Cancel):
            if self._task and self._task.goal.id == instruction.id:
                self._task.halt = self._task.halt or "canceled"
            elif self._next and self._next.id == instruction.id:
                self._drop_next(Outcome.CANCELED, "canceled")
        elif isinstance(instruction, SpeedScale):
            self._scale = instruction.scale
        elif isinstance(instruction, Gravity):
            self.reference["gravity"] = instruction.vector
        else:
            if instruction.mass != self.reference["payload"]:
                self.assume_payload(instruction.mass)
            self.reference["payload"], self._shaper.rope = instruction.mass, instruction.rope

    def _take_goal(self, goal: Goal | Trajectory) -> None:
        if self._mode not in RUNNING and not awaits_enable(goal):
            self._report(goal, Outcome.REJECTED, "the drives are not enabled")
            return
        self._drop_next(Outcome.CANCELED, "pre-empted by a newer goal")
        if self._task:
            self._task.halt = self._task.halt or "pre-empted by a newer goal"
        self._next = goal
        self.reference["goal"], self.reference["goal_state"] = goal.id, GoalState.WAITING
        self._show_move(0)

    def _take_twist(self, twist: Twist) -> None:
        """A goal keeps the arm until it ends: a joystick that sends zeros must not stop it."""
        if self._task or self._next or self._mode != Mode.ENABLED:
            return
        if isinstance(self._motion, TwistMotion) and self._planned["velocity"].any():
            self._motion.renew(twist)
        else:
            if not (self._shaper.is_busy or self.sag.is_busy):
                self._start_from(self.sag.start_for(twist), twist)
            self._motion = TwistMotion(derated(self._machine, self._tool_speed()), twist)
            self._shaper.expect(True, None)

    def _begin_leg(self, task: _Task, cycle: int) -> None:
        if task.legs == count_legs(task.goal):
            task.settling_since = cycle
            return
        order = _order(task.goal, task.legs)
        start, speed, (checked, checked_speed, legs) = self.sag.start_for(order), self._tool_speed(), self._checked
        try:
            is_planned = (
                checked is task.goal
                and checked_speed == speed
                and len(legs) == count_legs(task.goal)
                and np.array_equal(legs[task.legs].start, start)
            )
            leg = (
                legs[task.legs]
                if is_planned
                else plan_leg(self._machine, task.goal, task.legs, start, Following(speed))
            )
        except InputError as error:
            self._end(Outcome.ABORTED if task.legs else Outcome.REJECTED, str(error))
            return
        self._start_from(start, order)
        self._motion, self._load = leg.begin(), leg.load
        self._shaper.expect(leg.straight, leg.end)
        self.reference["goal_state"] = GoalState.MOVING
        self._show_move(task.legs)
        task.legs += leg.moves

    def _show_move(self, number: int) -> None:
        self.reference["move"] = number
        self.reference["progress"] = self._planned["progress"] = 0.0

    def _await_arrival(self, since: int) -> None:
        if self._cycle - max(self._moved_at, since) >= _STILL:
            self._end(Outcome.SUCCEEDED, "")
        elif self._cycle - since > _SETTLING_TIMEOUT:
            self._end(Outcome.ABORTED, "the machine did not come to rest at its target")

    def _give_up(self, reason: str, was_running: bool) -> None:
        """The drives are off or have just come on. Only a goal that still waits for its enable lives on."""
        self._motion = None
        self._end(Outcome.ABORTED, reason)
        if self._next and (was_running or not awaits_enable(self._next)):
            self._drop_next(Outcome.ABORTED, reason)

    def _end(self, outcome: Outcome, reason: str) -> None:
        if self._task:
            self._report(self._task.goal, outcome, reason)
        self._task, self._load = None, 0.0

    def _drop_next(self, outcome: Outcome, reason: str) -> None:
        if self._next:
            self._report(self._next, outcome, reason)
        self._next = None

    def _report(self, goal: Goal | Trajectory, outcome: Outcome, reason: str) -> None:
        self._results.append(GoalResult(goal.id, outcome, reason))
        if self._checked[0] is goal:
            self._checked = (None, 1.0, [])
        if self.reference["goal"] == goal.id:
            self.reference["goal_state"] = _LAST_STATE[outcome]
