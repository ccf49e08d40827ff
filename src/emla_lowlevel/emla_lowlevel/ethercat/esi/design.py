"""From a device and the user's answers to the contents of a profile."""

from collections.abc import Sequence
from dataclasses import fields, replace

from emla_io.wording import listed
from emla_lowlevel.ethercat.entries import FEEDS_WATCHDOG, MODE, RATINGS
from emla_lowlevel.ethercat.esi.axes import MAX_TORQUE, TARGET_TORQUE, Axis, axes_of
from emla_lowlevel.ethercat.esi.device import Address, ClockMode, Device, Direction, Variable, label
from emla_lowlevel.ethercat.esi.draft import Answers, Draft, Line, line
from emla_lowlevel.ethercat.esi.mapping import Layout, at_power_on, lay_out, process_data_managers
from emla_lowlevel.ethercat.esi.signals import Signal, drive_signals, encoder_signals
from emla_lowlevel.ethercat.esi.start_up import command_entries, start_up, takes
from emla_lowlevel.ethercat.esi.values import profile_type
from emla_lowlevel.ethercat.profile import CYCLIC_TORQUE, SYNC1
from emla_lowlevel.ethercat.unsettled import UNSETTLED
from emla_model.constants import CYCLE_NS

_DIRECTIONS: tuple[Direction, ...] = ("rpdo", "tpdo")
_LIMITS = (MAX_TORQUE, 0x6073, 0x607F, 0x6080, 0x6084, 0x6085, 0x6087, 0x60E0, 0x60E1)
"""Limits of torque, current and speed, and ramps. With 0 in one of them, a drive might not hold or stop its load."""
_SUPPORTED_MODES, _HAS_CYCLIC_TORQUE = 0x6502, 1 << 9
_CYCLIC_SYNC0 = 0x0300


def design(device: Device, answers: Answers) -> Draft:
    """Raises InputError, with the reason, if the device cannot serve as the answers have it."""
    draft = Draft(device, answers, checks=[f"{note[:1].upper()}{note[1:]}." for note in device.notes])
    if device.has_soe and not device.coe:
        raise draft.refusal("it is a Sercos drive (SoE), and emla speaks only CiA 402")
    axes = axes_of(device)
    signals = [each for axis in axes for each in drive_signals(draft, axis)] if axes else list(encoder_signals(draft))
    _check_answers(draft, axes, signals)
    limits = {found.address for axis in axes for index in _LIMITS if (found := axis.get(index))}
    layouts = {direction: _layout(draft, direction, signals, limits) for direction in _DIRECTIONS}
    draft.settings += _clock(device, is_drive=bool(axes))
    if axes:
        draft.settings += [Line({"brake": answers.brake}), _rating(draft, axes)]
        _drive_checks(draft, axes, signals, layouts["tpdo"])
    draft.settings.append(_pdo_mapping(device, layouts))
    draft.sdo = start_up(draft, axes, layouts["rpdo"].addresses)
    for direction, layout in layouts.items():
        by_address = {each.request.variable.address: each for each in signals if each.direction == direction}
        draft.pdos[direction] = [
            (pdo.index, [_channel(draft, direction, each, by_address, axes, limits) for each in pdo.entries])
            for pdo in layout.pdos
        ]
        if layout.pdos:
            draft.sm.append(_sync_manager(draft, direction, is_drive=bool(axes)))
    if device.modules:
        draft.checks.append(f"Its slots are taken to hold: {listed(each.name for each in device.modules)}.")
    if not signals and layouts["tpdo"].pdos:
        draft.checks.append("No input is used yet. Give a channel a state_interface and a factor, or name switches.")
    return draft


