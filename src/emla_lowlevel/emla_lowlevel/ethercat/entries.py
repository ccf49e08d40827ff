"""The parts of a profile: entries of the object dictionary, as start-up values, as channels and as switches."""

import math
import struct
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from emla_io.settings import Positive, Settings

CONTROLWORD, STATUSWORD, ERROR_CODE, MODE, MODE_DISPLAY = 0x6040, 0x6041, 0x603F, 0x6060, 0x6061
DIGITAL_OUTPUTS = 0x60FE
"""Sub-index 1 has their levels, and sub-index 2 the mask of those that the master works."""
RATINGS = {"rated_torque": 0x6076, "rated_current": 0x6075}
PDO_ASSIGNMENT = 0x1C10
"""Plus a sync manager's number: the object that lists its PDOs."""
FEEDS_WATCHDOG = 0x40
"""The bit of a sync manager's control byte that makes each write to it restart the process-data watchdog."""
AXIS_STRIDE, MAX_AXES = 0x800, 8
"""CiA 402 repeats its objects at this distance of indices, for up to this many axes."""

_BITS = {
    **{f"{kind}{bits}": bits for kind in ("int", "uint") for bits in (8, 16, 32, 64)},
    **{f"bit{bits}": bits for bits in range(1, 33)},
    "bool": 1,
    "float32": 32,
}


def known_type(name: str) -> str:
    """Raises ValueError unless an entry can have that type."""
    if name not in _BITS:
        raise ValueError(f"unknown type '{name}'; use int8 to int64, uint8 to uint64, float32, bool, or bit1 to bit32")
    return name


def _effort_as(name: str) -> BeforeValidator:
    """ros2_control's word for torque."""
    return BeforeValidator(lambda value: name if value == "effort" else value)


def _nan_as_zero(value: object) -> object:
    """ethercat_driver_ros2 writes `.nan` for no default."""
    return 0 if isinstance(value, float) and math.isnan(value) else value


Index = Annotated[int, Field(ge=0, le=0xFFFF)]
SubIndex = Annotated[int, Field(ge=0, le=0xFF)]
AxisNumber = Annotated[int, Field(ge=1, le=MAX_AXES)]
Identity = Annotated[int, Field(ge=0, le=0xFFFFFFFF)]
Rating = Literal["rated_torque", "rated_current"]
Command = Literal["controlword", "v_d", "v_q", "torque", "release_brake", "load", "cycle"]
Reading = Literal[
    "statusword",
    "error_code",
    "mode",
    "position",
    "motor_position",
    "motor_speed",
    "motor_torque",
    "motor_temperature",
    "i_d",
    "i_q",
    "v_d",
    "v_q",
    "bus_voltage",
    "force",
    "velocity",
]
SwitchKind = Literal[
    "emergency_stop",
    "safe_torque_off",
    "lower_limit",
    "upper_limit",
    "home",
    "brake_open",
    "brake_closed",
    "invalid_position",
]


def of_axis(index: int, axis: int) -> int:
    """Where a standard object of the first axis is for another."""
    return index + AXIS_STRIDE * (axis - 1)


def label(index: int, sub_index: int) -> str:
    """An entry's address as manuals write it: 0x6040:00."""
    return f"0x{index:04X}:{sub_index:02X}"


class Entry(Settings):
    """An entry of a slave's object dictionary."""

    index: Index
    """The object's index, as the slave's manual gives it. In a process data object (PDO), 0 is padding."""
    sub_index: SubIndex = 0
    """The entry's number within the object."""
    type: Annotated[str, AfterValidator(known_type)]
    """int8 to int64, uint8 to uint64, float32, bool, or bit1 to bit32."""
    axis: AxisNumber = 1
    """On a slave with several axes or sensor inputs, the one that the entry belongs to, counted from 1."""

    @property
    def bits(self) -> int:
        """Its length in bits."""
        return _BITS[self.type]

    @property
    def size(self) -> int:
        """Its length in whole bytes."""
        return (self.bits + 7) // 8

    @property
    def signed(self) -> bool:
        """Whether it is an integer in two's complement."""
        return self.type.startswith("int")

    @property
    def label(self) -> str:
        """As manuals write it: 0x6040:00."""
        return label(self.index, self.sub_index)

    def is_standard(self, index: int, sub_index: int = 0) -> bool:
        """Whether this is its own axis' copy of that CiA 402 entry."""
        return (self.index, self.sub_index) == (of_axis(index, self.axis), sub_index)

    def pack(self, value: float) -> bytes:
        """`value` as the slave stores it. Raises ValueError if it does not fit."""
        if self.type == "float32":
            if abs(value) < 3.4e38:
                return struct.pack("<f", value)
        elif value == int(value) and 0 <= int(value) + (self.signed << (self.bits - 1)) < 1 << self.bits:
            return int(value).to_bytes(self.size, "little", signed=self.signed)
        raise ValueError(f"{value} does not fit {self.type}")

    def unpack(self, data: bytes) -> float:
        """The inverse of `pack`."""
        if self.type == "float32":
            return float(struct.unpack("<f", data)[0])
        return int.from_bytes(data, "little", signed=self.signed)


