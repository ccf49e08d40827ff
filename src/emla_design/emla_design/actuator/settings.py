"""The sizing file: what may be chosen, what is required, and what is assumed about losses."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from emla_design.actuator.pin_settings import PinSettings
from emla_design.actuator.whole_machine import WholeMachine
from emla_design.supply.settings import Supply
from emla_io.doubts import doubt
from emla_io.problems import Problem
from emla_io.rounding import rounded
from emla_io.settings import NonNegative, Positive, Settings
from emla_io.yaml import read_yaml

Mounting = Literal["fixed-free", "supported-supported", "fixed-supported", "fixed-fixed"]
Share = Annotated[float, Field(ge=0, le=0.5)]
Ratio = Annotated[float, Field(ge=0.1, le=1000)]
Lead = Annotated[float, Field(ge=0.0002, le=0.2)]

_RANGE_STEP = 0.01


class Range(Settings):
    """Every value between two ends, in steps of 1 %."""

    min: Positive
    """The lowest value."""
    max: Positive
    """The highest value."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.max < self.min:
            raise ValueError(f"max {self.max:g} is below min {self.min:g}")
        return self

    def values(self) -> tuple[float, ...]:
        """The ends, and between them values of three digits."""
        steps = math.ceil((math.log(self.max) - math.log(self.min)) / _RANGE_STEP)
        series = (rounded(value, 3) for value in np.geomspace(self.min, self.max, steps + 1))
        return tuple(sorted({self.min, self.max, *(value for value in series if self.min < value < self.max)}))


class BallScrew(Settings):
    """A screw and its nut, with the ratings that makers list. A roller screw is described in the same way."""

    diameter: Annotated[float, Field(ge=0.002, le=0.5)]
    """The nominal diameter, m."""
    lead: Lead
    """The stroke for one turn, m."""
    root_diameter: Annotated[float, Field(ge=0.001)]
    """The diameter at the root of the thread, m."""
    dynamic_rating: Annotated[float, Field(ge=1, le=1e9)]
    """The dynamic load rating C: the force that nine in ten screws bear for a million turns, N."""
    static_rating: Annotated[float, Field(ge=1, le=1e9)]
    """The static load rating C0, N."""
    max_load: Annotated[float, Field(ge=1, le=1e9)] | None = None
    """The greatest force that the maker allows, N, as high-load nuts may have. Default: no such limit."""
    pitch_diameter: Annotated[float, Field(ge=0.002, le=0.6)] | None = None
    """The diameter of the circle through the balls' centres, m. Default: `diameter`."""
    speed_factor: Annotated[float, Field(ge=1000)] | None = None
    """The nut's limit on pitch diameter times speed, mm·rpm. It counts where it is below the sizing file's
    `speed_factor`."""
    nut_length: Annotated[float, Field(ge=0.002, le=2)] | None = None
    """The nut's length, m. Default: 0.2 is assumed."""
    model: str = ""
    """The maker's name for it."""
    source: str = ""
    """Where the figures are from, such as a catalogue and its page. Reports show it."""
    assumed: tuple[str, ...] = ()
    """The keys whose figures are assumed, not the maker's. Reports mark them."""

    @property
    def size(self) -> str:
        """Diameter and lead in millimetres, as in "40 x 10"."""
        return f"{1000 * self.diameter:g} x {1000 * self.lead:g}"

    @property
    def name(self) -> str:
        """The model, or else the size."""
        return self.model or f"{self.size} mm"

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        if self.root_diameter > self.diameter:
            raise ValueError(f"root_diameter {self.root_diameter:g} is above diameter {self.diameter:g}")
        if self.lead > 4 * self.diameter:
            raise ValueError(f"lead {self.lead:g} is over four times the diameter {self.diameter:g}")
        return self


