"""Which of a slave's entries carry emla's signals, and in which units."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from emla_lowlevel.ethercat.entries import (
    CONTROLWORD,
    DIGITAL_OUTPUTS,
    ERROR_CODE,
    MODE,
    MODE_DISPLAY,
    STATUSWORD,
    of_axis,
)
from emla_lowlevel.ethercat.esi.axes import ACTUAL_TORQUE, POSITION, TARGET_TORQUE, VELOCITY, Axis
from emla_lowlevel.ethercat.esi.device import Direction, Variable, label
from emla_lowlevel.ethercat.esi.draft import Draft
from emla_lowlevel.ethercat.esi.mapping import Request
from emla_lowlevel.ethercat.profile import CYCLIC_TORQUE
from emla_lowlevel.ethercat.unsettled import UNSETTLED

_ENCODER_POSITION, _INCREMENTS, _BUS_VOLTAGE, _DIGITAL_INPUTS = 0x6004, 0x6063, 0x6079, 0x60FD
_PER_MILLE = 1000


class Signal(NamedTuple):
    """An entry that is to be mapped, with the keys and the comment of its channel."""

    direction: Direction
    request: Request
    keys: dict[str, object]
    remark: str = ""
    is_requested: bool = True
    """False if it only says what to send, should a fixed PDO hold the entry."""


def drive_signals(draft: Draft, axis: Axis) -> Iterator[Signal]:
    """What one axis needs for the cyclic synchronous torque mode, and then what is good to have, the best first."""
    needed = partial(_needed, draft, axis)

    def optional(direction: Direction, index: int, **keys: object) -> Iterator[Signal]:
        if variable := axis.get(index):
            yield Signal(direction, Request(variable, axis.number, needed=False), keys)

    def named(key: str, name: str) -> dict[str, str]:
        """The bridge knows these entries by their index, if that is the standard's."""
        return {f"{key}_interface": name} if axis.is_modular else {}

    sent = {"command_interface": "torque", "factor": _PER_MILLE, "relative_to": "rated_torque"}
    received = {"state_interface": "motor_torque", "factor": 1 / _PER_MILLE, "relative_to": "rated_torque"}
    yield needed("rpdo", CONTROLWORD, "a controlword", named("command", "controlword"))
    yield needed("rpdo", TARGET_TORQUE, "a target torque", sent)
    yield from _brake(draft, axis)
    yield needed("tpdo", STATUSWORD, "a statusword", named("state", "statusword"))
    yield needed("tpdo", ACTUAL_TORQUE, "the actual torque", received)
    yield from _motion(draft, axis)
    mode = axis.get(MODE)
    if mode and not mode.settable and "rpdo" in mode.mappable:
        yield needed("rpdo", MODE, "the mode", {"default": CYCLIC_TORQUE})
    else:
        yield from optional("rpdo", MODE, default=CYCLIC_TORQUE)
    yield from optional("tpdo", MODE_DISPLAY, **named("state", "mode"))
    yield from optional("tpdo", ERROR_CODE)
    if (voltage := axis.get(_BUS_VOLTAGE)) and voltage.type in ("uint32", "int32"):
        yield from optional("tpdo", _BUS_VOLTAGE, state_interface="bus_voltage", factor=1e-3)
    yield from optional("tpdo", _DIGITAL_INPUTS)


def _motion(draft: Draft, axis: Axis) -> Iterator[Signal]:
    """The motor's position alone needs just one unit. The joint's position and the speed come with theirs."""
    answers, needed = draft.answers, partial(_needed, draft, axis, "tpdo")
    if answers.position_unit:
        yield needed(POSITION, "a position", {"state_interface": "position", "factor": answers.position_unit})
    if answers.counts_per_turn or not (answers.position_unit and answers.speed_unit):
        in_increments = answers.position_unit or (_has(axis, _INCREMENTS) and not _has(axis, POSITION))
        index = _INCREMENTS if in_increments else POSITION
        factor, remark = _count(draft, f"turn of the motor{_resolution_hint(axis, index)}")
        what = "the motor's position" + (" (or --speed-unit, for its speed)" if answers.position_unit else "")
        yield needed(index, what, {"state_interface": "motor_position", "factor": factor})._replace(remark=remark)
    if answers.speed_unit:
        yield needed(VELOCITY, "a velocity", {"state_interface": "motor_speed", "factor": answers.speed_unit})
    elif _has(axis, VELOCITY):
        draft.checks.append("The speed comes from the position. With a coarse encoder, look up --speed-unit instead.")


