"""From the runs of a calibration to a calibrated machine, or to the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from emla_io.errors import InputError
from emla_io.wording import listed
from emla_model.kernels.records import Array
from emla_model.machine.calibration import Calibration
from emla_model.machine.machine import Machine, build_machine
from emla_sensorless.calibration.forces import ForceFit, fit_forces, measure_winding
from emla_sensorless.calibration.loads import Loads, rod_loads
from emla_sensorless.calibration.models import train_joint
from emla_sensorless.calibration.plausibility import check_known_mass, find_loading, shortfall, weighed_masses
from emla_sensorless.calibration.procedure import can_weigh, check_subject, refuse_unloaded
from emla_sensorless.calibration.ringing import Ringing, find_ringing, fit_stiffness, model_frequency
from emla_sensorless.calibration.validation import Trial, check_fit, check_links, try_machine
from emla_sensorless.calibration.windows import Run, Windows, windows_of
from emla_sensorless.estimator.model import model_text
from emla_sensorless.fitting.holdout import FOLDS
from emla_sensorless.fitting.log import Mask

_PIECE = 7
"""Windows in a stretch of time. Every fourth stretch is held out."""
_FREQUENCY_TOLERANCE = 0.06
"""The share by which the fitted hinges may miss a measured frequency."""


@dataclass(frozen=True)
class Calibrated:
    """A calibration's result. The trials are on all windows, of which the fit has not seen those `held_out`."""

    source: str
    before: Machine
    after: Machine
    fit: ForceFit
    weighed: dict[int, float]
    """The known mass by each calibrated joint's motor and its actuator file alone, kg."""
    windows: Windows
    payload: Array
    """In each window, kg."""
    held_out: Mask
    trials: tuple[Trial, Trial]
    """Of the machine before, and after."""
    ringing: list[Ringing]
    notes: list[str]
    """What was not determined, and why."""


def calibrate(machine: Machine, runs: Sequence[Run], mass: float, seed: int | None = None) -> Calibrated:
    """Calibrate from an empty run and one with `mass` (kg), or from one run in which it was hung on at a stop.

    `seed` is that of the machine, if it was simulated. Raises InputError if the runs are not what they are said to be,
    and JobError if the model does not explain them.
    """
    check_subject(machine, mass)
    # Threads only slow down matrices this small, and would make the result depend on the computer.
    with threadpool_limits(1):
        source, nominal = " and ".join(run.source for run in runs), machine.with_calibration(None)
        windows = windows_of(machine, runs)
        loads = rod_loads(nominal, windows.motion(nominal))
        moved = np.asarray(windows.moves.any(axis=0))
        refuse_unloaded(nominal, loads, mass, moved)
        loaded = windows.run > 0
        if len(runs) == 1:
            candidates = np.flatnonzero(can_weigh(nominal, loads, mass) & moved).tolist()
            loaded = find_loading(nominal, windows, loads, mass, candidates)
            runs = _halves(runs[0], windows, loaded)
        joints, notes = _choose_joints(nominal, source, windows, loads, loaded, mass)
        windings = {joint: measure_winding(nominal, windows, joint) for joint in joints}
        payload = np.where(loaded, mass, 0.0)
        weighed = weighed_masses(nominal, windows, loads, payload, windings)
        check_known_mass(nominal, source, mass, weighed, windings)
        if unmeasured := [machine.joint_names[joint] for joint in joints if not windings[joint]]:
            notes.append(
                f"{listed(unmeasured)}: no flux was measured, for want of voltages that fit the actuator file."
            )

        held_out = np.arange(len(windows)) // _PIECE % FOLDS == FOLDS // 2
        fit = fit_forces(nominal, windows.select(~held_out), payload[~held_out], windings)
        after = _with_forces(machine, fit, windows.select(~held_out), payload[~held_out], mass, seed)
        trials = try_machine(machine, windows, payload, joints), try_machine(after, windows, payload, joints)
        check_fit(after, source, joints, windows, held_out, trials[1])
        notes += check_links(nominal, after, source, joints, windows)

        halves = zip(runs, (0.0, mass), strict=True)
        ringing = [each for run, carried in halves for each in find_ringing(after, run, carried, fit.physics)]
        if seed is not None:
            notes.append(f"This calibration is of the simulated machine of seed {seed}. It says nothing of a real one.")
        after, note = _with_stiffness(after, ringing, machine.description.calibration)
    return Calibrated(
        source, machine, after, fit, weighed, windows, payload, held_out, trials, ringing, [*notes, *note]
    )


