"""Safety-ensured trajectories: quintic moves, the Jacobian mapping and the limits."""

from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.generator.results import GoalResult, Outcome
from emla_trajectory.goals import Goal, Move, Trajectory, Waypoint
from emla_trajectory.instructions import Cancel, Gravity, Jog, Payload, ProtectiveStop, SpeedScale, Stop, Twist

__all__ = [
    "Cancel",
    "Goal",
    "GoalResult",
    "Gravity",
    "Jog",
    "Move",
    "Outcome",
    "Payload",
    "ProtectiveStop",
    "SpeedScale",
    "Stop",
    "Trajectory",
    "TrajectoryGenerator",
    "Twist",
    "Waypoint",
]
