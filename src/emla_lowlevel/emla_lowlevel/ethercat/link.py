"""pysoem on one network interface, with plain messages and a short wait for a lost frame."""

import errno
import os
import select
import socket
import struct
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import pysoem

from emla_io.errors import InputError, JobError
from emla_lowlevel.ethercat.emulated import MASTER_END

Slave = Any
"""A slave of pysoem's."""

ACYCLIC_TIMEOUT = 0.5
"""Seconds for the reply to anything but process data. SOEM's own 2 ms are too few on a busy computer."""
MAILBOX_ERRORS = (pysoem.SdoError, pysoem.MailboxError, pysoem.PacketError, pysoem.WkcError)

_GRACE = 100
"""Microseconds for which SOEM goes on reading once something has arrived."""
_HEADER = struct.Struct("<6s6s2sH")
_DATAGRAM = struct.Struct("<BBHHH2xH2xHH")
"""A read of AL status and AL status code, with its working counter."""
_ANNOUNCEMENT = struct.Struct("<BB4xH2xI2x")
"""A datagram that does nothing, with a cycle's number as its data."""
_NOP, _FPRD, _BRD, _AL_STATUS, _FIRST_STATION, _MORE = 0, 4, 7, 0x0130, 0x1001, 0x8000
_OWN_INDEX = 0xE0
"""A frame number that SOEM never uses."""


class Answer(NamedTuple):
    """What a slave says of its EtherCAT state."""

    state: int
    """With the error bit; 0 if the slave did not answer."""
    code: int
    """The AL status code."""

    def __str__(self) -> str:
        if not self.state:
            return "does not answer"
        name = {1: "INIT", 2: "PREOP", 3: "BOOT", 4: "SAFEOP", 8: "OP"}.get(self.state & 0x0F, "an unknown state")
        if not self.state & pysoem.STATE_ERROR:
            return f"is in {name}"
        return f"is in {name}: {pysoem.al_status_code_to_string(self.code)} (AL status code 0x{self.code:04X})"


def _check_interface(interface: str) -> None:
    names = [name for _, name in socket.if_nameindex() if name != "lo"]
    if interface not in names:
        choice = f"name one of {', '.join(names)}" if names else "this computer has none"
        problem = f"'{interface}' is not an Ethernet interface" if interface else "no interface is given"
        raise InputError(f"{problem}: {choice}, or try `--bus emulated`")


