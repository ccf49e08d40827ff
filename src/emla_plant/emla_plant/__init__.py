"""The simulated machine, and emulated EtherCAT drives in front of it."""

from emla_plant.plant import Plant

__all__ = ["Plant"]
