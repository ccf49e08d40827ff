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
from emla_trajectory.capacity.ceilings import RING, Excess, Station, brings_relief, first_excess
from emla_trajectory.capacity.evidence import Belief, exceeds, load_at, share_at, with_payload
from emla_trajectory.planning.limits import STEP, motion_limits

_PEAK = 1.05
"""Up to which motion may take a load, dynamics included."""
_LEAST_ALLOWANCE = 0.03
"""What motion may add to any load, so that the machine can always move."""
_WORST_CASE_ALLOWANCE = 0.08
"""What it may add to a load that could be at its limit, but is not known to be."""
_MEASURING_TIME = 0.25
"""Seconds of motion after which the rods' forces are known."""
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
_MOST_AHEAD = RING // 2
"""Stations that are looked at: along a heading, and at most along a way that is known."""


class LimiterState(Record):
    """What the limiter knows of the machine now, and what it allows."""

    belief: Belief
    now: Loads
    """At the reference."""
    anchor: Loads
    """See `move_anchor`."""

    throttle: float
    acceleration: float
    """The shares of its speed and of the acceleration limits that the motion may have."""
    late_braking: float
    """The share of the acceleration limits with which a late stop has begun, and so goes on."""
    load: int
    """The index of the load that sets the throttle."""

    top_speed: PerJoint
    top_acceleration: PerJoint
    """The joints' limits at the plan."""
    held: Loads
    """At the plan, at rest."""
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
def _allowance(held: Loads, index: int, belief: Belief, is_worst_case: bool) -> float:
    """What motion may add to a load. `is_worst_case` counts with the most that the payload may be."""
    share = share_at(held, index, belief, belief.payload)
    allowance = max(_PEAK - share, _LEAST_ALLOWANCE * max(share, 1.0))
    if is_worst_case:
        return min(allowance, max(_PEAK - share_at(held, index, belief, belief.most), _WORST_CASE_ALLOWANCE))
    return allowance


@kernel
def _take_limits(limiter: LimiterState, arm: Arm, planned: Reference) -> None:
    """Fill in the joints' limits at the plan."""
    chain = arm[0]
    for index in range(len(chain)):
        limits = motion_limits(chain[index], planned.position[index], math.inf)
        limiter.top_speed[index], limiter.top_acceleration[index] = limits


@kernel
def _stopping_time(limiter: LimiterState, velocity: Array, joints: int) -> float:
    """How long the acceleration limits take to stop the joints from `velocity`, s."""
    time = 0.0
    for index in range(joints):
        time = max(time, abs(velocity[index]) / limiter.top_acceleration[index])
    return time


@kernel
def _cap_acceleration(limiter: LimiterState, index: int, added: float) -> None:
    """Lower the share of the acceleration limits for a load to which the full limits would add so much."""
    share = _allowance(limiter.held, index, limiter.belief, True) / added
    limiter.acceleration = clamp(share, _LEAST_ACCELERATION, limiter.acceleration)


@kernel
def _limit_acceleration(limiter: LimiterState, arm: Arm, q: Array, direction: Array) -> None:
    """Lower the share of the acceleration limits to what a placed arm can bear along `direction`, either way."""
    time = _stopping_time(limiter, direction, len(arm[0]))
    if time:
        fill_loads(arm, q, limiter.still, direction, ZERO, limiter.moving)
        for index in range(len(arm[4])):
            _cap_acceleration(
                limiter, index, magnitude(with_payload(limiter.moving, index, limiter.belief.most)) / time
            )


@kernel
def _slow_to(limiter: LimiterState, throttle: float, load: int) -> None:
    """Lower the throttle for the sake of a load."""
    if throttle < limiter.throttle:
        limiter.throttle, limiter.load = throttle, load


@kernel
def _stopping_throttle(left: float, braking: _Braking) -> float:
    """The root s of s·lag + s²·T/2 = the time that is left, s."""
    return 2 * left / (_LAG + math.sqrt(_LAG**2 + 2 * braking.time * left))


@kernel
def _creep_if_far_ahead(
    limiter: LimiterState, way: Records[Station], rows: range, count: int, now: float, braking: _Braking
) -> None:
    """On a rope the plan leads by seconds, and cannot be taken back. So it creeps where the most payload would stop."""
    belief, lead = limiter.belief, 0.0
    for index in range(count):
        lead = max(
            lead, share_at(limiter.held, index, belief, belief.most) - share_at(limiter.now, index, belief, belief.most)
        )
    if lead > _LONG_LEAD:
        excess = first_excess(way, rows, count, limiter.anchor, belief, belief.most, True)
        if excess.load >= 0:
            _slow_to(limiter, max(_stopping_throttle(max(excess.time - now, 0.0), braking), _STANDSTILL), excess.load)


