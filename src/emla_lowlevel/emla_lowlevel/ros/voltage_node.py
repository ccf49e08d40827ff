"""The `voltage_controller` node: demands and estimates in, commands for the drives out."""

from emla_lowlevel.voltage.controller import VoltageController
from emla_node.loop_node import LoopNode
from emla_node.main import run_node


class VoltageNode(LoopNode):
    """Publishes a command for each drive state."""

    def __init__(self) -> None:
        super().__init__("voltage_controller")
        block = VoltageController(self.machine, self.configuration.feedback)
        block.warm_up()
        send = self.sender("command")
        self.on_each_state(
            lambda state, estimate, demand: send(block.step(state, estimate, demand)), "estimate", "demand"
        )


def main() -> None:
    """Run the node."""
    run_node(VoltageNode)
