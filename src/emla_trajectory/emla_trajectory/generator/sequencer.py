"""Who has the arm: a goal, a stream or a stick. From instructions to motions, and from their ends to results."""

from collections import deque

import numpy as np

from emla_io.errors import InputError
from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.records import Array, Frame
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import RUNNING, DriveState, GoalState, Limit, Mode
from emla_model.machine.machine import Machine
from emla_trajectory.generator.admission import Admission, Arrival
from emla_trajectory.generator.blending import Reaching
from emla_trajectory.generator.jog import check_jog
from emla_trajectory.generator.manual import ManualControl
from emla_trajectory.generator.motions import Motion
from emla_trajectory.generator.pipeline import Pipeline
from emla_trajectory.generator.results import GoalResult, Outcome
from emla_trajectory.generator.stream import Role, SetPoint, Stream, is_brief
from emla_trajectory.generator.stream_motion import StreamMotion
from emla_trajectory.generator.task import Task
from emla_trajectory.goals import Goal, Trajectory, awaits_enable
from emla_trajectory.instructions import (
    Cancel,
    Gravity,
    Instruction,
    Jog,
    Payload,
    ProtectiveStop,
    SpeedScale,
    Stop,
    Twist,
)

_STILL = round(0.1 / CYCLE)
"""Cycles for which the machine must stand at its target before a goal succeeds."""
_SETTLING_TIMEOUT = round(10 / CYCLE)
"""Cycles after the reference's arrival at which a goal is aborted if the machine has not come to rest."""
_LONGEST_GAP = 64
"""Steps that the reference makes up for after lost drive states."""
_JUDGED_POSES = 32
"""At which the capacity limiter judges a way that is not planned."""
_ENABLED = Mode.ENABLED.value
"""Looking up an enum's member takes as long as a small kernel."""
_PRE_EMPTED = Outcome.CANCELED, "pre-empted by a newer goal"
_LAST_STATE = (GoalState.SUCCEEDED, GoalState.ABORTED, GoalState.CANCELED, GoalState.ABORTED)


