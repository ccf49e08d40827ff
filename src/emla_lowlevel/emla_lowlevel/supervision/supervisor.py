"""Drive supervision, the same for the EtherCAT bridge and for the plant."""

import math
from collections.abc import Sequence as Row
from typing import Protocol

import numpy as np

from emla_io.errors import InputError
from emla_lowlevel.supervision.brake_test import begin_test
from emla_lowlevel.supervision.commands import store_command
from emla_lowlevel.supervision.homing import HomingMode
from emla_lowlevel.supervision.modes import HOLD, HOMING, Axis, Sequence, clear_fault, stop
from emla_lowlevel.supervision.pull import is_weak
from emla_lowlevel.supervision.ramp import fault_deceleration
from emla_lowlevel.supervision.readiness import foreseen_trip
from emla_lowlevel.supervision.sequence import after_exchange, before_exchange
from emla_lowlevel.supervision.trips import silent_node
from emla_lowlevel.supervision.wording import Wording
from emla_model.constants import CYCLE, MAX_JOINTS
from emla_model.kernels.jit import bind
from emla_model.kernels.records import Frame, new_frame, new_records
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import AT_REST, RUNNING, Command, DriveOutput, DriveState, DriveStatus, Mode, Switch
from emla_model.machine.actuator import heating_record
from emla_model.machine.machine import Machine

_RING = 32
"""Commands that can wait until they are due."""
_RESET_CYCLES = 20
"""For which a reset tells the drives to clear their faults."""
_SILENT_CYCLES = 500
"""An enable is refused if some node has been silent for this many cycles."""
_STATUS_CYCLES = 10
"""Between two copies of the slow readings."""
_SLOW_READINGS = {"temperature": "winding_temperature", "statusword": "statuswords", "switches": "switches"}
"""Fields of `DriveStatus`, each with the attribute of `Drives` that it comes from."""
_BUSY = {Mode.STOPPING: "the machine is still stopping", Mode.TESTING: "the brakes are being tested"}


