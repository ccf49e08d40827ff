"""The base of all validated settings, and the kinds of number that they share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Point = tuple[float, float, float]


class Settings(BaseModel):
    """Validated, immutable settings. Unknown keys and non-finite numbers are errors.

    The docstring under a field is its entry in the reference pages.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )
