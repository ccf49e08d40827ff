"""Where the reference meets the measurements: the start pose, the required velocity and arrival."""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Records
from emla_model.kernels.vectors import clamp
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, Limit, Mode, Reference
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.limits import STEP, motion_limits

_HEADROOM = 1.15
"""Position feedback may ask for this multiple of the speed limit."""
_ARRIVED = 2e-4
"""Stroke error, m, unless the encoder is coarser."""
_STOPPED = 0.01
"""As a share of top speed."""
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
def stand_at_measured(frame: Frame[Reference], state_frame: Frame[DriveState], chain: Records[JointRecord]) -> None:
    """Make the reference stand where the machine is. A reading that is no number changes nothing."""
    reference, state = frame[()], state_frame[()]
    reference.load = 0.0
    for index in range(len(chain)):
        if abs(state.position[index]) < 1e6:
            reference.position[index] = state.position[index]
    _rest(reference, len(chain))


@kernel
def ramp_load(frame: Frame[Reference], chain: Records[JointRecord], load: float) -> None:
    """One step of a rig's load toward `load`, N."""
    reference, most = frame[()], chain[0].actuator.max_force * STEP / _LOAD_RAMP
    reference.load = clamp(load, reference.load - most, reference.load + most)


@kernel
def require(frame: Frame[Reference], state_frame: Frame[DriveState], chain: Records[JointRecord], gain: float) -> bool:
    """q̇_r = q̇_ref + λ·(q_ref - q), and the header. Returns whether the machine is at the reference and at rest."""
    reference, state = frame[()], state_frame[()]
    reference.sec, reference.nanosec = state.sec, state.nanosec
    reference.cycle, reference.enabled_at = state.cycle, state.enabled_at
    arrived = state.mode == Mode.ENABLED.value
    for index in range(len(chain)):
        joint, q = chain[index], reference.position[index]
        error = q - state.position[index] if abs(state.position[index]) < 1e6 else 0.0
        most = _HEADROOM * motion_limits(joint, q, joint.actuator.max_speed)[0]
        reference.required_velocity[index] = clamp(reference.velocity[index] + gain * error, -most, most)
        arrived &= abs(error * stroke(joint, q)[1]) <= max(_ARRIVED, 3 * joint.resolution)
        arrived &= abs(state.motor_speed[index]) <= max(_STOPPED * joint.actuator.max_speed * joint.actuator.k, 0.3)
    return arrived
