"""Adaptive virtual decomposition control."""

from emla_vdc.body import regressor
from emla_vdc.controller import VdcController
from emla_vdc.forces import actuator_forces

__all__ = ["VdcController", "actuator_forces", "regressor"]
