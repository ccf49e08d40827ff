"""The duty: what the rod has to do in one cycle of work."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from emla_io.errors import InputError
from emla_model.kernels.records import Array, Record, Records, new_records


class Sample(Record):
    """A point of the duty. An integral over time is the sum of the values times `weight`.

    t, weight: s. force (N), velocity (m/s), acceleration (m/s²): at the rod, positive when extending.
    direction: the sign of the motion.
    """

    t: float
    weight: float
    force: float
    velocity: float
    acceleration: float
    direction: float


_LEAST_PIECES = 200
SHORTEST_RAMP = 0.02
"""The least time over which acceleration is taken, s. A speed loop follows nothing quicker, and noise is not motion."""
_STANDING = 1e-4, 0.5
"""A rod stands if it is slower than this (m/s) for longer than this (s)."""
_BOUNDS = {"t": 1e12, "force": 1e10, "velocity": 1e4, "duration": 1e7, "position": 1e7, "distance": 1e7}


class Duty:
    """Force (N) and velocity (m/s) at the rod, positive when extending, joined by straight lines over time (s).

    `stroke` (m) is the travel that the actuator must offer, if that is more than the duty uses.

    A machine knows more. `push` and `pull` (N) are what the rod must hold and move slowly anywhere. `closed_length`
    and `extended_length` (m) are the least and the greatest distance between its pins. `mass` (kg) is the load's
    greatest inertia as the rod feels it.
    """

    def __init__(
        self,
        t: ArrayLike,
        force: ArrayLike,
        velocity: ArrayLike,
        *,
        stroke: float = 0.0,
        name: str = "duty",
        push: float = 0.0,
        pull: float = 0.0,
        closed_length: float | None = None,
        extended_length: float | None = None,
        mass: float = 0.0,
    ) -> None:
        if not all(0 <= fact < math.inf for fact in (push, pull, mass)):
            raise InputError(f"{name}: push, pull and mass must be finite and not negative")
        if not all(length is None or length > 0 for length in (closed_length, extended_length)):
            raise InputError(f"{name}: closed_length and extended_length must be above zero")
        self.push, self.pull, self.mass = float(push), float(pull), float(mass)
        self.closed_length, self.extended_length = closed_length, extended_length
        self.name = name
        self.t, self.force, self.velocity = (np.array(column, dtype=float) for column in (t, force, velocity))
        if not (self.t.ndim == 1 and self.t.shape == self.force.shape == self.velocity.shape):
            raise InputError(f"{name}: t, force and velocity must be columns of one length")
        _validate(self.t, self.force, self.velocity, name, lambda row: f"{name}, row {row + 1}")
        self.samples = _sample(self.t, self.force, self.velocity)
        position = np.cumsum(self.samples["weight"] * self.samples["velocity"])
        self.stroke = max(stroke, float(max(position.max(), 0) - min(position.min(), 0)))
        self.duration = float(self.t[-1] - self.t[0])
        self.peak_force = float(np.abs(self.force).max())
        self.peak_push = max(float(self.force.max()), 0.0)
        self.peak_speed = float(np.abs(self.velocity).max())
        self.greatest_push = max(self.peak_push, self.push)
        self.greatest_force = max(self.peak_force, self.push, self.pull)

    @cached_property
    def wear_rate(self) -> float:
        """The mean of |F|³·|v| over time, N³·m/s, for the flank of the thread that it wears more: push or pull."""
        wear = self.samples["weight"] * self.samples["force"] ** 3 * np.abs(self.samples["velocity"])
        return float(max(wear[wear > 0].sum(), -wear[wear < 0].sum()) / self.duration)

    @cached_property
    def rest_times(self) -> Array:
        """For each sample, how long the rod has stood at the start of its piece (s), or -1 if the piece moves."""
        starts, speeds = self.samples["t"][::2], np.abs(self.samples["velocity"])
        stands = np.maximum(speeds[::2], speeds[1::2]) <= min(_STANDING[0], 0.01 * self.peak_speed)
        moved_until = np.maximum.accumulate(np.where(stands, 0.0, self.samples["t"][1::2]))
        return np.repeat(np.where(stands, starts - moved_until, -1.0), 2)

    def braked(self, after: float | None) -> Records[Sample]:
        """The samples as the motor feels them if the brake takes the load `after` so many seconds of each rest."""
        if after is None:
            return self.samples
        samples: Records[Sample] = self.samples.copy()
        for field in "force", "velocity", "direction":
            samples[field][self.rest_times >= after] = 0.0
        return samples

    def standing_force(self, samples: Records[Sample]) -> float:
        """The most that the motor must hold for more than a moment, N, of the samples that `braked` gives."""
        stands = (self.rest_times >= 0) & (
            self.rest_times + 2 * samples["weight"] > min(_STANDING[1], self.duration / 2)
        )
        return max(float(np.abs(samples["force"][stands]).max(initial=0.0)), self.push, self.pull)


def check_bounds(columns: Mapping[str, Array], place: Callable[[int], str]) -> None:
    """Refuse a value that no duty has. `place` names a row."""
    for column, values in columns.items():
        for row in np.flatnonzero(~(np.abs(values) < _BOUNDS[column]))[:1]:
            limit = f"past the limit of {_BOUNDS[column]:g}"
            raise InputError(f"{place(row)}: {column} is {values[row]:g}, {limit}; the units are s, N, m and m/s")


def check_instants(t: Array, name: str, place: Callable[[int], str]) -> None:
    """Refuse times that do not rise from a start to an end."""
    if len(t) < 2:
        raise InputError(f"{name}: a duty needs at least two rows, its start and its end")
    for row in np.flatnonzero(np.diff(t) < 1e-9)[:1] + 1:
        advice = "; give a step a short time, such as 1 ms" if t[row] == t[row - 1] else ""
        advice += "; if these are the durations of segments, head them 'duration'" if t[0] > 0 else ""
        raise InputError(f"{place(row)}: t must rise, but {t[row]} follows {t[row - 1]}{advice}")


def _validate(t: Array, force: Array, velocity: Array, name: str, place: Callable[[int], str]) -> None:
    check_bounds({"t": t, "force": force, "velocity": velocity}, place)
    check_instants(t, name, place)
    if not (force.any() or velocity.any()):
        raise InputError(f"{name}: force and velocity are zero throughout, so there is nothing to size for")


def steady_samples(force: ArrayLike, velocity: ArrayLike) -> Records[Sample]:
    """Operating points without acceleration, one second each, as a flat array."""
    forces, velocities = np.broadcast_arrays(force, velocity)
    samples = new_records(Sample, forces.size)
    samples["weight"], samples["force"], samples["velocity"] = 1.0, forces.ravel(), velocities.ravel()
    samples["direction"] = np.sign(samples["velocity"])
    return samples


def _sample(t: Array, force: Array, velocity: Array) -> Records[Sample]:
    """Both ends of each short piece of the duty.

    A row is sampled twice, because acceleration and the direction of friction may jump there.
    """
    cuts = math.ceil(_LEAST_PIECES / (len(t) - 1))
    rows = np.arange((len(t) - 1) * cuts + 1) / cuts
    t, force, velocity = (np.interp(rows, np.arange(len(t)), column) for column in (t - t[0], force, velocity))
    ends = np.repeat(np.arange(len(t)), 2)[1:-1]
    samples = steady_samples(force[ends], velocity[ends])
    samples["t"] = t[ends]
    samples["weight"] = np.repeat(np.diff(t) / 2, 2)
    samples["acceleration"] = np.repeat(_accelerations(t, velocity), 2)
    heading = np.repeat(np.sign(velocity[1:] + velocity[:-1]), 2)
    samples["direction"] = np.where(samples["velocity"] == 0, heading, samples["direction"])
    return samples


def _accelerations(t: Array, velocity: Array) -> Array:
    """The mean over each piece, or over the shortest ramp around it if that is longer."""
    widening = np.maximum(SHORTEST_RAMP - np.diff(t), 0) / 2
    start, end = np.maximum(t[:-1] - widening, t[0]), np.minimum(t[1:] + widening, t[-1])
    return np.asarray((np.interp(end, t, velocity) - np.interp(start, t, velocity)) / (end - start))
