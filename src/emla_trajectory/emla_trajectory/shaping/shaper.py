"""The stage between the planned reference and the one that the machine follows. It knows nothing of goals."""

import math

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Array, Frame, PerJoint, Record, Records, new_frame, new_records
from emla_model.loop.frames import Reference
from emla_model.machine.machine import Machine
from emla_model.machine.swing import pendulum_of
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import place_links
from emla_trajectory.planning.jacobian import JacobianColumn, fill_jacobian, jacobian_workspace, tool_twist
from emla_trajectory.planning.limits import STEP
from emla_trajectory.shaping.boom import Boom
from emla_trajectory.shaping.history import Sample, convolve, fill_sample
from emla_trajectory.shaping.impulses import design_impulses, longest_delay
from emla_trajectory.shaping.tracking import Pursuit, aim_joints, aim_tool, has_arrived, pursue

_ALMOST_THERE = 1 - 1e-9
"""The most progress that a move shows while some of it is still in the shaper."""
_SPEED_ON_ROPE = 0.85
_SPEED_WITH_FLEX = 0.97


class _Run(Record):
    """One stretch of shaped motion, from rest to rest."""

    age: int
    """Steps since it began."""
    quiet: int
    """Steps since the plan last moved."""
    straight: bool
    """Whether the tool's pose is shaped, rather than only the joints."""
    pursuit: Pursuit
    turned_at: int
    """The age of the first step after it turned from the tool to the joints, or 0."""
    offset: PerJoint
    offset_rate: PerJoint
    """How far the joints were then from their own mean, and how fast that changed."""


@kernel
def _copy_status(planned: Reference, reference: Reference) -> None:
    """Copy what a motion says besides where it is: what was asked, what slows it, and a rig's load."""
    for index in range(len(planned.position)):
        reference.requested_position[index] = planned.requested_position[index]
        reference.requested_velocity[index] = planned.requested_velocity[index]
    reference.scale, reference.limit, reference.limit_joint = planned.scale, planned.limit, planned.limit_joint
    reference.load = planned.load


@kernel
def _copy_motion(planned_frame: Frame[Reference], frame: Frame[Reference]) -> None:
    """Copy all that a motion sets."""
    planned, reference = planned_frame[()], frame[()]
    _copy_status(planned, reference)
    for index in range(len(planned.position)):
        reference.position[index], reference.velocity[index] = planned.position[index], planned.velocity[index]
        reference.acceleration[index] = planned.acceleration[index]
    reference.progress = planned.progress


@kernel
def _differs(planned: Reference, position: Array) -> bool:
    """Whether the plan moves, or is elsewhere."""
    differs = False
    for index in range(len(position)):
        differs |= planned.velocity[index] != 0 or planned.position[index] != position[index]
    return differs


@kernel
def _sets_off(planned_frame: Frame[Reference], frame: Frame[Reference]) -> bool:
    """Whether the plan leaves a reference that is at rest."""
    reference = frame[()]
    return not _differs(reference, reference.position) and _differs(planned_frame[()], reference.position)


@kernel
def _remember(
    frame: Frame[Reference],
    history: Records[Sample],
    age: int,
    chain: Records[JointRecord],
    tool_origin: Array,
    size: float,
    poses: Array,
    columns: Records[JacobianColumn],
) -> None:
    """Store a reference as sample number `age`."""
    reference = frame[()]
    place_links(chain, tool_origin, reference.position, poses)
    fill_jacobian(chain, poses, size, columns)
    linear, angular = tool_twist(chain, columns, size, reference.velocity)
    fill_sample(history[age % len(history)], reference, poses[len(chain)], linear, angular)


@kernel
def _fade_offset(run: _Run, reference: Reference, steps: int, joints: int) -> None:
    """After a turn to the joints, lead the aim from where the tool's mean had put it to theirs, along a cubic."""
    pursuit, u, span = run.pursuit, (run.age - run.turned_at) / steps, steps * STEP
    for index in range(joints):
        if u == 0:
            velocity = reference.velocity[index] + reference.acceleration[index] * STEP
            run.offset[index], run.offset_rate[index] = -pursuit.error[index], velocity - pursuit.feedforward[index]
        offset, rate = run.offset[index], run.offset_rate[index]
        pursuit.error[index] += (1 - u) ** 2 * (offset * (1 + 2 * u) + rate * span * u)
        pursuit.feedforward[index] += (1 - u) * (rate * (1 - 3 * u) - 6 * u * offset / span)


@kernel
def _shape(
    planned_frame: Frame[Reference],
    frame: Frame[Reference],
    run_frame: Frame[_Run],
    samples: Records[Sample],
    numbers: Array,
    chain: Records[JointRecord],
    tool_origin: Array,
    size: float,
    poses: Array,
    columns: Records[JacobianColumn],
    delays: NDArray[np.int64],
    amplitudes: Array,
) -> bool:
    """One step of a run. Returns whether it goes on.

    `samples` is the ring of planned samples and then the filtered one. `numbers` is the same memory, a row for each.
    """
    planned, reference, run = planned_frame[()], frame[()], run_frame[()]
    history, target = samples[:-1], samples[len(samples) - 1]
    run.quiet = 0 if _differs(planned, history[run.age % len(history)].position) else run.quiet + 1
    run.age += 1
    _remember(planned_frame, history, run.age, chain, tool_origin, size, poses, columns)
    convolve(numbers[:-1], run.age, delays, amplitudes, numbers[-1])

    is_empty = run.quiet > delays[-1]
    if is_empty and has_arrived(reference, target, chain):
        return False
    _copy_status(planned, reference)
    aim_joints(run.pursuit, reference, target, len(chain))
    if run.turned_at and run.age - run.turned_at < delays[-1]:
        _fade_offset(run, reference, delays[-1], len(chain))
    if run.straight and not is_empty:  # Another pose may put the tool there too, but the run must end at the plan's.
        place_links(chain, tool_origin, run.pursuit.predicted, poses)
        fill_jacobian(chain, poses, size, columns)
        aim_tool(run.pursuit, target, chain, columns, size, poses[len(chain)])
    pursue(run.pursuit, reference, target, chain)
    reference.progress = min(target.progress, _ALMOST_THERE)
    return True


