"""The bus file: which slaves are on the cable, which joints they serve, and how they are mounted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from emla_io.errors import InputError
from emla_io.problems import Location
from emla_io.settings import Positive, Settings
from emla_io.wording import listed, suggestion
from emla_io.yaml import Document, read_yaml
from emla_lowlevel.ethercat.profile import Identity, Profile
from emla_lowlevel.supervision.ramp import fault_deceleration
from emla_model.loop.configuration import Configuration
from emla_model.machine.bundled import bundled_names, config_folder, find_file, resolve_path
from emla_model.machine.machine import Machine, build_machine

DEFAULT_DRIVES = "dq_voltage"
MAX_SLAVES = 64
MAX_PROCESS_DATA = 1400
"""Bytes. All of it travels in one frame."""

_TURNED_WITH_MOTOR = {"motor_position", "motor_speed", "motor_torque", "torque", "i_q", "v_q"}
_SENSORS = {"encoder": "position", "load_cell": "force", "velocity_sensor": "velocity"}


class Calibration(Settings):
    """value = sign · scale · reading + offset, where the reading is in the profile's SI unit."""

    sign: Literal[1, -1] = 1
    """-1 if the sensor counts against the joint's direction."""
    scale: Positive = 1.0
    """For a gear or a calibration factor."""
    offset: float = 0.0
    """The value at which the sensor reads zero."""


class EncoderCalibration(Calibration):
    """The same for a joint encoder."""

    single_turn: bool = False
    """The reading wraps round once a turn. The angle nearest to the middle of the joint's range is taken."""


class SlaveEntry(Settings):
    """One slave on the cable."""

    profile: str
    """A bundled profile, or a file relative to this one."""
    joint: str | None = None
    """The joint that it drives or measures. None for a coupler or a load emulator's terminal."""
    serial: Identity | None = None
    """If given, the slave must have this serial number. It catches swapped cables between equal drives."""
    motor_sign: Literal[1, -1] = 1
    """-1 if the motor's positive direction retracts the actuator."""
    encoder: EncoderCalibration = EncoderCalibration()
    """For its `position`."""
    load_cell: Calibration = Calibration()
    """For its `force`."""
    velocity_sensor: Calibration = Calibration()
    """For its `velocity`."""


class BusFile(Settings):
    """An EtherCAT bus."""

    format: Literal[1] = 1
    """The version of this file format."""
    slaves: Annotated[tuple[SlaveEntry, ...], Field(min_length=1, max_length=MAX_SLAVES)]
    """In the order of the cable, from the master."""


@dataclass(frozen=True)
class Station:
    """A slave as it is expected on the bus."""

    position: int
    """1 for the first on the cable."""
    entry: SlaveEntry
    profile: Profile
    source: Path
    """The profile's file."""
    joint: int | None
    readings: set[str]
    """The inputs that are used. A sensor of its own wins over the drive's."""
    centre: float
    """The middle of the joint's range if the encoder wraps round, or else NaN."""
    fault_deceleration: float = 0.0
    """Of the joint's motor, rad/s²."""

    def __str__(self) -> str:
        return f"slave {self.position} ({', '.join(filter(None, (self.entry.joint, self.source.stem)))})"

    def mounting(self, signal: str) -> tuple[float, float]:
        """(gain, zero): a signal in the machine's terms is gain · the slave's + zero."""
        for key, measured in _SENSORS.items():
            if signal == measured:
                sensor = getattr(self.entry, key)
                return sensor.sign * sensor.scale, sensor.offset
        return self.entry.motor_sign if signal in _TURNED_WITH_MOTOR else 1.0, 0.0


@dataclass(frozen=True)
class Bus:
    """A bus that fits its machine: one drive and one encoder for each joint."""

    stations: tuple[Station, ...]
    source: str

    def readings(self, joint: int) -> set[str]:
        """All the signals that come in for one joint."""
        return {signal for station in self.stations if station.joint == joint for signal in station.readings}

    @property
    def torque_mode(self) -> bool:
        """Whether the drives take torque rather than voltages."""
        return any("torque" in station.profile.commands for station in self.stations)

    @property
    def has_sensors(self) -> bool:
        """Whether force and velocity are measured at every joint."""
        joints = {station.joint for station in self.stations if station.joint is not None}
        return all({"force", "velocity"} <= self.readings(joint) for joint in joints)

    @property
    def has_clocks(self) -> bool:
        """Whether any slave runs on the distributed clocks."""
        return any(station.profile.assign_activate for station in self.stations)


def load_bus(reference: str | Path, configuration: Configuration) -> Bus:
    """Read a bus file, or a drive's profile, which stands for one such drive for each joint, from base to tool."""
    machine = build_machine(configuration.machine)
    document = read_yaml(_find(reference))
    if isinstance(document.data, dict) and "slaves" in document.data:
        entries, source = document.validate(BusFile).slaves, str(document.path)
    else:
        if not (profile := document.validate(Profile)).is_drive or "position" not in profile.readings:
            raise InputError(f"{document.path}: this is no drive with a joint encoder; list the slaves in a bus file")
        entries = _usual_entries(document.path.name, machine, configuration)
        source = f"the list of one {document.path.stem} for each joint of {machine.name}"
    bus = Bus(_stations(document, entries, machine), source)
    for location, flaw in _flaws(bus, machine):
        raise document.error(location, flaw)
    if configuration.feedback == "measured" and not bus.has_sensors:
        raise InputError(
            f"{document.path}: measured feedback needs force and velocity for every joint; add the sensors"
        )
    return bus


