"""The designs open to a search, each checked with the exact model at most once."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator

from emla_design._catalogue import Catalogue
from emla_design._design import Design, Evaluator
from emla_design._duty import Duty
from emla_design._settings import SizingSettings

Choice = tuple[int, int, int]
"""Indices of a motor, a ratio and a lead."""

_STRIDES = (0, 1, -1, 2, -2, 4, -4, 8, -8, 16, -16, 32, -32, 64, -64)


def rank(design: Design) -> tuple[float, float, float]:
    """Sorts the best design first: feasible, then efficient, then frugal when there is no work to measure by."""
    return design.violation, -design.efficiency, design.totals.drawn


def pareto_front(designs: Iterable[Design]) -> list[Design]:
    """The feasible designs that none beats in both efficiency and rated power, smallest motor first."""
    front: list[Design] = []
    for design in sorted((d for d in designs if d.feasible), key=lambda d: (d.rated_power, rank(d))):
        if not front or design.efficiency > front[-1].efficiency:
            front.append(design)
    return front


class Space:
    """Motors × ratios × leads for one duty.

    As in the paper, motors rated below the power at the rod are left out, unless that leaves none.
    """

    def __init__(self, duty: Duty, catalogue: Catalogue, settings: SizingSettings) -> None:
        motors = sorted(catalogue, key=lambda entry: (entry.motor.rated_power, entry.name))
        rod_power = (duty.force * duty.velocity).max()
        self.motors = [entry for entry in motors if entry.motor.rated_power >= rod_power] or motors
        self.ratios, self.leads = settings.ratio_choices, settings.lead_choices
        self.shape = len(self.motors), len(self.ratios), len(self.leads)
        self.visited: dict[Choice, Design] = {}
        self._evaluator = Evaluator(duty, settings)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, choice: Choice) -> Design:
        if choice not in self.visited:
            motor, ratio, lead = choice
            self.visited[choice] = self._evaluator.design(self.motors[motor], self.ratios[ratio], self.leads[lead])
        return self.visited[choice]

    def every_design(self) -> list[Design]:
        """Exhaustive search."""
        motors, ratios, leads = (range(count) for count in self.shape)
        return [self[choice] for choice in itertools.product(motors, ratios, leads)]

    def climb(self, motor: int) -> Design:
        """The best design for one motor that small changes reach, starting from the best one visited."""
        middle = motor, len(self.ratios) // 2, len(self.leads) // 2
        starts = [choice for choice in self.visited if choice[0] == motor] or [middle]
        here = self._best(starts)
        while (there := self._best(self._neighbours(here))) != here:
            here = there
        return self[here]

    def _best(self, choices: Iterable[Choice]) -> Choice:
        return min(choices, key=lambda choice: (rank(self[choice]), choice))

    def _neighbours(self, choice: Choice) -> Iterator[Choice]:
        """Other ratios, other leads, and other leads with the two ratios that best keep the motor's speed."""
        motor, ratio, lead = choice
        yield from ((motor, other, lead) for other in _around(ratio, len(self.ratios)))
        for other in _around(lead, len(self.leads)):
            above = bisect.bisect(self.ratios, self.ratios[ratio] * self.leads[other] / self.leads[lead])
            yield motor, ratio, other
            yield motor, max(above - 1, 0), other
            yield motor, min(above, len(self.ratios) - 1), other


def _around(index: int, count: int) -> list[int]:
    return [index + stride for stride in _STRIDES if 0 <= index + stride < count]
