"""From the motion under way to the reference: the capacity limiter, the shaper and the correction for sag."""

from collections import deque

import numpy as np

from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.records import Array, Frame, new_frame
from emla_model.loop.frames import DriveState, Limit, Reference
from emla_model.machine.machine import LEVEL, Machine
from emla_trajectory.capacity.limiter import CapacityLimiter
from emla_trajectory.generator.legs import Following, Leg
from emla_trajectory.generator.motions import Braking, Motion, Waiting
from emla_trajectory.generator.path_motion import PathMotion
from emla_trajectory.generator.sag import Order, SagCorrection, steers_tool
from emla_trajectory.generator.standstill import add_braking_distances, is_at_rest, ramp_load, rest, stand_at_measured
from emla_trajectory.generator.stream import LONGEST_WINDOW
from emla_trajectory.goals import Trajectory
from emla_trajectory.instructions import Gravity, Payload
from emla_trajectory.shaping.shaper import Shaper

_TRAIL_SPACING = round(0.1 / CYCLE)
_TRAIL_LENGTH = 6
"""The trail has so many poses, so many cycles apart: at least the last half second."""
_LONG_AGO = -(10**12)


class Pipeline:
    """One motion at a time moves `planned`. `reference` is its shaped copy, to which `sag` has offsets to add.

    It knows nothing of goals. What does not change it may be called from another thread.
    """

    def __init__(self, machine: Machine, corrects_sag: bool) -> None:
        self.reference = new_frame(Reference, gravity=LEVEL)
        self.reference["position"][: len(machine.home)] = machine.home
        self.planned = self.reference.copy()
        self.shaper = Shaper(machine, self.planned, self.reference)
        self.sag = SagCorrection(machine, self.reference, corrects_sag)
        self.limiter = CapacityLimiter(machine, self.planned)
        self.motion: Motion | None = None
        self.last_motion: Motion | None = None
        """The one that began last, even if it is over."""
        self.speed_scale = 1.0
        self.load = 0.0
        """What a rig's load emulator is to add, N."""
        self.overload = ""
        """Why the capacity limiter has stopped the motion, or ""."""
        self.is_busy = False
        """Whether there is a motion, or some of one has yet to come out."""
        self.moved_at = self.loaded_at = _LONG_AGO
        """The last cycles at which it was busy, and at which a new load changed what a plan must allow for."""
        self._machine, self._chain, self._joints = machine, machine.chain, len(machine.chain)
        self._is_rig = machine.description.load_emulator is not None
        self._steers_tool = False
        self._trail: deque[Array] = deque(maxlen=_TRAIL_LENGTH)
        self._cycle = 0

    @property
    def following(self) -> Following:
        """What a plan must allow for."""
        of_joints, of_tool = self.shaper.longest_impulses
        return Following(self.shaper.tool_speed * self.sag.tool_speed, of_joints, of_tool, self.sag.is_on)

    @property
    def is_moving(self) -> bool:
        """Unlike `is_busy`, this is false for a motion that waits or is paused."""
        return self.shaper.is_busy or not (is_at_rest(self.planned, self._chain) and self.sag.stands)

    def warm_up(self) -> None:
        """Compile what a rehearsal of motions may not reach. This spoils the reference, so it is for a twin."""
        ramp_load(self.planned, self._chain, 0.0)
        self.shaper.warm_up()
        self.sag.warm_up()
        self.limiter.warm_up()

    def pose(self, seconds: float = 0.0) -> Array:
        """Where the reference has the joints, with the offsets for sag, if it keeps its velocity for some time."""
        return self._extrapolate(self.reference, seconds)

    def planned_pose(self, seconds: float = 0.0) -> Array:
        """The same for the plan, which is ahead by the shaper's delay."""
        return self._extrapolate(self.planned, seconds)

    def resting_pose(self, seconds: float = 0.0) -> Array:
        """The same if the plan then brakes to rest."""
        pose = self.planned_pose(seconds)
        add_braking_distances(self.planned, self._chain, self.limiter.acceleration_share, pose)
        return pose

    def recent_stretch(self) -> Array:
        """Poses, (n, joints), from where the joints were a moment ago to where they can stop."""
        return np.array([*self._trail.copy(), self.pose(), self.resting_pose()])

    def declare(self, instruction: Payload | Gravity) -> None:
        """Take in what the user says of the load."""
        if isinstance(instruction, Gravity):
            self.reference["gravity"] = instruction.vector
            self.loaded_at = self._cycle if self.sag.is_on else self.loaded_at
            return
        if instruction.mass != self.reference["payload"]:
            self.assume_payload(instruction.mass)
        self.reference["payload"] = instruction.mass
        if self.shaper.set_load(self.shaper.payload, instruction.rope):
            self.loaded_at = self._cycle

    def assume_payload(self, mass: float) -> None:
        """Take this as the best guess of the whole payload, kg. It sets the sag, and the frequencies to shape for."""
        if mass != self.sag.payload:
            self.sag.payload = mass
            if self.shaper.set_load(mass, self.shaper.rope) or self.sag.is_on:
                self.loaded_at = self._cycle

    def reset(self, state: Frame[DriveState]) -> None:
        """Drop all motion, and stand at the measured pose."""
        stand_at_measured(self.planned, state, self._chain)
        self.shaper.reset()
        self.sag.reset()
        self._trail.clear()
        self.motion, self.is_busy, self.moved_at, self.loaded_at = None, False, _LONG_AGO, _LONG_AGO

    def place(self, start: Array, order: Order) -> None:
        """At rest, put the plan at a pose from `sag.start_for`. The corrected reference stays where it is."""
        self.motion = None
        rest(self.planned, self._chain)
        if self.sag.begin(start, order):
            self.planned["position"][: self._joints] = start
            rest(self.planned, self._chain)
            self.shaper.reset()

    def can_take_over(self, order: Order) -> bool:
        """Whether a motion can begin from the moving plan. The shaper and `sag` turn to the tool only at rest."""
        return self._steers_tool or not steers_tool(order) or not (self.shaper.is_busy or self.sag.is_on)

    def take_over(self, order: Order) -> None:
        """Make the plan ready for a motion that begins from whatever state it is in."""
        if not self.is_moving:
            self.place(self.sag.start_for(order), order)
        elif steers_tool(order):
            self.sag.go_on(order)
        elif self._steers_tool:
            self.shaper.turn_to_joints(*self.sag.release())

    def begin(self, motion: Motion, order: Order, leg: Leg | None = None, is_timed: bool = False) -> None:
        """Let a motion move the plan, after `place` or `take_over`. `is_timed` says that it keeps the `leg`'s times."""
        self.motion = self.last_motion = motion
        self.is_busy, self.overload = True, ""
        self.load = leg.load if leg else 0.0
        self.planned["progress"] = 0.0
        if isinstance(motion, Waiting):
            return
        self._steers_tool = steers_tool(order)
        may_stream = isinstance(order, Trajectory) and order.points[-1].time <= LONGEST_WINDOW
        destination = leg.end if leg and leg.moves == 1 and not may_stream else None
        self.shaper.expect(leg.straight if leg else self._steers_tool, destination)
        if leg and is_timed:
            self.limiter.expect(leg.poses, leg.times)
        else:
            self.limiter.expect(together=self._steers_tool)

    def brake(self) -> None:
        """Stop as soon as the limits allow. What is in the shaper is dropped, since it would carry the machine on."""
        keeps_path = isinstance(self.motion, PathMotion) and not self.shaper.is_busy
        if self.shaper.is_busy:
            self.shaper.abandon()
        if self.is_busy and not keeps_path:
            self.motion = self.last_motion = Braking(self._machine)

    def step(self, cycle: int, stopping: bool, is_urgent: bool) -> None:
        """Move on by one step. A stop that `is_urgent` takes the full limits, whatever the load."""
        self._cycle = cycle
        if self.motion and self._advance(self.motion, stopping, is_urgent):
            self.motion = None
            rest(self.planned, self._chain)
        if self._is_rig:
            ramp_load(self.planned, self._chain, self.load)
        self.shaper.step()
        is_under_way = bool(self.motion or self.shaper.is_busy)
        self.sag.step(self.speed_scale, is_under_way, stopping)
        self.moved_at = cycle if self.is_busy else self.moved_at
        self.is_busy = is_under_way or self.sag.is_busy
        if cycle % _TRAIL_SPACING < STRIDE:
            self._trail.append(self.pose())

    def _extrapolate(self, frame: Frame[Reference], seconds: float) -> Array:
        pose = self.sag.offsets() + frame["position"][: self._joints]
        return np.asarray(pose + seconds * frame["velocity"][: self._joints] if seconds else pose)

    def _advance(self, motion: Motion, stopping: bool, is_urgent: bool) -> bool:
        if is_urgent or isinstance(motion, Waiting):
            return motion.advance(self.planned, self.speed_scale, stopping, 1.0)
        limiter = self.limiter
        throttle = limiter.throttle(motion.heading)
        is_over = motion.advance(self.planned, min(self.speed_scale, throttle), stopping, limiter.acceleration_share)
        if throttle < self.speed_scale:
            self.planned["limit"], self.planned["limit_joint"] = Limit.CAPACITY.value, limiter.joint
        self.overload = limiter.reason
        return is_over
