"""The planned reference's recent past, and its convolution with a shaper's impulses."""

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Matrix3, PerJoint, Record, Records, Vector3
from emla_model.kernels.vectors import ZERO, Vector, add_scaled, vector
from emla_model.loop.frames import Reference
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.jacobian import JacobianColumn


class Sample(Record):
    """The reference at one step, for the joints and for the tool in the base frame. All fields are floats."""

    position: PerJoint
    velocity: PerJoint
    acceleration: PerJoint
    progress: float
    tool: Vector3
    """m."""
    axes: Matrix3
    """Each row is an axis of the tool. A mean of these stands for the mean orientation."""
    linear: Vector3
    """The tool's velocity, m/s."""
    angular: Vector3
    """rad/s."""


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
def fill_sample(sample: Sample, reference: Reference, tool_pose: Array, linear: Vector, angular: Vector) -> None:
    """Store a reference, with the 4×4 pose and the twist that it gives the tool."""
    for index in range(len(sample.position)):
        sample.position[index], sample.velocity[index] = reference.position[index], reference.velocity[index]
        sample.acceleration[index] = reference.acceleration[index]
    sample.progress = reference.progress
    for row in range(3):
        sample.tool[row], sample.linear[row], sample.angular[row] = tool_pose[row, 3], linear[row], angular[row]
        for axis in range(3):
            sample.axes[axis, row] = tool_pose[row, axis]


@kernel
def convolve(history: Array, age: int, delays: NDArray[np.int64], amplitudes: Array, shaped: Array) -> None:
    """x̄(t) = Σ A_i·x(t - t_i), for each column of a ring of samples. Before sample 0, the machine stood there.

    The sum is taken over differences from the newest sample, number `age`, so that what is constant stays so exactly.
    """
    newest = history[age % len(history)]
    for column in range(len(shaped)):
        shaped[column] = newest[column]
    for impulse in range(len(delays)):
        past, amplitude = history[max(age - delays[impulse], 0) % len(history)], amplitudes[impulse]
        for column in range(len(shaped)):
            shaped[column] += amplitude * (past[column] - newest[column])
