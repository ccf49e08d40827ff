"""The joint offsets that make up for sag, and how the reference's own offsets d come to follow them.

For a planned pose p, the wanted offsets Δ put the bent arm's tool where the unbent arm has its own:

    f(p + Δ) + s(p + Δ) = f(p)

f is the forward kinematics and s the tool's static deflection, both in the base frame. They hold the tool's position
and, once a move has given it an `rpy`, its orientation. As p moves, d moves with Δ at once.
Any other difference, such as a new payload's, closes through three lags in a row:

    (σ + ω)³·d = ω³·Δ,   σ = d/dτ

The clock τ runs only while the machine is asked to move.
"""

import math
from typing import NamedTuple

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, PerJoint, Record, Records, Vector3
from emla_model.kernels.vectors import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    add,
    clamp,
    norm,
    scaled,
    split_pose,
    subtract,
    vector,
)
from emla_model.loop.frames import Reference
from emla_model.machine.structure import tool_sag
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import place_links
from emla_model.physics.structure import Segment, tool_deflection
from emla_trajectory.planning.jacobian import JacobianColumn, fill_jacobian, joint_steps, pseudo_inverse, turn_between
from emla_trajectory.planning.limits import STEP, motion_limits, stoppable_speed, travel_range

HEADROOM = 0.03
"""The share of the speed limits that plans leave to the offsets, and of the acceleration limits that they may add."""
GREATEST_SAG = 0.1
"""No more is made up for than this share of the arm's size."""
_DAMPING = 0.03
_TURN_DAMPING = 0.1
_PASSES = 3
_BANDWIDTH = 0.25
"""ω as a share of the first natural frequency, which the three lags then attenuate 70 times."""
_SETTLED = 5e-4
"""What an offset may still have to go, as travel at the arm's whole length, m."""
_FULL_RATE = 0.2
"""Under manual control, τ runs with the fastest joint, and at full rate from this share of its top speed."""


class BendingArm(NamedTuple):
    """A machine, and room to work in. A kernel that Python calls places it anew, so threads may share it."""

    chain: Records[JointRecord]
    tool_origin: Array
    size: float
    segments: Records[Segment]
    poses: Array
    columns: Records[JacobianColumn]
    pose: Array
    zeros: Array


class Offsets(Record):
    """d and what drives it, in rad or m."""

    position: PerJoint
    velocity: PerJoint
    acceleration: PerJoint
    slope: PerJoint
    bend: PerJoint
    """σ·d and σ²·d of the three lags."""
    planned: PerJoint
    """p at the step before."""
    before: PerJoint
    wanted: PerJoint
    """Δ at the step before and now, both for the present load."""
    payload: float
    gravity: Vector3
    """That load, kg and m/s². A payload that is NaN says that `wanted` is not known yet."""
    clock_rate: float
    """dτ/dt, from 0 to 1."""
    frequency: float
    """The structure's first natural frequency, rad/s."""
    stroke_speed: float
    """The move's cap on every stroke's speed, m/s."""
    turns: bool
    """Whether Δ also undoes the turn that bending gives the tool."""


@kernel
def unbent_tool(arm: BendingArm, q: Array) -> Vector:
    """f(q), m."""
    place_links(arm.chain, arm.tool_origin, q, arm.poses)
    return split_pose(arm.poses[len(arm.chain)])[1]


@kernel
def tool_and_sag(arm: BendingArm, q: Array, payload: float, gravity: Vector) -> tuple[Vector, Vector]:
    """f(q) and s(q), m."""
    tool = unbent_tool(arm, q)
    return tool, tool_sag(arm.chain, arm.tool_origin, arm.segments, arm.poses, q, arm.zeros, payload, gravity)


@kernel
def turn_back(arm: BendingArm, payload: float, wanted: Matrix) -> Vector:
    """After `tool_and_sag`: the small rotation that takes the bent arm's tool to the `wanted` orientation, rad."""
    turn = turn_between(split_pose(arm.poses[len(arm.chain)])[0], wanted)[0]
    return subtract(turn, tool_deflection(arm.segments, payload)[1])


@kernel
def turn_left(arm: BendingArm, planned: Array, q: Array, payload: float, gravity: Vector) -> float:
    """How far the bent arm's tool at q is turned from the unbent arm's at `planned`, rad."""
    unbent_tool(arm, planned)
    wanted = split_pose(arm.poses[len(arm.chain)])[0]
    tool_and_sag(arm, q, payload, gravity)
    return norm(turn_back(arm, payload, wanted))


