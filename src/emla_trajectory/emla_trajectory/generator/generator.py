"""The `trajectory_generator` block: goals in, a safety-ensured reference out."""

from emla_model.kernels.records import Frame, new_frame
from emla_model.loop.frames import DriveState, Limit, Reference
from emla_model.machine.machine import Machine
from emla_trajectory.generator.feedback import PositionFeedback
from emla_trajectory.generator.sequencer import GoalResult, Sequencer
from emla_trajectory.instructions import (
    Instruction,
)

_WHY = {
    Limit.SPEED: "its speed limit",
    Limit.ACCELERATION: "its acceleration limit",
    Limit.POSITION: "a position limit ahead",
    Limit.SINGULARITY: "a singularity nearby",
}


class TrajectoryGenerator:
    """Step it on every fourth drive cycle.

    A new goal stops the motion before it on its path, and starts from there. While the drives are off, the
    reference stays at the measured pose.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._sequencer = Sequencer(machine)
        self._feedback = PositionFeedback(machine)
        self.output: Frame[Reference] = self._sequencer.reference.copy()

    def warm_up(self) -> None:
        """Compile everything now, on a twin, so that no cycle waits for it."""
        self._sequencer.warm_up()
        TrajectoryGenerator(self._machine).step(new_frame(DriveState))

    def check(self, instruction: Instruction) -> None:
        """Raise InputError with the reason if a goal cannot be made from here. Safe to call from another thread."""
        self._sequencer.check(instruction)

    def submit(self, cycle: int, instruction: Instruction) -> None:
        """Act on an instruction at the first step from `cycle` on. Instructions act in the order of submission."""
        self._sequencer.submit(cycle, instruction)

    def take_results(self) -> list[GoalResult]:
        """The goals that have ended since the last call."""
        return self._sequencer.take_results()

    def slowed_by(self) -> str:
        """Why the reference is slower than asked, or ""."""
        return describe_limit(self.output, self._machine)

    def step(self, state: Frame[DriveState]) -> Frame[Reference]:
        """The reference for one drive state."""
        sequencer = self._sequencer
        sequencer.step(state)
        self.output[...] = sequencer.reference
        sequencer.observe(self._feedback.step(self.output, state))
        self.output["goal_state"] = sequencer.reference["goal_state"]
        return self.output


def describe_limit(reference: Frame[Reference], machine: Machine) -> str:
    """Why a reference is slower than asked, or ""."""
    if not reference["limit"]:
        return ""
    return f"{machine.joint_names[reference['limit_joint']]}: {_WHY[Limit(int(reference['limit']))]}"
