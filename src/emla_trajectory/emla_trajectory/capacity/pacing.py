"""How fast a motion may go, and how hard it may change its speed. Loads are shares of their limits.

At the share s of its speed a motion adds s² times its load. With the braking time T from its full speed, it stops in
s·lag + s²·T/2 seconds of its own clock.
"""

import math
from typing import NamedTuple

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, PerJoint, Record, Records
from emla_model.kernels.vectors import ZERO, clamp, vector
from emla_model.loop.frames import Reference
from emla_model.machine.loads import Arm, Loads, PerLoad, fill_loads, hold, magnitude
from emla_trajectory.capacity.ceilings import Excess, Station, brings_relief, first_excess
from emla_trajectory.capacity.evidence import Belief, load_at, share_at
from emla_trajectory.planning.limits import STEP, motion_limits

_PEAK = 1.05
"""Up to which motion may take a load, dynamics included."""
_LEAST_ALLOWANCE = 0.03
"""What motion may add to any load, so that the machine can always move."""
_BLIND_ALLOWANCE = 0.08
"""What it may add to a load that could be at its limit, but is not known to be."""
_BLIND_TIME = 0.25
"""Seconds of motion after which the rods have told their load."""
_LEAST_ACCELERATION = 0.05
"""As a share of the acceleration limits."""
_LAG = 0.15
"""From a lower throttle until the motion brakes in full, s."""
_BRAKING_RESERVE = 1.6
"""On the braking time: what braking adds to a load changes along the way."""
_LONGEST_STOP = 3.0
"""A heavy load moves so slowly that it stops within this many times the machine's own time from top speed."""
_STANDSTILL = 0.03
"""A motion that would be left less than this share of its speed is stopped."""
_LONG_LEAD = 0.1
"""By which a load may be higher at the plan than at the machine, before the plan counts with the most payload."""
_RECOVERY = 0.5 * STEP
"""By how much the throttle and the acceleration may rise in a step. They fall at once, and so do not chatter."""
_HEADING_STATIONS = 5


class Pace(Record):
    """What the limiter knows of the machine now, and what it allows."""

    belief: Belief
    now: Loads
    """At the reference."""
    anchor: Loads
    """See `move_anchor`."""
    share: float
    worst: int
    """The greatest load now, and its index."""

    throttle: float
    acceleration: float
    """The shares of its speed and of the acceleration limits that the motion may have."""
    urgency: float
    """The share of the acceleration limits with which a late stop has begun, and so goes on."""
    load: int
    """The index of the load that sets the throttle."""

    held: Loads
    moving: Loads
    q: PerJoint
    rates: PerJoint
    sums: PerLoad
    still: PerJoint
    """Room to work in, and zeros."""


class Progress(Record):
    """How far a motion has come along a way that is known ahead."""

    travelled: float
    """Σ|Δq| over the joints."""
    q: PerJoint
    row: int
    """The last that it has passed."""
    filled: int
    """How many rows have been put into the ring of stations."""
    start: Loads
    end: Loads


class _Braking(NamedTuple):
    """How a motion would stop from its full speed."""

    time: float
    """T, toward a limit, s."""
    shortest: float
    """At the acceleration limits, s."""
    added: float
    """The most that a stop in one second adds to a load."""
    speed: float
    """The share of that speed which the motion has now."""


@kernel
def _allowance(held: Loads, index: int, belief: Belief, is_blind: bool) -> float:
    """What motion may add to a load. `is_blind` counts with the most that the payload may be."""
    share = share_at(held, index, belief, belief.payload)
    allowance = max(_PEAK - share, _LEAST_ALLOWANCE * max(share, 1.0))
    if is_blind:
        return min(allowance, max(_PEAK - share_at(held, index, belief, belief.most), _BLIND_ALLOWANCE))
    return allowance


@kernel
def _added(moving: Loads, index: int, payload: float) -> complex:
    """What a motion adds to a load."""
    return complex(moving.own[index] + payload * moving.per_kilogram[index])


