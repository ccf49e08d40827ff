"""A rehearsal of every kind of motion, which compiles the generator's kernels."""

import math

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Mode
from emla_model.machine.machine import Machine
from emla_trajectory.generator.blending import Joining, Reaching
from emla_trajectory.generator.jog import JogMotion
from emla_trajectory.generator.legs import plan_leg, warm_up_planning
from emla_trajectory.generator.motions import Braking, Motion
from emla_trajectory.generator.pipeline import Pipeline
from emla_trajectory.generator.stream import Stream
from emla_trajectory.generator.stream_motion import StreamMotion
from emla_trajectory.generator.twist import TwistMotion
from emla_trajectory.goals import Goal, Move, Trajectory, Waypoint
from emla_trajectory.instructions import Twist


def rehearse(machine: Machine) -> None:
    """Compile all that a sequencer needs now, on a twin, so that no cycle waits for it.

    Each motion is made directly. Which of them an instruction leads to depends on the machine.
    """
    twin, home = Pipeline(machine, corrects_sag=True), machine.home
    twin.reset(new_frame(DriveState, position=twin.reference["position"], mode=Mode.ENABLED))
    path, per_joint = (
        plan_leg(machine, Goal(moves=(Move(joints={}, duration=1, per_joint=each),)), 0, home) for each in (False, True)
    )
    point = Trajectory(joint_names=machine.joint_names, points=(Waypoint(time=0, positions=tuple(home)),))
    twist = TwistMotion(machine)
    twist.begin(twin.planned, 1.0)
    twist.steer(Twist(linear=(0.1, 0.1, 0.1)))
    motions: tuple[Motion, ...] = (
        per_joint.begin(),
        Joining(machine, twin.planned, path, twin.resting_pose()),
        Reaching(machine, twin.pose(), twin.resting_pose(), 1.0, math.inf),
        StreamMotion(machine, [Stream(machine).read(0, point, twin.pose(), twin.resting_pose())[0]]),
        JogMotion(machine),
        Braking(machine),
        twist,
    )
    for motion in motions:
        twin.take_over(point)
        twin.begin(motion, point)
        twin.step(0, stopping=False, is_urgent=False)
    twin.warm_up()
    warm_up_planning(machine)
