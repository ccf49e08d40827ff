"""From an encoder's reading to its joint's position, and whether that is known.

An encoder measures u: the joint's position q, or on the motor the stroke x = θ/k, which the linkage's inverse turns
into q. With r its reading in that unit,

    u = r + zero,

and the zero moves by a period whenever r wraps round. While u is unknown, the drive state carries a stand-in that
travels as the joint does. It keeps within the limits, where the linkage has its lever, by going back to the middle.
"""

import math
from collections.abc import Sequence as Row
from enum import IntEnum

import numpy as np

from emla_lowlevel.supervision.encoder import Encoder
from emla_lowlevel.supervision.modes import DISABLED, FAULT, HOLDING, Axis, Sequence, trip
from emla_lowlevel.supervision.trips import stroke_range
from emla_model.constants import CYCLE, WATCHDOG
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_records
from emla_model.linkages.strokes import chain_strokes, position_at, stroke
from emla_model.loop.frames import DriveState, DriveStatus, Fault, Switch
from emla_model.physics.joint import JointRecord, greatest_slip

OVERSHOOT = 0.012
"""Stroke past a limit at which a joint may really stand, m. A reading beyond that is taken to be wrong."""
_SPEED_MARGIN = 1.5
"""The most that a joint may have sped up unseen, as a multiple of its top speed or of the speed that it had."""


class Doubt(IntEnum):
    """Why a joint's position is not known."""

    NONE = 0
    UNSET = 1
    AMBIGUOUS = 2
    OUT_OF_RANGE = 3
    GAP = 4
    RESTART = 5
    MISCOUNT = 6
    UNREAD = 7
    SEARCH = 8


_KNOWN, _UNSET, _AMBIGUOUS, _OUT_OF_RANGE, _GAP, _RESTART, _MISCOUNT, _UNREAD, _ = (doubt.value for doubt in Doubt)


class Position(Record):
    """What is known of where one joint is. All that has no unit here is in that of u."""

    joint: int
    on_motor: int
    is_absolute: int
    period: float
    least: float
    most: float
    """The u that the joint can have."""
    lever: float
    spread: float
    """dx/du lies within the factor `spread` of `lever`, throughout the range."""
    doubt: int
    is_distrusted: int
    """Whether an absolute reading counts no more, since the joint has been moved while it was in doubt."""
    zero: float
    cycle: int
    reading: float
    speed: float
    restarts: int
    """The latest reading: its cycle (0 before the first), r, the stroke's speed (m/s), and the bus's restarts."""
    travel: float
    """Of u, since the first reading."""
    x: float
    q: float
    """The stroke (m) and the position that were reported."""


