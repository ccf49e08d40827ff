"""Where a machine's links, pins and tool are, in the base frame."""

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.records import Array
from emla_model.linkages.cylinder import CYLINDER
from emla_model.linkages.strokes import chain_strokes
from emla_model.machine.machine import Machine
from emla_model.physics.kinematics import as_rows, chain_frames, place_tools


def link_frames(machine: Machine, q: ArrayLike) -> Array:
    """The 4×4 pose of each link and then of the tool: (n + 1, 4, 4)."""
    return chain_frames(machine.chain, machine.tool_origin, q)


def tool_positions(machine: Machine, q: ArrayLike) -> Array:
    """The tool's position (m) for one pose (n,) or for each row of (rows, n)."""
    rows = as_rows(q, len(machine.chain))
    positions = np.empty((len(rows), 3))
    place_tools(machine.chain, machine.tool_origin, rows, np.empty((len(machine.chain) + 1, 4, 4)), positions)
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
        if joint["linkage"] == CYLINDER
    }
