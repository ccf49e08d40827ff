"""From the rows of a log to operating points.

Rows are averaged into short samples. Samples are then grouped: by steady stretch if the log is mostly made of those,
and else by the cell of a grid over torque and speed in which they fall.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from emla_model.kernels.records import Array
from emla_sensorless.estimator.m2l import Physics, direction_of, steady_torque
from emla_sensorless.fitting.log import Index, Log, Mask, top_value
from emla_sensorless.fitting.screening import screen

_MOST_ROWS, _MOST_SAMPLES = 6000, 200_000
"""More than these add time to a fit, but no accuracy."""
_SAMPLE_TIME, _STEADY_TIME = 0.01, 0.25
"""The longest sample and the shortest steady stretch, s."""
_ENOUGH_SAMPLES = 3000
"""Rows are not averaged into fewer samples than this."""
_STEADY_BAND = np.array([0.01, 0.02])
"""In a steady stretch, torque and speed stay within these shares of their top values, plus their noise."""
_ENOUGH_STRETCHES = 24
_REST_SHARE = 0.02
"""An actuator about which nothing is known is at rest below this share of the log's top speed."""
_FINEST_CELL = 0.05
"""In standard deviations of the inputs."""


@dataclass(frozen=True)
class Samples:
    """Short averages of a log, in its order."""

    row: Index
    """The first row of each."""
    inputs: Array
    """Shape (samples, 3): torque as reported, speed and direction."""
    acceleration: Array
    outputs: Array
    """Shape (4, samples); NaN where not measured."""
    stretch: Index
    """The number of the steady stretch, or -1."""

    def __len__(self) -> int:
        return len(self.row)

    def select(self, which: Mask | Index) -> Self:
        """Some of the samples."""
        return type(self)(
            self.row[which], self.inputs[which], self.acceleration[which], self.outputs[:, which], self.stretch[which]
        )

    def thinned(self, most: int) -> Self:
        """At most so many samples, drawn from the whole log."""
        return self.select(draw(len(self), most))

    def steady_inputs(self, physics: Physics) -> Array:
        """The inputs without the torque that accelerates the rotor."""
        inputs = self.inputs.copy()
        inputs[:, 0] = steady_torque(physics.record(), inputs[:, 0], self.acceleration)
        return inputs


class Extract(NamedTuple):
    """What a log holds for a fit."""

    samples: Samples
    rows: Samples
    """Single rows, drawn from the whole log."""
    rest_speed: float
    notes: list[str]