class ThrustBearing(Settings):
    """One of the two bearings that take the screw's thrust, each in one direction. A set counts as one."""

    model: str
    """The maker's name for it."""
    bore: Annotated[float, Field(ge=0.002, le=0.5)]
    """The inner diameter, m."""
    width: Annotated[float, Field(ge=0.002, le=0.5)]
    """The length along the screw, m."""
    mass: Positive
    """The bearing's mass, kg."""
    dynamic_rating: Annotated[float, Field(ge=1, le=1e9)]
    """The dynamic load rating: the axial force that nine in ten bearings bear for a million turns, N."""
    static_rating: Annotated[float, Field(ge=1, le=1e9)]
    """The static axial load rating, N."""
    source: str = ""
    """Where the figures are from, such as a catalogue and its page. Reports show it."""


class Losses(Settings):
    """The losses that a motor's data sheet does not give. Every default is an assumption."""

    bus_voltage: Annotated[float, Field(ge=1, le=10_000)] = 560.0
    """The inverter's DC link voltage, V. A motor that is wound for lower mains gets √2 times its own `mains`
    voltage."""
    switch_drop: Annotated[float, Field(ge=0, le=10)] = 1.5
    """The voltage across a conducting transistor or diode, V."""
    switching_frequency: Annotated[float, Field(ge=0, le=200_000)] = 8000.0
    """The inverter's switching frequency, Hz."""
    switching_time: Annotated[float, Field(ge=0, le=1e-5)] = 4e-7
    """The effective switching time, s: in each period, a half bridge loses this times bus voltage times current."""
    stage_efficiency: Annotated[float, Field(ge=0.2, le=1)] = 0.95
    """The efficiency of one gear stage. A ratio of 1 needs no stage."""
    stage_ratio: Annotated[float, Field(ge=2)] = 10.0
    """The greatest ratio of one gear stage."""
    screw_friction: Share = 0.01
    """The friction coefficient μ of the screw's thread."""
    coulomb_friction: Share = 0.04
    """The Coulomb friction of bearings and seals, as a share of the motor's rated torque."""
    viscous_friction: Share = 0.017
    """The viscous friction at rated speed, as a share of the motor's rated torque."""

    def stages(self, ratio: float) -> int:
        """How many stages a gearbox of this ratio has."""
        return math.ceil(abs(math.log(ratio, self.stage_ratio)) - 1e-9)


