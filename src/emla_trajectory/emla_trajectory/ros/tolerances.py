"""The tolerances that a control_msgs/FollowJointTrajectory goal brings, on top of the machine's own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from emla_io.errors import InputError
from emla_io.wording import quoted
from emla_model.kernels.records import Array
from emla_trajectory.ros.messages import MessageReader

_QUANTITIES = ("position", "velocity")


class Tolerances:
    """Bounds on each joint's errors. Zero and -1 both mean none: a goal cannot lift the machine's own."""

    def __init__(self, messages: Sequence[Any], reader: MessageReader) -> None:
        self._names = reader.joint_names
        self._bounds = np.full((len(_QUANTITIES), len(self._names)), math.inf)
        for joint, message in zip(reader.joint_indices([one.name for one in messages]), messages, strict=True):
            if message.acceleration > 0:
                raise InputError(f"joint {quoted(message.name)} has a tolerance on acceleration, which is not measured")
            for row, quantity in enumerate(_QUANTITIES):
                if (bound := getattr(message, quantity)) > 0:
                    self._bounds[row, joint] = bound
                elif bound not in (0, -1):
                    raise InputError(f"the {quantity} tolerance of {quoted(message.name)} is {bound:g}")

    def violation(self, errors: Array) -> str:
        """Which bound `errors` (rows: position, velocity; a column for each joint) breaks, or nothing."""
        for row, joint in np.argwhere(np.abs(errors) > self._bounds):
            return (
                f"the {_QUANTITIES[row]} of {quoted(self._names[joint])} is off by {abs(errors[row, joint]):.3g}, "
                f"past its tolerance of {self._bounds[row, joint]:g}"
            )
        return ""