def _check_answers(draft: Draft, axes: Sequence[Axis], signals: Sequence[Signal]) -> None:
    """An answer that nothing uses is a mistake: the user has another device in mind."""
    answers = draft.answers
    if axes:
        unused = ["brake_object", "brake_bit"] if answers.brake == "automatic" else []
    else:
        used = ("values", "brake", *(("counts_per_turn", "position_unit") if signals else ()))
        unused = [each.name for each in fields(answers) if each.name not in used]
    for name in unused:
        if getattr(answers, name) is not None:
            why = "the drive works its own brake" if axes else "this is no CiA 402 drive"
            raise draft.refusal(f"--{name.replace('_', '-')} does not apply, since {why}")
    if answers.brake and not axes:
        draft.checks.append("This is no CiA 402 drive, so --brake has no effect.")
    outputs = [each.request.variable.address for each in signals if each.direction == "rpdo"]
    if answers.brake_object and outputs.count(answers.brake_object) > 1:
        raise draft.refusal(f"--brake-object: {label(answers.brake_object)} is for the bridge alone to write")
    for address, value in answers.values.items():
        if address in command_entries(draft, axes):
            raise draft.refusal(f"--set: {label(address)} is for the bridge alone to write")
        if (variable := draft.device.dictionary.get(address)) and variable.type and not takes(variable, value):
            takes_only = "{} to {}".format(*variable.limits) if variable.limits else f"a {variable.type}"
            raise draft.refusal(f"--set: {label(address)} takes {takes_only}, not {value}")


def _layout(draft: Draft, direction: Direction, signals: Sequence[Signal], limits: set[Address]) -> Layout:
    """A slave whose inputs have no meaning yet keeps the PDOs that it starts with."""
    device, requests = (
        draft.device,
        [each.request for each in signals if each.direction == direction and each.is_requested],
    )
    usual = at_power_on(device, direction)
    if device.coe and len({pdo.sync_manager for pdo in usual.pdos}) > 1:
        raise draft.refusal(f"it spreads its {direction} over several sync managers, and a profile has one each way")
    is_drive = any(each.direction == "rpdo" for each in signals)
    if not is_drive and all(each.variable.address in usual.addresses for each in requests):
        return usual
    if layout := lay_out(device, direction, requests, lambda entry: entry.address in limits):
        return layout
    needed = listed(label(each.variable.address) for each in requests if each.needed)
    brake = ". If it works its brake itself, give --brake automatic" * any("bit" in each.keys for each in signals)
    raise draft.refusal(f"no choice of PDOs that it allows holds all of {needed}{brake * (direction == 'rpdo')}")


def _channel(
    draft: Draft,
    direction: Direction,
    entry: Variable,
    signals: dict[Address, Signal],
    axes: Sequence[Axis],
    limits: set[Address],
) -> Line:
    if signal := signals.get(entry.address):
        if entry.bits != signal.request.variable.bits:
            raise draft.refusal(f"its dictionary and its PDOs differ on the length of {label(entry.address)}")
        return line(signal.request.variable, signal.request.axis, signal.remark, **signal.keys)
    entry = replace(entry, type=entry.type or profile_type("", entry.bits))
    if not entry.type:
        raise draft.refusal(
            f"its PDOs hold {label(entry.address)}, of {entry.bits} bits, for which a profile has no type"
        )
    axis = next((each.number for each in axes if each.owns(entry)), 1)
    if direction == "tpdo" or not entry.index:
        return line(entry, axis, "" if entry.index else "padding")
    if entry.address in draft.answers.values:
        return line(entry, axis, default=draft.answers.values[entry.address])
    if entry.address in limits:
        known = draft.device.dictionary[entry.address].default_number
        usual = f"; the factory's is {known}" if known else ""
        remark = f"{entry.name} is sent in every cycle: choose it, or --set {label(entry.address)}=N{usual}"
        return line(entry, axis, remark, default=UNSETTLED)
    if axes:
        draft.checks.append(f"{label(entry.address)} ({entry.name}) is in a fixed PDO, and is sent as 0.")
    return line(entry, axis)


def _rating(draft: Draft, axes: Sequence[Axis]) -> Line:
    rating, has_rating = draft.answers.rated_torque, all(axis.get(RATINGS["rated_torque"]) for axis in axes)
    if not has_rating and isinstance(rating, str) and rating != "actuator":
        raise draft.refusal(f"it has no 0x6076 that could be in {rating}; give --rated-torque in Nm, or as actuator")
    if rating:
        return Line({"rated_torque": rating})
    if not has_rating:
        return Line({"rated_torque": UNSETTLED}, "or --rated-torque: look up the Nm of a target torque of 1000")
    draft.checks.append(
        "0x6076 is taken to be the rated torque in mNm, as CiA 402 has it. The bridge refuses one that differs from "
        "the actuator file's; --rated-torque takes uNm, mA, mA-rms or a number of Nm."
    )
    return Line({"rated_torque": "mNm"}, "the unit of 0x6076")


