"""A line of emulated slaves with the plant behind it. It knows frames and cycles, but no socket and no clock."""

import struct
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_lowlevel.ethercat.emulated import Emulated
from emla_lowlevel.ethercat.encoders import bus_encoders
from emla_lowlevel.ethercat.esi.device import Address
from emla_lowlevel.ethercat.esi.reader import Esi
from emla_lowlevel.ethercat.stations import Bus, Station
from emla_model.constants import MAX_JOINTS
from emla_model.kernels.records import new_frame, new_records, records_of
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import DriveOutput, DriveState
from emla_model.machine.machine import Machine
from emla_plant.emulator import hardware
from emla_plant.emulator.datagrams import is_cyclic, pass_through
from emla_plant.emulator.devices import device_of
from emla_plant.emulator.firmware import TORQUE_MODE, VOLTAGE_MODE, Axis, apply_outputs, report
from emla_plant.emulator.meanings import Meaning, Meanings, meanings, switch_meanings
from emla_plant.emulator.ports import FIELDS, FLOAT, SIGNED, UNSIGNED, Port, Values, read_objects, slot, write_objects
from emla_plant.emulator.slave import OP, Slave
from emla_plant.plant import Plant

_SET_UP = ("rated_torque", "rated_current", "max_torque")
"""The settings whose objects hold the motor's values at power-up, not the ESI file's defaults."""
_FROM_MASTER = FIELDS[: FIELDS.index("statusword")]

_PortRow = tuple[int, int, int, int, int, float, float, int]


class _Part(NamedTuple):
    """One axis of one slave."""

    station: Station
    slave: Slave
    emulated: Emulated
    brake: str | None
    meanings: Meanings


def _parts(bus: Bus, machine: Machine) -> Iterator[_Part]:
    read_esi = cache(Esi)
    for station in bus.stations:
        try:
            if station.axis == 1:
                slave = _slave(bus, station, read_esi)
            emulated = hardware.hardware_of(station, slave.device, bus, machine)
            brake = hardware.brake_control(station, slave.device, emulated)
        except InputError as error:
            raise InputError(f"{bus.source}: cannot emulate {station}: {error}") from None
        torque_constant = float(machine.drive_chain["actuator"]["torque_constant"][station.joint or 0])
        yield _Part(station, slave, emulated, brake, meanings(slave.device, station, emulated, brake, torque_constant))


def _slave(bus: Bus, station: Station, read_esi: Callable[[Path], Esi]) -> Slave:
    emulated = station.entry.emulated or Emulated()
    device = device_of(station, emulated, Path(bus.source).parent, read_esi)
    serial = next(each for each in (emulated.serial, station.entry.serial, station.position) if each is not None)
    try:
        return Slave(device, serial, emulated.clock_bits, is_last=station.position == bus.stations[-1].position)
    except struct.error:
        raise InputError(f"{device.error_prefix()} has more process data than an EEPROM can describe") from None


def _refuse_ineffective_faults(bus: Bus, machine: Machine, simulation: Simulation) -> None:
    encoders = bus_encoders(bus)
    for fault in simulation.faults:
        is_of_encoder = fault.kind in ("encoder_freeze", "encoder_jump")
        if is_of_encoder and encoders[machine.drive_joints[machine.drive_index(str(fault.joint))]].on_motor:
            raise InputError(
                f"{bus.source}: the fault {fault.kind} hits a joint's own encoder, and {fault.joint} has only its "
                "motor's; invalid_position freezes that"
            )