@kernel
def _limit_times(arm: Arm, q: Array, velocity: Array) -> tuple[float, float]:
    """How long the acceleration limits take to stop the joints from `velocity`, and from their top speeds, s."""
    chain, time, longest = arm[0], 0.0, 0.0
    for index in range(len(chain)):
        speed, acceleration = motion_limits(chain[index], q[index], math.inf)
        time, longest = max(time, abs(velocity[index]) / acceleration), max(longest, speed / acceleration)
    return time, longest


@kernel
def _bear_acceleration(pace: Pace, index: int, added: float) -> None:
    """Lower the share of the acceleration limits for a load to which the full limits would add so much."""
    share = _allowance(pace.held, index, pace.belief, True) / added
    pace.acceleration = clamp(share, _LEAST_ACCELERATION, pace.acceleration)


@kernel
def _soften(pace: Pace, arm: Arm, q: Array, direction: Array) -> None:
    """Lower the share of the acceleration limits to what a placed arm can bear along `direction`, either way."""
    time = _limit_times(arm, q, direction)[0]
    if time:
        fill_loads(arm, q, pace.still, direction, ZERO, pace.moving)
        for index in range(len(arm[4])):
            _bear_acceleration(pace, index, magnitude(_added(pace.moving, index, pace.belief.most)) / time)


@kernel
def _slow_to(pace: Pace, throttle: float, load: int) -> None:
    """Lower the throttle for the sake of a load."""
    if throttle < pace.throttle:
        pace.throttle, pace.load = throttle, load


@kernel
def _stopping_throttle(left: float, braking: _Braking) -> float:
    """The root s of s·lag + s²·T/2 = the time that is left, s."""
    return 2 * left / (_LAG + math.sqrt(_LAG**2 + 2 * braking.time * left))


@kernel
def _await_machine(pace: Pace, way: Records[Station], rows: range, count: int, now: float, braking: _Braking) -> None:
    """On a rope the plan leads by seconds, and cannot be taken back. So it creeps where the most payload would stop."""
    belief, lead = pace.belief, 0.0
    for index in range(count):
        lead = max(
            lead, share_at(pace.held, index, belief, belief.most) - share_at(pace.now, index, belief, belief.most)
        )
    if lead > _LONG_LEAD:
        excess = first_excess(way, rows, count, pace.anchor, belief, belief.most, True)
        if excess.load >= 0:
            _slow_to(pace, max(_stopping_throttle(max(excess.time - now, 0.0), braking), _STANDSTILL), excess.load)


@kernel
def _stop_before(pace: Pace, excess: Excess, now: float, braking: _Braking) -> None:
    """Throttle so as to stop at an excess. A motion that is late for that brakes harder.

    It does so up to the time T* = √(2·D/G), which makes G·T/2 + D/T least: what the load gains on the way to rest at
    its growth G, and what braking adds, with D for a stop in one second.
    """
    urgency = 0.0
    if excess.load >= 0:
        left = max(excess.time - now, 0.0)
        throttle = _stopping_throttle(left, braking)
        _slow_to(pace, throttle if throttle > _STANDSTILL else 0.0, excess.load)
        if throttle < braking.speed:
            time = max(2 * left / braking.speed - _LAG, math.sqrt(2 * braking.added / excess.growth))
            urgency = clamp(braking.speed * braking.shortest / time, pace.urgency, 1.0)
    pace.urgency, pace.acceleration = urgency, max(pace.acceleration, urgency)


