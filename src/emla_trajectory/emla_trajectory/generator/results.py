"""How goals end."""

from enum import IntEnum
from typing import NamedTuple


class Outcome(IntEnum):
    """How a goal ended, numbered as in the `Execute` action."""

    SUCCEEDED = 0
    REJECTED = 1
    CANCELED = 2
    ABORTED = 3


class GoalResult(NamedTuple):
    """The end of one goal."""

    id: int
    outcome: Outcome
    reason: str
