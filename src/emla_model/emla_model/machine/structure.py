"""How far a machine bends and how it rings, by its own file."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records
from emla_model.kernels.vectors import Vector, add, split_pose, subtract
from emla_model.linkages.strokes import chain_strokes, stroke
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import LEVEL, Machine
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import as_rows, hang_links, place_links
from emla_model.physics.structure import (
    Segment,
    chain_segments,
    fill_mass_matrix,
    load_segments,
    place_segments,
    tool_deflection,
)

_DRIVE_TRAIN_DAMPING = 0.0015
"""A drive train's damping over its stiffness, s. Assumed."""
_HIGHEST = 1e4
"""A mode above this has no mass to speak of, rad/s."""


class Modes(NamedTuple):
    """Natural modes, the slowest first."""

    frequency: Array
    """Undamped, rad/s."""
    damping: Array
    """As a share of the critical damping."""
    shape: Array
    """(modes, 3): how each moves the tool, in the base frame, √(m/N).

    Through a mode with the shape s, a steady force F at the tool deflects it by s·(s·F).
    """


@kernel
def fill_give(segments: Records[Segment], chain: Records[JointRecord], q: Array) -> None:
    """Fill in the compliance 1/(c·x'²) of each joint that is read at its motor. c is the drive train's stiffness."""
    for segment in segments:
        if not segment.compliance and chain[segment.link].motor_encoder and chain[segment.link].stiffness:
            joint = chain[segment.link]
            segment.give = 1 / (joint.count * joint.stiffness * stroke(joint, q[segment.link])[1] ** 2)


@kernel
def tool_sag(
    chain: Records[JointRecord],
    tool_origin: Array,
    segments: Records[Segment],
    poses: Array,
    q: Array,
    still: Array,
    payload: float,
    gravity: Vector,
) -> Vector:
    """How far the tool at rest is from where `poses` has it, m. That holds `place_links` for q, before and after.

    Passive joints hang along gravity with the payload, and then the structure bends. `still` is zeros.
    """
    hangs, level = segments[len(segments) - 1].hanging[3] > 0, split_pose(poses[len(chain)])[1]
    if hangs:
        hang_links(chain, tool_origin, q, gravity, payload, poses)
    place_segments(segments, poses)
    load_segments(segments, poses, gravity, still, still)
    fill_give(segments, chain, q)
    sag = add(tool_deflection(segments, payload)[0], subtract(split_pose(poses[len(chain)])[1], level))
    if hangs:
        place_links(chain, tool_origin, q, poses)
    return sag


class StructureModel:
    """A machine's hinges and drive-train springs. Several threads may use one model.

    `q` is the joints' positions, `payload` a point mass at the tool in kg, and `gravity` is in the base frame, m/s².
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._segments = chain_segments(machine.chain, machine.hinges)

    def deflection(self, q: ArrayLike, payload: float = 0.0, gravity: Vector = LEVEL) -> Array:
        """How far the tool sags from where the encoders put it, m. Only a joint's own sees its drive train stretch."""
        machine, (x, y, z) = self._machine, map(float, gravity)
        joints, poses = len(machine.chain), link_frames(machine, q)
        arguments = as_rows(q, joints)[0], np.zeros(joints), float(payload), (x, y, z)
        return np.array(tool_sag(machine.chain, machine.tool_origin, self._segments.copy(), poses, *arguments))

    def modes(self, q: ArrayLike, payload: float = 0.0, gravity: Vector = LEVEL, hanging: bool = False) -> Modes:
        """The solutions of K·φ = ω²·M·φ with the motors held and the backlash taken up. A rigid machine has none.

        A `hanging` payload is on a rope, and so follows the tool only along gravity. Its swing is not among the modes.
        """
        chain, hinges = self._machine.chain, self._machine.hinges
        segments, poses = self._segments.copy(), link_frames(self._machine, q)
        place_segments(segments, poses)
        is_hinge = segments["compliance"] > 0
        stiffness, lag = np.zeros(len(segments)), np.full(len(segments), _DRIVE_TRAIN_DAMPING)
        stiffness[is_hinge], lag[is_hinge] = hinges["stiffness"], hinges["damping"] / hinges["stiffness"]
        stiffness[~is_hinge] = chain["count"] * chain["stiffness"] * chain_strokes(chain, q)[1] ** 2

        levers = segments["lever"]
        carried = levers @ np.reshape(gravity, (3, 1)) / max(np.linalg.norm(gravity), 1e-9) if hanging else levers
        mass = payload * carried @ carried.T + segments["hanging"][-1, 3] * levers @ levers.T
        fill_mass_matrix(segments, poses, mass)

        # With u = √K·φ the problem is symmetric, its eigenvalues are 1/ω², and a spring without mass does no harm.
        scale = np.divide(1, np.sqrt(stiffness), out=np.zeros_like(stiffness), where=stiffness > 0)
        values, vectors = np.linalg.eigh(mass * np.outer(scale, scale))
        kept = np.flatnonzero(values > _HIGHEST**-2)[::-1]
        frequency, vectors = values[kept] ** -0.5, vectors[:, kept].T
        return Modes(frequency, frequency / 2 * (vectors**2 @ lag), (vectors * scale) @ levers)


def tool_levers(machine: Machine, q: ArrayLike) -> Array:
    """∂tool/∂q in the base frame: a row for each joint, m/rad or m/m."""
    segments = chain_segments(machine.chain, machine.hinges[:0])
    place_segments(segments, link_frames(machine, q))
    return np.array(segments["lever"])
