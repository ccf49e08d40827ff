"""A profile: how to talk to one kind of slave."""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emla_io.settings import Positive, Settings
from emla_io.yaml import Document, read_yaml
from emla_lowlevel.ethercat.entries import (
    DIGITAL_OUTPUTS,
    MODE,
    AxisNumber,
    Entry,
    Identity,
    Input,
    Output,
    Pdos,
    RxPdo,
    Sdo,
    SwitchBit,
    SyncManager,
    TxPdo,
)
from emla_lowlevel.ethercat.unsettled import UNSETTLED, refuse_unsettled, with_stand_ins
from emla_model.constants import CYCLE_NS

CYCLIC_TORQUE = 10
"""The CiA 402 mode of operation "cyclic synchronous torque"."""
EMULATED_VENDOR = 0
"""The vendor_id of emla's own emulated slaves, which belongs to no maker."""
SYNC1 = 0x0400
"""A bit of `assign_activate`."""

Brake = Literal["automatic", "release-high", "release-low"]
TorqueRating = Literal["mNm", "uNm", "mA", "mA-rms", "actuator"] | Positive
CurrentRating = Literal["mA", "mA-rms", "actuator"] | Positive

_RESERVED_ACTIVATION = 0x00CE
_MOTION_MODES = {1, 2, 3, 6, 7, 8, 9}
"""In these a drive follows a position or a speed, which the bridge does not send."""
_Shift = Annotated[int, Field(gt=-CYCLE_NS, lt=CYCLE_NS)]


class ProfileSwitch(SwitchBit):
    """A switch that every slave of the kind has, such as an encoder's error bit."""

    axis: AxisNumber = 1
    """The axis that it belongs to, counted from 1."""


class EsiReference(Settings):
    """The vendor's description of the slave: its EtherCAT slave information (ESI) file."""

    file: str
    """The file's path, relative to the profile."""
    revision: Identity | None = None
    """The revision of the device in that file. Default: the newest."""
    modules: tuple[Identity, ...] = ()
    """For a modular slave: the ident of the module in each slot."""


