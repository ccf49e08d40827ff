"""A joint's PIK model, trained on the forces that the calibrated links imply."""

import math

import numpy as np

from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_sensorless.calibration.forces import ForceFit
from emla_sensorless.calibration.windows import Windows, top_speeds
from emla_sensorless.estimator.m2l import (
    CURRENT,
    EFFICIENCY,
    FORCE,
    OUTPUTS,
    Physics,
    efficiency_of,
    nominal_physics,
    nominal_rest_speed,
)
from emla_sensorless.estimator.model import Axis, PikModel, Process
from emla_sensorless.fitting.points import Extract, Samples
from emla_sensorless.fitting.training import train
from emla_sensorless.fitting.tuning import rms

_POINTS = 48
_FAR_AMPLITUDE = 0.02
"""The standard deviation of tuned M2L far from the data, as a share of an output's greatest value. Assumed."""
_LENGTH_SCALES = (2.0, 2.0, 2.0)
"""The whole envelope, along each input."""


def train_joint(machine: Machine, joint: int, windows: Windows, force: Array, fit: ForceFit) -> PikModel:
    """`force` is the rod's in each window, N. What the `fit` leaves open of it joins the model's scatter."""
    actuator, moves, physics = machine.joints[joint].actuator, windows.moves[:, joint], fit.physics[joint]
    samples = _samples(windows.select(moves), joint, force[moves], physics)
    model = train(actuator.name, physics, Extract(samples, samples, nominal_rest_speed(actuator), []), _POINTS).model
    assert model.force is not None
    scatter = math.hypot(model.force.scatter, fit.joints[joint].scale_std * rms(force[moves]))
    tuned = _rescaled(model.force.tuned, physics.torque_scale)
    force_process = model.force.model_copy(update={"tuned": tuned, "scatter": scatter})
    model = model.model_copy(update={"nominal": nominal_physics(actuator), "force": force_process})
    return _over_envelope(model, machine, joint, physics)


def _samples(windows: Windows, joint: int, force: Array, physics: Physics) -> Samples:
    torque, speed, acceleration, i_d, i_q, v_d, v_q = (
        getattr(windows, name)[:, joint]
        for name in ("motor_torque", "motor_speed", "acceleration", "i_d", "i_q", "v_d", "v_q")
    )
    outputs = np.full((len(OUTPUTS), len(force)), np.nan)
    outputs[FORCE] = force
    if i_q.any():
        outputs[CURRENT] = np.hypot(i_d, i_q) / math.sqrt(2)
    if i_q.any() and v_q.any():
        power = 1.5 * (v_d * i_d + v_q * i_q) - physics.inertia * acceleration * speed
        outputs[EFFICIENCY] = list(map(efficiency_of, power.tolist(), (force * speed / physics.k).tolist()))
    inputs = np.column_stack([torque, speed, np.sign(speed)])
    return Samples(np.arange(len(force)), inputs, acceleration, outputs, np.full(len(force), -1))


def _rescaled(physics: Physics, torque_scale: float) -> Physics:
    """The same map from torque to force, with another `torque_scale`. Only the back-EMF tells which is the real one."""
    names = ("torque_scale", "driving_gain", "back_driven_gain", "coulomb", "viscous", "inertia")
    factor = torque_scale / physics.torque_scale
    return physics.model_copy(update={name: factor * getattr(physics, name) for name in names})


def _over_envelope(model: PikModel, machine: Machine, joint: int, physics: Physics) -> PikModel:
    """Let a model hold up to `max_force` and the top speed, with a deviation that grows away from the data.

    One mass covers a part of that envelope. Beyond its training range a model would fade to the actuator file's M2L,
    which is further off there than the tuned one.
    """
    max_force, speed = float(machine.chain["actuator"]["max_force"][joint]), float(top_speeds(machine)[joint])
    needed = physics.coulomb + abs(physics.viscous) * speed + physics.driving_gain * max_force / physics.k
    torque = needed / physics.torque_scale
    sizes = {"force": max_force, "efficiency": 1.0, "current": torque / physics.torque_constant / math.sqrt(2)}
    changes: dict[str, Axis | Process] = {
        name: Axis(mean=0, deviation=top, low=-top, high=top) for name, top in (("torque", torque), ("speed", speed))
    }
    for name, size in sizes.items():
        if process := getattr(model, name):
            amplitude = _FAR_AMPLITUDE * size
            noise = np.hypot(process.noise, max(rms(np.array(process.residuals)), amplitude / 20)).tolist()
            smooth = {"amplitude": amplitude, "length_scales": _LENGTH_SCALES, "noise": noise}
            changes[name] = process.model_copy(update=smooth)
    return model.model_copy(update=changes)
