"""A design: one motor, gear ratio and screw, with its figures and its checks on one duty."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from emla_design.actuator.body import Body, assemble
from emla_design.actuator.catalogue import CatalogueMotor
from emla_design.actuator.check import Check, failures, violation
from emla_design.actuator.drive import Drive
from emla_design.actuator.duty import Duty, Sample
from emla_design.actuator.power import Totals
from emla_design.actuator.screw import Spindle
from emla_design.actuator.settings import BallScrew
from emla_model.kernels.records import Records
from emla_model.machine.actuator import Actuator


class Basis(NamedTuple):
    """What a design was worked out from, besides its motor and its drive."""

    spindle: Spindle
    duty: Duty
    samples: Records[Sample]
    """The duty's samples, without the load that the brake holds."""
    moving_mass: float
    """The load's effective mass at the rod, which an emergency stop has to halt, kg."""


@dataclass(frozen=True)
class Design:
    """A candidate, with all that the exact model says about it on one duty."""

    motor: CatalogueMotor
    screw: BallScrew
    drive: Drive
    totals: Totals
    checks: tuple[Check, ...]
    load_inertia: float
    """The inertia of all that the motor accelerates but its own rotor, at its shaft, kg·m²."""
    _basis: Basis | None = field(default=None, compare=False, repr=False)

    @property
    def basis(self) -> Basis:
        """The screw's bearings and the duty. Only a design from a sizing has them."""
        if self._basis is None:
            raise ValueError("this design did not come from a sizing, so its bearings and its duty are not known")
        return self._basis

    @cached_property
    def body(self) -> Body:
        """Mass, length, stiffness and backlash of the whole actuator."""
        screw, bearing, length, *_ = self.basis.spindle
        force = float(self.drive.record["max_force"])
        return assemble(screw, bearing, length, ratio=self.ratio, force=force, motor_mass=self.motor.mass)

    def check(self, name: str) -> Check:
        """The check of this name."""
        return {check.name: check for check in self.checks}[name]

    @property
    def actuator(self) -> Actuator:
        """The design as the simulator and the controllers take it."""
        return self.drive.actuator

    @property
    def ratio(self) -> float:
        """Motor turns for one turn of the screw."""
        return self.actuator.gearbox.ratio

    @property
    def efficiency(self) -> float:
        """The steady-state efficiency over the cycle, as a fraction."""
        return self.totals.efficiency

    @property
    def rated_power(self) -> float:
        """The motor's rated power, W."""
        return self.motor.motor.rated_power

    @cached_property
    def violation(self) -> float:
        """How far the design is from passing its checks: zero if it does."""
        return violation(self.checks)

    @property
    def feasible(self) -> bool:
        """Whether every check passes."""
        return self.violation == 0

    @property
    def binding(self) -> Check:
        """The check with the least margin."""
        return min(self.checks, key=lambda check: check.margin)

    @property
    def failures(self) -> str:
        """The checks that fail, in words."""
        return failures(self.checks)
