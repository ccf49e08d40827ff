"""The braking resistor and the battery that a machine's cycles need."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from emla_design.supply.flows import Cycle, Flows, flows_of
from emla_design.supply.settings import Supply

_HOUR = 3600.0
_BISECTIONS = 60


@dataclass(frozen=True)
class Resistor:
    """The braking resistor, sized for a battery that takes nothing back because it is full or cold."""

    voltage: float
    """The voltage at which the chopper switches it in, V."""
    peak_power: float
    """The power with a stop at the worst instant, W."""
    mean_power: float
    """The mean power over the worst cycle, W."""
    pulse_energy: float
    """The energy of the longest braking, with that stop, J."""

    @property
    def resistance(self) -> float:
        """The greatest resistance that still takes the peak power, V²/P, Ω."""
        return self.voltage**2 / self.peak_power if self.peak_power else math.inf


@dataclass(frozen=True)
class Battery:
    """The battery for one shift. Energies are in J."""

    capacity: float
    binding: str
    """What sets the capacity: the shift's "energy", or the "peak power"."""
    repeats: float
    """How often all the cycles are done in the shift."""
    discharged: float
    """The energy from the cells, less what goes back into them."""
    recovered: float
    burnt: float
    """The surplus that charges the battery, and that which comes too fast for it and goes to the resistor."""
    peak_power: float
    """The greatest power on the bus, with the auxiliaries, W."""


@dataclass(frozen=True)
class PowerSystem:
    """What `size_supply` finds."""

    settings: Supply
    cycles: tuple[Cycle, ...]
    flows: Flows
    """The joints' energy, without the auxiliaries, through each cycle once."""
    resistor: Resistor
    battery: Battery

    def record(self) -> dict[str, object]:
        """For a JSON file. A resistor that is not needed has no resistance."""
        resistance = self.resistor.resistance if self.resistor.peak_power else None
        resistor = asdict(self.resistor) | {"resistance": resistance}
        return {"flows": self.flows.record(), "resistor": resistor, "battery": asdict(self.battery)}


def size_supply(cycles: Sequence[Cycle], settings: Supply, bus_voltage: float, stop_time: float) -> PowerSystem:
    """The resistor and the battery for these cycles. `stop_time` is that of the quickest powered stop, s."""
    resistor = _resistor(cycles, settings.chopper * bus_voltage, stop_time)
    return PowerSystem(settings, tuple(cycles), flows_of(*cycles), resistor, _battery(cycles, settings))


def _resistor(cycles: Sequence[Cycle], voltage: float, stop_time: float) -> Resistor:
    """A stop along a ramp of the time T begins by adding 2·E/T to what the joints regenerate, for the kinetic energy E.

    Joints that draw power no longer take any of that, and the auxiliaries are not counted on.
    """
    peak = mean = pulse = 0.0
    for cycle in cycles:
        returned = np.sum([np.maximum(-power, 0) for power in cycle.powers.values()], axis=0)
        peak = max(peak, float((returned + 2 * cycle.kinetic / stop_time).max()))
        mean = max(mean, cycle.energy(-cycle.bus) / cycle.duration)
        burnt = np.cumsum(cycle.weights * np.maximum(-cycle.bus, 0))
        since_pause = burnt - np.maximum.accumulate(np.where(cycle.bus >= 0, burnt, 0))
        pulse = max(pulse, float((since_pause + cycle.kinetic + returned * stop_time / 2).max()))
    return Resistor(voltage, peak, mean, pulse)


def _battery(cycles: Sequence[Cycle], settings: Supply) -> Battery:
    """The least capacity that lasts the shift and gives the peak. A larger one also takes more of the surplus back."""
    repeats = settings.shift * settings.utilisation / sum(cycle.duration for cycle in cycles)
    loads = [cycle.bus + settings.auxiliaries for cycle in cycles]
    idle = settings.auxiliaries * settings.shift * (1 - settings.utilisation)
    supplied = idle + repeats * sum(map(Cycle.energy, cycles, loads))
    peak = max(settings.auxiliaries, *(float(load.max()) for load in loads))

    def recovered(power: float) -> float:
        return repeats * sum(cycle.energy(np.minimum(-load, power)) for cycle, load in zip(cycles, loads, strict=True))

    def discharged(capacity: float) -> float:
        stored = settings.efficiency * recovered(capacity * settings.charge_rate / _HOUR)
        return max(supplied / settings.efficiency - stored, 0.0)

    low, high = 0.0, discharged(0.0) / settings.usable_share
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if discharged(middle) > settings.usable_share * middle else (low, middle)
    for_peak = peak / settings.efficiency / settings.discharge_rate * _HOUR
    capacity, binding = max((high, "energy"), (for_peak, "peak power"))
    taken = recovered(capacity * settings.charge_rate / _HOUR)
    return Battery(capacity, binding, repeats, discharged(capacity), taken, recovered(math.inf) - taken, peak)
