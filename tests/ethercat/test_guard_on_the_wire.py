"""A worn brake and a hot motor, behind pysoem and emulated drives."""

import numpy as np
import pytest
from loop_on_wire import load_kernels, loop_on
from profile_data import inputs
from random_arms import bundled

from emla_model.loop.frames import Fault, Mode
from emla_model.machine.geometry import strokes
from emla_tools.simulation.scenario import Scenario, make_job

LIFT = 1


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    load_kernels()


def start(wire, drives, **simulation):
    wire.start(drives, payload=300, **simulation)
    loop = loop_on(wire, make_job(Scenario(machine="crane", moves=[{"wait": 1}]), bundled("crane")))
    return loop, loop.supervisor


def lift(wire):
    return strokes(wire.machine, wire.truth["position"])[0][LIFT]


@pytest.mark.parametrize("drives", ["dq_voltage", "cyclic_torque"])
def test_a_slipping_load_is_caught_given_to_the_controller_and_kept_at_the_next_disable(wire, drives):
    loop, supervisor = start(wire, drives, plant={"brake": {"lift": 0.05}})
    home, state = strokes(wire.machine, wire.machine.home)[0][LIFT], supervisor.state
    loop.run(600)
    assert (state["mode"], state["fault"], state["fault_joint"]) == (Mode.HOLDING, Fault.BRAKE_SLIP, LIFT)
    assert state["powered"][:6].tolist() == [0, 1, 0, 0, 0, 0] and 1e-3 < home - lift(wire) < 3e-3
    assert supervisor.reset() == loop.enable() == ""
    loop.run(700)
    assert state["mode"] == Mode.ENABLED
    before = lift(wire)
    supervisor.disable()
    loop.run(700)
    assert state["mode"] == Mode.HOLDING and abs(lift(wire) - before) < 6e-4 and wire.truth["velocity"][LIFT] == 0


def test_a_drives_temperature_stops_the_machine(wire):
    loop, supervisor = start(wire, "cyclic_torque", faults=[{"kind": "over_heating", "joint": "tilt", "size": 500}])
    assert loop.enable() == ""
    assert supervisor.status["temperature"][:6] == pytest.approx([25] * 6)
    loop.run(1700)
    assert supervisor.fault().startswith("tilt: the motor is too hot") and supervisor.state["mode"] == Mode.FAULT


def test_a_profile_without_a_temperature_has_the_model_alone(wire, edited_profile):
    def change(data):
        inputs(data)[:] = [each for each in inputs(data) if each.get("state_interface") != "motor_temperature"]

    loop, supervisor = start(wire, edited_profile("dq_voltage", change))
    assert loop.enable() == ""
    loop.run(300)
    assert np.isnan(supervisor.status["temperature"]).all() and supervisor.status["heat"][LIFT] > 0
