"""Commissioning on the wire, with hardware that differs from its bus file."""

import mmap
from typing import NamedTuple

import yaml
from random_arms import bundled

from emla_lowlevel.commissioning.findings import Verdict
from emla_lowlevel.commissioning.job import Job
from emla_lowlevel.ethercat.bus import load_bus
from emla_lowlevel.ethercat.emulated import MASTER_END, SLAVE_END
from emla_model.loop.configuration import Configuration, Simulation
from emla_plant.emulator.emulator import Emulator, in_background
from emla_plant.emulator.segment import Segment
from emla_tools.simulation.operator import SimulatedOperator, Witness

PATIENCE = 30.0


class Trial(NamedTuple):
    job: Job
    witness: Witness
    said: list

    def findings(self, joint):
        return self.job.results[self.job.machine.drive_index(joint)].findings

    def named(self, joint, verdicts=(Verdict.CORRECTED, Verdict.FAILED)):
        """The text of each check that found something wrong."""
        return {check: text for check, (verdict, text) in self.findings(joint).items() if verdict in verdicts}

    def entry(self, joint):
        return next(each for each in yaml.safe_load(self.job.out.read_text())["slaves"] if each.get("joint") == joint)

    @property
    def furthest(self):
        return self.witness.excursions.max()


def _loaded(machine):
    return bundled(machine) if isinstance(machine, str) else machine


def bus_file(folder, hardware, profile="cyclic_torque", machine="crane", **keys):
    """`hardware` has the `emulated` block of each joint that differs, and `keys` go to those joints' entries."""
    slaves = [
        {"profile": str(profile), "joint": name, **({"emulated": hardware[name], **keys} if name in hardware else {})}
        for name in _loaded(machine).drive_names
    ]
    folder.mkdir(parents=True, exist_ok=True)
    (path := folder / "bus.yaml").write_text(yaml.safe_dump({"format": 1, "slaves": slaves}))
    return path


def commission(
    drives,
    joints,
    machine="crane",
    operator=SimulatedOperator,
    signals=(),
    unpinned=(),
    really_unpinned=True,
    **simulation,
):
    machine, simulation, said = _loaded(machine), Simulation(**simulation), []
    bus = load_bus(drives, Configuration(machine=machine.description, simulation=simulation), proven=False)
    segment = Segment(bus, machine, simulation)
    for name in unpinned if really_unpinned else ():
        segment.plant.unpin(machine.drive_index(name))
    job = Job(machine, bus, drives.parent / "new/bus.yaml", joints, unpinned=unpinned)
    witness = Witness(machine, segment.plant)
    person = operator(witness, simulation.payload, said.append)
    person.cable = cable = mmap.mmap(-1, 1)  # any byte but 0 cuts it
    person.switches = switches = mmap.mmap(-1, 1)  # the bits of `Switch` that are forced

    def before_step(cycle):
        witness.look(cycle)
        segment.plant.switches[:] = switches[0]
        if cable[0]:
            segment.plant.reachable[:] = 0

    with in_background(Emulator(SLAVE_END, segment, PATIENCE, before_step)):
        job.run(MASTER_END, person, signals, PATIENCE / 2, is_paced=False)
    return Trial(job, witness, said)
