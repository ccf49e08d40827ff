"""A four-bar linkage, as on a bucket or a knuckle. Vectors are in the frame of the link before the joint.

A rocker turns about the pin A on that link, and a coupler about the pin C(q) on the moved link. They meet at the knee
K, on which the actuator pushes. All three points lie in one plane, normal to the joint's axis n.
"""

import math
from typing import Literal

import numpy as np

from emla_io.errors import InputError
from emla_io.settings import NonNegative, Point
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.kernels.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    rotate,
    scaled,
    split_pose,
    subtract,
    vector,
)
from emla_model.linkages.linkage import Linkage, Stroke
from emla_model.linkages.pins import Pin, fixed_pin, link_pin, span, span_length
from emla_model.physics.joint import JointRecord, link_pose

FOUR_BAR = 4
LEAST_TRANSMISSION = math.radians(5)
"""Rocker and coupler may come no nearer than this to lying in one line, where the knee could fold either way."""
_SHORTEST = 1e-3
"""The least length of a bar, m."""
_FLAT = 1e-8
"""The least h². Where the bars cannot meet, past the joint's limits, it keeps the stroke finite."""


class FourBar(Linkage):
    """An actuator that pushes on the knee of a rocker and a coupler: x is the distance from `base_pin` to the knee."""

    joint_kinds = ("revolute",)

    type: Literal["four_bar"]
    """The kind of linkage."""
    base_pin: Point
    """The barrel's pin, in the parent link's frame, m."""
    rocker_pin: Point
    """Where the rocker turns on the parent link, in that link's frame, m."""
    knee: Point
    """Where rod, rocker and coupler meet at q = 0, in the parent link's frame, m."""
    coupler_pin: Point
    """Where the coupler turns on the child link, in that link's frame, m."""
    barrel_mass: NonNegative = 0.0
    """The barrel's mass, kg. It is a slender bar from the base pin, as long as the shortest x."""
    rod_mass: NonNegative = 0.0
    """The rod's mass, kg. It is a bar of the same length from the knee."""
    rocker_mass: NonNegative = 0.0
    """The rocker's mass, kg. It is a slender bar between its pins."""
    coupler_mass: NonNegative = 0.0
    """The coupler's mass, kg. It is a slender bar between its pins."""

    def fill(self, joint: JointRecord, parent_origin: Array, /) -> None:
        """See `Linkage`. A pin is an axle, so the bars' own are moved along it, into the knee's plane."""
        base_pin, rocker_pin, knee = (
            parent_origin[:3] @ [*point, 1] for point in (self.base_pin, self.rocker_pin, self.knee)
        )
        origin = joint["origin"]
        normal = origin[:3, :3] @ joint["axis"]
        rocker, coupler = (
            bar - normal * (normal @ bar) for bar in (knee - rocker_pin, knee - origin[:3] @ [*self.coupler_pin, 1])
        )
        for name, bar in (("rocker", rocker), ("coupler", coupler)):
            joint[f"{name}_length"] = np.linalg.norm(bar)
            if joint[f"{name}_length"] < _SHORTEST:
                raise InputError(f"the {name} has no length: seen along the joint's axis, the knee is on {name}_pin")
        sine = normal @ np.cross(rocker, coupler) / (joint["rocker_length"] * joint["coupler_length"])
        if abs(sine) < math.sin(LEAST_TRANSMISSION) / 10:
            raise InputError("rocker_pin, knee and coupler_pin lie in one line, so the knee could fold either way")
        joint["linkage"], joint["knee_side"] = FOUR_BAR, np.sign(sine)
        joint["base_pin"], joint["rocker_pin"] = base_pin, knee - rocker
        joint["rod_pin"] = np.linalg.solve(origin, [*(knee - coupler), 1])[:3]
        for name in ("barrel_mass", "rod_mass", "rocker_mass", "coupler_mass"):
            joint[name] = getattr(self, name)

    def refuse_range(self, joint: JointRecord, q: Array, /) -> None:
        """See `Linkage`."""
        angles = transmission_angles(joint, q)
        if (bad := q[~(np.sin(angles) >= math.sin(LEAST_TRANSMISSION))]).size:
            cause = "cannot meet" if np.isnan(angles).any() else "come to lie in one line"
            raise InputError(
                f"rocker and coupler {cause} between q = {bad[0]:.3g} and {bad[-1]:.3g}; "
                f"move a pin, or narrow the joint's limits ({q[0]:.3g} to {q[-1]:.3g})"
            )


def transmission_angles(joint: JointRecord, q: Array) -> Array:
    """The angle between rocker and coupler at each q, by the law of cosines, rad. NaN where they cannot meet."""
    rocker, coupler = joint["rocker_length"], joint["coupler_length"]
    pins = np.array([link_pin(joint, *link_pose(joint, each)).position for each in q])
    cosines = (rocker**2 + coupler**2 - ((pins - joint["rocker_pin"]) ** 2).sum(axis=1)) / (2 * rocker * coupler)
    return np.asarray(np.arccos(np.where(np.abs(cosines) <= 1, cosines, np.nan)))


@kernel
def _rocker(joint: JointRecord, normal: Vector, d: Vector) -> Vector:
    """u = K - A = a·d ± h·n × d, where d = C - A, a = (1 + (r² - c²)/d²)/2 and h² = r²/d² - a².

    That is where two circles meet, of the rocker's length r about A and of the coupler's length c about C.
    """
    along = (1 + (joint.rocker_length**2 - joint.coupler_length**2) / dot(d, d)) / 2
    aside = math.sqrt(max(joint.rocker_length**2 / dot(d, d) - along**2, _FLAT))
    return add_scaled(scaled(d, along), cross(normal, d), joint.knee_side * aside)


@kernel
def knee_pin(joint: JointRecord, pin: Pin) -> Pin:
    """K for the coupler's `pin` C. The rocker's angle φ follows from the constant length of w = K - C.

    K' = φ'·n × u        φ' = w·C' / w·(n × u)
    K'' = φ''·n × u - φ'²·u        φ'' = (w·C'' + φ'²·w·u - |K' - C'|²) / w·(n × u)
    """
    normal = rotate(split_pose(joint.origin)[0], vector(joint.axis))
    d = subtract(pin.position, vector(joint.rocker_pin))
    rocker = _rocker(joint, normal, d)
    coupler, tangent = subtract(rocker, d), cross(normal, rocker)
    rate = dot(coupler, pin.slope) / dot(coupler, tangent)
    closing = add_scaled(pin.slope, tangent, -rate)
    bend = dot(coupler, add_scaled(pin.curvature, rocker, rate**2)) - dot(closing, closing)
    curvature = add_scaled(scaled(tangent, bend / dot(coupler, tangent)), rocker, -(rate**2))
    return Pin(add(vector(joint.rocker_pin), rocker), scaled(tangent, rate), curvature)


@kernel
def four_bar_stroke(joint: JointRecord, q: float) -> Stroke:
    """x = |K(q) - base pin|, m."""
    rotation, position = link_pose(joint, q)
    return span_length(span(fixed_pin(joint.base_pin), knee_pin(joint, link_pin(joint, rotation, position))))
