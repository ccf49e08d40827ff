"""The links' masses and the drive trains' figures, from motor torque with and without the known mass.

In each window in which a joint moves, its reported torque τ obeys

    s·τ = J·dω/dt + τ_c·sgn(ω) + f_v·ω + (ḡ ± Δg)·F/k,    F = F_links(masses, centres) + m·a

with + while the motor drives the load. The known mass m sets the scale. Friction changes sign with the direction and
weight does not, which tells them apart. Gravity shows only some sums of the links' first moments, so the result is
the most probable one under a Gaussian prior about the URDF and the actuator files.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from emla_io.rounding import rounded
from emla_model.kernels.records import Array
from emla_model.machine.calibration import JointCalibration, LinkCorrection
from emla_model.machine.machine import Machine
from emla_model.machine.poses import poses_within
from emla_sensorless.calibration.loads import Loads, Motion, rod_loads, standing
from emla_sensorless.calibration.windows import Windows
from emla_sensorless.estimator.m2l import Physics, nominal_physics
from emla_sensorless.fitting.tuning import rms

MASS_PRIOR = 0.15
"""The standard deviation of the logarithm of a link's mass. Assumed."""
_CENTRE_PRIOR = 0.02
"""That of its centre of mass along each axis, as a share of its radius of gyration about its joint. Assumed."""
_CORRELATED = 3.0
"""So many successive windows count as one independent reading."""
_LEAST_NOISE = 5e-4
"""The least standard deviation of a window's force, as a share of `max_force`."""
_UNMODELLED = 0.008
"""The share of a force that bending, saturation and the error of the known mass leave open. Assumed."""
_FLUX_RANGE = (0.75, 1.25)
"""Beyond these multiples of the actuator file's flux, the voltages are taken to be in another unit."""
_LINK, _TRAIN = 4, 6
"""Parameters of a link (ln of its mass factor, shift) and of a drive train (s, ḡ, Δg, τ_c, f_v, J)."""


class Winding(NamedTuple):
    """ψ_f (Wb) and r_s (Ω), as measured."""

    flux: float
    resistance: float


@dataclass(frozen=True)
class ForceFit:
    """The fit's result. Keys are the indices of the calibrated joints."""

    links: list[LinkCorrection]
    mass_std: Array
    """The standard deviation of each link's mass, as a share of it."""
    links_std: list[float]
    """The standard deviation of the force that the links put on each rod, N."""
    combinations: int
    """How many independent sums of the links' parameters the data determine, to half their prior deviation."""
    physics: dict[int, Physics]
    joints: dict[int, JointCalibration]


def measure_winding(machine: Machine, windows: Windows, joint: int) -> Winding | None:
    """Equation (3) in the steady state: v_q = r_s·i_q + P·ω·(ψ_f + L_d·i_d). None without plausible voltages."""
    motor, moving = machine.chain["actuator"][joint], windows.select(windows.moves[:, joint])
    electrical, i_q = motor["pole_pairs"] * moving.motor_speed[:, joint], moving.i_q[:, joint]
    voltage = moving.v_q[:, joint] - electrical * motor["l_d"] * moving.i_d[:, joint]
    # The last column takes up an inverter's dead time.
    flux, resistance, _ = np.linalg.lstsq(np.column_stack([electrical, i_q, np.sign(i_q)]), voltage, rcond=None)[0]
    plausible = _FLUX_RANGE[0] < flux / motor["flux"] < _FLUX_RANGE[1]
    return Winding(float(flux), max(float(resistance), 0.0)) if plausible else None


class _LinkForces:
    """F_links in some motion, which is linear in each link's mass, and in its centre at a given mass."""

    def __init__(self, machine: Machine, motion: Motion) -> None:
        self.nominal = rod_loads(machine, motion)
        self._slopes = np.zeros((len(machine.chain), _LINK, *self.nominal.links.shape))
        steps = [LinkCorrection(mass=2), *(LinkCorrection(shift=tuple(axis)) for axis in np.eye(3))]
        for link, column in np.ndindex(self._slopes.shape[:2]):
            chain = machine.chain.copy()
            chain["pseudo_inertia"][link] = steps[column].applied_to(chain["pseudo_inertia"][link])
            self._slopes[link, column] = rod_loads(machine, motion, chain).links - self.nominal.links

    def loads(self, links: Array) -> Loads:
        """With the links' parameters, of shape (links, 4)."""
        factors = np.exp(links[:, :1])
        change = np.tensordot(np.hstack([factors - 1, factors * links[:, 1:]]), self._slopes)
        return self.nominal._replace(links=self.nominal.links + change)


def _link_priors(machine: Machine) -> Array:
    inertias = machine.chain["pseudo_inertia"]
    radii = np.sqrt(np.trace(inertias[:, :3, :3], axis1=1, axis2=2) / np.maximum(inertias[:, 3, 3], 1e-12))
    return np.column_stack([np.full(len(radii), MASS_PRIOR), *[_CENTRE_PRIOR * radii] * 3])


def _train_prior(machine: Machine, joint: int, winding: Winding | None) -> Array:
    """The means and the standard deviations of (s, ḡ, Δg, τ_c, f_v, J). Only ḡ/s shows in the torque."""
    motor = machine.chain["actuator"][joint]
    mean, half = np.array([[1, 1], [1, -1]]) @ [motor["driving_gain"], motor["back_driven_gain"]] / 2
    friction = 0.1 * motor["rated_torque"]
    scale = (winding.flux / motor["flux"], 1e-4) if winding else (1.0, 0.2)
    gain = (mean, 0.1 if winding else 0.01 + abs(mean - 1))
    losses = [(half, 0.2), (motor["coulomb"], friction), (motor["viscous"], friction / motor["rated_speed"])]
    return np.array([scale, gain, *losses, (motor["inertia"], motor["inertia"] / 2)]).T


