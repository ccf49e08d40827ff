"""Calibrate simulated elastic cranes, and weigh with them on other days.

`python tests/calibration_trials.py [FIRST_SEED [COUNT]]` prints the table of docs/calibration.md.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np

from emla_model.machine.machine import load_machine
from emla_model.machine.structure import StructureModel
from emla_plant.physics.mismatch import REFERENCE
from emla_sensorless.calibration.procedure import DEFAULT_SPEED
from emla_tools.calibration.runs import calibrate_from, simulate_runs
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, make_job

KNOWN_MASS = 200.0
PAYLOADS = (400.0, 0.0, 270.0, 130.0)
DAYS = [{"friction": friction, "flux": flux} for friction, flux in product((1.3, 0.7), (0.92, 1.0))]
RAISE_AND_LOWER = [
    {"joints": {"lift": 0.85, "tilt": -0.9}, "duration": 3.5},
    {"joints": {"lift": 0.5, "tilt": -1.2}, "duration": 3.5},
]
REACHING = {"lift": 0.3, "tilt": -0.6}


def calibrated(machine, seed):
    recordings = simulate_runs(machine, KNOWN_MASS, None, DEFAULT_SPEED, seed)
    return calibrate_from(recordings, ["empty", "loaded"], KNOWN_MASS).after


def true_machine(machine, seed):
    chain, hinges = REFERENCE.spoil(machine, seed)
    return replace(machine, chain=chain, hinges=hinges)


def weigh(machine, seed, payload, day):
    """The error and the stated deviation after one raise and lower, kg."""
    scenario = Scenario(machine="given", moves=RAISE_AND_LOWER, payload=payload, plant=day, seed=seed)
    recording = run_offline(make_job(scenario, machine))
    assert not recording.failure
    tool = recording.frames["tool_reference"]
    last = tool[np.searchsorted(tool["cycle"], recording.end_cycle)]
    return last["payload"] - payload, last["payload_std"]


def weighings(machine, seed):
    """On each corner of friction and flux. The payloads go round with the seed."""
    return np.array([weigh(machine, seed, *case) for case in zip(np.roll(PAYLOADS, seed), DAYS, strict=True)])


def structure_errors(machine, truth):
    """Of the first frequency and of the sag, as shares, in a pose and with a payload that no calibration has seen."""
    pose, models = machine.pose(REACHING), [StructureModel(each) for each in (machine, truth)]
    ours, real = (np.array([m.modes(pose, 300).frequency[0], m.deflection(pose, 300)[2]]) for m in models)
    return ours / real - 1


def main(first=0, count=20):
    drawn, results = load_machine("elastic_crane"), {"uncalibrated": [], "calibrated": []}
    for seed in range(first, first + count):
        for rows, machine in zip(results.values(), (drawn, calibrated(drawn, seed)), strict=True):
            rows.append((weighings(machine, seed), structure_errors(machine, true_machine(drawn, seed))))
        print(seed, *(f"{name} {rows[-1][0][:, 0].round(1)}" for name, rows in results.items()), flush=True)
    for name, rows in results.items():
        (error, deviation), structure = np.vstack([row[0] for row in rows]).T, np.array([row[1] for row in rows])
        frequency, sag = (
            f"{np.sqrt(np.mean(part**2)):.1%} RMS, {np.abs(part).max():.1%} worst" for part in structure.T
        )
        print(
            f"{name}: payload {np.sqrt(np.mean(error**2)):.1f} kg RMS, {np.abs(error).max():.1f} kg worst, "
            f"{np.mean(np.abs(error) <= 2 * deviation):.0%} within 2σ; frequency {frequency}; sag {sag}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
