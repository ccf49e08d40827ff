"""The launch files, and the way in from Python to a whole controller or a simulated run."""

from typing import TYPE_CHECKING

from emla_io.lazy import import_on_use

if TYPE_CHECKING:
    from emla_control.controller import Controller
    from emla_tools.simulation.offline import run_offline
    from emla_tools.simulation.scenario import load_job
    from emla_tools.simulation.trace import build_trace

__all__ = ["Controller", "build_trace", "load_job", "run_offline"]
__getattr__ = import_on_use(
    __name__,
    {
        "emla_control.controller": "Controller",
        "emla_tools.simulation.trace": "build_trace",
        "emla_tools.simulation.offline": "run_offline",
        "emla_tools.simulation.scenario": "load_job",
    },
)
