"""What a joint has to do, whatever linkage moves it, and the duty that this gives a linkage's actuator."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from emla_design.actuator.duty import Duty
from emla_design.pins.site import PINS, Geometry
from emla_model.kernels.records import Array

_FEWEST_ROWS, _MOST_ROWS = 101, 1000
"""The number of rows in a reduced demand."""
_BINS = 64
"""The parts of the range in which a reduced demand keeps only the extremes of what it must hold."""
_TOLERANCE = 0.005
"""The error that a reduced demand may have, as a share of each column's span."""


def extreme_rows(bins: NDArray[np.intp], values: Array) -> NDArray[np.intp]:
    """The rows with the least and the greatest value in each bin. `bins` has each row's bin."""
    order = np.lexsort((values, bins))
    firsts = np.flatnonzero(np.diff(bins[order], prepend=-1))
    return np.asarray(order[np.union1d(firsts, (firsts - 1) % len(order))])


@dataclass(frozen=True, eq=False)
class Demand:
    """A cycle of work in joint space. Efforts are those of all the joint's actuators together, N·m or N."""

    t: Array
    q: Array
    velocity: Array
    effort: Array
    held_q: Array = field(default_factory=lambda: np.zeros(0))
    held_effort: Array = field(default_factory=lambda: np.zeros(0))
    """What the load chart asks the joint to hold at each of `held_q`, which may repeat and come in any order."""
    name: str = "demand"
    inertia: float = 0.0
    """The greatest inertia at the joint, kg·m² or kg, for an emergency stop. 0: not known."""
    trunnion: bool = False
    """Whether the actuator may reach out behind its base pin, and so be longer than the room between the pins."""

    def duty(self, geometry: Geometry) -> Duty:
        """For one actuator: F = effort / (count · x') and v = x' · q̇, with x' = dx/dq."""
        levers, count = geometry.levers_at(self.q), geometry.chain["count"][0]
        held, lengths = self.held_effort / (count * geometry.levers_at(self.held_q)), geometry.lengths
        is_pinned = geometry.linkage.type in PINS
        return Duty(
            self.t,
            self.effort / (count * levers),
            levers * self.velocity,
            stroke=float(np.ptp(lengths)),
            name=self.name,
            push=held.max(initial=0.0),
            pull=(-held).max(initial=0.0),
            closed_length=float(lengths.min()) if is_pinned and not self.trunnion else None,
            extended_length=float(lengths.max()) if is_pinned else None,
            mass=self.inertia / (count * (geometry.levers**2).min()),
        )

    def heavier(self, factor: float) -> "Demand":
        """With all efforts and the inertia this many times as large."""
        return replace(self, **{name: factor * getattr(self, name) for name in ("effort", "held_effort", "inertia")})

    def reduced(self) -> "Demand":
        """With few rows, for a search. What it finds must be checked on the whole demand."""
        rows, held = self._corner_rows(), self._extreme_holds()
        columns = {name: getattr(self, name)[rows] for name in ("t", "q", "velocity", "effort")}
        return replace(self, **columns, held_q=self.held_q[held], held_effort=self.held_effort[held])

    def _extreme_holds(self) -> NDArray[np.intp]:
        """The rows of the least and the greatest effort in each short piece of the range, and at its two ends."""
        if not len(self.held_q):
            return np.arange(0)
        edges = np.linspace(self.held_q.min(), self.held_q.max() - 1e-9, _BINS)
        return extreme_rows(np.searchsorted(edges, self.held_q), self.held_effort)

    def _corner_rows(self) -> NDArray[np.intp]:
        """Rows whose straight lines stay close to all others (Douglas-Peucker), and each column's extremes."""
        if len(self.t) <= _FEWEST_ROWS:
            return np.arange(len(self.t))
        columns = np.array([self.q, self.velocity, self.effort, self.velocity * self.effort])
        columns /= np.maximum(np.ptp(columns, axis=1, keepdims=True), 1e-9)
        rows = np.unique([0, len(self.t) - 1, *columns.argmin(axis=1), *columns.argmax(axis=1)])
        while len(rows) < _MOST_ROWS:
            errors = np.abs([np.interp(self.t, self.t[rows], column[rows]) - column for column in columns]).max(axis=0)
            worst = np.maximum.reduceat(errors, rows[:-1])
            if worst.max() <= (_TOLERANCE if len(rows) >= _FEWEST_ROWS else 1e-9):
                break
            room = (_FEWEST_ROWS if len(rows) < _FEWEST_ROWS else _MOST_ROWS) - len(rows)
            pieces = [n for n in np.argsort(-worst, kind="stable")[:room] if worst[n] >= worst.max() / 2]
            rows = np.union1d(rows, [rows[n] + errors[rows[n] : rows[n + 1]].argmax() for n in pieces])
        return rows
