"""The machine file: what a URDF cannot say."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from emla_io.settings import NonNegative, Point, Positive, Settings
from emla_model.constants import MAX_HINGES
from emla_model.linkages.strokes import AnyLinkage
from emla_model.machine.actuator import Actuator
from emla_model.machine.calibration import Calibration

_ActuatorEntry = Annotated[
    Annotated[str, Tag("reference")] | Annotated[Actuator, Tag("inline")],
    Discriminator(lambda value: "inline" if isinstance(value, dict | Actuator) else "reference"),
]
_XacroValue = Annotated[
    str, BeforeValidator(lambda value: str(value).lower() if isinstance(value, int | float) else value)
]


class JointSettings(Settings):
    """What drives one joint."""

    actuator: _ActuatorEntry
    """A bundled name, a path relative to this file, or the keys of an actuator file."""
    linkage: Annotated[AnyLinkage, Field(discriminator="type")]
    """How the stroke moves the joint."""
    count: Annotated[int, Field(ge=1, le=4)] = 1
    """The number of identical actuators side by side, each with its own drive. Other keys and forces are for one."""
    pik: str | None = None
    """A PIK model file, relative to this file, in place of the actuator's own."""
    limits: tuple[float, float] | None = None
    """Narrows the URDF's limits, rad or m. A continuous joint has ±2π without it."""
    stroke: tuple[float, float] | None = None
    """The least and the greatest stroke, m. For a cylinder these are distances between its pins. Narrows the limits."""
    margin: Positive | None = None
    """The length of stroke before each limit over which motion slows down, m. Default: a twentieth of the travel."""
    encoder: Literal["joint", "motor"] = "joint"
    """Where the position is measured. A motor's encoder sees neither stretch nor backlash. A bus file can set this."""
    resolution: Positive | None = None
    """One count of the joint's encoder, rad or m. Default: 17 bits a turn, or 5 µm RMS on a slide."""
    stiffness: Positive | None = None
    """The drive train's stiffness along the stroke, from the motor to the pin, N/m. Default: rigid."""
    backlash: Annotated[float, Field(ge=0, le=0.02)] = 0.0
    """The drive train's total free play, in m of stroke. Needs a `stiffness`."""
    actuator_mass: NonNegative = 0.0
    """The mass of an actuator on a rack or a slide, if the URDF leaves it out, kg.

    It is added to the parent link, as a point mass at the joint.
    """

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name, bounds in (("limits", self.limits), ("stroke", self.stroke)):
            if bounds and bounds[0] >= bounds[1]:
                raise ValueError(f"{name} must be [lowest, highest], but {bounds[0]:g} is not below {bounds[1]:g}")
        return self


class PassiveJoint(Settings):
    """A joint with no actuator, as above a grapple. What it carries hangs freely, between the URDF's limits."""

    passive: Literal[True]
    """Makes the joint passive. It then has no other keys."""


def _kind_of_joint(value: object) -> str:
    return (
        "hanging" if isinstance(value, PassiveJoint) or (isinstance(value, dict) and "passive" in value) else "driven"
    )


JointEntry = Annotated[
    Annotated[JointSettings, Tag("driven")] | Annotated[PassiveJoint, Tag("hanging")], Discriminator(_kind_of_joint)
]


class Hinge(Settings):
    """A sprung hinge that stands for the compliance of a boom or a chassis."""

    link: str
    """The link that bends: the base, or a link between it and the tool."""
    at: Point
    """Where the link bends, in its own frame, m."""
    axis: Point
    """The axis about which it bends, in the same frame."""
    stiffness: Positive
    """The hinge's rotational stiffness, N·m/rad."""
    damping: Annotated[float, Field(ge=0, le=1)] = 0.0015
    """The damping coefficient divided by the stiffness, s. A mode at ω rad/s gets a damping ratio of this times ω/2."""
    mass: NonNegative = 0.0
    """A mass at the hinge that moves with it and is not in the URDF, such as a chassis on its outriggers, kg."""
    inertia: NonNegative = 0.0
    """That mass's moment of inertia about each axis, kg·m²."""


class Control(Settings):
    """The controller's tuning. Its gains follow from these bandwidths and from the model."""

    current: Annotated[float, Field(gt=0, le=1000)] = 400.0
    """The current loop's bandwidth λ_i, rad/s. Drives in torque mode use their own current loop instead."""
    velocity: Annotated[float, Field(gt=0, le=200)] = 80.0
    """The velocity loop's bandwidth, rad/s, which sets its gain K_v. A long latency lowers it."""
    integral: Annotated[float, Field(ge=0, le=50)] = 20.0
    """The corner frequency of the velocity loop's integrator, rad/s. It is capped at a quarter of `velocity`."""
    position: Annotated[float, Field(gt=0, le=50)] = 16.0
    """The position loop's bandwidth λ, rad/s. Keep it at a quarter of `velocity` or less."""
    body: Annotated[float, Field(ge=0, le=50)] = 4.0
    """The bandwidth of the VDC's feedback on each body's velocity, rad/s. Its gain K_A is this times the inertia."""
    adaptation: Annotated[float, Field(ge=0, le=20)] = 2.0
    """How quickly the VDC adapts the bodies' masses, as a bandwidth in rad/s. 0 turns the adaptation off."""
    force_feedback: Annotated[float, Field(ge=0, le=1)] = 0.6
    """The gain K_f on the error of the rod's force, N/N."""
    shaping: bool = True
    """Whether the reference is shaped for the machine's `flex` and for a declared rope."""
    sag_correction: bool = True
    """Whether straight lines and twists make up for the sag that the machine's `flex` predicts."""
    capacity_limiter: bool = True
    """Whether motion that would overload is refused, slowed and stopped. Without it an overload is only reported."""


