"""A path on the machine's own clock, and the one way to change its timing: a common rate for all joints."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emla_io.errors import InputError
from emla_model.kernels.jit import long_kernel
from emla_model.kernels.records import Array, Record, Records, new_records
from emla_trajectory.planning.quintic import Path, refine

_CELLS_IN_WINDOW = 4
_MOST_PARTS = 64
_WIDENINGS = 24


class Mark(Record):
    """What a timed path says at one knot, besides where the joints are."""

    progress: float
    """0 to 1 along what was asked."""
    rate: float
    """Its speed as a share of what was asked."""
    stroke_speed: float
    """The cap on every stroke's speed, m/s."""
    limit: int
    """The `Limit` that holds the rate down."""
    joint: int
    """The joint whose limit that is, or -1."""


class TimedPath(NamedTuple):
    """A `Path` whose times are seconds at full speed scale, with a mark at each knot. A cell lies between two knots."""

    times: Array
    knots: Array
    marks: Records[Mark]

    @property
    def path(self) -> Path:
        """Without the marks."""
        return Path(self.times, self.knots)


def as_asked(path: Path, stroke_speed: float = math.inf) -> TimedPath:
    """A path at the rate 1."""
    marks = new_records(Mark, len(path.times))
    marks["progress"], marks["rate"] = path.times / path.times[-1], 1.0
    marks["stroke_speed"], marks["joint"] = stroke_speed, -1
    return TimedPath(*path, marks)


def marks_at(timed: TimedPath, times: Array) -> Records[Mark]:
    """The marks at other times within a path."""
    marks: Records[Mark] = timed.marks[np.searchsorted(timed.times, times, "right") - 1]
    for name in ("progress", "rate"):
        marks[name] = np.interp(times, timed.times, timed.marks[name])
    return marks


def even_rows(times: Array, count: int) -> NDArray[np.intp]:
    """Up to `count` rows, from the first to the last, that are evenly spaced in time."""
    return np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], count)))


def refined(timed: TimedPath, parts: ArrayLike) -> TimedPath:
    """The same motion with each cell cut into `parts`."""
    path = refine(timed.path, parts)
    return TimedPath(*path, marks_at(timed, path.times))


def retimed(timed: TimedPath, rates: Array) -> TimedPath:
    """q(τ) with τ̇ = `rates` at the knots: q̇ = q'·τ̇, q̈ = q''·τ̇² + q'·τ̈, and t = ∫w dτ for a cubic w = 1/τ̇."""
    spans, inverse_rates = np.diff(timed.times), 1 / rates
    steepest = (
        3 * inverse_rates / np.maximum(np.append(spans, 0), np.append(0, spans))
    )  # Any more could make w negative.
    slopes = np.clip(np.gradient(inverse_rates, timed.times), -steepest, steepest)
    seconds = spans * (inverse_rates[:-1] + inverse_rates[1:]) / 2 - spans**2 * np.diff(slopes) / 12
    knots, marks, rate = timed.knots.copy(), timed.marks.copy(), rates[:, None]
    knots[:, 2] = knots[:, 2] * rate**2 - knots[:, 1] * slopes[:, None] * rate**3
    knots[:, 1] *= rate
    marks["rate"] *= rates
    return TimedPath(np.append(0.0, np.cumsum(seconds)), knots, marks)


@long_kernel
def _running_minimum(times: Array, values: Array, reach: float, least: Array, queue: Array) -> None:
    """The least of the values within `reach` of each time. `queue` holds the rows that may still become the least."""
    head = tail = ahead = 0
    for row in range(len(times)):
        while ahead < len(times) and times[ahead] <= times[row] + reach:
            while tail > head and values[int(queue[tail - 1])] >= values[ahead]:
                tail -= 1
            queue[tail], tail, ahead = ahead, tail + 1, ahead + 1
        while times[int(queue[head])] < times[row] - reach:
            head += 1
        least[row] = values[int(queue[head])]


def _eroded(times: Array, values: Array, reach: float) -> Array:
    least = np.empty(len(times))
    _running_minimum(times, np.ascontiguousarray(values), reach, least, np.empty(len(times)))
    return least


def _running_mean(times: Array, values: Array, reach: float) -> Array:
    """Of the broken line through the values, which stays level beyond its ends."""
    times = np.concatenate([[times[0] - 2 * reach], times, [times[-1] + 2 * reach]])
    values, spans = np.concatenate([values[:1], values, values[-1:]]), np.diff(times)
    areas, slopes = np.append(0.0, np.cumsum(spans * (values[:-1] + values[1:]) / 2)), np.diff(values) / spans
    edges = times[1:-1] + np.array([[-reach], [reach]])
    cells = np.searchsorted(times, edges, "right") - 1
    into = edges - times[cells]
    before, after = areas[cells] + into * (values[cells] + slopes[cells] * into / 2)
    return np.asarray((after - before) / (2 * reach))


def _triangle_mean(times: Array, values: Array, reach: float) -> Array:
    return _running_mean(times, _running_mean(times, values, reach / 2), reach / 2)


def smooth_below(times: Array, values: Array, reach: float) -> Array:
    """A smooth curve under positive values: the running minimum within ±`reach`, averaged over a triangle as wide."""
    least = _eroded(times, values, reach)
    return np.maximum(_triangle_mean(times, least, reach), float(least.min()))


def smooth_along(times: Array, values: Array, reach: float) -> Array:
    """As `smooth_below`, but about the values' geometric running mean. So it does not lag behind a steady slope."""
    trend = np.exp(_triangle_mean(times, np.log(values), reach))
    return np.asarray(trend * smooth_below(times, np.minimum(values / trend, 1.0), reach))


def slowed_until(timed: TimedPath, needed: Callable[[TimedPath], Array], reach: float, rounds: int = 1) -> TimedPath:
    """Slow a path near each knot at which the rate that is `needed` is below 1, until there is none.

    Near means within `reach` seconds. That doubles after `rounds` rounds, so that in the end all is slowed alike.
    """
    for attempt in range(rounds + _WIDENINGS):
        rates = needed(timed)
        if rates.min() >= 1:
            return timed
        if not rates.min() > 0:
            break
        times, near = timed.times, _eroded(timed.times, rates, 2 * reach) < 1
        parts = np.minimum(np.ceil(np.diff(times) * _CELLS_IN_WINDOW / reach), _MOST_PARTS).astype(int)
        timed = refined(timed, np.where(near[:-1] | near[1:], parts, 1))
        timed = retimed(timed, smooth_below(timed.times, np.interp(timed.times, times, rates), reach))
        reach *= 1 if attempt + 1 < rounds else 2
    raise InputError("no timing was found that keeps the path within its limits and tolerances")
