"""Sizing: the designs with the highest efficiency for their rated power, and the pick among them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from joblib import Parallel, delayed

from emla_design.actuator.catalogue import Catalogue
from emla_design.actuator.design import Design
from emla_design.actuator.duty import Duty
from emla_design.actuator.settings import SizingSettings
from emla_design.search.network import Network
from emla_design.search.space import Space, pareto_front, rank

_SEARCHABLE = 20_000
"""Up to this many designs, all are tried before a duty is called impossible."""


@dataclass(frozen=True)
class Sizing:
    """What a search found. Every figure in it is the exact model's."""

    duty: Duty
    settings: SizingSettings
    seed: int
    front: list[Design]
    """Smallest motor first. Empty if no design is feasible."""
    best_of_each_motor: list[Design]
    """For a motor with no feasible design, the nearest."""
    checked: int
    """How many designs were checked."""
    possible: int
    """How many there are, with the motors that have the power."""

    @property
    def pick(self) -> Design:
        """The smallest motor within the tolerance of the best efficiency; the nearest design if none is feasible."""
        if not self.front:
            return min(self.best_of_each_motor, key=rank)
        enough = self.front[-1].efficiency - self.settings.tolerance
        return next(design for design in self.front if design.efficiency >= enough)


def size(
    duty: Duty, catalogue: Catalogue, settings: SizingSettings, *, seed: int = 0, network: Network | None = None
) -> Sizing:
    """Find the Pareto front for a duty. The same arguments always give the same answer.

    The `network`, if one is given, steers NSGA-II in place of the exact efficiency. Each motor's best design is
    then improved by small steps on the exact model. A space too small to evolve in is searched whole.
    """
    from emla_design.search.evolution import POPULATION, evolve  # pymoo is slow to import, and proposals do without it.

    space = Space(duty, catalogue, settings)
    if len(space) <= 4 * POPULATION:
        space.every_design()
    elif network is None:
        evolve(space, lambda design: design.efficiency, seed)
    else:
        evolve(space, lambda design: network.cycle_efficiency(design.drive, duty), seed)
    best = [space.climb(motor) for motor in range(len(space.motors))]
    if len(space) <= _SEARCHABLE and not any(design.feasible for design in best):
        space.every_design()
        best = [space.climb(motor) for motor in range(len(space.motors))]
    return Sizing(duty, settings, seed, pareto_front(best), best, len(space.visited), len(space))


def size_each(
    duties: Iterable[Duty],
    catalogue: Catalogue,
    settings: SizingSettings,
    *,
    seed: int = 0,
    network: Network | None = None,
    jobs: int = -1,
) -> Iterator[Sizing]:
    """What `size` gives for each duty, in order, from `jobs` workers of the active joblib backend (-1: all)."""
    tasks = (delayed(size)(duty, catalogue, settings, seed=seed, network=network) for duty in duties)
    yield from Parallel(n_jobs=jobs, return_as="generator")(tasks)
