"""A joint as the place for a linkage: its range, its frames, and what any linkage would be like there."""

import math
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_io.settings import Point
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records
from emla_model.kernels.vectors import Vector, add_scaled, cross, dot, norm, rotate, split_pose, subtract, vector
from emla_model.linkages.cylinder import CYLINDER
from emla_model.linkages.four_bar import FOUR_BAR, FourBar
from emla_model.linkages.pins import link_pin
from emla_model.linkages.strokes import AnyLinkage, chain_strokes, rod_end, stroke
from emla_model.machine.machine import Machine
from emla_model.machine.machine_file import JointSettings
from emla_model.machine.passive import as_pose
from emla_model.machine.travel import joint_record
from emla_model.machine.urdf import parse_chain
from emla_model.physics.joint import JointRecord, link_pose

PINS = {"cylinder": ("base_pin", "rod_pin"), "four_bar": ("base_pin", "rocker_pin", "knee", "coupler_pin")}
"""The pins of each type of linkage that has any."""
_ON_THE_MOVED_LINK = ("rod_pin", "coupler_pin")
_SAMPLES = 65


@kernel
def _sine(start: Vector, end: Vector, pivot: Vector, normal: Vector) -> float:
    """sin μ = h / r for a bar from `start` to `end`: its lever h about `pivot`, over the nearer end's radius r.

    That is the lever as a share of the most that these radii allow, seen along `normal`, with its sign.
    """
    a, b = subtract(start, pivot), subtract(end, pivot)
    a, b = add_scaled(a, normal, -dot(a, normal)), add_scaled(b, normal, -dot(b, normal))
    return dot(normal, cross(a, b)) / max(norm(subtract(end, start)) * min(norm(a), norm(b)), 1e-12)


@kernel
def _fill_sines(chain: Records[JointRecord], q: Array, sines: Array) -> None:
    """sin μ at each q, (rows, 3): of the actuator, of the coupler on the rocker, and of the coupler on the link."""
    joint = chain[0]
    frame, centre = split_pose(joint.origin)
    normal, base, rocker = rotate(frame, vector(joint.axis)), vector(joint.base_pin), vector(joint.rocker_pin)
    for row in range(len(q)):
        rotation, position = link_pose(joint, q[row])
        pin = link_pin(joint, rotation, position)
        if joint.linkage == FOUR_BAR:
            knee = rod_end(joint, pin).position
            coupler = subtract(knee, pin.position)
            sines[row, 0] = _sine(base, knee, rocker, normal)
            sines[row, 1] = dot(normal, cross(subtract(knee, rocker), coupler)) / (joint.rocker_length * norm(coupler))
            sines[row, 2] = _sine(knee, pin.position, centre, normal)
        elif joint.prismatic:
            sines[row, 0] = stroke(joint, q[row])[1]
        elif joint.linkage == CYLINDER:
            sines[row, 0] = _sine(base, pin.position, centre, normal)


class Geometry(NamedTuple):
    """A linkage on its joint. Arrays follow the site's `q`."""

    linkage: AnyLinkage
    chain: Records[JointRecord]
    """The joint's record, alone."""
    lengths: Array
    """The stroke x, m."""
    levers: Array
    """dx/dq."""
    angles: Array
    """The least of each transmission angle over the range, as `_fill_sines` lists them, rad. Negative past zero."""

    @property
    def bar_mass(self) -> float:
        """The mass of a four-bar's rocker and coupler, kg."""
        return self.linkage.rocker_mass + self.linkage.coupler_mass if isinstance(self.linkage, FourBar) else 0.0

    def levers_at(self, q: Array) -> Array:
        """dx/dq at any positions."""
        return chain_strokes(self.chain, q[:, None])[1][:, 0]

    def rod_ends(self, q: Array) -> Array:
        """Where the rod ends at each q, in the frame of the link before the joint: (rows, 3), m."""
        joint = self.chain[0]
        return np.array([rod_end(joint, link_pin(joint, *link_pose(joint, each))).position for each in q])


