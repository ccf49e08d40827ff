"""The reference plant: a machine with its drives, as they might really be."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emla_model.constants import MAX_JOINTS
from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Array, Frame, Records, new_frame
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import DriveOutput, DriveState, Structure, Truth
from emla_model.loop.payload import check_mass
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_plant.injector import Injector
from emla_plant.physics.drive import AUTOMATIC, INTERLOCKED, Drive, run_firmware
from emla_plant.physics.fitting import Fitting
from emla_plant.physics.load import change_load
from emla_plant.physics.mechanics import Link, LinkFrame
from emla_plant.physics.mechanism import World, move, new_mechanism
from emla_plant.physics.mismatch import mismatch_of
from emla_plant.physics.sensors import CHANNELS, new_sensors, read, tell_truth
from emla_plant.physics.trains import Train
from emla_plant.physics.twins import UNPINNED, twin_places

Flags = NDArray[np.uint8]

_DRAWS = 256
"""Cycles for which noise is drawn at once."""
_LONGEST_GAP = 1000
"""The most skipped cycles that are simulated. By then the drives' watchdogs have stopped the machine."""


@kernel
def _advance(
    output_frame: Frame[DriveOutput],
    heard: Flags,
    world_frame: Frame[World],
    bodies: Records[JointRecord],
    links: Records[Link],
    frames: Records[LinkFrame],
    chain: Records[JointRecord],
    drives: Records[Drive],
    trains: Records[Train],
) -> None:
    """One cycle of the drives' firmware, and then of the mechanism."""
    output = output_frame[()]
    if heard[0]:
        world_frame[()].arm.emulator_load = output.load
    for index in range(len(chain)):
        run_firmware(drives[index], chain[index].actuator, output, index, heard[index] != 0)
    move(world_frame, bodies, links, frames, chain, drives, trains)


def _fittings(machine: Machine, simulation: Simulation) -> list[Fitting]:
    chosen = simulation.plant.automatic_brakes
    joints = range(len(machine.joints)) if chosen is True else [machine.index(name) for name in chosen or ()]
    return [Fitting(AUTOMATIC if joint in joints else INTERLOCKED) for joint in machine.drive_joints]


