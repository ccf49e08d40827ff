"""When the simulated machine takes up a load or sets it down."""

from collections import deque
from collections.abc import Callable, Iterable

from emla_model.kernels.records import Frame
from emla_model.loop.configuration import Pick
from emla_model.loop.frames import GoalState, Reference

PICK_DELAY = 200
"""Cycles from the start of a pick's move until its load starts to change. A node has heard of the move by then."""


class Picks:
    """Calls `set_payload(kg)` for each pick, `PICK_DELAY` cycles after the first reference of its move.

    Limits and shaping decide when a move starts, so only the reference can tell. Counting from the cycle that it
    names, and not from its arrival, gives the same run offline and in lockstep.
    """

    def __init__(self, picks: Iterable[Pick], set_payload: Callable[[float], None]) -> None:
        self._masses = {pick.move: pick.mass for pick in picks}
        self._set_payload = set_payload
        self._move: int | None = None
        self._due: deque[tuple[int, float]] = deque()

    def observe(self, reference: Frame[Reference]) -> None:
        """Take in a reference."""
        if not self._masses:
            return
        move = int(reference["move"]) if int(reference["goal_state"]) == GoalState.MOVING else None
        if move != self._move and move in self._masses:
            self._due.append((int(reference["cycle"]) + PICK_DELAY, self._masses[move]))
        self._move = move

    def advance(self, cycle: int) -> None:
        """Start the picks that are due after this cycle."""
        while self._due and self._due[0][0] <= cycle:
            self._set_payload(self._due.popleft()[1])
