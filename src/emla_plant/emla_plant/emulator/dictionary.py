"""A slave's object dictionary, its PDO mapping, and the CoE server that lets a master change both."""

import struct
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.records import Records
from emla_plant.emulator.devices import DRIVE_OBJECTS, OBJECTS, Address, Device, Objects, span

RX_ASSIGNMENT, TX_ASSIGNMENT = 0x1C12, 0x1C13

_PDOS = {RX_ASSIGNMENT: range(0x1600, 0x1604), TX_ASSIGNMENT: range(0x1A00, 0x1A04)}
_SYNC_MANAGER_TYPES = 0x1C00
_MAX_ENTRIES = 16
_SDO = struct.Struct("<HHBBHBHB4s")
_COE, _REQUEST, _RESPONSE = 3, 0x2000, 0x3000
_UPLOAD, _EXPEDITED_DOWNLOAD, _EXPEDITED_UPLOAD, _DOWNLOADED, _ABORT = 0x40, 0x23, 0x43, 0x60, 0x80

_UNSUPPORTED, _READ_ONLY, _COUNT_NOT_ZERO = 0x06010000, 0x06010002, 0x06010003
_NO_OBJECT, _NOT_MAPPABLE, _WRONG_LENGTH = 0x06020000, 0x06040041, 0x06070010
_OUT_OF_RANGE, _WRONG_STATE = 0x06090030, 0x08000022


class _RefusalError(Exception):
    """Carries an SDO abort code."""


def _entry(address: Address) -> int:
    return address[0] << 16 | address[1] << 8 | 8 * len(span(address))


def _address(entry: int) -> Address:
    return entry >> 16, entry >> 8 & 0xFF


def _array(items: Iterable[int]) -> list[int]:
    """As CANopen keeps one: sub-index 0 counts the entries that are in use."""
    used = list(items)
    return [len(used), *used] + [0] * (_MAX_ENTRIES - len(used))


class Dictionary:
    """The objects of one slave. `values` is an array with one element."""

    def __init__(self, device: Device, values: Records[Objects]) -> None:
        for each in OBJECTS.values():
            values[each.name] = each.default
        self.bytes = values.view(np.uint8)
        self._arrays = {index: _array([]) for indices in _PDOS.values() for index in indices}
        self._arrays |= {
            _SYNC_MANAGER_TYPES: _array([1, 2, 3, 4]),
            RX_ASSIGNMENT: _array([0x1600]),
            TX_ASSIGNMENT: _array([0x1A00]),
            0x1600: _array(map(_entry, device.outputs)),
            0x1A00: _array(map(_entry, device.inputs)),
        }

    def mapped(self, assignment: int) -> NDArray[np.intp]:
        """For each byte of the outputs or the inputs on the wire, its place in `bytes`."""
        entries = [entry for pdo in self._used(assignment) for entry in self._used(pdo)]
        return np.array([place for entry in entries for place in span(_address(entry))], np.intp)

    def answer(self, request: bytes, *, may_remap: bool) -> bytes:
        """The reply to a mailbox message. Only expedited SDOs are served: no object is longer than four bytes."""
        *_, kind, _, command, index, sub_index, data = _SDO.unpack_from(request)
        try:
            if kind & 0x0F == _COE and command == _UPLOAD:
                data = self._read((index, sub_index))
                service, command = _RESPONSE, _EXPEDITED_UPLOAD | (4 - len(data)) << 2
            elif kind & 0x0F == _COE and command & 0xF3 == _EXPEDITED_DOWNLOAD:
                self._write((index, sub_index), data[: 4 - (command >> 2 & 3)], may_remap)
                service, command, data = _RESPONSE, _DOWNLOADED, b""
            else:
                raise _RefusalError(_UNSUPPORTED)
        except _RefusalError as refusal:
            service, command, data = _REQUEST, _ABORT, struct.pack("<I", *refusal.args)
        return _SDO.pack(10, 0, 0, kind, service, command, index, sub_index, data)

    def _used(self, index: int) -> list[int]:
        count, *entries = self._arrays[index]
        return [entry for entry in entries[:count] if entry]

    def _read(self, address: Address) -> bytes:
        index, sub_index = address
        if address in DRIVE_OBJECTS:
            return bytes(self.bytes[span(address)])
        if index not in self._arrays or sub_index > _MAX_ENTRIES:
            raise _RefusalError(_NO_OBJECT)
        size = 1 if sub_index == 0 or index == _SYNC_MANAGER_TYPES else 2 if index in _PDOS else 4
        return self._arrays[index][sub_index].to_bytes(size, "little")

    def _write(self, address: Address, data: bytes, may_remap: bool) -> None:
        if len(data) != len(self._read(address)):
            raise _RefusalError(_WRONG_LENGTH)
        if address[0] == _SYNC_MANAGER_TYPES or (address in OBJECTS and not OBJECTS[address].writable):
            raise _RefusalError(_READ_ONLY)
        if address in OBJECTS:
            self.bytes[span(address)] = list(data)
        elif may_remap:
            self._remap(*address, int.from_bytes(data, "little"))
        else:
            raise _RefusalError(_WRONG_STATE)

    def _remap(self, index: int, sub_index: int, value: int) -> None:
        array = self._arrays[index]
        if sub_index and array[0]:
            raise _RefusalError(_COUNT_NOT_ZERO)
        if sub_index == 0 or index in _PDOS:
            if value not in (_PDOS[index] if sub_index else range(_MAX_ENTRIES + 1)):
                raise _RefusalError(_OUT_OF_RANGE)
        else:
            address = _address(value)
            receives = index in _PDOS[RX_ASSIGNMENT]
            if address not in DRIVE_OBJECTS or value != _entry(address) or (receives and not OBJECTS[address].writable):
                raise _RefusalError(_NOT_MAPPABLE)
        array[sub_index] = value
