"""Safety-ensured trajectories: quintic moves, the Jacobian mapping and the limits."""

from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.generator.sequencer import GoalResult, Outcome
from emla_trajectory.goals import Goal, Move, Trajectory, Waypoint
from emla_trajectory.instructions import Cancel, Gravity, Payload, SpeedScale, Twist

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
