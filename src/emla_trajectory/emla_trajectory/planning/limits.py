"""How fast one joint may go: speed, acceleration, jerk, the paper's soft limit and braking distance."""

import math
from dataclasses import replace

import numpy as np

from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.kernels.vectors import clamp
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import Limit, Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord

STEP = STRIDE * CYCLE
"""Seconds from one reference to the next."""
ACCELERATION_RAMP = 0.08
"""Seconds in which an acceleration may rise from zero to its limit."""


def derated(machine: Machine, share: float) -> Machine:
    """The machine with this share of its speed limits."""
    chain = machine.chain.copy()
    chain["max_velocity"] *= share
    chain["actuator"]["max_speed"] *= share
    return replace(machine, chain=chain)


@kernel
def motion_limits(joint: JointRecord, q: float, stroke_speed: float) -> tuple[float, float]:
    """The joint's greatest (|q̇|, |q̈|) at q, from its own, its stroke's and its motor's limits."""
    slope = abs(stroke(joint, q)[1])
    return min(joint.max_velocity, min(joint.actuator.max_speed, stroke_speed) / slope), joint.max_acceleration / slope


def top_speeds(machine: Machine, pose: Array) -> Array:
    """Each joint's greatest |q̇| in a pose."""
    return np.array([motion_limits(joint, q, math.inf)[0] for joint, q in zip(machine.chain, pose, strict=True)])


@kernel
def jerk_limit(acceleration: float) -> float:
    """The greatest jerk of a joint with this acceleration limit."""
    return acceleration / ACCELERATION_RAMP


@kernel
def travel_range(joint: JointRecord, q: float, guards: float) -> tuple[float, float]:
    """Up to so many guards before each position limit. A joint that is past that, at q, may go no further."""
    return min(joint.lower + guards * joint.guard, q), max(joint.upper - guards * joint.guard, q)


@kernel
def stoppable_speed(room: float, acceleration: float, delay: float) -> float:
    """The greatest speed from which a joint stops within `room`, if it begins to brake after `delay` seconds."""
    return math.sqrt((acceleration * delay) ** 2 + 2 * acceleration * max(room, 0.0)) - acceleration * delay


@kernel
def braking_distance(velocity: float, acceleration: float) -> float:
    """v·(|v|/a + the ramp's time)/2: about how far a joint goes as it brakes from a steady velocity."""
    return velocity * (abs(velocity) / acceleration + ACCELERATION_RAMP) / 2


@kernel
def next_position(reference: Reference, index: int) -> float:
    """Where a joint is after one more step, if its acceleration stays."""
    travel = (reference.velocity[index] + reference.acceleration[index] * STEP / 2) * STEP
    return float(reference.position[index] + travel)


@kernel
def room_ahead(joint: JointRecord, q: float, heading: float) -> float:
    """How far q may still go in the direction of `heading`."""
    lowest, highest = travel_range(joint, q, 1.0)
    return highest - q if heading > 0 else q - lowest


@kernel
def soft_scale(joint: JointRecord, q: float, heading: float) -> float:
    """The paper's s, clamped: 1 until the stroke is within the margin of the limit ahead, and 0 at that limit."""
    edge = q + math.copysign(room_ahead(joint, q, heading), heading)
    return min(abs(stroke(joint, edge)[0] - stroke(joint, q)[0]) / joint.margin, 1.0)


@kernel
def safe_velocity(joint: JointRecord, q: float, wanted: float, stroke_speed: float) -> tuple[float, int]:
    """The paper's s·q̇ with speed limits and braking distance, and the limit that acted."""
    speed, acceleration = motion_limits(joint, q, stroke_speed)
    capped = clamp(wanted, -speed, speed)
    braking = stoppable_speed(room_ahead(joint, q, wanted), acceleration / 2, 0.0)
    velocity = clamp(soft_scale(joint, q, wanted) * capped, -braking, braking)
    if velocity != capped:
        return velocity, Limit.POSITION.value
    return velocity, Limit.SPEED.value if capped != wanted else Limit.NONE.value
