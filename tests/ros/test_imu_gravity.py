"""Gravity from the messages that IMU drivers really send."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion, Vector3
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from emla_io.errors import InputError
from emla_trajectory.ros.gravity import GravityFilter
from emla_trajectory.ros.parameters import TrajectoryParameters

DOWN = np.array([0, 0, -9.81])
BASE = Rotation.from_euler("xyz", [0.1, -0.15, 2.0])


def imu(orientation=None, acceleration=(0.0, 0.0, 0.0)):
    message = Imu(linear_acceleration=Vector3(**dict(zip("xyz", acceleration, strict=True))))
    if orientation is not None:
        message.orientation = Quaternion(**dict(zip("xyzw", orientation, strict=True)))
    return message


@pytest.mark.parametrize("rpy", [(0, 0, 0), (math.pi, 0, 0), (0.3, -1.0, 2.0)])
def test_orientation_and_acceleration_give_the_same_gravity_however_the_imu_is_mounted(rpy):
    sensor = BASE * Rotation.from_euler("xyz", rpy)
    for message in (imu(sensor.as_quat()), imu(acceleration=sensor.inv().apply(-DOWN))):
        gravity = GravityFilter(TrajectoryParameters(imu_rpy=rpy)).update(message, 0.0)
        assert gravity == pytest.approx(BASE.inv().apply(DOWN))


def test_an_orientation_that_is_marked_absent_is_not_read():
    message = imu(BASE.as_quat(), -DOWN)
    message.orientation_covariance[0] = -1
    assert GravityFilter(TrajectoryParameters()).update(message, 0.0) == pytest.approx(DOWN)


def test_the_accelerometer_is_smoothed_and_only_changes_are_passed_on():
    gravity = GravityFilter(TrajectoryParameters(imu_time_constant=0.5))
    gravity.update(imu(acceleration=-DOWN), 0.0)
    assert gravity.update(imu(acceleration=-1.2 * DOWN), 0.01) is None
    assert gravity.update(imu(acceleration=(0.5, 0.0, 9.8)), 0.51)[0] == pytest.approx(
        -0.5 * (1 - 1 / math.e), rel=0.01
    )


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (imu((math.nan, 0.0, 0.0, 1.0)), "unit quaternion"),
        (imu((0.0, 0.5, 0.0, 0.5)), "unit quaternion"),
        (imu(acceleration=(0.0, 0.0, 1.0)), "not near gravity"),
        (imu(acceleration=(math.nan, 0.0, 9.8)), "not near gravity"),
        (imu(acceleration=DOWN), "check imu_rpy"),
    ],
)
def test_a_reading_that_cannot_be_right_is_refused(message, reason):
    with pytest.raises(InputError, match=reason):
        GravityFilter(TrajectoryParameters()).update(message, 0.0)
