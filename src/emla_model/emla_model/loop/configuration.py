"""All that the nodes are built from. Its JSON travels on the `configuration` topic and is stored in bags."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from emla_io.problems import parse_json
from emla_io.settings import NonNegative, Positive, Settings
from emla_io.wording import quoted
from emla_model.constants import MAX_LATENCY
from emla_model.loop.faults import InjectedFault
from emla_model.loop.payload import Mass
from emla_model.machine.machine_file import MachineFile, file_references

Feedback = Literal["sensorless", "measured"]
Latency = Annotated[int, Field(ge=1, le=MAX_LATENCY)]
Seed = Annotated[int, Field(ge=0)]
Tilt = tuple[Annotated[float, Field(ge=-3.2, le=3.2)], Annotated[float, Field(ge=-3.2, le=3.2)]]


_Apart = Annotated[float, Field(ge=-1, le=1)]


class TwinDifferences(Settings):
    """How a joint's second actuator differs from its first, about their mean. The controller is not told."""

    torque_constant: _Apart = -0.05
    """The difference in the torque constant, as a share of the mean."""
    friction: _Apart = 0.05
    """The difference in friction, as a share of the mean."""
    stiffness: _Apart = -0.05
    """The difference in the drive train's stiffness, as a share of the mean."""
    preload: _Apart = 0.0
    """The difference in the rod's force at the start, as a share of `max_force`."""
    speed_offset: _Apart = 0.0
    """The difference in the reading of the motor's speed, rad/s."""


class PlantFactors(Settings):
    """Factors on the reference plant. The controller is not told."""

    friction: NonNegative = 1.0
    """A factor on the drive trains' losses."""
    flux: Positive = 1.0
    """A factor on the magnets' flux linkage."""
    stiffness: Positive = 1.0
    """A factor on the stiffness of every spring."""
    rope: Positive = 1.0
    """A factor on the rope's length."""
    brake: NonNegative | dict[str, NonNegative] = 1.0
    """A factor on the torque of every brake, or on each by its joint's or twin's name. Less than 1 is a worn brake."""
    bus_voltage: Annotated[float, Field(gt=0, le=3)] = 1.0
    """A factor on the drives' bus voltage."""
    automatic_brakes: bool | tuple[str, ...] = False
    """Whether the drives work their own brakes, or the joints whose drives do. On a bus, its file says that."""
    twins: TwinDifferences = TwinDifferences()
    """How twin actuators differ, on joints with a `count` above 1."""


class Pick(Settings):
    """A change of the payload during a goal."""

    move: Annotated[int, Field(ge=0)]
    """The index of the move during which it changes."""
    mass: Mass
    """The payload from then on, kg."""


class Simulation(Settings):
    """What the plant knows and the controllers are not told."""

    payload: NonNegative = 0.0
    """A point mass at the tool, until the first pick, kg."""
    picks: tuple[Pick, ...] = ()
    """Loads that are taken up and set down."""
    rope: NonNegative = 0.0
    """How far below the tool the payload hangs, before `plant.rope`, m."""
    plant: PlantFactors = PlantFactors()
    """How this plant differs from the reference plant."""
    seed: Seed = 0
    """The seed of the random errors in the links' masses, and of the sensors' noise."""
    start: dict[str, float] = Field(default_factory=dict)
    """Joints that do not start at home, rad or m."""
    tilt: Tilt = (0.0, 0.0)
    """The base's roll and pitch, rad."""
    homed: bool = True
    """If false, the `plant` node's encoders are incremental, and each joint homes to the nearer of two switches."""
    sensors: bool = False
    """Whether load cells and velocity sensors are fitted."""
    exact: bool = False
    """Make the plant equal to the model, without noise. For checking physics, never for tracking figures."""
    faults: tuple[InjectedFault, ...] = ()
    """What goes wrong, and when."""

    @property
    def heaviest(self) -> float:
        """The greatest payload of the run, kg."""
        return max([self.payload, *(pick.mass for pick in self.picks)])


class Configuration(Settings):
    """One machine and the way it is run."""

    format: Literal[1] = 1
    """The version of this format."""
    machine: MachineFile
    """The machine file, with its URDF, actuators and PIK models inline."""
    feedback: Feedback = "sensorless"
    """Where the voltage controller takes force and velocity from."""
    latency: Latency = 3
    """Cycles from a drive state until its command is applied."""
    joint_prefix: str = ""
    """A prefix for joint names on ROS topics."""
    frame_prefix: str = ""
    """A prefix for frame names on ROS topics."""
    simulation: Simulation | None = None
    """The simulated plant. None on a robot."""

    @field_validator("machine")
    @classmethod
    def _names_no_file(cls, machine: MachineFile) -> MachineFile:
        """A configuration comes from other computers, so it must not choose what this one opens."""
        for key, reference in file_references(machine):
            raise ValueError(f"{key} names the file {quoted(reference)}, but a configuration holds only inline text")
        return machine


def parse_configuration(text: str, source: object) -> Configuration:
    """Read a configuration from its JSON. `source` names it in errors."""
    return parse_json(Configuration.model_validate_json, text, source)
