"""The filter's model: its prior, its prediction step and its two measurements.

The states are the payload m (kg), and for each joint those of `losses`. A joint that travels gives

    measured_force(φ, κ, ...) = model_force(m, ...)                  friction changes sign, and the load does not
    v_q = R_s·i_q + L_q·di_q/dt + P·ω·(L_d·i_d + κ·ψ_f)              equation (3), if the drive reports its voltages

All standard deviations and times here are assumed.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records
from emla_model.loop.frames import Condition
from emla_model.loop.rod_force import BACK_DRIVABLE, FORCE_FLOOR
from emla_model.physics.drivetrain import ActuatorRecord
from emla_sensorless.estimator.tracking.bank import (
    Gaussian,
    Row,
    branch,
    copy_gaussian,
    decorrelate,
    propagate,
    prune,
    summarise,
    update,
    variance_along,
)
from emla_sensorless.estimator.tracking.losses import (
    DRY,
    EXTERNAL,
    FRICTION,
    INERTIA,
    JOINT_STATES,
    LINKS,
    OFFSET,
    RESISTANCE,
    STRIBECK,
    TORQUE_CONSTANT,
    VISCOUS,
    force_gradient,
    measured_force,
    stribeck,
)
from emla_sensorless.estimator.tracking.window import Joint, model_force

PAYLOAD = 0

_USUAL_STD = 0.25
_STIFF_SHARE, _STIFF_MEAN, _STIFF_STD = 0.3, 0.8, 0.5
"""φ - 1 is a mixture: mostly within `_USUAL_STD` of 0, but with this probability, mean and standard deviation
far above, as in cold grease."""
FRICTION_PRIOR = math.sqrt((1 - _STIFF_SHARE) * _USUAL_STD**2 + _STIFF_SHARE * (_STIFF_MEAN**2 + _STIFF_STD**2))
TORQUE_CONSTANT_PRIOR = 0.05
_EXTERNAL_FORCE = 0.2
"""The prior standard deviation of an outside force on a joint that no payload weighs on, as a share of `max_force`.
Without it a steady force would pass for friction."""
_SHARED_FRICTION = 0.7
"""The correlation of φ between joints: cold acts on all."""
FRICTION_MEMORY = 7200.0
THERMAL_MEMORY = 1800.0
"""The time constants with which friction is forgotten, and the torque constant and the resistance, s."""
_LINKS_MEMORY = 5.0
_OFFSET_MEMORY = 0.3
"""Likewise for the errors in the links' force and the offset, in seconds of travel at top speed."""

_NOISE = 0.01
"""The standard deviation of a window's force, as a share of it. `FORCE_FLOOR` comes on top."""
_RINGING_RATE = 0.1
_GREATEST_RINGING = 0.05
"""The weight of a window in `Joint.ringing`, and the bound on its root as a share of `max_force`."""
_KNOWN_FRICTION = 0.12
"""The standard deviation of φ below which the filter linearises at its estimate."""
_TOLERANCE = 2.0
"""Until then, a force within so many standard deviations is no evidence between hypotheses. More friction would explain
a little of any ringing, and window by window that would add up to a certainty."""
_VOLTAGE_NOISE = (0.005, 0.001)
"""The standard deviation of a window's voltage: shares of it and of the bus voltage."""
_PLAUSIBLE_FLUX = 0.22
"""A voltage that would put κ further than this from 1 is not what the drive applies, or not in these units."""
_BAD_VOLTAGES = 5
"""After so many of those in a row, the drive's voltages are left out until the next enable."""
_SURPRISE = 3.5
"""Standard deviations from its prediction at which a force suggests that something has jumped."""
_JUMP_ODDS = (1e-2, 1e-3, 1e-2)
"""The prior odds that it is the payload, a force on this joint alone, or its friction."""
_FRESH_TRAVEL = 0.07
"""Friction can only have jumped within this much of a motion's start, in seconds of travel at top speed."""


@kernel
def first_state(index: int) -> int:
    """Where a joint's states begin."""
    return 1 + JOINT_STATES * index


@kernel
def states_of(values: Array, index: int) -> Array:
    """One joint's part of a vector of all states."""
    return values[first_state(index) : first_state(index + 1)]


@kernel
def friction_std(gaussian: Gaussian, index: int) -> float:
    """The standard deviation of one joint's φ."""
    state = first_state(index) + FRICTION
    return math.sqrt(gaussian.covariance[state, state])


def fill_prior(prior: Gaussian, index: int, joint: Joint, is_learnt: bool, links_error: float) -> None:
    """One joint's variances before anything is known. A data sheet is further off than a model that `is_learnt`."""
    deviations = {
        FRICTION: FRICTION_PRIOR,
        DRY: 0.1 if is_learnt else 0.4,
        VISCOUS: 0.4 if is_learnt else 1.0,
        STRIBECK: 0.3,
        TORQUE_CONSTANT: TORQUE_CONSTANT_PRIOR,
        RESISTANCE: 0.4,
        INERTIA: 0.04 if is_learnt else 0.2,
        LINKS: links_error,
        OFFSET: FORCE_FLOOR * joint["max_force"],
        EXTERNAL: _EXTERNAL_FORCE * joint["max_force"] * joint["is_level"],
    }
    first = first_state(index)
    for state, deviation in deviations.items():
        prior["covariance"][first + state, first + state] = deviation**2
    prior["size"] = first + JOINT_STATES