class Profile(Settings):
    """One kind of slave: a CiA 402 drive, an encoder, a terminal or a coupler."""

    format: Literal[1] = 1
    """The version of this file format."""
    vendor_id: Identity
    """The maker's number, as `emla scan` shows it. The slave must have it."""
    product_id: Identity
    """The product code, as `emla scan` shows it. The slave must have it."""
    esi: EsiReference | None = None
    """The file from which `--bus emulated` builds this slave. A real bus does not need it."""
    assign_activate: Annotated[int, Field(ge=0, le=0xFFFF)] = 0
    """How the slave uses the distributed clocks, as its ESI file gives it. 0x0300 runs it on the SYNC0 pulse, and
    0x0700 on SYNC0 and SYNC1. With 0 it runs whenever a frame arrives."""
    sync0: Literal["before_safeop", "after_safeop"] = "before_safeop"
    """Whether the SYNC0 pulses start before or after the slave goes to SAFEOP. Drives differ in what they accept."""
    sync0_period_ns: Annotated[int, Field(ge=1000, le=CYCLE_NS)] = CYCLE_NS
    """The time between SYNC0 pulses, for a slave that wants several in a cycle. SYNC1 always comes once a cycle."""
    sync0_shift_ns: _Shift = 0
    """The delay from the start of the cycle to this slave's SYNC0 pulse."""
    sync1_shift_ns: Annotated[_Shift, Field(ge=0)] = 0
    """The delay from SYNC0 to SYNC1."""
    brake: Brake | Literal["unsettled", "emulated"] | None = None
    """How the holding brake opens. `automatic`: the drive opens it while it is enabled. `release-high` or
    `release-low`: the master opens it with a 1, or a 0, in the `release_brake` channel. `unsettled`: the bus file has
    to say. `emulated` is for emla's emulated drives, and counts as `unsettled` with any other `vendor_id`. Without this
    key, the channel's `factor` and `offset` give the polarity, with a warning."""
    rated_torque: TorqueRating = "mNm"
    """The torque that channels with `relative_to: rated_torque` are a fraction of. `mNm` or `uNm`: it is read from the
    drive's object 0x6076, in that unit. `mA` or `mA-rms`: that object holds the rated current, as phase peak or RMS.
    `actuator`: the actuator file's rated torque. A number: that many N·m."""
    rated_current: CurrentRating = "mA"
    """The same for `relative_to: rated_current` and the object 0x6075. A number is in A, phase peak."""
    auto_fault_reset: Literal[False] = False
    """Only `false` is accepted: a drive's fault is never reset unasked."""
    pdo_mapping: Literal["write", "assign", "fixed"] = "write"
    """What start-up does with the process data objects (PDOs). `write`: it writes their contents and assigns them.
    `assign`: it only assigns them. `fixed`: it leaves all as the slave has it."""
    sdo: tuple[Sdo, ...] = ()
    """The values that are written to the slave at every start-up, in this order."""
    rpdo: tuple[RxPdo, ...] = ()
    """What the master sends in every cycle."""
    tpdo: tuple[TxPdo, ...] = ()
    """What the slave sends in every cycle."""
    switches: tuple[ProfileSwitch, ...] = ()
    """Input bits that mean the same on every slave of this kind. What is wired to one slave belongs in the bus file."""
    sm: tuple[SyncManager, ...] = (
        SyncManager(index=2, type="output", pdo="rpdo", watchdog="enable"),
        SyncManager(index=3, type="input", pdo="tpdo"),
    )
    """The slave's sync managers. Default: outputs on number 2, with the watchdog, and inputs on number 3."""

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
        """Bytes of outputs and of inputs, rounded up."""
        return (self.bits[0] + 7) // 8, (self.bits[1] + 7) // 8

    @property
    def bits(self) -> tuple[int, int]:
        """Bits of outputs and of inputs."""
        return sum(each.bits for each in self.outputs), sum(each.bits for each in self.inputs)

    @property
    def axes(self) -> range:
        """The numbers of its axes, from 1."""
        entries: tuple[Entry | ProfileSwitch, ...] = (*self.sdo, *self.outputs, *self.inputs, *self.switches)
        return range(1, 1 + max((each.axis for each in entries), default=1))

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
    def is_brake_unsettled(self) -> bool:
        """Whether a bus file has to say how the brake opens."""
        return self.brake == UNSETTLED or (self.brake == "emulated" and self.vendor_id != EMULATED_VENDOR)

    @property
    def assignments(self) -> list[tuple[SyncManager, Pdos]]:
        """Each sync manager that carries process data, with its PDOs."""
        pdos: dict[str, Pdos] = {"rpdo": self.rpdo, "tpdo": self.tpdo}
        return [(each, pdos[each.pdo]) for each in self.sm if each.pdo and pdos[each.pdo]]

    def sync_manager(self, pdo: str) -> SyncManager:
        """The one that carries "rpdo" or "tpdo"."""
        return next(each for each in self.sm if each.pdo == pdo)

    def commands_of(self, axis: int) -> set[str]:
        """The signals that one axis takes."""
        return {channel.signal for channel in self.outputs if channel.signal and channel.axis == axis}

    def readings_of(self, axis: int) -> set[str]:
        """The signals that one axis gives."""
        return {channel.signal for channel in self.inputs if channel.signal and channel.axis == axis}

    def brake_channel(self, axis: int) -> Output | None:
        """The output that works that axis' brake."""
        return next((each for each in self.outputs if (each.signal, each.axis) == ("release_brake", axis)), None)

    def brake_mask(self, axis: int) -> Sdo | None:
        """The start-up value of 0x60FE:02, if that is what gives the master the brake."""
        channel = self.brake_channel(axis)
        if channel is None or not channel.is_standard(DIGITAL_OUTPUTS, 1):
            return None
        return next((each for each in self.sdo if each.axis == axis and each.is_standard(DIGITAL_OUTPUTS, 2)), None)

    def place_of(self, switch: SwitchBit) -> int:
        """The number of a switch's bit, among all the inputs."""
        return sum(each.bits for each in takewhile(lambda each: not switch.is_in(each), self.inputs)) + switch.bit

    def mode(self, axis: int) -> int | None:
        """The mode of operation that the axis must display, unless a vendor's own object selects it."""
        values = [each.value for each in self.sdo if each.axis == axis and each.is_standard(MODE)]
        values += [each.default for each in self.outputs if each.axis == axis and each.is_standard(MODE)]
        if modes := [int(value) for value in values if value and not isinstance(value, str)]:
            return modes[-1]
        return CYCLIC_TORQUE if "torque" in self.commands_of(axis) else None

    def warnings(self, source: Path) -> list[str]:
        """What works, but should be changed in its file."""
        if self.is_brake_unsettled:
            return [f"{source} leaves brake unsettled: no bus starts until it or the bus file says how the brake opens"]
        channel = next(filter(None, map(self.brake_channel, self.axes)), None)
        if self.brake or channel is None:
            return []
        warning = (
            f"{source} does not state the brake's polarity, and its release_brake channel amounts to "
            f"{channel.polarity}. On a drive of the other kind, that opens the brake while the machine is disabled. "
            "Look it up in the drive's manual, add 'brake: release-high', 'release-low' or 'automatic', remove the "
            "channel's factor and offset, and prove it with `emla commission`"
        )
        return [warning]

    def _flaws(self) -> Iterator[str]:
        for key, channels in (("rpdo", self.outputs), ("tpdo", self.inputs)):
            signals = [(channel.signal, channel.axis) for channel in channels if channel.signal]
            yield from (f"{key} maps {each[0]} twice" for each in signals if signals.count(each) > 1)
            if self.pdo_mapping == "write" and sum(channel.bits for channel in channels) % 8:
                yield f"{key} must fill whole bytes; pad it with a channel of index 0"
            if signals and sum(channel.bits for channel in channels) < 8:
                yield f"{key} has less than a byte, which can carry switches but not {signals[0][0]}"
            if channels and sum(each.pdo == key for each in self.sm) != 1:
                yield f"exactly one entry of sm must have pdo: {key}"
        yield from filter(None, (switch.flaw(self.inputs) for switch in self.switches))
        yield from self._clock_flaws()
        for axis in self.axes:
            yield from (f"axis {axis}: " * (len(self.axes) > 1) + flaw for flaw in self._axis_flaws(axis))
        if self.brake and not self.is_drive:
            yield "only a drive has a brake, and a drive maps the controlword 0x6040"

    def _clock_flaws(self) -> Iterator[str]:
        if self.assign_activate & _RESERVED_ACTIVATION:
            yield f"assign_activate 0x{self.assign_activate:04X} sets reserved bits; 0, 0x0300 and 0x0700 are usual"
        if CYCLE_NS % self.sync0_period_ns:
            yield f"sync0_period_ns must divide the cycle of {CYCLE_NS} ns"
        if self.sync1_shift_ns and not self.assign_activate & SYNC1:
            yield "sync1_shift_ns needs an assign_activate that starts SYNC1, such as 0x0700"
        if self.sync1_shift_ns >= self.sync0_period_ns:
            yield "sync1_shift_ns must be less than sync0_period_ns"

    def _axis_flaws(self, axis: int) -> Iterator[str]:
        commands, readings = self.commands_of(axis), self.readings_of(axis)
        if "controlword" in commands:
            yield from self._drive_flaws(axis, commands, readings)
        elif strays := commands - {"load"}:
            yield f"only a drive takes {min(strays)}, and a drive maps the controlword 0x6040"
        elif "motor_position" in readings:
            yield "only a drive gives motor_position, and a drive maps the controlword 0x6040"

    def _drive_flaws(self, axis: int, commands: set[str], readings: set[str]) -> Iterator[str]:
        if commands & {"v_d", "v_q", "torque"} not in ({"v_d", "v_q"}, {"torque"}):
            yield "a drive takes either v_d and v_q, or torque"
        if self.mode(axis) in _MOTION_MODES:
            yield f"in mode {self.mode(axis)} a drive follows a position or a speed; set 0x6060 to {CYCLIC_TORQUE}"
        brake = self.brake_channel(axis)
        if brake is None and self.brake not in ("automatic", UNSETTLED):
            yield "a drive needs a channel with command_interface: release_brake, or else brake: automatic"
        if brake and self.brake and (brake.factor, brake.offset) != (1, 0):
            yield "brake gives the polarity, so release_brake takes no factor and no offset; name its bit with 'bit'"
        if brake and self.brake and brake.default and "bit" not in brake.model_fields_set:
            yield "release_brake has a default for its other bits, so name the brake's with 'bit'"
        if missing := ({"statusword"} | (set() if "torque" in commands else {"i_d", "i_q"})) - readings:
            yield f"this drive's tpdo must also give {', '.join(sorted(missing))}"
        if not readings & {"motor_speed", "motor_position"}:
            yield "a drive's tpdo must give motor_speed or motor_position"
        if not readings & {"motor_torque", "i_q"}:
            yield "a drive's tpdo must give motor_torque or i_q"
        if self.sync_manager("rpdo").watchdog != "enable":
            yield "a drive's outputs need watchdog: enable, or nothing stops it when the bridge dies"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if flaw := next(self._flaws(), None):
            raise ValueError(flaw)
        return self


def read_profile(source: Path | Document, *, emulated: bool = False) -> Profile:
    """A profile's file. `UNSETTLED` values are refused, unless the slave is emulated and they have stand-ins."""
    document = source if isinstance(source, Document) else read_yaml(source)
    document = with_stand_ins(document) if emulated else document
    refuse_unsettled(document)
    return document.validate(Profile)
