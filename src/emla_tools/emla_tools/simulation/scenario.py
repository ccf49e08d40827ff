"""The scenario file, and the job that it makes with a machine and the command's options."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from emla_io.doubts import doubt
from emla_io.errors import InputError
from emla_io.problems import Problem
from emla_io.settings import Settings
from emla_io.yaml import Document, read_yaml
from emla_model.kernels.records import Array
from emla_model.loop.configuration import Configuration, Feedback, Latency, Pick, PlantFactors, Seed, Simulation, Tilt
from emla_model.loop.faults import InjectedFault
from emla_model.loop.payload import Mass
from emla_model.machine.bundled import find_file
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import Machine, build_machine, load_machine, tilted_gravity
from emla_model.machine.machine_file import Control
from emla_model.machine.wrong_units import DEGREES, FASTEST, LONGEST, MILLIMETRES, tilt_doubt, tilt_refusal, unit_hint
from emla_plant.injector import fault_target
from emla_trajectory.generator.legs import each_leg, expected_seconds
from emla_trajectory.goals import Goal, Move
from emla_trajectory.instructions import Gravity, Instruction, Payload, SpeedScale

PICK_TIME = 1.5
"""Seconds for which the machine waits while its load changes."""


class PickMove(Settings):
    """Take up a load or set it down. The controller is not told: to it, this is a wait of 1.5 s."""

    pick: Mass
    """The payload from here on, kg. 0 sets it down."""

    @model_validator(mode="before")
    @classmethod
    def _stands_alone(cls, keys: object) -> object:
        if isinstance(keys, dict) and len(keys) > 1:
            raise ValueError("a `pick` is a move of its own, and takes no other key")
        return keys


def _kind_of_move(move: object) -> str:
    return "of the load" if isinstance(move, PickMove) or (isinstance(move, dict) and "pick" in move) else "of the arm"


_AnyMove = Annotated[
    Annotated[Move, Tag("of the arm")] | Annotated[PickMove, Tag("of the load")], Discriminator(_kind_of_move)
]


class Scenario(Settings):
    """A simulated run."""

    format: Literal[1] = 1
    """The version of this file format."""
    machine: str
    """A bundled name, or a path relative to this file."""
    start: dict[str, float] = Field(default_factory=dict)
    """Joints that do not start at home, rad or m."""
    moves: Annotated[tuple[_AnyMove, ...], Field(min_length=1)]
    """Made one after the other."""
    payload: Mass = 0.0
    """A point mass at the tool that the plant carries until the first `pick`, kg. The controller is not told."""
    known_payload: Mass = 0.0
    """What the controller is told the payload is, kg."""
    rope: Annotated[float, Field(ge=0, le=100)] = 0.0
    """How far below the tool the payload hangs, m. The controller is told."""
    plant: PlantFactors = PlantFactors()
    """How the simulated machine differs from the reference plant."""
    feedback: Feedback = "sensorless"
    """Whether the loop closes on the PIK estimate, or on a load cell and a velocity sensor."""
    sensors: bool = False
    """Fit the sensors in a sensorless run too, to log them."""
    latency: Latency = 3
    """Cycles from a drive state until its command is applied."""
    seed: Seed = 0
    """For the plant's mass errors and noise."""
    tilt: Tilt = (0.0, 0.0)
    """The base's roll and pitch, rad."""
    imu: bool = True
    """Whether the controller is told about the tilt."""
    speed_scale: Annotated[float, Field(ge=0.01, le=1)] = 1.0
    """Slows all moves to this share of their speed."""
    control: Control = Control()
    """Bandwidths that replace the machine's."""
    faults: tuple[InjectedFault, ...] = ()
    """What goes wrong, and when."""

    @field_validator("tilt", mode="before")
    @classmethod
    def _is_in_radians(cls, tilt: object) -> object:
        for angle in tilt if isinstance(tilt, list | tuple) else ():
            if isinstance(angle, int | float) and (refusal := tilt_refusal(angle)):
                raise ValueError(refusal)
        return tilt


@dataclass(frozen=True)
class Job:
    """All that a run needs. `instructions` go to the controller before the enable."""

    name: str
    configuration: Configuration
    machine: Machine
    goal: Goal
    instructions: tuple[Instruction, ...]

    @cached_property
    def duration(self) -> float:
        """What the moves ask for, s. The limits may stretch it."""
        return expected_seconds(self.machine, self.goal, self.start)

    @property
    def simulation(self) -> Simulation:
        """What the plant is told."""
        return self.configuration.simulation or Simulation()

    @property
    def start(self) -> Array:
        """The pose at which the machine starts."""
        return self.machine.pose(self.simulation.start)

    def refusal(self) -> str:
        """Why the machine cannot make these moves, or ""."""
        try:
            for _ in each_leg(self.machine, self.goal, self.start):
                pass
        except InputError as error:
            return str(error)
        return ""

    def standing_still(self) -> "Job":
        """The same job, but only holding the start pose for a moment."""
        return replace(self.carrying(self.simulation.payload), goal=Goal(moves=(Move(wait=0.5),), await_enable=True))

    def on(self, machine: Machine) -> "Job":
        """The same job on another machine with the same joints. It keeps its `control`, which a scenario may set."""
        machine = build_machine(machine.description.model_copy(update={"control": self.machine.control}))
        configuration = self.configuration.model_copy(update={"machine": machine.description})
        return replace(self, machine=machine, configuration=configuration)

    def without_faults(self, seed: int | None = None) -> "Job":
        """The same job with none of its faults, and with this seed if one is given."""
        simulation = self.simulation.model_copy(update={"faults": ()} | ({} if seed is None else {"seed": seed}))
        return replace(self, configuration=self.configuration.model_copy(update={"simulation": simulation}))

    def carrying(self, payload: float) -> "Job":
        """The same job with this payload (kg) from start to end. Its picks are only waits."""
        simulation = self.simulation.model_copy(update={"payload": payload, "picks": ()})
        return replace(self, configuration=self.configuration.model_copy(update={"simulation": simulation}))


