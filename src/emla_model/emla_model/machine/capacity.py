"""What a machine can hold, by its own file. The limiter, the load chart and `emla check` share this model."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.records import Array, Records, new_records
from emla_model.kernels.vectors import Vector
from emla_model.machine.actuator import Actuator
from emla_model.machine.loads import Arm, Loads, hold_each
from emla_model.machine.machine import LEVEL, Machine
from emla_model.machine.poses import trial_poses
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.joint import HingeRecord
from emla_model.physics.kinematics import as_rows
from emla_model.physics.structure import chain_segments

WARNING = 0.9
"""From this share of a limit on, the machine is near its capacity."""
_UNLOADED = 1e-11
"""A load counts as independent of the payload if a kilogram adds less than this share of its limit."""
_TRIAL_POSES = 2048
_NARROWING = 0.5 ** np.arange(2, 9)
"""The shares of the joints' ranges in which the weakest pose is looked for again, one after the other."""


class Rating(NamedTuple):
    """What a machine holds in every pose, kg; the index of the load that sets that, and the pose in which it does."""

    payload: float
    load: int
    pose: Array


def braking_force(actuators: ActuatorRecord | Records[ActuatorRecord]) -> Array:
    """The most at the rod that the brake holds, N. A self-locking screw holds any."""
    gain = actuators["back_driven_gain"]
    return np.where(gain > 0, actuators["brake_torque"] * actuators["k"] / np.maximum(gain, 1e-9), np.inf)


def _cause(actuator: Actuator, limit: float, driven: float) -> str:
    """What sets a rod's `limit`, N, if its motor and its `max_force` together allow `driven`."""
    if limit < driven:
        return "brake"
    if limit == actuator.max_force:
        return "max_force"
    return "overload" if actuator.overload > 1 else "continuous torque"


