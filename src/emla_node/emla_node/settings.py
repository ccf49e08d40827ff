"""The parameters that every node has, and the configuration that they describe. Nothing here needs ROS."""

from typing import Annotated, Literal

from pydantic import Field

from emla_io.files import read_text
from emla_io.settings import Settings
from emla_model.loop.configuration import Configuration, Feedback, Latency, parse_configuration
from emla_model.machine.machine import load_machine

Clock = Literal["lockstep", "realtime", "replay"]
Priority = Annotated[int, Field(ge=0, le=98)]
PRIORITY = 70
"""The drive side's, in real time: above the kernel's interrupt threads, which have 50."""
REPLAY_NAMESPACE = "replay"
"""A replay runs in a namespace that ends with this, where no drive side will start."""


class LoopParameters(Settings):
    """What every node of the loop takes."""

    configuration: str = ""
    """A JSON file with the machine and the settings, as a bag stores it. It takes the place of the next five."""
    machine: str = "crane"
    """A machine file, or the name of a bundled machine."""
    feedback: Feedback = "sensorless"
    """Where the voltage controller gets force and velocity from."""
    latency: Latency = 3
    """Cycles from a drive state until the command computed from it is applied."""
    joint_prefix: str = ""
    """Put before each joint's name."""
    frame_prefix: str = ""
    """Put before each frame's name."""
    clock: Clock = "realtime"
    """What sets the pace: the commands (lockstep), a steady clock (realtime) or a bag (replay). The same for all."""
    patience: Annotated[float, Field(ge=0.3, le=600)] = 3.0
    """Seconds that a lockstep cycle waits for a node before it goes on without it."""
    priority: Priority = PRIORITY - 1
    """SCHED_FIFO priority in real time, or 0 for ordinary scheduling."""
    lock_memory: bool = True
    """In real time, keep the process from being paged out."""
    cpus: Annotated[str, Field(pattern=r"^(\d{1,4}(-\d{1,4})?(,|$))*$")] = ""
    """The cores to run on in real time, such as "2,3" or "2-5". Empty for all."""


def configuration_of(parameters: LoopParameters) -> Configuration:
    """The configuration in the file that the parameters name, or else the one that they spell out."""
    if parameters.configuration:
        return parse_configuration(read_text(parameters.configuration), parameters.configuration)
    return Configuration(
        machine=load_machine(parameters.machine).description,
        feedback=parameters.feedback,
        latency=parameters.latency,
        joint_prefix=parameters.joint_prefix,
        frame_prefix=parameters.frame_prefix,
    )
