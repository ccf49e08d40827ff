"""Gravity in the base frame, from an IMU that follows REP 145."""

import math
from typing import Any

import numpy as np

from emla_io.errors import InputError
from emla_model.kernels.records import Array
from emla_model.machine.machine import GRAVITY
from emla_trajectory.ros.parameters import TrajectoryParameters
from emla_trajectory.ros.rotations import from_quaternion, quaternion_from_rpy

RESOLUTION = 5e-4
"""The smallest change of direction that is passed on, rad. It misplaces 0.05 % of the weight."""


class GravityFilter:
    """Follows the direction of gravity. Its size is constant: a bump in the road is not a heavier load."""

    def __init__(self, parameters: TrajectoryParameters) -> None:
        self._base_from_imu = from_quaternion(quaternion_from_rpy(parameters.imu_rpy))
        self._time_constant = parameters.imu_time_constant
        self._max_tilt = parameters.max_tilt
        self._up: Array | None = None
        self._time = 0.0
        self._passed_on = np.zeros(3)

    def update(self, imu: Any, time: float) -> Array | None:
        """Take a sensor_msgs/Imu that arrived at `time` (s). Gives gravity in m/s², or None if it is as before."""
        up = _up_from_orientation(imu)
        weight = 1.0
        if up is None:
            up = _up_from_acceleration(imu)
            if self._time_constant:
                weight = -math.expm1(-max(time - self._time, 0.0) / self._time_constant)
        up = self._base_from_imu @ up
        if (tilt := math.atan2(math.hypot(up[0], up[1]), up[2])) > self._max_tilt:
            raise InputError(f"it tilts the base by {tilt:.2f} rad, past max_tilt {self._max_tilt:g}; check imu_rpy")
        if self._up is not None:
            up = self._up + weight * (up - self._up)
        self._up, self._time = up, time
        direction: Array = up / np.linalg.norm(up)
        if np.linalg.norm(direction - self._passed_on) < RESOLUTION:
            return None
        self._passed_on = direction
        return -GRAVITY * direction


def _up_from_orientation(imu: Any) -> Array | None:
    """The world's z axis in the IMU's frame, or None if the message has no orientation."""
    x, y, z, w = imu.orientation.x, imu.orientation.y, imu.orientation.z, imu.orientation.w
    norm = x * x + y * y + z * z + w * w
    if imu.orientation_covariance[0] == -1 or norm == 0:
        return None
    if not abs(norm - 1) < 0.02:
        raise InputError(f"its orientation ({x:g}, {y:g}, {z:g}, {w:g}) is not a unit quaternion")
    # A driver that fills in only the acceleration leaves the orientation at its default, which says "level".
    if (x, y, z) == (0, 0, 0) and not any(imu.orientation_covariance) and _acceleration(imu).any():
        return None
    up: Array = from_quaternion((x, y, z, w))[2]
    return up


def _acceleration(imu: Any) -> Array:
    return np.array([imu.linear_acceleration.x, imu.linear_acceleration.y, imu.linear_acceleration.z])


def _up_from_acceleration(imu: Any) -> Array:
    acceleration = _acceleration(imu)
    size = float(np.linalg.norm(acceleration))
    if not 0.5 * GRAVITY < size < 1.5 * GRAVITY:
        raise InputError(f"it has no orientation, and its acceleration of {size:.3g} m/s² is not near gravity's")
    return acceleration / size
