"""Checking a scenario against its machine."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emla_io.errors import InputError
from emla_io.problems import Location, Problem
from emla_io.yaml import read_yaml
from emla_io.yaml_writer import inline
from emla_model.kernels.records import Array
from emla_model.machine.bundled import find_file
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import tilted_gravity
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
