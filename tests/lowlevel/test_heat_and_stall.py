"""A motor that is too hot or has stalled hands its load to the brakes. One that works within its rating never does."""

import numpy as np
import pytest
from guarded import BOTH_KINDS, LIFT, TILT, Guarded, with_motor, without_limiter
from random_arms import bundled, heavy_with
from scipy import signal

from emla_model.loop.frames import Fault, Mode
from emla_model.machine.actuator import heating_record, load_actuator
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import build_machine
from emla_model.physics.heating import HEAT_LIMIT, heat_after
from emla_trajectory import Outcome

REACHING = {"lift": 0.1, "tilt": -0.4}


def share_of_rated(rig, joint):
    return abs(rig.state["motor_torque"][joint]) / rig.machine.chain["actuator"]["rated_torque"][joint]


def with_safety(**keys):
    machine = bundled("testbed")
    return build_machine(machine.description.model_copy(update={"safety": machine.safety.model_copy(update=keys)}))


def test_the_thermal_model_is_two_lags_on_the_square_of_the_current():
    heating, loadings = heating_record(load_actuator("heavy")), np.random.default_rng(0).uniform(0, 2.7, 300)
    ours = [heat_after(heating, loading, 5.0) for loading in loadings]
    lags = signal.lti([0.3 * 1800 + 0.7 * 60, 1], np.polymul([60, 1], [1800, 1]))
    theirs = signal.lsim(lags, np.append(loadings, 0) ** 2, 5.0 * np.arange(301), interp=False)[1][1:]
    assert ours == pytest.approx(theirs, rel=1e-9)
    assert heat_after(heating, 1.0, 1e6) == pytest.approx(1.0) and HEAT_LIMIT > 1.2


def test_the_model_alone_trips_and_an_enable_waits_until_the_motor_has_cooled():
    rig = Guarded(with_motor(rated_torque=10, thermal_time_constant=8), payload=300, start={"lift": 0.0}).enable(0)
    assert np.isnan(rig.supervisor.status["temperature"]).all()
    rig.move(20, lift=1.0).reach(Mode.FAULT, 10)
    assert rig.fault == (Fault.OVER_TEMPERATURE, "lift") and rig.plant.truth["brake_closed"][0]
    assert rig.supervisor.reset() == "" and "lift: the motor is too hot" in rig.supervisor.enable()
    assert "too hot" in rig.supervisor.test_brakes()
    rig.run(10, lambda: rig.supervisor.enable() == "")
    assert rig.supervisor.status["heat"][0] == pytest.approx(0.9, abs=0.01)
    assert rig.reach(Mode.ENABLING).run(0.002).supervisor.status["heat"][0] > 0.85, "an enable must not cool the model"


def test_a_measured_temperature_trips_at_the_motors_limit_and_one_bad_reading_does_not():
    rig = Guarded(with_motor(max_temperature=120)).enable()
    for temperature, seconds in ((3276.7, 0.01), (np.nan, 0.1), (119.0, 0.3)):
        rig.winding_temperature = [temperature]
        assert rig.run(seconds).mode == Mode.ENABLED
    rig.winding_temperature = [121.0]
    assert rig.reach(Mode.FAULT, 0.5).fault == (Fault.OVER_TEMPERATURE, "lift")
    assert rig.supervisor.status["temperature"][0] == 121 and rig.supervisor.reset() == ""
    rig.winding_temperature = [105.0]
    assert "too hot" in rig.run(0.1).supervisor.enable()
    rig.winding_temperature = [95.0]
    rig.run(0.1).enable()


@BOTH_KINDS
@pytest.mark.parametrize("machine", ["crane", "elastic_crane"])
@pytest.mark.parametrize(("target", "seconds"), [(0.8, 1.0), (0.53, 4.0), (0.3, 2.0)], ids=["fast", "short", "down"])
def test_a_joint_that_meets_an_obstacle_stalls_within_seconds(machine, torque_mode, target, seconds):
    rig = Guarded(without_limiter(bundled(machine)), torque_mode, payload=300).enable()
    rig.plant._drives["highest"][LIFT], rig.plant._drives["lowest"][LIFT] = 0.502, 0.498
    rig.move(seconds, lift=target).run(5, lambda: rig.plant.truth["end_stop"][LIFT])
    assert rig.reach(Mode.FAULT, 4).run(0.3).fault == (Fault.STALL, "lift")
    assert rig.supervisor.status["heat"].max() < 0.1 and rig.mode == Mode.FAULT


@pytest.mark.parametrize(
    ("payload", "earliest", "latest"), [(1500, 4, 12), pytest.param(1150, 12, 40, marks=pytest.mark.slow)]
)
def test_an_overload_that_is_just_held_goes_to_the_brakes(payload, earliest, latest):
    rig = Guarded(without_limiter(bundled("crane")), payload=payload, start=REACHING).enable(earliest)
    assert rig.mode == Mode.ENABLED and max(share_of_rated(rig, joint) for joint in (LIFT, TILT)) > 1.04
    assert rig.mark().reach(Mode.FAULT, latest - earliest).fault[0] == Fault.STALL
    assert rig.run(0.5).travel() < 0.2 and rig.mode == Mode.FAULT


def test_a_motor_that_gets_on_however_slowly_has_not_stalled():
    rig = Guarded(with_motor(rated_torque=12.5), payload=300).enable(0).move(12, lift=0.3).run(8)
    assert share_of_rated(rig, 0) > 1.55 and rig.outcome() == Outcome.SUCCEEDED
    assert rig.reach(Mode.FAULT, 7).fault == (Fault.STALL, "lift")


def test_a_stiff_and_hot_actuator_lifts_its_rated_load_and_rests_within_its_rated_torque():
    machine = without_limiter(bundled("testbed").with_actuator("lift", heavy_with(max_force=None)))
    rated = float(CapacityModel(machine).payloads([[0.22]]).min())
    rig = Guarded(machine, payload=rated, plant={"friction": 1.3, "flux": 0.92}).enable().move(2, lift=0.22).run(1)
    assert share_of_rated(rig, 0) > 1.3 and rig.outcome() == Outcome.SUCCEEDED
    assert rig.run(1).mark().run(9).mode == Mode.ENABLED and share_of_rated(rig, 0) < 1.03 and rig.travel() < 0.02


def test_a_motor_may_stand_at_its_rated_torque():
    rig = Guarded(with_safety(stall_time=0.1), torque_mode=True).enable()
    rig.spoil = lambda state: state["motor_torque"].fill(1.03 * 37)
    assert rig.run(6).mode == Mode.ENABLED
    rig.spoil = lambda state: state["motor_torque"].fill(1.06 * 37)
    assert rig.reach(Mode.FAULT, 3).fault == (Fault.STALL, "lift")


@pytest.mark.parametrize(("limit", "trips"), [({}, False), ({"over_voltage": 1.3}, True)])
def test_the_highest_bus_voltage_is_a_setting(limit, trips):
    rig = Guarded(with_safety(**limit), plant={"bus_voltage": 1.33}).start_controllers()
    rig.supervisor.enable()
    assert rig.run(0.5).fault[0] == (Fault.BUS_VOLTAGE if trips else Fault.NONE)
    assert rig.mode == (Mode.FAULT if trips else Mode.ENABLED)
