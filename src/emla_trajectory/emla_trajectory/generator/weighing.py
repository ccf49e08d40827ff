"""Weighing: the payload, from the force at every loaded joint.

The estimator has already taken friction out of the forces, and says how well it knows them, at rest too. So each joint
measures m = (force - links)/a, where a is its force per kilogram, and nothing is left to learn here.
"""

import math
from collections.abc import Callable

import numpy as np

from emla_model.constants import STRIDE
from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_frame, new_records
from emla_model.kernels.vectors import vector
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, Estimate, Reference, ToolReference
from emla_model.loop.payload import LEAST_LOAD, rough_capacity
from emla_model.loop.rod_force import FORCE_FLOOR, WILD_FORCE
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_model.physics.structure import Segment, chain_segments, load_chain, rod_load

_WINDOW = 50
"""Steps over which the measurements are averaged."""
_DEAD_BAND = 0.06
"""The payload stays while a measurement is within this share of its standard deviation: the sag must come to rest."""

# Standard deviations, all assumed.
_LINKS_ERROR = 0.04
"""As a share of the force that uncalibrated links take."""
_DECLARED_ERROR = 0.02
"""Of a declared payload that nothing can check, as a share of it."""
_LEAST_DECLARED_ERROR = 0.1
"""The least of one that is checked, as a share of the machine's rough capacity."""


class LinksError(Record):
    """One joint's error in the links' force: a share of that force, and N."""

    share: float
    newtons: float


class _Window(Record):
    """Sums over a window: of 1, of each step's payload (kg), of its square and of its standard deviation."""

    samples: float
    mass: float
    squares: float
    deviation: float


class _Scale(Record):
    """The estimate, and what the next is made from. Masses are in kg."""

    payload: float
    deviation: float
    declared: float
    is_weighed: bool
    """Whether `payload` has been measured since the enable or the declaration."""
    window: _Window
    capacity: float
    """The machine's `rough_capacity`."""
    cycle: int
    enabled_at: int
    """Of the drive state that it saw last."""


def links_errors(machine: Machine) -> Records[LinksError]:
    """For each joint: as calibrated, or else as assumed."""
    errors = new_records(LinksError, len(machine.chain))
    errors[:] = [
        (0, joint.calibration.links_std) if joint.calibration else (_LINKS_ERROR, 0) for joint in machine.joints
    ]
    return errors


@kernel
def links_deviation(joint: JointRecord, error: LinksError, links: float) -> float:
    """The standard deviation of `links`, the rod's force that the model gives the links, N."""
    return math.hypot(error.share * links + error.newtons, FORCE_FLOOR * joint.actuator.max_force)


@kernel
def _sample(
    scale: _Scale,
    state: DriveState,
    estimate: Estimate,
    reference: Reference,
    chain: Records[JointRecord],
    errors: Records[LinksError],
    tool_origin: Array,
    segments: Records[Segment],
    poses: Array,
) -> None:
    """Add the mean of the joints' measurements, each weighted by 1/σ², to the window.

    Their errors have common causes, so the mean's σ is the same mean of theirs, and not smaller.
    """
    gravity = vector(reference.gravity)
    load_chain(chain, tool_origin, segments, poses, state.position, reference.velocity, reference.acceleration, gravity)
    weights = mass = deviation = 0.0
    for index in range(len(chain)):
        strength, slope = chain[index].actuator.max_force, stroke(chain[index], state.position[index])[1]
        links, per_kilogram = rod_load(chain[index], segments[index], slope)
        force, error = estimate.force[index], estimate.force_std[index]
        if state.has_sensors:
            force, error = state.force[index], 0.0
        is_loaded = abs(per_kilogram) * scale.capacity > LEAST_LOAD * strength
        if is_loaded and state.fresh[index] and abs(force) + abs(links) + error < WILD_FORCE * strength:
            model_error = links_deviation(chain[index], errors[index], links)
            own = math.hypot(error, model_error) / abs(per_kilogram)
            weights += own**-2
            mass += (force - links - reference.load) / per_kilogram / own**2
            deviation += 1 / own
    if weights:
        window = scale.window
        window.samples += 1
        window.mass += mass / weights
        window.squares += (mass / weights) ** 2
        window.deviation += deviation / weights


@kernel
def _measure(scale: _Scale) -> None:
    """The window's mean. A force that varies within it, as when the boom rings, adds to the deviation.

    A declared payload counts as a second measurement, whose standard deviation is its distance from the first.
    """
    window = scale.window
    mass = window.mass / window.samples
    scatter = max(window.squares / window.samples - mass**2, 0.0)
    scale.deviation = min(math.sqrt((window.deviation / window.samples) ** 2 + scatter), scale.capacity)
    if scale.declared:
        miss = scale.declared - mass
        declared_error = max(abs(miss), _LEAST_DECLARED_ERROR * scale.capacity)
        mass += miss * scale.deviation**2 / (scale.deviation**2 + declared_error**2)
    if not scale.is_weighed or abs(mass - scale.payload) > _DEAD_BAND * scale.deviation:
        scale.payload, scale.is_weighed = max(mass, 0.0), True


@kernel
def _step(
    frame: Frame[_Scale],
    chain: Records[JointRecord],
    errors: Records[LinksError],
    tool_origin: Array,
    segments: Records[Segment],
    poses: Array,
    state_frame: Frame[DriveState],
    estimate: Frame[Estimate],
    reference_frame: Frame[Reference],
    tool_frame: Frame[ToolReference],
    has_estimate: bool,
) -> float:
    """Sample, and at the end of a window measure. Returns the payload, kg."""
    scale, state, reference, tool = frame[()], state_frame[()], reference_frame[()], tool_frame[()]
    window, declared = scale.window, reference.payload
    if state.enabled_at != scale.enabled_at or state.cycle < scale.cycle or declared != scale.declared:
        scale.payload, scale.declared, scale.is_weighed = declared, declared, False
        scale.deviation = scale.capacity if has_estimate else _DECLARED_ERROR * declared
        window.samples = window.mass = window.squares = window.deviation = 0.0
    scale.cycle, scale.enabled_at = state.cycle, state.enabled_at
    if has_estimate and (state.has_sensors or not state.braked):
        _sample(scale, state, estimate[()], reference, chain, errors, tool_origin, segments, poses)
    if (state.cycle - state.enabled_at) % (_WINDOW * STRIDE) < STRIDE:
        if window.samples > _WINDOW / 4:
            _measure(scale)
        window.samples = window.mass = window.squares = window.deviation = 0.0
    tool.payload, tool.payload_std = scale.payload, scale.deviation
    return scale.payload


def weighing(
    machine: Machine,
    state: Frame[DriveState],
    estimate: Frame[Estimate],
    reference: Frame[Reference],
    tool: Frame[ToolReference],
) -> Callable[[bool], float]:
    """The step that estimates a point mass at the tool, five times a second. Call it on every fourth drive cycle.

    It is told whether there is an `estimate`. It returns the payload, kg, and writes it with its standard deviation
    into `tool`. `reference` gives the planned motion, gravity and the declared payload.

    The payload is as declared at each enable and whenever that changes, until the forces say otherwise. In a pose in
    which no joint bears it, it stays.
    """
    chain, scale = machine.chain, new_frame(_Scale, declared=math.nan, capacity=rough_capacity(machine))
    work = chain_segments(chain, machine.hinges[:0]), np.empty((len(chain) + 1, 4, 4))
    model = chain, links_errors(machine), machine.tool_origin, *work
    return bind(_step, scale, *model, state, estimate, reference, tool, bool)
