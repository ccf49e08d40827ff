"""Faults that a scenario injects into a simulation."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from emla_io.settings import NonNegative, Positive, Settings
from emla_model.constants import CYCLE

SignalledFault = Literal[
    "emergency_stop", "safe_torque_off", "lower_limit", "upper_limit", "invalid_position", "wrong_mode", "stuck_brake"
]
"""Those that a drive reports on its inputs, if they are wired."""
FaultKind = Literal[
    "kill",
    "freeze",
    "interrupt",
    "terminate",
    "cable_cut",
    "slave_gone",
    "drive_fault",
    "encoder_freeze",
    "encoder_jump",
    "bus_sag",
    "frame_loss",
    "nan_command",
    "command_loss",
    "worn_brake",
    "blocked_joint",
    "overload",
    "over_heating",
    "over_voltage",
    "broken_coupling",
    SignalledFault,
]
NodeName = Literal[
    "trajectory_generator", "vdc_controller", "pik_estimator", "voltage_controller", "ethercat_bridge", "controller"
]

_NEED_JOINT = (
    "slave_gone",
    "drive_fault",
    "encoder_freeze",
    "encoder_jump",
    "worn_brake",
    "blocked_joint",
    "over_heating",
    "lower_limit",
    "upper_limit",
    "invalid_position",
    "wrong_mode",
    "stuck_brake",
    "broken_coupling",
)


class _Size(NamedTuple):
    """What `size` is for one kind."""

    meaning: str
    lowest: float
    highest: float
    default: float | None


_SIZES = {
    "encoder_jump": _Size("an offset", -100, 100, 0.05),
    "bus_sag": _Size("a share", 0, 1, 0.5),
    "frame_loss": _Size("a share", 0, 1, 0.01),
    "command_loss": _Size("a share", 0, 1, 0.01),
    "worn_brake": _Size("a share", 0, 1, 0.1),
    "overload": _Size("a mass in kg", 0, 1e5, None),
    "over_heating": _Size("a rate in K/s", 0, 1000, 50),
    "over_voltage": _Size("a multiple", 1, 3, 1.5),
}


class InjectedFault(Settings):
    """Something that goes wrong during a simulated run."""

    kind: FaultKind
    """What goes wrong. kill and freeze hit one node; interrupt and terminate send SIGINT and SIGTERM to all."""
    at: NonNegative = 0.0
    """When it begins, in seconds from the start of the first move."""
    enable: Annotated[int, Field(ge=1)] = 1
    """Which enable that move follows, for runs that are reset and enabled again."""
    joint: str | None = None
    """The joint that is hit, or one of its twin drives: `lift` or `lift_2`. Required for slave_gone, drive_fault, the
    encoder's and the brake's kinds, blocked_joint, over_heating, the limits, invalid_position, wrong_mode and
    broken_coupling. Optional for nan_command, bus_sag, over_voltage, emergency_stop and safe_torque_off."""
    node: NodeName | None = None
    """The node that kill or freeze hits."""
    size: float | None = None
    """encoder_jump: rad or m (0.05). bus_sag: the share of voltage left (0.5). The losses: the share lost (0.01).
    worn_brake: the share of torque left (0.1). overload: kg more at the tool. over_heating: K/s (50).
    over_voltage: a multiple of the bus voltage (1.5)."""
    duration: Positive | None = None
    """How long it lasts, s. Default: to the end of the run."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.kind in ("kill", "freeze") and self.node is None:
            raise ValueError(f"{self.kind} needs a `node`")
        if self.kind not in ("kill", "freeze") and self.node is not None:
            raise ValueError(f"{self.kind} takes no `node`; only kill and freeze do")
        if self.kind in _NEED_JOINT and self.joint is None:
            raise ValueError(f"{self.kind} needs a `joint`")
        if size := _SIZES.get(self.kind):
            rule = f"the size of {self.kind} is {size.meaning} from {size.lowest:g} to {size.highest:g}"
            if self.size is None and size.default is None:
                raise ValueError(f"{self.kind} needs a `size`: {size.meaning}")
            if not size.lowest <= self.amount <= size.highest:
                raise ValueError(f"{rule}, not {self.amount:g}")
        return self

    @property
    def amount(self) -> float:
        """`size`, or its default."""
        default = _SIZES[self.kind].default if self.kind in _SIZES else None
        return default or 0.0 if self.size is None else self.size

    def hits_nodes(self) -> bool:
        """Whether it is a signal to one node or to all."""
        return self.kind in ("kill", "freeze", "interrupt", "terminate")

    def is_active(self, cycle: int, starts: Sequence[int]) -> bool:
        """Whether the fault is there in `cycle`. `starts` has the cycle of t = 0 for each enable so far."""
        if len(starts) < self.enable:
            return False
        return 0 <= cycle - starts[self.enable - 1] - round(self.at / CYCLE) < (self.duration or math.inf) / CYCLE
