"""The `vdc_controller` block: from required joint velocities to each actuator's required force and velocity."""

import numpy as np

from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Frame, Matrix4, Records, new_frame, new_records
from emla_model.kernels.vectors import clamp, vector
from emla_model.linkages.strokes import stroke
from emla_model.loop.configuration import Feedback
from emla_model.loop.frames import Demand, DriveState, Estimate, Mode, Reference
from emla_model.loop.pooling import Pooling
from emla_model.loop.rod_force import force_error
from emla_model.machine.machine import GRAVITY, Machine
from emla_model.physics.drivetrain import clear_of_friction
from emla_model.physics.inertia import point_mass
from emla_model.physics.joint import JointRecord
from emla_vdc.adaptation import Adaptation, adapt, excitation
from emla_vdc.recursion import Axis, Body, nominal_bodies, required_forces, tool_body


class _Tuning(Adaptation):
    """The settings, and what the estimates were last started for."""

    body: float
    velocity: float
    """The bandwidths of K_A and K_v, rad/s."""
    tool: Matrix4
    """The pseudo-inertia of 1 kg at the tool."""
    tool_part: int
    """Which of the last joint's bodies has the tool."""
    measured: int
    """Whether load cells give the force."""
    payload: float
    ramp: int
    """Steps until a payload that was declared under power has come in."""
    enabled_at: int
    cycle: int


_OLDEST_REFERENCE = 64
"""Cycles for which a late reference is carried forward."""
_RAMP = round(2.0 / (STRIDE * CYCLE))
"""Steps over which a declared payload comes in. The voltage law's integrator makes way for it meanwhile."""


@kernel
def _approach_model(bodies: Records[Body], tuning: _Tuning, share: float) -> None:
    """L̂ ← (1 - share)·L̂ + share·L_nominal, with the declared payload at the tool. That stays positive definite."""
    for index in range(len(bodies)):
        for part in range(bodies.shape[1]):
            body, has_tool = bodies[index, part], index == len(bodies) - 1 and part == tuning.tool_part
            payload = tuning.payload * has_tool
            for row in range(4):
                for column in range(4):
                    model = body.nominal[row, column] + body.tare[row, column] + payload * tuning.tool[row, column]
                    body.inertia[row, column] = (1 - share) * body.inertia[row, column] + share * model


@kernel
def _remaining_share(steps: int) -> float:
    """3u² - 2u³, where u is the share of the ramp's time that is left."""
    left = steps / _RAMP
    return left**2 * (3 - 2 * left)


@kernel
def _follow_declaration(bodies: Records[Body], tuning: _Tuning, state: DriveState, reference: Reference) -> None:
    """Return to the model: at once at an enable and on the brakes, and gradually for a payload declared under power."""
    if tuning.payload != reference.payload:
        tuning.payload, tuning.ramp = reference.payload, _RAMP
    if tuning.enabled_at != reference.enabled_at or state.cycle < tuning.cycle:
        tuning.enabled_at, tuning.ramp = reference.enabled_at, 1
    if tuning.ramp:
        is_carrying = state.mode in (Mode.ENABLING.value, Mode.ENABLED.value) and not state.braked
        left = tuning.ramp - 1 if is_carrying else 0
        _approach_model(bodies, tuning, 1 - _remaining_share(left) / _remaining_share(tuning.ramp))
        tuning.ramp = left


@kernel
def _composite_error(
    joint: JointRecord, axis: Axis, slope: float, reference: float, excess: float, tuning: _Tuning
) -> float:
    """w·(q̇_r - q̇ - (F_r - F)/(K_v·x')), with the weight w falling to 0 at rest, where friction hides the load.

    The voltage law's integrator takes up a wrong mass, so the velocity error alone hardly shows it. The force error
    `excess` (N) does. It counts as the velocity error that it would cause through K_v.
    """
    weight = clear_of_friction(joint.actuator, max(abs(reference), abs(slope * axis.qd)))
    return weight * (axis.required_qd - axis.qd - excess / (tuning.velocity * joint.mass * slope))


@kernel
def _dissipation(joint: JointRecord, axis: Axis, bandwidth: float) -> float:
    """D = n·K_v·(ẋ_r - ẋ)² of a joint's n actuators, for the weighted error and K_v = `bandwidth`·m, W."""
    return bandwidth * joint.count * joint.mass * (axis.slope * axis.weighted_error) ** 2


