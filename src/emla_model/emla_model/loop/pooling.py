"""A joint with twin actuators as the controllers see it: one actuator, which reads the mean of its drives."""

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Records, new_frame, new_records
from emla_model.loop.frames import DriveState
from emla_model.machine.machine import Machine

Joints = NDArray[np.int64]


@kernel
def _average(values: Array, joint: int, drive: int, count: int) -> None:
    """Take one more drive's value into its joint's mean, which is then one of `count`."""
    values[joint] += (values[drive] - values[joint]) / count


@kernel
def _pool(states: Records[DriveState], joints: Joints) -> None:
    """In place. `joints` has the joint of each drive. A joint is fresh if all its drives are, and powered if any is."""
    for state in states:
        count = 1
        for drive, joint in enumerate(joints):
            if drive == joint:
                continue
            count = count + 1 if joint == joints[drive - 1] and joint != drive - 1 else 2
            for values in (state.motor_speed, state.motor_torque, state.force, state.velocity):
                _average(values, joint, drive, count)
            for values in (state.i_d, state.i_q, state.v_d, state.v_q):
                _average(values, joint, drive, count)
            state.fresh[joint] &= state.fresh[drive]
            state.powered[joint] |= state.powered[drive]


def pooled_states(machine: Machine, states: Records[DriveState]) -> Records[DriveState]:
    """Drive states in which each joint's place holds the mean of its drives. The twins' places stay as they are."""
    if machine.has_twins:
        states = states.copy()
        _pool(states, np.array(machine.drive_joints))
    return states


class Pooling:
    """`pooled_states` for one state after the other, without allocating."""

    def __init__(self, machine: Machine) -> None:
        self._joints, self._has_twins = np.array(machine.drive_joints), machine.has_twins
        self._rows = new_records(DriveState, 1)
        self._frame: Frame[DriveState] = self._rows.reshape(())
        self.of(new_frame(DriveState))  # compiled now

    def of(self, state: Frame[DriveState]) -> Frame[DriveState]:
        """The pooled state, which is valid until the next call."""
        if not self._has_twins:
            return state
        self._frame[()] = state
        _pool(self._rows, self._joints)
        return self._frame