class Shaper:
    """Keeps the motion in `reference` a shaped copy of that in `planned`, or an exact one if nothing can vibrate.

    The impulses are chosen when the plan sets off, and stay until the reference is at rest again. So neither a new rope
    nor a new payload can move it.
    """

    def __init__(self, machine: Machine, planned: Frame[Reference], reference: Frame[Reference]) -> None:
        self.rope = 0.0
        """How far below the tool the payload hangs, m."""
        self.payload = 0.0
        """The best guess of its mass, kg."""
        self.is_busy = False
        """Whether planned motion has yet to come out."""
        self.longest_impulses: list[tuple[tuple[float, float], ...]] = []
        """For the joints and for the tool, in the softest pose: (delay in s, amplitude). Empty if nothing is shaped."""
        self._frames = planned, reference
        self._is_on = machine.control.shaping
        self._boom = Boom(machine) if machine.description.flex and self._is_on else None
        self._pendulum = pendulum_of(machine) if self._is_on else None
        self._straight = False
        self._destination: Array | None = None
        self._samples = new_records(Sample, longest_delay(self._pendulum) + 2)
        self._joints = joints = len(machine.chain)
        self._kinematics = (machine.chain, machine.tool_origin, machine.size, *jacobian_workspace(joints))
        self._run = new_frame(_Run)
        self._sets_off, self._copy_plan = bind(_sets_off, planned, reference), bind(_copy_motion, planned, reference)
        self._designed_for: tuple[float, float] | None = None
        self.set_load(0.0, 0.0)

    @property
    def tool_speed(self) -> float:
        """The share of the speed limits that a plan for the tool may take, so that none has to cut its shaped copy.

        A delayed velocity is applied further along the path, where it may ask more of a joint.
        """
        if self._is_on and (self.rope or self._pendulum):
            return _SPEED_ON_ROPE
        return _SPEED_WITH_FLEX if self._boom else 1.0

    def warm_up(self) -> None:
        """Compile everything now. This spoils the reference, so it is for a twin."""
        self.abandon()
        self._begin()
        self.step()

    def set_load(self, payload: float, rope: float) -> bool:
        """Take a new `payload` and `rope`. Returns whether `longest_impulses` change. They do so in steps."""
        self.payload, self.rope = payload, rope
        load = self._boom.rounded_up(payload) if self._boom else 0.0, rope * self._is_on
        if load == self._designed_for:
            return False
        frequency = self._boom.lowest_frequency(np.empty(0), None, load[0]) if self._boom else math.inf
        designs = (design_impulses(load[1], frequency, straight, self._pendulum) for straight in (False, True))
        self._designed_for = load
        self.longest_impulses = [
            tuple(zip((delays * STEP).tolist(), amplitudes.tolist(), strict=True)) if len(delays) > 1 else ()
            for delays, amplitudes in designs
        ]
        return True

    def expect(self, straight: bool, destination: Array | None) -> None:
        """Say of the coming motion whether it steers the tool rather than the joints, and its last pose if known."""
        self._straight, self._destination = straight, destination
        if self.is_busy:  # What is still in the shaper is no progress of that motion.
            self._samples["progress"][: int(self._run["age"]) + 1] = 0.0

    def reset(self) -> None:
        """Forget all that has not come out, and put the reference at the plan."""
        self.is_busy = False
        self._copy_plan()

    def abandon(self) -> None:
        """Forget all that has not come out, and put the plan at the reference, moving as it does."""
        self.is_busy = False
        _copy_motion(*reversed(self._frames))

    def turn_to_joints(self, shift: Array, rate: Array) -> None:
        """Go on by shaping only the joints. They move by `shift` and gain the velocity `rate`, in the past too."""
        planned, reference = self._frames
        planned["position"][: self._joints] += shift
        reference["position"][: self._joints] += shift
        (reference if self.is_busy else planned)["velocity"][: self._joints] += rate
        if self.is_busy:
            self._samples["position"][: int(self._run["age"]) + 1, : self._joints] += shift
            self._run["straight"], self._run["turned_at"] = False, self._run["age"] + 1

    def step(self) -> None:
        """Take in one step of the plan, and move the reference on."""
        if not self.is_busy and self._is_on and (self.rope or self._boom or self._pendulum) and self._sets_off():
            self._begin()
        if not (self.is_busy and self._shape()):
            self.reset()

    def _begin(self) -> None:
        planned, reference = self._frames
        start, reference["progress"] = reference["position"][: self._joints], planned["progress"]
        frequency = self._boom.lowest_frequency(start, self._destination, self.payload) if self._boom else math.inf
        impulses = design_impulses(self.rope, frequency, self._straight, self._pendulum)
        numbers = self._samples.view(np.float64).reshape(len(self._samples), -1)
        self._run, self.is_busy = new_frame(_Run, straight=self._straight), True
        self._shape = bind(_shape, *self._frames, self._run, self._samples, numbers, *self._kinematics, *impulses)
        _remember(reference, self._samples, 0, *self._kinematics)
