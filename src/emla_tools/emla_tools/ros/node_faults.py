"""Act out the injected faults that hit processes."""

import math
import signal
from collections.abc import Callable, Iterable, Sequence

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.loop.faults import InjectedFault

_SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP, "interrupt": signal.SIGINT, "terminate": signal.SIGTERM}
_SIGNAL_WORDS = {signal.SIGKILL: "was killed", signal.SIGSTOP: "was frozen"}
_BLOCKS = ("trajectory_generator", "vdc_controller", "pik_estimator", "voltage_controller")


class NodeFaults:
    """Sends each fault's signal to its nodes when its time has come."""

    def __init__(self, faults: Iterable[InjectedFault], nodes: Sequence[str]) -> None:
        self.hit: dict[str, str] = {}
        """The nodes that are down because of a fault, and what happened to each."""
        self._events: list[tuple[int, str, signal.Signals]] = []
        for fault in faults:
            if fault.kind in _SIGNALS and fault.enable == 1:
                for node in _targets(fault, nodes):
                    self._events.append((round(fault.at / CYCLE), node, _SIGNALS[fault.kind]))
                    if fault.kind == "freeze" and fault.duration:
                        self._events.append((math.ceil((fault.at + fault.duration) / CYCLE), node, signal.SIGCONT))
        self._events.sort()

    @property
    def pending(self) -> bool:
        """Whether any signal is still to be sent."""
        return bool(self._events)

    def will_thaw(self, node: str) -> bool:
        """Whether this node is frozen only for a while."""
        return any(event[1:] == (node, signal.SIGCONT) for event in self._events)

    def advance(self, cycles: int, send: Callable[[str, signal.Signals], None]) -> None:
        """It is now this many cycles after the start of the first move."""
        while self._events and self._events[0][0] <= cycles:
            _, node, number = self._events.pop(0)
            send(node, number)
            if number != signal.SIGCONT:
                self.hit[node] = _SIGNAL_WORDS.get(number, f"got {number.name}")
            elif self.hit.get(node) == _SIGNAL_WORDS[signal.SIGSTOP]:
                del self.hit[node]


def _targets(fault: InjectedFault, nodes: Sequence[str]) -> list[str]:
    if fault.kind in ("interrupt", "terminate"):
        return [node for node in nodes if node != "emulated_drives"]
    if fault.node in nodes:
        return [str(fault.node)]
    if fault.node == "ethercat_bridge":
        raise InputError(
            f"the scenario's fault '{fault.kind}' hits ethercat_bridge, which runs only with --bus emulated"
        )
    # One process holds all four blocks, or four stand for the one.
    return [node for node in nodes if node in (*_BLOCKS, "controller")]
