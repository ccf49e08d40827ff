"""The `vdc_controller` node: references and estimates in, required forces and velocities out."""

from emla_node.loop_node import LoopNode
from emla_node.main import run_node
from emla_vdc.controller import VdcController


class VdcNode(LoopNode):
    """Publishes a demand for each reference."""

    def __init__(self) -> None:
        super().__init__("vdc_controller")
        block = VdcController(self.machine, self.configuration.feedback)
        block.warm_up()
        send = self.sender("demand")
        self.on_each_state(lambda *frames: send(block.step(*frames)), "reference", "estimate", outer=True)


def main() -> None:
    """Run the node."""
    run_node(VdcNode)