def _halves(run: Run, windows: Windows, loaded: Mask) -> tuple[Run, Run]:
    if not loaded.any():
        raise InputError(f"{run.source}: the arm never stops for the mass to be hung on; give the other run's bag too")
    states = run.states
    split = np.searchsorted(states["cycle"], (windows.cycle[~loaded][-1] + windows.cycle[loaded][0]) / 2)
    return run._replace(states=states[:split]), run._replace(states=states[split:])


def _choose_joints(
    machine: Machine, source: str, windows: Windows, loads: Loads, loaded: Mask, mass: float
) -> tuple[list[int], list[str]]:
    """The joints that can be calibrated, and a note on each of the others."""
    joints, reasons = [], {}
    for joint, name in enumerate(machine.joint_names):
        moves = windows.moves[:, joint]
        seen = Loads(*(part[moves] for part in loads)) if moves.any() else loads
        if not can_weigh(machine, seen, mass)[joint]:
            reasons[name] = "the mass does not load it enough, or cannot drive it back"
        elif reason := shortfall(machine, windows, loaded, joint) if moves.any() else "it did not move":
            reasons[name] = reason
        else:
            joints.append(joint)
    if not joints:
        listing = "; ".join(f"{name}: {reason}" for name, reason in reasons.items())
        raise InputError(f"{source}: no joint can be calibrated. {listing}")
    kept = {joint.name: "keeps its PIK model" if joint.pik else "stays on M2L alone" for joint in machine.joints}
    return joints, [f"{name} is not calibrated, and {kept[name]}: {reason}." for name, reason in reasons.items()]


def _with_forces(
    before: Machine, fit: ForceFit, windows: Windows, payload: Array, mass: float, seed: int | None
) -> Machine:
    """The machine with its links corrected, and with PIK models that are trained on the forces that those imply."""
    names, records = before.joint_names, {}
    for index, joint in enumerate(before.joints):
        if record := fit.joints.get(index, joint.calibration):  # A joint that keeps its model keeps its flux too.
            records[joint.name] = record.model_copy(update={"links_std": fit.links_std[index]})
    links = dict(zip(names, fit.links, strict=True))
    machine = before.with_calibration(Calibration(known_mass=mass, seed=seed, links=links, joints=records))
    forces, entries = rod_loads(machine, windows.motion(machine)).carrying(payload), dict(machine.description.joints)
    for index in fit.joints:
        model = train_joint(machine, index, windows, forces[:, index], fit)
        entries[names[index]] = entries[names[index]].model_copy(update={"pik": model_text(model)})
    return build_machine(machine.description.model_copy(update={"joints": entries}))


def _with_stiffness(machine: Machine, ringing: list[Ringing], earlier: Calibration | None) -> tuple[Machine, list[str]]:
    """The machine with hinges that ring as measured, or a note on why they stay as they were."""
    calibration = machine.description.calibration
    assert calibration is not None
    if not len(machine.hinges):
        advice = "It rings all the same: add hinges and calibrate again." if ringing else "No ringing was seen."
        return machine, [f"The machine file has no `flex`, so nothing is shaped or corrected for sag. {advice}"]
    reason = "No clear ringing was seen both empty and with the mass"
    if len({each.payload for each in ringing}) > 1:
        factors = tuple(np.round(fit_stiffness(machine, ringing), 4).tolist())
        fitted = machine.with_calibration(calibration.model_copy(update={"stiffness": factors}))
        if all(abs(model_frequency(fitted, each) / each.frequency - 1) <= _FREQUENCY_TOLERANCE for each in ringing):
            return fitted, []
        reason = "No stiffness of the hinges gives the frequencies that were seen (motor ripple, or a loose mass?)"
    kept = calibration.model_copy(update={"stiffness": earlier.stiffness if earlier else ()})
    return machine.with_calibration(kept), [f"{reason}, so `flex` is not calibrated."]
