"""What is known of each joint: its constants, its motor and its load now, and their means over a window."""

import math

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record
from emla_model.loop.frames import DriveState
from emla_sensorless.estimator.tracking.losses import EXTERNAL, LINKS, OFFSET, Losses, Reading

WINDOW = 40
"""Cycles over which the readings are averaged into one measurement."""
FLOOR = 0.003
"""The force below which no model here is trusted, as a share of `max_force`."""
BACK_DRIVABLE = 0.3
"""With a lower load gain than this, the motor's torque says too little about the load."""

_LEAST_RUN = 0.015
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
    surplus: float
    scatter: float
    """push - rotor (N), and its variance within the window."""
    doubt: float
    v_q: float
    i_q: float
    cross: float
    i_q_rate: float
    """V, A, ω·i_d in A·rad/s, and di_q/dt in A/s."""


class Joint(Record):
    """One joint, as the tracker follows it."""

    losses: Losses
    max_force: float
    """N."""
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
    doubt: float
    """The variance that PIK has outside its training range, N²."""
    load: Load
    slope: float
    """dx/dq."""
    sums: Sums
    i_q: float
    """At the cycle before, A."""
    run: float
    """How far the motor has turned since it last stood or turned round, rad."""
    miss: float
    """The model's force less the measured one, in the last window in which it travelled, N."""
    ringing: float
    """The variance of that from window to window, N²."""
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
    return joint.sums.reading.direction != 0 and abs(joint.run) > _LEAST_RUN * joint.top_speed


@kernel
def clear_sums(sums: Sums) -> None:
    """Begin a window."""
    reading, load = sums.reading, sums.load
    reading.push = reading.rotor = reading.residual = reading.speed = reading.direction = 0.0
    load.links = load.per_kilogram = load.rig = 0.0
    sums.count = sums.surplus = sums.scatter = sums.doubt = sums.v_q = sums.i_q = sums.cross = sums.i_q_rate = 0.0


@kernel
def add_sample(joint: Joint, state: DriveState, index: int) -> None:
    """Add the joint's present reading and load to its window."""
    sums, now, speed, i_q = joint.sums, joint.reading, state.motor_speed[index], state.i_q[index]
    reading, load = sums.reading, sums.load
    sums.count += 1
    reading.push += now.push
    reading.rotor += now.rotor
    reading.residual += now.residual
    reading.speed += speed
    reading.direction += math.copysign(1.0, now.speed) if now.direction and speed * now.speed > 0 else 0.0
    load.links += joint.load.links
    load.per_kilogram += joint.load.per_kilogram
    load.rig += joint.load.rig
    sums.surplus += now.push - now.rotor
    sums.scatter += (now.push - now.rotor) ** 2
    sums.doubt += joint.doubt
    sums.v_q += state.v_q[index]
    sums.i_q += i_q
    sums.cross += speed * state.i_d[index]
    sums.i_q_rate += (i_q - joint.i_q) / CYCLE
    joint.i_q = i_q


@kernel
def take_means(joint: Joint) -> None:
    """End a window that has samples."""
    sums, share = joint.sums, 1 / joint.sums.count
    reading, load = sums.reading, sums.load
    reading.direction = math.copysign(1.0, reading.direction) if abs(reading.direction) == sums.count else 0.0
    turned = reading.speed * CYCLE if reading.direction else 0.0
    joint.run = turned + joint.run if turned * joint.run > 0 else turned
    reading.push *= share
    reading.rotor *= share
    reading.residual *= share
    reading.speed *= share
    load.links *= share
    load.per_kilogram *= share
    load.rig *= share
    sums.surplus *= share
    sums.scatter = max(sums.scatter * share - sums.surplus**2, 0.0)
    sums.doubt *= share
    sums.v_q *= share
    sums.i_q *= share
    sums.cross *= share
    sums.i_q_rate *= share
