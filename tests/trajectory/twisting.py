"""Hold a twist, and judge the path that the tool takes."""

import numpy as np
from following import joint_limits
from scipy.spatial.transform import Rotation

from emla_model.machine.geometry import link_frames
from emla_trajectory import Twist
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP


def hold(run, seconds, linear=(0, 0, 0), angular=(0, 0, 0)):
    return run.run(Twist(linear=linear, angular=angular, timeout=seconds + 0.1), seconds=seconds)


def travel(run):
    """The tool's shift and rotation vector from its start, at every tenth step."""
    frames = np.array([link_frames(run.machine, q)[-1] for q in run["position"][::10]])
    return frames[:, :3, 3] - frames[0, :3, 3], Rotation.from_matrix(
        frames[:, :3, :3] @ frames[0, :3, :3].T
    ).as_rotvec()


def off(vectors, direction=(0, 0, 0)):
    """The greatest distance from the line along `direction`, or from the origin."""
    unit = np.divide(direction, np.linalg.norm(direction) or 1)
    return np.linalg.norm(vectors - np.outer(vectors @ unit, unit), axis=1).max()


def assert_smooth(run):
    run.assert_within_limits()
    most = joint_limits(run.machine, run["position"])[1]
    assert (np.abs(run["acceleration"]) <= 1.01 * most).all()
    assert (np.abs(np.diff(run["acceleration"], axis=0)) / STEP <= 1.02 * most[1:] / ACCELERATION_RAMP).all()
