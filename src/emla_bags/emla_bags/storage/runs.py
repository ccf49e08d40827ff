"""The runs in a bag: the stretches in which the drive states' cycles do not go back."""

from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emla_io.console import warn
from emla_io.errors import InputError
from emla_io.wording import listed
from emla_model.constants import CYCLE

MAX_RUNS = 100
_SPACING = 256
"""Of so many drive states, the place of one is kept."""

Integers = NDArray[np.int64]


class _Run:
    """How many drive states a run has, and the cycles and places of some, among them the first and the last."""

    def __init__(self) -> None:
        self.length, self.cycles, self.places = 0, array("d"), array("d")

    def add(self, cycles: Integers, places: Integers) -> None:
        # Both ends of a gap are kept too, since other topics' messages may lie between them.
        gaps = np.flatnonzero(np.diff(cycles) > _SPACING)
        kept = np.unique([*range(0, len(cycles), _SPACING), *gaps, *(gaps + 1), len(cycles) - 1])
        self.length += len(cycles)
        self.cycles.extend(cycles[kept].tolist())
        self.places.extend(places[kept].tolist())


class Runs:
    """From the blocks of a bag's drive states: their cycles, and their places among all its messages."""

    def __init__(self, states: Iterable[tuple[Integers, Integers]], path: Path) -> None:
        self._path, self._runs, jumps, last = path, [_Run()], 0, None
        for cycles, places in states:
            before = np.append(cycles[0] if last is None else last, cycles[:-1])
            starts, last = np.flatnonzero(cycles < before), cycles[-1]
            jumps += len(starts)
            if jumps < MAX_RUNS:
                for number, rows in enumerate(np.split(np.arange(len(cycles)), starts)):
                    self._runs += [_Run()] if number else []
                    if len(rows):
                        self._runs[-1].add(cycles[rows], places[rows])
        if jumps >= MAX_RUNS:
            cause = f"the cycle count jumps back {jumps} times, and the limit is {MAX_RUNS - 1}"
            raise InputError(f"{path}: {cause}; did two drive sides publish?")

    def choose(self, run: int | None) -> int:
        """The index of the run with this number, which counts from 1, or of the longest."""
        lengths = [each.length for each in self._runs]
        overview = listed(f"{number} ({length * CYCLE:.1f} s)" for number, length in enumerate(lengths, 1))
        if run is None:
            run = int(np.argmax(lengths)) + 1
            if len(lengths) > 1:
                warn(f"{self._path}: time jumps back, so the bag holds runs {overview}. Taking run {run}; see --run.")
        elif not 1 <= run <= len(lengths):
            raise InputError(f"{self._path}: there is no run {run}; choose from {overview}")
        return run - 1

    def last_place(self, run: int) -> int:
        """The place of a run's last drive state."""
        return int(self._runs[run].places[-1])

    def nearest(self, cycles: Integers, places: Integers) -> Integers:
        """The run that each message belongs to: the one whose state of that cycle lies nearest to it in the bag."""
        distances = [np.abs(places - np.interp(cycles, run.cycles, run.places)) for run in self._runs]
        return np.asarray(np.argmin(distances, axis=0))

    def under_way(self, place: int) -> int | None:
        """The run between whose first and last state a place lies, if any."""
        return next((number for number, run in enumerate(self._runs) if run.places[0] < place < run.places[-1]), None)
