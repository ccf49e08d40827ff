"""Energy on a DC bus that several joints share. Power is positive from the bus into a joint."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emla_model.kernels.records import Array


@dataclass(frozen=True, eq=False)
class Cycle:
    """One task or run: at the rising times `t` (s), the power (W) of each joint with all its actuators."""

    name: str
    t: Array
    powers: Mapping[str, Array]
    kinetic: Array | float = 0.0
    """The energy of all that moves, at the same times, J. A stop gives it back."""
    longest_step: float = np.inf
    """A longer time between two rows is a gap in a recording, and counts for no more than this, s."""

    @cached_property
    def weights(self) -> Array:
        """The time that each row stands for, by the trapezoidal rule, s."""
        steps = np.minimum(np.diff(self.t), self.longest_step)
        return np.asarray((np.append(steps, 0) + np.append(0, steps)) / 2)

    @cached_property
    def bus(self) -> Array:
        """The power of all joints together, W."""
        return np.asarray(np.sum(list(self.powers.values()), axis=0))

    @property
    def duration(self) -> float:
        """The time that the rows cover, without gaps, s."""
        return float(self.weights.sum())

    def energy(self, power: Array) -> float:
        """∫ max(power, 0) dt, J."""
        return float(self.weights @ np.maximum(power, 0))


@dataclass(frozen=True)
class Flows:
    """Where the energy of some cycles goes, J."""

    duration: float
    """The cycles' time together, s."""
    drawn: dict[str, float]
    regenerated: dict[str, float]
    """What each joint draws, and what it regenerates."""
    shared: dict[tuple[str, str], float]
    """What the first joint regenerates into the second, at the same instant."""
    supplied: float
    surplus: float
    """What the bus must be given, and what it must get rid of."""
    peak_draw: float
    peak_surplus: float
    """The greatest power of each, W."""

    @property
    def net(self) -> float:
        """What the cycles cost if all the surplus can be stored without loss."""
        return self.supplied - self.surplus

    @property
    def mean_power(self) -> float:
        """`net` over the duration, W."""
        return self.net / self.duration if self.duration else 0.0

    def record(self) -> dict[str, object]:
        """For a JSON file."""
        totals = ("duration", "net", "supplied", "surplus", "mean_power", "peak_draw", "peak_surplus")
        return {name: getattr(self, name) for name in totals} | {
            "joints": {name: {"drawn": self.drawn[name], "regenerated": self.regenerated[name]} for name in self.drawn},
            "shared": [
                {"from": giver, "to": taker, "energy": energy} for (giver, taker), energy in self.shared.items()
            ],
        }


def flows_of(*cycles: Cycle) -> Flows:
    """Of cycles of the same joints, one after the other.

    With g_i what the joints regenerate and d_j what they draw, g_i·d_j/max(Σg, Σd) goes from joint i to joint j.
    """
    names, weights = list(cycles[0].powers), np.concatenate([cycle.weights for cycle in cycles])
    powers = np.hstack([[cycle.powers[name] for name in names] for cycle in cycles])
    draws, returns, bus = np.maximum(powers, 0), np.maximum(-powers, 0), powers.sum(axis=0)
    larger = np.maximum(draws.sum(axis=0), returns.sum(axis=0))
    shared = returns * np.divide(weights, larger, out=np.zeros_like(weights), where=larger > 0) @ draws.T
    return Flows(
        duration=float(weights.sum()),
        drawn=dict(zip(names, (draws @ weights).tolist(), strict=True)),
        regenerated=dict(zip(names, (returns @ weights).tolist(), strict=True)),
        shared={(names[i], names[j]): float(shared[i, j]) for i, j in np.argwhere(shared > 0)},
        supplied=float(weights @ np.maximum(bus, 0)),
        surplus=float(weights @ np.maximum(-bus, 0)),
        peak_draw=float(bus.max(initial=0)),
        peak_surplus=float(-bus.min(initial=0)) + 0.0,
    )
