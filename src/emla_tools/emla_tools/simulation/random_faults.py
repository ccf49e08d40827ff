"""The campaign's scenarios: a random pose, a move at full speed, and a fault of a random kind and size."""

import math
from functools import lru_cache
from typing import get_args

import numpy as np

from emla_model.kernels.records import Array
from emla_model.loop.faults import FaultKind, InjectedFault, NodeName, SignalledFault
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine
from emla_model.machine.machine_file import Control
from emla_model.machine.swing import pendulum_of
from emla_model.physics.drivetrain import LOCKING_GAIN
from emla_tools.simulation.scenario import Scenario
from emla_trajectory.goals import Move
from emla_trajectory.planning.limits import STEP
from emla_trajectory.shaping.impulses import design_impulses
from emla_vdc.forces import actuator_forces

OVERLOAD_TIME = 30.0
"""Seconds for which an overload is left standing."""
_KINDS = [kind for kind in get_args(FaultKind) if not kind.endswith("_loss") and kind not in get_args(SignalledFault)]
_MOVE_TIME = 1.5
_FULL_SPEED = 0.9
_HEAVIEST = 1e5
"""An overload that would need more than this is not tried, kg."""


def _sinking_torques(machine: Machine, pose: Array, payload: float) -> Array:
    """The torque with which the load turns each motor, before dry friction, N·m. A self-locking screw passes none."""
    actuators = machine.chain["actuator"]
    gains = np.where(actuators["back_driven_gain"] > LOCKING_GAIN, actuators["back_driven_gain"], 0.0)
    return np.asarray(gains * actuator_forces(machine, pose, payload=payload)[2] / actuators["k"])


def _overload(machine: Machine, pose: Array, payload: float, share: float) -> float:
    """The further payload (kg) that takes the first motor to this `share` of its rated torque. It may be infinite."""
    now = _sinking_torques(machine, pose, payload)
    per_kg = _sinking_torques(machine, pose, payload + 1) - now
    room = share * machine.chain["actuator"]["rated_torque"] - np.sign(per_kg) * now
    return max(float((room / np.maximum(np.abs(per_kg), 1e-12)).min()), 0.0)


@lru_cache(maxsize=1)
def _run_up(machine: Machine) -> float:
    """How much later a machine is at full speed because its motion is shaped for links that hang, s."""
    delays, amplitudes = design_impulses(0.0, math.inf, False, pendulum_of(machine))
    return float(STEP * delays[np.searchsorted(amplitudes.cumsum(), _FULL_SPEED)])


def random_scenario(machine: Machine, payload: float, random: np.random.Generator) -> Scenario:
    """All joints set off from a random pose for a far limit at full speed, and something fails on the way.

    A brake wears on a joint that bears load, and a SIGINT then stops the machine. An overload is hung on a machine that
    stands, with the capacity limiter off: it is the supervision that is on trial.
    """
    chain, names, safety = machine.chain, machine.joint_names, machine.safety
    shares = random.uniform(0.03, 0.97, len(names))
    upwards = np.where(np.abs(shares - 0.5) > 0.2, shares < 0.5, random.random(len(names)) < 0.5)
    start = chain["lower"] + shares * (chain["upper"] - chain["lower"])
    target = np.where(upwards, chain["upper"], chain["lower"])
    kinds = [kind for kind in _KINDS if machine.has_twins or kind != "broken_coupling"]
    kind, index = kinds[random.integers(len(kinds))], int(random.integers(len(names)))
    jump = random.choice([-1, 1]) * random.uniform(2, 20) * safety.encoder_error
    brake_shares = np.abs(_sinking_torques(machine, start, payload)) / chain["actuator"]["brake_torque"] + 1e-9
    if kind == "worn_brake":
        index = random.choice(len(names), p=brake_shares / brake_shares.sum())
    elif kind == "broken_coupling":
        index = random.choice(np.flatnonzero(chain["count"] > 1))
    drive = random.choice(machine.drives_of(index)) if chain["count"][index] > 1 else index
    sizes = {
        "encoder_jump": jump / strokes(machine, start)[1][index],
        "bus_sag": random.uniform(0, 0.75),
        "over_voltage": min(safety.over_voltage * random.uniform(1.02, 1.2), 3),
        "over_heating": random.uniform(300, 1000),
        "worn_brake": random.uniform(0, 0.6) * min(brake_shares[index], 1),
        "overload": _overload(machine, start, payload, random.uniform(1.45, 1.7)),
    }
    if kind == "overload" and sizes[kind] > _HEAVIEST:
        kind = "blocked_joint"
    fault = InjectedFault(
        kind=kind,
        at=_run_up(machine) + random.uniform(0.3, _MOVE_TIME),
        joint=None if kind in ("bus_sag", "over_voltage", "overload") else machine.drive_names[drive],
        node=random.choice(get_args(NodeName)) if kind in ("kill", "freeze") else None,
        size=sizes.get(kind),
    )
    move = Move(joints=dict(zip(names, target, strict=True)), duration=1, per_joint=True)
    return Scenario(
        machine=machine.name,
        start=dict(zip(names, start, strict=True)),
        moves=(Move(wait=OVERLOAD_TIME + 2),) if kind == "overload" else (move, Move(wait=2)),
        payload=payload,
        feedback="measured" if random.random() < 0.25 else "sensorless",
        latency=int(random.integers(1, 6)),
        seed=int(random.integers(2**31)),
        control=Control(capacity_limiter=False) if kind == "overload" else Control(),
        faults=(fault, InjectedFault(kind="interrupt", at=fault.at)) if kind == "worn_brake" else (fault,),
    )
