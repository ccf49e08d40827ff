"""A brake that slips is a fault in every mode, and its motor takes the load. Nothing else powers a motor."""

import numpy as np
import pytest
from guarded import BOTH_KINDS, LIFT, Guarded, with_motor

from emla_io.errors import InputError
from emla_model.loop.frames import Fault, Mode
from emla_model.machine.geometry import strokes
from emla_trajectory import Outcome

SLIP = Fault.BRAKE_SLIP, "lift"
WORN = {"kind": "worn_brake", "joint": "lift", "size": 0.08}


def holding(machine="crane", **options):
    return Guarded(machine, payload=300, plant={"brake": {"lift": 0.05}}, **options).reach(Mode.HOLDING).run(0.5)


def assert_held(rig, within, joint="lift"):
    assert (rig.run(0.8).mode, rig.fault) == (Mode.HOLDING, (Fault.BRAKE_SLIP, joint))
    assert rig.travel() < within
    assert rig.mark().run(0.7).travel() < 0.15 and not rig.plant.motor_speed.any()


def shift(rig, joint, stroke):
    """What to add to a joint's encoder for it to show so much more stroke, m."""
    return stroke / strokes(rig.machine, rig.machine.home)[1][joint]


@BOTH_KINDS
@pytest.mark.parametrize("machine", ["crane", "elastic_crane"])
@pytest.mark.parametrize(
    ("joint", "payload", "share"), [("lift", 300, 0), ("tilt", 450, 0.06), ("wrist_pitch", 200, 0)]
)
def test_a_load_that_slips_at_start_up_is_taken_by_its_motor_alone(machine, torque_mode, joint, payload, share):
    rig = Guarded(machine, torque_mode, payload=payload, plant={"brake": {joint: share}})
    assert_held(rig, 3, joint)
    assert np.flatnonzero(rig.ever_powered).tolist() == [rig.machine.index(joint)]
    assert rig.plant.truth["brake_closed"][:6].all()


def test_every_brake_that_slips_is_named():
    rig = Guarded(payload=400, plant={"brake": 0.0})
    assert_held(rig, 3.5)
    assert all(f"the motor of {name} holds" in rig.supervisor.fault() for name in ("lift", "tilt", "wrist_pitch"))


@BOTH_KINDS
@pytest.mark.parametrize("frozen", [False, True], ids=["", "encoder frozen"])
def test_a_disable_never_takes_the_power_off_a_load_that_moves(torque_mode, frozen):
    rig = Guarded("elastic_crane", torque_mode, payload=300).enable().wear(LIFT, 0.03).mark()
    rig.plant._sensors["frozen"][LIFT] = frozen
    rig.supervisor.disable()
    rig.run(1, lambda: rig.mode == Mode.HOLDING or not rig.state["powered"][LIFT])
    assert rig.state["powered"][:6].tolist() == [0, 1, 0, 0, 0, 0]
    assert_held(rig, 1)


def test_the_slowest_creep_is_found():
    rig = Guarded(payload=300)
    # Viscous friction in the place of the brake: the lift sinks by 0.15 mm/s, under the noise of its speed.
    rig.wear(LIFT, 0).plant._chain["actuator"]["viscous"][LIFT] = 18.0
    rig.run(2)
    assert 0.1 < rig.travel() < 0.4 and not rig.ever_powered.any()
    assert rig.reach(Mode.HOLDING, 10).fault == SLIP and rig.travel() < 1.3
    assert rig.run(6).mark().run(2).travel() < 0.05


def test_a_fall_is_caught_by_the_motor_if_the_encoder_has_frozen():
    rig = Guarded(payload=300).run(0.1)
    rig.plant._sensors["frozen"][LIFT] = True
    assert_held(rig.wear(LIFT, 0), 3)


def test_a_slip_is_found_while_the_boom_rings():
    rig = Guarded("elastic_crane", payload=300, faults=[{"kind": "bus_sag", "at": 0.6, "duration": 0.2}])
    rig.enable().move(0.1, lift=0.0).reach(Mode.FAULT)
    assert rig.fault[0] == Fault.BUS_VOLTAGE and not rig.run(0.1).state["powered"].any()
    rig.wear(LIFT, 0.1).mark().run(3)
    assert (rig.mode, rig.fault) == (Mode.HOLDING, SLIP) and rig.travel() < 4


def test_a_slip_outranks_the_fault_that_came_first_and_needs_no_controller():
    rig = Guarded(payload=300).enable().move(0.1, lift=0.0).run(0.6).wear(LIFT, 0.05)
    rig.controller = None
    rig.reach(Mode.STOPPING).run(1, lambda: rig.state["braked"]).mark()
    assert_held(rig, 1.5)
    assert "before that, commands stopped" in rig.supervisor.fault()


def test_a_slip_while_enabling_stops_the_enable():
    rig = Guarded(payload=300, known=0).start_controllers()
    receive = rig.supervisor.receive
    rig.supervisor.receive = lambda command: command["v_q"].fill(0) or receive(command)
    rig.supervisor.enable()
    rig.reach(Mode.ENABLING).wear(LIFT, 0).run(3, lambda: rig.state["fault"])
    assert_held(rig, 3)


