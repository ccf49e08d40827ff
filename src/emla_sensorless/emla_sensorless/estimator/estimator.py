"""The `pik_estimator` block: each actuator's load side, from its motor's torque and speed."""

import math
from typing import Annotated

import numpy as np

from emla_model.constants import CYCLE, SLOW_STRIDE
from emla_model.kernels.jit import bind, kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_frame, new_records
from emla_model.loop.frames import Condition, DriveState, Estimate, EstimateFlag, Reference
from emla_model.loop.pooling import Pooling
from emla_model.machine.machine import Machine
from emla_model.physics.drivetrain import LOCKING_GAIN, load_gain
from emla_model.physics.joint import JointRecord
from emla_model.physics.structure import Segment
from emla_sensorless.estimator.m2l import (
    CURRENT,
    EFFICIENCY,
    FORCE,
    OUTPUTS,
    VELOCITY,
    direction_of,
    steady_torque,
)
from emla_sensorless.estimator.model import MAX_POINTS
from emla_sensorless.estimator.predictor import (
    WILD,
    PikMap,
    compile_models,
    flags_of,
    learnt_variance,
    mean_of,
    model_of,
    physics_variance,
    residual_of,
    untrained_share,
)
from emla_sensorless.estimator.tracking.bank import Gaussian
from emla_sensorless.estimator.tracking.condition import age_condition, has_drifted
from emla_sensorless.estimator.tracking.force import tracked_force
from emla_sensorless.estimator.tracking.stretch import Spring
from emla_sensorless.estimator.tracking.tracker import Filter, advance, new_tracker, reset_filter
from emla_sensorless.estimator.tracking.window import Joint

SMOOTHING = 1 - math.exp(-CYCLE / 0.005)
"""Torque and speed each pass two first-order lags of 5 ms."""
_LONGEST_GAP = 50
"""After more cycles than this without a state, the filters start again."""
_REST_HYSTERESIS = 0.75
"""A moving actuator is at rest again below this share of the rest speed."""
_SETTLING_TIME = 0.02
"""The filters' settling time, s."""
_LARGEST_READING = 1e6
"""No position, speed or torque is this large, in SI units."""
_N = len(OUTPUTS)


class _LowPass(Record):
    """Two first-order lags in series: the input, the first lag's state and the output, in the signal's unit."""

    raw: float
    halfway: float
    smooth: float


class _Track(Record):
    """What the estimator remembers about one joint."""

    max_force: float
    brake_delay: float
    """The actuator's, N and s."""
    slot: int
    """The index of its model."""
    torque: _LowPass
    speed: _LowPass
    acceleration: float
    """The motor's, N·m, rad/s and rad/s²."""
    held_for: float
    """Seconds until the brake is open and the filters have settled."""
    variance: Annotated[Array, (_N,)]
    """Each output's last `learnt_variance`."""
    force_squares: float
    velocity_squares: float
    samples: int
    """Sums of the squared errors against the sensors, N² and m²/s², and the cycles that they are taken over."""
    cycle: int
    enabled_at: int
    """Those of the last state."""
    started: int
    moving: int


@kernel
def _reset_low_pass(signal: _LowPass, value: float) -> None:
    """Put the filter in the steady state at `value`."""
    signal.raw = signal.halfway = signal.smooth = value


@kernel
def _low_pass(signal: _LowPass, value: float, cycles: int) -> float:
    """y ← y + α·(u - y) for each lag and cycle, with α = `SMOOTHING`. Returns the output's rate, per second.

    Over skipped cycles, the input u goes to `value` in a straight line.
    """
    step = 0.0
    for left in range(cycles - 1, -1, -1):
        signal.halfway += SMOOTHING * (value + (signal.raw - value) * left / cycles - signal.halfway)
        step = SMOOTHING * (signal.halfway - signal.smooth)
        signal.smooth += step
    signal.raw = value
    return step / CYCLE


@kernel
def _reset(track: _Track, enabled_at: int) -> None:
    """Forget all that came before this enable."""
    track.enabled_at, track.started, track.moving = enabled_at, 1, 0
    track.held_for, track.force_squares, track.velocity_squares, track.samples = 0.0, 0.0, 0.0, 0
    for output in range(_N):
        track.variance[output] = 0.0
    _reset_low_pass(track.torque, 0.0)
    _reset_low_pass(track.speed, 0.0)


@kernel
def _filter_inputs(track: _Track, state: DriveState, joint: int) -> None:
    """Filter one drive's torque and speed. A reading that is not a number repeats the one before."""
    cycles = state.cycle - track.cycle
    track.cycle = state.cycle
    if not track.started or track.enabled_at != state.enabled_at:
        _reset(track, state.enabled_at)
        cycles = 0
    track.held_for = track.brake_delay + _SETTLING_TIME if state.braked else track.held_for - cycles * CYCLE
    torque, speed = state.motor_torque[joint], state.motor_speed[joint]
    torque = torque if abs(torque) < WILD else track.torque.raw
    speed = speed if abs(speed) < WILD else track.speed.raw
    if 0 < cycles <= _LONGEST_GAP:
        _low_pass(track.torque, torque, cycles)
        track.acceleration = _low_pass(track.speed, speed, cycles)
    else:
        _reset_low_pass(track.torque, torque)
        _reset_low_pass(track.speed, speed)
        track.acceleration = 0.0