def _needed(
    draft: Draft, axis: Axis, direction: Direction, index: int, what: str, keys: Mapping[str, object]
) -> Signal:
    if not (variable := axis.get(index)) or direction not in variable.mappable:
        raise draft.refusal(_why_missing(axis, index, what))
    if "int" not in variable.type:
        raise draft.refusal(f"{label(variable.address)} is a {variable.type}, not the integer of CiA 402")
    return Signal(direction, Request(variable, axis.number, needed=True), dict(keys))


def encoder_signals(draft: Draft) -> Iterator[Signal]:
    """The position of an encoder that follows CiA 406."""
    variable = draft.device.dictionary.get((_ENCODER_POSITION, 0))
    if variable and "tpdo" in variable.mappable and variable.type in ("int32", "uint32"):
        factor, remark = _count(draft, "turn of the joint, or give --position-unit")
        if unit := draft.answers.position_unit:
            factor, remark = unit, ""
        yield Signal(
            "tpdo", Request(variable, 1, needed=True), {"state_interface": "position", "factor": factor}, remark
        )


def brake_output(draft: Draft, axis: Axis) -> Variable | None:
    """The entry that the user has named, or else the standard's digital outputs."""
    if address := draft.answers.brake_object:
        index, sub_index = address
        if axis.number > 1 and not Axis(axis.device, 1, axis.is_modular).owns(Variable(*address, "", 0, "")):
            raise draft.refusal(f"{label(address)} can work only one brake, and the drive has several axes")
        return draft.device.dictionary.get((of_axis(index, axis.number), sub_index))
    whole = axis.get(DIGITAL_OUTPUTS)
    return axis.get(DIGITAL_OUTPUTS, 1) or (whole if whole and whole.bits > 8 else None)


def brake_mask(draft: Draft) -> int:
    """The value for 0x60FE:02, which says what bits of the digital outputs the drive obeys."""
    return 0 if draft.answers.brake == "automatic" else 1 << (draft.answers.brake_bit or 0)


def _brake(draft: Draft, axis: Axis) -> Iterator[Signal]:
    if draft.answers.brake == "automatic":
        return
    variable, bit = brake_output(draft, axis), draft.answers.brake_bit or 0
    if not variable or "rpdo" not in variable.mappable:
        where = label(draft.answers.brake_object or (of_axis(DIGITAL_OUTPUTS, axis.number), 1))
        raise draft.refusal(
            f"the master cannot work the brake, because {where} {'cannot be mapped' if variable else 'is not there'}"
            f"{_other_brake_outputs(draft)}. If the drive works its brake itself, give --brake automatic"
        )
    if variable.type in ("", "float32") or bit >= min(variable.bits, 32) - variable.type.startswith("int"):
        raise draft.refusal(f"{label(variable.address)} has no bit {bit} that could work the brake")
    keys = {"command_interface": "release_brake", "bit": bit}
    yield Signal("rpdo", Request(variable, axis.number, needed=True), keys)
    if (mask := axis.get(DIGITAL_OUTPUTS, 2)) and variable == axis.get(DIGITAL_OUTPUTS, 1):
        request, value = (
            Request(mask, axis.number, needed=False),
            draft.answers.values.get(mask.address, brake_mask(draft)),
        )
        yield Signal("rpdo", request, {"default": value}, "the master works the brake", is_requested=not mask.settable)


def _other_brake_outputs(draft: Draft) -> str:
    about = [each for each in draft.device.dictionary.values() if "brake" in each.name.lower() and each.writable]
    if mappable := [f"{label(each.address)} ({each.name})" for each in about if "rpdo" in each.mappable]:
        return f"; --brake-object takes another, such as {', '.join(mappable[:4])}"
    return ", and none of its objects with 'brake' in the name can be mapped" if about else ""


def _has(axis: Axis, index: int) -> bool:
    return (variable := axis.get(index)) is not None and "tpdo" in variable.mappable


def _why_missing(axis: Axis, index: int, what: str) -> str:
    variable = axis.get(index)
    where = label(variable.address) if variable else f"0x{of_axis(index, axis.number):04X}"
    if variable:
        cause = "cannot be mapped"
    else:
        cause = "is not there" if axis.device.has_dictionary else "is in no PDO, and the file has no dictionary"
    return f"emla's torque mode needs {what}, but {where} {cause}"


def _count(draft: Draft, per: str) -> tuple[float | str, str]:
    """A count's factor, and the comment on it."""
    if counts := draft.answers.counts_per_turn:
        return math.tau / counts, f"{counts:.10g} counts a turn"
    return UNSETTLED, f"6.283185307 / N, or --counts-per-turn N: look up the counts for one {per}"


def _resolution_hint(axis: Axis, index: int) -> str:
    scalings = (0x608F, 0x6091, 0x6092) if index == POSITION else (0x608F,)
    present = [label((found.index, 0)) for each in scalings if (found := axis.get(each, 1))]
    return f" (`emla sdo` reads {', '.join(present)})" if present else ""
