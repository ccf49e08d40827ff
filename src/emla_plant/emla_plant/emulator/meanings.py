"""What a slave's objects mean, and in which units.

CiA 402 settles that for the standard objects, and emla for those of its own devices. An ESI file does not say the
rest, so there a vendor's device is as its profile has it. `Emulated` overrules them all.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from emla_lowlevel.ethercat.emulated import Emulated
from emla_lowlevel.ethercat.entries import CONTROLWORD, SwitchBit, SwitchKind, of_axis
from emla_lowlevel.ethercat.esi.device import Address, Device
from emla_lowlevel.ethercat.stations import Station
from emla_plant.emulator.devices import DRIVE, ENCODER, LOAD, SENSORS


class Meaning(NamedTuple):
    """A field of `Values` is rating · (gain · the object + offset), or that of one `bit` of the object."""

    field: str
    gain: float = 1.0
    offset: float = 0.0
    rating: str | None = None
    bit: int | None = None
    modulo: int | None = None


Meanings = dict[Address, Meaning]

_POSITIONS = ("position", "motor_position")
_SPEED_UNIT, _MOTOR_COUNT = 1e-3, 2 * math.pi / 2**20
_STANDARD: Meanings = {
    (0x603F, 0): Meaning("error_code"),
    (0x6040, 0): Meaning("controlword"),
    (0x6041, 0): Meaning("statusword"),
    (0x605A, 0): Meaning("quick_stop_option"),
    (0x605E, 0): Meaning("fault_reaction_option"),
    (0x6060, 0): Meaning("mode_demand"),
    (0x6061, 0): Meaning("mode"),
    (0x6063, 0): Meaning("motor_position", _MOTOR_COUNT),
    (0x6064, 0): Meaning("position", 1e-7),
    (0x606C, 0): Meaning("motor_speed", _SPEED_UNIT),
    (0x6071, 0): Meaning("torque", 1e-3, rating="rated_torque"),
    (0x6072, 0): Meaning("max_torque", 1e-3, rating="rated_torque"),
    (0x6075, 0): Meaning("rated_current", 1e-3),
    (0x6076, 0): Meaning("rated_torque", 1e-3),
    (0x6077, 0): Meaning("motor_torque", 1e-3, rating="rated_torque"),
    (0x6078, 0): Meaning("i_q", 1e-3, rating="rated_current"),
    (0x6079, 0): Meaning("bus_voltage", 1e-3),
    (0x6084, 0): Meaning("profile_deceleration", _SPEED_UNIT),
    (0x6085, 0): Meaning("quick_stop_deceleration", _SPEED_UNIT),
    (0x60FE, 1): Meaning("release_brake", bit=0),
    (0x60FE, 2): Meaning("brake_mask", bit=0),
}
"""For the first axis. The units of position, speed and deceleration are those of emla's own drive."""
_OWN: dict[str, Meanings] = {
    DRIVE.identity.type: {
        (0x2014, 0): Meaning("vendor_mode"),
        (0x2018, 0): Meaning("v_q_demand"),
        (0x2019, 0): Meaning("v_d_demand"),
        (0x203B, 0): Meaning("i_q"),
        (0x203C, 0): Meaning("i_d"),
        (0x2F01, 0): Meaning("v_d"),
        (0x2F02, 0): Meaning("v_q"),
        (0x2F03, 0): Meaning("brake_at_standstill"),
        (0x2F04, 0): Meaning("motor_temperature", 0.1),
    },
    ENCODER.identity.type: {(0x6004, 0): Meaning("position", 1e-7)},
    SENSORS.identity.type: {(0x6000, 1): Meaning("force"), (0x6000, 2): Meaning("velocity")},
    LOAD.identity.type: {(0x7000, 1): Meaning("load")},
}
_DIGITAL_INPUTS = 0x60FD
_STANDARD_BITS: dict[SwitchKind, int] = {"lower_limit": 0, "upper_limit": 1, "home": 2, "safe_torque_off": 3}
_OWN_BITS: dict[SwitchKind, int] = {**_STANDARD_BITS, "emergency_stop": 16, "brake_open": 17, "invalid_position": 18}


def is_own(device: Device) -> bool:
    """Whether it is one of emla's own, which takes nothing from a profile."""
    return any(device is each for each in (DRIVE, ENCODER, SENSORS, LOAD))


def _follows_cia_402(device: Device, station: Station) -> bool:
    return (of_axis(CONTROLWORD, station.axis), 0) in device.dictionary and "controlword" in station.commands


