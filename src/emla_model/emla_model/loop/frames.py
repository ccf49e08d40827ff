"""The records that blocks exchange.

All but `DriveOutput` have the byte layout of the `emla_msgs` message of the same name, which documents
the fields and their units. So a node can hand a serialised message straight to a kernel.

`DriveState`, `Command`, `Truth`, `DriveStatus` and `DriveOutput` have a place for each drive, in the order of
`Machine.drive_names`. The other records have one for each joint.
"""

from enum import IntEnum
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emla_model.constants import MAX_HINGES, MAX_JOINTS
from emla_model.kernels.records import Array, Byte, BytePerJoint, PerJoint, Record, Vector3

WordPerJoint = Annotated[NDArray[np.uint16], "u2", (MAX_JOINTS,)]


class Mode(IntEnum):
    """What the drive supervision is doing."""

    DISABLED = 0
    ENABLING = 1
    ENABLED = 2
    STOPPING = 3
    FAULT = 4
    HOLDING = 5
    TESTING = 6
    HOMING = 7


RUNNING = (Mode.ENABLING, Mode.ENABLED)
"""The modes in which the drives follow commands."""
HELD = (Mode.DISABLED, Mode.FAULT)
"""The modes in which the power is off and the brakes hold."""
AT_REST = (*HELD, Mode.HOLDING)
"""The modes in which a stop ends. In HOLDING, a motor keeps the load that its brake cannot."""


class Fault(IntEnum):
    """Why the drive supervision stopped the machine."""

    NONE = 0
    STALE_COMMAND = 1
    STALE_ESTIMATE = 2
    STALE_DEMAND = 3
    STALE_REFERENCE = 4
    STALE_FEEDBACK = 5
    NON_FINITE_COMMAND = 6
    NON_FINITE_FEEDBACK = 7
    DRIVE = 8
    OVER_CURRENT = 9
    OVER_SPEED = 10
    FOLLOWING_ERROR = 11
    END_OF_STROKE = 12
    ENCODER = 13
    BUS_VOLTAGE = 14
    ENABLE_TIMEOUT = 15
    LATE_COMMANDS = 16
    OSCILLATION = 17
    OVER_TEMPERATURE = 18
    STALL = 19
    BRAKE_SLIP = 20
    EMERGENCY_STOP = 21
    SAFE_TORQUE_OFF = 22
    LIMIT_SWITCH = 23
    INVALID_POSITION = 24
    WRONG_MODE = 25
    BRAKE_STATE = 26
    HOMING = 27
    TWINS = 28


class Switch(IntEnum):
    """Bits of `DriveStatus.switches`. Each is clear where nothing reports it."""

    EMERGENCY_STOP = 1
    SAFE_TORQUE_OFF = 2
    LOWER_LIMIT = 4
    UPPER_LIMIT = 8
    HOME = 16
    BRAKE_OPEN = 32
    BRAKE_CLOSED = 64
    INVALID_POSITION = 128
    WRONG_MODE = 256


class GoalState(IntEnum):
    """How far the newest goal has come."""

    NONE = 0
    WAITING = 1
    MOVING = 2
    SUCCEEDED = 3
    CANCELED = 4
    ABORTED = 5


class Limit(IntEnum):
    """Why the reference is slower than asked."""

    NONE = 0
    SPEED = 1
    ACCELERATION = 2
    POSITION = 3
    SINGULARITY = 4
    CAPACITY = 5
    PROTECTIVE_STOP = 6


class EstimateFlag(IntEnum):
    """Bits of `Estimate.flags`."""

    PHYSICS_ONLY = 1
    OUT_OF_RANGE = 2
    AT_REST = 4
    DRIFTED = 8


class Stamped(Record):
    """What every message of the loop starts with: when the drive state behind it was sampled, and its cycle."""

    sec: Annotated[int, "i4"]
    nanosec: Annotated[int, "u4"]
    cycle: int


class DriveState(Stamped):
    """What the drives report in one cycle, and what their supervision made of it."""

    enabled_at: int
    position: PerJoint
    motor_speed: PerJoint
    motor_torque: PerJoint
    i_d: PerJoint
    i_q: PerJoint
    v_d: PerJoint
    v_q: PerJoint
    bus_voltage: PerJoint
    force: PerJoint
    velocity: PerJoint
    late_commands: Annotated[int, "u4"]
    lost_frames: Annotated[int, "u4"]
    missed_cycles: Annotated[int, "u4"]
    error_code: WordPerJoint
    fresh: BytePerJoint
    powered: BytePerJoint
    fault_code: Annotated[int, "u2"]
    fault_joint: Annotated[int, "i1"]
    fault: Byte
    mode: Byte
    joints: Byte
    latency: Byte
    braked: Byte
    saturated: Byte
    has_sensors: Byte
    torque_mode: Byte
    lockstep: Byte


