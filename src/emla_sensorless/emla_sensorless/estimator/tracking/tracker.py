"""The drift filter's schedule: when it starts, and what it does in each cycle and at the end of each window."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from emla_model.constants import CYCLE, REFERENCE_LAG, STRIDE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import (
    Array,
    Frame,
    PerJoint,
    Record,
    Records,
    new_frame,
    new_records,
)
from emla_model.kernels.vectors import vector
from emla_model.linkages.strokes import chain_strokes, stroke
from emla_model.loop.frames import Condition, DriveState, Reference
from emla_model.loop.payload import LEAST_LOAD, rough_capacity
from emla_model.loop.rod_force import BACK_DRIVABLE
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import GRAVITY, LEVEL, Machine
from emla_model.machine.poses import spread_poses
from emla_model.physics.joint import JointRecord
from emla_model.physics.structure import Segment, chain_segments, place_segments
from emla_sensorless.estimator.model import PikModel
from emla_sensorless.estimator.predictor import Untrained
from emla_sensorless.estimator.rod_loads import Rods, load_rods
from emla_sensorless.estimator.tracking.bank import HYPOTHESES, MAX_STATES, Gaussian, Row
from emla_sensorless.estimator.tracking.drift import (
    PAYLOAD,
    estimate_states,
    fill_prior,
    first_state,
    measure_force,
    measure_voltage,
    predict_states,
    restart,
    states_of,
)
from emla_sensorless.estimator.tracking.losses import (
    FRICTION,
    TORQUE_CONSTANT,
    losses_of,
    measured_force,
    unsaturated_scale,
)
from emla_sensorless.estimator.tracking.standstill import (
    Standstill,
    check_standstill,
    follow_motors,
    follow_stretch,
    reset_standstill,
    resume_weighing,
    set_payload,
)
from emla_sensorless.estimator.tracking.stretch import Spring, add_stretch, payload_change
from emla_sensorless.estimator.tracking.window import (
    WINDOW,
    Joint,
    add_sample,
    clear_sums,
    model_force,
    take_means,
    travels,
)

_SCALE_ERROR = 0.005
"""The force's relative standard deviation where the flux at the calibration is only inferred. Assumed."""
_LINKS_ERROR = (0.05, 0.015)
"""The standard deviation of the links' force, as a share of it, without and with a calibration. Assumed."""
_PAYLOAD_PRIOR = 5.0
"""The standard deviation of a payload that is not known, as a multiple of the machine's rough capacity."""
_DELIBERATE_TRAVEL = 0.1
"""A joint that has gone one way for this many seconds at top speed is no longer giving way, but being moved."""


class Filter(Record):
    """The filter's data that concern all joints together."""

    is_running: int
    window_start: int
    modelled_at: int
    """The cycles at which the window began, and at which the loads were last modelled."""
    declared: float
    capacity: float
    """The declared payload and the machine's rough capacity, kg."""
    carried: PerJoint
    """The forces from before the enable, N."""
    rest: Standstill
    prior: Gaussian
    summary: Gaussian
    """The bank's estimate, by `estimate_states`."""
    rods: Rods
    row: Row
    kept: Annotated[Array, (MAX_STATES,)]
    """Room to work in."""


class Tracker(NamedTuple):
    """All of the filter's data."""

    kalman: Frame[Filter]
    bank: Records[Gaussian]
    joints: Records[Joint]
    springs: Records[Spring]
    chain: Records[JointRecord]
    segments: Records[Segment]


def _greatest_levers(machine: Machine, segments: Records[Segment]) -> Array:
    """Each rod's greatest force for a kilogram at the tool, over poses throughout the range, on a level base, N/kg."""
    chain, levers = machine.chain, []
    for pose in (machine.home, *spread_poses(chain)):
        place_segments(segments, link_frames(machine, pose))
        levers.append(GRAVITY * segments["lever"][:, 2] / chain_strokes(chain, pose)[1] / chain["count"])
    return np.asarray(np.abs(levers).max(axis=0))


