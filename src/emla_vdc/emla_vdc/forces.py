"""Inverse dynamics: the VDC recursion with the nominal model and no feedback."""

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records, new_records
from emla_model.kernels.vectors import Vector
from emla_model.machine.machine import LEVEL, Machine
from emla_model.physics.inertia import point_mass
from emla_model.physics.joint import JointRecord
from emla_vdc.recursion import Axis, Body, nominal_bodies, required_forces, tool_body


@kernel
def _each_state(chain: Records[JointRecord], bodies: Records[Body], states: Records[Axis], gravity: Vector) -> None:
    """`required_forces` with no feedback, for each row of `states`."""
    for row in range(len(states)):
        required_forces(chain, bodies, states[row, :], gravity, 0.0)


def actuator_forces(
    machine: Machine,
    q: ArrayLike,
    qd: ArrayLike = 0.0,
    qdd: ArrayLike = 0.0,
    payload: float = 0.0,
    gravity: Vector = LEVEL,
) -> tuple[Array, Array, Array]:
    """Each actuator's stroke (m), velocity (m/s) and force at the rod (N), for one state (n,) or rows of them.

    `payload` is a point mass at the tool, kg, and `gravity` is in the base frame.
    The force leaves out the rotor's inertia and all friction. It is that of one actuator, where a joint has several.
    Links on passive joints hang at rest.
    """
    bodies = nominal_bodies(machine.chain)
    bodies["inertia"][tool_body(machine.chain)] += point_mass(payload, machine.tool_origin[:3, 3])
    states = new_records(Axis, np.shape(q))
    states["q"], states["qd"], states["required_qd"], states["required_qdd"] = q, qd, qd, qdd
    if states.shape[-1:] != machine.chain.shape:
        raise ValueError(f"{machine.name} has {len(machine.chain)} joints, but q has the shape {states.shape}")
    x, y, z = map(float, gravity)
    _each_state(machine.chain, bodies, states.reshape(-1, len(machine.chain)), (x, y, z))
    return states["x"].copy(), states["slope"] * states["qd"], states["force"].copy()
