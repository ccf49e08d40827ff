"""The lowest frequency at which a machine with `flex` may ring during a motion."""

import math
from collections.abc import Callable

import numpy as np

from emla_model.kernels.records import Array
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import Machine
from emla_model.machine.structure import StructureModel

_MARGIN = 0.9
"""On the model's frequency, for springs that are a fifth softer than the machine file says."""
_LIGHTEST = 0.1
"""The least load that is shaped for, kg."""
_SWEEPS = 2
_POSITIONS = 7


def _worst_pose(machine: Machine, measure: Callable[[Array], float]) -> Array:
    """Where `measure` is least, by trying one joint at a time over its range."""
    q, joints = machine.home, np.arange(len(machine.chain))
    for index in np.tile(joints, _SWEEPS):
        positions = np.linspace(machine.chain["lower"][index], machine.chain["upper"][index], _POSITIONS)
        q = min([q, *np.where(joints == index, positions[:, None], q)], key=measure)
    return q


def _rated_load(machine: Machine) -> float:
    """The payload that the machine holds in every pose, but no more than the moving links weigh, kg."""
    chain, model = machine.chain, CapacityModel(machine)

    def capacity(q: Array) -> float:
        return float(model.payloads(q).min())

    return min(capacity(_worst_pose(machine, capacity)), float(chain["pseudo_inertia"][:, 3, 3].sum()))


class Boom:
    """A load can be taken up unannounced, and is weighed only once it moves. So at least the rated load is assumed."""

    def __init__(self, machine: Machine) -> None:
        self._model = StructureModel(machine)
        self.rated_load = max(_rated_load(machine), 0.0)
        """The least payload that is assumed, kg."""
        self._softest = _worst_pose(machine, lambda q: self._first_mode(q, self.rated_load))

    def lowest_frequency(self, start: Array, destination: Array | None, payload: float) -> float:
        """For a motion between two poses, or one that may go anywhere, with the best guess of the payload, rad/s."""
        poses = (self._softest,) if destination is None else (start, destination)
        return _MARGIN * min(self._first_mode(q, max(self.rated_load, payload)) for q in poses)

    def rounded_up(self, payload: float) -> float:
        """The rated load, doubled until it is no less than a payload, kg."""
        least = max(self.rated_load, _LIGHTEST)
        return float(least * 2.0 ** math.ceil(math.log2(max(payload / least, 1.0))))

    def _first_mode(self, q: Array, payload: float) -> float:
        return float(self._model.modes(q, payload).frequency.min(initial=math.inf))
