"""The load chart that is wanted: what it asks of the rods, and what a machine reaches of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emla_design.actuator.whole_machine import ChartPoint
from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.geometry import tool_positions
from emla_model.machine.machine import LEVEL, Machine, tilted_gravity
from emla_model.machine.poses import trial_poses

_POSES = 2**13
_SIDES = (1, 0), (-1, 0), (0, 1), (0, -1)


class Reached(NamedTuple):
    """What a machine holds on a level base in all the poses of a point of the chart, kg, and the load that sets it."""

    wanted: ChartPoint
    payload: float
    limited_by: str

    @property
    def shortfall(self) -> str:
        """By how much the payload misses what is wanted, in words, or "" if it does not."""
        if self.payload >= self.wanted.payload:
            return ""
        return f"the chart asks for {self.wanted}, but {self.limited_by} allows {self.payload:.4g} kg"


class WantedChart:
    """The chart's points, and trial poses from all over the joints' ranges, each with the payload that it must hold."""

    def __init__(self, machine: Machine, points: Sequence[ChartPoint], slope: float) -> None:
        self.points, self.poses = tuple(points), trial_poses(machine.chain, _POSES)
        self.reach = np.hypot(*tool_positions(machine, self.poses)[:, :2].T)
        self._gravities = {LEVEL, *(tilted_gravity(slope * roll, slope * pitch) for roll, pitch in _SIDES)}
        self.payloads = np.zeros(len(self.poses))
        for point in points:
            if not (within := self._within(point)).any():
                span = f"{self.reach.min():.3g} to {self.reach.max():.3g} m"
                raise InputError(f"the chart asks for {point}, but the reach of {machine.name} is {span}")
            self.payloads[within] = np.maximum(self.payloads[within], point.payload)

    def forces(self, machine: Machine) -> Array:
        """The force at each rod, N, empty and laden, level and on a slope to each side: (cases, poses, joints)."""
        model, joints, cases = CapacityModel(machine), len(machine.joints), []
        for gravity in self._gravities:
            loads = model.loads(self.poses, gravity)
            own, unit = (loads[name][:, :joints].real * model.limits[:joints] for name in ("own", "per_kilogram"))
            cases += [own, own + self.payloads[:, None] * unit]
        return np.array(cases)

    def held(self, machine: Machine) -> Array:
        """The payload that the machine holds in each pose, kg."""
        return np.asarray(CapacityModel(machine).payloads(self.poses).min(axis=1))

    def reached(self, machine: Machine) -> list[Reached]:
        """What the machine holds at each point of the chart."""
        model, found = CapacityModel(machine), []
        rating, payloads = model.rating(), model.payloads(self.poses)
        for point in self.points:
            least = payloads[self._within(point)].min(axis=0)
            payload, load = (least.min(), least.argmin()) if point.reach else (rating.payload, rating.load)
            found.append(Reached(point, float(payload), model.names[load] if payload < math.inf else ""))
        return found

    def _within(self, point: ChartPoint) -> NDArray[np.bool_]:
        return np.asarray(self.reach <= (point.reach or math.inf))
