"""A log of one actuator, and what can be read off it before any model is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter1d

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_sensorless.estimator.m2l import OUTPUTS
from emla_sensorless.estimator.predictor import WILD

Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

_SLOPE_TIME = 0.01
"""Acceleration is the slope of speed over this long before and after a row, s."""
_GAP = 10
"""A step in time of this many usual ones is a gap."""
_JUMP, _NEIGHBOURS = 0.01, 25
"""A step in speed of this share of its top value, far larger than so many steps on either side, is no acceleration."""
_LATEST = 1e20
"""No time stamp is this large."""
_RARE = 0.002
"""The share of a column's values, at either end, that may be wild."""


@dataclass(frozen=True)
class Log:
    """Columns of equal length in SI units. NaN marks what was not measured."""

    source: str
    """Names the log in messages."""
    t: Array | None
    torque: Array
    speed: Array
    outputs: Array
    """Shape (4, rows), in the order of `OUTPUTS`."""
    stated: frozenset[str] = frozenset()
    """The columns whose unit the file or the user has given. Those are doubted less."""

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike], source: str = "log") -> Self:
        """From `torque`, `speed` and, where measured, `t`, `force`, `velocity`, `efficiency` and `current`."""
        arrays = {
            name: np.asarray(columns[name], float) for name in ("t", "torque", "speed", *OUTPUTS) if name in columns
        }
        if missing := [name for name in ("torque", "speed") if name not in arrays]:
            raise InputError(f"{source}: no column '{missing[0]}'")
        if {values.shape for values in arrays.values()} != {(arrays["torque"].size,)}:
            raise InputError(f"{source}: the columns must be one-dimensional and of equal length")
        t, blank = arrays.pop("t", None), np.broadcast_to(np.nan, arrays["torque"].shape)
        values = np.array([arrays.get(name, blank) for name in ("torque", "speed", *OUTPUTS)])
        for column in values:
            column[np.abs(column) >= WILD] = np.nan
        return cls(
            source, None if t is None else np.where(np.abs(t) < _LATEST, t, np.nan), values[0], values[1], values[2:]
        )

    def __len__(self) -> int:
        return len(self.torque)

    def select(self, rows: Mask | Index) -> Self:
        """Some of the rows."""
        t = None if self.t is None else self.t[rows]
        return replace(self, t=t, torque=self.torque[rows], speed=self.speed[rows], outputs=self.outputs[:, rows])

    @cached_property
    def is_series(self) -> bool:
        """Whether each row follows on from the one before, unlike in a list of operating points."""
        if len(self) < 20:
            return False
        steps, spreads = (
            np.array([_magnitude_quantile(measure(values)) for values in (self.torque, self.speed)])
            for measure in (np.diff, _deviations_from_median)
        )
        levels = np.array([top_value(self.torque), top_value(self.speed)])
        return bool((steps <= 0.3 * spreads).any() and (steps <= 0.3 * levels).all())

    @cached_property
    def period(self) -> float:
        """The usual time between rows, s; NaN without a clock that advances."""
        steps = np.zeros(0) if self.t is None else np.diff(self.t)
        forward = steps[steps > 0]
        return float(np.median(forward)) if len(forward) > len(steps) / 2 else np.nan

    def rows_in(self, seconds: float) -> int:
        """The number of rows in a time, at least 1. A series without a clock is taken to be sampled at 1 kHz."""
        period = CYCLE if np.isnan(self.period) else self.period
        return round(min(max(seconds / period, 1), len(self))) if self.is_series else 1

    @cached_property
    def cuts(self) -> Mask:
        """True for each row that does not continue the one before: the first, and after a gap or a jump."""
        steps = np.abs(np.diff(self.speed, prepend=self.speed[:1]))
        recent = maximum_filter1d(steps, _NEIGHBOURS, origin=(_NEIGHBOURS - 1) // 2)
        around = np.maximum(np.roll(recent, 1), np.roll(recent, -_NEIGHBOURS))
        cuts = (steps > _JUMP * top_value(self.speed)) & (steps > 3 * around)
        if self.t is not None:
            waits = np.diff(self.t, prepend=np.nan)
            cuts |= (waits < -self.period) | (waits > _GAP * self.period)
        cuts[:1] = True
        return np.asarray(cuts)

    def acceleration(self) -> Array:
        """dω/dt at each row, rad/s², without lag and never across a cut. Zero unless the log is a timed series."""
        if self.t is None or np.isnan(self.period) or not self.is_series:
            return np.zeros(len(self))
        rows, sound = np.arange(len(self)), np.isfinite(self.t + self.speed) & ~wild_values(self.speed)
        if sound.all():
            return self._slopes(self.t)
        known = self.select(sound)
        return np.interp(rows, rows[sound], known._slopes(self.t[sound])) if len(known) else np.zeros(len(self))

    def _slopes(self, t: Array) -> Array:
        rows, starts = np.arange(len(self)), np.flatnonzero(self.cuts)
        lengths, reach = np.diff(starts, append=len(self)), self.rows_in(_SLOPE_TIME)
        before = np.maximum(rows - reach, np.repeat(starts, lengths))
        after = np.minimum(rows + reach, np.repeat(starts + lengths - 1, lengths))
        time, rise = t[after] - t[before], self.speed[after] - self.speed[before]
        return np.asarray(np.divide(rise, time, out=np.zeros(len(self)), where=time >= reach * self.period / 2))


def _thinned(values: Array) -> Array:
    """Enough of the finite values for a statistic."""
    some = values[:: len(values) // 100_000 + 1]
    return some[np.isfinite(some)]


def _magnitude_quantile(values: Array, share: float = 0.75) -> float:
    some = _thinned(values)
    return float(np.quantile(np.abs(some), share, method="lower")) if len(some) else 0.0


def _deviations_from_median(values: Array) -> Array:
    some = _thinned(values)
    return np.asarray(some - np.median(some)) if len(some) else some


def top_value(values: Array) -> float:
    """The 99th percentile of a signal's magnitude: the size that it reaches, but for rare spikes."""
    return _magnitude_quantile(values, 0.99)


def wild_values(values: Array) -> Mask:
    """Outliers: the rare values that lie further outside the range of all the others than that range is wide."""
    finite = values[np.isfinite(values)]
    if len(finite) < 20:
        return np.zeros(len(values), bool)
    rare = max(2, int(_RARE * len(finite)))
    low, high = np.partition(finite, [rare, -1 - rare])[[rare, -1 - rare]]
    reach = max(high - low, 0.5 * abs(high), 0.5 * abs(low)) or np.inf
    return np.asarray((values < low - reach) | (values > high + reach))
