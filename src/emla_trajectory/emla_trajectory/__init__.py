"""Safety-ensured trajectories: quintic moves, the Jacobian mapping and the limits."""

from emla_trajectory.generator.generator import GoalResult, Outcome, TrajectoryGenerator
from emla_trajectory.instructions import Cancel, Goal, Gravity, Move, Payload, SpeedScale, Trajectory, Twist, Waypoint

__all__ = [
    "Cancel",
    "Goal",
    "GoalResult",
    "Gravity",
    "Move",
    "Outcome",
    "Payload",
    "SpeedScale",
    "Trajectory",
    "TrajectoryGenerator",
    "Twist",
    "Waypoint",
]
