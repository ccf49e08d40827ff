"""Load sharing: how twin actuators divide the torque τ that their joint's one voltage law asks of each.

    τ_i = τ/(1 + e_i) - K_v·(1 + λ·T/(1 + T·s))·(ω_i - ω̄)/k²

The law has one integrator, on the mean speed ω̄, so there are no two that could fight. The second term keeps the motors
in step for the time T, as when one breaks away first, and damps their swing against each other. Having no pure
integral, it winds nothing up. e_i is the share by which motor i's torque constant exceeds the mean. Twins turn equally
fast, so it shows in their back-EMF. With d = v_q - `steady_voltage`, and d̄ that of the means,

    d_i - d̄ = e_i·P·ψ_f·ω̄.

Drives that report no voltages get equal currents.
"""

from emla_model.constants import CYCLE, TORQUE_SHARE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveState
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.motor import steady_voltage

_CORNER, _MEMORY = 20.0, 0.15
"""λ, rad/s, and T, s."""
_LEARNING_TIME = 0.1
"""The time constant with which e_i is learnt, s."""
_SLOW = 0.05
"""The share of top speed under which resistance and noise hide the back-EMF."""
_MOST_EXCESS = 0.075
"""The bound on |e_i|."""
_PLAUSIBLE = 0.3
"""A voltage that is further from the model's than this share of the back-EMF is a wrong reading."""


class Share(Record):
    """What is remembered of one twin."""

    excess: float
    """e_i."""
    lead: float
    """T/(1 + T·s)·(ω_i - ω̄), rad."""


@kernel
def _residual_voltage(motor: ActuatorRecord, state: DriveState, index: int) -> float:
    """d = v_q - `steady_voltage`, V."""
    return float(
        state.v_q[index] - steady_voltage(motor, state.i_d[index], state.i_q[index], state.motor_speed[index])[1]
    )


@kernel
def _adapt_excess(motor: ActuatorRecord, share: Share, own: float, mean: float, speed: float) -> None:
    """A normalised gradient step of e_i, from d_i and d̄ (V) at ω̄ (rad/s)."""
    per_speed = motor.pole_pairs * motor.flux
    back_emf, least = per_speed * speed, per_speed * _SLOW * motor.max_speed * motor.k
    if abs(back_emf) > least and abs(mean) + abs(own - mean) < _PLAUSIBLE * abs(back_emf):
        error = back_emf * (own - mean - share.excess * back_emf) / (back_emf**2 + 4 * least**2)
        share.excess = clamp(share.excess + CYCLE / _LEARNING_TIME * error, -_MOST_EXCESS, _MOST_EXCESS)


@kernel
def own_torque(
    motor: ActuatorRecord,
    share: Share,
    state: DriveState,
    pooled: DriveState,
    drive: int,
    joint: int,
    torque: float,
    gain: float,
) -> float:
    """τ_i, N·m, once in each cycle. `pooled` has the means, `torque` is τ, and `gain` is K_v, N·s/m."""
    speed, limit = pooled.motor_speed[joint], TORQUE_SHARE * motor.peak_torque
    _adapt_excess(motor, share, _residual_voltage(motor, state, drive), _residual_voltage(motor, pooled, joint), speed)
    relative = state.motor_speed[drive] - speed
    share.lead += CYCLE * (relative - share.lead / _MEMORY)
    return clamp(torque / (1 + share.excess) - gain * (relative + _CORNER * share.lead) / motor.k**2, -limit, limit)