@kernel
def _sum_shadow_errors(track: _Track, state: DriveState, estimate: Estimate, joint: int) -> None:
    """Shadow mode: sum the squared errors against the sensors."""
    force, velocity = estimate.force[joint] - state.force[joint], estimate.velocity[joint] - state.velocity[joint]
    if abs(force) < WILD and abs(velocity) < WILD:
        track.force_squares += force * force
        track.velocity_squares += velocity * velocity
        track.samples += 1


@kernel
def _deviation(pik: PikMap, track: _Track, torque: float) -> float:
    """σ = √(`learnt_variance` + `physics_variance`), in the output's unit.

    The raw speed shows first that an actuator has stuck.
    """
    speed = track.speed.smooth
    sticking = min(abs(speed), abs(track.speed.raw)) < pik.rest_speed
    return math.sqrt(track.variance[pik.output] + physics_variance(pik, torque, speed, sticking))


@kernel
def _read_motor(pik: PikMap, track: _Track, joint: Joint, torque_constant: float) -> None:
    """PIK's terms of the balance of forces. The process is asked at the torque that the motor really gives."""
    reading, losses, speed = joint.reading, joint.losses, track.speed.smooth
    reading.speed, reading.direction = speed, direction_of(speed, pik.rest_speed)
    joint.acceleration = track.acceleration
    reading.motor, reading.rotor = losses.per_torque * track.torque.smooth, losses.per_acceleration * track.acceleration
    torque = steady_torque(pik.tuned, torque_constant * track.torque.smooth, track.acceleration)
    reading.residual = 0.0
    if reading.direction:
        gain = losses.scale * max(load_gain(pik.tuned, torque, reading.direction), LOCKING_GAIN)
        reading.residual = gain * residual_of(pik, torque, speed)
    joint.untrained_variance = (untrained_share(pik, torque, speed) * (reading.motor - reading.rotor)) ** 2


@kernel
def _is_valid(state: DriveState, joints: int) -> bool:
    """Whether every drive has answered, with numbers."""
    for index in range(joints):
        size = abs(state.position[index]) + abs(state.motor_speed[index]) + abs(state.motor_torque[index])
        if not (state.fresh[index] and size < _LARGEST_READING):
            return False
    return True


@kernel
def _step(
    state_frame: Frame[DriveState],
    reference_frame: Frame[Reference],
    output_frame: Frame[Estimate],
    condition_frame: Frame[Condition],
    tracks: Records[_Track],
    maps: Records[PikMap],
    work: Array,
    kalman_frame: Frame[Filter],
    bank: Records[Gaussian],
    joints: Records[Joint],
    springs: Records[Spring],
    chain: Records[JointRecord],
    segments: Records[Segment],
) -> bool:
    """Algorithm 4 for each joint, on its motor's filtered torque and speed. `maps` is (models, outputs).

    Returns whether the condition is due to be published.
    """
    state, estimate, condition, kalman = state_frame[()], output_frame[()], condition_frame[()], kalman_frame[()]
    cycles, since_enable = state.cycle - tracks[0].cycle, state.cycle - state.enabled_at
    fresh = not tracks[0].started or tracks[0].enabled_at != state.enabled_at or cycles < 0
    is_due = fresh or since_enable // SLOW_STRIDE != (since_enable - cycles) // SLOW_STRIDE
    if is_due:
        if cycles < 0 or not tracks[0].started:  # Time has jumped back: this may be another machine.
            age_condition(condition, len(tracks), math.inf)
            estimate.force[:] = 0.0
        elif not kalman.is_running:
            age_condition(condition, len(tracks), (state.cycle - condition.cycle) * CYCLE)
        condition.sec, condition.nanosec, condition.cycle = state.sec, state.nanosec, state.cycle
    if fresh:
        reset_filter(kalman, bank, condition, estimate.force, len(tracks))
    estimate.sec, estimate.nanosec, estimate.cycle = state.sec, state.nanosec, state.cycle

    is_held = False
    for index in range(len(tracks)):
        track = tracks[index]
        _filter_inputs(track, state, index)
        _read_motor(maps[track.slot, FORCE], track, joints[index], condition.torque_constant[index])
        is_held |= track.held_for > 0
    if is_held and kalman.is_running:
        reset_filter(kalman, bank, condition, estimate.force, len(tracks))
    elif not is_held and _is_valid(state, len(tracks)):
        advance(kalman, bank, joints, springs, chain, segments, state, reference_frame[()], condition, cycles)

    # A posterior variance costs as much as a dozen means, so a cycle computes only one.
    due_output, due_joint = divmod(since_enable % (_N * len(tracks)), len(tracks))
    for index in range(len(tracks)):
        track = tracks[index]
        force, speed, raw_speed = maps[track.slot, FORCE], track.speed.smooth, track.speed.raw
        torque = steady_torque(force.tuned, track.torque.smooth, track.acceleration)
        track.moving = abs(speed) >= force.rest_speed * (_REST_HYSTERESIS if track.moving else 1.0)
        if index == due_joint:
            track.variance[due_output] = learnt_variance(maps[track.slot, due_output], torque, speed, work)
        if index == due_joint or fresh:
            _update_slow_outputs(maps, track, estimate, index, torque)
        estimate.velocity[index] = mean_of(maps[track.slot, VELOCITY], torque, raw_speed)
        if is_held:
            estimate.force_std[index] = track.max_force
        else:  # The raw speed shows first that an actuator has stuck.
            clear = min(abs(speed), raw_speed * math.copysign(1.0, speed)) - force.rest_speed
            estimate.force[index], estimate.force_std[index] = tracked_force(
                kalman, joints[index], index, clear, track.variance[FORCE]
            )
        drifted = has_drifted(condition, index, estimate.flags[index] & EstimateFlag.DRIFTED.value != 0)
        estimate.flags[index] = flags_of(force, torque, speed, not track.moving) | drifted * EstimateFlag.DRIFTED.value
        if state.has_sensors and track.moving and not is_held:
            _sum_shadow_errors(track, state, estimate, index)
    return is_due