class Reference(Stamped):
    """Where the joints should be."""

    enabled_at: int
    position: PerJoint
    velocity: PerJoint
    acceleration: PerJoint
    required_velocity: PerJoint
    requested_position: PerJoint
    requested_velocity: PerJoint
    gravity: Vector3
    payload: float
    load: float
    progress: float
    scale: float
    goal: Annotated[int, "u4"]
    move: Annotated[int, "u4"]
    goal_state: Byte
    limit: Byte
    limit_joint: Annotated[int, "i1"]
    reserved: Annotated[NDArray[np.uint8], "u1", (5,)]


class Demand(Stamped):
    """What the VDC requires of each actuator."""

    enabled_at: int
    reference_cycle: int
    force: PerJoint
    velocity: PerJoint
    acceleration: PerJoint
    reference_stroke: PerJoint
    reference_velocity: PerJoint
    load: float


class Estimate(Stamped):
    """The load side of each actuator, from its motor's torque and speed."""

    force: PerJoint
    force_std: PerJoint
    velocity: PerJoint
    velocity_std: PerJoint
    efficiency: PerJoint
    efficiency_std: PerJoint
    current: PerJoint
    current_std: PerJoint
    flags: BytePerJoint


class Command(Stamped):
    """What the drives apply at cycle + latency."""

    enabled_at: int
    estimate_cycle: int
    demand_cycle: int
    reference_cycle: int
    v_d: PerJoint
    v_q: PerJoint
    torque: PerJoint
    reference_stroke: PerJoint
    load: float


class Truth(Stamped):
    """The simulated machine as it really is."""

    position: PerJoint
    velocity: PerJoint
    force: PerJoint
    power: PerJoint
    brake_closed: BytePerJoint
    end_stop: BytePerJoint


class Structure(Stamped):
    """Where the simulated machine's tool and load really are."""

    tool: Vector3
    load: Vector3
    payload: float
    bending: Annotated[Array, (MAX_HINGES,)]


class ToolReference(Stamped):
    """Where the tool should be, and what the generator takes its load to be."""

    position: Vector3
    sag: Vector3
    payload: float
    payload_std: float
    rope: float
    capacity: float
    capacity_joint: int


class Condition(Stamped):
    """How far each actuator has drifted from its model."""

    friction: PerJoint
    friction_std: PerJoint
    torque_constant: PerJoint
    torque_constant_std: PerJoint


class DriveStatus(Stamped):
    """What changes slowly on the drive side."""

    heat: PerJoint
    temperature: PerJoint
    statusword: WordPerJoint
    switches: WordPerJoint
    homed: BytePerJoint


class DriveOutput(Record):
    """What the supervision tells the drives in one cycle: set-points (V, N·m, N) and switches."""

    v_d: PerJoint
    v_q: PerJoint
    torque: PerJoint
    load: float
    power: BytePerJoint
    release_brake: BytePerJoint
    quick_stop: BytePerJoint
    reset_fault: BytePerJoint
    quick_stop_deceleration: PerJoint
    fault_deceleration: PerJoint
    """Settings of a drive: how it stops when told to, and when it loses the bus, rad/s². 0 is its factory setting."""
    brake_at_standstill: BytePerJoint
    """A setting too: whether a drive that has lost the bus waits for the end of its ramp before it closes the brake."""


TOPICS: dict[str, type[Stamped]] = {
    "drive_state": DriveState,
    "reference": Reference,
    "demand": Demand,
    "estimate": Estimate,
    "command": Command,
    "truth": Truth,
    "structure": Structure,
    "tool_reference": ToolReference,
    "drive_status": DriveStatus,
    "condition": Condition,
}
"""The loop's topics, each with its record."""
SIMULATED_TOPICS = ("truth", "structure")
"""Those that a robot does not have."""
SLOW_TOPICS = ("drive_status", "condition")
"""Those that come only once in `SLOW_STRIDE` cycles."""
