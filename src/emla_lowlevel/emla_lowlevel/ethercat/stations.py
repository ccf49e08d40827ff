"""A bus as it is expected on the cable: each slave's profile, joined with its entry in the bus file."""

from dataclasses import dataclass
from pathlib import Path

from emla_io.problems import Location
from emla_lowlevel.ethercat.bus_file import SlaveEntry
from emla_lowlevel.ethercat.entries import RATINGS, Input, Output, Sdo, SwitchBit
from emla_lowlevel.ethercat.profile import Profile
from emla_lowlevel.ethercat.unsettled import UNSETTLED
from emla_model.machine.machine import Machine

SENSORS = {"encoder": "position", "load_cell": "force", "velocity_sensor": "velocity"}
"""Each calibration in a bus file, with the signal that it is for."""

_TURNED_WITH_MOTOR = {"motor_position", "motor_speed", "motor_torque", "torque", "i_q", "v_q"}
_SCALED_WITH_TORQUE = {"torque", "motor_torque", "i_d", "i_q"}


@dataclass(frozen=True)
class Station:
    """A slave, or one axis of a slave that has several."""

    position: int
    """1 for the first on the cable."""
    entry: SlaveEntry
    """With the keys of this axis."""
    profile: Profile
    source: Path
    """The profile's file."""
    joint: int | None
    """Its place in `Machine.drive_names`: a joint's, or a twin's."""
    readings: set[str]
    """The signals that are taken from it. A sensor that is a slave of its own wins over the drive's."""
    centre: float
    """The middle of the joint's range if the encoder wraps round, or else NaN."""
    fault_deceleration: float = 0.0
    """Of the joint's motor, rad/s². An idle axis has the first joint's, since a drive may refuse 0."""
    axis: int = 1
    location: Location = ()
    """Where its keys are in the bus file."""
    switches: tuple[tuple[SwitchBit, int | None], ...] = ()
    """The profile's and the bus file's, each with its joint, or None if it is the whole machine's."""

    def __str__(self) -> str:
        axis = f", axis {self.axis}" if len(self.profile.axes) > 1 else ""
        return f"slave {self.position}{axis} ({', '.join(filter(None, (self.entry.joint, self.source.stem)))})"

    @property
    def outputs(self) -> list[Output]:
        """The channels of this axis."""
        return [channel for channel in self.profile.outputs if channel.axis == self.axis]

    @property
    def inputs(self) -> list[Input]:
        """The channels of this axis."""
        return [channel for channel in self.profile.inputs if channel.axis == self.axis]

    @property
    def commands(self) -> set[str]:
        """The signals that it takes."""
        return self.profile.commands_of(self.axis)

    @property
    def is_drive(self) -> bool:
        """Whether it drives a joint. An idle axis does not."""
        return self.joint is not None and "controlword" in self.commands

    @property
    def sets_rating(self) -> bool:
        """Whether the profile writes the motor's rating, so that the drive's present one says nothing."""
        return any(sdo.is_standard(index) for sdo in self.profile.sdo for index in RATINGS.values())

    @property
    def joints(self) -> list[int] | None:
        """The joints whose readings or switches it gives. None if it concerns the whole machine."""
        concerned = [self.joint, *(joint for _, joint in self.switches)]
        if None not in concerned:
            return [joint for joint in concerned if joint is not None]
        return [] if self.is_idle and not self.switches else None

    @property
    def is_idle(self) -> bool:
        """Whether it is an axis that is not used. It is sent no command, and its brake stays closed."""
        return self.joint is None and bool(self.profile.readings_of(self.axis))

    @property
    def brake(self) -> str | None:
        """`automatic`, `release-high`, `release-low` or `unsettled`. None if it is no drive's axis."""
        if "controlword" not in self.commands:
            return None
        if self.entry.brake:
            return self.entry.brake
        if self.profile.is_brake_unsettled:
            return UNSETTLED
        if self.profile.brake:
            return "release-low" if self.profile.brake == "emulated" else self.profile.brake
        channel = self.profile.brake_channel(self.axis)
        return channel.polarity if channel else None

    def brake_levels(self, channel: Output) -> tuple[float, float]:
        """What its release_brake channel sends to close the brake, and to open it. An automatic brake ignores both."""
        low, high = channel.levels
        return {"release-high": (low, high), "release-low": (high, low)}.get(str(self.brake), (low, low))

    def at_rest(self, channel: Output) -> bytes:
        """What an output sends when nothing is asked of it. Raises ValueError if that does not fit."""
        if channel.signal == "release_brake":
            return channel.pack(self.brake_levels(channel)[0])
        return channel.pack(channel.offset if channel.signal else channel.default)

    def start_up_data(self, sdo: Sdo) -> bytes:
        """What is written for one of the profile's SDOs. An automatic brake is left out of the master's outputs."""
        channel = self.profile.brake_channel(self.axis)
        if self.brake == "automatic" and channel and sdo == self.profile.brake_mask(self.axis):
            low, high = channel.levels
            return sdo.pack(int(sdo.value) & ~(int(low) ^ int(high)))
        return sdo.data(self.fault_deceleration)

    def mounting(self, signal: str) -> tuple[float, float]:
        """(gain, zero): a signal in the machine's terms is gain · the slave's + zero."""
        for key, measured in SENSORS.items():
            if signal == measured:
                sensor = getattr(self.entry, key)
                return sensor.sign * sensor.scale, sensor.offset
        scale = self.entry.torque_scale if signal in _SCALED_WITH_TORQUE else 1.0
        scale *= self.entry.speed_scale if signal == "motor_speed" else 1.0
        return scale * self.entry.motor_sign if signal in _TURNED_WITH_MOTOR else scale, 0.0


@dataclass(frozen=True)
class Bus:
    """A bus that fits its machine: one drive for each actuator, and one encoder for each joint."""

    stations: tuple[Station, ...]
    """One for each axis of each slave, in the order of the cable."""
    source: str
    machine: Machine

    @property
    def slaves(self) -> list[Station]:
        """The first station of each slave."""
        return [station for station in self.stations if station.axis == 1]

    @property
    def drives(self) -> list[Station]:
        """The drive of each joint, from base to tool, and then the twins'."""
        return sorted((each for each in self.stations if each.is_drive), key=lambda each: each.joint or 0)

    @property
    def warnings(self) -> list[str]:
        """What works, but should be changed."""
        left = {each.source: each.profile for each in self.stations if each.brake and not each.entry.brake}
        return [warning for source, profile in left.items() for warning in profile.warnings(source)]

    def readings(self, joint: int) -> set[str]:
        """All the signals that come in for one joint."""
        return {signal for station in self.stations if station.joint == joint for signal in station.readings}

    @property
    def torque_mode(self) -> bool:
        """Whether the drives take torque rather than voltages."""
        return any("torque" in station.commands for station in self.drives)

    @property
    def has_sensors(self) -> bool:
        """Whether force and velocity are measured at every joint."""
        joints = {station.joint for station in self.stations if station.joint is not None}
        return all({"force", "velocity"} <= self.readings(joint) for joint in joints)

    @property
    def has_clocks(self) -> bool:
        """Whether any slave runs on the distributed clocks."""
        return any(station.profile.assign_activate for station in self.stations)
