"""The balance of forces in a drive train that has drifted from its model. Forces are at the rod, in N.

    κ·motor - (1 + ι)·rotor + residual = g(φ)·F + drag(φ)

`motor` is the motor's torque and `rotor` what accelerates the rotor, both by tuned M2L. `residual` is PIK's Gaussian
process. The factor φ acts on all friction, and κ on the torque constant. With all factors at 1, F is PIK's force.
"""

import math

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, new_record
from emla_model.physics.drivetrain import LOCKING_GAIN, ActuatorRecord
from emla_sensorless.estimator.m2l import PhysicsRecord
from emla_sensorless.estimator.model import Process

JOINT_STATES = 10
FRICTION, DRY, VISCOUS, STRIBECK, TORQUE_CONSTANT, RESISTANCE, INERTIA, LINKS, OFFSET, EXTERNAL = range(JOINT_STATES)
"""One joint's states, which are all 0 as modelled: φ - 1; what dry, viscous and low-speed friction have on top of φ;
κ - 1; the errors in the winding's resistance, in the rotor's inertia (ι) and in the links' force, each as a share; the
model's small error at this place, N; and a steady force from outside that is not the payload's, N."""

_STRIBECK_SPEED = 0.012
"""The share of top speed over which friction falls from its value at breakaway. Assumed."""
_RIDGE = 0.02
"""The standard deviation of each term that tuned M2L may have missed, as a share of the greatest torque. Assumed."""
_BREAKAWAY = 0.4
"""The most that dry friction has on top at rest, as a share. Assumed."""


class Losses(Record):
    """One drive train as it was calibrated."""

    scale: float
    """The factor on tuned M2L's whole equation that makes its load gains physical."""
    per_torque: float
    """`motor` for each N·m that the drive reports."""
    per_acceleration: float
    """`rotor` for each rad/s²."""
    mean_gain: float
    half_gain: float
    curvature: float
    """g = mean_gain ± φ·half_gain + (φ² - 1)·curvature, while the motor drives the load (+) or is driven by it."""
    dry: float
    viscous: float
    iron_dry: float
    iron_viscous: float
    """The parts of `drag`, in N and N·s/rad. Iron loss is no friction, so φ leaves it alone."""
    stribeck_speed: float
    """rad/s."""


class Reading(Record):
    """One motor: the left side of the balance (N), its speed (rad/s) and the direction of friction, -1 to 1."""

    motor: float
    rotor: float
    residual: float
    speed: float
    direction: float


def losses_of(actuator: ActuatorRecord, tuned: PhysicsRecord, is_learnt: bool) -> Losses:
    """A fit fixes only the ratio of the torque's scale to the load gains. The data sheet's gains settle the rest.

    Losses that make the gains 1/η and η have a mean of 1 + β·half_gain², with a β that hardly depends on η.
    """

    def mean_and_half(train: ActuatorRecord | PhysicsRecord) -> tuple[float, float]:
        driving, back_driven = float(train["driving_gain"]), float(train["back_driven_gain"])
        return (driving + back_driven) / 2, (driving - back_driven) / 2

    (nominal_mean, nominal_half), (mean, half) = mean_and_half(actuator), mean_and_half(tuned)
    beta = (nominal_mean - 1) / nominal_half**2 if nominal_half > 1e-6 else 0.0
    scale = (1 + beta * half**2) / mean if mean > 0.5 else 1.0
    k, iron = scale * tuned["k"], actuator["k"] * actuator["iron_torque"] / 2
    iron_viscous = iron / actuator["rated_speed"]
    return new_record(
        Losses,
        scale=scale,
        per_torque=k * tuned["torque_scale"],
        per_acceleration=k * tuned["inertia"],
        mean_gain=scale * mean,
        half_gain=scale * half,
        curvature=beta * (scale * half) ** 2,
        dry=max(k * tuned["coulomb"] - iron * is_learnt, 0.0),
        viscous=k * tuned["viscous"] - iron_viscous * is_learnt,
        iron_dry=min(iron, k * tuned["coulomb"]) * is_learnt,
        iron_viscous=iron_viscous * is_learnt,
        stribeck_speed=_STRIBECK_SPEED * actuator["max_speed"] * actuator["k"],
    )