class CapacityModel:
    """The loads on a machine at rest. Several threads may use one model.

    Arrays over loads follow `names`: each joint's rod, then the tipping moment. `poses` is one pose or rows of them,
    a payload is a point mass at the tool in kg, and `gravity` is in the base frame, m/s².
    """

    def __init__(self, machine: Machine) -> None:
        self._machine, actuators = machine, machine.chain["actuator"]
        rods = np.minimum(actuators["max_force"], braking_force(actuators))
        self.names = (*machine.joint_names, "tipping")
        self.limits = np.append(np.maximum(rods, 1e-9), machine.safety.tipping_moment or math.inf)
        """N, and N·m. A rod's is the least of `max_force`, what the rated torque drives, and what the brake holds."""
        causes = map(_cause, (joint.actuator for joint in machine.joints), rods, actuators["max_force"])
        self.causes = (*causes, "tipping_moment")
        """What sets each limit."""
        base = new_records(HingeRecord, 2)
        base["link"], base["axis"], base["stiffness"] = -1, np.eye(3)[:2], 1.0
        self._segments = chain_segments(machine.chain, base)

    def new_arm(self) -> Arm:
        """The arm as kernels take it, with room to work in for one thread."""
        chain = self._machine.chain
        return chain, self._machine.tool_origin, self._segments.copy(), np.empty((len(chain) + 1, 4, 4)), self.limits

    def loads(self, poses: ArrayLike, gravity: Vector = LEVEL) -> Records[Loads]:
        """One record for each pose."""
        rows = as_rows(poses, len(self._machine.chain))
        loads, (x, y, z) = new_records(Loads, len(rows)), map(float, gravity)
        hold_each(self.new_arm(), rows, np.zeros(rows.shape[1]), (x, y, z), loads)
        return loads

    def shares(self, poses: ArrayLike, payload: float | Array, gravity: Vector = LEVEL) -> Array:
        """Each load as a share of its limit: (rows, loads)."""
        loads = self.loads(poses, gravity)
        return np.asarray(np.abs(loads["own"] + payload * loads["per_kilogram"])[:, : len(self.names)])

    def payloads(self, poses: ArrayLike, gravity: Vector = LEVEL) -> Array:
        """The payload at which each load reaches its limit: (rows, loads). 0 if the arm alone is too much.

        That is the positive root of |own + m·per_kilogram|² = 1, or infinite for a load that no payload changes.
        """
        loads = self.loads(poses, gravity)
        own, per_kilogram = (loads[name][:, : len(self.names)] for name in ("own", "per_kilogram"))
        slope, room = np.abs(per_kilogram), 1 - np.abs(own) ** 2
        along = (own * per_kilogram.conj()).real / np.maximum(slope, _UNLOADED)
        roots = (np.sqrt(along**2 + np.maximum(room, 0)) - along) / np.maximum(slope, _UNLOADED)
        return np.where(room < 0, 0.0, np.where(slope > _UNLOADED, roots, np.inf))

    def rating(self, gravity: Vector = LEVEL) -> Rating:
        """Found by trial poses, and then by ever closer ones around the weakest."""
        lower, upper = self._machine.chain["lower"], self._machine.chain["upper"]
        poses = trial_poses(self._machine.chain, _TRIAL_POSES)
        offsets = poses[: _TRIAL_POSES // 16] - (lower + upper) / 2
        for share in (*_NARROWING, 0.0):
            payloads = self.payloads(poses, gravity)
            row, load = np.unravel_index(payloads.argmin(), payloads.shape)
            poses = np.vstack([poses[row], (poses[row] + share * offsets).clip(lower, upper)])
        return Rating(float(payloads[row, load]), int(load), poses[0])

    def describe_rating(self, rating: Rating) -> str:
        """A rating in words."""
        if rating.payload == math.inf:
            return "at rest no payload loads an actuator"
        if rating.payload == 0:
            return f"in some poses it cannot hold its own weight; {self.names[rating.load]} limits that"
        weakest = self.names[rating.load]
        return f"at rest it holds a payload of {rating.payload:.4g} kg in every pose; {weakest} limits that"

    def payload_refusal(self, payload: float, gravity: Vector = LEVEL) -> str:
        """Why the arm could hold this payload in no pose at all, or ""."""
        machine = self._machine
        most = self.payloads(machine.home, gravity).min()
        if payload > most:
            most = max(most, self.payloads(trial_poses(self._machine.chain, _TRIAL_POSES), gravity).min(axis=1).max())
        if payload <= most:
            return ""
        hint = "; was it given in grams?" if 1000 <= payload <= 1000 * most else ""
        return f"{machine.name} could never hold {payload:g} kg: in its best pose it holds about {most:.4g} kg{hint}"

    def overloads(self, poses: Array, payload: float, gravity: Vector = LEVEL) -> Iterator[tuple[int, str]]:
        """Each load that is past its limit in one of `poses`, with the worst case in words."""
        shares = self.shares(poses, payload, gravity)
        for load in np.flatnonzero(shares.max(axis=0) > 1).tolist():
            worst = shares[:, load].argmax()
            pose = ", ".join(f"{q:.3g}" for q in poses[worst])
            need = f"it takes {self.amount(load, shares[worst, load])} at q = [{pose}]"
            part = {"brake": "the brake", "tipping_moment": "the base"}.get(self.causes[load], "the actuator")
            yield load, f"{part} cannot hold the arm: {need}, and the limit is {self.amount(load, 1.0)}"

    def amount(self, load: int, share: float) -> str:
        """A share of a load's limit, in words."""
        value, unit = share * self.limits[load], "N·m" if self.causes[load] == "tipping_moment" else "N"
        return f"{value / 1e3:.1f} k{unit}" if self.limits[load] >= 1e4 else f"{value:.0f} {unit}"

    def describe(self, load: int, share: float) -> str:
        """A load against its limit, as in "84.0 kN on lift, 120% of its limit of 70.0 kN (max_force)"."""
        where = "of tipping moment" if self.causes[load] == "tipping_moment" else f"on {self.names[load]}"
        limit = f"{self.amount(load, 1.0)} ({self.causes[load]})"
        return f"{self.amount(load, share)} {where}, {share:.0%} of its limit of {limit}"
