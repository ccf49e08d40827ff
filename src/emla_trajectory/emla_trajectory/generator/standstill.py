"""The reference of a machine that stands, and a test rig's load."""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Records
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveState, Limit, Reference
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.limits import STEP
from emla_trajectory.planning.online import resting_point, stands

WILD_POSITION = 1e6
"""A reading that is not smaller than this is no position, rad or m."""
_LOAD_RAMP = 0.5
"""Seconds in which a rig's load may change by the actuator's greatest force."""


@kernel
def _rest(reference: Reference, joints: int) -> None:
    reference.scale, reference.limit, reference.limit_joint = 1.0, Limit.NONE.value, -1
    for index in range(joints):
        reference.velocity[index] = reference.acceleration[index] = reference.requested_velocity[index] = 0.0
        reference.requested_position[index] = reference.position[index]


@kernel
def rest(frame: Frame[Reference], chain: Records[JointRecord]) -> None:
    """Make the reference stand where it is."""
    _rest(frame[()], len(chain))


@kernel
def is_at_rest(frame: Frame[Reference], chain: Records[JointRecord]) -> bool:
    """Whether every joint stands."""
    return stands(frame[()], len(chain))


@kernel
def add_braking_distances(frame: Frame[Reference], chain: Records[JointRecord], share: float, pose: Array) -> None:
    """Move `pose` on by as far as each joint goes if it brakes now, with this share of its acceleration limit."""
    reference = frame[()]
    for index in range(len(chain)):
        pose[index] += resting_point(reference, chain[index], index, share) - reference.position[index]


@kernel
def stand_at_measured(frame: Frame[Reference], state_frame: Frame[DriveState], chain: Records[JointRecord]) -> None:
    """Make the reference stand where the machine is. A reading that is no number changes nothing."""
    reference, state = frame[()], state_frame[()]
    reference.load = 0.0
    for index in range(len(chain)):
        if abs(state.position[index]) < WILD_POSITION:
            reference.position[index] = state.position[index]
    _rest(reference, len(chain))


@kernel
def ramp_load(frame: Frame[Reference], chain: Records[JointRecord], load: float) -> None:
    """One step of a rig's load toward `load`, N."""
    reference, most = frame[()], chain[0].actuator.max_force * STEP / _LOAD_RAMP
    reference.load = clamp(load, reference.load - most, reference.load + most)