@kernel
def _step(
    state_frame: Frame[DriveState],
    reference_frame: Frame[Reference],
    estimate_frame: Frame[Estimate],
    output_frame: Frame[Demand],
    tuning_frame: Frame[_Tuning],
    chain: Records[JointRecord],
    bodies: Records[Body],
    axes: Records[Axis],
) -> None:
    """Algorithms 5 and 6 and one step of the adaptation. The stroke's ẋ_r = x'·q̇_r and ẍ_r = x'·q̈ + x''·q̇²."""
    state, reference, estimate = state_frame[()], reference_frame[()], estimate_frame[()]
    demand, tuning = output_frame[()], tuning_frame[()]
    _follow_declaration(bodies, tuning, state, reference)
    tuning.cycle = state.cycle
    demand.sec, demand.nanosec, demand.cycle, demand.load = state.sec, state.nanosec, state.cycle, reference.load
    demand.enabled_at, demand.reference_cycle = reference.enabled_at, reference.cycle

    age = clamp(float(state.cycle - reference.cycle), 0.0, _OLDEST_REFERENCE) * CYCLE
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        gained = reference.acceleration[index] * age
        x, slope, _ = stroke(joint, reference.position[index] + (reference.velocity[index] + gained / 2) * age)
        demand.reference_stroke[index] = x
        demand.reference_velocity[index] = slope * (reference.velocity[index] + gained)
        axis.q, axis.qd = state.position[index], state.motor_speed[index] / joint.actuator.k / slope
        axis.required_qd, axis.required_qdd = reference.required_velocity[index] + gained, reference.acceleration[index]
        excess = force_error(joint.actuator, state, estimate, index, demand.force[index], tuning.measured != 0)
        axis.weighted_error = _composite_error(joint, axis, slope, demand.reference_velocity[index], excess, tuning)

    required_forces(chain, bodies, axes, vector(reference.gravity), tuning.body)

    dissipation = 0.0
    for index in range(len(chain)):
        axis = axes[index]
        demand.force[index] = axis.force + reference.load
        demand.velocity[index] = axis.slope * axis.required_qd
        demand.acceleration[index] = axis.slope * axis.required_qdd + axis.curvature * reference.velocity[index] ** 2
        dissipation += _dissipation(chain[index], axis, tuning.velocity)
    if tuning.adaptation > 0 and state.mode == Mode.ENABLED.value and not state.saturated and age == 0:
        adapt(bodies, tuning, dissipation, STRIDE * CYCLE)


def _bodies(machine: Machine) -> Records[Body]:
    """The nominal bodies, with the whole arm's mass as a tare at the tool.

    The law changes a body in proportion to its mass. The tare draws it to the payload, which is least known.
    """
    bodies = nominal_bodies(machine.chain)
    bodies["tare"][tool_body(machine.chain)] = point_mass(
        bodies["nominal"][..., 3, 3].sum(), machine.tool_origin[:3, 3]
    )
    bodies["inertia"] += bodies["tare"]
    return bodies


def _least_gamma(machine: Machine) -> float:
    """γ_min = 0.3·min_j(W_j²/D_j)/bandwidth, at home, with W² and D as in `adapt`, for an error in joint j alone.

    Each joint's quotient is the greatest over three directions of gravity. So every joint that gravity loads adapts at
    the full bandwidth, while motion that says less about the masses, such as a slew, changes them more slowly.
    """
    chain, control = machine.chain, machine.control
    bodies, axes = _bodies(machine), new_records(Axis, len(chain))
    axes["q"] = machine.home
    quotients = np.zeros(len(chain))
    for index, unit in enumerate(np.eye(len(chain))):
        axes["required_qd"] = axes["weighted_error"] = unit
        for gravity in GRAVITY * np.eye(3):
            required_forces(chain, bodies, axes, tuple(gravity), 0.0)
            dissipation = _dissipation(chain[index], axes[index], control.velocity)
            quotients[index] = max(quotients[index], excitation(bodies) / dissipation)
    return float(0.3 * max(quotients.min(), 1e-3 * quotients.max()) / max(control.adaptation, 1e-9))


class VdcController:
    """Adaptive virtual decomposition control. Step it on every fourth drive cycle.

    The estimates return to the model at each enable, and over two seconds whenever the declared payload changes.
    """

    def __init__(self, machine: Machine, feedback: Feedback = "sensorless") -> None:
        self.output, self._pooling = new_frame(Demand), Pooling(machine)
        self._no_estimate = new_frame(Estimate, cycle=-(2**32))
        chain, control = machine.chain, machine.control
        self._bodies = _bodies(machine)
        liftable = (chain["count"] * chain["actuator"]["peak_torque"] * chain["actuator"]["k"]).max() / GRAVITY
        tuning = new_frame(
            _Tuning,
            measured=feedback == "measured",
            body=control.body,
            velocity=control.velocity,
            adaptation=control.adaptation,
            least_gamma=_least_gamma(machine),
            greatest_mass=10 * chain["pseudo_inertia"][:, 3, 3].sum() + liftable,
            size=machine.size,
            tool=point_mass(1.0, machine.tool_origin[:3, 3]),
            tool_part=tool_body(chain)[1],
        )
        inputs = new_frame(DriveState), new_frame(Reference), new_frame(Estimate)
        self._state, self._reference, self._estimate = inputs
        self._step = bind(_step, *inputs, self.output, tuning, chain, self._bodies, new_records(Axis, len(chain)))

    def warm_up(self) -> None:
        """Nothing is left to compile: the constructor has done that, so no cycle waits for it."""

    def step(
        self, state: Frame[DriveState], reference: Frame[Reference], estimate: Frame[Estimate] | None = None
    ) -> Frame[Demand]:
        """The demand for one drive state and the newest reference.

        Without a recent `estimate`, or load cells, the adaptation learns from the velocity error alone.
        """
        self._state[()], self._reference[()] = self._pooling.of(state), reference
        self._estimate[()] = self._no_estimate if estimate is None else estimate
        self._step()
        return self.output
