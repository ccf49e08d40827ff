"""A compiled Gaussian process with an ARD squared-exponential kernel, in units of its amplitude.

`table` has shape (4, ≥ count): the points' three inputs over their length scales, then the weights K⁻¹·y.
The query (a, b, c) is scaled like the points.
"""

import math

import numpy as np
from scipy.linalg import cho_solve, cholesky
from threadpoolctl import ThreadpoolController

from emla_model.kernels.jit import vectorised_kernel
from emla_model.kernels.records import Array

_WEIGHT = 3
_BLAS = ThreadpoolController()
_TAYLOR = np.array([1 / math.factorial(order) for order in range(14, -1, -1)])


def correlations(first: Array, second: Array) -> Array:
    """Equation (20) over the amplitude²: exp(-|x - x'|²/2) between the rows of two arrays of scaled inputs."""
    return np.asarray(np.exp(-0.5 * ((first[:, None] - second[None]) ** 2).sum(axis=-1)))


def condition(points: Array, values: Array, noise: Array) -> tuple[Array, Array]:
    """The `table` of a process, and the Cholesky factor of K = C + diag(noise²), packed row by row.

    BLAS gets one thread: with more it sums in another order, and friction in the loop amplifies the last digits.
    """
    with _BLAS.limit(limits=1):
        factor = cholesky(correlations(points, points) + np.diag(noise**2), lower=True)
        weights = cho_solve((factor, True), values)
    return np.vstack([points.T, weights]), factor[np.tril_indices(len(points))]


@vectorised_kernel
def _decay(x: float) -> float:
    """exp(-x) for x ≥ 0, to 1e-14, as (e^(-x/64))^64. Unlike a call to libm, this runs in SIMD lanes."""
    small = min(40.0, x) / -64.0
    value = 0.0
    for order in range(len(_TAYLOR)):
        value = value * small + _TAYLOR[order]
    for _ in range(6):
        value *= value
    return value


@vectorised_kernel
def _correlation(a: float, b: float, c: float) -> float:
    """Equation (20) over the amplitude², for the scaled difference (a, b, c) of two inputs."""
    return _decay(0.5 * (a * a + b * b + c * c))


@vectorised_kernel
def posterior_mean(table: Array, count: int, a: float, b: float, c: float) -> float:
    """Equation (22): cᵀ·K⁻¹·y, where c holds the correlations of the query with the points."""
    total = 0.0
    for i in range(count):
        total += table[_WEIGHT, i] * _correlation(table[0, i] - a, table[1, i] - b, table[2, i] - c)
    return total


@vectorised_kernel
def posterior_variance(table: Array, factor: Array, count: int, a: float, b: float, c: float, work: Array) -> float:
    """Equation (23): 1 - cᵀ·K⁻¹·c = 1 - |L⁻¹·c|², by forward substitution in `work`. `factor` is L."""
    for i in range(count):
        work[i] = _correlation(table[0, i] - a, table[1, i] - b, table[2, i] - c)
    explained = 0.0
    for i in range(count):
        row = factor[i * (i + 1) // 2 :]
        known = 0.0
        for j in range(i):
            known += row[j] * work[j]
        work[i] = (work[i] - known) / row[i]
        explained += work[i] * work[i]
    return max(1.0 - explained, 0.0)
