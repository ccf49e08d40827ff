"""The Gaussian processes, against scikit-learn's."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from threadpoolctl import threadpool_limits

from emla_sensorless import predict
from emla_sensorless.estimator.kriging import condition
from emla_sensorless.estimator.m2l import OUTPUTS, m2l_rows
from emla_sensorless.fitting.likelihood import Evidence, Hyperparameters, fit_hyperparameters


def regressor(amplitude, length_scales, noise, points, values):
    kernel = ConstantKernel(amplitude**2) * RBF(length_scales)
    return GaussianProcessRegressor(kernel, alpha=np.square(noise), optimizer=None).fit(points, values)


@pytest.mark.parametrize("output", range(4), ids=OUTPUTS)
def test_the_compiled_predictor_matches_scikit_learn(shipped, output):
    rng, process = np.random.default_rng(0), shipped.processes[output]
    sign = rng.choice([-1.0, 1.0], 300)
    inputs = np.column_stack([sign * rng.uniform(5, 30, 300), sign * rng.uniform(5, 200, 300), sign])
    centre, spread = (
        [shipped.torque.mean, shipped.speed.mean, 0],
        [shipped.torque.deviation, shipped.speed.deviation, 1],
    )
    points = (np.array(process.points) - centre) / spread
    peer = regressor(process.amplitude, process.length_scales, process.noise, points, process.residuals)
    mean, deviation = peer.predict((inputs - centre) / spread, return_std=True)

    bare = shipped.model_copy(update={OUTPUTS[output]: process.model_copy(update={"scatter": 0.0})})
    ours = predict(bare, inputs[:, 0], inputs[:, 1])
    residual = ours.mean[output] - m2l_rows(process.tuned.record(), output, inputs)
    assert np.abs(residual - mean).max() < 1e-8 * process.amplitude
    assert np.abs(ours.deviation[output] - deviation).max() < 1e-8 * process.amplitude


def test_the_likelihood_is_scikit_learns_and_its_gradient_is_right():
    rng = np.random.default_rng(1)
    points, values, errors = rng.normal(size=(40, 3)), rng.normal(size=40), rng.uniform(0.05, 0.3, 40)
    chosen = Hyperparameters(1.3, (0.7, 2.0, 1.1), 0.2, 1.5)
    logs = np.log([chosen.amplitude, *chosen.length_scales, chosen.floor, chosen.gain])
    evidence = Evidence(points, values, errors)
    value, gradient = evidence.log_likelihood(logs)
    peer = regressor(chosen.amplitude, chosen.length_scales, chosen.noise(errors), points, values)
    assert value == pytest.approx(peer.log_marginal_likelihood_value_, rel=1e-10)
    assert gradient == pytest.approx(approx_fprime(logs, lambda x: evidence.log_likelihood(x)[0]), rel=1e-4, abs=1e-4)


def test_hyperparameters_find_the_relevant_input_and_the_noise_despite_outliers():
    rng = np.random.default_rng(2)
    points = rng.uniform(-2, 2, (120, 3))
    values = 50 * np.sin(2 * points[:, 0]) + rng.normal(0, 2, 120)
    values[:2] += 80
    found, noise = fit_hyperparameters(points, values, np.zeros(120), 1e-9)
    assert 5 * found.length_scales[0] < min(found.length_scales[1:])
    assert 1.5 < np.median(noise) < 3
    assert noise[:2].min() > 20


def test_the_weights_do_not_depend_on_the_number_of_blas_threads():
    random = np.random.default_rng(0)
    arguments = random.normal(size=(400, 3)), random.normal(size=400), np.full(400, 0.01)
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(condition(*arguments))
    np.testing.assert_equal(*results)
