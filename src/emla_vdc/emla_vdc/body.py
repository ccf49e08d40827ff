"""One rigid body of the virtual decomposition, in its own frame.

A point r of the body is required to accelerate at A·[r; 1], gravity counted in, where the 3×4 field is

    A = [ [α_r]× + [ω_r]×·[ω]× | a_r ].

Integrated over the body's pseudo-inertia L, this is (11) and (12): Y·θ = M·dV_r/dt + C(ω)·V_r + G.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array
from emla_model.kernels.vectors import ZERO, Matrix, Vector, add, add_scaled, cross, scaled

Field = tuple[Vector, Vector, Vector, Vector]
"""The columns of a 3×4 matrix that maps [r; 1] to a vector at the point r."""


class Twist(NamedTuple):
    """A linear (m/s) and an angular (rad/s) velocity."""

    linear: Vector
    angular: Vector


STILL = Twist(ZERO, ZERO)


class Motion(NamedTuple):
    """A frame's actual and required motion, in its own axes. Accelerations are seen from the ground."""

    spin: Vector
    """ω, rad/s."""
    required_spin: Vector
    """ω_r, rad/s."""
    spin_rate: Vector
    """α_r = dω_r/dt, rad/s²."""
    acceleration: Vector
    """a_r = dv_r/dt - g, m/s²."""
    error: Twist
    """V_r - V."""
    weighted_error: Twist
    """The friction-weighted velocity error, in which a joint near rest counts for little: friction hides its load."""


@kernel
def _skew(a: Vector) -> Matrix:
    """[a]×, for which [a]×·r = a × r."""
    return (0.0, a[2], -a[1]), (-a[2], 0.0, a[0]), (a[1], -a[0], 0.0)


@kernel
def acceleration_field(motion: Motion) -> Field:
    """A, m/s²."""
    rate, spin, required = _skew(motion.spin_rate), _skew(motion.spin), motion.required_spin
    return (
        add(rate[0], cross(required, spin[0])),
        add(rate[1], cross(required, spin[1])),
        add(rate[2], cross(required, spin[2])),
        motion.acceleration,
    )


@kernel
def velocity_field(twist: Twist) -> Field:
    """E = [ [ω]× | v ], with E·[r; 1] the velocity of the point r, m/s."""
    x, y, z = _skew(twist.angular)
    return x, y, z, twist.linear


@kernel
def _weighted(field: Field, inertia: Array, column: int) -> Vector:
    """One column of A·L."""
    total = scaled(field[0], inertia[0, column])
    for row in range(1, 4):
        total = add_scaled(total, field[row], inertia[row, column])
    return total


@kernel
def net_wrench(field: Field, inertia: Array) -> tuple[Vector, Vector]:
    """Equation (11): (force, moment) = (∫ A·[r; 1] dm, ∫ r × A·[r; 1] dm), in N and N·m.

    The force is the last column of A·L, and the moment is the skew-symmetric part of its first three.
    """
    x, y, z = _weighted(field, inertia, 0), _weighted(field, inertia, 1), _weighted(field, inertia, 2)
    return _weighted(field, inertia, 3), (y[2] - z[1], z[0] - x[2], x[1] - y[0])


def pseudo_inertia(parameters: ArrayLike) -> Array:
    """L(θ) for θ = (m, m·c_x, m·c_y, m·c_z, I_xx, I_xy, I_yy, I_xz, I_yz, I_zz), with I about the frame's origin."""
    mass, *first_moment, xx, xy, yy, xz, yz, zz = np.asarray(parameters, np.float64)
    tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    inertia = np.full((4, 4), mass)
    inertia[:3, :3] = np.trace(tensor) / 2 * np.eye(3) - tensor
    inertia[:3, 3] = inertia[3, :3] = first_moment
    return inertia


def regressor(velocity: ArrayLike, required: ArrayLike, required_rate: ArrayLike, gravity: ArrayLike) -> Array:
    """The 6×10 matrix Y for which Y·θ is a body's required net (force, moment).

    V, V_r and dV_r/dt are (linear, angular) in the body's frame, and gravity is in that frame too.
    θ is (m, m·c_x, m·c_y, m·c_z, I_xx, I_xy, I_yy, I_xz, I_yz, I_zz), with I about the frame's origin.
    """
    spin = np.asarray(velocity, np.float64)[3:]
    (v_r, spin_r), (dv_r, dspin_r) = np.asarray([required, required_rate], np.float64).reshape(2, 2, 3)
    parts = (spin, spin_r, dspin_r + np.cross(spin, spin_r), dv_r + np.cross(spin, v_r) - np.asarray(gravity))
    field = acceleration_field(Motion._make([*map(tuple, parts), STILL, STILL]))
    return np.array([np.ravel(net_wrench(field, pseudo_inertia(unit))) for unit in np.eye(10)]).T
