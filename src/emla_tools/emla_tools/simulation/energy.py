"""The power that a run's motors took, at their terminals."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from emla_bags.recording import AnyRecording
from emla_design.supply.flows import Cycle, Flows, flows_of
from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records
from emla_model.loop.frames import DriveState
from emla_model.loop.power import terminal_power
from emla_model.physics.joint import JointRecord

_BLOCK = 20
"""Cycles in each mean. The bus's capacitors take up what is quicker, and noise must not pass for regeneration."""


@kernel
def _fill_powers(drives: Records[JointRecord], states: Records[DriveState], powers: Array) -> None:
    """`terminal_power` for each state and drive, W."""
    for row in range(len(states)):
        for drive in range(len(drives)):
            powers[row, drive] = terminal_power(drives[drive].actuator, states[row], drive)


def joint_powers(recording: AnyRecording) -> Iterator[tuple[Array, Array]]:
    """Times (s) and each joint's power (rows, joints; W) while the run moved, piece by piece.

    They are the plant's truth, or else from the drives' currents and voltages. Time in which a drive was not heard is
    left out.
    """
    machine, drives = recording.machine, len(recording.machine.drive_joints)
    for rows in recording.in_motion("truth" if recording.has_truth else "drive_state", _BLOCK):
        if recording.has_truth:
            powers = rows["power"][:, :drives]
        else:
            _fill_powers(
                machine.drive_chain, np.require(rows, requirements=["C", "W"]), powers := np.empty((len(rows), drives))
            )
        if (known := np.isfinite(powers).all(axis=1)).any():
            numbers = (rows["cycle"][known] - recording.start_cycle) // _BLOCK
            blocks, firsts, counts = np.unique(numbers, return_index=True, return_counts=True)
            means = np.add.reduceat(powers[known], firsts) / counts[:, None]
            joints = [means[:, machine.drives_of(joint)].sum(axis=1) for joint in range(len(machine.joints))]
            yield (blocks + 0.5) * _BLOCK * CYCLE, np.column_stack(joints)


def run_flows(recording: AnyRecording) -> Flows | None:
    """Where the energy of `joint_powers` went. None if too little is known."""
    machine, total = recording.machine, None
    t, powers = np.zeros(0), np.zeros((0, len(machine.joints)))
    for new_t, new_powers in joint_powers(recording):
        # With the last row before it, so that the trapezoids of the pieces join up.
        t, powers = np.append(t[-1:], new_t), np.vstack([powers[-1:], new_powers])
        if len(t) > 1:
            joints = dict(zip(machine.joint_names, powers.T, strict=True))
            flows = flows_of(Cycle(machine.name, t, joints, longest_step=_BLOCK * CYCLE))
            total = _in_succession(total, flows) if total else flows
    return total


def _in_succession(first: Flows, second: Flows) -> Flows:
    shared, names = _added(first.shared, second.shared), first.drawn
    return Flows(
        duration=first.duration + second.duration,
        drawn=_added(first.drawn, second.drawn),
        regenerated=_added(first.regenerated, second.regenerated),
        shared={pair: shared[pair] for pair in product(names, names) if pair in shared},
        supplied=first.supplied + second.supplied,
        surplus=first.surplus + second.surplus,
        peak_draw=max(first.peak_draw, second.peak_draw),
        peak_surplus=max(first.peak_surplus, second.peak_surplus),
    )


def _added(first: dict[Any, float], second: dict[Any, float]) -> dict[Any, float]:
    return {key: first.get(key, 0.0) + second.get(key, 0.0) for key in first | second}
