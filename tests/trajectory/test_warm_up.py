"""A kernel that is compiled on the cycle's thread would fault the machine."""

import gc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from following import Follower, goal
from numba.extending import is_jitted
from random_arms import bundled

from emla_model.machine.geometry import tool_positions
from emla_trajectory import Jog, Payload, ProtectiveStop, Trajectory, TrajectoryGenerator, Twist, Waypoint


def compiled_after_warm_up(name):
    machine = bundled(name)
    home, names = machine.home, machine.joint_names
    there, back = (tool_positions(machine, home + offset) for offset in (0.05, 0.01))
    TrajectoryGenerator(machine).warm_up()
    kernels = [each for each in gc.get_objects() if is_jitted(each) and each.py_func.__module__.startswith("emla_")]
    before = {kernel: len(kernel.signatures) for kernel in kernels}

    def trajectory(times, speed=0.03):
        q = run["position"][-1]
        return Trajectory(joint_names=names, points=[Waypoint(time=time, positions=q + speed * time) for time in times])

    run = Follower(machine).run(Payload(mass=10, rope=0.1), seconds=0.1)
    run.run(goal({"to": there, "blend": 0.01}, {"to": back, "duration": 1e-3}), seconds=0.5)
    for times in (np.linspace(0, 2, 200), [0, 0.01, 3], [2], [0.1], [0.1], [0.1], [0, 0.1, 0.2], [0, 0.1]):
        run.run(trajectory(times), seconds=0.2)
    run.run(seconds=4)
    for instruction in (
        goal({"joints": {names[0]: home[0]}, "duration": 0.1, "per_joint": True}, {"wait": 0.1}, {"to": back}),
        Twist(linear=(0.1, 0.1, 0.1)),
        Jog(velocities={names[0]: 1}, timeout=9),
    ):
        run.run(instruction, seconds=6 if instruction.kind == "goal" else 2)
    run.run(ProtectiveStop(), seconds=1)
    return [kernel.py_func.__qualname__ for kernel in kernels if len(kernel.signatures) > before[kernel]]


@pytest.mark.parametrize(
    "name", ["elastic_crane", *(pytest.param(n, marks=pytest.mark.slow) for n in ("crane", "testbed"))]
)
def test_no_instruction_compiles_a_kernel_after_the_warm_up(name):
    """In a process of its own, where no other test has compiled any."""
    here = Path(__file__).parent
    code = f"import sys; sys.path[:0] = {[str(here), str(here.parent)]}; import {Path(__file__).stem} as test; "
    command = [sys.executable, "-c", code + f"print(test.compiled_after_warm_up({name!r}))"]
    assert subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stdout == "[]\n"
