"""The order of the checks. Each relies only on what those before it have shown."""

from collections.abc import Callable, Sequence

import numpy as np

from emla_lowlevel.commissioning.axis import Axis, SkippedError
from emla_lowlevel.commissioning.bench import Bench, SlipError
from emla_lowlevel.commissioning.brake import note_reversal, prove_holding, prove_polarity
from emla_lowlevel.commissioning.delays import prove_delays
from emla_lowlevel.commissioning.findings import Check, CheckError, Result, Verdict
from emla_lowlevel.commissioning.loading import loading_of
from emla_lowlevel.commissioning.operator import Ask, Question
from emla_lowlevel.commissioning.scales import encoder_agrees, judge_directions, judge_scales
from emla_lowlevel.commissioning.sensors import follow
from emla_lowlevel.commissioning.stroke_test import StrokeTest
from emla_lowlevel.commissioning.torque import judge_torque, rating_scale
from emla_lowlevel.commissioning.zero import InitialPosition, find_initial_position, judge_zero, prove_homing
from emla_lowlevel.supervision.position import can_stand_at
from emla_lowlevel.supervision.pull import Pull, is_done, is_weak, proof_torque, pulling_torque
from emla_model.kernels.records import Array, new_record
from emla_model.linkages.strokes import position_at, stroke
from emla_model.loop.payload import HEAVIEST
from emla_model.physics.drivetrain import motor_torque


def warm_up(bench: Bench) -> None:
    """Load every kernel, while no watchdog is running yet."""
    machine, pull = bench.machine, new_record(Pull)
    axis = Axis(bench, 0, loading_of(machine, 0, machine.home, 0.0, False), Result(""))
    follow(bench.sensors, bench.drives.signals, bench.state)
    position_at(axis.joint, stroke(axis.joint, machine.home[0])[0], machine.home[0])
    can_stand_at(axis.joint, machine.home[0])
    motor_torque(axis.motor, 0.0, 0.0, 1.0)
    pulling_torque(axis.motor, pull, 0.0)
    proof_torque(axis.motor)
    is_done(axis.motor, pull, 0)
    is_weak(axis.motor, pull)


def commission(bench: Bench, results: dict[int, Result], travel: float, after_axis: Callable[[], None]) -> None:
    """Fill in the result of each drive in `results`, whose strokes may go `travel` m each way.

    Raises AbortedError if the job ends early. What has been found is then in `results`.
    """
    names = bench.machine.drive_names
    try:
        bench.measure_noise()
        _each_axis(bench, results, travel, after_axis)
    except SlipError as slip:
        loading = loading_of(bench.machine, bench.machine.drive_joints[slip.joint], bench.machine.home, 0.0, False)
        Axis(bench, slip.joint, loading, results.setdefault(slip.joint, Result(names[slip.joint]))).catch()
        raise
    finally:
        for joint in bench.reversed_brakes:
            note_reversal(bench, joint, results.setdefault(joint, Result(names[joint])))


def _each_axis(bench: Bench, results: dict[int, Result], travel: float, after_axis: Callable[[], None]) -> None:
    question = Question(Ask.PAYLOAD, 0, "How many kg does the tool carry? 0 is best.", "kg", 0.0, HEAVIEST)
    while (payload := bench.ask(question)) is None:
        bench.operator.tell("The torque cannot be judged without it.")
    initials = [find_initial_position(bench, joint) for joint in range(len(bench.machine.joints))]
    pose = _pose(bench, initials)
    is_known = all(each.measured is not None for each in initials)
    for drive, result in results.items():
        joint = bench.machine.drive_joints[drive]
        axis = Axis(bench, drive, loading_of(bench.machine, joint, pose, payload, is_known), result)
        try:
            pose[joint] = _prove(axis, initials[joint], float(pose[joint]), travel)
        except CheckError as error:
            result.note(error.check, Verdict.FAILED, f"{error}{axis.speed_mismatch()}")
        except SkippedError:
            bench.operator.tell(f"{axis.name} is skipped.")
        axis.disengage()
        bench.operator.tell("\n".join(["", *result.lines(), result.summary()]))
        after_axis()


def _pose(bench: Bench, initials: Sequence[InitialPosition]) -> Array:
    """By the operator, or else by the encoders, or else the machine's home."""
    known = [(each.measured, each.shown, home) for each, home in zip(initials, bench.machine.home, strict=True)]
    pose = [next(value for value in values if value is not None and np.isfinite(value)) for values in known]
    return np.asarray(np.clip(pose, bench.machine.chain["lower"], bench.machine.chain["upper"]))


def _prove(axis: Axis, initial: InitialPosition, position: float, travel: float) -> float:
    """Returns where the joint stands afterwards."""
    if axis.joint["count"] > 1 and (force := abs(axis.loading.force)) > (most := axis.motor["max_force"]):
        text = f"Without its twin the rod bears {force / 1e3:.3g} kN, and its limit is {most / 1e3:.3g} kN"
        raise CheckError(Check.TRAVEL, f"{text}. Take the load off, or choose a pose with less reach.")
    axis.torque_scale, is_twin = rating_scale(axis), axis.index >= len(axis.bench.machine.joints)
    strokes = StrokeTest(axis, position, travel)
    strokes.first_stroke(prove_polarity(axis))
    pair = strokes.both_ways(is_measured=not axis.has_encoder)
    if axis.has_encoder and not encoder_agrees(axis, pair):
        axis.bench.operator.tell(f"{axis.name}: the motor and the encoder disagree. A measured stroke says which errs.")
        pair = strokes.both_ways(is_measured=True)
    factor = judge_directions(axis, pair) * judge_scales(axis, pair)
    if is_twin:
        axis.result.note(Check.ZERO, Verdict.PROVEN, "It needs none: the joint's position comes from its first drive.")
    elif axis.sign:
        judge_zero(axis, initial, factor)
    has_scale = judge_torque(axis, pair.forth, pair.back)
    if has_scale:
        prove_delays(axis, strokes, pair)
        prove_holding(axis)
    moved_to = prove_homing(axis, strokes, position) if initial.shown is None and not is_twin else None
    axis.result.is_finished = True
    return position if moved_to is None else moved_to
