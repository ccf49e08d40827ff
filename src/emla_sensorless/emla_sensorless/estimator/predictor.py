"""PIK prediction: estimate = M2L + trust·(tuned M2L - M2L + Gaussian process).

Trust is 1 in and near the training range, and fades to 0 away from it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emla_io.errors import InputError
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Records, Vector3, new_records
from emla_model.loop.frames import EstimateFlag
from emla_model.machine.machine_joint import Joint
from emla_sensorless.estimator.kriging import condition, posterior_mean, posterior_variance
from emla_sensorless.estimator.m2l import (
    CURRENT,
    EFFICIENCY,
    FORCE,
    OUTPUTS,
    VELOCITY,
    Physics,
    PhysicsRecord,
    direction_of,
    friction_band,
    m2l,
    nominal_physics,
    nominal_rest_speed,
    steady_torque,
)
from emla_sensorless.estimator.model import MAX_POINTS, Axis, PikModel, Process, check_actuator, parse_model

_MARGIN, _FADING, _FADED = 0.05, 0.3, 1.0
"""This far outside the training range, as shares of its span, the flag rises, trust starts to fade, and it is gone."""
_M2L_RELATIVE_DEVIATION = 0.1
"""The relative standard deviation that is assumed for M2L where nothing was measured."""
_TRACKED_DEVIATION = 0.03
"""What is left of that for an actuator without a model, whose friction and torque constant are tracked."""
WILD = 1e12
"""No reading is this large."""
_CHUNK = 50_000


class _AxisRecord(Record):
    """`Axis` as kernels take it: an input's normalisation and training range, in N·m or rad/s."""

    mean: float
    deviation: float
    low: float
    high: float


