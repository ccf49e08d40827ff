"""What an emulated slave really is, as against what its bus file takes it for. The master never reads this."""

from typing import Annotated, Literal

from pydantic import Field

from emla_io.settings import NonNegative, Positive, Settings
from emla_lowlevel.ethercat.entries import Identity, SwitchKind
from emla_lowlevel.ethercat.profile import Brake

MASTER_END, SLAVE_END = "emla_master", "emla_slaves"
"""The two ends of the emulated bus's veth pair."""

_Count = Annotated[int, Field(ge=-(2**31), lt=2**32)]
_Seconds = Annotated[float, Field(ge=0, le=10)]


class EmulatedBrake(Settings):
    """The brake, and how the drive works it."""

    control: Brake | None = None
    """How the brake opens. Default: `release-low` on emla's own drive, and the profile's `brake` on a vendor's."""
    share: Annotated[NonNegative, Field(le=100)] = 1.0
    """Its holding torque, as a multiple of the actuator file's. A weak brake has less than 1."""
    opening_time: _Seconds | None = None
    """From the command until the shaft is free, s. Default: the actuator file's."""
    closing_time: _Seconds | None = None
    """From the command until the brake holds, s. Default: the actuator file's."""


class EmulatedSensor(Settings):
    """How a sensor is really mounted: true value = sign · scale · reading + offset."""

    sign: Literal[1, -1] = 1
    """-1 if it counts against the joint's direction."""
    scale: Positive = 1.0
    """Multiplies the reading, for a gear or a calibration factor."""
    offset: float = 0.0
    """The true value at which it reads zero."""


class EmulatedEncoder(EmulatedSensor):
    """How a joint's encoder is really mounted: true position = sign · scale · reading + offset."""

    absolute: bool = True
    """False if it counts from zero at power-up. `offset` then has no effect."""


class EmulatedMotorEncoder(Settings):
    """A motor's encoder. Its count wraps round at the end of its integer type."""

    counts: Annotated[float, Field(ge=1, le=2**32)] | None = None
    """Counts for one turn of the motor. Default: 2²⁰ on emla's own drive, and the profile's on a vendor's."""
    sign: Literal[1, -1] = 1
    """-1 if it counts down while the drive shows a positive speed."""
    at_power_up: _Count = 2**31 - 2**20
    """The count of an incremental encoder at power-up. The default is just short of wrapping round."""
    at_home: _Count | None = None
    """Makes the encoder absolute, with this count when the joint is at the machine file's `home`."""


class EmulatedSwitches(Settings):
    """Where a joint's switches are, in rad or m. The profile and the bus file say which input bits show them."""

    lower_limit: float | None = None
    """It is active at and below this position. Default: halfway from the joint's limit to its end stop."""
    upper_limit: float | None = None
    """It is active at and above this position. Default: halfway from the joint's limit to its end stop."""
    home: tuple[float, float] | None = None
    """It is active between these two positions. Default: never."""
    inverted: tuple[SwitchKind, ...] = ()
    """The switches of this slave that are wired for the opposite level to their `active`."""


class Emulated(Settings):
    """The hardware that `--bus emulated` puts in a slave's place. The entry's other keys then do not describe it."""

    esi: str | None = None
    """The ESI file to build the slave from, relative to the bus file. Default: the profile's. On a slave with several
    axes, this key and the next four belong to the first axis."""
    product_id: Identity | None = None
    """The product code of the device in that file. Default: the profile's."""
    revision: Identity | None = None
    """The device's revision. Default: the profile's, or the newest if the file or the device is another."""
    serial: Identity | None = None
    """Its serial number. Default: the entry's `serial`, or else the slave's place on the cable."""
    clock_bits: Literal[32, 64] = 64
    """The number of bits with which its distributed clock counts."""
    brake: EmulatedBrake = EmulatedBrake()
    """A drive's holding brake."""
    motor_sign: Literal[1, -1] = 1
    """-1 if the motor's positive direction retracts the actuator."""
    gear_ratio: Annotated[float, Field(ge=0.01, le=1e4)] | None = None
    """Motor turns for one turn of the screw. Default: the actuator file's."""
    torque_scale: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    """The motor's true torque divided by the torque that the drive takes and reports. It scales the currents too."""
    rated_torque: Positive | None = None
    """The rated torque that is set in the drive, N·m. The object 0x6076 shows it, and torques are thousandths of it.
    Default: the motor's."""
    rated_torque_unit: Literal["mNm", "uNm", "mA", "mA-rms"] | None = None
    """The unit of the object 0x6076. Default: `mNm` on emla's own drive, and the profile's on a vendor's."""
    speed_unit: Positive | None = None
    """The rad/s for one count of its speed. Default: 0.001 on emla's own drive, and the profile's on a vendor's."""
    stuck_mode: Annotated[int, Field(ge=-128, le=127)] | None = None
    """The drive stays in this mode of operation, whatever it is told."""
    shows_mode: Literal["always", "when_enabled"] = "always"
    """When the object 0x6061 displays the mode of operation. At other times it shows 0."""
    joint_encoder: bool = True
    """False if the drive has only its motor's encoder. It then reports that count as the joint's position too."""
    motor_encoder: EmulatedMotorEncoder = EmulatedMotorEncoder()
    """The encoder behind its `motor_position`."""
    encoder: EmulatedEncoder = EmulatedEncoder()
    """The encoder behind its `position`."""
    load_cell: EmulatedSensor = EmulatedSensor()
    """The sensor behind its `force`."""
    velocity_sensor: EmulatedSensor = EmulatedSensor()
    """The sensor behind its `velocity`."""
    switches: EmulatedSwitches = EmulatedSwitches()
    """Where the joint's switches are. Give the positions in the entry of the joint's drive."""
