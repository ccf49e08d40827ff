"""Pseudo-inertias, and the effective mass at each stroke.

A body's pseudo-inertia is L = ∫ [r; 1]·[r; 1]ᵀ dm. It holds the ten inertial parameters, and is positive
definite for every real body.
"""

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.records import Array, Records
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import chain_frames


def transformed(pseudo_inertia: Array, pose: Array) -> Array:
    """T·L·Tᵀ: the pseudo-inertia of a body at the 4×4 `pose`, in the outer frame."""
    return np.asarray(pose @ pseudo_inertia @ pose.T)


def point_mass(mass: float, position: ArrayLike) -> Array:
    """The pseudo-inertia of a point."""
    point = np.append(position, 1.0)
    return np.asarray(mass * np.outer(point, point))


def lumped_parts(joint: JointRecord) -> tuple[Array, Array]:
    """The bodies of a joint's linkage, as pseudo-inertias on (the link before it, the link that it moves).

    A cylinder's barrel and rod count as points at their pins. A four-bar's rod, rocker and coupler count as half on
    each link. A telescope's stage is shared by the lever rule, which puts its weight exactly where it is.
    """
    before = point_mass(joint["barrel_mass"], joint["base_pin"])
    moved = point_mass(joint["rod_mass"], joint["rod_pin"])
    if joint["rocker_length"]:
        half = (joint["rod_mass"] + joint["rocker_mass"] + joint["coupler_mass"]) / 2
        before, moved = before + point_mass(half, joint["rocker_pin"]), point_mass(half, joint["rod_pin"])
    slide, inward = joint["origin"][:3, :3] @ joint["axis"], np.linalg.inv(joint["origin"])
    for stage in joint["stages"][: joint["stage_count"]]:
        share, body = stage["slide"] @ slide / (slide @ slide), transformed(stage["pseudo_inertia"], stage["origin"])
        before, moved = before + (1 - share) * body, moved + share * transformed(body, inward)
    return before, moved


def _mass_matrix(chain: Records[JointRecord], q: Array) -> Array:
    """Of the links alone, in joint space. What hangs counts as a point at its first pivot."""
    poses, inertias = chain_frames(chain, np.eye(4), q)[:-1], chain["pseudo_inertia"].copy()
    for index in np.flatnonzero(chain["stage_count"]):
        inertias[index] += lumped_parts(chain[index])[1]
    for index in np.flatnonzero(chain["pivot_count"]):
        pivots = chain["pivots"][index]
        inertias[index] += point_mass(pivots["pseudo_inertia"][:, 3, 3].sum(), pivots["origin"][0, :3, 3])
    twists = np.zeros((len(chain), 3, 4))  # maps [r; 1] in the base frame to its velocity at unit joint speed
    for twist, pose, joint in zip(twists, poses, chain, strict=True):
        axis = pose[:3, :3] @ joint["axis"]
        if joint["prismatic"]:
            twist[:, 3] = axis
        else:
            twist[:, :3], twist[:, 3] = np.cross(np.eye(3), axis), np.cross(pose[:3, 3], axis)
    bodies = poses @ inertias @ poses.transpose(0, 2, 1)
    beyond = np.cumsum(bodies[::-1], axis=0)[::-1]
    order = np.arange(len(chain))
    matrix: Array = np.einsum("iab,ijbc,jac->ij", twists, beyond[np.maximum.outer(order, order)], twists)
    return matrix


def stroke_masses(chain: Records[JointRecord], poses: Array, slopes: Array) -> tuple[Array, Array]:
    """Over some poses, the (least, greatest) mass at each actuator, kg, with its rotor. `slopes` are dx/dq there.

    The least holds while the other joints are free to give way, the greatest while they are held.
    """
    rotors = np.diag(chain["actuator"]["inertia"] * chain["actuator"]["k"] ** 2 + 1e-9)
    levers = slopes * np.sqrt(chain["count"])
    matrices = np.array([_mass_matrix(chain, q) / np.outer(s, s) + rotors for q, s in zip(poses, levers, strict=True)])
    least = 1 / np.diagonal(np.linalg.pinv(matrices), axis1=1, axis2=2)
    return least.min(axis=0), np.diagonal(matrices, axis1=1, axis2=2).max(axis=0)
