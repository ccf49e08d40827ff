"""What an ESI file says of one device."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from emla_lowlevel.ethercat.entries import label as full_label

Address = tuple[int, int]
"""Index and sub-index."""
Direction = Literal["rpdo", "tpdo"]
"""Outputs, which the slave receives, or inputs, which it sends."""


def label(address: Address) -> str:
    """Without a sub-index of 0, as the flags take it: 0x6040, or 0x60FE:01."""
    return full_label(*address).removesuffix(":00")


@dataclass(frozen=True)
class Variable:
    """An entry of the object dictionary or of a PDO. In a PDO, index 0 is padding."""

    index: int
    sub_index: int
    name: str
    bits: int
    type: str
    """As a profile names it, such as int16, float32 or bit3. Empty for a string, or whatever else a profile lacks."""
    readable: bool = True
    writable: bool = False
    """By SDO, in some state."""
    write_states: frozenset[str] = frozenset({"PREOP", "SAFEOP", "OP"})
    """The states in which it is writable."""
    mappable: frozenset[Direction] = frozenset()
    default: bytes | None = None
    """As the slave stores it, in whole bytes."""
    limits: tuple[int, int] | None = None
    """The least and the greatest value of an integer, where the file gives both."""

    @property
    def address(self) -> Address:
        """Index and sub-index."""
        return self.index, self.sub_index

    @property
    def settable(self) -> bool:
        """Whether a master can write it at start-up."""
        return self.writable and "PREOP" in self.write_states

    @property
    def default_number(self) -> int | None:
        """The default of an integer."""
        return None if self.default is None else self.number(self.default)

    def number(self, data: bytes) -> int:
        """The integer that these bytes are in this entry."""
        return int.from_bytes(data, "little", signed=self.type.startswith("int"))


@dataclass(frozen=True)
class Pdo:
    """A process data object, with the contents that it has at power-on."""

    index: int
    name: str
    entries: tuple[Variable, ...]
    fixed: bool
    """Its contents cannot be changed, even on a slave that has `pdo_config`."""
    mandatory: bool
    """It must stay assigned."""
    sync_manager: int | None
    """The one that it is assigned to at power-on."""
    excludes: frozenset[int]
    """The PDOs that cannot be assigned together with it."""

    @cached_property
    def bits(self) -> int:
        """Its length."""
        return sum(entry.bits for entry in self.entries)

    @cached_property
    def addresses(self) -> tuple[Address, ...]:
        """Of its entries, without padding."""
        return tuple(entry.address for entry in self.entries if entry.index >= 0x1000)


@dataclass(frozen=True)
class SyncManager:
    """A buffer in the slave controller's memory. Sizes are in bytes."""

    index: int
    kind: Literal["mailbox_out", "mailbox_in", "outputs", "inputs", "unused"]
    start: int
    size: int
    max_size: int | None
    control: int
    """Its control byte. Bit 6 feeds the watchdog."""


@dataclass(frozen=True)
class InitCommand:
    """An SDO that the vendor has a master write at start-up."""

    index: int
    sub_index: int
    data: bytes
    transitions: tuple[str, ...]
    """Such as PS, for PREOP to SAFEOP."""
    complete_access: bool
    comment: str


@dataclass(frozen=True)
class Coe:
    """What the slave's CANopen over EtherCAT (CoE) mailbox can do."""

    pdo_assign: bool
    """The master may choose the PDOs, in 0x1C12 and 0x1C13."""
    pdo_config: bool
    """The master may write the contents of those that are not fixed."""
    complete_access: bool
    sdo_info: bool
    init_commands: tuple[InitCommand, ...]


@dataclass(frozen=True)
class ClockMode:
    """A way to synchronise the slave with the distributed clocks."""

    name: str
    assign_activate: int
    sync0_time: int
    sync0_factor: int
    """SYNC0's period is `sync0_factor` cycles if that is above 0, a cycle over -`sync0_factor` if it is below, and
    `sync0_time` ns if it is 0."""
    sync1_shift: int
    """After SYNC0, ns."""


@dataclass(frozen=True)
class Identity:
    """One revision of one product."""

    vendor_id: int
    product_id: int
    revision: int
    type: str
    """The order code, such as EK1100."""
    name: str
    hidden: bool
    """The vendor marks it as superseded, or as not for users."""

    def __str__(self) -> str:
        return f"{self.type} (product 0x{self.product_id:08X}, revision 0x{self.revision:08X})"


@dataclass(frozen=True)
class Module:
    """What fills one slot of a modular device."""

    slot: int
    ident: int
    name: str


@dataclass(frozen=True)
class Device:
    """A slave, with its slots filled. The modules' PDOs, objects and start-up commands are among its own."""

    source: Path
    vendor: str
    identity: Identity
    sync_managers: tuple[SyncManager, ...]
    rpdo: tuple[Pdo, ...]
    tpdo: tuple[Pdo, ...]
    dictionary: Mapping[Address, Variable]
    """With the objects that only a PDO or a start-up command names."""
    has_dictionary: bool
    """False if the file lists no objects. The slave may then have more than `dictionary`."""
    coe: Coe | None
    clock_modes: tuple[ClockMode, ...]
    modules: tuple[Module, ...]
    echoes_state: bool
    """It has no firmware, and its controller copies the state that is asked for into its status."""
    notes: tuple[str, ...]
    """What could not be read, and was left out."""
    has_soe: bool = False
    """Its mailbox speaks Sercos over EtherCAT."""

    def pdos(self, direction: Direction) -> tuple[Pdo, ...]:
        """The RxPDOs or the TxPDOs."""
        return self.rpdo if direction == "rpdo" else self.tpdo

    @property
    def module_idents(self) -> list[int]:
        """Slot by slot up to the last that is filled, with 0 for an empty one."""
        idents = {module.slot: module.ident for module in self.modules}
        return [idents.get(slot, 0) for slot in range(1 + max(idents, default=-1))]

    def error_prefix(self) -> str:
        """The file and the device, for messages."""
        return f"{self.source}: {self.identity}"
