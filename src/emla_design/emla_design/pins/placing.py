"""The search for pins, motor, ratio and screw together, and the pick from its front."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from emla_design.actuator.catalogue import Catalogue
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.settings import SizingSettings
from emla_design.pins.demand import Demand
from emla_design.pins.regions import FreePin, FreeRadius
from emla_design.pins.site import Geometry, Site
from emla_design.pins.space import PinSpace, Placement
from emla_design.search.evolution import POPULATION, Genes, nsga2
from emla_design.search.sizing import size
from emla_model.kernels.records import Array

WORTH_MOVING = 0.01
"""The least mean saving for which a pin is moved."""
RULE = (
    "Of the designs that are no worse than the one for the present pins in energy, installed power and mass, the pick "
    f"has the greatest mean saving in the three. The pins stay unless moving them adds {100 * WORTH_MOVING:g} % to it."
)
_LOAD_FACTOR = 1.03
"""The factor on the loads in the search, which ends at some check's limit while pins and masses still shift them."""
_DISTRIBUTION_INDEX = 10.0
"""NSGA-II's distribution index."""
_RESOLUTION = 0.003
"""Designs that are within this share of each other in all objectives count as one."""
_SURVEYED = 6
"""The number of random linkages in the survey, for each generation."""
_SURVEY_DONE, _EVOLUTION_DONE = 0.3, 0.9
"""The shares of the whole search's time at which the survey and the evolution end."""


@dataclass(frozen=True, eq=False)
class Placing:
    """What a search for pins found. Every figure in it is the exact model's, on the whole demand."""

    site: Site
    free: list[FreePin | FreeRadius]
    before: Placement
    """The pick of a sizing with the present pins."""
    front: list[Placement]
    """Least energy first. Empty if no design is feasible."""
    pick: Placement
    """By `RULE`. If no design is feasible, the nearest."""
    evaluations: int

    @property
    def moved(self) -> bool:
        """Whether the pick has other pins than the present ones."""
        return self.pick.linkage != self.before.linkage


def place_pins(
    site: Site,
    demand: Demand,
    catalogue: Catalogue,
    settings: SizingSettings,
    *,
    seed: int = 0,
    progress: Callable[[float], None] = lambda _: None,
) -> Placing:
    """Find the front over energy, installed power and mass. The same arguments always give the same answer.

    `progress` is told the fraction that is done.
    """
    space = PinSpace(site, demand.reduced().heavier(_LOAD_FACTOR), catalogue, settings)
    generations = settings.pins.generations

    def sized(geometry: Geometry) -> list[Placement]:
        """The pick for these pins, and then each motor's best and each lead's smallest."""
        sizing = size(demand.duty(geometry), catalogue, settings, seed=seed)
        best = [space.placed(geometry, design) for design in (sizing.pick, *sizing.best_of_each_motor)]
        return [*best, *space.smallest(geometry, Evaluator(sizing.duty, settings))]

    before, *found = sized(site.present)
    surveyed = space.survey(_SURVEYED * generations, seed, lambda done: progress(_SURVEY_DONE * done))
    first = space.first_generation([before, *pareto_front([*found, *surveyed])], POPULATION, seed)
    evolve(
        space, first, generations, seed, lambda done: progress(_SURVEY_DONE + (_EVOLUTION_DONE - _SURVEY_DONE) * done)
    )
    found += _rechecked(space, demand, _scale(before))
    if (best := _pick(found, before)).linkage != before.linkage:
        found += sized(best.geometry)
    progress(1.0)
    return Placing(site, space.free, before, pareto_front(found), _pick(found, before), space.evaluations)


def evolve(
    space: PinSpace, first: list[Genes], generations: int, seed: int, progress: Callable[[float], None] = lambda _: None
) -> None:
    """Let NSGA-II visit the space."""

    def score(genes: Genes) -> tuple[float, ...]:
        if space.evaluations % len(first) == 0:
            progress(space.evaluations / (len(first) * generations))
        return space.score(genes)

    nsga2(space.shape, score, first, objectives=3, generations=generations, eta=_DISTRIBUTION_INDEX, seed=seed)


def savings(placement: Placement, before: Placement) -> Array:
    """The saving in each objective, as a share of `before`. Energy is over what that draws: its net may be zero."""
    return np.asarray(np.subtract(before.objectives, placement.objectives) / _scale(before))


def _scale(before: Placement) -> Array:
    drawn = before.geometry.chain["count"][0] * before.design.totals.drawn
    return np.maximum([drawn, *before.objectives[1:]], 1e-9)


def _rechecked(space: PinSpace, demand: Demand, scale: Array) -> Iterator[Placement]:
    """The best that the search tried, checked on the whole demand. Those behind move up for one that fails."""
    nearest = min(score[-1] for score in space.scores.values())
    taken = np.empty((0, 3))
    for score, genes in sorted((score, genes) for genes, score in space.scores.items() if score[-1] == nearest):
        scaled = np.array(score[:-1]) / scale
        if (taken <= scaled + _RESOLUTION).all(axis=1).any() or not isinstance(
            rough := space.placement(genes), Placement
        ):
            continue
        design, duty = rough.design, demand.duty(rough.geometry)
        design = Evaluator(duty, space.settings).design(design.motor, design.ratio, design.screw.lead)
        placement = space.placed(rough.geometry, design)
        if space.site.is_loadable(placement.linkage):
            yield placement
            if placement.feasible or nearest:
                taken = np.vstack([taken, scaled])


def pareto_front(placements: Iterable[Placement]) -> list[Placement]:
    """The feasible ones that no other matches in all objectives, least energy first."""
    front: list[Placement] = []
    taken = np.empty((0, 3))
    for placement in sorted((each for each in placements if each.feasible), key=lambda each: each.objectives):
        if not (taken <= placement.objectives).all(axis=1).any():
            front.append(placement)
            taken = np.vstack([taken, placement.objectives])
    return front


def _pick(found: list[Placement], before: Placement) -> Placement:
    """See `RULE`. If the present pins have no feasible design, their nearest gives the scale and no bound."""

    def net_saving(placement: Placement) -> float:
        return float(savings(placement, before).mean()) - WORTH_MOVING * (placement.linkage != before.linkage)

    feasible = [each for each in (before, *found) if each.feasible]
    if before.feasible:
        feasible = [each for each in feasible if (savings(each, before) >= 0).all()]
    return max(feasible, key=net_saving) if feasible else min((before, *found), key=lambda each: each.violation)
