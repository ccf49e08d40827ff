"""The watch for oscillation: a loop that rings up is stopped before it overloads a rod.

A boom may ring after a hasty move, with its motors on their path. That is no fault. Two things are:

- The motor's speed swings about the reference's, again and again.
- The rod's force, by the motor's torque, keeps swinging widely and reaches `max_force` as it does. This is judged
  only in motion: at rest, friction hides the force.

Friction and inertia make both swing whenever the reference sets off, stops or turns. So each count starts again there.
"""

import math

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.loop.frames import Command, DriveState
from emla_model.physics.drivetrain import ActuatorRecord, rod_force

_SMOOTHING = 0.01
"""The time constant of the signals' filters, s."""
_LONGEST_SWING = 0.8
"""From one peak to the opposite one, s. That is 0.6 Hz, under the softest structure."""
_SWINGS = 5
"""So many in a row are an oscillation."""
_MOVING_SPEED = 0.02
"""The share of top speed from which the reference has a direction."""
_COUNTED_FORCE, _WIDE_FORCE = 0.1, 0.4
"""The least swing of the force that counts, and that trips: peak to peak, as shares of `max_force`."""


class Swings(Record):
    """Counts a signal's swings from peak to peak."""

    value: float
    """The signal, smoothed."""
    heading: float
    """1 while it rises, -1 while it falls."""
    start: float
    peak: float
    """Where this swing began, and how far it has come."""
    age: float
    """Of this swing, s."""
    count: int


class Oscillation(Record):
    """What the watch remembers of one axis. Speeds are the stroke's, m/s."""

    cycle: int
    stroke: float
    """The cycle and the reference stroke of the command before, m."""
    reference_speed: float
    smooth_reference_speed: float
    smooth_speed: float
    direction: int
    """Of the reference: -1, 0 or 1."""
    speed_error: Swings
    force: Swings


@kernel
def _count(swings: Swings, value: float, least: float) -> None:
    """Take a cycle's value. A swing begins once the signal has turned back by `least`."""
    swings.value += CYCLE / _SMOOTHING * (value - swings.value)
    swings.age += CYCLE
    if swings.age > _LONGEST_SWING:
        swings.count = 0
    heading = swings.heading or 1.0
    if heading * (swings.value - swings.peak) > 0:
        swings.peak = swings.value
    elif abs(swings.value - swings.peak) > least:
        swings.start, swings.peak, swings.heading = swings.peak, swings.value, -heading
        swings.age, swings.count = 0.0, swings.count + 1


@kernel
def is_oscillating(
    actuator: ActuatorRecord, watch: Oscillation, state: DriveState, command: Command, index: int, limit: float
) -> bool:
    """Take one drive's cycle. `limit` is the speed error, peak to peak and as a share of top speed, that counts."""
    stroke, speed = command.reference_stroke[index], state.motor_speed[index] / actuator.k
    if not math.isfinite(speed + state.motor_torque[index]):
        return False
    if state.braked:
        watch.reference_speed = 0.0
    elif command.cycle > watch.cycle:
        watch.reference_speed = (stroke - watch.stroke) / ((command.cycle - watch.cycle) * CYCLE)
    watch.cycle, watch.stroke = command.cycle, stroke
    watch.smooth_reference_speed += CYCLE / _SMOOTHING * (watch.reference_speed - watch.smooth_reference_speed)
    acceleration = (speed - watch.smooth_speed) / _SMOOTHING
    watch.smooth_speed += CYCLE * acceleration

    moving = _MOVING_SPEED * actuator.max_speed
    direction = (watch.smooth_reference_speed > moving) - (watch.smooth_reference_speed < -moving)
    if state.braked or direction != watch.direction:
        watch.speed_error.count = 0
    if state.braked or not direction:
        watch.force.count = 0
    watch.direction = direction
    _count(watch.speed_error, speed - watch.reference_speed, limit * actuator.max_speed)
    torque = state.motor_torque[index] - actuator.inertia * actuator.k * acceleration
    force = rod_force(actuator, torque, speed * actuator.k, float(direction))
    _count(watch.force, force, _COUNTED_FORCE * actuator.max_force)

    is_wide = abs(watch.force.peak - watch.force.start) > _WIDE_FORCE * actuator.max_force
    overloads = watch.force.count >= _SWINGS and is_wide and abs(watch.force.value) > actuator.max_force
    return watch.speed_error.count >= _SWINGS or overloads
