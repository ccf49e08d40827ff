"""Moving joints at velocities. Each has its own lever: one that meets a limit does not hold back the others."""

import math
from functools import partial

import numpy as np

from emla_io.errors import InputError
from emla_io.wording import quoted, suggestion
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Records
from emla_model.loop.frames import Limit, Reference
from emla_model.machine.machine import Machine
from emla_model.physics.joint import JointRecord
from emla_trajectory.generator.interlock import Manual
from emla_trajectory.instructions import Jog
from emla_trajectory.planning.limits import safe_velocity
from emla_trajectory.planning.online import track_velocity

_FASTEST = 1e3
"""No greater velocity is shown as requested."""


def check_jog(machine: Machine, jog: Jog) -> None:
    """Raise InputError if it names a joint that the machine lacks."""
    for name in jog.velocities:
        if name not in machine.joint_names:
            raise InputError(f"the machine has no joint {quoted(name)}; {suggestion(name, machine.joint_names)}")


@kernel
def _follow(
    chain: Records[JointRecord], asked: Array, wanted: Array, frame: Frame[Reference], throttle: float, share: float
) -> bool:
    """One step toward `throttle` times the safe share of the asked velocities. Returns whether all is at rest."""
    reference, scale, limit, slowest = frame[()], 1.0, Limit.NONE.value, -1
    for index in range(len(chain)):
        velocity, cause = safe_velocity(chain[index], reference.position[index], asked[index], math.inf)
        wanted[index] = throttle * velocity
        if throttle and asked[index] and velocity / asked[index] < scale:
            scale, limit, slowest = velocity / asked[index], cause, index
        reference.requested_position[index] = reference.position[index]
        reference.requested_velocity[index] = throttle * asked[index]
    resting = track_velocity(reference, chain, wanted, math.inf, share, False)
    if slowest >= 0:
        reference.scale, reference.limit, reference.limit_joint = scale, limit, slowest
    return resting


class JogMotion:
    """Moves the joints at the velocities that it is steered with. Those that a jog leaves out stand."""

    def __init__(self, machine: Machine) -> None:
        self.heading = np.zeros(len(machine.chain))
        self._names = machine.joint_names
        self._follow = partial(_follow, machine.chain, self.heading, self.heading.copy())
        self._command: Jog | None = None

    def steer(self, command: Manual | None) -> None:
        """Take the command that counts at this step. Anything but a jog of the machine's own joints means a stop."""
        jog = command if isinstance(command, Jog) and command.velocities.keys() <= set(self._names) else None
        if jog is not self._command:
            velocities, self._command = jog.velocities if jog else {}, jog
            self.heading[:] = np.clip([velocities.get(name, 0.0) for name in self._names], -_FASTEST, _FASTEST)

    def advance(
        self, reference: Frame[Reference], throttle: float, stopping: bool, acceleration_share: float = 1.0
    ) -> bool:
        """See `Motion`."""
        stopping = stopping or self._command is None
        throttle = 0.0 if stopping else throttle
        return self._follow(reference, throttle, acceleration_share) and stopping
