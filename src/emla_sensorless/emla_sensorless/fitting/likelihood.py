"""The hyperparameters of a Gaussian process, by its marginal likelihood.

    K = amplitude²·C(length scales) + diag(floor² + (gain·error)²)

`error` is each point's standard error as its own samples give it. Successive samples are seldom independent, and
two visits to one operating point seldom agree: `gain` and `floor` learn by how much. scikit-learn's kernels have no
term for `gain`, which is why the likelihood is written out here.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.optimize import minimize

from emla_model.kernels.records import Array

_JITTER = 1e-3
"""The least noise, as a share of the amplitude. It keeps K well conditioned."""
_BOUNDS = np.log([(1e-3, 1e2), *[(0.1, 1e2)] * 3, (1e-4, 10), (0.1, 1e2)])
_PRIOR_MEAN = np.log([1, 2, 2, 2, 0.1, 1])
_PRIOR_SPREAD = np.array([2, 1, 1, 1, 3, 1.5])
"""A weak log-normal prior decides what few points leave open."""
TWO_SIGMA = 0.9545
"""The share of a Gaussian within ±2σ."""
_MOST_WIDENING = 1.5
_OUTLIER = 3.5
"""A point that the others miss by more standard deviations than this has its noise raised."""


class Hyperparameters(NamedTuple):
    """In the unit of the residuals."""

    amplitude: float
    length_scales: tuple[float, float, float]
    floor: float
    gain: float

    def noise(self, errors: Array) -> Array:
        """The standard deviation of points with these standard errors."""
        return np.asarray(np.sqrt(self.floor**2 + (self.gain * errors) ** 2 + (_JITTER * self.amplitude) ** 2))


class Evidence:
    """The likelihood of values at points, as a function of ln(amplitude, three length scales, floor, gain)."""

    def __init__(self, points: Array, values: Array, errors: Array) -> None:
        self._distances = (points.T[:, :, None] - points.T[:, None]) ** 2
        self._values, self._errors = values, errors
        self.extra = np.zeros(len(values))
        """Variance that is added to outliers."""

    def _solve(self, logs: Array) -> tuple[Array, Array, float]:
        """The signal's covariance, K⁻¹ and ln|K|/2."""
        squares = np.exp(2 * logs)
        signal = np.exp(np.tensordot(-0.5 / squares[1:4], self._distances, 1))
        signal[np.diag_indices_from(signal)] += _JITTER**2
        signal *= squares[0]
        noise = squares[4] + squares[5] * self._errors**2 + self.extra
        factor = cholesky(signal + np.diag(noise), lower=True, check_finite=False)
        inverse = cho_solve((factor, True), np.eye(len(noise)), check_finite=False)
        return signal, inverse, float(np.log(np.diag(factor)).sum())

    def log_likelihood(self, logs: Array) -> tuple[float, Array]:
        """ln L = -yᵀ·K⁻¹·y/2 - ln|K|/2 - n·ln(2π)/2, and its gradient."""
        signal, inverse, half_log_determinant = self._solve(logs)
        weights, squares = inverse @ self._values, np.exp(2 * logs)
        slope = np.outer(weights, weights) - inverse
        diagonal, weighted = np.diag(slope), slope * signal
        lengths = np.tensordot(self._distances, weighted, 2) / (2 * squares[1:4])
        gradient = [weighted.sum(), *lengths, squares[4] * diagonal.sum(), squares[5] * diagonal @ self._errors**2]
        value = -weights @ self._values / 2 - half_log_determinant - len(weights) * np.log(2 * np.pi) / 2
        return float(value), np.array(gradient)

    def left_out(self, logs: Array) -> tuple[Array, Array]:
        """By how much each point is missed when predicted from the others, and the variance of that miss."""
        inverse = self._solve(logs)[1]
        return inverse @ self._values / np.diag(inverse), 1 / np.diag(inverse)

    def maximise(self, start: Array) -> tuple[float, Array]:
        """The lowest cost that a quasi-Newton search finds, and where."""

        def cost(logs: Array) -> tuple[float, Array]:
            value, gradient = self.log_likelihood(logs)
            offset = (logs - _PRIOR_MEAN) / _PRIOR_SPREAD
            return offset @ offset / 2 - value, offset / _PRIOR_SPREAD - gradient

        options = {"maxiter": 60, "ftol": 1e-5, "gtol": 0.05}
        result = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=_BOUNDS, options=options)
        return float(result.fun), result.x


def fit_hyperparameters(points: Array, values: Array, errors: Array, least: float) -> tuple[Hyperparameters, Array]:
    """The best hyperparameters, and each point's noise. Residuals are taken to be no smaller than `least`."""
    unit = max(float(np.quantile(np.abs(values), 0.9)), least)
    evidence = Evidence(points, values / unit, errors / unit)
    starts = (_PRIOR_MEAN, np.log([0.5, 0.5, 0.5, 1, 0.3, 1]))
    logs = min((evidence.maximise(start) for start in starts), key=lambda result: result[0])[1]
    for _ in range(3):
        misses, variances = evidence.left_out(logs)
        if not (outliers := misses**2 > _OUTLIER**2 * variances).any():
            break
        evidence.extra[outliers] += misses[outliers] ** 2 / 4
        logs = evidence.maximise(logs)[1]
    # Residuals have heavier tails than a Gaussian. Scaling K as a whole widens the band and leaves the mean alone.
    misses, variances = evidence.left_out(logs)
    scores = np.abs(misses) / np.sqrt(np.maximum(variances - evidence.extra, _JITTER**2 * variances))
    widening = float(np.clip(np.quantile(scores, TWO_SIGMA, method="higher") / 2, 1, _MOST_WIDENING))
    amplitude, *lengths, floor, gain = np.exp(logs).tolist()
    unit *= widening
    found = Hyperparameters(amplitude * unit, tuple(lengths), floor * unit, gain * widening)
    return found, np.sqrt(found.noise(errors) ** 2 + evidence.extra * unit**2)
