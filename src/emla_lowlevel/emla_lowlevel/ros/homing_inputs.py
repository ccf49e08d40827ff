"""The drive side's `home` service, and the slow jog that the trajectory generator passes on."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from emla_lowlevel.supervision.encoder import CREEP_SPEED
from emla_lowlevel.supervision.supervisor import Supervisor
from emla_model.constants import CREEP_STRIDE, CYCLE
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import Limit, Mode, Reference
from emla_msgs.srv import Home
from emla_node.loop_node import SHUTTING_DOWN, SLOW_JOG, LoopNode
from emla_node.wire import Slot

_SILENT_CYCLES = 500
"""A search is refused if the generator has been silent for this many cycles."""
_STOPPED = "the protective stop is set"
_SILENT = "trajectory_generator is silent, and without it no protective stop would be heard"


class HomingInputs:
    """`on_change` is called once joints have been told where they stand, before the service answers."""

    def __init__(self, node: LoopNode, supervisor: Supervisor, on_change: Callable[[], None]) -> None:
        self._node, self._supervisor, self._on_change = node, supervisor, on_change
        self._slot = Slot(Reference)
        self._lifetime = CREEP_STRIDE + round(node.machine.safety.timeout / CYCLE)
        """Cycles for which a message counts."""
        self._heard, self._is_stopped, self._jogged = -math.inf, False, 0
        node.listen("reference", self._on_slow_jog, SLOW_JOG)
        node.create_service(Home, "home", self._on_home)

    def keep_watch(self, cycle: int) -> None:
        """Call this in each cycle of the mode HOMING."""
        if self._is_stopped or cycle > self._heard + self._lifetime:
            self._supervisor.interrupt_homing(_STOPPED if self._is_stopped else _SILENT)

    def _on_slow_jog(self, data: bytes) -> None:
        message, state, chain = self._slot.load(data), self._supervisor.state, self._node.machine.chain
        age = int(state["cycle"]) - int(message["cycle"])
        if age < 0:
            return  # an answer to the drive side that ran before this one
        self._heard = max(self._heard, int(message["cycle"]))
        self._is_stopped = int(message["limit"]) == Limit.PROTECTIVE_STOP
        if state["mode"] != Mode.HOMING:
            return
        velocities = message["requested_velocity"][: len(chain)]
        self._jogged = joint = int(np.argmax(velocities != 0)) if velocities.any() else self._jogged
        slope = stroke(chain[joint], float(state["position"][joint]))[1]
        share = slope * float(velocities[joint]) / chain[joint]["actuator"]["max_speed"]
        speed = float(message["scale"] * np.clip(share, -CREEP_SPEED, CREEP_SPEED))
        if math.isfinite(speed) and speed and not self._is_stopped:
            self._supervisor.creep(joint, speed, max(self._lifetime - age, 0) * CYCLE)
        else:
            self._supervisor.creep(joint, 0.0, 0.0)

    def _on_home(self, request: Any, response: Any) -> Any:
        supervisor, prefix = self._supervisor, self._node.configuration.joint_prefix
        names, positions = [name.removeprefix(prefix) for name in request.joint_names], list(request.positions)
        searches = not positions and bool(names or not supervisor.homed)
        refusal = self._refusal(searches) or supervisor.home(names, positions)
        if not refusal and searches:
            self._heard = int(supervisor.state["cycle"])
        elif not refusal:
            self._on_change()
        done = "homing: the joints creep to their switches" if searches else supervisor.not_homed() or "homed"
        response.success, response.message = not refusal, refusal or done
        return response

    def _refusal(self, searches: bool) -> str:
        if self._node.stopping:
            return SHUTTING_DOWN
        state = self._supervisor.state
        if not searches or state["mode"] not in (Mode.DISABLED, Mode.HOMING):
            return ""
        if state["cycle"] - self._heard > _SILENT_CYCLES:
            return _SILENT
        return _STOPPED if self._is_stopped else ""
