"""Adjust M2L's figures to a log, so that what is left for a Gaussian process is smooth."""

import numpy as np
from scipy.optimize import least_squares

from emla_model.kernels.records import Array
from emla_sensorless.estimator.m2l import CURRENT, EFFICIENCY, FORCE, VELOCITY, Physics, m2l_rows
from emla_sensorless.fitting.points import Samples

_MOST_SAMPLES = 3000
_EFFECTIVE_SAMPLES = 200
"""A log weighs against the data sheet like this many independent readings."""
_INERTIA_SHARE = 0.02
"""Inertia is tuned only if accelerating the rotor takes this share of the torque."""
_SCALES = {FORCE: ("torque_scale", 1), VELOCITY: ("k", -1), CURRENT: ("torque_constant", -1)}
"""The figure that sets each output's size, and the power with which it does."""


def rms(values: Array) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def residuals(physics: Physics, output: int, samples: Samples, inertial: Physics) -> Array:
    """Measured minus M2L. `inertial` gives the rotor's inertia."""
    return np.asarray(
        samples.outputs[output] - m2l_rows(physics.record(), output, inputs_for(output, samples, inertial))
    )


def inputs_for(output: int, samples: Samples, inertial: Physics) -> Array:
    """Current follows the whole torque; the other outputs follow what is left of it after the rotor's inertia."""
    return samples.inputs if output == CURRENT else samples.steady_inputs(inertial)


def size_ratio(nominal: Physics, output: int, samples: Samples, otherwise: float = 1.0) -> float:
    """Measured over M2L, if the two are nearly proportional."""
    measured = samples.outputs[output]
    expected = measured - residuals(nominal, output, samples, nominal)
    product = float(np.mean(measured * expected))
    return product / rms(expected) ** 2 if abs(product) > 0.8 * rms(measured) * rms(expected) > 0 else otherwise


def _prior_deviations(start: Physics, output: int, samples: Samples, with_inertia: bool) -> dict[str, float]:
    """The figures to tune for an output, each with the standard deviation of its prior."""
    if output in (VELOCITY, CURRENT):
        name = _SCALES[output][0]
        return {name: 0.1 * getattr(start, name)}
    torque, speed = rms(samples.inputs[:, 0]), rms(samples.inputs[:, 1])
    friction, gain = 0.1 * torque * start.torque_scale, 0.1 if start.lossless else 0.03
    priors = {"driving_gain": gain, "back_driven_gain": gain, "coulomb": friction, "viscous": friction / (speed or 1)}
    if output == EFFICIENCY:
        priors["r_s"] = 0.05 * speed * start.torque_constant**2 / (torque or 1)
    else:
        priors["torque_scale"] = 0.1 * start.torque_scale
        if with_inertia and start.inertia * rms(samples.acceleration) > _INERTIA_SHARE * torque * start.torque_scale:
            priors["inertia"] = start.inertia
    return {name: deviation for name, deviation in priors.items() if deviation > 0}


def tune(nominal: Physics, output: int, samples: Samples, inertial: Physics | None) -> Physics:
    """The most probable figures, under a loss that outliers cannot steer. Without `inertial`, inertia is tuned too."""
    samples, start = samples.thinned(_MOST_SAMPLES), nominal
    if output in _SCALES and not 0.7 < (ratio := abs(size_ratio(nominal, output, samples))) < 1.4:
        name, power = _SCALES[output]
        start = nominal.model_copy(update={name: getattr(nominal, name) * ratio**power})
    priors = _prior_deviations(start, output, samples, inertial is None)
    centre, spread = np.array([getattr(start, name) for name in priors]), np.array(list(priors.values()))
    floors = {"back_driven_gain": -np.inf, "viscous": -np.inf, "coulomb": 0.0, "r_s": 0.0, "inertia": 0.0}
    lowest = np.array([floors.get(name, 0.1 * getattr(start, name)) for name in priors])

    def physics(steps: Array) -> Physics:
        return start.model_copy(
            update=dict(zip(priors, np.maximum(centre + spread * steps, lowest).tolist(), strict=True))
        )

    def misfit(steps: Array) -> Array:
        trial = physics(steps)
        return residuals(trial, output, samples, inertial or trial)

    def cost(steps: Array, scale: float) -> Array:
        """Residuals whose squares sum to a pseudo-Huber-like loss, e²/√(1 + e²/9), plus the prior's."""
        errors = misfit(steps) / scale
        softened = errors / (1 + errors**2 / 9) ** 0.25
        return np.concatenate([softened * np.sqrt(min(_EFFECTIVE_SAMPLES / len(errors), 1)), steps])

    bound = (lowest - centre) / spread
    steps = np.maximum(0.0, bound + 0.1)
    for _ in range(3):
        scale = float(np.quantile(np.abs(misfit(steps)), 0.68)) + 1e-6 * (rms(samples.outputs[output]) or 1)
        steps = least_squares(cost, steps, bounds=(bound, np.inf), args=(scale,), ftol=1e-5, max_nfev=30).x
    tuned = physics(steps)
    if inertial is None or inertial.inertia == nominal.inertia:
        return tuned
    return tuned.model_copy(update={"inertia": inertial.inertia * tuned.torque_scale / inertial.torque_scale})
