"""The supervision on the simulated testbed, with commands that the tests may spoil."""

import numpy as np
import pytest
from supervised import Rig

from emla_model.loop.frames import Fault, Mode


def test_nothing_is_powered_without_an_enable():
    states, truth, _ = Rig().run(300)
    assert not states["powered"].any() and truth["brake_closed"][:, 0].all()


def test_an_enable_is_refused_while_no_commands_come():
    assert "voltage_controller is silent" in Rig().supervisor.enable()


def test_torque_comes_before_the_brake_opens_and_goes_after_it_has_closed():
    rig = Rig().enable()
    rig.supervisor.disable()
    states, truth, _ = rig.run(300)
    released = np.flatnonzero(truth["brake_closed"][:, 0] == 0)
    around = slice(released[0] - 20, released[-1] + 20)
    assert (states["motor_torque"][around, 0] * 3024 > 0.7 * truth["force"][around, 0]).all()
    assert states["mode"][-1] == Mode.DISABLED and not states["powered"][-1, 0]


def test_the_brakes_stay_closed_if_the_motor_does_not_take_the_load():
    rig = Rig(torque_mode=False)
    rig.run(20)
    rig.supervisor.enable()
    _, truth, _ = rig.run(3300, lambda command: command["v_q"].fill(0))
    assert rig.state["fault"] == Fault.ENABLE_TIMEOUT and truth["brake_closed"][:, 0].all()


@pytest.mark.parametrize("latency", [1, 3, 8])
def test_a_command_is_applied_exactly_at_its_latency(latency):
    states, _, commands = Rig(latency, torque_mode=False).enable().run(1)
    np.testing.assert_array_equal(states["v_q"][latency + 1 :], commands["v_q"][: -latency - 1])
    assert states["v_q"].any() and states["late_commands"][-1] == 0


def runaway(torque):
    def spoil(command):
        command["torque"][0] = torque

    return spoil


@pytest.mark.parametrize(
    ("rig", "spoil", "fault"),
    [
        ({}, runaway(60.0), Fault.OVER_SPEED),
        ({}, runaway(1.0), Fault.FOLLOWING_ERROR),
        ({"start": 1.2217}, runaway(14.0), Fault.END_OF_STROKE),
        ({"torque_mode": False}, lambda command: command["v_d"].fill(20), Fault.OVER_CURRENT),
        ({}, lambda command: command["reference_stroke"].fill(np.inf), Fault.NON_FINITE_COMMAND),
    ],
)
def test_a_controller_that_runs_away_is_stopped_and_the_fault_latches(rig, spoil, fault):
    rig = Rig(**rig).enable()
    states, truth, _ = rig.run(1500, spoil)
    assert (states["fault"][-1], states["mode"][-1]) == (fault, Mode.FAULT)
    assert truth["brake_closed"][-1, 0] and truth["velocity"][-1, 0] == 0 and not truth["end_stop"].any()


def test_feedback_that_is_no_number_trips_and_does_not_poison_the_next_enable():
    rig = Rig().enable()
    rig.plant._sensors["offset"] = np.nan
    rig.run(400)
    assert rig.state["fault"] == Fault.NON_FINITE_FEEDBACK
    rig.plant._sensors["offset"] = 0.0
    assert rig.supervisor.reset() == ""
    rig.enable()
