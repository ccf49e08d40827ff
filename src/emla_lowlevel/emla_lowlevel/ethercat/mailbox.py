"""A station's SDOs, with errors that say which slave refused what."""

from collections.abc import Iterator
from contextlib import contextmanager

import pysoem

from emla_io.errors import JobError
from emla_lowlevel.ethercat.entries import Entry, label
from emla_lowlevel.ethercat.link import MAILBOX_ERRORS, Slave, mailbox_error
from emla_lowlevel.ethercat.stations import Station

_ABSENT = (0x06020000, 0x06090011)
"""The abort codes for an object, and for a sub-index, that does not exist."""
_READ_ONLY = 0x06010002


@contextmanager
def mailbox(station: Station, action: str) -> Iterator[None]:
    """Turn a failed SDO into a message that says which slave refused what."""
    try:
        yield
    except MAILBOX_ERRORS as error:
        raise JobError(f"{station}: cannot {action}: {mailbox_error(error)}; check {station.source}") from None


def read_entry(station: Station, slave: Slave, entry: Entry) -> float:
    """One value, by SDO."""
    with mailbox(station, f"read {entry.label}"):
        data = slave.sdo_read(entry.index, entry.sub_index)
    if len(data) != entry.size:
        raise JobError(_other_size(station, entry, data))
    return entry.unpack(data)


def write_entry(station: Station, slave: Slave, index: int, sub_index: int, data: bytes) -> None:
    """Write one value, by SDO."""
    with mailbox(station, f"write 0x{data[::-1].hex().upper()} to {label(index, sub_index)}"):
        slave.sdo_write(index, sub_index, data)


def entry_flaws(station: Station, slave: Slave, entry: Entry, *, is_written: bool = False) -> Iterator[str]:
    """Whether the slave lacks the entry, or has it in another size. An entry that cannot be read now passes.

    One that `is_written` is written with the value that it holds, to see whether it is read-only.
    """
    with mailbox(station, f"read {entry.label}"):
        try:
            data = slave.sdo_read(entry.index, entry.sub_index)
            if len(data) != entry.size:
                yield _other_size(station, entry, data)
            elif is_written:
                slave.sdo_write(entry.index, entry.sub_index, data)
        except pysoem.SdoError as error:
            if error.abort_code in _ABSENT:
                yield f"{station} has no {entry.label}; remove it from {station.source}"
            elif error.abort_code == _READ_ONLY:
                yield f"{station}: {entry.label} is read-only; remove it from sdo in {station.source}"


def _other_size(station: Station, entry: Entry, data: bytes) -> str:
    return f"{station}: {entry.label} has {len(data)} bytes, so it is no {entry.type}; check {station.source}"
