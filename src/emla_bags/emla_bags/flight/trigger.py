"""When the ring is to be saved."""

from typing import NamedTuple

from emla_bags.ros.ending import Ending
from emla_model.loop.frames import HELD, DriveState, Fault, Mode
from emla_node.wire import HEADER, cycle_of

SILENCE = 5.0
"""Seconds without a drive state that make an incident."""

_SILENCE_AT_THE_END = 0.5  # the same for a machine under power, if the recorder cannot wait
_FAULT, _MODE = (len(HEADER) + DriveState.dtype.fields[name][1] for name in ("fault", "mode"))  # type: ignore[index]


class Event(NamedTuple):
    """What makes an incident, and when it was received, in ns since the epoch."""

    cause: str
    moment: int


class Trigger:
    """Follows the drive states. A fault counts once, when it is first seen, and is due when the stop is over."""

    def __init__(self) -> None:
        self.event: Event | None = None
        """The first since `clear`."""
        self._ending = Ending()
        self._state, self._received = b"", 0
        self._fault = 0
        self._is_silent = True  # since before the first state, or since an event that says so
        self._is_new = False  # whether `_ending` has yet to be asked about the event

    @property
    def is_due(self) -> bool:
        """Whether there is an event, and nothing more to wait for."""
        return self.event is not None and self._ending.is_due

    @property
    def is_at_rest(self) -> bool:
        """Whether the brakes hold the machine, and there is nothing to save."""
        return self.event is None and (self._is_silent or self._state[_MODE] in HELD)

    def observe(self, state: bytes, received: int) -> None:
        """Take each serialised drive state."""
        self._state, self._received, self._is_silent = state, received, False
        before, self._fault = self._fault, state[_FAULT]
        if self._fault and self._fault != before:
            self._raise(Fault(self._fault).name.lower())

    def advance(self, now: float) -> None:
        """Let time pass, after each batch of states. `now` is in seconds."""
        if self._is_silent:
            return
        self._ending.observe(now, cycle_of(self._state), Mode(self._state[_MODE]))
        if self._ending.silence > SILENCE:
            self._raise("drive_side_silent")
        if self._is_new:
            self._ending.ask()
            self._is_new = False

    def end(self) -> None:
        """The recorder ends. That is an event if the machine is left in a stop, or has vanished under power."""
        if self.is_at_rest or self.event:
            return
        if self._ending.silence > _SILENCE_AT_THE_END:
            self._raise("drive_side_silent")
        elif self._state[_MODE] == Mode.STOPPING:
            self._raise("unfinished_stop")

    def clear(self) -> None:
        """The event has been dealt with. If the drive side was silent by then, that is part of it."""
        self.event = None
        self._is_silent |= self._ending.silence > _SILENCE_AT_THE_END

    def _raise(self, cause: str) -> None:
        self.event = self.event or Event(cause, self._received)
        self._is_new = True
