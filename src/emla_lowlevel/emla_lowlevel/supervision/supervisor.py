"""Drive supervision, the same for the EtherCAT bridge and for the plant."""

from typing import Protocol

from emla_lowlevel.supervision.ramp import Ramp, fault_deceleration
from emla_lowlevel.supervision.sequence import Sequence, after_exchange, before_exchange, stop, store_command
from emla_lowlevel.supervision.trips import Watch, silent_node
from emla_model.constants import CYCLE
from emla_model.kernels.records import Frame, new_frame, new_records
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import HELD, Command, DriveOutput, DriveState, Mode
from emla_model.machine.machine import Machine

_RING = 32
_RESET_CYCLES = 20
_SILENT_CYCLES = 500
"""An enable is refused if some node has been silent for this many cycles."""


class Drives(Protocol):
    """A machine's drives, real or simulated."""

    @property
    def torque_mode(self) -> bool:
        """Whether they take torque rather than dq voltages."""

    @property
    def has_sensors(self) -> bool:
        """Whether they report force and velocity."""

    def exchange(self, output: Frame[DriveOutput], state: Frame[DriveState]) -> None:
        """Read the drives into `state`, and apply `output` from now on. A silent drive only gets `fresh` = 0."""

    def recover(self) -> str:
        """Get in touch again after a fault. Returns what stands in the way, or ""."""

    def close(self) -> None:
        """Let go of the drives."""


class Supervisor:
    """Applies each command at its cycle + latency, sequences power and brakes, and stops on any fault.

    `enable`, `disable` and `reset` return why they refuse, or "". They take effect over the following steps.
    """

    def __init__(self, machine: Machine, drives: Drives, latency: int = 3) -> None:
        self._drives, self._names = drives, machine.joint_names
        self.state = new_frame(DriveState, joints=len(machine.chain), latency=latency, braked=True, fault_joint=-1)
        self.state["torque_mode"], self.state["has_sensors"] = drives.torque_mode, drives.has_sensors
        self._output = new_frame(DriveOutput, brake_at_standstill=True)
        self._output["fault_deceleration"][: len(machine.chain)] = fault_deceleration(machine)
        opening, closing = (machine.chain["actuator"][name].max() for name in ("brake_delay", "brake_closing_time"))
        self._sequence = new_frame(Sequence, opening_cycles=opening / CYCLE + 5, closing_cycles=closing / CYCLE + 5)
        self._sequence["stop_time"] = machine.safety.stop_time
        limits = machine.safety.model_dump() | {"timeout": round(machine.safety.timeout / CYCLE)}
        for name in Sequence.dtype["limits"].names or ():
            self._sequence["limits"][name] = limits[name]
        self._ring = new_records(Command, _RING + 1)
        watches, ramps = new_records(Watch, len(machine.chain)), new_records(Ramp, len(machine.chain))
        self._arguments = (self.state, self._output, self._sequence, machine.chain, watches, ramps, self._ring)

    def warm_up(self) -> None:
        """Compile everything now, on copies, so that no cycle waits for it."""
        state, _, sequence, *_, ring = copies = [argument.copy() for argument in self._arguments]
        after_exchange(before_exchange(1, *copies), *copies)
        store_command(new_frame(Command), sequence, ring)
        stop(state[()], sequence[()])
        silent_node(ring[0], 0, _SILENT_CYCLES)

    def receive(self, command: Frame[Command]) -> None:
        """Take a command. It has no effect before it is due."""
        store_command(command, self._sequence, self._ring)

    def step(self, cycle: int) -> Frame[DriveState]:
        """Run one drive cycle and return its state. Cycles rise, and may skip."""
        cycles = before_exchange(cycle, *self._arguments)
        self._drives.exchange(self._output, self.state)
        after_exchange(cycles, *self._arguments)
        return self.state

    def enable(self) -> str:
        """Take the load where the machine stands, and open the brakes."""
        if self.state["fault"]:
            return f"reset the fault first: {describe_fault(self.state, self._names)}"
        if self.state["mode"] == Mode.STOPPING:
            return "the machine is still stopping"
        if self.state["mode"] != Mode.DISABLED:
            return ""
        newest = self._ring[self._sequence["newest"]]
        heard = min(newest[name] for name in ("cycle", "estimate_cycle", "demand_cycle", "reference_cycle"))
        if fault := silent_node(newest, int(self.state["cycle"]), _SILENT_CYCLES if heard else -1):
            cause = describe_fault(new_frame(DriveState, fault=fault, fault_joint=-1), self._names)
            return f"the controllers are not all running ({cause})"
        self._sequence["wants_enable"] = True
        return ""

    def disable(self) -> str:
        """Slow down to standstill, close the brakes and switch the motors off."""
        stop(self.state[()], self._sequence[()])
        return ""

    def reset(self) -> str:
        """Clear a latched fault. The machine stays disabled."""
        if self.state["mode"] not in HELD:
            return "the machine is still stopping" if self.state["fault"] else ""
        if obstacle := self._drives.recover():
            return obstacle
        self._sequence["resets_until"] = self.state["cycle"] + _RESET_CYCLES
        self.state["mode"], self.state["fault"] = Mode.DISABLED, 0
        self.state["fault_joint"], self.state["fault_code"] = -1, 0
        return ""
