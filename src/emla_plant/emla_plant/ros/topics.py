"""What a simulated machine has on ROS besides its drives."""

from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import Reference
from emla_model.loop.picks import Picks
from emla_node.executor import take_all
from emla_node.loop_node import LoopNode
from emla_node.wire import Slot
from emla_plant.plant import Plant


class PlantTopics:
    """Publishes `truth` and `structure`. If the scenario has picks, it also follows `reference` for their times."""

    def __init__(self, node: LoopNode, plant: Plant) -> None:
        picks = (node.configuration.simulation or Simulation()).picks
        self._outputs = ((node.sender("truth"), plant.truth), (node.sender("structure"), plant.structure))
        self._picks, self._reference = Picks(picks, plant.set_payload), Slot(Reference)
        self._references = node.listen("reference", self._on_reference) if picks else None

    def update(self, cycle: int, stamp: tuple[int, int]) -> None:
        """Call this on every fourth cycle."""
        for send, frame in self._outputs:
            (frame["sec"], frame["nanosec"]), frame["cycle"] = stamp, cycle
            send(frame)
        if references := self._references:
            # These nodes spin too seldom for the executor to keep up with the topic.
            for message, _ in take_all(references):
                self._on_reference(message)
            self._picks.advance(cycle)

    def _on_reference(self, message: bytes) -> None:
        self._picks.observe(self._reference.load(message))
