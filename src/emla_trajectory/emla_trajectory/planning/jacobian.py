"""From the tool's motion to the joints': damped least squares, with position before orientation.

Lengths are divided by the arm's size, so that one damping serves sliding and turning joints on any arm.
"""

import math
from typing import NamedTuple

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Records, Vector3, new_records
from emla_model.kernels.vectors import (
    ZERO,
    Matrix,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    rotate,
    scaled,
    split_pose,
    subtract,
    unrotate,
    vector,
)
from emla_model.physics.hanging import through_pivots
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import DOWN


class JacobianColumn(Record):
    """One joint's column of the Jacobian, and its share of the answer."""

    step: float
    """The joint's Δq, rad or m."""
    linear: Vector3
    """Of J_p, in the base frame, with lengths divided by the arm's size."""
    angular: Vector3
    """Of J_o, in the base frame."""
    projected: Vector3
    """Of J_o·N: how the joint can turn the tool without shifting it."""
    weight: float
    """From 1 down to 0, as far as the other joints are to move in its place. `fill_jacobian` makes it 1."""


_Inverse = tuple[Matrix, float]
"""Of a 3×3 matrix: the rows of its adjugate, and 1/det."""
FREE_TURN = ((ZERO, ZERO, ZERO), 0.0)
"""As `PseudoInverse.turn`, it leaves the orientation free."""


class PseudoInverse(NamedTuple):
    """What `joint_steps` needs of one Jacobian, whatever is asked of the tool. W holds the weights."""

    position: _Inverse
    """(J_p·W·J_pᵀ + λ_p²·I)⁻¹."""
    coupling: Matrix
    """J_o·W·J_pᵀ."""
    turn: _Inverse
    """(J_o·N·W·(J_o·N)ᵀ + λ_o²·I)⁻¹."""


def jacobian_workspace(joints: int) -> tuple[Array, Records[JacobianColumn]]:
    """Room for the poses of `place_links` and the columns of `fill_jacobian`."""
    return np.empty((joints + 1, 4, 4)), new_records(JacobianColumn, joints)


@kernel
def _invert(matrix: Matrix) -> _Inverse:
    """By Cramer's rule."""
    a, b, c = matrix
    rows = cross(b, c), cross(c, a), cross(a, b)
    return rows, 1 / dot(a, rows[0])


@kernel
def _apply(inverse: _Inverse, right: Vector) -> Vector:
    return scaled(unrotate(inverse[0], right), inverse[1])


@kernel
def _plus_outer(matrix: Matrix, a: Vector, b: Vector) -> Matrix:
    """M + a·bᵀ."""
    return add_scaled(matrix[0], a, b[0]), add_scaled(matrix[1], a, b[1]), add_scaled(matrix[2], a, b[2])


@kernel
def _diagonal(value: float) -> Matrix:
    return (value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value)


@kernel
def fill_jacobian(chain: Records[JointRecord], poses: Array, size: float, columns: Records[JacobianColumn]) -> None:
    """The Jacobian at the tool, in the base frame, for the `poses` of `place_links`."""
    tool = split_pose(poses[len(chain)])[1]
    for index in range(len(chain)):
        rotation, origin = split_pose(poses[index])
        axis, column = rotate(rotation, vector(chain[index].axis)), columns[index]
        linear, angular = cross(axis, subtract(tool, origin)), axis
        for carrier in range(index, len(chain)):
            if chain[carrier].pivot_count:
                linear, angular = through_pivots(chain[carrier], poses[carrier], DOWN, tool, linear, angular)
        linear, angular = (axis, ZERO) if chain[index].prismatic else (scaled(linear, 1 / size), angular)
        column.linear[0], column.linear[1], column.linear[2] = linear
        column.angular[0], column.angular[1], column.angular[2] = angular
        column.weight = 1.0


@kernel
def tool_twist(
    chain: Records[JointRecord], columns: Records[JacobianColumn], size: float, qd: Array
) -> tuple[Vector, Vector]:
    """J·q̇: the tool's linear and angular velocity in the base frame, m/s and rad/s."""
    linear, angular = ZERO, ZERO
    for index in range(len(chain)):
        linear = add_scaled(linear, vector(columns[index].linear), qd[index] * (1 if chain[index].prismatic else size))
        angular = add_scaled(angular, vector(columns[index].angular), qd[index])
    return linear, angular


@kernel
def pseudo_inverse(columns: Records[JacobianColumn], damping: float, turn_damping: float) -> PseudoInverse:
    """For the dampings λ_p and λ_o. It fills in `columns.projected`. An infinite λ_o leaves the orientation free."""
    gram, coupling = _diagonal(damping**2), _diagonal(0.0)
    for index in range(len(columns)):
        column = columns[index]
        weighted = scaled(vector(column.linear), column.weight)
        gram = _plus_outer(gram, vector(column.linear), weighted)
        coupling = _plus_outer(coupling, vector(column.angular), weighted)
    position, turn_gram, turns = _invert(gram), _diagonal(turn_damping**2), turn_damping < math.inf
    for index in range(len(columns)):
        column, projected = columns[index], ZERO
        if turns:
            projected = subtract(vector(column.angular), rotate(coupling, _apply(position, vector(column.linear))))
            turn_gram = _plus_outer(turn_gram, projected, scaled(projected, column.weight))
        column.projected[0], column.projected[1], column.projected[2] = projected
    return PseudoInverse(position, coupling, _invert(turn_gram) if turns else FREE_TURN)


@kernel
def joint_steps(
    chain: Records[JointRecord],
    columns: Records[JacobianColumn],
    size: float,
    inverse: PseudoInverse,
    shift: Vector,
    turn: Vector,
) -> None:
    """Leave in `columns.step` the joint motion that shifts the tool, and turns it as far as that leaves room.

    Δq = J_p⁺·shift + (J_o·N)⁺·(turn - J_o·J_p⁺·shift), where N projects on the null space of J_p.
    The pseudo-inverses are weighted: they minimise Σ Δq²/weight.
    """
    pull = _apply(inverse.position, scaled(shift, 1 / size))
    twist = _apply(inverse.turn, subtract(turn, rotate(inverse.coupling, pull)))
    for index in range(len(chain)):
        column = columns[index]
        column.step = dot(vector(column.linear), pull) + dot(vector(column.projected), twist)
        column.step *= column.weight * (size if chain[index].prismatic else 1.0)


@kernel
def turn_between(actual: Matrix, wanted: Matrix) -> tuple[Vector, float]:
    """(axis·sin(angle), angle) of the rotation that takes `actual` to `wanted`."""
    turn, trace = ZERO, 0.0
    for axis in range(3):
        turn, trace = add(turn, cross(actual[axis], wanted[axis])), trace + dot(actual[axis], wanted[axis])
    return scaled(turn, 0.5), math.atan2(norm(turn), trace - 1)
