"""What a benchmark finds, and how its times are taken."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

ROUNDS = 7

Round = Callable[[], float]
"""Does some work many times, and returns the seconds that it takes once."""


@dataclass(frozen=True)
class Figure:
    """One row: a measured `value`, where there is one its peer's, and the target for their ratio or for the value."""

    key: str
    work: str
    unit: str
    value: float | None
    peer: str = ""
    peer_value: float | None = None
    bound: Literal["at most", "at least", "faster by at least", ""] = ""
    target: float | None = None
    note: str = ""
    """Why a value is missing, or what else the reader must know."""

    @property
    def result(self) -> float | None:
        """What the target applies to: the ratio to the peer, or without a peer the value itself."""
        if not self.peer:
            return self.value
        if not self.value or not self.peer_value:
            return None
        return self.peer_value / self.value if self.bound == "faster by at least" else self.value / self.peer_value

    @property
    def met(self) -> bool | None:
        """Whether the target is met. None if there is no target, or nothing to hold against it."""
        if self.result is None or self.target is None:
            return None
        return self.result <= self.target if self.bound == "at most" else self.result >= self.target


def repeated(call: Callable[[], object], batches: int, batch: int = 1) -> Round:
    """A round that takes the median over `batches`. A `batch` of several calls hides the cost of the clock."""

    def one_batch() -> float:
        start = time.perf_counter()
        for _ in range(batch):
            call()
        return (time.perf_counter() - start) / batch

    return lambda: statistics.median(one_batch() for _ in range(batches))


def take_turns(rounds: Sequence[Round | None], scale: float = 1e6) -> list[float | None]:
    """The median time of each, in µs unless scaled otherwise. They alternate, so that a busy spell slows all alike."""
    times: list[list[float]] = [[] for _ in rounds]
    for _ in range(ROUNDS):
        for one_round, own in zip(rounds, times, strict=True):
            if one_round:
                own.append(scale * one_round())
    return [statistics.median(own) if own else None for own in times]
