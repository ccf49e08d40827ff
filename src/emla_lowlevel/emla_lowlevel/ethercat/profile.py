"""A profile: how to talk to one kind of slave. The layout is ethercat_driver_ros2's, with float32 added."""

import math
import struct
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from emla_io.settings import Positive, Settings

CONTROLWORD, STATUSWORD, ERROR_CODE = 0x6040, 0x6041, 0x603F

_BITS = {
    **{f"{kind}{bits}": bits for kind in ("int", "uint") for bits in (8, 16, 32, 64)},
    **{f"bit{bits}": bits for bits in range(1, 33)},
    "bool": 1,
    "float32": 32,
}


def _known_type(name: str) -> str:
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
Identity = Annotated[int, Field(ge=0, le=0xFFFFFFFF)]
Rating = Literal["rated_torque", "rated_current"]
Command = Literal["v_d", "v_q", "torque", "release_brake", "load", "cycle"]
Reading = Literal[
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


class Entry(Settings):
    """An entry of a slave's object dictionary."""

    index: Index
    """The object. In a PDO, 0 is padding."""
    sub_index: Annotated[int, Field(ge=0, le=0xFF)] = 0
    """The entry within the object."""
    type: Annotated[str, AfterValidator(_known_type)]
    """int8 to int64, uint8 to uint64, float32, bool, or bit1 to bit32."""

    @property
    def bits(self) -> int:
        """Its length."""
        return _BITS[self.type]

    @property
    def signed(self) -> bool:
        """Whether it is an integer in two's complement."""
        return self.type.startswith("int")

    @property
    def label(self) -> str:
        """As manuals write it: 0x6040:00."""
        return f"0x{self.index:04X}:{self.sub_index:02X}"

    def pack(self, value: float) -> bytes:
        """`value` as the slave stores it. Raises ValueError if it does not fit."""
        if self.type == "float32":
            if abs(value) < 3.4e38:
                return struct.pack("<f", value)
        elif value == int(value) and 0 <= int(value) + (self.signed << (self.bits - 1)) < 1 << self.bits:
            return int(value).to_bytes((self.bits + 7) // 8, "little", signed=self.signed)
        raise ValueError(f"{value} does not fit {self.type}")

    def unpack(self, data: bytes) -> float:
        """The inverse of `pack`."""
        if self.type == "float32":
            return float(struct.unpack("<f", data)[0])
        return int.from_bytes(data, "little", signed=self.signed)


class Sdo(Entry):
    """A value that is written at start-up."""

    value: int | float | Literal["fault_deceleration"]
    """In the slave's own unit. Or the rate at which the machine file has this motor stop after a fault, in rad/s²."""
    factor: Positive = 1.0
    """For `fault_deceleration`: the slave's units for one rad/s²."""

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
    """An entry of a PDO."""

    factor: float = 1.0
    """Outputs: sent = factor · SI value + offset. Inputs: SI value = factor · received + offset."""
    offset: float = 0.0
    """See `factor`."""
    relative_to: Rating | None = None
    """The value is a fraction of the drive's rated torque (0x6076) or current (0x6075), which is read at start-up."""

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
    """A channel from the master to the slave. 0x6040 is always the controlword."""

    command_interface: Annotated[Command | None, _effort_as("torque")] = None
    """V (phase peak), N·m, 1 to open the brake, N for a load emulator, or the cycle's number."""
    default: Annotated[int | float, BeforeValidator(_nan_as_zero)] = 0
    """What a channel without a command_interface sends."""

    @property
    def signal(self) -> str | None:
        """What the channel carries, if emla uses it."""
        return "controlword" if self.index == CONTROLWORD else self.command_interface

    @model_validator(mode="after")
    def _fits(self) -> Self:
        self.pack(self.default)
        return self


class Input(Channel):
    """A channel from the slave to the master. 0x6041 is always the statusword, and 0x603F the error code."""

    state_interface: Annotated[Reading | None, _effort_as("motor_torque")] = None
    """The field of the drive state that this fills. `motor_position`, rad, only corrects `motor_speed`.
    `motor_temperature` is the winding's, °C."""
    modulo: Annotated[int, Field(ge=256)] | None = None
    """For `motor_position`: the counts after which it wraps round. Default: all that its type holds."""

    @property
    def period(self) -> float:
        """The change of the SI value after which it wraps round."""
        return abs(self.factor) * (self.modulo or 1 << self.bits)

    @property
    def signal(self) -> str | None:
        """What the channel carries, if emla uses it."""
        return {STATUSWORD: "statusword", ERROR_CODE: "error_code"}.get(self.index, self.state_interface)

    @model_validator(mode="after")
    def _counts(self) -> Self:
        if self.signal == "motor_position" and (self.type == "float32" or self.relative_to):
            raise ValueError("motor_position is a count: it takes an integer type, and no relative_to")
        if self.signal != "motor_position" and self.modulo:
            raise ValueError("modulo is only for motor_position")
        return self


class RxPdo(Settings):
    """A PDO that the slave receives."""

    index: Index
    """Its mapping object, from 0x1600."""
    channels: Annotated[tuple[Output, ...], Field(min_length=1, max_length=254)]
    """In the order of the wire."""


class TxPdo(Settings):
    """A PDO that the slave sends."""

    index: Index
    """Its mapping object, from 0x1A00."""
    channels: Annotated[tuple[Input, ...], Field(min_length=1, max_length=254)]
    """In the order of the wire."""


Pdos = tuple[RxPdo, ...] | tuple[TxPdo, ...]


class SyncManager(Settings):
    """One of the slave's sync managers."""

    index: Annotated[int, Field(ge=0, le=7)]
    """Its number."""
    type: Literal["output", "input"]
    """Its direction, seen from the master."""
    pdo: Literal["rpdo", "tpdo"] | None = None
    """The PDOs that it carries; none for a mailbox."""
    watchdog: Literal["enable", "disable"] = "disable"
    """Whether writing to it feeds the process-data watchdog. A drive's outputs must."""


class Profile(Settings):
    """One kind of slave: a CiA 402 drive, an encoder, a terminal or a coupler."""

    format: Literal[1] = 1
    """The version of this file format."""
    vendor_id: Identity
    """As `emla scan` shows it."""
    product_id: Identity
    """As `emla scan` shows it."""
    assign_activate: Literal[0, 0x0300] = 0
    """0x0300 runs the slave on SYNC0 of the distributed clocks; 0 lets it run on the frames."""
    sync0: Literal["before_safeop", "after_safeop"] = "before_safeop"
    """When SYNC0 is started. Drives differ in what they accept."""
    auto_fault_reset: Literal[False] = False
    """A fault always needs a reset."""
    pdo_mapping: Literal["write", "assign", "fixed"] = "write"
    """At start-up, write the PDOs' contents and assign them, only assign them, or leave all as the slave has it."""
    sdo: tuple[Sdo, ...] = ()
    """Written in this order at every start-up."""
    rpdo: tuple[RxPdo, ...] = ()
    """The outputs."""
    tpdo: tuple[TxPdo, ...] = ()
    """The inputs."""
    sm: tuple[SyncManager, ...] = (
        SyncManager(index=2, type="output", pdo="rpdo", watchdog="enable"),
        SyncManager(index=3, type="input", pdo="tpdo"),
    )
    """Default: outputs on 2, with the watchdog, and inputs on 3."""

    @property
    def outputs(self) -> list[Output]:
        """The channels of all RxPDOs."""
        return [channel for pdo in self.rpdo for channel in pdo.channels]

    @property
    def inputs(self) -> list[Input]:
        """The channels of all TxPDOs."""
        return [channel for pdo in self.tpdo for channel in pdo.channels]

    @property
    def sizes(self) -> tuple[int, int]:
        """Bytes of outputs and of inputs."""
        return sum(each.bits for each in self.outputs) // 8, sum(each.bits for each in self.inputs) // 8

    @property
    def commands(self) -> set[str]:
        """The signals that the slave takes."""
        return {channel.signal for channel in self.outputs if channel.signal}

    @property
    def readings(self) -> set[str]:
        """The signals that the slave gives."""
        return {channel.signal for channel in self.inputs if channel.signal}

    @property
    def is_drive(self) -> bool:
        """Whether it has a CiA 402 controlword."""
        return "controlword" in self.commands

    @property
    def assignments(self) -> list[tuple[SyncManager, Pdos]]:
        """Each sync manager that carries process data, with its PDOs."""
        pdos: dict[str, Pdos] = {"rpdo": self.rpdo, "tpdo": self.tpdo}
        return [(each, pdos[each.pdo]) for each in self.sm if each.pdo and pdos[each.pdo]]

    def sync_manager(self, pdo: str) -> SyncManager:
        """The one that carries "rpdo" or "tpdo"."""
        return next(each for each in self.sm if each.pdo == pdo)

    def _flaws(self) -> Iterator[str]:
        for key, channels in (("rpdo", self.outputs), ("tpdo", self.inputs)):
            signals = [channel.signal for channel in channels if channel.signal]
            yield from (f"{key} maps {name} twice" for name in signals if signals.count(name) > 1)
            if sum(channel.bits for channel in channels) % 8:
                yield f"{key} must fill whole bytes; pad it with a channel of index 0"
            if channels and sum(each.pdo == key for each in self.sm) != 1:
                yield f"exactly one entry of sm must have pdo: {key}"
        if self.is_drive:
            yield from self._drive_flaws()
        elif strays := self.commands - {"load", "cycle"}:
            yield f"only a drive takes {min(strays)}, and a drive maps the controlword 0x6040"
        elif "motor_position" in self.readings:
            yield "only a drive gives motor_position, and a drive maps the controlword 0x6040"

    def _drive_flaws(self) -> Iterator[str]:
        if self.commands & {"v_d", "v_q", "torque"} not in ({"v_d", "v_q"}, {"torque"}):
            yield "a drive takes either v_d and v_q, or torque"
        if "release_brake" not in self.commands:
            yield "a drive needs a channel with command_interface: release_brake"
        needed = {"statusword", "motor_speed"} | (set() if "torque" in self.commands else {"i_d", "i_q"})
        if missing := needed - self.readings:
            yield f"this drive's tpdo must also give {', '.join(sorted(missing))}"
        if not self.readings & {"motor_torque", "i_q"}:
            yield "a drive's tpdo must give motor_torque or i_q"
        if self.sync_manager("rpdo").watchdog != "enable":
            yield "a drive's outputs need watchdog: enable, or nothing stops it when the bridge dies"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if flaw := next(self._flaws(), None):
            raise ValueError(flaw)
        return self
