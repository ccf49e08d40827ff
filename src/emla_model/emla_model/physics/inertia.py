"""Pseudo-inertias, and the effective mass at each stroke.

A body's pseudo-inertia is L = ∫ [r; 1]·[r; 1]ᵀ dm. It holds the ten inertial parameters, and is positive
definite for every real body.
"""

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.records import Array, Records
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import chain_frames


def point_mass(mass: float, position: ArrayLike) -> Array:
    """The pseudo-inertia of a point."""
    point = np.append(position, 1.0)
    return np.asarray(mass * np.outer(point, point))


def _mass_matrix(chain: Records[JointRecord], q: Array) -> Array:
    """Of the links alone, in joint space."""
    poses = chain_frames(chain, np.eye(4), q)[:-1]
    twists = np.zeros((len(chain), 3, 4))  # maps [r; 1] in the base frame to its velocity at unit joint speed
    for twist, pose, joint in zip(twists, poses, chain, strict=True):
        axis = pose[:3, :3] @ joint["axis"]
        if joint["prismatic"]:
            twist[:, 3] = axis
        else:
            twist[:, :3], twist[:, 3] = np.cross(np.eye(3), axis), np.cross(pose[:3, 3], axis)
    bodies = poses @ chain["pseudo_inertia"] @ poses.transpose(0, 2, 1)
    beyond = np.cumsum(bodies[::-1], axis=0)[::-1]
    order = np.arange(len(chain))
    matrix: Array = np.einsum("iab,ijbc,jac->ij", twists, beyond[np.maximum.outer(order, order)], twists)
    return matrix


def stroke_masses(chain: Records[JointRecord], poses: Array, slopes: Array) -> tuple[Array, Array]:
    """Over some poses, the (least, greatest) mass at each stroke, kg, with the rotors. `slopes` are dx/dq there.

    The least holds while the other joints are free to give way, the greatest while they are held.
    """
    rotors = np.diag(chain["actuator"]["inertia"] * chain["actuator"]["k"] ** 2 + 1e-9)
    matrices = np.array([_mass_matrix(chain, q) / np.outer(s, s) + rotors for q, s in zip(poses, slopes, strict=True)])
    least = 1 / np.diagonal(np.linalg.pinv(matrices), axis1=1, axis2=2)
    return least.min(axis=0), np.diagonal(matrices, axis1=1, axis2=2).max(axis=0)
