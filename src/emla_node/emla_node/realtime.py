"""Ask Linux for what a 1 kHz loop needs, and say what it refuses."""

import ctypes
import gc
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from emla_model.constants import CYCLE

# Pages are locked as they are first touched: most of what numba's compiler and DDS's stacks reserve never is.
_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4


def enter_real_time(priority: int, lock_memory: bool, cpus: str) -> list[str]:
    """Set up this process, once its threads exist. Returns what was not allowed, with what to do about it."""
    refusals = []
    if cpus:
        try:
            _each_thread(lambda thread: os.sched_setaffinity(thread, parse_cpus(cpus)))
        except OSError:
            refusals.append(f"cannot run on cores {cpus}: this process may use {sorted(os.sched_getaffinity(0))}")
    if lock_memory and ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_FUTURE | _MCL_ONFAULT) != 0:
        refusals.append("locking memory is not allowed: set memlock to unlimited in /etc/security/limits.conf")
    if priority and not set_priority(priority):
        refusals.append("real-time priority is not allowed: set rtprio to 98 in /etc/security/limits.conf")
    return refusals


def set_priority(priority: int) -> bool:
    """Give this process a SCHED_FIFO priority, or with 0 take it away. Returns whether that was allowed."""
    policy = os.SCHED_FIFO if priority else os.SCHED_OTHER
    try:
        _each_thread(lambda thread: os.sched_setscheduler(thread, policy, os.sched_param(priority)))
    except OSError:
        return False
    return True


def metronome(shift: Callable[[], float] = lambda: 0.0) -> Iterator[tuple[int, float]]:
    """Sleep until each cycle is due, and give the cycles missed before it and its delay in seconds.

    Missed cycles are skipped, not made up in a burst. `shift` gives seconds to add to the next cycle.
    """
    due = time.monotonic()
    while True:
        time.sleep(max(0.0, due - time.monotonic()))
        late = time.monotonic() - due
        skipped = max(0, int(late / CYCLE))
        yield skipped, late
        due += (1 + skipped) * CYCLE + shift()


def parse_cpus(text: str) -> set[int]:
    """The cores in a list such as "0,2-3"."""
    spans = [[int(number) for number in part.split("-")] for part in text.split(",") if part]
    return {core for span in spans for core in range(span[0], span[-1] + 1)}


def freeze_garbage() -> None:
    """Stop automatic collection, and hide all that exists so far from `gc.collect`."""
    gc.disable()
    gc.freeze()


def _each_thread(change: Callable[[int], None]) -> None:
    """DDS's own threads carry every message, so they need the same treatment as the one that computes."""
    for thread in os.listdir("/proc/self/task"):
        with suppress(ProcessLookupError):
            change(int(thread))
