"""Drive states as means over short windows, which is all that the fit of the forces reads."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.frames import DriveState, Mode
from emla_model.loop.pooling import pooled_states
from emla_model.machine.machine import Machine
from emla_sensorless.calibration.loads import Motion
from emla_sensorless.estimator.predictor import WILD
from emla_sensorless.fitting.log import Index, Mask

_CYCLES = 200
WINDOW = _CYCLES * CYCLE
"""The length of a window, s."""
SLOWEST = 0.025
"""Below this share of its top speed, a motor's friction rises toward breakaway."""
_SIGNALS = ("position", "motor_speed", "motor_torque", "i_d", "i_q", "v_d", "v_q")


class Run(NamedTuple):
    """The drive states of one run, in the order of their cycles. `source` names it in messages."""

    source: str
    states: Records[DriveState]
    gravity: Array
    """In the base frame, m/s²."""
    hanging: bool = False
    """Whether the payload is on a rope."""


@dataclass(frozen=True)
class Windows:
    """A row for each window in which a joint moves, and a column for each joint. Signals are named as in DriveState."""

    run: Index
    cycle: Index
    """The cycle at which it starts."""
    leg: Index
    """Counts the motions from rest to rest."""
    gravity: Array
    moves: Mask
    """Whether the joint turns one way throughout, clear of breakaway."""
    acceleration: Array
    """The motor's, rad/s²."""
    position: Array
    motor_speed: Array
    motor_torque: Array
    i_d: Array
    i_q: Array
    v_d: Array
    v_q: Array

    def __len__(self) -> int:
        return len(self.run)

    def select(self, rows: Mask) -> Self:
        """Some of the windows."""
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def motion(self, machine: Machine) -> Motion:
        """How the arm moves, by its motors."""
        k = machine.chain["actuator"]["k"]
        return Motion(self.position, self.motor_speed / k, self.acceleration / k, self.gravity)


def driven_states(machine: Machine, run: Run) -> Records[DriveState]:
    """The states in which every drive answers with numbers, and bears its load with the brake open."""
    states, count = pooled_states(machine, run.states), len(machine.chain)
    rows = (states["mode"] == Mode.ENABLED) & (states["braked"] == 0) & states["fresh"][:, :count].all(axis=1)
    for name in _SIGNALS[:3]:
        rows &= (np.abs(states[name][:, :count]) < WILD).all(axis=1)
    driven: Records[DriveState] = states[rows]
    return driven


def top_speeds(machine: Machine) -> Array:
    """The motors' top speeds, rad/s."""
    return np.asarray(machine.chain["actuator"]["max_speed"] * machine.chain["actuator"]["k"])


def windows_of(machine: Machine, runs: Sequence[Run]) -> Windows:
    """The windows of some runs, one after the other. Raises InputError if nothing moves in one."""
    parts: list[Windows] = []
    for number, run in enumerate(runs):
        parts.append(_windows(machine, run, number, parts[-1].leg[-1] + 1 if parts else 0))
    return Windows(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Windows)))


def _windows(machine: Machine, run: Run, number: int, first_leg: int) -> Windows:
    states, count = driven_states(machine, run), len(machine.chain)
    cycles, speed, slowest = states["cycle"], states["motor_speed"][:, :count], SLOWEST * top_speeds(machine)
    _, starts, sizes = np.unique(cycles // _CYCLES, return_index=True, return_counts=True)
    moves = (np.minimum.reduceat(speed, starts) > slowest) | (np.maximum.reduceat(speed, starts) < -slowest)
    kept = moves.any(axis=1) & (sizes > 0.8 * _CYCLES)
    if not kept.any():
        raise InputError(f"{run.source}: no joint moves at more than {SLOWEST:.1%} of its top speed")
    first, last = starts[kept], (starts + sizes - 1)[kept]
    means = (np.add.reduceat(states[name][:, :count], starts)[kept] / sizes[kept, None] for name in _SIGNALS)
    return Windows(
        np.full(len(first), number),
        cycles[first],
        first_leg + np.cumsum(np.diff(cycles[first] // _CYCLES, prepend=cycles[first[0]] // _CYCLES) > 1),
        np.tile(run.gravity, (len(first), 1)),
        moves[kept],
        (speed[last] - speed[first]) / (CYCLE * (cycles[last] - cycles[first]))[:, None],
        *(np.nan_to_num(mean) for mean in means),
    )
