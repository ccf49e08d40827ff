"""Where the reference meets the measurements: the required velocity, and arrival."""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Records
from emla_model.kernels.vectors import clamp
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, Mode, Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.planning.limits import motion_limits

_HEADROOM = 1.15
"""Position feedback may ask for this multiple of the speed limit."""
_ARRIVED = 2e-4
"""Stroke error, m, unless the encoder is coarser."""
_STOPPED = 0.01
"""As a share of top speed."""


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


class PositionFeedback:
    """The position loop."""

    def __init__(self, machine: Machine) -> None:
        self._arguments = (machine.chain, machine.control.position)

    def step(self, reference: Frame[Reference], state: Frame[DriveState]) -> bool:
        """Fill in the required velocity and the header. Returns whether the machine has arrived and is at rest."""
        return require(reference, state, *self._arguments)
