"""The linkages and designs that are open to a search for pins, as genes."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from emla_design.actuator.catalogue import Catalogue, CatalogueMotor
from emla_design.actuator.check import Check, failures, violation
from emla_design.actuator.design import Design
from emla_design.actuator.duty import Duty
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.settings import SizingSettings
from emla_design.pins.demand import Demand
from emla_design.pins.regions import freedoms
from emla_design.pins.site import Geometry, Site
from emla_design.search.evolution import Genes
from emla_io.errors import InputError
from emla_model.linkages.strokes import AnyLinkage

_SPEED_SHARES = np.geomspace(0.05, 1, 61).tolist()
"""The values of the gene for the ratio: the share of its rated speed that the motor may reach."""
_MOST_SURVEYED = 24
"""Of more motors or leads, a survey takes this many, evenly spread."""
_UNBUILDABLE = 1000.0
"""The violation of a linkage that is too near dead centre starts here, above that of any design."""


@dataclass(frozen=True, eq=False)
class Placement:
    """A linkage, with a design for the duty that it gives one actuator."""

    geometry: Geometry
    design: Design
    checks: tuple[Check, ...] = ()
    """The checks on the pins, besides the design's own."""

    @property
    def duty(self) -> Duty:
        """One actuator's duty."""
        return self.design.basis.duty

    @property
    def linkage(self) -> AnyLinkage:
        """As the machine file takes it. The masses of barrel and rod are still those of the present actuator."""
        return self.geometry.linkage

    @property
    def objectives(self) -> tuple[float, float, float]:
        """Of all the joint's actuators: net energy for a cycle (J), rated power (W), and mass with any bars (kg)."""
        count, design = int(self.geometry.chain["count"][0]), self.design
        mass = count * design.body.mass + self.geometry.bar_mass
        return count * design.totals.energy, count * design.rated_power, mass

    @property
    def violation(self) -> float:
        """Zero if every check passes."""
        return self.design.violation + violation(self.checks)

    @property
    def feasible(self) -> bool:
        """Whether every check passes."""
        return self.violation == 0

    @property
    def failures(self) -> str:
        """The checks that fail, in words."""
        return failures((*self.design.checks, *self.checks))

    @property
    def pin_force(self) -> float:
        """The most that one actuator puts on its pins, N."""
        return self.duty.greatest_force