def test_a_drive_whose_fault_has_passed_is_reset_to_catch_its_load():
    rig = Guarded(payload=300, faults=[WORN, {"kind": "drive_fault", "joint": "lift", "duration": 0.05}])
    rig.enable(0).run(2, lambda: rig.state["fault"]).mark()
    assert_held(rig, 5)
    assert "before that, lift: the drive has a fault" in rig.supervisor.fault()


def test_a_fall_that_no_motor_can_stop_is_told_as_such():
    rig = Guarded(payload=300, start={"lift": 0.0}, faults=[WORN, {"kind": "drive_fault", "joint": "lift"}])
    rig.enable(0).run(3, lambda: rig.fault == SLIP).run(0.1)
    assert "the motor of lift has no power" in rig.supervisor.fault()
    assert rig.reach(Mode.FAULT).fault == SLIP and rig.plant.truth["end_stop"][LIFT]


@BOTH_KINDS
def test_the_operator_sets_the_load_down_after_a_reset_and_an_enable(torque_mode):
    rig = holding("elastic_crane", torque_mode=torque_mode).start_controllers().mark()
    assert "the power stays on" in rig.supervisor.disable() and "reset the fault first" in rig.supervisor.enable()
    assert rig.run(0.2).supervisor.reset() == "" and rig.recoveries == 0
    assert (rig.run(0.5).mode, rig.fault) == (Mode.HOLDING, SLIP) and rig.travel() < 0.12
    assert rig.enable().travel() < 0.3 and not rig.state["fault"]
    assert rig.move(1.5, lift=0.4).outcome() == Outcome.SUCCEEDED
    rig.wear(LIFT, 0.15).plant.set_payload(0)
    rig.run(1.2).supervisor.disable()
    assert rig.reach(Mode.DISABLED).run(0.5).fault == (Fault.NONE, None)


def test_a_reset_and_a_disable_try_the_brake_once():
    rig = holding().mark()
    assert rig.supervisor.reset() == ""
    for _ in range(20):
        rig.run(0.05).supervisor.disable()
    assert_held(rig, 1)
    assert rig.wear(LIFT, 1).supervisor.reset() == rig.supervisor.disable() == ""
    assert rig.reach(Mode.DISABLED).run(0.3).travel() < 0.3 and not rig.state["fault"]


def test_an_enable_that_is_cut_short_leaves_the_motor_its_load():
    rig = holding().start_controllers().mark()
    assert rig.supervisor.reset() == rig.supervisor.enable() == ""
    rig.run(1, lambda: not rig.state["braked"]).supervisor.disable()
    assert_held(rig, 0.3)


def test_a_motor_that_overheats_keeps_its_load_and_may_set_it_down():
    rig = holding().start_controllers().mark()
    rig.winding_temperature = np.array([40, 180, 40, 40, 40, 40.0])
    assert_held(rig, 0.1)
    assert "holds the load, and is overheating" in rig.supervisor.fault()
    assert rig.supervisor.reset() == ""
    assert rig.enable().move(1, lift=0.45).outcome() == Outcome.SUCCEEDED


def test_an_offset_in_the_speed_does_not_wind_the_hold_through_the_brake():
    rig = holding().mark()
    rig.spoil = lambda state: np.add.at(state["motor_speed"], LIFT, 0.4)
    assert rig.run(15).travel() < 0.01


@pytest.mark.parametrize(("field", "value"), [("motor_speed", -300.0), ("motor_speed", np.nan), ("i_q", np.nan)])
def test_a_hold_whose_readings_fail_is_left_to_the_drive_for_that_long(field, value):
    rig = holding().mark()
    rig.spoil = lambda state: state[field].put(LIFT, value)
    assert rig.run(0.5).travel() < 0.5
    rig.spoil = lambda state: None
    assert_held(rig, 0.7)


def test_a_hold_goes_on_when_its_drive_hears_but_does_not_answer():
    rig = holding().mark()
    rig.plant._sensors["answers"][LIFT] = False
    assert rig.run(2).travel() < 0.01 and "does not answer: keep clear" in rig.supervisor.fault()


LIES = {
    "a jump of the encoder": (lambda t, noise: (-0.02 * (t > 0.2), 0), Fault.ENCODER),
    "a small one": (lambda t, noise: (-0.002 * (t > 0.2), 0), Fault.NONE),
    "a drifting encoder": (lambda t, noise: (-0.01 * t, 0), Fault.ENCODER),
    "noise on both": (lambda t, noise: (2e-4 * noise(), 1e-3 * noise()), Fault.NONE),
    "an offset in the speed": (lambda t, noise: (0, -1e-3), Fault.NONE),
    "that, and a jump": (lambda t, noise: (-0.004 * (t > 2.5), -1e-3), Fault.ENCODER),
    "that, and ringing": (lambda t, noise: (5e-4 * np.sin(17 * t), -1e-3), Fault.NONE),
    "a stuck speed": (lambda t, noise: (0, -0.05 * (t > 0.2)), Fault.ENCODER),
    "no numbers": (lambda t, noise: (np.nan, np.nan), Fault.NONE),
}