def new_tracker(machine: Machine, models: Sequence[PikModel | Untrained]) -> Tracker:
    """`models` has one for each joint."""
    chain, capacity = machine.chain, rough_capacity(machine)
    kalman = new_frame(Filter, capacity=capacity)
    kalman["rods"]["tool_origin"] = machine.tool_origin
    kalman["rest"]["payload_prior"] = (_PAYLOAD_PRIOR * capacity) ** 2
    joints, segments = new_records(Joint, len(chain)), chain_segments(chain, machine.hinges[:0])
    joints["is_level"] = _greatest_levers(machine, segments) * capacity <= LEAST_LOAD * chain["actuator"]["max_force"]
    for index, (joint, actuator, model) in enumerate(zip(machine.joints, chain["actuator"], models, strict=True)):
        own, known, process = joints[index], joint.calibration, model.force if isinstance(model, PikModel) else None
        is_learnt = process is not None
        own["losses"] = losses = losses_of(actuator, (process.tuned if process else model.nominal).record(), is_learnt)
        own["max_force"], own["top_speed"] = actuator["max_force"], actuator["max_speed"] * actuator["k"]
        inferred = losses["scale"] * unsaturated_scale(process) if process else 1.0
        own["flux"] = (known and known.flux) or inferred * actuator["flux"]
        own["scale_error"] = known.scale_std if known else _SCALE_ERROR
        fill_prior(kalman["prior"], index, own, is_learnt, _LINKS_ERROR[known is not None])
    return Tracker(kalman, new_records(Gaussian, HYPOTHESES), joints, new_records(Spring, len(chain)), chain, segments)


@kernel
def reset_filter(kalman: Filter, bank: Records[Gaussian], condition: Condition, forces: Array, joints: int) -> None:
    """Forget all but a condition and the rods' last forces (N)."""
    kalman.is_running = False
    for index in range(joints):
        kalman.carried[index] = forces[index]
    restart(bank, kalman.prior, condition, joints)
    estimate_states(bank, kalman.summary, joints)


@kernel
def _model_loads(
    kalman: Filter,
    joints: Records[Joint],
    chain: Records[JointRecord],
    segments: Records[Segment],
    state: DriveState,
    reference: Reference,
) -> None:
    """Each rod's `Load`, by inverse dynamics at the encoders' pose, with the motors' speeds and accelerations."""
    rods = kalman.rods
    for index in range(len(chain)):
        joint, k = joints[index], chain[index].actuator.k
        rods.velocity[index], rods.acceleration[index] = joint.reading.speed / k, joint.acceleration / k
    gravity = vector(reference.gravity) if reference.cycle else LEVEL
    load_rods(rods, chain, segments, state.position, gravity)
    for index in range(len(chain)):
        joint, load = joints[index], joints[index].load
        load.links, load.per_kilogram = rods.links[index], rods.per_kilogram[index]
        load.rig = reference.load
        joint.is_loaded = abs(load.per_kilogram) * kalman.capacity > LEAST_LOAD * joint.max_force
    kalman.modelled_at = state.cycle


@kernel
def _begin_window(kalman: Filter, joints: Records[Joint], state: DriveState) -> None:
    kalman.window_start = state.cycle
    for index in range(len(joints)):
        clear_sums(joints[index].sums)
        joints[index].i_q = state.i_q[index]


@kernel
def _start(
    kalman: Filter, bank: Records[Gaussian], joints: Records[Joint], condition: Condition, declared: float
) -> None:
    """The payload is unknown. The best guess is what was carried before, or else what is declared."""
    restart(bank, kalman.prior, condition, len(joints))
    information = evidence = 0.0
    for index in range(len(joints)):
        joint, load = joints[index], joints[index].load
        joint.one_way = joint.post_fit = joint.ringing = 0.0
        joint.bad_voltages = 0
        if joint.is_loaded and kalman.carried[index]:
            information += (load.per_kilogram / joint.max_force) ** 2
            evidence += load.per_kilogram * (kalman.carried[index] - load.links) / joint.max_force**2
    reset_standstill(kalman.rest)
    set_payload(kalman.rest, bank, evidence / information if information else declared, math.inf)
    estimate_states(bank, kalman.summary, len(joints))
    kalman.is_running, kalman.declared, kalman.rest.unseen_std = True, declared, 0.0


@kernel
def _weighs(kalman: Filter, joints: Records[Joint]) -> bool:
    """Whether a loaded joint travels, in a direction in which its motor feels the load."""
    for index in range(len(joints)):
        joint = joints[index]
        is_moved = kalman.rest.changing <= 0 or abs(joint.one_way) > _DELIBERATE_TRAVEL * joint.top_speed
        gain = measured_force(joint.losses, states_of(kalman.summary.mean, index), joint.sums.reading)[1]
        if joint.is_loaded and travels(joint) and is_moved and gain > BACK_DRIVABLE:
            return True
    return False


