"""One EtherCAT slave controller: registers, EEPROM, mailbox, state machine, FMMUs and watchdog."""

import struct
import time

import numpy as np
from numpy.typing import NDArray

from emla_model.constants import CYCLE
from emla_model.kernels.records import Records
from emla_plant.emulator import eeprom
from emla_plant.emulator.devices import CYCLE_NUMBER, DRIVE, Device, Objects, span
from emla_plant.emulator.dictionary import RX_ASSIGNMENT, TX_ASSIGNMENT, Dictionary

INIT, PREOP, SAFEOP, OP, ERROR = 1, 2, 4, 8, 0x10

_FEATURES, _STATION, _PORTS = 0x0008, 0x0010, 0x0110
_AL_CONTROL, _AL_STATUS, _AL_CODE = 0x0120, 0x0130, 0x0134
_WATCHDOG_DIVIDER, _WATCHDOG_TIME = 0x0400, 0x0420
_EEPROM_CONTROL, _EEPROM_ADDRESS, _EEPROM_DATA = 0x0502, 0x0504, 0x0508
_FMMUS, _SYNC_MANAGERS, _MAILBOX_STATUS = 0x0600, 0x0800, 0x080D
_LATCH, _SYSTEM_TIME, _LATCHED_TIME, _TIME_OFFSET = 0x0900, 0x0910, 0x0918, 0x0920
_SYNC_ACTIVATION, _SYNC0_CYCLE = 0x0981, 0x09A0

_HAS_CLOCK, _EIGHT_BYTE_READS, _MAILBOX_FULL, _FEEDS_WATCHDOG = 0x0C, 0x40, 0x08, 0x40
_LAST_IN_LINE, _WITHIN_LINE = 0x5610, 0x5A30

_BAD_TRANSITION, _BAD_MAILBOX, _NO_OUTPUTS_YET, _WATCHDOG_EXPIRED = 0x11, 0x16, 0x19, 0x1B
_BAD_OUTPUTS, _BAD_INPUTS, _BAD_SYNC = 0x1D, 0x1E, 0x30