@kernel
def find_offsets(arm: BendingArm, planned: Array, payload: float, gravity: Vector, turns: bool, offsets: Array) -> None:
    """Δ, by a fixed number of damped least-squares steps from zero, so that it stays bounded at a singularity."""
    target, orientation = ZERO, IDENTITY
    for step in range(_PASSES):
        for index in range(len(arm.chain)):
            offsets[index] = offsets[index] if step else 0.0
            arm.pose[index] = planned[index] + offsets[index]
        tool, sag = tool_and_sag(arm, arm.pose, payload, gravity)
        if not step:
            orientation, target = split_pose(arm.poses[len(arm.chain)])
        turn = turn_back(arm, payload, orientation) if turns else ZERO
        shift = subtract(target, add(tool, scaled(sag, min(GREATEST_SAG * arm.size / norm(sag), 1.0))))
        fill_jacobian(arm.chain, arm.poses, arm.size, arm.columns)
        inverse = pseudo_inverse(arm.columns, _DAMPING, _TURN_DAMPING if turns else math.inf)
        joint_steps(arm.chain, arm.columns, arm.size, inverse, shift, turn)
        for index in range(len(arm.chain)):
            offsets[index] += arm.columns[index].step


@kernel
def _move_offset(offsets: Offsets, reference: Reference, joint: JointRecord, index: int, rate: float) -> None:
    """One step of d at the nearest `rate` that keeps p + d within the limits of acceleration, speed and position."""
    before, planned = offsets.velocity[index], reference.velocity[index]
    q, unchanged = offsets.planned[index] + offsets.position[index], reference.position[index] + offsets.position[index]
    speed, acceleration = motion_limits(joint, unchanged + before * STEP, offsets.stroke_speed)
    least = min(-acceleration - reference.acceleration[index], -HEADROOM * acceleration)
    most = max(acceleration - reference.acceleration[index], HEADROOM * acceleration)
    rate = clamp(rate, before + least * STEP, before + most * STEP)
    lowest, highest = travel_range(joint, q, 0.5)
    down = min(speed, stoppable_speed(q - lowest, acceleration, STEP))
    up = min(speed, stoppable_speed(highest - q, acceleration, STEP))
    rate = clamp(rate, -down - planned, up - planned)
    travel = (before + rate) / 2 * STEP
    offsets.position[index] = clamp(unchanged + travel, lowest, highest) - reference.position[index]
    offsets.velocity[index], offsets.acceleration[index] = rate, (rate - before) / STEP


@kernel
def manual_clock_rate(frame: Frame[Reference], chain: Records[JointRecord]) -> float:
    """dτ/dt under manual control. It is 0 while the plan stands."""
    reference, share = frame[()], 0.0
    for index in range(len(chain)):
        speed = motion_limits(chain[index], reference.position[index], math.inf)[0]
        share = max(share, abs(reference.velocity[index]) / speed)
    return min(share / _FULL_RATE, 1.0)


@kernel
def follow_offsets(
    frame: Frame[Offsets], reference_frame: Frame[Reference], arm: BendingArm, payload: float, clock_rate: float
) -> tuple[bool, bool]:
    """One step of d. Returns whether it is as near Δ as the limits let it be, and whether it stands.

    dτ/dt ramps to `clock_rate`, in one natural period for its whole range, which leaves the first mode at rest.
    """
    offsets, reference = frame[()], reference_frame[()]
    gravity = vector(reference.gravity)
    if payload != offsets.payload or gravity != vector(offsets.gravity):
        find_offsets(arm, offsets.planned, payload, gravity, offsets.turns, offsets.wanted)
        offsets.payload, (offsets.gravity[0], offsets.gravity[1], offsets.gravity[2]) = payload, gravity
    for index in range(len(arm.chain)):
        offsets.before[index] = offsets.wanted[index]
    find_offsets(arm, reference.position, payload, gravity, offsets.turns, offsets.wanted)
    ramp = offsets.frequency / (2 * math.pi) * STEP
    offsets.clock_rate = clamp(clock_rate, offsets.clock_rate - ramp, offsets.clock_rate + ramp)
    omega, tick = _BANDWIDTH * offsets.frequency, offsets.clock_rate * STEP
    is_settled, is_still = True, offsets.clock_rate == 0
    for index in range(len(arm.chain)):
        joint, p = arm.chain[index], offsets.planned[index]
        q = p + offsets.position[index]
        lowest, highest = travel_range(joint, q, 0.5)
        error = clamp(p + offsets.before[index], lowest, highest) - q
        offsets.bend[index] += (
            omega * (omega**2 * error - 3 * omega * offsets.slope[index] - 3 * offsets.bend[index]) * tick
        )
        offsets.slope[index] += offsets.bend[index] * tick
        if not tick:
            offsets.slope[index] = offsets.bend[index] = 0.0
        rate = (offsets.wanted[index] - offsets.before[index]) / STEP + offsets.clock_rate * offsets.slope[index]
        _move_offset(offsets, reference, joint, index, rate)
        offsets.planned[index] = reference.position[index]
        left = abs(error) + abs(offsets.slope[index]) / omega
        is_settled &= left * (1.0 if joint.prismatic else arm.size) < _SETTLED
        is_still &= offsets.velocity[index] == 0 and offsets.acceleration[index] == 0
    return is_settled, is_still
