"""What a simulation breaks in the plant. The faults that hit nodes or commands are not the plant's."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emla_io.errors import InputError
from emla_model.constants import CYCLE, MAX_JOINTS
from emla_model.kernels.records import Records
from emla_model.loop.configuration import Simulation
from emla_model.loop.faults import InjectedFault
from emla_model.loop.frames import Switch
from emla_model.machine.machine import Machine
from emla_plant.physics.load import change_load
from emla_plant.physics.mechanism import Mechanism
from emla_plant.physics.sensors import Sensors
from emla_plant.physics.twins import UNPINNED

_INJECTED_ERROR = 0x4310
"""The CiA 402 code for a drive that is too hot."""
_SEIZURE_TIME, _SEIZURE = 0.2, 3.0
"""A blocked drive train seizes within this time (s), with this multiple of its motor's peak torque."""
_MOST_EXTRA_TEMPERATURE = 200.0
"""K."""
_BRAKE = ("brake_torque", "brake_dynamic_torque")
_SWITCHES = {
    "emergency_stop": Switch.EMERGENCY_STOP,
    "safe_torque_off": Switch.SAFE_TORQUE_OFF,
    "lower_limit": Switch.LOWER_LIMIT,
    "upper_limit": Switch.UPPER_LIMIT,
    "invalid_position": Switch.INVALID_POSITION,
    "wrong_mode": Switch.WRONG_MODE,
    "stuck_brake": Switch.BRAKE_CLOSED,
}
"""What a drive reports during each of these faults."""
_CONDITIONS = {"torque_off": Switch.SAFE_TORQUE_OFF, "holds": Switch.WRONG_MODE, "brake_stuck": Switch.BRAKE_CLOSED}
"""The fields of `Drive` that they set."""
_ENCODER_FAULTS = ("encoder_freeze", "encoder_jump", "invalid_position")


def fault_target(machine: Machine, fault: InjectedFault) -> int | slice:
    """The drive that a fault hits, or all. A joint has one encoder, which its first drive reads."""
    if not fault.joint:
        return slice(None)
    drive = machine.drive_index(fault.joint)
    if fault.kind == "broken_coupling" and machine.drive_chain["count"][drive] == 1:
        raise InputError(f"broken_coupling needs twin actuators: nothing else would hold {fault.joint}")
    return machine.drive_joints[drive] if fault.kind in _ENCODER_FAULTS else drive


class Injector:
    """Applies a simulation's factors on the brakes and the bus at once, and its faults cycle by cycle."""

    def __init__(self, machine: Machine, simulation: Simulation, physics: Mechanism, sensors: Records[Sensors]) -> None:
        self.extra_temperature = np.zeros(len(sensors))
        """Of each winding, K. It fades as a winding cools, once its fault has ended."""
        self.extra_mass = 0.0
        """At the tool, kg."""
        self.switches = np.zeros(MAX_JOINTS, np.uint16)
        """Bits of `Switch`, changed in place."""
        self._drives, self._actuators, self._sensors = physics.drives, physics.chain["actuator"], sensors
        self._load, self._seized = physics.world["load"], np.zeros(len(sensors))
        self._cooling, self._trains = 1 - CYCLE / physics.drives["heating"]["winding_time"], physics.trains
        self._faults = [(each, fault_target(machine, each)) for each in simulation.faults]
        self._active: list[tuple[InjectedFault, int | slice]] = []

        wear = simulation.plant.brake
        for name, share in wear.items() if isinstance(wear, dict) else ((name, wear) for name in machine.drive_names):
            self._wear(machine.drive_index(name), share)
        self._drives["bus_voltage"] *= simulation.plant.bus_voltage
        self._intact, self._bus_voltage = self._actuators.copy(), self._drives["bus_voltage"].copy()

    def apply(
        self, cycle: int, starts: Sequence[int], losses: np.random.Generator, reachable: NDArray[np.uint8]
    ) -> None:
        """Set up the faults of `cycle`, and mark the drives that are `reachable`. `starts` has t = 0 of each enable."""
        active = [(fault, joint) for fault, joint in self._faults if fault.is_active(cycle, starts)]
        if active != self._active:
            self._active = active
            self._set_lasting_faults()
        reachable[:], cooled = True, self.extra_temperature * self._cooling
        for fault, joint in active:
            if fault.kind == "cable_cut" or (fault.kind == "frame_loss" and losses.random() < fault.amount):
                reachable[:] = False
            elif fault.kind == "slave_gone":
                reachable[joint] = False
            elif fault.kind == "drive_fault":
                self._drives["error"][joint], self._drives["on"][joint] = _INJECTED_ERROR, False
            elif fault.kind == "over_heating":
                cooled[joint] = np.minimum(
                    self.extra_temperature[joint] + fault.amount * CYCLE, _MOST_EXTRA_TEMPERATURE
                )
            elif fault.kind == "blocked_joint":
                self._seized[joint] = np.minimum(self._seized[joint] + CYCLE / _SEIZURE_TIME, 1.0)
                jam = self._seized[joint] * _SEIZURE * self._intact["peak_torque"][joint]
                self._actuators["coulomb"][joint] = self._intact["coulomb"][joint] + jam
        self.extra_temperature, self._sensors["answers"] = cooled, reachable[: len(self._sensors)]

    def _set_lasting_faults(self) -> None:
        """Restore the intact plant, and apply those active faults that do not change from cycle to cycle."""
        sensors, mass, switches = self._sensors, 0.0, self.switches[: len(self._sensors)]
        switches[:] = 0
        sensors["frozen"], sensors["offset"], self._drives["bus_voltage"] = False, 0.0, self._bus_voltage
        for name in (*_BRAKE, "coulomb"):
            self._actuators[name] = self._intact[name]
        for fault, joint in self._active:
            if fault.kind == "encoder_freeze":
                sensors["frozen"][joint] = True
            elif fault.kind == "encoder_jump":
                sensors["offset"][joint] += fault.amount
            elif fault.kind in ("bus_sag", "over_voltage"):
                self._drives["bus_voltage"][joint] *= fault.amount
            elif fault.kind == "worn_brake":
                self._wear(joint, fault.amount)
            elif fault.kind == "overload":
                mass += fault.amount
            elif fault.kind == "broken_coupling":
                self._trains["play"][joint] = UNPINNED  # It does not mend.
            elif fault.kind in _SWITCHES:
                switches[joint] |= _SWITCHES[fault.kind].value
        for name, switch in _CONDITIONS.items():
            self._drives[name] = switches & switch.value != 0
        sensors["frozen"] |= switches & Switch.INVALID_POSITION.value != 0
        if mass != self.extra_mass:
            change_load(self._load, self._load["wanted"] + mass - self.extra_mass)
            self.extra_mass = mass

    def _wear(self, joint: int | slice, share: float) -> None:
        for name in _BRAKE:
            self._actuators[name][joint] *= share
