"""A crane that is not homed, over DDS: what it refuses, the slow jog, and the service `home`."""

import numpy as np
import pytest
from machine_user import joint_goal, simulated_crane
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import Fault, Mode
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import load_machine
from emla_msgs.action import Execute
from emla_msgs.msg import DriveState, DriveStatus, Truth
from emla_msgs.srv import Home
from emla_node.qos import subscribed

CRANE = load_machine("crane")
START = {"lift": float(CRANE.chain["lower"][1])}


@pytest.fixture
def crane(tmp_path, domain):
    simulation = Simulation(payload=300, homed=False, start=START)
    with simulated_crane(tmp_path, domain, simulation=simulation, parameters={"twist_timeout": 0.5}) as user:
        user.last = {}
        for kind, topic in ((DriveState, "outer_state"), (DriveStatus, "drive_status"), (Truth, "truth")):
            user.node.create_subscription(kind, topic, lambda m: user.last.update({type(m): m}), subscribed("realtime"))
        user.until(lambda: len(user.last) == 3 and user.is_connected() and len(user.references))
        user.pass_time(0.3)
        yield user


def lengths(crane):
    """mm."""
    return 1e3 * strokes(CRANE, crane.last[Truth].position[:6])[0]


def reach(crane, mode):
    crane.until(lambda: crane.last[DriveState].mode == mode)


def hold_stick(crane, seconds, **velocities):
    """Returns how far each stroke has gone meanwhile."""
    before = lengths(crane)
    for _ in range(round(seconds / 0.1)):
        crane.publish("jog", JointState(name=list(velocities), velocity=list(velocities.values())))
        crane.pass_time(0.1)
    return lengths(crane) - before


def home(crane, *names, positions=()):
    return crane.ask(Home, "home", Home.Request(joint_names=names, positions=positions))


def test_it_only_jogs_slowly_until_it_is_homed_and_then_takes_goals(crane):
    assert "not homed: home slew, lift" in crane.finish(crane.submit(joint_goal(slew=0.1))).result.reason
    assert not hold_stick(crane, 0.3, slew=1.0).any()
    assert "slow jogging" in crane.ask(Trigger, "enable", Trigger.Request()).message
    assert not hold_stick(crane, 0.3, slew=1.0).any(), "a stick that was held must first be let go"
    hold_stick(crane, 0.1)
    moved = hold_stick(crane, 0.8, slew=1.0)
    assert 1 < moved[0] < 4.5 and not moved[1:].any() and not crane.joints
    crane.pass_time(1.0)
    assert not hold_stick(crane, 0.3, slew=1.0, tilt=1.0).any(), "the jog has timed out, and two joints do not move"

    assert home(crane, "lift").success
    crane.pass_time(0.3)
    crane.publish_until("protective_stop", Bool(data=True), lambda: crane.last[DriveState].mode == Mode.FAULT)
    assert crane.last[DriveState].fault == Fault.HOMING
    assert crane.ask(Trigger, "reset", Trigger.Request()).success
    assert home(crane, "lift").message == "the protective stop is set"
    crane.publish_until("protective_stop", Bool(data=False), lambda: home(crane, "lift").success)
    crane.until(lambda: crane.joints)
    reach(crane, Mode.DISABLED)
    assert list(crane.joints) == ["lift"] and list(crane.last[DriveStatus].homed[:3]) == [0, 1, 0]

    assert home(crane, positions=np.delete(crane.last[Truth].position[:6], 1).tolist()).message == "homed"
    crane.switch_on()
    goal = joint_goal(slew=0.1, lift=START["lift"] + 0.05)
    assert crane.finish(crane.submit(goal)).result.outcome == Execute.Result.SUCCEEDED
    assert crane.last[Truth].position[:2] == pytest.approx([0.1, START["lift"] + 0.05], abs=1e-4)