class Drives(Protocol):
    """A machine's drives, real or simulated.

    They may also have these, each with an element for each drive, in the order of `Machine.drive_names`:

    - `winding_temperature`: of its motor in °C, or NaN where it is not measured.
    - `automatic_brakes`: whether its drive works the brake itself, which is then open whenever the motor has `power`.
    - `statuswords` and `switches`: as in `DriveStatus`. They are uint16 arrays of `MAX_JOINTS`, updated in place.
    - `encoders`: an `Encoder`, for each joint only. Without it, `position` is absolute and the joint's own. With it
      come `motor_angles` (rad, float64), and the number of `restarts`, at each of which an incremental count may have
      begun again.
    """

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

    `enable`, `disable`, `reset`, `home` and `test_brakes` return why they refuse, or "". They take effect over the
    following steps. Go on stepping while the machine is disabled: that is what watches the brakes.
    """

    def __init__(self, machine: Machine, drives: Drives, latency: int = 3) -> None:
        self._drives, self._names, chain = drives, machine.drive_names, machine.drive_chain
        self.state = new_frame(DriveState, joints=len(machine.chain), latency=latency, braked=True, fault_joint=-1)
        self.state["torque_mode"], self.state["has_sensors"] = drives.torque_mode, drives.has_sensors
        self.status = new_frame(DriveStatus, temperature=math.nan)
        """Each motor's heat, statusword and switches, as of one of the last ten steps."""
        self._switches = getattr(drives, "switches", np.zeros(MAX_JOINTS, np.uint16))
        self._output = new_frame(DriveOutput, brake_at_standstill=True)
        self._output["fault_deceleration"][: len(chain)] = fault_deceleration(machine)
        opening, closing = (chain["actuator"][name].max() for name in ("brake_delay", "brake_closing_time"))
        self._sequence = new_frame(Sequence, opening_cycles=opening / CYCLE + 5, closing_cycles=closing / CYCLE + 5)
        self._sequence["stop_time"] = machine.safety.stop_time
        limits = machine.safety.model_dump() | {"timeout": round(machine.safety.timeout / CYCLE)}
        for name in Sequence.dtype["limits"].names or ():
            self._sequence["limits"][name] = limits[name]
        self._ring, self._axes = new_records(Command, _RING + 1), new_records(Axis, len(chain))
        self._axes["joint"] = joints = machine.drive_joints
        self._axes["heat"]["model"] = [heating_record(machine.joints[joint].actuator) for joint in joints]
        self._axes["is_automatic"] = getattr(drives, "automatic_brakes", np.zeros(MAX_JOINTS))[: len(chain)]
        self._axes["closing_cycles"] = chain["actuator"]["brake_closing_time"] / CYCLE + 5
        self._arguments = (self.state, self._output, self._sequence, chain, self._axes, self._ring)
        self._command = new_frame(Command)
        self._store_command = bind(store_command, self._command, self._sequence, self._ring)
        self._before_exchange = bind(before_exchange, *self._arguments, int)
        self._after_exchange = bind(after_exchange, self._switches, self.status, *self._arguments, int)
        self._wording = Wording(machine, self.state, self.status, self._sequence, self._axes)
        self._homing = HomingMode(machine, drives, self.status, self.state, self._sequence, self._axes)
        self._slow_fields = [(name, self.status[field][: len(chain)]) for field, name in _SLOW_READINGS.items()]
        self._status_due = 0

    def warm_up(self) -> None:
        """Compile everything now, on copies, so that no cycle waits for it."""
        state, _, sequence, chain, axes, ring = (argument.copy() for argument in self._arguments)
        begin_test(state[()], sequence[()], axes)
        stop(state[()], sequence[()])
        clear_fault(state[()], sequence[()])
        silent_node(ring[0], 0, _SILENT_CYCLES)
        foreseen_trip(state, sequence, chain, axes, ring, _SILENT_CYCLES)
        is_weak(chain[0]["actuator"], axes[0]["pull"])
        self.tested_brakes()
        self._homing.warm_up()

    def receive(self, command: Frame[Command]) -> None:
        """Take a command. It has no effect before it is due."""
        self._command[()] = command
        self._store_command()

    def step(self, cycle: int) -> Frame[DriveState]:
        """Run one drive cycle and return its state. Cycles rise, and may skip."""
        cycles = self._before_exchange(cycle)
        self._drives.exchange(self._output, self.state)
        if cycle >= self._status_due:
            self._status_due = cycle + _STATUS_CYCLES
            for attribute, field in self._slow_fields:
                if (values := getattr(self._drives, attribute, None)) is not None:
                    field[:] = values[: len(field)]
        self._homing.locate()
        if self._after_exchange(cycles) == HOMING:
            self._homing.step(cycles)
        return self.state

    @property
    def homed(self) -> bool:
        """Whether every joint's position is known. `status` says which are."""
        return self._homing.is_homed

    @property
    def is_creeping(self) -> bool:
        """Whether a joint creeps, or its brake has yet to take the load back."""
        return self._homing.is_creeping

    def not_homed(self) -> str:
        """Which joints do not know their position, and why, in words, or ""."""
        return self._homing.doubts()

    def enable_refusal(self) -> str:
        """Why `enable` would be refused now, or "". A machine that is not homed is enabled for slow jogging only."""
        if (obstacle := self._power_refusal()) or self.state["mode"] not in AT_REST:
            return obstacle
        newest = self._ring[self._sequence["newest"]]
        heard = min(newest[name] for name in ("cycle", "estimate_cycle", "demand_cycle", "reference_cycle"))
        if fault := silent_node(newest, int(self.state["cycle"]), _SILENT_CYCLES if heard else -1):
            cause = describe_fault(new_frame(DriveState, fault=fault, fault_joint=-1), self._names)
            return f"the controllers are not all running ({cause})"
        return ""

    def enable_obstacle(self) -> str:
        """Why `enable` would be refused now or in a moment, or would end in a fault or in slow jogging; or ""."""
        refusal = self.enable_refusal() or self.not_homed()
        if refusal or self.state["mode"] not in AT_REST:
            return refusal or ("the machine is homing" if self.state["mode"] == Mode.HOMING else "")
        state, _, sequence, chain, axes, ring = self._arguments
        fault, joint = foreseen_trip(state, sequence, chain, axes, ring, _SILENT_CYCLES // 2)
        code = state["error_code"][joint] if joint >= 0 else 0
        return describe_fault(new_frame(DriveState, fault=fault, fault_joint=joint, fault_code=code), self._names)

    def enable(self) -> str:
        """Take the load where the machine stands, and open the brakes. If it is not homed, as `enable_creep`."""
        if refusal := self.enable_refusal():
            return refusal
        if not self.homed or self.state["mode"] == Mode.HOMING:
            return self.enable_creep()
        self._sequence["wants_enable"] = self.state["mode"] in AT_REST
        return ""

    def enable_creep(self) -> str:
        """Enter the mode HOMING, in which `creep` moves one joint at a time. It needs no controller."""
        if refusal := self._power_refusal() or self._running_refusal():
            return refusal
        if self.state["mode"] != Mode.HOMING:
            self._homing.begin()
        return ""

    def creep(self, joint: int, speed: float, seconds: float, travel: float = math.inf, force: float = 1.0) -> str:
        """Move one stroke at `speed`, a share of its top speed of at most ±0.1, with the other brakes closed.

        It goes on for `seconds` from now, or until the motor has gone `travel` (m) from where its brake opened. Then
        the brake takes the load again. It trips where it would need more than the share `force` of `max_force`.
        """
        if not (0 <= joint < self.state["joints"] and math.isfinite(speed + seconds + force) and travel >= 0):
            raise InputError(
                f"creep: joint {joint}, at {speed} for {seconds} s or {travel} m with {force}, is no motion"
            )
        if self.state["mode"] != Mode.HOMING or self._homing.is_searching:
            return self._power_refusal() or "enable the machine for slow jogging first"
        self._homing.creep(joint, speed, seconds, travel, force)
        return ""

    def home(self, names: Row[str] = (), positions: Row[float] = ()) -> str:
        """Home these joints in turn, or else all that need it. The mode is HOMING meanwhile, and DISABLED afterwards.

        With `positions` (rad or m) nothing moves: the joints are taken to stand there, at once.
        """
        if refusal := self._homing.misnamed(names) or self._busy_refusal() or self._running_refusal():
            return refusal
        if self.is_creeping:
            return "a joint is being jogged: let it come to rest first"
        if len(positions):
            return self._homing.declare(names, positions)
        if self.state["mode"] == Mode.HOLDING:
            return "a motor holds its load: enable the machine, and set the load down first"
        return self._power_refusal() or self._homing.search(names)

    def interrupt_homing(self, reason: str) -> None:
        """End a search for a switch, if one is under way, with a fault that gives this reason."""
        if self._homing.is_searching:
            self._homing.fail(reason)

    def disable(self) -> str:
        """Slow down to standstill, close the brakes and switch the motors off.

        A motor that holds its load over a slipping brake keeps it. After a reset, this tries that brake once more.
        """
        stop(self.state[()], self._sequence[()])
        if self.state["mode"] != Mode.HOLDING:
            return ""
        if not self._sequence["acknowledged"]:
            return f"the power stays on: {self.fault()}"
        clear_fault(self.state[()], self._sequence[()])
        self.state["mode"], self._axes["hold"]["keeps"] = Mode.STOPPING, False
        return ""

    def reset(self) -> str:
        """Clear a latched fault. The machine stays disabled.

        While a motor holds its load, the fault stays: the reset allows the `enable` or the `disable` that clears it.
        """
        if self.state["mode"] not in AT_REST:
            return _BUSY[Mode.STOPPING] if self.state["fault"] else ""
        # Restarting the bus would take the torque off a motor that holds its load.
        has_torque = (self.state["powered"] & self.state["fresh"])[: len(self._names)] != 0
        if not has_torque[self._axes["role"] == HOLD].any() and (obstacle := self._drives.recover()):
            return obstacle
        if (self._switches & Switch.EMERGENCY_STOP).any():
            return "release the emergency stop first"
        self._homing.reset()
        self._sequence["resets_until"] = self.state["cycle"] + _RESET_CYCLES
        if self.state["mode"] == Mode.HOLDING:
            self._sequence["acknowledged"] = True
        else:
            clear_fault(self.state[()], self._sequence[()])
            self.state["mode"] = Mode.DISABLED
        return ""

    def test_brakes(self) -> str:
        """Let each motor in turn pull against its closed brake. It needs no controller.

        The mode is TESTING meanwhile. It ends DISABLED if every brake is sound, and otherwise with a fault.
        """
        if self.state["fault"]:
            return f"reset the fault first: {self.fault()}"
        if self.state["mode"] != Mode.DISABLED or self._sequence["wants_enable"]:
            return _BUSY.get(Mode(int(self.state["mode"])), "disable the machine first")
        if self._axes["is_automatic"].all():
            return "every brake is automatic, and opens when its motor is powered: use the drives' own brake test"
        if obstacle := self._wording.switches() or self.hot_motors():
            return obstacle
        begin_test(self.state[()], self._sequence[()], self._axes)
        return ""

    def fault(self) -> str:
        """All that is wrong and what to do about it, in words, or "" if no fault is latched."""
        return "; ".join([self._wording.fault(), *self._homing.fault_notes()]) if self.state["fault"] else ""

    def hot_motors(self) -> str:
        """Those that must cool before an enable, in words, or ""."""
        return self._wording.hot_motors()

    def tested_brakes(self) -> dict[str, float]:
        """By drive, the torque that the latest test has shown its brake to hold, N·m. A sound one may hold more."""
        return self._wording.tested_brakes()

    def passed_test(self) -> str:
        """What a brake test that has ended without a fault has shown, in words."""
        return self._wording.passed_test()

    def _busy_refusal(self) -> str:
        """A fault, or what has to end first."""
        mode = Mode(int(self.state["mode"]))
        if self.state["fault"] and not (mode == Mode.HOLDING and self._sequence["acknowledged"]):
            return f"reset the fault first: {self.fault()}"
        return "the machine is being homed" if self._homing.is_searching else _BUSY.get(mode, "")

    def _power_refusal(self) -> str:
        """The same, or what forbids power to a machine at rest."""
        if (refusal := self._busy_refusal()) or self.state["mode"] in RUNNING:
            return refusal
        return self._wording.switches() or self._wording.hot_motors(self._axes["role"] != HOLD)

    def _running_refusal(self) -> str:
        is_running = self.state["mode"] in RUNNING or self._sequence["wants_enable"]
        return "disable the machine first" if is_running else ""
