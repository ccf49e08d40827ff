"""Weighing: the payload, from the force at every loaded joint."""

import math

import numpy as np

from emla_model.constants import STRIDE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_records
from emla_model.kernels.vectors import vector
from emla_model.linkages.strokes import chain_strokes, stroke
from emla_model.loop.frames import DriveState, Estimate, Mode, Reference
from emla_model.loop.rod_force import UNLEARNT
from emla_model.machine.machine import GRAVITY, Machine
from emla_model.physics.drivetrain import clear_of_friction, load_gain, motor_torque
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import place_links
from emla_model.physics.structure import Segment, chain_segments, load_segments, place_segments
from emla_trajectory.generator.weighing_filter import PayloadFilter
from emla_trajectory.generator.weighing_stretch import StretchGauge
from emla_trajectory.planning.limits import STEP

_WINDOW = 50
"""Steps over which forces are averaged into one measurement."""
_SLOWEST = 0.01
"""Below this share of its top speed, friction hides a joint's load."""
_LEAST_LOAD = 0.1
"""A joint counts as loaded if the machine's capacity would take this share of its `max_force`."""
_LEAST_LOAD_GAIN = 0.3
"""Below this load gain, a screw is too near self-locking to weigh with."""
_WILD = 20.0
"""A force above this multiple of `max_force` is a bad reading."""

# Standard deviations, all assumed. A pair holds that with a PIK model, and that without.
_FRICTION_ERROR = (0.3, 0.5)
"""As a share of the actuator file's friction."""
_SCALE_ERROR = (0.02, 0.05)
"""As a share of the force."""
_LINK_ERROR = 0.035
"""As a share of the force that the links take."""
_FLOOR = 0.002
"""Of friction in the joint, of the bias and of a measurement's noise, as a share of `max_force`."""
_NOISE = 0.01
"""As a share of the force."""
_DECLARED_ERROR = 0.02
"""As a share of a declared payload."""
_STIFFNESS_ERROR = 0.15
"""As a share of a drive train's `stiffness`."""
_CHANGE_AT_REST = 0.3
"""The probability that the payload changes while the loaded joints stand."""


class _Sums(Record):
    """One joint's sums over a window. The symbols are those of `weighing_filter`."""

    samples: float
    force: float
    """y, N."""
    squares: float
    """y²."""
    per_kilogram: float
    """a, N/kg."""
    friction: float
    """f, N."""
    bias: float
    """b, N."""
    noise: float
    """N."""


@kernel
def _add_sample(
    sums: _Sums, joint: JointRecord, force: float, links: float, per_kilogram: float, friction: float, scale: float
) -> None:
    """`force` is measured and `links` predicted. `friction` is f, and `scale` the error in scale as a share."""
    floor, unexplained = _FLOOR * joint.actuator.max_force, force - links
    sums.samples += 1
    sums.force += unexplained
    sums.squares += unexplained**2
    sums.per_kilogram += per_kilogram
    sums.friction += friction
    sums.bias += math.copysign(math.hypot(math.hypot(scale * force, _LINK_ERROR * links), floor), per_kilogram)
    sums.noise += _NOISE * abs(force) + floor


@kernel
def _sample(
    state_frame: Frame[DriveState],
    estimate_frame: Frame[Estimate],
    reference_frame: Frame[Reference],
    chain: Records[JointRecord],
    tool_origin: Array,
    capacity: float,
    segments: Records[Segment],
    poses: Array,
    window: Records[_Sums],
) -> None:
    """Add each joint that can tell its load to the window."""
    state, estimate, reference = state_frame[()], estimate_frame[()], reference_frame[()]
    if state.mode != Mode.ENABLED.value:
        return
    place_links(chain, tool_origin, state.position, poses)
    place_segments(segments, poses)
    load_segments(segments, poses, vector(reference.gravity), reference.velocity, reference.acceleration)
    for index in range(len(chain)):
        joint, actuator, speed = chain[index], chain[index].actuator, state.motor_speed[index]
        slope = stroke(joint, state.position[index])[1]
        links, per_kilogram = segments[index].effort / slope + reference.load, segments[index].unit_effort / slope
        force = state.force[index] if state.has_sensors else estimate.force[index]
        is_loaded = abs(per_kilogram) * capacity > _LEAST_LOAD * actuator.max_force
        is_plausible = abs(force) + abs(links) < _WILD * actuator.max_force and math.isfinite(speed)
        if not (is_loaded and is_plausible and state.fresh[index]):
            continue
        direction = math.copysign(1.0, speed)
        planned = direction * slope * reference.velocity[index]
        moves = min(abs(speed) / actuator.k, planned) > _SLOWEST * actuator.max_speed
        in_joint, gain = direction * moves * _FLOOR * actuator.max_force, load_gain(actuator, force, direction)
        if state.has_sensors:
            _add_sample(window[index], joint, force, links, per_kilogram, in_joint, 0.0)
        elif moves and gain > _LEAST_LOAD_GAIN and estimate.force_std[index] < actuator.max_force:
            kind = int(estimate.flags[index] & UNLEARNT != 0)
            losses = motor_torque(actuator, force, speed, direction) * actuator.k - force
            friction = _FRICTION_ERROR[kind] * losses / gain
            _add_sample(window[index], joint, force, links, per_kilogram, friction + in_joint, _SCALE_ERROR[kind])
            # Friction rises toward breakaway, which no model here knows.
            window[index].noise += abs(friction) * (1 - clear_of_friction(actuator, speed / actuator.k))


