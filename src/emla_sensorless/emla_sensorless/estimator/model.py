"""The PIK model file: versioned JSON."""

import json
import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emla_io.errors import InputError
from emla_io.files import read_text, write_text
from emla_io.problems import parse_json
from emla_io.settings import NonNegative, Positive, Settings
from emla_model.machine.actuator import Actuator
from emla_sensorless.estimator.m2l import OUTPUTS, Physics, nominal_physics

MAX_POINTS = 400
"""The most operating points in a model. A deviation costs their number squared."""
_MAX_BYTES = 4_000_000


class Process(Settings):
    """A zero-mean Gaussian process on one output's residuals, in that output's unit."""

    tuned: Physics
    """The actuator's figures, adjusted to this output. They carry the jump at zero speed and the kink at zero force."""
    amplitude: Positive
    """The kernel's standard deviation."""
    length_scales: tuple[Positive, Positive, Positive]
    """For normalised torque, normalised speed and direction."""
    points: Annotated[list[tuple[float, float, float]], Field(min_length=1, max_length=MAX_POINTS)]
    """Torque (N·m), speed (rad/s) and direction of each operating point."""
    residuals: list[float]
    """Measured minus tuned M2L, at each point."""
    noise: list[Positive]
    """The standard deviation of each residual."""
    scatter: NonNegative
    """The standard deviation of a single raw sample about the map."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if not len(self.points) == len(self.residuals) == len(self.noise):
            raise ValueError("points, residuals and noise differ in length")
        return self


class Axis(Settings):
    """The normalisation and the training range of one input."""

    mean: float
    deviation: Positive
    low: float
    high: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.high < self.low:
            raise ValueError("high is below low")
        return self


class PikModel(Settings):
    """What was learnt about one actuator. An output that is null was not measured, and falls back to M2L."""

    format: Literal[1]
    actuator: str
    """The name of the actuator that it was fitted for."""
    nominal: Physics
    """That actuator's figures."""
    rest_speed: Positive
    """rad/s."""
    torque: Axis
    speed: Axis
    force: Process | None
    velocity: Process | None
    efficiency: Process | None
    current: Process | None

    @property
    def processes(self) -> list[Process | None]:
        """In the order of `OUTPUTS`."""
        return [getattr(self, name) for name in OUTPUTS]

    @property
    def unmeasured(self) -> list[str]:
        """The outputs that fall back to M2L."""
        return [name for name in OUTPUTS if getattr(self, name) is None]


def parse_model(text: str, source: str) -> PikModel:
    """Read a model from its JSON text. `source` names it in errors."""
    return parse_json(PikModel.model_validate_json, text, f"{source}: not a PIK model of format 1")


def load_model(path: str | Path) -> PikModel:
    """Read a model file."""
    return parse_model(read_text(path, _MAX_BYTES), str(path))


def model_text(model: PikModel) -> str:
    """A model as JSON, one top-level key a line."""
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in model.model_dump().items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save_model(model: PikModel, path: str | Path) -> None:
    """Write a model file."""
    write_text(path, model_text(model))


def check_actuator(model: PikModel, actuator: Actuator, source: str) -> None:
    """Refuse a model that was fitted for other physical figures. Names and limits may differ."""
    for name, wanted in nominal_physics(actuator):
        found = getattr(model.nominal, name)
        if not math.isclose(found, wanted, rel_tol=1e-6):
            raise InputError(
                f"{source}: the PIK model was fitted for another actuator: '{model.actuator}' had {name} = {found:g}, "
                f"'{actuator.name}' has {wanted:g}; fit a new one with `emla pik fit`, or remove `pik`"
            )
