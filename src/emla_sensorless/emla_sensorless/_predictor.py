"""PIK prediction: estimate = M2L + trust·(tuned M2L - M2L + Gaussian process).

Trust is 1 in the training range and fades to 0 outside it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emla_model._errors import InputError
from emla_model._frames import EstimateFlag
from emla_model._jit import kernel
from emla_model._types import Array, Record, Records, record_layout
from emla_sensorless._kriging import condition, posterior_mean, posterior_variance
from emla_sensorless._m2l import (
    CURRENT,
    EFFICIENCY,
    FORCE,
    OUTPUTS,
    PHYSICS,
    VELOCITY,
    Physics,
    direction_of,
    friction_band,
    m2l,
)
from emla_sensorless._model import Axis, PikModel, Process

_MARGIN, _FADED = 0.05, 0.5
"""Trust starts to fade, and is gone, this far outside the training range, as shares of its span."""
_PHYSICS_DOUBT = 0.1
"""The relative standard deviation that is assumed for M2L where nothing was measured."""
_N = len(OUTPUTS)

_AXIS = record_layout(" ".join(Axis.model_fields))
MAP = record_layout(
    "rest_speed",
    nominal=PHYSICS,
    tuned=PHYSICS,
    torque=_AXIS,
    speed=_AXIS,
    amplitude=_N,
    scatter=_N,
    length_scales=(_N, 3),
    count=np.dtype(("i8", _N)),
    learnt="i8",
)
"""All of a model but its operating points."""


class Untrained(NamedTuple):
    """Stands in for the model of an actuator that has none."""

    nominal: Physics
    rest_speed: float


class Compiled(NamedTuple):
    """Models as kernels take them. The first index is the model, the second the output."""

    maps: Records
    tables: Array
    factors: Array
    work: Array


class Prediction(NamedTuple):
    """Arrays of shape (4, rows), in the order of `OUTPUTS`, and each row's `EstimateFlag` bits."""

    mean: Array
    deviation: Array
    flags: Array


def normalise(points: Array, torque: Axis, speed: Axis) -> Array:
    """Rows of (torque, speed, direction) as the processes see them."""
    return (points - [torque.mean, speed.mean, 0.0]) / [torque.deviation, speed.deviation, 1.0]


def _condition(model: PikModel, process: Process) -> tuple[Array, Array]:
    points = normalise(np.array(process.points), model.torque, model.speed) / process.length_scales
    try:
        return condition(points, *np.array([process.residuals, process.noise]) / process.amplitude)
    except ValueError:
        raise InputError(f"the PIK model of '{model.actuator}' is damaged: its covariance is singular") from None