class Sdo(Entry):
    """A value that is written to the slave at start-up, as a service data object (SDO)."""

    value: int | float | Literal["fault_deceleration"]
    """A number in the slave's own unit. Or `fault_deceleration`: the deceleration with which this motor has to stop
    after a fault, in rad/s², which follows from the machine file's `stop_time`."""
    factor: Positive = 1.0
    """For `fault_deceleration`: how many of the slave's units make one rad/s²."""

    def data(self, fault_deceleration: float) -> bytes:
        """What is written. Raises ValueError if it does not fit."""
        if not isinstance(self.value, str):
            return self.pack(self.value)
        value = self.factor * fault_deceleration
        return self.pack(value if self.type == "float32" else math.ceil(value))

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.factor != 1 and not isinstance(self.value, str):
            raise ValueError("a number is written as it stands; factor is for value: fault_deceleration")
        self.data(0.0)
        return self


class Channel(Entry):
    """An entry of a process data object (PDO), which is exchanged in every cycle."""

    factor: float = 1.0
    """Outputs: sent = factor · SI value + offset. Inputs: SI value = factor · received + offset."""
    offset: float = 0.0
    """See `factor`."""
    relative_to: Rating | None = None
    """Makes the value a fraction of the drive's rated torque or current, which the profile's key of the same name
    defines."""

    @property
    @abstractmethod
    def signal(self) -> str | None:
        """What the channel carries, if emla uses it."""

    @model_validator(mode="after")
    def _can_be_converted(self) -> Self:
        if self.signal and self.bits > 32:
            raise ValueError(f"{self.signal} can have at most 32 bits")
        if self.factor == 0:
            raise ValueError("factor must not be 0")
        return self


class Output(Channel):
    """A channel from the master to the slave. 0x6040 is the controlword without being named so."""

    command_interface: Annotated[Command | None, _effort_as("torque")] = None
    """What the channel carries: the CiA 402 `controlword`, `v_d` or `v_q` (V, phase peak), `torque` (N·m),
    `release_brake` (1 to open it), or a test rig's `load` (N). `cycle` is accepted and has no effect."""
    default: Annotated[int | float, BeforeValidator(_nan_as_zero)] = 0
    """What a channel without a `command_interface` sends. For `release_brake` with `bit`: the value of the other
    bits."""
    bit: Annotated[int, Field(ge=0, le=31)] = 0
    """For `release_brake`: the bit that works the brake. The profile's key `brake` says which level opens it."""

    @property
    def polarity(self) -> str:
        """For release_brake, where nothing states `brake`: what its factor amounts to."""
        return "release-high" if self.factor > 0 else "release-low"

    @property
    def levels(self) -> tuple[float, float]:
        """For release_brake: what is sent at the low level, and at the high."""
        if (self.factor, self.offset) != (1, 0):
            return min(self.offset, self.offset + self.factor), max(self.offset, self.offset + self.factor)
        others = int(self.default) & ~(1 << self.bit) if "bit" in self.model_fields_set else 0
        return others, others | 1 << self.bit

    @property
    def signal(self) -> str | None:
        """What the channel carries, if emla uses it."""
        if self.is_standard(CONTROLWORD):
            return "controlword"
        return None if self.command_interface == "cycle" else self.command_interface

    @model_validator(mode="after")
    def _fits(self) -> Self:
        self.pack(self.default)
        if "bit" in self.model_fields_set:
            if self.signal != "release_brake" or (self.factor, self.offset) != (1, 0):
                raise ValueError("bit is only for release_brake, which then takes no factor and no offset")
            if self.type == "float32" or self.bit >= self.bits - self.signed:
                raise ValueError(f"{self.type} has no bit {self.bit} to set")
        return self