class Slave:
    """Serves the datagrams addressed to it. `values` holds its objects; `serial` is its place on the bus."""

    def __init__(self, device: Device, values: Records[Objects], serial: int, *, is_last: bool) -> None:
        self.device = device
        self.station = 0
        self.status = INIT
        self.heard = False
        """Whether valid outputs have come since the last `tick`."""
        self.number_at: int | None = None
        """The logical address of the master's cycle number, if that is mapped."""
        self._dictionary = Dictionary(device, values)
        self._eeprom = eeprom.eeprom_image(device, serial)
        self._memory = bytearray(0x10000)
        self._outputs = self._inputs = np.zeros(0, np.intp)
        self._outputs_at = self._inputs_at = 0
        self._has_outputs = False
        self._silence = 0.0
        self._enter(INIT)
        self._put(_FEATURES, "H", _HAS_CLOCK if device is DRIVE else 0)
        self._put(_PORTS, "H", _LAST_IN_LINE if is_last else _WITHIN_LINE)
        self._put(_EEPROM_CONTROL, "H", _EIGHT_BYTE_READS)
        self._put(_WATCHDOG_DIVIDER, "H", 2498)
        self._put(_WATCHDOG_TIME, "H", 1000)

    def read(self, address: int, length: int) -> bytes | None:
        """Memory, or None if the read is refused."""
        if address == _SYSTEM_TIME:
            self._put(address, "Q", (time.monotonic_ns() + self._get(_TIME_OFFSET, "q")) % 2**64)
        elif address == eeprom.MAILBOX_OUT and self.device is DRIVE:
            if not self._memory[_MAILBOX_STATUS]:
                return None
            self._memory[_MAILBOX_STATUS] = 0
        return bytes(self._memory[address : address + length]).ljust(length, b"\0")

    def write(self, address: int, data: bytes) -> None:
        """Write memory, and do what that sets off."""
        if address == _SYSTEM_TIME:
            return  # all emulated slaves share the computer's clock, so there is no drift to correct
        self._memory[address : address + len(data)] = data[: len(self._memory) - address]
        if address == _STATION:
            self.station = self._get(_STATION, "H")
        elif address == _AL_CONTROL:
            self._request(data[0])
        elif address == _EEPROM_CONTROL:
            start = 2 * self._get(_EEPROM_ADDRESS, "H") % eeprom.SIZE
            self._put(_EEPROM_DATA, "8s", self._eeprom[start : start + 8])
            self._put(_EEPROM_CONTROL, "H", _EIGHT_BYTE_READS)
        elif address == _LATCH:
            self._put(_LATCHED_TIME, "Q", time.monotonic_ns())
        elif address == eeprom.MAILBOX_IN and self.device is DRIVE and self.status & 0x0F != INIT:
            request = bytes(self._memory[address : address + eeprom.MAILBOX_SIZE])
            reply = self._dictionary.answer(request, may_remap=self.status & 0x0F == PREOP)
            self._put(eeprom.MAILBOX_OUT, f"{eeprom.MAILBOX_SIZE}s", reply)
            self._memory[_MAILBOX_STATUS] = _MAILBOX_FULL

    def exchange(self, address: int, data: NDArray[np.uint8], reads: bool, writes: bool) -> int:
        """Serve a logical datagram in place. Returns what it adds to the working counter."""
        count = 0
        start = self._outputs_at - address
        if writes and self.status in (SAFEOP, OP) and 0 <= start < start + len(self._outputs) <= len(data):
            count, self._has_outputs = 1 + reads, True
            if self.status == OP:
                self._dictionary.bytes[self._outputs] = data[start : start + len(self._outputs)]
                self.heard = True
        start = self._inputs_at - address
        if reads and self.status & (SAFEOP | OP) and 0 <= start < start + len(self._inputs) <= len(data):
            data[start : start + len(self._inputs)] = self._dictionary.bytes[self._inputs]
            count += 1
        return count

    def tick(self) -> None:
        """One cycle has passed: run the process-data watchdog."""
        self._silence = 0.0 if self.heard or self.status != OP else self._silence + CYCLE
        self.heard = False
        if self._silence:
            limit = 40e-9 * (self._get(_WATCHDOG_DIVIDER, "H") + 2) * self._get(_WATCHDOG_TIME, "H")
            if self._sync_manager(eeprom.OUTPUTS)[1] & _FEEDS_WATCHDOG and 0 < limit < self._silence:
                self._enter(SAFEOP | ERROR, _WATCHDOG_EXPIRED)

    def _request(self, control: int) -> None:
        if self.status & ERROR and not control & ERROR:
            return
        now, wanted = self.status & 0x0F, control & 0x0F
        if wanted not in (INIT, PREOP, SAFEOP, OP) or wanted > 2 * now:
            code = _BAD_TRANSITION
        else:
            code = self._prepare(wanted) if wanted > now else 0
        self._enter(now | ERROR if code else wanted, code)

    def _prepare(self, state: int) -> int:
        """Get ready for the next state up. Returns the AL status code of what is wrong, or 0."""
        if state == PREOP:
            sizes = {self._sync_manager(start)[0] for start in (eeprom.MAILBOX_IN, eeprom.MAILBOX_OUT)}
            return _BAD_MAILBOX if self.device is DRIVE and sizes != {eeprom.MAILBOX_SIZE} else 0
        if state == SAFEOP:
            self._outputs, self._inputs = map(self._dictionary.mapped, (RX_ASSIGNMENT, TX_ASSIGNMENT))
            self._outputs_at, self._inputs_at = map(self._logical_address, (eeprom.OUTPUTS, eeprom.INPUTS))
            places = np.flatnonzero(self._outputs == span(CYCLE_NUMBER).start)
            self.number_at = self._outputs_at + int(places[0]) if len(places) else None
            self._has_outputs = not len(self._outputs)
            if self._sync_manager(eeprom.OUTPUTS)[0] != len(self._outputs):
                return _BAD_OUTPUTS
            return _BAD_INPUTS if self._sync_manager(eeprom.INPUTS)[0] != len(self._inputs) else 0
        sync0 = self._memory[_SYNC_ACTIVATION] == 3 and self._get(_SYNC0_CYCLE, "I") == round(1e9 * CYCLE)
        if self.device is DRIVE and not sync0:
            return _BAD_SYNC
        return 0 if self._has_outputs else _NO_OUTPUTS_YET

    def _enter(self, status: int, code: int = 0) -> None:
        self.status = status
        self._put(_AL_STATUS, "H", status)
        self._put(_AL_CODE, "H", code)

    def _sync_manager(self, start: int) -> tuple[int, int]:
        """Length and control byte of the active sync manager at `start`, or zeros."""
        managers = struct.iter_unpack("<HHBxBx", self._memory[_SYNC_MANAGERS : _SYNC_MANAGERS + 32])
        return next(((length, control) for at, length, control, on in managers if on and at == start), (0, 0))

    def _logical_address(self, start: int) -> int:
        """Where an active FMMU puts the memory at `start`, or -1."""
        fmmus = struct.iter_unpack("<I4xH2xB3x", self._memory[_FMMUS : _FMMUS + 48])
        return next((logical for logical, physical, on in fmmus if on and physical == start), -1)

    def _get(self, address: int, layout: str) -> int:
        return int(struct.unpack_from(f"<{layout}", self._memory, address)[0])

    def _put(self, address: int, layout: str, value: int | bytes) -> None:
        struct.pack_into(f"<{layout}", self._memory, address, value)
