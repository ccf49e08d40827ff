"""What `emla calibrate` has measured: corrections to the URDF and to `flex`, and how well the forces are known."""

from typing import Annotated

import numpy as np
from pydantic import Field

from emla_io.settings import NonNegative, Point, Positive, Settings
from emla_model.kernels.records import Array


class LinkCorrection(Settings):
    """How the body that a joint moves differs from the URDF's. Its shape stays, so it is still a real body."""

    mass: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    """A factor on its mass and its inertia."""
    shift: Point = (0.0, 0.0, 0.0)
    """The shift of its centre of mass, in its own frame, m."""

    def applied_to(self, pseudo_inertia: Array) -> Array:
        """The pseudo-inertia mass·T·L·Tᵀ, where T translates by `shift`."""
        translation = np.eye(4)
        translation[:3, 3] = self.shift
        return np.asarray(self.mass * translation @ pseudo_inertia @ translation.T)


class JointCalibration(Settings):
    """How well one rod's force was known on the day of the calibration."""

    links_std: NonNegative
    """The standard deviation of the force that the corrected links put on the rod, N."""
    scale_std: NonNegative
    """The standard deviation of the PIK model's force, as a share of it."""
    friction_std: NonNegative
    """The standard deviation of the PIK model's friction, as a share of it."""
    flux: Positive | None = None
    """The flux linkage ψ_f, fitted to the back-EMF, Wb. Left out if the drive reports no voltages."""
    resistance: NonNegative | None = None
    """The stator resistance from the same fit, Ω."""


class Calibration(Settings):
    """Written by `emla calibrate`. It belongs with the PIK models that were written beside it."""

    known_mass: Positive
    """The mass with which the calibration was made, kg."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """The seed of the simulated machine that was calibrated, which simulations then run. Left out for a real one."""
    stiffness: tuple[Annotated[float, Field(ge=1e-3, le=1e3)], ...] = ()
    """A factor on the stiffness of each hinge under `flex`, in their order. Default: as they are."""
    links: dict[str, LinkCorrection] = Field(default_factory=dict)
    """The corrections to the links, each under the name of the joint that moves it."""
    joints: dict[str, JointCalibration] = Field(default_factory=dict)
    """The joints that got a PIK model of their own."""
