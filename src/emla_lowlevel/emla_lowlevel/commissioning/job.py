"""One run of commissioning, from opening the bus to the new bus file."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path

from emla_io.errors import InputError
from emla_io.files import make_folder
from emla_io.wording import listed
from emla_lowlevel.commissioning.bench import Bench
from emla_lowlevel.commissioning.findings import Result
from emla_lowlevel.commissioning.new_bus import write_bus
from emla_lowlevel.commissioning.operator import AbortedError, Operator
from emla_lowlevel.commissioning.procedure import commission, warm_up
from emla_lowlevel.ethercat.drives import EthercatDrives
from emla_lowlevel.ethercat.stations import Bus
from emla_model.machine.machine import Machine
from emla_node.realtime import metronome

_DEFAULT_TRAVEL, _LEAST_TRAVEL, _MOST_TRAVEL = 2e-3, 1.5e-3, 0.05
"""How far the strokes go to each side of where an axis is found, m."""
_SLAVE_TIMEOUT = 2.0


@dataclass
class Job:
    """The commissioning of the `joints` that are named, or else of all. `out` must not exist yet.

    One of twin actuators can be moved only while the rods of the others are `unpinned`. It is then the default.
    """

    machine: Machine
    bus: Bus
    out: Path
    joints: Sequence[str] = ()
    travel: float = _DEFAULT_TRAVEL
    unpinned: Sequence[str] = ()
    results: dict[int, Result] = field(init=False)
    """What was found, by the drive's number."""
    abort: str = field(init=False, default="")
    """Why it ended early."""

    def __post_init__(self) -> None:
        self.results = {index: Result(self.machine.drive_names[index]) for index in self._chosen()}
        if not _LEAST_TRAVEL <= self.travel <= _MOST_TRAVEL:
            raise InputError(f"--travel: expected {1e3 * _LEAST_TRAVEL:g} to {1e3 * _MOST_TRAVEL:g} mm")
        if self.out.exists() or self.out.is_symlink():
            raise InputError(f"{self.out}: this exists, and commissioning writes only a new file; give another --out")
        make_folder(self.out.parent)

    @property
    def is_fit(self) -> bool:
        """Whether every axis may run with the new file."""
        return not self.abort and all(result.is_fit for result in self.results.values())

    def run(
        self,
        interface: str,
        operator: Operator,
        signals: Sequence[signal.Signals] = (),
        patience: float | None = None,
        is_paced: bool = True,
    ) -> None:
        """Emulated drives are given `patience` s for each frame, and need not be `is_paced` by the clock."""
        drives = EthercatDrives(
            interface,
            self.bus,
            self.machine,
            slave_timeout=_SLAVE_TIMEOUT,
            patience=patience,
            proven=False,
            warn=operator.tell,
        )
        try:
            with closing(drives):
                pace = _clock(drives, skips=patience is None) if is_paced else repeat(1)
                bench = Bench(drives, self.bus, self.machine, operator, pace, signals)
                warm_up(bench)
                commission(bench, self.results, self.travel, self._save)
        except AbortedError as error:
            self.abort = str(error)
        finally:
            self._save()

    def _chosen(self) -> list[int]:
        machine, names = self.machine, self.machine.drive_names
        loose = {machine.drive_index(name) for name in self.unpinned}
        pinned = [set(machine.drives_of(joint)) - loose for joint in machine.drive_joints]
        for drive in loose:
            if not pinned[drive]:
                raise InputError(f"--unpinned {names[drive]}: no twin actuator is left to hold that joint")
        chosen = {machine.drive_index(name) for name in self.joints}
        chosen = chosen or {drive for each in loose for drive in pinned[each]} or set(range(len(names)))
        for drive in sorted(chosen):
            if drive in loose:
                raise InputError(f"--joint {names[drive]}: its rod is unpinned, so its motion would show nothing")
            if others := [names[each] for each in sorted(pinned[drive] - {drive})]:
                raise InputError(
                    f"{names[drive]} would pull against the brake of {listed(others)}, and twins must not be powered "
                    f"together before their signs are proven. Unpin one rod at a time, and say which: --unpinned "
                    f"{' --unpinned '.join(others)}. Joints with one actuator can be chosen with --joint"
                )
        return sorted(chosen)

    def _save(self) -> None:
        if any(result.findings for result in self.results.values()):
            write_bus(self.out, self.bus, self.results)


def _clock(drives: EthercatDrives, skips: bool) -> Iterator[int]:
    """Waits for each cycle, and gives how many have passed. For drives in lockstep none is ever missed."""
    return (1 + missed * skips for missed, _ in metronome(drives.cycle_shift if skips else float))
