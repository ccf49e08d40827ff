"""The tool's pose, the wrench on it and the motors' power, from the loop's records. Nothing here needs ROS."""

import math

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Records, new_frame
from emla_model.kernels.vectors import ZERO, Vector, split_pose, vector
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, Estimate, Mode, Reference
from emla_model.loop.payload import rough_capacity
from emla_model.loop.pooling import Pooling
from emla_model.loop.power import terminal_power
from emla_model.loop.rod_force import known_force
from emla_model.machine.machine import GRAVITY, Machine
from emla_model.physics.joint import JointRecord
from emla_model.physics.structure import Segment, chain_segments, fill_mass_matrix, load_segments, place_segments
from emla_trajectory.generator.sag import new_arm
from emla_trajectory.generator.sag_offsets import BendingArm, tool_and_sag, turn_back
from emla_trajectory.generator.weighing import LinksError, links_deviation, links_errors
from emla_trajectory.ros.rotations import from_rotation_vector

_PRIOR_FORCE = 2.0
"""The prior standard deviation of each force, as a multiple of the weight of the machine's rough capacity."""
_PRIOR_LEVER = 0.05
"""That of each moment is the force's times this share of the arm's size: a load acts near the tool."""
_LEAST_GAIN = 3.0
"""A component counts as measured if its standard deviation is this many times smaller than its prior one."""


@kernel
def _bend(
    state_frame: Frame[DriveState], reference_frame: Frame[Reference], arm: BendingArm, payload: float
) -> tuple[Vector, Vector]:
    """Place the unbent arm. Gives how far bending moves its tool at rest (m), and the turn that undoes it (rad)."""
    sag = tool_and_sag(arm, state_frame[()].position, payload, vector(reference_frame[()].gravity))[1]
    return sag, turn_back(arm, payload, split_pose(arm.poses[len(arm.chain)])[0])


@kernel
def _outside_efforts(
    state_frame: Frame[DriveState],
    estimate_frame: Frame[Estimate],
    reference_frame: Frame[Reference],
    chain: Records[JointRecord],
    errors: Records[LinksError],
    segments: Records[Segment],
    poses: Array,
    rows: Array,
) -> None:
    """Fill a row of `rows` (n, 7) with [J_jᵀ, e_j]/σ_j for each joint whose force F_j is known.

    e = M·q̈ + c + g - count·F·dx/dq is the effort that the links do not explain, and σ its standard deviation. J_j
    is the tool's twist at q̇_j = 1, in the base frame's axes.
    """
    state, estimate, reference, count = state_frame[()], estimate_frame[()], reference_frame[()], len(chain)
    masses = np.zeros((count, count))
    place_segments(segments, poses)
    load_segments(segments, poses, vector(reference.gravity), reference.velocity, np.zeros(count))
    fill_mass_matrix(segments, poses, masses)
    for index in range(count):
        joint, segment = chain[index], segments[index]
        force, deviation = known_force(joint.actuator, state, estimate, index)
        slope, links = joint.count * stroke(joint, state.position[index])[1], segment.effort
        for other in range(count):
            links += masses[index, other] * reference.acceleration[other]
        deviation = abs(slope) * math.hypot(deviation, links_deviation(joint, errors[index], links / slope))
        if math.isfinite(force + deviation + links):
            for axis in range(3):
                rows[index, axis] = segment.lever[axis] / deviation
                rows[index, 3 + axis] = segment.angular[axis] / deviation
            rows[index, 6] = (links - force * slope) / deviation


@kernel
def _power(state_frame: Frame[DriveState], chain: Records[JointRecord]) -> float:
    """The sum of each drive's `terminal_power`, W."""
    state, power = state_frame[()], 0.0
    for index in range(len(chain)):
        power += terminal_power(chain[index].actuator, state, index)
    return power


class Readings:
    """Works out what a stack wants to know of one machine. What is not known is NaN. For one thread at a time."""

    def __init__(self, machine: Machine) -> None:
        self._chain, self._arm, self._errors = machine.chain, new_arm(machine), links_errors(machine)
        self._rigid = chain_segments(machine.chain, machine.hinges[:0])
        self._prior = _PRIOR_FORCE * GRAVITY * rough_capacity(machine) * np.repeat([1, _PRIOR_LEVER * machine.size], 3)
        self._drives, self._pooling = machine.drive_chain, Pooling(machine)
        ratings = self._drives["actuator"]["bus_voltage"]
        self._main_bus = np.flatnonzero(ratings == ratings.max())

    def warm_up(self) -> None:
        """Compile everything now."""
        state, reference = new_frame(DriveState, mode=Mode.ENABLED), new_frame(Reference)
        self.wrench(state, new_frame(Estimate), reference, 0.0)
        self.power(state)

    def pose(self, state: Frame[DriveState], reference: Frame[Reference], payload: float) -> Array:
        """The tool's 4×4 pose in the base frame: by the encoders, and bent as `payload` kg would bend it at rest."""
        sag, turn = _bend(state, reference, self._arm, float(payload))
        pose: Array = self._arm.poses[-1].copy()
        pose[:3, 3] += sag
        pose[:3, :3] = from_rotation_vector(-np.array(turn)) @ pose[:3, :3]
        return pose

    def wrench(
        self, state: Frame[DriveState], estimate: Frame[Estimate], reference: Frame[Reference], payload: float
    ) -> tuple[Array, Array]:
        """The force (N) and moment (N·m) on the tool in its own frame, and their standard deviations.

        It is the most probable w for Jᵀ·w = e, with each joint's e as uncertain as its force, under a wide prior around
        the weight of `payload` kg. What that prior decides, as at a singularity or with fewer than six joints, is NaN.
        So is all, unless the machine is enabled: only then does the reference say how the links move.
        """
        if state["mode"] != Mode.ENABLED:
            return np.full(6, math.nan), np.full(6, math.nan)
        state = self._pooling.of(state)
        rows, axes = np.zeros((len(self._chain), 7)), self.pose(state, reference, payload)[:3, :3]
        _outside_efforts(state, estimate, reference, self._chain, self._errors, self._rigid, self._arm.poses, rows)
        jacobian = (rows[:, :6].reshape(-1, 3) @ axes).reshape(-1, 6)
        weight, seen = np.append(payload * reference["gravity"] @ axes, ZERO), jacobian * self._prior
        covariance = np.linalg.inv(seen.T @ seen + np.eye(6))
        spread = np.sqrt(covariance.diagonal())
        scale = np.where(spread * _LEAST_GAIN < 1, self._prior, math.nan)
        return weight + scale * (covariance @ seen.T @ (rows[:, 6] - jacobian @ weight)), scale * spread

    def power(self, state: Frame[DriveState]) -> float:
        """Into all motors' terminals, W. It is negative while they generate."""
        return _power(state, self._drives)

    def bus_voltage(self, state: Frame[DriveState]) -> float:
        """The lowest that a drive reports, V, among those with the highest rated voltage."""
        voltages = state["bus_voltage"][self._main_bus]
        return float(voltages.min()) if state["fresh"][self._main_bus].all() else math.nan
