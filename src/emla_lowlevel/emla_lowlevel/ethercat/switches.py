"""Bits of the slaves' inputs, gathered into each joint's `Switch` bits."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from emla_lowlevel.ethercat.stations import Station
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record, Records, records_of
from emla_model.loop.frames import Switch

Words = NDArray[np.uint16]

_OTHER_WAY = {Switch.BRAKE_OPEN: Switch.BRAKE_CLOSED, Switch.BRAKE_CLOSED: Switch.BRAKE_OPEN}
_EVERY_JOINT = -1


class Contact(Record):
    """One input bit, and what it tells."""

    slave: int
    bit: int
    """Its place in the inputs of all slaves."""
    level: int
    """The level at which it is active."""
    joint: int
    """The joint that it belongs to, or -1 for all."""
    switch: int
    is_active: bool
    """Whether it was active when its slave last answered."""


def contacts(stations: Sequence[Station], starts: Sequence[int]) -> Records[Contact]:
    """All the contacts on a bus. `starts` has the first bit of each slave's inputs."""
    return records_of(Contact, list(_rows(stations, starts)))


def _rows(stations: Sequence[Station], starts: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """A brake with one contact is taken to be in the other state while that is not active."""
    wired = {(joint, Switch[each.kind.upper()]) for station in stations for each, joint in station.switches}
    for station in stations:
        slave = station.position - 1
        for each, joint in station.switches:
            switch, level = Switch[each.kind.upper()], int(each.active == "high")
            bit, owner = starts[slave] + station.profile.place_of(each), _EVERY_JOINT if joint is None else joint
            yield slave, bit, level, owner, switch, False
            if switch in _OTHER_WAY and (joint, _OTHER_WAY[switch]) not in wired:
                yield slave, bit, 1 - level, owner, _OTHER_WAY[switch], False


@kernel
def read_switches(
    contacts: Records[Contact], image: NDArray[np.uint8], answered: NDArray[np.uint8], switches: Words
) -> None:
    """A switch is set if any of its contacts is active."""
    switches[:] = 0
    for contact in contacts:
        if answered[contact.slave]:
            contact.is_active = (image[contact.bit // 8] >> contact.bit % 8 & 1) == contact.level
        for joint in range(len(switches)):
            if contact.is_active and contact.joint in (joint, _EVERY_JOINT):
                switches[joint] |= contact.switch
