"""The experiments of arXiv 2509.15778, on the simulated testbed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from emla_bags.recording import Recording
from emla_io.errors import JobError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.configuration import Feedback
from emla_model.loop.frames import DriveState
from emla_model.machine.machine import Machine, load_machine
from emla_sensorless.estimator.estimator import SMOOTHING, PikEstimator
from emla_sensorless.estimator.m2l import FORCE
from emla_sensorless.estimator.model import PikModel, model_text, parse_model
from emla_sensorless.estimator.predictor import Untrained, predict
from emla_sensorless.fitting.fit import Fit
from emla_sensorless.fitting.tuning import rms
from emla_tools.simulation.calibration import calibrate
from emla_tools.simulation.metrics import MOVING, measure
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, load_job, make_job
from emla_tools.simulation.trace import Cycles, Trace, build_trace, resampled, row_cycles

JOINT = "lift"
PAYLOADS = (0, 100, 200, 300)
FEEDBACKS: tuple[Feedback, ...] = ("measured", "sensorless")
DRIFTS = ((1.0, 1.0), (0.7, 1.0), (1.3, 1.0), (2.0, 1.0), (1.0, 0.92), (1.3, 0.92))
"""Factors on the plant's friction and flux, after the calibration."""
METHODS = {
    "m2l": "nominal M2L",
    "tuned_m2l": "tuned M2L",
    "pik": "PIK",
    "tracked_m2l": "nominal M2L, tracked",
    "tracked": "PIK, tracked",
}
"""Ways to estimate the force. The last is the one in the loop, and the others see the same drive states."""


class Errors(NamedTuple):
    """Of the stroke, in mm and mm/s."""

    position_rms: float
    position_max: float
    velocity_rms: float
    velocity_max: float


PAPER_TRACKING = {
    (0, "measured"): Errors(0.72, 1.71, 1.56, 3.71),
    (0, "sensorless"): Errors(0.82, 1.86, 1.63, 4.50),
    (100, "measured"): Errors(1.03, 1.49, 2.39, 4.57),
    (100, "sensorless"): Errors(1.16, 1.73, 2.41, 4.88),
    (200, "measured"): Errors(1.39, 2.10, 3.45, 7.19),
    (200, "sensorless"): Errors(1.52, 2.32, 3.48, 7.86),
    (300, "measured"): Errors(1.66, 2.65, 4.97, 16.74),
    (300, "sensorless"): Errors(1.89, 3.01, 5.14, 17.03),
}
"""The paper's table of tracking errors, measured on hardware."""
PAPER_RMSE = {"force": 127.0, "velocity": 0.001, "efficiency": 0.0023, "current": 0.0035}
"""The paper's hold-out errors, in SI units."""


@dataclass(frozen=True)
class Lift:
    """One run of `paper_lift`. Its trace also has the request before the limits, and each method's force."""

    payload: int
    feedback: Feedback
    trace: Trace
    errors: Errors
    force_errors: dict[str, float]
    """Of each of `METHODS` above 5 mm/s, N RMS."""

    @property
    def paper(self) -> Errors:
        """The same run on the paper's hardware."""
        return PAPER_TRACKING[self.payload, self.feedback]


class Drift(NamedTuple):
    """`paper_lift` twice over, on a plant with these factors. The figures are the second time's, above 5 mm/s."""

    friction: float
    flux: float
    force_errors: dict[str, float]
    """Of each of `METHODS`, N RMS."""
    first_error: float
    """Of the tracked estimate during the first time, N RMS."""
    coverage: float
    """The share of both times in which the tracked estimate was within two of its deviations."""


@dataclass(frozen=True)
class Experiments:
    """The calibration, and the lifts that were made with its model."""

    seed: int
    machine: Machine
    fit: Fit
    lifts: list[Lift]
    drifts: list[Drift]

    @property
    def worst_ratio(self) -> float:
        """The largest of the 32 tracking errors, each as a share of the paper's."""
        return float(max(np.divide(lift.errors, lift.paper).max() for lift in self.lifts))


def _mapped_force(model: PikModel | Untrained, states: Records[DriveState], rows: Cycles) -> Array:
    """What a map alone makes of some of the drive states, behind the estimator's two lags."""
    torque, speed = (states[name][:, 0] for name in ("motor_torque", "motor_speed"))
    for _ in range(2):
        torque, speed = lfilter([SMOOTHING], [1, SMOOTHING - 1], [torque, speed])
    acceleration = np.diff(speed, prepend=0.0) / CYCLE
    return np.asarray(predict(model, torque[rows], speed[rows], acceleration[rows]).mean[FORCE])


def _add_forces(recording: Recording, trace: Trace) -> None:
    """Give the trace a column for each of `METHODS`."""
    machine, states = recording.machine, recording.frames["drive_state"]
    joint, rows = machine.joints[0], np.searchsorted(states["cycle"], row_cycles(recording, trace))
    model = parse_model(joint.pik or "", JOINT)
    no_process = model.force and model.force.model_copy(update={"residuals": [0.0] * len(model.force.residuals)})
    untrained = PikEstimator(machine.with_actuator(JOINT, joint.actuator))
    forces = {
        "m2l": _mapped_force(Untrained(model.nominal, model.rest_speed), states, rows),
        "tuned_m2l": _mapped_force(model.model_copy(update={"force": no_process}), states, rows),
        "pik": _mapped_force(model, states, rows),
        "tracked_m2l": np.array([untrained.step(states[row, ...])["force"][0] for row in range(len(states))])[rows],
        "tracked": trace[f"{JOINT}.force_est"],
    }
    trace |= {f"{JOINT}.force_{method}": force for method, force in forces.items()}


