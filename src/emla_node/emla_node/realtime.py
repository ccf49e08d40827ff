"""Ask Linux for what a 1 kHz loop needs, and say what it refuses."""

import ctypes
import gc
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from emla_model.constants import CYCLE

# Pages are locked as they are first touched: most of what numba's compiler and DDS's stacks reserve never is.
_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4
_RECEIVER = re.compile(r"dds\.(?:udp|shm)\.(\d+)")
_FIRST_PORT = 7400  # of RTPS, which gives discovery the even ports and messages the odd ones
_TIMERS = "dds.ev"

_TIMER_RANK, PLANNING_RANK = 3, 4
"""How many priorities below its node's cycle a thread runs. Timers take the writers' locks often, and briefly."""
_BACKGROUND = 60
"""The priority of discovery and resending, which a ROS program that starts keeps busy for many cycles.

It is below every thread that takes Python's lock. And it is the same in all nodes, so that none of these threads can
overtake another that holds a lock which a cycle needs.
"""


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
    """Give this process a SCHED_FIFO priority, or with 0 take it away. Returns whether that was allowed.

    The calling thread gets it, and those in which Fast DDS receives messages. The others get less. With another DDS,
    whose threads are not known, all get it.
    """
    priorities = {thread: _priority_of(thread, priority) for thread in _threads()}
    if priority not in priorities.values():
        priorities.clear()
    priorities[threading.get_native_id()] = priority
    policy = os.SCHED_FIFO if priority else os.SCHED_OTHER

    def change(thread: int) -> None:
        os.sched_setscheduler(thread, policy, os.sched_param(priorities.get(thread, priority)))

    try:
        _each_thread(change)
    except OSError:
        return False
    return True


def take_rank(priority: int, rank: int) -> None:
    """Put the calling thread `rank` below the process's `priority`, if `set_priority` has given it that."""
    if priority and os.sched_getparam(0).sched_priority in (priority, _background(priority)):
        os.sched_setparam(0, os.sched_param(_below(priority, rank)))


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
    for thread in _threads():
        with suppress(ProcessLookupError):
            change(thread)


def _threads() -> list[int]:
    return [int(thread) for thread in os.listdir("/proc/self/task")]


def _priority_of(thread: int, priority: int) -> int:
    """By the name that Fast DDS has given it. A receiving thread is named after its port."""
    with suppress(OSError):
        name = Path(f"/proc/self/task/{thread}/comm").read_text()
        if name.startswith(_TIMERS):
            return _below(priority, _TIMER_RANK)
        if (receiver := _RECEIVER.match(name)) and int(receiver[1]) > _FIRST_PORT and int(receiver[1]) % 2:
            return priority
    return _background(priority)


def _background(priority: int) -> int:
    return min(_below(priority, PLANNING_RANK + 1), _BACKGROUND)


def _below(priority: int, rank: int) -> int:
    return priority and max(priority - rank, 1)
