"""What the drive side's node says and does about brakes and heat."""

import signal

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from machine_user import joint_goal, simulated_crane
from std_srvs.srv import Trigger

from emla_model.loop.configuration import Simulation
from emla_msgs.action import Execute
from emla_msgs.msg import DriveStatus
from emla_node.health import Level


def diagnostics(user):
    """The newest status of each of the plant's reports, kept up to date."""
    newest = {}

    def take(message):
        own = (each for each in message.status if each.name.startswith("plant: "))
        newest.update({each.name.removeprefix("plant: "): each for each in own})

    user.node.create_subscription(DiagnosticArray, "/diagnostics", take, 50)
    return lambda name: (newest[name].level[0], newest[name].message) if name in newest else (None, "")


def test_a_node_whose_motor_holds_a_load_stays_until_the_load_is_safe(tmp_path, domain):
    fault = {"kind": "worn_brake", "joint": "lift", "size": 0.05}
    with simulated_crane(tmp_path, domain, simulation=Simulation(payload=300, faults=[fault])) as user:
        said = diagnostics(user)
        user.switch_on()
        user.pass_time(1.2)
        user.processes.send("plant", signal.SIGTERM)
        user.until(lambda: "not shutting down" in user.processes.output("plant"))
        user.until(lambda: said("drives")[0] == Level.ERROR and "the motor of lift holds the load" in said("drives")[1])
        assert "the power stays on" in user.ask(Trigger, "disable", Trigger.Request()).message
        assert user.ask(Trigger, "reset", Trigger.Request()).success
        user.switch_on()
        assert user.finish(user.submit(joint_goal(lift=0.45))).result.outcome == Execute.Result.SUCCEEDED


@pytest.mark.slow
def test_the_brake_test_is_a_service_and_heat_is_published_and_warned_of(tmp_path, domain):
    fault = {"kind": "over_heating", "joint": "tilt", "size": 200.0, "duration": 0.6}
    simulation = Simulation(plant={"brake": {"tilt": 0.5}}, faults=[fault])
    with simulated_crane(tmp_path, domain, simulation=simulation) as user:
        said, statuses = diagnostics(user), []
        user.node.create_subscription(DriveStatus, "drive_status", statuses.append, 10)
        user.until(user.is_connected)
        assert user.ask(Trigger, "test_brakes", Trigger.Request()).success
        user.until(lambda: "the brake of tilt gave" in said("drives")[1])
        assert statuses[-1].cycle % 100 == 0 and min(statuses[-1].heat[:6]) > 0.002
        assert said("motors")[0] == Level.OK and user.ask(Trigger, "reset", Trigger.Request()).success
        user.switch_on()
        user.until(
            lambda: said("motors")[0] == Level.WARN and said("motors")[1].startswith("tilt: the motor's heat is 1")
        )
        assert statuses[-1].temperature[2] > 130
