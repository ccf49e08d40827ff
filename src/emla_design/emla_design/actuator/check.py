"""One requirement on a design."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Check(NamedTuple):
    """A demand that must not pass its limit."""

    name: str
    demand: float
    limit: float
    unit: str

    @property
    def margin(self) -> float:
        """The share of the limit that is left. Negative when the check fails."""
        return 1 - self.demand / self.limit

    @property
    def row(self) -> tuple[str, float, float, str, float]:
        """Its fields and its margin in per cent, for a table."""
        return *self, round(100 * self.margin, 1)

    def __str__(self) -> str:
        return f"{self.name} (needs {self.demand:.5g} {self.unit}, has {self.limit:.5g} {self.unit})"


def failures(checks: Iterable[Check]) -> str:
    """The checks that fail, in words."""
    return ", ".join(str(check) for check in checks if check.margin < 0)


def violation(checks: Iterable[Check]) -> float:
    """Σ ln(demand / limit) over the checks that fail: zero if none does."""
    return sum(math.log(check.demand / check.limit) for check in checks if check.demand > check.limit)
