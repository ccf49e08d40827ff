"""A Gaussian-sum filter: a few Kalman filters side by side, one for each hypothesis, weighted by their likelihoods.

It knows nothing of what its states mean. Only the first `size` of them are in use.
"""

import math
from typing import Annotated

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Records

MAX_STATES = 81
HYPOTHESES = 6
_NEGLIGIBLE = -25.0
"""A hypothesis whose logarithmic odds against the best fall below this is dropped."""


class Gaussian(Record):
    """One hypothesis. `odds` is the logarithm of its weight, up to a constant, and -∞ for a free place."""

    odds: float
    size: int
    mean: Annotated[Array, (MAX_STATES,)]
    covariance: Annotated[Array, (MAX_STATES, MAX_STATES)]
    anchor: Annotated[Array, (MAX_STATES,)]
    """Where its measurements are linearised."""


@kernel
def copy_gaussian(source: Gaussian, target: Gaussian) -> None:
    """Make `target` equal to `source`."""
    target.odds, target.size = source.odds, source.size
    for row in range(source.size):
        target.mean[row], target.anchor[row] = source.mean[row], source.anchor[row]
        for column in range(source.size):
            target.covariance[row, column] = source.covariance[row, column]


@kernel
def variance_along(gaussian: Gaussian, h: Array) -> float:
    """hᵀ·P·h, for an h that is mostly zeros."""
    total = 0.0
    for row in range(gaussian.size):
        if h[row]:
            for column in range(gaussian.size):
                total += h[row] * gaussian.covariance[row, column] * h[column]
    return max(total, 0.0)


@kernel
def update(gaussian: Gaussian, h: Array, innovation: float, noise: float, tolerance: float, spread: Array) -> None:
    """The Kalman update for one measurement with the row h and the variance `noise`. `spread` is room for P·h.

    An innovation within `tolerance` standard deviations does not count against the hypothesis.
    """
    size, total = gaussian.size, noise + variance_along(gaussian, h)
    for row in range(size):
        spread[row] = 0.0
    for row in range(size):
        if h[row]:
            for column in range(size):
                spread[column] += h[row] * gaussian.covariance[row, column]
    weight = 1 / total
    for row in range(size):
        own, covariances = spread[row], gaussian.covariance[row]
        gaussian.mean[row] += own * weight * innovation
        for column in range(size):
            covariances[column] -= own * spread[column] * weight
    gaussian.odds -= (max(innovation**2 * weight - tolerance**2, 0.0) + math.log(total)) / 2


@kernel
def forget(gaussian: Gaussian, prior: Gaussian, kept: Array) -> None:
    """A step of Gauss-Markov processes about zero: x ← k∘x, P ← k·kᵀ∘P + (1 - k·kᵀ)∘P₀, with k = `kept`."""
    for row in range(gaussian.size):
        gaussian.mean[row] *= kept[row]
        own, covariances, priors = kept[row], gaussian.covariance[row], prior.covariance[row]
        for column in range(gaussian.size):
            covariances[column] += (1 - own * kept[column]) * (priors[column] - covariances[column])


@kernel
def release(gaussian: Gaussian, state: int, variance: float) -> None:
    """Forget all about one state but its mean."""
    for other in range(gaussian.size):
        gaussian.covariance[state, other] = gaussian.covariance[other, state] = 0.0
    gaussian.covariance[state, state] = variance


@kernel
def rank(bank: Records[Gaussian]) -> int:
    """The place of the most probable hypothesis. Odds count from it afterwards, and the hopeless are dropped."""
    best = 0
    for place in range(len(bank)):
        if bank[place].odds > bank[best].odds:
            best = place
    highest = bank[best].odds
    for gaussian in bank:
        gaussian.odds = gaussian.odds - highest if gaussian.odds - highest > _NEGLIGIBLE else -math.inf
    return best


@kernel
def branch(bank: Records[Gaussian], source: int, state: int, variance: float, odds: float) -> None:
    """Add the hypothesis that one state of `source` has just jumped, with this variance and these odds against it.

    It takes the place of the least probable one.
    """
    place = (source + 1) % len(bank)
    for other in range(len(bank)):
        if other != source and bank[other].odds < bank[place].odds:
            place = other
    copy_gaussian(bank[source], bank[place])
    bank[place].covariance[state, state] += variance
    bank[place].odds += math.log(odds)


@kernel
def summarise(bank: Records[Gaussian], summary: Gaussian) -> None:
    """The mean of the most probable hypothesis, and the second moments of all about it.

    The mixture's own mean would lie between hypotheses of which only one can be true.
    """
    best, total = bank[rank(bank)], 0.0
    for gaussian in bank:
        total += math.exp(gaussian.odds)
    summary.size = size = best.size
    for row in range(size):
        summary.mean[row] = best.mean[row]
        for column in range(size):
            summary.covariance[row, column] = 0.0
    for gaussian in bank:
        weight = math.exp(gaussian.odds) / total
        for row in range(size if weight > 1e-6 else 0):
            apart = gaussian.mean[row] - best.mean[row]
            moments, covariances = summary.covariance[row], gaussian.covariance[row]
            for column in range(size):
                moments[column] += weight * (covariances[column] + apart * (gaussian.mean[column] - best.mean[column]))
