"""When a recording that was told to end may do so. The same Ctrl-C may have begun a stop, which belongs in the bag."""

import math

from emla_model.constants import CYCLE
from emla_model.loop.frames import AT_REST, Mode

LONGEST_STOP = 20.0
"""Seconds for which a recording goes on at most."""
_NOTICE = 1.0  # seconds, of both clocks, in which a machine that had the signal too begins to stop
_SETTLED = 600  # cycles at rest; the drive side watches for a slipping brake for 500
_SILENCE = 3.0  # seconds without a drive state after which the drive side has gone
_SILENCE_AT_REST = 0.5


class Ending:
    """Follows the drive states all through a recording. Times are seconds on a steady clock."""

    def __init__(self) -> None:
        self._cycle, self._mode, self._mode_since = 0, Mode.DISABLED, 0
        self._now, self._heard = 0.0, -math.inf
        self._asked: tuple[float, int] | None = None

    def observe(self, now: float, cycle: int, mode: Mode) -> None:
        """Take the newest drive state, whether or not it is new."""
        self._now = now
        if mode != self._mode or cycle < self._cycle:
            self._mode_since = cycle
        if cycle != self._cycle:
            self._heard = now
        self._cycle, self._mode = cycle, mode

    def ask(self) -> None:
        """The recording is to end."""
        self._asked = self._now, self._cycle

    @property
    def silence(self) -> float:
        """Seconds since the newest drive state was new."""
        return self._now - self._heard

    @property
    def is_due(self) -> bool:
        """Whether it was asked to end, and has no stop left to wait for."""
        if not self._asked:
            return False
        waited, cycles = self._now - self._asked[0], self._cycle - self._asked[1]
        if waited > LONGEST_STOP or self.silence > _SILENCE:
            return True
        if self._mode in AT_REST:
            return self._cycle - self._mode_since >= _SETTLED or self.silence > _SILENCE_AT_REST
        return self._mode != Mode.STOPPING and min(waited, cycles * CYCLE) >= _NOTICE

    @property
    def caveat(self) -> str:
        """Why the bag does not end with closed brakes though the machine began to stop, or ""."""
        if self._mode == Mode.HOLDING:
            return "The bag ends while a motor holds a load that its brake cannot. Keep the drives on."
        if self._mode != Mode.STOPPING or not self._asked:
            return ""
        if self.silence > _SILENCE:
            return "The bag ends during a stop: the drive side fell silent."
        return f"The bag ends during a stop, which was not over after {LONGEST_STOP:.0f} s."