class PikMap(Record):
    """One output of one model, as kernels take it."""

    rest_speed: float
    """The motor's speed below which it is at rest, rad/s."""
    amplitude: float
    scatter: float
    """The standard deviations of the process and of a raw sample, in the output's unit."""
    output: int
    """Its place in `OUTPUTS`."""
    count: int
    """The number of points: 0 for M2L alone."""
    nominal: PhysicsRecord
    tuned: PhysicsRecord
    """M2L's figures from the actuator file, and as adjusted to the log."""
    torque: _AxisRecord
    speed: _AxisRecord
    length_scales: Vector3
    """For normalised torque, normalised speed and direction."""
    table: Annotated[Array, (4, MAX_POINTS)]
    factor: Annotated[Array, (MAX_POINTS * (MAX_POINTS + 1) // 2,)]
    """As `condition` gives them."""


class Untrained(NamedTuple):
    """Stands in for the model of an actuator that has none."""

    nominal: Physics
    rest_speed: float


class Prediction(NamedTuple):
    """Arrays of shape (4, rows) for force, velocity, efficiency and current, and each row's `EstimateFlag` bits."""

    mean: Array
    deviation: Array
    flags: NDArray[np.uint8]


def model_of(joint: Joint) -> PikModel | Untrained:
    """A joint's model. Raises InputError if it is damaged, or was fitted for another actuator."""
    if joint.pik is None:
        return Untrained(nominal_physics(joint.actuator), nominal_rest_speed(joint.actuator))
    source = f"{joint.actuator.pik or 'pik'} (joint {joint.name})"
    model = parse_model(joint.pik, source)
    check_actuator(model, joint.actuator, source)
    return model


def normalise(points: Array, torque: Axis, speed: Axis) -> Array:
    """Rows of (torque, speed, direction) as the processes see them."""
    return (points - [torque.mean, speed.mean, 0.0]) / [torque.deviation, speed.deviation, 1.0]


def _fill_map(pik: PikMap, model: PikModel, process: Process) -> None:
    try:
        with np.errstate(over="raise", invalid="raise"):
            points = normalise(np.array(process.points), model.torque, model.speed) / process.length_scales
            table, factor = condition(points, *np.array([process.residuals, process.noise]) / process.amplitude)
    except (ValueError, FloatingPointError):
        raise InputError(f"the PIK model of '{model.actuator}' is damaged: its covariance is singular") from None
    pik["count"], pik["tuned"] = len(points), process.tuned.record()
    pik["table"][:, : len(points)], pik["factor"][: len(factor)] = table, factor
    for name in ("torque", "speed"):
        pik[name] = tuple(getattr(model, name).model_dump().values())
    for name in ("amplitude", "scatter", "length_scales"):
        pik[name] = getattr(process, name)


def compile_models(models: Sequence[PikModel | Untrained]) -> Records[PikMap]:
    """Factorise each model's covariances, for the kernels. The first index is the model, the second the output."""
    maps = new_records(PikMap, (len(models), len(OUTPUTS)))
    for index, model in enumerate(models):
        outputs = maps[index, :]
        outputs["output"], outputs["rest_speed"] = range(len(OUTPUTS)), model.rest_speed
        outputs["nominal"] = outputs["tuned"] = model.nominal.record()
        if isinstance(model, PikModel):
            for pik, process in zip(outputs, model.processes, strict=True):
                if process:
                    _fill_map(pik, model, process)
    return maps


@kernel
def _range_distance(axis: _AxisRecord, value: float) -> float:
    """How far `value` is outside the training range, in spans of that range. Negative inside it."""
    return max(axis.low - value, value - axis.high) / max(axis.high - axis.low, axis.deviation)


@kernel
def _extrapolation(pik: PikMap, torque: float, speed: float, start: float) -> float:
    """0 up to `start` spans outside the training range, then rising smoothly to 1. Without training it is 1."""
    if not pik.count:
        return 1.0
    share = (max(_range_distance(pik.torque, torque), _range_distance(pik.speed, speed)) - start) / (_FADED - start)
    share = min(max(share, 0.0), 1.0)
    return share * share * (3 - 2 * share)


@kernel
def flags_of(pik: PikMap, torque: float, speed: float, at_rest: bool) -> int:
    """The `EstimateFlag` bits."""
    flags = EstimateFlag.AT_REST.value if at_rest else 0
    if not pik.count:
        return flags | EstimateFlag.PHYSICS_ONLY.value
    return flags | (EstimateFlag.OUT_OF_RANGE.value if _extrapolation(pik, torque, speed, _MARGIN) > 0 else 0)


@kernel
def _scaled_query(pik: PikMap, torque: float, speed: float) -> tuple[float, float, float]:
    """The inputs, normalised as in Algorithm 3 and divided by their length scales."""
    return (
        (torque - pik.torque.mean) / (pik.torque.deviation * pik.length_scales[0]),
        (speed - pik.speed.mean) / (pik.speed.deviation * pik.length_scales[1]),
        direction_of(speed, pik.rest_speed) / pik.length_scales[2],
    )


@kernel
def _posterior_mean(pik: PikMap, torque: float, speed: float) -> float:
    """Equation (22), in units of the amplitude."""
    a, b, c = _scaled_query(pik, torque, speed)
    return posterior_mean(pik.table, pik.count, a, b, c)


@kernel
def mean_of(pik: PikMap, torque: float, speed: float) -> float:
    """Algorithm 4: M2L + trust·(tuned M2L + posterior mean - M2L), at a torque (N·m) and a speed (rad/s).

    The process adds nothing to velocity at rest, so that a still actuator cannot seem to drift.
    """
    direction = direction_of(speed, pik.rest_speed)
    value = m2l(pik.nominal, pik.output, torque, speed, direction)
    trust = 1 - _extrapolation(pik, torque, speed, _FADING)
    if trust > 0:
        share = abs(direction) if pik.output == VELOCITY else 1.0
        residual = pik.amplitude * _posterior_mean(pik, torque, speed) * share if share else 0.0
        value += trust * (m2l(pik.tuned, pik.output, torque, speed, direction) + residual - value)
    if pik.output == EFFICIENCY:
        return min(max(value, 0.0), 1.0)
    return max(value, 0.0) if pik.output == CURRENT else value


@kernel
def residual_of(pik: PikMap, torque: float, speed: float) -> float:
    """Trust times the posterior mean: what the process adds to tuned M2L, in the output's unit."""
    trust = 1 - _extrapolation(pik, torque, speed, _FADING)
    return 0.0 if trust <= 0 else trust * pik.amplitude * _posterior_mean(pik, torque, speed)


@kernel
def untrained_share(pik: PikMap, torque: float, speed: float) -> float:
    """The relative standard deviation of tuned M2L where nothing was measured, once its drift is tracked."""
    return _extrapolation(pik, torque, speed, _MARGIN) * (_M2L_RELATIVE_DEVIATION if pik.count else _TRACKED_DEVIATION)


@kernel
def learnt_variance(pik: PikMap, torque: float, speed: float, work: Array) -> float:
    """Equation (23) times amplitude², plus the scatter² of a raw sample. `work` has room for every point."""
    if not pik.count:
        return 0.0
    a, b, c = _scaled_query(pik, torque, speed)
    return pik.amplitude**2 * posterior_variance(pik.table, pik.factor, pik.count, a, b, c, work) + pik.scatter**2


@kernel
def physics_variance(pik: PikMap, torque: float, speed: float, at_rest: bool) -> float:
    """What no process accounts for, in the output's unit squared.

    Outside the training range σ = extrapolation·(0.1·|M2L| + |tuned M2L - M2L|), with k·τ_c/2 more in the bracket
    for force. At rest, force also has the friction band, added in quadrature.
    """
    deviation = _extrapolation(pik, torque, speed, _MARGIN)
    if deviation > 0:
        direction = direction_of(speed, pik.rest_speed)
        nominal = m2l(pik.nominal, pik.output, torque, speed, direction)
        correction = m2l(pik.tuned, pik.output, torque, speed, direction) - nominal
        friction = 0.5 * pik.nominal.coulomb * pik.nominal.k if pik.output == FORCE else 0.0
        deviation *= _M2L_RELATIVE_DEVIATION * abs(nominal) + abs(correction) + friction
    if pik.output == FORCE and at_rest:
        deviation = math.hypot(deviation, max(friction_band(pik.nominal, torque), friction_band(pik.tuned, torque)))
    return deviation * deviation


@kernel
def _predict(maps: Records[PikMap], inputs: Array, start: int, stop: int, into: Prediction) -> None:
    """Algorithm 4 for the columns `start` to `stop` of `inputs`: torque (N·m), speed (rad/s), acceleration (rad/s²)."""
    work = np.empty(MAX_POINTS)
    for pik in maps:
        for row in range(start, stop):
            torque, speed = inputs[0, row], inputs[1, row]
            if pik.output != CURRENT:
                torque = steady_torque(maps[FORCE].tuned, torque, inputs[2, row])
            if abs(torque) < WILD and abs(speed) < WILD:
                at_rest = abs(speed) < pik.rest_speed
                variance = learnt_variance(pik, torque, speed, work) + physics_variance(pik, torque, speed, at_rest)
                into.mean[pik.output, row] = mean_of(pik, torque, speed)
                into.deviation[pik.output, row] = math.sqrt(variance)
                if pik.output == FORCE:
                    into.flags[row] = flags_of(pik, torque, speed, at_rest)


def predict(
    model: PikModel | Untrained,
    torque: ArrayLike,
    speed: ArrayLike,
    acceleration: ArrayLike = 0.0,
    *,
    progress: Callable[[float], None] | None = None,
) -> Prediction:
    """The four outputs for the motor's torques (N·m), speeds (rad/s) and accelerations (rad/s²).

    The deviation is that of a raw sample. A row that is not a number gives NaN, flagged as out of range.
    `progress` is told the fraction that is done.
    """
    inputs = np.array(np.broadcast_arrays(torque, speed, acceleration), float).reshape(3, -1)
    rows, maps = inputs.shape[1], compile_models([model])[0, :]
    mean, deviation = np.full((2, len(OUTPUTS), rows), math.nan)
    prediction = Prediction(mean, deviation, np.full(rows, EstimateFlag.OUT_OF_RANGE, np.uint8))
    for start in range(0, rows, _CHUNK):
        stop = min(start + _CHUNK, rows)
        _predict(maps, inputs, start, stop, prediction)
        if progress:
            progress(stop / rows)
    return prediction
