"""Manual control: gives the arm to the motion of the stick that counts."""

from emla_model.machine.machine import Machine
from emla_trajectory.generator.interlock import Manual, Sticks
from emla_trajectory.generator.jog import JogMotion
from emla_trajectory.generator.pipeline import Pipeline
from emla_trajectory.generator.twist import TwistMotion
from emla_trajectory.instructions import Jog, Twist


class ManualControl:
    """A stick that is pushed again goes on at once. One of the other kind waits until the machine stands."""

    def __init__(self, machine: Machine, pipeline: Pipeline) -> None:
        self.sticks = Sticks()
        self._pipeline, self._names = pipeline, set(machine.joint_names)
        self._twist, self._jog = TwistMotion(machine), JogMotion(machine)

    def take(self, cycle: int, command: Manual, is_free: bool) -> None:
        """Hear a command, whatever the machine is doing. A jog of a joint that the machine lacks only stops."""
        is_known = not isinstance(command, Jog) or command.velocities.keys() <= self._names
        self.sticks.take(cycle, command, is_free and is_known)

    def steer(self, cycle: int, may_begin: bool) -> None:
        """Before each step of the pipeline."""
        pipeline, command = self._pipeline, self.sticks.command(cycle)
        if command and may_begin and not pipeline.motion:
            motion = self._twist if isinstance(command, Twist) else self._jog
            if not pipeline.is_busy:
                pipeline.place(pipeline.sag.start_for(command), command)
            if not pipeline.is_busy or pipeline.last_motion is motion:
                if motion is self._twist:
                    self._twist.begin(pipeline.planned, pipeline.following.line_speed)
                pipeline.begin(motion, command)
        if pipeline.motion is self._twist:
            self._twist.steer(command)
        elif pipeline.motion is self._jog:
            self._jog.steer(command)
