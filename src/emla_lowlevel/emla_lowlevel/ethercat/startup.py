"""Take a bus from wherever it is to SAFEOP: identity check, start-up SDOs, PDO mapping, watchdogs and clocks."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pysoem

from emla_io.errors import JobError
from emla_lowlevel.ethercat.clock import BusClock, check_clock
from emla_lowlevel.ethercat.entries import FEEDS_WATCHDOG
from emla_lowlevel.ethercat.link import Answer, Link, Slave, acyclic_timeout
from emla_lowlevel.ethercat.mailbox import write_entry
from emla_lowlevel.ethercat.mapping import map_process_data, write_mapping
from emla_lowlevel.ethercat.mode_check import is_mode_unconfirmed
from emla_lowlevel.ethercat.ratings import Ratings, read_ratings
from emla_lowlevel.ethercat.stations import Bus, Station
from emla_lowlevel.ethercat.survey import await_state, differences, pdo_differences, request_state, survey
from emla_model.constants import CYCLE, WATCHDOG

_WATCHDOG_DIVIDER, _WATCHDOG_TIME, _SYNC_MANAGERS = 0x0400, 0x0420, 0x0800
"""Registers of the slave controller."""
_WATCHDOG_TICK, _DIVIDER_FOR_TICK = 1e-4, 2498
"""The watchdog counts in ticks of (divider + 2)·40 ns."""


class Started(NamedTuple):
    """What the start-up has learnt."""

    ratings: list[Ratings]
    """For each station."""
    bits: list[tuple[int, int]]
    """Of each slave's outputs and inputs."""
    clock: BusClock
    unconfirmed_modes: list[tuple[Station, Slave]]
    """The drives whose mode of operation has to be checked again in OP."""


def configure(link: Link, bus: Bus, *, compare_ratings: bool = True) -> Started:
    """Leave every slave in SAFEOP, where it ignores its outputs."""
    found = survey(link)
    if problems := list(differences(bus, found)):
        raise JobError("\n".join(problems))
    axes = [(station, found[station.position - 1].slave) for station in bus.stations]
    slaves = [(station, slave) for station, slave in axes if station.axis == 1]
    for station, slave in axes:
        _close_brake(station, slave)
    for station, slave in slaves:
        owners = [each for each in bus.stations if each.position == station.position]
        for sdo in station.profile.sdo:
            write_entry(station, slave, sdo.index, sdo.sub_index, owners[sdo.axis - 1].start_up_data(sdo))
    if problems := [each for pair in zip(bus.slaves, found, strict=True) for each in pdo_differences(*pair)]:
        raise JobError("\n".join(problems))  # only now, since an SDO may choose a slave's modules
    for station, slave in slaves:
        write_mapping(station, slave)
    ratings = [read_ratings(station, slave, bus.machine, compare=compare_ratings) for station, slave in axes]
    unconfirmed_modes, clock = [pair for pair in axes if is_mode_unconfirmed(*pair)], BusClock()
    with register_errors(link):
        bits = map_process_data(link, slaves)
        for station, slave in slaves:
            _set_watchdog(station, slave)
            check_clock(station, slave)
        if bus.has_clocks:
            link.master.config_dc()
        _start_pulses(clock, slaves, "before_safeop")
        request_state(link, pysoem.SAFEOP_STATE)
        expect_state(bus, await_state(link, pysoem.SAFEOP_STATE), pysoem.SAFEOP_STATE)
        _start_pulses(clock, slaves, "after_safeop")
    return Started(ratings, bits, clock, unconfirmed_modes)


@contextmanager
def register_errors(link: Link) -> Iterator[None]:
    """Turn a register that could not be read or written into a message."""
    try:
        yield
    except pysoem.WkcError:
        raise JobError(f"a slave on {link.interface} stopped answering during start-up; check the cables") from None


def expect_state(bus: Bus, answers: Sequence[Answer], state: int) -> None:
    """Raise JobError unless every slave is in `state`."""
    for station, answer in zip(bus.slaves, answers, strict=True):
        if answer.state != state:
            wanted = "OP" if state == pysoem.OP_STATE else "SAFEOP"
            raise JobError(
                f"{station} does not go to {wanted}, and {answer}. "
                f"Compare assign_activate, sync0 and the PDOs in {station.source} with its manual"
            )


def _close_brake(station: Station, slave: Slave) -> None:
    """An SDO may give the master the brake long before the first frame, while the output still holds 0."""
    if (channel := station.profile.brake_channel(station.axis)) and station.profile.sdo:
        with suppress(JobError, ValueError):  # some drives take an output only from a PDO, where a value saturates
            write_entry(station, slave, channel.index, channel.sub_index, station.at_rest(channel))


def _set_watchdog(station: Station, slave: Slave) -> None:
    """pysoem's `set_watchdog` leaves the sync manager's switch as the EEPROM has it, which may be off."""
    if not station.profile.rpdo:
        return
    manager = station.profile.sync_manager("rpdo")
    if manager.watchdog == "enable":
        slave._fpwr(_WATCHDOG_DIVIDER, struct.pack("<H", _DIVIDER_FOR_TICK), acyclic_timeout())
        slave._fpwr(_WATCHDOG_TIME, struct.pack("<H", round(WATCHDOG * CYCLE / _WATCHDOG_TICK)), acyclic_timeout())
    address = _SYNC_MANAGERS + 8 * manager.index
    settings = bytearray(slave._fprd(address, 8, acyclic_timeout()))
    if not settings[4] & 0x04:
        raise JobError(f"{station}: sync manager {manager.index} carries no outputs; correct sm in {station.source}")
    settings[4] = settings[4] & ~FEEDS_WATCHDOG | FEEDS_WATCHDOG * (manager.watchdog == "enable")
    slave._fpwr(address + 6, b"\0", acyclic_timeout())  # an active sync manager cannot be changed
    slave._fpwr(address, bytes(settings), acyclic_timeout())


def _start_pulses(clock: BusClock, slaves: Sequence[tuple[Station, Slave]], moment: str) -> None:
    for station, slave in slaves:
        if station.profile.assign_activate and station.profile.sync0 == moment:
            clock.start_pulses(station, slave)
