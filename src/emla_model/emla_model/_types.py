"""Type names that all packages share."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from emla_model._errors import InputError

Array = NDArray[np.float64]
Record = Any
"""One element of a structured array. Kernels read `record.name`, plain Python `record["name"]`."""
Frame = Any
"""A structured array with no dimensions: one record that is cheap to pass from Python to a kernel.

Python reads `frame["name"]`, a view. A kernel takes `frame[()]` to get the record.
"""
Records = Any
"""A structured array, usually with one element for each joint."""

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
HEAVIEST = 1e6
"""The greatest payload, kg."""
Mass = Annotated[float, Field(ge=0, le=HEAVIEST)]
Point = tuple[float, float, float]


class Settings(BaseModel):
    """Validated, immutable settings. Unknown keys and non-finite numbers are errors.

    The docstring under a field is its entry in the reference pages.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


def check_mass(value: float | None, option: str = "--payload") -> None:
    """Refuse an option that cannot be a payload in kg."""
    if value is not None and not 0 <= value <= HEAVIEST:
        raise InputError(f"{option}: a payload is between 0 and {HEAVIEST:.0f} kg, not {value:g}")


def new_frame(layout: np.dtype[Any], **values: object) -> Frame:
    """A frame of zeros, but for the fields named."""
    frame = np.zeros((), layout)
    for name, value in values.items():
        frame[name] = value
    return frame


def new_record(layout: np.dtype[Any], **values: object) -> Record:
    """A record of zeros, but for the fields named."""
    return new_frame(layout, **values)[()]


def record_layout(scalars: str = "", **others: Any) -> np.dtype[Any]:
    """An aligned layout: float64 fields named in `scalars`, then `name=type`, or `name=shape` for floats."""
    fields: list[Any] = [(name, "f8") for name in scalars.split()]
    fields += [(name, "f8", kind) if isinstance(kind, int | tuple) else (name, kind) for name, kind in others.items()]
    return np.dtype(fields, align=True)
