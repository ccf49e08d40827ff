"""The mode of operation of a drive that does not send it in each frame, checked by SDO at start-up."""

from contextlib import suppress

from emla_io.errors import JobError
from emla_lowlevel.ethercat.entries import MODE_DISPLAY, Entry, of_axis
from emla_lowlevel.ethercat.link import Slave
from emla_lowlevel.ethercat.mailbox import read_entry
from emla_lowlevel.ethercat.stations import Station


def _display(station: Station) -> Entry:
    return Entry(index=of_axis(MODE_DISPLAY, station.axis), type="int8")


def _displayed(station: Station, slave: Slave) -> int:
    """0, which is no mode, also if it cannot be read."""
    with suppress(JobError):
        return int(read_entry(station, slave, _display(station)))
    return 0


def is_mode_unconfirmed(station: Station, slave: Slave) -> bool:
    """Whether the drive does not display its mode in PREOP. Many take it up only later, so that is no fault yet."""
    expected = station.profile.mode(station.axis)
    if not station.is_drive or expected is None or "mode" in station.readings:
        return False
    return _displayed(station, slave) != expected


def check_mode(station: Station, slave: Slave) -> str:
    """In OP. Raises JobError if the drive displays another mode. Returns a warning if it displays none, or else ""."""
    expected, displayed = station.profile.mode(station.axis), _displayed(station, slave)
    remedy = f"map {_display(station).label} in {station.source}, so that it is checked while the drive is enabled"
    if displayed not in (0, expected):
        raise JobError(
            f"{station} displays mode of operation {displayed}, not {expected}. Check that 0x6060 is written, and "
            f"that the drive offers that mode. If it changes its display only once enabled, {remedy}"
        )
    return (
        "" if displayed else f"{station} displays no mode of operation, so mode {expected} is not confirmed; {remedy}"
    )
