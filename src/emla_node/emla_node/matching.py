"""Pair each drive state with what other nodes computed from the same cycle, or from a fixed number before it."""

import time
from collections import deque
from collections.abc import Callable, Sequence

from emla_model.kernels.records import Record
from emla_model.loop.frames import DriveState
from emla_node.wire import Slot, cycle_of

BACKLOG = 10_000
"""Messages of one topic that may wait. A replay at full speed can be seconds ahead of the nodes."""


class Partner:
    """Another node's messages: one for each drive state whose cycle is a multiple of `stride`, used `lag` later."""

    def __init__(self, layout: type[Record], stride: int = 1, lag: int = 0) -> None:
        self.slot = Slot(layout)
        self.silent = False
        """True from being overdue until it speaks again. Nobody waits for a silent partner."""
        self._stride, self._lag = stride, lag
        self._messages: deque[tuple[int, bytes]] = deque(maxlen=BACKLOG)
        self._owed: deque[int] = deque(maxlen=BACKLOG)
        self._newest = 0

    def expect(self, cycle: int) -> None:
        """A drive state exists for this cycle. No answer is ever awaited to a cycle that was skipped."""
        if cycle % self._stride == 0:
            self._owed.append(cycle)

    def receive(self, message: bytes) -> None:
        """Keep a message until its cycle is due."""
        cycle = cycle_of(message)
        if cycle < self._newest:
            self._messages.clear()
        self._messages.append((cycle, message))
        self._newest, self.silent = cycle, False

    def holds_up(self, cycle: int) -> bool:
        """Whether a message that the step of this cycle needs may still come."""
        owed = self._owed
        while owed and owed[0] <= self._newest:
            owed.popleft()
        return bool(owed) and owed[0] <= cycle - self._lag and not self.silent

    def load(self, cycle: int) -> None:
        """Put the newest message that is due at this cycle in the slot."""
        messages, due = self._messages, None
        while messages and messages[0][0] <= cycle - self._lag:
            due = messages.popleft()[1]
        if due is not None:
            self.slot.load(due)

    def forget(self) -> None:
        """Start afresh."""
        self._messages.clear()
        self._owed.clear()
        self._newest = 0
        self.slot.clear()


class Matcher:
    """Calls `step(state, *partners' frames)` for each drive state, in order, once the partners have answered.

    A partner is overdue after `patience` seconds, or, if `deadline` is given, once the drive side is that many cycles
    further: the result would be too late by then. The step runs with the partner's last message, whose cycle shows
    the supervisor which node fell silent.
    """

    def __init__(
        self, step: Callable[..., None], partners: Sequence[Partner], patience: float, deadline: int | None = None
    ) -> None:
        self.state = Slot(DriveState)
        self.overdue = 0
        """How often a partner has been given up on."""
        self._step, self._partners = step, partners
        self._patience, self._deadline = patience, deadline
        self._frames = (self.state.frame, *(partner.slot.frame for partner in partners))
        self._states: deque[tuple[int, bytes]] = deque(maxlen=BACKLOG)
        self._newest = 0
        self._blocked = (0, 0.0)  # the cycle that was seen waiting, and when

    def on_state(self, message: bytes) -> None:
        """Take a drive state. One that is older than the last means that time has jumped back."""
        cycle = cycle_of(message)
        if cycle == self._newest:
            return
        if cycle < self._newest:
            self._states.clear()
            for partner in self._partners:
                partner.forget()
        self._newest = cycle
        self._states.append((cycle, message))
        for partner in self._partners:
            partner.expect(cycle)
        self._advance()

    def on_partner(self, partner: Partner, message: bytes) -> None:
        """Take a partner's message."""
        partner.receive(message)
        self._advance()

    def poll(self, now: float | None = None) -> None:
        """Give up on partners that have kept one state waiting for too long. Call this several times a second."""
        now = time.monotonic() if now is None else now
        waiting = self._states[0][0] if self._states else 0
        if waiting != self._blocked[0]:
            self._blocked = (waiting, now)
        elif waiting and now - self._blocked[1] >= self._patience:
            self._give_up(waiting)
            self._advance()

    def _give_up(self, cycle: int) -> None:
        for partner in self._partners:
            if partner.holds_up(cycle):
                partner.silent = True
                self.overdue += 1

    def _advance(self) -> None:
        states, partners = self._states, self._partners
        while states:
            cycle, message = states[0]
            for partner in partners:
                if partner.holds_up(cycle):
                    if self._deadline is None or self._newest - cycle < self._deadline:
                        return
                    self._give_up(cycle)
            states.popleft()
            self.state.load(message)
            for partner in partners:
                partner.load(cycle)
            self._step(*self._frames)