def fit_forces(machine: Machine, windows: Windows, payload: Array, windings: dict[int, Winding | None]) -> ForceFit:
    """Fit the links of an uncalibrated machine, and the joints in `windings`. `payload` is each window's, kg."""
    joints, count = list(windings), len(machine.chain)
    actuators, forces = machine.chain["actuator"][joints], _LinkForces(machine, windows.motion(machine))
    trains = np.array([_train_prior(machine, joint, winding) for joint, winding in windings.items()])
    prior_mean = np.concatenate([np.zeros(count * _LINK), trains[:, 0].ravel()])
    prior_std = np.concatenate([_link_priors(machine).ravel(), trains[:, 1].ravel()])
    signals = (windows.motor_torque, windows.motor_speed, windows.acceleration)
    moves, (torque, speed, acceleration) = windows.moves[:, joints], (values[:, joints] for values in signals)

    def unpack(steps: Array) -> tuple[Array, Array]:
        links, drive_trains = np.split(prior_mean + prior_std * steps, [count * _LINK])
        return links.reshape(-1, _LINK), drive_trains.reshape(-1, _TRAIN)

    def misfit(steps: Array) -> Array:
        """The measured force less the needed one, N."""
        links, drive_trains = unpack(steps)
        scale, mean, half, coulomb, viscous, inertia = drive_trains.T
        force = forces.loads(links).carrying(payload)[:, joints]
        losses = inertia * acceleration + coulomb * np.sign(speed) + viscous * speed
        needed = losses * actuators["k"] + mean * force + half * np.abs(force) * np.sign(speed)
        return np.asarray(torque * actuators["k"] - needed / scale)

    def cost(steps: Array, noise: Array) -> Array:
        return np.concatenate([(misfit(steps) / noise)[moves] / np.sqrt(_CORRELATED), steps])

    steps, noise = np.zeros(len(prior_mean)), 10 * _LEAST_NOISE * actuators["max_force"]
    for _ in range(2):
        result = least_squares(cost, steps, args=(noise,), ftol=1e-6, max_nfev=30)
        steps, errors = result.x, misfit(result.x)
        deviations = [rms(error[moving]) for error, moving in zip(errors.T, moves.T, strict=True)]
        noise = np.maximum(deviations, _LEAST_NOISE * actuators["max_force"])
    covariance = np.linalg.inv(result.jac.T @ result.jac)
    draws = np.random.default_rng(0).multivariate_normal(steps, covariance, 200, method="cholesky")
    links, drive_trains = unpack(steps)
    drawn_links, drawn_trains = (np.array(part) for part in zip(*map(unpack, draws), strict=True))
    links_std = np.round(_links_deviation(machine, windows.gravity[0], drawn_links), 1).tolist()
    return ForceFit(
        [LinkCorrection(mass=_factor(link[0]), shift=tuple(np.round(link[1:], 5) + 0.0)) for link in links],
        np.sqrt(np.diag(covariance)[: count * _LINK : _LINK]) * MASS_PRIOR,
        links_std,
        int(np.sum(np.linalg.eigvalsh(covariance[: count * _LINK, : count * _LINK]) < 0.25)),
        {joint: _physics(machine, joint, train) for joint, train in zip(joints, drive_trains, strict=True)},
        {
            joint: _record(drawn_trains[:, column], links_std[joint], windings[joint])
            for column, joint in enumerate(joints)
        },
    )


def _factor(logarithm: float) -> float:
    return round(float(np.clip(np.exp(logarithm), 0.1, 10)), 5)


def _links_deviation(machine: Machine, gravity: Array, draws: Array) -> Array:
    """The standard deviation of each rod's F_links, N, as an RMS over the whole of the joints' limits."""
    forces = _LinkForces(machine, standing(poses_within(machine.chain["lower"], machine.chain["upper"]), gravity))
    drawn = np.array([forces.loads(links).links for links in draws])
    return np.asarray(np.sqrt(np.mean(drawn.var(axis=0) + (_UNMODELLED * drawn.mean(axis=0)) ** 2, axis=0)))


def _physics(machine: Machine, joint: int, train: Array) -> Physics:
    scale, mean, half, coulomb, viscous, inertia = train.tolist()
    figures = {"torque_scale": scale, "driving_gain": mean + half, "back_driven_gain": mean - half, "viscous": viscous}
    figures |= {"coulomb": max(coulomb, 0.0), "inertia": max(inertia, 0.0)}
    return nominal_physics(machine.joints[joint].actuator).model_copy(update=figures)


def _record(draws: Array, links_std: float, winding: Winding | None) -> JointCalibration:
    gain, friction = draws[:, 1] / draws[:, 0], draws[:, 3] / draws[:, 0]
    scale_std, friction_std = (np.hypot(part.std() / rms(part), _UNMODELLED) for part in (gain, friction))
    figures = {"scale_std": scale_std, "friction_std": friction_std}
    measured = {name: rounded(value, 6) for name, value in winding._asdict().items()} if winding else {}
    return JointCalibration(
        links_std=links_std, **{name: rounded(value, 3) for name, value in figures.items()}, **measured
    )