class Site:
    """One joint of a machine. `present` is the linkage that it has, and `q` spans its range."""

    def __init__(self, machine: Machine, name: str) -> None:
        index = machine.index(name)
        self.name, self.joint, self.size = name, machine.joints[index], machine.size
        self._entry, self._chain = machine.description.driven[name], machine.chain[index : index + 1]
        arm = parse_chain(machine.urdf, "the URDF", machine.base, machine.tool, set(machine.passive_joints))
        self._urdf = arm.joints[index]
        self.count = self._entry.count
        self.q = np.linspace(self.joint.lower, self.joint.upper, _SAMPLES)
        self.present = self.geometry(self.joint.linkage)

    @property
    def pins(self) -> tuple[str, ...]:
        """The keys of the linkage that are pins."""
        return PINS.get(self.joint.linkage.type, ())

    def geometry(self, linkage: AnyLinkage) -> Geometry:
        """Raises InputError, or ZeroDivisionError where two pins meet, if the linkage cannot be put together."""
        chain = self._chain.copy()
        linkage.fill(chain[0], self._urdf.parent_origin)
        lengths, levers = chain_strokes(chain, self.q[:, None])
        sines = np.ones((len(self.q), 3))
        _fill_sines(chain, self.q, sines)
        least = np.nan_to_num(sines * np.sign(sines[len(sines) // 2]), nan=-1.0).min(axis=0)
        return Geometry(linkage, chain, lengths[:, 0], levers[:, 0], np.arcsin(least.clip(-1, 1)))

    def moved(self, changes: dict[str, Point | float]) -> Geometry:
        """The present linkage with these keys changed. A four-bar's bars keep their mass for each metre."""
        geometry = self.geometry(self.joint.linkage.model_copy(update=changes))
        if not isinstance(geometry.linkage, FourBar):
            return geometry
        now, before = geometry.chain[0], self._chain[0]
        masses = {
            f"{bar}_mass": round(float(before[f"{bar}_mass"] * now[f"{bar}_length"] / before[f"{bar}_length"]), 3)
            for bar in ("rocker", "coupler")
        }
        return geometry._replace(linkage=geometry.linkage.model_copy(update=masses))

    def entry(self, linkage: AnyLinkage) -> JointSettings:
        """The joint's entry in the machine file with this linkage. A range that `stroke` gave becomes `limits`."""
        changes: dict[str, object] = {"linkage": linkage}
        if self._entry.stroke and linkage != self.joint.linkage:
            changes |= {"stroke": None, "limits": (self.joint.lower, self.joint.upper)}
        return self._entry.model_copy(update=changes)

    def is_loadable(self, linkage: AnyLinkage) -> bool:
        """Whether a machine file with this linkage would be read."""
        try:
            joint_record(self._urdf, self.entry(linkage), self.joint.actuator)
        except InputError:
            return False
        return True

    def frame(self, pin: str, q: float = 0.0) -> Array:
        """The 4×4 pose of the frame in which a pin is given, in that of the link before the joint."""
        if pin not in _ON_THE_MOVED_LINK:
            return self._urdf.parent_origin
        return as_pose(*link_pose(self._chain[0], q))

    @property
    def normal(self) -> Array:
        """The normal of the linkage's plane, in the frame of the link before the joint.

        A prismatic joint's plane holds its axis and its actuator.
        """
        joint = self._chain[0]
        axis = joint["origin"][:3, :3] @ joint["axis"]
        if not joint["prismatic"]:
            return np.asarray(axis)
        actuator = joint["origin"][:3] @ [*joint["rod_pin"], 1] - joint["base_pin"]
        normals = (np.cross(axis, other) for other in (actuator, *np.eye(3)[::-1]))
        return np.asarray(next(normal / size for normal in normals if (size := math.hypot(*normal)) > 1e-3))
