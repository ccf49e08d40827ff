"""What is asked and assumed when all the joints of a machine are sized."""

from typing import Annotated

from pydantic import Field

from emla_io.settings import Positive, Settings
from emla_model.loop.payload import Mass


class ChartPoint(Settings):
    """A payload that the machine must hold, and move slowly."""

    payload: Mass
    """The mass at the tool, kg."""
    reach: Positive | None = None
    """The payload counts in the poses that have the tool within this distance of the base frame's z axis, m. Default:
    in every pose."""

    def __str__(self) -> str:
        return f"{self.payload:g} kg {f'within {self.reach:g} m' if self.reach else 'in every pose'}"


class WholeMachine(Settings):
    """What is asked of a whole machine, which `emla size` sizes if no joint is named. Every default is assumed."""

    chart: Annotated[tuple[ChartPoint, ...], Field(max_length=20)] = ()
    """The load chart that is wanted. Default: the heaviest payload of the tasks, in every pose."""
    slope: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    """The tilt of the base, to any side, on which the chart must still hold, rad. It is what loads a slewing joint."""
    headroom: Annotated[float, Field(ge=0, le=2)] = 0.1
    """The share by which each rod must exceed the force that chart and tasks need, for links that are heavier than the
    URDF says."""
    off_centre: Annotated[float, Field(ge=0, le=0.2)] = 0.01
    """How far the centres of mass of the chart's payload and of the last link may be from their places, as a share of
    the arm's length."""
    traverse: Annotated[float, Field(ge=1, le=600)] = 30.0
    """The time in which each joint must be able to cross 80 % of its range, whatever the tasks, s."""
    trunnion: bool = True
    """Whether an actuator too long for its pins may be held in a trunnion, and reach out behind its base pin."""
