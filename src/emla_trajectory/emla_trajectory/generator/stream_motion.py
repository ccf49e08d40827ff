"""Following a stream of set-points.

A least-squares line through the recent set-points, against their times of arrival, takes out jitter and gives their
velocity. The reference follows that line with a delay, which is what lets it move steadily between two messages. So the
times and velocities in the messages are not needed to follow them. They only say how a backlog may be made good.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, PerJoint, Record, Records, new_frame, new_records
from emla_model.loop.frames import Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.generator.stream import DELAY, LONGEST_GAP, LONGEST_WINDOW, SetPoint
from emla_trajectory.planning.limits import STEP, braking_distance, motion_limits
from emla_trajectory.planning.online import Target, follow, resting_point, stands, track_velocity

_RING = 64
_FIT_TIME, _FIT_POINTS = 0.2, 4
"""The line goes through the set-points of so many seconds, but at least through so many."""
_CHORD_TIME = 0.08
"""Over which `_Line.chord` is taken, s."""
_TIMEOUT_PERIODS = 1.5
"""A stream has ended after a silence of so many periods, or of `DELAY` if that is longer."""
_NEAR = 0.05
"""A stream that has ended is finished if braking would leave the joints this near its last point."""
_PILED_UP = 0.2
"""A stream that is further than this from where braking would leave them has run away. Both in seconds at top speed."""
_CATCH_UP = 2.0
"""Where the reference is not to hurry, it goes at most this many times as fast as the stream."""


class _Sample(Record):
    time: float
    position: PerJoint


class _Line(Record):
    """What is known of the stream. Times are in s, and the rest in rad or m."""

    count: int
    """Of the set-points so far."""
    silence: float
    """Since the newest."""
    period: float
    longest_gap: float
    """Between the set-points that the line goes through."""
    newest: PerJoint
    last: PerJoint
    """The newest message's last point."""
    position: PerJoint
    velocity: PerJoint
    """The line, at the time of the newest set-point."""
    chord: PerJoint
    """The mean velocity over the last `_CHORD_TIME`, which tells sooner than the line that the stream slows down."""
    lowest: PerJoint
    highest: PerJoint
    """Of the set-points that it goes through."""
    seconds: float
    """When the newest message's last point is due."""
    asked_share: float
    """The share of top speed that it takes to be there by then."""
    is_rate: bool
    """Whether that message tells a velocity, as those do whose sender integrates a stick."""
    has_piled_up: bool
    gives_up: bool


@kernel
def _fit(
    frame: Frame[_Line],
    ring: Records[_Sample],
    time: float,
    position: Array,
    last: Array,
    seconds: float,
    is_rate: bool,
) -> None:
    """Add a set-point, and fit the line again."""
    line = frame[()]
    if line.count and ring[(line.count - 1) % _RING].time == time:
        line.count -= 1
    ring[line.count % _RING].time = time
    line.count, line.silence, line.gives_up = line.count + 1, 0.0, False
    line.seconds, line.is_rate = seconds, is_rate
    used, oldest, mean_age, spread, line.longest_gap = 1, time, 0.0, 0.0, 0.0
    while used < min(line.count, _RING):
        before = ring[(line.count - 1 - used) % _RING].time
        if oldest - before > LONGEST_GAP or (used >= _FIT_POINTS and time - before > _FIT_TIME):
            break
        line.longest_gap = max(line.longest_gap, oldest - before)
        used, oldest, mean_age, spread = used + 1, before, mean_age + time - before, spread + (time - before) ** 2
    mean_age /= used
    spread -= used * mean_age**2
    line.period = (time - oldest) / (used - 1) if used > 1 else line.period
    for index in range(len(position)):
        line.asked_share *= position[index] == line.newest[index]
        newest = ring[(line.count - 1) % _RING].position[index] = line.newest[index] = position[index]
        line.last[index], line.lowest[index], line.highest[index] = last[index], newest, newest
        mean = moment = span = 0.0
        for back in range(1, used):
            sample = ring[(line.count - 1 - back) % _RING]
            mean += (sample.position[index] - newest) / used
            moment += (sample.position[index] - newest) * (mean_age - (time - sample.time))
            if span < _CHORD_TIME:
                span = time - sample.time
                line.chord[index] = (newest - sample.position[index]) / span
            line.lowest[index] = min(line.lowest[index], sample.position[index])
            line.highest[index] = max(line.highest[index], sample.position[index])
        line.velocity[index] = moment / spread if used > 1 else 0.0
        line.position[index] = newest + mean + line.velocity[index] * mean_age


