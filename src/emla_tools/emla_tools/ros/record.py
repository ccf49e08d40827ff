"""Record a machine that something else has started, until the user says stop."""

import ctypes
import gc
import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rclpy.node import Node

from emla_bags.flight.folder import BUDGET, SMALLEST_BUDGET, default_folder
from emla_bags.flight.recorder_node import FlightRecorder
from emla_bags.ros.ending import Ending
from emla_bags.ros.listener import POLL_INTERVAL, Listener
from emla_bags.ros.recorder import Recorder
from emla_bags.storage.topics import full_name
from emla_io.console import Progress, say, warn
from emla_io.errors import InputError, JobError
from emla_io.wording import listed
from emla_model.constants import CYCLE
from emla_model.loop.frames import Mode
from emla_tools.executable import EMLA
from emla_tools.ros.client import open_node
from emla_tools.ros.namespace import checked_namespace
from emla_tools.ros.signals import caught_signals

_REPORT_COMMAND = (*EMLA, "report", "--no-trace")
_UPDATE = 1.0  # seconds between two statuses
_LIBC = ctypes.CDLL(None)


def record_until_stopped(path: Path, namespace: str, duration: float | None) -> None:
    """Record into a new bag at `path`, for as long as `_follow` says. A bag without drive states is removed."""
    namespace = checked_namespace(namespace)
    with _opened(duration) as (node, signals), Recorder(node, path, namespace) as recorder:
        with Progress(f"Recording {path} (Ctrl-C ends it)") as progress:
            caveat = _follow(recorder, signals, duration, lambda: progress.update(0, _status(recorder, namespace)))
        machines = [name for name, _ in node.get_topic_names_and_types() if name.endswith("/drive_state")]
    _conclude(recorder, path, namespace, [name.rpartition("/")[0] or "/" for name in machines])
    if caveat:
        warn(caveat)


def run_flight_recorder(folder: Path | None, budget: float | None, namespace: str, duration: float | None) -> None:
    """Keep a ring and incidents in `folder`, within `budget` (MB), for as long as `_follow` says."""
    namespace, budget = checked_namespace(namespace), BUDGET if budget is None else budget
    if not SMALLEST_BUDGET <= budget < math.inf:
        raise InputError(f"--budget must be at least {SMALLEST_BUDGET:g} MB, not {budget:g}")
    folder = (folder or default_folder(namespace)).absolute()
    with (
        _opened(duration) as (node, signals),
        FlightRecorder(node, folder, budget, namespace, _REPORT_COMMAND) as recorder,
    ):
        _follow(recorder, signals, duration, recorder.report)


@contextmanager
def _opened(duration: float | None) -> Iterator[tuple[Node, list[signal.Signals]]]:
    if duration is not None and not duration > 0:
        raise InputError(f"--duration must be above zero, not {duration:g}")
    with caught_signals() as signals, open_node(f"_emla_record_{os.getpid()}", "") as node:
        yield node, signals


def _follow(
    recorder: Listener, signals: list[signal.Signals], duration: float | None, show_status: Callable[[], None]
) -> str:
    """Wait for SIGINT, SIGTERM or SIGHUP, or for `duration` seconds. Returns `Ending.caveat`.

    If the machine stops at the signal too, the wait goes on until it is at rest.
    """
    ending, shown = Ending(), -math.inf

    def watch() -> None:
        nonlocal shown
        recorder.check()
        time.sleep(POLL_INTERVAL)
        now = time.monotonic()
        if (state := recorder.newest("drive_state")) is not None:
            ending.observe(now, int(state["cycle"]), Mode(int(state["mode"])))
        if now - shown >= _UPDATE:
            shown = now
            show_status()
            _release_memory()

    gc.freeze()  # so that collecting is quick
    deadline = time.monotonic() + (math.inf if duration is None else duration)
    while not signals and time.monotonic() < deadline:
        watch()
    if signals:
        ending.ask()
        while not ending.is_due:
            watch()
        recorder.drain(0.2)
    return ending.caveat


def _release_memory() -> None:
    """Collect garbage, and give back the pages that a backlog has used, which the C library would keep for good."""
    gc.collect()
    _LIBC.malloc_trim(0)


def _status(recorder: Recorder, namespace: str) -> str:
    state = recorder.newest("drive_state")
    if state is None:
        return f"waiting for {full_name(namespace, 'drive_state')}"
    return f"{recorder.count('drive_state') * CYCLE:.0f} s, {Mode(int(state['mode'])).name.lower()}"


def _conclude(recorder: Recorder, path: Path, namespace: str, seen: list[str]) -> None:
    if not recorder.count("drive_state"):
        recorder.discard()
        others = [other for other in seen if other != namespace]
        hint = f"try --namespace {listed(others)}" if others else "check that it runs, with the same ROS_DOMAIN_ID"
        raise JobError(f"nothing was recorded: no machine published {full_name(namespace, 'drive_state')}; {hint}")
    if not recorder.count("configuration"):
        warn(f"Nothing published {full_name(namespace, 'configuration')}, without which emla cannot read the bag.")
    say(f"Recorded {recorder.count('drive_state') * CYCLE:.1f} s in {path}", "bold green")
