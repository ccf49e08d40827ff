"""The bus file: which slaves are on the cable, which joints they serve, and how they are mounted and wired."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emla_io.settings import NonNegative, Positive, Settings
from emla_lowlevel.ethercat.emulated import Emulated
from emla_lowlevel.ethercat.entries import MAX_AXES, Identity, SwitchBit
from emla_lowlevel.ethercat.profile import Brake, CurrentRating, TorqueRating
from emla_lowlevel.supervision.encoder import Homing

MAX_SLAVES = 64


class Calibration(Settings):
    """How a sensor is mounted: value = sign · scale · reading + offset, with the reading in the profile's SI unit."""

    sign: Literal[1, -1] = 1
    """-1 if the sensor counts against the joint's direction."""
    scale: Positive = 1.0
    """Multiplies the reading, for a gear or a calibration factor."""
    offset: float = 0.0
    """The value at which the sensor reads zero."""


class EncoderCalibration(Calibration):
    """How a joint's position follows from its encoder: sign · scale · reading + offset, in rad or m.

    If the position comes from the motor's encoder, `offset` is the joint's position at the motor angle `at_reading`.
    """

    source: Literal["joint", "motor"] | None = None
    """`joint`: the position is the slave's `position` channel. `motor`: it is worked out from `motor_position`, through
    the drive train and the linkage. Default: `joint`, if the joint has an encoder of its own."""
    absolute: bool | None = None
    """Whether the encoder keeps its position while the power is off. If not, the joint is homed at each start. Default:
    true for a joint's encoder, and false for a motor's."""
    at_reading: float = 0.0
    """For an absolute encoder on the motor: its `motor_position` with the joint at `offset`, rad, before `motor_sign`
    is applied."""
    single_turn: bool = False
    """Whether the reading wraps round once a turn. The angle nearest to the middle of the joint's range is then
    taken."""


class MeasuredBrake(Settings):
    """What `emla commission` measured. The bus is refused if the actuator file has a quicker or a stronger brake."""

    opening_time: NonNegative | None = None
    """From the command until the shaft is free, s."""
    closing_time: NonNegative | None = None
    """From the command until the brake holds, s."""
    torque: NonNegative | None = None
    """The torque at which the brake slipped, N·m. Left out if it never did."""


class WiredSwitch(SwitchBit):
    """A switch that is wired to one of a slave's inputs."""

    joint: str | None = None
    """The joint that it belongs to. Default: the slave's. An emergency stop or a safe torque off without a joint is the
    whole machine's."""


class AxisEntry(Settings):
    """Which joint a slave, or one of its axes, serves, and how it is mounted and wired."""

    joint: str | None = None
    """The joint that it drives or measures. Leave it out for a coupler, a terminal of the whole machine, or an unused
    axis. The second of twin actuators on `lift` is `lift_2`."""
    motor_sign: Literal[1, -1] = 1
    """-1 if the motor's positive direction retracts the actuator."""
    encoder: EncoderCalibration = EncoderCalibration()
    """The direction, scale and zero of the joint's position."""
    homing: Homing | None = None
    """The switch on which the joint finds its position. Without one, `emla home` has to be told where the joint
    stands."""
    load_cell: Calibration = Calibration()
    """The direction, scale and zero of the slave's `force` channel."""
    velocity_sensor: Calibration = Calibration()
    """The direction, scale and zero of the slave's `velocity` channel."""
    brake: Brake | None = None
    """How this drive's brake opens. It replaces the profile's `brake`."""
    measured_brake: MeasuredBrake = MeasuredBrake()
    """The brake's measured times and torque, which are compared with the actuator file's."""
    rated_torque: TorqueRating | None = None
    """Replaces the profile's `rated_torque` for this drive."""
    rated_current: CurrentRating | None = None
    """Replaces the profile's `rated_current` for this drive."""
    expected_rating: Positive | None = None
    """The rated torque that is set in the drive, N·m, if that differs on purpose from the actuator file's."""
    torque_scale: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    """The motor's true torque divided by the torque that the drive takes and reports. It scales the currents too."""
    speed_scale: Positive = 1.0
    """The motor's true speed divided by the drive's `motor_speed`."""
    switches: tuple[WiredSwitch, ...] = ()
    """The switches that are wired to its digital inputs."""
    emulated: Emulated | None = None
    """For `--bus emulated`: the hardware to put in its place, to try a mistake in the other keys. Default: hardware
    that matches them."""


class SlaveEntry(AxisEntry):
    """One slave on the cable."""

    profile: str
    """The name of a bundled profile, or a profile's path relative to this file."""
    serial: Identity | None = None
    """If given, the slave must have this serial number. It catches swapped cables between equal drives."""
    axes: Annotated[tuple[AxisEntry, ...], Field(max_length=MAX_AXES)] = ()
    """For a slave with several axes: one entry for each, which takes all keys but `profile` and `serial`. `{}` leaves
    an axis unused."""

    def of_axis(self, axis: int) -> "SlaveEntry":
        """The entry that the slave would have with only that axis, counted from 1."""
        if not self.axes:
            return self
        own = self.axes[axis - 1]
        keys = {key: getattr(own, key) for key in own.model_fields_set}
        return SlaveEntry(profile=self.profile, serial=self.serial, **keys)

    @model_validator(mode="after")
    def _keys_have_one_place(self) -> Self:
        if self.axes and (strays := self.model_fields_set & AxisEntry.model_fields.keys()):
            raise ValueError(f"this slave has axes, so {min(strays)} belongs in one of them")
        return self


class BusFile(Settings):
    """An EtherCAT bus."""

    format: Literal[1] = 1
    """The version of this file format."""
    slaves: Annotated[tuple[SlaveEntry, ...], Field(min_length=1, max_length=MAX_SLAVES)]
    """Every slave, in the order of the cable from the master."""
