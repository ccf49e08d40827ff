"""The flight recorder without ROS: messages go in, and a ring, incidents and reports come out."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from emla_bags.flight.folder import FlightFolder
from emla_bags.flight.reporter import Reporter
from emla_bags.flight.ring import Ring
from emla_bags.flight.trigger import Event, Trigger
from emla_bags.storage.writer import WRITE_ERRORS, Topic, cause_of
from emla_io.files import MEGABYTE
from emla_node.health import Health, Level
from emla_node.wire import NANOSECONDS

_SURVEY = 10  # flushes between counts of the incidents


class BlackBox:
    """No trouble with the disk raises. It shows in `health` and `news`, and each flush tries again."""

    def __init__(
        self,
        folder: FlightFolder,
        topics: Sequence[Topic],
        preamble: Callable[[], Iterable[tuple[str, bytes]]],
        report_command: Sequence[str],
    ) -> None:
        self.trigger = Trigger()
        self.health = Health(Level.OK, "starting", {})
        """As of the last flush."""
        self.news: deque[tuple[Level, str]] = deque(maxlen=100)
        """Lines for the log."""
        self._folder, self._topics, self._preamble = folder, topics, preamble
        self._reporter = Reporter(folder, report_command, self._tell)
        self._ring: Ring | None = None
        self._is_claimed = False
        self._trouble = ""
        self._flushes = self._unsaved = 0
        self.flush()

    def write(self, topic: str, data: bytes, received: int, sent: int) -> None:
        """As `BagWriter.write`."""
        if self._ring:
            self._ring.write(topic, data, received, sent)

    def flush(self) -> None:
        """Store what was written, and save the ring if an incident is due."""
        self._attempt(self._store)
        if event := self.trigger.event:
            # A stop may make the ring outgrow its limit. Once it nears what can be saved, the rest is given up.
            is_large = self._ring and self._folder.left > self._ring.size > 0.9 * self._folder.left
            if self.trigger.is_due or is_large:
                self._save(event)
                self._attempt(self._store)
        self._report()
        self._assess()

    def close(self) -> None:
        """Save an incident whether or not its stop is over. Otherwise the ring stays."""
        self.trigger.end()
        if event := self.trigger.event:
            self._save(event)
        if self._ring:
            self._attempt(self._ring.close)
            self._folder.mark(at_rest=True)
        self._report(at_once=True)
        self._folder.release()

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
            self._trouble = ""
        except WRITE_ERRORS as error:
            self._trouble = cause_of(error)
            if not self._ring or isinstance(error, FileNotFoundError):  # Someone has removed the ring.
                self._ring, self._is_claimed = None, False

    def _store(self) -> None:
        if not self._is_claimed:
            if incident := self._folder.claim():
                self._tell(Level.WARN, f"the last recording was cut off; saved {incident}")
            self._is_claimed = True
        self._flushes += 1
        if self._flushes % _SURVEY == 0:
            self._folder.survey()
        self._ring = self._ring or Ring(self._folder, self._topics, self._preamble)
        self._folder.mark(at_rest=self.trigger.is_at_rest)
        self._ring.flush(is_kept=self.trigger.event is not None and self._ring.size <= self._folder.left)

    def _save(self, event: Event) -> None:
        self.trigger.clear()
        if not self._ring or not self._ring.seconds:
            self._give_up(event, self._trouble or "nothing of it was recorded")
        elif self._ring.size > self._folder.left:
            self._give_up(event, f"incidents fill the budget of {self._folder.budget / MEGABYTE:g} MB")
        else:
            self._attempt(self._ring.close)
            self._rename(event)

    def _rename(self, event: Event) -> None:
        try:
            incident = self._folder.save(event.cause, event.moment / NANOSECONDS)
        except WRITE_ERRORS as error:
            self._give_up(event, cause_of(error))
        else:
            self._ring = None
            self._tell(Level.WARN, f"saved {incident}" + (f", incomplete: {self._trouble}" if self._trouble else ""))

    def _give_up(self, event: Event, reason: str) -> None:
        self._unsaved += 1
        self._tell(Level.ERROR, f"an incident, {event.cause}, was not saved in {self._folder.path}: {reason}")

    def _report(self, *, at_once: bool = False) -> None:
        if self._is_claimed:
            with suppress(OSError):
                self._reporter.update(at_once=at_once)

    def _assess(self) -> None:
        folder, ring = self._folder, self._ring
        if self._trouble:
            level, message = Level.ERROR, f"not recording in {folder.path}: {self._trouble}"
        elif folder.left < folder.ring_limit:
            level, message = Level.ERROR, f"incidents fill the budget, so no more are saved: clear {folder.path}"
        elif ring and ring.lacks:
            level, message = Level.WARN, f"the ring is cut short for lack of {ring.lacks}: {folder.path}"
        else:
            level, message = Level.OK, f"recording in {folder.path}"
        if message != self.health.message:
            self._tell(level, message)
        values: dict[str, object] = {
            "ring (s)": round(ring.seconds) if ring else 0,
            "used (MB)": round((folder.used + (ring.size if ring else 0)) / MEGABYTE),
            "budget (MB)": round(folder.budget / MEGABYTE),
            "incidents": len(folder.incidents),
            "incidents not saved": self._unsaved,
            "newest incident": folder.incidents[-1].name if folder.incidents else "",
        }
        self.health = Health(level, message, values)

    def _tell(self, level: Level, text: str) -> None:
        self.news.append((level, text))
