"""Checking a machine's stiffness, backlash and flex."""

import math
from collections.abc import Iterator

import numpy as np

from emla_io.problems import Problem
from emla_io.rounding import rounded
from emla_model.kernels.records import Array
from emla_model.machine.machine import GRAVITY, Machine
from emla_model.machine.structure import StructureModel
from emla_model.machine.wrong_units import MILLIMETRES
from emla_tools.onboarding.demand import hinge_loads

_MOST_STRETCH = 0.02
"""Of a drive train at its rated force, m."""
_MOST_BACKLASH = 0.005
"""m."""
_MOST_DAMPING = 0.02
"""s. That is a damping ratio of 0.2 at 3 Hz."""
_MOST_BEND, _MOST_LOADED_BEND = 0.05, 0.15
"""Of a hinge, rad: under the arm's own weight, and with a payload."""


def describe_springs(machine: Machine) -> Iterator[str]:
    """How the empty machine rings and sags at home, and how far a load lowers its tool."""
    model = StructureModel(machine)
    if not machine.is_elastic:
        yield "taken as rigid: the file has no stiffness, backlash or flex"
        return
    yield f"at home and empty, {ringing_and_sag(machine, machine.home[None], 0.0)}"
    drop = 1e3 * GRAVITY * np.sum(model.modes(machine.home, 1.0).shape[:, 2] ** 2)
    bending = 1e3 * (model.deflection(machine.home) - model.deflection(machine.home, 1.0))[2]
    yield f"there, on its brakes, each kg lowers the tool by {drop:.2g} mm, of which {abs(bending):.2g} mm is bending"


def ringing_and_sag(machine: Machine, poses: Array, payload: float) -> str:
    """The lowest natural frequency and the greatest sag among `poses`, with this payload (kg), in words."""
    model = StructureModel(machine)
    lowest = np.concatenate([model.modes(q, payload).frequency for q in poses]).min(initial=np.inf) / math.tau
    sag = max(float(np.linalg.norm(model.deflection(q, payload))) for q in poses)
    rings = f"its first natural frequency is {rounded(lowest):g} Hz" if lowest < np.inf else "it has no mass to ring"
    return f"{rings}, and the tool sags {round(rounded(1e3 * sag), 3):g} mm"


def spring_doubts(machine: Machine) -> Iterator[Problem]:
    """Values in the wrong unit, and hinges that could not carry the arm."""
    for name, joint in zip(machine.joint_names, machine.chain, strict=True):
        stiffness, force = joint["stiffness"], joint["actuator"]["max_force"]
        if joint["actuator"]["inertia"] and 0 < stiffness < force / _MOST_STRETCH:
            stretch = f"the rated {force:.0f} N would stretch it by {force / stiffness:.3g} m"
            yield ("joints", name, "stiffness"), f"{stretch}: {stiffness:g} looks like N/mm or N/µm; use N/m"
        if joint["backlash"] > _MOST_BACKLASH:
            yield ("joints", name, "backlash"), f"{joint['backlash']:g} {MILLIMETRES}"
    misplaced = set()
    for entry, hinge in enumerate(machine.description.flex):
        if math.hypot(*hinge.at) > 3 * machine.size:
            misplaced.add(entry)
            yield ("flex", entry, "at"), f"{list(hinge.at)}, on an arm of {machine.size:.3g} m, {MILLIMETRES}"
        if hinge.damping > _MOST_DAMPING:
            yield ("flex", entry, "damping"), f"{hinge.damping:g} looks like ms or a damping ratio; it is in s"
    for entry, text in weak_hinges(machine, 0.0):
        if entry not in misplaced:
            yield ("flex", entry, "stiffness"), f"{text}; it is in N·m/rad, not per degree and not in kN·m"


def weak_hinges(machine: Machine, payload: float) -> Iterator[tuple[int, str]]:
    """Each entry of `flex` that this payload (kg) would bend further than any structure does, and why."""
    moments = hinge_loads(machine, payload)[0]
    for entry, (hinge, moment) in enumerate(zip(machine.description.flex, moments, strict=True)):
        if (angle := moment / hinge.stiffness) > (_MOST_LOADED_BEND if payload else _MOST_BEND):
            outcome = "collapse" if angle > 1 else f"bend by {math.degrees(angle):.0f}°"
            weight = f"{payload:g} kg" if payload else "the arm's own weight"
            yield entry, f"{hinge.link} would {outcome} under {weight}, which puts up to {moment:.3g} N·m on its hinge"
