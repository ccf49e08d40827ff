"""The SDOs of a profile: only for objects that the slave has, and lets a master write at start-up."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from emla_io.wording import listed
from emla_lowlevel.ethercat.entries import CONTROLWORD, DIGITAL_OUTPUTS, MODE
from emla_lowlevel.ethercat.esi.axes import TARGET_TORQUE, Axis
from emla_lowlevel.ethercat.esi.device import Address, Variable, label
from emla_lowlevel.ethercat.esi.draft import Draft, Line, line
from emla_lowlevel.ethercat.esi.signals import brake_mask, brake_output
from emla_lowlevel.ethercat.profile import CYCLIC_TORQUE
from emla_model.constants import CYCLE_NS

_QUICK_STOP_OPTION, _FAULT_OPTION, _ABORT_OPTION, _DECELERATION, _PERIOD = 0x605A, 0x605E, 0x6007, 0x6084, 0x60C2
_HOLD_AFTER_QUICK_STOP, _SLOW_DOWN_RAMP = 6, 1
_MODULES = 0xF030
_CYCLE_TIMES = {(0x1C32, 2), (0x1C33, 2)}
_MAPPING = (range(0x1600, 0x1C00), range(0x1C10, 0x1C30))


def start_up(draft: Draft, axes: Sequence[Axis], sent: set[Address]) -> list[Line]:
    """The modules, the vendor's own commands, the axes' settings, and the user's values that are not `sent`."""
    users = [_user_value(draft, address) for address in draft.answers.values if address not in sent]
    ours = [each for axis in axes for each in _of_axis(draft, axis, sent)]
    ours = [each for each in ours if _address(each) not in draft.answers.values]
    modules = list(_modules(draft))
    taken = {_address(each) for each in (*users, *ours, *modules)} | command_entries(draft, axes)
    taken |= {period.address for axis in axes for part in (1, 2) if (period := axis.get(_PERIOD, part))}
    return [*modules, *_vendor_commands(draft, taken), *ours, *users]


def command_entries(draft: Draft, axes: Sequence[Axis]) -> set[Address]:
    """The entries that could move the machine. No value is written to them but the bridge's own."""
    found = [axis.get(index) for axis in axes for index in (CONTROLWORD, TARGET_TORQUE, MODE)]
    return {each.address for each in (*found, *(brake_output(draft, axis) for axis in axes)) if each}


def takes(variable: Variable, value: int) -> bool:
    """Whether a value fits an entry's type, and the limits that the file gives it."""
    half = 1 << variable.bits - 1 if variable.type.startswith("int") else 0
    low, high = variable.limits or (value, value)
    return low <= value <= high and (variable.type == "float32" or -half <= value < (1 << variable.bits) - half)


def _address(sdo: Line) -> tuple[object, object]:
    return sdo.keys["index"], sdo.keys.get("sub_index", 0)


def _user_value(draft: Draft, address: Address) -> Line:
    variable = draft.device.dictionary.get(address)
    if not (draft.device.coe and variable and variable.type and variable.settable):
        cause = "is no number that can be written at start-up" if variable else "is not there"
        raise draft.refusal(f"--set: {label(address)} {cause}")
    return line(variable, value=draft.answers.values[address])


def _modules(draft: Draft) -> Iterator[Line]:
    idents = draft.device.module_idents
    entries = [draft.device.dictionary.get((_MODULES, place)) for place in range(len(idents) + 1)]
    usable = [each for each in entries if each and each.type and each.settable]
    if idents and draft.device.coe and len(usable) == len(entries):
        yield line(usable[0], remark="the modules in its slots", value=0)
        yield from (
            line(slot, remark=f"0x{ident:X}", value=ident) for slot, ident in zip(usable[1:], idents, strict=True)
        )
        yield line(usable[0], remark="their number", value=len(idents))


