"""Where a machine's links, pins and tool are, in the base frame."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from emla_model._jit import kernel
from emla_model._linkage import link_pose, stroke
from emla_model._types import Array, Records
from emla_model._vectors import IDENTITY, ZERO, Matrix, Vector, add, compose, rotate, split_pose

if TYPE_CHECKING:
    from emla_model._machine import Machine


@kernel
def _store(pose: Array, rotation: Matrix, position: Vector) -> None:
    for row in range(3):
        pose[row, 0], pose[row, 1], pose[row, 2] = rotation[0][row], rotation[1][row], rotation[2][row]
        pose[row, 3], pose[3, row] = position[row], 0.0
    pose[3, 3] = 1.0


@kernel
def place_links(chain: Records, tool_origin: Array, q: Array, poses: Array) -> None:
    """Fill `poses` (n + 1, 4, 4) with the pose of each link, then of the tool."""
    rotation, position = IDENTITY, ZERO
    for index in range(len(chain) + 1):
        turn, shift = link_pose(chain[index], q[index]) if index < len(chain) else split_pose(tool_origin)
        rotation, position = compose(rotation, turn), add(position, rotate(rotation, shift))
        _store(poses[index], rotation, position)


@kernel
def _place_tools(chain: Records, tool_origin: Array, rows: Array, poses: Array, positions: Array) -> None:
    for row in range(len(rows)):
        place_links(chain, tool_origin, rows[row], poses)
        for axis in range(3):
            positions[row, axis] = poses[len(chain), axis, 3]


@kernel
def _fill_strokes(chain: Records, rows: Array, lengths: Array, slopes: Array) -> None:
    for row in range(len(rows)):
        for index in range(len(chain)):
            lengths[row, index], slopes[row, index], _ = stroke(chain[index], rows[row, index])


def as_rows(q: ArrayLike, joints: int) -> Array:
    """One pose or many as a fresh (rows, joints) array. The padding of a message's arrays is cut off."""
    return np.array(np.atleast_2d(np.asarray(q))[:, :joints], np.float64, order="C")


def chain_frames(chain: Records, tool_origin: Array, q: ArrayLike) -> Array:
    """`link_frames` for a machine that is still being built."""
    poses = np.empty((len(chain) + 1, 4, 4))
    place_links(chain, tool_origin, as_rows(q, len(chain))[0], poses)
    return poses


def chain_strokes(chain: Records, q: ArrayLike) -> tuple[Array, Array]:
    """`strokes` for a machine that is still being built."""
    rows = as_rows(q, len(chain))
    lengths, slopes = np.empty_like(rows), np.empty_like(rows)
    _fill_strokes(chain, rows, lengths, slopes)
    return (lengths, slopes) if np.ndim(q) > 1 else (lengths[0], slopes[0])


def link_frames(machine: Machine, q: ArrayLike) -> Array:
    """The 4×4 pose of each link and then of the tool: (n + 1, 4, 4)."""
    return chain_frames(machine.chain, machine.tool_origin, q)


def tool_positions(machine: Machine, q: ArrayLike) -> Array:
    """The tool's position (m) for one pose (n,) or for each row of (rows, n)."""
    rows = as_rows(q, len(machine.chain))
    positions = np.empty((len(rows), 3))
    _place_tools(machine.chain, machine.tool_origin, rows, np.empty((len(machine.chain) + 1, 4, 4)), positions)
    return positions if np.ndim(q) > 1 else positions[0]


def strokes(machine: Machine, q: ArrayLike) -> tuple[Array, Array]:
    """Each actuator's stroke x (m) and dx/dq, for one pose (n,) or for each row of (rows, n)."""
    return chain_strokes(machine.chain, q)


def pin_positions(machine: Machine, q: ArrayLike) -> dict[str, tuple[Array, Array]]:
    """The (base pin, rod pin) of each joint that has a cylinder."""
    poses = [np.eye(4), *link_frames(machine, q)]
    return {
        name: (poses[index][:3] @ [*joint["base_pin"], 1], poses[index + 1][:3] @ [*joint["rod_pin"], 1])
        for index, (name, joint) in enumerate(zip(machine.joint_names, machine.chain, strict=True))
        if joint["cylinder"]
    }