class Weighing:
    """Estimates a point mass at the tool. Step it on every fourth drive cycle.

    It starts from the declared payload at each enable, and whenever that changes. Without load cells it weighs only
    with joints that move. At rest it keeps its last result, unless the drive trains' stretch shows a change.
    """

    def __init__(self, machine: Machine) -> None:
        chain = machine.chain
        levers = np.where(chain["prismatic"], 1.0, np.abs(chain_strokes(chain, machine.home)[1]) / machine.size)
        self._capacity = float((chain["actuator"]["max_force"] * levers).max() / GRAVITY)
        """What the strongest actuator holds at the whole arm's length, kg. It only sets scales."""
        self._window, self._segments = new_records(_Sums, len(chain)), chain_segments(chain, machine.hinges[:0])
        work = self._segments, np.empty((len(chain) + 1, 4, 4)), self._window
        self._arguments = (chain, machine.tool_origin, self._capacity, *work)
        self._gauge = StretchGauge(chain) if chain["stiffness"].any() else None
        self._cycle = self._enabled_at = 0
        self._start_afresh(0.0)

    @property
    def payload(self) -> float:
        """The estimate, kg."""
        return max(self._filter.mass, 0.0)

    @property
    def deviation(self) -> float:
        """Its standard deviation, kg."""
        return self._filter.deviation

    def step(self, state: Frame[DriveState], estimate: Frame[Estimate] | None, reference: Frame[Reference]) -> None:
        """Take in one drive state. `reference` gives the planned motion, gravity and the declared payload."""
        cycle, enabled_at, declared = int(state["cycle"]), int(state["enabled_at"]), float(reference["payload"])
        if enabled_at != self._enabled_at or cycle < self._cycle:
            self._start_afresh(declared)
        elif declared != self._declared:
            self._declare(declared)
        self._cycle, self._enabled_at = cycle, enabled_at
        if estimate is not None:
            _sample(state, estimate, reference, *self._arguments)
        if self._gauge and not self._gauge.sample(state, reference):
            self._before_rest, self._change = (self.payload, self.deviation), 0.0
        if (cycle - enabled_at) % (_WINDOW * STRIDE) < STRIDE:
            self._measure()
            if self._gauge and estimate is not None and not state["has_sensors"]:
                self._follow_stretch(self._gauge.change(state, self._segments))

    def _start_afresh(self, declared: float) -> None:
        self._filter = PayloadFilter(len(self._window), self._capacity / 2)
        self._declare(declared)
        if not declared:
            self._filter.allow_jump(0.5)
        self._before_rest, self._change = (self.payload, self.deviation), 0.0
        if self._gauge:
            self._gauge.reset()

    def _declare(self, mass: float) -> None:
        self._declared, self._has_stood = mass, True
        self._filter.assume(mass, _DECLARED_ERROR * mass)
        self._window.fill(0)

    def _follow_stretch(self, change: tuple[float, float] | None) -> None:
        """A change counts from the payload that the machine stopped with: one declared since may be this very load."""
        if change:
            self._change += change[0]
            mass, deviation = self._before_rest
            deviation = math.hypot(deviation, change[1], _STIFFNESS_ERROR * self._change)
            self._filter.assume(max(mass + self._change, 0.0), deviation)

    def _measure(self) -> None:
        joints = np.flatnonzero(self._window["samples"] > _WINDOW / 2)
        if len(joints):
            sums = self._window[joints]
            names = ("force", "squares", "noise", "per_kilogram", "friction", "bias")
            force, squares, noise, *regressors = (sums[name] / sums["samples"] for name in names)
            if self._has_stood:
                self._filter.allow_jump(_CHANGE_AT_REST)
            # A force that varies within the window, as when the boom rings, is trusted that much less.
            noise = np.sqrt(noise**2 + np.maximum(squares - force**2, 0.0))
            self._filter.measure(joints, force, np.transpose(regressors), noise, _WINDOW * STEP)
        self._has_stood = not len(joints)
        self._window.fill(0)
