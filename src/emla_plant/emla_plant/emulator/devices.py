"""The kinds of emulated slave: identity, object dictionary and process data as they leave the factory."""

from typing import NamedTuple

import numpy as np

Address = tuple[int, int]
"""An object's index and sub-index."""

VENDOR_ID = 0
"""Belongs to no maker."""
POSITION_UNIT = 1e-7
"""rad or m for one count."""
SPEED_UNIT = 1e-3
"""rad/s for one count, and rad/s² too."""
MOTOR_COUNTS = 2**20
"""For one turn of a motor."""
CYCLE_NUMBER = (0x2F00, 0)
"""An output that no real drive has: it gives the truth the master's cycle numbers."""


class Object(NamedTuple):
    """An entry of an object dictionary."""

    name: str
    type: str
    writable: bool = False
    default: int = 0


OBJECTS = {
    (0x2014, 0): Object("vendor_mode", "<u2", True, 0xFFFF),
    (0x2018, 0): Object("v_q_demand", "<f4", True),
    (0x2019, 0): Object("v_d_demand", "<f4", True),
    (0x203B, 0): Object("i_q", "<f4"),
    (0x203C, 0): Object("i_d", "<f4"),
    CYCLE_NUMBER: Object("cycle", "<u4", True),
    (0x2F01, 0): Object("v_d", "<f4"),
    (0x2F02, 0): Object("v_q", "<f4"),
    (0x2F03, 0): Object("brake_at_standstill", "u1", True),
    (0x603F, 0): Object("error_code", "<u2"),
    (0x6040, 0): Object("controlword", "<u2", True),
    (0x6041, 0): Object("statusword", "<u2", False, 0x40),
    (0x605A, 0): Object("quick_stop_option", "<i2", True, 2),
    (0x605E, 0): Object("fault_reaction_option", "<i2", True, 2),
    (0x6060, 0): Object("mode", "i1", True),
    (0x6063, 0): Object("motor_position", "<i4"),
    (0x6064, 0): Object("position", "<i4"),
    (0x606C, 0): Object("speed", "<i4"),
    (0x6071, 0): Object("torque_demand", "<i2", True),
    (0x6075, 0): Object("rated_current", "<u4"),
    (0x6076, 0): Object("rated_torque", "<u4"),
    (0x6077, 0): Object("torque", "<i2"),
    (0x6078, 0): Object("current", "<i2"),
    (0x6079, 0): Object("bus_voltage", "<u4"),
    (0x6084, 0): Object("profile_deceleration", "<u4", True),
    (0x6085, 0): Object("quick_stop_deceleration", "<u4", True),
    (0x60C2, 1): Object("period", "u1", True, 1),
    (0x60C2, 2): Object("period_exponent", "i1", True, -3),
    (0x60FE, 1): Object("outputs", "<u4", True),
    (0x60FE, 2): Object("output_mask", "<u4", True),
    (0x6004, 0): Object("encoder_position", "<i4"),
    (0x6000, 1): Object("force", "<f4"),
    (0x6000, 2): Object("velocity", "<f4"),
    (0x7000, 1): Object("load", "<f4", True),
}
VALUES = np.dtype([(each.name, each.type) for each in OBJECTS.values()], align=True)
"""The objects of one slave. Each kind shows only its own."""


class Device(NamedTuple):
    """One kind of slave. Only a drive has a mailbox, so the others' process data is fixed."""

    name: str
    product_id: int
    outputs: tuple[Address, ...] = ()
    inputs: tuple[Address, ...] = ()


DRIVE = Device("emla emulated drive", 0x454D0402, ((0x6040, 0),), ((0x6041, 0), (0x6064, 0)))
ENCODER = Device("emla emulated encoder", 0x454D0406, inputs=((0x6004, 0),))
SENSORS = Device("emla emulated sensor terminal", 0x454D0001, inputs=((0x6000, 1), (0x6000, 2)))
LOAD = Device("emla emulated load terminal", 0x454D0002, outputs=((0x7000, 1),))
COUPLER = Device("emla emulated coupler", 0x454D0000)

DRIVE_OBJECTS = OBJECTS.keys() - {*ENCODER.inputs, *SENSORS.inputs, *LOAD.outputs}


def span(address: Address) -> range:
    """The bytes of an object within `VALUES`."""
    kind, offset = VALUES.fields[OBJECTS[address].name][:2]  # type: ignore[index]
    return range(offset, offset + kind.itemsize)
