"""Hold-out by stretches of time: every part of a log is predicted once, by a model that was trained without it."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emla_model.kernels.records import Array
from emla_model.loop.frames import EstimateFlag
from emla_sensorless.estimator.m2l import OUTPUTS
from emla_sensorless.estimator.model import PikModel
from emla_sensorless.estimator.predictor import Prediction, Untrained, predict
from emla_sensorless.fitting.log import Index, Log
from emla_sensorless.fitting.points import Extract, Groups, Samples
from emla_sensorless.fitting.training import Trained, measured, train
from emla_sensorless.fitting.tuning import residuals, rms

FOLDS = 4
_PIECES = 6 * FOLDS
"""The log is cut into this many stretches of time, which are dealt out to the folds in turn."""
_MOST_STRETCHES = 500


class Comparison(NamedTuple):
    """Measured values of one output beside its predictions, in SI units."""

    torque: Array
    speed: Array
    measured: Array
    m2l: Array
    """From the actuator's data sheet alone."""
    pik: Array
    deviation: Array
    """The standard deviation that PIK expects of `measured - pik`."""

    @property
    def m2l_rmse(self) -> float:
        """The error of M2L alone."""
        return rms(self.measured - self.m2l)

    @property
    def pik_rmse(self) -> float:
        """The error of PIK."""
        return rms(self.measured - self.pik)

    @property
    def coverage(self) -> float:
        """The share of the measured values within ±2σ."""
        return float(np.mean(np.abs(self.measured - self.pik) <= 2 * self.deviation))


def compare_log(model: PikModel, log: Log, pik: Prediction) -> dict[str, Comparison]:
    """The prediction of a whole log beside each output that it measured, in the rows that are not at rest."""
    if np.isnan(log.outputs).all():
        return {}
    alone = predict(Untrained(model.nominal, model.rest_speed), log.torque, log.speed, log.acceleration())
    moving, comparisons = pik.flags & EstimateFlag.AT_REST == 0, {}
    for name, *columns in zip(OUTPUTS, log.outputs, alone.mean, pik.mean, pik.deviation, strict=True):
        if (rows := moving & np.isfinite(sum(columns))).any():
            comparisons[name] = Comparison(*(column[rows] for column in (log.torque, log.speed, *columns)))
    return comparisons


def _compare(model: PikModel, output: int, inputs: Array, acceleration: Array, values: Array) -> Comparison:
    torque, speed = inputs.T[:2]
    pik = predict(model, torque, speed, acceleration)
    alone = predict(Untrained(model.nominal, model.rest_speed), torque, speed, acceleration)
    return Comparison(torque, speed, values, alone.mean[output], pik.mean[output], pik.deviation[output])


def _at_operating_points(trained: Trained, output: int, samples: Samples) -> Comparison:
    """An operating point is an average, so its own noise takes the place of a raw sample's scatter."""
    model, groups = trained.model, Groups(samples.stretch)
    process, force = model.processes[output], model.force
    assert process is not None
    assert force is not None
    result = _compare(model, output, *map(groups.mean, (samples.inputs, samples.acceleration, samples.outputs[output])))
    errors = groups.standard_error(residuals(process.tuned, output, samples, force.tuned))
    of_map = np.sqrt(np.maximum(result.deviation**2 - process.scatter**2, 0))
    return result._replace(deviation=np.hypot(of_map, trained.hyperparameters[output].noise(errors)))


def _cuts(samples: Samples) -> Index:
    """The rows at which the pieces start: equal numbers of samples or of steady stretches, none of which is split."""
    starts, steady = samples.row, samples.stretch >= 0
    if steady.any():
        starts = starts[steady][Groups(samples.stretch[steady]).first]
    return np.unique(starts[np.arange(1, _PIECES) * len(starts) // _PIECES])


def hold_out(
    model: PikModel, data: Extract, most_points: int, progress: Callable[[int], None]
) -> tuple[dict[str, Comparison], dict[str, Comparison]]:
    """Comparisons at rows and at operating points, by output. `progress` is told how many folds are done."""
    cuts, every = _cuts(data.samples), data.samples.stretch.max() // (FOLDS * _MOST_STRETCHES) + 1
    sample_folds, row_folds = (np.searchsorted(cuts, part.row, "right") % FOLDS for part in (data.samples, data.rows))
    tested = (data.samples.stretch >= 0) & (data.samples.stretch % max(every, 1) == 0)
    at_rows, at_points = defaultdict(list), defaultdict(list)
    for fold in range(FOLDS):
        seen = data._replace(
            samples=data.samples.select(sample_folds != fold), rows=data.rows.select(row_folds != fold)
        )
        trained = train(model.actuator, model.nominal, seen, most_points)
        for output in trained.hyperparameters:
            if rows := measured(data.rows.select(row_folds == fold), output):
                at_rows[output].append(
                    _compare(trained.model, output, rows.inputs, rows.acceleration, rows.outputs[output])
                )
            if samples := measured(data.samples.select(tested & (sample_folds == fold)), output):
                at_points[output].append(_at_operating_points(trained, output, samples))
        progress(fold + 1)
    return _joined(at_rows), _joined(at_points)


def _joined(folds: dict[int, list[Comparison]]) -> dict[str, Comparison]:
    return {OUTPUTS[output]: Comparison(*np.hstack(folds[output])) for output in sorted(folds)}