def _find(reference: str | Path) -> Path:
    buses = {path.stem: path for path in sorted((config_folder() / "buses").glob("*.yaml"))}
    if not (path := resolve_path(reference)).exists() and str(reference) not in bundled_names("drive"):
        if str(reference) in buses:
            return buses[str(reference)]
        raise InputError(
            f"{path}: no such profile or bus file; the bundled profiles are {listed(bundled_names('drive'))}, "
            f"and the bundled buses {listed(buses)}"
        )
    return path if path.exists() else find_file("drive", reference)


def _usual_entries(profile: str, machine: Machine, configuration: Configuration) -> tuple[SlaveEntry, ...]:
    """The drives, and the terminals for whatever else a simulation has."""
    entries = [SlaveEntry(profile=profile, joint=name) for name in machine.joint_names]
    if simulation := configuration.simulation:
        if simulation.sensors or configuration.feedback == "measured":
            entries += [SlaveEntry(profile="rig_sensors", joint=name) for name in machine.joint_names]
        if machine.description.load_emulator:
            entries.append(SlaveEntry(profile="rig_load"))
    return tuple(entries)


def _stations(document: Document, entries: tuple[SlaveEntry, ...], machine: Machine) -> tuple[Station, ...]:
    sources = []
    for place, entry in enumerate(entries):
        if entry.joint is not None and entry.joint not in machine.joint_names:
            hint = suggestion(entry.joint, machine.joint_names)
            raise document.error(("slaves", place, "joint"), f"{machine.name} has no joint '{entry.joint}'; {hint}")
        try:
            sources.append(find_file("drive", entry.profile, document.path.parent))
        except InputError as error:
            raise document.error(("slaves", place, "profile"), str(error)) from None
    profiles = {source: read_yaml(source).validate(Profile) for source in dict.fromkeys(sources)}
    slaves = [(entry, source, profiles[source]) for entry, source in zip(entries, sources, strict=True)]
    apart = {(entry.joint, name) for entry, _, each in slaves if not each.is_drive for name in each.readings}
    stations = []
    for position, (entry, source, profile) in enumerate(slaves, 1):
        joint = None if entry.joint is None else machine.joint_names.index(entry.joint)
        readings = {name for name in profile.readings if not (profile.is_drive and (entry.joint, name) in apart)}
        centre = math.nan
        if joint is not None and entry.encoder.single_turn:
            centre = (machine.joints[joint].lower + machine.joints[joint].upper) / 2
        deceleration = 0.0 if joint is None else float(fault_deceleration(machine)[joint])
        stations.append(Station(position, entry, profile, source, joint, readings, centre, deceleration))
    return tuple(stations)


def _flaws(bus: Bus, machine: Machine) -> Iterator[tuple[Location, str]]:
    for station in bus.stations:
        yield from ((("slaves", station.position - 1, *keys), flaw) for keys, flaw in _station_flaws(station, machine))
    for joint, name in enumerate(machine.joint_names):
        own = [station for station in bus.stations if station.joint == joint]
        if (drives := sum(station.profile.is_drive for station in own)) != 1:
            yield ("slaves",), f"joint {name} needs one drive, and has {drives}"
        if "position" not in bus.readings(joint):
            yield ("slaves",), f"joint {name} has no encoder: one of its slaves must give position"
        for signal in sorted(bus.readings(joint)):
            if len(givers := [station for station in own if signal in station.readings]) > 1:
                yield ("slaves",), f"{givers[0]} and {givers[1]} both give {signal}"
    if len({"torque" in each.profile.commands for each in bus.stations if each.profile.is_drive}) > 1:
        yield ("slaves",), "some drives take torque and some voltages; all must take the same"
    if (size := sum(sum(station.profile.sizes) for station in bus.stations)) > MAX_PROCESS_DATA:
        yield ("slaves",), f"the process data has {size} bytes, and one frame holds {MAX_PROCESS_DATA}"


def _station_flaws(station: Station, machine: Machine) -> Iterator[tuple[Location, str]]:
    """A calibration that nothing uses is a mistake too: the sensor that it was meant for goes without."""
    entry = station.entry
    if station.joint is None and station.readings:
        yield (), f"{station.source.stem} serves a joint; name it with the key 'joint'"
    if "motor_sign" in entry.model_fields_set and not station.profile.is_drive:
        yield ("motor_sign",), f"{station.source.stem} is no drive"
    for sdo in station.profile.sdo:
        try:
            sdo.data(station.fault_deceleration)
        except ValueError as error:
            yield (), f"{station}: the deceleration for {sdo.label}: {error}; check its factor"
    for key, signal in _SENSORS.items():
        if key in entry.model_fields_set and signal not in station.readings:
            yield (key,), f"{signal} is not taken from this slave; put {key} on the one that gives it"
    if station.joint is not None and entry.encoder.single_turn:
        joint = machine.joints[station.joint]
        if joint.kind == "prismatic" or not joint.upper - joint.lower < 2 * math.pi:
            yield ("encoder", "single_turn"), f"{joint.name} is no joint that stays within one turn"