@kernel
def _end_window(
    kalman: Filter, bank: Records[Gaussian], joints: Records[Joint], chain: Records[JointRecord], seconds: float
) -> None:
    """One step of the filter."""
    rest = kalman.rest
    for joint in joints:
        take_means(joint)
    predict_states(bank, kalman.prior, joints, seconds, kalman.kept)
    weighs = _weighs(kalman, joints)
    if weighs:
        resume_weighing(rest, bank, seconds)
    for index in range(len(joints)):
        joint = joints[index]
        if travels(joint):
            measure_voltage(bank, joint, chain[index].actuator, index, rest.payload_prior, kalman.row)
            if weighs or not joint.is_loaded:
                measure_force(bank, joint, index, rest.payload_prior, weighs, kalman.row)
    estimate_states(bank, kalman.summary, len(joints))
    if not weighs:
        check_standstill(rest, kalman.summary, joints, seconds)
        if rest.changing > 0:
            follow_motors(rest, bank, kalman.summary, joints)
            estimate_states(bank, kalman.summary, len(joints))


@kernel
def _take_declaration(kalman: Filter, bank: Records[Gaussian], joints: Records[Joint], declared: float) -> None:
    """It counts only where nothing could show the change. It may be wrong, or come before the load does."""
    rest, change = kalman.rest, declared - kalman.summary.mean[PAYLOAD]
    kalman.declared = declared
    if rest.idle > 0 and not math.isfinite(rest.gauge.deviation) and abs(change) > 0.02 * kalman.capacity:
        set_payload(rest, bank, change, (change / 2) ** 2)
        estimate_states(bank, kalman.summary, len(joints))


@kernel
def _read_springs(
    kalman: Filter,
    bank: Records[Gaussian],
    joints: Records[Joint],
    springs: Records[Spring],
    chain: Records[JointRecord],
    state: DriveState,
) -> None:
    mean, gauge = kalman.summary.mean, kalman.rest.gauge
    for index in range(len(chain)):
        expected = model_force(joints[index].load, states_of(mean, index), mean[PAYLOAD])
        x = stroke(chain[index], state.position[index])[0]
        add_stretch(gauge, springs[index], chain[index].stiffness, x, expected)
    change = payload_change(gauge, springs, joints, chain)
    if change:
        follow_stretch(kalman.rest, bank, change)
        estimate_states(bank, kalman.summary, len(joints))


@kernel
def _write_condition(summary: Gaussian, condition: Condition, joints: int) -> None:
    for index in range(joints):
        friction, constant = first_state(index) + FRICTION, first_state(index) + TORQUE_CONSTANT
        condition.friction[index] = 1 + summary.mean[friction]
        condition.friction_std[index] = math.sqrt(summary.covariance[friction, friction])
        condition.torque_constant[index] = 1 + summary.mean[constant]
        condition.torque_constant_std[index] = math.sqrt(summary.covariance[constant, constant])


@kernel
def advance(
    kalman: Filter,
    bank: Records[Gaussian],
    joints: Records[Joint],
    springs: Records[Spring],
    chain: Records[JointRecord],
    segments: Records[Segment],
    state: DriveState,
    reference: Reference,
    condition: Condition,
    cycles: int,
) -> None:
    """Take in a valid drive state with the brakes open, `cycles` after the one before. The readings are filled in.

    The filter starts once the reference is one from after the enable, so that nothing earlier can matter.
    """
    if not kalman.is_running:
        if state.cycle - state.enabled_at >= REFERENCE_LAG + 2 * STRIDE:
            _model_loads(kalman, joints, chain, segments, state, reference)
            _start(kalman, bank, joints, condition, reference.payload)
            _begin_window(kalman, joints, state)
        return
    is_modelled = state.cycle - kalman.modelled_at >= STRIDE
    if is_modelled:
        _model_loads(kalman, joints, chain, segments, state, reference)
    for index in range(len(joints)):
        add_sample(joints[index], state, index)
        springs[index].travel += state.motor_speed[index] / chain[index].actuator.k * cycles * CYCLE
    if cycles > 3 * STRIDE:
        kalman.rest.gauge.samples, kalman.rest.gauge.has_baseline = -1, False
    if is_modelled and kalman.rest.idle > 0:
        _read_springs(kalman, bank, joints, springs, chain, state)
    if state.cycle - kalman.window_start >= WINDOW:
        if joints[0].sums.count >= WINDOW / 2:
            _end_window(kalman, bank, joints, chain, (state.cycle - kalman.window_start) * CYCLE)
            if not math.isfinite(kalman.summary.mean[PAYLOAD] + kalman.summary.covariance[PAYLOAD, PAYLOAD]):
                reset_filter(kalman, bank, condition, kalman.carried, len(joints))  # as after a pose at a dead centre
                return
            _write_condition(kalman.summary, condition, len(joints))
        if reference.payload != kalman.declared:
            _take_declaration(kalman, bank, joints, reference.payload)
        _begin_window(kalman, joints, state)
