"""The poses in which a report draws a machine that bends."""

import numpy as np
from scipy.spatial.transform import Rotation

from emla_model.kernels.records import Array
from emla_model.machine.geometry import link_frames, tool_positions
from emla_model.machine.machine import Machine

_FACTORS = (100, 50, 20, 10, 5, 2)
_VISIBLE = 0.09
"""The most that magnified bending moves the tool, as a share of the machine's size."""
_STEP = 1e-6
_CORRECTIONS = 2


def body_poses(machine: Machine, q: Array, angles: Array) -> Array:
    """The pose of the base, of each link, of the tool, and of the piece beyond each hinge: (rows, bodies, 4, 4).

    `q` is (rows, joints), and `angles` (rows, hinges) is in the order of `machine.hinges`, rad.
    """
    unbent = np.array([[np.eye(4), *link_frames(machine, pose)] for pose in q])
    steps = np.linalg.solve(unbent[:, :-1], unbent[:, 1:])
    links, pieces = [unbent[:, 0]], []
    for body in range(steps.shape[1]):
        pose = links[-1]
        for index in np.flatnonzero(machine.hinges["link"] == body - 1):
            hinge, turn = machine.hinges[index], unbent[:, 0].copy()
            turn[:, :3, :3] = Rotation.from_rotvec(np.outer(angles[:, index], hinge["axis"])).as_matrix()
            turn[:, :3, 3] = hinge["at"] - turn[:, :3, :3] @ hinge["at"]
            pieces.append(pose := pose @ turn)
        links.append(pose @ steps[:, body])
    return np.stack([*links, *pieces], axis=1)


def magnification(machine: Machine, q: Array, angles: Array) -> int:
    """A round factor on the hinges' angles at which the bending shows."""
    sag = np.linalg.norm(_tool(machine, q, angles) - tool_positions(machine, q), axis=1).max()
    largest = max(sag / machine.size, np.abs(angles).max(initial=0)) or np.inf
    return next((factor for factor in _FACTORS if factor * largest <= _VISIBLE), 1)


def joints_making_up(machine: Machine, q: Array, angles: Array, factor: int) -> Array:
    """Joint positions at which the tool stays where it really is, although the hinges bend `factor` times as far.

    They follow from Gauss-Newton steps, which leave out the directions in which the arm can hardly move.
    """
    if factor == 1:
        return q
    target, unbent = _tool(machine, q, angles), tool_positions(machine, q)
    columns = [(tool_positions(machine, q + step) - unbent) / _STEP for step in _STEP * np.eye(q.shape[1])]
    inverse = np.linalg.pinv(np.stack(columns, axis=2), 0.1)
    for _ in range(_CORRECTIONS):
        q = q + np.einsum("rja,ra->rj", inverse, target - _tool(machine, q, factor * angles))
    return q


def _tool(machine: Machine, q: Array, angles: Array) -> Array:
    return body_poses(machine, q, angles)[:, len(machine.joints) + 1, :3, 3]
