"""The `emla` command, scenarios, bags and reports."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emla_bringup._controller import Controller
    from emla_bringup._offline import run_offline
    from emla_bringup._scenario import load_job
    from emla_bringup._trace import build_trace

__all__ = ["Controller", "build_trace", "load_job", "run_offline"]

_HOMES = {"Controller": "_controller", "build_trace": "_trace", "load_job": "_scenario", "run_offline": "_offline"}


def __getattr__(name: str) -> object:
    """Import on first use, so that the command and the launch files load only what they need."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