@kernel
def _stop_before(limiter: LimiterState, excess: Excess, now: float, braking: _Braking) -> None:
    """Throttle so as to stop at an excess. A motion that is late for that brakes harder.

    It does so up to the time T* = √(2·D/G), which makes G·T/2 + D/T least: what the load gains on the way to rest at
    its growth G, and what braking adds, with D for a stop in one second.
    """
    late_braking = 0.0
    if excess.load >= 0:
        left = max(excess.time - now, 0.0)
        throttle = _stopping_throttle(left, braking)
        _slow_to(limiter, throttle if throttle > _STANDSTILL else 0.0, excess.load)
        if throttle < braking.speed:
            time = max(2 * left / braking.speed - _LAG, math.sqrt(2 * braking.added / excess.growth))
            late_braking = clamp(braking.speed * braking.shortest / time, limiter.late_braking, 1.0)
    limiter.late_braking, limiter.acceleration = late_braking, max(limiter.acceleration, late_braking)


@kernel
def _bound_braking(limiter: LimiterState, arm: Arm, planned: Reference, velocity: Array) -> _Braking:
    """Place the arm at the plan, and bound the time of a stop from `velocity`, the motion's at its full speed.

    Stopping in one second takes q̈ = -q̇, and stopping in T adds 1/T of that load.
    """
    belief, q, joints = limiter.belief, planned.position, len(arm[0])
    shortest, longest = _stopping_time(limiter, velocity, joints), _stopping_time(limiter, limiter.top_speed, joints)
    present = _stopping_time(limiter, planned.velocity, joints)
    limiter.throttle = min(limiter.throttle + _RECOVERY, 1.0) if present else 1.0
    limiter.acceleration = min(limiter.acceleration + _RECOVERY, 1.0) if present else 1.0
    hold(arm, q, limiter.still, vector(belief.gravity), limiter.held)
    fill_loads(arm, q, limiter.still, velocity, ZERO, limiter.moving)
    time, greatest = shortest, 0.0
    for index in range(len(arm[4])):
        added = magnitude(with_payload(limiter.moving, index, belief.payload))
        allowance = _allowance(limiter.held, index, belief, False)
        _slow_to(limiter, _LONGEST_STOP * longest * allowance / added, index)
        time, greatest = max(time, 2 * added / (allowance + min(allowance, _PEAK - 1))), max(greatest, added)
    _limit_acceleration(limiter, arm, q, planned.velocity)
    time = max(_BRAKING_RESERVE * time, shortest / limiter.acceleration)
    return _Braking(time, shortest, greatest, present / shortest if shortest else 0.0)


@kernel
def _limit_each_acceleration(limiter: LimiterState, arm: Arm, planned: Reference, velocity: Array) -> None:
    """The same for joints that each change their speed as fast as they can: all that they add is summed."""
    chain, belief, q = arm[0], limiter.belief, planned.position
    for index in range(len(limiter.q)):
        limiter.q[index] = 0.0
    for index in range(len(limiter.sums)):
        limiter.sums[index] = 0.0
    for joint in range(len(chain)):
        if velocity[joint] or planned.velocity[joint]:
            limiter.q[joint] = limiter.top_acceleration[joint]
            fill_loads(arm, q, limiter.still, limiter.q, ZERO, limiter.moving)
            limiter.q[joint] = 0.0
            for index in range(len(arm[4])):
                limiter.sums[index] += magnitude(with_payload(limiter.moving, index, belief.most))
    for index in range(len(arm[4])):
        _cap_acceleration(limiter, index, limiter.sums[index])


@kernel
def _look_along(
    limiter: LimiterState, arm: Arm, planned: Reference, velocity: Array, span: float, way: Records[Station]
) -> None:
    """Fill in stations for `span` seconds at `velocity`. A joint that is faster, or goes the other way, runs on."""
    chain = arm[0]
    for row in range(_HEADING_STATIONS):
        time = way[row].time = span * (row / (_HEADING_STATIONS - 1)) ** 2
        for index in range(len(chain)):
            joint, q, wanted, present = chain[index], planned.position[index], velocity[index], planned.velocity[index]
            surplus = present - clamp(present, min(wanted, 0.0), max(wanted, 0.0))
            braking = abs(surplus) / (limiter.acceleration * limiter.top_acceleration[index])
            ahead = q + wanted * time + surplus * min(time, braking / 2)
            limiter.q[index] = clamp(ahead, min(joint.lower, q), max(joint.upper, q))
        hold(arm, limiter.q, limiter.still, vector(limiter.belief.gravity), way[row].held)


