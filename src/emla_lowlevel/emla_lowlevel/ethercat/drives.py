"""Real drives, as the supervision sees them: one frame a cycle, with the working counter checked each time."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing

import numpy as np
import pysoem

from emla_io.errors import JobError
from emla_lowlevel.ethercat.axes import command, new_axes, report, report_bits
from emla_lowlevel.ethercat.encoders import bus_encoders
from emla_lowlevel.ethercat.image import Bytes, ProcessImage, Signals
from emla_lowlevel.ethercat.link import ACYCLIC_TIMEOUT, Answer, Link
from emla_lowlevel.ethercat.mode_check import check_mode
from emla_lowlevel.ethercat.ratings import Ratings
from emla_lowlevel.ethercat.startup import configure, expect_state
from emla_lowlevel.ethercat.stations import Bus, Station
from emla_lowlevel.ethercat.survey import STATE_TIMEOUT, request_state, settled, wait_for_slaves
from emla_model.constants import CYCLE, MAX_JOINTS
from emla_model.kernels.records import Array, Frame, new_frame
from emla_model.loop.frames import DriveOutput, DriveState
from emla_model.machine.machine import Machine
from emla_node.realtime import metronome

REPLY_TIMEOUT = 0.7 * CYCLE
"""Seconds after which a frame counts as lost, in real time."""

_GIVES_INPUTS = pysoem.SAFEOP_STATE | pysoem.OP_STATE
_LOCKING_CYCLES = 300
"""Frames sent in SAFEOP. SYNC0 starts after 100 ms, and drives want frames in step with it before OP."""


def _working_count(station: Station, state: int) -> int:
    """What a slave in that state adds to the working counter: 2 for taking outputs, 1 for giving inputs."""
    takes, gives = state == pysoem.OP_STATE, state & _GIVES_INPUTS
    return 2 * bool(takes and station.profile.rpdo) + bool(gives and station.profile.tpdo)


class EthercatDrives:
    """The `Drives` of a bus. Slaves go to OP in `recover`; from then on `exchange` must be called each cycle.

    In lockstep, `patience` is the time in seconds that the emulated drives may take to answer. Drives that are not
    `proven` are being commissioned: their ratings need not fit the actuator files. `warn` gets start-up's warnings.
    """

    def __init__(
        self,
        interface: str,
        bus: Bus,
        machine: Machine,
        *,
        slave_timeout: float = 0.0,
        patience: float | None = None,
        proven: bool = True,
        warn: Callable[[str], object] = lambda _: None,
    ) -> None:
        self.torque_mode, self.has_sensors = bus.torque_mode, bus.has_sensors
        self.automatic_brakes = [station.brake == "automatic" for station in bus.drives]
        self.statuswords, self.switches = np.zeros(MAX_JOINTS, np.uint16), np.zeros(MAX_JOINTS, np.uint16)
        self.encoders, self.motor_angles, self.restarts = bus_encoders(bus), np.zeros(MAX_JOINTS), 0
        self.short_frames = 0
        """How many frames were lost, or came back with too low a working counter."""
        self._bus, self._patience, self._proven, self._warn = bus, patience, proven, warn
        self._stations, self._has_clocks = bus.slaves, bus.has_clocks
        self._axes = new_axes(bus)
        self._bus_voltages = machine.drive_chain["actuator"]["bus_voltage"]
        self._answered: Bytes = np.zeros(len(bus.slaves), np.uint8)
        self._answers: list[Answer] = []
        self._complete = False
        self._expected: int | None = None
        """The working counter, which pysoem gets wrong with terminals of less than a byte. None while `engage` waits
        for its mix of states: slaves differ in whether they count their outputs in SAFEOP."""
        with ExitStack() as stack:
            self._link = stack.enter_context(closing(Link(interface, patience or ACYCLIC_TIMEOUT)))
            wait_for_slaves(self._link, slave_timeout)
            self._configure()
            stack.pop_all()

    @property
    def winding_temperature(self) -> Array:
        """As each drive last gave it, °C, or NaN if its profile has no `motor_temperature`."""
        return np.asarray(self._image.signals["motor_temperature"])

    @property
    def signals(self) -> Frame[Signals]:
        """What the channels last carried, before any of it was filtered."""
        return self._image.signals

    @property
    def ratings(self) -> list[Ratings]:
        """The rated torque and current of each station, as start-up has found them."""
        return self._started.ratings

    def exchange(self, output: Frame[DriveOutput], state: Frame[DriveState]) -> None:
        """Send `output`, and fill `state` with what the slaves had sampled."""
        command(output, self._axes, self._image.signals)
        if self._slaves:
            self._link.announce(int(state["cycle"]), self._timeout())
            self._round_trip()
        report(self._image.signals, self._axes, state)
        report_bits(self._image.signals, self._image.switches, self._axes, self.statuswords, self.switches)
        self.motor_angles[:] = self._image.signals["motor_position"]

    def cycle_shift(self) -> float:
        """Seconds by which to move the cycle, so that it keeps in step with the distributed clock."""
        if not (self._complete and self._has_clocks):
            return 0.0
        return self._started.clock.frame_shift(self._link.master.dc_time, time.monotonic_ns())

    def trouble(self) -> str:
        """What was wrong with the latest frame, or ""."""
        if self._complete:
            return ""
        if not self._slaves:
            return "the bus is not started; reset to try again"
        if not any(answer.state for answer in self._answers):
            return f"no frame comes back on {self._link.interface}: check the cable to the first slave"
        if len(set(self._answers)) == 1 and self._answers[0].state != pysoem.OP_STATE:
            return f"every slave {self._answers[0]}"
        pairs = zip(self._stations, self._answers, strict=True)
        not_in_op = [f"{station} {answer}" for station, answer in pairs if answer.state != pysoem.OP_STATE]
        return "; ".join(not_in_op) or "the working counter was too low"

    def recover(self) -> str:
        """Bring every slave to OP, unless all are there. Returns why that failed, or "". This can take seconds."""
        try:
            states = {answer.state for answer in self._link.roll_call(ACYCLIC_TIMEOUT)} if self._slaves else set()
            if states == {pysoem.OP_STATE}:
                return ""
            if states != {pysoem.SAFEOP_STATE}:
                self._check_count()
                self._configure()
            self._operate()
        except JobError as error:
            return str(error)
        return ""

    def engage(self, joint: int | None) -> None:
        """In place of `recover`: ask for OP for one joint's drive, and for SAFEOP for the other drives.

        This does not wait. A drive that is not in OP reports a communication error.
        """
        drives = {station.position for station in self._bus.stations if "controlword" in station.commands}
        in_safeop = drives - {station.position for station in self._bus.drives if station.joint == joint}
        self._wanted = [
            pysoem.SAFEOP_STATE if each.position in in_safeop else pysoem.OP_STATE for each in self._stations
        ]
        for slave, state in zip(self._slaves, self._wanted, strict=False):
            slave.state = state
            slave.write_state()
        self._expected = None

    def close(self) -> None:
        """Take the slaves to INIT, where they have no outputs, and give the interface back."""
        request_state(self._link, pysoem.INIT_STATE)
        self._link.close()

    def _check_count(self) -> None:
        """While a slave is missing the bus is left running, so that the others can still be seen."""
        count, needed = wait_for_slaves(self._link, 0.0), len(self._stations)
        if count < needed:
            raise JobError(
                f"only {count} of {needed} slaves answer: {self.trouble() or 'check their power and cables'}"
            )

    def _configure(self) -> None:
        self.restarts += 1
        self._slaves, self._complete, self._axes["fresh"] = [], False, False
        self._started = configure(self._link, self._bus, compare_ratings=self._proven)
        self._image = ProcessImage(self._bus.stations, self._started.ratings, self._started.bits)
        self._image.signals["bus_voltage"][: len(self._axes)] = self._bus_voltages
        self._want_all_in_op()
        # An exchange that goes nowhere compiles the kernels, while no watchdog is running yet.
        self.exchange(new_frame(DriveOutput), new_frame(DriveState))
        self._image.encode()
        self._image.decode(b"", np.zeros_like(self._answered))
        self._slaves = self._link.master.slaves

    def _want_all_in_op(self) -> None:
        self._wanted = [pysoem.OP_STATE] * len(self._stations)
        self._expected = sum(map(_working_count, self._stations, self._wanted))

    def _operate(self) -> None:
        """From SAFEOP to OP, sending frames that ask for no power and closed brakes."""
        self._want_all_in_op()
        command(new_frame(DriveOutput), self._axes, self._image.signals)
        self._link.announce(0, ACYCLIC_TIMEOUT)
        cycles = metronome(self.cycle_shift)

        def cycle() -> None:
            next(cycles)
            self._round_trip()

        for _ in range(_LOCKING_CYCLES if self._has_clocks and self._patience is None else 1):
            cycle()
        request_state(self._link, pysoem.OP_STATE)
        deadline = time.monotonic() + STATE_TIMEOUT
        while not settled(answers := self._link.roll_call(self._timeout()), pysoem.OP_STATE):
            if time.monotonic() > deadline:
                break
            cycle()
        expect_state(self._bus, answers, pysoem.OP_STATE)
        self._round_trip()
        for station, slave in self._started.unconfirmed_modes:
            try:
                if warning := check_mode(station, slave):
                    self._warn(warning)
            except JobError:
                request_state(self._link, pysoem.SAFEOP_STATE)
                raise
            cycle()

    def _timeout(self) -> float:
        """In lockstep, drives that have once been waited for in vain are not waited for again."""
        return REPLY_TIMEOUT if self._patience is None or self._link.timed_out else self._patience

    def _round_trip(self) -> None:
        for slave, outputs in zip(self._slaves, self._image.encode(), strict=True):
            slave.output = outputs
        count = self._link.round_trip(self._timeout())
        if count != self._expected:
            self._find_missing(count)
        elif not self._complete:
            self._complete = True
            self._take_states(self._wanted)
        self._image.decode(b"".join([slave.input for slave in self._slaves]), self._answered)

    def _find_missing(self, count: int) -> None:
        """The working counter does not say who is missing, so ask. If the answers do not add up, trust no input."""
        self._complete = False
        self.short_frames += self._expected is not None
        self._answers = self._link.roll_call(self._timeout()) if count > 0 else []
        self._answered[:], self._axes["fresh"] = False, False
        states = [answer.state for answer in self._answers]
        if count <= 0 or count < sum(map(_working_count, self._stations, states)):
            return
        if states == self._wanted:
            if self._expected is not None:
                return
            self._expected = count
        self._take_states(states)

    def _take_states(self, states: list[int]) -> None:
        """Note whose inputs count, and who takes outputs, while the slaves are in these states."""
        self._answered[:] = [bool(state & _GIVES_INPUTS) for state in states]
        self._axes["fresh"], self._axes["left_op"] = True, False
        for station in self._bus.stations:
            state, joints = states[station.position - 1], slice(None) if station.joints is None else station.joints
            self._axes["fresh"][joints] &= bool(state & _GIVES_INPUTS)
            self._axes["left_op"][joints] |= bool(station.profile.rpdo) and state != pysoem.OP_STATE