class SizingSettings(Settings):
    """The choices open to a sizing, and what it requires of a design."""

    format: Literal[1] = 1
    """The version of this file format."""
    ratios: tuple[Ratio, ...] = Field(
        default=(1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20), min_length=1
    )
    """The gear ratios to choose from: a list, or a range such as `{min: 1, max: 20}`."""
    leads: tuple[Lead, ...] = Field(default=(0.002, 0.004, 0.005, 0.008, 0.01, 0.012, 0.016, 0.02, 0.025), min_length=1)
    """The screw leads to choose from, m: a list or a range."""
    screws: tuple[BallScrew, ...] = ()
    """Screws from a maker's catalogue. They take the place of `leads` and of the bundled screws."""
    bearings: tuple[ThrustBearing, ...] = ()
    """Thrust bearings to choose from. Default: the bundled ones."""
    constraints: Literal["thermal", "paper"] = "thermal"
    """How a motor is judged. `thermal`: by its heating and its peak torque, so it may pass its rated torque for a
    while. `paper`: it may pass no rating at any instant."""
    brake_after: NonNegative | None = None
    """The time into each rest at which the brake takes the load and the motor is switched off, s. Default: the motor
    holds."""
    brake_energy: Positive | None = None
    """The most heat that the brake may take in one emergency stop, J. Default: 80 J for each N·m of its torque."""
    screw_length: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """The screw's length between its bearings, m. Default: the stroke plus the nut's length."""
    mounting: Mounting = "fixed-supported"
    """How the screw's two ends are held, which sets its buckling load and its critical speed."""
    speed_factor: Positive = 90_000.0
    """The limit on any nut's pitch diameter times speed, in mm·rpm as makers give it."""
    static_safety: Annotated[float, Field(ge=1, le=100)] = 2.0
    """The static safety factor of screw and bearings: their static rating over the greatest force allowed."""
    load_factor: Annotated[float, Field(ge=1, le=100)] = 1.2
    """The factor on the force in the life equation, for shocks and vibration."""
    life: Annotated[float, Field(gt=0, le=1e7)] = 5000.0
    """The required L10 life, which nine in ten screws and bearings reach, in hours of repeating the duty."""
    energy: Positive | None = None
    """The most energy that one cycle may take from the bus, less what it gives back, J. Default: no limit."""
    reserve: Share = 0.1
    """The share of each motor limit that is kept free for feedback and for errors in the model."""
    gearbox_inertia: Annotated[float, Field(ge=0, le=1000)] | None = None
    """The inertia of gearbox and coupling, at the motor shaft, kg·m². Default: a fifth of the rotor's."""
    moving_mass: NonNegative = 0.0
    """The load's effective mass at the rod, kg, for the emergency stop and the inertia ratio. It adds nothing to the
    duty's force. Default: a machine's own. A duty file's stop assumes the mass whose weight is its greatest force."""
    inertia_ratio: Positive | None = None
    """The greatest ratio of the load's inertia to the drive train's, both at the motor shaft. Default: no limit for one
    actuator, and 3 for a whole machine."""
    tolerance: Annotated[float, Field(ge=0, le=1)] = 0.02
    """The efficiency that may be given up for a smaller motor: the pick is the smallest on the Pareto front within this
    much of the best."""
    losses: Losses = Losses()
    """The losses that data sheets do not give."""
    machine: WholeMachine = WholeMachine()
    """The load chart and the margins, when a whole machine is sized."""
    supply: Supply = Supply()
    """The battery and the braking resistor, when a whole machine is sized."""
    pins: PinSettings = PinSettings()
    """Where the pins may go, when a whole machine is sized."""

    @field_validator("ratios", "leads", mode="before")
    @classmethod
    def _expand_range(cls, choices: object) -> object:
        if isinstance(choices, dict) and choices.keys() != Range.model_fields.keys():
            raise ValueError("a range has the keys min and max, and no others")
        return Range.model_validate(choices).values() if isinstance(choices, dict | Range) else choices

    @property
    def ratio_choices(self) -> list[float]:
        """The ratios in rising order."""
        return sorted({float(ratio) for ratio in self.ratios})

    @property
    def lead_choices(self) -> list[float]:
        """The leads in rising order. A range also holds the whole millimetres in it, which makers stock."""
        if self.screws:
            return sorted({screw.lead for screw in self.screws})
        steps = [(low, high) for low, high in pairwise(sorted(self.leads)) if high < (1 + 2 * _RANGE_STEP) * low]
        stocked = (whole for low, high in steps if (whole := math.ceil(1000 * low) / 1000) < high)
        return sorted({*self.leads, *stocked})


def load_settings(path: str | Path) -> SizingSettings:
    """Read a sizing file."""
    document = read_yaml(path)
    settings = document.validate(SizingSettings)
    for problem in _doubts(settings):
        doubt(document.error(*problem))
    return settings


def _doubts(settings: SizingSettings) -> Iterator[Problem]:
    """Figures that seem to be in a catalogue's units."""
    for index, screw in enumerate(settings.screws):
        for key, rating in ("dynamic_rating", screw.dynamic_rating), ("static_rating", screw.static_rating):
            if rating < 1e6 * screw.diameter**2:  # 1 N/mm²; screws have 10 to 200.
                yield ("screws", index, key), f"{rating:g} looks like kN; forces are in N"
    if (settings.gearbox_inertia or 0) > 0.5:
        yield ("gearbox_inertia",), f"{settings.gearbox_inertia:g} looks like kg·cm²; inertias are in kg·m²"
    if 0 < settings.losses.switching_frequency < 200:
        yield ("losses", "switching_frequency"), f"{settings.losses.switching_frequency:g} looks like kHz, not Hz"
