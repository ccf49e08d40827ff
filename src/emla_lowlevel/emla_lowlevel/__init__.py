"""The voltage law, the drive supervision and the EtherCAT bridge."""

from emla_lowlevel._supervisor import Supervisor
from emla_lowlevel._voltage import VoltageController

__all__ = ["Supervisor", "VoltageController"]
