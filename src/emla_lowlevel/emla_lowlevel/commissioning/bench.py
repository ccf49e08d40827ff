"""The running bus. Only the drive under test is in OP, so no other takes a brake bit that may be the wrong one."""

import signal
from collections.abc import Iterator, Sequence

import numpy as np

from emla_lowlevel.commissioning.operator import AbortedError, Operator, Question
from emla_lowlevel.commissioning.sensors import follow, new_sensors, position_station
from emla_lowlevel.ethercat.drives import EthercatDrives
from emla_lowlevel.ethercat.stations import Bus
from emla_model.constants import CYCLE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveOutput, DriveState
from emla_model.machine.machine import Machine

_PLAY = 2.5e-4
"""The stroke by which a motor may turn behind a closed brake, m."""
_NOISE_TIME = 0.4
"""For how long the speeds' noise is measured, s. Drives also want this long a run of frames before they go to OP."""
_NOISE_MARGIN = 2.0
"""A speed counts as noise up to this multiple of the most that it has read at rest."""
_MOST_NOISE = 0.02
"""Noise above this share of top speed could hide a falling load."""


class SlipError(AbortedError):
    """A motor has turned behind a brake that nobody has told to open."""

    def __init__(self, joint: int, name: str) -> None:
        super().__init__(f"the motor of {name} has turned, or its reading has jumped, behind its closed brake")
        self.joint = joint


class Bench:
    """The drives, with a watch on every motor.

    `pace` waits for each cycle and gives how many have passed. `signals` gathers the POSIX signals that end the job.
    """

    def __init__(
        self,
        drives: EthercatDrives,
        bus: Bus,
        machine: Machine,
        operator: Operator,
        pace: Iterator[int],
        signals: Sequence[signal.Signals] = (),
    ) -> None:
        self.drives, self.bus, self.machine, self.operator = drives, bus, machine, operator
        self.output, self.state = new_frame(DriveOutput), new_frame(DriveState, torque_mode=bus.torque_mode)
        self.sensors = new_sensors(bus, machine)
        self.encoders = [position_station(bus, joint) for joint in range(len(self.sensors))]
        self.cycles = 0
        self.reversed_brakes: set[int] = set()
        """The joints whose brakes close on what the bus file sends to open them."""
        self.proven_brakes: set[int] = set()
        self._pace, self._signals = pace, signals
        self._timeout, self._silence = round(machine.safety.timeout / CYCLE), 0
        self._neighbours: set[int] = set()
        self._closing: dict[int, int] = {}

    def measure_noise(self) -> None:
        """Learn each speed's noise, while no drive is in OP. Every motor is watched from the first frame on."""
        actuators = self.machine.drive_chain["actuator"]
        self.sensors["play"] = _PLAY * actuators["k"]
        self.drives.engage(None)
        speeds = []
        for _ in range(round(_NOISE_TIME / CYCLE)):
            self.cycle()
            speeds.append(np.abs(self.drives.signals["motor_speed"][: len(self.sensors)]))
        self.sensors["noise"] = _NOISE_MARGIN * np.max(speeds, axis=0)
        for name, own, motor in zip(self.machine.drive_names, self.sensors, actuators, strict=True):
            if not (own["angle_period"] or own["noise"] < _MOST_NOISE * motor["max_speed"] * motor["k"]):
                raise AbortedError(
                    f"the speed of {name} reads up to {own['noise'] / _NOISE_MARGIN:.3g} rad/s at rest. "
                    "Either its brake slips, or the factor of motor_speed is wrong"
                )

    def engage(self, joint: int | None) -> None:
        """Ask for OP for one joint's drive, and for SAFEOP for all others. The axes of one slave go together."""
        drives = self.bus.drives
        position = None if joint is None else drives[joint].position
        self._neighbours = {j for j, drive in enumerate(drives) if drive.position == position and j != joint}
        self.drives.engage(joint)

    def set_brake(self, joint: int, release: bool) -> None:
        """Open or close a joint's brake, by what is known of its polarity."""
        self.output["release_brake"][joint] = release != (joint in self.reversed_brakes)

    def reverse_brake(self, joint: int) -> None:
        """From now on take the other value of the bit to close that brake, and send it."""
        self.reversed_brakes ^= {joint}
        self.set_brake(joint, False)

    def watch(self, joint: int) -> None:
        """Expect a joint's motor to stay where it is."""
        own = self.sensors[joint]
        own["rest"], own["play"] = own["motor_turn"], _PLAY * self.machine.drive_chain["actuator"]["k"][joint]

    def ask(self, question: Question) -> float | None:
        """The operator's answer. The bus runs meanwhile."""
        return self.operator.ask(question, self.cycle)

    def exchange(self) -> int:
        """One cycle that nothing interrupts. Returns a joint whose motor has turned though it should not, or -1."""
        self.cycles += next(self._pace)
        self.state["cycle"] = self.cycles
        self.drives.exchange(self.output, self.state)
        slipping = follow(self.sensors, self.drives.signals, self.state)
        for joint in [joint for joint, cycle in self._closing.items() if cycle <= self.cycles]:
            del self._closing[joint]
            self.watch(joint)
        if slipping in self._neighbours - self.proven_brakes - self.reversed_brakes:
            self.reverse_brake(slipping)
            closing_time = self.machine.drive_chain["actuator"]["brake_closing_time"][slipping]
            self.sensors[slipping]["play"] = np.inf
            self._closing[slipping] = self.cycles + round(3 * closing_time / CYCLE)
            return -1
        return slipping

    def cycle(self) -> None:
        """One cycle. Raises AbortedError for what ends the whole job."""
        slipping, names = self.exchange(), self.machine.drive_names
        if self._signals:
            raise AbortedError(f"stopped by {self._signals[0].name}")
        if slipping >= 0:
            raise SlipError(slipping, names[slipping])
        self._silence = 0 if self.sensors["cycle"].min() == self.cycles else self._silence + 1
        if self._silence > self._timeout:
            silent = names[int(self.sensors["cycle"].argmin())]
            raise AbortedError(f"the slaves of {silent} do not answer: {self.drives.trouble() or 'frames are lost'}")

    def switches(self, joint: int) -> int:
        """The bits of `Switch` that are active for a joint."""
        return int(self.drives.switches[joint])
