"""The correction for sag: the last stage of the reference, after planning and shaping."""

import math
from collections.abc import Callable

import numpy as np

from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Array, Frame, new_frame
from emla_model.kernels.vectors import ZERO, Vector, add, subtract, vector
from emla_model.loop.frames import Reference, ToolReference
from emla_model.machine.machine import GRAVITY, Machine
from emla_model.machine.structure import StructureModel
from emla_model.machine.swing import pendulum_of
from emla_model.physics.structure import chain_segments
from emla_trajectory.generator.sag_offsets import (
    GREATEST_SAG,
    HEADROOM,
    BendingArm,
    Offsets,
    find_offsets,
    follow_offsets,
    manual_clock_rate,
    tool_and_sag,
    turn_left,
    unbent_tool,
)
from emla_trajectory.goals import Move, Trajectory
from emla_trajectory.instructions import Jog, Twist
from emla_trajectory.planning.jacobian import jacobian_workspace

Order = Move | Trajectory | Twist | Jog
"""What one motion is made from."""

_TOLERANCE = 1e-3
_RELATIVE_TOLERANCE = 0.02
"""The tool counts as where it should be within the greater of these: in m, and as a share of the sag."""
_TURN_TOLERANCE = 2e-3
"""How far bending may leave the tool from a move's `rpy`, rad."""
_FASTEST = 30.0
"""No natural frequency is taken as higher than this, rad/s."""
_ITERATIONS = 8


@kernel
def _add_offsets(reference: Reference, offsets: Offsets) -> None:
    """q = p + d."""
    for index in range(len(offsets.position)):
        reference.position[index] += offsets.position[index]
        reference.requested_position[index] += offsets.position[index]
        reference.velocity[index] += offsets.velocity[index]
        reference.acceleration[index] += offsets.acceleration[index]


@kernel
def _apply(
    arm: BendingArm,
    offsets: Frame[Offsets],
    planned_frame: Frame[Reference],
    corrected_frame: Frame[Reference],
    tool_frame: Frame[ToolReference],
    is_on: bool,
    payload: float,
    has_offsets: bool,
) -> None:
    """With offsets the tool should be at f(p), and without at f(p) + s(p). Its sag is how far that is from f(q)."""
    planned, corrected, tool = planned_frame[()], corrected_frame[()], tool_frame[()]
    if has_offsets:
        _add_offsets(corrected, offsets[()])
        position = unbent_tool(arm, planned.position)
        sag = subtract(position, unbent_tool(arm, corrected.position))
    elif is_on:
        unbent, sag = tool_and_sag(arm, planned.position, payload, vector(planned.gravity))
        position = add(unbent, sag)
    else:
        position, sag = unbent_tool(arm, planned.position), ZERO
    for axis in range(3):
        tool.position[axis], tool.sag[axis] = position[axis], sag[axis]


def new_arm(machine: Machine) -> BendingArm:
    """A machine as the kernels of `sag_offsets` take it."""
    joints = len(machine.chain)
    work = *jacobian_workspace(joints), np.zeros(joints), np.zeros(joints)
    return BendingArm(
        machine.chain, machine.tool_origin, machine.size, chain_segments(machine.chain, machine.hinges), *work
    )


def _is_wait(order: Order) -> bool:
    return isinstance(order, Move) and order.wait is not None


def _gives_orientation(order: Order | None) -> bool:
    return isinstance(order, Move) and order.rpy is not None


def steers_tool(order: Order) -> bool:
    """Whether a motion's target is the tool's, rather than the joints'."""
    return isinstance(order, Twist) or (isinstance(order, Move) and order.steers_tool)


