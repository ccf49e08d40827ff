"""The moves of a calibration. They are made twice: empty, and with the known mass."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emla_io.errors import InputError
from emla_io.wording import listed
from emla_model.kernels.records import Array
from emla_model.loop.rod_force import BACK_DRIVABLE
from emla_model.machine.capacity import WARNING, CapacityModel
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine
from emla_model.machine.poses import poses_within
from emla_model.machine.structure import tool_levers
from emla_sensorless.calibration.loads import Loads, rod_loads, standing
from emla_sensorless.fitting.log import Mask

Ranges = Mapping[str, tuple[float, float]]

DEFAULT_SPEED = 0.6
_LEAST_SPEED = 0.1
_SLOW = 0.5
"""The slow passes' share of the speed."""
_CREEP, _CREEP_TIME = 0.15, 2.0
"""A creep's share of the top speed, and its length in seconds."""
_DEFAULT_SHARE, _DEFAULT_TIME = 0.6, 3.0
"""A default range is this share of the joint's, but no more than its top speed covers in so many seconds."""
_LEAST_SHARE, _LEAST_TIME = 0.15, 1.0
"""The same for the least range."""
_WIDEST_TURN = 3.0
"""The widest range of a continuous joint, rad. From π on, a goal would take it the other way round."""
_LEAST_ADDED = 0.04
"""The share of `max_force` by which the known mass must load a joint for it to be calibrated."""


class Pass(NamedTuple):
    """One move from rest to rest: its target, the cap on every stroke's speed (m/s), and the least time it takes, s."""

    joints: dict[str, float]
    speed: float
    seconds: float


@dataclass(frozen=True)
class Procedure:
    """Passes that begin and end at the pose `start`, and keep each joint that moves within its range."""

    start: Array
    ranges: Ranges
    passes: tuple[Pass, ...]


def least_travel(machine: Machine) -> Array:
    """The stroke over which each joint has to be seen, m."""
    chain = machine.chain
    travel = np.abs(strokes(machine, chain["upper"])[0] - strokes(machine, chain["lower"])[0])
    return np.asarray(np.minimum(_LEAST_SHARE * travel, _LEAST_TIME * chain["actuator"]["max_speed"]))


def can_weigh(machine: Machine, loads: Loads, mass: float) -> Mask:
    """The joints that `mass` (kg) loads enough over some poses, and whose screws it can drive back."""
    actuators = machine.chain["actuator"]
    added = mass * np.sqrt(np.mean(loads.per_kilogram**2, axis=0))
    is_loaded = added >= _LEAST_ADDED * actuators["max_force"]
    return np.asarray(is_loaded & (actuators["back_driven_gain"] >= BACK_DRIVABLE))


def check_subject(machine: Machine, mass: float) -> None:
    """Refuse what no calibration can start from."""
    if not 0 < mass < math.inf:
        raise InputError(f"--mass: the known mass must be above 0 kg, not {mass:g}")
    if machine.description.load_emulator:
        raise InputError(f"{machine.name} is a test rig, which can carry no mass; use `emla pik calibrate`")


def refuse_unloaded(machine: Machine, loads: Loads, mass: float, moved: Mask) -> None:
    """Raise with the reason if no joint that moves can be calibrated."""
    if (can_weigh(machine, loads, mass) & moved).any():
        return
    names = listed(np.array(machine.joint_names)[moved])
    if (can_weigh(machine, loads, 1e3 * max(mass, 1e3)) & moved).any():
        raise InputError(
            f"--mass: {mass:g} kg is too light: it adds under {_LEAST_ADDED:.0%} of max_force to each of {names}; "
            "the unit is the kilogram, and about half the rated load is best"
        )
    raise InputError(f"{names}: no weight at the tool drives these joints back, so it cannot calibrate them")


def default_ranges(machine: Machine) -> Ranges:
    """For a simulation: a stretch about home, well inside each joint's limits."""
    chain = machine.chain
    span, slopes = chain["upper"] - chain["lower"], np.abs(strokes(machine, machine.home)[1])
    half = np.minimum(_DEFAULT_SHARE * span, _DEFAULT_TIME * chain["actuator"]["max_speed"] / slopes) / 2
    half = np.where([joint.continuous for joint in machine.joints], np.minimum(half, _WIDEST_TURN / 2), half)
    middle = np.clip(machine.home, chain["lower"] + span / 10 + half, chain["upper"] - span / 10 - half)
    ends = zip((middle - half).tolist(), (middle + half).tolist(), strict=True)
    return dict(zip(machine.joint_names, ends, strict=True))


def range_box(machine: Machine, ranges: Ranges, others: Array) -> tuple[Array, Array]:
    """The lowest and the highest pose, with the joints that have no range at `others`."""
    for name, (low, high) in ranges.items():
        if not low < high:
            raise InputError(f"--range: {name} must be LOW:HIGH, but {low:g} is not below {high:g}")
    try:
        low_pose, high_pose = (machine.pose({k: v[end] for k, v in ranges.items()}, others) for end in (0, 1))
    except InputError as error:
        raise InputError(f"--range: {error}") from None
    return low_pose, high_pose


