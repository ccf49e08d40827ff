"""Train one model on the samples of a log."""

import math
from typing import Any, NamedTuple

import numpy as np

from emla_io.rounding import rounded
from emla_model.kernels.records import Array
from emla_sensorless.estimator.m2l import FORCE, OUTPUTS, Physics
from emla_sensorless.estimator.model import Axis, PikModel, Process
from emla_sensorless.estimator.predictor import normalise, predict
from emla_sensorless.fitting.likelihood import TWO_SIGMA, Hyperparameters, fit_hyperparameters
from emla_sensorless.fitting.points import Extract, Samples, operating_points
from emla_sensorless.fitting.tuning import inputs_for, residuals, rms, tune

_FEWEST_SAMPLES = 4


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
    return np.vectorize(lambda value: rounded(value, 7))(values).tolist()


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
        tuned = tune(nominal, output, samples, inertial)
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
    raw = predict(model, data.rows.inputs[:, 0], data.rows.inputs[:, 1], data.rows.acceleration)
    for output in hyperparameters:
        model = widened(model, output, data.rows.outputs[output] - raw.mean[output], raw.deviation[output])
    return Trained(model, hyperparameters)


def widened(model: PikModel, output: int, errors: Array, deviations: Array) -> PikModel:
    """Raise an output's scatter until ±2σ holds the share of these errors that it should, whatever their spread."""
    process = model.processes[output]
    if process is None or not np.isfinite(errors).any():
        return model
    missing = max(float(np.nanquantile((errors / 2) ** 2 - deviations**2, TWO_SIGMA)), 0.0)
    process = process.model_copy(update={"scatter": math.sqrt(process.scatter**2 + missing)})
    return model.model_copy(update={OUTPUTS[output]: process})