class Input(Channel):
    """A channel from the slave to the master. 0x6041, 0x603F and 0x6061 are known without being named."""

    state_interface: Annotated[Reading | None, _effort_as("motor_torque")] = None
    """The field of the drive state that the channel fills, in SI units. `motor_position` (rad) corrects `motor_speed`,
    or replaces it if that is not mapped. `motor_temperature` is the winding's, °C. `mode` is the mode of operation that
    the drive displays."""
    modulo: Annotated[int, Field(ge=256)] | None = None
    """For `position` and `motor_position`: the number of counts after which the reading wraps round. Default: the whole
    range of its type."""

    @property
    def period(self) -> float:
        """The change of the SI value after which it wraps round."""
        return abs(self.factor) * (self.modulo or 1 << self.bits)

    @property
    def signal(self) -> str | None:
        """What the channel carries, if emla uses it."""
        standard = {STATUSWORD: "statusword", ERROR_CODE: "error_code", MODE_DISPLAY: "mode"}
        return next((name for index, name in standard.items() if self.is_standard(index)), self.state_interface)

    @model_validator(mode="after")
    def _counts(self) -> Self:
        if self.signal == "motor_position" and (self.type == "float32" or self.relative_to):
            raise ValueError("motor_position is a count: it takes an integer type, and no relative_to")
        if self.signal not in ("position", "motor_position") and self.modulo:
            raise ValueError("modulo is only for position and motor_position")
        return self


class SwitchBit(Settings):
    """One bit of a mapped input, as a switch."""

    kind: SwitchKind
    """What the switch signals. Lower and upper refer to the joint's position, whichever way the motor turns."""
    index: Index
    """The index of the mapped input that holds the bit."""
    sub_index: SubIndex = 0
    """The sub-index of that input."""
    bit: Annotated[int, Field(ge=0, le=63)] = 0
    """The bit's number within the input, from 0."""
    active: Literal["high", "low"]
    """The bit's level when the switch is active. `low` suits a normally closed contact, so that a cut wire trips it
    too."""

    def flaw(self, inputs: Sequence[Input]) -> str:
        """Why it cannot be read from these channels, or ""."""
        channel = next((each for each in inputs if self.is_in(each)), None)
        if channel is None:
            return f"{self.kind} is read from {label(self.index, self.sub_index)}, which no tpdo maps"
        if channel.type == "float32" or self.bit >= channel.bits:
            return f"{channel.label} is a {channel.type}, which has no bit {self.bit} for {self.kind}"
        return ""

    def is_in(self, channel: Input) -> bool:
        """Whether that is its channel."""
        return self.index != 0 and (self.index, self.sub_index) == (channel.index, channel.sub_index)


class RxPdo(Settings):
    """A process data object (PDO) that the slave receives: outputs of the master."""

    index: Index
    """The index of its mapping object, from 0x1600."""
    channels: Annotated[tuple[Output, ...], Field(min_length=1, max_length=254)]
    """Its entries, in the order in which they are sent."""


class TxPdo(Settings):
    """A process data object (PDO) that the slave sends: inputs of the master."""

    index: Index
    """The index of its mapping object, from 0x1A00."""
    channels: Annotated[tuple[Input, ...], Field(min_length=1, max_length=254)]
    """Its entries, in the order in which they are sent."""


Pdos = tuple[RxPdo, ...] | tuple[TxPdo, ...]


class SyncManager(Settings):
    """One of the slave's sync managers: a buffer through which it exchanges process data or mailbox messages."""

    index: Annotated[int, Field(ge=0, le=7)]
    """Its number."""
    type: Literal["output", "input"]
    """Its direction, seen from the master."""
    pdo: Literal["rpdo", "tpdo"] | None = None
    """The PDOs that it carries; none for a mailbox."""
    watchdog: Literal["enable", "disable"] = "disable"
    """Whether the slave's watchdog trips when the master stops writing to it. A drive's outputs need `enable`."""
