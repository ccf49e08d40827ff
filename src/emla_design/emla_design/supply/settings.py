"""What is asked and assumed of the power system."""

from typing import Annotated

from pydantic import Field

from emla_io.settings import Settings


class Supply(Settings):
    """The battery and the braking resistor of a whole machine. Every default is an assumption."""

    shift: Annotated[float, Field(ge=60, le=7 * 86_400)] = 28_800.0
    """The time for which one charge must last, s."""
    utilisation: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of the shift in which the tasks repeat, one after the other. For the rest, the brakes hold."""
    auxiliaries: Annotated[float, Field(ge=0, le=1e6)] = 200.0
    """The power that controllers, brake coils and fans take all through the shift, W."""
    usable_share: Annotated[float, Field(ge=0.1, le=1)] = 0.8
    """The share of the battery's capacity that can be used, allowing for depth of discharge, age and cold."""
    efficiency: Annotated[float, Field(ge=0.5, le=1)] = 0.95
    """The efficiency from the cells to the DC bus, and again on the way back."""
    discharge_rate: Annotated[float, Field(gt=0, le=100)] = 2.0
    """The battery's greatest discharge, as a C-rate: at 2 it would empty in half an hour."""
    charge_rate: Annotated[float, Field(ge=0, le=100)] = 0.5
    """The battery's greatest charge from braking, as a C-rate. With 0, the braking resistor takes all."""
    chopper: Annotated[float, Field(gt=1, le=2)] = 1.25
    """The voltage at which the braking resistor is switched in, as a multiple of the bus voltage."""