class Sequencer:
    """Obeys instructions, and keeps `reference` where they have come to. `sag` has offsets to add to it.

    A goal is an arrival until its plan is due. Then it becomes the task, by blending into the motion under way, or it
    is next and waits for that motion to stop. Sticks have the arm only while there is no goal.
    """

    def __init__(self, machine: Machine, corrects_sag: bool = False) -> None:
        self._pipeline = pipeline = Pipeline(machine, corrects_sag)
        self.reference, self.sag, self.limiter = pipeline.reference, pipeline.sag, pipeline.limiter
        self.assume_payload = pipeline.assume_payload
        self._machine, self._admission = machine, Admission(machine, pipeline)
        self._stream, self._manual = Stream(machine), ManualControl(machine, pipeline)
        self._inbox: deque[tuple[int, Instruction]] = deque()
        self._results: list[GoalResult] = []
        self._arrivals: list[Arrival] = []
        self._next: Task | None = None
        self._task: Task | None = None
        self._last_point: Array | None = None
        """Of the stream, if the task is one."""
        self.cycle = 0
        """Of the drive state that it saw last."""
        self._enabled_at = self._moved_at = 0
        self._mode = int(Mode.DISABLED)
        self._is_protected = self._is_urgent = False
        """Whether the protective stop is set, and whether that or the stop that it began still lasts."""

    @property
    def rope(self) -> float:
        """How far below the tool the payload is declared to hang, m."""
        return self._pipeline.shaper.rope

    @property
    def is_locked_out(self) -> bool:
        """Whether a stick is held that must first return to neutral."""
        return self._manual.sticks.is_locked_out(self.cycle)

    def check(self, instruction: Instruction) -> None:
        """Raise InputError with the reason if it cannot be obeyed from here. Safe to call from another thread."""
        if isinstance(instruction, Jog):
            check_jog(self._machine, instruction)
        elif isinstance(instruction, Payload) and (refusal := self.limiter.payload_refusal(instruction.mass)):
            raise InputError(refusal)
        elif isinstance(instruction, Goal | Trajectory):
            self._admission.planner.start_workers()
            if isinstance(instruction, Trajectory) and is_brief(instruction):
                pose = self._pipeline.planned_pose()
                if refusal := self._stream.read(self.cycle, instruction, pose, pose)[1]:
                    raise InputError(refusal)
                if self._stream.expects(self.cycle, instruction):
                    return
            self._admission.check(instruction, self.cycle)

    def submit(self, cycle: int, instruction: Instruction) -> None:
        """Act on an instruction at the first step from `cycle` on. Instructions act in the order of submission."""
        self._inbox.append((cycle, instruction))

    def take_results(self) -> list[GoalResult]:
        """The goals that have ended since the last call."""
        results, self._results = self._results, []
        return results

    def step(self, state: Frame[DriveState]) -> None:
        """Bring the reference to the cycle of a drive state. While the drives are off, it is the measured pose."""
        was_running = self._mode in RUNNING
        cycle, enabled_at, self._mode = int(state["cycle"]), int(state["enabled_at"]), int(state["mode"])
        if self._mode not in RUNNING or enabled_at != self._enabled_at or cycle < self.cycle:
            cause = describe_fault(state, self._machine.drive_names)
            self._give_up(f"the drives have a fault: {cause}" if cause else "the drives were disabled", was_running)
            self._pipeline.reset(state)
            self.cycle = cycle - STRIDE
        self._enabled_at = enabled_at
        for moment in range(max(self.cycle + STRIDE, cycle - _LONGEST_GAP * STRIDE), cycle + 1, STRIDE):
            self._tick(moment)
        self.cycle = cycle

    def observe(self, arrived: bool) -> bool:
        """Take in whether the machine is at the reference and at rest. Returns whether that has ended a goal."""
        if not arrived:
            self._moved_at = self.cycle
        if not self._task or (since := self._task.settling_since) is None:
            return False
        if self.cycle - max(self._moved_at, since) >= _STILL:
            self._end(Outcome.SUCCEEDED, "")
        elif self.cycle - since > _SETTLING_TIMEOUT:
            self._end(Outcome.ABORTED, "the machine did not come to rest at its target")
        return not self._task

    def _tick(self, cycle: int) -> None:
        pipeline = self._pipeline
        while self._inbox and self._inbox[0][0] <= cycle:
            self._obey(cycle, self._inbox.popleft()[1])
        self._manual.steer(cycle, self._mode == _ENABLED)
        task = self._task
        pipeline.step(cycle, self._is_urgent or bool(task and task.halt), self._is_urgent)
        if task:
            self._watch(task)
        if self._is_urgent:
            self._is_urgent = self._is_protected or pipeline.is_busy
            self.reference["limit"], self.reference["limit_joint"] = Limit.PROTECTIVE_STOP.value, -1
        if self._arrivals and self._mode in RUNNING and not self._is_urgent:
            self._admit(cycle)
        if not pipeline.is_busy:
            self._go_on(cycle)

    def _obey(self, cycle: int, instruction: Instruction) -> None:
        if isinstance(instruction, Goal | Trajectory):
            try:
                self._take_goal(cycle, instruction)
            except InputError as error:
                self._report(instruction, Outcome.REJECTED, str(error))
        elif isinstance(instruction, Twist | Jog):
            is_taken = self._task or self._next or self._arrivals or self._is_protected
            self._manual.take(cycle, instruction, self._mode in RUNNING and not is_taken)
        elif isinstance(instruction, Cancel):
            self._cancel(instruction.id)
        elif isinstance(instruction, Stop):
            self._stop_all(Outcome.CANCELED, "canceled")
        elif isinstance(instruction, ProtectiveStop):
            self._protect(instruction.active)
        elif isinstance(instruction, SpeedScale):
            self._pipeline.speed_scale = instruction.scale
        elif isinstance(instruction, Gravity) or not self._is_refused(instruction):
            self._pipeline.declare(instruction)

    def _is_refused(self, payload: Payload) -> bool:
        return payload.mass != self.reference["payload"] and bool(self.limiter.payload_refusal(payload.mass))

    def _take_goal(self, cycle: int, goal: Goal | Trajectory) -> None:
        """Raises InputError with the reason if it is rejected, which leaves all else as it is."""
        if isinstance(goal, Trajectory) and is_brief(goal):
            if self._take_brief(cycle, goal):
                return
        else:
            self._check_free(goal)
        self._drop([each for each in self._arrivals if each.cycle == cycle or self._mode != _ENABLED], *_PRE_EMPTED)
        self._arrivals.append(Arrival(goal, cycle))
        self._manual.sticks.lock()
        self._show(goal, GoalState.WAITING)

    def _check_free(self, goal: Goal | Trajectory) -> None:
        if self._is_protected:
            raise InputError("the protective stop is set")
        if self._mode not in RUNNING and not awaits_enable(goal):
            raise InputError("the drives are not enabled")

    def _take_brief(self, cycle: int, trajectory: Trajectory) -> bool:
        """Take a trajectory that may be part of a stream. Returns whether it has started without a plan."""
        pipeline, stream = self._pipeline, self._stream
        pose = pipeline.planned_pose()
        point, past_limit = stream.read(cycle, trajectory, pose, pipeline.resting_pose())
        role = stream.hear(point, pose, is_held_off=self._is_urgent)
        self._check_free(trajectory)
        if role == Role.LOCKED_OUT:
            raise InputError("the stream was stopped: it must pause, or ask for the present pose, to count again")
        if past_limit:
            raise InputError(past_limit)
        if role == Role.GOAL or not stream.is_admitted:
            self._admission.check_start(trajectory)
            stream.is_admitted = True
        if role == Role.SET_POINT:
            self._follow(trajectory, point)
        elif pipeline.is_moving and not (point.is_window or self._is_urgent):
            self._reach(trajectory, point)
        else:
            return False
        return True

    def _follow(self, trajectory: Trajectory, point: SetPoint) -> None:
        """Make a stream's newest message the task. None is kept for later: the stream may have ended by then."""
        if self._mode != _ENABLED:
            self._drop_waiting(*_PRE_EMPTED)
            raise InputError("the drives are not enabled yet")
        motion = self._pipeline.motion
        if isinstance(motion, StreamMotion):
            motion.add(point)
        else:
            motion = StreamMotion(self._machine, self._stream.recent)
        self._hand_over(trajectory, motion)
        self._last_point = point.last

    def _reach(self, trajectory: Trajectory, point: SetPoint) -> None:
        """Make a single point the task, in motion. That needs no plan."""
        start = self._pipeline.planned_pose()
        if refusal := self.limiter.refusal(np.linspace(start, point.last, _JUDGED_POSES)):
            raise InputError(refusal)
        self._hand_over(trajectory, Reaching(self._machine, start, point.last, point.seconds, np.inf))

    def _hand_over(self, trajectory: Trajectory, motion: Motion) -> None:
        self._drop_waiting(*_PRE_EMPTED)
        self._replace_task(Task(self._machine, self._pipeline, self._admission.planner, trajectory))
        if motion is not self._pipeline.motion:
            self._pipeline.take_over(trajectory)
            self._pipeline.begin(motion, trajectory)

    def _admit(self, cycle: int) -> None:
        """Start the newest arrival whose plan is due and sound. Until then the motion before it goes on."""
        for arrival in self._arrivals[::-1]:
            try:
                task = self._admission.admit(arrival, cycle, self._may_start(arrival.goal, cycle))
            except InputError as error:
                self._drop([arrival], Outcome.REJECTED, str(error))
                continue
            if task:
                self._drop(self._arrivals[: self._arrivals.index(arrival)], *_PRE_EMPTED)
                self._arrivals.remove(arrival)
                self._pre_empt(task)
                return
            if self._task and arrival.takes_long:
                self._task.stop(*_PRE_EMPTED)

    def _may_start(self, goal: Goal | Trajectory, cycle: int) -> bool:
        delay = self._machine.start_delay if awaits_enable(goal) else 0
        return self._mode == _ENABLED and not (delay and cycle < self._enabled_at + delay)

    def _pre_empt(self, task: Task) -> None:
        self._drop_next(*_PRE_EMPTED)
        if self._pipeline.is_moving and task.can_blend():
            self._replace_task(task)
            task.blend()
            return
        self._next = task
        if self._task:
            self._task.stop(*_PRE_EMPTED)

    def _replace_task(self, task: Task) -> None:
        if self._task:
            self._end(*(self._task.halt or _PRE_EMPTED))
        self._task, self._pipeline.overload = task, ""
        self._manual.sticks.lock()
        if not self._arrivals:
            self._show(task.goal, GoalState.MOVING)

    def _watch(self, task: Task) -> None:
        """A stream that the capacity limiter stops stays held back, as a stick does. A goal is aborted."""
        task.show_progress()
        if self._pipeline.overload and self._last_point is None:
            task.stop(Outcome.ABORTED, self._pipeline.overload)

    def _go_on(self, cycle: int) -> None:
        """At rest: end the task if it has failed or was stopped, start the next, and begin a leg."""
        task = self._task
        if task and task.settling_since is None and (shortfall := self._shortfall(task)):
            task.stop(Outcome.ABORTED, shortfall)
        if task and task.halt:
            self._end(*task.halt)
        if self._next:
            self._replace_task(self._next)
            self._next = None
        if not (task := self._task) or task.settling_since is not None:
            return
        if not task.has_legs:
            task.settling_since = cycle
        elif not (self._arrivals and task.moves_begun):
            try:
                task.begin_leg(cycle)
            except InputError as error:
                self._end(Outcome.ABORTED if task.moves_begun else Outcome.REJECTED, str(error))

    def _shortfall(self, task: Task) -> str:
        """Why the motion that has just ended has not brought the machine where it should, or ""."""
        if self._last_point is None:
            return f"move {task.moves_begun}: {self.sag.shortfall}" if task.moves_begun and self.sag.shortfall else ""
        misses = np.abs(self._last_point - self._pipeline.planned_pose())
        if not misses.any():
            return ""
        name = self._machine.joint_names[misses.argmax()]
        return self._pipeline.overload or f"the stream ended, and {name} stopped {misses.max():.3g} from its last point"

    def _cancel(self, number: int) -> None:
        """A goal that is canceled before it has taken over still stops the one that it was to replace."""
        if self._task and self._task.goal.id == number:
            self._task.stop(Outcome.CANCELED, "canceled")
        if self._next and self._next.goal.id == number:
            self._drop_next(Outcome.CANCELED, "canceled")
        if places := [place for place, each in enumerate(self._arrivals) if each.goal.id == number]:
            self._drop(self._arrivals[: places[-1]], *_PRE_EMPTED)
            self._drop(self._arrivals[:1], Outcome.CANCELED, "canceled")
            self._drop_next(*_PRE_EMPTED)
            if self._task:
                self._task.stop(*_PRE_EMPTED)

    def _protect(self, is_set: bool) -> None:
        if is_set and not self._is_protected:
            self._stop_all(Outcome.ABORTED, "the protective stop was set")
            self._pipeline.brake()
            self._is_urgent = True
        self._is_protected = is_set

    def _stop_all(self, outcome: Outcome, reason: str) -> None:
        self._manual.sticks.lock()
        self._stream.lock()
        self._drop_waiting(outcome, reason)
        if self._task:
            self._task.stop(outcome, reason)

    def _give_up(self, reason: str, was_running: bool) -> None:
        """The drives are off or have just come on. Only a goal that still waits for its enable lives on."""
        self._manual.sticks.lock()
        self._stream.lock()
        self._end(Outcome.ABORTED, reason)
        self._drop_next(Outcome.ABORTED, reason)
        if self._arrivals:
            ended = [each for each in self._arrivals if was_running or not awaits_enable(each.goal)]
            self._drop(ended, Outcome.ABORTED, reason)

    def _end(self, outcome: Outcome, reason: str) -> None:
        task, self._task, self._last_point, self._pipeline.load = self._task, None, None, 0.0
        if task:
            self._report(task.goal, outcome, reason)

    def _drop_waiting(self, outcome: Outcome, reason: str) -> None:
        self._drop_next(outcome, reason)
        self._drop(self._arrivals.copy(), outcome, reason)

    def _drop_next(self, outcome: Outcome, reason: str) -> None:
        task, self._next = self._next, None
        if task:
            self._report(task.goal, outcome, reason)

    def _drop(self, arrivals: list[Arrival], outcome: Outcome, reason: str) -> None:
        for arrival in arrivals:
            self._arrivals.remove(arrival)
            if arrival.ordered:
                arrival.ordered[1].cancel()
            self._report(arrival.goal, outcome, reason)

    def _report(self, goal: Goal | Trajectory, outcome: Outcome, reason: str) -> None:
        """Give a goal its result. If it was the one that the reference shows, a task that goes on is shown again."""
        self._results.append(GoalResult(goal.id, outcome, reason))
        self._admission.planner.forget(goal)
        if self.reference["goal"] == goal.id:
            self.reference["goal_state"] = _LAST_STATE[outcome]
            if self._task and outcome == Outcome.REJECTED:
                self._show(self._task.goal, GoalState.MOVING, self._task.move)

    def _show(self, goal: Goal | Trajectory, state: GoalState, move: int = 0) -> None:
        reference = self.reference
        reference["goal"], reference["goal_state"], reference["move"], reference["progress"] = goal.id, state, move, 0.0