def compile_models(models: Sequence[PikModel | Untrained]) -> Compiled:
    """Factorise each model's covariances and lay them out for the kernels."""
    trained = [(slot, model) for slot, model in enumerate(models) if isinstance(model, PikModel)]
    size = max((len(process.points) for _, model in trained for process in model.processes if process), default=1)
    maps = np.zeros(len(models), MAP)
    tables, factors = np.zeros((len(models), _N, 4, size)), np.zeros((len(models), _N, size * (size + 1) // 2))
    maps["nominal"] = maps["tuned"] = [model.nominal.record() for model in models]
    maps["rest_speed"] = [model.rest_speed for model in models]
    for slot, model in trained:
        pik = maps[slot]
        pik["learnt"], pik["tuned"] = 1, model.tuned.record()
        pik["torque"], pik["speed"] = (tuple(axis.model_dump().values()) for axis in (model.torque, model.speed))
        for output, process in enumerate(model.processes):
            if process:
                table, factor = _condition(model, process)
                pik["count"][output] = count = len(process.points)
                tables[slot, output, :, :count], factors[slot, output, : len(factor)] = table, factor
                for name in ("amplitude", "scatter", "length_scales"):
                    pik[name][output] = getattr(process, name)
    return Compiled(maps, tables, factors, np.zeros(size))


@kernel
def _excess(axis: Record, value: float) -> float:
    return max(axis.low - value, value - axis.high) / max(axis.high - axis.low, axis.deviation)


@kernel
def trust_in(pik: Record, torque: float, speed: float) -> float:
    """1 in the training range, and falling smoothly to 0 outside it."""
    if not pik.learnt:
        return 0.0
    excess = max(_excess(pik.torque, torque), _excess(pik.speed, speed))
    fade = min(max((excess - _MARGIN) / (_FADED - _MARGIN), 0.0), 1.0)
    return 1 - fade * fade * (3 - 2 * fade)


@kernel
def flags_of(pik: Record, torque: float, speed: float, at_rest: bool) -> int:
    """The `EstimateFlag` bits."""
    flags = EstimateFlag.AT_REST.value if at_rest else 0
    if not pik.learnt:
        return flags | EstimateFlag.PHYSICS_ONLY.value
    return flags | (EstimateFlag.OUT_OF_RANGE.value if trust_in(pik, torque, speed) < 1 else 0)


@kernel
def _query(pik: Record, output: int, torque: float, speed: float) -> tuple[float, float, float]:
    return (
        (torque - pik.torque.mean) / (pik.torque.deviation * pik.length_scales[output, 0]),
        (speed - pik.speed.mean) / (pik.speed.deviation * pik.length_scales[output, 1]),
        direction_of(speed, pik.rest_speed) / pik.length_scales[output, 2],
    )


@kernel
def mean_of(pik: Record, table: Array, output: int, torque: float, speed: float) -> float:
    """The estimate of one output. That of velocity is M2L's at rest, so that it cannot drift."""
    direction = direction_of(speed, pik.rest_speed)
    value = m2l(pik.nominal, output, torque, speed, direction)
    trust = trust_in(pik, torque, speed) * (abs(direction) if output == VELOCITY else 1.0)
    if trust > 0 and pik.count[output]:
        a, b, c = _query(pik, output, torque, speed)
        residual = pik.amplitude[output] * posterior_mean(table, pik.count[output], a, b, c)
        value += trust * (m2l(pik.tuned, output, torque, speed, direction) + residual - value)
    if output == EFFICIENCY:
        return min(max(value, 0.0), 1.0)
    return max(value, 0.0) if output == CURRENT else value


@kernel
def learnt_variance(
    pik: Record, table: Array, factor: Array, work: Array, output: int, torque: float, speed: float
) -> float:
    """The process's posterior variance, plus the scatter of a raw sample."""
    if not pik.count[output]:
        return 0.0
    a, b, c = _query(pik, output, torque, speed)
    unexplained = posterior_variance(table, factor, pik.count[output], a, b, c, work)
    return pik.amplitude[output] ** 2 * unexplained + pik.scatter[output] ** 2


@kernel
def physics_variance(pik: Record, output: int, torque: float, speed: float, at_rest: bool) -> float:
    """What no process accounts for: M2L's own error where it is relied on, and the friction band at rest."""
    direction = direction_of(speed, pik.rest_speed)
    nominal = m2l(pik.nominal, output, torque, speed, direction)
    doubt = _PHYSICS_DOUBT * abs(nominal)
    if output == FORCE:
        doubt += 0.5 * pik.nominal.coulomb * pik.nominal.k
    if pik.count[output]:
        correction = abs(m2l(pik.tuned, output, torque, speed, direction) - nominal)
        doubt = (1 - trust_in(pik, torque, speed)) * (doubt + correction)
    if output == FORCE and at_rest:
        doubt = math.hypot(doubt, max(friction_band(pik.nominal, torque), friction_band(pik.tuned, torque)))
    return doubt * doubt


@kernel
def _predict(
    maps: Records, tables: Array, factors: Array, work: Array, torques: Array, speeds: Array, into: Prediction
) -> None:
    pik = maps[0]
    for row in range(len(torques)):
        torque, speed = torques[row], speeds[row]
        at_rest = abs(speed) < pik.rest_speed
        into.flags[row] = flags_of(pik, torque, speed, at_rest)
        for output in range(_N):
            table = tables[0, output]
            variance = learnt_variance(pik, table, factors[0, output], work, output, torque, speed)
            into.mean[output, row] = mean_of(pik, table, output, torque, speed)
            into.deviation[output, row] = math.sqrt(variance + physics_variance(pik, output, torque, speed, at_rest))


def predict(model: PikModel | Untrained, torque: Array, speed: Array) -> Prediction:
    """The four outputs at steady torques (N·m) and speeds (rad/s). The deviation is that of a raw sample."""
    rows = len(torque)
    prediction = Prediction(np.empty((_N, rows)), np.empty((_N, rows)), np.empty(rows, np.uint8))
    _predict(*compile_models([model]), np.array(torque, float), np.array(speed, float), prediction)
    return prediction
