"""Quintic polynomials: the paper's rest-to-rest profile, and splines through knots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.jit import kernel, long_kernel
from emla_model.kernels.records import Array


class Path(NamedTuple):
    """A quintic spline through joint space. `knots` is (times, 3, joints): q, q' and q'' at each."""

    times: Array
    knots: Array


def rest_to_rest(share: Array) -> tuple[Array, Array, Array]:
    """σ = 10·u³ - 15·u⁴ + 6·u⁵ and its two derivatives, for u from 0 to 1."""
    rest = 1 - share
    return share**3 * (10 - 15 * share + 6 * share**2), 30 * (share * rest) ** 2, 60 * share * rest * (rest - share)


@kernel
def segment_at(times: Array, time: float) -> int:
    """The index of the knot that starts the segment around `time`."""
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low


@kernel
def hermite(times: Array, knots: Array, segment: int, joint: int, time: float) -> tuple[float, float, float]:
    """(q, q', q'') of the quintic that joins two knots. `knots` is (knots, 3, joints): q, q' and q'' at each."""
    start, end = knots[segment], knots[segment + 1]
    if time >= times[segment + 1]:
        return end[0, joint], end[1, joint], end[2, joint]
    span = times[segment + 1] - times[segment]
    u = (time - times[segment]) / span
    a1, a2 = start[1, joint] * span, start[2, joint] * span**2 / 2
    position = end[0, joint] - start[0, joint] - a1 - a2
    velocity = end[1, joint] * span - a1 - 2 * a2
    acceleration = end[2, joint] * span**2 - 2 * a2
    a3 = 10 * position - 4 * velocity + acceleration / 2
    a4 = -15 * position + 7 * velocity - acceleration
    a5 = 6 * position - 3 * velocity + acceleration / 2
    return (
        start[0, joint] + u * (a1 + u * (a2 + u * (a3 + u * (a4 + u * a5)))),
        (a1 + u * (2 * a2 + u * (3 * a3 + u * (4 * a4 + u * 5 * a5)))) / span,
        (2 * a2 + u * (6 * a3 + u * (12 * a4 + u * 20 * a5))) / span**2,
    )


@long_kernel
def _sample(times: Array, knots: Array, new_times: Array, new_knots: Array) -> None:
    for row in range(len(new_times)):
        segment, knot = segment_at(times, new_times[row]), new_knots[row]
        for joint in range(knots.shape[2]):
            knot[0, joint], knot[1, joint], knot[2, joint] = hermite(times, knots, segment, joint, new_times[row])


def sample(path: Path, times: Array) -> Array:
    """The knots of a path at other times. Before and after it, it stands at its ends."""
    knots = np.empty((len(times), *path.knots.shape[1:]))
    _sample(*path, np.maximum(times, path.times[0]), knots)
    return knots


def subdivided(times: Array, parts: ArrayLike) -> Array:
    """`times` with each interval cut into equal `parts`: one number, or one for each interval."""
    ends = np.append(0, np.cumsum(np.broadcast_to(parts, len(times) - 1)))
    return np.asarray(np.interp(np.arange(ends[-1] + 1), ends, times))


def refine(path: Path, parts: ArrayLike) -> Path:
    """The same spline with each segment cut into `parts`."""
    times = subdivided(path.times, parts)
    return Path(times, sample(path, times))
