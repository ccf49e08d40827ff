"""The distributed clocks: starting the slaves' SYNC pulses, and keeping the frames in step with them.

Some slaves count the time in 32 bits, which wrap round every 4.3 s, and not on a whole cycle. So only the low 32 bits
of any clock are used here. They are unwrapped onto one time scale, on which a cycle begins at each multiple of 1 ms.
"""

import struct
import time

from emla_io.errors import JobError
from emla_lowlevel.ethercat.link import Slave, acyclic_timeout
from emla_lowlevel.ethercat.profile import SYNC1
from emla_lowlevel.ethercat.stations import Station
from emla_model.constants import CYCLE, CYCLE_NS

FRAME_PHASE = 0.3
"""The part of a cycle by which a frame should follow SYNC0. A frame may then be 0.7 ms late for the next."""

_GAIN = 0.05
"""The share of a frame's phase error that the next cycle takes out."""
_START_DELAY = 100_000_000
"""Nanoseconds from programming a slave's pulses to the first of them."""
_FEATURES, _HAS_CLOCK = 0x0008, 0x04
_SYSTEM_TIME, _ACTIVATION, _START_TIME, _SYNC0_PERIOD, _SYNC1_DELAY = 0x0910, 0x0980, 0x0990, 0x09A0, 0x09A4


def _unwrap(reading: int, guess: int) -> int:
    """The time closest to `guess` that has the low 32 bits of `reading`."""
    return guess + (reading - guess + 2**31) % 2**32 - 2**31


def check_clock(station: Station, slave: Slave) -> None:
    """Raise JobError if the profile asks for a clock that the slave does not have."""
    if station.profile.assign_activate and not slave._fprd(_FEATURES, 1, acyclic_timeout())[0] & _HAS_CLOCK:
        raise JobError(f"{station} has no distributed clock; set assign_activate: 0 in {station.source}")


class BusClock:
    """The time of the bus, ns. The computer's clock tells how often it has wrapped round between two readings."""

    def __init__(self) -> None:
        self._offset: int | None = None
        """The bus's time less that of the computer's steady clock, ns."""

    def unwrapped(self, reading: int, now: int) -> int:
        """The time that a slave's clock stands for, if it was read at `now` by the computer's steady clock."""
        bus_time = reading if self._offset is None else _unwrap(reading, now + self._offset)
        self._offset = bus_time - now
        return bus_time

    def frame_shift(self, reading: int, now: int) -> float:
        """Seconds to put off the next frame, if this one has passed the reference clock at `reading`."""
        phase_error = (self.unwrapped(reading, now) % CYCLE_NS / CYCLE_NS - FRAME_PHASE + 0.5) % 1.0 - 0.5
        return -_GAIN * phase_error * CYCLE

    def start_pulses(self, station: Station, slave: Slave) -> None:
        """SOEM's own way puts them on each slave's own count, so that clocks of 32 and 64 bits would disagree."""
        profile = station.profile

        def write(address: int, layout: str, value: int) -> None:
            slave._fpwr(address, struct.pack(layout, value), acyclic_timeout())

        write(_ACTIVATION + 1, "B", 0)
        write(_ACTIVATION, "B", 0)
        write(_SYNC0_PERIOD, "<I", profile.sync0_period_ns)
        if profile.assign_activate & SYNC1:  # it follows a SYNC0 by this delay, and then waits for the next
            write(_SYNC1_DELAY, "<I", CYCLE_NS - profile.sync0_period_ns + profile.sync1_shift_ns)
        own = int.from_bytes(slave._fprd(_SYSTEM_TIME, 8, acyclic_timeout()), "little")
        cycle = (self.unwrapped(own, time.monotonic_ns()) + _START_DELAY) // CYCLE_NS + 1
        write(_START_TIME, "<Q", _unwrap(cycle * CYCLE_NS + profile.sync0_shift_ns, own) % 2**64)
        write(_ACTIVATION + 1, "B", profile.assign_activate >> 8)
        write(_ACTIVATION, "B", profile.assign_activate & 0xFF)
