"""The `voltage_controller` block: the paper's voltage law, on currents predicted over the latency.

The law's K_v and K_f terms are collected as a force and turned into a desired current, together with the
inverse actuator model. That is the same sum, and it gives a torque for drives that take no voltage.

Twin actuators share one law, on the means of their readings. `sharing.py` divides its torque between them.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emla_lowlevel.voltage.predictor import (
    Transition,
    flux_after,
    linked_flux,
    next_disturbance,
    transition,
    voltage_between,
)
from emla_lowlevel.voltage.sharing import Share, own_torque
from emla_model.constants import CYCLE, MAX_LATENCY, TORQUE_SHARE
from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Frame, Record, Records, new_frame, new_records
from emla_model.kernels.vectors import clamp
from emla_model.loop.configuration import Feedback
from emla_model.loop.frames import Command, Demand, DriveState, Estimate, Mode
from emla_model.loop.pooling import Pooling
from emla_model.loop.rod_force import force_error
from emla_model.machine.machine import Machine
from emla_model.physics.drivetrain import ActuatorRecord, clear_of_friction, motor_torque
from emla_model.physics.joint import JointRecord
from emla_model.physics.motor import limit_voltage

_HISTORY = 2 * MAX_LATENCY


class _Tuning(Record):
    """The machine's `Control` settings, whether sensors close the loop, and the drive state that came last."""

    current: float
    velocity: float
    integral: float
    position: float
    force_feedback: float
    measured: int
    enabled_at: int
    cycle: int


class _Axis(Record):
    """What the law remembers of one drive. The mechanical part is kept at its joint's first drive."""

    joint: int
    """The index of its joint."""
    torque: float
    """What the law asks of each of the joint's motors, N·m."""
    gain: float
    """K_v, N·s/m."""
    share: Share
    integral: float
    """The integral of the K_v and K_f terms, N."""
    friction_side: float
    """How much of the dry friction the integral holds, from -1 to 1."""
    sensor_offset: float
    """LP(ẋ_sensor - ω/k), m/s."""
    speed: float
    """The motor's speed in the cycle before, rad/s, or NaN."""
    flux: complex
    """λ in the cycle before, Wb."""
    disturbance: complex
    """d, V."""
    sent: Annotated[NDArray[np.complex128], "c16", (_HISTORY,)]
    """The voltage computed from each of the latest cycles, V."""
    limited: int
    """1 or -1 at a torque or voltage limit."""


_OLDEST_DEMAND = 64
"""Cycles for which a late demand is carried forward."""
_FRICTION_SPEED = 0.003
"""The share of top speed over which the friction feed-forward changes sides."""
_SPEED_NOISE = 0.25
"""A motor that seems to turn slower than this may be at rest, rad/s."""
_PHASE_LAG = 0.6
"""The most that the loop's delay may cost at the velocity bandwidth, rad. A long latency lowers the bandwidth."""
_FORCE_BAND = 0.03
"""K_f acts on a force error up to this share of `max_force`. A greater one is a wrong model, which is the adaptation's
to mend: fed back, it would only push the stroke off its path."""
_LEAK_TIME = 3.0
"""The time constant of the integrator's leak at rest, s."""
_SENSOR_CORNER = 1.0
"""Above this frequency the motor's speed stands in for a velocity sensor, which sits beyond the backlash, rad/s."""


@kernel
def _velocity(
    joint: JointRecord, axis: _Axis, tuning: _Tuning, state: DriveState, estimate: Estimate, index: int
) -> float:
    """ẋ, m/s: the estimate's, or else ω/k, to which a sensor adds LP(ẋ_sensor - ω/k) while the stroke moves."""
    velocity: float = state.motor_speed[index] / joint.actuator.k
    if state.braked:
        return velocity
    if tuning.measured and state.has_sensors:
        axis.sensor_offset += _SENSOR_CORNER * CYCLE * (state.velocity[index] - velocity - axis.sensor_offset)
        return float(velocity + clear_of_friction(joint.actuator, velocity) * axis.sensor_offset)
    return float(estimate.velocity[index]) if estimate.cycle == state.cycle else velocity


