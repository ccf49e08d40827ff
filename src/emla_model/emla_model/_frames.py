"""The records that blocks exchange.

All but `DRIVE_OUTPUT` have the byte layout of the `emla_msgs` message of the same name, which documents
the fields. So a node can hand a serialised message straight to a kernel.
"""

from enum import IntEnum
from typing import Any

import numpy as np

MAX_JOINTS = 8
CYCLE = 1e-3
"""Seconds in one drive cycle."""
CYCLE_NS = round(1e9 * CYCLE)
MAX_LATENCY = 8
STRIDE = 4
"""The trajectory generator and the VDC run on the cycles that are multiples of this."""
OUTER_LATENCY = 8
"""Cycles from a drive state until the voltage controller uses the demand computed from it."""
TORQUE_SHARE = 0.9
"""The controller asks for at most this share of a motor's peak torque, which leaves room for overshoot."""
WATCHDOG = 100
"""Cycles without a frame after which a drive stops by itself and closes its brake."""


class Mode(IntEnum):
    """What the drive supervision is doing."""

    DISABLED = 0
    ENABLING = 1
    ENABLED = 2
    STOPPING = 3
    FAULT = 4


RUNNING = (Mode.ENABLING, Mode.ENABLED)
"""The modes in which the drives follow commands."""
HELD = (Mode.DISABLED, Mode.FAULT)
"""The modes in which the power is off and the brakes hold."""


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


class EstimateFlag(IntEnum):
    """Bits of `Estimate.flags`."""

    PHYSICS_ONLY = 1
    OUT_OF_RANGE = 2
    AT_REST = 4


def _each(kind: str, names: str) -> list[tuple[str, str]]:
    return [(name, kind) for name in names.split()]


def _per_joint(kind: str, names: str) -> list[tuple[str, str, tuple[int]]]:
    return [(name, kind, (MAX_JOINTS,)) for name in names.split()]


def _frame(*fields: Any) -> np.dtype[Any]:
    return np.dtype([("sec", "i4"), ("nanosec", "u4"), ("cycle", "i8"), *fields], align=True)


DRIVE_STATE = _frame(
    ("enabled_at", "i8"),
    *_per_joint("f8", "position motor_speed motor_torque i_d i_q v_d v_q bus_voltage force velocity"),
    *_each("u4", "late_commands lost_frames missed_cycles"),
    *_per_joint("u2", "error_code"),
    *_per_joint("u1", "fresh powered"),
    ("fault_code", "u2"),
    ("fault_joint", "i1"),
    *_each("u1", "fault mode joints latency braked saturated has_sensors torque_mode lockstep"),
)
REFERENCE = _frame(
    ("enabled_at", "i8"),
    *_per_joint("f8", "position velocity acceleration required_velocity requested_position requested_velocity"),
    ("gravity", "f8", (3,)),
    *_each("f8", "payload load progress scale"),
    ("goal", "u4"),
    ("move", "u4"),
    *_each("u1", "goal_state limit"),
    ("limit_joint", "i1"),
    ("reserved", "u1", (5,)),
)
DEMAND = _frame(
    *_each("i8", "enabled_at reference_cycle"),
    *_per_joint("f8", "force velocity acceleration reference_stroke reference_velocity"),
    ("load", "f8"),
)
ESTIMATE = _frame(
    *_per_joint("f8", "force force_std velocity velocity_std efficiency efficiency_std current current_std"),
    *_per_joint("u1", "flags"),
)
COMMAND = _frame(
    *_each("i8", "enabled_at estimate_cycle demand_cycle reference_cycle"),
    *_per_joint("f8", "v_d v_q torque reference_stroke"),
    ("load", "f8"),
)
TRUTH = _frame(
    *_per_joint("f8", "position velocity force power"),
    *_per_joint("u1", "brake_closed end_stop"),
)

DRIVE_OUTPUT = np.dtype(
    [
        *_per_joint("f8", "v_d v_q torque"),
        ("load", "f8"),
        *_per_joint("u1", "power release_brake quick_stop reset_fault"),
    ],
    align=True,
)
"""What the supervision tells the drives in one cycle: set-points (V, N·m, N) and switches."""

TOPICS = {
    "drive_state": ("DriveState", DRIVE_STATE),
    "reference": ("Reference", REFERENCE),
    "demand": ("Demand", DEMAND),
    "estimate": ("Estimate", ESTIMATE),
    "command": ("Command", COMMAND),
    "truth": ("Truth", TRUTH),
}
"""The loop's topics, each with its message type and its layout."""
