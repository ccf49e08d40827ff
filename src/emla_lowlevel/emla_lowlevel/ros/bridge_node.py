"""The `ethercat_bridge` node: the drive side on a real bus. It never falls back to simulation."""

from typing import Annotated

from pydantic import Field

from emla_io.errors import InputError
from emla_lowlevel.ethercat.bus import DEFAULT_DRIVES, load_bus
from emla_lowlevel.ethercat.drives import EthercatDrives
from emla_lowlevel.ethercat.emulated import MASTER_END
from emla_lowlevel.ethercat.encoders import check_controllers_know
from emla_lowlevel.ros.drive_node import DriveNode, DriveParameters
from emla_model.kernels.records import Frame
from emla_model.loop.frames import DriveState, Mode
from emla_node.health import Health, Level
from emla_node.main import run_node


class BridgeParameters(DriveParameters):
    """What the bridge takes."""

    interface: str = ""
    """The network interface that the first slave is plugged into."""
    drives: str = DEFAULT_DRIVES
    """A bus file, or a profile for one such drive on each joint. A path, or the name of a bundled one."""
    slave_timeout: Annotated[float, Field(ge=0, le=600)] = 2.0
    """Seconds to wait at start-up for the first slave to answer."""


class BridgeNode(DriveNode):
    """The drive side around an EtherCAT master."""

    Parameters = BridgeParameters

    def __init__(self) -> None:
        super().__init__("ethercat_bridge")
        self._trouble, self._is_trouble_logged = "", False
        self._short_before = 0
        self.reports["bus"] = self._bus_health

    def open_drives(self) -> EthercatDrives:
        """The bus, checked and in SAFEOP."""
        lockstep = self.parameters.clock == "lockstep"
        if lockstep and self.configuration.simulation is None:
            raise InputError("parameter clock: real drives do not wait for commands; lockstep is for emulated ones")
        emulated = self.configuration.simulation is not None and self.parameters.interface == MASTER_END
        bus = load_bus(self.parameters.drives, self.configuration, emulated=emulated)
        check_controllers_know(bus, self.machine)
        for warning in bus.warnings:
            self.get_logger().warning(warning)
        self._bus = EthercatDrives(
            self.parameters.interface,
            bus,
            self.machine,
            slave_timeout=self.parameters.slave_timeout,
            patience=self.parameters.patience if lockstep else None,
            warn=self.get_logger().warning,
        )
        return self._bus

    def cycle_shift(self) -> float:
        """Follow the distributed clock."""
        return self._bus.cycle_shift()

    def after_cycle(self, state: Frame[DriveState]) -> None:
        """Add what the bus knew when a fault began. Logging can block, so it waits until the brakes hold."""
        if not state["fault"]:
            self._trouble, self._is_trouble_logged = "", False
        elif not self._is_trouble_logged:
            self._trouble = self._trouble or self._bus.trouble()
            self._is_trouble_logged = int(state["mode"]) == Mode.FAULT
            if self._is_trouble_logged and self._trouble:
                self.get_logger().error(f"bus: {self._trouble}")

    def _bus_health(self) -> Health:
        short, self._short_before = self._bus.short_frames - self._short_before, self._bus.short_frames
        values: dict[str, object] = {"interface": self.parameters.interface, "short or lost frames": self._short_before}
        if short > 1 and (trouble := self._bus.trouble()):
            return Health(Level.ERROR, trouble, values)
        if short:
            return Health(Level.WARN, f"{short} frames were lost in one second", values)
        return Health(Level.OK, "all slaves are in OP", values)


def main() -> None:
    """Run the node."""
    run_node(BridgeNode)
