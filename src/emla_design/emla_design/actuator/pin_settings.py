"""The `pins` section of the sizing file: where a search may put the actuators' pins."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from emla_io.settings import Point, Positive, Settings

Distance = Annotated[float, Field(ge=0.002)]


class Region(Settings):
    """Where one pin may go: near its present place, or in a box. It stays in the plane in which it now turns."""

    within: Distance | None = None
    """The greatest distance from the pin's present place, m. Give this, or `min` and `max`."""
    min: Point | None = None
    """The box's lowest corner, in the frame in which the machine file gives the pin, m."""
    max: Point | None = None
    """The box's highest corner, m."""

    @model_validator(mode="after")
    def _is_a_disc_or_a_box(self) -> Self:
        if (self.min is None) != (self.max is None) or (self.min is None) == (self.within is None):
            raise ValueError("a region has either `within`, or both `min` and `max`")
        for axis, low, high in zip("xyz", self.min or (), self.max or (), strict=False):
            if high < low:
                raise ValueError(f"max has {axis} = {high:g}, which is below the {low:g} of min")
        return self


class Regions(Settings):
    """What may move on one joint. The keys are those of its `linkage`. A pin that is not named stays."""

    base_pin: Region | None = None
    """Where the actuator's base pin may go, on a cylinder or a four-bar."""
    rod_pin: Region | None = None
    """Where a cylinder's rod pin may go."""
    rocker_pin: Region | None = None
    """Where the pivot of a four-bar's rocker may go."""
    knee: Region | None = None
    """Where a four-bar's knee may go, with the joint at 0. The bars' lengths follow from it."""
    coupler_pin: Region | None = None
    """Where the pin between a four-bar's coupler and the moved link may go."""
    radius: tuple[Distance, Distance] | None = None
    """The least and the greatest radius of a rack's pinion, m."""
    max_force: Positive | None = None
    """The greatest force that one actuator may put on pins that have moved, N. Default: no limit. The structure itself
    is never checked."""

    @model_validator(mode="after")
    def _frees_something(self) -> Self:
        if not self.model_dump(exclude={"max_force"}, exclude_none=True):
            raise ValueError("give a region for at least one pin, or a range for `radius`")
        if self.radius and self.radius[1] < self.radius[0]:
            raise ValueError(f"radius must be [least, greatest], but {self.radius[0]:g} is above {self.radius[1]:g}")
        return self


class PinSettings(Settings):
    """Which pins a sizing of the whole machine may move. By default, none."""

    within: Distance | None = None
    """How far every pin may move, m, on the cylinders and four-bars that `regions` does not name."""
    regions: dict[str, Regions] = Field(default_factory=dict)
    """What may move on each joint, by the joint's name."""
    least_angle: Annotated[float, Field(ge=0.1, le=1.2)] = 0.35
    """The least transmission angle over the joint's range, rad: the margin to dead centre and to a four-bar's toggle.
    Where the present linkage has less, that is the limit."""
    generations: Annotated[int, Field(ge=1, le=1000)] = 40
    """The number of generations of the genetic search (NSGA-II), each of 60 designs. Before it, six random linkages are
    tried for each generation."""