def unsaturated_scale(process: Process) -> float:
    """The torque scale at small currents, which is the flux's share of the data sheet's.

    Tuned M2L has one scale for all currents. A ridge regression on the residuals finds what saturation took from it.
    """
    tuned, (torque, speed, direction) = process.tuned, np.transpose(process.points)
    net = tuned.torque_scale * torque - tuned.coulomb * direction - tuned.viscous * speed
    gains = np.maximum(np.where(net * direction > 0, tuned.driving_gain, tuned.back_driven_gain), LOCKING_GAIN)
    shapes = np.array([torque, torque * np.abs(torque), direction, speed, direction * np.abs(net)])
    sizes = np.maximum(np.abs(shapes).max(axis=1), 1e-12)
    priors = _RIDGE * tuned.torque_scale * sizes[0] / sizes
    weights = tuned.k / (gains * process.noise)
    rows = shapes * priors[:, None] * weights
    steps = np.linalg.solve(rows @ rows.T + np.eye(len(rows)), rows @ np.divide(process.residuals, process.noise))
    return float(tuned.torque_scale + priors[0] * steps[0])


@kernel
def stribeck(losses: Losses, speed: float) -> float:
    """dry·exp(-(ω/ω_s)²), N: the shape of what friction gains toward breakaway."""
    return losses.dry * math.exp(-min((speed / losses.stribeck_speed) ** 2, 50.0))


@kernel
def _gain(losses: Losses, friction: float, flow: float) -> float:
    """g at the factor φ = `friction`. `flow` is 1 while the motor drives the load, and -1 while it is driven."""
    return losses.mean_gain + flow * friction * losses.half_gain + (friction**2 - 1) * losses.curvature


@kernel
def _air_gap(x: Array, reading: Reading) -> float:
    """κ·motor - (1 + ι)·rotor, N."""
    return float((1 + x[TORQUE_CONSTANT]) * reading.motor - (1 + x[INERTIA]) * reading.rotor)


@kernel
def measured_force(losses: Losses, x: Array, reading: Reading) -> tuple[float, float]:
    """F and g, for one joint's states x."""
    friction, speed, direction = max(1 + x[FRICTION], 0.0), reading.speed, reading.direction
    dry = losses.dry * (friction + x[DRY]) + stribeck(losses, speed) * x[STRIBECK] + losses.iron_dry
    viscous = losses.viscous * (friction + x[VISCOUS]) + losses.iron_viscous
    net = _air_gap(x, reading) + reading.residual - direction * dry - speed * viscous
    gain = _gain(losses, friction, direction if net >= 0 else -direction)
    return net / max(gain, LOCKING_GAIN), gain


@kernel
def force_gradient(losses: Losses, x: Array, reading: Reading, force: float, gradient: Array) -> None:
    """∂F/∂x, for one joint's states, as if the motor's torque were such as to give `force`."""
    friction, speed, direction = max(1 + x[FRICTION], 0.0), reading.speed, reading.direction
    flow = direction if force >= 0 else -direction
    share = 1 / max(_gain(losses, friction, flow), LOCKING_GAIN)
    gradient[DRY], gradient[VISCOUS] = -share * direction * losses.dry, -share * speed * losses.viscous
    in_gain = share * force * (flow * losses.half_gain + 2 * friction * losses.curvature)
    gradient[FRICTION] = gradient[DRY] + gradient[VISCOUS] - in_gain
    gradient[STRIBECK] = -share * direction * stribeck(losses, speed)
    gradient[TORQUE_CONSTANT] = share * reading.motor + force - measured_force(losses, x, reading)[0]
    gradient[INERTIA] = -share * reading.rotor


@kernel
def friction_band(losses: Losses, x: Array, reading: Reading, more_friction: float) -> tuple[float, float]:
    """The least and the greatest F that a standing motor may be holding, if φ is greater by `more_friction`."""
    friction, net = max(1 + x[FRICTION], 0.0) + more_friction, _air_gap(x, reading)
    dry = max(losses.dry * (friction + x[DRY]), 0.0) * (1 + _BREAKAWAY) + losses.iron_dry
    low, high = net - dry, net + dry
    return (
        low / max(_gain(losses, friction, math.copysign(1.0, low)), LOCKING_GAIN),
        high / max(_gain(losses, friction, -math.copysign(1.0, high)), LOCKING_GAIN),
    )


@kernel
def frictionless_force(losses: Losses, x: Array, reading: Reading) -> float:
    """F if there were no friction, N."""
    return _air_gap(x, reading) / losses.mean_gain
