"""From a machine and its task to the duty of one joint: the safety-ensured trajectory, then the VDC dynamics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emla_design.actuator.duty import Duty
from emla_io.errors import InputError, JobError
from emla_io.wording import listed
from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.records import Array, Records, new_frame, view_records
from emla_model.loop.frames import DriveState, Mode, Reference
from emla_model.machine.actuator import Actuator, actuator_record
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine, load_machine, tilted_gravity
from emla_model.machine.poses import trial_poses
from emla_tools.simulation.scenario import Job, Scenario, load_job, make_job
from emla_trajectory.capacity.limiter import unlimited
from emla_trajectory.generator.generator import TrajectoryGenerator, describe_limit
from emla_trajectory.generator.legs import Leg, plan_goal, unblended
from emla_trajectory.goals import Move
from emla_trajectory.planning.limits import STEP
from emla_vdc.forces import actuator_forces

_LONGEST_TASK = 1800.0
"""A task's whole reference is held in memory, so it may last no longer than this, s."""
_POSES = 2**13
"""The number of poses in which the load outside a task is looked at."""
_ONE_WAY = 10.0
"""The time for each way of a joint's default task, s."""
_CLEARANCE = 0.1
"""The share of a joint's range that `out_and_back` leaves free at each end."""
_SPEED_MARGIN = 1.25
"""The speed limit for planning, over the speed that the moves ask for."""
_SLOWEST = 1e-3
"""The speed limit of a joint that the task leaves alone, m/s."""
_ROWS, _LONGEST_STRIDE = 800, 12
"""A duty gets about this many rows, but at least one in so many references."""
_NOTICEABLY_LONGER = 1.02
"""A task that takes this many times as long as it asks for gets a note."""


@dataclass(frozen=True)
class Task:
    """A job, and the joint whose actuator is sought. Without a joint, those of all are."""

    job: Job
    joint: str = ""

    @property
    def payload(self) -> float:
        """The mass at the tool, kg."""
        return self.job.simulation.payload

    @property
    def duration(self) -> float:
        """The time that the moves ask for, s."""
        return self.job.duration

    def lasting(self, duration: float) -> "Task":
        """The same moves and waits, all stretched alike."""
        if not 0 < duration <= _LONGEST_TASK or not self.duration:
            raise InputError(f"a task must last more than 0 s and at most {_LONGEST_TASK:g} s, not {duration:g} s")
        stretch = duration / self.duration
        moves = tuple(
            move.model_copy(update={"duration" if move.wait is None else "wait": seconds * stretch})
            for move, seconds in zip(self.job.goal.moves, self._seconds(), strict=True)
        )
        return replace(self, job=replace(self.job, goal=self.job.goal.model_copy(update={"moves": moves})))

    def _seconds(self) -> list[float]:
        """What each move asks for. One without a duration asks for what it takes with the present actuators."""
        moves = self.job.goal.moves
        if not any(move.is_untimed for move in moves):
            return [move.seconds for move in moves]
        return [leg.seconds if move.is_untimed else move.seconds for leg, move in zip(self._legs(), moves, strict=True)]

    def _legs(self) -> list[Leg]:
        """One for each move, as if none blended."""
        try:
            return plan_goal(self.job.machine, unblended(self.job.goal), self.job.start)
        except InputError as error:
            raise JobError(f"{self.job.name}: {error}") from None

    def job_with(self, actuator: Actuator, pik: str, seed: int | None = None) -> Job:
        """The job with this actuator and PIK model on the joint, with no faults and no capacity limiter."""
        machine = unlimited(self.job.machine.with_actuator(self.joint, actuator, pik))
        configuration = self.job.configuration.model_copy(update={"machine": machine.description})
        return replace(self.job, machine=machine, configuration=configuration).without_faults(seed)

    def shortfalls(self, actuator: Actuator) -> list[str]:
        """A warning if the actuator cannot move the payload in poses that the task does not visit."""
        machine = self.job.machine
        poses = trial_poses(machine.chain, _POSES)
        forces = actuator_forces(machine, poses, payload=self.payload)[2][:, machine.index(self.joint)]
        needed, rated = np.abs(forces).max() / 1000, actuator_record(actuator)["max_force"] / 1000
        load = f"Outside this task, {self.payload:g} kg loads the rod with up to {needed:.3g} kN"
        return [f"{load}; this design's rated torque drives {rated:.3g} kN."] if needed > rated else []

    def plan(self) -> "Motion":
        """The reference that the trajectory generator makes once the joint has an actuator with the speed."""
        return self.plan_on(self._machine_with_raised_limits())

    def plan_on(self, machine: Machine) -> "Motion":
        """The reference that the trajectory generator makes within this machine's limits, but for its capacity."""
        machine = unlimited(machine)
        generator, joints = TrajectoryGenerator(machine), len(machine.joints)
        state = new_frame(DriveState, mode=Mode.ENABLED, enabled_at=1)
        state["position"][:joints] = self.job.start
        for instruction in (*self.job.instructions, self.job.goal.model_copy(update={"await_enable": False})):
            generator.submit(0, instruction)
        log = bytearray()
        for cycle in range(STRIDE, round(_LONGEST_TASK / CYCLE), STRIDE):
            state["cycle"] = cycle
            log += generator.step(state).tobytes()
            state["position"] = generator.output["position"]
            for result in generator.take_results():
                if result.reason:
                    raise JobError(f"{self.job.name}: {result.reason}")
                return Motion(self, view_records(Reference, log))
        raise JobError(f"{self.job.name}: the task takes more than {_LONGEST_TASK:g} s")

    def _machine_with_raised_limits(self) -> Machine:
        """The machine with the speed that the moves ask for in place of the present actuator's. Other limits stay."""
        machine, chain = self.job.machine, self.job.machine.chain.copy()
        sought = [machine.index(self.joint)] if self.joint else list(range(len(chain)))
        knots = np.concatenate([leg.asked.knots for leg in self._legs()])
        asked = np.abs(strokes(machine, knots[:, 0])[1] * knots[:, 1])[:, sought].max(axis=0)
        speeds = chain["actuator"]["max_speed"][sought] = np.maximum(_SPEED_MARGIN * asked, _SLOWEST)
        chain["max_acceleration"][sought] = speeds / machine.safety.ramp_time
        return replace(machine, chain=chain)


