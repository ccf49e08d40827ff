"""What an arm asks of its actuators and its structure, over its whole range."""

import numpy as np
from scipy.stats import qmc

from emla_model.kernels.records import Array
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import GRAVITY, Machine
from emla_model.machine.poses import poses_at
from emla_model.physics.inertia import lumped_parts
from emla_vdc.forces import actuator_forces

_POSES = 1024
_HINGE_POSES = 128


def sobol_poses(machine: Machine) -> Array:
    """Sobol samples of the joints' ranges, (rows, joints). About a tenth of each joint's are at its limits."""
    return poses_at(machine.chain, qmc.Sobol(len(machine.joints), scramble=False).random(_POSES))


def holding_forces(machine: Machine, poses: Array, payload: float = 0.0) -> Array:
    """The force at each rod that keeps the arm still, N: (rows, joints)."""
    return actuator_forces(machine, poses, 0 * poses, 0 * poses, payload)[2]


def peak_forces(machine: Machine, speeds: Array, payload: float) -> Array:
    """The most at each rod, N, while all joints move at up to `speeds` and take the machine's ramp time to stop."""
    poses = sobol_poses(machine)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, *poses.shape))
    velocities, accelerations = signs[0] * speeds, signs[1] * speeds / machine.safety.ramp_time
    forces = actuator_forces(machine, poses, velocities, accelerations, payload)[2]
    return np.asarray(np.abs(forces).max(axis=0))


def hinge_loads(machine: Machine, payload: float) -> tuple[Array, Array]:
    """For each hinge under `flex`, the greatest moment of the weight beyond it (N·m) and the tool's longest lever (m).

    The moment is g·|Σ m·r × axis|, as if gravity came from the worst side. So it also bounds what would topple an
    upright link.
    """
    frames = np.array([[np.eye(4), *link_frames(machine, q)] for q in sobol_poses(machine)[:_HINGE_POSES]])
    # A pseudo-inertia's last column is [m·c, m], which a pose transforms as it does a point.
    before, moved = np.array([lumped_parts(joint) for joint in machine.chain]).swapaxes(0, 1)
    links = np.einsum("rjab,jb->rja", frames[:, 1:-1], (machine.chain["pseudo_inertia"] + moved)[:, :, 3])
    links += np.einsum("rjab,jb->rja", frames[:, :-2], before[:, :, 3])
    hanging = frames[:, -1] @ machine.chain["hanging"][:, :, 3].sum(axis=0)
    tool, loads = frames[:, -1, :, 3], np.zeros((2, len(machine.hinges)))
    for hinge in machine.hinges:
        frame = frames[:, hinge["link"] + 1]
        at, axis = frame @ [*hinge["at"], 1], frame[:, :3, :3] @ hinge["axis"]
        beyond = frame @ hinge["beyond"][:, 3] + links[:, hinge["link"] + 1 :].sum(axis=1) + hanging + payload * tool
        arms = np.array([GRAVITY * (beyond - beyond[:, 3:] * at), tool - at])[:, :, :3]
        loads[:, hinge["entry"]] = np.linalg.norm(np.cross(arms, axis), axis=2).max(axis=1)
    return loads[0], loads[1]
