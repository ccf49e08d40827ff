"""NSGA-II over motor, ratio and lead."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize

from emla_design.actuator.design import Design
from emla_design.search.space import Choice, Space
from emla_model.kernels.records import Array

POPULATION = 60
GENERATIONS = 15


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
