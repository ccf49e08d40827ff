"""Which joints know their position, and the mode HOMING, in which those that do not may creep."""

import math
from collections.abc import Iterator
from collections.abc import Sequence as Row
from typing import NamedTuple, cast

import numpy as np

from emla_io.wording import listed, quoted, suggestion
from emla_lowlevel.supervision.creeping import go_on_creeping, is_busy
from emla_lowlevel.supervision.encoder import FASTEST_CREEP, Encoder, Homing
from emla_lowlevel.supervision.modes import Axis, Sequence, clear_fault, stop, trip
from emla_lowlevel.supervision.position import Doubt, can_stand_at, locate_joints, new_positions, set_position
from emla_lowlevel.supervision.search import Search, SearchError, Stage
from emla_model.constants import CYCLE
from emla_model.kernels.jit import bind
from emla_model.kernels.records import Array, Frame, Records
from emla_model.loop.frames import DriveState, DriveStatus, Fault, Mode, Switch
from emla_model.machine.machine import Machine

_DOUBTS = {
    Doubt.UNSET: "the encoder is incremental",
    Doubt.AMBIGUOUS: "the count wraps round within the joint's travel",
    Doubt.GAP: "the count was out of sight for too long",
    Doubt.RESTART: "the bus has been restarted",
    Doubt.MISCOUNT: "the encoder has miscounted",
    Doubt.OUT_OF_RANGE: "the encoder reads a position outside the limits: its zero is wrong, or it is incremental",
    Doubt.SEARCH: "homing has not finished",
    Doubt.UNREAD: "the encoder has not been read",
}
_CREEP_HINTS = {
    Fault.STALL: "it needed more force than a creep may use: is it at an end stop?",
    Fault.ENCODER: "check the signs and the scales in the bus file",
}
"""What these faults suggest, if they end a creep."""


class _Counters(NamedTuple):
    """The attributes of `Drives` that say where positions come from."""

    encoders: Row[Encoder]
    motor_angles: Array
    restarts: int


def _counters(drives: object, joints: int) -> _Counters:
    """A program's own `Drives` may use these names for something else."""
    encoders = getattr(drives, "encoders", None)
    if isinstance(encoders, list | tuple) and encoders and all(isinstance(each, Encoder) for each in encoders):
        return cast("_Counters", drives)
    return _Counters([Encoder()] * joints, np.zeros(joints), 0)


