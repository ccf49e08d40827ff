"""Weighing with a machine as it will be stored, and the refusal of one that does not explain its own runs."""

from typing import NamedTuple

import numpy as np

from emla_io.errors import JobError
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_sensorless.calibration.loads import rod_loads
from emla_sensorless.calibration.windows import Windows
from emla_sensorless.estimator.m2l import FORCE
from emla_sensorless.estimator.predictor import model_of, predict
from emla_sensorless.fitting.log import Mask
from emla_sensorless.fitting.tuning import rms

_MOST_ERROR = 0.015
"""The greatest RMS error of the held-out force, as a share of `max_force`."""
_MOST_BIAS = 0.05
"""The greatest error of the payload as one motion weighs it, as a share of the known mass."""
_SHORTEST_LEG = 8
"""The windows that a motion needs to be weighed with."""
_MOST_SCALE_STD = 0.03
_NOTABLE_CHANGE, _MOST_CHANGE = 0.08, 0.25
"""Changes in the links' force on a rod, as shares of the URDF's, that get a warning and a refusal."""
_LEAST_WEIGHT = 0.1
"""That force counts as at least this share of `max_force`."""


class Trial(NamedTuple):
    """A machine's PIK models against its links and the stated payload. Arrays are (windows, joints)."""

    error: Array
    """The estimated force minus the expected one, N. NaN where the joint does not move or was not calibrated."""
    per_kilogram: Array
    """N/kg."""
    max_force: Array
    """Each joint's `max_force`, N."""

    def force_error(self, rows: Mask, joint: int) -> float:
        """RMS over some windows, N."""
        errors = self.error[rows, joint]
        return rms(errors[np.isfinite(errors)]) if np.isfinite(errors).any() else np.nan

    def payload_error(self, rows: Mask) -> float:
        """The weighed payload minus the stated one, kg, by least squares over some windows."""
        lever = np.where(np.isnan(self.error), 0, self.per_kilogram / self.max_force)[rows]
        error = np.nan_to_num(self.error / self.max_force)[rows]
        return float(np.sum(lever * error) / np.sum(lever**2)) if lever.any() else np.nan


def try_machine(machine: Machine, windows: Windows, payload: Array, joints: list[int]) -> Trial:
    """Estimate the forces at some joints, as the machine's file would have it."""
    loads = rod_loads(machine, windows.motion(machine))
    error, expected = np.full(loads.links.shape, np.nan), loads.carrying(payload)
    for index in joints:
        joint, rows = machine.joints[index], windows.moves[:, index]
        inputs = (values[rows, index] for values in (windows.motor_torque, windows.motor_speed, windows.acceleration))
        estimate = predict(model_of(joint), *inputs).mean[FORCE]
        error[rows, index] = estimate - expected[rows, index]
    return Trial(error, loads.per_kilogram, machine.chain["actuator"]["max_force"])


def long_legs(windows: Windows, trial: Trial) -> list[Mask]:
    """The windows of each motion that is long enough to weigh with."""
    weighs = np.isfinite(trial.error).any(axis=1)
    legs = (weighs & (windows.leg == leg) for leg in np.unique(windows.leg))
    return [rows for rows in legs if rows.sum() >= _SHORTEST_LEG]


def check_fit(after: Machine, source: str, joints: list[int], windows: Windows, held_out: Mask, trial: Trial) -> None:
    """Raise JobError unless the calibrated machine explains the runs."""
    calibration = after.description.calibration
    assert calibration is not None
    poor = f"{source}: the fit is poor"
    causes = "did the load change, swing or touch anything, and are the pins and the tool where the files say?"
    for joint in joints:
        name = after.joint_names[joint]
        error, limit = trial.force_error(held_out, joint), _MOST_ERROR * trial.max_force[joint]
        if not error <= limit:
            raise JobError(f"{poor}: the held-out force of {name} is {error:.0f} N off, over {limit:.0f}; {causes}")
        if (deviation := calibration.joints[name].scale_std) > _MOST_SCALE_STD:
            raise JobError(f"{poor}: the force of {name} is known to only {deviation:.0%}; take a greater mass")
    for number, rows in enumerate(long_legs(windows, trial), 1):
        if abs(bias := trial.payload_error(rows)) > _MOST_BIAS * calibration.known_mass:
            raise JobError(f"{poor}: in motion {number} the payload is weighed {bias:+.0f} kg off; {causes}")


def check_links(nominal: Machine, after: Machine, source: str, joints: list[int], windows: Windows) -> list[str]:
    """A load that was left on looks like heavier links. Raises JobError if they are far from the URDF's, or warns."""
    old, new = (rod_loads(machine, windows.motion(machine)).links for machine in (nominal, after))
    least = _LEAST_WEIGHT * nominal.chain["actuator"]["max_force"]
    change, joint = max((rms(new[:, j] - old[:, j]) / max(rms(old[:, j]), least[j]), j) for j in joints)
    finding = f"the force of the empty arm on {nominal.joint_names[joint]} is {change:.0%} off the URDF's"
    if change > _MOST_CHANGE:
        raise JobError(f"{source}: {finding}; take all load off for the first run, or correct the URDF's masses")
    warning = f"Check that the tool was empty: {finding}. Whatever hung there now counts as part of the arm."
    return [warning] if change > _NOTABLE_CHANGE else []
