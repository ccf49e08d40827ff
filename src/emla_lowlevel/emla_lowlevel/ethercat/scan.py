"""List a bus without enabling anything. No slave gets past PREOP, so none has outputs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass

import pysoem

from emla_io.errors import JobError
from emla_lowlevel.ethercat.clock import check_clock
from emla_lowlevel.ethercat.eeprom import eeprom_differences
from emla_lowlevel.ethercat.link import Link
from emla_lowlevel.ethercat.mailbox import entry_flaws, read_entry
from emla_lowlevel.ethercat.mapping import map_process_data, write_mapping
from emla_lowlevel.ethercat.packing import input_starts
from emla_lowlevel.ethercat.ratings import read_ratings
from emla_lowlevel.ethercat.startup import register_errors
from emla_lowlevel.ethercat.stations import Bus, Station
from emla_lowlevel.ethercat.survey import Found, differences, is_expected, pdo_differences, survey, wait_for_slaves


@dataclass(frozen=True)
class Listing:
    """One slave, or one of its axes. From `joint` on, a field is None unless it is the slave that is expected."""

    position: int
    name: str
    vendor_id: int
    product_id: int
    revision: int
    serial: int
    state: str
    joint: str | None
    encoder: float | None
    """The joint's position after calibration, rad or m."""
    error_code: int | None
    """0x603F, which in many drives keeps the last error."""


def scan(interface: str, bus: Bus | None) -> tuple[list[Listing], list[str]]:
    """The slaves on an interface, and how they differ from `bus`."""
    with closing(Link(interface)) as link:
        wait_for_slaves(link, 0.0)
        found = survey(link)
        listings = []
        for each in found:
            axes = [station for station in bus.stations if station.position == each.position] if bus else []
            listings += [_describe(each, station) for station in axes] or [_describe(each, None)]
        if bus is None:
            return listings, []
        with register_errors(link):
            problems = [*differences(bus, found), *_dictionary_differences(bus, found)]
            return listings, list(dict.fromkeys(problems or _try_start_up(link, bus, found)))


def _dictionary_differences(bus: Bus, found: Sequence[Found]) -> Iterator[str]:
    """The objects that each expected slave lacks, or has in another form."""
    for station, actual in zip(bus.slaves, found, strict=False):
        if not is_expected(station, actual) or actual.answer.state != pysoem.PREOP_STATE:
            continue
        yield from pdo_differences(station, actual)
        counted = {sdo.index for sdo in station.profile.sdo if not sdo.sub_index}  # a list hides its unused entries
        try:
            for sdo in station.profile.sdo if actual.has_dictionary else ():
                if not (sdo.sub_index and sdo.index in counted):
                    yield from entry_flaws(station, actual.slave, sdo, is_written=True)
            yield from () if actual.has_dictionary else eeprom_differences(station, actual.slave)
        except JobError as error:
            yield str(error)


def _try_start_up(link: Link, bus: Bus, found: Sequence[Found]) -> list[str]:
    """The rest of the bridge's start-up, as far as it goes in PREOP. Only the slave knows what it can map."""
    problems = []
    slaves = [(station, each.slave) for station, each in zip(bus.slaves, found, strict=True)]
    with ExitStack() as undo:
        for station in bus.stations:
            slave = found[station.position - 1].slave
            try:
                if station.axis == 1:
                    check_clock(station, slave)
                    write_mapping(station, slave, undo)
                if not station.sets_rating:
                    read_ratings(station, slave, bus.machine)
            except JobError as error:
                problems.append(str(error))
        try:
            if not problems:
                input_starts(bus.stations, map_process_data(link, slaves))
        except JobError as error:
            problems.append(str(error))
    return problems


def _describe(found: Found, station: Station | None) -> Listing:
    joint = encoder = error_code = None
    if station and is_expected(station, found):
        joint, encoder = station.entry.joint, _read(station, found, "position")
        error_code = None if (code := _read(station, found, "error_code")) is None else int(code)
    return Listing(*found[:6], str(found.answer).removeprefix("is in "), joint, encoder, error_code)


def _read(station: Station, found: Found, signal: str) -> float | None:
    """One of the inputs, by SDO, if the slave gives it that way."""
    channel = next((each for each in station.inputs if each.signal == signal), None)
    if channel and signal in station.readings and found.has_dictionary and found.answer.state == pysoem.PREOP_STATE:
        gain, zero = station.mounting(signal)
        with suppress(JobError):
            return gain * (channel.factor * read_entry(station, found.slave, channel) + channel.offset) + zero
    return None
