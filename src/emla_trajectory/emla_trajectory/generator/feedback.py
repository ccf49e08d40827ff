"""Where the reference meets the measurements: the position loop, and arrival.

Backlash and a spring lie between a motor and its joint's encoder, and a fast loop across them is unstable. So the
loop closes on the motor's travel y, which a complementary filter pulls slowly toward the encoder's stroke x:

    ẏ = ω/k - α·LP(y - x),        LP a first-order lag with its corner at 4·α, which damps the pull critically.

At rest that pull would chase the ringing of the structure through the backlash. There the motor is only trimmed: driven
one way until the joint is at its target, if the joint has stayed to one side of it for a dwell time. The dwell doubles
whenever the side changes, so nothing hunts.
"""

import math
from collections.abc import Callable

from emla_model.constants import CYCLE, SPEED_HEADROOM, STRIDE
from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Frame, Record, Records, new_frame, new_records
from emla_model.kernels.vectors import clamp
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, Mode, Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord, greatest_slip
from emla_trajectory.generator.standstill import WILD_POSITION
from emla_trajectory.planning.limits import motion_limits

_CROSSOVER = 1.0
"""α, the complementary filter's crossover, rad/s. It must stay well under the structure's first natural frequency."""
_ARRIVED = 2e-4
"""The stroke error within which a joint has arrived, and is left alone at rest, m, unless the encoder is coarser."""
_FINE = 5e-5
"""A move ends with a trim if it leaves a greater error than this, m, unless the encoder is coarser."""
_DWELL = 0.6
"""The first dwell time, s: over half a period of the softest structure."""
_TRIM_SPEED = 3e-4
"""The least speed of a trim, m/s. A faster one would kick the load across the backlash."""
_WIDEST_PLAY = 1e-3
"""A trim that has gone further than this, m, speeds up. Behind a frozen encoder the drive supervision then trips."""
_LEAK = 0.2
"""The rate at which a small error of a motor at rest is forgotten, 1/s."""
_RINGING = 3
"""A joint that has come back to its target this often, with its motor still, swings about it and has arrived."""
_STOPPED = 0.01
"""As a share of top speed."""
_LONGEST_STEP = 3 * STRIDE * CYCLE
"""Over a longer gap between drive states, the encoder says more about the motor's travel than its speed does, s."""


class _Loop(Record):
    """The loop's settings, and the drive state that it saw last."""

    gain: float
    """λ, rad/s."""
    encoder_error: float
    """The machine's safety setting, m."""
    cycle: int
    enabled_at: int


class _Axis(Record):
    """What the loop remembers of one joint. Lengths are stroke, m, and times are s."""

    x: float
    speed: float
    """The encoder's stroke and the motor's ω/k at the step before."""
    offset: float
    """y - x."""
    smooth_offset: float
    """LP(y - x)."""
    rested: float
    """For how long the reference has stood."""
    side: float
    """The sign of the error."""
    outside: float
    """For how long it has been more than `_ARRIVED` on that side."""
    inside: float
    """For how long it has been less: a load that drifts through the backlash only passes by."""
    returns: int
    """How often it has come back since the motor was last trimmed."""
    dwell: float
    trim: float
    """The side from which the joint is being pulled to its target at rest, or 0."""
    last_trim: float
    trimmed: float
    """How far this trim has taken the motor."""


@kernel
def _follow_motor(axis: _Axis, x: float, speed: float, dt: float, most_offset: float) -> None:
    """y - x gains the motor's travel over `dt`, by the trapezoidal rule, less the encoder's."""
    slip = (speed + axis.speed) / 2 * dt - (x - axis.x)
    if dt <= _LONGEST_STEP and math.isfinite(slip):
        axis.offset = clamp(axis.offset + slip, -most_offset, most_offset)
    axis.x, axis.speed = x, speed


@kernel
def _watch_rest(axis: _Axis, error: float, band: float, dt: float) -> None:
    """Start and end the trimming of a joint whose reference stands. `error` is x_ref - x."""
    side, outside = math.copysign(1.0, error), abs(error) > max(_ARRIVED, band)
    if axis.rested == 0:
        axis.trim, axis.last_trim, axis.dwell = side * (abs(error) > band), 0.0, _DWELL
        axis.inside, axis.outside = math.inf, 0.0
    axis.rested += dt
    axis.inside = 0.0 if outside or axis.trim else axis.inside + dt
    stays_outside = outside and side == axis.side
    axis.returns += axis.outside > 0 and not stays_outside
    axis.outside, axis.side = axis.outside + dt if stays_outside else 0.0, side
    if axis.trim * error <= band / 2:
        axis.trim = axis.trimmed = 0.0
    if not axis.trim and axis.outside > axis.dwell:
        axis.dwell *= 2.0 if side == -axis.last_trim else 1.0
        axis.trim, axis.last_trim, axis.returns = side, side, 0


