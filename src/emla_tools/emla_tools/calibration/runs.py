"""The runs of a calibration, from the simulated machine or from bags."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from emla_bags.recording import Recording
from emla_bags.storage.reader import read_recording
from emla_io.errors import InputError, JobError
from emla_model.loop.configuration import Configuration
from emla_model.loop.frames import GoalState
from emla_model.machine.machine import Machine, tilted_gravity
from emla_sensorless.calibration.calibrate import Calibrated, calibrate
from emla_sensorless.calibration.procedure import Procedure, Ranges, default_ranges, plan_procedure, range_box
from emla_sensorless.calibration.windows import Run
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory.goals import Move

_BUILD = ("origin", "axis", "prismatic", "linkage", "ratio", "base_pin", "rod_pin", "rocker_pin", "count", "stiffness")
"""With the name, the tool and the drives, what makes two machines the same one. Masses and tuning may differ."""
_GRAVITY_TOLERANCE = 0.05
"""By which gravity may change during a run, m/s²."""


def moves_of(procedure: Procedure) -> tuple[Move, ...]:
    """The procedure as the moves of a goal."""
    return tuple(Move(joints=each.joints, duration=each.seconds, speed=each.speed) for each in procedure.passes)


def run_of(recording: Recording, source: str) -> Run:
    """What a calibration takes from a recording: the drive states, and what the controller was told of its world."""
    references, ropes = recording.frames["reference"], recording.frames["tool_reference"]["rope"]
    told = references["gravity"][references["velocity"].any(axis=1)]
    if not len(told):
        raise InputError(f"{source}: the machine does not move in this run")
    gravity = np.median(told, axis=0)
    if np.quantile(np.linalg.norm(told - gravity, axis=1), 0.9) > _GRAVITY_TOLERANCE:
        raise InputError(f"{source}: the base tilts during the run; calibrate on a base that stands still")
    return Run(source, recording.frames["drive_state"], gravity, bool(ropes.any()))


def why_unfinished(recording: Recording) -> str:
    """Why a run did not come to its end, or ""."""
    goal = recording.frames["reference"]["goal_state"]
    ends = goal[1:][(goal[:-1] == GoalState.MOVING) & (goal[1:] != GoalState.MOVING)]
    if reason := recording.failure or recording.fault:
        return reason
    for state in (GoalState.ABORTED, GoalState.CANCELED):
        if state in ends:
            return f"a goal was {state.name.lower()}"
    return "the recording ends during a move" if goal[-1] == GoalState.MOVING else ""


def simulate_runs(
    machine: Machine,
    mass: float,
    ranges: Ranges | None,
    speed: float,
    seed: int,
    torque_mode: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> list[Recording]:
    """Make the procedure offline, empty and with `mass` (kg). `progress` is told the share that is done."""
    machine = machine.with_calibration(None)
    ranges = ranges or default_ranges(machine)
    start = np.clip(machine.home, *range_box(machine, ranges, machine.home))
    moves = moves_of(plan_procedure(machine, mass, ranges, speed, start, np.array(tilted_gravity(0, 0))))
    pose = dict(zip(machine.joint_names, start.tolist(), strict=True))
    recordings: list[Recording] = []
    for payload in (0.0, mass):
        job = make_job(Scenario(machine=machine.name, start=pose, moves=moves, payload=payload, seed=seed), machine)

        def tell(time: float, expected: float = job.duration + len(moves)) -> None:
            progress((len(recordings) + min(time / expected, 1)) / 2)

        recordings.append(run_offline(job, tell, torque_mode))
        if reason := why_unfinished(recordings[-1]):
            raise JobError(f"the run with {payload:g} kg failed: {reason}")
    return recordings


def calibrate_from(
    recordings: Sequence[Recording], sources: Sequence[str], mass: float, machine: Machine | None = None
) -> Calibrated:
    """Calibrate `machine`, or the one that ran. Raises InputError for a run that was cut short or made on another."""
    machine, seeds = machine or recordings[0].machine, [_seed(each.configuration) for each in recordings]
    for recording, source, seed in zip(recordings, sources, seeds, strict=True):
        check_same_machine(machine, recording.machine, source)
        if seed != seeds[0]:
            first, other = ("a real one" if each is None else f"that of seed {each}" for each in (seeds[0], seed))
            raise InputError(f"{source}: this is another machine than in {sources[0]}: {other}, not {first}")
        if reason := why_unfinished(recording):
            raise InputError(f"{source}: the run was cut short: {reason}; make it again")
    return calibrate(machine, list(map(run_of, recordings, sources)), mass, seeds[0])


def calibrate_from_bags(
    bags: Sequence[Path], mass: float, machine: Machine | None, namespace: str | None
) -> Calibrated:
    """From the empty run and the loaded one, or from one bag that holds both."""
    if len(bags) > 2:
        raise InputError(f"--bag: give the empty run and then the loaded one, or one bag of both, not {len(bags)}")
    recordings = [read_recording(bag, namespace, needs=("reference",)) for bag in bags]
    return calibrate_from(recordings, list(map(str, bags)), mass, machine)


def check_same_machine(machine: Machine, other: Machine, source: str) -> None:
    """Refuse what `source` tells about `other` as knowledge of `machine`."""
    if (machine.name, machine.joint_names) != (other.name, other.joint_names):
        what = "its joints differ" if machine.name == other.name else f"{other.name}, not {machine.name}"
        raise InputError(f"{source}: this is another machine: {what}")
    parts = {name: (machine.chain[name], other.chain[name]) for name in _BUILD}
    parts |= {name: (machine.chain["actuator"][name], other.chain["actuator"][name]) for name in ("k", "flux")}
    parts["tool"] = machine.tool_origin, other.tool_origin
    for name, (ours, theirs) in parts.items():
        if not np.allclose(ours, theirs):
            raise InputError(f"{source}: this is another machine than {machine.name} as given: they differ in `{name}`")


def _seed(configuration: Configuration) -> int | None:
    """Which simulated machine ran, or None for a real one."""
    calibration, simulation = configuration.machine.calibration, configuration.simulation
    if simulation is None:
        return None
    return simulation.seed if calibration is None or calibration.seed is None else calibration.seed
