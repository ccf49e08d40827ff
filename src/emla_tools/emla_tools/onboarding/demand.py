"""What an arm asks of its actuators, over its whole range."""

import numpy as np
from scipy.stats import qmc

from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_vdc.forces import actuator_forces

_POSES = 1024


def spread_poses(machine: Machine) -> Array:
    """Poses that cover the joints' ranges evenly, a tenth of each range being at its limits: (rows, joints)."""
    shares = np.clip(1.1 * qmc.Sobol(len(machine.joints), scramble=False).random(_POSES) - 0.05, 0, 1)
    lower, upper = machine.chain["lower"], machine.chain["upper"]
    return np.asarray(lower + shares * (upper - lower))


def holding_forces(machine: Machine, poses: Array, payload: float = 0.0) -> Array:
    """The force at each rod that keeps the arm still, N: (rows, joints)."""
    return actuator_forces(machine, poses, 0 * poses, 0 * poses, payload)[2]


def peak_forces(machine: Machine, speeds: Array, payload: float) -> Array:
    """The most at each rod, N, while all joints move at up to `speeds` and take the machine's ramp time to stop."""
    poses = spread_poses(machine)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, *poses.shape))
    forces = actuator_forces(machine, poses, signs[0] * speeds, signs[1] * speeds / machine.safety.ramp_time, payload)[
        2
    ]
    return np.asarray(np.abs(forces).max(axis=0))
