"""The ring in which commands wait until they are due. Its last place holds a copy of the one that is applied."""

from emla_lowlevel.supervision.modes import Sequence, trip
from emla_lowlevel.supervision.trips import is_finite_command
from emla_model.constants import OUTER_LATENCY
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Records
from emla_model.loop.frames import Command, DriveState, Fault


@kernel
def store_command(command_frame: Frame[Command], frame: Frame[Sequence], ring: Records[Command]) -> None:
    """Keep a command until it is due."""
    command, sequence = command_frame[()], frame[()]
    place = command.cycle % (len(ring) - 1)
    ring[place] = command
    if command.cycle >= ring[sequence.newest].cycle:
        sequence.newest = place


@kernel
def take_due_command(state: DriveState, sequence: Sequence, ring: Records[Command], joints: int) -> None:
    """Apply the newest command that is due."""
    applied, due = len(ring) - 1, state.cycle - state.latency
    for cycle in range(due, max(ring[applied].cycle, due - applied), -1):
        command = ring[cycle % applied]
        if command.cycle == cycle and command.enabled_at == state.enabled_at:
            for index in range(joints):
                if not is_finite_command(command, index):
                    trip(state, sequence, Fault.NON_FINITE_COMMAND.value, index)
                    return
            ring[applied] = command
            sequence.overdue = max(sequence.overdue + (1 if due - cycle > 1 else -1), 0)
            break
    if ring[applied].cycle != due and due >= state.enabled_at + OUTER_LATENCY:
        state.late_commands += 1
