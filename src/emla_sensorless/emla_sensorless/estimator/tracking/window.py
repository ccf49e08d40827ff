"""What is known of each joint: its constants, its motor and its load now, and their means over a window."""

import math

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record
from emla_model.loop.frames import DriveState
from emla_sensorless.estimator.tracking.losses import EXTERNAL, LINKS, OFFSET, Losses, Reading

WINDOW = 40
"""Cycles over which the readings are averaged into one measurement."""

_LEAST_TRAVEL = 0.015
"""A motor travels once it has gone one way for as far as it would in this time at top speed, s. Less is a slip."""


class Load(Record):
    """A rod's force by the machine's model: that of the links (N), of each kilogram at the tool, and of a test rig."""

    links: float
    per_kilogram: float
    rig: float


class Sums(Record):
    """One joint's sums over a window, and then its means."""

    count: float
    reading: Reading
    """Its direction is 0 unless the motor turned one way throughout."""
    load: Load
    net: float
    net_variance: float
    """motor - rotor (N), and its variance within the window."""
    untrained_variance: float
    """As in `Joint`."""
    v_q: float
    i_q: float
    speed_i_d: float
    i_q_rate: float
    """V, A, ω·i_d in A·rad/s, and di_q/dt in A/s."""


class Joint(Record):
    """One joint, as the tracker follows it."""

    losses: Losses
    max_force: float
    """The rod's, N."""
    top_speed: float
    """The motor's, rad/s."""
    flux: float
    """ψ_f at the calibration, Wb."""
    is_level: int
    """Whether the payload weighs on it in no pose, so that whatever else does is unknown."""
    scale_error: float
    """The standard deviation of the force that no drift explains, as a share of it."""

    reading: Reading
    acceleration: float
    """The motor's, rad/s²."""
    untrained_variance: float
    """The variance that PIK has outside its training range, N²."""
    load: Load
    sums: Sums
    i_q: float
    """i_q in the cycle before, A."""
    one_way: float
    """How far the motor has turned since it last stood or turned round, rad."""
    post_fit: float
    """The model's force less the measured one after the last update, N."""
    ringing: float
    """The variance of the innovation from window to window, N²."""
    bad_voltages: int
    """Windows in a row whose voltage was not plausible."""
    is_loaded: int
    """Whether the payload weighs on it enough to be measured."""


@kernel
def model_force(load: Load, x: Array, payload: float) -> float:
    """(1 + x_links)·links + payload·per_kilogram + rig + x_offset + x_external, N, for one joint's states x."""
    return float((1 + x[LINKS]) * load.links + payload * load.per_kilogram + load.rig + x[OFFSET] + x[EXTERNAL])


@kernel
def travels(joint: Joint) -> bool:
    """Whether the motor turned one way throughout the window, and by more than a slip."""
    return joint.sums.reading.direction != 0 and abs(joint.one_way) > _LEAST_TRAVEL * joint.top_speed


@kernel
def clear_sums(sums: Sums) -> None:
    """Begin a window."""
    reading, load = sums.reading, sums.load
    reading.motor = reading.rotor = reading.residual = reading.speed = reading.direction = 0.0
    load.links = load.per_kilogram = load.rig = 0.0
    sums.count = sums.net = sums.net_variance = sums.untrained_variance = 0.0
    sums.v_q = sums.i_q = sums.speed_i_d = sums.i_q_rate = 0.0


@kernel
def add_sample(joint: Joint, state: DriveState, index: int) -> None:
    """Add the joint's present reading and load to its window."""
    sums, now, speed, i_q = joint.sums, joint.reading, state.motor_speed[index], state.i_q[index]
    reading, load = sums.reading, sums.load
    sums.count += 1
    reading.motor += now.motor
    reading.rotor += now.rotor
    reading.residual += now.residual
    reading.speed += speed
    reading.direction += math.copysign(1.0, now.speed) if now.direction and speed * now.speed > 0 else 0.0
    load.links += joint.load.links
    load.per_kilogram += joint.load.per_kilogram
    load.rig += joint.load.rig
    sums.net += now.motor - now.rotor
    sums.net_variance += (now.motor - now.rotor) ** 2
    sums.untrained_variance += joint.untrained_variance
    sums.v_q += state.v_q[index]
    sums.i_q += i_q
    sums.speed_i_d += speed * state.i_d[index]
    sums.i_q_rate += (i_q - joint.i_q) / CYCLE
    joint.i_q = i_q


@kernel
def take_means(joint: Joint) -> None:
    """End a window that has samples."""
    sums, share = joint.sums, 1 / joint.sums.count
    reading, load = sums.reading, sums.load
    reading.direction = math.copysign(1.0, reading.direction) if abs(reading.direction) == sums.count else 0.0
    turned = reading.speed * CYCLE if reading.direction else 0.0
    joint.one_way = turned + joint.one_way if turned * joint.one_way > 0 else turned
    reading.motor *= share
    reading.rotor *= share
    reading.residual *= share
    reading.speed *= share
    load.links *= share
    load.per_kilogram *= share
    load.rig *= share
    sums.net *= share
    sums.net_variance = max(sums.net_variance * share - sums.net**2, 0.0)
    sums.untrained_variance *= share
    sums.v_q *= share
    sums.i_q *= share
    sums.speed_i_d *= share
    sums.i_q_rate *= share
