"""The path on which a twist takes the joints, and how fast they may follow it.

A twist V = (v, ω) moves the tool along one direction and holds all others. The cross-track error e is how far the tool
has come off in those others. The joints follow

    q̇ = J⁺·(V + |V|·e/ℓ)

so e decays with the distance travelled, not with time, and nothing moves once V is zero. Lagging along V is no error,
so no target piles up. Where the arm cannot make V, e grows, and the path ends where it passes its tolerance.

The path speed ρ = ‖q̇_i/q̇max_i‖ measures the motion along the path, and stays bounded at a singularity.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, PerJoint, Record, Records
from emla_model.kernels.vectors import ZERO, Vector, add_scaled, clamp, dot, norm, scaled, subtract
from emla_model.loop.frames import Limit
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import place_links
from emla_trajectory.planning.jacobian import (
    FREE_TURN,
    JacobianColumn,
    PseudoInverse,
    fill_jacobian,
    jacobian_workspace,
    joint_steps,
    pseudo_inverse,
    tool_twist,
)
from emla_trajectory.planning.limits import motion_limits, room_ahead, soft_scale
from emla_trajectory.planning.online import limits_ahead

Screw = tuple[Vector, Vector]
"""A linear and an angular part in the base frame: m and rad, or their rates."""
ZERO_SCREW = (ZERO, ZERO)

_TOLERANCE = (1e-3, 5e-3)
"""The tolerance on e, in m and rad."""
_DECAY_LENGTH = 0.1
"""ℓ, in rad or in arm's lengths."""
_DAMPING = 1e-3
_TURN_DAMPING = 0.006
_LOOSE_TURN_DAMPING = 0.1
"""For an arm that cannot hold every orientation, and so must not strain for one."""
_SAME_AXIS = math.cos(math.radians(30))
"""Asked only to turn, such an arm does so about the nearest axis that it has, if that is this near."""
_FADE = 0.3
"""The share of its range over which a spare slide leaves a twist to the other joints."""
_SAMPLES = 64
_SPACING = 0.03
"""Between the samples of the path ahead, in rad or in arm's lengths."""
_BRAKING, _CORNERING = 0.5, 0.3
"""The shares of the acceleration limits for slowing down to a point ahead, and for the path's curvature."""
_REACTION = 0.3
"""The time allowed before braking takes hold, s. It is also the time constant with which an end is approached."""
_CRAWL = 2e-3
"""A path speed that is limited to less than this is stopped."""
_SINGULAR_GAIN = 8.0
"""With ‖q̇‖/|V| above this, a singularity is named as what slows the twist."""
_IDLE_GAIN = 1e-3
"""With ‖q̇‖/|V| below this, the arm has no way to make the twist."""


class SteeredArm(NamedTuple):
    """A machine, and room to work in. `holds_turn` says that it can give its tool any orientation.

    `spare_slide` is the index of a sliding joint whose work the others can do, or -1. `q` is where the arm was placed.
    """

    chain: Records[JointRecord]
    tool_origin: Array
    size: float
    holds_turn: bool
    spare_slide: int
    q: Array
    poses: Array
    columns: Records[JacobianColumn]


class Lookahead(Record):
    """The state of a walk along the path, and the tightest limit that it has met."""

    position: PerJoint
    tangent: PerJoint
    before: PerJoint
    """q̇ at ρ = 1, at this sample and at the one before."""
    braking: float
    """By how much ρ² can fall on the way to this sample, 2·∫b dx."""
    deceleration: float
    """b, the |dρ/dt| of braking at this sample."""
    path_speed: float
    limit: int
    joint: int


def arm_of(machine: Machine) -> SteeredArm:
    """The machine as the kernels here take it."""
    chain, joints = machine.chain, len(machine.chain)
    arm = SteeredArm(chain, machine.tool_origin, machine.size, False, -1, np.zeros(joints), *jacobian_workspace(joints))
    place(arm, machine.home + 0.3 * np.sin(np.arange(1, joints + 1)))  # a pose with nothing special about it
    jacobian = np.hstack([arm.columns["linear"], arm.columns["angular"]])
    rank = partial(np.linalg.matrix_rank, tol=1e-4)
    slides = np.flatnonzero(chain["prismatic"]).tolist()
    spare = [index for index in slides if rank(np.delete(jacobian, index, 0)) == rank(jacobian)] if joints > 1 else []
    return arm._replace(holds_turn=bool(rank(jacobian) == 6), spare_slide=max(spare, default=-1))


@kernel
def combine(a: Screw, b: Screw, factor: float) -> Screw:
    """a + b·factor."""
    return add_scaled(a[0], b[0], factor), add_scaled(a[1], b[1], factor)


@kernel
def inner(arm: SteeredArm, a: Screw, b: Screw) -> float:
    """a·b, with lengths divided by the arm's size."""
    return dot(a[0], b[0]) / arm.size**2 + dot(a[1], b[1])


