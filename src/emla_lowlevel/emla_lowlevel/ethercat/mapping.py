"""A slave's PDO mapping: comparing it with the profile, writing it, and trying it."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress

import pysoem

from emla_io.errors import JobError
from emla_lowlevel.ethercat.entries import PDO_ASSIGNMENT, RxPdo, TxPdo
from emla_lowlevel.ethercat.link import Link, Slave, acyclic_timeout, mailbox_error
from emla_lowlevel.ethercat.mailbox import entry_flaws, mailbox, write_entry
from emla_lowlevel.ethercat.stations import Station

_SYNC_MANAGER_TYPES = 0x1C00
_FMMUS, _FMMU = 0x0600, struct.Struct("<IHBB3xBB3x")
_WRITES, _READS = 2, 1


def _contents(pdo: RxPdo | TxPdo) -> list[bytes]:
    """As its mapping object holds them."""
    return [struct.pack("<BBH", each.bits, each.sub_index, each.index) for each in pdo.channels]


def _indices(pdos: Sequence[RxPdo | TxPdo]) -> list[bytes]:
    """As a sync manager's assignment holds them."""
    return [struct.pack("<H", pdo.index) for pdo in pdos]


def _read_array(station: Station, slave: Slave, index: int) -> list[bytes]:
    with mailbox(station, f"read 0x{index:04X}"):
        count = int.from_bytes(slave.sdo_read(index, 0)[:1], "little")
        return [slave.sdo_read(index, 1 + each) for each in range(count)]


def _write_array(station: Station, slave: Slave, index: int, entries: Sequence[bytes]) -> None:
    write_entry(station, slave, index, 0, b"\0")
    for sub_index, entry in enumerate(entries, 1):
        write_entry(station, slave, index, sub_index, entry)
    write_entry(station, slave, index, 0, bytes([len(entries)]))


def mapping_differences(station: Station, slave: Slave) -> Iterator[str]:
    """What the bridge maps must exist: some slaves take any mapping. What it leaves must be as the profile says."""
    profile = station.profile
    for manager, pdos in profile.assignments:
        for pdo in pdos:
            if profile.pdo_mapping == "write":
                for channel in (each for each in pdo.channels if each.index >= 0x1000):  # the rest is padding
                    yield from entry_flaws(station, slave, channel)
            elif (entries := _read_array(station, slave, pdo.index)) != _contents(pdo):
                held = ", ".join(entry[::-1].hex().upper() for entry in entries) or "nothing"
                yield f"{station}: PDO 0x{pdo.index:04X} maps {held}, not what {station.source} lists"
        if profile.pdo_mapping == "fixed":
            assigned = _read_array(station, slave, PDO_ASSIGNMENT + manager.index)
            if assigned != _indices(pdos):
                held = ", ".join(f"0x{index[::-1].hex().upper()}" for index in assigned) or "no PDO"
                yield f"{station}: sync manager {manager.index} carries {held}, not what {station.source} lists"


def write_mapping(station: Station, slave: Slave, undo: ExitStack | None = None) -> None:
    """Give the slave the profile's PDOs, as far as `pdo_mapping` says. Closing `undo` gives it back what it had.

    What is right already is left alone, since it may be fixed.
    """

    def restore(index: int, entries: list[bytes]) -> None:
        with suppress(JobError):  # what could not be changed cannot be restored either
            _write_array(station, slave, index, entries)

    def change(index: int, entries: list[bytes]) -> None:
        if (held := _read_array(station, slave, index)) != entries:
            if undo:
                undo.callback(restore, index, held)
            _write_array(station, slave, index, entries)

    profile = station.profile
    for manager, pdos in profile.assignments if profile.pdo_mapping != "fixed" else ():
        for pdo in pdos if profile.pdo_mapping == "write" else ():
            if _read_array(station, slave, pdo.index) != _contents(pdo):
                with suppress(JobError):  # most slaves change only an unassigned PDO, but some have a fixed assignment
                    change(PDO_ASSIGNMENT + manager.index, [])
                change(pdo.index, _contents(pdo))
        change(PDO_ASSIGNMENT + manager.index, _indices(pdos))


def map_process_data(link: Link, pairs: Sequence[tuple[Station, Slave]]) -> list[tuple[int, int]]:
    """Lay out the frame. Returns each slave's bits of outputs and of inputs, which are checked against its profile."""
    refusals = {}
    try:
        link.master.config_map()
    except pysoem.ConfigMapError as error:
        # Where a slave refuses to tell its PDOs, SOEM turns to the EEPROM. That matters only if the lengths are wrong.
        refusals = {cause.slave_pos: cause for cause in error.error_list if hasattr(cause, "slave_pos")}
    for station, slave in pairs:
        # pysoem copies outputs without a check, so too many bytes would land in the next drive's controlword.
        if (sizes := (len(slave.output), len(slave.input))) != station.profile.sizes:
            if station.position in refusals:
                raise JobError(f"{station}: cannot read its PDOs: {mailbox_error(refusals[station.position])}")
            raise JobError(
                f"{station} has {sizes[0]} bytes of outputs and {sizes[1]} of inputs, but {station.source} "
                f"lists {station.profile.sizes[0]} and {station.profile.sizes[1]}{_sync_manager_hint(station, slave)}"
            )
    return [(_bits(slave, _WRITES, len(slave.output)), _bits(slave, _READS, len(slave.input))) for _, slave in pairs]


def _sync_manager_hint(station: Station, slave: Slave) -> str:
    """SOEM finds a changed mapping only by way of the list of sync managers."""
    with suppress(JobError):
        if station.profile.pdo_mapping != "fixed" and len(_read_array(station, slave, _SYNC_MANAGER_TYPES)) < 3:
            return ". Its 0x1C00 lists no sync manager for process data, so only the PDOs in its EEPROM can be used"
    return ""


def _bits(slave: Slave, direction: int, size: int) -> int:
    """pysoem shows anything under a byte as one byte. The slave's FMMU has the length that SOEM gave it."""
    if size == 1:
        for _, length, first, last, kind, is_on in _FMMU.iter_unpack(slave._fprd(_FMMUS, 32, acyclic_timeout())):
            if is_on and kind == direction:
                return int(8 * (length - 1) + last - first + 1)
    return 8 * size