class Plant:
    """A simulated machine. It starts at rest under its load, with the power off and the brakes closed.

    Noise and injected faults are timed from power-on, so a run gives the same numbers whenever it is enabled.
    `fittings` has an entry for each drive if the emulated drives say how they are built.
    """

    def __init__(
        self,
        machine: Machine,
        simulation: Simulation | None = None,
        torque_mode: bool = False,
        *,
        fittings: Sequence[Fitting] = (),
    ) -> None:
        simulation = simulation or Simulation()
        mismatch = mismatch_of(simulation)
        self.has_sensors = simulation.sensors
        self.truth, self.structure = new_frame(Truth), new_frame(Structure)
        self.reachable: Flags = np.ones(MAX_JOINTS, np.uint8)
        self._seed, self._delay = simulation.seed, machine.start_delay
        self._faults = simulation.faults
        self.mechanism = new_mechanism(machine, simulation, mismatch, fittings or _fittings(machine, simulation))
        self._world, _, self._links, _, self._chain, self._drives, self._trains = self.mechanism
        self._sensors = new_sensors(machine.drive_chain, self._trains["position"], mismatch.noise)
        self._sensors["speed_offset"] = mismatch.twins.speed_offset * twin_places(machine)
        self._temperatures = self._drives["temperature"]
        self._injector = Injector(machine, simulation, self.mechanism, self._sensors)
        self.torque_mode = torque_mode
        self.automatic_brakes = self._drives["brake_control"] == AUTOMATIC
        """Whether each drive works its own brake."""
        self.switches = self._injector.switches
        """The bits of `Switch` that injected faults have set at each drive."""

        self._cycle, self._powered = 0, False
        self._starts: list[int] = []
        self._unheard: Flags = np.zeros(MAX_JOINTS, np.uint8)
        self._draws = np.zeros((_DRAWS, len(self._chain), CHANNELS))
        self._reseed()

        # The kernels are bound to frames of the plant's own, and a caller's are copied in and out.
        self._state, self._output, self._heard = new_frame(DriveState), new_frame(DriveOutput), self._unheard.copy()
        self._power = self._output["power"][: len(self._chain)].data
        state, drives, trains = self._state, self._drives, self._trains
        self._read = bind(read, state, self._chain, drives, trains, self._sensors, self._draws, int, bool)
        self._tell_truth = bind(tell_truth, self.truth, self.structure, state, self._world, self._links, drives, trains)
        self._advance = bind(_advance, self._output, self._heard, *self.mechanism)

    @property
    def torque_mode(self) -> bool:
        """Whether the drives take torque rather than dq voltages."""
        return bool(self._world["torque_mode"])

    @torque_mode.setter
    def torque_mode(self, value: bool) -> None:
        self._world["torque_mode"] = value

    @property
    def motor_angle(self) -> Array:
        """How far each motor has really turned since the start, rad."""
        return np.array(self._trains["angle"])

    @property
    def motor_speed(self) -> Array:
        """How fast each motor really turns, rad/s."""
        return np.array(self._drives["velocity"] * self._chain["actuator"]["k"])

    @property
    def winding_temperature(self) -> Array:
        """What each drive measures, °C."""
        return np.asarray(self._temperatures + self._injector.extra_temperature)

    def set_payload(self, mass: float) -> None:
        """Take up or set down weight, smoothly over the next second, until the payload is `mass` kg."""
        check_mass(mass, "set_payload")
        change_load(self._world["load"], mass + self._injector.extra_mass)

    def unpin(self, drive: int) -> None:
        """Before anything has moved: take one twin's rod off its pin, and let the others bear its force."""
        trains, forces = self._trains, self._drives["force"]
        others = (trains["body"] == trains["body"][drive]) & (trains["play"] != UNPINNED)
        others[drive] = False
        change = others * forces[drive] / others.sum()
        change[drive] = -forces[drive]
        forces += change
        for name in ("stretch", "zero"):
            trains[name] += np.divide(change, trains["stiffness"], np.zeros_like(change), where=change != 0)
        trains["play"][drive] = UNPINNED

    def warm_up(self) -> None:
        """Fill in `truth` and `structure` before the first cycle. The kernels were compiled as the plant was built."""
        self.sense(new_frame(DriveState))

    def exchange(self, output: Frame[DriveOutput], state: Frame[DriveState]) -> None:
        """Fill `state`, then run one cycle on `output`. Cycles that `state` has skipped pass first, unheard."""
        self._output[()] = output
        if skipped := int(state["cycle"]) - 1 - self._cycle:
            for _ in range(min(skipped, _LONGEST_GAP)):
                self._pass_cycle(self._unheard)
            self._cycle = int(state["cycle"]) - 1
        self._notice_power()
        self.sense(state)
        self._pass_cycle(self.reachable)

    def sense(self, state: Frame[DriveState]) -> None:
        """Fill in what the drives report, and bring `truth` and `structure` up to date."""
        if self._drawn == _DRAWS:
            self._draw()
        self._state[()] = state
        self._read(self._drawn, self.has_sensors)
        self._tell_truth()
        state[()] = self._state
        self._drawn += 1

    def advance(self, output: Frame[DriveOutput], heard: Flags) -> None:
        """Let one cycle pass. `heard` marks the drives that `output` has reached."""
        self._output[()] = output
        if heard[0]:
            self._notice_power()
        self._pass_cycle(heard)

    def recover(self) -> str:
        """A simulated bus needs no repair."""
        return ""

    def close(self) -> None:
        """There is nothing to let go of."""

    def _pass_cycle(self, heard: Flags) -> None:
        self._heard[:] = heard
        self._advance()
        self._cycle += 1
        if self._faults:
            self._injector.apply(self._cycle, self._starts, self._losses, self.reachable)

    def _notice_power(self) -> None:
        """An enable powers every drive. A hold or a brake test does not."""
        powered = all(self._power)
        if powered and not self._powered:
            self._starts.append(self._cycle + self._delay)
            self._reseed()
        self._powered = powered

    def _reseed(self) -> None:
        self._noise = np.random.default_rng([self._seed, 1, len(self._starts)])
        self._losses = np.random.default_rng([self._seed, 2, len(self._starts)])
        self._draw()

    def _draw(self) -> None:
        self._noise.standard_normal(out=self._draws)
        self._drawn = 0
