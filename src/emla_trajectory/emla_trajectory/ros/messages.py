"""Between ROS messages, whose names carry prefixes, and instructions, whose names do not."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from geometry_msgs.msg import Point
from pydantic import BaseModel, ValidationError

from emla_io.errors import InputError
from emla_io.problems import explain, key_path
from emla_io.wording import listed, quoted, suggestion
from emla_model.kernels.records import Array
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import Machine
from emla_msgs.action import Execute
from emla_msgs.msg import Move as MoveMessage
from emla_trajectory.goals import Goal, Move, Trajectory
from emla_trajectory.instructions import Twist

Model = TypeVar("Model", bound=BaseModel)


class JointNameError(InputError):
    """A message names a joint that the machine lacks, or names one twice."""


def seconds(time: Any) -> float:
    """A builtin_interfaces Time or Duration as a number."""
    return float(time.sec + time.nanosec * 1e-9)


def validated(model: type[Model], **fields: Any) -> Model:
    """An instruction made of a message's fields, or an InputError that names the first wrong one."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        location, problem = explain(error, model, fields)[0]
        raise InputError(f"{key_path(location)}: {problem}" if location else problem) from None


def goal_message(goal: Goal, joint_prefix: str = "") -> Any:
    """The goal of the `execute` action that stands for `goal`."""
    return Execute.Goal(
        moves=[_move_message(move, joint_prefix) for move in goal.moves], await_enable=goal.await_enable
    )


def _move_message(move: Move, joint_prefix: str) -> Any:
    if move.wait is not None:
        return MoveMessage(kind=MoveMessage.WAIT, duration=move.wait, load=move.load)
    message = MoveMessage(duration=move.seconds, per_joint=move.per_joint, speed=move.speed or 0.0, load=move.load)
    if move.to is not None:
        message.kind, message.position = MoveMessage.TOOL, Point(**dict(zip("xyz", move.to, strict=True)))
    elif move.joints is not None:
        message.kind = MoveMessage.JOINTS
        message.joint_names = [joint_prefix + name for name in move.joints]
        message.joint_positions = list(move.joints.values())
    return message


class MessageReader:
    """Turns one machine's messages into instructions. What is wrong with a message is an InputError."""

    def __init__(self, machine: Machine, joint_prefix: str, frame_prefix: str) -> None:
        self._machine = machine
        self.joint_names = [joint_prefix + name for name in machine.joint_names]
        self.base = frame_prefix + machine.base
        self._tool = frame_prefix + machine.tool
        link_frames(machine, machine.home)  # compiled now, not at the first twist

    def goal(self, number: int, message: Any) -> Goal:
        """From the goal of the `execute` action."""
        check_frame(message.frame_id, self.base)
        moves = [self._move(index, move) for index, move in enumerate(message.moves)]
        if not moves:
            raise InputError("the goal has no moves")
        return validated(Goal, id=number, moves=moves, await_enable=message.await_enable)

    def trajectory(self, number: int, message: Any) -> Trajectory:
        """From a trajectory_msgs/JointTrajectory. Joint angles are in no frame, so its frame_id is not read."""
        names = self._unprefixed(message.joint_names)
        points = [_waypoint(index, point) for index, point in enumerate(message.points)]
        if not points:
            raise InputError("the trajectory has no points")
        return validated(Trajectory, id=number, joint_names=names, points=points)

    def twist(self, message: Any, timeout: float, position: Array) -> Twist:
        """From a geometry_msgs/TwistStamped, in the axes of the base or of the tool with the joints at `position`."""
        check_frame(message.header.frame_id, self.base, self._tool)
        vectors = np.array([(part.x, part.y, part.z) for part in (message.twist.linear, message.twist.angular)])
        if message.header.frame_id == self._tool and np.isfinite(vectors).all():
            vectors = vectors @ link_frames(self._machine, position)[-1, :3, :3].T
        linear, angular = vectors.tolist()
        return validated(Twist, linear=linear, angular=angular, timeout=timeout)

    def joint_indices(self, names: Sequence[str]) -> list[int]:
        """Where each of these prefixed names stands among the machine's joints."""
        for index, name in enumerate(names):
            if name not in self.joint_names:
                raise JointNameError(f"unknown joint {quoted(name)}; {suggestion(name, self.joint_names)}")
            if name in names[:index]:
                raise JointNameError(f"joint {quoted(name)} is named twice")
        return [self.joint_names.index(name) for name in names]

    def _unprefixed(self, names: Sequence[str]) -> list[str]:
        if not names:
            raise JointNameError(f"no joint is named; choose from {listed(self.joint_names)}")
        return [self._machine.joint_names[index] for index in self.joint_indices(names)]

    def _move(self, index: int, message: Any) -> dict[str, Any]:
        if message.kind == MoveMessage.WAIT:
            return {"wait": message.duration, "load": message.load}
        move = {"duration": message.duration, "per_joint": message.per_joint, "load": message.load}
        if message.speed != 0:
            move["speed"] = message.speed
        if message.kind == MoveMessage.TOOL:
            # TOOL is the default kind. Whoever forgot to say JOINTS did not mean to send the tool to the origin.
            if message.joint_names or message.joint_positions:
                raise InputError(f"moves[{index}] names joints, but its kind is TOOL; set it to JOINTS (1)")
            return move | {"to": [message.position.x, message.position.y, message.position.z]}
        if message.kind != MoveMessage.JOINTS:
            raise InputError(f"moves[{index}] has the unknown kind {message.kind}")
        names, positions = self._unprefixed(message.joint_names), message.joint_positions
        if len(names) != len(positions):
            raise InputError(f"moves[{index}] has {len(names)} joint names but {len(positions)} positions")
        return move | {"joints": dict(zip(names, positions, strict=True))}


def check_frame(frame: str, *known: str) -> None:
    """Refuse a frame that is neither empty nor one of `known`."""
    if frame and frame not in known:
        raise InputError(f"unknown frame {quoted(frame)}; transform it to {' or '.join(map(quoted, known))}")


def _waypoint(index: int, point: Any) -> dict[str, Any]:
    if point.effort:
        raise InputError(f"points[{index}] has efforts, which the controller works out itself; leave them empty")
    given = {name: list(values) for name in ("velocities", "accelerations") if (values := getattr(point, name))}
    return {"time": seconds(point.time_from_start), "positions": list(point.positions), **given}
