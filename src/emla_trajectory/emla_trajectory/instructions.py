"""All that the trajectory generator can be told. A bag stores each instruction as JSON, with its cycle."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from emla_io.problems import parse_json
from emla_io.settings import Point, Positive
from emla_model.loop.payload import Mass
from emla_trajectory.goals import Goal, Stored, Trajectory

LONGEST_ROPE = 100.0
"""That can be declared, m."""


class Twist(Stored):
    """Move the tool at this velocity in the base frame (m/s, rad/s), until `timeout` seconds pass without another."""

    kind: Literal["twist"] = "twist"
    linear: Point = (0.0, 0.0, 0.0)
    angular: Point = (0.0, 0.0, 0.0)
    timeout: Positive = 0.2


class Jog(Stored):
    """Move these joints at these velocities (rad/s or m/s), until `timeout` seconds pass without another."""

    kind: Literal["jog"] = "jog"
    velocities: dict[str, float] = Field(default_factory=dict)
    timeout: Positive = 0.2


class ProtectiveStop(Stored):
    """Stop, and hold the machine under power for as long as this is set. Goals are aborted, and none resumes."""

    kind: Literal["protective_stop"] = "protective_stop"
    active: bool = True


class Cancel(Stored):
    """Stop a goal on its path."""

    kind: Literal["cancel"] = "cancel"
    id: int


class Stop(Stored):
    """Stop whatever moves. Goals are canceled, and a stick or a stream counts again only once it has been neutral."""

    kind: Literal["stop"] = "stop"


class SpeedScale(Stored):
    """Slow all motion to this share of its speed. 0 pauses it."""

    kind: Literal["speed_scale"] = "speed_scale"
    scale: Annotated[float, Field(ge=0, le=1)]


class Gravity(Stored):
    """Gravity in the base frame, m/s²."""

    kind: Literal["gravity"] = "gravity"
    vector: Point


class Payload(Stored):
    """A known point mass at the tool, kg."""

    kind: Literal["payload"] = "payload"
    mass: Mass
    rope: Annotated[float, Field(ge=0, le=LONGEST_ROPE)] = 0.0
    """How far below the tool it hangs, m. With a rope, motion is shaped so that the load does not swing."""


Instruction = Goal | Trajectory | Twist | Jog | ProtectiveStop | Cancel | Stop | SpeedScale | Gravity | Payload
_READER: TypeAdapter[Instruction] = TypeAdapter(Annotated[Instruction, Field(discriminator="kind")])


def parse_instruction(text: str) -> Instruction:
    """Read an instruction from its JSON."""
    return parse_json(_READER.validate_json, text, "instruction")
