"""Joints and demands for the tests of pin placement."""

import numpy as np

from emla_design.actuator.settings import SizingSettings
from emla_design.pins.demand import Demand
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import build_machine
from emla_vdc.forces import actuator_forces


def with_pins(**pins):
    return SizingSettings.model_validate({"pins": pins})


def changed(machine, name, entry):
    return build_machine(machine.description.model_copy(update={"joints": machine.description.joints | {name: entry}}))


def with_keys(machine, name, **keys):
    return changed(machine, name, machine.description.joints[name].model_copy(update=keys))


def sweep(machine, name, rows=101, seconds=40.0):
    """t, q, q̇ and q̈ of all joints, as one goes over 80 % of its range and back."""
    index, t = machine.index(name), np.linspace(0, seconds, rows)
    joint, rate = machine.joints[index], 2 * np.pi / seconds
    reach = 0.4 * (joint.upper - joint.lower)
    q, qd, qdd = np.tile(machine.home, (rows, 1)), *np.zeros((2, rows, len(machine.joints)))
    q[:, index] = (joint.lower + joint.upper) / 2 - reach * np.cos(rate * t)
    qd[:, index], qdd[:, index] = reach * rate * np.sin(rate * t), reach * rate**2 * np.cos(rate * t)
    return t, q, qd, qdd


def swept(machine, name, payload=300.0, rows=101):
    index, (t, q, qd, qdd) = machine.index(name), sweep(machine, name, rows)
    efforts = actuator_forces(machine, q, qd, qdd, payload)[2] * strokes(machine, q)[1] * machine.chain["count"]
    return Demand(t, q[:, index], qd[:, index], efforts[:, index])
