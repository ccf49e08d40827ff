"""All that is asked of a machine, and what that comes to for each joint."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emla_design.actuator.whole_machine import ChartPoint, WholeMachine
from emla_design.pins.demand import Demand, extreme_rows
from emla_model.kernels.records import Array
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import GRAVITY, Machine
from emla_tools.electrifying.chart import WantedChart
from emla_tools.electrifying.tasks import Track
from emla_tools.sizing.task import Task, out_and_back
from emla_vdc.forces import actuator_forces

_PAUSE = 0.1
"""The time between two tasks, s."""
_INERTIA_POSES = 256
_BINS = 48
"""The parts of a joint's range. In each, only the extremes of what it must hold are kept."""


class Brief:
    """What a machine is sized for: its tasks as planned, the load chart, and the traverse of all joints.

    Without tasks the traverse is the task, and carries `payload` kg.
    """

    def __init__(self, machine: Machine, tasks: Sequence[Task], asked: WholeMachine, payload: float | None) -> None:
        self.machine, self.asked = machine, asked
        self._heaviest = max((task.job.simulation.heaviest for task in tasks), default=payload or 0.0)
        self.chart = WantedChart(machine, asked.chart or [ChartPoint(payload=self._heaviest)], asked.slope)
        anywhere = max((point.payload for point in self.chart.points if not point.reach), default=0.0)
        carried = anywhere if tasks or payload is None else payload
        traverse = Task(out_and_back(machine, machine.joint_names, asked.traverse, carried, "traverse"))
        self.tasks = list(tasks) or [traverse]
        self.tracks = [Track.of(task.lasting(task.duration).plan()) for task in self.tasks]
        self._traverse = Track.of(traverse.plan()) if tasks else self.tracks[0]
        fastest = np.max([np.abs(track.qd).max(axis=0) for track in self.tracks], axis=0)
        slow = fastest < np.abs(self._traverse.qd).max(axis=0)
        self.traversing = [name for name, is_slow in zip(machine.joint_names, slow, strict=True) if is_slow]
        """The joints that the tasks move more slowly than the traverse, and that are sized for it too."""

    @property
    def name(self) -> str:
        """The machine and its tasks, in words."""
        loads = (f"{task.job.name} with {task.job.simulation.heaviest:g} kg" for task in self.tasks)
        return f"{self.machine.name}, for {', '.join(loads)}"

    def demands(self, machine: Machine) -> list[list[Demand]]:
        """For each joint, with the masses of `machine`: its tasks in a row, and then each alone if it has several."""
        tracks, poses = [*self.tracks, *([self._traverse] if self.traversing else [])], self.chart.poses

        def levers(q: Array) -> Array:
            return np.asarray(strokes(machine, q)[1] * machine.chain["count"])

        efforts = [track.forces(machine) * levers(track.q) for track in tracks]
        of_chart, off_centre = self.chart.forces(machine) * levers(poses), self._off_centre(machine)
        held_q = np.vstack([poses, poses, *(track.q for track in tracks)])
        held = np.vstack([of_chart.min(axis=0) - off_centre, of_chart.max(axis=0) + off_centre, *efforts])
        held *= 1 + self.asked.headroom
        forces, inertias, found = held / levers(held_q), self._inertias(machine), []
        for index, joint in enumerate(machine.joint_names):
            q = held_q[:, index]
            rows = extreme_rows(np.digitize(q, np.linspace(q.min(), q.max(), _BINS)), forces[:, index])
            each = [
                Demand(
                    track.t,
                    track.q[:, index],
                    track.qd[:, index],
                    effort[:, index],
                    q[rows],
                    held[rows, index],
                    track.name,
                    inertias[index],
                )
                for track, effort in zip(tracks, efforts, strict=True)
                if track in self.tracks or joint in self.traversing
            ]
            found.append([_joined(each, joint), *(each if len(each) > 1 else ())])
        return found

    def _off_centre(self, machine: Machine) -> Array:
        """The moment on each joint that turns, in each pose, if payload and last link are off centre, N·m."""
        masses = self.chart.payloads[:, None] + machine.chain["pseudo_inertia"][-1, 3, 3]
        return np.asarray(masses * GRAVITY * self.asked.off_centre * machine.size * (1 - machine.chain["prismatic"]))

    def _inertias(self, machine: Machine) -> list[float]:
        """The greatest diagonal of the mass matrix at each joint, with the heaviest payload, kg·m² or kg."""
        poses, payload = self.chart.poses[:_INERTIA_POSES], max(self._heaviest, self.chart.payloads.max())
        at_rest, levers = actuator_forces(machine, poses, payload=payload)[2], strokes(machine, poses)[1]
        return [
            count
            * float(((actuator_forces(machine, poses, 0.0, unit, payload)[2] - at_rest) * levers @ unit).max(initial=0))
            for unit, count in zip(np.eye(len(machine.joints)), machine.chain["count"].tolist(), strict=True)
        ]


def _joined(demands: Sequence[Demand], joint: str) -> Demand:
    """The demands one after the other, with a pause between."""
    starts = np.cumsum([0, *(demand.t[-1] + _PAUSE for demand in demands[:-1])])
    t = np.concatenate([start + demand.t for start, demand in zip(starts, demands, strict=True)])
    q, velocity, effort = (np.concatenate([getattr(d, name) for d in demands]) for name in ("q", "velocity", "effort"))
    name = f"{joint} in {' and '.join(demand.name for demand in demands)}"
    return replace(demands[0], t=t, q=q, velocity=velocity, effort=effort, name=name)
