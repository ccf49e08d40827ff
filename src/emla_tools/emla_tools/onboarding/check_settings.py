"""Checking a scenario, a sizing file, a drive profile, a bus and a PIK model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emla_design.actuator.settings import load_settings
from emla_io.errors import InputError
from emla_io.problems import Location, Problem
from emla_io.wording import listed
from emla_io.yaml import Document, read_yaml
from emla_io.yaml_writer import inline
from emla_lowlevel.ethercat.bus import load_bus
from emla_lowlevel.ethercat.bus_file import BusFile
from emla_lowlevel.ethercat.profile import read_profile
from emla_model.kernels.records import Array
from emla_model.loop.configuration import Configuration
from emla_model.machine.bundled import find_file
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import load_machine, tilted_gravity
from emla_sensorless.estimator.model import load_model
from emla_sensorless.estimator.predictor import compile_models
from emla_tools.onboarding.check_machine import check_machine
from emla_tools.onboarding.check_springs import ringing_and_sag, weak_hinges
from emla_tools.onboarding.findings import Findings, located
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.offline import check_duration
from emla_tools.simulation.scenario import Job, Scenario, load_job, move_doubts
from emla_trajectory.generator.legs import plan_leg, unblended


def check_scenario(path: Path, machine: str | None) -> Findings:
    """The scenario, its machine, whether the planner accepts each move, and whether each load can be held."""
    document = read_yaml(path)
    scenario = document.validate(Scenario)
    with document.blame("machine"):
        machine_path = find_file("machine", machine or scenario.machine, Path() if machine else path.parent)
    of_machine, job = check_machine(machine_path), load_job(path, machine)
    rows = [(number, inline(move.model_dump(exclude_defaults=True))) for number, move in enumerate(scenario.moves, 1)]
    summary = f"scenario: {len(rows)} move(s) of {job.machine.name} that ask for {job.duration:g} s"
    options = scenario.model_dump(exclude={"format", "machine", "moves"}, exclude_defaults=True)
    notes = [f"{key}: {inline(value)}" for key, value in options.items()]
    notes += of_machine.notes
    poses, problems = _plan(job)
    problems += [] if of_machine.problems else _refusals(job)
    model, gravity = CapacityModel(job.machine), tilted_gravity(*job.simulation.tilt)
    for place, mass, carried in _loads(job, poses):
        problems += [(place, f"{model.names[load]}: {text}") for load, text in model.overloads(carried, mass, gravity)]
        problems += [(place, text) for _, text in weak_hinges(job.machine, mass)]
        if job.machine.is_elastic:
            notes.append(
                f"with {mass:g} kg, at worst where its moves end, {ringing_and_sag(job.machine, carried, mass)}"
            )
    return Findings(summary, ("move", ""), rows, notes, of_machine.problems + located(document, problems))


def _plan(job: Job) -> tuple[Array, list[Problem]]:
    """The start pose and where each move ends, up to the first move that is refused; and that refusal."""
    poses, goal = [job.start], unblended(job.goal)
    for number, move in enumerate(job.goal.moves):
        try:
            poses.append(plan_leg(job.machine, goal, number, poses[-1]).end)
        except InputError as error:
            cause = str(error).removeprefix(f"move {number + 1}: ")
            hints = [text for _, text in move_doubts(move, job.machine)]
            return np.array(poses), [(("moves", number), "; ".join([cause, *hints]))]
    refusal = job.refusal() if goal != job.goal else ""
    return np.array(poses), [(("moves",), refusal)] if refusal else []


def _refusals(job: Job) -> Iterator[Problem]:
    """What `emla run` refuses as it sets up the plant and the controller."""
    for step in check_duration, ClosedLoop:
        try:
            step(job)
        except InputError as error:
            yield (), str(error)


def _loads(job: Job, poses: Array) -> Iterator[tuple[Location, float, Array]]:
    """Each payload (kg), with its place in the file and those of `poses` in which it is carried."""
    picks = job.simulation.picks
    loads: list[tuple[Location, float, int]] = [(("payload",), job.simulation.payload, 0)]
    loads += [(("moves", pick.move, "pick"), pick.mass, pick.move) for pick in picks]
    for (place, mass, first), last in zip(loads, [*(pick.move for pick in picks), len(poses)], strict=True):
        if mass and first < len(poses):
            yield place, mass, poses[first : last + 1]


def check_sizing(path: Path) -> Findings:
    """The choices that a sizing will have."""
    settings = load_settings(path)
    choices = {"ratios": settings.ratio_choices, "leads, m": settings.lead_choices}
    rows = [(name, len(values), values[0], values[-1]) for name, values in choices.items()]
    changed = settings.model_dump(exclude={"format", "ratios", "leads", "screws"}, exclude_defaults=True)
    notes = [f"{key}: {inline(value)}" for key, value in changed.items()]
    return Findings("sizing file", ("", "choices", "from", "to"), rows, notes)


def check_profile(path: Path) -> Findings:
    """The slave's process data."""
    profile = read_profile(path)
    rows = [("out", channel.label, channel.type, channel.signal, channel.factor) for channel in profile.outputs]
    rows += [("in", channel.label, channel.type, channel.signal, channel.factor) for channel in profile.inputs]
    kind = "drive" if profile.is_drive else "terminal"
    summary = f"{kind} profile: vendor 0x{profile.vendor_id:08X}, product 0x{profile.product_id:08X}"
    return Findings(summary, ("", "entry", "type", "signal", "factor"), rows, profile.warnings(path))


def check_bus(path: Path, machine: str | None) -> Findings:
    """The slaves and their profiles; with a machine, also that they serve each of its joints."""
    document = read_yaml(path)
    rows, notes = [], []
    for index, slave in enumerate(document.validate(BusFile).slaves):
        with document.blame("slaves", index, "profile"):
            profile = read_profile(source := find_file("drive", slave.profile, path.parent))
        axes = slave.axes or (slave,)
        joints = ", ".join(axis.joint for axis in axes if axis.joint) or None
        switches = {each.kind for axis in axes for each in (*profile.switches, *axis.switches)}
        rows.append((index + 1, slave.profile, joints, listed(sorted(profile.commands | profile.readings | switches))))
        notes += [] if all(axis.brake for axis in axes) else profile.warnings(source)
    if machine:
        load_bus(path, Configuration(machine=load_machine(machine).description))
    note = f"it serves each joint of {machine}" if machine else "give --machine to check that it serves each joint"
    notes = [*dict.fromkeys(notes), note]
    return Findings(f"bus: {len(rows)} slave(s)", ("position", "profile", "joint", "signals"), rows, notes)


def check_model(path: Path) -> Findings:
    """What a PIK model has learnt, and over what range."""
    model = load_model(path)
    with Document(None, path).blame():
        compile_models([model])
    rows = [
        (name, axis.low, axis.high) for name, axis in (("torque, N·m", model.torque), ("speed, rad/s", model.speed))
    ]
    notes = [f"not measured, so predicted by M2L alone: {listed(model.unmeasured)}"] if model.unmeasured else []
    return Findings(f"PIK model for the actuator {model.actuator}", ("trained on", "from", "to"), rows, notes)
