"""What the limiter takes the load to be: the weighed payload, checked against the force at each rod.

Weighing is accurate, but needs motion and starts from what was declared. A rod's force is coarse, but is there at once.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Vector3
from emla_model.kernels.vectors import clamp, vector
from emla_model.loop.frames import DriveState, Estimate, Mode, Reference
from emla_model.loop.rod_force import WILD_FORCE
from emla_model.machine.loads import Arm, Loads, PerLoad, fill_loads, magnitude
from emla_trajectory.planning.limits import STEP

_FORGETTING = STEP / 0.6
"""A rod's readings are averaged over 0.6 s. Following the boom's ringing, the limiter would feed it."""
_SMOOTHING = STEP / 0.05
"""Their standard deviation passes a first-order lag of 50 ms."""
_MODEL_ERROR, _RINGING = 0.025, 0.05
"""Standard deviations as shares of a rod's limit: of the modelled force, and of a reading before averaging. Assumed."""
_ENVELOPE_DECAY = 1 - STEP / 1.5
"""The envelope of a rod's ringing fades in 1.5 s."""
_HARMLESS_RINGING, _MOST_RINGING = 0.05, 0.2
"""An amplitude counts as load for what it has above the first of these, up to the second."""
_RINGING_RESOLUTION = 0.1
"""A reading with a greater standard deviation than this says nothing of ringing."""
_COVERAGE = 2.0
"""Standard deviations to each side that count as possible."""


class Belief(Record):
    """The load as far as it is known. Forces are shares of their limits."""

    payload: float
    least: float
    most: float
    """The likeliest payload, and the range that it may be in, kg."""
    unexplained: PerLoad
    """What a rod clearly bears besides the arm and that payload, as on a slope that nobody told of, or by ringing."""
    gravity: Vector3

    force: PerLoad
    per_kilogram: PerLoad
    """The means of each rod's force less the arm's own, and of what a kilogram adds to it."""
    weight: PerLoad
    """The mean of its readings' 1/σ²."""
    deviation: PerLoad
    """Of `force`. 0 stands for no reading."""
    above: PerLoad
    below: PerLoad
    """The envelope of the readings about that mean. Ringing widens both sides, and a change of load only one."""
    declared: float
    """The declared payload, kg."""
    is_newly_declared: bool
    """Whether the machine has not moved since the payload was declared."""
    modelled: Loads
    """At the reference, with its motion."""


@kernel
def with_payload(loads: Loads, index: int, payload: float) -> complex:
    """own + m·per_kilogram, part by part: a complex product would take twice as long."""
    own, per_kilogram = loads.own[index], loads.per_kilogram[index]
    return complex(own.real + payload * per_kilogram.real, own.imag + payload * per_kilogram.imag)


@kernel
def exceeds(load: complex, share: float) -> bool:
    """Whether |load| > share. It takes no root, and so suits loops over many loads of which few matter."""
    return load.real**2 + load.imag**2 > share**2


@kernel
def load_at(loads: Loads, index: int, belief: Belief, payload: float) -> complex:
    """One load with this payload (kg) and what is unexplained, as a share of its limit."""
    load = with_payload(loads, index, payload)
    return complex(load.real + belief.unexplained[index], load.imag)


@kernel
def share_at(loads: Loads, index: int, belief: Belief, payload: float) -> float:
    """The size of `load_at`."""
    return magnitude(load_at(loads, index, belief, payload))


