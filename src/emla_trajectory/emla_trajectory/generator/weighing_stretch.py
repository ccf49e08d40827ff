"""A change of payload at rest, from the stretch of the drive trains.

Friction hides a standing actuator's force from its motor, but not from its spring. With the stiffness c, the motor's
travel y and the encoder's stroke x, a change of payload δ shows as c·Δ(y - x) = a·δ, where a is the force per kilogram.
"""

import math
from collections import deque

import numpy as np

from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_records
from emla_model.linkages.strokes import chain_strokes, stroke
from emla_model.loop.frames import DriveState, Mode, Reference
from emla_model.physics.joint import JointRecord
from emla_model.physics.structure import Segment

_MEMORY = 25
"""Windows for which a reading is kept. y comes from a speed, and drifts over longer times."""
_SIGNIFICANT = 5.0
"""Standard deviations from which a change is believed. While it goes on, one is enough."""
_FOLLOW_UP = 5
"""Windows for which a change is taken to go on."""
_PRELOAD = 0.01
"""The share of `max_force` with which the links must keep a drive train on one flank of its backlash."""
_FLOOR = 0.004
"""What friction in the joint hides, as a share of `max_force`."""


class _Spring(Record):
    """One drive train, since the machine came to rest."""

    travel: float
    """y, m, from x at that time."""
    speed: float
    """ẏ at the step before, m/s."""
    samples: float
    force: float
    squares: float
    """Sums over the window, of c·(y - x) in N and of its square."""
    cycle: int
    """Of the step before, or 0."""


@kernel
def _sample(
    state_frame: Frame[DriveState], planned: Frame[Reference], chain: Records[JointRecord], springs: Records[_Spring]
) -> bool:
    """Add one drive state to the window. Returns whether the machine stands, with an unbroken record."""
    state = state_frame[()]
    stands = state.mode == Mode.ENABLED.value
    for index in range(len(chain)):
        joint, spring = chain[index], springs[index]
        x, speed = stroke(joint, state.position[index])[0], state.motor_speed[index] / joint.actuator.k
        cycles = state.cycle - spring.cycle if spring.cycle else 0
        spring.travel = spring.travel + (speed + spring.speed) / 2 * cycles * CYCLE if cycles else x
        force = joint.stiffness * (spring.travel - x)
        spring.speed, spring.cycle = speed, state.cycle
        spring.samples, spring.force, spring.squares = (
            spring.samples + 1,
            spring.force + force,
            spring.squares + force**2,
        )
        stands &= planned[()].velocity[index] == 0 and cycles <= 3 * STRIDE and math.isfinite(force + speed)
    return stands


class StretchGauge:
    """Follows the payload of a standing machine, through the joints whose `stiffness` is known."""

    def __init__(self, chain: Records[JointRecord]) -> None:
        self._chain, self._springs = chain, new_records(_Spring, len(chain))
        self._readings: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self._following = 0

    def reset(self) -> None:
        """Forget the readings."""
        self._springs.fill(0)
        self._readings.clear()
        self._following = 0

    def sample(self, state: Frame[DriveState], planned: Frame[Reference]) -> bool:
        """Take in one drive state. Returns whether the machine stands."""
        if not (stands := _sample(state, planned, self._chain, self._springs)):
            self.reset()
        return stands

    def change(self, state: Frame[DriveState], segments: Records[Segment]) -> tuple[float, float] | None:
        """End a window. Returns δ and its deviation, kg, if there was a change. `segments` has the joints' efforts."""
        chain, springs = self._chain, self._springs
        if not springs["samples"].all():
            return None
        force = springs["force"] / springs["samples"]
        self._readings.append((force, np.maximum(springs["squares"] / springs["samples"] - force**2, 0.0)))
        for name in ("samples", "force", "squares"):
            springs[name] = 0.0
        self._following = max(self._following - 1, 0)

        slopes, strength = chain_strokes(chain, state["position"])[1], chain["actuator"]["max_force"]
        links, per_kilogram = segments["effort"] / slopes, segments["unit_effort"] / slopes
        is_usable = (chain["stiffness"] > 0) & (links * np.sign(per_kilogram) > _PRELOAD * strength)
        (first, first_scatter), (last, last_scatter) = self._readings[0], self._readings[-1]
        is_usable &= np.abs(last - first) < 2 * strength  # More than that is a slipping encoder.
        rounding = (chain["stiffness"] * chain["resolution"]) ** 2 / 6
        weights = is_usable * per_kilogram / (first_scatter + last_scatter + rounding + (_FLOOR * strength) ** 2)
        information, evidence = float(weights @ per_kilogram), float(weights @ (last - first))
        if not abs(evidence) > (1.0 if self._following else _SIGNIFICANT) * math.sqrt(information):
            return None
        self._readings = deque([self._readings[-1]], _MEMORY)
        self._following = _FOLLOW_UP
        return evidence / information, 1 / math.sqrt(information)
