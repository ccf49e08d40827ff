"""The machine and its actuators, and the records that the blocks exchange."""

from typing import TYPE_CHECKING

from emla_io.lazy import import_on_use

if TYPE_CHECKING:
    from emla_io.errors import InputError, JobError
    from emla_model.loop.configuration import Simulation
    from emla_model.loop.frames import Fault, Mode
    from emla_model.machine.actuator import Actuator, load_actuator
    from emla_model.machine.geometry import strokes, tool_positions
    from emla_model.machine.machine import Machine, load_machine
    from emla_model.physics.motor import duty_cycles, inverse_park, park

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
__getattr__ = import_on_use(
    __name__,
    {
        "emla_io.errors": "InputError JobError",
        "emla_model.loop.configuration": "Simulation",
        "emla_model.loop.frames": "Fault Mode",
        "emla_model.machine.actuator": "Actuator load_actuator",
        "emla_model.machine.geometry": "strokes tool_positions",
        "emla_model.machine.machine": "Machine load_machine",
        "emla_model.physics.motor": "duty_cycles inverse_park park",
    },
)