class SagCorrection:
    """Adds offsets to the joints of `planned`, so that the real tool is where the plan has an unbent arm's.

    That holds for straight lines and twists. Joint moves and trajectories get no offsets, and so end at their targets.
    Where one kind follows the other, the plan is moved by as much as the offsets, and the machine stays where it is.
    """

    def __init__(self, machine: Machine, planned: Frame[Reference], is_wanted: bool) -> None:
        self.payload = 0.0
        """The best guess of its mass, kg."""
        self.is_busy = False
        """Whether the offsets move, or a line still waits for them."""
        self.shortfall = ""
        """Why the last line has not brought the tool to its target, or ""."""
        self._machine, self._planned, self._joints = machine, planned, len(machine.chain)
        self.is_on = is_wanted and machine.sags
        self.stands = True
        """Whether the offsets are at rest."""
        self.tool_speed = 1 - HEADROOM * self.is_on
        """The share of the speed limits that a plan for the tool may take."""
        self._arm, self._model, self._offsets = new_arm(machine), StructureModel(machine), new_frame(Offsets)
        if self.is_on:
            self._follow = bind(follow_offsets, self._offsets, planned, self._arm, float, float)
            self._manual_clock_rate = bind(manual_clock_rate, planned, machine.chain)
        pendulum = pendulum_of(machine)
        self._fastest = math.sqrt(GRAVITY / pendulum.longest) if pendulum else _FASTEST
        self._order: Order | None = None
        """The last motion, if it steered the tool."""
        self._is_due = False
        """Whether a line has yet to bring the tool to its target."""
        self._tuned_for = 0.0

    def warm_up(self) -> None:
        """Compile everything now. This spoils the offsets, so it is for a twin."""
        if self.begin(self.start_for(Twist()), Twist()):
            self.step(1.0, True, False)
            self._explain()

    def reset(self) -> None:
        """Drop the offsets. The plan is at the measured pose."""
        self._offsets.fill(0)
        self._order, self._is_due, self.is_busy, self.shortfall = None, False, False, ""
        self.stands = True

    def offsets(self) -> Array:
        """d, for each joint."""
        return np.array(self._offsets["position"][: self._joints])

    def release(self) -> tuple[Array, Array]:
        """Give up the offsets during a motion. Returns d and its rate, which the plan must take over."""
        offsets = self.offsets(), np.array(self._offsets["velocity"][: self._joints])
        self.reset()
        return offsets

    def start_for(self, order: Order) -> Array:
        """The pose that a motion must be planned from, for a machine at rest. Safe to call from another thread."""
        planned, joints = self._poses()
        if not self.is_on or _is_wait(order):
            return planned
        if not steers_tool(order):
            return joints
        offsets, turns = np.zeros(self._joints), self._turns(order)
        if self._order and turns == self._offsets["turns"] and not self._miss()[0]:
            return planned
        for _ in range(_ITERATIONS):
            find_offsets(self._arm, joints - offsets, self.payload, self._gravity(), turns, offsets)
        return joints - offsets

    def begin(self, start: Array, order: Order) -> bool:
        """A motion begins at the pose from `start_for`. Returns whether the plan must now be put there."""
        self.shortfall = ""
        if not self.is_on or _is_wait(order):
            return False
        joints, offsets, turns = self._poses()[1], self._offsets, self._turns(order)
        self.reset()
        if steers_tool(order):
            offsets["planned"][: self._joints], offsets["position"][: self._joints] = start, joints - start
            offsets["turns"] = turns
            self.go_on(order)
            self._tune()
        return True

    def go_on(self, order: Order) -> None:
        """A motion of the tool begins, with the offsets as they are."""
        if self.is_on:
            self._order, self._is_due, self.shortfall = order, isinstance(order, Move), ""
            self._offsets["stroke_speed"] = getattr(order, "speed", None) or math.inf
            self._offsets["turns"], self._offsets["payload"] = self._turns(order), math.nan

    def step(self, scale: float, is_moving: bool, stopping: bool) -> None:
        """Follow one step of the plan, at this speed scale. `is_moving` says that its motion is not over."""
        if not self._order or not (self.is_busy or is_moving or self._is_due):
            return
        if self.payload != self._tuned_for:
            self._tune()
        self._is_due &= not stopping
        clock_rate = self._manual_clock_rate() if isinstance(self._order, Twist) else scale * self._is_due
        is_settled, self.stands = self._follow(self.payload, clock_rate)
        if self._is_due and is_settled and not is_moving:
            self._is_due, self._offsets["clock_rate"] = False, 0.0
            self.shortfall = "" if getattr(self._order, "per_joint", False) else self._explain()
        self.is_busy = self._is_due or not self.stands

    def corrector(self, corrected: Frame[Reference], tool: Frame[ToolReference]) -> Callable[[], None]:
        """The step that adds the offsets to `corrected`, a copy of the plan, and says where that puts the tool."""
        apply = bind(_apply, self._arm, self._offsets, self._planned, corrected, tool, self.is_on, float, bool)
        return lambda: apply(self.payload, self._order is not None)

    def _turns(self, order: Order) -> bool:
        """An orientation that a move has given is kept up for as long as the tool is steered."""
        return bool(self._offsets["turns"]) or _gives_orientation(order)

    def _tune(self) -> None:
        """Set the offsets' bandwidth by the first natural frequency, which is that of the swing if anything hangs."""
        frequencies = self._model.modes(self._poses()[1], self.payload).frequency
        self._offsets["frequency"], self._tuned_for = frequencies.min(initial=self._fastest), self.payload

    def _poses(self) -> tuple[Array, Array]:
        """p and p + d."""
        planned = np.array(self._planned["position"][: self._joints])
        return planned, planned + self._offsets["position"][: self._joints] if self._order else planned

    def _gravity(self) -> Vector:
        x, y, z = self._planned["gravity"].tolist()
        return x, y, z

    def _miss(self) -> tuple[float, float]:
        """How far the tool is from where it should be (0 within the tolerance), and how far it sags, m."""
        planned, joints = self._poses()
        tool, sag = tool_and_sag(self._arm, joints, self.payload, self._gravity())
        miss, drop = math.dist(np.add(tool, sag), unbent_tool(self._arm, planned)), math.hypot(*sag)
        return 0.0 if miss <= max(_TOLERANCE, _RELATIVE_TOLERANCE * drop) else miss, drop

    def _explain(self) -> str:
        miss, sag = self._miss()
        turn = turn_left(self._arm, *self._poses(), self.payload, self._gravity())
        if not miss and not (_gives_orientation(self._order) and turn > _TURN_TOLERANCE):
            return ""
        chain = self._machine.chain
        wanted = self._poses()[0] + self._offsets["wanted"][: self._joints]
        excess = np.maximum(chain["lower"] - wanted, wanted - chain["upper"]) + chain["guard"] / 2
        if sag > GREATEST_SAG * self._arm.size:
            cause = f"{self.payload:.0f} kg bend the arm too far"
        elif excess.max() > 0:
            cause = f"{self._machine.joint_names[excess.argmax()]} is at its limit"
        else:
            cause = "the arm cannot move that way from this pose"
        distance = f"{1e3 * miss:.1f} mm" if miss else f"{1e3 * turn:.1f} mrad"
        return f"sag leaves the tool {distance} from its target: {cause}"
