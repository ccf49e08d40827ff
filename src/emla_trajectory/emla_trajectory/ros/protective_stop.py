"""The protective-stop input, and the watch on its silence."""

import math
import time
from typing import Any

from emla_trajectory.generator.results import Outcome
from emla_trajectory.instructions import ProtectiveStop
from emla_trajectory.ros.exchange import Exchange
from emla_trajectory.ros.open_goals import OpenGoals


class ProtectiveStopInput:
    """Tells the generator of each change. With a `timeout` (s), silence counts as a stop from the very start."""

    def __init__(self, exchange: Exchange, goals: OpenGoals, timeout: float) -> None:
        self.cause = ""
        """Why the machine is held, or ""."""
        self._exchange, self._goals, self._timeout = exchange, goals, timeout
        self._heard = -math.inf
        self.keep_watch()

    def take(self, message: Any) -> None:
        """Take a std_msgs/Bool."""
        self._heard = time.monotonic()
        self._hold("the protective stop is set" if message.data else "")

    def keep_watch(self) -> None:
        """Call this many times within the timeout."""
        if self._timeout and time.monotonic() - self._heard > self._timeout:
            self._hold(f"the protective stop {'has fallen silent' if self._heard > 0 else 'has not been heard yet'}")

    def _hold(self, cause: str) -> None:
        if cause and not self.cause:
            self._goals.stop(ProtectiveStop(active=True), Outcome.ABORTED, cause)
        elif self.cause and not cause:
            self._exchange.send(ProtectiveStop(active=False))
        self.cause = cause
