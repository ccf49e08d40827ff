"""Natural frequencies, from the ringing in a motor's torque while its joint creeps.

At rest, friction hides the rod's force from the motor. So one joint sets off at a low speed, and breaking away is the
excitation. Driven by the motor's own acceleration ω̇, a mode with the frequency Ω and the damping ζ is

    ÿ + 2ζΩ·ẏ + Ω²·y = Ω²·ω̇,    τ = J_m·y + c₁·ω̇ + c₂·ω + a parabola in time

where J_m is the mode's inertia at the motor. Ω is thus the frequency with the motor held, though the control loop
gives. The hinges are then scaled until the model rings alike. The joint must stay on one flank of its backlash.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.optimize import least_squares

from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_model.machine.structure import StructureModel, tool_levers
from emla_model.physics.drivetrain import load_gain
from emla_sensorless.calibration.loads import Motion, rod_loads, standing
from emla_sensorless.calibration.windows import SLOWEST, Run, driven_states, top_speeds
from emla_sensorless.estimator.m2l import Physics
from emla_sensorless.fitting.tuning import rms

_AVERAGED = 10
"""Cycles in a sample."""
_STEP = _AVERAGED * CYCLE
_SHORTEST, _LONGEST = 1.2, 8.0
"""The duration of a creep, s."""
_FASTEST = 0.2
"""A creep's greatest share of the top speed. Faster, the pose and with it the frequency change too much."""
_LEAST_PERIODS, _HIGHEST = 1.5, 20.0
"""The search runs from so many periods in the stretch up to this frequency, Hz."""
_DAMPING = 0.02
"""ζ, with which the search starts."""
_MODAL_SHARE = 0.9
"""The share of the arm's inertia that moves in its first mode. Assumed: it scales a correction of a few per cent."""
_LEAST_EXPLAINED = 0.4
"""The share of the torque's variance that a mode must explain, of what a rigid arm leaves."""
_FREQUENCY_ERROR = 0.01
"""What higher modes and the change of pose leave open, as a share. Assumed."""
_SHARED_PRIOR, _OWN_PRIOR = 1.0, 0.15
"""Standard deviations of the logarithm of the hinges' stiffnesses: of all together, and of each besides. Assumed."""


class Ringing(NamedTuple):
    """One joint's view of a mode. `frequency` and its `deviation` are in Hz."""

    joint: int
    pose: Array
    payload: float
    run: Run
    frequency: float
    deviation: float