@kernel
def magnitude(arm: SteeredArm, a: Screw) -> float:
    """|a|, with lengths divided by the arm's size."""
    return math.sqrt(inner(arm, a, a))


@kernel
def place(arm: SteeredArm, q: Array) -> None:
    """Take the poses and the Jacobian at q."""
    place_links(arm.chain, arm.tool_origin, q, arm.poses)
    fill_jacobian(arm.chain, arm.poses, arm.size, arm.columns)
    for index in range(len(arm.chain)):
        arm.q[index] = q[index]


@kernel
def _weigh_spare_slide(arm: SteeredArm, twist: Screw) -> None:
    """Fade the spare slide out toward the limit that this twist would take it to, so that the others carry on."""
    joint, column, q = arm.chain[arm.spare_slide], arm.columns[arm.spare_slide], arm.q[arm.spare_slide]
    column.weight = 1.0
    inverse = pseudo_inverse(arm.columns, _DAMPING, _LOOSE_TURN_DAMPING)
    joint_steps(arm.chain, arm.columns, arm.size, inverse, twist[0], twist[1])
    span = joint.upper - joint.lower
    room = (joint.upper - q if column.step > 0 else q - joint.lower) - joint.margin / 2
    column.weight = clamp(room / (_FADE * span), 0.0, 1.0) ** 2


@kernel
def joint_rates(arm: SteeredArm, twist: Screw, cross_track: Screw, rates: Array) -> float:
    """Fill `rates` with J⁺·(V + |V|·e/ℓ) where the arm was placed, and return their norm, in rad or arm's lengths.

    Each pass makes up for what the damping left undone. The last is for the position alone.
    """
    wanted = left = combine(twist, cross_track, magnitude(arm, twist) / _DECAY_LENGTH)
    turn_damping, total = _TURN_DAMPING if arm.holds_turn else _LOOSE_TURN_DAMPING, 0.0
    if arm.spare_slide >= 0:
        _weigh_spare_slide(arm, wanted)
    inverse = pseudo_inverse(arm.columns, _DAMPING, turn_damping)
    for step in range(3):
        if step == 2:
            inverse = PseudoInverse(inverse.position, inverse.coupling, FREE_TURN)
        joint_steps(arm.chain, arm.columns, arm.size, inverse, left[0], left[1])
        total = 0.0
        for index in range(len(arm.chain)):
            rates[index] = arm.columns[index].step + (rates[index] if step else 0.0)
            total += (rates[index] / (arm.size if arm.chain[index].prismatic else 1.0)) ** 2
        left = combine(wanted, tool_twist(arm.chain, arm.columns, arm.size, rates), -1.0)
    return math.sqrt(total)


@kernel
def path_speed_of(arm: SteeredArm, q: Array, rates: Array) -> float:
    """ρ of these joint velocities."""
    total = 0.0
    for index in range(len(arm.chain)):
        total += (rates[index] / motion_limits(arm.chain[index], q[index], math.inf)[0]) ** 2
    return math.sqrt(total)


@kernel
def _across(error: Vector, direction: Vector, least: float) -> Vector:
    """The part of `error` at right angles to `direction`, or all of it if that is no longer than `least`."""
    if norm(direction) <= least:
        return error
    return subtract(error, scaled(direction, dot(error, direction) / dot(direction, direction)))


@kernel
def cross_track_after(arm: SteeredArm, cross_track: Screw, asked: Screw, made: Screw) -> Screw:
    """e after the tool was `asked` to make one small displacement and `made` another."""
    error, least = combine(combine(cross_track, asked, 1.0), made, -1.0), 1e-3 * magnitude(arm, asked)
    turn = _across(error[1], asked[1], least) if arm.holds_turn else ZERO
    return _across(error[0], asked[0], least * arm.size), turn


@kernel
def _tolerated_share(before: Screw, after: Screw) -> float:
    """The share of the step from one e to the next that stays within the tolerance, or does not add to e."""
    share = 1.0
    for part in range(2):
        start, end = norm(before[part]), norm(after[part])
        if end > max(_TOLERANCE[part], start + 1e-9):
            share = min(share, max(_TOLERANCE[part] - start, 0.0) / (end - start))
    return share


@kernel
def _approach(ahead: Lookahead, path_speed: float) -> float:
    """The ρ from which the joints come down to ρ_end = `path_speed` by this sample: ρ² + 2·b·T·ρ = ρ_end² + 2·∫b dx."""
    lag = ahead.deceleration * _REACTION
    return max(path_speed, math.sqrt(lag**2 + path_speed**2 + ahead.braking) - lag)


@kernel
def _bound(ahead: Lookahead, path_speed: float, limit: int, joint: int) -> None:
    """This sample allows no more than `path_speed`."""
    allowed = _approach(ahead, path_speed)
    if allowed < ahead.path_speed:
        ahead.path_speed, ahead.limit, ahead.joint = allowed, limit, joint


