"""`crane`'s controller on a member of the elastic family, through `Supervisor` and `Drives` alone.

`python tests/family_runs.py FIRST LAST` runs the members with these seeds, and prints the figures of docs/control.md.
"""

import sys
from typing import NamedTuple

import numpy as np
from family import family_member
from loaded_runs import tuned
from random_arms import bundled

from emla_bringup import Controller, load_job
from emla_lowlevel import Supervisor
from emla_model import Mode
from emla_plant import Plant
from emla_trajectory import Goal, Move

DEMO = load_job("pick_and_place").goal.moves
HASTY = (Move(to=(2.5, -0.8, 0.35), duration=0.1), Move(to=(2.3, 0.9, 1.3), duration=0.1))
REST = 3000
"""Cycles for which the machine is watched after its goal. The last 1,000 are judged."""


class Run(NamedTuple):
    """Arrays have a row for every fourth cycle. `ended` is the row at which the goal did."""

    failure: str
    ended: int
    forces: np.ndarray
    motor_strokes: np.ndarray
    errors: np.ndarray

    @property
    def creep(self):
        """The most that a motor travelled in the last second, to and fro, in m of stroke."""
        return np.abs(np.diff(self.motor_strokes[-250:], axis=0)).sum(axis=0).max()


def run(member, moves, rigid=False, feedback="sensorless", latency=3, rest=REST, **control):
    crane = tuned(bundled("crane"), **control) if control else bundled("crane")
    simulation = member.simulation.model_copy(update={"sensors": feedback == "measured"})
    plant = Plant(crane if rigid else member.machine, simulation, member.torque_mode)
    supervisor, controller = Supervisor(crane, plant, latency), Controller(crane, feedback)
    controller.generator.submit(0, Goal(moves=moves, await_enable=True))
    rows, failure, ended = [], "the goal did not end", None
    for cycle in range(1, 90_000):
        state = supervisor.step(cycle)
        supervisor.receive(controller.step(state))
        if cycle == 32:
            assert supervisor.enable() == ""
        if cycle % 4 == 0:
            error = controller.generator.output["position"] - plant.truth["position"]
            rows.append((plant.truth["force"][:6].copy(), plant.motor_angle.copy(), error[:6]))
            for result in controller.generator.take_results():
                failure, ended = result.reason, cycle
            if ended and (cycle >= ended + rest or state["mode"] == Mode.FAULT):
                break
    if state["fault"]:
        failure = supervisor.enable()
    forces, angles, errors = np.transpose(rows, (1, 0, 2))
    return Run(failure, (ended or cycle) // 4, forces, angles / crane.chain["actuator"]["k"], errors)


def force_ratio(member, moves, elastic):
    """The worst rod's peak force over max(1.3 × its peak on the rigid crane, a quarter of its limit)."""
    rigid = np.abs(run(member, moves, rigid=True, rest=0).forces).max(axis=0)
    allowed = np.maximum(1.3 * rigid, bundled("crane").chain["actuator"]["max_force"] / 4)
    return (np.abs(elastic.forces).max(axis=0) / allowed).max()


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        member = family_member(seed)
        result = run(member, DEMO)
        ratio = force_ratio(member, DEMO, result)
        print(
            f"{seed} {ratio:.3f} of the allowed force, {1e3 * result.creep:.4f} mm of creep {result.failure}",
            flush=True,
        )