@kernel
def _begin(pace: Pace, arm: Arm, planned: Reference, velocity: Array) -> _Braking:
    """Place the arm at the plan, and bound the time of a stop from `velocity`, the motion's at its full speed.

    Stopping in one second takes q̈ = -q̇, and stopping in T adds 1/T of that load.
    """
    belief, q = pace.belief, planned.position
    (shortest, longest), present = _limit_times(arm, q, velocity), _limit_times(arm, q, planned.velocity)[0]
    pace.throttle = min(pace.throttle + _RECOVERY, 1.0) if present else 1.0
    pace.acceleration = min(pace.acceleration + _RECOVERY, 1.0) if present else 1.0
    hold(arm, q, pace.still, vector(belief.gravity), pace.held)
    fill_loads(arm, q, pace.still, velocity, ZERO, pace.moving)
    time, greatest = shortest, 0.0
    for index in range(len(arm[4])):
        added = magnitude(_added(pace.moving, index, belief.payload))
        allowance = _allowance(pace.held, index, belief, False)
        _slow_to(pace, _LONGEST_STOP * longest * allowance / added, index)
        time, greatest = max(time, 2 * added / (allowance + min(allowance, _PEAK - 1))), max(greatest, added)
    _soften(pace, arm, q, planned.velocity)
    time = max(_BRAKING_RESERVE * time, shortest / pace.acceleration)
    return _Braking(time, shortest, greatest, present / shortest if shortest else 0.0)


@kernel
def _soften_each(pace: Pace, arm: Arm, planned: Reference, velocity: Array) -> None:
    """Like `_soften`, for joints that each change their speed as fast as they can: all that they add is summed."""
    chain, belief, q = arm[0], pace.belief, planned.position
    pace.sums[:], pace.q[:] = 0.0, 0.0
    for joint in range(len(chain)):
        if velocity[joint] or planned.velocity[joint]:
            pace.q[joint] = motion_limits(chain[joint], q[joint], math.inf)[1]
            fill_loads(arm, q, pace.still, pace.q, ZERO, pace.moving)
            pace.q[joint] = 0.0
            for index in range(len(arm[4])):
                pace.sums[index] += magnitude(_added(pace.moving, index, belief.most))
    for index in range(len(arm[4])):
        _bear_acceleration(pace, index, pace.sums[index])


@kernel
def _look_along(pace: Pace, arm: Arm, planned: Reference, velocity: Array, span: float, way: Records[Station]) -> None:
    """Fill in stations for `span` seconds at `velocity`. A joint that is faster, or goes the other way, runs on."""
    chain = arm[0]
    for row in range(len(way)):
        time = way[row].time = span * (row / (len(way) - 1)) ** 2
        for index in range(len(chain)):
            joint, q, wanted, present = chain[index], planned.position[index], velocity[index], planned.velocity[index]
            surplus = present - clamp(present, min(wanted, 0.0), max(wanted, 0.0))
            braking = abs(surplus) / (pace.acceleration * motion_limits(joint, q, math.inf)[1])
            ahead = q + wanted * time + surplus * min(time, braking / 2)
            pace.q[index] = clamp(ahead, min(joint.lower, q), max(joint.upper, q))
        hold(arm, pace.q, pace.still, vector(pace.belief.gravity), way[row].held)


@kernel
def pace_heading(
    frame: Frame[Pace], arm: Arm, plan: Frame[Reference], heading: Array, together: bool, way: Records[Station]
) -> float:
    """The throttle of a motion whose way is not known: it is taken to go on at the joint velocity `heading`.

    `together` says that the joints change their speeds in proportion. The plan runs ahead of the machine by the
    shaper's delay, and the machine stops where the plan does. The throttle is 1 while the motion is still far below it.
    """
    pace, planned, chain = frame[()], plan[()], arm[0]
    belief, velocity = pace.belief, pace.rates
    for index in range(len(chain)):
        speed = motion_limits(chain[index], planned.position[index], math.inf)[0]
        velocity[index] = clamp(heading[index], -speed, speed)
    braking = _begin(pace, arm, planned, velocity)
    if together:
        for index in range(len(chain)):
            pace.q[index] = velocity[index] * pace.throttle - planned.velocity[index]
        _soften(pace, arm, planned.position, pace.q)
    else:
        _soften_each(pace, arm, planned, velocity)

    _look_along(pace, arm, planned, velocity, _LAG + braking.time / 2, way[:_HEADING_STATIONS])
    excess = first_excess(way, range(_HEADING_STATIONS), len(chain) + 1, pace.anchor, belief, belief.payload, False)
    _stop_before(pace, excess, 0.0, braking)
    _await_machine(pace, way, range(_HEADING_STATIONS), len(chain) + 1, 0.0, braking)
    is_binding = (pace.throttle - braking.speed) * braking.shortest <= pace.acceleration * _LAG
    return pace.throttle if is_binding else 1.0


