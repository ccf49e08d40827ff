"""Whether the runs are what they are said to be, by a linear fit that trusts the actuator files."""

import math

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine
from emla_sensorless.calibration.forces import Winding
from emla_sensorless.calibration.loads import Loads
from emla_sensorless.calibration.procedure import least_travel
from emla_sensorless.calibration.windows import WINDOW, Windows
from emla_sensorless.fitting.log import Mask

_LEAST_WINDOWS = 5
"""The windows that a joint must move for, in each direction and each run."""
_SEEN = 0.5
"""The share of the least range that must be seen in motion. The rest may go in setting off and stopping."""
_TOLERANCE, _TOLERANCE_WITHOUT_FLUX = 0.05, 0.2
"""By which share the mass that the motors weigh may differ from the stated: with the flux measured, and without."""
_NO_CHANGE = 0.15
"""Less than this share of the stated mass counts as no change."""
_POUND = 0.45359237


def shortfall(machine: Machine, windows: Windows, loaded: Mask, joint: int) -> str:
    """What a joint lacks to be calibrated, or ""."""
    for half, run in ((~loaded, "empty"), (loaded, "with the mass")):
        rows = half & windows.moves[:, joint]
        speed = windows.motor_speed[rows, joint]
        if min(np.sum(speed > 0), np.sum(speed < 0)) < _LEAST_WINDOWS:
            return f"it does not move for {_LEAST_WINDOWS * WINDOW:g} s in each direction {run}"
        travel, least = np.ptp(strokes(machine, windows.position[rows])[0][:, joint]), least_travel(machine)[joint]
        if travel < _SEEN * least:
            return f"its range is too small: {1e3 * travel:.0f} mm of stroke {run}, where {1e3 * least:.0f} mm is due"
    return ""


def _regress(machine: Machine, windows: Windows, loads: Loads, payload: Array, joint: int) -> tuple[float, float]:
    """The multiple of `payload` that one motor weighs, and the sum of the squared misfits in units of `max_force`.

    Friction raises the driving gain by about the factor by which it lowers the back-driven one. So their geometric
    mean is the actuator file's, whatever the friction.
    """
    rows, motor = windows.moves[:, joint], machine.chain["actuator"][joint]
    links, added = loads.links[rows, joint], (loads.per_kilogram[:, joint] * payload)[rows]
    speed = windows.motor_speed[rows, joint]
    force = motor["k"] * (windows.motor_torque[rows, joint] - motor["inertia"] * windows.acceleration[rows, joint])
    flow = np.sign(speed * (links + added))
    columns = np.column_stack([added, flow * added, links, flow * links, np.sign(speed), speed])
    weights = np.linalg.lstsq(columns, force, rcond=None)[0]
    product = max(weights[0] ** 2 - weights[1] ** 2, 0.0) / (motor["driving_gain"] * motor["back_driven_gain"])
    misfit = np.sum((force - columns @ weights) ** 2) / motor["max_force"] ** 2
    return math.copysign(math.sqrt(product), weights[0]), float(misfit)


def find_loading(machine: Machine, windows: Windows, loads: Loads, mass: float, joints: list[int]) -> Mask:
    """For one run that holds both halves: the windows after the stop at which a change of payload fits best."""

    def misfit(loaded: Mask) -> float:
        return sum(_regress(machine, windows, loads, np.where(loaded, mass, 0.0), joint)[1] for joint in joints)

    splits: list[Mask] = [windows.leg >= leg for leg in np.unique(windows.leg)[1:]]
    return min(splits, key=misfit, default=windows.leg < 0)


def weighed_masses(
    machine: Machine, windows: Windows, loads: Loads, payload: Array, windings: dict[int, Winding | None]
) -> dict[int, float]:
    """The known mass by each joint's motor, kg. `payload` is the stated one in each window."""
    flux = machine.chain["actuator"]["flux"]
    scales = {joint: winding.flux / flux[joint] if winding else 1.0 for joint, winding in windings.items()}
    return {
        j: float(payload.max() * scale * _regress(machine, windows, loads, payload, j)[0])
        for j, scale in scales.items()
    }


def check_known_mass(
    machine: Machine, source: str, mass: float, weighed: dict[int, float], windings: dict[int, Winding | None]
) -> None:
    """Refuse a known mass that the motors do not confirm."""
    typical = float(np.median(list(weighed.values())))
    if typical < -_NO_CHANGE * mass:
        raise InputError(f"{source}: the first run carries {-typical:.0f} kg more than the second; are they swapped?")
    for joint, own in weighed.items():
        motor = machine.chain["actuator"][joint]
        # The further the geometric mean of the gains is from 1, the more it does depend on friction.
        slack = 2 * abs(math.sqrt(motor["driving_gain"] * motor["back_driven_gain"]) - 1)
        if abs(own / mass - 1) <= (_TOLERANCE if windings[joint] else _TOLERANCE_WITHOUT_FLUX) + slack:
            continue
        if abs(typical / mass / _POUND - 1) < _TOLERANCE:
            hint = "is --mass in pounds? It takes kilograms"
        elif abs(typical) < _NO_CHANGE * mass:
            hint = "was the mass hung on, for the second run only, and is --mass in kilograms?"
        else:
            hint = "check --mass, that the first run was empty, and the actuator's flux, gear ratio and lead"
        finding = f"{machine.joint_names[joint]} feels {round(own)} kg more in the second run, not {mass:g} kg"
        raise InputError(f"{source}: {finding}; {hint}")