@kernel
def throttle_on_heading(
    frame: Frame[LimiterState], arm: Arm, way: Records[Station], plan: Frame[Reference], heading: Array, together: bool
) -> tuple[float, float]:
    """`throttle` and `acceleration` where no way is known: the motion is taken to go on at the velocity `heading`.

    `together` says that the joints change their speeds in proportion. The plan runs ahead of the machine by the
    shaper's delay, and the machine stops where the plan does. The throttle is 1 while the motion is still far below it.
    """
    limiter, planned, chain = frame[()], plan[()], arm[0]
    belief, velocity = limiter.belief, limiter.rates
    _take_limits(limiter, arm, planned)
    for index in range(len(chain)):
        velocity[index] = clamp(heading[index], -limiter.top_speed[index], limiter.top_speed[index])
    braking = _bound_braking(limiter, arm, planned, velocity)
    if together:
        for index in range(len(chain)):
            limiter.q[index] = velocity[index] * limiter.throttle - planned.velocity[index]
        _limit_acceleration(limiter, arm, planned.position, limiter.q)
    else:
        _limit_each_acceleration(limiter, arm, planned, velocity)

    _look_along(limiter, arm, planned, velocity, _LAG + braking.time / 2, way)
    excess = first_excess(way, range(_HEADING_STATIONS), len(chain) + 1, limiter.anchor, belief, belief.payload, False)
    _stop_before(limiter, excess, 0.0, braking)
    _creep_if_far_ahead(limiter, way, range(_HEADING_STATIONS), len(chain) + 1, 0.0, braking)
    is_binding = (limiter.throttle - braking.speed) * braking.shortest <= limiter.acceleration * _LAG
    return limiter.throttle if is_binding else 1.0, limiter.acceleration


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
    limiter: LimiterState,
    arm: Arm,
    progress: Progress,
    times: Array,
    states: Array,
    way: Records[Station],
    until: float,
) -> None:
    """Put the way's rows into the ring, up to the first after the time `until`."""
    progress.filled = max(progress.filled, progress.row)
    while progress.filled < min(len(times), progress.row + _MOST_AHEAD):
        row = progress.filled
        if row > progress.row + 1 and times[row - 1] > until:
            return
        station, q = way[row % RING], states[row, 0]
        station.time = times[row]
        hold(arm, q, limiter.still, vector(limiter.belief.gravity), station.held)
        fill_loads(arm, q, states[row, 1], states[row, 2], ZERO, station.moving)
        progress.filled += 1


@kernel
def _slow_for_dynamics(limiter: LimiterState, station: Station, count: int, ahead: float, braking: float) -> None:
    """Slow down in time to pass a station that is `ahead` seconds away with no more than its allowance."""
    belief, is_worst_case = limiter.belief, ahead < _MEASURING_TIME
    payload = belief.most if is_worst_case else belief.payload
    for index in range(count):
        added = with_payload(station.moving, index, payload)
        if not exceeds(added, 0.99 * _LEAST_ALLOWANCE):  # The growth is at most |added|, but for rounding.
            continue
        held = load_at(station.held, index, belief, payload)
        growth = magnitude(held + added) - magnitude(held)
        if growth > _LEAST_ALLOWANCE:
            square = _allowance(station.held, index, belief, is_worst_case) / growth
            _slow_to(limiter, math.sqrt(square + max(ahead - _MEASURING_TIME, 0.0) / max(braking, 1.0)), index)


@kernel
def throttle_on_way(
    frame: Frame[LimiterState],
    arm: Arm,
    way: Records[Station],
    progress_frame: Frame[Progress],
    plan: Frame[Reference],
    times: Array,
    lengths: Array,
    states: Array,
) -> tuple[float, float]:
    """The same for a motion that passes `states`, (rows, 3, joints) of q, q̇ and q̈, at `times` and `lengths`."""
    limiter, planned, progress, count = frame[()], plan[()], progress_frame[()], len(arm[4])
    belief, now = limiter.belief, _advance(progress, planned, times, lengths, count - 1)
    if not progress.filled:
        hold(arm, states[0, 0], limiter.still, vector(belief.gravity), progress.start)
        hold(arm, states[len(times) - 1, 0], limiter.still, vector(belief.gravity), progress.end)
    _take_limits(limiter, arm, planned)
    braking = _bound_braking(limiter, arm, planned, states[progress.row + 1, 1])

    _fill_ahead(limiter, arm, progress, times, states, way, now + _MEASURING_TIME + max(braking.time, 1.0))
    rows = range(progress.row, progress.filled)
    relieves = brings_relief(progress.start, progress.end, count, belief, belief.payload)
    excess = first_excess(way, rows, count, limiter.anchor, belief, belief.payload, relieves)
    _stop_before(limiter, excess, now, braking)
    _creep_if_far_ahead(limiter, way, rows, count, now, braking)
    for row in rows:
        if times[row] <= excess.time:
            _slow_for_dynamics(limiter, way[row % RING], count, times[row] - now, braking.time)
    return limiter.throttle, limiter.acceleration
