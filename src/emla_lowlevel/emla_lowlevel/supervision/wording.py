"""What the supervision knows beyond the drive state's one fault, in words."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from emla_lowlevel.supervision.heat import COOLED
from emla_lowlevel.supervision.modes import HOLD, OFF, Axis, Sequence
from emla_lowlevel.supervision.pull import is_done, is_weak
from emla_model.kernels.records import Frame, Records
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import DriveState, DriveStatus, Fault
from emla_model.machine.machine import Machine


class Wording:
    """Reads the supervision's records, and changes none."""

    def __init__(
        self,
        machine: Machine,
        state: Frame[DriveState],
        status: Frame[DriveStatus],
        sequence: Frame[Sequence],
        axes: Records[Axis],
    ) -> None:
        self._names, self._motors = machine.joint_names, machine.chain["actuator"]
        self._state, self._status, self._sequence, self._axes = state, status, sequence, axes

    def fault(self) -> str:
        """The latched fault, what has become of each brake that slipped, and the fault that came first."""
        parts = [describe_fault(self._state, self._names)]
        if self._state["fault"] == Fault.BRAKE_SLIP:
            parts += self._failed_brakes()
        if first := describe_fault(self._sequence["first"], self._names):
            parts.append(f"before that, {first}")
        return "; ".join(parts)

    def hot_motors(self, among: NDArray[np.bool_] | bool = True) -> str:
        """Those that have yet to cool, or ""."""
        return "; ".join(
            f"{self._names[index]}: the motor is too hot: "
            f"let it cool from {self._status['heat'][index]:.0%} to {COOLED:.0%} of its rated temperature rise"
            for index in np.flatnonzero((self._axes["heat"]["is_hot"] != 0) & among)
        )

    def tested_brakes(self) -> dict[str, float]:
        """What each brake whose test is complete has held, N·m."""
        return {
            name: float(pull["borne"].mean())
            for name, motor, pull in zip(self._names, self._motors, self._axes["pull"], strict=True)
            if is_done(motor, pull, 0) and is_done(motor, pull, 1)
        }

    def _failed_brakes(self) -> Iterator[str]:
        state, is_holding = self._state, False
        for index, (name, motor, axis) in enumerate(zip(self._names, self._motors, self._axes, strict=True)):
            if axis["role"] == HOLD and state["powered"][index] and state["fresh"][index]:
                is_holding = True
                heat = ", and is overheating: hurry" if axis["heat"]["is_hot"] else ""
                yield f"the motor of {name} holds the load{heat}"
            elif axis["role"] == HOLD and not state["fresh"][index]:
                yield f"the drive of {name}, which has to hold the load, does not answer: keep clear"
            elif axis["hold"]["has_slipped"] and axis["role"] in (OFF, HOLD):
                yield f"the motor of {name} has no power to hold the load: keep clear"
            elif is_weak(motor, pull := axis["pull"]):
                held = f"{pull['borne'].mean():.3g} N·m"
                unproven = f"could be tested only to {held}: take load off it"
                yield f"the brake of {name} " + (f"gave at {held} in its test" if pull["gave"].all() else unproven)
        if is_holding:
            yield "do not switch off: reset, enable and set the load down"