@kernel
def _update_slow_outputs(maps: Records[PikMap], track: _Track, estimate: Estimate, joint: int, torque: float) -> None:
    """The outputs that no controller waits for."""
    speed, efficiency, current = track.speed.smooth, maps[track.slot, EFFICIENCY], maps[track.slot, CURRENT]
    estimate.efficiency[joint] = mean_of(efficiency, torque, speed)
    estimate.current[joint] = mean_of(current, track.torque.smooth, speed)
    estimate.velocity_std[joint] = _deviation(maps[track.slot, VELOCITY], track, torque)
    estimate.efficiency_std[joint] = _deviation(efficiency, track, torque)
    estimate.current_std[joint] = _deviation(current, track, track.torque.smooth)


class PikEstimator:
    """Estimates force, velocity, efficiency and current, with their deviations, in every drive cycle.

    Velocity comes from the raw motor speed, without lag. Force lags by 9 ms, and leaves out the rotor's inertia. It is
    corrected for the drift of friction and of the torque constant, and at rest it carries on from what was measured in
    motion. A closed brake hides the load from the motor: the force then stays, with the actuator's largest as its
    deviation.

    Of all that came before an enable, only `condition` and the last forces count after it.
    """

    def __init__(self, machine: Machine) -> None:
        self.output = new_frame(Estimate)
        self.condition = new_frame(Condition)
        """How far each actuator has drifted from its model."""
        self.is_condition_due = False
        """Whether the last step has stamped `condition`, to be published: at an enable, and ten times a second."""
        self._names = tuple(machine.joint_names)
        models = [model_of(joint) for joint in machine.joints]
        distinct = [model for index, model in enumerate(models) if model not in models[:index]]
        self._tracks, maps = new_records(_Track, len(models)), compile_models(distinct)
        self._tracks["slot"] = [distinct.index(model) for model in models]
        for name in ("max_force", "brake_delay"):
            self._tracks[name] = machine.chain["actuator"][name]
        self._tracker = new_tracker(machine, models)
        self._no_reference, self._pooling = new_frame(Reference), Pooling(machine)
        self._state, self._reference = new_frame(DriveState), new_frame(Reference)
        frames = self._state, self._reference, self.output, self.condition
        self._step = bind(_step, *frames, self._tracks, maps, np.zeros(MAX_POINTS), *self._tracker)

    def warm_up(self) -> None:
        """Nothing is left to compile: the constructor has done that, so no cycle waits for it."""

    def step(self, state: Frame[DriveState], reference: Frame[Reference] | None = None) -> Frame[Estimate]:
        """The estimate for one drive state.

        `reference` is the newest that is 64 cycles old or more. It gives gravity and the declared load. Without one,
        the base is taken to be level.
        """
        self._state[()] = self._pooling.of(state)
        self._reference[()] = self._no_reference if reference is None else reference
        self.is_condition_due = self._step()
        return self.output

    def remember(self, condition: Frame[Condition], estimate: Frame[Estimate]) -> None:
        """For a replay, after the first step of an enable: that step had these outputs when it was recorded."""
        self.condition[()], self.output[()] = condition, estimate
        kalman, bank = self._tracker.kalman, self._tracker.bank
        reset_filter(kalman[()], bank, self.condition[()], self.output["force"], len(self._tracks))

    def shadow_errors(self) -> dict[str, tuple[float, float]]:
        """For each joint that has moved beside its sensors since the enable: the RMS errors (N, m/s) while moving."""
        return {
            name: (math.sqrt(track["force_squares"] / count), math.sqrt(track["velocity_squares"] / count))
            for name, track in zip(self._names, self._tracks, strict=True)
            if (count := track["samples"])
        }
