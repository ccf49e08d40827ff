"""The capacity in use, on /diagnostics."""

from emla_model.kernels.records import Frame
from emla_model.loop.frames import ToolReference
from emla_model.machine.capacity import WARNING, CapacityModel
from emla_model.machine.machine import Machine
from emla_node.health import Health, Level
from emla_trajectory.capacity.limiter import is_limited


class CapacityReport:
    """Reports from the generator's `tool`, which it keeps up to date."""

    def __init__(self, machine: Machine, tool: Frame[ToolReference]) -> None:
        self._model, self._tool = CapacityModel(machine), tool
        self._limiter = "on" if is_limited(machine) else "off"

    def health(self) -> Health:
        """A warning on approach to a limit, and an error past it."""
        tool = self._tool.copy()
        share, load = float(tool["capacity"]), int(tool["capacity_joint"])
        values: dict[str, object] = {"in use (%)": round(100 * share, 1), "set by": self._model.names[load]}
        values["limiter"] = self._limiter
        if share > 1:
            return Health(Level.ERROR, f"overloaded: {self._model.describe(load, share)}", values)
        if share > WARNING:
            return Health(Level.WARN, f"near capacity: {self._model.describe(load, share)}", values)
        return Health(Level.OK, "within capacity", values)