@kernel
def _effective_mass(joint: JointRecord, tuning: _Tuning, state: DriveState, delay: float) -> float:
    """K_v over the bandwidth: m + ½·κ·T_d·T_s·k², kg. The second term is for voltage drives only.

    The law cancels the back-EMF with a speed that is T_d old. An unforeseen acceleration ω̇ so leaves the voltage
    P·ψ_f·T_d·ω̇, which drives the current for the time T_s that the current loop takes to answer. With
    κ = K_t·P·ψ_f/L_q the torque is κ·T_d·T_s·ω̇, as of an inertia. The disturbance observer removes part of it, so half
    is counted.
    """
    motor, mass = joint.actuator, joint.mass
    if not state.torque_mode:
        stiffness = motor.torque_constant * motor.pole_pairs * motor.flux / motor.l_q
        settling = 1 / (tuning.current + motor.r_s / motor.l_q) + state.latency * CYCLE / 2
        mass += 0.5 * stiffness * delay * settling * motor.k**2
    return mass


@kernel
def _reset_at_breakaway(actuator: ActuatorRecord, axis: _Axis, force: float, velocity: float, direction: float) -> None:
    """The integrator's reset at breakaway.

    A stroke that slips at rest has had the integrator carried to an edge of the friction band. As motion begins, the
    feed-forward brings that friction again, so the integrator gives its share back.
    """
    if direction == 0 and abs(velocity) > max(_FRICTION_SPEED * actuator.max_speed, _SPEED_NOISE / actuator.k):
        axis.friction_side = math.copysign(1.0, velocity)
    elif abs(axis.friction_side) > 1 - abs(direction):
        side = math.copysign(1 - abs(direction), axis.friction_side)
        axis.integral += (
            motor_torque(actuator, force, 0.0, side) - motor_torque(actuator, force, 0.0, axis.friction_side)
        ) * actuator.k
        axis.friction_side = side


@kernel
def _leak_at_rest(actuator: ActuatorRecord, axis: _Axis, torque: float) -> None:
    """At rest above the rated torque, the integrator leaks what it has added to `torque` (N·m).

    After a lift it still holds the friction that the model lacks, which a motor at rest need not overcome.
    """
    if abs(torque) > actuator.rated_torque and axis.integral * torque > 0:
        axis.integral -= axis.integral * CYCLE / _LEAK_TIME


@kernel
def _desired_torque(
    joint: JointRecord,
    axis: _Axis,
    tuning: _Tuning,
    state: DriveState,
    estimate: Estimate,
    demand: Demand,
    index: int,
    age: float,
) -> float:
    """The mechanical part of (31): the inverse of (5), plus K_v·(ẋ_r - ẋ) + K_f·(F_r - F) and their integral, N·m."""
    actuator, force, acceleration = joint.actuator, demand.force[index], demand.acceleration[index]
    required = demand.velocity[index] + acceleration * age
    reference = demand.reference_velocity[index] + acceleration * age
    velocity = _velocity(joint, axis, tuning, state, estimate, index)
    excess = force_error(actuator, state, estimate, index, force, tuning.measured != 0)
    excess = clamp(excess, -_FORCE_BAND * actuator.max_force, _FORCE_BAND * actuator.max_force)
    delay = (state.latency + 0.5) * CYCLE
    bandwidth = min(tuning.velocity, _PHASE_LAG / (delay + 1 / tuning.current))
    axis.gain = bandwidth * _effective_mass(joint, tuning, state, delay)
    correction = axis.gain * (required - velocity)
    correction += tuning.force_feedback * clear_of_friction(actuator, reference) * excess

    # An integrator that chases the encoder's last count against static friction would hunt for ever.
    settled = reference == 0 and abs(required) < 1.5 * tuning.position * joint.resolution
    if state.mode == Mode.ENABLED.value and not settled and correction * axis.limited <= 0:
        axis.integral += min(tuning.integral, bandwidth / 4) * correction * CYCLE

    direction = math.tanh(reference / (_FRICTION_SPEED * actuator.max_speed))
    _reset_at_breakaway(actuator, axis, force, velocity, direction)
    torque = motor_torque(actuator, force, reference * actuator.k, direction)
    torque += actuator.inertia * actuator.k * acceleration + (correction + axis.integral) / actuator.k
    if settled:
        _leak_at_rest(actuator, axis, torque)
    limit = TORQUE_SHARE * actuator.peak_torque
    axis.limited = (torque > limit) - (torque < -limit)
    return clamp(torque, -limit, limit)


