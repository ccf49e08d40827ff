"""One EtherCAT slave controller: registers, EEPROM, mailbox, state machine, FMMUs, clock and watchdog."""

import struct
import time

import numpy as np

from emla_lowlevel.ethercat.esi.device import ClockMode, Device, SyncManager
from emla_model.constants import CYCLE, CYCLE_NS
from emla_plant.emulator import eeprom, mailbox
from emla_plant.emulator.bits import Runs, copy_runs
from emla_plant.emulator.dictionary import DIRECTIONS, Dictionary, Memory

INIT, PREOP, SAFEOP, OP, ERROR = 1, 2, 4, 8, 0x10

_NAMES = {PREOP: "PREOP", SAFEOP: "SAFEOP", OP: "OP"}
_FEATURES, _STATION, _PORTS = 0x0008, 0x0010, 0x0110
_AL_CONTROL, _AL_STATUS, _AL_CODE, _CONFIGURATION = 0x0120, 0x0130, 0x0134, 0x0141
_WATCHDOG_DIVIDER, _WATCHDOG_TIME = 0x0400, 0x0420
_EEPROM_CONTROL, _EEPROM_ADDRESS, _EEPROM_DATA = 0x0502, 0x0504, 0x0508
_FMMUS, _SYNC_MANAGERS, _MOST_OF_EACH = 0x0600, 0x0800, 16
_LATCH, _SYSTEM_TIME, _LATCHED_TIME, _TIME_OFFSET = 0x0900, 0x0910, 0x0918, 0x0920
_SYNC_ACTIVATION, _SYNC0_CYCLE, _SYNC1_CYCLE = 0x0981, 0x09A0, 0x09A4

_HAS_CLOCK, _WIDE_CLOCK, _EIGHT_BYTE_READS, _MAILBOX_FULL, _FEEDS_WATCHDOG = 0x04, 0x08, 0x40, 0x08, 0x40
_SYNC0, _SYNC1, _PULSES = 0x02, 0x04, 0x07
_LAST_IN_LINE, _WITHIN_LINE = 0x5610, 0x5A30
_FMMU_TYPES = {"inputs": 1, "outputs": 2}

_BAD_TRANSITION, _BAD_MAILBOX, _NO_OUTPUTS_YET, _WATCHDOG_EXPIRED = 0x11, 0x16, 0x19, 0x1B
_BAD_PROCESS_DATA = {"outputs": 0x1D, "inputs": 0x1E}
_BAD_SYNC, _BAD_SYNC0_CYCLE, _BAD_SYNC1_CYCLE = 0x30, 0x36, 0x37