@kernel
def _motor_error(axis: _Axis, error: float, band: float, backlash: float, moving: bool, dt: float) -> float:
    """x_ref - y, m, after one step of the pull. `error` is x_ref - x."""
    if moving:
        axis.rested, axis.trim, axis.trimmed, axis.inside, axis.returns = 0.0, 0.0, 0.0, 0.0, 0
    else:
        _watch_rest(axis, error, band, dt)
    axis.smooth_offset += 4 * _CROSSOVER * dt * (axis.offset - axis.smooth_offset)
    if axis.trim:
        overdue = axis.trimmed - max(_WIDEST_PLAY, backlash)
        step = max(2 * _CROSSOVER * axis.trim * axis.smooth_offset, _TRIM_SPEED, _CROSSOVER * overdue) * dt
        axis.offset, axis.trimmed = axis.offset - axis.trim * step, axis.trimmed + step
    elif moving:
        axis.offset -= _CROSSOVER * dt * axis.smooth_offset
    elif axis.rested > 2 * _DWELL and abs(error - axis.offset) < band:
        # Where friction holds the motor this near, it stays. Nor can the noise in its speed add up to a motion.
        axis.offset += _LEAK * dt * (error - axis.offset)
    return error - axis.offset


@kernel
def _step(
    loop_frame: Frame[_Loop],
    chain: Records[JointRecord],
    axes: Records[_Axis],
    frame: Frame[Reference],
    state_frame: Frame[DriveState],
) -> bool:
    """Equation (14) on the motors: q̇_r = q̇_ref + λ·(x_ref - y)/x'. Returns whether the machine has arrived."""
    reference, state, loop = frame[()], state_frame[()], loop_frame[()]
    reference.sec, reference.nanosec = state.sec, state.nanosec
    reference.cycle, reference.enabled_at = state.cycle, state.enabled_at
    dt = (state.cycle - loop.cycle) * CYCLE
    afresh = state.braked or state.enabled_at != loop.enabled_at or dt < 0
    loop.cycle, loop.enabled_at = state.cycle, state.enabled_at
    arrived = state.mode == Mode.ENABLED.value
    for index in range(len(chain)):
        joint, axis, q = chain[index], axes[index], reference.position[index]
        x_ref, slope, _ = stroke(joint, q)
        x = stroke(joint, state.position[index])[0] if abs(state.position[index]) < WILD_POSITION else x_ref
        speed = state.motor_speed[index] / joint.actuator.k
        most_offset = greatest_slip(joint, loop.encoder_error)
        _follow_motor(axis, x, speed, dt, most_offset)
        if afresh:
            axis.offset = axis.smooth_offset = axis.rested = axis.trimmed = 0.0
        moving, band = reference.velocity[index] != 0, max(_FINE, 3 * joint.resolution)
        error = _motor_error(axis, x_ref - x, band, joint.backlash, moving, clamp(dt, 0.0, _LONGEST_STEP))
        most = SPEED_HEADROOM * motion_limits(joint, q, joint.actuator.max_speed)[0]
        reference.required_velocity[index] = clamp(reference.velocity[index] + loop.gain * error / slope, -most, most)

        swings_about_it = axis.returns >= _RINGING and axis.outside < _DWELL and abs(x_ref - x) < most_offset / 3
        arrived &= axis.inside > _DWELL or (swings_about_it and not axis.trim)
        arrived &= abs(speed) <= max(_STOPPED * joint.actuator.max_speed, 0.3 / joint.actuator.k)
    return arrived


def position_feedback(machine: Machine, state: Frame[DriveState], reference: Frame[Reference]) -> Callable[[], bool]:
    """The loop's step, which fills in the required velocity and the header of `reference` from what `state` then holds.

    It returns whether the machine has arrived and is at rest.
    """
    loop = new_frame(_Loop, gain=machine.control.position, encoder_error=machine.safety.encoder_error)
    return bind(_step, loop, machine.chain, new_records(_Axis, len(machine.chain)), reference, state)
