"""The instructions that have a target and end with a result: goals and joint trajectories."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emla_io.settings import Point, Settings

Seconds = Annotated[float, Field(ge=0, le=86400)]


class Move(Settings):
    """One leg. It moves the tool (`to`, `rpy` or both) or `joints`, or is a `wait`."""

    to: Point | None = None
    """Carry the tool along a straight line to this point in the base frame, m. Only `rpy` turns it."""
    joints: dict[str, float] | None = None
    """Take these joints to these positions, rad or m. The others stay."""
    wait: Seconds | None = None
    """Stand still for this long, s."""
    duration: Annotated[float, Field(gt=0, le=86400)] | None = None
    """The time for any move but a `wait`, s. The limits may stretch it. Without it a move is as fast as they allow."""
    per_joint: bool = False
    """Slow each joint alone, as the paper does, and stop short of a limit instead of refusing the move."""
    speed: Annotated[float, Field(ge=1e-5)] | None = None
    """The top speed of every stroke during this move, m/s."""
    load: float = 0.0
    """On a test rig: the force that the load emulator adds during this move, N."""
    rpy: Point | None = None
    """Turn the tool to this roll, pitch and yaw about the base frame's x, y and z, as in URDF, rad."""
    relative: bool = False
    """`to`, `rpy` and `joints` count from where the move starts. The axes are still the base frame's."""
    blend: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """Go on into the next move without stopping, and pass this one's target within this distance, m."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.steers_tool + (self.joints is not None) + (self.wait is not None) != 1:
            raise ValueError("a move needs exactly one of `to`, `joints` and `wait`; `rpy` goes with `to` or alone")
        if self.wait is not None and (self.duration or self.relative or self.blend):
            raise ValueError("a wait takes no `duration`, `relative` or `blend`")
        if self.per_joint and (self.blend or self.is_untimed or self.rpy is not None):
            raise ValueError("a `per_joint` move needs a `duration`, and takes no `rpy` or `blend`")
        return self

    @property
    def steers_tool(self) -> bool:
        """Whether the target is the tool's."""
        return self.to is not None or self.rpy is not None

    @property
    def is_untimed(self) -> bool:
        """Whether it is to be as fast as the limits allow."""
        return self.duration is None and self.wait is None

    @property
    def seconds(self) -> float:
        """How long the move asks to take: 0 if it has no duration."""
        return self.duration or self.wait or 0.0


class Stored(Settings):
    """What every instruction has: the version of its JSON."""

    format: Literal[1] = 1


class Goal(Stored):
    """Moves to make one after the other."""

    kind: Literal["goal"] = "goal"
    id: Annotated[int, Field(ge=0)] = 1
    moves: Annotated[tuple[Move, ...], Field(min_length=1)]
    await_enable: bool = False
    """Take it while disabled, and start it a fixed time after the next enable."""


class Waypoint(Settings):
    """A point of a joint trajectory. Velocities and accelerations that are left out are estimated."""

    time: Seconds
    positions: tuple[float, ...]
    velocities: tuple[float, ...] = ()
    accelerations: tuple[float, ...] = ()


class Trajectory(Stored):
    """A spline through timed points, which stops on the last. Joints that it does not name stay where they are."""

    kind: Literal["trajectory"] = "trajectory"
    id: Annotated[int, Field(ge=0)] = 1
    joint_names: Annotated[tuple[str, ...], Field(min_length=1)]
    points: Annotated[tuple[Waypoint, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        count = len(self.joint_names)
        if len(set(self.joint_names)) < count:
            raise ValueError("a joint is named twice")
        for number, point in enumerate(self.points):
            if len(point.positions) != count or {len(point.velocities), len(point.accelerations)} - {0, count}:
                raise ValueError(f"point {number} does not have one value for each of the {count} joints")
        for number, (before, after) in enumerate(pairwise(self.points), 1):
            if after.time - before.time < 1e-6:
                raise ValueError(
                    f"times must increase, but point {number} is at {after.time:g} s after {before.time:g} s"
                )
        return self


def awaits_enable(goal: Goal | Trajectory) -> bool:
    """Whether a goal may be given while the drives are off."""
    return isinstance(goal, Goal) and goal.await_enable
