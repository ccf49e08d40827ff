"""Have the incidents' reports made, one at a time, by a process that runs only when a core is idle."""

import os
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from emla_bags.flight.folder import REPORT, REPORT_SIZE, FlightFolder, size_of
from emla_node.health import Level

_SCRATCH = 3  # the room that `emla report` may need for its scratch file, as a multiple of the bag's size


class Reporter:
    """Runs `command`, followed by an incident's bag, `--out` and its folder. Each is tried once, the newest first.

    A report that is under way outlives the recorder. One that was never made is made after the next start.
    """

    def __init__(self, folder: FlightFolder, command: Sequence[str], tell: Callable[[Level, str], None]) -> None:
        self._folder, self._command, self._tell = folder, command, tell
        self._tried: set[Path] = set()
        self._running: tuple[Path, subprocess.Popen[bytes]] | None = None
        self._output = -1

    def update(self, *, at_once: bool = False) -> None:
        """Start the next report, if the disk has room for it and none is under way, or in any case `at_once`."""
        if self._running and (status := self._running[1].poll()) is not None:
            self._conclude(self._running[0], status)
        if self._running and not at_once:
            return
        self._tried &= set(self._folder.incidents)
        waiting = [path for path in self._folder.incidents if path not in self._tried and not (path / REPORT).exists()]
        if waiting and self._folder.free() >= REPORT_SIZE + _SCRATCH * size_of(waiting[-1]):
            self._start(waiting[-1])

    def _start(self, incident: Path) -> None:
        self._tried.add(incident)
        self._output = os.memfd_create("report")  # not on the disk, and no pipe that could fill or break
        process = subprocess.Popen(
            [*self._command, incident / "bag", "--out", incident],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._output,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            process_group=0,  # out of the reach of Ctrl-C
        )
        self._running = incident, process
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
            os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))

    def _conclude(self, incident: Path, status: int) -> None:
        self._running = None
        with open(self._output, errors="replace") as output:
            output.seek(0)
            lines = output.read().splitlines()
        if status:
            self._tell(Level.WARN, f"no report of {incident}: {lines[-1] if lines else f'status {status}'}")
        else:
            self._tell(Level.OK, f"wrote {incident / REPORT}")
