"""The designs open to a search, each checked with the exact model at most once."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator

from emla_design.actuator.catalogue import Catalogue
from emla_design.actuator.design import Design
from emla_design.actuator.duty import Duty
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.settings import SizingSettings
from emla_model.machine.actuator import Motor

Choice = tuple[int, int, int]
"""Indices of a motor, a ratio and a lead."""

_SPREAD = 16
"""A climb tries this many leads from all over the list, since the screw's diameter jumps from one to the next."""


def rank(design: Design) -> tuple[float, float, float]:
    """A key that sorts the best design first: by violation, then efficiency, then the energy drawn."""
    return design.violation, -design.efficiency, design.totals.drawn


def pareto_front(designs: Iterable[Design]) -> list[Design]:
    """The feasible designs that none beats in both efficiency and rated power, smallest motor first."""
    front: list[Design] = []
    for design in sorted((d for d in designs if d.feasible), key=lambda d: (d.rated_power, rank(d))):
        if not front or design.efficiency > front[-1].efficiency:
            front.append(design)
    return front


def _most_power(motor: Motor, settings: SizingSettings) -> float:
    return motor.rated_power if settings.constraints == "paper" else motor.peak_torque * motor.rated_speed


class Space:
    """Motors × ratios × leads for one duty.

    Motors that cannot give the power at the rod are left out, unless that leaves none. For the paper's constraints
    that is their rated power, and otherwise their peak torque at rated speed.
    """

    def __init__(self, duty: Duty, catalogue: Catalogue, settings: SizingSettings) -> None:
        motors = sorted(catalogue, key=lambda entry: (entry.motor.rated_power, entry.name))
        rod_power = (duty.force * duty.velocity).max()
        self.motors = [entry for entry in motors if _most_power(entry.motor, settings) >= rod_power] or motors
        self.ratios, self.leads = settings.ratio_choices, settings.lead_choices
        self.shape = len(self.motors), len(self.ratios), len(self.leads)
        self.visited: dict[Choice, Design] = {}
        stages = [settings.losses.stages(ratio) for ratio in self.ratios]
        self._last_of_a_stage = [n for n in range(len(stages) - 1) if stages[n] < stages[n + 1]]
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
        return self[self._ascend(self._best(starts), self._other_leads)]

    def _ascend(self, here: Choice, neighbours: Callable[[Choice], Iterable[Choice]]) -> Choice:
        while (there := self._best([here, *neighbours(here)])) != here:
            here = there
        return here

    def _best(self, choices: Iterable[Choice]) -> Choice:
        return min(choices, key=lambda choice: (rank(self[choice]), choice))

    def _other_leads(self, choice: Choice) -> Iterator[Choice]:
        """The leads around, each with its best ratio, sought from the one that keeps the motor's speed."""
        motor, ratio, lead = choice
        for other in {*_around(lead, len(self.leads)), *range(0, len(self.leads), len(self.leads) // _SPREAD + 1)}:
            same_speed = bisect.bisect_left(self.ratios, self.ratios[ratio] * self.leads[other] / self.leads[lead])
            yield self._ascend((motor, min(same_speed, len(self.ratios) - 1), other), self._other_ratios)

    def _other_ratios(self, choice: Choice) -> Iterator[Choice]:
        """The ratios around, and those after which the gearbox needs one more stage and efficiency steps down."""
        motor, ratio, lead = choice
        return ((motor, other, lead) for other in (*_around(ratio, len(self.ratios)), *self._last_of_a_stage))


def _around(index: int, count: int) -> list[int]:
    """The indices next to one, and in a long list also those 4, 8, 16, … away."""
    strides = (0, 1, -1, *(sign * 2**power for power in range(2, (count // 8).bit_length() + 1) for sign in (1, -1)))
    return [index + stride for stride in strides if 0 <= index + stride < count]
