"""Goals through the messages of both actions, and back."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Point, Quaternion
from random_arms import bundled
from scipy.spatial.transform import Rotation

from emla_model import InputError
from emla_msgs.action import Execute, ExecuteLegs
from emla_msgs.msg import Leg
from emla_trajectory import Goal, Move
from emla_trajectory.ros.frames import Frames
from emla_trajectory.ros.messages import MessageReader
from emla_trajectory.ros.moves import goal_message, read_goal

READER = MessageReader(bundled("crane"), "a_", Frames(bundled("crane"), "a/", lambda: None, None, 0.5))
PLAIN_MOVES = [
    Move(to=(2, 0, 1), duration=3, speed=0.01),
    Move(wait=1, load=5),
    Move(joints={"lift": 1}, duration=2, per_joint=True),
]


@pytest.mark.parametrize(
    "legs",
    [[], [Move(to=(2, 1, 1))], [Move(joints={"slew": 0.1}, duration=1, relative=True, blend=0.1), PLAIN_MOVES[0]]],
)
def test_a_goal_arrives_as_it_was_and_needs_execute_legs_only_for_what_execute_cannot_say(legs):
    goal = Goal(id=4, moves=PLAIN_MOVES + legs, await_enable=True)
    message = goal_message(goal, "a_")
    assert isinstance(message, ExecuteLegs.Goal if legs else Execute.Goal) and read_goal(READER, 4, message) == goal


@pytest.mark.parametrize(
    "rpy", [*np.random.default_rng(0).uniform(-4, 4, (4, 3)), (0.3, math.pi / 2, 1), (1, -math.pi / 2, 0)]
)
@pytest.mark.parametrize("to", [None, (2.0, 0.0, 1.0)])
def test_an_orientation_is_the_same_as_a_quaternion_and_back(rpy, to):
    message, wanted = goal_message(Goal(moves=[Move(to=to, rpy=rpy)])), Rotation.from_euler("xyz", rpy)
    turn, (move,) = message.legs[0].orientation, read_goal(READER, 1, message).moves
    for rotation in (Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]), Rotation.from_euler("xyz", move.rpy)):
        assert (rotation * wanted.inv()).magnitude() < 1e-12
    assert move.to == to


BAD_LEGS = {
    "not a unit quaternion": Leg(turns=True, orientation=Quaternion(x=2.0)),
    "is not a unit": Leg(kind=Leg.TURN, orientation=Quaternion(x=math.nan)),
    "`turns` is not set": Leg(orientation=Quaternion(z=1.0, w=0.0)),
    "turns the tool, but its kind is WAIT": Leg(kind=Leg.WAIT, turns=True),
    "has a position, but its kind is TURN": Leg(kind=Leg.TURN, position=Point(x=1.0)),
    r"legs\[0\].blend": Leg(blend=-1.0),
    r"legs\[0\].duration": Leg(duration=-1.0),
    "unknown kind": Leg(kind=4),
}


@pytest.mark.parametrize("reason", BAD_LEGS)
def test_a_leg_that_contradicts_itself_is_refused(reason):
    with pytest.raises(InputError, match=reason):
        read_goal(READER, 1, ExecuteLegs.Goal(legs=[BAD_LEGS[reason]]))