class Safety(Settings):
    """Limits of the reference, and what trips the drive supervision."""

    ramp_time: Annotated[float, Field(ge=0.02, le=30)] = 0.5
    """Shortest time from rest to full speed, s. Longer where the motor's torque asks for it."""
    stop_time: Annotated[float, Field(ge=0.15, le=3)] = 0.6
    """The time to ramp from top speed to rest when the machine is disabled, s. After a fault it is a third shorter."""
    following_error: Positive = 0.01
    """The distance between a stroke and its reference that trips, m."""
    encoder_error: Positive = 0.003
    """The disagreement between a joint's encoder and its motor's travel that trips, in m of stroke."""
    over_speed: Annotated[float, Field(gt=1.15, le=3)] = 1.4
    """The speed that trips, as a multiple of the actuator's top speed."""
    oscillation: Positive = 0.1
    """The sustained oscillation of a motor's speed that trips: peak to peak, as a share of its top speed."""
    timeout: Annotated[float, Field(ge=0.02, le=1)] = 0.05
    """The longest that a node or a drive may be silent, s."""
    bus_voltage: Annotated[float, Field(ge=0, lt=1)] = 0.8
    """The lowest bus voltage, as a fraction of the actuator's."""
    over_voltage: Annotated[float, Field(gt=1, le=3)] = 1.4
    """The highest bus voltage, as a multiple of the actuator's. Put it above the braking resistor's threshold."""
    stall_time: Annotated[float, Field(ge=0.1, le=60)] = 3.0
    """The longest that a motor may be stalled at twice its rated current, s. A smaller overload may last longer."""
    tipping_moment: Positive | None = None
    """The greatest moment of arm and payload about the base frame's origin, in its x-y plane, N·m. Default: any."""


class LoadEmulator(Settings):
    """Marks a test rig: a second drive applies the force that the links would, and adds each move's `load`."""

    lag: Annotated[float, Field(ge=0.01, le=1)] = 0.05
    """The time constant with which the applied force follows its set-point, s."""


class MachineFile(Settings):
    """A serial manipulator, and the actuators on its joints."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: str | None = None
    """Shown in reports. Default: the file's name."""
    urdf: str
    """A URDF or xacro file, relative to this file or as package://. Or the URDF's own text."""
    xacro: dict[str, _XacroValue] = Field(default_factory=dict)
    """The arguments of a xacro file, by name. Default: those that it declares."""
    base: str | None = None
    """The link that stands still. Default: the URDF's root."""
    tool: str | None = None
    """The link whose origin Cartesian moves steer. Default: the end of the arm, as guessed from the URDF."""
    joints: dict[str, JointEntry]
    """One entry for each moving joint between base and tool, by its name in the URDF. A mimic joint has none."""
    flex: Annotated[tuple[Hinge, ...], Field(max_length=MAX_HINGES)] = ()
    """The structure's compliance. Default: rigid links."""
    home: dict[str, float] = Field(default_factory=dict)
    """Where simulations start, rad or m. Default: zero if that is well inside the limits, else their middle."""
    control: Control = Control()
    """The controller's tuning."""
    safety: Safety = Safety()
    """Safety limits."""
    load_emulator: LoadEmulator | None = None
    """Only for a test rig."""
    calibration: Calibration | None = None
    """What was measured on the machine itself."""

    @property
    def driven(self) -> dict[str, JointSettings]:
        """The entries of the joints that have an actuator."""
        return {name: entry for name, entry in self.joints.items() if isinstance(entry, JointSettings)}


def is_urdf_text(entry: str) -> bool:
    """Whether a `urdf` entry is the URDF itself, rather than a path."""
    return entry.lstrip().startswith("<")


def is_model_text(entry: str) -> bool:
    """Whether a `pik` entry is the model itself, rather than a path."""
    return entry.lstrip().startswith("{")


def file_references(file: MachineFile) -> Iterator[tuple[str, str]]:
    """The key and the value of each entry that names another file."""
    if not is_urdf_text(file.urdf):
        yield "urdf", file.urdf
    for name, joint in file.driven.items():
        if isinstance(joint.actuator, str):
            yield f"joints.{name}.actuator", joint.actuator
        elif joint.actuator.pik and not is_model_text(joint.actuator.pik):
            yield f"joints.{name}.actuator.pik", joint.actuator.pik
        if joint.pik and not is_model_text(joint.pik):
            yield f"joints.{name}.pik", joint.pik
