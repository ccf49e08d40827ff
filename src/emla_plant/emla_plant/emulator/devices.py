"""The kinds of emulated slave: identity, object dictionary and process data as they leave the factory."""

from typing import Annotated, NamedTuple

from emla_model.kernels.records import Record

Address = tuple[int, int]
"""An object's index and sub-index."""

VENDOR_ID = 0
"""Belongs to no maker."""
POSITION_UNIT = 1e-7
"""rad or m for one count."""
SPEED_UNIT = 1e-3
"""rad/s for one count, and rad/s² too."""
TEMPERATURE_UNIT = 0.1
"""°C for one count."""
MOTOR_COUNTS = 2**20
"""For one turn of a motor."""
CYCLE_NUMBER = (0x2F00, 0)
"""An output that no real drive has: it gives the truth the master's cycle numbers."""


class Objects(Record):
    """The values of one slave's objects, as they are on the wire. Each kind of slave shows only its own.

    Positions count `POSITION_UNIT` and the speed `SPEED_UNIT`. Torques and the current are thousandths of
    rated_torque (mN·m) and rated_current (mA). bus_voltage is in mV, and a cycle lasts period·10^period_exponent s.
    Floats are in SI units.
    """

    vendor_mode: Annotated[int, "u2"]
    v_q_demand: Annotated[float, "f4"]
    v_d_demand: Annotated[float, "f4"]
    i_q: Annotated[float, "f4"]
    i_d: Annotated[float, "f4"]
    cycle: Annotated[int, "u4"]
    v_d: Annotated[float, "f4"]
    v_q: Annotated[float, "f4"]
    brake_at_standstill: Annotated[int, "u1"]
    temperature: Annotated[int, "i2"]
    error_code: Annotated[int, "u2"]
    controlword: Annotated[int, "u2"]
    statusword: Annotated[int, "u2"]
    quick_stop_option: Annotated[int, "i2"]
    fault_reaction_option: Annotated[int, "i2"]
    mode: Annotated[int, "i1"]
    motor_position: Annotated[int, "i4"]
    position: Annotated[int, "i4"]
    speed: Annotated[int, "i4"]
    torque_demand: Annotated[int, "i2"]
    rated_current: Annotated[int, "u4"]
    rated_torque: Annotated[int, "u4"]
    torque: Annotated[int, "i2"]
    current: Annotated[int, "i2"]
    bus_voltage: Annotated[int, "u4"]
    profile_deceleration: Annotated[int, "u4"]
    quick_stop_deceleration: Annotated[int, "u4"]
    period: Annotated[int, "u1"]
    period_exponent: Annotated[int, "i1"]
    outputs: Annotated[int, "u4"]
    output_mask: Annotated[int, "u4"]
    encoder_position: Annotated[int, "i4"]
    force: Annotated[float, "f4"]
    velocity: Annotated[float, "f4"]
    load: Annotated[float, "f4"]


class Object(NamedTuple):
    """An entry of an object dictionary. `name` is its field in `Objects`."""

    name: str
    writable: bool = False
    default: int = 0


OBJECTS = {
    (0x2014, 0): Object("vendor_mode", True, 0xFFFF),
    (0x2018, 0): Object("v_q_demand", True),
    (0x2019, 0): Object("v_d_demand", True),
    (0x203B, 0): Object("i_q"),
    (0x203C, 0): Object("i_d"),
    CYCLE_NUMBER: Object("cycle", True),
    (0x2F01, 0): Object("v_d"),
    (0x2F02, 0): Object("v_q"),
    (0x2F03, 0): Object("brake_at_standstill", True),
    (0x2F04, 0): Object("temperature"),
    (0x603F, 0): Object("error_code"),
    (0x6040, 0): Object("controlword", True),
    (0x6041, 0): Object("statusword", False, 0x40),
    (0x605A, 0): Object("quick_stop_option", True, 2),
    (0x605E, 0): Object("fault_reaction_option", True, 2),
    (0x6060, 0): Object("mode", True),
    (0x6063, 0): Object("motor_position"),
    (0x6064, 0): Object("position"),
    (0x606C, 0): Object("speed"),
    (0x6071, 0): Object("torque_demand", True),
    (0x6075, 0): Object("rated_current"),
    (0x6076, 0): Object("rated_torque"),
    (0x6077, 0): Object("torque"),
    (0x6078, 0): Object("current"),
    (0x6079, 0): Object("bus_voltage"),
    (0x6084, 0): Object("profile_deceleration", True),
    (0x6085, 0): Object("quick_stop_deceleration", True),
    (0x60C2, 1): Object("period", True, 1),
    (0x60C2, 2): Object("period_exponent", True, -3),
    (0x60FE, 1): Object("outputs", True),
    (0x60FE, 2): Object("output_mask", True),
    (0x6004, 0): Object("encoder_position"),
    (0x6000, 1): Object("force"),
    (0x6000, 2): Object("velocity"),
    (0x7000, 1): Object("load", True),
}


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
    """The bytes of an object within `Objects`."""
    kind, offset = Objects.dtype.fields[OBJECTS[address].name][:2]  # type: ignore[index]
    return range(offset, offset + kind.itemsize)