def _vendor_commands(draft: Draft, taken: set[tuple[object, object]]) -> Iterator[Line]:
    """The vendor's start-up commands, less its mode, cycle and mapping, which are mostly for the position mode."""
    for command in draft.device.coe.init_commands if draft.device.coe else ():
        address, bits = (command.index, command.sub_index), 8 * len(command.data)
        is_mapping = any(command.index in each for each in _MAPPING)
        if address in taken or is_mapping or not {"IP", "PS", "SO"}.intersection(command.transitions):
            continue
        variable = draft.device.dictionary.get(address)
        if command.complete_access or bits not in (8, 16, 32, 64) or not (variable and variable.settable):
            draft.checks.append(
                f"The vendor's start-up command for {label(address)} is left out: no SDO here holds it."
            )
            continue
        if variable.bits != bits or "int" not in variable.type:
            variable = replace(variable, bits=bits, type=f"uint{bits}")
        value = CYCLE_NS if address in _CYCLE_TIMES and bits == 32 else variable.number(command.data)
        yield line(variable, remark=f"the vendor's: {command.comment or variable.name}", value=value)


def _of_axis(draft: Draft, axis: Axis, sent: set[Address]) -> Iterator[Line]:
    write = partial(_setting, draft, axis)
    yield from (mode := write(MODE, 0, CYCLIC_TORQUE, "cyclic synchronous torque"))
    if not mode and not ((variable := axis.get(MODE)) and "rpdo" in variable.mappable):
        draft.checks.append("The mode cannot be written. Select cyclic synchronous torque with the vendor's tool.")
    yield from (hold := write(_QUICK_STOP_OPTION, 0, _HOLD_AFTER_QUICK_STOP, "after a quick stop, hold with torque"))
    if not hold:
        draft.checks.append(
            "0x605A cannot be set to 6. Look up how to have the drive hold the load after a quick stop."
        )
    exponent = write(_PERIOD, 2, -3, "in ms")
    fixed = None if exponent or not (variable := axis.get(_PERIOD, 2)) else variable.default_number
    if (power := -3 - (fixed or -3)) in range(3):
        yield from write(_PERIOD, 1, 10**power * CYCLE_NS // 1_000_000, "the cycle") + exponent
    output = brake_output(draft, axis)
    if output and output == axis.get(DIGITAL_OUTPUTS, 1) and output.address in sent:
        who = "drive" if draft.answers.brake == "automatic" else "master"
        yield from write(DIGITAL_OUTPUTS, 2, brake_mask(draft), f"the {who} works the brake")
    yield from _stop_without_the_bus(draft, axis)


def _stop_without_the_bus(draft: Draft, axis: Axis) -> list[Line]:
    """On the machine's ramp if its unit is known, or else as the drive is set."""
    ramp = axis.get(_DECELERATION)
    reaction = _setting(draft, axis, _FAULT_OPTION, 0, _SLOW_DOWN_RAMP, "after a fault, stop on a ramp")
    can_ramp = bool(ramp and ramp.settable and reaction)
    if not (unit := draft.answers.deceleration_unit):
        found = filter(None, map(axis.get, (_ABORT_OPTION, _FAULT_OPTION, _DECELERATION)))
        where = listed(label(each.address) for each in found) or "its fault reaction"
        draft.checks.append(
            "Without the bus, the drive stops as its own settings say, and may close the brake at speed. "
            f"Look up {where}{'; --deceleration-unit sets a ramp' if can_ramp else ''}."
        )
        return []
    if not (ramp and can_ramp):
        raise draft.refusal("--deceleration-unit is for 0x605E and 0x6084, which cannot both be written")
    draft.checks.append("Without the bus, the brake should close only at the end of the ramp. Look up its setting.")
    return [*reaction, line(ramp, axis.number, "that ramp", value="fault_deceleration", factor=1 / unit)]


def _setting(draft: Draft, axis: Axis, index: int, sub_index: int, value: int, remark: str) -> list[Line]:
    """Its line, or none if the axis does not take it."""
    variable = axis.get(index, sub_index)
    if draft.device.coe and variable and variable.settable and takes(variable, value):
        return [line(variable, axis.number, remark, value=value)]
    return []
