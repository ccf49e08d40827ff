"""The experiments of arXiv 2509.15778, on the simulated testbed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emla_bags.recording import Recording
from emla_io.errors import JobError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.loop.configuration import Feedback
from emla_model.machine.machine import Machine, load_machine
from emla_sensorless.estimator.estimator import PikEstimator
from emla_sensorless.estimator.model import model_text
from emla_sensorless.fitting.fit import Fit
from emla_tools.simulation.calibration import calibrate
from emla_tools.simulation.metrics import measure
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import load_job
from emla_tools.simulation.trace import Trace, build_trace

JOINT = "lift"
PAYLOADS = (0, 100, 200, 300)
FEEDBACKS: tuple[Feedback, ...] = ("measured", "sensorless")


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
    """One run of `paper_lift`. Besides a run's columns, its trace has the request before the limits and M2L's force."""

    payload: int
    feedback: Feedback
    trace: Trace
    errors: Errors
    pik_error: float
    """Of the force above 5 mm/s, N RMS."""
    m2l_error: float

    @property
    def paper(self) -> Errors:
        """The same run on the paper's hardware."""
        return PAPER_TRACKING[self.payload, self.feedback]


@dataclass(frozen=True)
class Experiments:
    """The calibration, and the lifts that were made with its model."""

    seed: int
    machine: Machine
    fit: Fit
    lifts: list[Lift]

    @property
    def worst_ratio(self) -> float:
        """The largest of the 32 tracking errors, each as a share of the paper's."""
        return float(max(np.divide(lift.errors, lift.paper).max() for lift in self.lifts))


def _m2l_force(recording: Recording, cycles: Array) -> Array:
    """What the estimator would have said of the same drive states without its model."""
    machine, states = recording.machine, recording.frames["drive_state"]
    estimator = PikEstimator(machine.with_actuator(JOINT, machine.joints[0].actuator))
    forces = [estimator.step(states[row, ...])["force"][0] for row in range(len(states))]
    return np.asarray(np.interp(cycles, states["cycle"], forces))


def run_lift(machine: Machine, payload: int, feedback: Feedback, seed: int) -> Lift:
    """Out and back, offline."""
    recording = run_offline(load_job("paper_lift", machine, payload, feedback, seed=seed))
    if recording.failure:
        raise JobError(f"paper_lift with {payload} kg, {feedback}: {recording.failure}")
    trace, reference = build_trace(recording), recording.frames["reference"]
    cycles = recording.start_cycle + trace["t"] / CYCLE
    for column, field in (
        ("q_asked", "requested_position"),
        ("qd_asked", "requested_velocity"),
        ("q_ref", "position"),
        ("qd_ref", "velocity"),
    ):
        trace[f"{JOINT}.{column}"] = np.interp(cycles, reference["cycle"], reference[field][:, 0])
    trace[f"{JOINT}.force_m2l"] = _m2l_force(recording, cycles)
    pik, m2l = (
        measure(recording, trace | {f"{JOINT}.force_est": trace[f"{JOINT}.{column}"]})["joints"][JOINT]
        for column in ("force_est", "force_m2l")
    )
    errors = Errors(*(1e3 * pik[f"{name}_error"][kind] for name in ("position", "velocity") for kind in ("rms", "max")))
    return Lift(payload, feedback, trace, errors, *(part["force_estimate_error"]["rms"] for part in (pik, m2l)))


def run_experiments(seed: int, progress: Callable[[float, str], None], testbed: str = "testbed") -> Experiments:
    """Calibrate the testbed's actuator afresh, then lift each payload with each kind of feedback."""
    machine = load_machine(testbed)
    actuator = machine.joints[0].actuator
    fit = calibrate(actuator, seed, progress=lambda done: progress(0.6 * done, "calibrating"))
    machine, lifts = machine.with_actuator(JOINT, actuator, model_text(fit.model)), list[Lift]()
    for payload in PAYLOADS:
        for feedback in FEEDBACKS:
            progress(0.6 + 0.4 * len(lifts) / len(PAPER_TRACKING), f"{payload} kg, {feedback}")
            lifts.append(run_lift(machine, payload, feedback, seed))
    return Experiments(seed, machine, fit, lifts)


def summarise(experiments: Experiments) -> dict[str, Any]:
    """The contents of `metrics.json`. Tracking errors are in mm and mm/s, as in the paper; all else is in SI units."""
    tracking = [
        {
            "payload": lift.payload,
            "feedback": lift.feedback,
            "errors": lift.errors._asdict(),
            "paper": lift.paper._asdict(),
            "force_error": {"pik": lift.pik_error, "m2l": lift.m2l_error},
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
    }