def load_job(
    scenario: str | Path,
    machine: str | Path | Machine | None = None,
    payload: float | None = None,
    feedback: Feedback | None = None,
    latency: int | None = None,
    seed: int | None = None,
) -> Job:
    """Read a scenario by bundled name or path. The other arguments replace what it says."""
    document = read_yaml(find_file("scenario", scenario))
    settings = document.validate(Scenario)
    options = {"payload": payload, "feedback": feedback, "latency": latency, "seed": seed}
    if given := {name: value for name, value in options.items() if value is not None}:
        settings = Document(document.data | given, Path("the options")).validate(Scenario)
    if machine is None:
        with document.blame("machine"):
            machine = load_machine(settings.machine, document.path.parent)
    elif not isinstance(machine, Machine):
        machine = load_machine(machine)
    _check_names(settings, machine, document)
    _check_units(settings, machine, document)
    _check_loads(settings, machine, document)
    return make_job(settings, machine, document.path.stem)


def _check_names(scenario: Scenario, machine: Machine, document: Document) -> None:
    for name, value in scenario.start.items():
        with document.blame("start", name):
            machine.pose({name: value})
    for number, move in enumerate(scenario.moves):
        for name in (isinstance(move, Move) and move.joints) or ():
            with document.blame("moves", number, "joints", name):
                machine.index(name)
    for number, fault in enumerate(scenario.faults):
        if fault.joint is not None:
            with document.blame("faults", number, "joint"):
                fault_target(machine, fault)
    for key, names in ("brake", scenario.plant.brake), ("automatic_brakes", scenario.plant.automatic_brakes):
        for name in names if isinstance(names, dict | tuple) else ():
            with document.blame("plant", key):
                (machine.drive_index if key == "brake" else machine.index)(name)


def _check_units(scenario: Scenario, machine: Machine, document: Document) -> None:
    for text in filter(None, map(tilt_doubt, scenario.tilt)):
        doubt(document.error(("tilt",), text))
    for number, move in enumerate(scenario.moves):
        if isinstance(move, Move):
            if (angle := max(move.rpy or [0.0], key=abs)) and abs(angle) > math.tau + 0.01:
                raise document.error(("moves", number, "rpy"), f"{angle:g} is over a whole turn, and {DEGREES}")
            for location, text in move_doubts(move, machine):
                doubt(document.error(("moves", number, *location), text))


def move_doubts(move: Move, machine: Machine) -> Iterator[Problem]:
    """The values of a move that seem to be in other units."""
    if move.to and math.hypot(*move.to) > LONGEST:
        yield ("to",), f"the point {MILLIMETRES}"
    for angle in move.rpy or ():
        if abs(angle) in (4, 5, 6):
            yield ("rpy",), f"{angle:g} {DEGREES}"
    for name, value in (move.joints or {}).items():
        joint = machine.joints[machine.index(name)]
        span = joint.upper - joint.lower
        if hint := unit_hint(value, joint.kind, *((-span, span) if move.relative else (joint.lower, joint.upper))):
            yield ("joints", name), hint
    if move.speed and move.speed > FASTEST:
        yield ("speed",), f"{move.speed:g} looks like mm/s; speeds are in m/s"


def _check_loads(scenario: Scenario, machine: Machine, document: Document) -> None:
    if refusal := CapacityModel(machine).payload_refusal(scenario.known_payload, tilted_gravity(*scenario.tilt)):
        raise document.error(("known_payload",), refusal)
    for number, (move, following) in enumerate(pairwise(scenario.moves)):
        if isinstance(move, Move) and move.blend and isinstance(following, PickMove):
            raise document.error(("moves", number, "blend"), "the arm must stand for the `pick` that follows")


def make_job(scenario: Scenario, machine: Machine, name: str = "scenario") -> Job:
    """The job of a scenario on `machine`, whatever machine it names."""
    if tuning := scenario.control.model_dump(exclude_unset=True):
        control = machine.control.model_copy(update=tuning)
        machine = build_machine(machine.description.model_copy(update={"control": control}))
    simulation = Simulation(
        payload=scenario.payload,
        picks=tuple(
            Pick(move=index, mass=move.pick) for index, move in enumerate(scenario.moves) if isinstance(move, PickMove)
        ),
        rope=scenario.rope,
        plant=scenario.plant,
        seed=scenario.seed,
        start=scenario.start,
        tilt=scenario.tilt,
        sensors=scenario.sensors or scenario.feedback == "measured",
        faults=scenario.faults,
    )
    configuration = Configuration(
        machine=machine.description, feedback=scenario.feedback, latency=scenario.latency, simulation=simulation
    )
    instructions: list[Instruction] = []
    if scenario.imu and any(scenario.tilt):
        instructions.append(Gravity(vector=tilted_gravity(*scenario.tilt)))
    if scenario.known_payload or scenario.rope:
        instructions.append(Payload(mass=scenario.known_payload, rope=scenario.rope))
    if scenario.speed_scale < 1:
        instructions.append(SpeedScale(scale=scenario.speed_scale))
    moves = tuple(Move(wait=PICK_TIME) if isinstance(move, PickMove) else move for move in scenario.moves)
    return Job(name, configuration, machine, Goal(moves=moves, await_enable=True), tuple(instructions))