def extract(log: Log, nominal: Physics, rest_speed: float) -> Extract:
    """Leave out what cannot be learnt from, and average the rest."""
    if nominal.lossless:
        rest_speed = min(rest_speed, _REST_SHARE * top_value(log.speed)) or rest_speed
    log, moving, notes = screen(log, 0.0 if nominal.lossless else rest_speed)
    inputs, acceleration = (log.torque, log.speed, direction_of(log.speed, rest_speed)), log.acceleration()

    size = max(1, min(log.rows_in(_SAMPLE_TIME), int(moving.sum()) // _ENOUGH_SAMPLES))
    breaks = log.cuts | (np.diff(np.where(moving, np.sign(inputs[2]), 2), prepend=2) != 0)
    starts = np.flatnonzero(breaks | (np.arange(len(log)) % size == 0))
    kept = moving[starts]

    def average(values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(np.nan_to_num(values), starts)
            return np.asarray(sums / np.add.reduceat(np.isfinite(values), starts, dtype=int))[kept]

    means, outputs = (np.array([average(values) for values in columns]) for columns in (inputs, log.outputs))
    stretch = np.full(kept.sum(), -1)
    if log.is_series:
        stretch = _steady_stretches(means[:2].T, breaks[starts][kept], max(log.rows_in(_STEADY_TIME) // size, 10))
    samples = Samples(starts[kept], means.T.copy(), average(acceleration), outputs, stretch)

    some = np.flatnonzero(moving)[draw(int(moving.sum()), _MOST_ROWS)]
    raw = np.column_stack([values[some] for values in inputs])
    rows = Samples(some, raw, acceleration[some], log.outputs[:, some], np.full(len(some), -1))
    return Extract(samples.thinned(_MOST_SAMPLES), rows, rest_speed, notes)


def draw(count: int, most: int) -> Index:
    """Up to `most` of `count` indices, in order, and the same in every run."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))


def _steady_stretches(signals: Array, breaks: Mask, shortest: int) -> Index:
    """Number the runs of samples that stay near their own mean; all -1 unless the runs are many and cover the log."""
    # The second difference of white noise has √6 times its deviation, and its median size is 0.6745 times that.
    noise = np.median(np.abs(np.diff(signals, 2, axis=0)), axis=0) / 1.65
    top = np.array([top_value(signal) for signal in signals.T])
    torque_band, speed_band = (_STEADY_BAND * top + np.minimum(4 * noise, 2 * _STEADY_BAND * top)).tolist()
    starts, torque_mean, speed_mean = [0], 0.0, 0.0
    for index, (torque, speed, cut) in enumerate(zip(*signals.T.tolist(), breaks.tolist(), strict=True)):
        if index and (cut or abs(torque - torque_mean) > torque_band or abs(speed - speed_mean) > speed_band):
            starts.append(index)
        torque_mean += (torque - torque_mean) / (index - starts[-1] + 1)
        speed_mean += (speed - speed_mean) / (index - starts[-1] + 1)
    runs = [
        (start, end) for start, end in zip(starts, [*starts[1:], len(signals)], strict=True) if end - start >= shortest
    ]
    stretch = np.full(len(signals), -1)
    for number, (start, end) in enumerate(runs):
        settling = shortest // 5
        stretch[start + settling : end - settling] = number
    cells = np.floor(signals / np.where(top > 0, top, 1) * 3) @ [1, 1e6]
    steady, covered = np.mean(stretch >= 0), np.isin(cells, cells[stretch >= 0]).mean()
    return stretch if len(runs) >= _ENOUGH_STRETCHES and steady > 0.3 and covered > 0.9 else np.full(len(signals), -1)


class Groups:
    """Averages over the samples that share a label."""

    def __init__(self, labels: Index) -> None:
        _, self.first, self.of, self.sizes = np.unique(
            labels, return_index=True, return_inverse=True, return_counts=True
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def mean(self, values: Array) -> Array:
        """Of a vector, or of each column."""
        if values.ndim > 1:
            return np.column_stack([self.mean(column) for column in values.T])
        return np.asarray(np.bincount(self.of, values) / self.sizes)

    def standard_error(self, values: Array) -> Array:
        """Of each group's mean. Small groups borrow the variance of the others."""
        squares = np.bincount(self.of, (values - self.mean(values)[self.of]) ** 2)
        pooled = squares.sum() / max(len(values) - len(self), 1)
        borrowed = np.where(self.sizes < 20, 4.0, 0.04)
        return np.asarray(np.sqrt((squares + borrowed * pooled) / (self.sizes - 1 + borrowed) / self.sizes))


def operating_points(inputs: Array, stretch: Index, most: int) -> Groups:
    """At most `most` groups of samples with normalised `inputs`. No steady stretch is split."""
    if (stretch < 0).all():
        return Groups(_cells(inputs, most))
    stretches = Groups(stretch)
    return stretches if len(stretches) <= most else Groups(_cells(stretches.mean(inputs), most)[stretches.of])


def _cells(inputs: Array, most: int) -> Index:
    """The cells of the finest grid in which at most `most` are occupied. Each direction has a grid of its own."""
    corner, side = inputs[:, :2].min(axis=0), np.rint(inputs[:, 2]).astype(int) + 1

    def label(size: float, step: int = 1) -> Index:
        cells = ((inputs[::step, :2] - corner) / size).astype(int)
        return np.asarray((cells[:, 0] * 2**24 + cells[:, 1]) * 3 + side[::step])

    size = _FINEST_CELL
    for step in (len(inputs) // 10_000 + 1, 1):
        while len(np.unique(label(size, step))) > most:
            size *= 1.05
    return label(size)
