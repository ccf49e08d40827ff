"""A Gaussian-sum filter: a few Kalman filters side by side, one for each hypothesis, weighted by their likelihoods.

It knows nothing of what its states mean. Only the first `size` of them are in use.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Records

MAX_STATES = 81
ROW_STATES = 11
"""The states that one measurement can depend on."""
HYPOTHESES = 6
_NEGLIGIBLE = -25.0
"""A hypothesis whose `log_weight` falls this far below the best is dropped."""


class Gaussian(Record):
    """One hypothesis."""

    log_weight: float
    """The logarithm of its weight, up to a constant. -∞ marks a free place."""
    size: int
    mean: Annotated[Array, (MAX_STATES,)]
    covariance: Annotated[Array, (MAX_STATES, MAX_STATES)]
    linearised_at: Annotated[Array, (MAX_STATES,)]
    """Where its measurements are linearised."""


class Row(Record):
    """One sparse row of the measurement matrix: it is `h` at `states`, and 0 elsewhere."""

    states: Annotated[NDArray[np.uint64], "u8", (ROW_STATES,)]
    h: Annotated[Array, (ROW_STATES,)]
    p_h: Annotated[Array, (MAX_STATES,)]
    """Room for P·h."""


@kernel
def copy_gaussian(source: Gaussian, target: Gaussian) -> None:
    """Make `target` equal to `source`."""
    target.log_weight, target.size = source.log_weight, source.size
    for row in range(source.size):
        target.mean[row], target.linearised_at[row] = source.mean[row], source.linearised_at[row]
        for column in range(source.size):
            target.covariance[row, column] = source.covariance[row, column]


@kernel
def variance_along(gaussian: Gaussian, row: Row) -> float:
    """hᵀ·P·h."""
    total = 0.0
    for i in range(ROW_STATES):
        if row.h[i]:
            for j in range(ROW_STATES):
                total += row.h[i] * gaussian.covariance[row.states[i], row.states[j]] * row.h[j]
    return max(total, 0.0)


@kernel
def update(gaussian: Gaussian, row: Row, innovation: float, noise: float, tolerance: float) -> None:
    """The Kalman update for one measurement with the innovation e and the variance r = `noise`.

        s = hᵀ·P·h + r,    x ← x + P·h·e/s,    P ← P - P·h·hᵀ·P/s

    The weight is multiplied by the likelihood of e, in which the first `tolerance` standard deviations are free.
    """
    size, p_h, total = gaussian.size, row.p_h, noise + variance_along(gaussian, row)
    for state in range(size):
        p_h[state] = 0.0
    for i in range(ROW_STATES):
        h, source = row.h[i], row.states[i]
        if h:
            for state in range(size):
                p_h[state] += h * gaussian.covariance[source, state]
    weight = 1 / total
    for state in range(size):
        own, covariances = p_h[state], gaussian.covariance[state]
        gaussian.mean[state] += own * weight * innovation
        for other in range(size):
            covariances[other] -= own * p_h[other] * weight
    gaussian.log_weight -= (max(innovation**2 * weight - tolerance**2, 0.0) + math.log(total)) / 2


@kernel
def propagate(gaussian: Gaussian, prior: Gaussian, kept: Array) -> None:
    """A step of Gauss-Markov processes about zero: x ← k∘x, P ← k·kᵀ∘P + (1 - k·kᵀ)∘P₀, with k = `kept`."""
    for row in range(gaussian.size):
        gaussian.mean[row] *= kept[row]
        own, covariances, priors = kept[row], gaussian.covariance[row], prior.covariance[row]
        for column in range(gaussian.size):
            covariances[column] += (1 - own * kept[column]) * (priors[column] - covariances[column])


@kernel
def decorrelate(gaussian: Gaussian, state: int, variance: float) -> None:
    """Give one state this variance, and no covariance with the others. Its mean stays."""
    for other in range(gaussian.size):
        gaussian.covariance[state, other] = gaussian.covariance[other, state] = 0.0
    gaussian.covariance[state, state] = variance


@kernel
def prune(bank: Records[Gaussian]) -> int:
    """Scale the weights so that the greatest is 1, and drop the negligible. Returns the place of the greatest."""
    best = 0
    for place in range(len(bank)):
        if bank[place].log_weight > bank[best].log_weight:
            best = place
    highest = bank[best].log_weight
    for gaussian in bank:
        relative = gaussian.log_weight - highest
        gaussian.log_weight = relative if relative > _NEGLIGIBLE else -math.inf
    return best


@kernel
def branch(bank: Records[Gaussian], source: int, state: int, variance: float, odds: float) -> None:
    """Add the hypothesis that one state of `source` has just jumped, with this variance and these odds.

    It takes the place of the least probable one.
    """
    place = (source + 1) % len(bank)
    for other in range(len(bank)):
        if other != source and bank[other].log_weight < bank[place].log_weight:
            place = other
    copy_gaussian(bank[source], bank[place])
    bank[place].covariance[state, state] += variance
    bank[place].log_weight += math.log(odds)


@kernel
def summarise(bank: Records[Gaussian], summary: Gaussian) -> None:
    """The mean of the most probable hypothesis, and the second moments of all about it.

    The mixture's own mean would lie between hypotheses of which only one can be true.
    """
    best, total = bank[prune(bank)], 0.0
    for gaussian in bank:
        total += math.exp(gaussian.log_weight)
    summary.size = size = best.size
    for row in range(size):
        summary.mean[row] = best.mean[row]
        for column in range(size):
            summary.covariance[row, column] = 0.0
    for gaussian in bank:
        weight = math.exp(gaussian.log_weight) / total
        for row in range(size if weight > 1e-6 else 0):
            apart = gaussian.mean[row] - best.mean[row]
            moments, covariances = summary.covariance[row], gaussian.covariance[row]
            for column in range(size):
                moments[column] += weight * (covariances[column] + apart * (gaussian.mean[column] - best.mean[column]))
