"""Moving the tool at a velocity.

The twist V that the tool makes follows the one that is asked through one jerk-limited filter, whose limits are the
joints' as seen through the Jacobian. So all joints change speed together, and the tool keeps its direction meanwhile.
"""

import math
from functools import partial
from typing import Annotated

import numpy as np

from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Array, Frame, PerJoint, Record, new_frame
from emla_model.kernels.vectors import dot, norm, split_pose, subtract, vector
from emla_model.loop.frames import Limit, Reference
from emla_model.machine.machine import Machine
from emla_trajectory.generator.interlock import Manual
from emla_trajectory.generator.twist_path import (
    ZERO_SCREW,
    Lookahead,
    Screw,
    SteeredArm,
    allowed_share,
    arm_of,
    combine,
    cross_track_after,
    inner,
    joint_rates,
    magnitude,
    path_speed_of,
    place,
)
from emla_trajectory.instructions import Twist
from emla_trajectory.planning.jacobian import tool_twist, turn_between
from emla_trajectory.planning.limits import STEP, jerk_limit, motion_limits, next_position
from emla_trajectory.planning.online import accelerate, track_velocity

_BANDWIDTH = 20.0
"""With which V closes in on the asked twist, 1/s."""
_SPEED, _ACCELERATION, _JERK = 0.99, 0.97, 0.7
"""The shares of the joints' limits that the filter uses. The rest is for what the Jacobian's change adds."""
_AT_REST = 1e-3
"""The path speed below which a stop is left to the joints."""
_SLOWEST, _FASTEST = 1e-9, 1e3
"""So that squares stay finite and above zero, a lesser part of a twist is dropped and a greater twist scaled down."""


_Screw = Annotated[Array, (2, 3)]


class _State(Record):
    """The filter, and room to work in."""

    asked: _Screw
    twist: _Screw
    """V."""
    change: _Screw
    """dV/dt."""
    cross_track: _Screw
    """e, as `twist_path` defines it."""
    rates: PerJoint
    """The joint velocities that make V."""
    position: PerJoint
    """Where the last step ended, and during a step where it is expected to."""
    room: PerJoint
    """The acceleration that each joint has left for dV/dt."""
    work: PerJoint
    ahead: Lookahead


@kernel
def _read(rows: Array) -> Screw:
    return vector(rows[0]), vector(rows[1])


@kernel
def _write(rows: Array, screw: Screw) -> None:
    for axis in range(3):
        rows[0, axis], rows[1, axis] = screw[0][axis], screw[1][axis]


@kernel
def _aim(frame: Frame[_State], arm: SteeredArm, heading: Array) -> None:
    """Fill `heading` with the joint velocities that the asked twist wants, or else V, within the top speeds."""
    state = frame[()]
    asked, excess = _read(state.asked), 1.0
    place(arm, state.position)
    joint_rates(arm, asked if magnitude(arm, asked) else _read(state.twist), _read(state.cross_track), heading)
    for index in range(len(heading)):
        excess = max(excess, abs(heading[index]) / motion_limits(arm.chain[index], state.position[index], math.inf)[0])
    for index in range(len(heading)):
        heading[index] /= excess


@kernel
def _target(
    state: _State, reference: Reference, arm: SteeredArm, throttle: float, speed_share: float, acceleration_share: float
) -> Screw:
    """The share of the asked twist that the limits allow. Writes into `reference` what was asked and what slows it."""
    asked, twist, cross_track, q = _read(state.asked), _read(state.twist), _read(state.cross_track), reference.position
    reference.scale, reference.limit, reference.limit_joint = 1.0, Limit.NONE.value, -1
    place(arm, q)
    joint_rates(arm, combine(ZERO_SCREW, asked, throttle), cross_track, reference.requested_velocity)
    for index in range(len(arm.chain)):
        reference.requested_position[index] = q[index]
    if not magnitude(arm, asked) * throttle:
        return ZERO_SCREW
    turned = 1.0  # The share of the asked turn that the arm has the joints for.
    if norm(asked[1]) > 1e-2 * magnitude(arm, asked):
        turn = tool_twist(arm.chain, arm.columns, arm.size, reference.requested_velocity)[1]
        turned = dot(turn, asked[1]) / dot(asked[1], asked[1]) / throttle
    joint_rates(arm, twist, cross_track, state.work)
    path_speed = path_speed_of(arm, q, state.work)

    share = min(allowed_share(arm, state.ahead, q, asked, cross_track, speed_share, acceleration_share), 1.0)
    if share < 1:
        reference.scale, reference.limit, reference.limit_joint = share, state.ahead.limit, state.ahead.joint
    elif turned < 0.9:
        reference.scale, reference.limit, reference.limit_joint = turned, Limit.SINGULARITY.value, len(arm.chain) - 1
    # While the direction changes, what lies ahead on the old one may leave no acceleration to spare for the new.
    is_turning = inner(arm, twist, asked) < 0.999 * magnitude(arm, twist) * magnitude(arm, asked)
    if (
        is_turning
        and path_speed > 10 * _AT_REST
        and allowed_share(arm, state.ahead, q, twist, cross_track, speed_share, acceleration_share) < 0.8
    ):
        return ZERO_SCREW
    return combine(ZERO_SCREW, asked, share * throttle)


