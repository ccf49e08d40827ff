"""The checks that stop the machine."""

import math

from emla_lowlevel.supervision.oscillation import Oscillation, is_oscillating
from emla_model.constants import CYCLE, TORQUE_SHARE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import Command, DriveOutput, DriveState, Fault
from emla_model.physics.joint import JointRecord, greatest_slip
from emla_model.physics.motor import voltage_limit


class Limits(Record):
    """The machine's safety settings, with the timeout in cycles."""

    following_error: float
    encoder_error: float
    over_speed: float
    oscillation: float
    bus_voltage: float
    over_voltage: float
    stall_time: float
    timeout: int


class Watch(Record):
    """What the checks remember of one axis."""

    x: float
    """The stroke by the joint's encoder, m."""
    drift: float
    """How far the encoder has gone that the motor has not, m."""
    speed: float
    """The stroke's by the motor, m/s."""
    silent: int
    """Cycles since the drive last answered."""
    tracking: int
    """Whether `x` and `speed` are those of the cycle before."""
    oscillation: Oscillation


_OVER_CURRENT = 1.05
"""As a multiple of the current at peak torque."""
OVER_TRAVEL = 0.002
"""Stroke past a joint's limit, m."""
_DRIFT_LEAK_TIME = 5.0
"""The time constant with which `drift` leaks away, so that a slight error of scale never adds up to a fault, s."""
_LONGEST_EXTRAPOLATION = 0.1
"""For which a silent drive's position is carried forward, s."""
_OUTWARD_SPEED = 0.1
"""The share of top speed at which a joint beyond `OVER_TRAVEL` trips."""


@kernel
def stroke_range(joint: JointRecord) -> tuple[float, float]:
    """The shortest and the longest stroke within the joint's limits, m."""
    at_lower, at_upper = stroke(joint, joint.lower)[0], stroke(joint, joint.upper)[0]
    return min(at_lower, at_upper), max(at_lower, at_upper)


@kernel
def silent_node(newest: Command, cycle: int, timeout: int) -> int:
    """The fault that names a node from which nothing has come for `timeout` cycles, judged by the newest command.

    A silent node makes those after it stale too, so the blame goes to the first link of the chain that lags.
    """
    if cycle - min(newest.cycle, newest.estimate_cycle, newest.demand_cycle, newest.reference_cycle) <= timeout:
        return Fault.NONE.value
    lags = (
        cycle - newest.cycle,
        newest.cycle - newest.estimate_cycle,
        newest.cycle - newest.demand_cycle,
        newest.demand_cycle - newest.reference_cycle,
    )
    worst = 0
    for link in range(1, 4):
        if lags[link] > lags[worst]:
            worst = link
    return Fault.STALE_COMMAND.value + worst


@kernel
def is_finite_command(command: Command, index: int) -> bool:
    """Whether one joint's share of a command holds numbers only."""
    total = command.v_d[index] + command.v_q[index] + command.torque[index] + command.reference_stroke[index]
    return math.isfinite(total + command.load)


@kernel
def follow_stroke(joint: JointRecord, watch: Watch, state: DriveState, index: int, cycles: int) -> None:
    """Take in one drive's reading, `cycles` after the last. Without one, its position is carried forward."""
    dt, speed = cycles * CYCLE, state.motor_speed[index] / joint.actuator.k
    x, slope, _ = stroke(joint, state.position[index])
    if not math.isfinite(x + speed):
        watch.tracking = False
    elif state.fresh[index]:
        slip = x - watch.x - (speed + watch.speed) / 2 * dt if watch.tracking else 0.0
        watch.drift = watch.drift * math.exp(-dt / _DRIFT_LEAK_TIME) + slip
        watch.x, watch.speed, watch.tracking = x, speed, True
    elif watch.tracking and watch.silent * CYCLE < _LONGEST_EXTRAPOLATION:
        state.position[index] += speed * dt / slope
        watch.x += speed * dt
    else:
        watch.tracking = False
    watch.silent = 0 if state.fresh[index] else watch.silent + cycles


@kernel
def is_saturated(joint: JointRecord, state: DriveState, output: DriveOutput, index: int) -> bool:
    """Whether a drive is asked for all the torque or voltage that it has."""
    if abs(output.torque[index]) >= TORQUE_SHARE * joint.actuator.peak_torque:
        return True
    return math.hypot(output.v_d[index], output.v_q[index]) > 0.999 * voltage_limit(state.bus_voltage[index])


@kernel
def drive_trip(joint: JointRecord, watch: Watch, limits: Limits, state: DriveState, index: int) -> int:
    """The fault that one drive's own readings show, if any."""
    actuator, current = joint.actuator, math.hypot(state.i_d[index], state.i_q[index])
    readings = state.position[index] + state.motor_speed[index] + state.motor_torque[index] + current
    readings += state.v_d[index] + state.v_q[index] + state.bus_voltage[index] + state.force[index]
    if watch.silent > limits.timeout:
        return Fault.STALE_FEEDBACK.value
    if not math.isfinite(readings + state.velocity[index]):
        return Fault.NON_FINITE_FEEDBACK.value
    if not limits.bus_voltage <= state.bus_voltage[index] / actuator.bus_voltage <= limits.over_voltage:
        return Fault.BUS_VOLTAGE.value
    if state.error_code[index]:
        return Fault.DRIVE.value
    if current * actuator.torque_constant > _OVER_CURRENT * actuator.peak_torque:
        return Fault.OVER_CURRENT.value
    if abs(state.motor_speed[index]) > limits.over_speed * actuator.max_speed * actuator.k:
        return Fault.OVER_SPEED.value
    return Fault.NONE.value


@kernel
def motion_trip(
    joint: JointRecord, watch: Watch, limits: Limits, state: DriveState, command: Command, index: int
) -> int:
    """The fault that one stroke's motion shows, if any. A joint that starts past a limit may move back."""
    q, least_limit = state.position[index], 5 * joint.resolution
    if abs(watch.drift) > greatest_slip(joint, limits.encoder_error):
        return Fault.ENCODER.value
    beyond = max(q - joint.upper, joint.lower - q)
    if beyond > 0:
        slope = stroke(joint, q)[1]
        outward_speed = (1.0 if q > joint.upper else -1.0) * math.copysign(1.0, slope) * watch.speed
        if beyond * abs(slope) > OVER_TRAVEL and outward_speed > _OUTWARD_SPEED * joint.actuator.max_speed:
            return Fault.END_OF_STROKE.value
    is_current = command.enabled_at == state.enabled_at
    if is_current and abs(watch.x - command.reference_stroke[index]) > max(limits.following_error, least_limit):
        return Fault.FOLLOWING_ERROR.value
    if is_current and is_oscillating(joint.actuator, watch.oscillation, state, command, index, limits.oscillation):
        return Fault.OSCILLATION.value
    return Fault.NONE.value
