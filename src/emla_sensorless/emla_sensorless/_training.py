"""Train one model on the samples of a log."""

from typing import Any, NamedTuple

import numpy as np

from emla_model._types import Array
from emla_sensorless._likelihood import Hyperparameters, fit_hyperparameters
from emla_sensorless._m2l import FORCE, OUTPUTS, Physics
from emla_sensorless._model import Axis, PikModel, Process
from emla_sensorless._points import Extract, Samples, operating_points
from emla_sensorless._predictor import normalise, predict
from emla_sensorless._tuning import inputs_for, residuals, rms, tune

_FEWEST_SAMPLES = 4
_TWO_SIGMA = 0.9545


class Trained(NamedTuple):
    """A model, and the hyperparameters of each output that it has learnt."""

    model: PikModel
    hyperparameters: dict[int, Hyperparameters]


def measured(samples: Samples, output: int) -> Samples:
    """The samples that have a value for an output."""
    return samples.select(np.isfinite(samples.outputs[output]))


def steady_part(samples: Samples) -> Samples:
    """The samples in steady stretches; all of them if there are no such stretches."""
    return samples.select(samples.stretch >= 0) if (samples.stretch >= 0).any() else samples


def _short(values: Array) -> Any:
    """Seven digits, which keeps the file small."""
    return np.vectorize(lambda value: float(f"{value:.7g}"))(values).tolist()


def _axis(values: Array) -> Axis:
    """An input that hardly varies is not normalised by its noise."""
    deviation = max(float(values.std()), 0.05 * float(np.abs(values).max()), 1e-9)
    return Axis(mean=values.mean(), deviation=deviation, low=values.min(), high=values.max())


def train(name: str, nominal: Physics, data: Extract, most_points: int) -> Trained:
    """Tune M2L to each measured output, and fit a Gaussian process to what remains."""
    inertial, steady = tune(nominal, FORCE, data.samples, None), steady_part(data.samples)
    torque, speed = (_axis(values) for values in steady.steady_inputs(inertial).T[:2])
    processes: dict[str, Process | None] = dict.fromkeys(OUTPUTS)
    hyperparameters = {}
    for output, label in enumerate(OUTPUTS):
        if len(samples := measured(steady, output)) < _FEWEST_SAMPLES:
            continue
        tuned = inertial if output == FORCE else tune(nominal, output, samples, inertial)
        inputs, misfit = inputs_for(output, samples, inertial), residuals(tuned, output, samples, inertial)
        groups = operating_points(normalise(inputs, torque, speed), samples.stretch, most_points)
        points, values = groups.mean(inputs), groups.mean(misfit)
        least = 1e-7 * (rms(samples.outputs[output]) or 1)
        found, noise = fit_hyperparameters(
            normalise(points, torque, speed), values, groups.standard_error(misfit), least
        )
        hyperparameters[output] = found
        processes[label] = Process(
            tuned=tuned,
            amplitude=found.amplitude,
            length_scales=found.length_scales,
            points=_short(points),
            residuals=_short(values),
            noise=_short(noise),
            scatter=found.floor,
        )
    model = PikModel(
        format=1, actuator=name, nominal=nominal, rest_speed=data.rest_speed, torque=torque, speed=speed, **processes
    )
    return Trained(_with_scatter(model, data.rows), hyperparameters)


def _with_scatter(model: PikModel, rows: Samples) -> PikModel:
    """Widen each output's band until ±2σ holds the share of raw rows that it should, whatever their distribution."""
    prediction = predict(model, *rows.inputs.T[:2], rows.acceleration)
    update = {}
    for label, process, errors in zip(OUTPUTS, model.processes, np.abs(rows.outputs - prediction.mean), strict=True):
        if process and np.isfinite(errors).any():
            scatter = max(float(np.nanquantile(errors, _TWO_SIGMA)) / 2, process.scatter)
            update[label] = process.model_copy(update={"scatter": scatter})
    return model.model_copy(update=update)
