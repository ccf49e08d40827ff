"""Between a slave's objects and the numbers in SI units that its firmware works with."""

import math

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Records
from emla_plant.emulator.bits import read_bits, write_bits
from emla_plant.emulator.dictionary import Memory

UNSIGNED, SIGNED, FLOAT = range(3)


class Values(Record):
    """What one axis takes and shows, in its own direction and in SI units. All fields are floats.

    A field that a profile can name has that name, but for the voltages that are asked for.
    """

    controlword: float
    v_d_demand: float
    v_q_demand: float
    torque: float
    release_brake: float
    load: float
    """The outputs."""
    mode_demand: float
    vendor_mode: float
    max_torque: float
    quick_stop_option: float
    fault_reaction_option: float
    profile_deceleration: float
    quick_stop_deceleration: float
    brake_at_standstill: float
    brake_mask: float
    rated_torque: float
    rated_current: float
    """The settings. Where a slave has no object for one, it keeps its value from power-up."""
    statusword: float
    error_code: float
    mode: float
    position: float
    motor_position: float
    motor_speed: float
    motor_torque: float
    motor_temperature: float
    i_d: float
    i_q: float
    v_d: float
    v_q: float
    bus_voltage: float
    force: float
    velocity: float
    """The inputs."""
    emergency_stop: float
    safe_torque_off: float
    lower_limit: float
    upper_limit: float
    home: float
    brake_open: float
    brake_closed: float
    invalid_position: float
    """The switches, 1 while active."""


FIELDS: tuple[str, ...] = Values.dtype.names or ()


def slot(axis: int, field: str) -> int:
    """The place of a field among the floats of an array of `Values`."""
    return axis * len(FIELDS) + FIELDS.index(field)


class Port(Record):
    """One value in one object: value = rating · (gain · number + offset)."""

    first_bit: int
    bits: int
    kind: int
    """UNSIGNED, SIGNED or FLOAT."""
    slot: int
    rating: int
    """The slots of the value and of its rating. The latter is negative for a rating of 1."""
    gain: float
    offset: float
    modulo: int
    """The counts after which the number wraps round, or 0 if it saturates."""


@kernel
def read_objects(ports: Records[Port], memory: Memory, values: Array) -> None:
    """value = rating · (gain · number + offset), for the number in each port's object. What is not finite is 0."""
    for port in ports:
        raw = read_bits(memory, port.first_bit, port.bits)
        if port.kind == FLOAT:
            number = float(np.uint32(raw).view(np.float32))
        else:
            number = float(raw - (raw >> (port.bits - 1) << port.bits if port.kind == SIGNED else 0))
        value = (values[port.rating] if port.rating >= 0 else 1.0) * (port.gain * number + port.offset)
        values[port.slot] = value if math.isfinite(value) else 0.0


@kernel
def write_objects(ports: Records[Port], memory: Memory, values: Array) -> None:
    """The inverse of `read_objects`. An integer that does not fit saturates, unless its port has a modulo."""
    for port in ports:
        rating = values[port.rating] if port.rating >= 0 else 1.0
        number = (values[port.slot] / rating - port.offset) / port.gain if rating else 0.0
        if port.kind == FLOAT:
            raw = int(np.float32(number).view(np.uint32))
        elif port.modulo:
            raw = int(np.rint(number)) % port.modulo
        else:
            lowest = -(1 << port.bits - 1) if port.kind == SIGNED else 0
            raw = int(min(max(np.rint(number), lowest), lowest + (1 << port.bits) - 1))
        write_bits(memory, port.first_bit, port.bits, raw)
