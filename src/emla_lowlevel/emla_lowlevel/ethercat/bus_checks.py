"""What makes a bus unfit for its machine, before any slave is asked."""

import math
from collections.abc import Iterator

from emla_io.problems import Problem
from emla_io.wording import listed
from emla_lowlevel.ethercat.encoders import encoder_flaws
from emla_lowlevel.ethercat.stations import SENSORS, Bus, Station
from emla_lowlevel.ethercat.unsettled import UNSETTLED
from emla_model.constants import CYCLE
from emla_model.machine.machine import Machine

MAX_PROCESS_DATA = 1400
"""Bytes. All of it travels in one frame."""

_DRIVE_KEYS = (
    *("motor_sign", "brake", "measured_brake"),
    *("rated_torque", "rated_current", "expected_rating", "torque_scale", "speed_scale"),
)
_OF_THE_MACHINE = ("emergency_stop", "safe_torque_off")
TIMING_ERROR = 3 * CYCLE
"""By how much a brake's time, measured over the bus, can exceed the true one, s."""


def flaws(bus: Bus, machine: Machine) -> Iterator[Problem]:
    """What is wrong with a bus, each with its place in the bus file."""
    for station in bus.stations:
        own_flaws = *_station_flaws(station, machine), *_brake_flaws(station, machine), *_switch_flaws(station)
        yield from (((*station.location, *keys), flaw) for keys, flaw in own_flaws)
    for joint, name in enumerate(machine.drive_names):
        own = [station for station in bus.stations if station.joint == joint]
        if (drives := sum(station.is_drive for station in own)) != 1:
            yield ("slaves",), f"joint {name} needs one drive, and has {drives}{_twins_hint(machine, joint)}"
        for signal in sorted(bus.readings(joint)):
            if len(givers := [station for station in own if signal in station.readings]) > 1:
                yield ("slaves",), f"{givers[0]} and {givers[1]} both give {signal}"
    yield from encoder_flaws(bus, machine)
    automatic = {each.joint for each in bus.drives if each.brake == "automatic"}
    for drive, joint in enumerate(machine.drive_joints):
        if (drive in automatic) != (joint in automatic):
            name = machine.joint_names[joint]
            yield ("slaves",), f"the brakes of {name} must open together: make all of them automatic, or none"
    if len({"torque" in each.commands for each in bus.drives}) > 1:
        yield ("slaves",), "some drives take torque and some voltages; all must take the same"
    if (size := sum(sum(station.profile.sizes) for station in bus.slaves)) > MAX_PROCESS_DATA:
        yield ("slaves",), f"the process data has {size} bytes, and one frame holds {MAX_PROCESS_DATA}"


def _twins_hint(machine: Machine, drive: int) -> str:
    names = [machine.drive_names[each] for each in machine.drives_of(machine.drive_joints[drive])]
    return f"; the drives of twin actuators go by the `joint` names {listed(names)}" if len(names) > 1 else ""


def _station_flaws(station: Station, machine: Machine) -> Iterator[Problem]:
    """A calibration that nothing uses is a mistake too: the sensor that it was meant for goes without."""
    entry = station.entry
    if station.joint is None and station.readings:
        yield (), f"{station.source.stem} serves a joint; name it with the key 'joint'"
    for key in _DRIVE_KEYS:
        if key in entry.model_fields_set and "controlword" not in station.commands:
            yield (key,), f"{station.source.stem} is no drive"
    if entry.speed_scale != 1 and "motor_speed" not in station.readings:
        yield ("speed_scale",), f"{station.source.stem} gives no motor_speed"
    for sdo in (each for each in station.profile.sdo if each.axis == station.axis):
        try:
            station.start_up_data(sdo)
        except ValueError as error:
            yield (), f"{station}: the deceleration for {sdo.label}: {error}; check its factor"
    for channel in station.outputs if station.is_idle else ():
        try:
            station.at_rest(channel)
        except ValueError as error:
            yield (), f"{station} is idle, so {channel.label} sends its offset, but {error}"
    for key, signal in SENSORS.items():
        if key != "encoder" and key in entry.model_fields_set and signal not in station.readings:
            yield (key,), f"{signal} is not taken from this slave; put {key} on the one that gives it"
    if station.joint is not None and entry.encoder.single_turn:
        joint = machine.joint_of(station.joint)
        if joint.kind == "prismatic" or not joint.upper - joint.lower < 2 * math.pi:
            yield ("encoder", "single_turn"), f"{joint.name} is no joint that stays within one turn"


def _brake_flaws(station: Station, machine: Machine) -> Iterator[Problem]:
    profile, channel = station.profile, station.profile.brake_channel(station.axis)
    if station.brake == UNSETTLED:
        cause = (
            f"nothing says how the brake of {station} opens, and a guess could open it while the machine is disabled. "
            f"From the drive's manual, set brake in {station.source} or in the bus file to automatic, release-high or "
            "release-low"
        )
        yield ("brake",), cause
    elif station.brake == "automatic":
        if channel and not profile.brake_mask(station.axis):
            yield ("brake",), f"{channel.label} could override an automatic brake; remove it from {station.source}"
    elif station.brake and not channel:
        yield ("brake",), f"{station.brake} needs a channel with command_interface: release_brake in {station.source}"
    if station.joint is None:
        return
    measured, actuator = station.entry.measured_brake, machine.joint_of(station.joint).actuator
    for key in ("opening_time", "closing_time"):
        found, allowed = getattr(measured, key), getattr(actuator.brake, key) or actuator.brake.delay
        if found is not None and found > allowed + TIMING_ERROR:
            cause = f"the brake takes {found:g} s, but the supervision waits for the actuator file's {allowed:g} s"
            yield ("measured_brake", key), f"{cause}; raise brake.{key} there"
    rated = float(machine.drive_chain["actuator"]["brake_torque"][station.joint])
    if measured.torque is not None and measured.torque < rated:
        cause = f"the brake slips at {measured.torque:g} N·m, but the actuator file counts on {rated:g} N·m"
        yield ("measured_brake", "torque"), f"{cause}; mend the brake, or lower brake.torque there"


def _switch_flaws(station: Station) -> Iterator[Problem]:
    for place, wired in enumerate(station.entry.switches):
        if flaw := wired.flaw(station.profile.inputs):
            yield ("switches", place), f"{flaw}; see {station.source}"
    for switch, joint in station.switches:
        if joint is None and switch.kind not in _OF_THE_MACHINE:
            yield ("switches",), f"{switch.kind} belongs to one joint; name it with the key 'joint'"