@kernel
def _bound_joints(
    arm: SteeredArm, ahead: Lookahead, step: float, is_singular: bool, speed_share: float, acceleration_share: float
) -> tuple[float, int]:
    """Bound ρ by each joint's limits at one sample, `step` after the last.

    Returns the cosine of the path's turn since then, and the joint that is nearest to its top speed.
    """
    deceleration, cosine, busiest, most = math.inf, 0.0, 0, 0.0
    fast, bent = Limit.SPEED.value, Limit.ACCELERATION.value
    if is_singular:
        fast = bent = Limit.SINGULARITY.value
    for index in range(len(arm.chain)):
        joint, q, tangent = arm.chain[index], ahead.position[index], ahead.tangent[index]
        speed, acceleration = motion_limits(joint, q, math.inf)
        top = speed if step else limits_ahead(joint, q, math.copysign(speed, tangent), math.inf)[0]
        _bound(ahead, speed_share * top / abs(tangent), fast, index)
        if step:
            curvature = abs(tangent - ahead.before[index]) / step
            _bound(ahead, math.sqrt(_CORNERING * acceleration_share * acceleration / curvature), bent, index)
        if abs(tangent) > 1e-5 * speed:
            safe = min(soft_scale(joint, q, tangent) * speed, room_ahead(joint, q, tangent) / _REACTION)
            if safe < speed:
                _bound(ahead, safe / abs(tangent), Limit.POSITION.value, index)
        deceleration = min(deceleration, _BRAKING * acceleration_share * acceleration / abs(tangent))
        cosine += tangent * ahead.before[index] / speed**2
        if abs(tangent) / speed > most:
            busiest, most = index, abs(tangent) / speed
    ahead.deceleration = deceleration
    return cosine, busiest


@kernel
def allowed_share(
    arm: SteeredArm,
    ahead: Lookahead,
    q: Array,
    twist: Screw,
    cross_track: Screw,
    speed_share: float,
    acceleration_share: float,
) -> float:
    """The multiple of `twist` that the joints may make at q, so that they can brake for all that lies ahead.

    The path is walked in x = ∫ρ dt, for as far as braking from the asked ρ would take. `ahead` gets the limit that
    acts. Only these shares of the speed and acceleration limits may be used.
    """
    for index in range(len(arm.chain)):
        ahead.position[index] = q[index]
    length, asked, step, turned_at, busiest = magnitude(arm, twist), 0.0, 0.0, -1.0, 0
    # Only a joint that could not follow takes e past its tolerance. Then less speed gives it the room.
    speed_share *= clamp(
        2.5 - max(norm(cross_track[0]) / _TOLERANCE[0], norm(cross_track[1]) / _TOLERANCE[1]), 0.25, 1.0
    )
    ahead.path_speed, ahead.braking, ahead.deceleration, ends = math.inf, 0.0, 0.0, True
    for sample in range(_SAMPLES):
        place(arm, ahead.position)
        gain = joint_rates(arm, twist, cross_track, ahead.tangent) / length
        if not gain > _IDLE_GAIN:
            break
        path_speed = path_speed_of(arm, ahead.position, ahead.tangent)
        asked = asked if sample else path_speed
        for index in range(len(arm.chain)):
            ahead.tangent[index] /= path_speed
        last = 2 * ahead.deceleration * step
        cosine, joint = _bound_joints(arm, ahead, step, gain > _SINGULAR_GAIN, speed_share, acceleration_share)
        if sample and cosine < 0 and turned_at >= 0:  # One sharp turn is a corner. Two are the edge of the reach.
            ahead.braking = turned_at
            break
        turned_at = max(ahead.braking - last, 0.0) if sample and cosine < 0 else -1.0
        if turned_at < 0 and _approach(ahead, 0.0) > min(asked, ahead.path_speed):
            ends = False
            break
        step, busiest = _SPACING / max(gain, 0.5) / length * path_speed, joint
        made = combine(ZERO_SCREW, tool_twist(arm.chain, arm.columns, arm.size, ahead.tangent), step)
        if not (arm.holds_turn or norm(twist[0])) and dot(made[1], twist[1]) < _SAME_AXIS * norm(made[1]) * length:
            break
        after = cross_track_after(arm, cross_track, combine(ZERO_SCREW, twist, step / path_speed), made)
        tolerated, cross_track = _tolerated_share(cross_track, after), after
        ahead.braking += 2 * ahead.deceleration * step * tolerated
        if tolerated < 1:
            break
        for index in range(len(arm.chain)):
            ahead.position[index] += ahead.tangent[index] * step
            ahead.before[index] = ahead.tangent[index]
    if ends:
        _bound(ahead, 0.0, Limit.SINGULARITY.value, busiest)
    return ahead.path_speed / asked if ahead.path_speed > _CRAWL else 0.0
