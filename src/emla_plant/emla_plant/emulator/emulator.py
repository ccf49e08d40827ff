"""The emulated segment on a network interface, and the rule by which its time passes."""

import multiprocessing
import os
import select
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess

from emla_io.errors import InputError, JobError
from emla_model.constants import CYCLE
from emla_plant.emulator.datagrams import ETHERTYPE, announced_cycle, is_cyclic
from emla_plant.emulator.segment import Segment

_FRAME_TIMEOUT = 1.7 * CYCLE
"""In real time: seconds after a cyclic frame at which the next cycle passes without one."""
_LATE_FRAME_WINDOW = 20
"""A frame numbered up to this far back was late, and its cycle has passed. One further back starts a new count."""
_DAMAGED = b"\xff" * 12 + ETHERTYPE.to_bytes(2) + b"\xff" * 46
"""A frame that holds no valid datagram."""


def _open(interface: str) -> socket.socket:
    try:
        wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    except PermissionError:
        raise JobError("the emulated drives need raw sockets: start them with `emla run --bus emulated`") from None
    try:
        wire.bind((interface, ETHERTYPE))
    except OSError as error:
        wire.close()
        raise InputError(f"cannot listen on '{interface}' ({error.strerror}); name one end of a veth pair") from None
    return wire


class Emulator:
    """Each cyclic frame is one cycle. When frames stop, cycles go on by the steady clock, and the watchdogs run out.

    In lockstep, `patience` is the time in seconds before frames count as stopped. None means real time.
    `before_step` is called with each cycle's number, while the plant still is as that cycle's inputs showed it.
    """

    def __init__(
        self, interface: str, segment: Segment, patience: float | None, before_step: Callable[[int], None]
    ) -> None:
        self._wire = _open(interface)
        self._segment, self._patience, self._before_step = segment, patience, before_step
        self._cycle = 0
        self._next: int | None = None
        self._due: float | None = None

    def spin_once(self, timeout: float) -> None:
        """Serve one frame, or take one step that is overdue, or wait `timeout` seconds for either."""
        if self._due is not None:
            timeout = min(timeout, max(self._due - time.monotonic(), 0.0))
        if select.select([self._wire], [], [], timeout)[0]:
            self._serve(bytearray(self._wire.recv(2048)))
        if self._due is not None and time.monotonic() >= self._due and not select.select([self._wire], [], [], 0)[0]:
            # In lockstep nothing is caught up: if the whole computer has stalled, the master's frame is about to come.
            self._due = CYCLE + (self._due if self._patience is None else time.monotonic())
            self._step(self._cycle + 1)

    def close(self) -> None:
        """Give the interface back."""
        self._wire.close()

    def _serve(self, frame: bytearray) -> None:
        if (announced := announced_cycle(frame)) is not None:
            self._next = announced
        cycle = self._number() if is_cyclic(frame) else 0
        comes_back = announced is not None or self._segment.serve(frame)
        if comes_back or self._patience is not None:
            # The master discards a damaged frame. But that ends its wait, which in lockstep would last seconds.
            with suppress(OSError):  # the master's end may have gone down
                self._wire.send(frame if comes_back else _DAMAGED)
        if cycle and (self._patience is not None or not 0 <= self._cycle - cycle < _LATE_FRAME_WINDOW):
            self._due = time.monotonic() + _FRAME_TIMEOUT
            self._step(cycle)
        if self._due is not None and self._patience is not None:
            self._due = time.monotonic() + self._patience

    def _number(self) -> int:
        """The cycle of the frame that has come: the master's, if that has announced any. 0 during a start-up."""
        if self._next is None:
            return self._cycle + 1
        number = self._next
        self._next += bool(number)
        return number

    def _step(self, cycle: int) -> None:
        self._cycle = cycle
        self._before_step(cycle)
        self._segment.step()


@contextmanager
def in_background(emulator: Emulator) -> Iterator[BaseProcess]:
    """Run the emulator in a child process until the block ends, or this process does. SOEM's waits hold the GIL."""
    parent = os.getpid()

    def serve() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        while os.getppid() == parent:
            emulator.spin_once(0.1)

    process = multiprocessing.get_context("fork").Process(target=serve)
    process.start()
    emulator.close()
    try:
        yield process
    finally:
        process.kill()
        process.join()
