"""The parameters of `move_group` and of Servo, for Jazzy's MoveIt. ROS tells 1.0 from 1, so floats stay floats."""

from typing import Any

import numpy as np

from emla_bags.storage.topics import full_name
from emla_io.rounding import rounded
from emla_model.kernels.records import Array
from emla_model.machine.machine import Machine
from emla_tools.moveit.limits import PlanningLimits
from emla_tools.moveit.srdf import GROUP
from emla_tools.onboarding.home import jacobian_columns

Parameters = dict[str, Any]

_ACTION = "follow_joint_trajectory"
_DURATION_SCALING, _DURATION_MARGIN = 1.2, 2.0
"""The second is for a goal's start and its settling, s."""
_SERVO_WINDOW = 0.1
"""How far ahead Servo sends its points, s."""
_SERVO_THRESHOLDS = np.array([17.0, 30.0])
"""Servo's own condition numbers for slowing down and for stopping. They suit an arm of about a metre."""
_POSES, _PERCENTILES = 500, (80, 95)
_DIGITS = 4


def joint_limits(machine: Machine, limits: list[PlanningLimits], joint_prefix: str) -> Parameters:
    """`robot_description_planning`. MoveIt takes no range for a continuous joint."""
    joints = {}
    for joint, each in zip(machine.joints, limits, strict=True):
        entry: Parameters = {} if joint.continuous else {"min_position": each.lower, "max_position": each.upper}
        for name in ("velocity", "acceleration", "jerk"):
            entry |= {f"has_{name}_limits": True, f"max_{name}": rounded(getattr(each, name), _DIGITS)}
        joints[joint_prefix + joint.name] = entry
    return {"default_velocity_scaling_factor": 1.0, "default_acceleration_scaling_factor": 1.0, "joint_limits": joints}


def kinematics(machine: Machine) -> Parameters:
    """`robot_description_kinematics`. An arm of fewer than six joints cannot give its tool every orientation."""
    solver = {
        "kinematics_solver": "kdl_kinematics_plugin/KDLKinematicsPlugin",
        "kinematics_solver_timeout": 0.05,
        "position_only_ik": len(machine.joints) < 6,
    }
    return {GROUP: solver}


def controllers(machine: Machine, joint_prefix: str, namespace: str, rope: bool) -> Parameters:
    """MoveIt calls the action NAME/`action_ns`, or NAME if that is empty.

    Shaping slows the corners of a path by more than any margin would cover, so a shaped machine's goals are not timed.
    """
    name, action = (namespace.strip("/"), _ACTION) if namespace.strip("/") else (_ACTION, "")
    joints = [joint_prefix + each for each in machine.joint_names]
    is_shaped = machine.control.shaping and (rope or machine.description.flex)
    return {
        "moveit_controller_manager": "moveit_simple_controller_manager/MoveItSimpleControllerManager",
        "moveit_simple_controller_manager": {
            "controller_names": [name],
            name: {"type": "FollowJointTrajectory", "action_ns": action, "default": True, "joints": joints},
        },
        "trajectory_execution": {
            "execution_duration_monitoring": not is_shaped,
            "allowed_execution_duration_scaling": _DURATION_SCALING,
            "allowed_goal_duration_margin": _DURATION_MARGIN,
        },
    }


def servo(machine: Machine, limits: list[PlanningLimits], namespace: str) -> Parameters:
    """`moveit_servo`. The machine smooths a stream and brakes for its limits itself."""
    random = np.random.default_rng(0)
    poses = random.uniform(machine.chain["lower"], machine.chain["upper"], (_POSES, len(machine.joints)))
    conditions = np.minimum([np.linalg.cond(_jacobian(machine, q)) for q in poses], 1e6)
    slow, stop = np.maximum(np.percentile(conditions, _PERCENTILES), _SERVO_THRESHOLDS).tolist()
    return {
        "move_group_name": GROUP,
        "command_in_type": "speed_units",
        "command_out_type": "trajectory_msgs/JointTrajectory",
        "command_out_topic": full_name(namespace, "joint_trajectory"),
        "joint_topic": full_name(namespace, "joint_states"),
        "publish_period": 0.01,
        "max_expected_latency": _SERVO_WINDOW,
        "incoming_command_timeout": 0.1,
        "publish_joint_positions": True,
        "publish_joint_velocities": True,
        "publish_joint_accelerations": False,
        "use_smoothing": False,
        "is_primary_planning_scene_monitor": False,
        "joint_limit_margins": [rounded(each.velocity * _SERVO_WINDOW, _DIGITS) for each in limits],
        "lower_singularity_threshold": rounded(slow, _DIGITS),
        "hard_stop_singularity_threshold": rounded(max(stop, 1.5 * slow), _DIGITS),
    }


def _jacobian(machine: Machine, q: Array) -> Array:
    """The geometric one at the tool, (6, joints), in metres as Servo has it."""
    columns = jacobian_columns(machine, q, 1.0)
    return np.hstack([columns["linear"], columns["angular"]]).T
