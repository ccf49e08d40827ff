"""Which device an emulated slave is: one from an ESI file, one of emla's own, or a terminal as its profile has it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from emla_io.errors import InputError
from emla_lowlevel.ethercat.emulated import Emulated
from emla_lowlevel.ethercat.entries import Entry, of_axis
from emla_lowlevel.ethercat.esi.device import ClockMode, Coe, Device, Direction, Identity, Pdo, SyncManager, Variable
from emla_lowlevel.ethercat.esi.reader import Esi
from emla_lowlevel.ethercat.profile import EMULATED_VENDOR, Profile
from emla_lowlevel.ethercat.stations import Station
from emla_model.constants import CYCLE_NS
from emla_model.machine.bundled import resolve_path

_MAILBOXES = (
    SyncManager(0, "mailbox_out", 0x1000, 128, None, 0x26),
    SyncManager(1, "mailbox_in", 0x1080, 128, None, 0x22),
)
_OUTPUTS, _INPUTS = SyncManager(2, "outputs", 0x1100, 0, None, 0x24), SyncManager(3, "inputs", 0x1700, 0, None, 0x20)
"""The outputs' watchdog is off until the master turns it on."""


def _object(index: int, sub_index: int, kind: str, name: str, access: str, default: int = 0) -> Variable:
    """Any of emla's own objects can be mapped as an input, and those that can be written as an output."""
    bits, writable = Entry(index=index, type=kind).bits, access == "rw"
    mappable: frozenset[Direction] = frozenset({"rpdo", "tpdo"} if writable else {"tpdo"})
    data = (default % (1 << bits)).to_bytes((bits + 7) // 8, "little")
    return Variable(index, sub_index, name, bits, kind, writable=writable, mappable=mappable, default=data)


def _pdo(index: int, entries: Iterable[Variable], sync_manager: int | None, *, fixed: bool = True) -> Pdo:
    return Pdo(index, "", tuple(entries), fixed, False, sync_manager, frozenset())


def _device(
    identity: Identity,
    managers: Sequence[SyncManager] = (),
    rpdo: Sequence[Pdo] = (),
    tpdo: Sequence[Pdo] = (),
    objects: Iterable[Variable] = (),
    coe: Coe | None = None,
    clock_modes: Sequence[ClockMode] = (),
) -> Device:
    """One without a mailbox has no firmware either, as a coupler or a simple terminal."""
    mapped = (entry for pdo in (*rpdo, *tpdo) for entry in pdo.entries if entry.index)
    return Device(
        source=Path(),
        vendor="",
        identity=identity,
        sync_managers=tuple(managers),
        rpdo=tuple(rpdo),
        tpdo=tuple(tpdo),
        dictionary={each.address: each for each in (*objects, *mapped)},
        has_dictionary=True,
        coe=coe,
        clock_modes=tuple(clock_modes),
        modules=(),
        echoes_state=coe is None,
        notes=(),
    )


def _own(kind: str, product_id: int) -> Identity:
    return Identity(EMULATED_VENDOR, product_id, 1, f"emla emulated {kind}", f"emla emulated {kind}", hidden=False)


def _terminal(identity: Identity, *objects: Variable) -> Device:
    if objects[0].writable:
        return _device(identity, [replace(_OUTPUTS, index=0)], rpdo=[_pdo(0x1600, objects, 0)])
    return _device(identity, [replace(_INPUTS, index=0)], tpdo=[_pdo(0x1A00, objects, 0)])


_CONTROLWORD = _object(0x6040, 0, "uint16", "Controlword", "rw")
_STATUSWORD = _object(0x6041, 0, "uint16", "Statusword", "ro")
_POSITION = _object(0x6064, 0, "int32", "Joint position", "ro")
DRIVE = _device(
    _own("drive", 0x454D0402),
    (*_MAILBOXES, _OUTPUTS, _INPUTS),
    [_pdo(0x1600, [_CONTROLWORD], 2, fixed=False), *(_pdo(0x1600 + n, (), None, fixed=False) for n in (1, 2, 3))],
    [
        _pdo(0x1A00, [_STATUSWORD, _POSITION], 3, fixed=False),
        *(_pdo(0x1A00 + n, (), None, fixed=False) for n in (1, 2, 3)),
    ],
    (
        *(
            _object(index + n, 16, "uint32", "", "rw") for index in (0x1600, 0x1A00) for n in range(4)
        ),  # 16 entries each
        _object(0x2014, 0, "uint16", "Vendor mode", "rw", 0xFFFF),
        _object(0x2018, 0, "float32", "Target q voltage", "rw"),
        _object(0x2019, 0, "float32", "Target d voltage", "rw"),
        _object(0x203B, 0, "float32", "q current", "ro"),
        _object(0x203C, 0, "float32", "d current", "ro"),
        _object(0x2F00, 0, "uint32", "Spare", "rw"),
        _object(0x2F01, 0, "float32", "d voltage", "ro"),
        _object(0x2F02, 0, "float32", "q voltage", "ro"),
        _object(0x2F03, 0, "uint8", "Brake at standstill", "rw"),
        _object(0x2F04, 0, "int16", "Winding temperature", "ro"),
        _object(0x603F, 0, "uint16", "Error code", "ro"),
        _object(0x605A, 0, "int16", "Quick stop option", "rw", 2),
        _object(0x605E, 0, "int16", "Fault reaction option", "rw", 2),
        _object(0x6060, 0, "int8", "Mode of operation", "rw"),
        _object(0x6061, 0, "int8", "Mode display", "ro"),
        _object(0x6063, 0, "int32", "Motor position", "ro"),
        _object(0x606C, 0, "int32", "Motor speed", "ro"),
        _object(0x6071, 0, "int16", "Target torque", "rw"),
        _object(0x6072, 0, "uint16", "Max torque", "rw"),
        _object(0x6075, 0, "uint32", "Rated current", "ro"),
        _object(0x6076, 0, "uint32", "Rated torque", "ro"),
        _object(0x6077, 0, "int16", "Torque", "ro"),
        _object(0x6078, 0, "int16", "Current", "ro"),
        _object(0x6079, 0, "uint32", "Bus voltage", "ro"),
        _object(0x6084, 0, "uint32", "Profile deceleration", "rw"),
        _object(0x6085, 0, "uint32", "Quick stop deceleration", "rw"),
        _object(0x60C2, 1, "uint8", "Interpolation period", "rw", 1),
        _object(0x60C2, 2, "int8", "Interpolation exponent", "rw", -3),
        _object(0x60FD, 0, "uint32", "Digital inputs", "ro"),
        _object(0x60FE, 1, "uint32", "Digital outputs", "rw"),
        _object(0x60FE, 2, "uint32", "Output mask", "rw"),
        _object(0x6502, 0, "uint32", "Supported modes", "ro", 0x0380),
    ),
    Coe(pdo_assign=True, pdo_config=True, complete_access=False, sdo_info=True, init_commands=()),
    [ClockMode("SYNC0", 0x0300, 0, 1, 0)],
)
ENCODER = _terminal(_own("encoder", 0x454D0406), _object(0x6004, 0, "int32", "Position", "ro"))
SENSORS = _terminal(
    _own("sensor terminal", 0x454D0001),
    _object(0x6000, 1, "float32", "Force", "ro"),
    _object(0x6000, 2, "float32", "Velocity", "ro"),
)
LOAD = _terminal(_own("load terminal", 0x454D0002), _object(0x7000, 1, "float32", "Load", "rw"))


def device_of(station: Station, emulated: Emulated, folder: Path, read_esi: Callable[[Path], Esi]) -> Device:
    """The device in the place of a slave. `folder` is the bus file's."""
    profile = station.profile
    if emulated.esi:
        path = resolve_path(emulated.esi, folder)
    elif profile.esi:
        path = resolve_path(profile.esi.file, station.source.parent)
    else:
        return _without_esi(profile)
    product_id = profile.product_id if emulated.product_id is None else emulated.product_id
    usual = profile.esi if product_id == profile.product_id else None
    revision = usual.revision if usual and emulated.revision is None and not emulated.esi else emulated.revision
    device = read_esi(path).find(product_id, revision, usual.modules if usual else ())
    if device.has_dictionary:
        return device
    ratings = [
        _object(of_axis(index, axis), 0, "uint32", "", "ro")
        for axis in profile.axes
        for index in (0x6075, 0x6076)
        if (of_axis(0x6040, axis), 0) in device.dictionary
    ]
    unlisted = {each.address: each for each in ratings} | dict(_as_in_profile(profile).dictionary)
    return replace(device, dictionary=unlisted | dict(device.dictionary))


def _without_esi(profile: Profile) -> Device:
    """A drive is never made from its profile, since it would then agree with every mistake in that."""
    if not profile.is_drive:
        identity = profile.vendor_id, profile.product_id
        own = (each for each in (ENCODER, SENSORS, LOAD) if identity == (EMULATED_VENDOR, each.identity.product_id))
        return next(own, None) or _as_in_profile(profile)
    if profile.vendor_id != EMULATED_VENDOR:
        raise InputError("a vendor's drive is emulated from its ESI file: add `esi: {file: FILE.xml}` to its profile")
    return DRIVE


def _as_in_profile(profile: Profile) -> Device:
    """It has a mailbox only if its start-up needs one."""

    def variable(entry: Entry, access: str) -> Variable:
        return _object(entry.index, entry.sub_index, entry.type, "", access)

    has_mailbox = bool(profile.sdo or (profile.assignments and profile.pdo_mapping != "fixed"))
    managers, is_fixed = {each.index: each for each in _MAILBOXES if has_mailbox}, profile.pdo_mapping != "write"
    pdos: dict[str, list[Pdo]] = {"output": [], "input": []}
    for manager, listed in profile.assignments:
        usual, access = (_OUTPUTS, "rw") if manager.type == "output" else (_INPUTS, "ro")
        managers[manager.index] = replace(usual, index=manager.index)
        for pdo in listed:
            entries = (variable(each, access) for each in pdo.channels)
            pdos[manager.type].append(_pdo(pdo.index, entries, manager.index, fixed=is_fixed))
    numbers = range(max(managers, default=-1) + 1)
    name = "emulated terminal" if managers else "emulated coupler"
    clock = ClockMode("", profile.assign_activate, 0, -CYCLE_NS // profile.sync0_period_ns, 0)
    return _device(
        Identity(profile.vendor_id, profile.product_id, 1, name, name, hidden=False),
        [managers.get(number, SyncManager(number, "unused", 0, 0, None, 0)) for number in numbers],
        pdos["output"],
        pdos["input"],
        [variable(each, "rw") for each in profile.sdo],
        Coe(profile.pdo_mapping != "fixed", not is_fixed, False, False, ()) if has_mailbox else None,
        [clock] if profile.assign_activate else (),
    )
