"""The force on each rod over rows of motion, by the model of the links that the estimator uses."""

from typing import NamedTuple

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records, new_record
from emla_model.kernels.vectors import vector
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_model.physics.structure import Segment, chain_segments
from emla_sensorless.estimator.rod_loads import Rods, load_rods


class Motion(NamedTuple):
    """Rows of joint positions (rad or m), stroke velocities (m/s), stroke accelerations (m/s²) and gravity (m/s²)."""

    position: Array
    velocity: Array
    acceleration: Array
    gravity: Array


class Loads(NamedTuple):
    """Rod forces of shape (rows, joints): from the links, N, and from each kilogram at the tool, N/kg."""

    links: Array
    per_kilogram: Array

    def carrying(self, payload: Array | float) -> Array:
        """The whole force, with one payload (kg) or one for each row."""
        return np.asarray(self.links + np.reshape(payload, (-1, 1)) * self.per_kilogram)


@kernel
def _fill_loads(
    rods: Rods, chain: Records[JointRecord], segments: Records[Segment], motion: Motion, loads: Loads
) -> None:
    """`load_rods` for each row."""
    for row in range(len(motion.position)):
        for index in range(len(chain)):
            rods.velocity[index] = motion.velocity[row, index]
            rods.acceleration[index] = motion.acceleration[row, index]
        load_rods(rods, chain, segments, motion.position[row], vector(motion.gravity[row]))
        for index in range(len(chain)):
            loads.links[row, index], loads.per_kilogram[row, index] = rods.links[index], rods.per_kilogram[index]


def rod_loads(machine: Machine, motion: Motion, chain: Records[JointRecord] | None = None) -> Loads:
    """The loads during a motion. `chain` stands in for the machine's, to try other masses."""
    chain = machine.chain if chain is None else chain
    loads = Loads(np.empty(motion.position.shape), np.empty(motion.position.shape))
    rows = Motion(*(np.array(part, float, order="C") for part in motion))
    rods = new_record(Rods, tool_origin=machine.tool_origin)
    _fill_loads(rods, chain, chain_segments(chain, machine.hinges[:0]), rows, loads)
    return loads


def standing(poses: Array, gravity: Array) -> Motion:
    """At rest in each of some poses."""
    return Motion(poses, np.zeros_like(poses), np.zeros_like(poses), np.tile(gravity, (len(poses), 1)))