@kernel
def _observe(motor: ActuatorRecord, axis: _Axis, state: DriveState, index: int, is_consecutive: bool) -> None:
    """Update the disturbance d from the currents' last step and the voltage that was really applied."""
    flux, speed = linked_flux(motor, state.i_d[index], state.i_q[index]), state.motor_speed[index]
    if is_consecutive and state.fresh[index]:
        if axis.share.excess:  # The observer would lag behind a twin's own back-EMF while the speed changes.
            axis.disturbance -= 1j * axis.share.excess * motor.pole_pairs * motor.flux * (speed - axis.speed)
        needed = voltage_between(transition(motor, (speed + axis.speed) / 2), axis.flux, flux)
        axis.disturbance = next_disturbance(axis.disturbance, needed, complex(state.v_d[index], state.v_q[index]))
    axis.flux, axis.speed = flux, speed if state.fresh[index] else math.nan


@kernel
def _voltage(
    motor: ActuatorRecord,
    axis: _Axis,
    tuning: _Tuning,
    state: DriveState,
    index: int,
    torque: float,
    acceleration: float,
) -> complex:
    """The electrical part of (31): v for cycle + latency, with di_r/dt = λ_i·((0, torque/K_t) - i), V."""
    speed, speed_step = state.motor_speed[index], acceleration * motor.k * CYCLE
    middle = transition(motor, speed + speed_step * state.latency / 2)
    flux = axis.flux
    for ahead in range(state.latency):
        back_emf = complex(0.0, motor.pole_pairs * motor.flux * (speed + speed_step * (ahead + 0.5)))
        voltage = axis.sent[(state.cycle - state.latency + ahead) % _HISTORY]
        flux = flux_after(Transition(middle.decay, middle.gain, back_emf), flux, voltage + axis.disturbance)

    desired = linked_flux(motor, 0.0, torque / motor.torque_constant)
    required = desired + math.exp(-tuning.current * CYCLE) * (flux - desired)
    wanted = voltage_between(transition(motor, speed + speed_step * (state.latency + 0.5)), flux, required)
    wanted -= axis.disturbance
    v_d, v_q = limit_voltage(wanted.real, wanted.imag, max(state.bus_voltage[index], 0.0))
    if v_q != wanted.imag:
        axis.limited = 1 if wanted.imag > 0 else -1
    return complex(v_d, v_q)


@kernel
def _clear(axis: _Axis) -> None:
    """Forget everything."""
    axis.integral, axis.friction_side, axis.disturbance, axis.limited, axis.speed = 0.0, 0.0, 0j, 0, math.nan
    axis.sensor_offset = axis.share.excess = axis.share.lead = 0.0
    for slot in range(_HISTORY):
        axis.sent[slot] = 0j


