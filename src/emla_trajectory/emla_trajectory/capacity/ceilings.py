"""How far a load may rise along a way. Loads are shares of their limits, at rest.

A load may always fall. It may rise to 1, or to a little above the least that it has been since it got there. A way
that sets the payload down may take it further, since lowering can first raise the moment.
"""

import math
from typing import NamedTuple

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record, Records
from emla_model.kernels.vectors import Vector, clamp, cross, dot, norm, scaled, subtract, vector
from emla_model.machine.loads import Loads
from emla_trajectory.capacity.evidence import Belief, exceeds, load_at, share_at

RING = 512
"""Row r of a way is station r mod this. A constant power of two spares the kernels a division."""
_SLACK = 0.01
"""By how much a load that is at or past its limit may rise again, so that level motion stays possible."""
_SETTING_DOWN = 1.05
"""The ceiling while the payload is being set down."""
_OVERLOADED = 1.1
_OVERLOAD_GROWTH = 1.2
"""A load that is past the first of these already may grow by the second while the payload is being set down."""
_OUTWARD = 0.2
"""The tool is being lowered if its reach grows by no more than this share of its descent."""
_ROUNDING = 1e-9


class Station(Record):
    """One point of a way."""

    time: float
    """When the motion would pass it at its full speed, s."""
    held: Loads
    """At rest."""
    moving: Loads
    """What the motion would add."""


class Excess(NamedTuple):
    """Where a way first takes a load past its ceiling."""

    load: int
    """-1 if it does not."""
    time: float
    """On the way's clock, s."""
    growth: float
    """Of the load there, 1/s."""


@kernel
def move_anchor(anchor: Loads, now: Loads, count: int, belief: Belief, afresh: bool) -> None:
    """Keep, for each load, the pose in which it was least since it neared its limit. So no slack adds up."""
    for index in range(count):
        share = share_at(now, index, belief, belief.payload)
        if afresh or share <= max(share_at(anchor, index, belief, belief.payload), 1 - _SLACK):
            anchor.own[index], anchor.per_kilogram[index] = now.own[index], now.per_kilogram[index]


@kernel
def _descent_and_reach(before: Loads, after: Loads, gravity: Vector) -> tuple[float, float]:
    """By how much the tool sinks, and moves away from the vertical through the base, m."""
    down, start, end = scaled(gravity, 1 / norm(gravity)), vector(before.tool), vector(after.tool)
    return dot(subtract(end, start), down), norm(cross(end, down)) - norm(cross(start, down))


@kernel
def _lowers(before: Loads, after: Loads, gravity: Vector) -> bool:
    """Whether the tool goes straight down, or down and in."""
    descent, reach = _descent_and_reach(before, after, gravity)
    return descent > 0 and reach <= _OUTWARD * descent


@kernel
def brings_relief(start: Loads, end: Loads, count: int, belief: Belief, payload: float) -> bool:
    """Whether a way ends lower or less loaded than it starts, with no load risen past its limit."""
    worst_before = worst_after = 0.0
    for index in range(count):
        before, after = share_at(start, index, belief, payload), share_at(end, index, belief, payload)
        if after > _ceiling(before, False):
            return False
        worst_before, worst_after = max(worst_before, before), max(worst_after, after)
    return worst_after < worst_before - _SLACK or _descent_and_reach(start, end, vector(belief.gravity))[0] > 1e-3


@kernel
def _ceiling(least: float, sets_down: bool) -> float:
    """For a load that has been as low as `least`."""
    ceiling = max(least * (1 + _SLACK), 1.0)
    if sets_down:
        return least * _OVERLOAD_GROWTH if least > _OVERLOADED else max(ceiling, _SETTING_DOWN)
    return ceiling


@kernel
def _passes_limit(way: Records[Station], rows: range, index: int, belief: Belief, payload: float) -> bool:
    """Whether a load is above 1 in any of these rows. No ceiling is lower."""
    passes = False
    for row in rows:
        passes |= exceeds(load_at(way[row % RING].held, index, belief, payload), 1.0)
    return passes


@kernel
def first_excess(
    way: Records[Station], rows: range, count: int, anchor: Loads, belief: Belief, payload: float, relieves: bool
) -> Excess:
    """Walk some rows of a ring of stations with this payload, kg. `relieves` is `brings_relief` of the whole way."""
    load, time, growth = -1, math.inf, 0.0
    for index in range(count):
        if not _passes_limit(way, rows, index, belief, payload):
            continue
        before = way[rows.start % RING]
        previous = share_at(before.held, index, belief, payload)
        least = min(share_at(anchor, index, belief, payload), previous)
        for row in range(rows.start + 1, rows.stop):
            station = way[row % RING]
            share = share_at(station.held, index, belief, payload)
            if share > max(previous + _ROUNDING, 1.0):
                ceiling = _ceiling(least, relieves or _lowers(before.held, station.held, vector(belief.gravity)))
                if share > ceiling:
                    part = clamp((ceiling - previous) / (share - previous), 0.0, 1.0)
                    crossing = before.time + part * (station.time - before.time)
                    if crossing < time:
                        load, time, growth = index, crossing, (share - previous) / (station.time - before.time)
                    break
            before, previous, least = station, share, min(least, share)
    return Excess(load, time, growth)