class PinSpace:
    """The genes are the free coordinates, then motor, lead, and the share of its rated speed that the motor may reach.

    That share sets the ratio. A gene for the ratio itself would be spoilt by each change of lever or lead.
    """

    def __init__(self, site: Site, demand: Demand, catalogue: Catalogue, settings: SizingSettings) -> None:
        self.site, self.demand, self.settings = site, demand, settings
        self.free = freedoms(site, settings.pins)
        self._motors = sorted(catalogue, key=lambda entry: (entry.motor.rated_power, entry.name))
        self._ratios, self._leads = settings.ratio_choices, settings.lead_choices
        coordinates = itertools.chain.from_iterable(free.shape for free in self.free)
        self.shape = *coordinates, len(self._motors), len(self._leads), len(_SPEED_SHARES)
        self._least_angles = np.minimum(settings.pins.least_angle, site.present.angles)
        regions = settings.pins.regions.get(site.name)
        self._max_force = regions and regions.max_force
        self.scores: dict[Genes, tuple[float, ...]] = {}
        """Of all that were tried: the objectives and the violation."""
        self.evaluations = 0

    def score(self, genes: Genes) -> tuple[float, ...]:
        """The objectives and the violation, which are also kept in `scores`."""
        self.evaluations += 1
        if genes not in self.scores:
            found = self.placement(genes)
            self.scores[genes] = (
                (*found.objectives, found.violation) if isinstance(found, Placement) else (0.0, 0.0, 0.0, found)
            )
        return self.scores[genes]

    def placement(self, genes: Genes) -> Placement | float:
        """What the genes stand for, or the violation if their linkage will not do."""
        *pins, motor, lead, share = genes
        if isinstance(built := self._build(pins), float):
            return built
        return self._fit(*built, self._motors[motor], self._leads[lead], _SPEED_SHARES[share])

    def survey(self, count: int, seed: int, progress: Callable[[float], None] = lambda _: None) -> Iterator[Placement]:
        """The `smallest` designs for `count` random linkages.

        A thin screw often passes only in a narrow band of levers, with one motor. Evolution alone seldom meets both.
        """
        drawn = np.random.default_rng([seed, 2]).integers(self.shape[:-3], size=(count, len(self.shape) - 3))
        for index, pins in enumerate(drawn):
            progress(index / count)
            if not isinstance(built := self._build(pins.tolist()), float):
                yield from self.smallest(*built)

    def smallest(self, geometry: Geometry, evaluator: Evaluator) -> Iterator[Placement]:
        """For each lead, the smallest motor that passes at its highest ratio, if any does."""
        for lead in self._leads[:: math.ceil(len(self._leads) / _MOST_SURVEYED)]:
            for motor in self._motors[:: math.ceil(len(self._motors) / _MOST_SURVEYED)]:
                placement = self._fit(geometry, evaluator, motor, lead, 1 - self.settings.reserve)
                if placement.feasible:
                    yield placement
                if placement.feasible or violation(placement.design.basis.spindle.checks + placement.checks):
                    break

    def _build(self, pins: Iterable[int]) -> tuple[Geometry, Evaluator] | float:
        rest = iter(pins)
        changes = {free.name: free.value(tuple(itertools.islice(rest, len(free.shape)))) for free in self.free}
        known = {key: value for key, value in changes.items() if value is not None}
        try:
            geometry = self.site.moved(known)
            shortfall = float(np.maximum(self._least_angles - geometry.angles, 0).sum()) + len(changes) - len(known)
            if shortfall:
                return _UNBUILDABLE + shortfall
            duty = self.demand.duty(geometry)
        except (InputError, ZeroDivisionError):  # Pins that meet, or a lever so short that no duty has its force.
            return 2 * _UNBUILDABLE
        return geometry, Evaluator(duty, self.settings)

    def _fit(
        self, geometry: Geometry, evaluator: Evaluator, motor: CatalogueMotor, lead: float, share: float
    ) -> Placement:
        """With the highest ratio that keeps the motor within this `share` of its rated speed."""
        screw_speed = math.tau * evaluator.duty.peak_speed / lead
        highest = share * (motor.motor.rated_speed / screw_speed if screw_speed else self._ratios[-1])
        ratio = self._ratios[max(bisect.bisect_right(self._ratios, highest) - 1, 0)]
        return self.placed(geometry, evaluator.design(motor, ratio, lead))

    def placed(self, geometry: Geometry, design: Design) -> Placement:
        """With the check of the force on pins that have moved."""
        if not self._max_force or geometry.linkage == self.site.present.linkage:
            return Placement(geometry, design)
        return Placement(
            geometry, design, (Check("pin_force", design.basis.duty.greatest_force, self._max_force, "N"),)
        )

    def genes(self, placement: Placement) -> Genes:
        """The genes that come nearest to a placement."""
        design, speed = placement.design, placement.duty.peak_speed
        share = speed * design.actuator.radians_per_metre / design.motor.motor.rated_speed
        share = share or design.ratio / self._ratios[-1]
        return (
            *(gene for free in self.free for gene in free.genes(getattr(placement.linkage, free.name))),
            self._motors.index(design.motor),
            self._leads.index(design.screw.lead),
            min(bisect.bisect_left(_SPEED_SHARES, share), len(_SPEED_SHARES) - 1),
        )

    def first_generation(self, known: Iterable[Placement], count: int, seed: int) -> list[Genes]:
        """Up to half are `known`, evenly picked, and the rest are drawn at random."""
        genes = list(dict.fromkeys(self.genes(placement) for placement in known))
        genes = genes[:: math.ceil(len(genes) / (count // 2)) or 1]
        drawn = np.random.default_rng(seed).integers(self.shape, size=(count - len(genes), len(self.shape)))
        return genes + [tuple(row) for row in drawn.tolist()]