@kernel
def _step(
    state_frame: Frame[DriveState],
    pooled_frame: Frame[DriveState],
    estimate_frame: Frame[Estimate],
    demand_frame: Frame[Demand],
    output_frame: Frame[Command],
    tuning_frame: Frame[_Tuning],
    chain: Records[JointRecord],
    axes: Records[_Axis],
) -> None:
    """Equation (31) for every drive. One that is off or stopping gets zeros."""
    state, estimate, demand = state_frame[()], estimate_frame[()], demand_frame[()]
    pooled, command, tuning = pooled_frame[()], output_frame[()], tuning_frame[()]
    command.sec, command.nanosec, command.cycle, command.load = state.sec, state.nanosec, state.cycle, demand.load
    command.enabled_at, command.estimate_cycle = demand.enabled_at, estimate.cycle
    command.demand_cycle, command.reference_cycle = demand.cycle, demand.reference_cycle
    gap = state.cycle - tuning.cycle
    running = state.mode == Mode.ENABLING.value or state.mode == Mode.ENABLED.value
    running = running and state.enabled_at == demand.enabled_at == tuning.enabled_at and gap > 0
    tuning.enabled_at, tuning.cycle = state.enabled_at, state.cycle

    age = clamp(float(state.cycle - demand.cycle), 0.0, _OLDEST_DEMAND) * CYCLE
    for index in range(len(chain)):
        joint, axis = chain[index], axes[index]
        torque, voltage, own = 0.0, 0j, axis.joint
        if running and own == index and pooled.powered[own]:
            axis.torque = _desired_torque(joint, axis, tuning, pooled, estimate, demand, own, age)
        if running and state.powered[index]:
            for missed in range(1, min(gap, _HISTORY)):
                axis.sent[(state.cycle - missed) % _HISTORY] = axis.sent[(state.cycle - gap) % _HISTORY]
            torque = axes[own].torque
            if joint.count > 1 and pooled.fresh[own]:
                torque = own_torque(joint.actuator, axis.share, state, pooled, index, own, torque, axes[own].gain)
            if not state.torque_mode:
                _observe(joint.actuator, axis, state, index, gap == 1 and not math.isnan(axis.speed))
                voltage = _voltage(joint.actuator, axis, tuning, state, index, torque, demand.acceleration[own])
            if own != index and axis.limited:
                axes[own].limited, axis.limited = axis.limited, 0
        else:
            _clear(axis)
        axis.sent[state.cycle % _HISTORY] = voltage
        command.v_d[index], command.v_q[index], command.torque[index] = voltage.real, voltage.imag, torque
        command.reference_stroke[index] = demand.reference_stroke[own] + demand.reference_velocity[own] * age


class VoltageController:
    """Tracks each actuator's required force and velocity. Step it in every drive cycle."""

    def __init__(self, machine: Machine, feedback: Feedback = "sensorless") -> None:
        self.output = new_frame(Command)
        bandwidths = machine.control.model_dump(include=set(_Tuning.dtype.names or ()))
        tuning = new_frame(_Tuning, measured=feedback == "measured", **bandwidths)
        self._axes, self._pooling = new_records(_Axis, len(machine.drive_joints)), Pooling(machine)
        self._axes["joint"] = machine.drive_joints
        self._state, self._pooled = new_frame(DriveState), new_frame(DriveState)
        self._estimate, self._demand = new_frame(Estimate), new_frame(Demand)
        inputs = self._state, self._pooled, self._estimate, self._demand
        self._step = bind(_step, *inputs, self.output, tuning, machine.drive_chain, self._axes)

    def warm_up(self) -> None:
        """Nothing is left to compile: the constructor has done that, so no cycle waits for it."""

    def step(self, state: Frame[DriveState], estimate: Frame[Estimate], demand: Frame[Demand]) -> Frame[Command]:
        """The command for a drive state, its estimate, and the newest demand that is 8 cycles old or more."""
        self._state[()], self._pooled[()] = state, self._pooling.of(state)
        self._estimate[()], self._demand[()] = estimate, demand
        self._step()
        return self.output

    def remember(self, command: Frame[Command]) -> None:
        """For a replay: this command is the one that the drives got, whatever `step` computed for its cycle."""
        drives = len(self._axes)
        self._axes["sent"][:, command["cycle"] % _HISTORY] = command["v_d"][:drives] + 1j * command["v_q"][:drives]
