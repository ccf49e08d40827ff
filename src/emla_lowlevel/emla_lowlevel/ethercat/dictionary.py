"""Reading a slave's object dictionary by SDO. Nothing is written, and no slave gets past PREOP."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pysoem

from emla_io.errors import InputError, JobError
from emla_io.yaml import read_yaml
from emla_lowlevel.ethercat.entries import Entry, label
from emla_lowlevel.ethercat.esi.reader import Esi
from emla_lowlevel.ethercat.link import MAILBOX_ERRORS, Link, mailbox_error
from emla_lowlevel.ethercat.profile import Profile
from emla_lowlevel.ethercat.survey import Found, survey, wait_for_slaves
from emla_lowlevel.ethercat.unsettled import with_stand_ins

_LONGEST = 4096
"""Bytes of one value."""
_FIRST_OBJECT = 0x1000
"""Below it are the definitions of data types."""
_TYPES = {
    1: "bool",
    2: "int8",
    3: "int16",
    4: "int32",
    5: "uint8",
    6: "uint16",
    7: "uint32",
    8: "float32",
    0x15: "int64",
    0x1B: "uint64",
}
"""By their numbers in CANopen."""


@dataclass(frozen=True)
class ObjectValue:
    """One entry of a slave's dictionary, and what was read from it."""

    index: int
    sub_index: int
    name: str = ""
    type: str = ""
    """As a profile names it, or "" if it is not known or is no number."""
    value: int | float | str | None = None
    """Without a type: text if it looks like that, or else an unsigned integer."""
    data: str | None = None
    """Its bytes in the order of the wire, in hexadecimal."""
    error: str | None = None
    """Why it could not be read."""


def read_dictionary(
    interface: str, position: int, wanted: Sequence[ObjectValue], listing: Path | None
) -> list[ObjectValue]:
    """The `wanted` entries of a slave, or else all that it lists. `listing` is an ESI file or a profile to go by."""
    described = _read_listing(listing) if listing else None
    with closing(Link(interface)) as link:
        wait_for_slaves(link, 0.0)
        found = _choose(survey(link), position)
        known = {(each.index, each.sub_index): each for each in _listed(described, found)} if described else {}
        if wanted:
            known_too = [(each, known.get((each.index, each.sub_index), each)) for each in wanted]
            entries = [replace(listed, type=each.type or listed.type) for each, listed in known_too]
        else:
            entries = [known[address] for address in sorted(known)] if described else _offered(link, found)
        return [_read(found, entry) for entry in entries]


def _read_listing(path: Path) -> Esi | Profile:
    """Units that are not settled do not matter here: they are what one comes to look up."""
    return Esi(path) if path.suffix.lower() == ".xml" else with_stand_ins(read_yaml(path)).validate(Profile)


def _choose(slaves: Sequence[Found], position: int) -> Found:
    if not 1 <= position <= len(slaves):
        raise InputError(f"there is no slave {position}: the bus has {len(slaves)}, counted from 1")
    found = slaves[position - 1]
    if not found.has_dictionary:
        raise JobError(f"slave {position} ({found.name}) takes no SDOs")
    if found.answer.state != pysoem.PREOP_STATE:
        raise JobError(f"slave {position} ({found.name}) {found.answer}, and does not go to PREOP")
    return found


def _listed(described: Esi | Profile, found: Found) -> Iterator[ObjectValue]:
    if isinstance(described, Profile):
        entries = [(each, "") for each in described.sdo]
        channels = [(each, each.signal or "") for each in (*described.outputs, *described.inputs) if each.index]
        yield from (ObjectValue(each.index, each.sub_index, name, each.type) for each, name in (*entries, *channels))
        return
    revisions = {each.revision for each in described.identities if each.product_id == found.product_id}
    device = described.find(found.product_id, found.revision if found.revision in revisions else None)
    yield from (ObjectValue(*address, each.name, each.type) for address, each in device.dictionary.items())


def _offered(link: Link, found: Found) -> list[ObjectValue]:
    """By the SDO information service. SOEM keeps each refusal, and would blame it on the next SDO."""
    try:
        objects = found.slave.od
    except pysoem.SdoInfoError:
        objects = []
    entries = [entry for each in objects if each.index >= _FIRST_OBJECT for entry in _described(each)]
    link.master._collect_mailbox_errors()
    if not entries:
        raise JobError(
            f"slave {found.position} ({found.name}) does not list its objects; "
            "give its ESI file or its profile with --from, or name one with --object"
        )
    return entries


def _described(whole: Any) -> list[ObjectValue]:
    """One of pysoem's objects. One that the slave lists but does not describe is read without a type."""

    def entry(sub_index: int, part: Any, *names: bytes) -> ObjectValue:
        name = ": ".join(each.decode(errors="replace") for each in names if each)
        return ObjectValue(whole.index, sub_index, name, _TYPES.get(part.data_type, ""))

    try:
        parts = [entry(sub, each, whole.name, each.name) for sub, each in enumerate(whole.entries) if each.bit_length]
        return parts or [entry(0, whole, whole.name)]
    except pysoem.SdoInfoError:
        return [ObjectValue(whole.index, 0)]


def _read(found: Found, entry: ObjectValue) -> ObjectValue:
    try:
        data = found.slave.sdo_read(entry.index, entry.sub_index, _LONGEST)
    except pysoem.WkcError as error:
        address = label(entry.index, entry.sub_index)
        raise JobError(f"slave {found.position}: cannot read {address}: {mailbox_error(error)}") from None
    except MAILBOX_ERRORS as error:
        return replace(entry, error=mailbox_error(error))
    if not entry.type:
        return replace(entry, data=data.hex(), value=_untyped(data))
    typed = Entry(index=entry.index, type=entry.type)
    if len(data) != typed.size:
        return replace(entry, data=data.hex(), error=f"it has {len(data)} bytes, so it is no {entry.type}")
    value = typed.unpack(data)
    return replace(entry, data=data.hex(), value=value if math.isfinite(value) else str(value))


def _untyped(data: bytes) -> int | str | None:
    """Only its length tells a short text from a number."""
    text = data.rstrip(b"\0").decode("latin-1")
    if len(data) not in (1, 2, 4) and text and text.isascii() and text.isprintable() and len(text) > 2:
        return text
    return int.from_bytes(data, "little") if 0 < len(data) <= 8 else None