def _drive_checks(draft: Draft, axes: Sequence[Axis], signals: Sequence[Signal], inputs: Layout) -> None:
    answers = draft.answers
    if answers.brake is None:
        raise draft.refusal(
            "look up in the manual how the brake is worked, and give --brake automatic if the drive opens it "
            "while it is enabled, or release-high or release-low for the level of the bit that opens it"
        )
    if answers.brake == "automatic":
        draft.checks.append("Set the drive's own brake control and its delays, with the vendor's tool or with --set.")
    else:
        draft.checks.append(
            f"Bit {answers.brake_bit or 0} of {label(answers.brake_object or (0x60FE, 1))} is taken to work the brake. "
            "Some drives obey it only in a manual brake mode. `emla commission` proves it."
        )
    for axis in axes:
        _check_mode(draft, axis)
    for each in signals:
        if each.keys.get("state_interface") == "bus_voltage" and each.request.variable.address in inputs.addresses:
            draft.checks.append(
                "0x6079 is taken to be in mV, as CiA 402 has it. Another unit trips the bus voltage check."
            )


def _check_mode(draft: Draft, axis: Axis) -> None:
    """Defaults and limits in ESI files go stale, so a target torque in the vendor's own PDOs outweighs them."""
    modes, mode, torque = axis.get(_SUPPORTED_MODES), axis.get(MODE), axis.get(TARGET_TORQUE)
    if modes and modes.default_number and not modes.default_number & _HAS_CYCLIC_TORQUE:
        evidence = modes
    elif mode and not takes(mode, CYCLIC_TORQUE):
        evidence = mode
    else:
        return
    doubt = f"by its {label(evidence.address)}, the drive has no cyclic synchronous torque mode"
    if not any(torque and torque.address in pdo.addresses for pdo in draft.device.rpdo):
        raise draft.refusal(doubt)
    draft.checks.append(f"Going {doubt}. The bridge does not enable one that shows another mode.")


def _clock(device: Device, *, is_drive: bool) -> list[Line]:
    """A drive runs on SYNC0 if it can, with as little else as possible. Other slaves take the vendor's first mode."""
    modes = device.clock_modes if is_drive else device.clock_modes[:1]
    usable = [mode for mode in modes if mode.assign_activate & _CYCLIC_SYNC0 == _CYCLIC_SYNC0]
    if not (mode := min(usable, key=lambda each: each.assign_activate, default=None)):
        return []
    lines, period = [Line({"assign_activate": mode.assign_activate}, mode.name)], _sync0_period(mode)
    if period != CYCLE_NS:
        lines.append(Line({"sync0_period_ns": period}))
    if mode.assign_activate & SYNC1 and 0 < mode.sync1_shift < period:
        lines.append(Line({"sync1_shift_ns": mode.sync1_shift}))
    return lines


def _sync0_period(mode: ClockMode) -> int:
    period = mode.sync0_time if mode.sync0_factor == 0 else CYCLE_NS // max(-mode.sync0_factor, 1)
    return period if period >= 1000 and CYCLE_NS % period == 0 else CYCLE_NS


def _pdo_mapping(device: Device, layouts: dict[Direction, Layout]) -> Line:
    if any(layout.is_written for layout in layouts.values()):
        return Line({"pdo_mapping": "write"})
    is_usual = all(layout == at_power_on(device, direction) for direction, layout in layouts.items())
    if is_usual and not (device.coe and device.coe.pdo_assign):
        return Line({"pdo_mapping": "fixed"}, "its PDOs cannot be chosen")
    return Line({"pdo_mapping": "assign"}, "the PDOs' contents are the vendor's")


def _sync_manager(draft: Draft, direction: Direction, *, is_drive: bool) -> Line:
    if not (managers := process_data_managers(draft.device, direction)):
        raise draft.refusal(f"it has {direction}, but no sync manager for them")
    keys: dict[str, object] = {"index": managers[0].index, "type": managers[0].kind[:-1], "pdo": direction}
    if direction == "rpdo" and (is_drive or managers[0].control & FEEDS_WATCHDOG):
        keys["watchdog"] = "enable"
    return Line(keys)
