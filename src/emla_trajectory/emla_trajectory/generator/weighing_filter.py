"""A Kalman filter for a payload that stays the same for a while, and then may jump.

Each loaded joint measures the force that its links do not explain:

    y = a·(m + δ) + f·φ + b·β + noise

m is the payload and δ its jump, in kg. φ and β are the joint's errors in friction and in all else, scaled to a
standard deviation of 1. Friction changes sign with the direction of motion, so raising and lowering tell φ from m.

The filter runs as if there had been a jump. Its state given δ = 0 is what it would know had there been none, and the
odds of the two follow from its density of δ at zero (the Savage-Dickey ratio). The estimate is their mixture.
"""

import math

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.records import Array

_MASS, _JUMP = 0, 1
_SHARED_FRICTION = 0.7
_SHARED_BIAS = 0.5
"""The correlation between joints of φ, and of β. Cold, for one, acts on all joints."""
_FRICTION_MEMORY = 600.0
_BIAS_MEMORY = 60.0
"""The time constants with which φ and β are forgotten, s of measuring."""
_DRIFT = 0.005
"""The payload's random walk, as a share of the typical jump, per √s of measuring."""
_SURPRISE = 3.0
"""Measurements that are this many standard deviations from their prediction suggest a jump."""


class PayloadFilter:
    """`mass` and `deviation` are in kg. So is `jump`, the standard deviation of a change of payload."""

    def __init__(self, joints: int, jump: float) -> None:
        self.mass = self.deviation = 0.0
        self._joints, self._jump = joints, jump
        self._prior = np.zeros((2 + 2 * joints,) * 2)
        for first, shared in ((2, _SHARED_FRICTION), (2 + joints, _SHARED_BIAS)):
            self._prior[first : first + joints, first : first + joints] = shared + (1 - shared) * np.eye(joints)
        self._rates = np.repeat([0, 1 / _FRICTION_MEMORY, 1 / _BIAS_MEMORY], [2, joints, joints])
        self._mean, self._covariance = np.zeros(len(self._prior)), self._prior.copy()
        self._odds = 0.0

    def assume(self, mass: float, deviation: float) -> None:
        """Take the payload as known. What has been learnt about the joints stays."""
        self._merge()
        self._covariance[_MASS, :] = self._covariance[:, _MASS] = 0.0
        self._mean[_MASS], self._covariance[_MASS, _MASS] = mass, deviation**2
        self.mass, self.deviation = mass, deviation

    def allow_jump(self, probability: float) -> None:
        """The payload may just have changed."""
        self._merge()
        self._covariance[_JUMP, _JUMP], self._odds = self._jump**2, probability / (1 - probability)
        self._read_off()

    def measure(
        self, joints: NDArray[np.intp], forces: Array, regressors: Array, noise: Array, duration: float
    ) -> None:
        """Take in y (N) at some joints, as means over `duration` (s), with their rows of (a, f, b) and noise (N)."""
        kept = np.exp(-duration * self._rates)
        both = np.outer(kept, kept)
        self._mean, self._covariance = kept * self._mean, both * self._covariance + (1 - both) * self._prior
        self._covariance[_MASS, _MASS] += (_DRIFT * self._jump) ** 2 * duration

        rows, matrix = np.arange(len(joints)), np.zeros((len(joints), len(self._mean)))
        matrix[:, _MASS] = matrix[:, _JUMP] = regressors[:, 0]
        matrix[rows, 2 + joints], matrix[rows, 2 + self._joints + joints] = regressors[:, 1:].T
        innovation, weight = self._compare(matrix, forces, noise)
        if innovation @ weight @ innovation > _SURPRISE**2 + 2 * (len(joints) - 1):
            self.allow_jump(0.5)
            innovation, weight = self._compare(matrix, forces, noise)
        spread = self._covariance @ matrix.T
        self._mean += spread @ weight @ innovation
        self._covariance -= spread @ weight @ spread.T
        self._covariance = (self._covariance + self._covariance.T) / 2
        self._read_off()

    def _compare(self, matrix: Array, forces: Array, noise: Array) -> tuple[Array, Array]:
        """The innovation, and the inverse of its covariance."""
        covariance = matrix @ self._covariance @ matrix.T + np.diag(noise**2)
        return forces - matrix @ self._mean, np.asarray(np.linalg.inv(covariance), np.float64)

    def _mixture(self) -> tuple[Array, Array]:
        """The state's mean and covariance over both cases."""
        jump, variance = self._mean[_JUMP], self._covariance[_JUMP, _JUMP]
        if not self._odds:
            return self._mean, self._covariance
        against = self._jump / math.sqrt(variance) * math.exp(-(jump**2) / (2 * variance))
        unchanged = against / (against + self._odds)
        slope = self._covariance[_JUMP] / variance
        change = unchanged * ((1 - unchanged) * jump**2 - variance)
        return self._mean - unchanged * jump * slope, self._covariance + change * np.outer(slope, slope)

    def _read_off(self) -> None:
        mean, covariance = self._mixture()
        self.mass, self.deviation = float(mean[:2].sum()), math.sqrt(max(covariance[:2, :2].sum(), 0.0))

    def _merge(self) -> None:
        """Replace both cases by one Gaussian, with the jump added to the payload."""
        mean, covariance = self._mixture()
        fold = np.eye(len(mean))
        fold[_MASS, _JUMP], fold[_JUMP, _JUMP] = 1.0, 0.0
        self._mean, self._covariance, self._odds = fold @ mean, fold @ covariance @ fold.T, 0.0