@kernel
def _aim(line: _Line, reference: Reference, chain: Records[JointRecord], target: Target, share: float) -> None:
    """Set the target to the delayed line, or to the newest set-point once the line has passed that.

    A joint stays able to stop at the newest set-point, unless it would then fall behind by more than the delay.
    """
    delay = max(DELAY, 0.9 * line.period)
    spare = max(delay - _TIMEOUT_PERIODS * line.longest_gap, 0.0)
    for index in range(len(chain)):
        newest, velocity = line.newest[index], line.velocity[index]
        position = line.position[index] + velocity * (line.silence - delay)
        if (position - newest) * velocity >= 0:
            position, velocity = newest, 0.0
        top, acceleration = motion_limits(chain[index], reference.position[index], math.inf)
        speed = min(abs(velocity), top, max(math.copysign(1.25, velocity) * line.chord[index], 0.0))
        braking = braking_distance(speed, share * acceleration)
        furthest = newest + math.copysign(max(braking - speed * spare, 0.0), velocity)
        target.position[index], target.velocity[index] = position, velocity
        target.lowest[index] = min(line.lowest[index], furthest)
        target.highest[index] = max(line.highest[index], furthest)


@kernel
def _backlog(
    line: _Line, reference: Reference, chain: Records[JointRecord], pose: Array, share: float
) -> tuple[float, float]:
    """How far `pose` is from where braking would leave the joints, in seconds at top speed.

    And, for the joint that is furthest, the share of its top speed at which the stream leads it that way.
    """
    backlog = lead = 0.0
    for index in range(len(chain)):
        speed = motion_limits(chain[index], reference.position[index], math.inf)[0]
        gap = (pose[index] - resting_point(reference, chain[index], index, share)) / speed
        if abs(gap) > backlog:
            backlog, lead = abs(gap), max(line.velocity[index] * math.copysign(1 / speed, gap), 0.0)
    return backlog, lead


@kernel
def _top_speed_share(line: _Line, reference: Reference, chain: Records[JointRecord], share: float) -> float:
    """The share of the speed limits with which the reference may close in on the stream.

    What a sender of velocities has piled up is made good only while it still leads that way, so letting go of its stick
    stops the machine. And a point that allows much time is not hurried to.
    """
    backlog, lead = _backlog(line, reference, chain, line.newest, share)
    line.has_piled_up = backlog > _NEAR if line.has_piled_up else line.is_rate and backlog > _PILED_UP
    if line.has_piled_up:
        return min(_CATCH_UP * lead, 1.0)
    if line.seconds <= LONGEST_WINDOW:
        return 1.0
    for index in range(len(chain)):
        q = reference.position[index]
        speed = motion_limits(chain[index], q, math.inf)[0]
        lead = max(lead, abs(line.velocity[index]) / speed)
        line.asked_share = max(line.asked_share, abs(line.newest[index] - q) / speed / line.seconds)
    return min(max(_CATCH_UP * lead, line.asked_share), 1.0)


@kernel
def _advance(
    line_frame: Frame[_Line],
    chain: Records[JointRecord],
    target: Target,
    heading: Array,
    wanted: Array,
    frame: Frame[Reference],
    throttle: float,
    stopping: bool,
    share: float,
) -> bool:
    """One step. Returns whether the stream has ended and the reference stands."""
    reference, line = frame[()], line_frame[()]
    has_ended, fastest = line.silence > max(DELAY, _TIMEOUT_PERIODS * line.period), 1.0
    if has_ended:
        line.gives_up |= not _backlog(line, reference, chain, line.last, share)[0] < _NEAR * throttle
        for index in range(len(chain)):
            target.position[index], target.velocity[index] = line.last[index], 0.0
    else:
        _aim(line, reference, chain, target, share)
        fastest = _top_speed_share(line, reference, chain, share)
    line.silence += STEP
    if stopping or line.gives_up:
        for index in range(len(chain)):
            wanted[index] = 0.0
        return track_velocity(reference, chain, wanted, math.inf, share, True)
    follow(reference, chain, target, fastest, throttle, share, heading, wanted)
    is_there = has_ended and stands(reference, len(chain))
    for index in range(len(chain)):
        reference.requested_position[index] = line.newest[index]
        reference.requested_velocity[index] = target.velocity[index]
        is_there &= reference.position[index] == line.last[index]
    reference.progress = is_there
    return is_there


class StreamMotion:
    """Follows the set-points that it is given, and stops when they do."""

    def __init__(self, machine: Machine, points: Iterable[SetPoint]) -> None:
        *target, self.heading, wanted = np.zeros((7, len(machine.chain)))
        self._line, self._ring = new_frame(_Line), new_records(_Sample, _RING)
        self._advance = partial(_advance, self._line, machine.chain, Target(*target), self.heading, wanted)
        for point in points:
            self.add(point)

    def add(self, point: SetPoint) -> None:
        """Take in a set-point as it arrives."""
        is_rate = point.is_window or any(point.asked.velocities)
        _fit(self._line, self._ring, point.cycle * CYCLE, point.position, point.last, point.seconds, is_rate)

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        return self._advance(reference, throttle, stopping, acceleration_share)