@kernel
def restart(bank: Records[Gaussian], prior: Gaussian, condition: Condition, joints: int) -> None:
    """Start from a condition alone. A friction that is still uncertain gets its second, stiff hypothesis."""
    for gaussian in bank:
        gaussian.log_weight = -math.inf
    usual, stiff = bank[0], bank[1]
    copy_gaussian(prior, usual)
    for index in range(joints):
        friction, constant = first_state(index) + FRICTION, first_state(index) + TORQUE_CONSTANT
        usual.mean[friction], usual.mean[constant] = condition.friction[index] - 1, condition.torque_constant[index] - 1
        usual.covariance[constant, constant] = condition.torque_constant_std[index] ** 2
        own = min(condition.friction_std[index], _USUAL_STD)
        for other in range(joints):
            both = own * min(condition.friction_std[other], _USUAL_STD) / _USUAL_STD
            shared = _SHARED_FRICTION * both**2
            usual.covariance[friction, first_state(other) + FRICTION] = own**2 if other == index else shared
    copy_gaussian(usual, stiff)
    stiff.log_weight = math.log(_STIFF_SHARE / (1 - _STIFF_SHARE))
    for index in range(joints):
        friction, excess = first_state(index) + FRICTION, condition.friction_std[index] ** 2 - _USUAL_STD**2
        unknown = max(excess, 0.0) / (FRICTION_PRIOR**2 - _USUAL_STD**2)
        stiff.mean[friction] += _STIFF_MEAN * math.sqrt(unknown)
        stiff.covariance[friction, friction] += unknown * (_STIFF_STD**2 - _USUAL_STD**2)
    for state in range(prior.size):
        usual.linearised_at[state], stiff.linearised_at[state] = usual.mean[state], stiff.mean[state]


@kernel
def predict_states(
    bank: Records[Gaussian], prior: Gaussian, joints: Records[Joint], seconds: float, kept: Array
) -> None:
    """The prediction step. `kept` is room to work in."""
    kept[PAYLOAD] = 1.0
    for index in range(len(joints)):
        own, travel = states_of(kept, index), seconds * abs(joints[index].sums.reading.speed) / joints[index].top_speed
        own[FRICTION] = own[DRY] = own[VISCOUS] = own[STRIBECK] = own[INERTIA] = math.exp(-seconds / FRICTION_MEMORY)
        own[TORQUE_CONSTANT] = own[RESISTANCE] = math.exp(-seconds / THERMAL_MEMORY)
        own[EXTERNAL] = 1.0
        own[LINKS], own[OFFSET] = math.exp(-travel / _LINKS_MEMORY), math.exp(-travel / _OFFSET_MEMORY)
    for gaussian in bank:
        if gaussian.log_weight > -math.inf:
            propagate(gaussian, prior, kept)


@kernel
def estimate_states(bank: Records[Gaussian], summary: Gaussian, joints: int) -> None:
    """`summarise`, with a friction that is not yet known held at its linearisation point, unless it has left it.

    With the distance d and the deviation σ of φ, the mean is conditioned on φ being nearer by d·exp(-(d/σ)⁴).
    Before a reversal, the smallest error in the model moves φ, by far less than its deviation. Passed on, that would
    spoil the force of an actuator that has not drifted at all.
    """
    summarise(bank, summary)
    best = bank[prune(bank)]
    for index in range(joints):
        state, deviation = first_state(index) + FRICTION, friction_std(best, index)
        if deviation >= _KNOWN_FRICTION:
            distance = summary.mean[state] - best.linearised_at[state]
            pull = distance * math.exp(-((distance / deviation) ** 4)) / deviation**2
            for other in range(summary.size):
                summary.mean[other] -= pull * best.covariance[state, other]


@kernel
def clear_row(row: Row, index: int) -> None:
    """h = 0, for a measurement at one joint: `h[PAYLOAD]` is for the payload, and `h[1:]` for the joint's states."""
    row.states[PAYLOAD], row.h[PAYLOAD] = PAYLOAD, 0.0
    for state in range(JOINT_STATES):
        row.states[1 + state], row.h[1 + state] = first_state(index) + state, 0.0


