"""Each joint's encoder, from the bus file and the profiles, and what makes one unfit."""

from collections.abc import Iterator

from emla_io.errors import InputError
from emla_io.problems import Problem
from emla_io.wording import listed
from emla_lowlevel.ethercat.bus_file import EncoderCalibration
from emla_lowlevel.ethercat.entries import Input
from emla_lowlevel.ethercat.stations import Bus, Station
from emla_lowlevel.supervision.encoder import Encoder
from emla_lowlevel.supervision.position import can_stand_at, is_countable, new_positions
from emla_model.loop.configuration import Configuration
from emla_model.machine.machine import Machine

_LOST_FRAMES = 1
"""An encoder must keep its count at top speed even if this many frames in a row are lost."""
_OF_THE_JOINT = ("sign", "scale", "single_turn")


def position_source(bus: Bus, joint: int) -> tuple[Station, str] | None:
    """The station and the signal that a joint's position comes from. Its motor's stands in for none of its own.

    A twin has its joint's.
    """
    joint = bus.machine.drive_joints[joint]
    own = [station for station in bus.stations if station.joint == joint]
    stated = {station.entry.encoder.source for station in own}
    has_own = "joint" in stated or "position" in bus.readings(joint)
    signal = "position" if has_own and "motor" not in stated else "motor_position"
    return next(((station, signal) for station in own if signal in station.readings), None)


def _period(channel: Input, keys: EncoderCalibration) -> float:
    """After how much the reading wraps round, or 0 if it does not. The process image unwraps a single turn itself."""
    return 0.0 if keys.single_turn or (channel.type == "float32" and not channel.modulo) else channel.period


def _encoder(station: Station, signal: str) -> Encoder:
    """The process image has already applied the mounting, and a joint encoder's offset."""
    keys, on_motor = station.entry.encoder, signal == "motor_position"
    channel, gain = next(each for each in station.inputs if each.signal == signal), station.mounting(signal)[0]
    return Encoder(
        on_motor=on_motor,
        is_absolute=not on_motor if keys.absolute is None else keys.absolute,
        period=_period(channel, keys) * abs(gain),
        reading=gain * keys.at_reading,
        position=keys.offset if on_motor else 0.0,
        homing=station.entry.homing,
    )


def bus_encoders(bus: Bus) -> list[Encoder]:
    """Each joint's encoder, from base to tool."""
    return [_encoder(*source) for joint in range(len(bus.machine.joints)) if (source := position_source(bus, joint))]


def with_encoders(configuration: Configuration, bus: Bus) -> Configuration:
    """The configuration that tells the controllers which positions are the motors'."""
    joints = dict(configuration.machine.joints)
    for name, encoder in zip(bus.machine.joint_names, bus_encoders(bus), strict=True):
        joints[name] = joints[name].model_copy(update={"encoder": "motor" if encoder.on_motor else "joint"})
    return configuration.model_copy(update={"machine": configuration.machine.model_copy(update={"joints": joints})})


def check_controllers_know(bus: Bus, machine: Machine) -> None:
    """Raise InputError unless the machine file says of each elastic joint what the bus does: where its encoder is.

    A joint's encoder sees the drive train's stretch and a motor's does not, so the controllers allow for it
    differently.
    """
    for source in ("motor", "joint"):
        if names := [
            name
            for name, joint, encoder in zip(machine.joint_names, machine.chain, bus_encoders(bus), strict=True)
            if joint["stiffness"] and encoder.on_motor == (source == "motor") != joint["motor_encoder"]
        ]:
            raise InputError(
                f"{bus.source} takes the position of {listed(names)} from the {source}, which the controllers have to "
                f"know: give those joints 'encoder: {source}' in the machine file"
            )


def encoder_flaws(bus: Bus, machine: Machine) -> Iterator[Problem]:
    """What is wrong with the encoders, each with its place in the bus file. A key that nothing uses is wrong too."""
    for joint, name in enumerate(machine.joint_names):
        for station in bus.stations:
            is_chosen = station.joint == joint and station.entry.encoder.source == "motor"
            if is_chosen and "motor_position" not in station.readings:
                yield (*station.location, "encoder", "source"), f"{station.source.stem} gives no motor_position"
        if position_source(bus, joint) is None:
            yield ("slaves",), f"joint {name} has no encoder: one of its slaves must give position"
    for station in bus.stations:
        source = None if station.joint is None else position_source(bus, station.joint)
        if source and station.joint is not None and source[0] is station:
            flaws = _source_flaws(station, _encoder(*source), bus, machine, station.joint)
            yield from (((*station.location, *keys), flaw) for keys, flaw in flaws)
            continue
        for key in ("encoder", "homing"):
            if key in station.entry.model_fields_set:
                yield (
                    (*station.location, key),
                    f"position is not taken from this slave; put {key} on the one that gives it",
                )


def _source_flaws(station: Station, encoder: Encoder, bus: Bus, machine: Machine, joint: int) -> Iterator[Problem]:
    stated, record = station.entry.encoder.model_fields_set, machine.chain[joint]
    limits = f"the limits of {machine.joint_names[joint]}, {record['lower']:.6g} to {record['upper']:.6g}"
    if not encoder.on_motor and "at_reading" in stated:
        yield ("encoder", "at_reading"), "that is for the motor's encoder; a joint's has its zero in offset alone"
    if encoder.on_motor:
        for key in stated.intersection(_OF_THE_JOINT):
            yield ("encoder", key), "the position is the motor's, which takes motor_sign and the actuator's gear ratio"
        if not encoder.is_absolute and (zero := stated & {"offset", "at_reading"}):
            yield ("encoder", min(zero)), "an incremental count has no zero; add absolute: true if this one has"
        if encoder.is_absolute and "offset" not in stated:
            yield ("encoder",), "an absolute count needs its zero: offset, the joint's position at the angle at_reading"
        if encoder.is_absolute and not can_stand_at(record, encoder.position):
            yield ("encoder", "offset"), f"{encoder.position:g} is past {limits}"
    position = new_positions(machine.chain[joint : joint + 1], [encoder])[0]
    if not is_countable(position, record["actuator"]["max_speed"], _LOST_FRAMES + 1):
        yield (), f"the position that {station} gives wraps round too soon to be counted at top speed; check its type"
    if homing := encoder.homing:
        if not can_stand_at(record, homing.position):
            yield ("homing", "position"), f"{homing.position:g} is past {limits}"
        if not any(each.kind == homing.switch and owner == joint for s in bus.stations for each, owner in s.switches):
            yield ("homing", "switch"), f"{machine.joint_names[joint]} has no {homing.switch} among its switches"
