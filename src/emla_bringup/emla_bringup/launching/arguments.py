"""The arguments of each launch file. The docstring under a field is what `ros2 launch --show-args` prints."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from emla_bags.flight.folder import BUDGET, SMALLEST_BUDGET
from emla_io.settings import NonNegative, Positive, Settings
from emla_io.yaml import Document
from emla_model.loop.configuration import Feedback, Latency


class CommonArguments(Settings):
    """What every launch file takes."""

    namespace: str = ""
    """The ROS namespace of the machine's nodes and topics."""
    record: str = ""
    """A new folder for a bag of the run. Empty or false records nothing."""
    rviz: bool = False
    """Open RViz."""
    single_process: bool = False
    """Run the four controllers as one node, `controller`. The numbers are the same, with less delay and CPU."""
    parameters: str = "package://emla_bringup/config/ros/parameters.yaml"
    """A ROS parameter file for the nodes."""

    @field_validator("namespace")
    @classmethod
    def _is_ros_name(cls, namespace: str) -> str:
        if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", namespace, re.ASCII):
            raise ValueError("use letters, digits, _ and /, and start no part with a digit")
        return namespace

    @field_validator("record")
    @classmethod
    def _is_no_flag(cls, record: str) -> str:
        if record.lower() == "true":
            raise ValueError("give the folder of the new bag, such as record:=run1")
        return "" if record.lower() == "false" else record


class LiveArguments(CommonArguments):
    """What the launch files with a drive side take."""

    machine: str = "crane"
    """A machine file, or the name of a bundled machine."""
    joint_prefix: str = ""
    """Put before each joint's name."""
    frame_prefix: str = ""
    """Put before each frame's name."""
    feedback: Feedback = "sensorless"
    """Where the voltage controller gets force and velocity from."""
    latency: Latency = 3
    """Cycles from a drive state until the command computed from it is applied."""
    gamepad: str = ""
    """A gamepad layout's file, or the name of a bundled one, for the topic `joy`. Empty leaves that unheard."""
    publish_description: Literal["auto", "true", "false"] = "auto"
    """Start robot_state_publisher. With auto, not in an include whose URDF has joints that emla does not drive."""
    flight_recorder: str = "auto"
    """Save the last minutes at each fault: true, false, or a folder for them. With auto, true on real drives."""
    flight_budget: Annotated[float, Field(ge=SMALLEST_BUDGET, allow_inf_nan=False)] = BUDGET
    """The most that the flight recorder keeps on disk, MB."""

    @field_validator("publish_description", mode="before")
    @classmethod
    def _in_lower_case(cls, choice: object) -> str:
        return str(choice).lower()


class SimulationArguments(LiveArguments):
    """The controllers on the simulated plant."""

    payload: NonNegative = 0.0
    """A mass at the tool that the controllers are not told about, kg."""
    clock: Literal["lockstep", "realtime"] = "lockstep"
    """In lockstep the plant waits for each command, so any computer will do."""
    homed: bool = True
    """With false, the joints do not know where they are until they have been homed."""


class RobotArguments(LiveArguments):
    """The controllers on real drives, over EtherCAT."""

    machine: str
    """A machine file, or the name of a bundled machine."""
    interface: str
    """The network interface that the drives are on."""
    drives: str
    """A bus file, or the profile of the drive that every joint has: a path or a bundled name."""


class TestbedArguments(LiveArguments):
    """One actuator against a load emulator, simulated or on a real rig."""

    machine: str = "testbed"
    """A machine file with a `load_emulator`, or the name of a bundled one."""
    interface: str = ""
    """The network interface that the rig is on. Empty simulates the rig, in lockstep."""
    drives: str = "testbed_rig"
    """The real rig's bus file: a path or a bundled name."""


class ReplayArguments(CommonArguments):
    """The controllers on a bag's drive states and instructions. They run in `replay` below the namespace."""

    bag: str
    """The bag to play: its folder, one of its files, or a run's folder."""
    run: Annotated[int, Field(ge=0)] = 0
    """Which run, from 1, if the bag's time jumps back. 0 takes the longest."""
    namespace: str = ""
    """The machine's namespace in the bag. Needed only if the bag holds several machines."""
    machine: str = ""
    """A machine file to use instead of the recorded one, with other settings or models."""
    feedback: Literal["recorded", "sensorless", "measured"] = "recorded"
    """Where the voltage controller gets force and velocity from."""
    rate: Positive = 1.0
    """Speed of playing, as a multiple of real time."""


ARGUMENTS: dict[str, type[CommonArguments]] = {
    "simulation": SimulationArguments,
    "robot": RobotArguments,
    "testbed": TestbedArguments,
    "replay": ReplayArguments,
}
"""For each launch file's name."""


def read_arguments(name: str, values: Mapping[str, object]) -> CommonArguments:
    """Check the values given to one launch file."""
    return Document(dict(values), Path(f"{name}.launch.py")).validate(ARGUMENTS[name])


def own_arguments(
    name: str, configurations: Mapping[str, str], given: Collection[str]
) -> tuple[dict[str, str], list[str]]:
    """Launch keeps the arguments of all files in one table. Pick those that were `given` to this file by name.

    Also returns the names of those that are left alone, although they would have changed something.
    """
    fields = ARGUMENTS[name].model_fields
    known = {argument: value for argument, value in configurations.items() if argument in fields}
    own = {argument: value for argument, value in known.items() if argument in given}
    return own, [other for other in known if other not in own and known[other] != as_text(fields[other].default)]


def as_text(value: object) -> str:
    """A value as it is typed after `:=`."""
    return str(value).lower() if isinstance(value, bool) else str(value)