@kernel
def measure_voltage(
    bank: Records[Gaussian], joint: Joint, motor: ActuatorRecord, index: int, payload_prior: float, row: Row
) -> None:
    """Take in the back-EMF of a joint that travels. A drive that reports no voltages gives zeros."""
    sums = joint.sums
    back_emf, resistive = motor.pole_pairs * sums.reading.speed * joint.flux, motor.r_s * sums.i_q
    inductive = motor.l_q * sums.i_q_rate + motor.pole_pairs * motor.l_d * sums.speed_i_d
    excess = sums.v_q - back_emf - resistive - inductive
    noise = _VOLTAGE_NOISE[0] * abs(sums.v_q) + _VOLTAGE_NOISE[1] * motor.bus_voltage + 0.3 * abs(inductive)
    if not sums.v_q or joint.bad_voltages >= _BAD_VOLTAGES:
        return
    if not abs(excess) < _PLAUSIBLE_FLUX * abs(back_emf) + abs(resistive) + 3 * noise:
        joint.bad_voltages += 1
        if joint.bad_voltages == _BAD_VOLTAGES:  # Those that passed at low speed were wrong too.
            for gaussian in bank:
                states_of(gaussian.mean, index)[TORQUE_CONSTANT] = 0.0
                decorrelate(gaussian, first_state(index) + TORQUE_CONSTANT, TORQUE_CONSTANT_PRIOR**2)
                decorrelate(gaussian, PAYLOAD, payload_prior)
        return
    joint.bad_voltages = 0
    clear_row(row, index)
    own = row.h[1:]
    own[TORQUE_CONSTANT], own[RESISTANCE] = back_emf, resistive
    for gaussian in bank:
        if gaussian.log_weight > -math.inf:
            x = states_of(gaussian.mean, index)
            innovation = excess - back_emf * x[TORQUE_CONSTANT] - resistive * x[RESISTANCE]
            update(gaussian, row, innovation, noise**2, 0.0)


@kernel
def _force_innovation(gaussian: Gaussian, joint: Joint, index: int, weighs: bool, noise: float, row: Row) -> float:
    """The innovation: the model's force less the measured one. Leaves ∂(measured - model)/∂x in `row`.

    One direction of motion cannot tell friction from load. A gradient that changed from window to window would make it
    seem to. So it is taken at a fixed point until friction is known, and at a force without this window's noise.
    """
    x, point, own = states_of(gaussian.mean, index), states_of(gaussian.linearised_at, index), row.h[1:]
    losses, reading, load = joint.losses, joint.sums.reading, joint.sums.load
    if friction_std(gaussian, index) < _KNOWN_FRICTION:
        for state in range(JOINT_STATES):
            point[state] = x[state]
    row.h[PAYLOAD] = -load.per_kilogram * weighs
    own[LINKS], own[OFFSET], own[EXTERNAL] = -load.links, -1.0, -1.0
    measured = force = measured_force(losses, point, reading)[0]
    for _ in range(2):
        force_gradient(losses, point, reading, force, own)
        innovation = model_force(load, x, gaussian.mean[PAYLOAD]) - measured
        for state in range(LINKS):
            innovation -= own[state] * (x[state] - point[state])
        force = measured + innovation * noise / (noise + variance_along(gaussian, row))
    return innovation


@kernel
def _force_noise(joint: Joint, force: float) -> float:
    """The variance of a window's force, N²."""
    sums, reading = joint.sums, joint.sums.reading
    steady = _NOISE * abs(force) + FORCE_FLOOR * joint.max_force + 0.2 * stribeck(joint.losses, reading.speed)
    return steady**2 + (0.1 * reading.rotor) ** 2 + sums.net_variance + sums.untrained_variance + joint.ringing


@kernel
def measure_force(
    bank: Records[Gaussian], joint: Joint, index: int, payload_prior: float, weighs: bool, row: Row
) -> None:
    """Take in the force of a joint that travels. `payload_prior` is the variance of a payload that is not known, kg².

    Unless a loaded joint `weighs`, the payload is taken as it is: a short lever would make much of a small error.
    """
    best = prune(bank)
    force, gain = measured_force(joint.losses, states_of(bank[best].mean, index), joint.sums.reading)
    if gain < BACK_DRIVABLE:
        return
    noise = _force_noise(joint, force)
    if not weighs:
        noise += joint.sums.load.per_kilogram**2 * bank[best].covariance[PAYLOAD, PAYLOAD]
    clear_row(row, index)
    innovation = _force_innovation(bank[best], joint, index, weighs, noise, row)
    expected = noise + variance_along(bank[best], row)
    # A ringing boom changes the innovation from window to window. A jump does so once, and a drift hardly.
    change = min((innovation - joint.post_fit) ** 2, _SURPRISE**2 * noise) if expected < 4 * noise else 0.0
    joint.ringing += _RINGING_RATE * (min(4 * change, (_GREATEST_RINGING * joint.max_force) ** 2) - joint.ringing)
    joint.post_fit = innovation * noise / expected
    if innovation**2 > _SURPRISE**2 * expected:
        if weighs:
            branch(bank, best, PAYLOAD, payload_prior, _JUMP_ODDS[0])
        branch(bank, best, first_state(index) + EXTERNAL, joint.max_force**2, _JUMP_ODDS[1])
        if abs(joint.one_way) < _FRESH_TRAVEL * joint.top_speed:
            branch(bank, best, first_state(index) + FRICTION, _USUAL_STD**2, _JUMP_ODDS[2])
    tolerance = _TOLERANCE if friction_std(bank[best], index) >= _KNOWN_FRICTION else 0.0
    for gaussian in bank:
        if gaussian.log_weight > -math.inf:
            update(gaussian, row, _force_innovation(gaussian, joint, index, weighs, noise, row), noise, tolerance)