@kernel
def _advance(progress: Progress, planned: Reference, times: Array, lengths: Array, joints: int) -> float:
    """Follow the plan along its way by the distance that it covers. Returns the time on the way's clock, s."""
    for index in range(joints):
        progress.travelled += abs(planned.position[index] - progress.q[index])
        progress.q[index] = planned.position[index]
    while progress.row < len(times) - 2 and lengths[progress.row + 1] < progress.travelled:
        progress.row += 1
    row = progress.row
    part = (progress.travelled - lengths[row]) / max(lengths[row + 1] - lengths[row], 1e-12)
    return float(times[row] + min(part, 1.0) * (times[row + 1] - times[row]))


@kernel
def _fill_ahead(
    pace: Pace, arm: Arm, progress: Progress, times: Array, states: Array, way: Records[Station], until: float
) -> None:
    """Put the way's rows into the ring, up to the first after the time `until`."""
    progress.filled = max(progress.filled, progress.row)
    while progress.filled < min(len(times), progress.row + len(way)):
        row = progress.filled
        if row > progress.row + 1 and times[row - 1] > until:
            return
        station, q = way[row % len(way)], states[row, 0]
        station.time = times[row]
        hold(arm, q, pace.still, vector(pace.belief.gravity), station.held)
        fill_loads(arm, q, states[row, 1], states[row, 2], ZERO, station.moving)
        progress.filled += 1


@kernel
def _bear_dynamics(pace: Pace, station: Station, count: int, ahead: float, braking: float) -> None:
    """Slow down in time to pass a station that is `ahead` seconds away with no more than its allowance."""
    belief, is_blind = pace.belief, ahead < _BLIND_TIME
    payload = belief.most if is_blind else belief.payload
    for index in range(count):
        held = load_at(station.held, index, belief, payload)
        growth = magnitude(held + _added(station.moving, index, payload)) - magnitude(held)
        if growth > _LEAST_ALLOWANCE:
            square = _allowance(station.held, index, belief, is_blind) / growth
            _slow_to(pace, math.sqrt(square + max(ahead - _BLIND_TIME, 0.0) / max(braking, 1.0)), index)


@kernel
def pace_way(
    frame: Frame[Pace],
    arm: Arm,
    plan: Frame[Reference],
    progress_frame: Frame[Progress],
    times: Array,
    lengths: Array,
    states: Array,
    way: Records[Station],
) -> float:
    """The throttle of a motion that passes `states`, (rows, 3, joints) of q, q̇ and q̈, at `times` and `lengths`."""
    pace, planned, progress, count = frame[()], plan[()], progress_frame[()], len(arm[4])
    belief, now = pace.belief, _advance(progress, planned, times, lengths, count - 1)
    if not progress.filled:
        hold(arm, states[0, 0], pace.still, vector(belief.gravity), progress.start)
        hold(arm, states[len(times) - 1, 0], pace.still, vector(belief.gravity), progress.end)
    braking = _begin(pace, arm, planned, states[progress.row + 1, 1])

    _fill_ahead(pace, arm, progress, times, states, way, now + _BLIND_TIME + max(braking.time, 1.0))
    rows = range(progress.row, progress.filled)
    relieves = brings_relief(progress.start, progress.end, count, belief, belief.payload)
    excess = first_excess(way, rows, count, pace.anchor, belief, belief.payload, relieves)
    _stop_before(pace, excess, now, braking)
    _await_machine(pace, way, rows, count, now, braking)
    for row in rows:
        if times[row] <= excess.time:
            _bear_dynamics(pace, way[row % len(way)], count, times[row] - now, braking.time)
    return pace.throttle
