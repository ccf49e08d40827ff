"""What a payload can be."""

from typing import Annotated

from pydantic import Field

from emla_io.errors import InputError

HEAVIEST = 1e6
"""The greatest payload, kg."""
Mass = Annotated[float, Field(ge=0, le=HEAVIEST)]


def check_mass(value: float | None, option: str = "--payload") -> None:
    """Refuse an option that cannot be a payload in kg."""
    if value is not None and not 0 <= value <= HEAVIEST:
        raise InputError(f"{option}: a payload is between 0 and {HEAVIEST:.0f} kg, not {value:g}")
