"""The `emla` command, scenarios, bags and reports."""

from typing import TYPE_CHECKING

from emla_model._lazy import import_on_use

if TYPE_CHECKING:
    from emla_bringup._controller import Controller
    from emla_bringup._offline import run_offline
    from emla_bringup._scenario import load_job
    from emla_bringup._trace import build_trace

__all__ = ["Controller", "build_trace", "load_job", "run_offline"]
__getattr__ = import_on_use(__name__)
