"""The `trajectory_generator` block: goals in, a safety-ensured reference out."""

import math

from emla_model.constants import STRIDE
from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Frame, new_frame
from emla_model.loop.frames import DriveState, Estimate, Limit, Mode, Reference, ToolReference
from emla_model.loop.pooling import Pooling
from emla_model.machine.machine import Machine
from emla_trajectory.generator.feedback import position_feedback
from emla_trajectory.generator.results import GoalResult
from emla_trajectory.generator.sequencer import Sequencer
from emla_trajectory.generator.warm_up import rehearse
from emla_trajectory.generator.weighing import weighing
from emla_trajectory.instructions import Instruction

_NO_ESTIMATE = new_frame(Estimate, force_std=math.inf)
_WHY = {
    Limit.SPEED: "its speed limit",
    Limit.ACCELERATION: "its acceleration limit",
    Limit.POSITION: "a position limit ahead",
    Limit.SINGULARITY: "a singularity nearby",
    Limit.CAPACITY: "the capacity limiter",
    Limit.PROTECTIVE_STOP: "the protective stop",
}


@kernel
def _label(frame: Frame[ToolReference], state_frame: Frame[DriveState], rope: float) -> None:
    """Fill in the header and the rope."""
    tool, state = frame[()], state_frame[()]
    tool.sec, tool.nanosec, tool.cycle, tool.rope = state.sec, state.nanosec, state.cycle, rope


class TrajectoryGenerator:
    """Step it on every fourth drive cycle.

    A new goal takes over from the motion before it. While the drives are off, the reference stays at the measured
    pose.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine, self._pooling = machine, Pooling(machine)
        self._sequencer = sequencer = Sequencer(machine, machine.control.sag_correction)
        self.output: Frame[Reference] = sequencer.reference.copy()
        self.tool = tool = new_frame(ToolReference)
        """Where the tool should be after the last step, and the payload."""
        self._state, self._estimate = state, estimate = new_frame(DriveState), new_frame(Estimate)
        self._weigh = weighing(machine, state, estimate, sequencer.reference, tool)
        self._observe_load = sequencer.limiter.observer(state, estimate, sequencer.reference, tool)
        self._correct_sag = sequencer.sag.corrector(self.output, tool)
        self._label = bind(_label, tool, state, float)
        self._feed_back = position_feedback(machine, state, self.output)

    @property
    def is_locked_out(self) -> bool:
        """Whether a stick is held that must first return to neutral."""
        return self._sequencer.is_locked_out

    def warm_up(self) -> None:
        """Compile everything now, on a twin, so that no cycle waits for it."""
        rehearse(self._machine)
        TrajectoryGenerator(self._machine).step(new_frame(DriveState), new_frame(Estimate))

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

    def step(self, state: Frame[DriveState], estimate: Frame[Estimate] | None = None) -> Frame[Reference]:
        """The reference for one drive state.

        The payload is weighed with an `estimate` that is at most four cycles old. Without any, it is as declared.
        """
        sequencer, output = self._sequencer, self.output
        self._state[()] = state = self._pooling.of(state)
        sequencer.step(state)
        is_timely = estimate is not None and 0 <= sequencer.cycle - int(estimate["cycle"]) <= STRIDE
        self._estimate[()] = estimate if is_timely else _NO_ESTIMATE
        sequencer.assume_payload(self._weigh(is_timely))
        self._observe_load()
        output[()] = sequencer.reference
        if not is_timely and estimate is not None and int(state["mode"]) == Mode.ENABLED:
            output["reserved"][0] = 1
        self._correct_sag()
        self._label(sequencer.rope)
        if sequencer.observe(self._feed_back()):
            output["goal_state"] = sequencer.reference["goal_state"]
        return output


def describe_limit(reference: Frame[Reference], machine: Machine) -> str:
    """Why a reference is slower than asked, or ""."""
    if not reference["limit"]:
        return ""
    why, joint = _WHY[Limit(int(reference["limit"]))], int(reference["limit_joint"])
    return f"{machine.joint_names[joint]}: {why}" if joint >= 0 else why