class Segment:
    """The slaves of a bus file, as they really are."""

    def __init__(self, bus: Bus, machine: Machine, simulation: Simulation) -> None:
        _refuse_ineffective_faults(bus, machine, simulation)
        parts = list(_parts(bus, machine))
        self._slaves = [part.slave for part in parts if part.station.axis == 1]
        self._drive_places = {part.station.joint or 0: at for at, part in enumerate(parts) if part.station.is_drive}
        drives = [parts[place] for _, place in sorted(self._drive_places.items())]
        self._drives = [part.slave for part in drives]
        """The slave of each joint's drive."""
        fittings = [hardware.fitting(part.emulated, part.brake, machine, joint) for joint, part in enumerate(drives)]
        has_sensors = any(each.field in ("force", "velocity") for part in parts for each in part.meanings.values())
        self.plant = Plant(machine, simulation.model_copy(update={"sensors": has_sensors}), fittings=fittings)
        self.plant.warm_up()

        self._axes, self._values = new_records(Axis, len(parts)), new_records(Values, len(parts))
        self._floats = self._values.view(np.float64)
        for axis, values, part in zip(self._axes, self._values, parts, strict=True):
            hardware.mount(axis, part.station, part.emulated, part.meanings, machine, self.plant)
            hardware.power_up(values, part.station, part.slave.device, part.emulated, machine)
        self._connect(parts)
        self._output, self._state = new_frame(DriveOutput), new_frame(DriveState)
        self._heard, self._operational = np.zeros(MAX_JOINTS, np.uint8), np.zeros(MAX_JOINTS, np.uint8)
        self._apply_outputs()
        self.plant.sense(self._state)
        self._report()

    def _connect(self, parts: list[_Part]) -> None:
        """Put the objects of all slaves into one memory, and lay the ports between that and the values."""
        sizes = [len(slave.dictionary.memory) for slave in self._slaves]
        starts = dict(zip(self._slaves, np.cumsum([0, *sizes]).tolist(), strict=False))
        self._memory = np.concatenate([slave.dictionary.memory for slave in self._slaves])
        for slave, size in zip(self._slaves, sizes, strict=True):
            slave.dictionary.memory = self._memory[starts[slave] :][:size]
        rows: list[tuple[str, _PortRow]] = []
        for place, part in enumerate(parts):
            found = [(address, meaning, place) for address, meaning in part.meanings.items()]
            for address, meaning, joint in switch_meanings(part.slave.device, part.station, part.emulated):
                found.append((address, meaning, place if joint is None else self._drive_places[joint]))
            for address, meaning, axis in found:
                if row := _port(part.slave, starts[part.slave], address, meaning, axis):
                    rows.append((meaning.field, row))
        rows.sort(key=lambda each: each[0] not in _SET_UP[:2])  # a rating before what refers to it
        write_objects(records_of(Port, [row for field, row in rows if field in _SET_UP]), self._memory, self._floats)
        self._from_master = records_of(Port, [row for field, row in rows if field in _FROM_MASTER])
        self._to_master = records_of(Port, [row for field, row in rows if field not in _FROM_MASTER])

    def serve(self, frame: bytearray) -> bool:
        """Pass a frame through the slaves that can be reached, in place. Returns whether it comes back."""
        reachable = self.plant.reachable.tolist()
        gone = {slave for slave, is_there in zip(self._drives, reachable, strict=False) if not is_there}
        if gone.issuperset(self._drives):
            return False
        pass_through(frame, [each for each in self._slaves if each not in gone])
        if not is_cyclic(frame):  # what an SDO has set shows at once, since no cycle passes during a start-up
            read_objects(self._from_master, self._memory, self._floats)
            self._report()
        return True

    def step(self) -> None:
        """Let one cycle pass, on the outputs that the slaves now hold."""
        for joint, slave in enumerate(self._drives):
            self._heard[joint], self._operational[joint] = slave.heard, slave.status == OP
        for slave in self._slaves:
            slave.tick()
        self._apply_outputs()
        self.plant.advance(self._output, self._heard)
        self.plant.sense(self._state)
        self._report()

    def _apply_outputs(self) -> None:
        read_objects(self._from_master, self._memory, self._floats)
        plant, drives, first = self.plant, self.plant.mechanism.drives, self._values[self._drive_places[0]]
        plant.torque_mode = first["mode_demand"] == TORQUE_MODE or first["vendor_mode"] != VOLTAGE_MODE
        apply_outputs(self._axes, self._values, drives, plant.switches, self._heard, self._operational, self._output)

    def _report(self) -> None:
        plant, drives, trains = self.plant, self.plant.mechanism.drives, self.plant.mechanism.trains
        report(self._state, drives, trains, plant.winding_temperature, plant.switches, self._axes, self._values)
        write_objects(self._to_master, self._memory, self._floats)


def _port(slave: Slave, start: int, address: Address, meaning: Meaning, axis: int) -> _PortRow | None:
    """The fields of a `Port`, for a slave whose objects begin at `start`. None if the object cannot hold the value."""
    variable, first = slave.dictionary.variables[address], 8 * (start + slave.dictionary.places[address].start)
    if meaning.bit is not None and meaning.bit < variable.bits:
        first, bits, kind = first + meaning.bit, 1, UNSIGNED
    elif meaning.bit is None and 0 < variable.bits <= 32:
        bits = variable.bits
        kind = FLOAT if variable.type == "float32" else SIGNED if variable.type.startswith("int") else UNSIGNED
    else:
        return None
    modulo = (meaning.modulo or 1 << bits) if meaning.field in ("position", "motor_position") else 0
    rating = slot(axis, meaning.rating) if meaning.rating else -1
    return first, bits, kind, slot(axis, meaning.field), rating, meaning.gain, meaning.offset, modulo