class Motion:
    """A task's reference, which is the same for every payload."""

    def __init__(self, task: Task, references: Records[Reference]) -> None:
        under_way = np.flatnonzero(references["progress"] < 1)
        self.task, self._references = task, references[: max(under_way[-1] + 2, 2)]
        self.duration = STEP * (len(self._references) - 1)

    @property
    def notes(self) -> list[str]:
        """Why the task takes longer than it asks for, if it does."""
        task, limited = self.task, self._references[self._references["limit"] > 0]
        machine = task.job.machine
        reasons = list(dict.fromkeys(describe_limit(reference, machine) for reference in limited))
        if machine.control.shaping and (machine.description.flex or machine.passive_joints or task.job.simulation.rope):
            reasons.append("shaping")
        if self.duration < _NOTICEABLY_LONGER * task.duration or not reasons:
            return []
        return [f"The task of {task.duration:g} s takes {self.duration:.3g} s, slowed by {listed(reasons)}."]

    def thinned(self) -> tuple[Array, Records[Reference]]:
        """The times (s) and the references of as many rows as a duty needs."""
        count = len(self._references)
        rows = np.unique([*range(0, count, int(np.clip(count // _ROWS, 1, _LONGEST_STRIDE))), count - 1])
        return rows * STEP, self._references[rows]

    def duty(self, payload: float) -> Duty:
        """The joint's force and velocity with this point mass at the tool, kg."""
        task, machine, (t, references) = self.task, self.task.job.machine, self.thinned()
        index, joints = machine.index(task.joint), len(machine.joints)
        q, qd, qdd = (references[name][:, :joints] for name in ("position", "velocity", "acceleration"))
        gravity = tilted_gravity(*task.job.simulation.tilt)
        _, velocity, force = actuator_forces(machine, q, qd, qdd, payload, gravity)
        added = actuator_forces(machine, q, qd, qdd + np.eye(joints)[index], payload, gravity)[2] - force
        mass = float(np.abs(added[:, index] / strokes(machine, q)[1][:, index]).max())
        force = force[:, index] + references["load"]
        push, pull = (max(0.0, *(sign * force[[0, -1]])) for sign in (1, -1))  # It stands before and after its task.
        ends: Array = strokes(machine, [machine.chain["lower"], machine.chain["upper"]])[0][:, index]
        name = f"{machine.name}, joint {task.joint}, {task.job.name} in {task.duration:g} s with {payload:g} kg"
        return Duty(t, force, velocity[:, index], stroke=np.ptp(ends), name=name, push=push, pull=pull, mass=mass)


def load_task(
    machine: str | None, joint: str, scenario: str | None, payload: float | None, duration: float | None
) -> Task:
    """The scenario's moves, or without one the joint's sweep over most of its range and back."""
    if scenario is not None:
        job = load_job(scenario, machine, payload)
    else:
        job = out_and_back(load_machine(str(machine)), [joint], _ONE_WAY, payload or 0.0, "out and back")
    job.machine.index(joint)
    task = Task(job, joint)
    return task.lasting(task.duration if duration is None else duration)


def out_and_back(machine: Machine, joints: Sequence[str], seconds: float, payload: float, name: str) -> Job:
    """The job in which these joints together cross 80 % of their ranges in `seconds`, and come back."""
    moved = [machine.joints[machine.index(joint)] for joint in joints]
    start = {joint.name: joint.lower + _CLEARANCE * (joint.upper - joint.lower) for joint in moved}
    out = {joint.name: (1 - 2 * _CLEARANCE) * (joint.upper - joint.lower) for joint in moved}
    back = {joint: -way for joint, way in out.items()}
    moves = tuple(Move(joints=way, relative=True, duration=seconds) for way in (out, back))
    return make_job(Scenario(machine=machine.name, start=start, moves=moves, payload=payload), machine, name)
