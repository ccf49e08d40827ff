"""The search for a homing switch: find it, back off it, and take its edge slowly and always from the same side.

Each stage is a generator, which yields the speed for the next cycle as a share of top speed. Speeds and strokes
count towards the switch.
"""

import math
from collections.abc import Callable, Generator

from emla_lowlevel.supervision.encoder import Homing
from emla_lowlevel.supervision.modes import Axis
from emla_lowlevel.supervision.position import Position, set_position
from emla_model.kernels.records import Records
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import Switch
from emla_model.physics.joint import JointRecord

Stage = Generator[float, None, None]

_EDGE_SPEED = 0.01
"""Of the slow approach, as a share of top speed."""
_BOUNCE_CYCLES = 20
"""For which a switch must stay as it is."""
_RUN_UP = 0.0005
"""Stroke from where a switch has opened to where the slow approach begins, besides the backlash, m."""
_SLACK = 0.003
"""Stroke within which a switch may close again, after it has opened or on the second approach, m."""
_INSIDE = 0.002
"""Stroke within its limits at which a joint is left, m."""


class SearchError(Exception):
    """Why a switch has given no position."""


class Search:
    """One joint's. It reads the records as the supervision updates them, and sets the position."""

    def __init__(self, homing: Homing, joint: JointRecord, axes: Records[Axis], position: Position) -> None:
        self._homing, self._joint, self._position = homing, joint, position
        self._axes, self._axis = axes, axes[position["joint"]]
        self._name = f"the {homing.switch.replace('_', ' ')} switch"
        self._side = homing.heading * math.copysign(1.0, stroke(joint, joint["lower"])[1])
        """The sign of the stroke's speed towards the switch."""
        self._ahead, self._behind = (Switch.UPPER_LIMIT, Switch.LOWER_LIMIT)[:: homing.heading]
        self._span = (position["most"] - position["least"]) * abs(position["lever"]) * position["spread"]
        self._edge = 0.0
        """`Position.travel` at the latest change of a switch."""

    def speeds(self) -> Stage:
        """For each cycle, the stroke's speed as a share of top speed. Raises SearchError."""
        return (self._side * speed for speed in self._run())

    def _run(self) -> Stage:
        homing, joint, slow = self._homing, self._joint, min(self._homing.speed, _EDGE_SPEED)
        yield from self._find()
        closed_at = self._stroke
        yield from self._leave()
        opened_at = self._stroke
        yield from self._go(-homing.speed, lambda: opened_at - self._stroke > _RUN_UP + joint["backlash"])
        lapse = f"{self._name} did not close again where it had: check its wiring"
        yield from self._go(slow, self._is_closed, closed_at - self._stroke + _SLACK, lapse)
        edge = self._edge
        yield from self._leave()
        set_position(joint, self._position, self._axes, homing.position, edge)
        yield from self._go(-homing.speed, self._is_inside)

    def _find(self) -> Stage:
        """A home switch may lie behind the joint, which then turns round at the limit switch ahead."""
        start, left_at = self._stroke, self._stroke if self._is_active(self._behind) else -math.inf
        never = f"{self._name} has not closed anywhere in the joint's travel: check its wiring"

        def has_come() -> bool:
            nonlocal left_at
            if self._is_active(self._behind):
                if self._stroke - left_at > _SLACK and self._stroke - start > _SLACK:
                    raise SearchError("the limit switch at the other end has closed: check `motor_sign` and the wiring")
                left_at = self._stroke
            return self._is_closed() or self._is_active(self._ahead)

        yield from self._go(self._homing.speed, has_come, self._span, never)
        if self._homing.switch == "home" and self._is_active(self._ahead) and not self._is_closed():
            yield from self._go(-self._homing.speed, self._is_closed, self._span, never)

    def _leave(self) -> Stage:
        width = self._homing.width
        stuck = f"{self._name} stays closed over {1e3 * width:g} mm: check its polarity, or give a greater `width`"
        yield from self._go(-self._homing.speed, lambda: not self._is_closed(), width, stuck)

    def _go(self, speed: float, is_done: Callable[[], bool], reach: float = math.inf, failure: str = "") -> Stage:
        """Move until something has been true for a while, but no further than `reach` (m) and onto no limit switch."""
        start, limit = self._stroke, self._ahead if speed > 0 else self._behind
        while True:
            self._edge = float(self._position["travel"])
            for _ in range(_BOUNCE_CYCLES):
                if not is_done():
                    break
                yield 0.0
            else:
                return
            if self._is_active(limit):
                raise SearchError(failure or "a limit switch is in the way")
            if abs(self._stroke - start) > reach:
                raise SearchError(failure)
            yield speed

    @property
    def _stroke(self) -> float:
        """By the motor, m."""
        return float(self._side * self._axis["creep"]["travel"])

    def _is_active(self, switch: Switch) -> bool:
        return bool(self._axis["switches"]["active"] & switch)

    def _is_closed(self) -> bool:
        return self._is_active(self._homing.bit)

    def _is_inside(self) -> bool:
        limit = self._joint["upper" if self._homing.heading > 0 else "lower"]
        return bool(self._side * (stroke(self._joint, limit)[0] - self._position["x"]) > _INSIDE)