def plan_procedure(
    machine: Machine, mass: float, ranges: Ranges, speed: float, start: Array, gravity: Array
) -> Procedure:
    """Sweep the joints that `mass` (kg) loads, and let the arm ring. `speed` is a share of the top speed.

    Only joints with a range move. They cross their box along two diagonals, which tells the links' weights apart, and
    at two speeds, which tells dry from viscous friction.
    """
    check_subject(machine, mass)
    if not _LEAST_SPEED <= speed <= 1:
        raise InputError(f"--speed is a share of the top speed, from {_LEAST_SPEED:g} to 1, not {speed:g}")
    low, high = range_box(machine, ranges, start)
    _check_ranges(machine, low, high, start)
    loads = rod_loads(machine, standing(poses_within(low, high), gravity))
    refuse_unloaded(machine, loads, mass, high > low)
    swept = can_weigh(machine, loads, mass) & (high > low)

    odd = np.cumsum(swept) % 2
    slow = [(1 - odd, 1), (odd, _SLOW), (1 - odd, _SLOW)] if swept.sum() > 1 else [(odd, _SLOW), (1 - odd, _SLOW)]
    shares: list[tuple[ArrayLike, float]] = [(0, 1), (1, 1), (0, 1), *slow, (0.5, 1)]
    stops = [(np.where(swept, low + np.multiply(share, high - low), start), rate * speed) for share, rate in shares]
    # Each creep begins with a reversal, and has a speed of its own, which tells ringing from a motor's ripple.
    (before, _), (middle, _), creep = *stops[-2:], min(_CREEP, speed)
    crept = _creep_end(machine, middle, before, _longest_lever(machine, middle, swept), creep)
    stops += [(crept, creep), (middle, 0.7 * creep), (start, speed)]

    poses = [start, *(pose for pose, _ in stops)]
    _check_capacity(machine, mass, np.vstack([np.linspace(a, b, 25) for a, b in pairwise(poses)]), gravity)
    moves = zip(pairwise(poses), stops, strict=True)
    passes = tuple(_pass(machine, a, b, rate) for (a, b), (_, rate) in moves if (a != b).any())
    return Procedure(start, {k: v for k, v in ranges.items() if any(k in each.joints for each in passes)}, passes)


def _check_ranges(machine: Machine, low: Array, high: Array, start: Array) -> None:
    travel, least = np.abs(strokes(machine, high)[0] - strokes(machine, low)[0]), least_travel(machine)
    for index in np.flatnonzero(high > low):
        name = machine.joint_names[index]
        if travel[index] < least[index]:
            raise InputError(
                f"--range: that of {name} is too small: {1e3 * travel[index]:.0f} mm of stroke, where a calibration "
                f"needs {1e3 * least[index]:.0f} mm"
            )
        if machine.joints[index].continuous and high[index] - low[index] >= math.pi:
            raise InputError(f"--range: {name} turns without end, so its range must be narrower than π")
        if not low[index] <= start[index] <= high[index]:
            raise InputError(f"--range: {name} stands at {start[index]:.4g}, outside its range; move it there first")


def _check_capacity(machine: Machine, mass: float, poses: Array, gravity: Array) -> None:
    capacity = CapacityModel(machine)
    for payload in (0.0, mass):
        shares = capacity.shares(poses, payload, tuple(gravity)).max(axis=0)
        if shares.max() > WARNING:
            raise InputError(
                f"--mass: {payload:g} kg would put {capacity.describe(int(shares.argmax()), shares.max())}, and a "
                f"calibration keeps below {WARNING:.0%}; take less mass or less reach. The unit is the kilogram"
            )


def _longest_lever(machine: Machine, pose: Array, swept: Mask) -> int:
    """The swept joint that moves the tool most."""
    reach = np.linalg.norm(tool_levers(machine, pose), axis=1) * np.where(machine.chain["prismatic"], machine.size, 1)
    return int(np.argmax(reach * swept))


def _creep_end(machine: Machine, pose: Array, toward: Array, joint: int, speed: float) -> Array:
    """Where one joint's creep ends."""
    stroke = speed * _CREEP_TIME * machine.chain["actuator"]["max_speed"][joint]
    end, reach = pose.copy(), stroke / abs(strokes(machine, pose)[1][joint])
    end[joint] = np.clip(toward[joint], pose[joint] - reach, pose[joint] + reach)
    return end


def _pass(machine: Machine, start: Array, end: Array, share: float) -> Pass:
    moving = np.flatnonzero(start != end)
    speed = share * float(machine.chain["actuator"]["max_speed"][moving].min())
    travel = float(np.abs(strokes(machine, end)[0] - strokes(machine, start)[0]).max())
    return Pass({machine.joint_names[index]: float(end[index]) for index in moving}, speed, max(travel / speed, 0.1))