class Slave:
    """Serves the datagrams addressed to it, as `device` would."""

    def __init__(self, device: Device, serial: int, clock_bits: int, *, is_last: bool) -> None:
        self.device = device
        self.dictionary = Dictionary(device, serial)
        self.station = 0
        self.status = INIT
        self.heard = False
        """Whether valid outputs have come since the last `tick`."""
        self._eeprom = eeprom.eeprom_image(device, serial)
        self._mailboxes = eeprom.mailboxes(device)
        self._replies: list[bytes] = []
        self._buffers = [each for each in device.sync_managers if each.kind in DIRECTIONS]
        self._clock_range = 1 << clock_bits
        self._memory = bytearray(0x10000)
        self._outputs = self._inputs = self._runs("")
        self._takes_outputs = self._gives_inputs = self._has_outputs = False
        self._silence = 0.0
        self._enter(INIT)
        has_clock = device.clock_modes or not device.sync_managers  # a coupler has one, and is then the reference
        self._put(_FEATURES, "H", _HAS_CLOCK | _WIDE_CLOCK * (clock_bits == 64) if has_clock else 0)
        self._put(_CONFIGURATION, "B", device.echoes_state)
        self._put(_PORTS, "H", _LAST_IN_LINE if is_last else _WITHIN_LINE)
        self._put(_EEPROM_CONTROL, "H", _EIGHT_BYTE_READS)
        self._put(_WATCHDOG_DIVIDER, "H", 2498)
        self._put(_WATCHDOG_TIME, "H", 1000)
        copy_runs(np.zeros(0, np.uint8), 0, self.dictionary.memory, self._inputs, False)

    def read(self, address: int, length: int) -> bytes | None:
        """Memory, or None if the read is refused."""
        if address == _SYSTEM_TIME:
            self._put(address, "Q", (time.monotonic_ns() + self._get(_TIME_OFFSET, "q")) % self._clock_range)
        elif self._mailboxes and address == self._mailboxes[1].start:
            if not self._replies:
                return None
            reply = self._replies[0]
            self._post(self._replies[1:])
            return reply[:length].ljust(length, b"\0")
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
            start = 2 * self._get(_EEPROM_ADDRESS, "H")
            self._put(_EEPROM_DATA, "8s", self._eeprom[start : start + 8].ljust(8, b"\xff"))
            self._put(_EEPROM_CONTROL, "H", _EIGHT_BYTE_READS)
        elif address == _LATCH:
            self._put(_LATCHED_TIME, "Q", time.monotonic_ns() % self._clock_range)
        elif self._mailboxes and address == self._mailboxes[0].start and (state := _NAMES.get(self.status & 0x0F)):
            request, size = data.ljust(mailbox.SHORTEST, b"\0"), max(self._mailboxes[1].size, mailbox.SHORTEST)
            self._post(mailbox.answer(self.dictionary, request, state, size))

    def exchange(self, address: int, data: Memory, reads: bool, writes: bool) -> int:
        """Serve a logical datagram in place. Returns what it adds to the working counter."""
        count, objects, is_operational = 0, self.dictionary.memory, self.status & 0x0F == OP
        if writes and self._takes_outputs and copy_runs(data, address, objects, self._outputs, True):
            count, self._has_outputs, self.heard = 1 + reads, True, is_operational
        if reads and self._gives_inputs and copy_runs(data, address, objects, self._inputs, False):
            count += 1
        return count

    def tick(self) -> None:
        """One cycle has passed: run the process-data watchdog. Only firmware can change the state for it."""
        self._silence = 0.0 if self.heard or self.status != OP else self._silence + CYCLE
        self.heard = False
        if self._silence and not self.device.echoes_state:
            limit = 40e-9 * (self._get(_WATCHDOG_DIVIDER, "H") + 2) * self._get(_WATCHDOG_TIME, "H")
            controls = (self._settings(each)[1] for each in self._buffers if each.kind == "outputs")
            if 0 < limit < self._silence and any(control & _FEEDS_WATCHDOG for control in controls):
                self._enter(SAFEOP | ERROR, _WATCHDOG_EXPIRED)

    def _post(self, replies: list[bytes]) -> None:
        self._replies = replies
        self._memory[_SYNC_MANAGERS + 8 * self._mailboxes[1].index + 5] = _MAILBOX_FULL * bool(replies)

    def _request(self, control: int) -> None:
        """A slave without firmware shows whatever was asked for, the acknowledge bit too, which reads as an error."""
        now, wanted = self.status & 0x0F, control & 0x0F
        if self.device.echoes_state:
            self._enter(control)
        elif control & ERROR or not self.status & ERROR:
            if wanted not in (INIT, PREOP, SAFEOP, OP) or wanted > 2 * now:
                code = _BAD_TRANSITION
            else:
                code = self._refusal_code(wanted) if wanted > now else 0
            self._enter(now | ERROR if code else wanted, code)

    def _refusal_code(self, state: int) -> int:
        """The AL status code of what bars the next state up, or 0."""
        if state == PREOP:
            return _BAD_MAILBOX if any(self._settings(each)[0] != each.size for each in self._mailboxes) else 0
        if state == SAFEOP:
            self._has_outputs = not len(self._runs("outputs"))
            return next((_BAD_PROCESS_DATA[each.kind] for each in self._buffers if not self._is_set_up(each)), 0)
        pulses = self._memory[_SYNC_ACTIVATION] & _PULSES
        codes = [self._clock_refusal_code(each) for each in self.device.clock_modes if _pulses(each) == pulses]
        if not codes and (pulses or self.device.clock_modes):
            return _BAD_SYNC
        return min(codes, default=0) or (0 if self._has_outputs else _NO_OUTPUTS_YET)

    def _is_set_up(self, manager: SyncManager) -> bool:
        length = (sum(bits for _, bits in self.dictionary.mapped(manager)) + 7) // 8
        return self._settings(manager)[0] == length and self.dictionary.is_consistent(manager)

    def _clock_refusal_code(self, mode: ClockMode) -> int:
        """SYNC1 follows a SYNC0 pulse by its register's time, and that count starts again at the next pulse."""
        sync0, factor = self._get(_SYNC0_CYCLE, "I"), mode.sync0_factor
        wanted = CYCLE_NS * factor if factor > 0 else CYCLE_NS // -factor if factor else mode.sync0_time or sync0
        if _pulses(mode) & _SYNC0 and not 0 < sync0 == wanted:
            return _BAD_SYNC0_CYCLE
        if _pulses(mode) & _SYNC1 and sync0 and (self._get(_SYNC1_CYCLE, "I") // sync0 + 1) * sync0 != CYCLE_NS:
            return _BAD_SYNC1_CYCLE
        return 0

    def _enter(self, status: int, code: int = 0) -> None:
        """In SAFEOP outputs count as received, but are taken for padding."""
        self.status, state = status, status & 0x0F
        self._gives_inputs = state in (SAFEOP, OP)
        self._takes_outputs = self._gives_inputs and not code
        if self._gives_inputs:
            self._outputs, self._inputs = self._runs("outputs"), self._runs("inputs")
            if state != OP:
                self._outputs[:, 1] = -1
        self._put(_AL_STATUS, "H", status)
        self._put(_AL_CODE, "H", code)

    def _runs(self, kind: str) -> Runs:
        """Where the active FMMUs put each entry of the outputs or the inputs."""
        fmmus = [*struct.iter_unpack("<IHBBHBBB3x", self._memory[_FMMUS : _FMMUS + 16 * _MOST_OF_EACH])]
        runs = []
        for manager in (each for each in self._buffers if each.kind == kind):
            physical = 8 * manager.start
            for place, bits in self.dictionary.mapped(manager):
                for logical, length, first, last, start, start_bit, way, is_on in fmmus:
                    within, span = physical - 8 * start - start_bit, 8 * (length - 1) + last - first + 1
                    if is_on and way & _FMMU_TYPES[kind] and 0 <= within <= span - bits:
                        runs.append((8 * logical + first + within, -1 if place is None else place, bits))
                physical += bits
        return np.array(runs, np.int64).reshape(-1, 3)

    def _settings(self, manager: SyncManager) -> tuple[int, int]:
        """The length and the control byte that the master has given it, or zeros unless it is active in its place."""
        start, length, control, is_on = struct.unpack_from("<HHBxB", self._memory, _SYNC_MANAGERS + 8 * manager.index)
        return (length, control) if is_on & 1 and start == manager.start else (0, 0)

    def _get(self, address: int, layout: str) -> int:
        return int(struct.unpack_from(f"<{layout}", self._memory, address)[0])

    def _put(self, address: int, layout: str, value: int | bytes) -> None:
        struct.pack_into(f"<{layout}", self._memory, address, value)


def _pulses(mode: ClockMode) -> int:
    """What the mode wants in the activation register."""
    return mode.assign_activate >> 8 & _PULSES
