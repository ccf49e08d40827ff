"""The inputs of a real machine: each stops it, is named, and keeps it from being enabled."""

import pytest
from guarded import LIFT, TILT, Guarded

from emla_model.loop.frames import Fault, Mode, Switch
from emla_trajectory import Outcome


def lifting(**options):
    return Guarded(torque_mode=True, payload=200, **options).enable().move(3, lift=0.9).run(1.2).mark()


def test_an_emergency_stop_ramps_down_and_needs_its_release_and_a_reset():
    rig = lifting()
    rig.switches[:6] = Switch.EMERGENCY_STOP
    assert rig.run(0.1).mode == Mode.STOPPING and not rig.state["braked"]
    assert rig.reach(Mode.FAULT, 1).fault == (Fault.EMERGENCY_STOP, None)
    assert "release the emergency stop" in rig.supervisor.reset()
    rig.switches[:] = 0
    assert "reset the fault first" in rig.mark().run(0.2).supervisor.enable()
    assert rig.supervisor.reset() == ""
    assert rig.enable().travel() < 0.02


def test_an_emergency_stop_latches_on_a_disabled_machine_too():
    rig = Guarded()
    rig.switches[TILT] = Switch.EMERGENCY_STOP
    assert rig.run(0.01).mode == Mode.FAULT
    assert rig.supervisor.status["switches"][TILT] == Switch.EMERGENCY_STOP


@pytest.mark.parametrize("switch", [Switch.SAFE_TORQUE_OFF, Switch.INVALID_POSITION])
def test_what_is_normal_while_off_refuses_power_and_trips_in_motion(switch):
    rig = Guarded(torque_mode=True).start_controllers()
    rig.switches[LIFT] = switch
    assert rig.run(0.2).mode == Mode.DISABLED
    assert rig.supervisor.enable().startswith("lift: ") and rig.supervisor.test_brakes().startswith("lift: ")
    rig.switches[LIFT] = 0
    rig.enable().move(3, lift=0.9).run(0.5)
    rig.switches[LIFT] = switch
    assert rig.reach(Mode.FAULT, 1).fault == (Fault[switch.name], "lift")


def test_safe_torque_off_is_named_though_the_loss_of_power_was_seen_first():
    rig = lifting()
    rig.spoil = lambda state: state["powered"].put(LIFT, 0)
    assert rig.run(0.005).fault == (Fault.DRIVE, "lift")
    rig.switches[LIFT] = Switch.SAFE_TORQUE_OFF
    assert rig.reach(Mode.FAULT).fault == (Fault.SAFE_TORQUE_OFF, "lift")


def test_a_limit_switch_stops_its_joint_short_and_lets_it_move_only_back():
    rig = lifting()
    rig.switches[LIFT] = Switch.UPPER_LIMIT
    assert rig.reach(Mode.FAULT, 1).fault == (Fault.LIMIT_SWITCH, "lift")
    assert rig.travel() < 6  # a ramp would take 20 mm
    stopped = float(rig.state["position"][LIFT])
    rig.supervisor.reset()
    rig.enable().mark().move(20, lift=stopped + 0.05)
    assert rig.reach(Mode.FAULT, 10).fault == (Fault.LIMIT_SWITCH, "lift") and rig.travel() < 3
    rig.supervisor.reset()
    rig.enable().controller.generator.take_results()
    assert rig.move(1, lift=stopped - 0.05).outcome() == Outcome.SUCCEEDED


def test_both_limit_switches_at_once_are_a_broken_wire():
    rig = Guarded().start_controllers()
    rig.switches[TILT] = Switch.UPPER_LIMIT | Switch.LOWER_LIMIT
    assert "tilt: both limit switches" in rig.run(0.01).supervisor.enable()


def test_no_brake_opens_on_a_drive_in_the_wrong_mode():
    rig = Guarded(torque_mode=True).start_controllers()
    rig.switches[0] = Switch.WRONG_MODE
    assert rig.run(0.1).supervisor.enable() == ""  # some drives show their mode only once they have power
    rig.run(1, lambda: rig.mode == Mode.FAULT or not rig.state["braked"])
    assert rig.fault == (Fault.WRONG_MODE, "slew") and rig.state["braked"]


def test_a_brake_that_stays_closed_is_never_driven_through():
    rig = Guarded(torque_mode=True).start_controllers()
    rig.switches[LIFT] = Switch.BRAKE_CLOSED
    rig.supervisor.enable()
    rig.run(1, lambda: rig.mode in (Mode.FAULT, Mode.ENABLED))
    assert rig.fault == (Fault.BRAKE_STATE, "lift")


def test_a_brake_switch_that_follows_its_brake_trips_nothing_until_it_sticks_open():
    rig = Guarded(torque_mode=True)
    rig.spoil = lambda _: rig.switches.put(
        LIFT, Switch.BRAKE_CLOSED if rig.plant.truth["brake_closed"][LIFT] else Switch.BRAKE_OPEN
    )
    rig.enable().supervisor.disable()
    assert rig.reach(Mode.DISABLED).run(0.5).fault == (Fault.NONE, None)
    rig.enable().spoil = lambda _: None
    rig.supervisor.disable()
    assert rig.reach(Mode.FAULT).fault == (Fault.BRAKE_STATE, "lift")
