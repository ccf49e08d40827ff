"""Drives that work their own brake: no torque without an open brake, and still no load is dropped."""

import numpy as np
import pytest
from guarded import BOTH_KINDS, LIFT, TILT, Guarded

from emla_model.loop.frames import Fault, Mode
from emla_trajectory import Outcome


def automatic(machine="crane", joints=True, **options):
    return Guarded(machine, **{"torque_mode": True, "payload": 300} | options, plant={"automatic_brakes": joints})


def lowering(**options):
    return automatic(start={"lift": 0.9}, **options).enable().move(3, lift=0.4).run(1.5).mark()


def farthest(rig, mode, within=2):
    """The most that a stroke moves from the mark until `mode`, and for 0.3 s more, mm."""
    travels = []
    rig.run(within, lambda: travels.append(rig.travel()) or rig.mode == mode)
    return max(*travels, rig.run(0.3).travel())


@BOTH_KINDS
@pytest.mark.parametrize("joints", [True, ["lift", "wrist_roll"]], ids=["all", "some"])
def test_the_motor_has_the_load_by_the_time_that_its_brake_opens_and_until_it_has_closed(torque_mode, joints):
    rig = automatic("elastic_crane", joints, torque_mode=torque_mode).start_controllers()
    assert rig.supervisor.enable() == ""
    rig.run(1, lambda: not rig.plant.truth["brake_closed"][LIFT])
    at_opening = float(rig.state["motor_torque"][LIFT])
    assert farthest(rig, Mode.ENABLED) < 0.02
    assert at_opening == pytest.approx(rig.state["motor_torque"][LIFT], rel=0.03)
    assert rig.move(2, lift=0.6).outcome() == Outcome.SUCCEEDED
    rig.mark().supervisor.disable()
    rig.run(1, lambda: not rig.state["powered"][LIFT])
    assert rig.plant.truth["brake_closed"][LIFT]
    assert farthest(rig, Mode.DISABLED) < 0.02 and rig.fault == (Fault.NONE, None)


def test_no_automatic_brake_opens_before_the_other_motors_carry():
    rig = automatic(joints=["lift"]).start_controllers()
    rig.spoil = lambda state: state["motor_torque"].put(TILT, 0.0)
    rig.supervisor.enable()
    assert rig.reach(Mode.FAULT).fault == (Fault.ENABLE_TIMEOUT, "tilt") and not rig.ever_powered[LIFT]


def test_a_drive_that_gives_no_torque_is_named_and_braked_again():
    rig = automatic().start_controllers()
    exchange = rig.plant.exchange

    def ignore_set_point(output, state):
        heard = output.copy()
        heard["torque"][LIFT] = 0.0
        exchange(heard, state)

    rig.plant.exchange = ignore_set_point
    rig.supervisor.enable()
    assert farthest(rig, Mode.FAULT) < 0.5 and rig.fault == (Fault.ENABLE_TIMEOUT, "lift")


@BOTH_KINDS
def test_a_stop_at_speed_ends_on_the_brakes_without_a_fault(torque_mode):
    rig = lowering(machine="elastic_crane", torque_mode=torque_mode)
    rig.supervisor.disable()
    assert farthest(rig, Mode.DISABLED, 1.2) < 27 and rig.fault == (Fault.NONE, None)


@pytest.mark.parametrize(
    ("field", "value", "fault"),
    [("bus_voltage", 10.0, Fault.BUS_VOLTAGE), ("motor_speed", np.nan, Fault.NON_FINITE_FEEDBACK)],
)
def test_a_joint_that_cannot_be_ramped_gets_its_quick_stop_and_then_its_brake(field, value, fault):
    rig = lowering()
    rig.spoil = lambda state: state[field].put(LIFT, value)
    assert farthest(rig, Mode.FAULT) < 6.5 and rig.fault == (fault, "lift")
    assert rig.plant.truth["brake_closed"][:6].all()


def test_a_disable_while_enabling_drops_nothing():
    rig = automatic().start_controllers()
    rig.supervisor.enable()
    rig.run(1, lambda: not rig.plant.truth["brake_closed"][LIFT]).supervisor.disable()
    assert farthest(rig, Mode.DISABLED) < 0.02


@BOTH_KINDS
def test_a_worn_brake_is_caught_and_its_load_can_be_set_down(torque_mode):
    rig = automatic(torque_mode=torque_mode).enable().wear(LIFT, 0.05).mark()
    rig.supervisor.disable()
    assert farthest(rig, Mode.HOLDING) < 0.8 and rig.fault == (Fault.BRAKE_SLIP, "lift")
    assert rig.mark().run(2).travel() < 0.25 and rig.mode == Mode.HOLDING
    assert rig.supervisor.reset() == ""
    assert rig.enable().move(2, lift=0.4).outcome() == Outcome.SUCCEEDED


def test_the_brake_test_leaves_automatic_brakes_out_and_says_so():
    assert "every brake is automatic" in automatic().supervisor.test_brakes()
    rig = automatic(joints=["slew", "lift", "tilt", "wrist_roll", "wrist_pitch"])
    assert rig.supervisor.test_brakes() == ""
    rig.reach(Mode.DISABLED)
    assert list(rig.supervisor.tested_brakes()) == ["tool_roll"] and not rig.ever_powered[:5].any()
    assert "not tested: slew, lift" in rig.supervisor.passed_test()