@kernel
def _carry_over(state: _State, reference: Reference, arm: SteeredArm, acceleration_share: float) -> float:
    """Place the arm where this step will end, and scale V so that the path speed stays. Returns d(ln V)/dt of that.

    So the joints do not speed up by themselves as a singularity comes near.
    """
    twist, before = _read(state.twist), path_speed_of(arm, reference.position, state.rates)
    for index in range(len(arm.chain)):
        state.position[index] = next_position(reference, index)
    place(arm, state.position)
    joint_rates(arm, twist, _read(state.cross_track), state.work)
    factor = 1.0
    if before:
        most = max(magnitude(arm, _read(state.asked)) / magnitude(arm, twist), 1.0)
        factor = min(before / path_speed_of(arm, state.position, state.work), most)
    _write(state.twist, combine(ZERO_SCREW, twist, factor))
    _write(state.change, combine(ZERO_SCREW, _read(state.change), factor))
    for index in range(len(arm.chain)):
        limit = acceleration_share * motion_limits(arm.chain[index], state.position[index], math.inf)[1]
        cornering = abs(state.work[index] * factor - state.rates[index]) / STEP
        state.room[index] = max(_ACCELERATION * limit - cornering, limit / 2)
    return (factor - 1) / STEP


@kernel
def _filter(state: _State, arm: SteeredArm, target: Screw) -> None:
    """One step of dV/dt = g·(target - V), with one gain g and one jerk that every joint can give."""
    twist, change = _read(state.twist), _read(state.change)
    gap, gain, share = combine(target, twist, -1.0), _BANDWIDTH, 1.0
    joint_rates(arm, gap, ZERO_SCREW, state.work)
    for index in range(len(arm.chain)):
        room, left = state.room[index], abs(state.work[index])
        gain = min(gain, room / left, math.sqrt(_JERK * jerk_limit(room) / left))
    step = combine(combine(ZERO_SCREW, gap, gain), change, -1.0)
    joint_rates(arm, step, ZERO_SCREW, state.work)
    for index in range(len(arm.chain)):
        share = min(share, _JERK * jerk_limit(state.room[index]) * STEP / abs(state.work[index]))
    _write(state.change, combine(change, step, share))
    _write(state.twist, combine(twist, combine(change, step, share / 2), STEP))


@kernel
def _follow(
    frame: Frame[_State],
    arm: SteeredArm,
    reference_frame: Frame[Reference],
    throttle: float,
    speed_share: float,
    acceleration_share: float,
) -> bool:
    """One step at this speed scale, and with these shares of the limits. Returns whether all is at rest."""
    state, reference = frame[()], reference_frame[()]
    place(arm, reference.position)
    rotation, origin = split_pose(arm.poses[len(arm.chain)])
    before = _read(state.twist)
    target = _target(state, reference, arm, throttle, speed_share * _SPEED, acceleration_share)
    status = reference.scale, reference.limit, reference.limit_joint
    resting = False
    if not magnitude(arm, target) and path_speed_of(arm, reference.position, state.rates) < _AT_REST:
        _write(state.twist, ZERO_SCREW)
        _write(state.change, ZERO_SCREW)
        for index in range(len(arm.chain)):
            state.rates[index] = state.work[index] = 0.0
        resting = track_velocity(reference, arm.chain, state.work, math.inf, acceleration_share, False)
    else:
        growth = _carry_over(state, reference, arm, acceleration_share)
        if reference.scale == 1:  # What the scaling of V would take off a twist that no limit slows is added here.
            target = combine(target, _read(state.twist), -growth / _BANDWIDTH)
        _filter(state, arm, target)
        joint_rates(arm, _read(state.twist), _read(state.cross_track), state.work)
        for index in range(len(arm.chain)):
            behind = state.rates[index] - reference.velocity[index]
            wanted = (state.work[index] - state.rates[index]) / STEP + _BANDWIDTH * behind
            accelerate(reference, arm.chain, index, wanted, 1.0)
            state.rates[index] = state.work[index]
    reference.scale, reference.limit, reference.limit_joint = status

    place(arm, reference.position)
    after = split_pose(arm.poses[len(arm.chain)])
    made = subtract(after[1], origin), turn_between(rotation, after[0])[0]
    asked = combine(ZERO_SCREW, combine(before, _read(state.twist), 1.0), STEP / 2)
    _write(state.cross_track, cross_track_after(arm, _read(state.cross_track), asked, made))
    for index in range(len(arm.chain)):
        state.position[index] = reference.position[index]
    return resting


class TwistMotion:
    """Moves the tool at the velocity that it is steered with, and holds the rest of its pose."""

    def __init__(self, machine: Machine) -> None:
        self.heading = np.zeros(len(machine.chain))
        self._arm, self._state = arm_of(machine), new_frame(_State)
        self._speed_share = 1.0
        self._command: Twist | None = None

    def begin(self, reference: Frame[Reference], speed_share: float) -> None:
        """Set off from a reference at rest, with this share of the speed limits.

        The cross-track error is kept if nothing else has moved the arm, so that tapping a stick does not add it up.
        """
        joints, state = len(self.heading), self._state
        is_same = np.array_equal(state["position"][:joints], reference["position"][:joints])
        self._state = new_frame(_State, position=reference["position"], cross_track=state["cross_track"] * is_same)
        self._aim = bind(_aim, self._state, self._arm, self.heading)
        self._follow = partial(_follow, self._state, self._arm)
        self._speed_share, self._command = speed_share, None

    def steer(self, command: Manual | None) -> None:
        """Take the command that counts at this step. Anything but a twist means a stop."""
        twist = command if isinstance(command, Twist) else None
        if twist is not self._command:
            parts = np.array([twist.linear, twist.angular]) if twist else np.zeros((2, 3))
            parts[np.abs(parts) < _SLOWEST] = 0.0
            self._state["asked"], self._command = parts / max(np.abs(parts).max() / _FASTEST, 1.0), twist
        self._aim()

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        stopping = stopping or self._command is None
        shares = 0.0 if stopping else throttle, self._speed_share, acceleration_share
        return self._follow(reference, *shares) and stopping
