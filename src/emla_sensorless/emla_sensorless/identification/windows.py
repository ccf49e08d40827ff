"""The equation of motion, averaged over short windows of a log.

With a Hann window w that is zero at its ends, ∫w·ω̇ dt = -∫ẇ·ω dt. So the speed is never differentiated, and all terms
pass the same filter, which leaves the equation exact.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.signal import oaconvolve

from emla_model.kernels.records import Array
from emla_sensorless.fitting.log import Mask, top_value

_LONGEST_GAP = 4.5
"""Rows that are further apart than this many periods are not interpolated between."""
_CRAWL = 0.02
"""Below this share of the log's top speed, the axis may be stuck, and friction is not τ_c."""
_REVERSAL = 0.02
"""An axis that is out of that band again within this time has only reversed, s."""
_SMOOTHING = 0.03
"""The direction of motion is that of the mean speed over this time, s."""


class Series(NamedTuple):
    """A log at even steps of `period` (s). `usable` marks where it was measured, and the axis turns."""

    period: float
    torque: Array
    speed: Array
    direction: Array
    usable: Mask


class Windows(NamedTuple):
    """Weighted means, one for each window: N·m, rad/s³, rad/s², rad/s, sgn(ω), and rad since the log's start."""

    torque: Array
    jerk: Array
    acceleration: Array
    speed: Array
    direction: Array
    angle: Array
    noise_gain: float
    """The variance of `acceleration` for a speed with white noise of unit variance, 1/s²."""


def resample(t: Array, torque: Array, speed: Array, period: float) -> Series:
    """From finite rows with rising times. A pause of any length in the log becomes one short gap."""
    steps = np.diff(t)
    is_gap = steps > _LONGEST_GAP * period
    t = np.cumsum(np.append(0.0, np.where(is_gap, 2 * period, steps)))
    grid = np.arange(int(t[-1] / period + 1e-6) + 1) * period
    torque, speed = np.interp(grid, t, torque), np.interp(grid, t, speed)
    in_gap = is_gap[np.minimum(np.searchsorted(t, grid, "right") - 1, len(steps) - 1)]

    smooth = uniform_filter1d(speed, _odd(min(_SMOOTHING / period, len(grid))))
    crawl = np.abs(smooth) <= _CRAWL * top_value(smooth)
    rows = _odd(np.clip(_REVERSAL / period, 3, len(grid)))
    stands = maximum_filter1d(minimum_filter1d(crawl, rows), rows)
    return Series(period, torque, speed, np.sign(smooth), ~(in_gap | stands))


def average(series: Series, half_width: int) -> Windows:
    """Over the usable windows of `half_width` rows to either side. Each overlaps the next by half."""
    weights = np.hanning(2 * half_width + 1) / half_width
    slopes = np.gradient(np.pad(weights, 1), series.period)[1:-1]
    kept = minimum_filter1d(series.usable, len(weights), mode="constant")[::half_width]

    def mean(values: Array, window: Array = weights) -> Array:
        return np.asarray(oaconvolve(values, window, "same")[::half_width][kept])

    speed = series.speed
    return Windows(
        mean(series.torque),
        mean(np.gradient(speed, series.period), slopes),
        mean(speed, slopes),
        mean(speed),
        mean(series.direction),
        mean(np.cumsum(speed * series.usable) * series.period),
        float(slopes @ slopes),
    )


def speed_noise(series: Series) -> float:
    """The variance of the speed's noise, rad²/s². That of a fourth difference is 70 times as great."""
    roughness = np.diff(series.speed, 4)[minimum_filter1d(series.usable, 5)[2:-2]]
    return float(np.mean(roughness**2) / 70) if len(roughness) else 0.0


def _odd(rows: float) -> int:
    return int(rows) // 2 * 2 + 1
