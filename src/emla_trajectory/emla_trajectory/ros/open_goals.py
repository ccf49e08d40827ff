"""The goals that have not ended yet, whichever way they came in. All of this runs on the input thread."""

import itertools
import time

from emla_io.errors import InputError
from emla_trajectory.generator.results import GoalResult, Outcome
from emla_trajectory.goals import Goal, Trajectory, awaits_enable
from emla_trajectory.instructions import Cancel
from emla_trajectory.ros.exchange import Exchange, Snapshot

LONGEST_WAIT = 60.0
"""Seconds that a trajectory's stamp may lie ahead. One that is further off comes from another clock."""


class StampError(InputError):
    """A trajectory's stamp does not fit the machine's clock."""


class Client:
    """Whoever sent a goal, and wants to hear how it goes."""

    def watch(self, snapshot: Snapshot) -> str:  # noqa: ARG002
        """Hear of the goal's progress. Returns a reason to abort it, or nothing."""
        return ""

    def end(self, outcome: Outcome, reason: str) -> None:
        """Hear of the goal's end."""
        raise NotImplementedError


class OpenGoals:
    """Sends goals to the generator when they are due, and tells their clients what becomes of them."""

    def __init__(self, exchange: Exchange, drive_timeout: float) -> None:
        self.numbers = itertools.count(1)
        self._exchange, self._drive_timeout = exchange, drive_timeout
        self._clients: dict[int, Client] = {}
        self._aborting: dict[int, str] = {}
        self._deferred: tuple[float, Goal | Trajectory] | None = None

    def start(self, goal: Goal | Trajectory, client: Client, stamp: float = 0.0) -> None:
        """Start a goal now, or at `stamp` on the drive states' clock. An InputError says why not."""
        self._exchange.check(goal)
        if self._silence() > self._drive_timeout or not (self._exchange.newest or awaits_enable(goal)):
            raise InputError("no drive states arrive: start the plant or the EtherCAT bridge")
        now = self._now()
        if stamp > now + LONGEST_WAIT:
            raise StampError(f"its stamp is {stamp - now:.0f} s ahead of the machine's clock; give zero to start now")
        if stamp and isinstance(goal, Trajectory) and stamp + goal.points[-1].time < now:
            raise StampError(f"it ended {now - stamp - goal.points[-1].time:.3g} s ago; give a zero stamp to start now")
        self._drop_deferred("pre-empted by a newer goal")
        self._clients[goal.id] = client
        if stamp > now:
            self._deferred = (stamp, goal)
        else:
            self._exchange.send(goal)

    def cancel(self, number: int) -> None:
        """Bring a goal to a stop. Its client hears of that like of any other end."""
        if self._deferred and self._deferred[1].id == number:
            self._drop_deferred("canceled before its start")
            return
        self._exchange.send(Cancel(id=number))
        if self._exchange.newest is None:
            self._exchange.results.append(GoalResult(number, Outcome.CANCELED, "canceled before the first drive state"))

    def cancel_all(self) -> None:
        """Bring whatever goal there is to a stop."""
        for number in self._clients:
            self.cancel(number)

    def abandon(self, reason: str) -> None:
        """End every goal without waiting for the generator, which gets no cycles. None resumes if they come back."""
        self.cancel_all()
        while self._clients:
            self._clients.popitem()[1].end(Outcome.ABORTED, reason)
        self._aborting.clear()

    def update(self) -> None:
        """Pass on results and progress. Call this many times a second."""
        # Results are taken first, so that a client has seen a snapshot from its goal's end before it hears of that.
        results = [self._exchange.results.popleft() for _ in range(len(self._exchange.results))]
        if snapshot := self._exchange.newest:
            self._watch(snapshot)
            if self._deferred:
                self._release(snapshot, *self._deferred)
        for result in results:
            self._end(result)
        if self._clients and self._silence() > self._drive_timeout:
            self.abandon(f"no drive state for {self._drive_timeout:g} s")

    def _watch(self, snapshot: Snapshot) -> None:
        number = int(snapshot.reference["goal"])
        if number in self._clients and number not in self._aborting and (why := self._clients[number].watch(snapshot)):
            self._aborting[number] = why
            self.cancel(number)

    def _release(self, snapshot: Snapshot, stamp: float, goal: Goal | Trajectory) -> None:
        if not snapshot.enabled:
            self._drop_deferred("the drives are not enabled", Outcome.ABORTED)
        elif stamp <= self._now():
            self._deferred = None
            self._exchange.send(goal)

    def _drop_deferred(self, reason: str, outcome: Outcome = Outcome.CANCELED) -> None:
        if self._deferred:
            self._exchange.results.append(GoalResult(self._deferred[1].id, outcome, reason))
            self._deferred = None

    def _end(self, result: GoalResult) -> None:
        if client := self._clients.pop(result.id, None):
            why = self._aborting.pop(result.id, "")
            client.end(Outcome.ABORTED if why else result.outcome, why or result.reason)

    def _now(self) -> float:
        return self._exchange.newest.time if self._exchange.newest else 0.0

    def _silence(self) -> float:
        return time.monotonic() - self._exchange.newest.taken if self._exchange.newest else 0.0
