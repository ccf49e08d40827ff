"""Where a machine's links, pins and tool are, in the base frame."""

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.records import Array
from emla_model.kernels.vectors import Vector
from emla_model.linkages.four_bar import FOUR_BAR
from emla_model.linkages.pins import link_pin
from emla_model.linkages.strokes import PINNED, chain_strokes, rod_end
from emla_model.machine.machine import Machine
from emla_model.machine.passive import pivot_frames
from emla_model.physics.hanging import hanging_angles, mass_beyond
from emla_model.physics.joint import JointRecord, link_pose
from emla_model.physics.kinematics import DOWN, as_rows, chain_frames, place_tools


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


def bar_positions(machine: Machine, q: ArrayLike) -> dict[str, dict[str, tuple[Array, Array]]]:
    """For each joint with a cylinder or a four-bar, the ends of its "actuator", and of any "rocker" and "coupler".

    An actuator starts at its base pin, and a four-bar's bars all end at the knee.
    """
    pose, found = as_rows(q, len(machine.chain))[0], {}
    for name, joint, position, before in zip(
        machine.joint_names, machine.chain, pose, _frames_before(machine, pose), strict=True
    ):
        if joint["linkage"] in PINNED:
            pin = link_pin(joint, *link_pose(joint, position))
            starts = {"actuator": joint["base_pin"]}
            if joint["linkage"] == FOUR_BAR:
                starts |= {"rocker": joint["rocker_pin"], "coupler": pin.position}
            end = before[:3] @ [*rod_end(joint, pin).position, 1]
            found[name] = {bar: (before[:3] @ [*start, 1], end) for bar, start in starts.items()}
    return found


def normal_to(axis: Array) -> Array:
    """A unit vector that is normal to an axis."""
    normal = np.cross(np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))]), axis)
    return np.asarray(normal / np.linalg.norm(normal))


def axle_of(joint: JointRecord) -> Array:
    """The direction in which a joint's pins are drawn, and along which its twin actuators lie, in its link's frame."""
    return normal_to(joint["axis"]) if joint["prismatic"] else np.asarray(joint["axis"])


def stage_frames(machine: Machine, q: ArrayLike) -> dict[str, Array]:
    """For each telescope, the 4×4 poses of its stages but the last, which is in `link_frames`."""
    pose, found = as_rows(q, len(machine.chain))[0], {}
    for index, before in enumerate(_frames_before(machine, pose)):
        if count := machine.chain["stage_count"][index]:
            stages = machine.chain["stages"][index, :count].copy()
            stages["origin"][:, :3, 3] += pose[index] * stages["slide"]
            found[machine.joint_names[index]] = before @ stages["origin"]
    return found


def carrier_of(machine: Machine) -> int:
    """The place of the joint from whose link the `passive_joints` hang, on a machine that has any."""
    return int(machine.chain["pivot_count"].argmax())


def hanging_positions(machine: Machine, q: ArrayLike, gravity: Vector = DOWN, payload: float = 0.0) -> Array:
    """The angle at which each of `passive_joints` hangs at rest, rad."""
    if not machine.passive_joints:
        return np.zeros(0)
    chain, pose = machine.chain, as_rows(q, len(machine.chain))[0]
    carrier = carrier_of(machine)
    down = tuple(gravity @ link_frames(machine, pose)[carrier, :3, :3])
    beyond = mass_beyond(chain, carrier, tuple(machine.tool_origin[:3, 3]), pose, float(payload))
    return np.array(hanging_angles(chain[carrier], down, beyond)[: len(machine.passive_joints)])


def hanging_frames(machine: Machine, q: ArrayLike, angles: Array | None = None) -> list[Array]:
    """The 4×4 pose of the link on each of `passive_joints`: at these `angles`, or else at rest on a level base."""
    carrier = carrier_of(machine)
    angles = hanging_positions(machine, q) if angles is None else angles
    return pivot_frames(machine.chain[carrier], link_frames(machine, q)[carrier], angles.tolist())


def _frames_before(machine: Machine, pose: Array) -> list[Array]:
    """The pose of the link before each joint, which may be one that hangs."""
    frames = [np.eye(4), *link_frames(machine, pose)[:-1]]
    if machine.passive_joints:
        frames[carrier_of(machine) + 1] = hanging_frames(machine, pose)[-1]
    return frames[:-1]
