"""Sizing every joint, with the actuators' own masses fed back until they settle."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from emla_design.actuator.design import Design
from emla_design.pins.placing import Placing, place_pins
from emla_design.pins.regions import free_sites
from emla_design.pins.site import Site
from emla_design.study.study import Study
from emla_io.console import Progress
from emla_model.machine.machine import Machine, build_machine
from emla_model.machine.machine_file import JointSettings
from emla_tools.electrifying.brief import Brief
from emla_tools.electrifying.chart import Reached
from emla_tools.electrifying.energy import Energy, Prediction, predict_energy
from emla_tools.electrifying.joint import SizedJoint, size_joint, with_masses
from emla_tools.electrifying.tasks import Track
from emla_tools.simulation.scenario import Job
from emla_tools.sizing.task import Task

_FREE_ROUNDS = 5
"""After these a design stays as long as it passes, so that two picks cannot take turns for ever."""
MOST_ROUNDS = 10
_INERTIA_RATIO = 3.0
"""With much less inertia in the drive train than in the load, a boom that bends rings up under the controller."""


@dataclass(frozen=True)
class SizedMachine:
    """What `size_machine` finds. Without a design for every joint, it has nothing from `tracks` on."""

    brief: Brief
    study: Study
    machine: Machine
    rounds: list[list[SizedJoint]]
    """Each was sized with the masses of the one before, and the first with none."""
    placings: dict[str, Placing]
    failures: list[str]
    """What is not met."""
    tracks: list[Track] = field(default_factory=list)
    """The tasks as the sized machine makes them."""
    reached: list[Reached] = field(default_factory=list)
    energy: Energy | None = None

    @property
    def joints(self) -> list[SizedJoint]:
        """From base to tool."""
        return self.rounds[-1]

    @property
    def predictions(self) -> list[tuple[Job, Prediction]]:
        """Each task on the sized machine."""
        jobs = (track.task.job for track in self.tracks)
        return list(zip(jobs, self.energy.predictions if self.energy else (), strict=True))


def size_machine(brief: Brief, study: Study) -> SizedMachine:
    """Size all joints; move the pins that are free, and size again; then put the tasks and the chart to the result."""
    if study.settings.inertia_ratio is None:
        study = replace(study, settings=study.settings.model_copy(update={"inertia_ratio": _INERTIA_RATIO}))
    bare = {name: with_masses(entry, (0.0, 0.0)) for name, entry in brief.machine.description.driven.items()}
    machine, rounds = _settle(brief, study, _with_entries(brief.machine, bare), {})
    if placings := _place_pins(brief, study, machine, rounds[-1]):
        found = {name: placing for name, placing in placings.items() if placing.pick.feasible}
        moved = {name: placing.site.entry(placing.pick.linkage) for name, placing in found.items()}
        kept = {joint.name: [joint.design, *joint.sizing.best_of_each_motor] for joint in rounds[-1]}
        kept |= {name: [placing.pick.design] for name, placing in found.items()}
        machine, rounds = _settle(brief, study, _with_entries(machine, moved), kept)
    failures = [joint.failure for joint in rounds[-1] if not joint.design.feasible]
    if not failures and (changing := _changing(rounds)):
        failures = [f"the actuators' masses do not settle in {MOST_ROUNDS} rounds: {', '.join(changing)} still changes"]
    if failures:
        return SizedMachine(brief, study, machine, rounds, placings, failures)

    with Progress("Predicting the energy"):
        machine = _fitted(machine, rounds[-1], brief)
        tasks = [Task(task.job.on(machine)) for task in brief.tasks]
        tracks = [Track.of(task.plan_on(task.job.machine)) for task in tasks]
        energy, reached = predict_energy(machine, tracks, study.settings), brief.chart.reached(machine)
    failures = [each.shortfall for each in reached if each.shortfall and brief.asked.chart]
    return SizedMachine(brief, study, machine, rounds, placings, failures, tracks, reached, energy)


def _settle(
    brief: Brief, study: Study, machine: Machine, kept: Mapping[str, list[Design]]
) -> tuple[Machine, list[list[SizedJoint]]]:
    """The machine with the last round's masses, and the rounds. `kept` are the designs to try first."""
    sites, rounds = [Site(machine, name) for name in machine.joint_names], list[list[SizedJoint]]()
    with Progress("Sizing the actuators", len(sites)) as progress:
        while len(rounds) < MOST_ROUNDS and (len(rounds) < 2 or _changing(rounds)):
            joints: list[SizedJoint] = []
            for site, demands in zip(sites, brief.demands(machine), strict=True):
                progress.update(len(joints), f"round {len(rounds) + 1}: {site.name}")
                joints.append(size_joint(site, demands, study, kept.get(site.name, ())))
            rounds.append(joints)
            entries = machine.description.driven
            machine = _with_entries(machine, {j.name: with_masses(entries[j.name], j.masses) for j in joints})
            if not all(joint.design.feasible for joint in joints):
                break
            is_free = len(rounds) < _FREE_ROUNDS
            kept = {j.name: [j.design, *(j.sizing.best_of_each_motor if is_free else ())] for j in joints}
    return machine, rounds


def _changing(rounds: list[list[SizedJoint]]) -> list[str]:
    """The joints whose parts in the last round are not those whose masses it was sized with."""
    return [now.name for before, now in zip(*rounds[-2:], strict=True) if before.masses != now.masses]


def _place_pins(brief: Brief, study: Study, machine: Machine, joints: list[SizedJoint]) -> dict[str, Placing]:
    """A joint may have a trunnion with other pins only if it needs one with the present pins."""
    placings, demands = {}, brief.demands(machine)
    for site in free_sites(machine, study.settings.pins):
        with Progress(f"Placing the pins of {site.name}", 1) as progress:
            index = machine.index(site.name)
            demand = replace(demands[index][0], trunnion=joints[index].design.basis.duty.closed_length is None)
            placings[site.name] = place_pins(
                site, demand, study.catalogue, study.settings, seed=study.seed, progress=progress.update
            )
    return placings


def _with_entries(machine: Machine, entries: Mapping[str, JointSettings]) -> Machine:
    return build_machine(machine.description.model_copy(update={"joints": {**machine.description.joints, **entries}}))


def _fitted(machine: Machine, joints: list[SizedJoint], brief: Brief) -> Machine:
    """With the new actuators, and without what was calibrated of the old ones."""
    if calibration := machine.description.calibration:
        machine = machine.with_calibration(calibration.model_copy(update={"joints": {}}))
    is_untimed = any(move.is_untimed for task in brief.tasks for move in task.job.goal.moves)
    entries = machine.description.driven
    return _with_entries(machine, {joint.name: joint.fitted(entries[joint.name], is_untimed) for joint in joints})
