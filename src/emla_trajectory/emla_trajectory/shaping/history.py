"""The planned reference's recent past, and its convolution with a shaper's impulses."""

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Matrix3, PerJoint, Record, Vector3
from emla_model.kernels.vectors import Vector
from emla_model.loop.frames import Reference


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
    row = age % len(history)
    for column in range(len(shaped)):
        shaped[column] = history[row, column]
    for impulse in range(len(delays)):
        past, amplitude = row - min(delays[impulse], age), amplitudes[impulse]  # A negative row counts from the end.
        for column in range(len(shaped)):
            shaped[column] += amplitude * (history[past, column] - history[row, column])
