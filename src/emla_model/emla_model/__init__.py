"""The machine and its actuators, and the records that the blocks exchange."""

from typing import TYPE_CHECKING

from emla_model._lazy import import_on_use

if TYPE_CHECKING:
    from emla_model._actuator import Actuator, load_actuator
    from emla_model._configuration import Simulation
    from emla_model._errors import InputError, JobError
    from emla_model._frames import Fault, Mode
    from emla_model._kinematics import strokes, tool_positions
    from emla_model._machine import Machine, load_machine
    from emla_model._motor import duty_cycles, inverse_park, park

__all__ = [
    "Actuator",
    "Fault",
    "InputError",
    "JobError",
    "Machine",
    "Mode",
    "Simulation",
    "duty_cycles",
    "inverse_park",
    "load_actuator",
    "load_machine",
    "park",
    "strokes",
    "tool_positions",
]
__getattr__ = import_on_use(__name__)
