"""Actuator sizing: from a duty cycle to a motor, a gear ratio and a screw. It needs no ROS."""

from emla_design._catalogue import load_catalogue
from emla_design._design import Design
from emla_design._duty import Duty, read_duty
from emla_design._proposal import propose_actuator
from emla_design._search import Sizing, size, size_each
from emla_design._settings import SizingSettings

__all__ = [
    "Design",
    "Duty",
    "Sizing",
    "SizingSettings",
    "load_catalogue",
    "propose_actuator",
    "read_duty",
    "size",
    "size_each",
]