class HomingMode:
    """Keeps the joints' positions, and has one joint at a time creep, by hand or to its switch."""

    def __init__(
        self,
        machine: Machine,
        drives: object,
        status: Frame[DriveStatus],
        state: Frame[DriveState],
        sequence: Frame[Sequence],
        axes: Records[Axis],
    ) -> None:
        self._counters = _counters(drives, len(machine.chain))
        self._machine, self._encoders = machine, self._counters.encoders
        self._positions = new_positions(machine.chain, self._encoders)
        self._status, self._state, self._sequence, self._axes = status, state, sequence, axes
        self._arguments = (state, sequence, machine.drive_chain, axes, self._positions)
        self._angles = np.zeros(len(machine.chain))
        self._reads_motors = any(encoder.on_motor for encoder in self._encoders)
        self._locate = bind(locate_joints, self._angles, status, *self._arguments, int)
        self._searches: Stage | None = None
        self._joint = 0
        """The one that was last asked to creep."""
        self._failure = ""
        self._show()

    @property
    def is_homed(self) -> bool:
        """Whether every position is known."""
        return not self._positions["doubt"].any()

    @property
    def is_searching(self) -> bool:
        """Whether joints are on their way to their switches."""
        return self._searches is not None and self._state["mode"] == Mode.HOMING

    @property
    def is_creeping(self) -> bool:
        """Whether a joint creeps or is about to, or its brake has yet to take the load back."""
        is_asked = self._axes["creep"]["until"] > self._state["cycle"]
        return self._state["mode"] == Mode.HOMING and (is_asked.any() or any(map(is_busy, self._axes)))

    def warm_up(self) -> None:
        """Compile everything now, on copies."""
        state, sequence, chain, axes, positions = copies = [argument.copy() for argument in self._arguments]
        go_on_creeping(1, *copies)
        can_stand_at(chain[0], 0.0)
        set_position(chain[0], positions[0], axes, 0.0, 0.0)
        is_busy(axes[0])
        trip(state[()], sequence[()], 0, 0)

    def locate(self) -> None:
        """Turn the readings of this cycle into positions."""
        if self._reads_motors:
            self._angles[:] = self._counters.motor_angles[: len(self._angles)]
        self._locate(self._counters.restarts)

    def begin(self) -> None:
        """Enter the mode. No motor is powered yet."""
        clear_fault(self._state[()], self._sequence[()])
        self._state["mode"], self._sequence["wants_enable"] = Mode.HOMING, False
        self._axes["creep"]["until"], self._axes["creep"]["torque"] = 0, 0.0
        self._searches, self._failure = None, ""

    def creep(self, joint: int, speed: float, seconds: float, travel: float = math.inf, force: float = 1.0) -> None:
        """See `Supervisor.creep`."""
        creeps = self._axes["creep"]
        if joint != self._joint:
            # Moving one joint changes the load on the others.
            creeps["until"], creeps["torque"], self._joint = 0, 0.0, joint
        creep, share = creeps[joint], min(max(speed, -FASTEST_CREEP), FASTEST_CREEP)
        creep["speed"] = share * self._machine.chain[joint]["actuator"]["max_speed"]
        creep["until"] = self._state["cycle"] + math.ceil(seconds / CYCLE) + (seconds > 0)
        creep["reach"] = travel
        creeps["force"][self._axes["joint"] == joint] = force

    def step(self, cycles: int) -> None:
        """One cycle of the mode, `cycles` after the last."""
        if self._searches is not None and not self._state["fault"]:
            try:
                next(self._searches)
            except StopIteration:
                stop(self._state[()], self._sequence[()])
                return
            except SearchError as error:
                self.fail(str(error))
                return
        go_on_creeping(cycles, *self._arguments)
        if self._state["fault"]:
            self._failure = _CREEP_HINTS.get(Fault(int(self._state["fault"])), "")

    def fail(self, reason: str) -> None:
        """End a search with a fault."""
        self._failure = reason
        trip(self._state[()], self._sequence[()], Fault.HOMING.value, self._joint)

    def reset(self) -> None:
        """The fault has been reset, for which the bus may have been restarted. That counts before the next reading."""
        positions, self._failure = self._positions, ""
        is_counted = (positions["is_absolute"] == 0) & (positions["doubt"] == Doubt.NONE)
        is_lost = is_counted & (positions["restarts"] != self._counters.restarts)
        positions["doubt"][is_lost] = Doubt.RESTART
        self._show()

    def declare(self, names: Row[str], positions: Row[float]) -> str:
        """Take the joints to stand at these positions. Returns why not, and then changes none."""
        joints, chain = self._joints(names), self._machine.chain
        if len(positions) != len(joints):
            whose = listed([self._machine.joint_names[joint] for joint in joints]) or "no joint"
            return f"there are {len(positions)} positions for {whose}: give one for each"
        for joint, q in zip(joints, positions, strict=True):
            name, record = self._machine.joint_names[joint], chain[joint]
            if not can_stand_at(record, float(q)):
                return f"{name} = {q:g} is past its limits, {record['lower']:.6g} to {record['upper']:.6g}"
            if not self._is_read(joint):
                return f"the encoder of {name} gives no valid reading"
        for joint, q in zip(joints, positions, strict=True):
            position = self._positions[joint]
            set_position(chain[joint], position, self._axes, float(q), position["travel"])
            self._state["position"][self._machine.drives_of(joint)] = position["q"]
        self._show()
        if self._state["mode"] == Mode.HOMING and self.is_homed:
            stop(self._state[()], self._sequence[()])
        return ""

    def search(self, names: Row[str]) -> str:
        """Send the joints to their switches, one after the other. Returns why not."""
        plan = {joint: homing for joint in self._joints(names) if (homing := self._encoders[joint].homing)}
        if lacking := [self._machine.joint_names[joint] for joint in self._joints(names) if joint not in plan]:
            return f"the bus file gives no `homing` for {listed(lacking)}: give the position at which each stands"
        if plan:
            self.begin()
            self._searches, self._joint = self._search_each(plan), next(iter(plan))
        return ""

    def misnamed(self, names: Row[str]) -> str:
        """What is wrong with a list of joints, or ""."""
        for name in names:
            if name not in self._machine.joint_names:
                return f"the machine has no joint {quoted(name)}; {suggestion(name, self._machine.joint_names)}"
            if names.count(name) > 1:
                return f"{name} is named twice"
        return ""

    def doubts(self) -> str:
        """The joints that are not homed, and why, or ""."""
        causes: dict[Doubt, list[str]] = {}
        for joint in np.flatnonzero(self._positions["doubt"]):
            causes.setdefault(Doubt(self._positions[joint]["doubt"]), []).append(self._machine.joint_names[joint])
        why = "; ".join(f"{', '.join(names)}: {_DOUBTS[doubt]}" for doubt, names in causes.items())
        return why and f"the machine is not homed ({why}): home it"

    def fault_notes(self) -> Iterator[str]:
        """What there is to add to the latched fault."""
        if self._failure:
            yield self._failure
        joint = self._axes["joint"][self._state["fault_joint"]]
        if self._state["fault"] == Fault.ENCODER and self._positions[joint]["doubt"]:
            yield self.doubts()

    def _joints(self, names: Row[str]) -> list[int]:
        return [self._machine.index(name) for name in names] or np.flatnonzero(self._positions["doubt"]).tolist()

    def _is_read(self, joint: int) -> bool:
        is_recent = 0 <= self._state["cycle"] - self._positions[joint]["cycle"] <= self._sequence["limits"]["timeout"]
        is_invalid = self._axes[joint]["switches"]["active"] & Switch.INVALID_POSITION
        return bool(self._positions[joint]["cycle"] and is_recent and not is_invalid)

    def _show(self) -> None:
        self._status["homed"][: len(self._axes)] = self._positions["doubt"][self._axes["joint"]] == Doubt.NONE

    def _search_each(self, plan: dict[int, Homing]) -> Stage:
        for joint, homing in plan.items():
            position = self._positions[joint]
            position["doubt"], position["is_distrusted"] = position["doubt"] or Doubt.SEARCH, True
            for speed in Search(homing, self._machine.chain[joint], self._axes, position).speeds():
                self.creep(joint, speed, self._machine.safety.timeout, force=homing.force)
                yield speed
            self.creep(joint, 0.0, 0.0)
            while self.is_creeping:
                yield 0.0
