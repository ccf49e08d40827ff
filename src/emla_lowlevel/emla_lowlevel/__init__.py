"""The voltage law, the drive supervision and the EtherCAT bridge."""

from emla_lowlevel.supervision.supervisor import Supervisor
from emla_lowlevel.voltage.controller import VoltageController

__all__ = ["Supervisor", "VoltageController"]
