"""Sizing: NSGA-II over motor, ratio and lead, for the highest efficiency and the lowest rated power."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize

from emla_design._catalogue import Catalogue
from emla_design._design import Design
from emla_design._duty import Duty
from emla_design._network import Network
from emla_design._settings import SizingSettings
from emla_design._space import Choice, Space, pareto_front, rank
from emla_model._types import Array

POPULATION = 60
GENERATIONS = 15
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


class _Problem(Problem):
    """The genes are the indices of a Choice. The one constraint sums all checks."""

    def __init__(self, space: Space, efficiency: Callable[[Design], float]) -> None:
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=1, xl=-0.49, xu=np.array(space.shape) - 0.51)
        self._space, self._efficiency = space, efficiency
        self._scores: dict[Choice, tuple[float, float, float]] = {}

    def _evaluate(self, genes: Array, out: dict[str, Array], *_: Any, **__: Any) -> None:
        scores = np.array([self._score(tuple(row)) for row in genes.astype(int).tolist()])
        out["F"], out["G"] = scores[:, :2], scores[:, 2:]

    def _score(self, choice: Choice) -> tuple[float, float, float]:
        if choice not in self._scores:
            design = self._space[choice]
            efficiency = self._efficiency(design) if design.feasible else 0.0
            self._scores[choice] = -efficiency, design.rated_power, design.violation
        return self._scores[choice]


def evolve(space: Space, efficiency: Callable[[Design], float], seed: int) -> None:
    """Let NSGA-II visit the space, steered by `efficiency`."""
    algorithm = NSGA2(
        pop_size=POPULATION,
        sampling=np.random.default_rng(seed).integers(space.shape, size=(POPULATION, 3)),
        crossover=SBX(eta=3, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=3, vtype=float, repair=RoundingRepair()),
    )
    minimize(_Problem(space, efficiency), algorithm, ("n_gen", GENERATIONS), seed=seed, copy_algorithm=False)


def size(
    duty: Duty, catalogue: Catalogue, settings: SizingSettings, *, seed: int = 0, network: Network | None = None
) -> Sizing:
    """Find the Pareto front for a duty. The same arguments always give the same answer.

    The `network`, if one is given, steers NSGA-II in place of the exact efficiency. Each motor's best design is
    then improved by small steps on the exact model. A space too small to evolve in is searched whole.
    """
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