def new_positions(chain: Records[JointRecord], encoders: Row[Encoder]) -> Records[Position]:
    """Before the first reading, only an absolute encoder on the joint is given credit."""
    positions, poses = new_records(Position, len(chain)), np.linspace(chain["lower"], chain["upper"], 65)
    positions["joint"], (lengths, slopes) = range(len(chain)), chain_strokes(chain, poses)
    for index, (position, encoder) in enumerate(zip(positions, encoders, strict=True)):
        position["on_motor"], position["is_absolute"] = encoder.on_motor, encoder.is_absolute
        if encoder.on_motor:
            u, levers, unit = lengths[:, index], np.ones(1), 1 / chain[index]["actuator"]["k"]
            position["zero"] = stroke(chain[index], encoder.position)[0] - unit * encoder.reading
        else:
            u, levers, unit = poses[:, index], slopes[:, index], 1.0
            position["zero"] = encoder.position - encoder.reading
        sizes, position["period"] = np.abs(levers), unit * encoder.period
        position["least"], position["most"] = u.min() - OVERSHOOT / sizes[0], u.max() + OVERSHOOT / sizes[-1]
        position["lever"] = math.copysign(math.sqrt(sizes.min() * sizes.max()), levers[0])
        position["spread"] = math.sqrt(sizes.max() / sizes.min())
        position["doubt"] = _UNSET if not encoder.is_absolute else _UNREAD if encoder.on_motor else _KNOWN
    positions["x"], positions["q"] = lengths[len(poses) // 2], poses[len(poses) // 2]
    return positions


@kernel
def can_stand_at(joint: JointRecord, q: float) -> bool:
    """Whether `q` is within the limits, or no more than `OVERSHOOT` past one."""
    limit = joint.upper if q > joint.upper else joint.lower
    return joint.lower <= q <= joint.upper or abs((q - limit) * stroke(joint, limit)[1]) <= OVERSHOOT


@kernel
def is_countable(position: Position, speed: float, cycles: int) -> bool:
    """Whether the reading changes by less than half its period in so many cycles, and one more for jitter.

    `speed` is the stroke's greatest that is known of, m/s.
    """
    reach = _SPEED_MARGIN * speed * (cycles + 1) * CYCLE * position.spread / abs(position.lever)
    return not position.period or reach < position.period / 2


@kernel
def _resolve(position: Position) -> int:
    """Choose the period in which an absolute reading lies. Returns the `Doubt`, unless exactly one fits the range."""
    u = position.reading + position.zero
    if not position.period:
        return _KNOWN if position.least <= u <= position.most else _OUT_OF_RANGE
    first, last = math.ceil((position.least - u) / position.period), math.floor((position.most - u) / position.period)
    if first != last:
        return _AMBIGUOUS if first < last else _OUT_OF_RANGE
    position.zero += first * position.period
    return _KNOWN


@kernel
def _count(joint: JointRecord, position: Position, cycle: int, reading: float, speed: float, restarts: int) -> int:
    """Take in a reading, and unwrap it. Returns a `Doubt` if the count may have been lost since the last."""
    cycles, change, doubt = cycle - position.cycle, reading - position.reading, _KNOWN
    fastest = max(joint.actuator.max_speed, abs(speed), abs(position.speed))
    if not position.cycle:
        doubt = _UNREAD
    elif restarts != position.restarts:
        doubt = _RESTART
    elif not is_countable(position, fastest, cycles) or cycles > WATCHDOG:
        doubt = _GAP
    else:
        wrap = position.period * math.floor(change / position.period + 0.5) if position.period else 0.0
        position.zero, position.travel = position.zero - wrap, position.travel + change - wrap
    position.cycle, position.reading, position.speed, position.restarts = cycle, reading, speed, restarts
    return doubt


@kernel
def _rebase(axes: Records[Axis], joint: int, x: float) -> None:
    """Let every watch take `x` (m) for the stroke at which the joint was, so that none sees a jump."""
    for axis in axes:
        if axis.joint == joint:
            _rebase_drive(axis, x)


@kernel
def _rebase_drive(axis: Axis, x: float) -> None:
    """Shift each stroke that one drive's watches have stored."""
    watch, slip = axis.watch, axis.slip
    by_watch, by_slip = x - watch.x, x - slip.x
    axis.stall.x, axis.creep.x = axis.stall.x + by_watch, axis.creep.x + by_watch
    axis.ramp.initial_stroke += by_watch
    slip.step.x, slip.whole.x, axis.hold.x = slip.step.x + by_slip, slip.whole.x + by_slip, axis.hold.x + by_slip
    watch.x, watch.drift, watch.tracking, slip.x = x, 0.0, False, x


@kernel
def _place(joint: JointRecord, position: Position) -> None:
    """x and q of a joint whose position is known."""
    u = position.reading + position.zero
    position.q = position_at(joint, u, position.q) if position.on_motor else u
    position.x = stroke(joint, position.q)[0]


@kernel
def _stand_in(joint: JointRecord, position: Position, axes: Records[Axis], travel: float) -> None:
    """x and q of a joint whose position is not known, after this `travel` of u."""
    shortest, longest = stroke_range(joint)
    position.x += position.lever * travel
    if not shortest <= position.x <= longest:
        position.x = (shortest + longest) / 2
        _rebase(axes, position.joint, position.x)
    position.q = position_at(joint, position.x, position.q)


@kernel
def set_position(joint: JointRecord, position: Position, axes: Records[Axis], q: float, travel: float) -> None:
    """The joint was at `q` when `position.travel` was `travel`."""
    u = stroke(joint, q)[0] if position.on_motor else q
    position.zero = u + position.travel - travel - position.reading
    position.doubt, position.is_distrusted = _KNOWN, False
    _place(joint, position)
    _rebase(axes, position.joint, position.x)


@kernel
def _next_doubt(position: Position, count_error: int) -> int:
    """The `Doubt` from now on, given this cycle's `count_error`, if any. An absolute reading needs no count."""
    if position.is_absolute and not position.is_distrusted and (count_error or position.doubt):
        return _resolve(position)
    return position.doubt or count_error


@kernel
def _has_miscounted(joint: JointRecord, axes: Records[Axis], sequence: Sequence, state: DriveState, index: int) -> bool:
    """Whether the encoder has disagreed with its motor."""
    is_blamed = state.fault == Fault.ENCODER.value and axes[state.fault_joint].joint == index
    return is_blamed or abs(axes[index].watch.drift) > greatest_slip(joint, sequence.limits.encoder_error)


@kernel
def locate_joints(
    angles: Array,
    status_frame: Frame[DriveStatus],
    state_frame: Frame[DriveState],
    frame: Frame[Sequence],
    chain: Records[JointRecord],
    axes: Records[Axis],
    positions: Records[Position],
    restarts: int,
) -> None:
    """Put each joint's position, or its stand-in, into the drive state. `angles` are the motors', rad.

    A joint that loses its count while the machine may move trips it, unless its drive names a cause. A twin gets
    its joint's position, whatever it has read itself.
    """
    status, state, sequence = status_frame[()], state_frame[()], frame[()]
    is_off = state.mode in (DISABLED, FAULT)
    may_move = sequence.wants_enable or not (is_off or state.mode == HOLDING)
    for index in range(len(positions)):
        joint, position, axis = chain[index], positions[index], axes[index]
        if not state.fresh[index]:
            if state.cycle - position.cycle > WATCHDOG and not (position.doubt or position.is_absolute):
                position.doubt, status.homed[index] = _GAP, False
            continue
        reading = angles[index] / joint.actuator.k if position.on_motor else state.position[index]
        if not math.isfinite(reading):
            state.position[index] = reading
            continue
        before, travel = position.doubt, position.travel
        # By the reading before this one, so that the watch on the brake has seen a jump, and latched its fault.
        is_out_of_range = is_off and not position.least <= position.reading + position.zero <= position.most
        speed = state.motor_speed[index] / joint.actuator.k
        count_error = _count(joint, position, state.cycle, reading, speed, restarts)
        if axis.switches.active & Switch.INVALID_POSITION.value or (
            not (before or position.is_absolute) and _has_miscounted(joint, axes, sequence, state, index)
        ):
            count_error = count_error or _MISCOUNT
        position.doubt = _next_doubt(position, count_error or _OUT_OF_RANGE * (is_out_of_range and not before))
        if position.doubt:
            _stand_in(joint, position, axes, position.travel - travel)
        else:
            _place(joint, position)
        if (position.doubt == _KNOWN) != (before == _KNOWN):
            _rebase(axes, position.joint, position.x)
        if may_move and position.doubt and count_error and not state.error_code[index]:
            trip(state, sequence, Fault.ENCODER.value, index)
        state.position[index], status.homed[index] = position.q, position.doubt == _KNOWN
    for index in range(len(positions), len(axes)):
        state.position[index], status.homed[index] = state.position[axes[index].joint], status.homed[axes[index].joint]
