"""The capacity limiter. It is no certified safety function."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emla_model.kernels.jit import bind, kernel, long_kernel
from emla_model.kernels.records import Array, Frame, Records, new_frame, new_records
from emla_model.kernels.vectors import vector
from emla_model.loop.frames import DriveState, Estimate, Mode, Reference, ToolReference
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.loads import Arm, fill_loads, hold, place_arm
from emla_model.machine.machine import LEVEL, Machine
from emla_trajectory.capacity.ceilings import RING, Station, brings_relief, first_excess, move_anchor
from emla_trajectory.capacity.evidence import share_at, update_belief
from emla_trajectory.capacity.throttle import LimiterState, Progress, throttle_on_heading, throttle_on_way
from emla_trajectory.planning.timed_path import even_rows

_SPACING = 0.02
"""Between the stations of a way, s."""
_FEWEST_STATIONS = 50
"""Of a way that is too short for that spacing."""
_MOST_JUDGED = 500
"""Poses at which a way is judged ahead, at most `RING`. An overload between two is stopped short of on the way."""


@kernel
def _observe(
    frame: Frame[LimiterState],
    arm: Arm,
    state: Frame[DriveState],
    estimate: Frame[Estimate],
    reference_frame: Frame[Reference],
    tool_frame: Frame[ToolReference],
) -> None:
    """Bring the belief, the loads and the anchor up to date, and report the greatest load."""
    limiter, reference, tool, count = frame[()], reference_frame[()], tool_frame[()], len(arm[4])
    belief = limiter.belief
    place_arm(arm, reference.position, vector(reference.gravity))
    update_belief(belief, arm, state[()], estimate[()], reference, tool.payload, tool.payload_std)
    fill_loads(arm, reference.position, limiter.still, limiter.still, vector(belief.gravity), limiter.now)
    move_anchor(limiter.anchor, limiter.now, count, belief, state[()].mode != Mode.ENABLED.value)
    tool.capacity, tool.capacity_joint = 0.0, 0
    for index in range(count):
        share = share_at(limiter.now, index, belief, belief.payload)
        if share > tool.capacity:
            tool.capacity, tool.capacity_joint = share, index if index < count - 1 else -1


@long_kernel
def _judge(frame: Frame[LimiterState], arm: Arm, poses: Array, way: Records[Station]) -> tuple[int, float]:
    """The load that a way takes past its ceiling even with the least payload, or -1, and its greatest share."""
    limiter, count = frame[()], len(arm[4])
    belief, greatest = limiter.belief, 0.0
    for row in range(len(poses)):
        way[row].time = row
        hold(arm, poses[row], limiter.still, vector(belief.gravity), way[row].held)
    relieves = brings_relief(way[0].held, way[len(way) - 1].held, count, belief, belief.least)
    excess = first_excess(way, range(len(way)), count, limiter.anchor, belief, belief.least, relieves)
    if excess.load >= 0:
        for row in range(int(excess.time), len(way)):
            greatest = max(greatest, share_at(way[row].held, excess.load, belief, belief.payload))
    return excess.load, greatest


def is_limited(machine: Machine) -> bool:
    """Whether the limiter acts on a machine. A test rig is there to be loaded to its limits."""
    return machine.control.capacity_limiter and machine.description.load_emulator is None


def unlimited(machine: Machine) -> Machine:
    """The same machine with the limiter off."""
    control = machine.control.model_copy(update={"capacity_limiter": False})
    return replace(machine, description=machine.description.model_copy(update={"control": control}))


class CapacityLimiter:
    """Refuses ways that would overload, softens the motion of heavy loads, and stops motion that adds load.

    On a test rig, or with `control.capacity_limiter` off, it only tells how much of the capacity is in use.
    """

    def __init__(self, machine: Machine, planned: Frame[Reference]) -> None:
        self.reason = ""
        """Why the last `throttle` demands a stop, or ""."""
        self.joint = -1
        """The joint for whose sake the last `throttle` was below 1, or -1 for the tipping moment."""
        self.acceleration_share = 1.0
        """The share of the acceleration limits with which a motion may change its speed, as of the last `throttle`."""
        self._machine, self._model, self._joints = machine, CapacityModel(machine), len(machine.chain)
        self._is_on = is_limited(machine)
        self._state, self._arm, self._ring = new_frame(LimiterState), self._model.new_arm(), new_records(Station, RING)
        self._state["belief"]["gravity"], self._state["anchor"]["own"] = LEVEL, np.inf
        self._state["throttle"] = self._state["acceleration"] = 1.0
        self._planned, self._heading, self._knows_way = planned, np.zeros(self._joints), False
        self._step: Callable[[], tuple[float, float]]
        """From `expect` on: it gives the throttle and the share of the acceleration limits."""

    def warm_up(self) -> None:
        """Compile everything now, on a twin."""
        twin, poses = CapacityLimiter(self._machine, self._planned), np.array([self._machine.home] * 3)
        twin._is_on = True
        twin.payload_refusal(1.0)
        twin.refusal(poses)
        twin.expect()
        twin.expect(poses, np.arange(3.0))

    def observer(
        self,
        state: Frame[DriveState],
        estimate: Frame[Estimate],
        reference: Frame[Reference],
        tool: Frame[ToolReference],
    ) -> Callable[[], None]:
        """The step that takes in what these frames then hold, and writes the share of capacity in use into `tool`.

        `tool` gives the weighed payload. A force with an infinite standard deviation is not known.
        """
        return bind(_observe, self._state, self._arm, state, estimate, reference, tool)

    def payload_refusal(self, mass: float) -> str:
        """Why the arm could never hold a declared payload (kg), or "". Safe to call from another thread."""
        return self._model.payload_refusal(mass, tuple(self._state["belief"]["gravity"])) if mass else ""

    def refusal(self, poses: Array) -> str:
        """Why the way through `poses`, (n, joints), would overload, or "". Safe to call from another thread."""
        if not self._is_on:
            return ""
        picked = np.linspace(0, len(poses) - 1, min(len(poses), _MOST_JUDGED)).astype(int)
        limiter, rows = self._state.copy(), np.ascontiguousarray(poses[picked])
        load, share = _judge(limiter, self._model.new_arm(), rows, new_records(Station, len(rows)))
        if load < 0:
            return ""
        return f"it would overload: {limiter['belief']['payload']:.0f} kg would put {self._model.describe(load, share)}"

    def expect(self, poses: Array | None = None, times: Array | None = None, together: bool = True) -> None:
        """A motion begins: through `poses` at `times` (s), or with no way that is known ahead.

        `together` says of the latter that its joints change their speeds in proportion, and not each at its limit.
        """
        self.reason, self._knows_way, fixed = "", False, (self._state, self._arm, self._ring)
        if not self._is_on:
            return
        if poses is None or times is None or not times[-1] > times[0]:
            self._step = bind(throttle_on_heading, *fixed, self._planned, self._heading, together)
            return
        count = min(max(round((times[-1] - times[0]) / _SPACING), _FEWEST_STATIONS), 10 * len(times))
        rows = even_rows(times, count)
        times, poses = times[rows], poses[rows]
        lengths = np.append(0.0, np.abs(np.diff(poses, axis=0)).sum(axis=1).cumsum())
        velocities = np.gradient(poses, times, axis=0)
        states = np.stack([poses, velocities, np.gradient(velocities, times, axis=0)], axis=1)
        progress, self._knows_way = new_frame(Progress), True
        progress["q"][: self._joints] = poses[0]
        self._step = bind(
            throttle_on_way, *fixed, progress, self._planned, times, lengths, np.ascontiguousarray(states)
        )

    def throttle(self, heading: Array) -> float:
        """The share of its speed that the expected motion may have. `heading` is the joint velocity that it wants."""
        if not self._is_on:
            return 1.0
        if not self._knows_way:
            self._heading[:] = heading
        (throttle, self.acceleration_share), self.reason = self._step(), ""
        if throttle < 1:
            load = int(self._state["load"])
            self.joint = load if load < self._joints else -1
            if throttle == 0:
                self.reason = self._why_stopped(load)
        return throttle

    def _why_stopped(self, load: int) -> str:
        held, belief = self._state["held"], self._state["belief"]
        share = abs(held["own"][load] + belief["payload"] * held["per_kilogram"][load] + belief["unexplained"][load])
        burden = f"{belief['payload']:.0f} kg put {self._model.describe(load, share)}"
        return f"stopped by the capacity limiter: {burden}, and going on would add to that"