def _claim(interface: str) -> socket.socket:
    """A lock that ends with the process. A second master would take a running machine's slaves to INIT."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0emla-ethercat-{interface}")
    except OSError as error:
        lock.close()
        raise JobError(f"{interface} is in use by another emla bridge or scan; stop that first") from error
    return lock


def _open(master: Any, interface: str) -> None:
    try:
        master.open(interface)
    except ConnectionError as error:
        raise JobError(
            f"not allowed to send raw frames on {interface}: the process needs CAP_NET_RAW and CAP_NET_ADMIN "
            "(docs/commissioning.md shows how to grant them), or root"
        ) from error


def _socket_of(interface: str) -> socket.socket:
    """A second handle on the socket that SOEM has opened, which pysoem does not show."""
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        with suppress(OSError):
            candidate = socket.socket(fileno=descriptor)
            try:
                if candidate.family == socket.AF_PACKET and candidate.getsockname()[0] == interface:
                    return socket.socket(fileno=os.dup(descriptor))
            finally:
                candidate.detach()
    raise JobError(f"SOEM has opened no socket on {interface}")


class Link:
    """An open pysoem master. It sends nothing until it is told to."""

    def __init__(self, interface: str, patience: float = ACYCLIC_TIMEOUT) -> None:
        _check_interface(interface)
        self.interface = interface
        self.timed_out = False
        """Whether the latest `round_trip` waited in vain."""
        self._emulated_cycle: int | None = None
        """The cycle that the emulated slaves take the next frame for, if that is known."""
        self.master: Any = pysoem.Master()
        timeouts = pysoem.settings.timeouts
        timeouts.ret = timeouts.safe = timeouts.eeprom = timeouts.tx_mailbox = round(1e6 * patience)
        timeouts.rx_mailbox = self.master.sdo_read_timeout = self.master.sdo_write_timeout = round(4e6 * patience)
        with ExitStack() as stack:
            stack.enter_context(_claim(interface))
            _open(self.master, interface)
            stack.callback(self.master.close)
            self._socket = stack.enter_context(_socket_of(interface))
            if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) == errno.ENETDOWN:
                raise JobError(f"{interface} is down: run `sudo ip link set {interface} up`")
            self._resources = stack.pop_all()

    def find_slaves(self) -> list[Slave]:
        """Address every slave, and ask it for PREOP, where it takes SDOs and has no outputs."""
        self._discard_late_replies()
        self.master.manual_state_change = False
        self.master.config_init()
        self.master.manual_state_change = True
        for slave in self.master.slaves:
            slave._disable_complete_access()  # some slaves offer it and then mishandle it
            slave.add_emergency_callback(lambda _: None)  # or an old emergency message fails the next SDO
        return list(self.master.slaves)

    def round_trip(self, timeout: float) -> int:
        """Exchange the process data. Returns the working counter, or -1 if nothing came back in `timeout` seconds.

        SOEM's own wait lasts two ticks of the kernel, up to 8 ms, whatever the timeout. So the waiting is done
        here, and SOEM reads from a socket that does not block.
        """
        self._discard_late_replies()
        self.master.send_processdata()
        self.timed_out = not self._wait(timeout)
        self._socket.setblocking(False)
        try:
            return int(self.master.receive_processdata(0 if self.timed_out else _GRACE))
        finally:
            self._socket.setblocking(True)

    def announce(self, cycle: int, timeout: float) -> None:
        """Tell emulated slaves the cycle of the next frame, with which they stamp the plant's truth.

        They count on by themselves from any number but 0, which marks a start-up, so this sends only after a jump.
        """
        if self.interface != MASTER_END:
            return
        if self.timed_out:
            self._emulated_cycle = None
            return
        if cycle != self._emulated_cycle:
            self._ask(_ANNOUNCEMENT.pack(_NOP, _OWN_INDEX, 4, cycle % 2**32), timeout)
        self._emulated_cycle = cycle + bool(cycle)

    def count_slaves(self, timeout: float) -> int:
        """How many slaves there are. This changes nothing in them."""
        return sum(count for count, _ in self._read_states(_BRD, [0], timeout))

    def roll_call(self, timeout: float) -> list[Answer]:
        """The state of each slave that `find_slaves` found, in one frame. SOEM's own way can block for long."""
        stations = range(_FIRST_STATION, _FIRST_STATION + len(self.master.slaves))
        return [answer for _, answer in self._read_states(_FPRD, stations, timeout)]

    def _read_states(self, command: int, stations: Sequence[int], timeout: float) -> list[tuple[int, Answer]]:
        """Read the AL status at each station. Returns each working counter, with what was read."""
        body = b"".join(
            _DATAGRAM.pack(command, _OWN_INDEX, station, _AL_STATUS, 6 | _MORE * (station != stations[-1]), 0, 0, 0)
            for station in stations
        )
        replies = _DATAGRAM.iter_unpack(self._ask(body, timeout))
        return [(count, Answer(state, code)) for *_, state, code, count in replies]

    def _ask(self, body: bytes, timeout: float) -> bytes:
        """Send datagrams past SOEM. Returns them as they came back, or unchanged if they did not."""
        request = _HEADER.pack(b"\xff" * 6, b"\x01" * 6, b"\x88\xa4", 0x1000 | len(body)) + body
        self._discard_late_replies()
        deadline = time.monotonic() + timeout
        with suppress(OSError):  # a link that is down loses the frame, as a cut cable does
            self._socket.send(request.ljust(60, b"\0"))
            while self._wait(deadline - time.monotonic()):
                reply = self._socket.recv(2048, socket.MSG_DONTWAIT)[_HEADER.size : len(request)]
                if len(reply) == len(body) and reply[1] == _OWN_INDEX:
                    return reply
        return body

    def _wait(self, timeout: float) -> bool:
        return bool(select.select([self._socket], [], [], max(timeout, 0.0))[0])

    def _discard_late_replies(self) -> None:
        """SOEM has 16 frame numbers, so it could take an old reply for a new one."""
        with suppress(OSError):
            while True:
                self._socket.recv(1, socket.MSG_DONTWAIT)

    def close(self) -> None:
        """Give the interface back."""
        self._resources.close()


def acyclic_timeout() -> int:
    """The open link's patience in microseconds, for those calls of pysoem's that do not look it up."""
    return int(pysoem.settings.timeouts.ret)


def mailbox_error(error: Exception) -> str:
    """One of `MAILBOX_ERRORS` in words."""
    if isinstance(error, pysoem.SdoError):
        return f"{error.desc} (abort code 0x{error.abort_code:08X})"
    return "no answer from its mailbox" if isinstance(error, pysoem.WkcError) else str(getattr(error, "desc", error))