@kernel
def _read_rods(belief: Belief, state: DriveState, estimate: Estimate, limits: Array) -> None:
    """Average each rod's force, by the readings' weights. A closed brake hides it from the motor.

    Load cells count from the enable on, so that nothing depends on how long the machine stood before.
    """
    for index in range(len(limits) - 1):
        force, deviation = estimate.force[index] / limits[index], estimate.force_std[index] / limits[index]
        if state.has_sensors:
            force, deviation = state.force[index] / limits[index], 0.0
        if state.mode == Mode.DISABLED.value or (state.braked and not state.has_sensors):
            deviation = math.inf
        if not (abs(force) < WILD_FORCE and deviation < 1):
            belief.deviation[index] = belief.weight[index] = belief.above[index] = belief.below[index] = 0.0
            continue
        variance = deviation**2 + _MODEL_ERROR**2
        belief.weight[index] += _FORGETTING * (1 / variance - belief.weight[index])
        gain = _FORGETTING / (variance * belief.weight[index])
        belief.force[index] += gain * (force - belief.modelled.own[index].real - belief.force[index])
        belief.per_kilogram[index] += gain * (belief.modelled.per_kilogram[index].real - belief.per_kilogram[index])
        lag = belief.payload * (belief.modelled.per_kilogram[index].real - belief.per_kilogram[index])
        swing = (force - belief.modelled.own[index].real - belief.force[index] - lag) * (
            deviation < _RINGING_RESOLUTION
        )
        belief.above[index] = max(_ENVELOPE_DECAY * belief.above[index], swing)
        belief.below[index] = max(_ENVELOPE_DECAY * belief.below[index], -swing)
        deviation = math.sqrt(variance + _RINGING**2 * max(1 - variance * belief.weight[index], 0.0) ** 2)
        gain = _SMOOTHING if belief.deviation[index] else 1.0
        belief.deviation[index] += gain * (deviation - belief.deviation[index])


@kernel
def _payload_by_rods(belief: Belief, joints: int) -> tuple[float, float]:
    """The weighted least-squares payload, kg, with the best rod's standard deviation: the rods' errors go together."""
    total = weights = best = 0.0
    for index in range(joints):
        if belief.deviation[index]:
            slope = belief.per_kilogram[index] / belief.deviation[index]
            total += slope * belief.force[index] / belief.deviation[index]
            weights, best = weights + slope**2, max(best, abs(slope))
    return (total / weights, 1 / best) if best > 1e-9 else (0.0, math.inf)


@kernel
def _fuse(belief: Belief, weighed: float, deviation: float, by_rods: float, spread: float) -> None:
    """The mean of both payloads, weighted by their variances. What the rods contradict has its variance widened.

    Only the rods bound the payload from above: one that was taken up at rest has not been weighed yet.
    """
    if spread == math.inf:
        belief.payload, belief.most = weighed, weighed + _COVERAGE * deviation
    else:
        variance = deviation**2 + max((by_rods - weighed) ** 2 - _COVERAGE**2 * (deviation**2 + spread**2), 0.0)
        belief.payload = max(weighed + (by_rods - weighed) * variance / (variance + spread**2), 0.0)
        belief.most, deviation = by_rods + _COVERAGE * spread, min(math.sqrt(variance), spread)
    belief.least = max(min(belief.payload - _COVERAGE * deviation, belief.most), 0.0)
    belief.most = max(belief.most, belief.payload)


@kernel
def update_belief(
    belief: Belief,
    arm: Arm,
    state: DriveState,
    estimate: Estimate,
    reference: Reference,
    weighed: float,
    deviation: float,
) -> None:
    """Take in one drive state and the weighed payload, kg, for an arm that is placed at the reference.

    A declared payload counts in full until the machine moves, since it may be about to be taken up.
    """
    joints = len(arm[0])
    for axis in range(3):
        belief.gravity[axis] = reference.gravity[axis]
    fill_loads(
        arm, reference.position, reference.velocity, reference.acceleration, vector(belief.gravity), belief.modelled
    )
    _read_rods(belief, state, estimate, arm[4])
    by_rods, spread = _payload_by_rods(belief, joints)
    _fuse(belief, weighed, deviation, by_rods, spread)

    belief.is_newly_declared |= reference.payload != belief.declared
    belief.declared = reference.payload
    for index in range(joints):
        belief.is_newly_declared &= reference.velocity[index] == 0
        residual = belief.force[index] - belief.payload * belief.per_kilogram[index]
        significant = max(abs(residual) - _COVERAGE * belief.deviation[index], 0.0) if belief.deviation[index] else 0.0
        ringing = clamp(min(belief.above[index], belief.below[index]), _HARMLESS_RINGING, _MOST_RINGING)
        side = belief.modelled.own[index].real + belief.force[index]
        belief.unexplained[index] = math.copysign(significant, residual) + math.copysign(
            ringing - _HARMLESS_RINGING, side
        )
    if belief.is_newly_declared:
        belief.least = max(belief.least, belief.declared)
        belief.payload, belief.most = max(belief.payload, belief.declared), max(belief.most, belief.declared)
