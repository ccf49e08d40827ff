"""The slave information interface: the EEPROM from which a master learns what a slave is."""

import struct
from typing import NamedTuple

from emla_plant.emulator.devices import DRIVE, VENDOR_ID, Address, Device, span

SIZE = 2048
MAILBOX_IN, MAILBOX_OUT, MAILBOX_SIZE = 0x1000, 0x1080, 128
OUTPUTS, INPUTS = 0x1100, 0x1400
"""Where the process data lies in the slave's memory."""

_STRINGS, _GENERAL, _FMMUS, _SYNC_MANAGERS, _TX_PDOS, _RX_PDOS = 10, 30, 40, 41, 50, 51
_COE, _SDO_WITH_PDO_SETUP = 0x04, 0x0D


class SyncManager(NamedTuple):
    """A buffer between master and slave, as the EEPROM describes it."""

    start: int
    length: int
    control: int
    kind: int


def sync_managers(device: Device) -> list[SyncManager]:
    """In the order of their numbers. The outputs' watchdog is off until the master turns it on."""
    mailboxes = [SyncManager(MAILBOX_IN, MAILBOX_SIZE, 0x26, 1), SyncManager(MAILBOX_OUT, MAILBOX_SIZE, 0x22, 2)]
    data = [
        SyncManager(OUTPUTS, _length(device.outputs), 0x24, 3),
        SyncManager(INPUTS, _length(device.inputs), 0x20, 4),
    ]
    return (mailboxes if device is DRIVE else []) + [each for each in data if each.length]


def _length(objects: tuple[Address, ...]) -> int:
    return sum(len(span(address)) for address in objects)


def _category(kind: int, body: bytes) -> bytes:
    body += bytes(len(body) % 2)
    return struct.pack("<HH", kind, len(body) // 2) + body if body else b""


def _pdo(index: int, objects: tuple[Address, ...], starts: list[int], start: int) -> bytes:
    if not objects:
        return b""
    entries = [struct.pack("<HBxxB2x", *address, 8 * len(span(address))) for address in objects]
    return struct.pack("<HBB4x", index, len(objects), starts.index(start)) + b"".join(entries)


def eeprom_image(device: Device, serial: int) -> bytes:
    """The whole EEPROM of one slave."""
    head = bytearray(128)
    struct.pack_into("<IIII", head, 0x10, VENDOR_ID, device.product_id, 1, serial)
    if device is DRIVE:
        struct.pack_into("<5H", head, 0x30, MAILBOX_IN, MAILBOX_SIZE, MAILBOX_OUT, MAILBOX_SIZE, _COE)
    managers = sync_managers(device)
    starts = [each.start for each in managers]
    categories = [
        _category(_STRINGS, bytes([1, len(device.name)]) + device.name.encode()),
        _category(_GENERAL, struct.pack("<3xBxB26x", 1, _SDO_WITH_PDO_SETUP if device is DRIVE else 0)),
        _category(_FMMUS, bytes([1] * bool(device.outputs) + [2] * bool(device.inputs))),
        _category(_SYNC_MANAGERS, b"".join(struct.pack("<HHBxBB", *each[:3], 1, each.kind) for each in managers)),
        _category(_TX_PDOS, _pdo(0x1A00, device.inputs, starts, INPUTS)),
        _category(_RX_PDOS, _pdo(0x1600, device.outputs, starts, OUTPUTS)),
    ]
    return b"".join([head, *categories]).ljust(SIZE, b"\xff")
