"""The tasks of a whole machine, and what each asks of the rods as its loads come and go."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lsim

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import Reference
from emla_model.loop.picks import PICK_DELAY
from emla_model.machine.geometry import strokes, tool_positions
from emla_model.machine.machine import GRAVITY, Machine, tilted_gravity
from emla_plant.physics.load import TAKE_UP_TIME
from emla_tools.simulation.scenario import load_job
from emla_tools.sizing.task import Motion, Task
from emla_vdc.forces import actuator_forces

_STEP = 1e-6
"""The step of a finite difference, rad or m."""


def load_tasks(
    machine: Machine | None, scenarios: Sequence[str], payload: float | None, duration: float | None
) -> list[Task]:
    """The scenarios on one machine: this one, or else the one that they all name. `payload` lasts until a pick."""
    tasks = [Task(load_job(scenario, machine, payload)) for scenario in scenarios]
    for scenario, task in zip(scenarios, tasks, strict=True):
        ours, first = (each.job.machine.description.model_dump(exclude={"control"}) for each in (task, tasks[0]))
        if ours != first:
            raise InputError(f"{scenario} and {scenarios[0]} are for different machines; choose one with --machine")
    return tasks if duration is None else [task.lasting(duration) for task in tasks]


@dataclass(frozen=True, eq=False)
class Track:
    """A task as planned, in joint space, so that it holds for any pins. Arrays have a row for each time in `t`."""

    task: Task
    t: Array
    q: Array
    qd: Array
    qdd: Array
    payload: Array
    """The mass at the tool, kg."""
    rig_load: Array
    """What a test rig's load emulator adds at the rod, N."""
    notes: list[str]

    @classmethod
    def of(cls, motion: Motion) -> "Track":
        """The track of a planned motion."""
        (t, references), job = motion.thinned(), motion.task.job
        q, qd, qdd = (references[name][:, : len(job.start)] for name in ("position", "velocity", "acceleration"))
        notes = [f"{job.name}: {note}" for note in motion.notes]
        return cls(motion.task, t, q, qd, qdd, _payloads(t, references, job.simulation), references["load"], notes)

    @property
    def name(self) -> str:
        """The task's name."""
        return self.task.job.name

    def velocities(self, machine: Machine) -> Array:
        """The velocity of each stroke, m/s."""
        return np.asarray(strokes(machine, self.q)[1] * self.qd)

    def forces(self, machine: Machine) -> Array:
        """The force at each rod, N, of one actuator where a joint has several."""
        return self._rigid_forces(machine, self.qd, self.qdd) + self._swing_forces(machine) + self.rig_load[:, None]

    def kinetic_energy(self, machine: Machine) -> Array:
        """The kinetic energy of links, payload and rotors, J.

        That of the first two is ½·q̇ᵀ·M·q̇, where M·q̇ is the effort for q̈ = q̇.
        """
        actuators, velocities = machine.chain["actuator"], self.velocities(machine)
        momenta = self._rigid_forces(machine, 0.0, self.qd) - self._rigid_forces(machine, 0.0, 0.0)
        momenta += actuators["inertia"] * actuators["k"] ** 2 * velocities
        return np.asarray(np.maximum(momenta * velocities @ machine.chain["count"] / 2, 0))

    def _rigid_forces(self, machine: Machine, qd: Array | float, qdd: Array | float) -> Array:
        """The rods' forces with the payload as a point at the tool. They are linear in its mass."""
        gravity, most = tilted_gravity(*self.task.job.simulation.tilt), max(float(self.payload.max()), 1.0)
        empty, laden = (actuator_forces(machine, self.q, qd, qdd, mass, gravity)[2] for mass in (0.0, most))
        return np.asarray(empty + self.payload[:, None] / most * (laden - empty))

    def _swing_forces(self, machine: Machine) -> Array | float:
        """What a rope of length l changes: across gravity the load p follows the tool r by p̈ = (g/l)·(r - p).

        The joints then bear Jᵀ·m·(p̈ - r̈) more, where J is the tool's Jacobian.
        """
        simulation = self.task.job.simulation
        if not simulation.rope:
            return 0.0
        tool, down = tool_positions(machine, self.q), np.divide(tilted_gravity(*simulation.tilt), GRAVITY)
        stepped = [tool_positions(machine, self.q + step) for step in _STEP * np.eye(len(machine.joints))]
        jacobian = (np.array(stepped) - tool) / _STEP
        of_tool = np.gradient(np.einsum("jra,rj->ra", jacobian, self.qd), self.t, axis=0)
        of_tool -= np.outer(of_tool @ down, down)
        even, squared = np.linspace(0, self.t[-1], len(self.t)), GRAVITY / simulation.rope
        swings = (lsim(([squared], [1, 0, squared]), np.interp(even, self.t, along), even)[1] for along in of_tool.T)
        of_load = np.column_stack([np.interp(self.t, even, swing) for swing in swings])
        efforts = np.einsum("jra,ra->rj", jacobian, self.payload[:, None] * (of_load - of_tool))
        return np.asarray(efforts / strokes(machine, self.q)[1] / machine.chain["count"])


def _payloads(t: Array, references: Records[Reference], simulation: Simulation) -> Array:
    """The mass at each time: a pick changes it soon after its move has begun."""
    payloads, before = np.full(len(t), simulation.payload), simulation.payload
    for pick in simulation.picks:
        begun = t[np.argmax(references["move"] >= pick.move)] + PICK_DELAY * CYCLE
        payloads += (pick.mass - before) * np.clip((t - begun) / TAKE_UP_TIME, 0, 1)
        before = pick.mass
    return np.asarray(np.maximum(payloads, 0))
