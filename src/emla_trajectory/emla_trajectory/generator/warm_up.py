"""A rehearsal of every kind of motion, which compiles the generator's kernels."""

from collections.abc import Iterator

from emla_model.constants import STRIDE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Mode
from emla_model.machine.machine import Machine
from emla_trajectory.generator.legs import warm_up_planning
from emla_trajectory.generator.sequencer import Sequencer
from emla_trajectory.goals import Goal, Move, Trajectory, Waypoint
from emla_trajectory.instructions import Instruction, Jog, Payload, ProtectiveStop, Twist

_STEPS = 24
"""For each instruction: enough for its plan to become due."""


def _scenes(machine: Machine) -> Iterator[list[Instruction]]:
    """Instructions in a row, for a machine that has just been enabled at home."""
    home, names = machine.home, machine.joint_names
    middle = (machine.chain["lower"] + machine.chain["upper"]) / 2 + machine.chain["guard"]
    joints = dict(zip(names, middle, strict=True))
    times = [step / 16 for step in range(17)]
    points = tuple(Waypoint(time=time, positions=home + time * (middle - home)) for time in times)
    point = Trajectory(joint_names=names, points=points[-1:])
    yield [Goal(moves=(Move(joints=joints, duration=1e-3),)), Trajectory(joint_names=names, points=points)]
    yield [Goal(moves=(Move(joints=joints, duration=1, per_joint=True),)), point, point, point]
    yield [Jog(velocities={names[0]: 1.0})]
    yield [Payload(mass=0, rope=1.0), Twist(linear=(0.1, 0.1, 0.1)), ProtectiveStop()]


def rehearse(machine: Machine) -> None:
    """Compile everything that a sequencer needs now, on a twin, so that no cycle waits for it."""
    twin = Sequencer(machine, corrects_sag=True)
    state = new_frame(DriveState, position=twin.reference["position"], mode=Mode.ENABLED)
    for scene in _scenes(machine):
        state["enabled_at"] += 1
        for instruction in scene:
            twin.submit(0, instruction)
            for _ in range(_STEPS):
                state["cycle"] += STRIDE
                twin.step(state)
    twin.warm_up()
    warm_up_planning(machine)