def _force_errors(trace: Trace, rows: NDArray[np.bool_] | bool = True) -> dict[str, float]:
    rows = rows & (np.abs(trace[f"{JOINT}.v"]) > MOVING)
    return {method: rms((trace[f"{JOINT}.force_{method}"] - trace[f"{JOINT}.force"])[rows]) for method in METHODS}


def run_drift(machine: Machine, friction: float, flux: float, seed: int) -> Drift:
    """With the heaviest payload, sensorless."""
    moves = [move.model_dump(exclude_defaults=True) for move in load_job("paper_lift", machine).goal.moves]
    settings = {"payload": PAYLOADS[-1], "plant": {"friction": friction, "flux": flux}, "seed": seed}
    scenario = Scenario.model_validate({"machine": machine.name, "moves": 2 * moves} | settings)
    recording = run_offline(make_job(scenario, machine))
    if recording.failure:
        raise JobError(f"paper_lift with {friction:g} times the friction, {flux:g} times the flux: {recording.failure}")
    trace = build_trace(recording)
    _add_forces(recording, trace)
    cycles = row_cycles(recording, trace)
    again = resampled(recording.frames["reference"], "move", cycles) >= len(moves)
    deviation = resampled(recording.frames["estimate"], "force_std", cycles)[:, 0]
    covered = np.abs(trace[f"{JOINT}.force_est"] - trace[f"{JOINT}.force"]) <= 2 * deviation
    coverage = float(covered[np.abs(trace[f"{JOINT}.v"]) > MOVING].mean())
    return Drift(friction, flux, _force_errors(trace, again), _force_errors(trace, ~again)["tracked"], coverage)


def run_lift(machine: Machine, payload: int, feedback: Feedback, seed: int) -> Lift:
    """Out and back, offline."""
    recording = run_offline(load_job("paper_lift", machine, payload, feedback, seed=seed))
    if recording.failure:
        raise JobError(f"paper_lift with {payload} kg, {feedback}: {recording.failure}")
    trace, reference = build_trace(recording), recording.frames["reference"]
    cycles = row_cycles(recording, trace)
    for column, field in (
        ("q_asked", "requested_position"),
        ("qd_asked", "requested_velocity"),
        ("q_ref", "position"),
        ("qd_ref", "velocity"),
    ):
        trace[f"{JOINT}.{column}"] = resampled(reference, field, cycles)[:, 0]
    _add_forces(recording, trace)
    joint = measure(recording, trace)["joints"][JOINT]
    errors = [1e3 * joint[f"{name}_error"][kind] for name in ("position", "velocity") for kind in ("rms", "max")]
    return Lift(payload, feedback, trace, Errors(*errors), _force_errors(trace))


def run_experiments(seed: int, progress: Callable[[float, str], None], testbed: str = "testbed") -> Experiments:
    """Calibrate the testbed's actuator afresh, lift each payload with each kind of feedback, then let it drift."""
    machine = load_machine(testbed)
    actuator = machine.joints[0].actuator
    fit = calibrate(actuator, seed, progress=lambda done: progress(0.5 * done, "calibrating"))
    machine, lifts = machine.with_actuator(JOINT, actuator, model_text(fit.model)), list[Lift]()
    for payload in PAYLOADS:
        for feedback in FEEDBACKS:
            progress(0.5 + 0.2 * len(lifts) / len(PAPER_TRACKING), f"{payload} kg, {feedback}")
            lifts.append(run_lift(machine, payload, feedback, seed))
    drifts = list[Drift]()
    for friction, flux in DRIFTS:
        progress(0.7 + 0.3 * len(drifts) / len(DRIFTS), f"friction {friction:g}, flux {flux:g}")
        drifts.append(run_drift(machine, friction, flux, seed))
    return Experiments(seed, machine, fit, lifts, drifts)


def summarise(experiments: Experiments) -> dict[str, Any]:
    """The contents of `metrics.json`. Tracking errors are in mm and mm/s, as in the paper; all else is in SI units."""
    tracking = [
        {
            "payload": lift.payload,
            "feedback": lift.feedback,
            "errors": lift.errors._asdict(),
            "paper": lift.paper._asdict(),
            "force_error": lift.force_errors,
            "top_speed": float(np.abs(lift.trace[f"{JOINT}.v"]).max()),
            "highest_angle": {name: float(lift.trace[f"{JOINT}.{name}"].max()) for name in ("q_asked", "q_ref", "q")},
        }
        for lift in experiments.lifts
    ]
    hold_out = {
        name: {"pik": result.pik_rmse, "m2l": result.m2l_rmse, "paper": PAPER_RMSE[name], "coverage": result.coverage}
        for name, result in experiments.fit.points.items()
    }
    limit = experiments.machine.joints[0].upper
    return {
        "format": 1,
        "simulated": True,
        "machine": experiments.machine.name,
        "seed": experiments.seed,
        "upper_limit": limit,
        "tracking": tracking,
        "hold_out": hold_out,
        "drift": [drift._asdict() for drift in experiments.drifts],
    }
