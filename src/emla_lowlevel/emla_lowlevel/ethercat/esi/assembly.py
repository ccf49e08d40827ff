"""From a <Device> element and the modules in its slots to a `Device`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

from emla_io.errors import InputError
from emla_io.xml import Element
from emla_lowlevel.ethercat.entries import CONTROLWORD, MAX_AXES, of_axis
from emla_lowlevel.ethercat.esi import values
from emla_lowlevel.ethercat.esi.device import (
    Address,
    ClockMode,
    Coe,
    Device,
    Direction,
    Identity,
    InitCommand,
    Pdo,
    SyncManager,
    Variable,
)
from emla_lowlevel.ethercat.esi.dictionary import Dictionary
from emla_lowlevel.ethercat.esi.references import Files
from emla_lowlevel.ethercat.esi.slots import Part, filled
from emla_lowlevel.ethercat.esi.values import Budget, Shift, child, children, content, flag, number

MAX_ENTRIES = 100_000
"""Of a device's dictionary."""
MAX_PDOS, MAX_PDO_ENTRIES = 512, 255
"""Each way, and of one PDO. The mapping objects have room for no more."""

_SIGNED = (0x6063, 0x6064, 0x606C, 0x6071, 0x6077)
_TAGS: dict[Direction, str] = {"rpdo": "RxPdo", "tpdo": "TxPdo"}
_KINDS: dict[str, Literal["mailbox_out", "mailbox_in", "outputs", "inputs"]] = {
    "mboxout": "mailbox_out",
    "mboxin": "mailbox_in",
    "outputs": "outputs",
    "inputs": "inputs",
}
_BY_CONTROL = {0x06: "mboxout", 0x02: "mboxin", 0x04: "outputs", 0x00: "inputs"}


def assemble(files: Files, element: Element, identity: Identity, modules: Sequence[int]) -> Device:
    """Read one device in full."""
    notes: list[str] = []
    slots = child(element, "Slots")
    if modules and not slots:
        raise InputError(f"{files.path}: {identity} has no slots for modules")
    parts = [Part(element), *(filled(slots, files.modules(notes), modules, notes) if slots else ())]
    budget = Budget(element)
    for part in parts[1:]:
        budget.spend(values.size(part.element))
    listed_objects = _dictionary(files, parts, budget, notes)
    pdos = {direction: _pdos(parts, direction, listed_objects, notes) for direction in _TAGS}
    coe = _coe(parts, notes)
    return Device(
        source=files.path,
        vendor=values.name(child(files.root, "Vendor")),
        identity=identity,
        sync_managers=tuple(_sync_manager(index, each) for index, each in enumerate(element.all("Sm"))),
        rpdo=pdos["rpdo"],
        tpdo=pdos["tpdo"],
        dictionary=_with_signs(_completed(listed_objects, pdos, coe)),
        has_dictionary=bool(listed_objects),
        coe=coe,
        clock_modes=tuple(map(_clock_mode, children(element, "Dc", "OpMode"))),
        modules=tuple(part.module for part in parts if part.module),
        echoes_state=_echoes_state(element, coe),
        notes=tuple(dict.fromkeys(notes)),
        has_soe=child(element, "Mailbox", "SoE") is not None,
    )


def _dictionary(files: Files, parts: list[Part], budget: Budget, notes: list[str]) -> dict[Address, Variable]:
    """Vendors' dictionaries have flaws in objects that nobody needs, so such an object is only left out."""
    found: dict[Address, Variable] = {}
    flaws: list[InputError] = []
    count = 0
    for part in parts:
        roots = [files.referenced(each, notes) for each in children(part.element, "Profile", "DictionaryFile")]
        external = [child(root, "Dictionary") or root for root in roots if root]
        for element in [*children(part.element, "Profile", "Dictionary"), *external]:
            budget.spend(values.size(element))
            dictionary = Dictionary(element)
            for item in dictionary.objects:
                budget.spend(dictionary.size_of_type(item))
                try:
                    variables = list(dictionary.variables(item, part.objects))
                except InputError as error:
                    variables = []
                    flaws.append(error)
                if (count := count + max(len(variables), 1)) > MAX_ENTRIES:
                    raise item.error(f"the dictionary has more than {MAX_ENTRIES} entries, which is the limit")
                found.update((each.address, each) for each in variables)
    if not any(each.mappable for each in found.values()):
        found = {address: _mappable_by_access(each) for address, each in found.items()}
    if flaws:
        notes.append(f"objects that cannot be read are left out ({len(flaws)}); the first: {flaws[0]}")
    return found


def _mappable_by_access(variable: Variable) -> Variable:
    """For a dictionary that flags nothing as mappable, and so does not say."""
    if variable.index < 0x2000:
        return variable
    return replace(variable, mappable=frozenset({"rpdo", "tpdo"} if variable.writable else {"tpdo"}))


def _pdos(parts: list[Part], direction: Direction, known: dict[Address, Variable], notes: list[str]) -> tuple[Pdo, ...]:
    """One with a flaw is left out, unless the device starts with it."""
    elements = [(part, each) for part in parts for each in part.element.all(_TAGS[direction])]
    if len(elements) > MAX_PDOS:
        raise parts[0].element.error(f"the device has more than {MAX_PDOS} <{_TAGS[direction]}>, which is the limit")
    found = []
    for part, element in elements:
        try:
            found += [] if flag(element, "Virtual") else [_pdo(element, part, known)]
        except InputError as error:
            if "Sm" in element.attributes:
                raise
            notes.append(f"a PDO is left out: {error}")
    return tuple({pdo.index: pdo for pdo in found}.values())