@pytest.mark.parametrize("name", LIES)
def test_a_lying_sensor_powers_no_motor(name):
    rig, (lie, fault), noise = Guarded(payload=300), LIES[name], np.random.default_rng(0).standard_normal
    per_metre, k = shift(rig, LIFT, 1.0), rig.machine.chain["actuator"]["k"][LIFT]

    def spoil(state):
        stroke, speed = lie(1e-3 * state["cycle"], noise)
        state["position"][LIFT] += per_metre * stroke
        state["motor_speed"][LIFT] += k * speed

    rig.spoil = spoil
    assert rig.run(4).fault[0] == fault and not rig.ever_powered.any()
    assert rig.mode == (Mode.FAULT if fault else Mode.DISABLED)


def test_loads_that_are_picked_up_and_dropped_on_good_brakes_are_no_slip():
    rig = Guarded("elastic_crane", plant={"stiffness": 0.4}, rope=1.0)
    for mass in (600, 0, 600):
        rig.plant.set_payload(mass)
        assert rig.run(1.5).mode == Mode.DISABLED
    assert rig.travel() > 0.8 and not rig.ever_powered.any()


@BOTH_KINDS
@pytest.mark.parametrize(
    ("machine", "payload"), [("crane", 300), pytest.param("elastic_crane", 450, marks=pytest.mark.slow)]
)
def test_the_brake_test_passes_sound_brakes_one_at_a_time(machine, payload, torque_mode):
    rig, most = Guarded(machine, torque_mode, payload=payload), [0, 0]

    def has_ended():
        most[:] = max(most[0], rig.state["powered"].sum()), max(most[1], not rig.plant.truth["brake_closed"][:6].all())
        return rig.mode not in (Mode.TESTING, Mode.STOPPING)

    assert rig.supervisor.test_brakes() == "" and "being tested" in rig.supervisor.enable()
    assert rig.run(20, has_ended).mode == Mode.DISABLED and rig.travel() < 0.15 and most == [1, 0]
    held = np.array(list(rig.supervisor.tested_brakes().values()))
    assert held == pytest.approx(0.93 * rig.machine.chain["actuator"]["brake_torque"], rel=0.02)


@pytest.mark.parametrize("payload", [0, 400])
def test_the_brake_test_names_each_weak_brake_whatever_the_load(payload):
    rig = Guarded(payload=payload, plant={"brake": {"lift": 0.7, "wrist_pitch": 0.3, "slew": 0.0}})
    assert rig.supervisor.test_brakes() == ""
    assert rig.reach(Mode.FAULT, 20).fault == (Fault.BRAKE_SLIP, "slew") and rig.travel() < 0.04
    named = [name for name in rig.machine.joint_names if f"the brake of {name} gave" in rig.supervisor.fault()]
    assert named == ["slew", "lift", "wrist_pitch"]
    assert 42 < rig.supervisor.tested_brakes()["lift"] < 54


def test_the_brake_test_catches_a_load_that_a_sliding_brake_lets_go():
    rig = Guarded(payload=400)
    rig.plant._chain["actuator"]["brake_dynamic_torque"][LIFT] = 3
    rig.plant._chain["actuator"]["brake_torque"][LIFT] = 30
    rig.supervisor.test_brakes()
    assert rig.reach(Mode.FAULT, 20).fault == SLIP and rig.travel() < 0.7


def test_the_brake_test_can_be_stopped_and_is_refused_while_enabled():
    rig = Guarded(payload=300)
    rig.supervisor.test_brakes()
    rig.run(0.7).supervisor.disable()
    assert rig.reach(Mode.DISABLED, 0.3).supervisor.tested_brakes() == {}
    assert rig.enable().supervisor.test_brakes() == "disable the machine first"


def test_a_brake_that_its_motor_is_too_weak_to_prove_does_not_pass():
    rig = Guarded(with_motor(peak_torque=60), payload=800)
    rig.supervisor.test_brakes()
    assert rig.reach(Mode.FAULT).fault == SLIP and "could be tested only to" in rig.supervisor.fault()


def test_a_motor_that_does_not_pull_passes_no_brake():
    rig = Guarded("testbed", torque_mode=True)
    rig.spoil = lambda state: state["motor_torque"].fill(0)
    rig.supervisor.test_brakes()
    assert rig.reach(Mode.FAULT, 6).fault == (Fault.ENABLE_TIMEOUT, "lift") and not rig.supervisor.tested_brakes()


def test_a_worn_brake_on_no_joint_is_refused():
    with pytest.raises(InputError, match="no joint 'lfit'"):
        Guarded(plant={"brake": {"lfit": 0.5}})