def meanings(
    device: Device, station: Station, emulated: Emulated, brake: str | None, torque_constant: float
) -> Meanings:
    """Of the objects of one axis. `brake` is the way in which its drive works the brake."""
    standard = _STANDARD if _follows_cia_402(device, station) else {}
    found = {(of_axis(index, station.axis), sub_index): each for (index, sub_index), each in standard.items()}
    found = found | _OWN[device.identity.type] if is_own(device) else _vendor_meanings(found, station)
    motor = next((each for each in found.values() if each.field == "motor_position"), _STANDARD[0x6063, 0])
    counts = emulated.motor_encoder.counts
    rms = math.sqrt(2)
    per_count = {"mNm": 1e-3, "uNm": 1e-6, "mA": 1e-3 * torque_constant, "mA-rms": 1e-3 * rms * torque_constant}
    unit = emulated.rated_torque_unit or ("mNm" if is_own(device) else str(station.profile.rated_torque))
    gains = {
        "motor_position": counts and 2 * math.pi / counts,
        "motor_speed": emulated.speed_unit,
        "rated_torque": per_count.get(unit),
        "rated_current": 1e-3 * rms if station.profile.rated_current == "mA-rms" and not is_own(device) else None,
    }
    for address, each in found.items():
        meaning = motor if each.field == "position" and not emulated.joint_encoder else each
        if meaning.field == "release_brake" and brake == "release-low":
            meaning = meaning._replace(gain=-meaning.gain, offset=1 - meaning.offset)
        found[address] = meaning._replace(gain=gains.get(meaning.field) or meaning.gain)
    return {address: each for address, each in found.items() if _has(device, address, each)}


def _has(device: Device, address: Address, meaning: Meaning) -> bool:
    """A mask that no master can write keeps nothing from it."""
    return address in device.dictionary and (meaning.field != "brake_mask" or device.dictionary[address].writable)


def _vendor_meanings(standard: Meanings, station: Station) -> Meanings:
    """The profile cannot give a standard object another meaning, nor thousandths of a rating another size."""
    stated = dict(_stated(station))
    by_field = {each.field: each for each in stated.values()}
    found = dict(stated)
    for address, usual in standard.items():
        in_profile = stated.get(address)
        if usual.field in _POSITIONS:
            guess = by_field.get("position") if usual.field == "position" else None
            meaning = (
                in_profile if in_profile and in_profile.field in _POSITIONS else guess or by_field.get("motor_position")
            )
        elif usual.field in ("release_brake", "brake_mask"):
            meaning = _brake_object(address, usual, stated)
        elif in_profile:
            meaning = in_profile if in_profile.field == usual.field and not in_profile.rating else usual
        else:
            meaning = usual._replace(gain=_unstated_gain(usual, by_field))
        if meaning:
            found[address] = meaning
    return found


def _brake_object(address: Address, usual: Meaning, stated: Meanings) -> Meaning | None:
    """The digital outputs and their mask work the brake, by the profile's bit, unless another object does."""
    where, in_profile = next(
        ((at, each) for at, each in stated.items() if each.field == "release_brake"), (address, usual)
    )
    if where[0] != address[0]:
        return None
    return in_profile if usual.field == "release_brake" else usual._replace(bit=in_profile.bit or 0)


def _unstated_gain(usual: Meaning, stated: dict[str, Meaning]) -> float:
    """Both decelerations share a unit. Without a word on it, that is the unit of speed, or a count, in a second."""
    related: tuple[str, ...] = ()
    if usual.field.endswith("deceleration"):
        related = "profile_deceleration", "quick_stop_deceleration", "motor_speed", "motor_position"
    elif usual.field == "motor_speed":
        related = ("motor_position",)
    return next((abs(stated[each].gain) for each in related if each in stated), usual.gain)


def _stated(station: Station) -> Iterator[tuple[Address, Meaning]]:
    for sdo in station.profile.sdo:
        usual = _STANDARD.get((sdo.index - of_axis(0, station.axis), sdo.sub_index))
        if usual and sdo.value == "fault_deceleration":
            yield (sdo.index, sdo.sub_index), usual._replace(gain=1 / sdo.factor)
    for output in station.outputs:
        address, signal = (output.index, output.sub_index), output.signal
        if signal == "release_brake" and (output.factor, output.offset) == (1, 0):
            yield address, Meaning(signal, bit=output.bit)
        elif signal == "release_brake":
            low, high = output.levels
            yield address, Meaning(signal, 1 / (high - low), -low / (high - low))
        elif signal:
            field = f"{signal}_demand" if signal in ("v_d", "v_q") else signal
            yield address, Meaning(field, 1 / output.factor, -output.offset / output.factor, output.relative_to)
    for each in station.inputs:
        if each.signal:
            meaning = Meaning(each.signal, each.factor, each.offset, each.relative_to, modulo=each.modulo)
            yield (each.index, each.sub_index), meaning


def switch_meanings(
    device: Device, station: Station, emulated: Emulated
) -> Iterator[tuple[Address, Meaning, int | None]]:
    """Each input bit that shows a switch, with the switch's joint. What the files state replaces the usual."""
    usual = (_OWN_BITS if is_own(device) else _STANDARD_BITS) if _follows_cia_402(device, station) else {}
    index = of_axis(_DIGITAL_INPUTS, station.axis)
    bits = [SwitchBit(kind=kind, index=index, bit=bit, active="high") for kind, bit in usual.items()]
    for switch, joint in (*((each, station.joint) for each in bits), *station.switches):
        is_low = (switch.active == "low") != (switch.kind in emulated.switches.inverted)
        meaning = Meaning(switch.kind, -1.0 if is_low else 1.0, float(is_low), bit=switch.bit)
        if (address := (switch.index, switch.sub_index)) in device.dictionary:
            yield address, meaning, joint
