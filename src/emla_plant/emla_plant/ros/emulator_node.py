"""The `emulated_drives` node: EtherCAT slaves on one end of a veth pair, with the reference plant behind them."""

import time

from emla_lowlevel.ethercat.bus import DEFAULT_DRIVES, load_bus
from emla_model.constants import STRIDE
from emla_model.loop.configuration import Simulation
from emla_node.health import Health, Level
from emla_node.loop_node import POLL, LoopNode
from emla_node.main import run_node
from emla_node.settings import PRIORITY, LoopParameters, Priority
from emla_node.wire import simulated_stamp, wall_stamp
from emla_plant.emulator.emulator import Emulator
from emla_plant.emulator.segment import Segment
from emla_plant.ros.topics import PlantTopics

_TIMEOUT_FACTOR = 1.5
"""In lockstep no frame comes while the bridge waits for a command, so the drives must have more patience."""


class EmulatorParameters(LoopParameters):
    """What the emulated drives take."""

    interface: str = ""
    """The end of a veth pair on which to answer."""
    drives: str = DEFAULT_DRIVES
    """The profile or bus file that the bridge is given."""
    priority: Priority = PRIORITY
    """SCHED_FIFO priority in real time, or 0 for ordinary scheduling."""


class EmulatorNode(LoopNode):
    """Answers the bridge's frames and publishes the truth, also after the bridge has gone."""

    Parameters = EmulatorParameters

    def __init__(self) -> None:
        super().__init__("emulated_drives")
        self._lockstep = self.parameters.clock == "lockstep"
        self._steps = 0
        bus = load_bus(self.parameters.drives, self.configuration)
        self._segment = Segment(bus, self.machine, self.configuration.simulation or Simulation())
        self._topics = PlantTopics(self, self._segment.plant)
        patience = _TIMEOUT_FACTOR * self.parameters.patience if self._lockstep else None
        self._emulator = Emulator(self.parameters.interface, self._segment, patience, self._publish_truth)

    def run(self) -> None:
        """Serve the wire until a signal comes."""
        while not self.stopping:
            self._emulator.spin_once(POLL)
            self.keep_house()

    def keep_house(self) -> None:
        """The wire is what this node waits on, so ROS's own services are among the chores."""
        if time.monotonic() >= self._next_poll:
            self.spin_once(0.0)
        super().keep_house()

    def loop_health(self) -> Health:
        """Whether time has passed in the last second."""
        steps, self._steps = self._steps, 0
        return Health(Level.OK if steps else Level.WARN, "running" if steps else "no cyclic frames", {"steps": steps})

    def close(self) -> None:
        """Let go of the interface."""
        self._emulator.close()
        super().close()

    def _publish_truth(self, cycle: int) -> None:
        self._steps += 1
        if cycle % STRIDE == 0:
            self._topics.update(cycle, simulated_stamp(cycle) if self._lockstep else wall_stamp())


def main() -> None:
    """Run the node."""
    run_node(EmulatorNode)
