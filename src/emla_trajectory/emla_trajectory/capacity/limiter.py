"""The capacity limiter's interface to the generator. It does not limit anything yet."""

from emla_model.kernels.records import Array, Frame
from emla_model.loop.frames import DriveState, Estimate, Reference, ToolReference
from emla_model.machine.machine import Machine


class CapacityLimiter:
    """Refuses ways that would overload, and stops motion that adds load."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.reason = ""
        """Why the last `throttle` demands a stop, or ""."""
        self.joint = -1
        """The joint for whose sake the last `throttle` was below 1, or -1 for the tipping moment."""
        self.acceleration_share = 1.0
        """The share of the acceleration limits with which a motion may change its speed, as of the last `throttle`."""

    def warm_up(self) -> None:
        """Compile everything now."""

    def observe(
        self,
        state: Frame[DriveState],
        estimate: Frame[Estimate] | None,
        reference: Frame[Reference],
        payload: float,
        deviation: float,
    ) -> None:
        """Take in one drive state, and the weighed payload with its standard deviation, kg."""

    def apply(self, output: Frame[Reference], tool: Frame[ToolReference]) -> None:
        """Write the share of capacity in use into the generator's outputs."""

    def payload_refusal(self, mass: float) -> str:
        """Why the arm could never hold a declared payload (kg), or "". Safe to call from another thread."""
        return ""

    def refusal(self, poses: Array) -> str:
        """Why the way through `poses`, (n, joints), would overload, or ""."""
        return ""

    def expect(self, poses: Array | None = None, times: Array | None = None) -> None:
        """A motion begins: through `poses` at `times` (s), or with no way that is known ahead."""

    def throttle(self, planned: Frame[Reference], heading: Array) -> float:
        """The share of its speed that a motion may have. `heading` is the joint velocity that it wants."""
        return 1.0
