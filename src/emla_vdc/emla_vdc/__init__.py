"""Adaptive virtual decomposition control."""

from emla_vdc._body import regressor
from emla_vdc._controller import VdcController
from emla_vdc._forces import actuator_forces

__all__ = ["VdcController", "actuator_forces", "regressor"]