def find_ringing(machine: Machine, run: Run, payload: float, physics: dict[int, Physics]) -> Iterator[Ringing]:
    """The oscillation in each stretch of a run in which one calibrated joint creeps alone, if it is clear."""
    states, count = driven_states(machine, run), len(machine.chain)
    _, starts, sizes = np.unique(states["cycle"] // _AVERAGED, return_index=True, return_counts=True)
    position, speed, torque = (
        np.add.reduceat(states[name][:, :count], starts) / sizes[:, None]
        for name in ("position", "motor_speed", "motor_torque")
    )
    shares = np.abs(speed) / top_speeds(machine)
    is_unbroken = np.diff(states["cycle"][starts] // _AVERAGED, prepend=-2) == 1
    for (rows,) in find_objects(label((shares > SLOWEST).any(axis=1) & is_unbroken)[0]):
        fastest = shares[rows].max(axis=0)
        joint = int(fastest.argmax())
        is_creep = np.sum(fastest > SLOWEST) == 1 and fastest[joint] <= _FASTEST and joint in physics
        if not is_creep or not _SHORTEST <= (rows.stop - rows.start) * _STEP <= _LONGEST:
            continue
        pose = position[rows].mean(axis=0)
        inertia = _modal_inertia(machine, joint, physics[joint], standing(pose[None], run.gravity), payload)
        if found := fit_mode(speed[rows, joint], torque[rows, joint], inertia[int(speed[rows.start, joint] > 0)]):
            yield Ringing(joint, pose, payload, run, *found)


def _modal_inertia(machine: Machine, joint: int, physics: Physics, still: Motion, payload: float) -> list[float]:
    """J_m = g·M/k² in reported torque, kg·m², while retracting and while extending. M is the arm's mass at the rod."""
    pushed = still._replace(acceleration=np.eye(len(machine.chain))[joint : joint + 1])
    weight, force = (rod_loads(machine, motion).carrying(payload)[0, joint] for motion in (still, pushed))
    lossless = _MODAL_SHARE * (force - weight) / physics.k**2 / physics.torque_scale
    return [load_gain(physics.record(), weight, direction) * lossless for direction in (-1.0, 1.0)]


def fit_mode(speed: Array, torque: Array, inertia: float) -> tuple[float, float] | None:
    """Ω/2π and its standard deviation (Hz), from samples of one creep and J_m. None if no mode explains the torque."""
    t, acceleration = np.arange(len(speed)) * _STEP, np.gradient(speed, _STEP)
    rigid = np.column_stack([np.vander(t, 3), speed, acceleration])

    def remainder(values: Array, columns: Array) -> Array:
        return np.asarray(values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0])

    def misfit(mode: Array) -> Array:
        """y is the response to ω̇, plus the free vibration that the creep started with."""
        angular = 2 * np.pi * mode[0]
        free = np.exp(angular * (1j - mode[1]) * t)
        forced = angular * _STEP * (free * np.cumsum(acceleration / free)).imag
        return remainder(torque - inertia * forced, np.column_stack([rigid, free.real, free.imag]))

    lowest, plain = _LEAST_PERIODS / t[-1], remainder(torque, rigid)
    trials = (np.array([frequency, _DAMPING]) for frequency in np.arange(lowest, _HIGHEST, 0.2 / t[-1]))
    start = min(trials, key=lambda mode: rms(misfit(mode)))
    result = least_squares(misfit, start, bounds=([0.99 * lowest, -0.05], [_HIGHEST, 0.3]), x_scale=[1, 0.1])
    if result.active_mask.any() or rms(result.fun) ** 2 >= (1 - _LEAST_EXPLAINED) * rms(plain) ** 2:
        return None
    frequency, variance = float(result.x[0]), rms(result.fun) ** 2 * np.linalg.pinv(result.jac.T @ result.jac)[0, 0]
    return frequency, float(np.hypot(np.sqrt(variance), _FREQUENCY_ERROR * frequency))


def model_frequency(machine: Machine, ringing: Ringing) -> float:
    """The frequency of the mode in which the tool gives most along the joint's motion, Hz. NaN for a rigid machine."""
    gravity = tuple(ringing.run.gravity)
    modes = StructureModel(machine).modes(ringing.pose, ringing.payload, gravity, ringing.run.hanging)
    along = np.abs(modes.shape @ tool_levers(machine, ringing.pose)[ringing.joint])
    return float(modes.frequency[along.argmax()] / (2 * np.pi)) if len(along) else np.nan


def fit_stiffness(machine: Machine, measured: list[Ringing]) -> Array:
    """The most probable factor on each hinge, in the order of `flex`. Hinges that took no part follow the others."""

    def factors(steps: Array) -> Array:
        return np.asarray(np.exp(_SHARED_PRIOR * steps[0] + _OWN_PRIOR * steps[1:]))

    def cost(steps: Array) -> Array:
        hinges = machine.hinges.copy()
        hinges["stiffness"] *= factors(steps)[hinges["entry"]]
        trial = replace(machine, hinges=hinges)
        errors = [np.log(model_frequency(trial, each) / each.frequency) * each.frequency for each in measured]
        return np.concatenate([np.divide(errors, [each.deviation for each in measured]), steps])

    return factors(least_squares(cost, np.zeros(len(machine.hinges) + 1), bounds=(-4, 4), ftol=1e-4, max_nfev=20).x)