def _pdo(element: Element, part: Part, known: dict[Address, Variable]) -> Pdo:
    if "Ref" in element.attributes:
        raise element.error("this PDO is a template of an early ESI version, which is not read; get a newer file")
    if len(element.all("Entry")) > MAX_PDO_ENTRIES:
        raise element.error(f"this PDO has more than {MAX_PDO_ENTRIES} entries")
    index = part.pdos.index_of(element)
    return Pdo(
        index=index,
        name=values.name(element),
        entries=tuple(_entries(element, part.objects, known)),
        fixed=flag(element, "Fixed"),
        mandatory=flag(element, "Mandatory"),
        sync_manager=number(element, "@Sm", 8) if element.attributes.get("Sm", "").strip() else None,
        excludes=frozenset(part.pdos.index(each) for each in element.all("Exclude") if each.content) - {index},
    )


def _entries(pdo: Element, shift: Shift, dictionary: dict[Address, Variable]) -> Iterator[Variable]:
    for entry in pdo.all("Entry"):
        address, bits = (shift.index_of(entry), number(entry, "SubIndex", 8, 0)), number(entry, "BitLen", 16)
        kind, known = content(entry, "DataType"), dictionary.get(address)
        type_name = known.type if known and known.bits == bits and not kind else values.profile_type(kind, bits)
        if bits:
            yield Variable(*address, values.name(entry), bits, type_name)


def _completed(
    dictionary: dict[Address, Variable], pdos: dict[Direction, tuple[Pdo, ...]], coe: Coe | None
) -> dict[Address, Variable]:
    """What a PDO holds exists and is mappable, and what the vendor writes is writable, whatever the flags say."""
    found = dict(dictionary)
    for direction, some in pdos.items():
        for entry in (entry for pdo in some for entry in pdo.entries if entry.index >= 0x1000):
            known = found.get(entry.address) or replace(entry, writable=direction == "rpdo")
            found[entry.address] = replace(known, mappable=known.mappable | {direction})
    for command in coe.init_commands if coe else ():
        if not command.complete_access:
            address, bits = (command.index, command.sub_index), 8 * len(command.data)
            known = found.get(address) or Variable(*address, command.comment, bits, values.profile_type("", bits))
            found[address] = replace(known, writable=True)
    return found


def _with_signs(dictionary: dict[Address, Variable]) -> dict[Address, Variable]:
    """A CiA 402 drive's positions, speed and torques are signed, though some files call them unsigned."""
    axes = [axis for axis in range(1, MAX_AXES + 1) if (of_axis(CONTROLWORD, axis), 0) in dictionary]
    found = (dictionary.get((of_axis(index, axis), 0)) for axis in axes for index in _SIGNED)
    wrong = [each for each in found if each and each.type in ("uint16", "uint32")]
    return dictionary | {each.address: replace(each, type=each.type[1:], limits=None) for each in wrong}


def _coe(parts: list[Part], notes: list[str]) -> Coe | None:
    mailboxes = [(part, each) for part in parts if (each := child(part.element, "Mailbox", "CoE"))]
    if not mailboxes:
        return None
    commands = []
    for part, mailbox in mailboxes:
        for each in mailbox.all("InitCmd"):
            stored = child(each, "Data")
            if stored and (data := values.octets(stored.content)):
                address = part.objects.index_of(each), number(each, "SubIndex", 8, 0)
                transitions = tuple(content(one).upper() for one in each.all("Transition"))
                whole = flag(each, "CompleteAccess")
                commands.append(InitCommand(*address, data, transitions, whole, content(each, "Comment")))
            else:
                notes.append(f"the start-up command on line {each.line} has no data in hexadecimal, and is left out")
    flags = ("PdoAssign", "PdoConfig", "CompleteAccess", "SdoInfo")
    assign, config, complete, info = (any(flag(each, name) for _, each in mailboxes) for name in flags)
    return Coe(assign, config, complete, info, tuple(commands))


def _echoes_state(element: Element, coe: Coe | None) -> bool:
    """Device emulation is bit 0 of the EEPROM's second byte."""
    data = values.octets(content(element, "Eeprom", "ConfigData")[:4]) or b""
    return bool(data[1] & 1) if len(data) == 2 else coe is None


def _sync_manager(index: int, element: Element) -> SyncManager:
    """Files that a master has written from a slave's EEPROM say only by the control byte what each is for."""
    control = number(element, "@ControlByte", 8, 0)
    by_control = _BY_CONTROL.get(control & 0x0F, "") if flag(element, "Enable") else ""
    return SyncManager(
        index=index,
        kind=_KINDS.get(element.content.lower() or by_control, "unused"),
        start=number(element, "@StartAddress", 16, 0),
        size=number(element, "@DefaultSize", 16, 0),
        max_size=number(element, "@MaxSize", 32, 0) or None,
        control=control,
    )


def _clock_mode(element: Element) -> ClockMode:
    time, factor = 0, 1
    if cycle := child(element, "CycleTimeSync0"):
        time = number(cycle, "", 32, 0)
        factor = number(cycle, "@Factor", 32, int(not time), signed=True)
    name = content(element, "Desc") or values.name(element)
    shift = number(element, "ShiftTimeSync1", 32, 0, signed=True)
    activate = number(element, "AssignActivate", 16, 0)
    return ClockMode(name, activate, time, factor, shift)
