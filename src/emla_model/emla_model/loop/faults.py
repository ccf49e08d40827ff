"""Faults that a scenario injects into a simulation."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emla_io.settings import NonNegative, Positive, Settings
from emla_model.constants import CYCLE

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
]
NodeName = Literal[
    "trajectory_generator", "vdc_controller", "pik_estimator", "voltage_controller", "ethercat_bridge", "controller"
]

_NEED_JOINT = ("slave_gone", "drive_fault", "encoder_freeze", "encoder_jump")
_SHARES = ("bus_sag", "frame_loss", "command_loss")
_DEFAULT_SIZES = {"encoder_jump": 0.05, "bus_sag": 0.5, "frame_loss": 0.01, "command_loss": 0.01}


class InjectedFault(Settings):
    """Something that goes wrong during a simulated run."""

    kind: FaultKind
    """kill and freeze hit a node. interrupt and terminate send SIGINT and SIGTERM to all nodes."""
    at: NonNegative = 0.0
    """Seconds from the start of the first move."""
    enable: Annotated[int, Field(ge=1)] = 1
    """Which enable that move follows, for runs that are reset and enabled again."""
    joint: str | None = None
    """For slave_gone, drive_fault, encoder_freeze and encoder_jump; optional for nan_command."""
    node: NodeName | None = None
    """For kill and freeze."""
    size: Annotated[float, Field(ge=-100, le=100)] | None = None
    """encoder_jump: rad or m (0.05). bus_sag: the share of voltage left (0.5). The losses: the share lost (0.01)."""
    duration: Positive | None = None
    """Seconds. Default: to the end of the run."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.kind in ("kill", "freeze") and self.node is None:
            raise ValueError(f"{self.kind} needs a `node`")
        if self.kind not in ("kill", "freeze") and self.node is not None:
            raise ValueError(f"{self.kind} takes no `node`; only kill and freeze do")
        if self.kind in _NEED_JOINT and self.joint is None:
            raise ValueError(f"{self.kind} needs a `joint`")
        if self.kind in _SHARES and not 0 <= self.amount <= 1:
            raise ValueError(f"the size of {self.kind} is a share from 0 to 1, not {self.amount:g}")
        return self

    @property
    def amount(self) -> float:
        """`size`, or its default."""
        return _DEFAULT_SIZES.get(self.kind, 0.0) if self.size is None else self.size

    def hits_nodes(self) -> bool:
        """Whether it is a signal to one node or to all."""
        return self.kind in ("kill", "freeze", "interrupt", "terminate")

    def is_active(self, cycle: int, starts: Sequence[int]) -> bool:
        """Whether the fault is there in `cycle`. `starts` has the cycle of t = 0 for each enable so far."""
        if len(starts) < self.enable:
            return False
        return 0 <= cycle - starts[self.enable - 1] - round(self.at / CYCLE) < (self.duration or math.inf) / CYCLE
